"""Optimal numbers to validate: first as real numbers, by Lagrange's method, and then whole.

A trade-off between cost and the variances is met by numbers proportional to
sqrt(variance / cost), cut off at their bounds. Searching over trade-offs gives the real optimum.
A beam search, stratum by stratum, then picks the best whole numbers from those near it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import optimize

from pystan_models.analyses.validation.design.precision import Variance
from pystan_models.arrays import Floats

_COMBINATIONS = 2_000_000  # of whole numbers, tried in all
_STEPS = 4  # toward the point where a variance meets its floor
_ROUNDS = 40  # of balancing two variances, when there are more
_MARGIN = 1e-12  # relative, for rounding in sums

# Marks designs by their costs and variances: lower is better, and infinite is not allowed.
_Judge = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Allocation:
    """A design problem. Arrays are shaped (stratum, report).

    Attributes:
        variance: That of the estimator.
        reports: The people expected. A sample of `most` means all of them.
        cost: Of validating one person.
        least: The smallest whole samples allowed.
    """

    variance: Variance
    reports: Floats
    cost: Floats
    least: Floats

    @cached_property
    def most(self) -> Floats:
        return np.maximum(np.round(self.reports), self.reports > 0)

    def validated(self, sample: Floats) -> Floats:
        """The people that samples stand for: the last step up to `most` takes all that are left."""
        most = self.most
        return sample + (self.reports - most) * np.clip(sample - most + 1, 0, 1)

    def variances(self, sample: Floats) -> Floats:
        return self.variance(self.validated(sample))

    def spent(self, sample: Floats) -> float:
        return float((self.cost * sample).sum())

    def cheapest(self, limits: Floats) -> Floats:
        """The cheapest samples whose variances are within limits that validating everyone meets."""
        if not (scales := 1 / limits).any():
            return self.least

        def meeting(mix: Floats) -> tuple[Floats, Floats]:
            return self._along(mix, lambda n: 1 - float(mix @ self.variances(n)))

        # Where the balance is not exact, the worst of them must still be within its limit.
        _, prices = self._balanced(meeting, scales)
        mix = prices * scales.max() / prices.max()
        real, prices = self._along(mix, lambda n: 1 - float((scales * self.variances(n)).max()))

        def judge(cost: Floats, variances: Floats) -> Floats:
            return np.where((variances <= limits).all(axis=-1), cost, np.inf)

        return self._whole(real, prices, judge, np.append(0, prices), [self.most, np.ceil(real)])

    def most_precise(self, budget: float, aims: Floats) -> Floats:
        """The samples within a budget that minimise the largest of ``aims @ variances``."""

        def spending(mix: Floats) -> tuple[Floats, Floats]:
            return self._along(mix, lambda n: self.spent(n) - budget)

        if len(aims) == 1:
            real, prices = spending(aims[0])
        else:
            real, prices = self._balanced(spending, aims.sum(axis=0))

        def judge(cost: Floats, variances: Floats) -> Floats:
            within = cost <= budget * (1 + _MARGIN)
            return np.where(within, (variances @ aims.T).max(axis=-1), np.inf)

        return self._whole(
            real, prices, judge, np.append(1, 0 * prices), [self.least, np.floor(real)]
        )

    def _at(self, prices: Floats) -> Floats:
        """The real samples that minimise cost + prices @ variances.

        The larger of a variance and its floor is least where some blend of the two is least: the
        floor alone, or the blend at which they are equal. That is found by false position.
        """
        variance, floor = self.variance, self.variance.floor
        blend = np.ones_like(variance.shared)
        sample = self._blended(prices, blend)
        if floor is None:
            return sample

        def gap(sample: Floats, k: int) -> Floats:
            assert floor is not None
            n = self.validated(sample)
            own, least = variance.unfloored(n)[k], floor.unfloored(n)[k]
            return np.asarray(own - least + _MARGIN * abs(least))

        for k in np.argsort(-prices * variance.shared.sum(axis=1))[: np.count_nonzero(prices)]:
            below = gap(sample, k)
            if not (under := below < 0).any():
                continue
            low, high = np.where(under, 0.0, 1.0), np.ones(len(under))
            blend[k] = low
            sample = self._blended(prices, blend)
            above = np.maximum(gap(sample, k), 0)
            for _ in range(_STEPS * (under & (above > 0)).any()):
                blend[k] = low + (high - low) * above / np.where(under, above - below, 1)
                sample = self._blended(prices, blend)
                now = gap(sample, k)
                low, above = np.where(now >= 0, (blend[k], now), (low, above))
                high, below = np.where(now < 0, (blend[k], now), (high, below))
        return sample

    def _blended(self, prices: Floats, blend: Floats) -> Floats:
        """The same, with this share (kind, stratum) of each variance, and the rest of its floor."""
        own, floor = self.variance, self.variance.floor or self.variance
        each = np.tensordot(prices, floor.each + blend[..., None] * (own.each - floor.each), 1)
        shared = prices @ (blend * own.shared)
        top = self.most
        sample = np.clip(np.sqrt(each / self.cost), self.least, top)
        for _ in range(100 * shared.any()):  # each round takes the shared term as a further cost
            further = shared / np.maximum(sample.sum(axis=1), _MARGIN) ** 2
            before = sample
            sample = np.clip(np.sqrt(each / (self.cost + further[:, None])), self.least, top)
            if (before - sample).max() < 1e-4:
                break
        return np.asarray(sample)

    def _along(self, mix: Floats, excess: Callable[[Floats], float]) -> tuple[Floats, Floats]:
        """The samples, and prices in the proportions ``mix``, at which a rising excess is 0."""
        each = np.tensordot(mix, self.variance.each, 1)
        if not (matters := each > 0).any():
            return self.least, mix
        unit = np.log(self.cost[matters]) - np.log(each[matters])
        low = (unit + 2 * np.log(self.least[matters])).min() - 1
        high = (unit + 2 * np.log(self.most[matters])).max() + 10
        prices = mix * np.exp(_root(lambda x: excess(self._at(mix * np.exp(x))), low, high))
        return self._at(prices), prices

    def _balanced(
        self, solve: Callable[[Floats], tuple[Floats, Floats]], scales: Floats
    ) -> tuple[Floats, Floats]:
        """The solution for the mix of the scaled variances that makes the largest least.

        Each round moves weight between the largest and the least that has any, until they are
        equal or one has it all. Two variances need one round.
        """
        weights: Floats = (scales > 0) / np.count_nonzero(scales)

        def ratios(weights: Floats) -> Floats:
            return np.asarray(scales * self.variances(solve(scales * weights)[0]))

        def moved(pair: list[int], log_odds: float) -> Floats:
            new = weights.copy()
            new[pair] = weights[pair].sum() / (1 + np.exp([-log_odds, log_odds]))
            return new

        def gap(pair: list[int], log_odds: float) -> float:
            return float(np.diff(ratios(moved(pair, log_odds))[pair])[0])

        for _ in range(_ROUNDS if np.count_nonzero(scales) > 2 else 1):
            now = ratios(weights)
            pair = [int(now.argmax()), int(np.where(weights > 1e-9, now, np.inf).argmin())]
            if now[pair[1]] >= now[pair[0]] * (1 - 1e-6):
                break
            weights = moved(pair, _root(partial(gap, pair), -25, 25))
        return solve(scales * weights)

    def _whole(
        self, real: Floats, prices: Floats, judge: _Judge, held: Floats, safe: list[Floats]
    ) -> Floats:
        """The whole samples that are judged lowest: some near the real optimum, or a safe one.

        ``held`` weights the totals (cost, and each variance) that must stay near the real ones.
        """
        n_strata = len(real)
        n_options = int(np.clip(2000 // n_strata, 25, 1000))
        n_kept = max(_COMBINATIONS // (n_strata * n_options), 50)
        reach = min(n_options // 8, 40)
        steps = np.array(list(product(range(-reach, reach + 1), repeat=2)))
        options = np.round(real) + steps[:, None, :]
        allowed = ((options >= self.least) & (options <= self.most)).all(axis=2)
        parts, ideal = self._parts(np.clip(options, self.least, self.most)), self._parts(real)
        worth = np.append(1, prices)

        # Strata with most room come last, to make up for the rounding of the others.
        order = np.argsort(np.minimum(real - self.least, self.most - real).sum(axis=1))
        totals, aim, trail = np.zeros((1, len(worth))), np.zeros(len(worth)), []
        for left, h in zip(range(n_strata - 1, -1, -1), order, strict=True):
            offered = np.flatnonzero(allowed[:, h])
            offered = offered[np.argsort(parts[offered, h] @ worth, kind="stable")[:n_options]]
            totals = (totals[:, None] + parts[offered, h]).reshape(-1, len(worth))
            aim = aim + ideal[h]
            if left:
                drift = abs(totals - aim) @ held
                kept = np.argsort(totals @ worth + drift / (1 + left), kind="stable")[:n_kept]
            else:
                kept = np.argmin(judge(totals[:, 0], totals[:, 1:]), keepdims=True)
            totals = totals[kept]
            trail.append((h, kept // len(offered), offered[kept % len(offered)]))

        sample, at = np.zeros_like(real), 0
        for h, earlier, option in reversed(trail):
            sample[h], at = options[option[at], h], earlier[at]
        found = np.array([*safe, sample])
        marks = judge((found * self.cost).sum(axis=(1, 2)), self.variances(found))
        return np.asarray(found[np.argmin(marks)])

    def _parts(self, samples: Floats) -> Floats:
        """Each stratum's cost and then its variances, shaped (..., stratum, 1 + kind)."""
        variances = self.variance.by_stratum(self.validated(samples)).swapaxes(-1, -2)
        return np.concatenate([(samples * self.cost).sum(axis=-1)[..., None], variances], axis=-1)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function is 0, or the end at which it comes nearest."""
    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else float(optimize.brentq(rising, low, high, xtol=1e-9))
