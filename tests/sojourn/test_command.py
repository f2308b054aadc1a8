"""The commands give what the functions do."""

import io
import json

import pandas as pd
import pytest
from sojourn.examples import MODEL_I, plain

import pystan_models as psm
from helpers import run


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "screens.csv", tmp_path / "intervals.csv"]
    for table, path in zip(plain(), paths, strict=True):
        table.to_csv(path, index=False)
    return paths


def test_every_table_and_plot_is_reachable(files, tmp_path):
    fit = psm.fit_sojourn(*files, method="ml", lookback=15, false_negative="decaying")
    schedules = [2, [0, 1, 3], [0], []]
    tables = {
        "summary": fit.summary(prob=0.9),
        "expected-counts": fit.expected_counts(prob=0.9),
        "goodness-of-fit": fit.goodness_of_fit(),
        "joint-region": fit.joint_region(prob=0.9),
        "lead-time": fit.lead_time([1, 3], prob=0.9),
        "sojourn-under": fit.sojourn_under(2, prob=0.9),
        "schedules": fit.compare_schedules(
            schedules, horizon=8, people=100, against="every 2", prob=0.9
        ),
    }
    plots = {
        f"--plot-{name}": tmp_path / f"{name}.svg" for name in ("fit", "joint-region", "schedules")
    }
    words = (
        "--method ml --lookback 15 --false-negative decaying --prob 0.9 --format json --over 1,3 "
        "--under 2 --schedule 2 --schedule 0,1,3 --schedule 0 --schedule none "
        "--horizon 8 --people 100"
    )
    asked = [f"--table={name}" for name in tables] + [
        f"{flag}={path}" for flag, path in plots.items()
    ]
    done = run("sojourn", *files, *words.split(), "--against", "every 2", *asked)
    assert done.exit_code == 0, done.stderr
    written = json.loads(done.stdout)
    for name, table in tables.items():
        numbers = table.select_dtypes("number")
        theirs = pd.DataFrame(written[name])[numbers.columns].astype(float)
        pd.testing.assert_frame_equal(theirs, numbers, check_dtype=False, obj=name)
    assert all("<svg" in path.read_text() for path in plots.values())


def test_a_simulated_programme_can_be_fitted(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in ("screens", "intervals", "people")]
    to = [f"--{path.stem}-to={path}" for path in paths]
    made = run("simulate", "sojourn", "--people=30000", "--seed=1", *to)
    assert "synthetic" in made.stderr
    assert len(pd.read_csv(paths[2])) == 30_000
    done = run("sojourn", *paths[:2], "--seed=1", "--engine=embedded", "--format=csv")
    summary = pd.read_csv(io.StringIO(done.stdout))
    assert done.exit_code == 0
    assert (abs(summary["estimate"] - [0.85, 3, 0.003]) < 4 * summary["sd"]).all()


def test_schedules_are_compared_from_stated_parameters():
    stated = [f"--{name.replace('_', '-')}={value}" for name, value in MODEL_I.items()]
    done = run("compare-schedules", "--schedule=2", "--schedule=1,4", "--format=csv", *stated)
    table = psm.compare_schedules([2, [1, 4]], **MODEL_I)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), table)


def test_a_faulty_row_ends_with_status_two(files):
    files[1].write_text("start,end,person_years,cases\n0,1,900,1\n2,1,900,0\n")
    done = run("sojourn", *files)
    assert done.exit_code == 2
    assert "ends before it starts in row 3" in done.stderr
