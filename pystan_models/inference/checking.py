"""The checks of a model that any Bayesian fit offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pystan_models.arguments import whole_number
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, check_choice
from pystan_models.inference import arviz_adapter
from pystan_models.inference.calls import Call
from pystan_models.inference.distributions import LogitNormal, LogNormal
from pystan_models.inference.intervals import check_interval, limits
from pystan_models.inference.outputs import KEY_COLUMNS, LABELS
from pystan_models.inference.pointwise import Loo, Pointwise, leave_one_out
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Record, data_hash
from pystan_models.inference.results import Results
from pystan_models.inference.sampler import Sampler, choose_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pystan_models.inference.job import Job

SENSITIVE = 0.05  # the threshold of Kallioinen et al., as in ArviZ
LITTLE_LEARNED = 0.25  # a contraction below this leaves an interval 87% as wide as the prior's


@dataclass(frozen=True, eq=False)
class Live:
    """What a fit has in memory alone: its job, which may hold people's rows, and how it was run."""

    job: "Job"
    run: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Replicates:
    """Statistics of the data, and of data simulated from each of some draws.

    Attributes:
        observed: A row per statistic: ``statistic``, any of ``group, test, term``, ``observed``.
        simulated: Shaped (draw, statistic).
    """

    observed: pd.DataFrame
    simulated: Floats


