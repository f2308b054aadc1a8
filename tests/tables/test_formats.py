"""Excel, Parquet, Stata, SPSS and SAS files give what the CSV does."""

import io
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from tables.test_reading import CLEAN, EXPECTED, columns

import pystan_models as psm
from pystan_models.tables import limits

FRAME = pd.read_csv(io.StringIO(CLEAN))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1)),
        ("a.parquet", lambda frame, path: frame.set_index("site").to_parquet(path)),
        ("a.dta", pyreadstat.write_dta),
        ("a.SAV", pyreadstat.write_sav),
        ("a.xpt", pyreadstat.write_xport),
    ],
)
def test_each_format(name, write, tmp_path):
    write(FRAME, path := tmp_path / name)
    assert columns(path) == EXPECTED
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(psm.InputError, match=name):
        columns(path)


def test_value_labels_say_what_codes_mean(tmp_path):
    path = tmp_path / "a.sav"
    for coded, labels in (
        ([1, 2, None], {1: "Yes", 2: "No"}),
        ([0, 1, None], {0: "pos", 1: "neg"}),
    ):
        pyreadstat.write_sav(
            FRAME.assign(result=coded), path, variable_value_labels={"result": labels}
        )
        assert columns(path) == EXPECTED
    pyreadstat.write_sav(FRAME, path, variable_value_labels={"age": {70: "unknown"}})
    with pytest.raises(psm.InputError, match='"unknown" is not a finite number, in row 3'):
        columns(path)


def test_a_workbook_with_several_sheets_needs_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="Read me")
        FRAME.to_excel(book, sheet_name="Cases", index=False)
    with pytest.raises(psm.InputError, match=r"Read me and Cases.*--sheet"):
        columns(path)
    with pytest.raises(psm.InputError, match='Did you mean "Cases"'):
        psm.read_table(path, sheet="case")
    assert all(
        columns(psm.read_table(path, sheet=sheet)) == EXPECTED for sheet in ("cases", 2, "2")
    )


@pytest.mark.parametrize(
    ("cell", "message"), [("=1-1", "B3 has no stored value"), ("#DIV/0!", "row 3")]
)
def test_a_cell_without_a_value_is_not_taken_for_a_test_not_done(cell, message, tmp_path):
    FRAME.to_excel(path := tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["B3"] = cell
    book.save(path)
    with pytest.raises(psm.InputError, match=message):
        columns(path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (path := tmp_path / "a.dta").touch()
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(psm.InputError, match='extra "stata"'):
        columns(path)


def test_limits(tmp_path, monkeypatch):
    with zipfile.ZipFile(packed := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 100_000)
    (plain := tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    for name, most, data in (
        ("MOST_WORKBOOK_BYTES", 10_000, packed),
        ("MOST_FILE_BYTES", 10, plain),
        ("MOST_ROWS", 2, plain),
        ("MOST_ROWS", 2, FRAME),
        ("MOST_COLUMNS", 3, plain),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, most)
            with pytest.raises(psm.InputError, match=f"more than {most:,}"):
                columns(data)
