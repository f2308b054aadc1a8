"""`onset_sensitivity_analysis`: the onset model over a grid of origins and fixed sensitivities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.analyses.onset.cohort import columns, read_cohort
from pystan_models.analyses.onset.fitting import onset_job
from pystan_models.analyses.onset.results import OnsetFit
from pystan_models.errors import InputError, check_choice
from pystan_models.inference.distributions import Fixed
from pystan_models.inference.intervals import check_interval
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.sampler import Sampler, choose_seed
from pystan_models.tables.reading import TableLike


def onset_sensitivity_analysis(
    visits: TableLike,
    tests: Sequence[str],
    *,
    origins: Sequence[float],
    sensitivities: Mapping[str, Sequence[float]] | None = None,
    id: str = "id",
    age: str = "age",
    reference: str | None = None,
    formula: str | None = None,
    free_at_entry: bool = False,
    priors: PriorsLike | None = None,
    interval: str = "eti",
    prob: float = 0.95,
    seed: int | None = None,
    sampler: Sampler | None = None,
) -> pd.DataFrame:
    """Fit the onset model at every combination of origin and fixed sensitivities.

    Every combination is checked before the first is sampled.

    Args:
        visits, tests, id, age, reference, formula, free_at_entry: As in `fit_onset`.
        origins: The earliest ages of onset to try, such as ``[40, 50]``.
        sensitivities: Values to fix, by test, such as ``{"dre": [0.3, 0.5, 0.7]}``. They replace
            any prior on that sensitivity.
        priors, seed, sampler: As in `fit_onset`, for every fit.
        interval, prob: As in `Fit.summary`.

    Returns:
        Each fit's summary, with its ``origin``, a column ``sensitivity_TEST`` for each test that
        was varied, and whether it ``converged``. ``attrs`` has the ``seed`` and all ``notes``.
    """
    check_interval(interval, prob)
    seed, ages = choose_seed(seed), _values("origins", origins)
    names = columns(tests, id, age, reference, max(ages))
    if not isinstance(sensitivities, Mapping | None):
        raise InputError('sensitivities must be a dict, such as {"dre": [0.3, 0.5, 0.7]}.')
    if not isinstance(priors, Mapping | None):
        raise InputError('priors must be a dict, such as {"sensitivity": Beta(2, 1)}.')
    grid = {}
    for test, values in (sensitivities or {}).items():
        check_choice("A test in sensitivities", test, names.tests)
        grid[test] = _values(f"The sensitivities of {test}", values)
    cohort = read_cohort(visits, names, formula)

    replaced = {f"sensitivity[{test}]".replace(" ", "") for test in grid}
    kept = {k: v for k, v in (priors or {}).items() if str(k).replace(" ", "") not in replaced}
    jobs = []
    for origin, *values in product(ages, *grid.values()):
        cell = dict(zip(grid, values, strict=True))
        fixed = {f"sensitivity[{test}]": Fixed(value) for test, value in cell.items()}
        moved = replace(cohort, columns=replace(names, origin=origin))
        keys = {"origin": origin} | {f"sensitivity_{test}": value for test, value in cell.items()}
        jobs.append((keys, onset_job(moved, free_at_entry, kept | fixed)))

    parts = []
    for keys, job in jobs:
        fit = job.run(OnsetFit, seed, sampler)
        summary = fit.summary(interval, prob).assign(converged=fit.converged)
        parts.append(pd.DataFrame(keys, index=summary.index).join(summary))
    table = pd.concat(parts, ignore_index=True)
    notes = dict.fromkeys(note for _, job in jobs for note in job.study.notes)
    table.attrs = {"seed": seed, "notes": list(notes)}
    return table


def _values(name: str, given: Any) -> list[float]:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"{name} must be a list of numbers, not {given!r}.")
    return list(dict.fromkeys(values.tolist()))
