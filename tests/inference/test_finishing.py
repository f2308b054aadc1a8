"""A fit that misses its checks applies the remedy itself, or says what stands in the way."""

import numpy as np
import pytest

import pystan_models as psm
from cases.sojourn import plain_rounds
from helpers import EMBEDDED, assert_matches, row
from pystan_models.analyses.sojourn import model
from pystan_models.inference import finishing
from pystan_models.inference.sampler import Settings

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")


@pytest.fixture
def defaults(monkeypatch):
    return lambda **chosen: monkeypatch.setattr(model, "_settings", lambda *_: Settings(**chosen))


@pytest.fixture
def with_added(tmp_path):
    """A fit whose program has these further parameters, with this density."""

    def fit(parameters, density, sampler=EMBEDDED):
        case = plain_rounds()
        program = psm.export("sojourn", *case.tables, to=tmp_path, **case.options)[0]
        code = program.read_text().replace("\nparameters {", f"\nparameters {{ {parameters}")
        (mine := tmp_path / "mine.stan").write_text(
            code.replace("\nmodel {", f"\nmodel {{{density}")
        )
        return case.fit(program=mine, sampler=sampler)

    return fit


@pytest.mark.parametrize("engine", ENGINES)
def test_too_few_draws_are_extended_and_the_seed_still_repeats_them(engine, defaults, capsys):
    reference = row(plain_rounds().fit(seed=2).summary(), "mean_sojourn")
    defaults(draws=150, warmup=200, adapt_delta=0.95)
    fit = plain_rounds().fit(sampler=psm.Sampler(engine, progress=True))
    assert "more draws" in fit.provenance["remedies"][0]
    assert fit.provenance["remedies"][0] in capsys.readouterr().err
    assert len(fit.draws("mean_sojourn")) == 4 * fit.provenance["sampler"]["draws"] > 600
    error = reference["sd"] / np.sqrt(reference["ess_bulk"])
    assert_matches(row(fit.summary(), "mean_sojourn"), reference["estimate"], reference_error=error)
    again = plain_rounds().fit(sampler=psm.Sampler(engine))
    assert np.array_equal(again.draws("mean_sojourn"), fit.draws("mean_sojourn"))


def test_divergences_get_smaller_steps_unless_the_user_chose_them(defaults, with_added):
    defaults(adapt_delta=0.6)
    steep = "real x;", "target += -0.5 * x^2 - exp(6 * x);"
    fit = with_added(*steep)
    assert "adapt_delta 0.92" in fit.provenance["remedies"][0]
    with pytest.warns(psm.ConvergenceWarning, match="raise adapt_delta"):
        chosen = with_added(*steep, psm.Sampler("embedded", adapt_delta=0.6))
    assert (chosen.provenance["remedies"], chosen.provenance["sampler"]["adapt_delta"]) == ([], 0.6)


def test_a_loaded_fit_is_refitted_by_the_same_steps(defaults, tmp_path):
    defaults(draws=150, warmup=200, adapt_delta=0.95)
    fit = plain_rounds().fit()
    again = psm.load(fit.save(tmp_path / "fit.nc")).attach(*plain_rounds().tables).refit()
    assert again.summary().equals(fit.summary())


@pytest.mark.parametrize(
    ("parameters", "density", "cause"),
    [
        (
            "vector[6] x;",
            "for (k in 1:6) target += log_mix(0.5, -50 * (x[k] + 1)^2, -50 * (x[k] - 1)^2);",
            r"more than one mode, and chains settle with x\[\d\] near",
        ),
        (
            "real x, y;",
            "x ~ normal(0, 3); y ~ normal(x^3 + x, 0.02);",
            "cannot tell [xy] from [xy]",
        ),
        (
            "real s; vector[8] x;",
            "s ~ normal(0, 3); x ~ normal(0, exp(s));",
            "narrows sharply where s is low",
        ),
    ],
    ids=["modes", "ridge", "funnel"],
)
def test_a_fit_that_still_fails_names_the_cause(
    parameters, density, cause, defaults, with_added, monkeypatch
):
    monkeypatch.setattr(finishing, "_DEEPEST", 8)  # to be quick
    defaults(draws=300, warmup=200, adapt_delta=0.9, max_treedepth=7)
    with pytest.warns(psm.ConvergenceWarning, match=f"already tried.*{cause}"):
        fit = with_added(parameters, density)
    assert 0 < len(fit.provenance["remedies"]) <= 5
