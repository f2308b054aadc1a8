"""A row per notification or test, a file per source, and rows that are left out."""

import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables.test_misreading import FILES, SOURCES, total
from tables.test_reading import CLEAN, EXPECTED, columns
from tables.test_spreadsheet_habits import workbook

import pystan_models as psm
from pystan_models.analyses.latent_class.api import LATENT_CLASS
from pystan_models.analyses.screening.api import SCREENING
from pystan_models.analyses.validation.api import VALIDATION
from pystan_models.inference.record import to_json
from pystan_models.tables import delimited, limits, merging
from pystan_models.tables.reading import as_table

pytestmark = pytest.mark.filterwarnings("error::pystan_models.errors.ModelWarning")

NOTIFICATIONS = pd.read_csv(FILES / "notifications.csv")
LISTS = {name: pd.read_csv(FILES / f"{name}.csv") for name in SOURCES}
TESTS = ["test_1", "test_2", "test_3"]
PEOPLE = psm.simulate_latent_class(80, 0.3, [0.9] * 3, [0.9] * 3, seed=1)[TESTS].assign(
    id=[f"N{k:04}" for k in range(80)], age=np.arange(80) % 30 + 40
)


def same_data(analysis, one, other, *names, **options):
    jobs = [analysis.prepare(table, *names, **options) for table in (one, other)]
    return to_json(jobs[0].data) == to_json(jobs[1].data)


# ---- one person's rows


def test_each_shape_of_one_registry_gives_one_total():
    by_id = psm.read_table(FILES / "repeated_ids.csv", id="patient_id")
    long = psm.read_table(FILES / "notifications.csv", id="patient_id", names_from="source")
    linked = psm.link_sources({name: FILES / f"{name}.csv" for name in SOURCES}, id="patient_id")
    one_hot = pd.get_dummies(NOTIFICATIONS, columns=["source"], prefix="", prefix_sep="")
    dated = NOTIFICATIONS.assign(day=pd.date_range("2020-01-01", periods=320).strftime("%d.%m.%Y"))
    for table in (
        by_id,
        long,
        linked,
        FILES / "dates.xlsx",
        psm.read_table(one_hot, id="patient_id"),
        psm.read_table(pd.concat([dated, dated[:9]]), id="patient_id", names_from="source"),
        psm.read_table(dated, id="patient_id", names_from="source", values_from="day"),
    ):
        assert total(table) == pytest.approx(212.5)
    assert psm.fit_capture_recapture(by_id, SOURCES, method="ml").understood == (
        "Read 500 rows as 200 cases. pathology: 170 positive, 30 negative, 0 missing; "
        "hospital: 150 positive, 50 negative, 0 missing."
    )
    assert "pathology 170 (50 alone), hospital 150 (30 alone)" in repr(linked)
    assert "Overlaps: pathology and hospital 120." in linked.notes[-1]


def test_rows_that_differ_name_the_person_if_the_column_is_used():
    again = PEOPLE[7:8].assign(age=99, test_1=1 - PEOPLE["test_1"][7]).set_axis([80])
    table = psm.read_table(pd.concat([PEOPLE, again]), id="id")
    assert same_data(LATENT_CLASS, table, PEOPLE, TESTS[1:], prior_only=True)
    with pytest.raises(psm.InputError, match=r'"test_1": person N0007 has ".*row 7 and .*row 80'):
        LATENT_CLASS.prepare(table, TESTS)
    with pytest.raises(psm.InputError, match='person N0007 has "47" in row 7 and "99" in row 80'):
        LATENT_CLASS.prepare(table, TESTS[1:], formula="age")
    with pytest.raises(psm.InputError, match="rows that were merged differ in row 7"):
        LATENT_CLASS.prepare(table.frame, TESTS[1:], group="age")


