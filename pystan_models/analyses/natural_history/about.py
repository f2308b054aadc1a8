"""The natural history model in words, for reports."""

from collections.abc import Sequence

from pystan_models.reporting.report import About

_MEANINGS = {
    "sensitivity": "the chance that one screen finds a cancer that has become detectable",
    "mean_sojourn": (
        "the mean years from becoming detectable to clinical diagnosis, for a cancer that "
        "progresses and is not found by a screen"
    ),
    "indolent_fraction": (
        "the share of new detectable cancers that would never give symptoms. It is not the "
        "overdiagnosed share of screen-detected cancers, as indolent ones pile up until found"
    ),
    "onset_rate": "the number of cancers that become detectable per person-year, by age",
}
_JIANG = (
    "Jiang H (2014). Statistical methods for the evaluation of a cancer screening program. PhD "
    "thesis, McMaster University."
)


def about(breaks: Sequence[float], all_progress: bool) -> About:
    onset = f"at a constant rate from age {breaks[0]:g}"
    if len(breaks) > 1:
        ages = ", ".join(f"{age:g}" for age in breaks[1:])
        onset = f"from age {breaks[0]:g}, at a constant rate in bands of age divided at {ages}"
    course = "Every cancer" if all_progress else "A fraction never progressed, and each other one"
    return About(
        "How often does a cancer become detectable, how long does it stay so, how much of it does "
        "a screen find, and how much would never have given symptoms?",
        _MEANINGS,
        ["sensitivity", "indolent_fraction"],
        [
            f"No cancer is detectable before age {breaks[0]:g}, and a person has at most one.",
            "Every cancer progresses, after an exponential sojourn."
            if all_progress
            else "Cancers that progress have an exponential sojourn. Any that are slower than "
            "that allows are counted as indolent.",
            "Sensitivity and sojourn are the same at every age, and screens miss independently.",
            "Nobody was screened before their first recorded screen.",
            "Attending a screen, and leaving the study, do not depend on a hidden cancer.",
            "Every clinical cancer up to a person's exit was recorded.",
        ],
        "We fitted a Bayesian natural history model to each person's screening history, extending "
        f"Model I of Jiang (2014, chapter 4). Cancers became detectable {onset}. {course} was "
        "diagnosed clinically after an exponential sojourn, unless a screen found it first. The "
        "likelihood was conditional on no clinical cancer before the first screen.",
        [_JIANG],
    )
