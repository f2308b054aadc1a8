"""Everything that a fit knows, as plain data that can be saved."""

import functools
import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pandas as pd

from pystan_models.checks.verdict import Verdict
from pystan_models.inference.diagnostics import Diagnostics
from pystan_models.inference.engines.base import Draws
from pystan_models.inference.outputs import Output
from pystan_models.inference.priors import Priors


@dataclass(frozen=True, eq=False)
class Study:
    """What was analysed. All of it is saved, so it must hold no person-level rows.

    Attributes:
        description: One line on the people and rows.
        details: The options and labels that the fit's methods need, as JSON values.
        tables: Aggregate tables that the fit's methods need.
        notes: Remarks printed with the fit.
        cautions: Remarks printed with the fit, and raised as a `ModelWarning`.
    """

    description: str
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Record:
    """A finished fit. A classical one has no draws, outputs, priors or code."""

    study: Study
    provenance: Mapping[str, Any]
    diagnostics: Diagnostics
    draws: Draws | None = None
    outputs: Sequence[Output] = ()
    priors: pd.DataFrame = field(default_factory=lambda: Priors([]).table())
    code: str = ""
    verdict: Verdict = field(default_factory=lambda: Verdict.not_checked("No check was run."))


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON text of values that may hold NumPy arrays and numbers."""
    return json.dumps(value, default=lambda array: array.tolist(), indent=indent)


def data_hash(data: Mapping[str, Any]) -> str:
    return hashlib.sha256(to_json(dict(sorted(data.items()))).encode()).hexdigest()


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("pystan-models", "numpy", "pandas", "scipy", "arviz")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def provenance(method: str, data: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    """What is needed to trace a result: versions, the method, and a hash of the model's data."""
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": dict(_versions()),
        "platform": f"{platform.system()} {platform.machine()}",
        "method": method,
        "data_sha256": data_hash(data),
        **more,
    }
