"""Dates, ages worked out from them, and tables with several rows for each visit."""

import datetime
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables.test_misreading import FILES, SOURCES, total
from tables.test_records import same_data

import pystan_models as psm
from pystan_models.analyses.natural_history.api import NATURAL_HISTORY
from pystan_models.analyses.onset.api import DIAGNOSIS, ONSET
from pystan_models.inference.record import to_json
from pystan_models.tables.dates import read_dates
from pystan_models.tables.reading import as_table

pytestmark = pytest.mark.filterwarnings("error::pystan_models.errors.ModelWarning")

EXCEL = datetime.date(1899, 12, 30)
DAYS = [datetime.date(2020, 1, 31), datetime.date(1955, 12, 3)]


def days(data, **options):
    frame = pd.DataFrame({"x": data}) if isinstance(data, list) else data
    table = as_table(psm.read_table(frame, **options))
    found = read_dates(table, "x")
    table.check()
    return [datetime.date.fromordinal(int(day)) for day in found]


@pytest.mark.parametrize(
    "written",
    [
        ["2020-01-31", "1955-12-03"],
        ["2020-01-31T23:30:00+01:00", "1955/12/3 08:00"],
        [20200131, 19551203.0],
        ["31012020", 3121955],
        ["31/01/2020", "3.12.1955"],
        ["1/31/2020 2:30 PM", "12/03/1955"],
        ["31-Jan-20", "03-Dec-55"],
        ["31JAN2020:10:00:00", "03dec1955"],
        ["Friday, January 31st, 2020", "Dec. 3, 1955"],
        ["31. Jänner 2020", "3 de diciembre de 1955"],
        ["2020年1月31日", "1955 12 03"],
        [43861, "20426,75"],
        [pd.Timestamp("2020-01-31 23:30", tz="America/Lima"), DAYS[1]],
        [13_799_808_000, 11_775_024_000],  # SPSS's seconds
    ],
)
def test_the_usual_spellings(written):
    assert days(written) == DAYS


FORMS = ["%Y-%m-%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d%b%Y", "%d.%m.%Y", "%m/%d/%Y", "serial"]


@given(
    st.lists(
        st.dates(datetime.date(1906, 1, 1), datetime.date(2100, 1, 1)), min_size=1, max_size=4
    ),
    st.sampled_from(FORMS),
)
def test_a_date_is_read_right_or_refused_as_ambiguous(dates, form):
    warnings.filterwarnings("ignore", ".*(in the future|day zero)")
    written = [(date - EXCEL).days if form == "serial" else date.strftime(form) for date in dates]
    assert days(written, day_first=form != "%m/%d/%Y") == dates
    open_ = all(date.day <= 12 for date in dates) and any(date.day != date.month for date in dates)
    if open_ and form in ("%d.%m.%Y", "%m/%d/%Y"):
        with pytest.raises(psm.InputError, match=r"ambiguous.*--day-first.*--month-first"):
            days(written)
    else:
        assert days(written) == dates


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        (["2020-01-31", "2019-02-29"], {}, '"2019-02-29" is not a possible date, in row 1'),
        (["31/01/2020", "31/04/2020"], {}, "not a possible date, in row 1"),
        (["2020-01-31", "9999-12-31"], {}, "not a possible date, in row 1"),
        (["2020-01-31", "1955"], {}, "not a possible date, in row 1"),
        (["2020-01", "Jan 2020"], {}, "not a possible date, in rows 0 and 1"),
        ([1955, 1961], {}, "not a possible date"),
        ([55.5, 61], {}, "ages are dates too"),
        (["31/01/2020", "01/31/2020"], {}, "day comes first in row 0, but the month in row 1"),
        (["01/02/2020", "31/01/2020"], {"day_first": False}, "not a possible date, in row 1"),
        ([*pd.date_range("2020-01-01", periods=3), "31/01/2020"], {}, "may have swapped"),
    ],
)
def test_a_date_that_cannot_be_trusted_names_its_row(written, options, message):
    with pytest.raises(psm.InputError, match=message):
        days(written, **options)


