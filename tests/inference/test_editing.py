"""Edited programs, on each engine."""

import re
import shutil
import warnings

import numpy as np
import pytest

import pystan_models as psm
from cases.latent_class import hui_walter
from helpers import EMBEDDED, assert_matches, row
from pystan_models.inference.source import Source
from pystan_models.resources import STAN_DIR

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]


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
