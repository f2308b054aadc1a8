"""The model by numerical integration over the age at onset, one person at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad


@dataclass(frozen=True)
class Truth:
    age_breaks: tuple
    onset_rate: tuple
    mean_sojourn: float
    sensitivity: float
    indolent_fraction: float

    def no_onset(self, age):
        ends = [*self.age_breaks[1:], np.inf]
        bands = zip(self.age_breaks, ends, self.onset_rate, strict=True)
        return np.exp(-sum(rate * max(min(age, b) - a, 0) for a, b, rate in bands))

    def onset_density(self, age):
        band = sum(start <= age for start in self.age_breaks) - 1
        return self.onset_rate[band] * self.no_onset(age)

    def still_preclinical(self, years):
        return np.exp(-years / self.mean_sojourn)

    def over_onsets(self, function, until, screens=()):
        """The integral of function(onset) times its density, and the chance of missing it."""
        earliest = self.age_breaks[0]
        if until <= earliest:
            return 0.0

        def integrand(onset):
            missed = (1 - self.sensitivity) ** sum(onset < age for age in screens)
            return self.onset_density(onset) * missed * function(onset)

        kinks = [a for a in (*self.age_breaks, *screens) if earliest < a < until] or None
        return quad(integrand, earliest, until, points=kinks, epsabs=0, epsrel=1e-11, limit=200)[0]

    def undetected(self, age, negatives=()):
        """The chances of an indolent, and of a progressive, cancer that is still to be found."""
        psi = self.indolent_fraction
        return (
            psi * self.over_onsets(lambda _: 1, age, negatives),
            (1 - psi) * self.over_onsets(lambda u: self.still_preclinical(age - u), age, negatives),
        )

    def undiagnosed(self, age, negatives=()):
        return self.no_onset(age) + sum(self.undetected(age, negatives))

    def log_likelihood(self, visits, people):
        total = 0
        for person in people.itertuples():
            own = visits[visits["id"] == person.id]
            negatives = list(own.loc[own["result"] == 0, "age"])
            indolent, progressive = self.undetected(person.exit_age, negatives)
            chance = {
                "censored": self.no_onset(person.exit_age) + indolent + progressive,
                "screen_detected": self.sensitivity * (indolent + progressive),
                "clinical": progressive / self.mean_sojourn,
            }[person.outcome]
            total += np.log(chance / self.undiagnosed(own["age"].min()))
        return total


def lives(truth, screens, start, horizon, death_rate, n, rng):
    """Whole lives under a schedule, as a column per quantity whose mean or ratio is reported.

    ``death_rate`` is a function of age, if anyone dies. Ages are drawn by inverting on a fine grid.
    """
    grid = np.linspace(0, 400, 8001)
    onset = np.interp(rng.random(n), [1 - truth.no_onset(a) for a in grid], grid, right=np.inf)
    indolent = rng.random(n) < truth.indolent_fraction
    symptoms = np.where(indolent, np.inf, onset + rng.exponential(truth.mean_sojourn, n))
    death = np.full(n, np.inf)
    if death_rate:
        later = grid[grid >= start]
        hazard = np.cumsum(np.append(0, death_rate(later[:-1] + 0.025) * 0.05))
        death = np.interp(rng.exponential(1, n), hazard, later)
    found = np.full(n, np.inf)
    for age in reversed(screens):
        there = (onset < age) & (age < symptoms) & (age < death)
        found[there & (rng.random(n) < truth.sensitivity)] = age
    detected = np.isfinite(found)
    surfacing = detected & (symptoms < death)
    lead = np.zeros(n)
    lead[surfacing] = symptoms[surfacing] - found[surfacing]
    columns = {
        "everyone": np.ones(n),
        "detected": detected,
        "interval": ~detected & (symptoms < np.minimum(death, horizon)),
        "indolent": detected & indolent,
        "dying": detected & ~indolent & ~surfacing,
        "surfacing": surfacing,
        "lead": lead,
    }
    return {name: values[symptoms > start].astype(float) for name, values in columns.items()}
