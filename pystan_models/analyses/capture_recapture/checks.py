"""What the data can identify, the doubts that estimates raise, and what the model predicts."""

import math

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture.classical import existence, goodness
from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear, blocks
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.fitted import FittedCaptureRecapture
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import InputError, listing
from pystan_models.inference.job import Job
from pystan_models.inference.priors import Priors
from pystan_models.reporting.text import counted

_MISFIT = 0.01
_FEWEST_MISSED = 5  # that are worth a caution
_LARGE_SHARE = 0.25


def identification(counts: Counts, between: list[Term], priors: Priors) -> list[str]:
    """Refuse a total that default priors alone would set; caution if the user's priors set it."""
    whole = counts.merged()
    (block,) = blocks(whole, Model.main_effects(whole).plus(between))
    support = existence.support(block.design, block.unseen, block.count > 0)
    if not support.unbounded.any():
        return []
    reason = existence.empty_overlaps(whole, 0, ~support.positive)
    on_total = ("central_capture", "mean_capture", "interaction")
    if all(c.prior == c.slot.default for name in on_total for c in priors[name]):
        raise InputError(
            f"No estimate exists: {reason}. The data set no upper limit on the missed cases. "
            f"{'Drop an interaction' if between else 'Check the record linkage'}, or give a prior "
            f"from outside knowledge for central_capture{' or interaction' if between else ''}."
        )
    return [f"The data set no upper limit on the missed cases: {reason}. Your priors set it."]


def of_maximum(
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


def cautions(fitted: FittedCaptureRecapture) -> list[str]:
    """Those on a Bayesian fit's missed cases, and on its cases of each pattern."""
    if fitted.prior_only or not fitted.has("missed"):
        return []
    counts, missed, found = fitted.counts, fitted.draws("missed"), []
    if fitted.formulas_hold and fitted.missed_holds:
        found += _set_by_prior(counts, fitted.unpooled_model, fitted.stratum_missed.mean(axis=0))
    # The mean of a long tail can be far above any likely value.
    skewed = np.flatnonzero(missed.mean(axis=0) > 3 * np.median(missed, axis=0) + 5)
    labels = counts.strata.groups.labels
    if missed.shape[1:] == (len(labels),) and skewed.size:
        found.append(
            "The overlap is too small to pin down the missed cases of "
            f"{listing(labels[k] or 'all strata' for k in skewed.tolist())}: their mean is over "
            "three times their median. Report the median and the interval."
        )
    if fitted.expected_hold and fitted.has("fitted_count"):
        df = len(counts.patterns) - 1 - len(counts.sources) - len(fitted.between)
        observed = 1.0 * counts.count.sum(axis=0)
        found += _misfit(goodness.judge_totals(observed, fitted.pattern_totals, df))
    return found


def small_cells(test: goodness.FitTest) -> list[str]:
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
    names = [f'"{counts.strata.labels[g]}"' for g in np.flatnonzero(strata)]
    return f" in stratum {listing(names)}" if counts.strata.levels else ""


def _no_estimate(counts: Counts, fit: LogLinear, simple: bool) -> list[str]:
    if not (failed := np.isnan(fit.missed)).any():
        return []
    remedies = ["drop an interaction"] if fit.model.between(counts.sources) else []
    if len(counts) > 1:
        remedies = ["merge strata", *remedies, 'use method="bayes", which pools the strata']
    remedy = f"{', or '.join(remedies or ['check the record linkage']).capitalize()}."
    if simple:
        remedy += " chapman=True (--chapman) gives a figure, but it is biased low."
    if failed.all():
        raise InputError(f"No estimate exists: {fit.reason()}. {remedy}")
    return [
        f"No estimate exists in {counted(failed.sum(), 'stratum')}, so the overall "
        f"figures, and those of the levels concerned, are blank: {fit.reason()}. {remedy}"
    ]


def _bias(fit: LogLinear, simple: bool, odds_ratio: float) -> list[str]:
    bias = odds_ratio * sum(float(part.bias.sum()) for part in fit.parts)
    variance = odds_ratio**2 * fit.variance(np.arange(len(fit.counts)))
    if abs(bias) <= max(1, 0.25 * math.sqrt(variance + odds_ratio * fit.missed.sum())):
        return []
    remedy = 'Give chapman=True (--chapman), or method="bayes".'
    if not simple:
        remedy = ("Merge strata, or give" if len(fit.counts) > 1 else "Give") + ' method="bayes".'
    return [
        f"Small overlaps make the {'simple ' if simple else ''}estimate too "
        f"{'high' if bias > 0 else 'low'}, here by roughly {abs(bias):,.0f} cases. {remedy}"
    ]


def _misfit(test: goodness.FitTest) -> list[str]:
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
    if len(counts) == 1:  # `identification` has dealt with that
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


def pointwise(fitted: FittedCaptureRecapture, job: Job, at: Ints) -> Pointwise:
    """The probability of one case's pattern, given that some source found it."""
    counts, (stratum, pattern, cases) = fitted.counts, job.rows
    width = len(counts.patterns)

    def log_likelihood(kinds: Ints) -> Floats:
        strata, patterns = np.divmod(kinds, width)
        each = [fitted.probabilities(g, at)[:, patterns[strata == g]] for g in np.unique(strata)]
        return np.asarray(np.log(np.maximum(np.hstack(each), 1e-300)))

    outcome = counts.patterns[pattern[cases > 0]][:, np.argsort(counts.sources)]
    return Pointwise("case", stratum * width + pattern, cases, 1.0 * outcome, log_likelihood)


def replicate(
    fitted: FittedCaptureRecapture, _: Job, at: Ints, rng: np.random.Generator
) -> Replicates:
    """The cases of each source and pattern, and by level those that one source alone found."""
    counts, groups = fitted.counts, fitted.counts.strata.groups
    alone = counts.patterns.sum(axis=1) == 1
    totals = np.zeros((1 + len(at), len(counts.patterns)))  # the first is what was observed
    lone = np.zeros((len(counts), len(totals)))
    for g, seen in enumerate(counts.count):
        cases = np.vstack([seen, rng.multinomial(seen.sum(), fitted.probabilities(g, at))])
        totals += cases
        lone[g] = cases[:, alone].sum(axis=1)
    values = np.hstack([totals @ counts.patterns, totals, groups.total(lone).T])
    keys = [
        *(("cases found", "", source, "") for source in counts.sources),
        *(("cases found by just these", "", "", pattern) for pattern in counts.pattern_names),
        *(("cases found by one source alone", g, "", term) for g, term in groups.keys().to_numpy()),
    ]
    table = pd.DataFrame(keys, columns=["statistic", "group", "test", "term"])
    return Replicates(table.assign(observed=values[0]), values[1:])
