"""Files as they are being edited, with every earlier version for undo. Nothing here touches the disk."""

import io
import stat
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

from olefin.errors import InputError
from olefin.plant_data.files.text_file import encoding_of, read_text

MOST_STEPS = 200
Key = tuple[str | int, ...]  # the way to a value in a plant file, or to a cell of a table


@dataclass(frozen=True)
class Version:
    """The files' contents at one step. `unjoined` are nodes with no stream yet, which no file can hold."""

    files: Mapping[str, bytes]
    unjoined: tuple[str, ...] = ()

    def with_text(self, name: str, text: str) -> "Version":
        return replace(self, files={**self.files, name: encoded_like(self.files.get(name, b""), text)})


class Edit(NamedTuple):
    version: Version
    words: str  # what was done
    select: str | None = None  # what to show next; None is whatever is shown


class Problem(NamedTuple):
    words: str
    owner: str = ""  # the box or pipe that it is about
    key: Key = ()
    level: str = "error"  # or "warning", or "ok" for a mere fact
    is_missing: bool = False  # it leaves a degree of freedom open


@dataclass
class Draft:
    """The current version with its history. `saved` is what the folder held when last read or written."""

    now: Version
    saved: Mapping[str, bytes]
    done: list[tuple[Version, str]] = field(default_factory=list)
    undone: list[tuple[Version, str]] = field(default_factory=list)

    @property
    def changed(self) -> dict[str, bytes]:
        return {name: data for name, data in self.now.files.items() if self.saved.get(name) != data}

    @property
    def is_unsaved(self) -> bool:
        return bool(self.changed or self.now.unjoined)

    def take(self, version: Version, words: str) -> None:
        if version != self.now:
            self.done = [*self.done[1 - MOST_STEPS :], (self.now, words)]
            self.now, self.undone = version, []

    def undo(self) -> str:
        return self._step(self.done, self.undone)

    def redo(self) -> str:
        return self._step(self.undone, self.done)

    def _step(self, source: list[tuple[Version, str]], target: list[tuple[Version, str]]) -> str:
        if not source:
            return ""
        version, words = source.pop()
        target.append((self.now, words))
        self.now = version
        return words


@dataclass(frozen=True)
class _InMemory:
    name: str
    data: bytes

    def __str__(self) -> str:
        return self.name

    def stat(self) -> Any:
        return SimpleNamespace(st_size=len(self.data), st_mode=stat.S_IFREG)

    def open(self, _mode: str) -> io.BytesIO:
        return io.BytesIO(self.data)


def in_memory(name: str, data: bytes) -> Path:
    """Wrap bytes as a path, so that the commands' own readers can read an unsaved draft."""
    return cast(Path, _InMemory(name, data))


def text_of(name: str, data: bytes) -> str:
    return read_text(in_memory(name, data))


def encoded_like(old: bytes, text: str) -> bytes:
    """Encode a text with the old file's encoding, byte order mark and line ends, or else as UTF-8."""
    try:
        text.encode()
    except UnicodeError:
        raise InputError("this text holds half of a character; type it again") from None
    try:
        encoding = encoding_of(in_memory("", old), lambda: io.BytesIO(old))
    except InputError:
        encoding = "utf-8"
    before = old.decode(encoding, "replace")
    lines = text.replace("\n", "\r\n") if 2 * before.count("\r\n") > before.count("\n") else text
    try:
        data = ("\ufeff" * before.startswith("\ufeff") + lines).encode(encoding)
        if text_of("", data) == text:
            return data
    except (UnicodeError, InputError):
        pass
    return lines.encode("utf-8-sig")


def new_name(given: str, taken: Any, what: str) -> str:
    """Check a typed name, and return it stripped."""
    if not (name := given.strip()):
        raise InputError(f"Give the {what} a name.")
    if not name.isprintable() or len(name) > 100:
        raise InputError("A name has at most 100 characters, all on one line.")
    if name in taken:
        raise InputError(f"The name '{name}' is taken.")
    return name


def next_name(stem: str, taken: Any) -> str:
    number = 1
    while f"{stem}{number}" in taken:
        number += 1
    return f"{stem}{number}"
