"""Rough logistic fits, which tell the sampler where the posterior is and what shape it has.

They take recorded cancers as all cancers. They change the sampler's coordinates and starting
values, and so its speed, but never the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit, logit

from pystan_models.analyses.screening.counts import TALLIES, Batch, Counts
from pystan_models.analyses.screening.priors import BASELINES, KINDS
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.inference.priors import Choice, Priors

_LARGEST_LOG = 300  # an odds ratio's square must be a finite number


def linked(name: str, values: Any) -> Floats:
    """Values of a quantity on the scale of its coefficient: log odds, or a log odds ratio."""
    with np.errstate(divide="ignore"):
        if name.startswith("baseline_"):
            return np.asarray(logit(values))
        return np.asarray(np.log(values) if name.endswith("_odds_ratio") else values)


class _Coefficients:
    """A regression's priors as normals on the log-odds scale, and its rough posterior."""

    def __init__(self, choices: Sequence[Choice]) -> None:
        self.choices = choices
        # The quantiles lie close together so that a very wide log-normal does not overflow.
        with np.errstate(over="ignore"):
            near = np.array([linked(c.slot.name, c.quantile([0.499, 0.5, 0.501])) for c in choices])
        self._check_size(np.abs(near).max(axis=1))
        self.free = np.array([not choice.fixed for choice in choices])
        self.prior_mean = near[:, 1]
        self.prior_sd = np.where(self.free, (near[:, 2] - near[:, 0]) / 0.005, 1)
        self.lower, self.upper = np.array([linked(c.slot.name, c.bounds) for c in choices]).T
        self.bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.guess = self.prior_mean.copy()
        self.covariance = np.zeros((len(choices), len(choices)))

    def follows(self, at: Ints) -> Floats:
        """How far these coefficients are set by the data and not the prior, from 0 to 1."""
        share = 1 - np.diag(self.covariance)[at] / self.prior_sd[at] ** 2
        return np.where(self.bounded[at], 0, np.clip(share, 0, 1))

    def stan_data(self, kind: str) -> dict[str, Any]:
        free, sd = self.free, np.sqrt(np.diag(self.covariance))
        self._check_size(np.abs(self.guess) + 6 * sd)
        # A bounded coefficient moves alone, so that its bounds are those of one raw value.
        guess = np.where(self.bounded & free, self._inside(sd), self.guess)
        alone = self.bounded[free]
        correlation = self.covariance[np.ix_(free, free)] / np.outer(sd[free], sd[free])
        correlation[alone], correlation[:, alone] = 0, 0
        np.fill_diagonal(correlation, 1 + 1e-9)
        root = np.zeros((len(free), free.sum()))
        root[free] = sd[free, None] * np.linalg.cholesky(correlation)
        own = np.diag(root[free])
        return {
            f"{kind}_n_free": free.sum(),
            f"{kind}_guess": guess,
            f"{kind}_root": root,
            f"{kind}_lower": (self.lower - guess)[free] / own,
            f"{kind}_upper": (self.upper - guess)[free] / own,
        }

    def _check_size(self, sizes: Floats) -> None:
        for choice, size in zip(self.choices, sizes, strict=True):
            if size > _LARGEST_LOG:
                raise InputError(
                    f"{choice.slot.key} is too large to compute, as a change of 1 is far beyond "
                    "that term's range. Use smaller units, such as I(1000 * x), or a tighter prior."
                )

    def _inside(self, sd: Floats) -> Floats:
        margin = np.minimum(sd, (self.upper - self.lower) / 4)
        return np.asarray(np.clip(self.guess, self.lower + margin, self.upper - margin))


@dataclass(frozen=True, eq=False)
class _Effects:
    """A batch's rough SD, and each unit's unshrunk log odds with its precision."""

    sd: float
    guess: Floats
    information: Floats


def _logistic(
    coefficients: _Coefficients,
    at: Ints,
    terms: Floats,
    successes: Floats,
    trials: Floats,
    units: Sequence[Ints] = (),
) -> list[_Effects]:
    """Fit the coefficients ``at`` by Newton's method, with a normal effect for each of ``units``.

    Each of ``units`` gives every row's unit. An earlier one is a level above a later one.
    """
    free, sizes = coefficients.free[at], [unit.max() + 1 for unit in units]
    scale, mean = coefficients.prior_sd[at][free], coefficients.prior_mean[at]
    members = [sparse.csr_array((np.ones(len(u)), (np.arange(len(u)), u))) for u in units]
    design = sparse.hstack([sparse.csr_array(terms[:, free] * scale), *members], format="csr")
    if not design.shape[1]:
        return []
    offset, n = terms @ mean, free.sum()
    values, sds = np.zeros(design.shape[1]), np.full(len(units), 0.4)
    for _ in range(60):
        chance = expit(offset + design @ values)
        weight = trials * chance * (1 - chance)
        precision = np.append(np.ones(n), np.repeat(sds**-2.0, sizes))
        curvature = design.T @ design.multiply(weight[:, None]) + sparse.diags_array(precision)
        solve = splu(sparse.csc_array(curvature)).solve
        step = solve(design.T @ (successes - trials * chance) - precision * values)
        moved = np.abs(design @ step).max()
        values += step / max(moved, 1)
        effects = np.split(values[n:], np.cumsum(sizes)[:-1])[: len(units)]
        information = _information(units, weight, sds)
        if moved < 1e-3:
            break
        if moved < 0.5:  # a step of EM, held back from 0 as if two more units had an SD of 0.4
            for k, (effect, known) in enumerate(zip(effects, information, strict=True)):
                learned = (known / (known + precision[n + sum(sizes[:k])])).sum()
                sds[k] = np.sqrt((effect @ effect + 0.32) / (learned + 2))

    coefficients.guess[at[free]] = mean[free] + scale * values[:n]
    if n:
        covariance = solve(np.eye(len(values), n))[:n] * np.outer(scale, scale)
        coefficients.covariance[np.ix_(at[free], at[free])] = covariance
    before, found = terms @ coefficients.guess[at], []
    for unit, effect, known, sd in zip(units, effects, information, sds, strict=True):
        centre = np.bincount(unit, before * (trials + 1e-9)) / np.bincount(unit, trials + 1e-9)
        unshrunk = effect * (1 + 1 / np.maximum(known * sd**2, 1e-3))
        found.append(_Effects(float(sd), centre + unshrunk, known))
        before = before + effect[unit]
    return found


