"""The verdict on a fit: did the sampler work, does the model fit, and do the priors matter?"""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd


class Status(StrEnum):
    PASSED = "passed"
    DOUBTFUL = "doubtful"
    NOT_CHECKED = "not checked"


@dataclass(frozen=True)
class Finding:
    """The answer to one of the three questions. ``detail`` is whole sentences."""

    status: Status
    detail: str


@dataclass(frozen=True)
class Verdict:
    """The findings on the model. That on the sampler follows from a fit's diagnostics."""

    fit: Finding
    priors: Finding

    @classmethod
    def not_checked(cls, reason: str) -> "Verdict":
        return cls(*(Finding(Status.NOT_CHECKED, reason),) * 2)

    @property
    def doubts(self) -> list[str]:
        return [f.detail for f in (self.fit, self.priors) if f.status == Status.DOUBTFUL]

    def table(self, sampler: Finding) -> pd.DataFrame:
        """The table of `Fit.verdict`."""
        findings = {"sampler": sampler, "fit": self.fit, "priors": self.priors}
        rows = [(check, str(f.status), f.detail) for check, f in findings.items()]
        return pd.DataFrame(rows, columns=["check", "status", "detail"])
