"""The priors of the Bayesian model, and which sources and pairs they pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import AUTO, NONE, POOLED, Model, Term, has_word
from pystan_models.errors import InputError
from pystan_models.inference.distributions import Fixed, HalfNormal, LogitNormal, LogNormal, Prior
from pystan_models.inference.priors import (
    NON_NEGATIVE,
    POSITIVE,
    Priors,
    PriorsLike,
    Range,
    Slot,
    laid_over,
)

_CAPTURE = Range(0, 1, closed=False)
_ANY_CAPTURE = LogitNormal(0, 2)
_OF_SOURCES = (Slot("mean_capture", _ANY_CAPTURE, _CAPTURE), Slot("source_sd", Fixed(2), POSITIVE))
_OF_PAIRS = (
    Slot("mean_interaction", LogNormal(0, 0.5), POSITIVE),
    Slot("interaction_sd", HalfNormal(1), NON_NEGATIVE),
)
_UNSEEN_IF_POOLED = LogNormal(0, 0.5)


@dataclass(frozen=True)
class Pooling:
    """The priors in use, and the sources and pairs that have none of their own.

    Attributes:
        between: Every interaction, the pooled pairs among them.
    """

    priors: Priors
    between: list[Term]
    sources: list[str]
    pairs: list[Term]

    def stan_data(self, counts: Counts) -> dict[str, Any]:
        """A pooled source or pair is sent as fixed, and the program then fills in its value."""
        chosen = {c.slot.key: replace(c.slot, default=c.prior) for c in self.priors.choices}
        every = Priors(
            chosen.get(slot.key, replace(slot, default=Fixed(0.5)))
            for slot in _own_slots(counts.sources, self.between)
        )
        shared = [slot.name for slot in (*_OF_SOURCES, *_OF_PAIRS)]
        return {
            "pools_sources": bool(self.sources),
            "n_pooled_sources": len(self.sources),
            "pooled_source": [counts.sources.index(source) + 1 for source in self.sources],
            "pools_pairs": bool(self.pairs),
            "n_pooled_pairs": len(self.pairs),
            "pooled_pair": [self.between.index(pair) + 1 for pair in self.pairs],
            "n_pair_contrasts": max(len(self.pairs) - 1, 0),
            **every.stan_data("central_capture", "interaction"),
            **self.priors.stan_data("capture_sd", "odds_ratio", *shared),
        }


def between_sources(terms: list[Term], counts: Counts) -> list[Term]:
    """The interactions among the sources that these terms bring."""
    for term in terms:
        own = [name for name in term if name in counts.sources]
        if 1 < len(own) < len(term):
            raise InputError(
                f"The Bayesian model has one interaction for all strata, so it cannot fit "
                f'{":".join(term)}. Give {":".join(own)}, or method="ml" (--method ml).'
            )
    return Model.main_effects(counts).plus(terms).between(counts.sources)


def layers(counts: Counts) -> list[str]:
    """The name of each layer of effects: the factors, and then the strata themselves."""
    factors = list(counts.strata.factors)
    finest = [name for name, levels in counts.strata.levels.items() if len(levels) == len(counts)]
    return [*factors, finest[0] if finest else ":".join(factors)] if len(counts) > 1 else []


def _own_slots(sources: Sequence[str], terms: Sequence[Term]) -> list[Slot]:
    return [
        *(Slot("central_capture", _ANY_CAPTURE, _CAPTURE, (source,)) for source in sources),
        *(Slot("interaction", LogNormal(0, 1.5), POSITIVE, (":".join(t),)) for t in terms),
    ]


def choose(
    counts: Counts,
    named: list[Term],
    pools_pairs: bool,
    odds_ratio: Prior | None,
    given: PriorsLike | None,
) -> Pooling:
    """A source that is given a prior is not pooled, nor is a pair that is given one or named."""
    every_pair = counts.pairs if pools_pairs else []
    between = Model.main_effects(counts).plus([*named, *every_pair]).between(counts.sources)
    own = Priors(_own_slots(counts.sources, between), given, partial=True)
    sources = [c.slot.labels[0] for c in own["central_capture"] if c.is_default]
    sources = sources if len(counts.sources) > 2 else []
    without = [t for t, c in zip(between, own["interaction"], strict=True) if c.is_default]
    pairs = [pair for pair in without if pair not in named]
    pairs = pairs if len(pairs) > 1 else []  # one pair has nothing to be pooled with
    slots = [
        *_own_slots([source for source in counts.sources if source not in sources], []),
        *(_OF_SOURCES if sources else ()),
        *(
            Slot("capture_sd", HalfNormal(1), NON_NEGATIVE, (source, layer))
            for layer in layers(counts)
            for source in counts.sources
        ),
        *_own_slots([], [term for term in between if term not in pairs]),
        *(_OF_PAIRS if pairs else ()),
        Slot("odds_ratio", _UNSEEN_IF_POOLED if pools_pairs else Fixed(1), POSITIVE, assumed=True),
    ]
    priors = Priors(slots, given)
    (unseen,) = priors["odds_ratio"]
    # An odds ratio of 1 was once the default, so it gives way to one in the priors.
    if odds_ratio is not None and odds_ratio != unseen.slot.default:
        if unseen.is_default:
            priors = Priors(slots, {**(given or {}), "odds_ratio": odds_ratio})
        elif odds_ratio != Fixed(1):
            raise InputError(
                "The odds ratio is given both in odds_ratio and in priors. Give it once."
            )
    return Pooling(priors, between, sources, pairs)


def unpooled(options: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to a fit's options that pool neither sources nor pairs, as releases once did."""
    if len(options["sources"]) == 2:
        return {}
    priors = laid_over({"central_capture": _ANY_CAPTURE}, options["priors"] or {})
    changes = {} if priors == options["priors"] else {"priors": priors}
    return changes | ({"interactions": NONE} if has_word(options["interactions"], AUTO) else {})


def for_release(options: Mapping[str, Any], reads: Sequence[str]) -> dict[str, Any]:
    """`unpooled`, for a copy of the program that was exported before it could pool them."""
    if "pools_pairs" in reads:
        return {}
    if options["registry"] is not None or has_word(options["interactions"], POOLED):
        raise InputError(
            "This program was exported by an earlier release, which had neither registry nor "
            'interactions="pooled". Leave them out, or export again and repeat your edit.'
        )
    return unpooled(options)
