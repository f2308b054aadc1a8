"""Every command reads its files through the one reader, side tables too."""

import json
import re

import pandas as pd
import pytest
from tables.test_dates import DATED, VISITS, birth, histories

import pystan_models as psm
from helpers import ROOT, row, run
from pystan_models.inference.finishing import Chains

BRIEF = ("--seed", 1, "--engine", "embedded", "--chains", 1, "--warmup", 60, "--draws", 30)


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="Read me")
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return path


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("design", "--budget 500"),
        ("simulate validation", "--seed 1"),
        ("detection-bias", "--tests psa,dre --reference biopsy --formula black --origin 50"),
        ("onset-sensitivity", "--tests psa,dre --reference biopsy --origins 50"),
    ],
)
def test_a_workbook_gives_what_a_csv_does(command, flags, tmp_path):
    onset = "--tests" in flags
    table = psm.simulate_onset(300, seed=1) if onset else psm.datasets.load("prostate_reports")
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_excel(tmp_path / "one.xlsx", index=False)
    workbook(tmp_path / "two.xlsx", Data=table)
    plain, one, two = (
        run(*command.split(), tmp_path / file, *more, *flags.split(), *BRIEF * onset).stdout
        for file, *more in (["a.csv"], ["one.xlsx"], ["two.xlsx", "--sheet", "data"])
    )
    assert plain
    assert plain == one == two


def test_an_option_may_be_for_one_of_two_files(tmp_path):
    screens, intervals = (psm.datasets.load(f"obsp_{kind}") for kind in ("screens", "intervals"))
    flags = ("--group", screens.columns[0], "--method", "ml", "--format", "csv")
    plain = run("sojourn", *map(psm.datasets.path, ["obsp_screens", "obsp_intervals"]), *flags)
    book = workbook(tmp_path / "a.xlsx", A=screens, B=intervals)
    intervals.to_csv(text := tmp_path / "b.txt", index=False, sep="~")
    assert plain.exit_code == 0
    for words in (
        (book, book, "--sheet", "A", "--sheet", "B"),
        (book, book, "--sheet", "intervals=B", "--sheet", "A"),
        (book, text, "--sheet", "screens=A", "--delimiter", "intervals=~"),
    ):
        assert run("sojourn", *words, *flags).stdout == plain.stdout


@pytest.fixture
def risk(tmp_path):
    table = psm.simulate_latent_class(400, 0.3, [0.9] * 3, [0.9] * 3, odds_ratio=2, seed=1)
    book = workbook(tmp_path / "a.xlsx", Data=table, Who=pd.DataFrame({"exposed": [0, 1]}))
    tests = ",".join(name for name in table if name.startswith("test"))
    model = ("latent-class", book, "--sheet", "Data", "--tests", tests, "--formula", "exposed")
    return book, lambda *more: run(*model, *BRIEF, "--format", "json", *more)


def test_the_remedy_for_a_side_table_works(risk, tmp_path):
    book, fit = risk
    expected = json.loads(fit("--profiles", "exposed=0,1").stdout)["risk"]
    assert [row["covariates"] for row in expected] == ["exposed=0", "exposed=1"]
    assert '--sheet "profiles=Read me"' in fit("--profiles", book).stderr
    assert json.loads(fit("--profiles", book, "--sheet", "profiles=Who").stdout)["risk"] == expected

    (file := tmp_path / "who.csv").write_text("exposed;name\n1,000;a\n")
    assert '--decimal "profiles=,"' in fit("--profiles", file).stderr
    done = fit("--profiles", file, "--decimal", "profiles=,")
    (found,) = json.loads(done.stdout)["risk"]
    assert found["estimate"] == pytest.approx(expected[1]["estimate"], rel=1e-12)


def test_a_mistake_in_one_output_costs_no_other(tmp_path):
    files = [tmp_path / name for name in ("fit.nc", "fit.html", "fit.png")]
    flags = [
        word for pair in zip(("--save", "--report", "--plot"), files, strict=True) for word in pair
    ]
    model = "--sources pathology,medical_records --count count --strata registry --method ml"
    mistake = "--odds-ratios 1,2 --by biopsy --format json"
    data = psm.datasets.path("dutch_registries")
    done = run("capture-recapture", data, *model.split(), *mistake.split(), *flags)
    assert done.exit_code == 2
    assert "biopsy" in done.stderr
    assert all(file.stat().st_size for file in files)
    assert json.loads(done.stdout)["summary"]