@pytest.mark.parametrize(
    ("name", "write", "shown", "scale"),
    [
        ("a.dta", pyreadstat.write_dta, None, None),
        ("a.sav", pyreadstat.write_sav, None, None),
        ("a.xpt", pyreadstat.write_xport, None, None),
        ("a.parquet", pd.DataFrame.to_parquet, None, None),
        ("a.xlsx", lambda frame, path: frame.to_excel(path, index=False), None, None),
        ("a.dta", pyreadstat.write_dta, "%tdDD/NN/CCYY", 1),
        ("a.dta", pyreadstat.write_dta, "%tcDDmonCCYY_HH:MM", 86_400_000),
        ("a.dta", pyreadstat.write_dta, "%9.0g", 1),
        ("a.xpt", pyreadstat.write_xport, "WORDDATE18.", 1),
    ],
)
def test_each_formats_own_dates(name, write, shown, scale, tmp_path):
    if shown is None:
        write(pd.DataFrame({"x": DAYS}), tmp_path / name)
    else:
        numbers = [float((day - datetime.date(1960, 1, 1)).days * scale) for day in DAYS]
        write(pd.DataFrame({"x": numbers}), tmp_path / name, variable_format={"x": shown})
    assert days(tmp_path / name) == DAYS


def test_a_workbook_may_count_its_days_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for cell in ("x", DAYS[0], (DAYS[1] - book.epoch.date()).days):
        book.active.append([cell])
    book.save(tmp_path / "a.xlsx")
    assert days(tmp_path / "a.xlsx") == DAYS


def test_months_are_not_taken_for_days(tmp_path):
    frame, path = pd.DataFrame({"x": [720.0, 500.0]}), tmp_path / "a.dta"
    pyreadstat.write_dta(frame, path, variable_format={"x": "%tm"})
    with pytest.raises(psm.InputError, match="not a possible date"):
        days(path)


# ---- a date in a source's column

FOUND = pd.read_excel(FILES / "dates.xlsx")


@pytest.mark.parametrize(
    "write",
    [
        lambda dates: dates.dt.strftime("%m/01/%Y"),
        lambda dates: dates.dt.strftime("%d%b%Y").fillna("no"),
        lambda dates: (dates - pd.Timestamp(EXCEL)).dt.days,
        lambda dates: dates.dt.strftime("%Y%m%d").fillna("0"),
    ],
)
def test_a_date_means_found(write):
    assert total(FOUND.assign(hospital=write(FOUND["hospital"]))) == pytest.approx(212.5)


def test_what_only_looks_like_a_date_does_not_mean_found():
    text = FOUND["hospital"].dt.strftime("%Y-%m-%d")
    for stand_in in ("1900-01-01", "9999-12-31", "2020-02-30"):
        table = FOUND.assign(hospital=text.fillna(stand_in))
        with pytest.raises(psm.InputError, match=f'rows 120.*--negative "hospital={stand_in}"'):
            total(table)
        assert total(psm.read_table(table, negative={"hospital": stand_in})) == pytest.approx(212.5)
    for unknown in (9999, 99999, "pending"):
        with pytest.raises(psm.InputError, match="neither positive nor negative"):
            total(FOUND.assign(hospital=text.astype(object).fillna(unknown)))
    with pytest.raises(psm.InputError, match="only for a source"):
        psm.fit_latent_class(FOUND, SOURCES)


# ---- visits


def dated(frame, born, *ages):
    """The table with ages to the day, and the same with dates in their place."""
    whole = {name: (frame[name] * 365.25).round() for name in ages}
    dates = {name: born + pd.to_timedelta(days, "D") for name, days in whole.items()}
    return frame.assign(**{n: days / 365.25 for n, days in whole.items()}), frame.assign(**dates)


def birth(ids):
    return pd.Timestamp("1931-03-05") + pd.to_timedelta(ids * 37, "D")


_TRIAL = psm.simulate_onset(60, scale=20, years=3, seed=1)
VISITS, DATED = dated(_TRIAL, birth(_TRIAL["id"]), "age")
DATED["dob"] = birth(DATED["id"])
MODEL = {"reference": "biopsy", "formula": "black", "origin": 45}
TESTS = ["psa", "dre"]


