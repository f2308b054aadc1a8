"""The terms of a hierarchical log-linear model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.errors import InputError, listing, suggestion
from pystan_models.tables.cells import folded

Term = tuple[str, ...]
Interactions = str | Sequence[str | Sequence[str]] | None

AUTO, NONE, SELECT = "auto", "none", "select"  # each is the whole argument
MAIN, POOLED = "main", "pooled"  # these may have terms beside them
_WORDS = (AUTO, NONE, SELECT, MAIN, POOLED)
_EXAMPLE = 'such as [("a", "b"), ("site", "a")], or a:b,site:a on the command line'


@dataclass(frozen=True)
class Model:
    """A model, held as its largest terms. Each brings every term that it contains.

    A term lists stratifying variables and then sources, in the order of ``columns``.
    """

    columns: Term
    terms: tuple[Term, ...]

    @classmethod
    def main_effects(cls, counts: Counts) -> Self:
        columns = (*counts.strata.variables, *counts.sources)
        return cls(columns, tuple((name,) for name in columns))

    @classmethod
    def within_strata(cls, counts: Counts) -> Self:
        """Independent sources, each with its own capture probability in every stratum."""
        return cls.main_effects(counts).plus((*counts.strata.variables, s) for s in counts.sources)

    def has(self, term: Iterable[str]) -> bool:
        return any(set(term) <= set(own) for own in self.terms)

    def plus(self, terms: Iterable[Iterable[str]]) -> Self:
        places = {frozenset(map(self.columns.index, term)) for term in (*self.terms, *terms)}
        largest = [sorted(term) for term in places if not any(term < other for other in places)]
        largest.sort(key=lambda term: (len(term), term))
        return type(self)(self.columns, tuple(tuple(self.columns[k] for k in t) for t in largest))

    def minus(self, term: Term) -> Self:
        """Without one of the largest terms, but with all that it contains."""
        rest = type(self)(self.columns, tuple(own for own in self.terms if own != term))
        return rest.plus(combinations(term, len(term) - 1))

    def between(self, sources: Sequence[str]) -> list[Term]:
        """Every interaction among the sources that the model has, the smallest first."""
        sizes = range(2, len(sources))
        return [term for size in sizes for term in combinations(sources, size) if self.has(term)]

    def __str__(self) -> str:
        return " + ".join(":".join(term) for term in self.terms)


def read_interactions(interactions: Interactions, counts: Counts) -> tuple[list[Term], bool]:
    """The terms that were given, and whether they spell out the part that the strata play."""
    terms = [_read_term(term, counts) for term in _listed(interactions) if not _is_word(term)]
    names_strata = any(name in counts.strata.variables for term in terms for name in term)
    return terms, names_strata or has_word(interactions, MAIN)


def has_word(interactions: Interactions, word: str) -> bool:
    """Whether one of the words, such as "pooled", was given."""
    return word in filter(_is_word, _listed(interactions))


def _listed(interactions: Interactions) -> list[str | Sequence[str]]:
    if interactions is None or isinstance(interactions, str):
        return [] if interactions is None else [interactions]
    if not isinstance(interactions, Iterable):
        raise InputError(f"interactions must be a list of tuples of columns, {_EXAMPLE}.")
    given = list(interactions)
    if len(given) > 1 and (alone := {AUTO, NONE, SELECT}.intersection(filter(_is_word, given))):
        raise InputError(f'Give interactions="{min(alone)}" by itself, or leave it out.')
    return given


def _is_word(term: object) -> bool:
    return isinstance(term, str) and term in _WORDS


def _read_term(given: str | Sequence[str], counts: Counts) -> Term:
    names = given.split(":") if isinstance(given, str) else given
    if not isinstance(names, Iterable) or len(names := [str(name) for name in names]) < 2:
        raise InputError(
            f"An interaction needs two or more columns, and {given!r} is not that. "
            f"Give a list of tuples, {_EXAMPLE}.{suggestion(str(given), _WORDS)}"
        )
    columns = [*counts.strata.variables, *counts.sources]
    known = {folded(column): column for column in columns}
    for name in names:
        if name not in columns and folded(name) not in known:
            raise InputError(
                f'The interaction {":".join(names)} names "{name}", which is not among the sources '
                f"and strata ({listing(columns, 20)}).{suggestion(name, columns)}"
            )
    term = {name if name in columns else known[folded(name)] for name in names}
    if len(term) < len(names):
        raise InputError(f"The interaction {':'.join(names)} names a column twice. Name it once.")
    if term >= set(counts.sources):
        raise InputError(
            f"The interaction {':'.join(names)} joins all the sources, so it is not identified: it "
            "needs the cases that no source found. Assume its size with odds_ratio (--odds-ratio)."
        )
    return tuple(column for column in columns if column in term)