def test_blanks_and_other_spellings_are_no_conflict():
    words = PEOPLE.assign(test_1=PEOPLE["test_1"].map({1: "Reactive", 0: "Non-reactive"}), age=9)
    parts = [PEOPLE.assign(test_2=np.nan), words.assign(test_3="NA")]
    table = psm.read_table(pd.concat(parts), id="id", missing={"age": 9})
    assert same_data(LATENT_CLASS, table, PEOPLE, TESTS, formula="age")


def test_a_source_that_any_row_names_found_the_case():
    rows = pd.read_csv(FILES / "repeated_ids.csv")
    rows.loc[0, "hospital"] = 0
    with pytest.warns(psm.ModelWarning, match="counted as found. See P000"):
        assert total(psm.read_table(rows, id="patient_id")) == pytest.approx(212.5)


def test_a_row_per_test_gives_what_a_row_per_person_does(tmp_path):
    wide = PEOPLE.assign(test_3=PEOPLE["test_3"].mask(PEOPLE.index > 70))
    long = wide.melt(["id", "age"], var_name="assay", value_name="result").dropna()
    shape = {"id": "id", "names_from": "assay", "values_from": "result"}
    coded = long.assign(result=long["result"].astype(float) + 1)
    path = tmp_path / "a.sav"
    labels = {"result": {0: "Malignant", 1: "Benign"}}
    pyreadstat.write_sav(
        coded.assign(result=2 - coded["result"]), path, variable_value_labels=labels
    )
    for table in (
        psm.read_table(long, **shape),
        psm.read_table(coded, **shape, positive={"result": 2}, negative={"result": 1}),
        psm.read_table(path, **shape, positive="Malignant"),
    ):
        assert same_data(LATENT_CLASS, table, wide, TESTS, formula="age")
        assert same_data(VALIDATION, table, wide, "test_1", "test_3")
    with pytest.raises(psm.InputError, match='--names-from "assay"'):
        LATENT_CLASS.prepare(long, TESTS)


def test_a_misspelt_source_is_not_passed_over():
    rows = NOTIFICATIONS.copy()
    rows.loc[0, "source"] = "pathologie"
    with pytest.warns(psm.ModelWarning, match='"pathologie" were not used. If that is "pathology"'):
        total(psm.read_table(rows, id="patient_id", names_from="source"))


def test_the_id_may_be_a_dataframes_index():
    rows = pd.read_csv(FILES / "repeated_ids.csv", index_col="patient_id")
    with pytest.warns(psm.ModelWarning, match='--id "patient_id"'):
        total(rows)
    assert total(psm.read_table(rows, id="patient_id")) == pytest.approx(212.5)


