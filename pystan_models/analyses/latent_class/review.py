"""The review of a finished fit: failures of its computation, and doubts about its model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pystan_models.analyses.latent_class.agreement import agreement_cost
from pystan_models.arrays import Floats
from pystan_models.errors import listing

if TYPE_CHECKING:
    from pystan_models.analyses.latent_class.results import LatentClassFit

_MOST_WORK = 1e10  # about half a minute


def problems(fit: "LatentClassFit") -> list[str]:
    return [*_swapped_classes(fit), *_coarse_quadrature(fit)]


def cautions(fit: "LatentClassFit") -> list[str]:
    return [*_idle_covariates(fit), *_reversed_tests(fit), *_dependent_pairs(fit)]


def _youden(fit: "LatentClassFit") -> Floats | None:
    """Sensitivity + specificity - 1 shaped (chain, draw, group, test), if there is one."""
    if fit._prior_only or not fit._has("sensitivity", "specificity"):
        return None
    index = fit._by_group("sensitivity") + fit._by_group("specificity") - 1
    return index.reshape(fit._record.provenance["sampler"]["chains"], -1, *index.shape[1:])


def _swapped_classes(fit: "LatentClassFit") -> list[str]:
    if (youden := _youden(fit)) is None:
        return []
    chains, groups = np.nonzero((youden.mean(axis=1) * fit._layout.say).mean(axis=2) < 0)
    if not len(chains):
        return []
    names = listing(dict.fromkeys(filter(None, (fit._patterns.groups[g] for g in groups))))
    return [
        f"Chain {listing(np.unique(chains) + 1)} swapped the diseased and healthy classes"
        f"{f' in group {names}' * bool(names)}: check that 1 codes a positive result, and give "
        "priors that put sensitivity + specificity above 1."
    ]


def _coarse_quadrature(fit: "LatentClassFit") -> list[str]:
    """Whether a grid three times as fine would reweight the draws."""
    if not fit._details["dependence"]["sds"] or fit._edited or fit._prior_only:
        return []
    used, patterns = fit._model.thinned(100), fit._patterns
    points = 3 * used.dependence.points
    finer = replace(used, dependence=replace(used.dependence, points=points))
    one, other = (m.chance(patterns.group, patterns.results) for m in (used, finer))
    if (np.log(one / other) @ patterns.count).std() < 0.1:
        return []
    return [f"The random effect is too wide for its grid: raise quadrature_points to {points}."]


def _idle_covariates(fit: "LatentClassFit") -> list[str]:
    """Whether the model needs covariates to identify it, and none has a clear effect."""
    basis = fit._details.get("without_covariates", "")
    if not basis or not fit._has("odds_ratio"):
        return []
    ratios = fit.draws("odds_ratio").reshape(len(fit.draws("odds_ratio")), -1)
    tail = 0.005 / ratios.shape[1]  # 1% over both sides of all terms
    if (np.minimum((ratios <= 1).mean(axis=0), (ratios >= 1).mean(axis=0)) < tail).any():
        return []
    outcome = (
        "mostly repeat the priors. Add a test, a covariate with a strong effect, or informative "
        "priors on the tests' accuracy"
        if basis == "vague priors"
        else "rest on your informative priors"
    )
    return [
        "With so few tests the data identify the model only if the covariates change the risk of "
        f"disease, and no odds ratio clearly differs from 1. So the estimates may {outcome}."
    ]


def _reversed_tests(fit: "LatentClassFit") -> list[str]:
    if (youden := _youden(fit)) is None:
        return []
    worse = ((youden < 0).mean(axis=(0, 1)) > 0.975).any(axis=0)
    return [
        f"{test} is worse than chance (sensitivity + specificity below 1). Check that it "
        "codes a positive result as 1, like the other tests."
        for test in np.array(fit._patterns.tests)[worse]
    ]


def _dependent_pairs(fit: "LatentClassFit") -> list[str]:
    patterns = fit._patterns
    shared = fit._details["pooling"] == "complete" and len(patterns.groups) > 1
    if len(patterns.tests) + shared < 4 or fit._edited or fit._prior_only:
        return []
    if agreement_cost(patterns, fit._details["dependence"]["points"]) > _MOST_WORK:
        return ["Conditional independence is slow to check here: call agreement() to do so."]
    failing = fit.agreement().query("fails").sort_values("z", ascending=False)
    if failing.empty:
        return []
    pairs = [
        f"{r.test} with {r.other_test} (observed {r.observed:.3f}"
        f"{' once missing results are filled in' * bool(r.people != patterns.count.sum())}, "
        f"predicted {r.predicted:.3f})"
        for r in failing.itertuples()
    ]
    return [
        "Tests are not independent given disease as this model has them, so its estimates may "
        f"be biased. The agreement of these pairs is amiss: {listing(pairs, 10)}. Name the "
        'pairs that agree too often in dependence, or try dependence="random_effect".'
    ]
