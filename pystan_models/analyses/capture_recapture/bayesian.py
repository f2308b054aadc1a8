"""`prepare_capture_recapture`: the partly pooled model as a job for Stan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pystan_models.analyses.capture_recapture import existence, selection, wording
from pystan_models.analyses.capture_recapture.counts import Counts, read_counts
from pystan_models.analyses.capture_recapture.loglinear import blocks
from pystan_models.analyses.capture_recapture.pooling import RoughFit, layers
from pystan_models.analyses.capture_recapture.program import PROGRAM
from pystan_models.analyses.capture_recapture.terms import (
    Interactions,
    Model,
    Term,
    asks_to_select,
    read_interactions,
)
from pystan_models.errors import InputError
from pystan_models.inference.calls import remembered
from pystan_models.inference.distributions import Fixed, HalfNormal, LogitNormal, LogNormal, Prior
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import NON_NEGATIVE, POSITIVE, Priors, PriorsLike, Range, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

_CAPTURE = Range(0, 1, closed=False)
_NAMES = ("central_capture", "capture_sd", "interaction", "odds_ratio")


@remembered
def prepare_capture_recapture(
    data: TableLike,
    sources: Sequence[str],
    *,
    count: str | None = None,
    strata: str | Sequence[str] | None = None,
    interactions: Interactions = None,
    odds_ratio: float | Prior | str = 1,
    chapman: bool = False,
    alpha: float = selection.ALPHA,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_capture_recapture` runs."""
    if chapman or asks_to_select(interactions):
        asked = "Chapman's correction" if chapman else "Selecting the interactions"
        raise InputError(f'{asked} is classical. Give method="ml" (--method ml) as well.')
    alpha = selection.read_alpha(alpha)
    counts, description, notes, cautions = read_counts(data, sources, count, strata)
    notes += selection.idle_alpha(alpha)
    terms, names_strata = read_interactions(interactions, counts)
    between = _between_sources(terms, counts)
    chosen = _priors(counts, between, odds_ratio, priors)
    if names_strata and len(counts) > 1:
        notes.append(
            "The Bayesian model always lets each source's capture vary with the strata, so only "
            "the interactions between sources were used."
        )
    cautions += [] if prior_only else _identification(counts, between, chosen)

    joint = np.array([counts.having(term) for term in between], dtype=float)
    joint = joint.reshape(len(between), len(counts.patterns)).T
    rough = RoughFit.of(counts, joint, chosen, use_data=not prior_only)
    stan_data = {
        "n_sources": len(counts.sources),
        "n_patterns": len(counts.patterns),
        "n_strata": len(counts),
        "n_interactions": len(between),
        "count": counts.count,
        "in_source": counts.patterns,
        "in_interaction": joint,
        **_figure_data(counts),
        **{key: value for name in _NAMES for key, value in chosen.stan_data(name).items()},
        **rough.stan_data(),
        "prior_only": prior_only,
    }
    ratio = chosen["odds_ratio"][0].prior
    if lonely := int(counts.no_overlap.sum()) * (len(counts) > 1):
        notes.append(
            f"In {counted(lonely, 'stratum', 'strata')} no case was found by two sources. Every "
            "case is kept, but the data there set no upper limit on the missed cases: the pooling "
            "and its priors do."
        )
    notes.append(wording.assumptions(counts, between, ratio))
    model = Model.within_strata(counts).plus(between)
    details = counts.details() | {"terms": model.terms, "alpha": alpha}
    details["median_odds_ratio"] = float(chosen["odds_ratio"][0].quantile(0.5))
    if len(counts) > 1:
        varies = any(choice.prior != Fixed(0) for choice in chosen["capture_sd"])
        description += f", {'partly' if varies else 'completely'} pooled"
    study = Study(description, details, {"counts": counts.to_table()}, notes, cautions)
    outputs = _outputs(counts, between, isinstance(ratio, Fixed) and ratio.value == 1)
    return Job(PROGRAM, stan_data, outputs, chosen, rough.start, study, _settings(counts), counts)


def _settings(counts: Counts) -> Settings:
    """Few strata say little about their SDs, which then need small steps."""
    if len(counts) == 1:
        return Settings(draws=2000, adapt_delta=0.9, metric="dense_e")
    if len(counts) < 20:
        return Settings(draws=2000, adapt_delta=0.99)
    if min(len(levels) for levels in counts.levels if len(levels) > 1) < 10:
        return Settings(draws=1500, warmup=500, adapt_delta=0.95)
    return Settings(draws=1500, warmup=400, adapt_delta=0.8 if len(counts) > 200 else 0.9)


