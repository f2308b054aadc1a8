"""Synthetic registry files with a stray code, id, date or note; and fits saved earlier."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from tables.test_dates import MODEL, TESTS, VISITS, days
from tables.test_misreading import FILES, SOURCES, results, total
from tables.test_records import LISTS, NOTIFICATIONS, PEOPLE, same_data

import pystan_models as psm
from pystan_models.analyses.latent_class.api import LATENT_CLASS
from pystan_models.analyses.onset.api import ONSET
from pystan_models.tables.formulas import read_design
from pystan_models.tables.reading import as_released, as_table

pytestmark = pytest.mark.filterwarnings("error::pystan_models.errors.ModelWarning")

TOTAL = pytest.approx(212.5)
BIRADS = {"positive": [0, 4, 5], "negative": [1, 2, 3]}
THREE = ["test_1", "test_2", "test_3"]
LONG = PEOPLE.melt("id", THREE, "test", "result")
CASES = psm.link_sources(LISTS, "patient_id").frame[SOURCES].reset_index(drop=True)


def warns(message):
    return pytest.warns(psm.ModelWarning, match=message)


def linked(pathology, hospital=LISTS["hospital"]):
    return psm.link_sources({"pathology": pathology, "hospital": hospital}, "patient_id")


def test_another_scales_codes_do_not_turn_cancer_over():
    with warns("it holds only 1, so 1 was read as positive"):
        assert results(pd.DataFrame({"x": [1, 1]}), **BIRADS) == [1, 1]
    with warns("most rows hold 0"):
        results(pd.DataFrame({"x": [0, 0, 0, 1, 2]}), **BIRADS)
    assert results(pd.DataFrame({"x": [0, 1, 1, 2, 2]}), **BIRADS) == [1, 0, 0, 0, 0]


def test_codes_do_not_reach_the_columns_made_of_notifications():
    options = {"id": "patient_id", "names_from": "source", "positive": 2, "negative": 1}
    assert total(psm.read_table(NOTIFICATIONS, **options, missing=0)) == TOTAL


def test_a_row_per_test_needs_its_results_and_one_spelling():
    with warns("each row was taken as a positive result.*values_from"):
        LATENT_CLASS.prepare(psm.read_table(LONG, id="id", names_from="test"), THREE)
    respelt = LONG.assign(test=LONG["test"].mask(LONG.index < 40, "test-1"))
    with warns('the rows for "test-1" were not used'):
        options = {"id": "id", "names_from": "test", "values_from": "result"}
        LATENT_CLASS.prepare(psm.read_table(respelt, **options), THREE)


def test_near_ids_among_visits_are_named():
    table = VISITS.astype({"id": str})
    table.loc[1, "id"] = "01"
    with warns(r'read_table\(\.\.\., id="id", loose_ids=True\).*"1" and "01"'):
        ONSET.prepare(table, TESTS, **MODEL)
    mended = psm.read_table(table, id="id", loose_ids=True)
    assert same_data(ONSET, mended, VISITS, TESTS, **MODEL)


def test_ids_that_differ_in_punctuation_are_named():
    def ids(*texts):
        return pd.DataFrame({"patient_id": ["7", *texts]})

    with warns('only in punctuation.*"450312-1234"'):
        assert len(linked(ids("450312-1234"), ids("4503121234"))) == 3
    assert len(linked(ids("1-2345", "1-2"), ids("12-345", "12"))) == 5


def test_whole_numbers_written_as_decimals_link():
    one = pd.DataFrame({"patient_id": ["1", "2", "3"], "sex": ["1", "2", "2"]})
    other = pd.DataFrame({"patient_id": ["2.0", "3.0", "4.0"], "sex": ["2.0", "", "1.0"]})
    codes, levels = linked(one, other).labels("sex")
    assert (codes.tolist(), levels) == ([0, 1, 1, 0], ["1", "2"])


@pytest.mark.parametrize(
    "notes",
    [
        [[], ["* provisional"], ["Extracted on", datetime.datetime(2020, 1, 5)]],
        [["Notes"], [1, "Small counts are suppressed"], [2, "Excludes DCO"]],
        [[], ["Quelle:", "Krebsregister", "Stand:", 2020]],
        [[], ["Key"], [1, "found"], [0, "not found"]],
    ],
)
def test_footnotes_under_a_list_of_ids_are_no_cases(notes, tmp_path):
    rows = [["patient_id"], *LISTS["pathology"][["patient_id"]].to_numpy().tolist(), *notes]
    pd.DataFrame([[*row, *[None] * 4][:4] for row in rows]).to_excel(
        tmp_path / "a.xlsx", header=False, index=False
    )
    assert total(linked(tmp_path / "a.xlsx")) == TOTAL


@pytest.mark.parametrize("word", ["Confidential", "patient_id"])
def test_a_word_among_ids_is_named(word):
    with warns(f'words stand for an id in 1 row.*"{word}"'):
        linked(pd.DataFrame({"patient_id": [*LISTS["pathology"]["patient_id"], word]}))


@pytest.mark.parametrize(
    ("name", "ids"),
    [("lopnr", 3 * np.arange(200)), ("nhc", 1 + np.arange(200)), ("k", 7**11 + 7 * np.arange(200))],
)
def test_one_repeat_of_an_id_by_any_name_is_noticed(name, ids):
    table = CASES.assign(**{name: ids}).iloc[[*range(200), 0]]
    with warns("looks like an identifier"):
        total(table)
    assert total(psm.read_table(table, id=name)) == TOTAL


@pytest.mark.parametrize("partial", [1, 2])
def test_total_beside_one_other_operation_is_data(partial):
    surgery = np.where(np.arange(200) % (4 - partial) == 0, "Partial", "Total")
    table = CASES.sort_values(SOURCES).assign(surgery=surgery)
    assert total(table) == TOTAL
    assert total(table.value_counts().reset_index().iloc[:-1], count="count") > 0


@pytest.mark.parametrize("whole", ["Persons", "Ambos sexos", "0-85+"])
def test_other_names_for_the_whole(whole):
    table = pd.read_csv(FILES / "allsites.csv")
    parts = [site for site in table["site"].unique() if site != "All sites"]
    names = {site: f"{10 * k}-{10 * k + 9}" for k, site in enumerate(parts)} | {"All sites": whole}
    with warns("seems to contain"):
        sources = [name for name in table if table[name].isin([0, 1]).all()]
        total(table.replace({"site": names}), sources, strata="site", count=table.columns[-1])


def test_linked_sources_keep_what_seems_a_total():
    site = np.where(np.arange(201) % 5 == 0, "Breast", "All sites")
    lists = [
        frame.assign(site=site[frame["patient_id"].astype(str).str[-1].astype(int)])
        for frame in LISTS.values()
    ]
    with warns("seems to contain"):
        total(linked(*lists), strata="site")
    assert total(linked(*(psm.read_table(x, totals="keep") for x in lists)), strata="site") > 200


@pytest.mark.parametrize(
    ("stray", "message"),
    [("1900-01-01", "day zero"), ("1970-01-01", "day zero"), ("2150-03-04", "in the future")],
)
def test_a_date_far_from_the_rest_is_named(stray, message):
    with warns(f"{message}.* in row 2.*{stray}"):
        days(["2005-01-03", "2009-12-31", stray])


def test_a_day_zero_among_dates_like_it_is_a_date():
    assert days(["1955-06-01", "1960-01-01"])[1] == datetime.date(1960, 1, 1)
    assert days(["03-JAN-05 11.30.00.000000 AM"]) == [datetime.date(2005, 1, 3)]


@pytest.mark.parametrize("zero", ["1960-01-01", "0000-00-00"])
def test_a_stand_in_for_no_date_is_not_quietly_found(zero):
    table = CASES.assign(hospital=np.where(CASES["hospital"], "2015-06-30", zero))
    with pytest.raises((psm.InputError, psm.ModelWarning), match=f'"hospital={zero}"'):
        total(table)
    assert total(psm.read_table(table, negative={"hospital": zero})) == TOTAL


def test_a_table_can_be_read_as_earlier_releases_read_it(tmp_path):
    frame = pd.DataFrame({"g": [1, 2, 1, 2], "a": [0, 1, 1, 0], "b": [0, 1, 0, 1]})
    labels = {"g": {1: "Low", 2: "High"}, "a": {0: "Detected", 1: "Not detected"}}
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    now, then = as_table(path), as_released(path, "data")
    assert (now.labels("g").levels, then.labels("g").levels) == (["Low", "High"], ["High", "Low"])
    design, matrix = read_design(then, "I((a == 1) + (b == 1)) + b^2")
    assert (matrix[:, 0].tolist(), design.sums_count) == ([0, 1, 1, 1], False)
    with warns("wrong way round"):
        assert then.binary("a").tolist() == (1 - now.binary("a")).tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_fit_with_labels_in_their_earlier_order_takes_its_file_again(tmp_path):
    path, labels = tmp_path / "a.sav", {"g": {1: "Low", 2: "High"}}
    pyreadstat.write_sav(PEOPLE.assign(g=[1, 2] * 40), path, variable_value_labels=labels)
    quick = {"sampler": psm.Sampler(chains=1, draws=30, warmup=30), "verdict": False, "seed": 1}
    earlier = psm.fit_latent_class(as_released(path, "data"), THREE, group="g", **quick)
    earlier.save(tmp_path / "fit.nc")
    again = psm.load(tmp_path / "fit.nc").attach(path).refit(verdict=False)
    assert again.summary()["group"].tolist() == earlier.summary()["group"].tolist()
    with pytest.raises(psm.InputError, match="do not give the data that were fitted"):
        psm.load(tmp_path / "fit.nc").attach(PEOPLE.assign(g=[1, 1, 1, 2] * 20))
