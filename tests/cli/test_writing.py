"""Results reach files and pipes whole, and a file that cannot be written says why."""

import errno
import json
import platform
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

import pystan_models as psm
from helpers import run
from pystan_models.cli.main import main
from pystan_models.files import check_writable, write_atomically
from pystan_models.inference import storage
from pystan_models.studies.store import open_store

LABEL = "≥55 é"


@pytest.fixture
def command(tmp_path):
    files = [tmp_path / f"{kind}.csv" for kind in ("screens", "intervals")]
    for file in files:
        table = psm.datasets.load(f"obsp_{file.stem}")
        labels = dict(zip(sorted(set(table["age_group"])), [LABEL, "b\u202e", "c"], strict=True))
        table.assign(age_group=table["age_group"].map(labels)).to_csv(file, index=False)
    return ["sojourn", *map(str, files), "--group", "age_group", "--method", "ml"]


@pytest.mark.parametrize("format", ["csv", "json", "table"])
def test_redirected_results_are_utf8_whatever_the_code_page(format, command):
    done = CliRunner(charset="cp1252").invoke(main, [*command, "--format", format])
    content = done.stdout_bytes.decode("utf-8")
    assert LABEL in content
    assert "\u202e" not in content
    if format == "json":
        assert {row["group"] for row in json.loads(content)["summary"]} == {LABEL, "b\u202e", "c"}


def test_a_read_only_file_is_kept_and_named_before_the_fit(command, tmp_path):
    (file := tmp_path / "fit.nc").write_text("kept")
    file.chmod(0o444)
    done = run(*command, "--save", file)
    assert (done.exit_code, done.stdout, file.read_text()) == (2, "", "kept")
    assert "the file is read-only" in done.stderr


def refuse(path, *_, **__):
    raise PermissionError(errno.EACCES, "Permission denied", str(path))


@pytest.mark.parametrize(
    ("method", "use"),
    [
        ("open", check_writable),
        ("replace", partial(write_atomically, content=b"new")),
        ("open", psm.read_table),
        ("read_bytes", psm.load),
    ],
)
def test_a_file_that_windows_finds_open_elsewhere_is_named(method, use, tmp_path, monkeypatch):
    (file := tmp_path / "a.csv").write_text("kept")
    with monkeypatch.context() as patch:
        patch.setattr(platform, "system", lambda: "Windows")
        patch.setattr(Path, method, refuse)
        with pytest.raises(psm.InputError, match="open in another program") as caught:
            use(file)
    assert "space" not in str(caught.value)
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "kept")


def test_a_folder_that_refuses_a_new_file_is_called_read_only(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(psm.InputError, match="its folder is read-only"):
        write_atomically(tmp_path / "a.csv", b"")


def test_a_store_that_another_program_holds_is_named(tmp_path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, **_: connect(path, timeout=0))
    with closing(connect(file := tmp_path / "a.db")) as other:
        other.execute("begin exclusive")
        with pytest.raises(psm.InputError, match="open in another program"), open_store(file, {}):
            pass


@pytest.mark.parametrize("failure", [psm.InputError("no room"), TypeError("a library's fault")])
def test_a_failed_save_costs_neither_the_results_nor_the_plot(
    failure, command, tmp_path, monkeypatch
):
    def fail(*_):
        raise failure

    monkeypatch.setattr(storage, "write", fail)
    files = ["--save", str(tmp_path / "a.nc"), "--plot", str(tmp_path / "a.png")]
    done = CliRunner().invoke(main, [*command, *files])
    assert done.exit_code
    assert str(failure) in f"{done.stderr} {done.exception}"
    assert "mean_sojourn" in done.stdout
    assert (tmp_path / "a.png").is_file()
