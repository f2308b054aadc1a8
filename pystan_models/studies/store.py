"""Results of replicates, kept in SQLite as they finish, so that a study can be resumed."""

import functools
import hashlib
import inspect
import json
import re
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pystan_models.errors import InputError, listing
from pystan_models.files import PathLike, check_writable

FORMAT_VERSION = 1
# A store may name the package's functions with their modules, which move between releases.
_WITH_MODULE = re.compile(r'"pystan_models\.(?:analyses|studies|tables)\.[\w.]*?(\w+)"')
_SCHEMA = """
create table settings (name text primary key, value text not null);
create table results (
    scenario integer, replicate integer, result text not null, primary key (scenario, replicate)
);
"""


class Store:
    """One JSON result for each scenario and replicate. The key lets none be counted twice."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def has(self, scenario: int, replicate: int) -> bool:
        query = "select 1 from results where scenario = ? and replicate = ?"
        return self._db.execute(query, (scenario, replicate)).fetchone() is not None

    def add(self, scenario: int, replicate: int, result: Any) -> None:
        with self._db:
            row = (scenario, replicate, json.dumps(result))
            self._db.execute("insert or ignore into results values (?, ?, ?)", row)

    def remove(self, keys: Iterable[tuple[int, int]]) -> None:
        with self._db:
            self._db.executemany("delete from results where scenario = ? and replicate = ?", keys)

    def results(self, replicates: int = sys.maxsize) -> Iterator[tuple[int, int, Any]]:
        """The first replicates of each scenario, in order whatever order they finished in."""
        query = "select * from results where replicate < ? order by scenario, replicate"
        for scenario, replicate, result in self._db.execute(query, (replicates,)):
            yield scenario, replicate, json.loads(result)


@contextmanager
def open_store(path: PathLike, settings: Mapping[str, Any] | None = None) -> Iterator[Store]:
    """The store at a path. With ``settings``, it is made if new, and refused if its own differ."""
    target = Path(path).expanduser() if settings is None else check_writable(path)
    if settings is None and not target.is_file():
        raise InputError(f"The study's results are gone from {path}. Run it again.")
    try:
        with closing(sqlite3.connect(target, timeout=60)) as db:
            if settings is not None:
                _check_settings(db, path, {"format": FORMAT_VERSION, **settings})
            yield Store(db)
    except sqlite3.Error as error:
        remedy = "Give a study's file or a new name, on a disk with room"
        if "locked" in str(error):
            remedy = "It is open in another program: close it there and try again"
        raise InputError(
            f"Cannot keep results in {path}: {error}. {remedy}. Results already there are safe."
        ) from None


def _check_settings(db: sqlite3.Connection, path: PathLike, settings: Mapping[str, Any]) -> None:
    wanted = {name: json.dumps(describe(value)) for name, value in settings.items()}
    with db:
        db.execute("begin immediate")
        if not db.execute("select 1 from sqlite_master").fetchone():
            for statement in _SCHEMA.split(";")[:-1]:
                db.execute(statement)
            db.executemany("insert into settings values (?, ?)", wanted.items())
    stored = db.execute("select name, value from settings")
    found = {name: _WITH_MODULE.sub(r'"pystan_models.\1"', value) for name, value in stored}
    if changed := [name for name in {**wanted, **found} if wanted.get(name) != found.get(name)]:
        raise other_settings(path, listing(changed))


def other_settings(path: PathLike, names: str, evidence: str = "") -> InputError:
    return InputError(
        f"{path} holds a study with other settings ({names}), so it cannot be resumed. "
        f"{evidence}Restore them, or give another file."
    )


def describe(value: Any, seen: frozenset[int] = frozenset()) -> Any:
    """JSON that changes when a setting does, and is the same in every process.

    A function is its code and the values that it names: its defaults, its closure, and what it
    uses from its own script. That shows an edit which only a few replicates would. What it imports,
    and any class or other object, counts by name alone: `replay` finds a change in those.
    """
    if id(value) in seen:
        return "..."
    inner = functools.partial(describe, seen=seen | {id(value)})
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.isfunction(value):
        function = inspect.unwrap(value)
        if function.__module__ and function.__module__.startswith("pystan_models."):
            return f"pystan_models.{function.__qualname__}"
        code, names = _code(function.__code__)
        used = {
            name: item
            for name, item in function.__globals__.items()
            if name in names and not (callable(item) and _is_imported(item, function))
        }
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        return inner([code, function.__defaults__, function.__kwdefaults__, closure, used])
    if isinstance(value, pd.DataFrame | pd.Series):
        return hashlib.sha256(value.to_csv().encode()).hexdigest()
    if isinstance(value, Mapping):
        return [[str(key), inner(item)] for key, item in value.items()]
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if inspect.ismodule(value) or inspect.isclass(value):
        return value.__name__
    if is_dataclass(value):
        return [type(value).__name__, *(inner(getattr(value, f.name)) for f in fields(value))]
    if hasattr(value, "tolist"):
        return inner(value.tolist())
    return str(value) if isinstance(value, Path) else type(value).__name__


def _is_imported(item: Any, user: Any) -> bool:
    return (
        not isinstance(item, functools.partial)
        and getattr(item, "__module__", None) != user.__module__
    )


def _code(code: Any) -> tuple[str, set[str]]:
    """A hash of a function's instructions and constants, and the global names in it."""
    parts, names = [code.co_code.hex(), repr(code.co_names)], set(code.co_names)
    for constant in code.co_consts:
        if inspect.iscode(constant):
            digest, more = _code(constant)
            parts.append(digest)
            names |= more
        else:
            parts.append(repr(describe(constant)))
    return hashlib.sha256("\0".join(parts).encode()).hexdigest(), names
