"""What a fit keeps of the programme: its formulas, and totals by examiner and site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.analyses.screening.data.cohort import COMBINED
from pystan_models.analyses.screening.data.counts import TALLIES, Counts
from pystan_models.analyses.screening.data.covariates import Covariates
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, listing
from pystan_models.inference.proportions import clopper_pearson
from pystan_models.tables import cells
from pystan_models.tables.table import NOT_DONE


def saved_programme(counts: Counts) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The details and tables from which `Programme` is made. They hold no person's row."""
    cohort = counts.cohort
    sites, *examiners = (
        {
            "column": level.column,
            "labels": level.labels,
            "covariates": level.covariates.to_json(),
            "terms": level.terms.tolist(),
        }
        for level in (cohort.sites, *cohort.examiners)
    )
    details = {
        "tests": cohort.tests,
        "person": cohort.covariates.to_json(),
        "sites": sites,
        "examiners": examiners,
        "batches": [{"test": b.test, "level": b.level, "labels": b.labels} for b in counts.batches],
    }
    totals = counts.posts.groupby("test")[list(TALLIES)].sum().assign(test=cohort.tests)
    if len(cohort.tests) > 1:
        count = cohort.count * (cohort.results != NOT_DONE).any(axis=1)
        masks = (True, counts.recalled, cohort.cancer, counts.recalled & cohort.cancer)
        totals.loc[len(totals)] = [*((count * mask).sum() for mask in masks), COMBINED]
    coefficients = counts.coefficients.query("term != ''")[["test", "source"]]
    return details, {"posts": counts.posts, "totals": totals, "slopes": coefficients}


class Units:
    """The sites, or one test's examiners: their labels, formula and terms."""

    def __init__(self, kind: str, saved: Mapping[str, Any]) -> None:
        self.kind = kind
        self.column: str | None = saved["column"]
        self.labels: list[str] = list(saved["labels"])
        self.covariates = Covariates.from_json(saved["covariates"])
        shape = len(self.labels), len(self.covariates.design.terms)
        self.terms: Floats = np.reshape(np.array(saved["terms"], dtype=float), shape)

    def position(self, label: object, of: str = "") -> int:
        """Where a label is, whatever its letter case. One that the fit has not seen is an error."""
        folded = [cells.folded(known) for known in self.labels]
        if not folded:
            raise InputError(f"This fit has no {self.kind}s{of}, so none can be named.")
        if cells.folded(label) not in folded:
            raise InputError(
                f'The fit has not seen the {self.kind} "{label}"{of}. It has '
                f"{listing(self.labels, 10)}. Leave it out to average over new ones."
            )
        return folded.index(cells.folded(label))


class Programme:
    """The tests, formulas, sites and examiners of a fit."""

    def __init__(self, details: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        self.tests: list[str] = list(details["tests"])
        self.person = Covariates.from_json(details["person"])
        self.sites = Units("site", details["sites"])
        self.examiners = [Units("examiner", saved) for saved in details["examiners"]]
        self.posts, self.totals, self.slopes = tables["posts"], tables["totals"], tables["slopes"]
        batches = details["batches"]
        self.batch = {(b["test"], b["level"]): k for k, b in enumerate(batches)}
        units = [(b["test"], b["level"], label) for b in batches for label in b["labels"]]
        self._unit = {key: k for k, key in enumerate(units)}

    def units(self, t: int, level: str) -> Units:
        return self.sites if level == "site" else self.examiners[t]

    def unit_at(self, t: int, level: str, position: int | None) -> int | None:
        """Where the effects of a site or examiner are, if it is named and gave this test."""
        label = None if position is None else self.units(t, level).labels[position]
        return self._unit.get((t, level, label))

    def crude(self, prob: float) -> pd.DataFrame:
        """The table of `ScreeningFit.crude`."""
        rows = []
        for row in self.totals.itertuples():
            healthy, false = row.people - row.cancers, row.positives - row.true_positives
            rows += [
                (row.test, "sensitivity", row.true_positives, row.cancers),
                (row.test, "specificity", healthy - false, healthy),
                (row.test, "detection_rate", row.true_positives, row.people),
                (row.test, "false_recall_rate", false, row.people),
                (row.test, "ppv", row.true_positives, row.positives),
            ]
        table = pd.DataFrame(rows, columns=["test", "quantity", "count", "total"])
        lower, upper = clopper_pearson(table["count"], table["total"], prob)
        return table.assign(estimate=table["count"] / table["total"], lower=lower, upper=upper)