def test_several_ids_and_several_columns_of_values():
    wide = psm.simulate_screening(300, sites=2, truth={"baseline_prevalence": 0.2}, seed=1)
    wide = wide.assign(woman=wide.index % 150, round=wide.index // 150)
    staff = {"mammography": "radiologist", "cbe": "nurse"}
    long = pd.concat(
        wide[["woman", "round", "cancer"]].assign(test=test, result=wide[test], by=wide[who])
        for test, who in staff.items()
    )
    table = psm.read_table(
        long, id=["woman", "round"], names_from="test", values_from=["result", "by"]
    )
    plain = wide[[*staff, "cancer"]].assign(**{f"{t}_by": wide[w] for t, w in staff.items()})
    examiners = [f"{test}_by" for test in staff]
    assert same_data(SCREENING, table, plain, list(staff), "cancer", examiners=examiners)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names_from": "source"}, "names_from needs id"),
        ({"id": "patient_id", "values_from": "source"}, "needs names_from"),
        ({"id": "patient"}, 'Did you mean "patient_id"'),
        ({"id": "source", "names_from": "patient_id"}, "over 100 labels"),
        ({"id": "patient_id", "names_from": "patient_id"}, "two purposes"),
        ({"drop_missing": "age"}, 'no column "age"'),
        ({"drop_missing": True}, "list of column names"),
        ({"day_first": "yes"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(psm.InputError, match=message):
        psm.read_table(NOTIFICATIONS, **options)


@given(st.lists(st.tuples(st.integers(1, 12), st.sampled_from("abc")), min_size=1, max_size=40))
def test_notifications_become_the_sets_that_they_list(rows):
    frame = pd.DataFrame(rows, columns=["id", "source"])
    merged = psm.read_table(frame, id="id", names_from="source", totals="keep").frame
    assert merged["id"].is_unique
    assert {(i, s) for s in set(frame["source"]) for i in merged["id"][merged[s] == 1]} == set(rows)


# ---- a file for each source


def test_sources_of_other_formats_and_headers_bring_their_own_columns(tmp_path):
    numbers = {name: rows["patient_id"].str[1:].astype(int) for name, rows in LISTS.items()}
    sex = np.array(["F", "M"])
    first = pd.DataFrame({"nr": numbers["pathology"], "Sex": sex[numbers["pathology"] % 2]})
    second = pd.DataFrame({"mrn": numbers["hospital"], "sex": sex[numbers["hospital"] % 2]})
    first.to_excel(tmp_path / "a.xlsx", index=False)
    second.assign(hospital="St Mary").to_csv(tmp_path / "b.csv", index=False, sep=";")
    files = {"pathology": tmp_path / "a.xlsx", "hospital": tmp_path / "b.csv"}
    ids = {"pathology": "nr", "hospital": "mrn"}
    assert total(psm.link_sources(files, ids), strata="sex") == pytest.approx(212.5)

    second.loc[0, "sex"] = "M"
    with pytest.raises(
        psm.InputError, match='0 has "F" in row 0 of pathology and "M" in row 0 of h'
    ):
        total(psm.link_sources({"pathology": first, "hospital": second}, ids), strata="sex")


@pytest.mark.parametrize("written", ["p000", "P 000", "P0", "P00000"])
def test_ids_that_nearly_match_are_reported_and_never_saved(written, tmp_path):
    lists = LISTS | {"hospital": LISTS["hospital"].replace("P000", written)}
    with pytest.warns(psm.ModelWarning, match=f'--loose-ids.*"P000" and "{written}"'):
        linked = psm.link_sources(lists, "patient_id")
    assert len(linked) == 201
    assert any("1 of the ids has spellings" in note for note in linked.notes)
    assert not any("P000" in note for note in linked.notes)
    assert total(psm.link_sources(lists, "patient_id", loose_ids=True)) == pytest.approx(212.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ids: ids + " ", "stray spaces were taken as one"),
        (lambda ids: "H" + ids, "no id of pathology and hospital is in another"),
        (lambda ids: ids.mask(ids > "P190", "unknown"), "stands for an unknown id"),
    ],
)
def test_ids_that_may_not_link_are_doubted(change, message):
    with pytest.warns(psm.ModelWarning, match=message):
        psm.link_sources(LISTS | {"hospital": LISTS["hospital"].apply(change)}, "patient_id")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (pd.DataFrame({"patient_id": ["P000", None], "x": 1}), "missing in row 1 of hospital"),
        (pd.DataFrame({"patient_id": ["P000", "1.23457E+11"]}), "lost their last digits"),
        (pd.DataFrame({"patient_id": ["P000", "P001", "Total"]}), "a total.*row 2 of hospital"),
        (pd.DataFrame({"mrn": ["P000"]}), 'hospital: there is no column "patient_id"'),
    ],
)
def test_ids_that_cannot_link_are_refused(other, message):
    with pytest.raises(psm.InputError, match=message):
        psm.link_sources(LISTS | {"hospital": other}, "patient_id")


@pytest.mark.parametrize(
    "text",
    [
        "Cases notified in 2020\n\nid\n{}",
        "Extract\n\nid\n{}\n\nSource: the registry\n",
        "id\n{}\n* provisional\n",
        "id\n\n{}",
    ],
)
def test_a_list_of_ids_may_have_a_title_and_footnotes(text, tmp_path):
    (path := tmp_path / "a.csv").write_text(text.format("A1\nA2\nA3\nA4\nA5\n\nA6"))
    assert as_table(path).series("id").tolist() == [f"A{k}" for k in range(1, 7)]


