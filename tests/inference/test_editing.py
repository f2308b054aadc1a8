"""Edited programs, on each engine."""

import re
import shutil
import warnings

import numpy as np
import pytest

import pystan_models as psm
from cases.latent_class import hui_walter, lupus
from helpers import EMBEDDED, ROOT, assert_matches, row
from pystan_models.analyses.registry import analyses
from pystan_models.inference.releases import origin, releases
from pystan_models.inference.source import Source
from pystan_models.resources import STAN_DIR

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
BRIEF = psm.Sampler("embedded", chains=1, warmup=100, draws=100)
RELEASED = ROOT / "tests" / "released" / "programs"


def export(folder):
    case = hui_walter()
    return psm.export("latent-class", *case.tables, to=folder, **case.options)[0]


def add(path, block, text):
    code = path.read_text()
    assert code.count(f"\n{block} {{\n") == 1
    path.write_text(code.replace(f"\n{block} {{\n", f"\n{block} {{\n{text}\n"))


def test_an_unedited_export_gives_the_same_draws(tmp_path):
    fit = hui_walter().fit(program=export(tmp_path))
    assert not fit.provenance["program_edited"]
    assert fit.summary().equals(hui_walter().fit().summary())


@pytest.mark.parametrize("engine", ENGINES)
def test_new_data_parameters_and_quantities_appear(engine, tmp_path):
    program = export(tmp_path / "my models")
    add(program, "data", "array[2] real cost;")
    add(program, "parameters", "real<lower=0> waiting;")
    add(program, "model", "waiting ~ gamma(4, 2);")
    add(program, "generated quantities", "matrix[2, 2] spent = prevalence * to_row_vector(cost);")
    options = {"program": program, "sampler": psm.Sampler(engine)}
    with pytest.raises(psm.InputError, match=r"(?s)cost.*extra_data"):
        hui_walter().fit(**options)

    fit = hui_walter().fit(extra_data={"cost": np.array([10, 1000])}, **options)
    summary = psm.load(fit.save(tmp_path / "fit.nc")).summary()
    assert_matches(row(summary, "waiting"), 2)
    second = row(summary, "prevalence", "2")["estimate"]
    assert row(summary, "spent", term="2,1")["estimate"] == pytest.approx(10 * second)
    assert "spent" in str(fit)
    assert "gamma(4, 2)" in fit.stan_code
    with warnings.catch_warnings(action="error"):  # the likelihood is as it was
        assert len(fit.pattern_probabilities()) == 8


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("file", "before"),
    [("latent_class.stan", "  target += lprior"), ("functions/priors.stan", "  return total;")],
)
def test_a_syntax_error_names_the_users_file_and_line(engine, file, before, tmp_path):
    folder = shutil.copytree(STAN_DIR, tmp_path / "my stan")
    code = (folder / file).read_text()
    (folder / file).write_text(code.replace(before, f"  real oops = 1 +* 2;\n{before}"))
    line = code[: code.index(before)].count("\n") + 1
    with pytest.raises(psm.ProgramError) as caught:
        hui_walter().fit(program=folder / "latent_class.stan", sampler=psm.Sampler(engine))
    assert f"Syntax error in '{folder / file}', line {line}," in str(caught.value)
    assert re.search(rf" {line}: +real oops", str(caught.value))


def test_generated_quantities_are_never_lost_quietly(tmp_path):
    program = export(tmp_path)
    add(program, "generated quantities", "int n = neg_binomial_rng(1, 1);")
    with pytest.raises(psm.ProgramError, match="generated quantities"):
        hui_walter().fit(program=program)


def test_a_dropped_quantity_is_noted(tmp_path):
    program = export(tmp_path)
    program.write_text(program.read_text().replace("] npv", "] reassurance"))
    fit = hui_walter().fit(program=program)
    assert "drops or reshapes npv" in str(fit)
    assert "reassurance" in set(fit.summary()["quantity"])


