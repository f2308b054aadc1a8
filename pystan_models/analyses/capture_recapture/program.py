"""The data of stan/capture_recapture.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning

_FACTORS, _FIGURES = ("n_factors",), ("n_figures",)
_BY_STRATUM, _BY_CONTRAST = ("n_strata", "n_sources"), ("n_contrasts", "n_sources")
_JOINT = ("n_patterns", "n_interactions")

PROGRAM = Program(
    "capture_recapture",
    (
        Variable("n_sources", "int", "sources", lower=2),
        Variable("n_patterns", "int", "patterns with at least one source", lower=3),
        Variable("n_strata", "int", "strata", lower=1),
        Variable("n_interactions", "int", "interactions between sources", lower=0),
        Variable("count", "real", "cases", ("n_strata", "n_patterns"), 0),
        Variable("in_source", "real", "1 if it has the source", ("n_patterns", "n_sources"), 0, 1),
        Variable("in_interaction", "real", "1 if it has all of its sources", _JOINT, 0, 1),
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_factors", "int", "variables whose levels group the strata", lower=0),
        Variable("n_levels", "int", "levels of each factor", _FACTORS, 2),
        Variable("level", "int", "each stratum's level", ("n_factors", "n_strata"), 1),
        Variable("n_contrasts", "int", "levels less one, summed over the factors", lower=0),
        Variable("first_contrast", "int", "each factor's first", _FACTORS, 1, "n_contrasts"),
        Variable("contrast_rank", "real", "1, 2, ... within each factor", ("n_contrasts",), 1),
        Variable("n_figures", "int", "sets of strata that are reported", lower=1),
        Variable("figure_observed", "real", "cases observed in each", _FIGURES, 1),
        Variable("n_members", "int", "their strata, counted figure by figure", lower=1),
        Variable("member", "int", "those strata", ("n_members",), 1, "n_strata"),
        Variable("members_from", "int", "where a figure's members start", _FIGURES, 1),
        Variable("members_until", "int", "one past where they end", _FIGURES, 2),
        *prior("central_capture", "n_sources", "each source's central capture probability"),
        *prior("capture_sd", "(n_factors + pooled) * n_sources", "SDs of the capture logits"),
        *prior("interaction", "n_interactions", "odds ratios of the interactions"),
        *prior("odds_ratio", 1, "the dependence that the data cannot show"),
        *tuning(
            Variable(
                "stratum_guess", "real", "rough capture logits: affect speed alone", _BY_STRATUM
            ),
            Variable("stratum_information", "real", "precision of those: likewise", _BY_STRATUM, 0),
            Variable("contrast_guess", "real", "rough contrasts: likewise", _BY_CONTRAST),
            Variable(
                "contrast_information", "real", "precision of those: likewise", _BY_CONTRAST, 0
            ),
            Variable("interaction_guess", "real", "rough log odds ratios", ("n_interactions",)),
            Variable(
                "guess_slope", "real", "how logits move with those", ("n_sources", "n_interactions")
            ),
        ),
        PRIOR_ONLY,
    ),
)
