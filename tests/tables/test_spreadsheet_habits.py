"""Footnotes, totals, merged cells and codes, as registries' tables have them."""

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from tables.test_reading import CLEAN, EXPECTED, columns

import pystan_models as psm
from helpers import ROOT
from pystan_models.tables.formulas import read_design
from pystan_models.tables.reading import as_table

DUTCH = psm.datasets.load("dutch_registries")


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in merged:
        book.active.merge_cells(block)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "footer",
    [
        "\nProvisional\n",
        "Source: the registry\n* provisional\n",
        ",,,\nSource:,the registry,,\n",
        "Source: the registry, 2024\n",
        "Figures for 2024 are provisional,,,\n",
    ],
)
def test_footnotes_are_skipped_with_a_note(footer, tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN + footer, encoding="utf-8")
    assert columns(path) == EXPECTED
    assert "under the table, after row 4" in as_table(path).notes[0]


@pytest.mark.parametrize("last", ["P4,,\n", "\nBern,,\n", "Cancer of the breast,,\n"])
def test_a_last_person_with_no_results_is_no_footnote(last, tmp_path):
    (path := tmp_path / "a.csv").write_text("who,a,b\nBern,1,0\nCancer of the breast,0,0\n" + last)
    assert len(as_table(path)) == 3


@pytest.mark.parametrize("name", ["All registries", "Netherlands", "Insgesamt", "Total (all)"])
def test_a_block_of_totals_is_found_whatever_its_name(name):
    sums = DUTCH.groupby(["pathology", "medical_records"], as_index=False)["count"].sum()
    table = pd.concat([DUTCH, sums.assign(registry=name)], ignore_index=True)
    for given in (table, table.assign(count=table["count"].map("{:,}".format))):
        with pytest.raises(psm.InputError, match=r"total.*rows 9, 10 and 11.*--totals"):
            as_table(given)
    assert psm.read_table(table, totals="drop").counts("count").sum() == DUTCH["count"].sum()
    assert len(psm.read_table(table, totals="keep")) == 12


def test_a_group_is_not_a_total_for_its_name_or_size_alone():
    assert len(as_table(DUTCH.replace({"IKL": "ALL"}))) == 9
    assert len(as_table(pd.DataFrame({"age": ["a", "b", "c"], "size": [100, 100, 200]}))) == 3
    with pytest.raises(psm.InputError, match="total"):
        as_table(pd.DataFrame({"age": ["a", "b", "All ages"], "size": [100, 100, 200]}))
    assert "none was dropped" in psm.read_table(DUTCH, totals="drop").notes[0]


@pytest.mark.parametrize(
    ("codes", "options"),
    [
        ((1, 0, None), {}),
        (("pos", "neg", "not traced"), {"missing": "not traced"}),
        (("cancer", "benign", ""), {"positive": {"biopsy": "cancer"}, "negative": "benign"}),
    ],
)
@pytest.mark.parametrize("totals", [None, "drop"])
def test_the_half_who_were_not_validated_are_no_total(codes, options, totals):
    half = {"report": [1, 1, 1, 0, 0, 0], "biopsy": codes * 2, "n": [40, 10, 50, 20, 480, 500]}
    table = psm.read_table(pd.DataFrame(half), totals=totals, **options)
    assert table.counts("n").sum() == 1100


def test_a_total_is_found_among_groups_that_are_coded_like_results():
    smokers = {"smoker": ["yes", "no", "All"] * 2, "found": [1, 1, 1, 0, 0, 0]}
    with pytest.raises(psm.InputError, match=r"total.*rows 2 and 5"):
        as_table(pd.DataFrame(smokers | {"n": [40, 10, 50, 20, 480, 500]}))


def test_merged_labels_and_a_header_of_two_rows(tmp_path):
    rows = [
        ["site", "Found", None, "count"],
        [None, "result", "age", None],
        ["Zürich", 1, 50.5, 1200],
        ["Bern", 0, 61.25, 3],
        [None, None, 70, 12],
    ]
    path = workbook(tmp_path / "a.xlsx", rows, ["A1:A2", "B1:C1", "D1:D2", "A4:A5"])
    assert columns(path) == EXPECTED
    assert any("merged" in note for note in as_table(path).notes)
    rows[-1][0] = "Bern"
    assert columns(psm.read_table(workbook(path, rows), header_row=2)) == EXPECTED
    rows[-1][-1] = None
    with pytest.raises(psm.InputError, match=r'"count": the value is missing in row 5'):
        columns(workbook(path, rows, ["A1:A2", "D1:D2", "D4:D5"]))


@pytest.mark.parametrize("name", ["synthetic.xls", "synthetic.sas7bdat"])
def test_formats_that_no_dependency_can_write(name, tmp_path):
    """Both hold CLEAN. xlwt wrote the workbook, with "Bern" merged, and ReadStat the other."""
    path = ROOT / "tests" / "tables" / name
    assert columns(path) == EXPECTED
    (cut := tmp_path / name).write_bytes(path.read_bytes()[:600])
    with pytest.raises(psm.InputError, match=name):
        columns(cut)


def results(values, **options):
    table = psm.read_table(pd.DataFrame({"id": range(len(values)), "x": values}), **options)
    found = table.binary("x", missing_ok=True).tolist()
    table.check()
    return found