def _information(units: Sequence[Ints], weight: Floats, sds: Floats) -> list[Floats]:
    """What the data say of each unit. A site is known only through its examiners, who vary."""
    information = [np.bincount(unit, weight) for unit in units]
    if len(units) == 2:
        size = units[1].max() + 1
        posts, post = np.unique(units[0] * size + units[1], return_inverse=True)
        known = np.bincount(post, weight)
        information[0] = np.bincount(posts // size, known / (1 + known * sds[1] ** 2))
    return [np.asarray(known, dtype=float) for known in information]


class RoughFit:
    """The three rough regressions, as Stan data and as starting values."""

    def __init__(self, counts: Counts, priors: Priors, use_data: bool) -> None:
        self._priors = priors
        self._sds: dict[str, list[float]] = {}
        cancer = _Coefficients([*priors["baseline_prevalence"], *priors["cancer_odds_ratio"]])
        cancers, people = counts.cancers * float(use_data), counts.people * float(use_data)
        _logistic(cancer, np.arange(counts.terms.shape[1]), counts.terms, cancers, people)
        total = counts.posts.groupby("test").sum()
        false, healthy = (
            total["positives"] - total["true_positives"],
            total["people"] - total["cancers"],
        )
        hit = ((total["true_positives"] + 0.5) / (total["cancers"] + 1)).to_numpy()
        alarm = ((false + 0.5) / (healthy + 1)).to_numpy()
        self._detected = np.maximum((1 - alarm / hit) / (1 - alarm), 0.1)  # of true positives
        self.data: dict[str, Any] = {
            **cancer.stan_data("cancer"),
            "cancer_follows": cancer.follows(np.array([0]))[0] * use_data,
            "interval_share": counts.interval_cancers / counts.cancers.sum(),
            "crude_prevalence": counts.cancers.sum() / counts.people.sum(),
            "crude_sensitivity": hit,
            "crude_false_positive": np.minimum(alarm, hit / 2),
        }
        for kind in KINDS:
            self._add(counts, kind, use_data)

    def _add(self, counts: Counts, kind: str, use_data: bool) -> None:
        slopes = (counts.coefficients["term"] != "").to_numpy()
        queues = iter(self._priors[BASELINES[kind]]), iter(self._priors[f"{kind}_odds_ratio"])
        coefficients = _Coefficients([next(queues[int(slope)]) for slope in slopes])
        found: dict[Batch, _Effects] = {}
        for t in range(len(counts.cohort.tests)):
            readings, terms, at = counts.design(t)
            people, positives, cancers, hits = readings[list(TALLIES)].to_numpy(float).T * use_data
            if kind == "false_positive":
                successes, trials = positives - hits, people - cancers
            else:
                successes, trials = hits * self._detected[t], cancers
            batches = [batch for batch in counts.batches if batch.test == t]
            units = [batch.unit[readings["post"]] for batch in batches]
            fitted = _logistic(coefficients, at, terms, successes, trials, units)
            found.update(zip(batches, fitted, strict=True))
        effects = [found[batch] for batch in counts.batches]
        self._sds[kind] = [batch.sd for batch in effects]
        self.data |= {
            **coefficients.stan_data(kind),
            f"{kind}_follows": coefficients.follows(np.flatnonzero(~slopes)) * use_data,
            f"{kind}_unit_guess": [x for batch in effects for x in batch.guess],
            f"{kind}_information": [x for batch in effects for x in batch.information],
        }

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """One chain's starting values, scattered about the rough fit."""
        priors, values = self._priors, {}
        for kind in BASELINES:
            lower, upper = self.data[f"{kind}_lower"], self.data[f"{kind}_upper"]
            values[f"{kind}_raw"] = rng.uniform(np.maximum(lower / 2, -2), np.minimum(upper / 2, 2))
        for kind, sds in self._sds.items():
            values[f"{kind}_effect_raw"] = rng.uniform(-2, 2, len(self.data[f"{kind}_information"]))
            values |= priors.start(f"{kind}_sd", sds * np.exp(rng.uniform(-0.5, 0.5, len(sds))))
        for name in ("missed_diagnosed", "correlation", "dependence_sd"):
            values |= priors.start(
                name, [c.quantile(rng.uniform(0.25, 0.75)) for c in priors[name]]
            )
        return values
