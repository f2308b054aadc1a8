"""Simulation-based calibration: if the model and its sampler are right, a truth drawn from the
prior has a uniform rank among the posterior's draws.

Each analysis lists its `Trial` objects as ``TRIALS`` in its module ``calibration``.
"""

import importlib
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystan_models.arguments import whole_number
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, ProgramError, check_choice, silenced
from pystan_models.files import PathLike
from pystan_models.inference.fit import Fit
from pystan_models.inference.mixing import mixing
from pystan_models.inference.outputs import as_columns
from pystan_models.inference.sampler import Sampler, choose_seed
from pystan_models.inference.trial import Trial
from pystan_models.reporting import text
from pystan_models.resources import __version__
from pystan_models.signatures import analysis_functions
from pystan_models.studies import uniformity
from pystan_models.studies.running import replicate_seeds, run_missing
from pystan_models.studies.simulation import worker_sampler
from pystan_models.studies.store import open_store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.01  # the chance that a sound trial fails, over all its quantities
RANKED_DRAWS = 49
JOINT = "all jointly"  # the name of the quantity that `_distances` gives
_MOST_FAILED = 0.02


def trials() -> dict[str, Trial]:
    """Every trial, by name."""
    folders = dict.fromkeys(f.module.split(".")[2] for f in analysis_functions("fit").values())
    modules = [importlib.import_module(f"pystan_models.analyses.{f}.calibration") for f in folders]
    return {trial.name: trial for module in modules for trial in module.TRIALS}


@dataclass(frozen=True)
class _Task:
    names: list[str]
    seed: int
    broken: bool
    engine: str

    def __call__(self, scenario: int, replicate: int) -> dict[str, Any]:
        trial = trials()[self.names[scenario]]
        # Seeded by name, so that a trial gives the same ranks alone as among others.
        data_seed, seed = replicate_seeds(self.seed, zlib.crc32(trial.name.encode()), replicate)
        rng, sampler = np.random.default_rng(data_seed), replace(trial.sampler, engine=self.engine)
        try:
            truth, function = trial.draw(rng)
            with tempfile.TemporaryDirectory() as scratch, silenced():
                program = Path(scratch) / "broken.stan" if self.broken else None
                if program:
                    program.write_text(trial.code(broken=True), encoding="utf-8")
                options = {"seed": seed, "sampler": worker_sampler(sampler), "program": program}
                fit = function(**options, verdict=False)
            if fit.provenance["program"] not in ("broken.stan", f"{trial.program}.stan"):
                raise ProgramError(f"it ran {fit.provenance['program']}")
            return _ranks(fit, truth, rng)
        except Exception as error:
            return {"failed": f"{type(error).__name__}: {error}"}


def _ranks(fit: Fit, truth: Mapping[str, float], rng: np.random.Generator) -> dict[str, Any]:
    columns: dict[str, Floats] = {}
    for output in reversed(fit.fitted.record.outputs):
        values = np.moveaxis(as_columns(fit.fitted.sampled().variables[output.variable]), 2, 0)
        columns |= zip(output.names, values, strict=True)
    draws = np.stack([columns[name] for name in truth], axis=2)
    kept = draws.reshape(-1, len(truth))[fit.fitted.spaced(RANKED_DRAWS)]
    true = np.array(list(truth.values()), dtype=float)
    medians = np.append(np.median(draws, axis=(0, 1)), np.nan)
    distances = _distances(np.vstack([true, kept]))
    true, kept = np.append(true, distances[0]), np.column_stack([kept, distances[1:]])
    # Ties, and the gap between whole ranks, are split at random: the result is exactly uniform.
    ranks = (kept < true).sum(axis=0) + rng.random(len(true)) * ((kept == true).sum(axis=0) + 1)
    figures = np.column_stack([ranks / (len(kept) + 1), true, medians]).tolist()
    poor = fit.diagnostics.divergences > 0 or not (mixing(draws)[1] >= RANKED_DRAWS).all()
    return {"poorly_mixed": bool(poor), "values": dict(zip([*truth, JOINT], figures, strict=True))}


