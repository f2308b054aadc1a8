"""A cohort followed through a schedule of screens, in closed form, for every draw at once."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import exprel, gammainc

from pystan_models.analyses.natural_history.mortality import Mortality
from pystan_models.arrays import Floats
from pystan_models.tables.schedules import Plan


@dataclass(frozen=True, eq=False)
class Disease:
    """The model's parameters, with a row per draw. ``onset_rate`` has a column per band."""

    breaks: Floats
    onset_rate: Floats
    mean_sojourn: Floats
    sensitivity: Floats
    indolent_fraction: Floats

    def onset_rate_at(self, age: float) -> Floats:
        band = np.searchsorted(self.breaks, age, "right") - 1
        return self.onset_rate[:, band] if band >= 0 else np.zeros_like(self.mean_sojourn)


class _Cohort:
    """The shares of a cohort that are alive and undiagnosed in each state, from birth."""

    def __init__(self, disease: Disease) -> None:
        self.disease = disease
        self.age = 0.0
        self.healthy = np.ones_like(disease.mean_sojourn)
        self.indolent = np.zeros_like(self.healthy)
        self.progressive = np.zeros_like(self.healthy)

    def live_to(self, age: float, mortality: Mortality) -> Floats:
        """Move on to ``age``, and return the share diagnosed clinically on the way."""
        changes = np.union1d(self.disease.breaks, mortality.ages)
        edges = [self.age, *changes[(changes > self.age) & (changes < age)], age]
        clinical = np.zeros_like(self.healthy)
        for start, end in pairwise(edges):
            clinical += self._step(
                end - start, self.disease.onset_rate_at(start), mortality.rate_at(start)
            )
        self.age = age
        return clinical

    def _step(self, years: float, onset: Floats, death: float) -> Floats:
        rate, indolent_share = 1 / self.disease.mean_sojourn, self.disease.indolent_fraction
        alive = np.exp(-death * years)
        inflow = (1 - indolent_share) * onset * self.healthy * years
        # (exp(-onset * years) - exp(-rate * years)) / ((rate - onset) * years), without overflow
        staying = np.exp(-np.minimum(rate, onset) * years) * exprel(-abs(rate - onset) * years)
        progressive = alive * (self.progressive * np.exp(-rate * years) + inflow * staying)
        leaving = self.progressive + inflow * exprel(-(onset + death) * years) - progressive
        self.progressive = progressive
        self.indolent = alive * (
            self.indolent - indolent_share * self.healthy * np.expm1(-onset * years)
        )
        self.healthy = alive * self.healthy * np.exp(-onset * years)
        return np.asarray(leaving * rate / (rate + death))

    def rescale(self) -> None:
        """Make those who are still undiagnosed the whole cohort."""
        total = self.healthy + self.indolent + self.progressive
        self.healthy /= total
        self.indolent /= total
        self.progressive /= total

    def screen(self) -> tuple[Floats, Floats]:
        """Remove, and return, the indolent and the progressive cancers that a screen finds."""
        sensitivity = self.disease.sensitivity
        indolent, progressive = sensitivity * self.indolent, sensitivity * self.progressive
        self.indolent -= indolent
        self.progressive -= progressive
        return indolent, progressive


def _surfacing(age: float, rate: Floats, mortality: Mortality) -> tuple[Floats, Floats]:
    """For a progressive cancer at ``age``: P(clinical before death), and E(lead time; the same)."""
    edges = [age, *mortality.ages[mortality.ages > age], np.inf]
    waiting, chance, lead = np.ones_like(rate), np.zeros_like(rate), np.zeros_like(rate)
    for start, end in pairwise(edges):
        total = rate + mortality.rate_at(start)
        span, share = total * (end - start), waiting * rate / total
        here = -share * np.expm1(-span)
        chance += here
        lead += here * (start - age) + share * gammainc(2, span) / total
        waiting = waiting * np.exp(-span)
    return chance, lead


def outcomes(
    disease: Disease, plan: Plan, mortality: Mortality | None, people: float
) -> dict[str, Floats]:
    """Draws of each quantity of `NaturalHistoryFit.compare_schedules`, for one schedule."""
    deaths = mortality or Mortality.none()
    cohort = _Cohort(disease)
    cohort.live_to(plan.start, Mortality.none())
    cohort.rescale()
    indolent, progressive, surfacing, lead, interval = np.zeros((5, len(disease.mean_sojourn)))
    for age in plan.times:
        interval += cohort.live_to(age, deaths)
        found_indolent, found_progressive = cohort.screen()
        chance, years = _surfacing(age, 1 / disease.mean_sojourn, deaths)
        indolent += found_indolent
        progressive += found_progressive
        surfacing += found_progressive * chance
        lead += found_progressive * years
    interval += cohort.live_to(plan.horizon, deaths)

    found = indolent + progressive
    overdiagnosed = {"overdiagnosed_indolent": indolent}
    if mortality is not None:
        dying = np.maximum(progressive - surfacing, 0)
        overdiagnosed |= {"overdiagnosed_other_death": dying, "overdiagnosed": indolent + dying}
    with np.errstate(invalid="ignore"):  # a share of no cancers is missing
        return {
            "screen_detected": people * found,
            "interval_cancers": people * interval,
            "screen_detected_share": found / (found + interval),
            "mean_lead_time": lead / surfacing,
            "lead_time_per_cancer": lead / (surfacing + interval),
            **{name: people * share for name, share in overdiagnosed.items()},
            **{f"{name}_share": share / found for name, share in overdiagnosed.items()},
        }
