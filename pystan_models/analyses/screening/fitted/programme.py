"""What a fit keeps of the programme: its formulas, and totals by examiner and site."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pystan_models.analyses.screening.data.cohort import COMBINED, Covariates, Level
from pystan_models.analyses.screening.data.counts import TALLIES, Counts
from pystan_models.inference.proportions import exact_shares
from pystan_models.tables.table import NOT_DONE


def saved_programme(counts: Counts) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The details and tables from which `Programme` is made. They hold no person's row."""
    cohort = counts.cohort
    details = {
        "tests": cohort.tests,
        "person": cohort.covariates.to_json(),
        "sites": cohort.sites.to_json(),
        "examiners": [level.to_json() for level in cohort.examiners],
        "batches": [{"test": b.test, "level": b.level, "labels": b.labels} for b in counts.batches],
    }
    totals = counts.posts.groupby("test")[list(TALLIES)].sum().assign(test=cohort.tests)
    if len(cohort.tests) > 1:
        count = cohort.count * (cohort.results != NOT_DONE).any(axis=1)
        masks = (True, counts.recalled, cohort.cancer, counts.recalled & cohort.cancer)
        totals.loc[len(totals)] = [*((count * mask).sum() for mask in masks), COMBINED]
    coefficients = counts.coefficients.query("term != ''")[["test", "source"]]
    return details, {"posts": counts.posts, "totals": totals, "slopes": coefficients}


class Programme:
    """The tests, formulas, sites and examiners of a fit."""

    def __init__(self, details: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        self.tests: list[str] = list(details["tests"])
        self.person = Covariates.from_json(details["person"])
        self.sites = Level.from_json(details["sites"])
        self.examiners = [Level.from_json(saved) for saved in details["examiners"]]
        self.posts, self.totals, self.slopes = tables["posts"], tables["totals"], tables["slopes"]
        batches = details["batches"]
        self.batch = {(b["test"], b["level"]): k for k, b in enumerate(batches)}
        units = [(b["test"], b["level"], label) for b in batches for label in b["labels"]]
        self._unit = {key: k for k, key in enumerate(units)}

    def units(self, t: int, level: str) -> Level:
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
        return table.assign(**exact_shares(table["count"], table["total"], prob))
