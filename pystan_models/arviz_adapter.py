"""The only module that imports ArviZ. It hides how ArviZ 0.23 and 1.x differ."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pystan_models.arrays import Floats


@functools.cache
def arviz() -> Any:
    """The ArviZ module, imported on first use because that takes over a second."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0
        import arviz as module
    return module


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Datasets by group as an ``InferenceData`` (ArviZ 0.23) or a ``DataTree`` (1.x)."""
    import xarray

    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


def _one_chain(**groups: Floats) -> Any:
    """ArviZ data in which each group has the one variable "x", from (draw, column) arrays."""
    import xarray

    def dataset(values: Floats, dim: str) -> Any:
        coordinates = {
            "chain": [0],
            "draw": np.arange(len(values)),
            dim: np.arange(values.shape[1]),
        }
        return xarray.Dataset({"x": (list(coordinates), values[None])}, coordinates)

    return inference_data({name: dataset(values, f"{name}_dim") for name, values in groups.items()})


def loo(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Each column's leave-one-out log predictive density and Pareto k, from (draw, column)."""
    elpd, pareto_k = log_likelihood.mean(axis=0), np.zeros(log_likelihood.shape[1])
    varies = np.ptp(log_likelihood, axis=0) > 1e-9  # there is no tail to fit to a constant
    if varies.any():
        values = log_likelihood[:, varies]
        data = _one_chain(posterior=values[:, :1], log_likelihood=values)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller reports high k, by people
            result = arviz().loo(data, pointwise=True, reff=1.0)
        elpd[varies] = getattr(result, "elpd_i" if hasattr(result, "elpd_i") else "loo_i")
        pareto_k[varies] = result.pareto_k
    return elpd, pareto_k


def power_scaling(draws: Floats, log_density: Floats) -> Floats:
    """How far each column of (draw, column) moves when this part of the density is scaled."""
    if np.ptp(log_density) < 1e-9:  # a flat prior is the same at any power
        return np.zeros(draws.shape[1])
    data = _one_chain(posterior=draws, log_prior=log_density[:, None])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scale = arviz().psens if arviz().__version__.startswith("0.") else arviz().psense
        return np.asarray(scale(data)["x"])
