"""Cross-validation, predictive checks and reports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from helpers import EMBEDDED, pointwise

TABLE = pd.DataFrame(
    [
        (site, r, c, n)
        for site, ns in {"a": (30, 5, 20, 4, 60, 200), "b": (9, 6, 2, 1, 70, 90)}.items()
        for (r, c), n in zip(
            [(1, 1), (1, 0), (1, None), (0, 1), (0, 0), (0, None)], ns, strict=True
        )
    ],
    columns=["site", "report", "case", "count"],
)
OPTIONS = {"strata": "site", "count": "count"}


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
def test_each_persons_likelihood_and_the_simulated_counts():
    sampler = replace(EMBEDDED, chains=1, warmup=200, draws=400)
    fit = psm.fit_validation(TABLE, "report", "case", seed=1, sampler=sampler, **OPTIONS)
    chances = 1 / (1 + np.exp(-fit.draws("log_odds")))
    expected = []
    for site, report, case, _ in TABLE.itertuples(index=False):
        positive, ppv, npv = chances[7, "ab".index(site)]
        ill = ppv if report else 1 - npv
        found = 1 if np.isnan(case) else ill if case else 1 - ill
        expected.append(np.log((positive if report else 1 - positive) * found))
    by_person = pointwise(fit, [7])
    np.testing.assert_allclose(by_person.log_likelihood(by_person.kind)[0], expected)

    check = fit.predictive_check().query("group == 'a'")
    assert check["observed"].tolist() == [55, 30, 4]
    means = abs([0, 0, 1] - chances[:, 0].mean(axis=0)) * [319, 35, 64]
    np.testing.assert_array_less(abs(check["predicted"] - means), 4 * np.sqrt(means / 400))


def test_a_classical_fit_has_a_report(tmp_path):
    fit = psm.fit_validation(TABLE, "report", "case", method="ml", **OPTIONS)
    page = psm.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html")
    assert "known numbers of positive" in page.read_text(encoding="utf-8")
