"""What the estimates rest on, when tests are few or follow one another."""

from dataclasses import replace

import pytest
from latent_class.expected import counts, stacked, withheld

import pystan_models as psm
from cases.latent_class import hui_walter
from helpers import EMBEDDED
from pystan_models.analyses.latent_class.api import LATENT_CLASS

TESTS = [f"test_{t}" for t in range(1, 11)]
BIOPSY = {"sensitivity[test_2]": "fixed(1)", "specificity[test_2]": "fixed(1)"}
INFORMATIVE = {"sensitivity": "beta(8,2)", "specificity": "beta(19,1)"}
THREE = counts(2000, 0.1, [0.8, 0.85, 0.9], [0.9, 0.95, 0.95])
FOUR = counts(3000, 0.2, [0.8, 0.85, 0.9, 0.9], [0.9, 0.95, 0.95, 0.95])


def study(table, **options):
    tests = [test for test in TESTS if test in table]
    count = "count" if "count" in table else None
    return LATENT_CLASS.prepare(table, tests, count=count, **options).study


def biopsied(prevalence=0.1, people=2000, **columns):
    table = counts(people, prevalence, [0.8, 1], [0.9, 1], **columns)
    return withheld(table, "test_1 == 0", "test_2")


def two_tests(first, second):
    accuracy = [0.8, 0.85], [0.95, 0.95]
    return stacked(counts(300, first, *accuracy, sex="F"), counts(300, second, *accuracy, sex="M"))


@pytest.mark.parametrize(
    ("table", "priors", "short", "gap", "left_open"),
    [
        (biopsied(), BIOPSY, 1, "test_2 with test_1 negative", "test_1"),  # 2 df, 3 unknowns
        (withheld(THREE, "test_1 == 0", "test_2", "test_3"), {}, 3, "test_3 with", "test_3"),
        (withheld(THREE, "test_1 == test_2", "test_3"), {}, 2, "test_2 negative", "test_3"),
    ],
)
def test_a_test_that_follows_other_results_shows_less(table, priors, short, gap, left_open):
    (caution,) = study(table, priors=priors).cautions
    assert "cannot identify" in caution
    assert f"at least {short} more" in caution
    assert gap in caution
    assert f"{left_open} is left open" in caution


@pytest.mark.parametrize(("verified", "identified"), [(2, False), (100, True)])
def test_a_sample_of_the_negatives_fills_the_gap_and_a_stray_few_do_not(verified, identified):
    sample = counts(verified, 0, [0.8, 1], [1, 1])
    assert bool(study(stacked(biopsied(), sample), priors=BIOPSY).cautions) != identified


def test_one_lost_result_does_not_fill_a_gap():
    lost = withheld(counts(1, 1, [1] * 3, [1] * 3), "count > 0", "test_1")
    table = stacked(withheld(THREE, "test_1 == 0", "test_2", "test_3"), lost)
    assert "at least 3 more" in study(table).cautions[0]


def test_a_third_test_on_one_person_identifies_nothing():
    table = stacked(withheld(THREE, "count > 0", "test_3"), counts(1, 0, [1] * 3, [1] * 3))
    assert "cannot identify" in study(table).cautions[0]


def test_sequential_designs_that_are_identified_pass():
    assert not study(withheld(FOUR, "test_1 == 0", "test_4")).cautions
    either = withheld(
        counts(2000, 0.1, [0.8, 1, 0.7], [0.9, 1, 0.9]), "test_1 + test_3 == 0", "test_2"
    )
    assert not study(either, priors=BIOPSY).cautions
    known = study(biopsied(), priors=BIOPSY | {"sensitivity[test_1]": "beta(40,10)"})
    assert not known.cautions
    assert "informative priors" in known.notes[0]
    many = psm.simulate_latent_class(500, 0.3, [0.8] * 10, [0.9] * 10, seed=1)
    many.loc[many["test_1"] == 0, "test_10"] = None
    assert not study(many).cautions


def test_groups_identify_a_sequential_design_only_if_they_differ():
    options = {"group": "site", "pooling": "complete", "priors": BIOPSY}
    assert not study(stacked(biopsied(site="A"), biopsied(0.4, site="B")), **options).cautions
    small = stacked(*(biopsied(0.2, 6, site=k) for k in range(10)))  # no site has a gap alone
    assert "differ little" in study(small, **options).cautions[0]
    complete = counts(2000, 0.1, [0.8, 1], [0.9, 1], site="A")
    mixed = stacked(complete, biopsied(site="B"))
    assert not study(mixed, **options).cautions
    assert "in group B" in study(mixed, **options | {"pooling": "none"}).cautions[0]


@pytest.mark.parametrize(
    ("people", "tests", "missing"), [(60, 3, 0.2), (500, 3, 0.5), (300, 8, 0.5)]
)
def test_results_missing_at_random_raise_no_caution(people, tests, missing):
    for seed in range(10):
        table = psm.simulate_latent_class(
            people, 0.2, [0.8] * tests, [0.9] * tests, missing_share=missing, seed=seed
        )
        assert not study(table).cautions


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("risk", "cautioned"), [(0.1, True), (0.5, False)])
def test_a_covariate_identifies_two_tests_only_if_it_has_an_effect(risk, cautioned):
    sampler = replace(EMBEDDED, chains=1, draws=400, warmup=200)
    fit = psm.fit_latent_class(
        two_tests(0.1, risk), TESTS[:2], count="count", formula="sex", seed=1, sampler=sampler
    )
    assert any("no odds ratio clearly differs" in note for note in fit.notes) == cautioned


def test_what_an_idle_covariate_would_leave_the_estimates_resting_on():
    def basis(table, **options):
        return study(table, formula="sex", **options).details["without_covariates"]

    assert basis(two_tests(0.1, 0.1), priors=INFORMATIVE) == "informative priors"
    assert basis(stacked(THREE.assign(sex="F"), THREE.assign(sex="M"))) == ""


@pytest.mark.parametrize("pooling", ["partial", "none", "complete"])
def test_like_groups_leave_the_estimates_to_informative_priors(pooling):
    found = study(two_tests(0.1, 0.1), group="sex", pooling=pooling, priors=INFORMATIVE)
    assert not found.cautions
    assert "rest on your informative priors" in found.notes[0]


def test_unlike_groups_free_the_estimates_from_priors_only_if_accuracy_is_the_same():
    assert not hui_walter(priors=INFORMATIVE).job().study.notes
    assert hui_walter(priors=INFORMATIVE, pooling="partial").job().study.notes


def test_a_prior_on_prevalence_alone_does_not_make_up_for_like_groups():
    options = {"group": "sex", "pooling": "complete", "priors": {"prevalence": "beta(1,5)"}}
    assert "differ little" in study(two_tests(0.1, 0.1), **options).cautions[0]
    assert not study(two_tests(0.1, 0.4), **options).cautions


def test_choosing_whom_to_test_is_not_taken_for_a_difference_in_prevalence():
    table = two_tests(0.1, 0.1).eval("count = count * 10")
    table = withheld(table, "sex == 'M' and test_1 == 0", "test_2")
    options = {"group": "sex", "pooling": "complete", "priors": {"specificity[test_2]": "fixed(1)"}}
    assert "differ little" in study(table, **options).cautions[0]
