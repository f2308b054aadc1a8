import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pystan_models as psm
from cases.latent_class import LUPUS_TESTS, lupus
from helpers import EMBEDDED, row


@pytest.fixture(scope="module")
def fit():
    return lupus().fit()


def test_exact_intervals_equal_scipys(fit):
    table = fit.against_reference("registry", people=169, prob=0.9)
    for _, found in table[table["denominator"] > 0].iterrows():
        exact = stats.binomtest(found["numerator"], found["denominator"]).proportion_ci(0.9)
        assert [found["lower"], found["upper"]] == pytest.approx(exact, abs=1e-9)
    assert np.isnan(row(table, "sensitivity", "ovarian", "self_report")["estimate"])


def test_people_counts_each_person_once_across_cancer_types():
    def specificity(**more):
        table = psm.accuracy_against_reference(
            psm.datasets.load("lupus"),
            LUPUS_TESTS[:2],
            "registry",
            group="cancer_type",
            count="count",
            **more,
        )
        return row(table, "specificity", test="self_report")[["numerator", "denominator"]].tolist()

    assert specificity(people=169) == [153, 158]
    assert specificity() == [1336, 1341]
    with pytest.raises(psm.InputError, match="same 170 people"):
        specificity(people=170)


def test_each_comparison_uses_the_people_who_have_both_results():
    table = pd.DataFrame({"a": [1, 0, None, 1, 0], "gold": [1, 1, 1, None, 0]})
    found = psm.accuracy_against_reference(table, ["a"], "gold")
    assert found[["numerator", "denominator"]].to_numpy().tolist() == [
        [3, 4],
        [1, 2],
        [1, 1],
        [1, 1],
        [1, 2],
    ]


def test_the_three_sirs(fit):
    sir = fit.sir(6.54, "registry", people=169).set_index("adjustment")
    crude = stats.beta.interval(0.95, 11, 158)
    assert sir.loc["crude", "estimate"] == 11 / 6.54
    assert sir.loc["crude", ["lower", "upper"]].tolist() == pytest.approx(
        np.multiply(crude, 169 / 6.54), rel=1e-3
    )
    # From a separate implementation of the paper's model.
    for name, value in {"numerator adjusted": 2.76, "both adjusted": 2.61}.items():
        error = sir.loc[name, "sd"] / np.sqrt(fit.diagnostics.min_ess_bulk)
        assert sir.loc[name, "estimate"] == pytest.approx(value, abs=0.005 + 4 * error)


def test_impossible_corrections_are_counted(fit):
    with pytest.warns(psm.ModelWarning, match="impossible"):
        sir = fit.sir(0.3, "registry", people=169)
    false_positives = 169 * (1 - fit.draws("specificity")[:, :, 2].mean(axis=1))
    assert sir["undefined_draws"].tolist() == [0, 0, (false_positives > 0.3).sum()]
    assert (sir["lower"] > 0).all()


def test_sir_by_group_recovers_a_known_ratio():
    risk, hit, clear = np.array([0.05, 0.12]), [0.7, 0.8, 0.9], [0.97, 0.99, 0.995]
    people = psm.simulate_latent_class([20_000, 30_000], 2 * risk, hit, clear, seed=3)
    recorded = (risk * hit[0] + (1 - risk) * (1 - clear[0])) * [20_000, 30_000]
    tests = ["test_1", "test_2", "test_3"]
    fit = psm.fit_latent_class(
        people, tests, group="group", pooling="complete", seed=1, sampler=EMBEDDED
    )
    crude, _, both = fit.sir({1: recorded[0], 2: recorded[1]}, "test_1").to_dict("records")
    assert both["estimate"] == pytest.approx(2, abs=4 * both["sd"])
    assert crude["upper"] < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6.54, "registry"), "people"),
        (({"breast": 2}, "registry"), "must name the groups"),
        ((6.54, "regsitry"), "Did you mean"),
    ],
)
def test_sir_never_guesses(fit, arguments, message):
    with pytest.raises(psm.InputError, match=message):
        fit.sir(*arguments)
