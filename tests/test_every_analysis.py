"""What every analysis promises, checked on each of the cases in tests/cases."""

import inspect
import json
import pickle
import re
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from cases import all_cases, mostly_slow
from helpers import ROOT, assert_same_posterior
from pystan_models.analyses.registry import analyses
from pystan_models.inference import judging
from pystan_models.inference.engines import find_engine
from pystan_models.inference.releases import Release, releases
from pystan_models.inference.source import Source
from pystan_models.resources import STAN_DIR
from pystan_models.signatures import REQUIRED, functions
from pystan_models.studies.calibration import trials

CASES = all_cases()
PROGRAMS = {p.name: p for analysis in analyses().values() for p in analysis.programs}
COLUMNS = "quantity group test term estimate median sd lower upper r_hat ess_bulk ess_tail"

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")


def test_every_program_is_declared_and_has_a_case_and_a_calibration():
    assert set(PROGRAMS) == {file.stem for file in STAN_DIR.glob("*.stan")}
    assert set(PROGRAMS) == {trial.program for trial in trials().values()}
    assert set(PROGRAMS) == {make().job().program.name for make in CASES.values()}


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("pystan_models/analyses/[a-z]*/")), ids=lambda f: f.name
)
def test_every_analysis_has_the_same_files(folder):
    wanted = "api calibration checks data fitted model report results simulate"
    assert {file.stem for file in folder.iterdir()} >= set(wanted.split())


@pytest.mark.parametrize("name", PROGRAMS)
def test_committed_data_block_is_current(name):
    program = PROGRAMS[name]
    assert program.include_path.read_text() == program.render(), "run `make stan-data`"
    assert replace(releases(program)[-1], frozen=False) == Release.of(program), "make stan-release"


@pytest.mark.parametrize("name", sorted(set(functions()) & set(psm.__all__)))
def test_a_signature_read_from_source_is_the_real_one(name):
    real = inspect.signature(getattr(psm, name)).parameters
    for argument in functions()[name].arguments:
        default = real[argument.name].default
        assert argument.default == (REQUIRED if default is inspect.Parameter.empty else default)