class Checks(Results):
    """Predictive checks, sensitivity to priors, cross-validation and refitting."""

    _priors_with_jacobians: ClassVar[Sequence[str]] = ()  # already so in the program's lprior

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._live: Live | None = None
        self._prior_fit: Self | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._record, "_live": None, "_prior_fit": None}

    def attach(self, *tables: Any, **run: Any) -> Self:
        """Give a loaded fit its data again, which checks and refits need. Returns the fit.

        Args:
            tables: The tables that were fitted, in the fit function's order.
            run: ``program`` and ``extra_data``, if the fit had them.
        """
        self._sampled()
        provenance = self._record.provenance
        if "arguments" not in provenance:
            raise InputError("This fit was made as part of another analysis. Fit it by itself.")
        job = Call.restored(self.analysis, tables, provenance["arguments"]).job()
        extra = job.checked_extra(run.get("extra_data"), run.get("program"))
        data = {**job.data, **extra}
        if data_hash(data) != provenance["data_sha256"] and data_hash(
            job.program.essentials(data)
        ) != provenance.get("essentials_sha256"):
            raise InputError(
                "These tables do not give the data that were fitted. Give the same ones, read with "
                "the same options, or fit again."
            )
        if self._edited and "program" not in run:
            raise InputError(
                f"This fit ran the edited {provenance['program']}. Give it as program=."
            )
        sampler = Sampler(engine=provenance["engine"], **provenance["sampler"])
        self._live = Live(job, {"sampler": sampler, **run})
        return self

    def refit(self, **changes: Any) -> Self:
        """Fit again with the same seed and these ``changes`` to the fit function's arguments."""
        live = self._needs_data("Refitting")
        if live.job.call is None:
            raise InputError("This fit was made as part of another analysis. Fit it by itself.")
        run = {"seed": self.seed, **live.run}
        run |= {
            k: changes.pop(k) for k in ("seed", "sampler", "program", "extra_data") if k in changes
        }
        return live.job.call.job(**changes).run(type(self), **run)  # type: ignore[type-var]

    def compare_priors(
        self, priors: Mapping[str, PriorsLike], *, interval: str = "eti", prob: float = 0.95
    ) -> pd.DataFrame:
        """Refit under each of several sets of priors.

        Args:
            priors: Sets of priors by name. Each is laid over those that this fit was given.
            interval, prob: As in `summary`.

        Returns:
            The summaries stacked, this fit's first, with the set's name in ``priors``; ``shift``,
            the move of the estimate in this fit's posterior SDs; and whether each ``converged``.
        """
        call = self._needs_data("Refitting").job.call
        if not (
            isinstance(priors, Mapping) and all(isinstance(p, Mapping) for p in priors.values())
        ):
            raise InputError('Give sets of priors by name: {"sceptical": {"sensitivity": ...}}.')
        base = self.summary(interval, prob)
        given = (call.options["priors"] if call else None) or {}
        refits = [(name, self.refit(priors=_laid_over(given, new))) for name, new in priors.items()]
        parts = []
        for name, fit in [("as fitted", self), *refits]:
            rows = fit.summary(interval, prob)
            before = rows[list(KEY_COLUMNS)].merge(base, how="left")
            shift = (rows["estimate"] - before["estimate"]) / before["sd"].where(before["sd"] > 0)
            rows.insert(0, "priors", name)
            parts.append(rows.assign(shift=shift, converged=fit.converged))
        return pd.concat(parts, ignore_index=True)

    def predictive_check(
        self,
        kind: str = "posterior",
        *,
        prob: float = 0.95,
        draws: int = 400,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Statistics of the data beside those of data simulated from the model.

        Args:
            kind: "posterior", or "prior" for what the model expects before it sees the data.
            prob: The probability of the interval for the simulated statistics.
            draws: How many datasets to simulate.
            seed: That of the simulation; by default, the fit's.

        Returns:
            ``statistic, group, test, term, observed``; the ``predicted`` mean, with ``lower`` and
            ``upper``; ``tail``, the share simulated above what was observed, ties counting half;
            and whether the observed value is ``outside`` the interval.
        """
        check_choice("kind", kind, ("posterior", "prior"))
        check_interval(prob=prob)
        job = self._needs_data("A predictive check").job
        self._assumes_bundled_model("A predictive check")
        fit = self._prior() if kind == "prior" else self
        rng = np.random.default_rng(choose_seed(self.seed if seed is None else seed))
        made = fit._replicate(job, fit._spaced(draws), rng)
        table = made.observed.reindex(columns=["statistic", *LABELS, "observed"])
        table[list(LABELS)] = table[list(LABELS)].astype(object).fillna("").astype(str)
        observed, simulated = table["observed"].to_numpy(), made.simulated
        lower, upper = limits(simulated, "eti", prob)
        return table.reset_index(drop=True).assign(
            predicted=simulated.mean(axis=0),
            lower=lower,
            upper=upper,
            tail=((simulated > observed) + 0.5 * (simulated == observed)).mean(axis=0),
            outside=(observed < lower) | (observed > upper),
        )

    def plot_predictive_check(self, kind: str = "posterior", **options: Any) -> "Figure":
        """`predictive_check` as a plot; ``kind`` and the ``options`` are its arguments."""
        from pystan_models.reporting import check_plots

        return check_plots.predictive(self.predictive_check(kind, **options), self.title, kind)

    def prior_vs_posterior(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Each quantity's median and ``prob`` interval, before and after the data.

        Returns:
            The summary's labels; ``prior_median, prior_lower, prior_upper``; ``median, lower,
            upper``; and ``contraction``, 1 less the squared ratio of the two interquartile ranges:
            near 1 when the data settle the quantity, and near 0 when they add nothing.
        """

        def figures(fit: Self) -> pd.DataFrame:
            middle = fit.summary(prob=0.5)
            rows = fit.summary(prob=prob).assign(spread=middle["upper"] - middle["lower"])
            return rows.set_index(list(KEY_COLUMNS))[["median", "lower", "upper", "spread"]]

        table = figures(self._prior()).add_prefix("prior_").join(figures(self), how="right")
        before = table.pop("prior_spread")
        table["contraction"] = 1 - (table.pop("spread") / before.where(before > 0)) ** 2
        return table.reset_index()

    def plot_prior_vs_posterior(self, *, prob: float = 0.95) -> "Figure":
        """`prior_vs_posterior` as a plot of the printed quantities, with ``prob`` intervals."""
        from pystan_models.reporting import check_plots

        return check_plots.prior_and_posterior(
            self._headline_rows(self.prior_vs_posterior(prob=prob)), self.title, prob
        )

    def prior_sensitivity(self) -> pd.DataFrame:
        """Which quantities rest on the prior, by power-scaling (Kallioinen et al., in ArviZ).

        Returns:
            The summary's labels; how far the posterior moves when the ``prior``, or the
            ``likelihood``, is raised to a power near 1; ``contraction``, as in
            `prior_vs_posterior`; and a ``diagnosis``: "rests on the prior", "prior and data both
            matter" (they may conflict), or "".
        """
        job, at = self._needs_data("Power-scaling").job, self._spaced(4000)
        self._assumes_bundled_model("Power-scaling")
        middle = self.prior_vs_posterior(prob=0.5)
        moved = (
            abs(middle["median"] - middle["prior_median"])
            > middle["prior_upper"] - middle["prior_lower"]
        )
        table = middle[[*KEY_COLUMNS, "contraction"]].copy()
        shown = [output.variable for output in self._record.outputs if output.in_summary]
        values = np.hstack([self.draws(name)[at].reshape(len(at), -1) for name in shown])
        varies = np.isfinite(values).all(axis=0) & (values != values[0]).any(axis=0)
        densities = {
            "prior": self._scalable_prior(job)[at],
            "likelihood": self._pointwise(job, at).total(len(at)),
        }
        for name, density in densities.items():
            table.insert(len(table.columns) - 1, name, np.nan)
            table.loc[varies, name] = arviz_adapter.power_scaling(values[:, varies], density)
        prior, likelihood = (table[name] >= SENSITIVE for name in densities)
        # A flat prior is the same at any power, so also name what the data neither narrow nor move.
        unlearned = (prior & ~likelihood) | ((table["contraction"] < LITTLE_LEARNED) & ~moved)
        words = ["rests on the prior", "prior and data both matter"]
        return table.assign(diagnosis=np.select([unlearned, prior], words, ""))

    def loo(self, *, draws: int = 2000) -> Loo:
        """Leave-one-out cross-validation by person, from at most ``draws`` draws."""
        job, at = self._needs_data("LOO").job, self._spaced(draws)
        if self._prior_only or len(at) < 100:
            raise InputError("LOO needs at least 100 draws from a posterior.")
        self._assumes_bundled_model("LOO")
        return leave_one_out(self._pointwise(job, at), len(at))

    # ---- what an analysis supplies. ``at`` gives the positions of the draws to use.

    def _pointwise(self, job: "Job", at: Ints) -> Pointwise:
        raise InputError(f"{self.title} has no likelihood by person.")

    def _replicate(self, job: "Job", at: Ints, rng: np.random.Generator) -> Replicates:
        raise InputError(f"{self.title} has no predictive check.")

    def _scalable_prior(self, job: "Job") -> Floats:
        """``lprior``, with log-normal and logit-normal priors on the scale where they are normal.

        Scaling their 1 / x would tilt the posterior even under a prior of infinite width.
        """
        total = self.draws("lprior").copy()
        for name in {choice.slot.name for choice in job.priors.choices}:
            choices = job.priors[name]
            variable = next(filter(self._has, (f"central_{name}", f"baseline_{name}", name)), None)
            values = self.draws(variable).T.reshape(-1, len(total)) if variable else ()
            if len(values) == len(choices) and name not in self._priors_with_jacobians:
                for choice, x in zip(choices, values, strict=True):
                    if isinstance(choice.prior, LogNormal | LogitNormal):
                        total += np.log(x if isinstance(choice.prior, LogNormal) else x * (1 - x))
        return total

    def _needs_data(self, purpose: str) -> Live:
        self._sampled()
        if self._live is None:
            raise InputError(
                f"{purpose} needs the data, which a saved fit does not hold. "
                "Give them with fit.attach(table)."
            )
        return self._live

    def _spaced(self, most: int) -> Ints:
        whole_number("draws", most)
        total = self._sampled().statistics["lp"].size
        return np.linspace(0, total - 1, min(most, total)).round().astype(int)

    def _prior(self) -> Self:
        if self._prior_fit is None:
            self._prior_fit = self if self._prior_only else self.refit(prior_only=True)
        return self._prior_fit


def _laid_over(given: PriorsLike, new: PriorsLike) -> PriorsLike:
    """Both sets of priors. A new key also replaces the old ones that narrow it."""

    def parts(key: str) -> set[str]:
        name, _, labels = key.rstrip("] ").partition("[")
        return {f"[{name.strip()}", *filter(None, map(str.strip, labels.split(",")))}

    kept = {k: v for k, v in given.items() if not any(parts(key) <= parts(k) for key in new)}
    return {**kept, **new}