def same_onset(table, plain=VISITS, **options):
    """Whether onset and diagnosis both get the data that they get from the plain table."""
    return all(
        to_json(analysis.prepare(table, *tests, **MODEL, **options).data)
        == to_json(analysis.prepare(plain, *tests, **MODEL).data)
        for analysis, tests in ((ONSET, [TESTS]), (DIAGNOSIS, []))
    )


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"])
def test_dates_give_what_ages_do(form):
    written = DATED.assign(**{name: DATED[name].dt.strftime(form) for name in ("age", "dob")})
    assert same_onset(written, born="dob")
    with pytest.raises(psm.InputError, match="--born"):
        ONSET.prepare(written, TESTS)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("age", pd.Timestamp("1920-01-01"), "before the date of birth, in row 1"),
        ("age", pd.Timestamp("2120-01-01"), "over 130 years after the date of birth, in row 1"),
        (
            "dob",
            pd.Timestamp("1930-01-01"),
            r"person 1 has more than one date of birth \(rows 0 and 1",
        ),
        ("black", 5, "person 1 changes from"),
    ],
)
def test_a_wrong_date_names_its_row(column, value, message):
    warnings.filterwarnings("ignore", ".*in the future")
    table = DATED.copy()
    table.loc[1, column] = value
    with pytest.raises(psm.InputError, match=message):
        ONSET.prepare(table, TESTS, **MODEL, born="dob")


def test_rows_of_one_day_merge():
    def split(table):
        return pd.concat([table.assign(psa=np.nan), table.assign(dre=np.nan, biopsy=np.nan)])

    later = split(DATED).assign(age=lambda t: t["age"] + pd.to_timedelta(t["psa"].notna() * 9, "h"))
    assert same_onset(later, born="dob")
    assert same_onset(split(VISITS))
    notes = ONSET.prepare(split(VISITS), TESTS, **MODEL).study.notes
    assert f"{2 * len(VISITS)} make {len(VISITS)} visits" in notes[0]
    clash = pd.concat([DATED, DATED[:1].assign(psa=1 - DATED["psa"][0])], ignore_index=True)
    with pytest.raises(psm.InputError, match=r'"psa": person 1 has a positive and a negative res'):
        ONSET.prepare(clash, TESTS, **MODEL, born="dob")


def test_a_row_per_test_and_visit():
    long = DATED.melt(["id", "age", "dob", "black"], [*TESTS, "biopsy"], "test", "result")
    for ids in ("id", ["id", "age"]):
        table = psm.read_table(long, id=ids, names_from="test", values_from="result")
        assert same_onset(table, born="dob")
    understood = ONSET.prepare(table, TESTS, **MODEL, born="dob").study.details["understood"]
    assert understood.startswith(f"Read {len(long)} rows, for 60 people. age: dates; psa: ")
    assert f"psa: {DATED['psa'].sum()} positive" in understood


def test_a_value_in_the_first_row_alone_is_carried_forward():
    later = DATED["id"].duplicated()
    table = DATED.assign(black=DATED["black"].mask(later), dob=DATED["dob"].mask(later))
    assert same_onset(table[::-1], VISITS[::-1], born="dob")
    assert "carried forward" in ONSET.prepare(table, TESTS, **MODEL, born="dob").study.notes[0]

    table.loc[table["id"] == 2, "black"] = np.nan
    with pytest.raises(psm.InputError, match=r'person 2 has no usable.*--drop-missing "black"'):
        ONSET.prepare(table, TESTS, **MODEL, born="dob")
    fewer = psm.read_table(table, drop_missing="black")
    assert same_onset(fewer, VISITS[VISITS["id"] != 2], born="dob")
    study = ONSET.prepare(fewer, TESTS, **MODEL, born="dob").study
    assert "leaves out 1 of the people" in study.notes[1]
    assert f"Read {(table['id'] != 2).sum()} of {len(table)} rows" in study.details["understood"]


@pytest.mark.parametrize("form", ["{}_{}", "{}{}", "{}.v{}", "Visit {1} {0}"])
def test_a_wide_table_of_visits_is_named(form):
    wide = pd.DataFrame({form.format(name, k): [1, 0] for k in (1, 2) for name in ("age", "psa")})
    with pytest.raises(psm.InputError, match=r"wide table.*Reshape it to a row per visit"):
        psm.fit_onset(wide.assign(id=[1, 2]), ["psa"])
    with pytest.raises(psm.ModelWarning, match="each person has one visit"):
        psm.fit_onset(wide.assign(id=[1, 2]), [form.format("psa", 1)], age=form.format("age", 1))


