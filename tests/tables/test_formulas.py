import contextlib
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pystan_models as psm
from pystan_models.tables.formulas import Design, read_design
from pystan_models.tables.reading import as_table

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "age": RNG.uniform(50, 70, 40),
        "body mass": RNG.uniform(18, 35, 40),
        "race": RNG.choice(["black", "other", "white"], 40),
        "site": RNG.integers(1, 4, 40),
    }
)


def design(formula, frame=FRAME, weights=None):
    return read_design(as_table(frame), formula, weights)


def test_terms_are_in_the_users_units():
    made, matrix = design('I(age / 10) + log(`body mass`) + C(race, "white") + C(site)')
    expected = [FRAME["age"] / 10, np.log(FRAME["body mass"])]
    expected += [FRAME["race"] == "black", FRAME["race"] == "other"]
    expected += [FRAME["site"] == 2, FRAME["site"] == 3]
    np.testing.assert_allclose(matrix, np.column_stack(expected))
    assert made.terms[-1] == "C(site)[T.3]"
    np.testing.assert_allclose(made.standardised(matrix).std(axis=0), 1)


@pytest.mark.parametrize(
    "formula",
    [
        "age * race",
        "poly(age, 2)",
        "bs(age, df=4)",
        "cr(age, df=3, constraints='center')",
        "scale(age) + center(`body mass`)",
        "I(race == 'white') + I(age > 60)",
    ],
)
def test_a_saved_design_gives_new_rows_what_it_gave_the_fitted_ones(formula):
    made, matrix = design(formula)
    loaded = Design.from_json(json.loads(json.dumps(made.to_json())))
    np.testing.assert_allclose(loaded.matrix(FRAME.iloc[[7]]), matrix[[7]], atol=1e-12)


def test_counted_rows_give_what_their_people_would():
    counts = RNG.integers(1, 5, 40)
    by_count, by_person = (
        design("scale(age)", weights=counts),
        design("scale(age)", FRAME.loc[FRAME.index.repeat(counts)]),
    )
    np.testing.assert_allclose(np.repeat(by_count[1], counts, axis=0), by_person[1])


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("age", {"age": FRAME["age"].mask(FRAME.index == 3)}, '"age".*missing in row 3'),
        ("age", {"age": FRAME["age"].astype(str).mask(FRAME.index == 3, "old")}, '"old" is not'),
        ("age + months + site", {"months": FRAME["age"] * 12}, "age and months cannot be"),
        ("age + one", {"one": 1}, "one cannot be"),
        ("log(site - 1)", {}, "not a finite number in rows"),
        ("Agee", {}, 'Did you mean "age"'),
        ("C(race, 'asian')", {}, 'no level "asian"'),
        ("I(race == 'White')", {}, "no label"),
        ("y ~ age", {}, "only the covariates"),
        ("0 + age", {}, "intercept"),
    ],
)
def test_bad_covariates(formula, change, message):
    with pytest.raises(psm.InputError, match=message):
        design(formula, FRAME.assign(**change))


def test_an_unseen_level_is_not_taken_for_the_reference():
    with pytest.raises(psm.InputError, match=r'"race".*"asian", in row 1'):
        design("race")[0].matrix(pd.DataFrame({"race": ["white", "asian"]}))


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('{}', 'w'))",
        "I(age.to_csv('{}'))",
        "np.save('{}', age)",
        "poly(age, open('{}', 'w'))",
        "C(age.to_csv('{}'))",
        "I(age + 9**9**9)",
        "I([age][0])",
    ],
)
def test_a_formula_runs_no_other_python(formula, tmp_path):
    with pytest.raises(psm.InputError, match="Cannot use the formula"):
        design(formula.format(tmp_path / "made"))
    assert not list(tmp_path.iterdir())


@given(
    st.lists(
        st.sampled_from(
            [*"+-*:/()`'~|{},^.= 012", "age", "race", "I(", "C(", "log(", "bs(", "poly(", "**"]
        ),
        max_size=9,
    )
)
def test_any_formula_gives_a_matrix_or_an_input_error(parts):
    with contextlib.suppress(psm.InputError):
        assert np.isfinite(design("".join(parts))[1]).all()
