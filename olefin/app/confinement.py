"""Keeping a process's readers to one folder, and knowing which files a result was made from."""

import hashlib
import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

import olefin
from olefin.errors import InputError
from olefin.plant_data.files.text_file import BEFORE_READING

Stamps = dict[Path, str | None]  # None for a file that is missing

_LARGEST_HASHED = 2 * 10**6  # bytes
_noted: ContextVar[tuple[Stamps, ...]] = ContextVar("noted", default=())


def real(path: Path) -> Path:
    """Unlike `Path.resolve`, it does not fail on a loop of links."""
    return Path(os.path.realpath(path))


def confine(folder: Path, *own_folders: Path) -> None:
    """From now on, olefin's readers refuse any file but the folder's, the package's and the process's own."""
    others = [real(path) for path in (Path(olefin.__file__).parent, *own_folders)]

    def check(path: Path) -> None:
        if not isinstance(path, Path):  # an unsaved draft, which is held in memory
            return
        if "\0" not in str(path) and real(path).is_relative_to(folder):
            if os.path.exists(path) and not os.path.isfile(path):  # a pipe would never end
                raise InputError(f"{path}: this is not a plain file")
            note({path: stamp_of(path)})
        elif "\0" in str(path) or not any(map(real(path).is_relative_to, others)):
            raise InputError(f"{path}: the workbench reads nothing outside its folder; copy the file into it")

    BEFORE_READING.append(check)
    sys.modules["cantera"] = None  # type: ignore[assignment]  # its files can load code, and include others


def stamp_of(path: Path) -> str | None:
    """It changes when the file does. A small file that is changed back gets its old stamp again."""
    try:
        status = path.stat()
        state = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
        is_small = stat.S_ISREG(status.st_mode) and status.st_size <= _LARGEST_HASHED
        return _hashed(path, state) if is_small else state
    except OSError:
        return None


@lru_cache(maxsize=512)
def _hashed(path: Path, _state: str) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def changed(stamps: Mapping[Path, str | None]) -> list[Path]:
    return [path for path, stamp in stamps.items() if stamp_of(path) != stamp]


def note(stamps: Mapping[Path, str | None]) -> None:
    """The first stamp counts, so a file that changes under a study leaves that study out of date."""
    for noted in _noted.get():
        for path, stamp in stamps.items():
            noted.setdefault(path, stamp)


@contextmanager
def noting() -> Iterator[Stamps]:
    """The folder's files that are read within."""
    stamps: Stamps = {}
    token = _noted.set((*_noted.get(), stamps))
    try:
        yield stamps
    finally:
        _noted.reset(token)
