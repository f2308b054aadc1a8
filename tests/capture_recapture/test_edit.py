"""Cases that differ in how easily they are found, as on the analysis's page, and other edits."""

import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from cases.capture_recapture import crossed, dutch
from helpers import EMBEDDED, Case, assert_recovers, edited_as_on_page, row

SHORT = replace(EMBEDDED, chains=2, warmup=200, draws=300)

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")


def test_tables_and_checks_follow_the_edit(tmp_path):
    """Synthetic: 5,000 cases, and an odds ratio of 2 between each pair of four sources."""
    patterns = np.array(list(product((0, 1), repeat=4)))
    found = patterns.sum(axis=1)
    odds = np.exp(patterns @ [-1, -1.5, -1.2, -2]) * 2 ** (found * (found - 1) / 2)
    count = np.random.default_rng(1).multinomial(5000, odds / odds.sum())
    table = pd.DataFrame(patterns, columns=[*"abcd"]).assign(count=count)[1:]
    case = Case("capture_recapture", (table, [*"abcd"]), {"count": "count", "interactions": "none"})
    program = edited_as_on_page("capture-recapture.md", case, tmp_path)
    with pytest.warns(psm.ModelWarning, match=r"pattern_counts\(\) follow it.*odds_ratio_table"):
        fit = case.fit(program=program)
    assert not any("badly" in note for note in fit.notes)
    fit = psm.load(fit.save(tmp_path / "fit.nc")).attach(table, program=program)
    assert_recovers(row(fit.summary(), "heterogeneity"), np.log(2))
    assert_recovers(row(fit.summary(), "total"), 5000)
    with warnings.catch_warnings(action="error"):
        fitted = fit.pattern_counts()
        assert fit.by_stratum()["missed"][0] == fit.below_threshold()["missed"][0]
        assert fit.predictive_check()["outside"].mean() < 0.2
        assert fit.loo().p_loo == pytest.approx(5, abs=1)
        assert len(fit.report_contents().figures) == 1
    assert (abs(fitted["fitted"] - fitted["observed"]) < 4 * np.sqrt(fitted["fitted"])).all()
    with pytest.warns(psm.ModelWarning, match="odds ratios uses the bundled model's formulas"):
        fit.odds_ratio_table()
    with pytest.warns(psm.ModelWarning, match="The model fits badly"):
        unedited = row(case.fit().summary(), "total")
    assert unedited["estimate"] < 5000 - 4 * unedited["sd"]


def edited(tmp_path, old, new):
    case = dutch()
    program = psm.export(case.analysis, *case.tables, to=tmp_path, **case.options)[0]
    assert program.read_text().count(old) == 1
    program.write_text(program.read_text().replace(old, new))
    return case.fit(program=program, sampler=SHORT)


@pytest.mark.parametrize(
    "edit",
    [
        ("odds_ratio[1] ./ found_odds", "sqrt(odds_ratio[1]) ./ found_odds"),
        ("missed_rng(observed, missed_odds)", "missed_rng(observed, 1.1 * missed_odds)"),
        ("total = group_observed + missed", "total = 1.02 * group_observed + missed"),
    ],
)
def test_an_edit_to_the_missed_cases_is_found_from_the_draws(edit, tmp_path):
    fit = edited(tmp_path, *edit)
    assert fit.provenance["likelihood"] == "bundled"
    for table in (fit.by_stratum, fit.below_threshold, fit.odds_ratio_table):
        with pytest.warns(psm.ModelWarning, match="formulas for the missed cases"):
            table()
    assert len(fit.report_contents().figures) == 1


def test_another_prior_on_the_effects_switches_off_nothing(tmp_path):
    with warnings.catch_warnings(action="error", category=psm.ModelWarning):
        fit = edited(tmp_path, "dot_self(z)", "5 * sum(log1p(square(z) / 4))")
        assert all(len(table) for table in (fit.by_stratum(), fit.odds_ratio_table()))
        assert len(fit.report_contents().figures) == 2


def test_stan_and_python_give_the_same_probabilities():
    fitted = crossed().fit(sampler=SHORT).fitted
    provenance = {**fitted.record.provenance, "expected_outputs": []}
    stand_in, at = type(fitted)(replace(fitted.record, provenance=provenance)), fitted.spaced(50)
    for g, ours in enumerate(fitted.expected("pattern_probability")[at].swapaxes(0, 1)):
        np.testing.assert_allclose(stand_in.probabilities(g, at), ours, 1e-9)
    np.testing.assert_allclose(stand_in.pattern_totals, fitted.pattern_totals, 1e-9)
    given = fitted.record.draws.variables.pop("stratum_capture")  # as in a very large fit
    np.testing.assert_allclose(stand_in.capture(1), given[..., 1].reshape(-1, 12), 1e-9)


def test_many_probabilities_are_not_written_out():
    table = psm.simulate_capture_recapture([30] * 200, [0.8, 0.7], seed=1)
    case = Case("capture_recapture", (table, ["source_1", "source_2"]), {"strata": "stratum"})
    assert not case.job().data["give_expected"]


def test_a_first_release_fit_of_crossed_strata_takes_its_own_table_and_no_other():
    """The file is that release's fit of `crossed`, with 10 draws."""
    fit, table = psm.load(Path(__file__).with_name("v1.crossed.nc")), crossed().tables[0]
    assert len(fit.attach(table).predictive_check(draws=10))
    for other in (table[1:], table.assign(site=3 - table["site"]), table.eval("age = age + 1")):
        with pytest.raises(psm.InputError, match="do not give the data that were fitted"):
            fit.attach(other)
    with pytest.warns(psm.ModelWarning, match="extra_data could not be checked"):
        fit.attach(table, extra_data={"cost": 3})
