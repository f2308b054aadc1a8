"""Choosing a model as Schouten et al. did, and setting all source models side by side."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, islice
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import chdtrc

from pystan_models.analyses.capture_recapture.classical.estimator import Estimator, as_total
from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arguments import whole_number
from pystan_models.errors import InputError, listing
from pystan_models.reporting import text

MOST_MODELS = 1100
_MOST_FORCED = 50  # terms added for the sake of the fit alone: every pair of ten sources, and more
_COLUMNS = (
    *("step", "model", "deviance", "df", "p_fit"),
    *("deviance_change", "df_change", "p_change", "total"),
)
_NO_CHANGE = (math.nan,) * 3


class _Measures(NamedTuple):
    deviance: float
    df: int
    total: float  # NaN if there is no estimate


def select(
    counts: Counts, alpha: float, odds_ratio: float
) -> tuple[Model, pd.DataFrame, list[str]]:
    """Forward selection and pruning: the final model, a row for each step, and any doubts."""
    search = _Search(counts, alpha, odds_ratio)
    for order in range(2, len(search.model.columns)):
        if order == 2 or search.fits_badly(search.model):
            search.add_significant(order)
    search.add_until_it_fits()
    search.prune()
    search.move(search.model, "final", str(search.model))
    doubts = []
    if passed := [term for term in search.passed_over if not search.model.has(term)]:
        doubts.append(
            f"Selection passed over {listing(map(':'.join, passed))}: such a term improved the "
            "fit significantly, but left no estimate. The total may be far from that of the "
            'selected model. Compare method="bayes".'
        )
    return search.model, pd.DataFrame(search.rows), doubts


class _Search:
    """A walk among the models that have an estimate, from the main effects."""

    def __init__(self, counts: Counts, alpha: float, odds_ratio: float) -> None:
        self.counts, self.alpha, self.odds_ratio = counts, alpha, odds_ratio
        self.model = Model.main_effects(counts)
        self.rows: list[dict[str, Any]] = []
        self.passed_over: dict[Term, None] = {}  # significant terms that would leave no estimate
        self.measure, self.p_fit = cache(self._measure), cache(self._p_fit)
        self.p_fit(self.model)  # an error, if even this model is too large
        self.move(self.model, "main effects", str(self.model))

    def _measure(self, model: Model) -> _Measures:
        try:
            fit = LogLinear.of(self.counts, model)
        except InputError:  # too large to fit
            return _Measures(math.nan, 0, math.nan)
        total = self.counts.observed.sum() + self.odds_ratio * fit.missed.sum()
        return _Measures(fit.deviance, fit.df, total if fit.converged else math.nan)

    def _p_fit(self, model: Model) -> float:
        return LogLinear.of(self.counts, model).test.p

    def fits_badly(self, model: Model) -> bool:
        return self.p_fit(model) < self.alpha

    def has_estimate(self, model: Model) -> bool:
        return not math.isnan(self.measure(model).total)

    def test(self, smaller: Model, larger: Model) -> tuple[float, float]:
        """The fall in deviance per degree of freedom, and its P."""
        before, after = self.measure(smaller), self.measure(larger)
        fall, df = before.deviance - after.deviance, before.df - after.df
        return (fall / df, float(chdtrc(df, max(fall, 0)))) if df and fall > 0 else (0.0, 1.0)

    def move(self, model: Model, step: str, label: str) -> None:
        """Go to a model, and record the step."""
        old, new = self.measure(self.model), self.measure(model)
        pair = (model, self.model) if step == "delete" else (self.model, model)
        changes = new.deviance - old.deviance, new.df - old.df, self.test(*pair)[1]
        figures = (*new[:2], self.p_fit(model), *(changes if model != self.model else _NO_CHANGE))
        self.rows.append(dict(zip(_COLUMNS, (step, label, *figures, new.total), strict=True)))
        self.model = model

    def absent(self, orders: Iterable[int]) -> list[Term]:
        """The terms that could be added."""
        terms = (term for order in orders for term in combinations(self.model.columns, order))
        return [t for t in terms if not (self.model.has(t) or set(self.counts.sources) <= set(t))]

    def next_up(self) -> list[Term]:
        """Those of them that would bring no other term."""
        terms = self.absent(range(2, len(self.model.columns)))
        return [t for t in terms if all(map(self.model.has, combinations(t, len(t) - 1)))]

    def ranked(self, terms: Iterable[Term], below: float = math.inf) -> list[Term]:
        """Those whose P is below a level, the largest fall in deviance per df first."""
        tests = {term: self.test(self.model, self.model.plus([term])) for term in terms}
        return sorted((t for t in tests if tests[t][1] < below), key=lambda t: -tests[t][0])

    def add_significant(self, order: int) -> None:
        """Beyond the paper's three-way terms, only those that bring no other term are tried."""
        while True:
            terms = self.absent([order]) if order <= 3 else self.next_up()
            for term in self.ranked((t for t in terms if len(t) == order), self.alpha):
                if self.has_estimate(larger := self.model.plus([term])):
                    self.move(larger, f"add {order}-way", f"+ {':'.join(term)}")
                    break
                self.passed_over[term] = None
            else:
                return

    def add_until_it_fits(self) -> None:
        """Terms may mend the fit together, although none is significant alone.

        The smallest are added first. If no model on the way fits, the search goes back.
        """
        model, steps, waiting = self.model, len(self.rows), list[Term]()
        tried: set[Term] = set()
        while self.fits_badly(self.model):
            if not waiting:
                waiting = sorted(self.ranked(t for t in self.next_up() if t not in tried), key=len)
            if not waiting or len(self.rows) - steps == _MOST_FORCED:
                self.model, self.rows = model, self.rows[:steps]
                return
            tried.add(term := waiting.pop(0))
            if self.has_estimate(larger := self.model.plus([term])):
                self.move(larger, "add to fit", f"+ {':'.join(term)}")

    def prune(self) -> None:
        """Delete terms that are not significant, the least first, unless the fit needs them."""
        while True:
            smaller = {term: self.model.minus(term) for term in self.model.terms if len(term) > 1}
            p = {term: self.test(model, self.model)[1] for term, model in smaller.items()}
            for term in sorted((t for t in p if p[t] >= self.alpha), key=lambda t: -p[t]):
                model = smaller[term]
                if self.has_estimate(model) and self.fits_badly(model) <= self.fits_badly(
                    self.model
                ):
                    self.move(model, "delete", f"- {':'.join(term)}")
                    break
            else:
                return