def _between_sources(terms: list[Term], counts: Counts) -> list[Term]:
    for term in terms:
        own = [name for name in term if name in counts.sources]
        if 1 < len(own) < len(term):
            raise InputError(
                f"The Bayesian model has one interaction for all strata, so it cannot fit "
                f'{":".join(term)}. Give {":".join(own)}, or method="ml" (--method ml).'
            )
    return Model.main_effects(counts).plus(terms).between(counts.sources)


def _priors(
    counts: Counts, between: list[Term], odds_ratio: float | Prior | str, given: PriorsLike | None
) -> Priors:
    sources = counts.sources
    slots = [
        *(Slot("central_capture", LogitNormal(0, 2), _CAPTURE, (s,)) for s in sources),
        *(
            Slot("capture_sd", HalfNormal(1), NON_NEGATIVE, (source, layer))
            for layer in layers(counts)
            for source in sources
        ),
        *(Slot("interaction", LogNormal(0, 1.5), POSITIVE, (":".join(t),)) for t in between),
        Slot("odds_ratio", Fixed(1), POSITIVE),
    ]
    chosen, ratio = Priors(slots, given), wording.read_odds_ratio(odds_ratio)
    if ratio == Fixed(1):
        return chosen
    if not chosen["odds_ratio"][0].is_default:
        raise InputError("The odds ratio is given both in odds_ratio and in priors. Give it once.")
    return Priors(slots, {**(given or {}), "odds_ratio": ratio})


def _identification(counts: Counts, between: list[Term], priors: Priors) -> list[str]:
    """Refuse a total that default priors alone would set; caution if the user's priors set it."""
    whole = counts.merged()
    (block,) = blocks(whole, Model.main_effects(whole).plus(between))
    support = existence.support(block.design, block.unseen, block.count > 0)
    if not support.unbounded.any():
        return []
    reason = existence.empty_overlaps(whole, 0, ~support.positive)
    if all(choice.is_default for choice in (*priors["central_capture"], *priors["interaction"])):
        raise InputError(
            f"No estimate exists: {reason}. The data set no upper limit on the missed cases. "
            f"{'Drop an interaction' if between else 'Check the record linkage'}, or give a prior "
            f"from outside knowledge for central_capture{' or interaction' * bool(between)}."
        )
    return [f"The data set no upper limit on the missed cases: {reason}. Your priors set it."]


def _figure_data(counts: Counts) -> dict[str, Any]:
    sizes = np.array([len(figure.strata) for figure in counts.figures])
    return {
        "n_figures": len(sizes),
        "figure_observed": counts.labels(counts.figures)["observed"],
        "n_members": sizes.sum(),
        "member": np.concatenate([figure.strata for figure in counts.figures]) + 1,
        "members_from": sizes.cumsum() - sizes + 1,
        "members_until": sizes.cumsum() + 1,
    }


def _outputs(counts: Counts, between: list[Term], independent: bool) -> list[Output]:
    groups, terms, _ = zip(*counts.figures, strict=True)
    figures, sources = Axis("level", group=groups, term=terms), Axis("source", test=counts.sources)
    strata = Axis("stratum", group=[stratum.group for stratum in counts.strata])
    names = layers(counts)
    spreads = Axis(
        "layer", test=counts.sources * len(names), term=[n for n in names for _ in counts.sources]
    )
    patterns = [":".join(counts.sources_of(p)) for p in range(len(counts.patterns))]
    outputs = [
        *(Output(name, [figures]) for name in ("total", "missed", "completeness")),
        Output("source_completeness", [sources]),
        Output("central_capture", [sources]),
        Output("capture_sd", [spreads]),
        Output("interaction", [Axis("sources", term=[":".join(term) for term in between])]),
        Output("odds_ratio", [Axis("assumed", term=[""])], in_summary=not independent),
        Output("missed_odds", [strata], in_summary=False),
        Output("capture_logit", [strata, sources], in_summary=False),
        Output("stratum_capture", [strata, sources], in_summary=False),
        Output("fitted_count", [Axis("pattern", term=patterns)], in_summary=False),
    ]
    if len(counts.variables) > 1:  # otherwise the strata are among the figures
        outputs.append(Output("stratum_missed", [strata], in_summary=False))
    return outputs
