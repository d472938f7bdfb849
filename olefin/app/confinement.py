"""Confine a process's file readers to one folder, and record which files each result was made from."""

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
    """Resolve links. Unlike `Path.resolve`, this does not fail on a loop of them."""
    return Path(os.path.realpath(path))


def confine(folder: Path, *own_folders: Path) -> None:
    """Make olefin's readers refuse every file outside the folder, the package and `own_folders`."""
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
    """Fingerprint a file: a small one by its contents, and a large one by its size and times."""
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
    """Record files as read. The first stamp is kept, so a change during a study makes it out of date."""
    for noted in _noted.get():
        for path, stamp in stamps.items():
            noted.setdefault(path, stamp)


@contextmanager
def noting() -> Iterator[Stamps]:
    """Collect the stamps of the folder's files that are read inside the block."""
    stamps: Stamps = {}
    token = _noted.set((*_noted.get(), stamps))
    try:
        yield stamps
    finally:
        _noted.reset(token)
