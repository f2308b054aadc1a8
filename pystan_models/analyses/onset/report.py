"""The models in words, and the plots and tables that a report adds to the estimates."""

from typing import Any

from pystan_models.analyses.onset.fitted import FittedWeibull
from pystan_models.analyses.onset.results import WeibullFit
from pystan_models.errors import listing
from pystan_models.inference.analysis import Figures, Tables
from pystan_models.reporting.report import About
from pystan_models.tables.profiles import default_profiles

_MOST_CURVES = 8
_PAPER = (
    "Aleshin-Guendel S, Lange J, Goodman P, Weiss NS, Etzioni R (2021). A latent disease model to "
    "reduce detection bias in cancer risk prediction studies. Evaluation & the Health Professions."
)
_ACCURACIES = {
    "sensitivity": "the chance that a test is positive at a visit after onset",
    "specificity": "the chance that a test is negative at a visit before onset",
}


def _weibull(fitted: FittedWeibull) -> tuple[dict[str, str], list[str], str]:
    """The meanings, assumptions and description that the two models share."""
    origin, design, event = fitted.columns.origin, fitted.design, fitted.event
    years = f"the number of years from age {origin:g} by which 63% would have had {event}"
    meanings = {
        "hazard_ratio": f"the factor by which one unit of a term multiplies the rate of {event}",
        "shape": f"how the rate of {event} changes with age: above 1 it rises, below 1 it falls",
        "scale": f"{years}, with every covariate at 0" if design.terms else years,
        "average_scale": f"{years}, at average covariates" if design.terms else years,
    }
    assumptions = [
        f"There is no {event} before age {origin:g}, and its rate then follows a Weibull curve.",
        f"The chance of no {event} is that of someone who stays alive: other deaths are left out.",
    ]
    model = f"The time from age {origin:g} to {event} was Weibull"
    if design.terms:
        assumptions.append("Each covariate multiplies that rate by the same factor at every age.")
        model += f", with proportional hazards for {design.formula}"
    return meanings, assumptions, model


def about_onset(fitted: FittedWeibull) -> About:
    meanings, assumptions, model = _weibull(fitted)
    tests, reference = fitted.columns.tests, fitted.columns.reference
    sentences = [
        "We fitted a Bayesian model of the unobserved onset of disease (Aleshin-Guendel et al. "
        "2021), summing over the intervals between visits in which onset could lie.",
        f"{model}.",
    ]
    assumptions += [
        "Disease never regresses.",
        "Visits and tests depend only on covariates and on earlier results in the table. Diagnoses "
        "prompted by symptoms are few.",
    ]
    if tests:
        sentences.append(
            f"Given onset, results of {listing(tests, 50)} were independent, with a constant "
            "sensitivity and specificity for each test."
        )
        assumptions += [
            "Given onset, a person's results err independently, at one visit and between visits.",
            "A test's accuracy does not depend on covariates, age or the time since onset.",
        ]
    if reference is not None:
        sentences.append(f"We took {reference} as perfect.")
        assumptions.append(f"The reference test, {reference}, is never wrong.")
    if fitted.details["free_at_entry"]:
        sentences.append("We conditioned on being free of disease at the first visit.")
        assumptions.append("Nobody has the disease at their first visit.")
    else:
        sentences.append("Onset could precede the first visit.")
        assumptions.append("People with the disease were as likely to enter as those without it.")
    return About(
        "How fast does disease begin, and in whom, allowing for uneven and imperfect testing?",
        meanings | _ACCURACIES,
        list(_ACCURACIES),
        assumptions,
        " ".join(sentences),
        [_PAPER],
    )


def about_diagnosis(fitted: FittedWeibull) -> About:
    meanings, assumptions, model = _weibull(fitted)
    assumptions += [
        "Given covariates, the ages of entry and of loss to follow-up say nothing about diagnosis.",
        "The hazard ratios describe diagnosis. They describe disease only if detection does not "
        "depend on the covariates.",
    ]
    return About(
        "How fast is disease diagnosed, and in whom? The answer mixes risk with detection.",
        meanings,
        [],
        assumptions,
        "We fitted a Bayesian model of the time to diagnosis, as in Aleshin-Guendel et al. 2021. "
        f"{model}. People entered at their first visit (delayed entry), and left at their first "
        f"positive {fitted.columns.reference} or were censored at their last visit.",
        [_PAPER],
    )


def figures(fit: WeibullFit[Any], interval: str, prob: float) -> Figures:
    from pystan_models.analyses.onset import plots

    fitted: FittedWeibull = fit.fitted
    if not fitted.formulas_hold:
        return []
    profiles = default_profiles(fitted.details["values"])
    curves = fitted.curves(profiles[:_MOST_CURVES], None, None, interval, prob)
    youngest, oldest = fitted.details["age_range"]
    which = f", for the first {_MOST_CURVES} profiles" if len(profiles) > _MOST_CURVES else ""
    caption = (
        f"The chance of no {fit.event} by each age{which}. "
        f"People were seen from age {youngest} to {oldest}."
    )
    return [(caption, plots.event_free(curves, fit.event, fitted.legend(interval, prob)))]


def tables(fit: WeibullFit[Any], interval: str, prob: float) -> Tables:
    fitted: FittedWeibull = fit.fitted
    if not (fitted.formulas_hold and fitted.design.terms):
        return []
    age = max(fitted.details["mean_entry_age"], fitted.columns.origin)
    heading = f"Odds ratios of {fit.event} within 7 years of the mean age at entry"
    return [(heading, fit.odds_ratios(7, from_age=age, interval=interval, prob=prob))]
