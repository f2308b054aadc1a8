"""The sojourn model in words, and the plots and tables that a report adds to the estimates."""

import math

from pystan_models.analyses.sojourn.fitted import FittedSojourn
from pystan_models.analyses.sojourn.results import SojournFit
from pystan_models.inference.analysis import Figures, Tables
from pystan_models.reporting.report import JIANG_2014, About

_MEANINGS = {
    "sensitivity": "the chance that a screen finds a cancer that is detectable",
    "mean_sojourn": "the mean time for which a cancer is detectable by screening before it would "
    "surface clinically, in the tables' unit of time",
    "onset_rate": "the number of cancers that become detectable, per person and unit of time",
}
_DECAYING = {
    "sensitivity": "the share of detectable cancers that a first screen finds, among people in "
    "whom cancers have been arising for a long time",
    "decay_rate": "how fast the chance of a miss falls once a cancer is detectable: it halves in "
    "a time of 0.69 divided by this rate",
}
_SCHEDULES = "What other schedules would find in 1,000 people who attend every screen"
_REFERENCES = (
    "Day N, Walter S (1984). Simplified models of screening for chronic disease: estimation "
    "procedures from mass screening programmes. Biometrics 40:1-13.",
    JIANG_2014,
)


def about(fitted: FittedSojourn) -> About:
    details, decaying, lookback = fitted.details, fitted.decaying, fitted.details["lookback"]
    missed = (
        "a probability that fell exponentially with the time since it became detectable (Model II)"
        if decaying
        else "a constant probability (Model I)"
    )
    sentences = [
        "We modelled the cancers found at screens and between them as Poisson counts, with a "
        "constant rate of onset and an exponential sojourn time (Day and Walter 1984; Jiang 2014, "
        "with the expected counts derived anew).",
        f"A screen missed a cancer with {missed}.",
    ]
    if math.isfinite(lookback):
        sentences.append(f"No cancer was detectable before time {0 - lookback:g}.")
    if len(details["groups"]) > 1:
        sentences.append("Each group had its own parameters.")
    if any(details["fixed"]):
        sentences.append("Quantities shown without a range were fixed at those values.")
    sentences.append(
        "Estimation was Bayesian."
        if fitted.method == "bayes"
        else "We maximised the likelihood. Intervals are profile likelihood intervals, which are "
        "one-sided where an estimate lies on a boundary."
    )
    return About(
        "How long is cancer detectable before it surfaces, and how much of it does a screen find?",
        _MEANINGS | (_DECAYING if decaying else {}),
        ["sensitivity"],
        [
            "Cancers become detectable at a steady rate, whether or not people attend screens.",
            "The sojourn time is exponential, and every detectable cancer would surface in time.",
            "The chance of a miss depends only on how long a cancer has been detectable."
            if decaying
            else "Every screen has the same chance of finding a cancer, even one missed before.",
            "The times of earlier screens are right. Where a table gives none, people are taken "
            "to have had every earlier screen of their group.",
            "Cancer is rare, and all cancers diagnosed between screens were recorded.",
        ],
        " ".join(sentences),
        _REFERENCES,
    )


def figures(fit: SojournFit, interval: str, prob: float) -> Figures:
    made: Figures = []
    if fit.fitted.expected_hold and not fit.fitted.prior_only:
        made.append(("Observed and expected cancers.", fit.plot_fit(prob=prob)))
    if fit.fitted.formulas_hold:
        caption = "A poorer screen with a longer sojourn can explain much the same counts."
        made.append((caption, fit.plot_joint_region(prob=prob)))
        made.append((f"{_SCHEDULES}.", fit.plot_schedules(interval=interval, prob=prob)))
    return made


def tables(fit: SojournFit, interval: str, prob: float) -> Tables:
    made: Tables = []
    if fit.fitted.expected_hold and not fit.fitted.prior_only:
        made.append(("Goodness of fit", fit.goodness_of_fit()))
    if not fit.fitted.formulas_hold:
        return made
    gap = fit.fitted.rounds.usual_gap
    derived = {
        "Lead time of a screen-detected cancer": fit.lead_time(gap, interval=interval, prob=prob),
        "Share of cancers with a sojourn under each time": fit.sojourn_under(
            [gap / 2, gap, 2 * gap], interval=interval, prob=prob
        ),
        _SCHEDULES: fit.compare_schedules(interval=interval, prob=prob),
    }
    return made + [(name, table.drop(columns=["median", "sd"])) for name, table in derived.items()]
