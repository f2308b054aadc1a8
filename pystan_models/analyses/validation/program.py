"""The data of stan/validation.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning

_PARTS = ("n_strata", 3)
_CONTRASTS = ("n_contrasts",)
_VARIABLES = ("n_variables",)
_GROUPS = ("n_groups",)
_SDS = "n_variables + pooled"

PROGRAM = Program(
    "validation",
    (
        Variable("n_strata", "int", "combinations of the stratifying variables", lower=1),
        Variable("trials", "real", "people; validated positives; validated negatives", _PARTS, 0),
        Variable("successes", "real", "of those: positives; cases; non-cases", _PARTS, 0),
        Variable(
            "listed", "real", "share of positives, negatives in the table", ("n_strata", 2), 0, 1
        ),
        Variable("n_groups", "int", "reported groups: everyone, then each level", lower=1),
        Variable("n_members", "int", "their strata, counted together", lower=1),
        Variable("member", "int", "those strata, group by group", ("n_members",), 1, "n_strata"),
        Variable("members_from", "int", "each group's first place there", _GROUPS, 1, "n_members"),
        Variable("members_to", "int", "and its last", _GROUPS, 1, "n_members"),
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_variables", "int", "variables with effects of their own", lower=0),
        Variable("level_of", "int", "each stratum's level", ("n_variables", "n_strata"), 1),
        Variable("n_contrasts", "int", "their levels, less one for each variable", lower=0),
        Variable("variable_of", "int", "each contrast's variable", _CONTRASTS, 1, "n_variables"),
        Variable("rank", "real", "1, 2, ... within that variable", _CONTRASTS, 1),
        Variable("contrasts_from", "int", "each variable's first contrast", _VARIABLES, 1),
        Variable("contrasts_to", "int", "and its last", _VARIABLES, 1, "n_contrasts"),
        Variable("rate_contrast", "real", "log share validated: contrasts", ("n_contrasts", 2)),
        Variable("rate_effect", "real", "and what they leave, by report", ("n_strata", 2)),
        Variable("central_prior", "real", "prior: sensitivity, specificity, prevalence", (3, 3)),
        *prior("positive_share_sd", _SDS, "SDs of the log odds of a positive report"),
        *prior("ppv_sd", _SDS, "SDs of logit PPV"),
        *prior("npv_sd", _SDS, "SDs of logit NPV"),
        *prior("slope", "2 * pooled", "slopes of logit PPV and logit NPV on part 1"),
        *prior("rate_slope", "2 * pooled", "their slopes on the log share validated"),
        *tuning(
            Variable(
                "contrast_guess", "real", "rough values: affect speed alone", ("n_contrasts", 3)
            ),
            Variable("contrast_information", "real", "their precision", ("n_contrasts", 3), 0),
            Variable("guess", "real", "strata's rough log odds: likewise", _PARTS),
            Variable("information", "real", "their precision", _PARTS, 0),
        ),
        PRIOR_ONLY,
    ),
)
