"""Files as people save them give the same columns; what is ambiguous gets a message."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pystan_models as psm
from pystan_models.tables.reading import as_table

CLEAN = "site,result,age,count\nZürich,1,50.5,1200\nBern,0,61.25,3\nBern,,70,12\n"
EXPECTED = ([1, 0, 0], ["Bern", "Zürich"], [1, 0, -1], [50.5, 61.25, 70], [1200, 3, 12])


def columns(data):
    table = as_table(data)
    codes, levels = table.labels("site")
    found = table.binary("result", missing_ok=True), table.numbers("age"), table.counts("count")
    table.check()
    return (codes.tolist(), levels, *(column.tolist() for column in found))


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "study.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, end):
    assert columns(saved(CLEAN.replace("\n", end), encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u00a0200"),
        "Registry extract, 2020\n\n" + CLEAN,
        "Registry extract,,,\n,,,\n" + CLEAN + ",,,\n\n",
        CLEAN.replace("\n", ",,\n").replace(",1,", ",1.0,"),
        "".join(f",{line}\n\n" for line in CLEAN.splitlines()),
        CLEAN.replace(",", " , ").replace("site", "SITE").replace("Bern ,  ,", "BERN,NA,"),
        CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",FALSE,").replace(",,", ",N/A,"),
        CLEAN.replace(",1,", ",Yes,").replace(",0,", ",no,").replace(",,", ",.,"),
        CLEAN.replace(",1,", ",pos,").replace(",0,", ",NEG,"),
        CLEAN.replace(",1,", ",+,").replace(",0,", ",\u2212,"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace(",1,", ",1E+00,").replace("Bern,,", "\uff22ern.,,"),
    ],
)
def test_spellings_of_one_table(saved, text):
    assert columns(saved(text)) == EXPECTED


@pytest.mark.parametrize("dtype", ["float", "Int64", "boolean", "category", "object", "string"])
def test_pandas_types(saved, dtype):
    frame = pd.read_csv(saved(CLEAN)).astype(
        {"result": dtype, "site": "category", "count": "Int64"}
    )
    before = frame.copy()
    assert columns(frame) == EXPECTED
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            CLEAN.replace(",1,", ",2,").replace(",0,", ",1,"),
            "coded 1/2.*--positive",
            {"positive": 2, "negative": 1},
        ),
        (CLEAN.replace(",,", ",9,"), 'row 4.*--missing "result=9"', {"missing": 9}),
        (CLEAN.replace(",,", ",-,"), 'ambiguous.*--missing "-"', {"missing": "-"}),
        (CLEAN + "Total,,,1215\n", "total.*row 5.*--totals", {"totals": "drop"}),
        (CLEAN + ",,,1215\n", "total.*row 5.*--totals", {"totals": "drop"}),
        (
            CLEAN.replace(",", ";").replace("50.5", "50,500").replace("61.25", "61,250"),
            "ambiguous.*--decimal",
            {"decimal": ","},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(saved, text, message, options):
    with pytest.raises(psm.InputError, match=message):
        columns(saved(text))
    assert columns(psm.read_table(saved(text), **options)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("site,result,age,count\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0" + bytes(range(256)), "text"),
        (CLEAN.replace("Zürich", "Москва").encode("cp1251"), "--encoding"),
        (CLEAN.encode() + "Zürich,1,50,1".encode("cp1252"), "--encoding"),
        (CLEAN.replace("Zürich", "#REF!"), "spreadsheet's error, in row 2"),
        (CLEAN.replace("age", "result"), "columns 2 and 3 share"),
        (CLEAN.replace("count", "cuont"), 'Did you mean "cuont"'),
        (CLEAN.replace("70,12", "70"), "row 4 has more or fewer"),
        (CLEAN.replace("61.25", "61,25"), "row 3 has more or fewer"),
        (CLEAN.replace("Bern,0", '"Bern,0'), "quotation mark"),
        (CLEAN.replace("61.25", "inf"), "row 3"),
        (CLEAN.replace("61.25", "61 years"), '"61 years" is not a finite number, in row 3'),
        (CLEAN.replace("61.25", '"61,25"'), "one way throughout"),
    ],
)
def test_faults_name_the_file_and_place(saved, content, message):
    with pytest.raises(psm.InputError, match=f"study.csv.*{message}"):
        columns(saved(content))


def test_ids_keep_leading_zeros_and_letter_case(saved):
    table = as_table(saved("id,x\n007,1\n7,1\nab,1\nAB,1\n"))
    assert table.labels("id", ids=True).levels == ["007", "7", "AB", "ab"]
    assert len(table.labels("id").levels) == 3
    assert 'read "AB" as "ab"' in table.notes[0]


def test_what_was_skipped_or_assumed_is_noted(saved):
    notes = as_table(saved("Title\n" + CLEAN.replace("\nBern,0", "\n\nBern,0"), "cp1252")).notes
    for note, words in zip(
        notes, ("Western Windows", "above the header", "empty row 4"), strict=True
    ):
        assert words in note


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from(".,"))
def test_numbers_survive_being_written(values, mark):
    frame = pd.DataFrame({"x": [repr(value).replace(".", mark) for value in values]})
    assert np.array_equal(psm.read_table(frame, decimal=mark).numbers("x"), values)


@given(
    st.one_of(st.binary(max_size=60), st.text('siteagcounrl01,;."\n\t -', max_size=60)),
    st.booleans(),
)
def test_any_file_gives_columns_or_an_input_error(tmp_path_factory, content, headed):
    content = content if isinstance(content, bytes) else content.encode()
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(
        CLEAN.encode() * headed + content
    )
    with contextlib.suppress(psm.InputError):
        assert set(columns(path)[2]) <= {-1, 0, 1}
