"""Sums over a few nodes of each continuous covariate, and the check that guards them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import pystan_models as psm
from pystan_models.analyses.screening.api import SCREENING
from pystan_models.analyses.screening.data.interpolation import gauss_nodes, interpolated
from pystan_models.inference import shortcuts
from pystan_models.inference.engines.embedded import EmbeddedEngine
from pystan_models.inference.sampling import sample
from pystan_models.inference.source import Source

TESTS = ["mammography", "cbe"]
TRUTH = {"baseline_prevalence": 0.04}
SHORT = psm.Sampler("embedded", chains=2, warmup=60, draws=100, parallel_chains=1)
BRIEF = replace(SHORT, chains=1, warmup=30, draws=20, max_treedepth=4)
RUN = {"seed": 1, "verdict": False}

pytestmark = pytest.mark.filterwarnings(
    "ignore::pystan_models.errors.ModelWarning", "ignore::pystan_models.errors.ConvergenceWarning"
)


@pytest.fixture(scope="module")
def women():
    """Synthetic, with exact ages, counted rows, results not done and untested people."""
    table = psm.simulate_screening(
        2500, sites=3, examiners=[4, 3], truth=TRUTH, exact_age=True, single_test_share=0.3, seed=1
    )
    rng = np.random.default_rng(1)
    table[TESTS] = table[TESTS].mask(rng.random((2500, 2)) < 0.1)
    return table.assign(
        n=rng.integers(1, 4, 2500),
        bmi=rng.lognormal(3.2, 0.15, 2500),
        region=rng.choice(["east", "west", "north"], 2500, p=[0.6, 0.395, 0.005]),
    )


def test_nodes_of_evenly_spread_values_are_legendres():
    values = (np.arange(2000) + 0.5) / 1000 - 1
    nodes = gauss_nodes(60 + 10 * values, np.ones(2000, dtype=int), 4)
    assert nodes == pytest.approx(60 + 10 * np.polynomial.legendre.leggauss(4)[0], abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "age * density + region", "examiners": ["radiologist", None], "site": "site"},
        {"formula": "age + log(bmi)"},
        {"formula": "age + I(age**2) + I(age > 60)", "dependence": True, "nodes": 5},
    ],
)
def test_more_nodes_come_ever_nearer_to_the_exact_sums(women, options):
    job = SCREENING.prepare(women, TESTS, "cancer", count="n", **options)
    source, points = Source.read(job.program.path), job.inits(1, 1)
    (exact,), errors = EmbeddedEngine().values_at(source, job.data, points), []
    for order in (3, 9):
        data = job.program.check(job.data | interpolated(job.rows, order))
        (quick,) = EmbeddedEngine().values_at(source, data, points)
        assert data["n_cells"] < job.data["n_cells"] / 3
        errors.append(abs(quick["lp__"] - exact["lp__"]))
    assert errors[1] < min(errors[0] / 100, 1e-3)
    for name, block in source.variables().items():
        if block == "generated quantities":
            assert quick[name] == pytest.approx(exact[name], rel=1e-5), name


def test_a_fit_says_what_it_approximated_and_exact_turns_that_off(women, tmp_path):
    fit = psm.fit_screening(women, TESTS, "cancer", formula="age", sampler=SHORT, **RUN)
    fit = psm.load(fit.save(tmp_path / "fit.nc")).attach(women)
    assert 0 < fit.provenance["approximation"]["error"] < 0.01
    assert "3 nodes for each continuous covariate" in " ".join(str(fit).split())
    assert "approximation" not in fit.refit(exact=True, sampler=BRIEF).provenance


def test_an_export_and_an_edited_copy_have_the_true_counts(women, tmp_path):
    program, data = psm.export("screening", women, TESTS, "cancer", formula="age", to=tmp_path)[:2]
    assert '"n_cells": 2500,' in data.read_text()
    added = "real oldest = max(terms[:, 2]); real cells = n_cells; real ppv;"
    program.write_text(program.read_text().replace("real ppv;", added))
    fit = psm.fit_screening(
        women, TESTS, "cancer", formula="age", program=program, sampler=BRIEF, **RUN
    )
    assert fit.provenance["likelihood"] == "bundled"
    assert "approximation" not in fit.provenance
    assert fit.draws("cells")[0] == 2500
    assert fit.draws("oldest")[0] == pytest.approx(women["age"].max() - women["age"].mean())


def test_a_steep_effect_gets_more_nodes(women):
    rng = np.random.default_rng(2)
    steep = women.assign(cbe=1 * (rng.random(2500) < expit(0.25 * (women["age"] - 63))))
    fit = psm.fit_screening(steep, TESTS, "cancer", formula="age", sampler=SHORT, **RUN)
    assert not fit.provenance["approximation"]["method"].startswith("3 ")
    assert fit.provenance["approximation"]["error"] <= shortcuts.MOST_ERROR


@pytest.mark.parametrize("spoiled", ["cell_screened", "reading_no_cancer"])
def test_a_wrong_figure_or_density_at_the_draws_is_refused(women, spoiled, monkeypatch):
    """The first count is read by the generated quantities alone, and the second by the model."""
    monkeypatch.setattr(shortcuts.Shortcut, "is_promising", lambda *_: True)
    job = SCREENING.prepare(women, TESTS, "cancer", formula="age")
    right = interpolated(job.rows, 3)
    wrong = right | {spoiled: right[spoiled] * np.resize([1.3, 1, 0.7], len(right[spoiled]))}
    job = replace(job, shortcuts=lambda: [("wrong", wrong), ("right", right)])
    found = sample(SCREENING, job, seed=1, sampler=replace(SHORT, chains=1)).provenance
    assert found["approximation"]["method"] == "right"
    assert found["remedies"] == ["again with more than wrong"]


@pytest.mark.slow
@pytest.mark.parametrize("dependence", [False, True])
def test_the_posterior_is_that_of_the_exact_sums(dependence):
    truth = TRUTH | {"dependence_sd": 1.0 * dependence}
    women = psm.simulate_screening(
        3000, sites=1, examiners=[1, 1, 1], truth=truth, exact_age=True, seed=2
    )
    sampler = psm.Sampler("embedded", chains=2, draws=500, parallel_chains=1)
    options = {"formula": "age", "dependence": dependence, "sampler": sampler}
    quick = psm.fit_screening(women, [*TESTS, "ultrasound"], "cancer", **options, **RUN)
    assert ("quadrature points" in quick.provenance["approximation"]["method"]) == dependence
    ours, exact = quick.summary(), quick.refit(exact=True, seed=2, verdict=False).summary()
    error = np.sqrt(sum(table["sd"] ** 2 / table["ess_bulk"] for table in (ours, exact)))
    assert (abs(ours["estimate"] - exact["estimate"]) < 4 * error).all()


@pytest.mark.cmdstan
def test_cmdstan_checks_a_shortcut_too(women):
    options = {"formula": "age", "dependence": True, "sampler": replace(BRIEF, engine="cmdstan")}
    found = psm.fit_screening(women, TESTS, "cancer", **options, **RUN).provenance
    assert 0 < found["approximation"]["error"] <= shortcuts.MOST_ERROR
