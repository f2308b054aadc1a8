"""Reading tables and arguments, the simulator, and the command line."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from capture_recapture.twin import two_sources

import pystan_models as psm
from helpers import row, run

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

TABLE = two_sources((30, 10, 6), (12, 0, 9))
DUTCH = [psm.datasets.path("dutch_registries"), "--sources", "pathology,medical_records"]
DUTCH += ["--count", "count", "--strata", "registry"]


def fit(table=TABLE, sources=("a", "b"), **options):
    defaults = {"count": "count", "strata": "stratum", "method": "ml"}
    return psm.fit_capture_recapture(table, list(sources), **defaults | options)


def plus(*rows):
    return pd.concat([TABLE, pd.DataFrame(rows, columns=TABLE.columns)], ignore_index=True)


def test_cases_patterns_and_absent_patterns_give_one_answer():
    cases = TABLE.loc[TABLE.index.repeat(TABLE["count"])].sample(frac=1, random_state=1)
    others = [
        fit(cases.drop(columns="count"), count=None),
        fit(TABLE[TABLE["count"] > 0]),
        fit(plus(("s1", 0, 0, np.nan), ("s2", 0, 0, 0))),
        fit(TABLE.assign(a=TABLE["a"].map({1: "yes", 0: "no"}))),
    ]
    for other in others:
        pd.testing.assert_frame_equal(other.summary(), fit().summary())


def test_a_stratum_with_no_case_and_an_unused_count_are_noted():
    empty = fit(plus(("s0", 1, 1, 0)))
    assert any('No case was found in stratum "s0"' in note for note in empty.notes)
    pd.testing.assert_frame_equal(empty.summary(), fit().summary())
    assert any('"count" was not used' in note for note in fit(count=None).notes)


def test_every_fit_says_what_it_cannot_count():
    assert "outside the reach of every source cannot be counted" in fit().notes[-1]


def test_variables_may_share_their_labels():
    table = pd.concat([TABLE.assign(other="s1"), TABLE.assign(other="s2", count=7)])
    summary = fit(table, strata=["stratum", "other"]).summary()
    assert row(summary, "missed", "s1", term="other")["estimate"] == pytest.approx(2)
    assert row(summary, "missed", "s1", term="stratum")["estimate"] == pytest.approx(2 + 7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": ["a"]}, "from 2 to 10 columns"),
        ({"sources": ["a", "c"]}, 'no column "c"'),
        ({"strata": "a"}, "two purposes"),
        ({"table": plus(("s1", 0, 0, 3))}, "none of a and b found the case in row 6"),
        ({"table": plus(("s1", 1, None, 3))}, '"b": the value is missing in row 6. Write 0'),
        ({"table": plus(("s1", 1, 0, None))}, '"count": the value is missing in row 6'),
        ({"table": plus((None, 1, 0, 2))}, '"stratum": the value is missing in row 6'),
        ({"table": plus(("s1", 1, 0, -2))}, "below 0"),
        ({"table": TABLE.assign(count=0)}, "every count is 0"),
        ({"table": TABLE.query("b == 0")}, '"b": this source found no case'),
        ({"interactions": [("a", "b")]}, "not identified"),
        ({"interactions": ["stratum", "a"]}, "two or more columns"),
        ({"interactions": [("stratm", "a")]}, 'Did you mean "stratum"'),
        ({"interactions": [("a", "a")]}, "twice"),
        ({"interactions": "pooled"}, 'Leave out method="ml"'),
        ({"interactions": "pooled", "method": "bayes"}, "Two sources cannot show"),
        ({"interactions": "poled"}, 'Did you mean "pooled"'),
        ({"interactions": ["none", "stratum:a"]}, '"none" by itself'),
        ({"registry": "stratum"}, "registry, which names one of the sources, must be"),
        ({"interactions": 3}, "list of tuples"),
        ({"interactions": "main", "chapman": True}, "no interactions"),
        ({"odds_ratio": 0}, "above 0"),
        ({"odds_ratio": np.nan}, "above 0"),
        ({"odds_ratio": psm.LogNormal(0, 1)}, 'needs method="bayes"'),
        ({"priors": {"capture_sd": psm.Fixed(0)}}, "cannot use priors"),
        ({"method": "mle"}, 'Did you mean "ml"'),
        ({"method": "bayes", "chapman": True}, 'Give method="ml"'),
        ({"method": "bayes", "interactions": "select"}, 'Give method="ml"'),
        ({"method": "bayes", "odds_ratio": 2, "priors": {"odds_ratio": "fixed(3)"}}, "once"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(psm.InputError, match=message):
        fit(**options)


def test_models_too_large_are_refused_before_any_work():
    table = psm.simulate_capture_recapture([30] * 400, [0.5] * 5, seed=1)
    sources = list(table.columns[1:])
    with pytest.raises(psm.InputError, match="too many for a classical fit"):
        fit(table, sources, count=None, interactions=[sources[:2]])
    with pytest.raises(psm.InputError, match="max_order=2"):
        fit(table, sources, count=None, strata=None).compare_models()


def test_simulator_has_the_margins_and_odds_ratio_that_were_asked_for():
    n = 200_000
    table = psm.simulate_capture_recapture(n, [0.7, 0.4], odds_ratio=3, seed=1)
    b, c, a = (table["source_1"] + 2 * table["source_2"]).value_counts().sort_index()
    (d,) = table.attrs["missed"]
    assert a + b + c + d == n
    assert [(a + b) / n, (a + c) / n] == pytest.approx([0.7, 0.4], abs=2 / np.sqrt(n))
    error = np.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
    assert np.log(a * d / (b * c)) == pytest.approx(np.log(3), abs=4 * error)


def test_unreachable_cases_are_not_counted():
    table = psm.simulate_capture_recapture(50_000, [0.9, 0.8], unreachable_share=0.2, seed=1)
    total = row(fit(table, table.columns[1:], count=None).summary(), "total")
    assert total["estimate"] == pytest.approx(40_000, abs=4 * np.hypot(total["sd"], 8000**0.5))


@pytest.mark.parametrize(
    "arguments",
    [(10, [0.5]), (10, [0.5, 2]), (-1, [0.5, 0.5]), (2.5, [0.5, 0.5]), ([5, 5], np.ones((3, 2)))],
)
def test_simulator_refuses_bad_arguments(arguments):
    with pytest.raises(psm.InputError):
        psm.simulate_capture_recapture(*arguments)


def test_command_writes_every_classical_table_and_plot(tmp_path):
    tables = ["strata", "odds-ratios", "patterns", "fit", "selection", "models"]
    plots = [
        f"--plot-{name}={tmp_path}/{name}.svg" for name in ("completeness", "odds-ratios", "models")
    ]
    asked = [f"--table={name}" for name in tables]
    more = ["--method=ml", "--odds-ratio=2", "--odds-ratios=1,4", "--format=json"]
    result = run("capture-recapture", *DUTCH, *more, *asked, *plots)
    assert result.exit_code == 0, result.output
    written = json.loads(result.stdout)
    assert written["strata"][0]["missed"] == pytest.approx(2 * 217 * 387 / 2248)
    assert [r["missed"] for r in written["odds-ratios"]] == pytest.approx([167.4, 669.7], abs=0.1)
    assert all(written[name] for name in tables)
    assert len(list(tmp_path.glob("*.svg"))) == 3


def test_command_simulates_and_then_judges_each_stratum(tmp_path):
    path = tmp_path / "cases.csv"
    run("simulate", "capture-recapture", "--cases=300,900", "--seed=1", "--to", path)
    options = ["--sources=source_1,source_2", "--strata=stratum", "--odds-ratio=uniform(1,2)"]
    more = ["--threshold=0.9", "--by=stratum", "--table=threshold", "--format=csv"]
    result = run("capture-recapture", path, *options, *more, "--seed=1", "--engine=embedded")
    assert result.exit_code == 0, result.output
    table = pd.read_csv(io.StringIO(result.stdout))
    assert table["observed"].sum() == len(pd.read_csv(path))
    assert (table["probability"] < 0.05).all()


def test_command_reads_interactions_and_reports_a_mistake():
    terms = ["--interactions", "registry:pathology", "--interactions", "main"]
    result = run("capture-recapture", *DUTCH, "--method=ml", *terms)
    assert "Model medical_records + registry:pathology: deviance 15.39 on 2 df" in result.stdout
    result = run("capture-recapture", *DUTCH, "--interactions", "pathology:medical_records")
    assert result.exit_code == 2
    assert "not identified" in result.stderr
