"""The latent class model in words, for reports."""

from collections.abc import Mapping
from typing import Any

from pystan_models.reporting.about import About

_SHARES = {
    "prevalence": "the share of people who truly have the disease",
    "baseline_prevalence": "the chance of disease at the covariates' means",
    "total_prevalence": "the sum of the prevalences, if the groups are diseases in the same people",
    "sensitivity": "the chance that a test is positive in someone with the disease",
    "specificity": "the chance that a test is negative in someone without it",
    "typical_sensitivity": "the chance that a test finds the disease, in a new group like these",
    "typical_specificity": "the chance that a test clears a healthy person, in a new group",
    "central_sensitivity": "a test's median sensitivity over groups",
    "central_specificity": "a test's median specificity over groups",
    "ppv": "the chance of disease after a positive result",
    "npv": "the chance of no disease after a negative result",
}
_OTHERS = {
    "sensitivity_sd": "how much the log odds of a test's sensitivity vary between groups",
    "specificity_sd": "how much the log odds of a test's specificity vary between groups",
    "odds_ratio": "the factor by which one unit of a covariate multiplies the odds of true disease",
    "sensitivity_covariance": "how far two tests err together among the diseased; 0 is not at all",
    "specificity_covariance": "how far two tests err together among the healthy; 0 is not at all",
    "sensitivity_dependence": "a pair's covariance among the diseased, as a share of its largest",
    "specificity_dependence": "a pair's covariance among the healthy, as a share of its largest",
    "dependence_sd": "how much people differ in being easy to classify, on the probit scale",
}
_POOLING = {
    "partial": (
        "The log odds of each test's accuracy were normal across groups (Bernatsky et al. 2005).",
        "Bernatsky S, Joseph L, Bélisle P, et al. (2005). Bayesian modelling of imperfect "
        "ascertainment methods in cancer studies. Statistics in Medicine.",
    ),
    "none": (
        "Accuracies were not shared between groups (Joseph, Gyorkos and Coupal 1995).",
        "Joseph L, Gyorkos T, Coupal L (1995). Bayesian estimation of disease prevalence and the "
        "parameters of diagnostic tests in the absence of a gold standard. American Journal of "
        "Epidemiology 141:263-272.",
    ),
    "complete": (
        "Each test's accuracy was the same in all groups (Hui and Walter 1980).",
        "Hui SL, Walter SD (1980). Estimating the error rates of diagnostic tests. Biometrics.",
    ),
}
_PAIRS = (
    "Named pairs of tests had a covariance within each class (Dendukuri and Joseph 2001).",
    "Dendukuri N, Joseph L (2001). Bayesian approaches to modeling the conditional dependence "
    "between multiple diagnostic tests. Biometrics 57:158-167.",
)
_RANDOM_EFFECT = (
    "Tests shared a person-level probit random effect (Qu, Tan and Kutner 1996).",
    "Qu Y, Tan M, Kutner M (1996). Random effects models in latent class analysis for evaluating "
    "accuracy of diagnostic tests. Biometrics 52:797-810.",
)


def about(details: Mapping[str, Any]) -> About:
    dependence, design = details["dependence"], details["design"]
    parts = [_POOLING[details["pooling"]]]
    parts += [_PAIRS] * bool(dependence["links"]) + [_RANDOM_EFFECT] * bool(dependence["sds"])
    sentences = ["We fitted a Bayesian latent class model, taking true disease as unobserved."]
    sentences += [sentence for sentence, _ in parts]
    assumptions = [
        "Each person either has the disease or does not, and all tests aim at that one disease.",
        "Given disease, tests err independently"
        + (", apart from the dependence that was modelled." if len(parts) > 1 else "."),
        "On average, the tests do better than chance in every group.",
        "Whether a test was done depends on the disease only through results in the table.",
    ]
    if design["terms"]:
        sentences.append(f"Disease followed a logistic regression on {design['formula']}.")
        assumptions.append("Covariates affect the risk of disease, but not the tests' accuracy.")
    return About(
        "How common is the disease, and how accurate is each test, when none of them is perfect?",
        _SHARES | _OTHERS,
        list(_SHARES),
        assumptions,
        " ".join(sentences),
        [reference for _, reference in parts],
    )
