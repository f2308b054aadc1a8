"""Files: the encoding that one declares, and writing so that a failure harms nothing."""

import codecs
import errno
import os
import platform
import secrets
from contextlib import suppress
from pathlib import Path

from pystan_models.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_IN_USE = "it is open in another program, such as Excel. Close it there and try again"
_READ_ONLY_FOLDER = "its folder is read-only. Choose another"


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, if there is one."""
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def check_writable(path: PathLike) -> Path:
    """Raise `InputError` now if a file could not be written at this path later."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not an ordinary file. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: {_READ_ONLY_FOLDER}.")
    if target.exists():
        if not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise InputError(
                f"Cannot write {path}: the file is read-only. Make it writable, or choose another "
                "name."
            )
        if platform.system() == "Windows":  # where a program can keep others out of its file
            try:
                target.open("r+b").close()
            except OSError as error:
                raise InputError(f"Cannot write {path}: {reason(error)}.") from None
    return target


def reason(error: OSError, otherwise: str = "Check the path") -> str:
    """Why an existing file could not be used, and what to do."""
    if error.errno == errno.EBUSY:
        return _IN_USE
    if isinstance(error, PermissionError):
        # Windows gives this one error for a file that is in use and for one that is forbidden.
        if platform.system() == "Windows" and error.filename and Path(error.filename).is_file():
            return f"{_IN_USE}; or, if it is not, check its permissions"
        return f"{error.strerror}. Check its permissions"
    return f"{error.strerror}. {otherwise}"


def make_folder(path: PathLike) -> Path:
    """The folder at this path, which is created if need be."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from None
    return folder


def write_atomically(path: PathLike, content: bytes) -> Path:
    """Write the whole file or none of it; a file already there survives a failure."""
    target = check_writable(path)
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        why = reason(error, "Free some space, or choose another place")
        if isinstance(error, PermissionError) and not partial.exists():
            why = _READ_ONLY_FOLDER
        raise InputError(f"Cannot write {path}: {why}. No existing file was changed.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return target