def test_naming_one_code_of_two_cannot_make_everyone_positive():
    with pytest.raises(psm.InputError, match="coded 1/2"):
        results([1, 2, 1], positive=2)
    assert results([0, 1, 2], positive=2) == [0, 1, 1]


def test_other_words_are_read_or_offered_the_right_options():
    assert results(["Ja", "nein", "WAHR", "non", "Present"]) == [1, 0, 1, 0, 1]
    with pytest.raises(psm.InputError, match='--positive "x=CODE"'):
        results(["malignant", "benign"])
    assert results(["malignant", "benign"], positive="x=malignant", negative={"x": "benign"}) == [
        1,
        0,
    ]


@pytest.mark.parametrize("blank", [None, ""])
def test_a_blank_may_mean_negative(blank):
    marks = ["x"] * 10 + [blank, "NA"]
    with pytest.warns(psm.ModelWarning, match='--negative "x="'):
        assert results(marks, positive="x")[-2:] == [-1, -1]
    assert results(marks, positive="x", negative={"x": ""})[-3:] == [1, 0, -1]


def test_a_code_for_missing_may_be_for_one_column():
    frame = pd.DataFrame({"site": ["a", "b"], "result": [9, 1], "age": [50, 9], "count": [9, 1]})
    with pytest.raises(psm.InputError, match=r'"count": "9" is your code.*--missing "COLUMN=9"'):
        columns(psm.read_table(frame, missing=9))
    assert columns(psm.read_table(frame, missing={"Result": 9}))[2:] == ([-1, 1], [50, 9], [9, 1])
    with pytest.raises(psm.InputError, match='Did you mean "result"'):
        psm.read_table(frame, missing={"reslt": 9})


def test_codes_work_under_value_labels(tmp_path):
    labels = {"x": {1: "malignant", 2: "benign", 9: "not verified"}, "y": {0: "well", 1: "ill"}}
    frame = pd.DataFrame({"x": [1, 2, 9], "y": [0, 1, 0]})
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    table = as_table(psm.read_table(path, positive={"x": 1}, negative={"x": 2}, missing=9))
    assert table.binary("x", missing_ok=True).tolist() == [1, 0, -1]
    assert table.binary("y").tolist() == [0, 1, 0]
    table.check()
    assert 'took 1 ("ill") as positive' in table.notes[0]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0, 1, 9, 1], {}, "9 lies far"),
        ([50, 61, 999, 70], {}, "999 lies far"),
        ([0, 1, -9, 1], {}, "-9 lies far"),
        ([1, 2, 2, 1], {"positive": 1, "negative": 2}, r"I\(x == 1\)"),
    ],
)
def test_a_covariate_that_may_hold_codes_gets_a_warning(values, options, message):
    table = psm.read_table(pd.DataFrame({"x": values}), **options)
    with pytest.warns(psm.ModelWarning, match=message):
        read_design(table, "x")
    assert len(table.notes) == 1


@pytest.mark.filterwarnings("error")
def test_the_remedies_for_coded_covariates_work_and_plain_numbers_pass():
    table = as_table(pd.DataFrame({"x": [1, 2, 2, 1], "u": [0, 1, 9, 1], "age": [60, 85, 99, 70]}))
    assert read_design(table, "I(x == 1)")[1].ravel().tolist() == [1, 0, 0, 1]
    read_design(table, "age")
    assert read_design(table, "C(u)")[0].terms == ["C(u)[T.1]", "C(u)[T.9]"]
    assert table.notes == ['Each level of u is compared with "0".']


@pytest.mark.parametrize(
    ("cell", "remedy"), [("03.05.2019", "a date"), ("11 %", "proportion"), ("<5", "suppressed")]
)
def test_what_is_not_a_number_gets_its_own_remedy(cell, remedy):
    table = as_table(pd.DataFrame({"x": ["1", cell]}))
    table.numbers("x")
    with pytest.raises(psm.InputError, match=remedy):
        table.check()


def test_bands_of_age_and_headers_in_words():
    table = as_table(pd.DataFrame({"Age-group": ["<1", "1\u20134", 5, "85 and over", "100+"]}))
    assert table.numbers("age_group", bands=True).tolist() == [0, 1, 5, 85, 100]


def test_two_tables_faults_come_together_and_a_swap_is_named():
    screens, intervals = (psm.datasets.load(f"obsp_{kind}") for kind in ("screens", "intervals"))
    with pytest.raises(psm.InputError, match="wrong order"):
        psm.fit_sojourn(intervals, screens)
    with pytest.raises(psm.InputError, match=r'(?s)"screened".*"start"'):
        psm.fit_sojourn(screens.drop(columns="screened"), intervals.drop(columns="start"))


def test_codes_meant_for_other_columns_overturn_no_plain_label(tmp_path):
    labels = {"x": {1: "Yes", 2: "No"}, "site": {9: "Bern", 1: "Basel"}}
    frame = pd.DataFrame({"x": [1, 2], "y": [1, 2], "z": [0, 1], "site": [9, 1]})
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    table = psm.read_table(path, positive=2, negative=1, missing=9)
    assert [table.binary(name).tolist() for name in "xy"] == [[1, 0], [0, 1]]
    assert table.labels("site").levels == ["Basel", "Bern"]
    table.check()
    table.binary("z")
    with pytest.raises(psm.InputError, match='--negative "COLUMN=1"'):
        table.check()