def _distances(points: Floats) -> Floats:
    """Each point's squared Mahalanobis distance from the mean of them all.

    It treats the truth and the draws alike, so the truth's rank in it is uniform too. A posterior
    that is too narrow, or shifted in any direction, pushes that rank up in every dataset, whereas
    it scatters the ranks of single quantities to both ends.
    """
    varying = points[:, np.ptp(points, axis=0) > 0]
    scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return np.asarray(len(points) * np.einsum("ij,ji->i", scores, np.linalg.pinv(scores, 1e-8)))


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The outcome of `calibrate`.

    Attributes:
        ranks: By trial and quantity, an array with a row per dataset: the truth's rank scaled to
            lie from 0 to 1, the truth, and the posterior median. The quantity "all jointly" is the
            distance from the posterior's centre in all the others at once, and has no median.
        counts: By trial, the numbers of ``datasets``, and of fits ``failed`` and ``poorly_mixed``.
        failures: The messages of the fits that failed.
    """

    ranks: Mapping[str, Mapping[str, Floats]]
    counts: Mapping[str, Counter[str]]
    failures: Sequence[str]

    def quantities(self) -> pd.DataFrame:
        """For each ``trial`` and ``quantity``, the ``p_value`` of uniform ranks, and the rank
        ``correlation`` of median and truth: a fit that ignored its data would pass, but with none.
        """
        rows = [
            (trial, name, uniformity.p_value(v[:, 0]), pd.DataFrame(v).corr("spearman").loc[1, 2])
            for trial, by_name in self.ranks.items()
            for name, v in by_name.items()
        ]
        return pd.DataFrame(rows, columns=["trial", "quantity", "p_value", "correlation"])

    def summary(self) -> pd.DataFrame:
        """For each ``trial``: its counts, its ``worst`` quantity, that one's ``p_value`` times the
        number of ``quantities``, their median ``correlation``, and whether it ``passed``.

        Poorly mixed fits (a divergence, or under 49 effective draws) are ranked with the rest.
        """
        table, rows = self.quantities(), []
        for trial, count in self.counts.items():
            own = table[table["trial"] == trial].sort_values("p_value")
            p = min(1, own["p_value"].min() * len(own)) if len(own) else np.nan
            rows.append(
                {"trial": trial}
                | {kind: count[kind] for kind in ("datasets", "failed", "poorly_mixed")}
                | {"quantities": len(own), "worst": next(iter(own["quantity"]), ""), "p_value": p}
                | {"correlation": own["correlation"].median() if len(own) else np.nan}
                | {
                    "passed": bool(
                        p >= LEVEL and count["failed"] <= _MOST_FAILED * count["datasets"]
                    )
                }
            )
        return pd.DataFrame(rows)

    @property
    def passed(self) -> bool:
        """Whether every trial has uniform ranks, and at most 2% of its fits failed."""
        return bool(self.summary()["passed"].all())

    def plot(self) -> "Figure":
        """Each quantity's distribution of ranks, less the uniform one, with the test's limits."""
        from pystan_models.reporting import study_plots

        panels = {}
        for trial, by_name in self.ranks.items():
            n = min(len(values) for values in by_name.values())
            lines = {k: uniformity.counts_below(v[:, 0]) / len(v) for k, v in by_name.items()}
            lower, upper = uniformity.band(n, LEVEL / len(lines))
            panels[trial] = (lines, lower / n, upper / n)
        return study_plots.ranks(uniformity.GRID, panels)

    def __repr__(self) -> str:
        verdict = "Passed" if self.passed else "FAILED"
        blocks = [
            "Simulation-based calibration, on synthetic data",
            text.table(self.summary()),
            *(text.paragraph(message) for message in list(dict.fromkeys(self.failures))[:5]),
            f"{verdict}. A trial fails at a p-value below {LEVEL}, or if over 2% of its fits do.",
        ]
        return "\n\n".join(blocks)


def calibrate(
    programs: str | Sequence[str] | None = None,
    *,
    replicates: int = 200,
    seed: int = 1,
    broken: bool = False,
    engine: str = "auto",
    store: PathLike | None = None,
    executor: Executor | str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Check Stan programs by simulation-based calibration.

    Args:
        programs: Names of programs, or of single trials; by default, all.
        replicates: Datasets for each trial.
        broken: Put a deliberate fault in each likelihood, to show that the check can fail.
        engine: As in `Sampler`.
        seed, store, executor, workers, progress: As in `simulation_study`.
    """
    whole_number("replicates", replicates)
    known = trials()
    wanted = [programs] if isinstance(programs, str) else list(programs or known)
    for name in wanted:
        check_choice("A program", name, sorted({*known, *(t.program for t in known.values())}))
    chosen = [trial for trial in known.values() if {trial.name, trial.program} & set(wanted)]
    if not chosen:
        raise InputError("Name at least one program.")
    names = [trial.name for trial in chosen]
    task = _Task(names, choose_seed(seed), broken, worker_sampler(Sampler(engine)).engine)
    codes = [zlib.crc32(trial.code(broken).encode()) for trial in chosen]
    settings = {"version": __version__, "programs": codes, **vars(task)}

    values: dict[str, dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    counts: dict[str, Counter[str]] = {name: Counter() for name in names}
    failures = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_store(store or Path(scratch) / "calibration.sqlite", settings) as results,
    ):
        run_missing(task, results, len(names), replicates, executor, workers, progress)
        for scenario, _, result in results.results(replicates):
            name = names[scenario]
            counts[name].update(
                ["datasets", *(k for k in ("failed", "poorly_mixed") if result.get(k))]
            )
            failures += [f"{name}: {result['failed']}"] if "failed" in result else []
            for quantity, figures in result.get("values", {}).items():
                values[name][quantity].append(figures)
    ranks = {name: {k: np.array(v) for k, v in own.items()} for name, own in values.items()}
    return Calibration(ranks, counts, failures)
