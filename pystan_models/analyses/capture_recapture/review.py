"""What a fit says about itself once it has run: doubts that its estimates raise."""

import math

import numpy as np

from pystan_models.analyses.capture_recapture import existence, goodness
from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.analyses.capture_recapture.loglinear import LogLinear, blocks
from pystan_models.analyses.capture_recapture.terms import Model
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import InputError, listing
from pystan_models.reporting.text import counted

_MISFIT = 0.01
_FEWEST_MISSED = 5  # that are worth a caution
_LARGE_SHARE = 0.25


def classical(
    counts: Counts, fit: LogLinear, simple: bool, chapman: bool, odds_ratio: float
) -> list[str]:
    """Cautions on empty cells, small strata and the fit. With no estimate at all, an error."""
    cautions = _no_estimate(counts, fit, simple)
    if chapman and (none := counts.count[:, 2] == 0).any():
        cautions.append(
            f"No case was found by both {listing(counts.sources)}{_where(counts, none)}. Chapman's "
            "figure and its upper limit are then too low: the data set no upper limit."
        )
    if (zero := fit.missed == 0).any():
        cautions.append(
            f"Empty cells put the estimate of missed cases at 0{_where(counts, zero)}. Standard "
            "errors leave out that uncertainty; the profile intervals do not."
        )
    if not (chapman or np.isnan(fit.missed).any()):
        cautions += _bias(fit, simple, odds_ratio)
    return cautions + _misfit(fit.test)


def bayesian(counts: Counts, model: Model, missed: Floats, by_stratum: Floats) -> list[str]:
    """Cautions on the draws of each figure's missed cases, and of each stratum's."""
    cautions = _set_by_prior(counts, model, by_stratum.mean(axis=0))
    # The mean of a long tail can be far above any likely value.
    skewed = missed.mean(axis=0) > 3 * np.median(missed, axis=0) + 5
    if names := [counts.figures[k].group or "all strata" for k in np.flatnonzero(skewed)]:
        cautions.append(
            f"The overlap is too small to pin down the missed cases of {listing(names)}: their "
            "mean is over three times their median. Report the median and the interval."
        )
    return cautions


def pattern_totals(counts: Counts, model: Model, fitted: Floats) -> list[str]:
    """A caution if a Bayesian fit's cases of each pattern are far from those observed."""
    df = len(fitted) - 1 - len(counts.sources) - len(model.between(counts.sources))
    return _misfit(goodness.judge_totals(1.0 * counts.count.sum(axis=0), fitted, df))


def small_cells(test: goodness.Verdict) -> list[str]:
    """A note if the deviance cannot be read against its degrees of freedom."""
    if not test.sparse:
        return []
    instead = (
        "No test of fit is possible"
        if math.isnan(test.p)
        else "The P of fit comes from tests that allow for small cells"
    )
    return [
        f"Small fitted cells make chi-squared a poor guide to the deviance. {instead}. AIC and "
        "the tests of added terms are rough."
    ]


def _where(counts: Counts, strata: Bools) -> str:
    names = [f'"{counts.strata[g].group}"' for g in np.flatnonzero(strata)]
    return f" in stratum {listing(names)}" * bool(counts.variables)


def _no_estimate(counts: Counts, fit: LogLinear, simple: bool) -> list[str]:
    if not (failed := np.isnan(fit.missed)).any():
        return []
    remedies = ["merge strata"] * (len(counts) > 1)
    remedies += ["drop an interaction"] * bool(fit.model.between(counts.sources))
    remedies += ['use method="bayes", which pools the strata'] * (len(counts) > 1)
    remedy = ", or ".join(remedies or ["check the record linkage"])
    remedy = f"{remedy[0].upper()}{remedy[1:]}."
    remedy += " chapman=True (--chapman) gives a figure, but it is biased low." * simple
    if failed.all():
        raise InputError(f"No estimate exists: {fit.reason()}. {remedy}")
    return [
        f"No estimate exists in {counted(failed.sum(), 'stratum', 'strata')}, so the overall "
        f"figures, and those of the levels concerned, are blank: {fit.reason()}. {remedy}"
    ]


def _bias(fit: LogLinear, simple: bool, odds_ratio: float) -> list[str]:
    bias = odds_ratio * sum(float(part.bias.sum()) for part in fit.parts)
    variance = odds_ratio**2 * fit.variance(fit.counts.figures[0].strata)
    if abs(bias) <= max(1, 0.25 * math.sqrt(variance + odds_ratio * fit.missed.sum())):
        return []
    remedy = 'Give chapman=True (--chapman), or method="bayes".'
    if not simple:
        remedy = ("Merge strata, or give" if len(fit.counts) > 1 else "Give") + ' method="bayes".'
    return [
        f"Small overlaps make the {'simple ' * simple}estimate too {'high' if bias > 0 else 'low'}"
        f", here by roughly {abs(bias):,.0f} cases. {remedy}"
    ]


def _misfit(test: goodness.Verdict) -> list[str]:
    if not test.p < _MISFIT:
        return []
    evidence = (
        f"P below {_MISFIT}, allowing for small cells"
        if test.sparse
        else f"deviance {test.deviance:,.1f} on {test.df:,} df"
    )
    return [
        f"The model fits the observed cases badly ({evidence}), so its total may be far out. Add "
        "interactions: see compare_models() and select_model(), or --table models and "
        "--table selection."
    ]


def _set_by_prior(counts: Counts, model: Model, missed: Floats) -> list[str]:
    """A caution if strata whose data set no upper limit hold many of the missed cases."""
    if len(counts) == 1:  # `prepare_capture_recapture` has dealt with that
        return []
    unbounded, observed = _unbounded(counts, model), counts.observed
    usual = missed[~unbounded].sum() / max(observed[~unbounded].sum(), 1)
    # Where capture is poor everywhere, more missed than observed is no sign of trouble.
    many = (missed > max(1, 2 * usual) * observed) | (missed > _LARGE_SHARE * missed.sum())
    if not (heavy := unbounded & many & (missed >= _FEWEST_MISSED)).any():
        return []
    reason = "no case was found by two sources"
    if not counts.no_overlap[heavy].all():
        reason = "overlaps that the model needs are empty"
    return [
        f"Of {missed.sum():,.0f} missed cases, {missed[heavy].sum():,.0f} are"
        f"{_where(counts, heavy)}, where {observed[heavy].sum():,.0f} were observed and {reason}. "
        "The data there set no upper limit, so the pooling and the priors set that figure, and "
        "the total with it. Check the record linkage there. If it is sound, see how far the total "
        "moves under another prior for capture_sd."
    ]


def _unbounded(counts: Counts, model: Model) -> Bools:
    """The strata that have no classical estimate under this model."""
    unbounded = counts.no_overlap.copy()
    if model.between(counts.sources):
        try:
            found = blocks(counts, model)
        except InputError:  # too many strata for a classical fit
            return unbounded
        for block in found:
            support = existence.support(block.design, block.unseen, block.count > 0)
            unbounded[block.strata] |= support.unbounded
    return unbounded
