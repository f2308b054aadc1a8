"""What the data can identify, the doubts that estimates raise, and what the model predicts."""

import math

import numpy as np
import pandas as pd
from scipy.special import kl_div

from pystan_models.analyses.capture_recapture.classical import existence, goodness
from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear, blocks
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.fitted import FittedCaptureRecapture
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.checks.goodness_of_fit import FitTest
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import InputError, listing
from pystan_models.inference.job import Job
from pystan_models.inference.priors import Priors
from pystan_models.reporting.text import counted, number

_FEWEST_MISSED = 5  # that are worth a caution
_LARGE_SHARE = 0.25
_PATTERN, _ALONE = "cases found by just these", "cases found by one source alone"
_BOTH, _ODDS_RATIO = "cases found by both", "log odds ratio among cases that others found"
_EXCESS = "cases found by both beyond chance, among those that others found"
_MOST_PAIRS_BY_STRATUM = 3000
_CLEARLY_EXPECTED = 10  # cases, of which none by chance is out of the question
_ADVICE = 'Check the record linkage, or let sources depend on each other: interactions="pooled".'
_ADVICE_IF_POOLED = (
    "Check the record linkage. Dependence may also differ between strata, which can be fitted "
    'apart, or join three of four or more sources: interactions=["pooled", ("a", "b", "c")].'
)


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
    """Cautions on empty cells and small strata. With no estimate at all, an error."""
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
    return cautions


def cautions(fitted: FittedCaptureRecapture) -> list[str]:
    """Those on a Bayesian fit's missed cases."""
    if fitted.prior_only or not fitted.has("missed"):
        return []
    counts, missed, found = fitted.counts, fitted.draws("missed"), []
    if fitted.formulas_hold and fitted.missed_holds:
        found += _empty_by_design(fitted)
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
    return found


def _empty_by_design(fitted: FittedCaptureRecapture) -> list[str]:
    """Cautions on empty cells that look like the work of the sources' rules, and not of chance."""
    counts, found = fitted.counts, []
    cases = counts.count.sum(axis=0)
    size = {source: cases @ counts.having([source]) for source in counts.sources}
    for source in [source for source in counts.sources if size[source] == cases.sum()]:
        if cases @ (counts.patterns.sum(axis=1) > 1) >= 10 * _CLEARLY_EXPECTED:
            found.append(
                f"No case lies outside {source}. If the other sources report to it, it is complete "
                "for their cases by design, and these estimates are far too high. Use the sources "
                "that notified it in its place."
            )
    total = cases.sum() + np.median(fitted.draws("missed")[:, 0])
    for a, b in fitted.pooled_pairs:
        expected = size[a] * size[b] / total
        if not cases @ counts.having([a, b]) and expected >= _CLEARLY_EXPECTED:
            found.append(
                f"No case was found by both {a} and {b}, where chance would give {expected:,.0f}. "
                "Pooling that with the other pairs inflates the total. Check the record linkage. "
                "If the two cannot overlap, as with two regions, merge them into one source, or "
                f'name the pair: interactions=["pooled", ("{a}", "{b}")].'
            )
    return found


def small_cells(fit: LogLinear) -> list[str]:
    """A note if the deviance cannot be read against its degrees of freedom."""
    if not goodness.are_small(fit.fitted, fit.df):
        return []
    return [
        "Small fitted cells make chi-squared a poor guide to the deviance, so the P of fit comes "
        "from a parametric bootstrap. AIC and the tests of added terms are rough."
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
    """The cases of each source, pattern and pair, and by level those that one source alone found.

    Among the cases that other sources found, a pair's whole table is seen. Its odds ratio is the
    sharpest test of the pair's dependence, as no source's capture can absorb it.
    """
    counts, groups, has = fitted.counts, fitted.counts.strata.groups, fitted.counts.patterns
    n_found = has.sum(axis=1)
    totals = np.zeros((1 + len(at), len(has)))  # the first is what was observed
    lone = np.zeros((len(counts), len(totals)))
    pairs = counts.pairs if len(counts.sources) > 2 else []
    cells = np.zeros((len(has), len(pairs), 4))  # each pattern's place in each pair's table
    for k, pair in enumerate(pairs):
        one, other = (counts.having([source]) for source in pair)
        cells[:, k] = np.where(n_found > 1 * one + other, 2 * one + other, -1)[:, None] == range(4)
    by_level = len(counts) > 1 and 0 < len(counts) * len(pairs) <= _MOST_PAIRS_BY_STRATUM
    excess = np.zeros((len(counts), len(totals), len(pairs) if by_level else 0))
    for g, seen in enumerate(counts.count):
        cases = np.vstack([seen, rng.multinomial(seen.sum(), fitted.probabilities(g, at))])
        totals += cases
        lone[g] = cases[:, n_found == 1].sum(axis=1)
        if by_level:
            neither, second, first, both = tables = np.tensordot(cases, cells, 1).transpose(2, 0, 1)
            excess[g] = (both * neither - first * second) / np.maximum(tables.sum(axis=0), 1)
    values = [totals @ has, totals, groups.total(lone).T]
    keys = [
        *(("cases found", "", source, "") for source in counts.sources),
        *((_PATTERN, "", "", pattern) for pattern in counts.pattern_names),
        *((_ALONE, g, "", term) for g, term in groups.keys().to_numpy()),
    ]
    for k, pair in enumerate(pairs):
        table, name = totals @ cells[:, k] + 0.5, ":".join(pair)
        values += [totals @ counts.having(pair), np.log(table) @ [1, -1, -1, 1]]
        keys += [(statistic, "", "", name) for statistic in (_BOTH, _ODDS_RATIO)]
        if by_level:
            values.append(groups.total(excess[:, :, k])[1:].T)
            keys += [(_EXCESS, g, name, term) for g, term in groups.keys().to_numpy()[1:]]
    rows = pd.DataFrame(keys, columns=["statistic", "group", "test", "term"])
    observed, *simulated = np.column_stack(values)
    advice = _ADVICE_IF_POOLED if fitted.pooled_pairs else _ADVICE
    if len(counts.sources) == 2:
        advice = "Check the record linkage, and any prior that you gave."
    by_statistic = dict.fromkeys(rows["statistic"], advice)
    return Replicates(rows.assign(observed=observed), np.array(simulated), by_statistic)


def classical_test(fitted: FittedCaptureRecapture) -> FitTest | None:
    if fitted.method != "ml":
        return None
    counts, fit = fitted.counts, fitted.estimator.fit
    if not fit.df:
        return FitTest(math.nan, "The model is saturated, so its fit cannot be tested.")
    method = f"deviance {fit.deviance:,.1f} on {fit.df:,} df"
    if fit.test.replicates:
        method = f"a parametric bootstrap of {fit.test.replicates} tables"
    g, p = np.unravel_index(kl_div(counts.count, fit.fitted).argmax(), counts.count.shape)
    worst = (
        f"The worst is the cases found by just {listing(counts.sources_of(int(p)), 10)}"
        f"{_where(counts, np.arange(len(counts)) == g)}: {counts.count[g, p]:,} observed, and "
        f"{number(float(fit.fitted[g, p]))} fitted. Add interactions: see compare_models() and "
        "select_model() (--table models, --table selection)."
    )
    return FitTest(fit.test.p, method, worst)
