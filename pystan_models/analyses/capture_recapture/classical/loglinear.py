"""Poisson log-linear models of the observed cells, and the unseen cells that they imply.

Strata that share no coefficient are fitted apart, so time grows in line with their number.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import gammaln, xlogy

from pystan_models.analyses.capture_recapture.classical import existence, goodness
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.tables.table import collapse

MOST_COEFFICIENTS = 1500
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """Strata that share coefficients.

    Attributes:
        strata: Their positions.
        count: Their observed cells, stratum by stratum.
        design, unseen: A row per observed cell, and per stratum's unseen cell. The columns of
            ``design`` are independent.
    """

    strata: Ints
    count: Floats
    design: Floats
    unseen: Floats


def _independent(design: Floats) -> Ints:
    """The positions of a largest set of independent columns."""
    from scipy.linalg.lapack import dpstrf

    gram = design.T @ design
    _, order, rank, _ = dpstrf(gram, tol=1e-10 * gram.max())
    return np.sort(order[:rank] - 1)


def _margins(counts: Counts, model: Model) -> list[tuple[Term, Ints]]:
    """Each set of sources in the model, with each stratum's coefficient for it."""
    varying: dict[Term, set[frozenset[int]]] = {}
    for term in model.terms:
        variables = frozenset(v for v, name in enumerate(counts.strata.levels) if name in term)
        sources = [name for name in term if name in counts.sources]
        for size in range(len(sources) + 1):
            for subset in combinations(sources, size):
                varying.setdefault(subset, set()).add(variables)
    ones = np.ones(len(counts), dtype=np.int64)
    return [
        (sources, collapse([counts.strata.codes[:, v] for v in variables], ones)[2])
        for sources, sets in varying.items()
        for variables in sorted(sorted(own) for own in sets if not any(own < s for s in sets))
    ]


