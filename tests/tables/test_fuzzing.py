"""Whatever a table or formula holds, the only error is an `InputError`."""

import contextlib
import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tables.test_misreading import PEOPLE

import pystan_models as psm
from pystan_models.analyses.capture_recapture.data import read_counts
from pystan_models.analyses.natural_history import data as natural_history
from pystan_models.analyses.onset import data as onset
from pystan_models.tables.columns import VALUE_LABELS
from pystan_models.tables.dates import read_dates
from pystan_models.tables.formulas import read_design
from pystan_models.tables.reading import as_table

pytestmark = pytest.mark.slow
long_run = settings(max_examples=600, suppress_health_check=list(HealthCheck))

WORDS = [0, 1, 2, 4, 9, 1.0, "1", "yes", "Not detected", "Normal", "Malignant", "not done", "-", ""]
DATES = ["2020-01-31", "01/02/2020", "13/01/1950", "01/13/50", 43831, datetime.date(1950, 3, 4)]
ODD = [None, np.nan, pd.NaT, np.inf, -1, 1e300, 10**30, True, "Total", "All sites", "²", "٣", " "]
CELLS = st.one_of(
    st.sampled_from(
        [*WORDS, *DATES, *ODD, "P1", "p01", "a", "b", datetime.time(1), "(rows differ)"]
    ),
    st.text(max_size=4),
)
USUAL = {
    "id": [1, 2, 3, "P1", "p01"],
    "source": ["a", "b", "A "],
    "a": [0, 1, 1, None],
    "b": [0, 1, 1],
    "age": ["2001-05-06", "2003-01-02", "13/01/2002"],
    "dob": ["1950-01-01"],
    "x": [0, 1, 5, None],
    "outcome": ["censored", "clinical"],
}
NAMES = st.sampled_from(list(USUAL))
CODES = st.lists(st.sampled_from(WORDS), max_size=2)


@st.composite
def frames(draw):
    """A table that is nearly sound, so that reading gets far."""
    rows = draw(st.integers(1, 6))
    frame = pd.DataFrame(
        {n: [draw(st.sampled_from(v)) for _ in range(rows)] for n, v in USUAL.items()}, dtype=object
    )
    for _ in range(draw(st.integers(0, 3))):
        frame.loc[draw(st.integers(0, rows - 1)), draw(NAMES)] = draw(CELLS)
    frame = frame.drop(columns=draw(st.sampled_from([[], [], ["a", "b"], ["x"]])))
    return frame.infer_objects() if draw(st.booleans()) else frame


OPTIONS = st.one_of(
    st.just({}),
    st.fixed_dictionaries(
        {"id": st.sampled_from(["id", ["id", "age"]])},
        optional={
            "names_from": st.just("source"),
            "values_from": st.sampled_from(["x", "age", ["x", "dob"]]),
            "loose_ids": st.booleans(),
            "drop_missing": NAMES,
            "missing": CODES,
        },
    ),
    st.fixed_dictionaries(
        {}, optional={"drop_missing": NAMES, "totals": st.just("drop"), "day_first": st.booleans()}
    ),
)


@contextlib.contextmanager
def only_input_errors():
    with warnings.catch_warnings(), contextlib.suppress(psm.InputError):
        warnings.simplefilter("ignore", psm.ModelWarning)
        yield


@long_run
@given(frames(), frames(), OPTIONS, st.booleans())
def test_any_records(tmp_path_factory, frame, other, options, as_file):
    data = frame
    if as_file:
        frame.to_csv(data := tmp_path_factory.getbasetemp() / "any.csv", index=False)
    with only_input_errors():
        table = psm.read_table(data, **options)
        with only_input_errors():
            read_counts(table, ["a", "b"], None, "x" if as_file else None)
        with only_input_errors():
            names = onset.columns(["a"], "id", "age", "b", 0, "dob")
            assert (onset.read_cohort(table, names, "x" if as_file else None).age >= 0).all()
        with only_input_errors():
            names = natural_history.Columns("id", "age", "b", "age", "outcome", "dob")
            natural_history.read_histories(table, psm.read_table(other, id="id"), names)
        linked = psm.link_sources({"a": table, "c": other}, loose_ids=as_file)
        assert read_counts(linked, ["a", "c"], None, None)[0].count.sum() == len(linked)


PARTS = [*"0123456789/-.:, T", "12", "31", "00", "2020", "1900", "jan", "Mai", "th", "Z", "²", "e+"]


@long_run
@given(
    st.lists(
        st.one_of(CELLS, st.lists(st.sampled_from(PARTS), max_size=8).map("".join)), max_size=3
    ),
    st.sampled_from([None, True, False]),
)
def test_any_dates(cells, day_first):
    frame = pd.DataFrame({"x": pd.Series(cells, dtype=object), "y": 1})
    with only_input_errors():
        read_counts(frame, ["x", "y"], None, None)
    with only_input_errors():
        table = as_table(psm.read_table(frame, day_first=day_first))
        days = read_dates(table, "x")
        table.check()
        assert all(1850 <= datetime.date.fromordinal(int(day)).year < 2200 for day in days)


@long_run
@given(
    st.lists(st.sampled_from(WORDS + ODD), min_size=1, max_size=4),
    st.dictionaries(st.sampled_from("0129"), st.sampled_from(WORDS).map(str), max_size=3),
    st.fixed_dictionaries(
        {},
        optional=dict.fromkeys(
            ["positive", "negative", "missing"], CODES | CODES.map(lambda codes: {"x": codes})
        ),
    ),
)
def test_any_codes(cells, labels, options):
    frame = pd.DataFrame({"x": cells})
    frame.attrs[VALUE_LABELS] = {"x": labels}
    with only_input_errors():
        table = as_table(psm.read_table(frame, **options))
        results = table.binary("x", missing_ok=True)
        table.labels("x", missing_ok=True)
        table.check()
        assert set(results) <= {-1, 0, 1}


ATOMS = st.sampled_from(
    ["a", "age", "sex", "`c d`", "(a == 1)", "(sex != 'm')", "2", "1", "0", "."]
)
FORMS = ["{} + {}", "{} - {}", "{}:{}", "{} * {}", "{} / {}", "({})^{}", "{} ** {}", "{} %in% {}"]
FORMS += [
    "I({} + {})",
    "I({} & {})",
    "I(-{} > {})",
    "log({}) + C({})",
    "poly({}, {})",
    "{{{} | {}}}",
]


@long_run
@given(
    st.recursive(
        ATOMS,
        lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
        max_leaves=5,
    )
)
def test_any_formula(formula):
    with only_input_errors():
        design, matrix = read_design(as_table(PEOPLE), formula)
        np.testing.assert_allclose(design.matrix(PEOPLE), matrix, atol=1e-9)
