"""The only module that imports ArviZ. It gives the same answers from ArviZ 0.23 and 1.x."""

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


def mixing(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Rank-normalised R-hat, bulk ESS and tail ESS of each column of (chain, draw, column)."""
    import xarray

    if draws.shape[0] == 1:  # ArviZ wants two chains, so compare the halves of the one
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, draws.shape[2])
    if draws.shape[1] < 4 or draws.shape[2] == 0:
        unknown = np.full(draws.shape[2], np.nan)
        return unknown, unknown, unknown
    az, data = arviz(), xarray.Dataset({"x": (("chain", "draw", "column"), draws)})
    with np.errstate(all="ignore"):
        return (
            az.rhat(data, method="rank")["x"].to_numpy(),
            az.ess(data, method="bulk")["x"].to_numpy(),
            az.ess(data, method="tail", prob=(0.05, 0.95))["x"].to_numpy(),
        )