def blocks(counts: Counts, model: Model) -> list[Block]:
    """The model's design, split where strata share no coefficient."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    margins = _margins(counts, model)
    sizes = np.array([codes.max() + 1 for _, codes in margins])
    column = np.column_stack([codes for _, codes in margins]) + sizes.cumsum() - sizes
    # The unseen pattern comes first.
    active = np.column_stack([np.append(not s, counts.having(s)) for s, _ in margins])
    ends = (np.repeat(column[:, 0], len(margins)), column.ravel())
    links = sparse.coo_array((np.ones(column.size), ends), shape=(sizes.sum(),) * 2)
    part = connected_components(links, directed=False)[1][column[:, 0]]

    found = []
    for strata in np.split(np.argsort(part, kind="stable"), np.bincount(part).cumsum()[:-1]):
        used, own = np.unique(column[strata], return_inverse=True)
        if len(used) > MOST_COEFFICIENTS or len(used) * len(strata) * len(active) > _MOST_ENTRIES:
            raise InputError(
                f"The model {model} ties {len(used):,} coefficients together across "
                f"{len(strata):,} strata, which is too many for a classical fit. Merge strata, "
                'give each its own interactions, or use method="bayes".'
            )
        full = np.zeros((len(strata), len(active), len(used)))
        for m, codes in enumerate(own.reshape(len(strata), -1).T):
            full[np.arange(len(strata)), :, codes] = active[:, m]
        design = full[:, 1:].reshape(-1, len(used))
        kept = _independent(design)
        count = counts.count[strata].ravel().astype(float)
        found.append(Block(strata, count, design[:, kept], full[:, 0, kept]))
    return found


def poisson_fit(count: Floats, design: Floats) -> tuple[Floats, bool]:
    """The coefficients of a model whose estimate exists, and whether they converged."""
    if len(count) == design.shape[1]:  # saturated
        return np.linalg.solve(design, np.log(count)), True
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it takes an exact fit for separation
        result = GLM(count, design, Poisson(), hasconst=True).fit(tol=1e-9, rtol=1e-9)
    score = design.T @ (count - result.mu)
    return np.asarray(result.params), bool(
        (abs(score) < 1e-4 * np.sqrt(design.T @ count + 1)).all()
    )


@dataclass(frozen=True, eq=False)
class BlockFit:
    """A block's maximum likelihood fit, with independence as far as the model says.

    Attributes:
        fitted: The fitted count of each observed cell.
        missed: That of each unseen cell: NaN where there is no estimate.
        error: Rows whose products are the covariances of ``missed``.
        bias: That of ``missed``, to first order. For the simple estimate bc / a it is bc / a².
    """

    block: Block
    support: existence.Support
    fitted: Floats
    missed: Floats
    error: Floats
    bias: Floats
    converged: bool

    @classmethod
    def of(cls, block: Block) -> Self:
        support = existence.support(block.design, block.unseen, block.count > 0)
        kept = _independent(block.design[support.positive])
        design, unseen = block.design[support.positive][:, kept], block.unseen[:, kept]
        coefficients, converged = poisson_fit(block.count[support.positive], design)
        fitted = np.zeros(len(block.count))
        fitted[support.positive] = np.exp(design @ coefficients)
        settled = ~(support.vanishing | support.unbounded)
        missed = np.where(support.unbounded, np.nan, 0.0)
        missed[settled] = np.exp(unseen[settled] @ coefficients)
        basis, root = np.linalg.qr(design * np.sqrt(fitted[support.positive, None]))
        log_error = np.linalg.solve(root.T, unseen.T).T
        # The coefficients' own bias, and then that of taking the exponential.
        drift = np.linalg.solve(root.T, design.T @ (basis**2).sum(axis=1))
        bias = missed * ((log_error**2).sum(axis=1) - log_error @ drift) / 2
        error = log_error * missed[:, None]
        return cls(block, support, fitted, missed, error, bias, converged)

    @cached_property
    def deviance(self) -> float:
        return goodness.deviance(self.block.count, self.fitted)


@dataclass(frozen=True, eq=False)
class LogLinear:
    """A model fitted to all strata."""

    counts: Counts
    model: Model
    parts: list[BlockFit]

    @classmethod
    def of(cls, counts: Counts, model: Model) -> Self:
        return cls(counts, model, [BlockFit.of(block) for block in blocks(counts, model)])

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(np.concatenate([part.block.strata for part in self.parts]))

    @cached_property
    def _part_of(self) -> Ints:
        sizes = [len(part.block.strata) for part in self.parts]
        return np.repeat(np.arange(len(sizes)), sizes)[self._order]

    @cached_property
    def missed(self) -> Floats:
        """Each stratum's missed cases; NaN where there is no estimate."""
        return np.concatenate([part.missed for part in self.parts])[self._order]

    @cached_property
    def fitted(self) -> Floats:
        """Fitted counts, shaped (stratum, pattern)."""
        cells = np.concatenate([part.fitted for part in self.parts])
        return cells.reshape(self.counts.count.shape)[self._order]

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.parts)

    def parts_with(self, strata: Ints) -> list[tuple[BlockFit, Ints]]:
        """The blocks that hold these strata, each with their positions in it."""
        found: dict[int, list[int]] = {}
        for part, stratum in zip(self._part_of[strata].tolist(), strata.tolist(), strict=True):
            found.setdefault(part, []).append(stratum)
        return [
            (self.parts[k], np.searchsorted(self.parts[k].block.strata, own))
            for k, own in found.items()
        ]

    def variance(self, strata: Ints) -> float:
        """The variance of the fitted missed cases in these strata together (delta method)."""
        errors = (part.error[at].sum(axis=0) for part, at in self.parts_with(strata))
        return float(sum(error @ error for error in errors))

    @cached_property
    def df(self) -> int:
        return int(self.counts.count.size - sum(p.block.design.shape[1] for p in self.parts))

    @cached_property
    def deviance(self) -> float:
        return round(sum(part.deviance for part in self.parts), 9) if self.df else 0.0

    @cached_property
    def test(self) -> goodness.Goodness:
        """Whether the model fits the observed cells."""
        parts = [goodness.Cells(p.block.design, p.block.count, p.fitted) for p in self.parts]
        return goodness.judge(parts, self.df, self.counts.in_each(self.counts.pairs))

    @cached_property
    def statistics(self) -> dict[str, float]:
        """Deviance, its degrees of freedom, coefficients, AIC and BIC."""
        count, total, df = self.counts.count, self.deviance, self.df
        size = count.size - df
        saturated = float((xlogy(count, count) - count - gammaln(count + 1)).sum())
        return {
            "deviance": total,
            "df": df,
            "coefficients": size,
            "aic": total - 2 * saturated + 2 * size,
            "bic": total - 2 * saturated + size * float(np.log(count.sum())),
        }

    def reason(self) -> str:
        """Which overlaps are empty in the strata that have no estimate; "" if all have one."""
        failed, counts = np.flatnonzero(np.isnan(self.missed)).tolist(), self.counts
        reasons = [
            (f'in stratum "{counts.strata.labels[g]}", ' if counts.strata.levels else "")
            + existence.empty_overlaps(counts, g, self.fitted[g] == 0)
            for g in failed[:5]
        ]
        if len(failed) > 5:
            reasons.append(f"and likewise in {len(failed) - 5:,} more strata")
        return "; ".join(reasons)
