"""Bad tables, and models that the data cannot identify."""

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from cases.latent_class import JOSEPH_PRIORS, hui_walter, lupus
from pystan_models.analyses.latent_class.api import LATENT_CLASS

TESTS = ["test_1", "test_2", "test_3"]


def simulated(prevalence=0.3):
    return psm.simulate_latent_class(500, prevalence, [0.8] * 3, [0.9] * 3, seed=1)


def cautions(*arguments, **options):
    return " ".join(LATENT_CLASS.prepare(*arguments, **options).study.cautions)


def test_three_tests_or_two_populations_identify_the_model():
    assert cautions(simulated(), TESTS) == ""
    assert not lupus().job().study.cautions
    assert not hui_walter().job().study.cautions


@pytest.mark.parametrize(("tests", "short"), [(1, 2), (2, 2)])
def test_too_few_tests_says_what_would_identify_the_model(tests, short):
    found = cautions(simulated(), TESTS[:tests])
    assert "cannot identify" in found
    assert f"at least {short} more" in found
    assert "three or more tests" in found


def test_informative_priors_count_and_vague_ones_do_not():
    table, tests = psm.datasets.load("strongyloides"), ["stool", "serology"]
    assert cautions(table, tests, count="count", priors=JOSEPH_PRIORS) == ""
    one = {"specificity[stool]": psm.Fixed(1), "sensitivity": psm.Beta(2, 1)}
    assert "at least 1 more" in cautions(table, tests, count="count", priors=one)


def test_two_tests_need_complete_pooling_and_different_prevalences():
    assert "cannot identify" in hui_walter(pooling="none").job().study.cautions[0]
    assert "how far groups differ" in hui_walter(pooling="partial").job().study.cautions[0]
    alike = simulated([0.3, 0.3])
    assert "differ little" in cautions(alike, TESTS[:2], group="group", pooling="complete")


def test_three_columns_do_not_help_if_nobody_had_all_three():
    table = simulated()
    for k, test in enumerate(TESTS):
        table.loc[table.index % 3 == k, test] = pd.NA
    assert "at least 1 more" in cautions(table, TESTS)


def test_the_group_that_lacks_a_test_is_named():
    table = simulated([0.2, 0.5])
    table.loc[table["group"] == 2, "test_3"] = pd.NA
    assert "in group 2" in cautions(table, TESTS, group="group", pooling="none")


def test_the_caution_is_warned_and_printed():
    with pytest.warns(psm.ModelWarning, match="identify"):
        fit = hui_walter(pooling="partial").fit()
    assert fit.converged
    assert "No group has enough tests" in str(fit)


def test_all_problems_of_a_file_are_named_at_once(tmp_path):
    file = tmp_path / "study.csv"
    file.write_text("g,a,b,n\nx,1,0,3\n,maybe,1,2\nx,0,0,-4\ny,0,1,2.5\n")
    with pytest.raises(psm.InputError) as caught:
        psm.fit_latent_class(file, ["a", "b"], group="g", count="n")
    lines = str(caught.value).splitlines()
    expected = [('"a"', "row 3"), ('"g"', "row 3"), ('"n"', "row 4"), ('"n"', "row 5")]
    for line, words in zip(lines, expected, strict=True):
        assert all(word in line for word in ("study.csv", *words)), line


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": ["test1", "test_2"]}, 'Did you mean "test_1"'),
        ({"tests": ["test_1", "test_1"]}, "two purposes"),
        ({"tests": []}, "from 1 to 50"),
        ({"tests": ["test_1", "blank"]}, "nobody has a result"),
        ({"count": "zero"}, "every count is 0"),
        ({"pooling": "partly"}, 'Did you mean "partial"'),
        (
            {"priors": {"sensitivity": "beta(2,30)", "specificity": "beta(2,30)"}},
            "worse than chance",
        ),
        ({"priors": {"sensitivity_sd": "uniform(0,1)"}}, "matches nothing"),
        ({"seed": -1}, "seed must be"),
        ({"extra_data": {"x": 1}}, "program="),
        (
            {"priors": dict.fromkeys(["prevalence", "sensitivity", "specificity"], "fixed(0.7)")},
            "nothing to estimate",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(psm.InputError, match=message):
        psm.fit_latent_class(simulated().assign(blank=np.nan, zero=0), **{"tests": TESTS} | options)


def test_results_that_fixed_values_rule_out_are_named_before_sampling():
    priors = {"sensitivity[test_1]": psm.Fixed(1), "specificity[test_2]": psm.Fixed(1)}
    with pytest.raises(psm.InputError, match=r"impossible.*rows \d"):
        LATENT_CLASS.prepare(simulated(), TESTS, priors=priors)


def test_nobody_is_dropped_silently():
    table = simulated().assign(count=1)
    table.loc[7, TESTS] = pd.NA
    study = LATENT_CLASS.prepare(table, TESTS).study
    assert study.description.startswith("500 people")
    assert "no result (row 7)" in study.notes[0]
    assert 'count="count"' in study.notes[1]
