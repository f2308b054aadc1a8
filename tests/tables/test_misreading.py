"""Labels, codes, repeats and totals that could give a wrong number without a word."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pystan_models as psm
from cases import all_cases
from helpers import ROOT, public_table, row, run
from pystan_models.analyses.latent_class.api import LATENT_CLASS
from pystan_models.analyses.screening.api import SCREENING
from pystan_models.tables.formulas import Design, read_design
from pystan_models.tables.reading import as_table

FILES = ROOT / "tests" / "tables" / "registry"
SOURCES = ["pathology", "hospital"]
RECORDS = pd.read_csv(FILES / "surgery.csv", keep_default_na=False)

pytestmark = pytest.mark.filterwarnings("error::pystan_models.errors.ModelWarning")


def total(data, sources=SOURCES, **options):
    fit = psm.fit_capture_recapture(data, sources, method="ml", **options)
    return row(fit.summary(), "total")["estimate"]


def results(data, name="x", **options):
    table = as_table(psm.read_table(data, **options))
    found = table.binary(name, missing_ok=True).tolist()
    table.check()
    return found


@pytest.fixture
def labelled(tmp_path):
    def write(labels, values=(0, 1), write=pyreadstat.write_sav, name="a.sav"):
        write(pd.DataFrame({"x": values}), tmp_path / name, variable_value_labels={"x": labels})
        return tmp_path / name

    return write


# ---- labels and codes


@pytest.mark.parametrize(
    "options",
    [
        {"positive": ["Detected", "Malignant"]},
        {"positive": {"biopsy": "malignant"}},
        {"negative": "Benign"},
        {"positive": {"biopsy": 0}, "negative": {"biopsy": 1}},
    ],
)
def test_named_labels_win(options):
    fit = psm.fit_validation(
        psm.read_table(FILES / "labels.sav", **options), "pcr", "biopsy", method="ml"
    )
    found = [row(fit.summary(), name)["estimate"] for name in ("sensitivity", "specificity")]
    assert found == pytest.approx([80 / 85, 95 / 115])


@pytest.mark.parametrize(
    ("zero", "one", "expected"),
    [
        ("Detected", "Not detected", [1, 0]),
        ("Abnormal", "Normal", [1, 0]),
        ("Reactive", "Non-reactive", [1, 0]),
        ("Unchecked", "Checked", [0, 1]),
        ("Benign", "Malignant", [0, 1]),
        ("No lesion", "Lesion", [0, 1]),
        ("HPV negative", "HPV positive", [0, 1]),
        ("Normal", "Referred", [0, 1]),
    ],
)
def test_plain_labels_need_no_option(zero, one, expected, labelled):
    assert results(labelled({0: zero, 1: one})) == expected
    assert (
        results(labelled({0: zero, 1: one}, write=pyreadstat.write_dta, name="a.dta")) == expected
    )


@pytest.mark.parametrize(
    "labels",
    [
        {0: "Malignant", 1: "Benign"},
        {0: "Lesion", 1: "No lesion"},
        {0: "Detected", 1: "Inconclusive"},
        {0: "Negative", 1: "Not done"},
        {0: "Abnormal"},
    ],
)
@pytest.mark.parametrize("options", [{}, {"positive": 1, "negative": 2}])
def test_labels_that_speak_against_their_codes_stop_the_fit(labels, options, labelled):
    with pytest.raises(psm.InputError, match='--positive "x=LABEL"'):
        results(labelled(labels), **options)


def test_unknown_labels_warn_until_one_is_named(labelled):
    path = labelled({0: "Dodatni", 1: "Ujemny"})
    with pytest.warns(psm.ModelWarning, match=r'took 1 \("Ujemny"\) as positive'):
        assert results(path) == [0, 1]
    assert results(path, positive={"x": "dodatni"}) == [1, 0]
    assert results(path, positive={"x": "Ujemny"}) == [0, 1]
    assert results(labelled({0: "Abnormal", 1: "Normal"}), positive="Normal") == [0, 1]
    with_third = labelled({0: "Malignant", 1: "Benign", 9: "Lost"}, [0, 1, 9])
    assert results(with_third, positive="Malignant", missing="Lost") == [1, 0, -1]


def test_a_labelled_0_beside_1_and_2_is_not_taken_for_negative(labelled):
    path = labelled({0: "Lost", 1: "Yes", 2: "No"}, [0, 1, 2])
    with pytest.raises(psm.InputError, match='"Lost" is neither'):
        results(path)
    assert results(path, missing={"x": 0}) == [-1, 1, 0]


@pytest.mark.parametrize(("words", "named"), [(["yes", "no"], "no"), ([0, 1], 0)])
def test_turning_over_one_code_of_two_cannot_make_everyone_positive(words, named):
    with pytest.raises(psm.InputError, match="neither positive nor negative"):
        results(pd.DataFrame({"x": words}), positive={"x": named})


@pytest.mark.parametrize(
    "codes",
    [
        {"positive": [0, 4, 5], "negative": [1, 2, 3]},
        {"positive": [3, 4, 5], "negative": [0, 1, 2]},
        {"positive": [4, 5], "negative": [1, 2, 3], "missing": {"birads": 0}},
    ],
)
def test_another_columns_scale_leaves_0_and_1_alone(codes):
    table = psm.read_table(FILES / "birads.csv", **codes)
    study = SCREENING.prepare(table, ["birads"], "cancer", count="count", prior_only=True).study
    assert "cancer: 64 positive, 9,943 negative, 0 missing" in study.details["understood"]
    assert 'column "cancer": it holds only 0 and 1' in study.notes[0]


def test_0_and_1_turn_over_when_that_is_what_was_asked():
    frame = pd.DataFrame({"x": [0, 1]})
    assert results(frame, positive={"x": 0}, negative={"x": 1}) == [1, 0]
    with pytest.warns(psm.ModelWarning, match="turn it over"):
        assert results(frame, positive=0, negative=1) == [1, 0]


@given(st.permutations(range(7)), st.integers(1, 6), st.lists(st.integers(0, 6), max_size=9))
def test_any_scale_is_read_as_named_and_never_turns_a_plain_column(order, cut, grades):
    grades = [6, 0, *grades]
    frame = pd.DataFrame({"x": grades, "cancer": np.arange(len(grades)) % 2})
    codes = {"positive": order[:cut], "negative": order[cut:], "totals": "keep"}
    assert results(frame, **codes) == [int(grade in order[:cut]) for grade in grades]
    assert results(frame, "cancer", **codes) == frame["cancer"].tolist()


def test_labelled_categories_keep_the_order_of_their_codes(labelled):
    table = as_table(labelled({1: "Never", 2: "Former", 10: "Current"}, [10, 1, 2, 1]))
    assert table.labels("x").levels == ["Never", "Former", "Current"]
    assert read_design(table, "x")[0].terms == ["x[T.Former]", "x[T.Current]"]
    flag = as_table(labelled({0: "Abnormal", 1: "Normal"}, [0, 1, 1]))
    assert read_design(flag, "I(x == 1)")[1].ravel().tolist() == [0, 1, 1]


# ---- rows that are not one person each


@pytest.mark.parametrize("header", ["patient_id", "NHS number", "PatID", "id", "Hospital number"])
@pytest.mark.parametrize("form", ["P{:03}", "{}", "70{:04}"])
def test_an_identifier_that_repeats_is_named(header, form):
    rows = pd.read_csv(FILES / "repeated_ids.csv")
    rows[header] = rows.pop("patient_id").str[1:].astype(int).map(form.format)
    with pytest.warns(psm.ModelWarning, match=f'500 rows have only 200.*--id "{header}"'):
        total(rows)


def test_a_person_may_be_in_every_group_of_a_latent_class_fit():
    people = psm.simulate_latent_class(60, 0.3, [0.9] * 3, [0.9] * 3, seed=1).assign(id=range(60))
    tests = [name for name in people if name.startswith("test")]
    both = pd.concat([people.assign(cancer="lung"), people.assign(cancer="skin")])
    LATENT_CLASS.prepare(both, tests, group="cancer")
    with pytest.warns(psm.ModelWarning, match="identifier"):
        LATENT_CLASS.prepare(both, tests)


@pytest.mark.parametrize("header", ["cases", "Anzahl", "V3", "patients", "case", "n"])
def test_a_forgotten_count_is_named_whatever_its_header(header):
    table = pd.read_csv(FILES / "cases_header.csv").rename(columns={"cases": header})
    with pytest.warns(psm.ModelWarning) as caught:
        total(table)
    assert f'only once. The column "{header}" was not used' in str(caught[0].message)
    assert total(table, count=header) == pytest.approx(212.5)


def test_a_count_is_missed_even_where_a_stratum_was_left_out_too():
    dutch = psm.datasets.load("dutch_registries").rename(columns={"count": "tumours"})
    with pytest.warns(psm.ModelWarning, match='count="tumours"'):
        total(dutch, ["pathology", "medical_records"])


@pytest.mark.parametrize(
    "names",
    [
        {},
        {"All sites": "Overall"},
        *({"All sites": x} for x in ("C00-C97 but C44", "all_cancers", "Alle Tumoren")),
    ],
)
@pytest.mark.parametrize("strata", ["site", None])
def test_a_group_that_contains_the_others_is_named(names, strata):
    table = pd.read_csv(FILES / "allsites.csv").replace(names)
    with pytest.warns(psm.ModelWarning, match='seems to contain "C.." and "C.."'):
        total(table, strata=strata, count="count")
    assert total(table[:3], strata=strata, count="count") == pytest.approx(1560)
    total(psm.read_table(table, totals="keep"), strata=strata, count="count")


@pytest.mark.parametrize(
    "names", [("ALL", "AML", "NHL"), ("All other sites", "C50", "C34"), ("50-59", "60-69", "70+")]
)
def test_the_largest_group_need_not_contain_the_others(names):
    table = pd.read_csv(FILES / "allsites.csv").assign(site=np.repeat(names, 3))
    assert total(table, strata="site", count="count") == pytest.approx(2530)


@pytest.mark.parametrize("people", [12, 40, 200, 3000])
def test_ordinary_records_raise_no_doubt(people):
    rng = np.random.default_rng(people)
    records = psm.simulate_latent_class(people, 0.3, [0.9] * 3, [0.9] * 3, seed=1)
    tests = [name for name in records if name.startswith("test")]
    records = records.assign(
        id=rng.permutation(people),
        age=rng.integers(40, 90, people),
        year=rng.integers(2001, 2020, people),
        examiner_id=[f"R{k:03}" for k in rng.integers(0, people // 3, people)],
        screener=rng.integers(100, 112, people),
        postcode=rng.integers(10_000, 10_000 + people, people),
        platelets=rng.integers(150, 400, people),
        seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 300, people), "D"),
        bmi=rng.normal(25, 3, people),
        case=rng.integers(0, 2, people),
    )
    for formula in (None, "bmi"):
        LATENT_CLASS.prepare(records, tests, formula=formula)


@pytest.mark.parametrize(
    "name", ["carcinoma", "dentistry", "hivtests", "diabetes_casale", "sparse_lists"]
)
def test_public_tables_raise_no_doubt(name):
    table = pd.read_csv(public_table(f"{name}.csv"))
    count = next((each for each in ("count", "freq") if each in table), None)
    tests = [each for each in table if each != count]
    LATENT_CLASS.prepare(table - table.min(), tests, count=count)


@pytest.mark.parametrize("totals", [None, "drop"])
def test_the_word_total_among_peoples_rows_is_data(totals):
    assert total(psm.read_table(FILES / "surgery.csv", totals=totals)) == pytest.approx(212.5)
    by_kind = psm.read_table(RECORDS, totals=totals).labels("gastrectomy")
    assert by_kind.levels == ["None", "Subtotal", "Total"]


def test_a_real_total_is_told_from_the_word():
    summed = pd.concat([RECORDS, pd.DataFrame([["Total", 170, 150, ""]], columns=RECORDS.columns)])
    with pytest.raises(psm.InputError, match="total, which would count twice, in row 0"):
        total(summed)
    assert total(psm.read_table(summed, totals="drop")) == pytest.approx(212.5)

    counts = RECORDS.groupby([*SOURCES, "gastrectomy"], as_index=False).size()
    assert total(counts, count="size") == pytest.approx(212.5)
    with pytest.raises(psm.InputError, match='"gastrectomy": there seems to be a total'):
        total(counts, count="size", strata="gastrectomy")


@pytest.mark.parametrize("shift", [0, 1])
def test_totals_in_an_unused_column_of_counts_are_still_found(shift):
    dutch = psm.datasets.load("dutch_registries")
    sources = ["pathology", "medical_records"]
    sums = dutch.groupby(sources, as_index=False)["count"].sum().assign(registry="Total")
    table = pd.concat([dutch, sums.assign(count=sums["count"] - shift)], ignore_index=True)
    with pytest.raises((psm.InputError, psm.ModelWarning), match="count twice"):
        total(table, sources, count="count")
    dropped = psm.read_table(table, totals="drop")
    assert total(dropped, sources, count="count") == total(dutch, sources, count="count")


# ---- formulas

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(RNG.integers(0, 3, (60, 3)), columns=["a", "b", "c d"]).assign(
    age=RNG.uniform(50, 70, 60), sex=RNG.choice(["f", "m"], 60)
)
A, B, C = (PEOPLE[name].eq(1).to_numpy(dtype=float) for name in ("a", "b", "c d"))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I((a == 1) + (b == 1))", A + B),
        ("I((a == 1) - (`c d` == 1))", A - C),
        ("I(((a == 1) + (b == 1) + (`c d` == 1)) >= 2)", A + B + C >= 2),
        ("I(((a == 1) + (b == 1)) & (`c d` == 1))", (A + B > 0) * C),
        ("I((a == 1) | (b == 1))", A + B > 0),
        ("I((sex == 'm') + (a == 1))", A + (PEOPLE["sex"] == "m")),
        ("center((a == 1) + (b == 1))", A + B - (A + B).mean()),
        ("exp(a == 1)", np.exp(A)),
    ],
)
def test_a_sum_of_comparisons_counts_them(formula, expected):
    design, matrix = read_design(as_table(PEOPLE), formula)
    np.testing.assert_allclose(matrix.ravel(), expected)
    assert "1.0" not in design.terms[0]
    loaded = Design.from_json(json.loads(json.dumps(design.to_json())))
    np.testing.assert_allclose(loaded.matrix(PEOPLE[:5]), matrix[:5])


def test_an_older_saved_fit_predicts_with_the_term_that_it_fitted():
    saved = read_design(as_table(PEOPLE), "I((a == 1) + (b == 1))")[0].to_json()
    del saved["sums_count"]
    np.testing.assert_allclose(Design.from_json(saved).matrix(PEOPLE).ravel(), A + B > 0)


ARITHMETIC = st.recursive(
    st.sampled_from(["(a == 1)", "(b > 0)", "(a != b)", "a", "2"]),
    lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(
        "({0[0]} {0[1]} {0[2]})".format
    ),
    max_leaves=5,
)


@given(ARITHMETIC)
def test_arithmetic_gives_what_python_gives_row_by_row(expression):
    expected = [eval(expression, {"a": a, "b": b}) for a, b in PEOPLE[["a", "b"]].values.tolist()]
    if len(set(expected)) > 1:
        assert read_design(as_table(PEOPLE), f"I({expression})")[1].ravel().tolist() == expected


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("age + age^2", r"I\(age \*\* 2\)"),
        ("sex + age**3", r"I\(age \*\* 3\)"),
        ("age * age", r"I\(age \*\* 2\)"),
        ("sex + age:sex:age", r"I\(age \*\* 2\)"),
        ("age - a", r"I\(x - a\)"),
        ("-age", "not there"),
        ("I(age^2)", r"power with \*\*"),
    ],
)
def test_no_term_vanishes_unsaid(formula, remedy):
    with pytest.raises(psm.InputError, match=remedy):
        read_design(as_table(PEOPLE), formula)


def test_operators_that_combine_terms_still_do():
    def terms(formula):
        return read_design(as_table(PEOPLE), formula)[0].terms

    assert terms("(age + a)^2") == terms("1 + age * a") == ["age", "a", "age:a"]
    assert terms("age * a - a") == ["age", "age:a"]
    assert terms("age + I(age ** 2)") == ["age", "I(age ** 2)"]
    assert len(terms("sex / age")) == 3
    with pytest.warns(psm.ModelWarning, match=r"I\(a / age\)"):
        terms("a / age")


# ---- what was understood


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
@pytest.mark.parametrize("name", all_cases())
def test_every_analysis_says_what_it_understood_and_doubts_no_sound_table(name):
    job = all_cases()[name]().job()
    study = job.study
    for table in filter(None, job.call.tables.values()):
        assert f"Read {len(table):,} rows" in study.details["understood"]
    assert not [
        n for n in study.notes if any(x in n for x in ("identifier", "occurs only", "twice"))
    ]


def test_what_was_understood_is_printed_saved_and_reported(tmp_path):
    path = psm.datasets.path("hepatic_scan")
    fit = psm.fit_validation(path, "scan", "disease", count="count", method="ml")
    assert fit.understood == (
        "Read 6 rows as 650 people, counted by count. scan: 429 positive, 221 negative, 0 missing; "
        "disease: 258 positive, 86 negative, 306 missing."
    )
    loaded = psm.load(fit.save(tmp_path / "fit.nc"))
    command = ("validation", path, "--test=scan", "--reference=disease", "--count=count")
    for shown in (
        str(loaded),
        loaded._repr_html_(),
        loaded.report(tmp_path / "fit.html").read_text("utf-8"),
        *(run(*command, "--method=ml", f"--format={f}").output for f in ("table", "csv", "json")),
    ):
        assert fit.understood in " ".join(shown.split())
    assert psm.load(ROOT / "tests/saved/v1.sojourn-obsp.ml.nc").understood == ""
