"""Cross-validation, predictive checks and reports."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from helpers import EMBEDDED, pointwise

SOURCES = ["a", "b", "c"]
PATTERNS = np.array(list(product((0, 1), repeat=3)))[1:]
# Each source doubles the count, and a with b multiplies it by a further 6.
TABLE = pd.DataFrame(PATTERNS, columns=SOURCES).eval("count = 20 * 2 ** (a + b + c) * 6 ** (a * b)")


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_the_checks_find_a_dependence_that_the_model_lacks():
    sampler = replace(EMBEDDED, draws=700, warmup=300)
    options = {"count": "count", "interactions": "none", "seed": 1, "sampler": sampler}
    plain = psm.fit_capture_recapture(TABLE, SOURCES, **options)
    paired = plain.refit(interactions=[("a", "b")])
    assert plain.predictive_check().query("term == 'c'")["outside"].item()
    assert not paired.predictive_check()["outside"].any()
    table = psm.compare_fits({"plain": plain, "paired": paired})
    assert table["fit"].tolist() == ["paired", "plain"]
    assert table["difference"].iloc[1] < -3 * table["difference_se"].iloc[1]

    odds = np.exp(PATTERNS @ paired.draws("capture_logit")[7, 0])
    odds *= paired.draws("interaction")[7, 0] ** (PATTERNS[:, 0] * PATTERNS[:, 1])
    total = pointwise(paired, [7]).total(1)
    assert total[0] == pytest.approx(TABLE["count"] @ np.log(odds / odds.sum()))


def test_a_classical_fit_has_a_report(tmp_path):
    options = {"count": "count", "interactions": [("a", "b")], "method": "ml"}
    fit = psm.fit_capture_recapture(TABLE, SOURCES, **options)
    page = psm.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html")
    assert "maximum likelihood" in page.read_text(encoding="utf-8")
