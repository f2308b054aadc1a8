"""The analysis of a validation study in words, for reports."""

from pystan_models.reporting.about import About

_SHARES = {
    "sensitivity": "the share of true cases that were reported",
    "specificity": "the share of people without the disease who were reported as free of it",
    "prevalence": "the share of people who truly have the disease",
    "ppv": "the share of positive reports that are true",
    "npv": "the share of negative reports that are true",
}
_OTHERS = {
    "positive_share_sd": "how much the log odds of a positive report vary between strata",
    "ppv_sd": "how much the log odds of the PPV vary between strata",
    "npv_sd": "how much the log odds of the NPV vary between strata",
    "slope": "how a predictive value's log odds follow those of a positive report, across strata",
    "rate_slope": "how a predictive value's log odds follow the log of the share validated",
}
_METHODS = {
    "bayes": "We modelled the share of positive reports and both predictive values in each "
    "stratum, pooled them partly on the logit scale, and weighted strata by their people.",
    "post-stratified": "We weighted validated people up to the known numbers of positive and "
    "negative reports in each stratum.",
    "weighted": "We weighted each validated person by the inverse of their chance of validation.",
}


def about(estimator: str) -> About:
    return About(
        "How accurate is a report or test, when only some people were checked?",
        _SHARES | _OTHERS,
        list(_SHARES),
        [
            "The reference is perfect.",
            "Within a stratum, who was validated depends on the report, but not otherwise on the "
            "disease. That includes people who were chosen and could not be traced.",
            "People are independent of one another: relatives or clusters are not allowed for.",
            *["Strata with few validated people resemble the others."] * (estimator == "bayes"),
        ],
        f"A sample stratified by report was validated (Rizzo et al.). {_METHODS[estimator]}",
        [
            "Rizzo L, Graubard B, DiGaetano R, Wideroff L. Establishing sampling rates for the "
            "Family History of Cancer Validation Study."
        ],
    )