def test_an_option_that_no_output_used_is_named(risk):
    assert "Warning: --people affects only" in risk[1]("--table", "priors", "--people", 5).stderr
    assert "--people" not in risk[1]("--reference", "test_1", "--people", 400).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--profiles age=50", 'no column "density"'), ("--at-site Oz --profiles density=1", "Oz")],
)
def test_a_fit_does_not_start_if_its_tables_would_fail(flags, message, tmp_path, monkeypatch):
    table = psm.simulate_screening(2000, sites=3, truth={"baseline_prevalence": 0.05}, seed=1)
    table.to_csv(file := tmp_path / "a.csv", index=False)
    draws, real = [], Chains.run
    monkeypatch.setattr(Chains, "run", lambda *given: draws.append(given[1].draws) or real(*given))
    model = "--tests mammography,cbe --cancer cancer --site site --formula density --draws 900"
    done = run("screening", file, *model.split(), "--table", "accuracy", *flags.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert draws == [10]


def test_the_report_has_the_tables_that_were_asked_for_but_none_by_person(tmp_path):
    table = psm.simulate_onset(300, seed=1)
    table.assign(id="NHS" + table["id"].astype(str)).to_csv(file := tmp_path / "a.csv", index=False)
    flags = "--tests psa,dre --reference biopsy --origin 50 --formula black --ages 61.5"
    tables = ("--table", "curves", "--table", "undiagnosed")
    done = run("onset", file, *flags.split(), *BRIEF, *tables, "--report", tmp_path / "a.html")
    page = re.sub("data:image[^>]*", "", (tmp_path / "a.html").read_text(encoding="utf-8"))
    assert "NHS1" in done.stdout
    assert "61.5" in page
    assert "NHS" not in page


# ---- records as registries keep them

REGISTRY = ROOT / "tests" / "tables" / "registry"


def capture(*words):
    return run("capture-recapture", *words, "--method", "ml", "--format", "json")


@pytest.mark.parametrize(
    "words",
    [
        "pathology.csv hospital.csv --id patient_id",
        "pathology.csv hospital.csv --id patient_id --sources hospital,pathology",
        "pathology.csv hospital.csv --id patient_id --sources pathology,ward --loose-ids",
        "notifications.csv --id patient_id --names-from source",
        "repeated_ids.csv --id patient_id --sources pathology,hospital",
        "dates.xlsx --sources pathology,hospital",
    ],
)
def test_capture_recapture_takes_each_shape(words, monkeypatch):
    monkeypatch.chdir(REGISTRY)
    written = json.loads(capture(*words.split()).stdout)
    assert row(pd.DataFrame(written["summary"]), "total")["estimate"] == pytest.approx(212.5)
    assert "pathology: 170 positive" in written["understood"]


def test_sources_may_be_sheets_with_ids_of_their_own(tmp_path):
    lab, ward = (pd.read_csv(REGISTRY / f"{name}.csv") for name in ("pathology", "hospital"))
    book = workbook(tmp_path / "a.xlsx", Lab=lab, Ward=ward.rename(columns={"patient_id": "mrn"}))
    words = (book, book, "--sheet", "Lab", "--sheet", "Ward", "--id=patient_id", "--id=ward=mrn")
    assert "Lab and Ward 120" in " ".join(json.loads(capture(*words).stdout)["notes"])
    assert run("export", "capture-recapture", *words, "--to", tmp_path / "out").exit_code == 0
    assert "would replace" in capture(*words, "--save", book).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pathology.csv hospital.csv", "give --id"),
        ("pathology.csv hospital.csv --id patient_id --sources a", "a different name for each"),
        ("pathology.csv hospital.csv --id patient_id --sources hospital,lab", "another order"),
        ("dates.xlsx", "Missing option '--sources'"),
    ],
)
def test_mistakes_in_naming_sources(words, message, monkeypatch):
    monkeypatch.chdir(REGISTRY)
    done = capture(*words.split())
    assert (done.exit_code, message in done.stderr) == (2, True)


def exported(folder, *words):
    done = run("export", *words, "--to", folder)
    assert done.exit_code == 0, done.output
    return (folder / "data.json").read_text()


def test_visits_may_be_long_dated_and_incomplete(tmp_path):
    long = DATED.melt(["id", "age", "dob", "black"], ["psa", "dre", "biopsy"], "test", "result")
    long["black"] = long["black"].mask(long["id"] == 2)
    long.to_csv(file := tmp_path / "long.csv", index=False, date_format="%m/%d/%Y")
    VISITS[VISITS["id"] != 2].to_csv(plain := tmp_path / "plain.csv", index=False)
    model = "--tests psa,dre --reference biopsy --formula black --origin 45"
    shape = "--names-from test --values-from result --born dob --month-first --drop-missing black"
    found = exported(tmp_path, "onset", file, *model.split(), *shape.split())
    assert found == exported(tmp_path, "onset", plain, *model.split())


def test_of_two_tables_each_drops_by_its_own_columns(tmp_path):
    screens, screen_dates, people, exit_dates = histories()
    exit_dates["dob"] = birth(people["id"]).mask(people.index == 0)
    tables = (screen_dates, exit_dates, screens[screens["id"] != people["id"][0]], people[1:])
    files = [tmp_path / f"{k}.csv" for k in range(4)]
    for table, file in zip(tables, files, strict=True):
        table.to_csv(file, index=False)
    model = ("natural-history", "--age-breaks", 40)
    found = exported(tmp_path, *model, *files[:2], "--born", "dob", "--drop-missing", "dob")
    assert found == exported(tmp_path, *model, *files[2:])