# ---- rows that lack a value


def test_the_refusal_offers_drop_missing_which_counts_what_it_leaves_out():
    table = PEOPLE.assign(age=PEOPLE["age"].mask(PEOPLE.index < 3), n=5)
    with pytest.raises(psm.InputError, match='--drop-missing "age"'):
        LATENT_CLASS.prepare(table, TESTS, formula="age")
    fewer = psm.read_table(table, drop_missing="age")
    assert same_data(LATENT_CLASS, fewer, table[3:], TESTS, formula="age", count="n")
    study = LATENT_CLASS.prepare(fewer, TESTS, count="n").study
    assert "left out 3 of 80 rows, for lack of age (3)" in study.notes[0]
    assert (
        "77 of 80 rows as 385 people, counted by n, leaving out 15." in study.details["understood"]
    )
    with pytest.raises(psm.InputError, match="no row is left"):
        psm.read_table(table[:3], drop_missing="age")


def test_a_case_is_left_out_only_if_no_source_gives_the_value():
    lists = LISTS | {"pathology": LISTS["pathology"].assign(sex="F")}
    with pytest.raises(psm.InputError, match=r'link_sources\(\.\.\., drop_missing="sex"\)'):
        total(psm.link_sources(lists, "patient_id"), strata="sex")
    with pytest.warns(psm.ModelWarning, match="no row of hospital gives it.*too low"):
        linked = psm.link_sources(lists, "patient_id", drop_missing="sex")
    assert len(linked) == 170
    assert "left out 30 of 200 people" in linked.notes[-2]


# ---- other files and layouts


