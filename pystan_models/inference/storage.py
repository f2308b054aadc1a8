"""The saved-fit format: one netCDF-4 file that holds numbers and JSON text, and no code to run.

Format 2:

- root attributes ``format`` = "pystan-models fit" and ``format_version``;
- groups ``posterior`` and ``sample_stats``, which ArviZ reads (absent from a classical fit);
- variable ``fit/json``: the rest of the record as UTF-8 JSON bytes.

Format 1 is the same without the verdict.

A change to this layout, or to what an analysis keeps in its `Study`, needs a new version and a
migration from the old one.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.checks.verdict import Finding, Status, Verdict
from pystan_models.errors import InputError
from pystan_models.files import PathLike, reason, write_atomically
from pystan_models.inference.diagnostics import Diagnostics
from pystan_models.inference.engines.base import Draws
from pystan_models.inference.outputs import Output
from pystan_models.inference.record import Record, Study, to_json

FORMAT = "pystan-models fit"
FORMAT_VERSION = 2


def datasets(record: Record) -> dict[str, Any]:
    """The draws as labelled xarray datasets, by ArviZ group."""
    import xarray

    if record.draws is None:
        return {}
    chains, draws = record.draws.statistics["lp"].shape
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coordinates: dict[str, list[str]] = {}
    variables = {}
    for output in record.outputs:
        dims = list(sample)
        for axis in output.axes:
            name, labels = axis.name, axis.coordinates
            # xarray would confuse an axis with a variable, or another axis, of the same name.
            while (
                name in record.draws.variables
                or name in dims
                or coordinates.setdefault(name, labels) != labels
            ):
                name += "_"
            dims.append(name)
        variables[output.variable] = (dims, record.draws.variables[output.variable])
    types = {"diverging": bool, "tree_depth": int, "n_steps": int}
    statistics: dict[str, Any] = {
        name: (list(sample), values.astype(types.get(name, float)))
        for name, values in record.draws.statistics.items()
    }
    return {
        "posterior": xarray.Dataset(variables, sample | coordinates),
        "sample_stats": xarray.Dataset(statistics, sample),
    }


def write(path: PathLike, analysis: str, record: Record) -> Path:
    """Save a record. The file is built in memory, because HDF5 copes badly with a full disk."""
    import xarray

    study, diagnostics = record.study, record.diagnostics
    described = {
        "analysis": analysis,
        "study": vars(study) | {"tables": {k: _encode(v) for k, v in study.tables.items()}},
        "provenance": record.provenance,
        "diagnostics": vars(diagnostics) | {"table": _encode(diagnostics.table)},
        "outputs": [asdict(output) for output in record.outputs],
        "priors": _encode(record.priors),
        "code": record.code,
        "verdict": asdict(record.verdict),
    }
    text = np.frombuffer(to_json(described).encode(), dtype=np.uint8)
    groups = datasets(record) | {"fit": xarray.Dataset({"json": ("byte", text)})}
    encoding = {
        f"/{group}": {name: {"fletcher32": True} for name in data.data_vars}
        for group, data in groups.items()
    }
    tree = xarray.DataTree.from_dict(groups)
    tree.attrs = {"format": FORMAT, "format_version": FORMAT_VERSION}
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return write_atomically(path, buffer.getvalue())


def read(path: PathLike) -> tuple[str, Record]:
    """The name of the analysis, and the record, in a saved file."""
    import h5netcdf

    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
    try:
        with h5netcdf.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is not a saved fit. Give a file written by fit.save().")
            if (saved := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {saved}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade pystan-models."
                )
            return _record(file)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a saved fit, or is cut short or damaged ({error}). "
            "Copy it again, or repeat the fit."
        ) from None


def _record(file: Any) -> tuple[str, Record]:
    saved = json.loads(file["fit"]["json"][...].tobytes())
    outputs = [Output.from_json(output) for output in saved["outputs"]]
    draws = None
    if outputs:
        statistics = file["sample_stats"]
        names = [name for name in statistics.variables if name not in statistics.dimensions]
        draws = Draws(
            {output.variable: file["posterior"][output.variable][...] for output in outputs},
            {name: statistics[name][...].astype(float) for name in names},
        )
    study, diagnostics = saved["study"], saved["diagnostics"]
    tables = {name: _decode(table) for name, table in study["tables"].items()}
    return saved["analysis"], Record(
        Study(**study | {"tables": tables}),
        saved["provenance"],
        Diagnostics(**diagnostics | {"table": _decode(diagnostics["table"])}),
        draws,
        outputs,
        _decode(saved["priors"]),
        saved["code"],
        _verdict(saved.get("verdict")),
    )


def _verdict(saved: Mapping[str, Mapping[str, str]] | None) -> Verdict:
    if saved is None:
        return Verdict.not_checked("The fit was saved before there was a verdict. Fit it again.")
    return Verdict(**{k: Finding(Status(f["status"]), f["detail"]) for k, f in saved.items()})


_KINDS = {"b": bool, "i": np.int64, "u": np.int64, "f": float}


def _encode(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The columns of a table of numbers, booleans and text. Its index is not kept."""
    return [
        {"name": name, "kind": column.dtype.kind, "values": column.tolist()}
        for name, column in table.items()
    ]


def _decode(columns: list[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {c["name"]: pd.Series(c["values"], dtype=_KINDS.get(c["kind"])) for c in columns}
    )
