"""Cases that every test finds, as on the page; and the probabilities of Stan and of Python."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pystan_models as psm
from cases.latent_class import lupus, synthetic
from helpers import EMBEDDED, Case, assert_recovers, edited_as_on_page, row
from pystan_models.analyses.latent_class import fitted
from pystan_models.analyses.latent_class.model import job

TESTS = ["test_1", "test_2", "test_3", "test_4"]
SHORT = replace(EMBEDDED, chains=1, draws=400, warmup=200)

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def case():
    """Synthetic: four cases in ten are obvious, and each test finds half of the others."""
    people = psm.simulate_latent_class(20_000, 0.3, [0.5] * 4, [0.97] * 4, seed=1)
    rng = np.random.default_rng(2)
    people.loc[(people["diseased"] == 1) & (rng.random(len(people)) < 0.4), TESTS] = 1
    people.loc[people.index % 10 == 0, "test_4"] = None
    return Case("latent_class", (people, TESTS))


def edited_fit(case, folder):
    program = edited_as_on_page("latent-class.md", case, folder)
    with pytest.warns(psm.ModelWarning, match=r"agreement\(\).* follow it.*sir\(\)"):
        fit = case.fit(program=program, sampler=SHORT)
    return psm.load(fit.save(folder / "fit.nc")).attach(case.tables[0], program=program)


def check_the_probability_of_disease(fit):
    diseased, healthy = 0.3 * 0.6 * 0.5**4, 0.7 * 0.97**4
    found = fit.pattern_probabilities().set_index("pattern").loc["----"]
    assert_recovers(found, diseased / (diseased + healthy))


def test_tables_and_checks_follow_the_edit(case, tmp_path):
    fit = edited_fit(case, tmp_path)
    assert_recovers(row(fit.summary(), "obvious_share"), 0.4)
    assert_recovers(row(fit.summary(), "prevalence"), 0.3)
    assert_recovers(row(fit.summary(), "sensitivity", test="test_1"), 0.7)
    with warnings.catch_warnings(action="error"):
        check_the_probability_of_disease(fit)
        assert not fit.agreement()["fails"].any()
        assert not fit.predictive_check(draws=100)["outside"].any()
    with pytest.warns(psm.ModelWarning, match="bundled model's formulas"):
        fit.sir(4000, "test_1")
    with warnings.catch_warnings(action="ignore"):
        plain = case.fit(sampler=SHORT)
    unedited = row(plain.summary(), "prevalence")
    assert abs(unedited["estimate"] - 0.3) > 4 * unedited["sd"]
    assert plain.predictive_check(draws=100)["outside"].any()
    worse = psm.compare_fits({"plain": plain, "edited": fit}).set_index("fit").loc["plain"]
    assert worse["difference"] < -4 * worse["difference_se"]


def test_with_too_many_patterns_only_the_observed_ones_follow(case, tmp_path, monkeypatch):
    for module in (job, fitted):
        monkeypatch.setattr(module, "MOST_COMPLETE", 8)
    fit = edited_fit(case, tmp_path)
    with warnings.catch_warnings(action="error"):
        check_the_probability_of_disease(fit)
        assert fit.loo().p_loo == pytest.approx(10, abs=3)
    for result in (
        fit.agreement,
        lambda: fit.predictive_check(draws=5),
        lambda: fit.pattern_probabilities(unobserved=True),
    ):
        with pytest.warns(psm.ModelWarning, match="possible patterns.*bundled model's formulas"):
            result()


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_probabilities_that_do_not_total_1_are_not_taken_as_followed(case, tmp_path):
    program = psm.export("latent_class", *case.tables, to=tmp_path)[0]
    program.write_text(program.read_text().replace("if_diseased = ind", "if_diseased = 0.9 * ind"))
    with pytest.warns(psm.ModelWarning, match="The predicted agreement uses the bundled"):
        case.fit(program=program, sampler=SHORT).agreement()


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
@pytest.mark.parametrize(
    "make",
    [
        lupus,
        lambda: synthetic([("test_1", "test_2"), ("test_2", "test_3")], pooling="partial"),
        lambda: synthetic("random_effect_by_class", people=2000, quadrature_points=11),
    ],
    ids=["lupus", "pairs", "random_effect"],
)
def test_stan_and_python_give_every_pattern_the_same_probability(make):
    found = make().fit(sampler=replace(SHORT, draws=10, warmup=20, max_treedepth=4)).fitted
    stan, python = found.parameters, replace(found.parameters, table=None)
    assert stan.table is not None
    every = product(range(len(found.patterns.groups)), *[(-1, 0, 1)] * len(found.patterns.tests))
    every = np.array(list(every))
    for kind in range(2):
        asked = kind, every[:, 0], every[:, 1:]
        np.testing.assert_allclose(stan.given(*asked), python.given(*asked), rtol=1e-8, atol=1e-14)
