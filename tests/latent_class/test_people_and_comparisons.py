"""Each person's probability, differences between tests, known truths, and the report's tables."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from latent_class import twin
from scipy.special import expit, logit

import pystan_models as psm
from cases.latent_class import lupus
from helpers import EMBEDDED, assert_recovers, row, run

TESTS, HIT, CLEAR = ["test_1", "test_2", "test_3"], [0.6, 0.8, 0.9], [0.97, 0.9, 0.85]
SHORT = replace(EMBEDDED, chains=2, warmup=150, draws=250)
PEOPLE = psm.simulate_latent_class(  # synthetic
    1500, [0.1, 0.4], HIT, CLEAR, odds_ratio=3, missing_share=0.1, seed=1
)
PERFECT = {"sensitivity[diseased]": psm.Fixed(1), "specificity[diseased]": psm.Fixed(1)}

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning"),
]


def fitted(table, tests, **options):
    return psm.fit_latent_class(table, tests, seed=1, sampler=SHORT, verdict=False, **options)


@pytest.fixture(scope="module")
def fit():
    return fitted(PEOPLE, TESTS, group="group", pooling="complete", formula="exposed")


def test_each_persons_probability_is_bayes_rule_at_every_draw(fit, tmp_path):
    some = PEOPLE.query("group == 2").sample(25, random_state=0)
    found = psm.load(fit.save(tmp_path / "fit.nc")).person_probabilities(some)
    assert found.index.equals(some.index)
    hit, clear = (fit.draws(kind)[:, 0].T for kind in ("sensitivity", "specificity"))
    for label, person in some.iterrows():
        shift = np.log(fit.draws("odds_ratio")[:, 0]) * (person.exposed - PEOPLE.exposed.mean())
        risk = expit(logit(fit.draws("baseline_prevalence")[:, 1]) + shift)
        healthy, ill = twin.person_likelihood(person[TESTS], risk.copy(), hit, clear)
        assert found.loc[label, "estimate"] == pytest.approx((ill / (ill + healthy)).mean())


def test_those_probabilities_are_calibrated(fit):
    chance = fit.person_probabilities(PEOPLE)["estimate"]
    bands = PEOPLE["diseased"].groupby(chance // 0.25)
    assert abs(bands.mean() - chance.groupby(chance // 0.25).mean()).max() < 0.1


def test_people_who_cannot_be_placed_are_named(fit):
    with pytest.raises(psm.InputError, match=r'has not seen the group "7".*Use one of 1 and 2'):
        fit.person_probabilities(PEOPLE.head(3).assign(group=[1, 7, 2]))
    with pytest.raises(psm.InputError, match="exposed"):
        fit.person_probabilities(PEOPLE.drop(columns="exposed"))


def test_differences_between_tests(fit):
    table = fit.compare_tests().set_index(["quantity", "test", "other_test"])
    assert len(table) == 6
    for kind, truth in (("sensitivity", HIT), ("specificity", CLEAR)):
        found = table.loc[kind, "test_1", "test_3"]
        assert_recovers(found, truth[0] - truth[2])
        assert found["probability_higher"] == (truth[0] > truth[2])
        assert found["sd"] == pytest.approx((fit.draws(kind)[:, 0] @ [1, 0, -1]).std(), rel=0.01)


def test_partly_pooled_tests_are_compared_overall_and_in_each_group():
    fit = lupus().fit(sampler=SHORT, verdict=False)
    table, summary = fit.compare_tests().query("other_test == 'chart_review'"), fit.summary()
    for key in (("central_sensitivity", ""), ("specificity", "cervical")):
        one, other = (row(summary, *key, t)["estimate"] for t in ("self_report", "chart_review"))
        assert row(table, *key, "self_report")["estimate"] == pytest.approx(one - other)
    by_row = fit.person_probabilities(psm.datasets.load("lupus"))
    both = by_row.merge(fit.pattern_probabilities(), on=["group", "pattern"])
    assert len(both) == 18
    np.testing.assert_allclose(both["estimate_x"], both["estimate_y"])


def test_the_command_writes_both_tables():
    words = ["latent-class", psm.datasets.path("hui_walter"), "--tests", "mantoux,tine"]
    words += ["--group", "population", "--count", "count", "--pooling", "complete", "--seed", 1]
    for name, rows in (("people", 8), ("compare-tests", 2)):
        done = run(*words, "--format", "csv", "--table", name)
        assert len(pd.read_csv(io.StringIO(done.stdout))) == rows


def test_a_verified_subset_identifies_one_test():
    """Half of the positives are verified, and a tenth of the negatives."""
    people = psm.simulate_latent_class(10_000, 0.2, [0.7], [0.9], seed=1)
    verified = np.random.default_rng(2).random(10_000) < np.where(people["test_1"], 0.5, 0.1)
    people["diseased"] = people["diseased"].where(verified)
    fit = fitted(people, ["test_1", "diseased"], priors=PERFECT)
    assert not fit.notes
    assert_recovers(row(fit.summary(), "prevalence"), 0.2)
    assert_recovers(found := row(fit.summary(), "sensitivity", test="test_1"), 0.7)
    assert found["sd"] < 0.04
    chance = fit.person_probabilities(people)["estimate"]
    assert (chance == people["diseased"])[verified].all()


def test_panels_of_known_cases_and_controls_identify_one_test():
    people = psm.simulate_latent_class([5000, 1000, 1000], [0.2, 1, 0], [0.7], [0.9], seed=1)
    known = {"prevalence[2]": psm.Fixed(1), "prevalence[3]": psm.Fixed(0)}
    fit = fitted(people, ["test_1"], group="group", pooling="complete", priors=known)
    assert not fit.notes
    assert_recovers(found := row(fit.summary(), "prevalence", "1"), 0.2)
    assert found["sd"] < 0.03


def test_the_report_counts_results_and_states_constant_accuracy(fit):
    report = fit.report_contents()
    crossed, by_test = (table for _, table in report.tables[:2])
    asked = "group == '2' and test_1 == '+' and test_2 == 'missing' and test_3 == '-'"
    same = PEOPLE.fillna(-1).query("group == 2 and test_1 == 1 and test_2 == -1 and test_3 == 0")
    assert crossed.query(asked)["people"].tolist() == [len(same)]
    assert crossed["people"].sum() == 3000
    assert by_test["missing"].tolist() == PEOPLE[TESTS].isna().sum().tolist()
    assert f"{PEOPLE[TESTS].isna().any(axis=1).sum()} of 3,000 people" in report.about.method
    assert any("constant: the same in all groups" in said for said in report.about.assumptions)
