"""Capture-recapture in words, for reports."""

from pystan_models.reporting.about import About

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
_METHODS = {
    "bayes": "A Bayesian log-linear model, conditional on being found, pooled the capture "
    "of each source partly across any strata.",
    "ml": "A log-linear model was fitted by maximum likelihood, with profile-likelihood intervals.",
    "chapman": "The two-source estimate with Chapman's correction was summed over any strata.",
}


def about(estimator: str) -> About:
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
        f"al. 1994). {_METHODS[estimator]}",
        [
            "Schouten LJ, Straatman H, Kiemeney LALM, Gimbrère CHF, Verbeek ALM (1994). The "
            "capture-recapture method for estimation of cancer registry completeness: a useful "
            "tool? International Journal of Epidemiology 23:1111-1116."
        ],
    )