def histories():
    screens, people = psm.simulate_natural_history(200, seed=1)
    return (
        *dated(screens, birth(screens["id"]), "age"),
        *dated(people, birth(people["id"]), "exit_age"),
    )


def test_natural_history_takes_dates_and_drops_a_person_from_both_tables():
    screens, screen_dates, people, exit_dates = histories()

    def data(*tables, **options):
        return to_json(NATURAL_HISTORY.prepare(*tables, age_breaks=[40], **options).data)

    in_people, in_visits = (t.assign(dob=birth(t["id"])) for t in (exit_dates, screen_dates))
    assert data(screen_dates, in_people, born="dob") == data(screens, people)
    assert data(pd.concat([in_visits] * 2), exit_dates, born="dob") == data(screens, people)

    in_people.loc[0, "dob"] = pd.NaT
    with pytest.raises(psm.InputError, match=r'no date of birth .row 0.*--drop-missing "dob"'):
        data(screen_dates, in_people, born="dob")
    fewer = data(screens[screens["id"] != people["id"][0]], people[1:])
    assert data(screen_dates, psm.read_table(in_people, drop_missing="dob"), born="dob") == fewer


# ---- what is saved


@pytest.mark.parametrize("kind", ["sources", "onset", "natural_history"])
def test_no_id_or_date_is_saved_or_reported(kind, tmp_path):
    warnings.simplefilter("ignore")

    def named(table):
        return table.assign(id="Zq" + table["id"].astype(str)).set_index("id", drop=False)

    run = {"seed": 1, "sampler": psm.Sampler("embedded", chains=1, warmup=20, draws=10)}
    if kind == "sources":
        rows = named(DATED[["id", "age", "black"]])
        other = (
            rows[9:]
            .replace("Zq20", "zq 020")
            .assign(black=lambda t: t["black"].mask(t["id"] > "Zq8"))
        )
        table = psm.link_sources({"a": rows[:99], "b": other}, drop_missing="black")
        fit = psm.fit_capture_recapture(table, ["a", "b"], strata="black", method="ml")
        assert any("spellings" in note for note in fit.notes)
    elif kind == "onset":
        rows = named(pd.concat([DATED] * 2).assign(black=lambda t: t["black"].mask(t["id"] == 3)))
        table = psm.read_table(rows, id="id", drop_missing="black")
        fit = psm.fit_onset(table, TESTS, **MODEL, born="dob", **run)
    else:
        _, screens, _, people = histories()
        people = people.assign(
            dob=birth(people["id"]), exit_age=people["exit_age"] + pd.Timedelta("9D")
        )
        fit = psm.fit_natural_history(
            named(screens), named(people), age_breaks=[40], born="dob", **run
        )
    saved = fit.save(tmp_path / "fit.nc").read_bytes()
    page = re.sub(rb"data:image[^>]*", b"", fit.report(tmp_path / "fit.html").read_bytes())
    for content in (saved, page, str(fit).encode()):
        content = content.replace(fit.provenance["created"].encode(), b"")
        assert b"Read " in content
        assert not re.search(rb"(?i)zq ?\d\d|\b(19|20)\d\d-\d\d-\d\d", content)
    assert not re.search(r"(?i)zq", str(fit) + to_json(fit.fitted.details))


def test_peoples_dates_and_ids_cannot_become_labels():
    with pytest.raises(psm.InputError, match="people's own dates"):
        total(FOUND.assign(seen=pd.date_range("2020-01-01", periods=200)), strata="seen")
    with pytest.raises(psm.InputError, match="it is the id"):
        total(psm.read_table(FOUND, id="patient_id"), strata="patient_id")
    with pytest.raises(psm.InputError, match="it holds dates"):
        ONSET.prepare(DATED.assign(entry=DATED["dob"]), TESTS, formula="entry", born="dob")
    assert same_data(ONSET, VISITS, psm.read_table(VISITS, id="id"), TESTS, **MODEL)
