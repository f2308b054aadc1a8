"""The data of stan/latent_class.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior

_CELLS = "2 * n_sets * n_tests"
_RESULTS = ("n_patterns", "n_tests")
_EFFECTS = ("n_effects",)

PROGRAM = Program(
    "latent_class",
    (
        Variable("n_tests", "int", "tests", lower=1),
        Variable("n_groups", "int", "groups", lower=1),
        Variable("n_patterns", "int", "distinct patterns of group and results", lower=1),
        Variable("group", "int", "each pattern's group", ("n_patterns",), 1, "n_groups"),
        Variable("positive", "real", "1 where a test was positive", _RESULTS, 0, 1),
        Variable("negative", "real", "1 where a test was negative", _RESULTS, 0, 1),
        Variable("count", "real", "people with each pattern", ("n_patterns",), 0),
        Variable("partial", "int", "1 for partial pooling", lower=0, upper=1),
        Variable("n_sets", "int", "accuracy sets", lower=1, upper="n_groups"),
        Variable("set_of", "int", "each group's accuracy set", ("n_groups",), 1, "n_sets"),
        Variable("n_central", "int", "n_tests if partly pooled, else n_sets * n_tests", lower=1),
        Variable(
            "central_of", "int", "each accuracy's central value", (_CELLS,), 1, "2 * n_central"
        ),
        *prior("prevalence", "n_groups", "each group's prevalence"),
        *prior("sensitivity", "n_central", "central sensitivities"),
        *prior("specificity", "n_central", "central specificities"),
        *prior("sensitivity_sd", "partial * sensitivity_n_free", "SD of logit sensitivity"),
        *prior("specificity_sd", "partial * specificity_n_free", "SD of logit specificity"),
        Variable("n_effects", "int", "accuracies that vary about their central value", lower=0),
        Variable("effect_at", "int", "their positions among all accuracies", _EFFECTS, 1, _CELLS),
        Variable("effect_of", "int", "their central values among the free ones", _EFFECTS, 1),
        Variable("effect_guess", "real", "their rough logits: affects speed alone", _EFFECTS),
        Variable("effect_information", "real", "precision of those: likewise", _EFFECTS, 0),
        PRIOR_ONLY,
    ),
)
