"""Bad tables and arguments are refused before any sampling, and weak designs are pointed out."""

import pandas as pd
import pytest
from onset.examples import AWKWARD, MODEL, TESTS, table

import pystan_models as psm
from helpers import EMBEDDED
from pystan_models.analyses.onset.api import DIAGNOSIS, ONSET
from pystan_models.inference import fit

OPTIONS = MODEL | {"formula": "black"}


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(fit, "sample", lambda *_, **__: pytest.fail("sampling began"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "d,66.1,1,0,0,1,25",
            r'column "biopsy": person d has a negative biopsy at age 66.1 \(row 23\) after a '
            r"positive one at age 65.1 \(row 11\)",
        ),
        (
            "a,49.5,0,0,,0,22",
            r"person a has a visit at age 49.5 \(row 23\), before the origin of 50",
        ),
        ("a,60,0,0,,0,22", r"person a has duplicate visits at age 60 \(rows 3 and 23\)"),
        ("b,72,0,0,,0,31", r'"black": person b changes from 1 at age 70 \(row 5\) to 0 at age 72'),
        ("b,72,0,0,,,31", r'"black": person b has no usable value at age 72 \(row 23\)'),
        (",72,0,0,,0,31", r'"id": the value is missing in row 23'),
        ("b,,0,0,,1,31", r'"age": the value is missing in row 23'),
    ],
)
def test_a_bad_row_is_named_with_its_person(line, message, tmp_path, no_sampling):
    (path := tmp_path / "visits.csv").write_text(f"{AWKWARD}{line}\n")
    with pytest.raises(psm.InputError, match=f"visits.csv.*{message}"):
        psm.fit_onset(path, TESTS, **OPTIONS)
    with pytest.raises(psm.InputError, match=message):
        psm.fit_diagnosis(path, **OPTIONS)


def test_a_changing_label_is_named_and_many_people_are_counted(no_sampling):
    visits = table().assign(arm=["x", "y"] * 10 + ["x"])
    with pytest.raises(psm.InputError, match=r'a changes from "y".*likewise 2 others \(g and k\)'):
        psm.fit_onset(visits, TESTS, **OPTIONS | {"formula": "arm"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"priors": {"specificity[psa]": psm.Fixed(1)}},
            "person c has an impossible history: diseased at age 55.5 .*psa is positive and its "
            "specificity is fixed at 1, yet free of disease at age 55.5 .*biopsy is negative",
        ),
        (
            {"priors": {"sensitivity[psa]": psm.Fixed(1)}},
            "person g .*biopsy is positive, yet .* 68 .*psa is negative and its sensitivity is "
            "fixed at 1",
        ),
        ({"priors": {"sensitivity[dre]": psm.Fixed(0)}}, "person e .*sensitivity is fixed at 0"),
        (
            {"priors": {"specificity[psa]": psm.Fixed(0)}},
            "person c .*fixed at 0.*person i .*origin",
        ),
        ({"free_at_entry": True}, "person e has an impossible history.*free_at_entry is set"),
        ({"formula": "age"}, "already the time scale"),
        ({"origin": "50"}, "origin must be an age"),
        ({"reference": "psa"}, "named for two purposes"),
        ({"priors": {"sensitivity[mri]": psm.Fixed(1)}}, "matches nothing"),
        ({"priors": {"scale": "fixed(9)", "average_scale": "fixed(9)"}}, "not for both"),
    ],
)
def test_impossible_histories_and_bad_arguments(options, message, no_sampling):
    with pytest.raises(psm.InputError, match=message):
        psm.fit_onset(table(), TESTS, **OPTIONS | options)


def test_tables_with_nothing_to_learn_from(no_sampling):
    with pytest.raises(psm.InputError, match="at least one column"):
        psm.fit_onset(table(), [])
    with pytest.raises(psm.InputError, match="Every visit in visits is at the origin"):
        psm.fit_onset(table().query("age == 50"), TESTS, origin=50)
    with pytest.raises(psm.InputError, match="no result after the first visit"):
        psm.fit_onset(table().drop_duplicates("id"), TESTS, free_at_entry=True)
    with pytest.raises(psm.InputError, match="no time at risk"):
        psm.fit_diagnosis(table().drop_duplicates("id"), reference="biopsy")


def test_a_grid_is_checked_whole_before_its_first_fit(no_sampling):
    with pytest.raises(psm.InputError, match="person c has a visit at age 50"):
        psm.onset_sensitivity_analysis(table(), TESTS, origins=[40, 55])
    with pytest.raises(psm.InputError, match="person g has an impossible history"):
        psm.onset_sensitivity_analysis(
            table(), TESTS, reference="biopsy", origins=[40], sensitivities={"psa": [0.5, 1]}
        )


def test_people_who_add_nothing_are_counted():
    notes = " ".join(ONSET.prepare(table(), TESTS, **OPTIONS).study.notes)
    assert "2 results after a diagnosis" in notes
    assert "1 person had no result" in notes
    (note,) = DIAGNOSIS.prepare(table(), **OPTIONS).study.notes
    assert "2 diagnosed at the first visit, and 4 seen only once" in note


def test_accuracies_that_the_design_cannot_identify_are_named():
    once = psm.simulate_onset(300, scale=25, years=0, seed=1)

    def study(visits, tests, **options):
        return ONSET.prepare(visits, tests, origin=50, **options).study

    (caution,) = study(once, ["psa"]).cautions
    assert "sensitivity[psa] and specificity[psa]: not identified" in caution
    assert "not identified" in study(once.assign(age=60), TESTS).cautions[0]
    assert "no result of mri" in study(once.assign(mri=pd.NA), [*TESTS, "mri"]).cautions[0]
    assert not study(once, TESTS).cautions
    assert not study(once, ["psa"], reference="biopsy").cautions
    informed = study(
        once, ["psa"], priors={"sensitivity": "fixed(0.7)", "specificity": "beta(97,3)"}
    )
    assert not informed.cautions
    assert "do not identify specificity[psa]" in informed.notes[0]


def test_an_accuracy_that_the_results_leave_open_is_a_warning():
    visits = psm.simulate_onset(200, scale=25, years=2, seed=1)
    visits["mri"] = pd.Series({0: 0, 10: 0})
    with pytest.warns(psm.ModelWarning, match=r"vague priors.*sensitivity\[mri\]"):
        fit = psm.fit_onset(visits, ["psa", "mri"], origin=50, seed=1, sampler=EMBEDDED)
    assert "[psa]" not in " ".join(fit.notes)


@pytest.mark.parametrize(
    "options",
    [{"people": 0}, {"hazard_ratio": [2]}, {"sensitivity": (0.5, 2)}, {"biopsy_odds_ratio": 0}],
)
def test_the_simulator_refuses_impossible_settings(options):
    with pytest.raises(psm.InputError, match=next(iter(options))):
        psm.simulate_onset(**options)
