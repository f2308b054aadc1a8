"""The only module that imports ArviZ. It hides how ArviZ 0.23 and 1.x differ."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any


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