def packed(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(member, CLEAN)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xls", (FILES / "html_export.xls").read_bytes(), "a web page.*save it as .xlsx"),
        ("a.xls", "<!DOCTYPE html><table>".encode("utf-16"), "a web page"),
        ("a.xls", b'<?xml?><W xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "2003 XML"),
        ("a.ods", packed("content.xml"), "OpenDocument"),
        ("a.docx", packed("word/document.xml"), "Word document"),
        ("a.zip", packed("a.csv"), "zip archive.*Unpack"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "compressed"),
        ("a.rds", b"\x1f\x8b\x08\0", "R's own.*write.csv"),
        ("a.json", b'[{"site": "Bern"}]', "JSON"),
        ("a.pdf", b"%PDF-1.7", "PDF"),
        ("a.csv", b"<stata_dta><header>", "Stata.*ending .dta"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is(name, content, message, tmp_path):
    (path := tmp_path / name).write_bytes(content)
    with pytest.raises(psm.InputError, match=f"{name} is .*{message}"):
        as_table(path)


@pytest.mark.parametrize(
    "text",
    [
        ",Disease +,Disease -\nTest +,80,20\nTest -,5,95\n",
        "test,1,0\n1,80,20\n0,5,95\n",
        "Test,Cancer,No cancer,Total\nPositive,80,20,100\nNegative,5,95,100\nTotal,85,115,200\n",
        ",Biopsy,\n,yes,no\npos,80,20\nneg,5,95\n",
    ],
)
def test_a_cross_tabulation_is_named(text, tmp_path):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(psm.InputError, match=r"cross-tabulation.*a row for each of its cells"):
        psm.fit_validation(path, "test", "reference")


def test_a_mistyped_column_is_no_other_shape():
    with pytest.raises(psm.InputError, match="cross-tabulation"):
        psm.fit_validation(pd.crosstab(PEOPLE["test_1"], PEOPLE["test_2"]), "test_1", "test_2")
    with pytest.raises(psm.InputError) as caught:
        psm.fit_validation(PEOPLE[:9], "test_1", "test")
    assert "seems" not in str(caught.value)


def test_hidden_sheets_force_no_choice(tmp_path):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"], book.active.sheet_state = "Lists", "yes", "hidden"
    cases = book.create_sheet("Cases")
    for line in CLEAN.splitlines():
        cases.append(line.split(","))
    book.active = 1
    book.save(path := tmp_path / "a.xlsx")
    assert columns(path) == EXPECTED
    assert "hidden: the sheet Lists" in as_table(path).notes[0]
    with pytest.raises(psm.InputError, match='sheet "Lists" has no rows'):
        psm.read_table(path, sheet="Lists")


@pytest.mark.parametrize(
    "footer",
    [
        [["Source: the registry"], ["* provisional"]],
        [[], ["Source", "Cantonal registry"]],
        [["Notes"], ["a", "Counts are provisional"], ["b", "Ages at entry"]],
        [[None, "Figures for 2024 are provisional"]],
        [["1) Provisional"], ["\u00b2 Estimated"]],
        [[], [1, "Not yet checked"], ["Extracted:", pd.Timestamp("2024-05-01")]],
        [[], ["Printed on:", 2024]],
    ],
)
@pytest.mark.parametrize("width", [2, 4])
def test_footnotes_under_a_workbooks_table_are_not_data(footer, width, tmp_path):
    rows = [line.split(",")[:width] for line in CLEAN.replace(",,", ",1,").splitlines()]
    table = as_table(workbook(tmp_path / "a.xlsx", rows + footer))
    assert len(table) == 3
    assert "under the table, after row 4" in table.notes[0]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "odd",
    ["", 'P1, "a, b"', '"P""1",', 'P1,"two\nlines"', "P1", "P1,a,b", 'P1,"a', 'P1,"a"b', "é,NA"],
)
def test_a_long_file_is_read_as_a_short_one_is(odd, end, tmp_path, monkeypatch):
    def outcome():
        try:
            table = as_table(path)
        except psm.InputError as error:
            return str(error)
        return table.frame.to_dict(), table.notes

    lines = ["Title", "", "id,x", *(f"P{k},{'ab'[k % 2]}" for k in range(300)), "", "Source: us"]
    lines[150] = odd
    (path := tmp_path / "a.csv").write_bytes(end.join(lines).encode())
    short = outcome()
    monkeypatch.setattr(delimited, "_ENDS", 200)
    monkeypatch.setattr(delimited, "_PIECE", 500)
    assert outcome() == short
    if odd in ("", 'P1, "a, b"', "é,NA"):  # these must not need the slow reading
        monkeypatch.setattr(delimited, "suppress", lambda _: contextlib.nullcontext())
        assert outcome() == short


def test_running_out_of_memory_is_an_input_error(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(delimited, "_ENDS", 200)
        patch.setattr(limits, "_LEAST_FREE_BYTES", 10**18)
        with pytest.raises(psm.InputError, match=r"not enough memory to read .*notifications"):
            as_table(FILES / "notifications.csv")
    monkeypatch.setattr(merging, "merged", lambda *_: np.zeros(10**17))
    with pytest.raises(psm.InputError, match="not enough memory"):
        psm.read_table(NOTIFICATIONS, id="patient_id")
    with pytest.raises(psm.InputError, match="not enough memory to read pathology and hospital"):
        psm.link_sources(LISTS, "patient_id")


@pytest.mark.parametrize(
    "last", ["7,Cancer of the left breast", "Maria de la Cruz,Lung", "\n7,", "\n7,Lung cancer"]
)
def test_a_last_case_with_long_text_is_no_footnote(last, tmp_path):
    (path := tmp_path / "a.csv").write_text(f"id,site\n5,Lung\n6,Skin\n{last}\n")
    assert len(as_table(path)) == 3


def test_a_lone_columns_header_is_no_title(tmp_path):
    (path := tmp_path / "a.csv").write_text("rapid test\nyes\nno\nyes\nno\n")
    assert as_table(path).binary("rapid test").tolist() == [1, 0, 1, 0]