def selection_text(steps: pd.DataFrame) -> str:
    """The steps in the layout of the paper's Table 3."""

    def cell(value: float, form: str) -> str:
        return "-" if math.isnan(value) else format(value, form)

    forms = {"deviance": ".1f", "df": ".0f", "p_fit": ".3f", "deviance_change": "+.1f"}
    forms |= {"df_change": "+.0f", "p_change": ".3f", "total": ",.0f"}
    headings = ("deviance", "df", "P of fit", "change", "in df", "P", "total")
    columns = [
        [heading, *(cell(value, form) for value in steps[name])]
        for heading, (name, form) in zip(headings, forms.items(), strict=True)
    ]
    widths = [max(map(len, column)) + 2 for column in columns]
    figures = ["".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
    titles = {"main effects": "Main effects only", "delete": "Deleting redundant interactions"}
    titles |= {f"add {k}-way": f"Adding {k}-way interactions" for k in range(2, 12)}
    titles["add to fit"] = "Adding interactions until the model fits"
    labels = [
        text.printable("" if step in ("main effects", "final") else model)
        for step, model in zip(steps["step"], steps["model"], strict=True)
    ]
    width = max(map(len, labels)) + 7
    lines, last = ["model".ljust(width) + figures[0]], None
    for k, (step, model) in enumerate(zip(steps["step"], steps["model"], strict=True)):
        if step != last:
            title = titles.get(step, "Final model")
            lines.append(title if labels[k] else text.paragraph(f"{title}: {model}"))
        number = "" if step == "final" else f"({k + 1})"
        lines.append(f"{number:>6} {labels[k]}".ljust(width) + figures[k + 1])
        last = step
    return "\n".join(lines)


def _hierarchies(terms: Sequence[Term], chosen: tuple[Term, ...]) -> Iterator[tuple[Term, ...]]:
    """Every way of adding some of the terms, each only after all that it contains."""
    yield chosen
    for k, term in enumerate(terms):
        if len(term) == 2 or all(part in chosen for part in combinations(term, len(term) - 1)):
            yield from _hierarchies(terms[k + 1 :], (*chosen, term))


def compare(
    counts: Counts, model: Model, odds_ratio: float, max_order: int | None, prob: float
) -> pd.DataFrame:
    """Each hierarchical set of source interactions in place of the model's own, by AIC."""
    sources = counts.sources
    if max_order is not None:
        whole_number("max_order", max_order)
    sizes = range(2, min(max_order or len(sources), len(sources) - 1) + 1)
    terms = [term for size in sizes for term in combinations(sources, size)]
    choices = list(islice(_hierarchies(terms, ()), MOST_MODELS + 1))
    if len(choices) > MOST_MODELS:
        raise InputError(
            f"{len(sources)} sources have over {MOST_MODELS:,} such models. With five, give "
            "max_order=2 (--max-order 2). With more, use select_model() (--table selection)."
        )
    base = Model.main_effects(counts)
    for term in model.terms:
        strata = [name for name in term if name in counts.strata.levels]
        base = base.plus([strata, *([*strata, name] for name in term if name in sources)])

    rows, observed = [], counts.observed.sum()
    for chosen in choices:
        estimator = Estimator.of(counts, base.plus(chosen))
        missed = estimator.missed(counts.strata.groups.take([0]), odds_ratio, prob)
        total, fit = as_total(missed, observed).iloc[0], estimator.fit
        if not fit.converged:
            total *= math.nan
        largest = Model(tuple(sources), ()).plus(chosen)
        rows.append(
            {
                "interactions": str(largest) or "none",
                "total": total["estimate"],
                **total[["sd", "lower", "upper"]],
                "completeness": counts.registered.sum() / total["estimate"],
                **{name: fit.statistics[name] for name in ("deviance", "df", "aic", "bic")},
                "no_estimate": fit.reason() if fit.converged else "the fit did not converge",
            }
        )
    return pd.DataFrame(rows).sort_values("aic", kind="stable", ignore_index=True)
