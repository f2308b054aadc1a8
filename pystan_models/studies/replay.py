"""Whether a store is still this study's: stored replicates are run again, and compared.

Whatever holds a setting (a class, an object, another module, a Stan file), it can matter only
through the data that are simulated and the fits that are made of them.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from pystan_models.errors import warn
from pystan_models.files import PathLike
from pystan_models.inference.progress import wanted
from pystan_models.inference.record import data_hash
from pystan_models.studies.running import Task, run_each
from pystan_models.studies.store import Store, other_settings

Result = Mapping[str, Any]

_ROUNDING = 1e-4  # of a quantity's largest figure: an optimiser's results differ between machines
_MONTE_CARLO = 0.1  # of an interval's width: over 5 standard errors at 400 effective draws
_INPUTS = {"program": "Stan program", "model": "model, prior or table", "sampler": "sampler"}


def data_digest(data: Any) -> str:
    """A hash of simulated data, without the last digits, which differ between machines."""
    if isinstance(data, pd.DataFrame | pd.Series):
        content = data.to_csv(float_format="%.7g").encode()
    elif isinstance(data, np.ndarray) and data.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            content = data.astype(np.float32).tobytes()
    elif isinstance(data, tuple):
        content = "".join(map(data_digest, data)).encode()
    else:  # such as a file's name, which may be new each time. The fits will show a change.
        content = b""
    return hashlib.sha256(content).hexdigest()[:16]


def fit_inputs(fit: Any) -> dict[str, str]:
    """Hashes of what a Bayesian fit ran. Unlike its draws, they are the same on every machine."""
    made = getattr(fit, "provenance", {})
    if "essentials_sha256" not in made:
        return {}
    given = {name: made["sampler"][name] for name in made["sampler_given"]}
    return {
        "file": made["program"],
        "program": made["program_sha256"][:16],
        "model": data_hash({k: made.get(k) for k in ("essentials_sha256", "arguments")})[:16],
        "sampler": data_hash({**given, "seed": made["seed"]})[:16],
    }


def replay(
    task: Task,
    store: Store,
    path: PathLike,
    executor: Executor | str | None,
    workers: int | None,
    progress: bool | None,
) -> None:
    """Refuse a store whose results would now be different, and drop failures that now succeed.

    Replicates are alike if they share a scenario, and each fit failed or ran the same program.
    One of each kind is run.
    """
    kinds: dict[tuple[Any, ...], list[tuple[int, int]]] = defaultdict(list)
    stored: dict[tuple[int, int], Result] = {}
    for scenario, replicate, result in store.results():
        ran = [_failed(f) or f.get("inputs", {}).get("program") for f in result["fits"].values()]
        alike = kinds[scenario, "data" in result, bool(result["truths"]), *ran]
        if not alike:
            stored[scenario, replicate] = result
        alike.append((scenario, replicate))
    if not stored:
        return
    fresh: dict[tuple[int, int], Result] = {}

    def keep(scenario: int, replicate: int, result: Result) -> None:
        fresh[scenario, replicate] = result

    with tqdm(total=len(stored), desc="Checking the store", disable=not wanted(progress)) as bar:
        run_each(task, iter(stored), keep, executor, workers, bar)

    mended, unproven = [], False
    for alike in kinds.values():
        old, new = stored[alike[0]], fresh[alike[0]]
        where = "Run again, replicate {1} of scenario {0} (counting from 0)".format(*alike[0])
        if ("data" in old or old["truths"]) and not _same_data(old, new):
            message = next(iter(new["fits"].values()))["message"]
            failure = "" if "data" in new else f" It failed in {message}."
            raise other_settings(
                path,
                "simulate",
                f"{where} has other data or truths.{failure} Either simulate has changed, or it "
                "takes randomness from something besides its seed. ",
            )
        for name, before in old["fits"].items():
            after = new["fits"][name]
            if _failed(before):
                mended += [] if _failed(after) else alike
            elif change := _change(before, after):
                names = "fits" if "data" in old else "simulate or fits"
                raise other_settings(path, names, f'{where} {change} in the fit "{name}". ')
            elif after["inputs"] and "inputs" not in before:
                unproven = True
    store.remove(mended)
    if unproven:
        warn(
            f"{path} holds results with no record of their data or Stan program. Those that were "
            "run again agree within Monte Carlo error, which would hide a small change. If you "
            "have changed the simulation, a prior or a program since, give another file."
        )


def _failed(outcome: Result) -> bool:
    return bool(outcome["status"] == "failed")


def _same_data(old: Result, new: Result) -> bool:
    if old["truths"] != new["truths"] or old.get("data") not in (None, new.get("data")):
        return False
    before, after = (
        {name: row[0] for fit in result["fits"].values() for name, row in fit["values"].items()}
        for result in (old, new)
    )
    both = before.keys() & after.keys()
    return all(np.isclose(before[name], after[name], 1e-9, 0, equal_nan=True) for name in both)


def _change(before: Result, after: Result) -> str:
    """How a fit's outcome differs from the stored one, if it does."""
    if _failed(after):
        return f"fails ({after['message']})"
    if before["values"].keys() != after["values"].keys():
        return "has other quantities"
    for kind, words in _INPUTS.items():
        if before.get("inputs") and before["inputs"][kind] != after["inputs"].get(kind):
            return f"has another {words}"
    drawn, statuses = bool(after["inputs"]), {before["status"], after["status"]}
    if drawn and statuses != {"ok"}:
        return ""
    for name, figures in before["values"].items():
        old, new = np.array(figures[1:]), np.array(after["values"][name][1:])
        allowed = _ROUNDING * abs(old[np.isfinite(old)]).max(initial=0)
        if drawn:  # an interval's limits are too noisy to compare
            old, new, allowed = old[0], new[0], allowed + _MONTE_CARLO * (old[2] - old[1])
        if not np.allclose(old, new, 0, allowed, equal_nan=True):
            return f"has another estimate of {name}"
    return "converges differently" if len(statuses) > 1 else ""
