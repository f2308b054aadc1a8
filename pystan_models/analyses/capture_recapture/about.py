"""Capture-recapture in words, for reports."""

import math
from collections.abc import Sequence

from pystan_models.analyses.capture_recapture import wording
from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.analyses.capture_recapture.goodness import Verdict
from pystan_models.analyses.capture_recapture.terms import Model
from pystan_models.errors import listing
from pystan_models.reporting.report import About

_SHARES = {
    "completeness": "the share of all cases that at least one source found",
    "source_completeness": "the share of all cases that one source found",
    "central_capture": "a source's usual chance of finding a case that no other found",
}
_OTHERS = {
    "total": "the number of cases, found or not",
    "missed": "the number of cases that no source found",
    "capture_sd": "how much the log odds of a source's finding a case vary between strata",
    "interaction": "the odds ratio between sources; above 1, they find the same cases",
    "odds_ratio": "the assumed dependence that the data cannot show, which multiplies missed cases",
}


def classical(
    counts: Counts, model: Model, test: Verdict, chapman: bool, alpha: float | None
) -> list[str]:
    """A classical fit's method. ``alpha`` is the level at which its model was selected, if any."""
    strata = f"the strata of {listing(counts.variables, 12)}"
    if chapman:
        summed = f", and summed over {strata}" * (len(counts) > 1)
        return [f"The two-source estimate was given Chapman's correction{summed}."]
    contained = ", with all that they contain" * any(len(term) > 1 for term in model.terms)
    sentences = [
        "A log-linear model was fitted by maximum likelihood, with profile-likelihood intervals.",
        f"Its terms were {model}{contained}.",
    ]
    if alpha is not None:
        sentences.append(
            f"They were chosen by forward selection and pruning, with tests at level {alpha:g}, "
            "and the intervals do not allow for that choice."
        )
    if len(counts) > 1:
        own = f"Each source had its own capture in each of {strata}."
        sentences += wording.shared_capture(counts, model) or [own]
    if not test.df:
        return [*sentences, "The model was saturated, so its fit could not be tested."]
    p = "P < 0.001" if test.p < 0.001 else f"P = {test.p:.3f}"
    p += ", from tests that allow for small cells" * test.sparse
    p = "too few cases for a test of fit" if math.isnan(test.p) else p
    return [*sentences, f"The deviance was {test.deviance:,.2f} on {test.df:,} df ({p})."]


def bayesian(counts: Counts, model: Model, equal: Sequence[str]) -> list[str]:
    """A Bayesian fit's method. The sources in ``equal`` have one capture in all strata."""
    sentences = ["A Bayesian log-linear model was fitted, conditional on a case being found."]
    if len(counts) > 1:
        ways = {"partly": [s for s in counts.sources if s not in equal], "completely": equal}
        sentences += [
            f"Capture by {listing(sources, 10)} was pooled {how} across the strata of "
            f"{listing(counts.variables, 12)}."
            for how, sources in ways.items()
            if sources
        ]
    if between := model.between(counts.sources):
        terms = listing(map(":".join, between), len(between))
        sentences.append(f"The dependence between sources was estimated for {terms}.")
    return sentences


def about(method: Sequence[str], odds_ratio: str) -> About:
    """``odds_ratio`` completes "the odds ratio ... was"."""
    return About(
        "How many cases did every source miss, and so how complete is the registry?",
        _SHARES | _OTHERS,
        list(_SHARES),
        [
            "Every case could be found. Cases outside every source's reach cannot be counted.",
            "Records are linked without error, and every recorded case is a true one.",
            "Within a stratum, cases are equally easy to find.",
            "Sources depend on one another only as the notes above say. The data cannot test the "
            "dependence among all of them together.",
        ],
        "We estimated missed cases from the overlap of sources, by capture-recapture (Schouten et "
        f"al. 1994). {' '.join(method)} The odds ratio among all the sources, which the data "
        f"cannot show, was {odds_ratio}.",
        [
            "Schouten LJ, Straatman H, Kiemeney LALM, Gimbrère CHF, Verbeek ALM (1994). The "
            "capture-recapture method for estimation of cancer registry completeness: a useful "
            "tool? International Journal of Epidemiology 23:1111-1116."
        ],
    )
