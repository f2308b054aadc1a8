"""`simulation_study`: how well fits recover a known truth, over a grid of scenarios."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from pystan_models.arguments import whole_number
from pystan_models.errors import (
    InputError,
    check_choice,
    listing,
    silenced,
    warn,
)
from pystan_models.files import PathLike
from pystan_models.inference.engines import find_engine
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval
from pystan_models.inference.outputs import element_names
from pystan_models.inference.sampler import Sampler, choose_seed
from pystan_models.reporting import text
from pystan_models.resources import __version__
from pystan_models.studies.performance import Performance
from pystan_models.studies.replay import data_digest, fit_inputs, replay
from pystan_models.studies.running import replicate_seeds, run_missing
from pystan_models.studies.store import open_store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scenarios: TypeAlias = Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]] | pd.DataFrame
_FIGURES = ("truth", "estimate", "lower", "upper")
_COUNTS = ("replicates", "failed", "unconverged")


def worker_sampler(sampler: Sampler | None) -> Sampler:
    """Settings under which a worker keeps to one core, and every worker uses the same engine."""
    sampler = sampler or Sampler()
    engine = find_engine(sampler.engine).name
    return replace(sampler, engine=engine, parallel_chains=1, progress=False)


@dataclass(frozen=True)
class _Task:
    simulate: Callable[..., tuple[Any, Mapping[str, float]]]
    scenarios: list[dict[str, Any]]
    fits: dict[str, Callable[..., Fit]]
    seed: int
    sampler: Sampler
    estimate: str
    interval: str
    prob: float

    def __call__(self, scenario: int, replicate: int) -> dict[str, Any]:
        data_seed, fit_seed = replicate_seeds(self.seed, scenario, replicate)
        try:
            data, truth = self.simulate(seed=data_seed, **self.scenarios[scenario])
            truth = {str(name): float(value) for name, value in truth.items()}
        except Exception as error:
            hint = "it must take seed and a scenario, and return the data and a dict of truths"
            failure = {"status": "failed", "message": f"simulate ({hint}): {error!r}", "values": {}}
            return {"truths": [], "fits": dict.fromkeys(self.fits, failure)}
        tables = data if isinstance(data, tuple) else (data,)
        digest = data_digest(data)  # before a fit can alter them
        outcomes = {
            name: self._fit(fit, tables, truth, fit_seed) for name, fit in self.fits.items()
        }
        return {"truths": list(truth), "data": digest, "fits": outcomes}

    def _fit(
        self,
        function: Callable[..., Fit],
        tables: tuple[Any, ...],
        truth: Mapping[str, float],
        seed: int,
    ) -> dict[str, Any]:
        try:
            with silenced():
                fit = function(*tables, seed=seed, sampler=self.sampler)
            summary = fit.summary(self.interval, self.prob)
        except Exception as error:
            return {"status": "failed", "message": f"{type(error).__name__}: {error}", "values": {}}
        column = "median" if self.estimate == "median" and fit.method == "bayes" else "estimate"
        figures = summary[[column, "lower", "upper"]].to_numpy(dtype=float).tolist()
        found = dict(zip(element_names(summary), figures, strict=True))
        return {
            "status": "ok" if fit.converged else "unconverged",
            "message": " ".join(fit.diagnostics.problems),
            "inputs": fit_inputs(fit),
            "values": {
                name: [value, *found[name]] for name, value in truth.items() if name in found
            },
        }


def simulation_study(
    simulate: Callable[..., tuple[Any, Mapping[str, float]]],
    scenarios: Scenarios,
    fits: Mapping[str, Callable[..., Fit]],
    *,
    replicates: int = 100,
    seed: int = 1,
    store: PathLike | None = None,
    executor: Executor | str | None = None,
    workers: int | None = None,
    sampler: Sampler | None = None,
    estimate: str = "mean",
    interval: str = "eti",
    prob: float = 0.95,
    progress: bool | None = None,
) -> "SimulationStudy":
    """Measure the bias, RMSE, coverage and interval width of fits on synthetic data.

    Args:
        simulate: Called as ``simulate(seed=..., **scenario)``. It returns the data (a table, or a
            tuple of them) and the truth, a dict with keys like "hazard_ratio[black]".
        scenarios: A dict of lists, whose every combination is run; or a list of dicts; or a table.
        fits: Functions by name, each called as ``fit(*tables, seed=..., sampler=...)``, such as
            ``functools.partial(psm.fit_latent_class, tests=[...])``.
        replicates: Datasets for each scenario. A stored study can be extended with more.
        seed: Each replicate's seeds follow from this alone.
        store: A file in which results are kept as they finish. Giving it again resumes the study,
            once a stored replicate of each scenario has been run again and found the same.
        executor: Where replicates run: any ``concurrent.futures.Executor``, or the address of a
            Dask scheduler. By default, local processes.
        workers: How many run at once; by default, one for each core. Each runs its chains in turn.
        sampler: Settings of the sampler, passed to each fit.
        estimate: Whether a Bayesian fit is judged by its "mean" or its "median".
        interval, prob: As in a fit's summary.
        progress: Whether to show a progress bar. By default, only in a terminal or notebook.
    """
    whole_number("replicates", replicates)
    check_choice("estimate", estimate, ("mean", "median"))
    check_interval(interval, prob)
    if not (isinstance(fits, Mapping) and fits and all(map(callable, [simulate, *fits.values()]))):
        raise InputError("simulate must be a function, and fits a dict of functions by name.")
    grid, named = _grid(scenarios), {str(name): fit for name, fit in fits.items()}
    task = _Task(
        simulate, grid, named, choose_seed(seed), worker_sampler(sampler), estimate, interval, prob
    )
    scratch = None if store else tempfile.TemporaryDirectory()
    path = (
        Path(scratch.name) / "study.sqlite" if scratch else Path(str(store)).expanduser().resolve()
    )
    with open_store(path, {"version": __version__, **vars(task)}) as results:
        replay(task, results, path, executor, workers, progress)
        run_missing(task, results, len(grid), replicates, executor, workers, progress)
    study = SimulationStudy(path, grid, replicates, prob, scratch)
    for trouble in study.notes:
        warn(trouble)
    return study


def _grid(scenarios: Scenarios) -> list[dict[str, Any]]:
    if isinstance(scenarios, pd.DataFrame):
        scenarios = scenarios.to_dict("records")
    elif isinstance(scenarios, Mapping):
        if any(isinstance(v, str) or not hasattr(v, "__len__") for v in scenarios.values()):
            raise InputError('Give a list of values for each setting, such as {"people": [100]}.')
        scenarios = [dict(zip(scenarios, row, strict=True)) for row in product(*scenarios.values())]
    if not scenarios or not all(isinstance(scenario, Mapping) for scenario in scenarios):
        raise InputError("scenarios must be a dict of lists, or a list of dicts, and not empty.")
    reserved = {"seed", "fit", "quantity", "replicate", "status", "message", *_FIGURES, *_COUNTS}
    if clash := {name for s in scenarios for name in s} & {*reserved, *Performance().figures()}:
        raise InputError(
            f"The study itself uses the name {listing(sorted(clash))}. Choose another."
        )
    return [dict(scenario) for scenario in scenarios]


class SimulationStudy:
    """The outcome of `simulation_study`. It reads its store as needed, holding no replicate."""

    def __init__(
        self,
        store: Path,
        scenarios: list[dict[str, Any]],
        replicates: int,
        prob: float,
        scratch: Any,
    ) -> None:
        self.store = store
        self.scenarios = scenarios
        self.replicates = replicates
        self._prob = prob
        self._scratch = scratch  # a temporary store lasts as long as this object

    def _outcomes(self) -> Iterator[tuple[int, int, str, dict[str, Any]]]:
        with open_store(self.store) as store:
            for scenario, replicate, result in store.results(self.replicates):
                for name, outcome in result["fits"].items():
                    yield scenario, replicate, name, outcome | {"truths": result["truths"]}

    def summary(self, *, converged_only: bool = False) -> pd.DataFrame:
        """A row for each scenario, fit and quantity.

        Args:
            converged_only: Leave unconverged fits out of the figures. They are counted either way.

        Returns:
            The scenario's settings, ``fit`` and ``quantity``; the numbers of ``replicates``, of
            fits that ``failed`` or were ``unconverged``, and of those ``estimated``, which gave a
            finite estimate and make up the figures; the mean ``truth``; and ``bias``, ``rmse``,
            ``coverage`` and ``width``, each with its Monte Carlo standard error in ``*_mcse``.
        """
        counts: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
        totals: dict[tuple[int, str], dict[str, Performance]] = defaultdict(dict)
        for scenario, _, name, outcome in self._outcomes():
            counts[scenario, name].update(["replicates", outcome["status"]])
            for quantity, values in outcome["values"].items():
                performance = totals[scenario, name].setdefault(quantity, Performance())
                if outcome["status"] == "ok" or not converged_only:
                    performance.add(*values)
        return pd.DataFrame(
            {**self.scenarios[scenario], "fit": name, "quantity": quantity}
            | {kind: count[kind] for kind in _COUNTS}
            | performance.figures()
            for (scenario, name), count in counts.items()
            for quantity, performance in (totals[scenario, name] or {"": Performance()}).items()
        )

    def estimates(self) -> pd.DataFrame:
        """Every replicate's ``status``, ``truth``, ``estimate``, ``lower`` and ``upper``."""
        return pd.DataFrame(
            {**self.scenarios[scenario], "replicate": replicate, "fit": name}
            | {"status": outcome["status"], "quantity": quantity}
            | dict(zip(_FIGURES, values, strict=True))
            for scenario, replicate, name, outcome in self._outcomes()
            for quantity, values in (outcome["values"] or {"": [float("nan")] * 4}).items()
        )

    def failures(self) -> pd.DataFrame:
        """The ``status`` and ``message`` of each fit that failed or did not converge."""
        rows = [
            {**self.scenarios[scenario], "replicate": replicate, "fit": name}
            | {key: outcome[key] for key in ("status", "message")}
            for scenario, replicate, name, outcome in self._outcomes()
            if outcome["status"] != "ok"
        ]
        return pd.DataFrame(
            rows, columns=[*self._settings, "replicate", "fit", "status", "message"]
        )

    def plot(self) -> "Figure":
        """Bias and coverage with 95% Monte Carlo intervals, a row of panels per quantity."""
        from pystan_models.reporting import study_plots

        return study_plots.performance(self.summary(), self._settings, self._prob)

    @property
    def _settings(self) -> list[str]:
        return list(dict.fromkeys(name for scenario in self.scenarios for name in scenario))

    @property
    def notes(self) -> list[str]:
        counts: Counter[str] = Counter()
        first: dict[str, str] = {}
        wanted: set[str] = set()
        found: set[str] = set()
        versions: dict[tuple[int, str, str], set[str]] = defaultdict(set)
        for scenario, _, name, outcome in self._outcomes():
            if inputs := outcome.get("inputs"):
                versions[scenario, name, inputs["file"]].add(inputs["program"])
            counts[outcome["status"]] += 1
            first.setdefault(outcome["status"], outcome["message"])
            wanted.update(outcome["truths"] if outcome["status"] != "failed" else ())
            found.update(outcome["values"])
        troubles = [
            f"{counts[status]:,} of {counts.total():,} fits {words}; see failures(). The first: "
            f"{first[status]}"
            for status, words in (("failed", "failed"), ("unconverged", "did not converge"))
            if counts[status]
        ]
        if unknown := sorted(wanted - found):
            troubles.append(f"No fit reports {listing(unknown)}. Name truths as in its summary.")
        if edited := sorted({key[2] for key, seen in versions.items() if len(seen) > 1}):
            troubles.append(
                f"{listing(edited)} changed while the study ran, so the figures mix its versions. "
                "Run the study again, with a new store."
            )
        return troubles

    def __repr__(self) -> str:
        head = (
            f"Simulation study on synthetic data: {text.counted(len(self.scenarios), 'scenario')}, "
            f"{self.replicates:,} replicates of each, {100 * self._prob:g}% intervals"
        )
        table = text.table(self.summary().drop(columns=["replicates", "rmse_mcse", "width_mcse"]))
        return "\n\n".join([head, table, *map(text.paragraph, self.notes)])