@pytest.mark.parametrize("name", PROGRAMS)
def test_real_stanc_accepts_the_program_as_committed(name, stanc, tmp_path):
    command = [stanc, f"--include-paths={STAN_DIR}", PROGRAMS[name].path]
    done = subprocess.run([*command, f"--o={tmp_path}/x.hpp"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    info = json.loads(subprocess.run([*command, "--info"], capture_output=True).stdout)
    blocks = ("parameters", "transformed parameters", "generated quantities")
    declared = {variable: block for block in blocks for variable in info[block]}
    assert Source.read(PROGRAMS[name].path).variables() == declared
    assert list(info["inputs"]) == [variable.name for variable in PROGRAMS[name].data]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] if "random_effect" in n else []) for n in CASES],
)
def test_defaults_converge_and_a_loaded_fit_does_all_that_a_fresh_one_does(name, tmp_path):
    case = CASES[name]()
    fit = case.fit()
    summary = fit.summary()
    assert fit.converged
    assert list(summary.columns) == COLUMNS.split()
    assert not summary.duplicated(["quantity", "group", "test", "term"]).any()
    assert (summary["lower"] <= summary["median"]).all()
    assert (summary["median"] <= summary["upper"]).all()

    loaded = psm.load(fit.save(tmp_path / "fit.nc"))
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert type(loaded) is type(fit)
    assert str(loaded) == str(fit)
    assert loaded.provenance == fit.provenance
    assert loaded.idata.posterior.equals(fit.idata.posterior)
    fresh, again = ([f.summary("hdi", 0.9), f.priors, *case.use(f)] for f in (fit, loaded))
    for one, other in zip(fresh, again, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    loaded.plot().savefig(tmp_path / "plot.png", dpi=30)
    check_the_checks(fit, loaded.attach(*fit._attached.job.call.tables.values()))


def check_the_checks(fit, loaded):
    assert "not checked" not in set(fit.verdict()["status"])
    pd.testing.assert_frame_equal(loaded.verdict(), fit.verdict())
    # The priors that the verdict scales are all of those that Stan sampled.
    job = fit._attached.job
    scaled = sum(part.log_density for part in judging.prior_parts(fit.fitted, job))
    assert np.ptp(scaled - judging.scalable_prior(fit._analysis, fit.fitted, job)) < 1e-6

    result = fit.loo(draws=200)
    assert np.isfinite(result.elpd)
    assert result.p_loo > 0
    assert loaded.loo(draws=200).elpd == result.elpd
    assert set(fit.summary()["quantity"]) <= set(loaded._analysis.about(loaded.fitted).meanings)
    check = fit.predictive_check(draws=40)
    assert not check.duplicated(["statistic", "group", "test", "term"]).any()
    assert check[["observed", "predicted"]].notna().all(axis=None)
    assert check["outside"].mean() < 0.5
    pd.testing.assert_frame_equal(loaded.predictive_check(draws=40), check)


@pytest.mark.parametrize("name", CASES)
def test_exported_files_stand_alone(name, tmp_path):
    case = CASES[name]()
    program, data, start, *_ = psm.export(
        case.analysis, *case.tables, to=tmp_path, seed=3, **case.options
    )
    assert "#include" not in program.read_text()
    data, start, job = json.loads(data.read_text()), json.loads(start.read_text()), case.job()
    engine = find_engine("embedded")
    exported = engine.log_density(Source.read(program), data, start)[0]
    bundled = engine.log_density(Source.read(job.program.path), job.data, job.inits(3, 1)[0])[0]
    assert np.isfinite(exported)
    assert exported == bundled


BRIEF = psm.Sampler("embedded", chains=1, warmup=60, draws=30, max_treedepth=6)


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", mostly_slow(CASES))
def test_an_edit_switches_off_nothing_unless_it_changes_the_likelihood(name, tmp_path):
    case = CASES[name]()
    program = psm.export(case.analysis, *case.tables, to=tmp_path, **case.options)[0]
    code, plain = program.read_text(), case.fit(sampler=BRIEF)

    def fit(block, text):
        program.write_text(code.replace(f"\n{block} {{\n", f"\n{block} {{\n{text}\n"))
        return case.fit(program=program, sampler=BRIEF)

    assert str(fit("model", "// my note")) == str(plain)

    harmless = fit("transformed parameters", "real one = 1;")
    assert harmless.provenance["likelihood"] == "bundled"
    assert harmless.notes == plain.notes
    assert set(plain.provenance["expected_outputs"]) <= set(harmless.provenance["expected_outputs"])
    assert len(harmless.provenance["expected_outputs"]) == len(case.job().expected)

    free = next(name for name, value in case.job().inits(1, 1)[0].items() if np.ndim(value) == 1)
    changed = fit("model", f"if (!prior_only) {{ target += 0.1 * log(abs({free}[1])); }}")
    assert changed.provenance["likelihood"] == "edited"
    assert "changes the likelihood" in changed.notes[0]
    assert all(hasattr(changed, method) for method in re.findall(r"(\w+)\(\)", changed.notes[0]))
    with pytest.warns(psm.ModelWarning, match="bundled model's formulas"):
        changed.predictive_check(draws=5)
    assert "changes the likelihood" in changed.report_contents().notes[0]


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", CASES)
def test_engines_give_the_same_log_density_and_posterior(name):
    case = CASES[name]()
    job = case.job()
    source = Source.read(job.program.path)
    for point in job.inits(seed=5, chains=3):
        ours, theirs = (
            find_engine(engine).log_density(source, job.data, point)
            for engine in ("embedded", "cmdstan")
        )
        assert ours[0] == pytest.approx(theirs[0], rel=1e-10)
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-7, atol=1e-7)

    # Short steps, as CmdStan's draws vary with its build, and the defaults diverge now and then.
    fits = [
        case.fit(seed=seed, sampler=psm.Sampler(engine=engine, adapt_delta=0.99, max_treedepth=12))
        for seed, engine in ((2, "embedded"), (1, "cmdstan"))
    ]
    assert [fit.engine for fit in fits] == ["embedded", "cmdstan"]
    assert_same_posterior(*(fit.summary() for fit in fits))
    assert (
        fits[0].provenance["warm_start"]["outcome"] == fits[1].provenance["warm_start"]["outcome"]
    )