def test_a_tighter_bound_can_be_given_its_own_start(tmp_path):
    program = export(tmp_path)
    program.write_text(program.read_text().replace("lower=prevalence_lower", "lower=0.05"))
    with pytest.raises(psm.ProgramError, match="inits"):
        hui_walter().fit(program=program, sampler=EMBEDDED)
    sampler = psm.Sampler("embedded", inits={"prevalence_free": [0.1, 0.7]})
    assert hui_walter().fit(program=program, sampler=sampler).draws("prevalence").min() > 0.05


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
def test_edited_priors_are_noted(tmp_path):
    add(program := export(tmp_path), "generated quantities", "real one = 1;")
    plain = hui_walter().fit(program=program, sampler=BRIEF)
    assert "table of priors" not in " ".join(plain.notes)

    add(program, "model", "prevalence ~ beta(2, 2);")
    fit = hui_walter().fit(program=program, sampler=BRIEF)
    assert "The edit changes or adds to the priors" in str(psm.load(fit.save(tmp_path / "a.nc")))
    page = fit.report(tmp_path / "a.html").read_text("utf-8")
    assert "adds to the priors" in page.partition("<h2>Priors</h2>")[2]

    # The same priors, on parameters that the bundled program lacks.
    add(old := shutil.copy(RELEASED / "v1.latent_class.stan", program), "model", "real one = 1;")
    notes = " ".join(lupus().fit(program=old, sampler=BRIEF).notes)
    assert "could not be compared" in notes
    assert "adds to the priors" not in notes


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
def test_a_refit_warns_if_the_file_has_since_changed(tmp_path):
    fit = hui_walter().fit(program=(program := export(tmp_path)), sampler=BRIEF)
    with warnings.catch_warnings():
        warnings.simplefilter("error", psm.ModelWarning)
        add(program, "model", "// my note")
        fit.refit()
        add(program, "model", "prevalence ~ beta(20, 2);")
        fit.refit(program=program)
    with pytest.warns(psm.ModelWarning, match="not the program that this fit ran"):
        fit.prior_vs_posterior()


def test_an_earlier_export_is_known_for_what_it_is(tmp_path):
    programs = {p.name: p for analysis in analyses().values() for p in analysis.programs}
    for file in RELEASED.glob("v1.*.stan"):
        program = programs[file.name.split(".")[1]]
        assert origin(Source.read(file), program) == releases(program)[0]

    mine = shutil.copy(RELEASED / "v1.sojourn.stan", tmp_path / "mine.stan")
    add(mine, "transformed parameters", "real expected_cases = 1;")  # as a later release names one
    assert origin(Source.read(mine), programs["sojourn"]) == releases(programs["sojourn"])[0]


def test_export_keeps_an_edited_program(tmp_path):
    add(program := export(tmp_path), "model", "// my work")
    with pytest.raises(psm.InputError, match="exists and differs"):
        export(tmp_path)
    assert "my work" in program.read_text()


def test_includes(tmp_path):
    (tmp_path / "part.stan").write_text("real x;\n")
    (main := tmp_path / "main.stan").write_text(
        '/* #include gone.stan */\nparameters { #include "part.stan" } // #include gone.stan\n'
    )
    assert Source.read(main).variables() == {"x": "parameters"}
    for text, message in (
        ("#include gone.stan", "line 1: cannot find"),
        ("#include main.stan", "itself"),
    ):
        (tmp_path / "part.stan").write_text(text)
        with pytest.raises(psm.ProgramError, match=message):
            Source.read(main)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_program_is_read_as_windows_saves_it(encoding, tmp_path):
    code = "parameters {\n  real x;  // coût\n}\n"
    (file := tmp_path / "a.stan").write_text(code, encoding, newline="\r\n")
    assert Source.read(file).code == code
    file.write_text(code, "cp1252")
    with pytest.raises(psm.InputError, match=r"a\.stan: save it as UTF-8"):
        Source.read(file)
