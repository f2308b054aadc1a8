"""`OnsetFit` and `DiagnosisFit`: what can be read from the two fits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.onset import about, checks
from pystan_models.analyses.onset.cohort import Cohort, read_cohort
from pystan_models.analyses.onset.curves import WeibullFit
from pystan_models.analyses.onset.gaps import Certainties, Gaps, find_gaps
from pystan_models.analyses.onset.identification import KINDS, REMEDY
from pystan_models.analyses.onset.likelihood import diagnosis_pointwise, onset_pointwise
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import listing
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.inference.job import Job
from pystan_models.reporting.report import About
from pystan_models.tables.profiles import Profiles
from pystan_models.tables.reading import TableLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERSON_DRAWS = 1000
_GAPS_AT_ONCE = 500
_UNSETTLED_SD = 0.1  # an accuracy's 95% interval is then about 0.4 wide


class OnsetFit(WeibullFit):
    """The result of `fit_onset`."""

    analysis = "onset"
    title = "Latent onset model"
    event = "onset"

    def onset_free(
        self,
        profiles: Profiles | None = None,
        *,
        ages: Sequence[float] | None = None,
        from_age: float | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The probability of no onset by each age, for each profile of covariates.

        Args:
            profiles: A table, list of dicts or dict of columns, with the formula's columns and
                optionally a name in ``profile``. By default, the categories' levels with continuous
                columns at the mean.
            ages: By default, every year up to the oldest age seen.
            from_age: Condition on being free of disease at this age; by default the origin.
            interval, prob: As in `summary`.

        Returns:
            ``profile, age, estimate, median, sd, lower, upper``.
        """
        return self._curves(profiles, ages, from_age, interval, prob)

    def plot_onset_free(
        self,
        profiles: Profiles | None = None,
        *,
        ages: Sequence[float] | None = None,
        from_age: float | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> "Figure":
        """The curves of `onset_free`, with their bands.

        Args:
            profiles, ages, from_age, interval, prob: As in `onset_free`.
        """
        curves = self._curves(profiles, ages, from_age, interval, prob)
        return self._plot_curves(curves, interval, prob)

    def undiagnosed(
        self, visits: TableLike, *, interval: str = "eti", prob: float = 0.95
    ) -> pd.DataFrame:
        """Each person's probability of having undiagnosed disease at the last visit.

        It uses up to 1,000 evenly spaced draws.

        Args:
            visits: The table that was fitted, or other people's visits with the same columns.
            interval, prob: As in `summary`.

        Returns:
            ``id``; the last visit's ``age``; ``diagnosed``, for whom the probability is 0; and
            ``estimate, median, sd, lower, upper``.
        """
        check_interval(interval, prob)
        self._assumes_bundled_model("The probability of undiagnosed disease")
        cohort = read_cohort(visits, self._columns, self._design)
        certain, gaps = self._certain, self._gaps(cohort)

        use = slice(None, None, -(-len(self.draws("shape")) // _PERSON_DRAWS))
        hazard = self._hazard(use)
        hit, clear = (self._draws_or_none(kind)[use] for kind in KINDS)
        log_ratio = np.log(np.hstack([hit, 1 - hit]) + certain.never_diseased)
        log_ratio -= np.log(np.hstack([1 - clear, clear]) + certain.never_healthy)

        def chance(people: slice) -> Floats:
            rows = slice(gaps.first[people][0], gaps.last[people][-1] + 1)
            first, last = gaps.first[people] - rows.start, gaps.last[people] - rows.start
            owner = gaps.person[rows] - people.start
            level = hazard.level(cohort, people)
            start = hazard.cumulative(gaps.start[rows], level[owner])
            # The last gap is cut at the last visit: what lies beyond it is freedom from disease.
            stop = np.minimum(gaps.end[gaps.last[people]], cohort.time[cohort.last[people]])
            end = np.roll(start, -1, axis=0)
            end[last] = hazard.cumulative(stop, level)
            free = np.where(np.isinf(gaps.end[gaps.last[people], None]), -end[last], -np.inf)
            weight = gaps.evidence[rows] @ log_ratio.T - start
            top = np.maximum.reduceat(weight, first)
            diseased = np.add.reduceat(np.exp(weight - top[owner]) * -np.expm1(start - end), first)
            share = np.where(np.isinf(free), 1, diseased / (diseased + np.exp(free - top)))
            share[cohort.diagnosed[people]] = 0
            return np.asarray(share.T + 0.0)  # never a negative zero

        cuts = np.flatnonzero(np.diff(gaps.first // _GAPS_AT_ONCE, prepend=-1, append=-1))
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = [summarise(chance(p), interval, prob) for p in map(slice, cuts, cuts[1:])]
        keys = {"id": cohort.ids, "age": cohort.age[cohort.last], "diagnosed": cohort.diagnosed}
        return pd.DataFrame(keys).join(pd.concat(parts, ignore_index=True))

    @property
    def _certain(self) -> Certainties:
        never = (np.array(self._details[key], bool) for key in ("never_diseased", "never_healthy"))
        return Certainties(*never)

    def _gaps(self, cohort: Cohort) -> Gaps:
        return find_gaps(cohort, self._certain, self._details["free_at_entry"])

    def _positive(self, at: Ints) -> Floats:
        """The chance of a positive result, shaped (diseased then healthy, draw, test)."""
        hit, clear = (self._draws_or_none(kind)[at] for kind in KINDS)
        return np.stack([hit, 1 - clear])

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        free, gaps = self._details["free_at_entry"], self._gaps(job.rows)
        return onset_pointwise(job.rows, gaps, free, self._hazard(at), self._positive(at))

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        free = self._details["free_at_entry"]
        return checks.onset_replicates(job.rows, free, self._hazard(at), self._positive(at), rng)

    def _about(self) -> About:
        return about.onset(self._details)

    def _cautions(self) -> list[str]:
        cautions, tests = super()._cautions(), self._columns.tests
        if self._prior_only or not self._has(*KINDS):
            return cautions
        hit, clear = (self.draws(kind) for kind in KINDS)
        if not hit.shape == clear.shape == (len(hit), len(tests)):
            return cautions
        said = " ".join(self._record.study.cautions)
        unsettled = [
            key
            for kind in KINDS
            for test, sd in zip(tests, self.draws(kind).std(axis=0), strict=True)
            if (key := f"{kind}[{test}]") in self._details["vague"]
            and sd > _UNSETTLED_SD
            and key not in said
            and test not in self._details["unused"]
        ]
        if unsettled:
            cautions.append(
                f"{listing(unsettled, 8)}: barely or not identified by these data (posterior SD "
                f"above {_UNSETTLED_SD}). {REMEDY}"
            )
        return cautions + [
            f"{test} is worse than chance (sensitivity + specificity below 1). Check that it "
            "codes a positive result as 1."
            for test in np.array(tests)[(hit + clear < 1).mean(axis=0) > 0.975]
        ]


class DiagnosisFit(WeibullFit):
    """The result of `fit_diagnosis`."""

    analysis = "diagnosis"
    title = "Time to diagnosis"
    event = "diagnosis"

    def diagnosis_free(
        self,
        profiles: Profiles | None = None,
        *,
        ages: Sequence[float] | None = None,
        from_age: float | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The probability of no diagnosis by each age.

        Args:
            profiles, ages, from_age, interval, prob: As in `OnsetFit.onset_free`.
        """
        return self._curves(profiles, ages, from_age, interval, prob)

    def plot_diagnosis_free(
        self,
        profiles: Profiles | None = None,
        *,
        ages: Sequence[float] | None = None,
        from_age: float | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> "Figure":
        """The curves of `diagnosis_free`, with their bands.

        Args:
            profiles, ages, from_age, interval, prob: As in `OnsetFit.onset_free`.
        """
        curves = self._curves(profiles, ages, from_age, interval, prob)
        return self._plot_curves(curves, interval, prob)

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        return diagnosis_pointwise(job.rows, self._hazard(at))

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        return checks.diagnosis_replicates(job.rows, self._hazard(at), rng)

    def _about(self) -> About:
        return about.diagnosis(self._details)
