"""The served folder: listing and reading its files, and saving them atomically with a check for conflicts."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from filelock import FileLock, Timeout

from olefin.app.confinement import real
from olefin.app.kinds import STORES, TABLES, Kind, kind_of
from olefin.errors import InputError
from olefin.flowsheets.files.analyses import is_path, with_entries
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY, opener_of, reading, replacing
from olefin.properties.mechanism import BUILT_IN

READ_ONLY = "This workbench is read-only, so nothing was changed."
_WRITABLE = (*TABLES, ".toml", ".json")
_DEEPEST, _MOST_ENTRIES = 3, 5000


class Conflict(InputError):
    """Someone else has changed the file since it was read."""


class Folder:
    """The served folder. Files are named relative to it, with forward slashes."""

    def __init__(self, root: Path, read_only: bool = False) -> None:
        if not root.is_dir():
            raise InputError(
                f"{root}: there is no such folder; `olefin init {root}` makes one with an example"
            )
        self.root, self.read_only = real(root), read_only
        self._files: dict[str, tuple[tuple[int, ...], Kind]] = {}

    def path(self, name: str) -> Path:
        """Return a file's path. Refuse a hidden name, and one that leaves the folder, even by a link."""
        parts = name.split("/") if isinstance(name, str) else [""]
        is_plain = all(
            part.isprintable() and part[:1] not in ("", ".") and not set(part) & set("\\:") for part in parts
        )
        if not is_plain or len(name) > 240:
            raise InputError(f"'{name}' cannot be the name of a file in the workbench's folder.")
        if not real(self.root / name).is_relative_to(self.root):
            raise InputError(f"{name} leads out of the workbench's folder.")
        return self.root / name

    def shortened(self, text: str) -> str:
        """Remove the folder's own path from a text."""
        return re.sub(rf"(?<![\w.-]){re.escape(f'{self.root}{os.sep}')}", "", text)

    def read(self, name: str) -> tuple[bytes, str]:
        """Return a file's contents, and their hash as its version."""
        opener, _ = opener_of(path := self.path(name), LARGEST_IN_MEMORY)
        with reading(path), opener() as file:
            return (content := file.read()), hashlib.sha256(content).hexdigest()

    def version(self, name: str) -> str | None:
        return self.read(name)[1] if os.path.exists(self.path(name)) else None

    def save(self, name: str, content: bytes, version: str | None) -> str:
        """Replace a file if it is still at `version`, or create it if that is None. Return the new version."""
        with self.writing(name) as path:
            if (found := self.version(name)) != version:
                what = "exists already" if version is None else "was changed" if found else "was removed"
                since = "" if version is None else " by someone else since you opened it"
                raise Conflict(f"{name} {what}{since}, so nothing was saved.")
            with replacing(path) as partial:
                partial.write_bytes(content)
                if found:
                    shutil.copymode(path, partial)
        return hashlib.sha256(content).hexdigest()

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Lock the folder for a write, against other workbenches too. Every change goes through here."""
        if self.read_only:
            raise InputError(READ_ONLY)
        path = real(self.path(name))
        if path.suffix.lower() not in _WRITABLE:
            raise InputError(f"{name}: the workbench writes only files that end in {', '.join(_WRITABLE)}")
        try:
            with FileLock(self.root / ".olefin-workbench.lock", timeout=5):
                yield path
        except Timeout:
            raise InputError(f"{name}: another workbench is saving in this folder; try again") from None
        except OSError as error:
            raise InputError(f"{name}: cannot be written: {error.strerror}") from None

    def unused(self, name: str) -> str:
        """Return the name if it is free, and otherwise one like "data 2.csv"."""
        given, count = PurePosixPath(name), 1
        while os.path.lexists(self.path(name)):
            name = str(given.with_stem(f"{given.stem} {(count := count + 1)}"))
        return name

    def scan(self) -> bool:
        """List the files again. Return True if any was added, removed or changed."""
        before, self._files = self._files, {}
        for name, path in self._walk():
            try:
                status = path.stat()
            except OSError:
                continue
            state = (status.st_size, status.st_mtime_ns, status.st_ino)
            is_known = name in before and before[name][0] == state
            self._files[name] = before[name] if is_known else (state, kind_of(path))
        return before != self._files

    def _walk(self) -> Iterator[tuple[str, Path]]:
        seen = 0
        for place, folders, files in os.walk(self.root):
            above = Path(place).relative_to(self.root)
            folders[:] = sorted(own for own in folders if own[0] != "." and len(above.parts) < _DEEPEST)
            for file in sorted(own for own in files if own.lower().endswith((*_WRITABLE, *STORES))):
                try:
                    path = self.path(name := (above / file).as_posix())
                except InputError:
                    continue
                if os.path.isfile(path):
                    yield name, path
            if (seen := seen + len(files) + 1) > _MOST_ENTRIES:
                return

    def kind(self, name: str) -> Kind:
        return self._files[name][1] if name in self._files else ""

    def names(self, *kinds: Kind) -> list[str]:
        return [name for name, (_, kind) in self._files.items() if kind in kinds]

    def plants(self) -> list[str]:
        """List the plant files and the tables of streams."""
        return self.names("plant", "streams", "tagged streams")

    def check_content(self, content: Mapping[str, Any], name: str) -> None:
        """Refuse a plant's description if it names a file that the workbench must not open."""

        def inside(file: str) -> str:
            if "\0" in file or not real(self.path(name).parent / file).is_relative_to(self.root):
                raise InputError(
                    f"{file}: the workbench reads nothing outside its folder; copy the file into it"
                )
            return file

        with_entries(content, lambda entry: inside(entry) if is_path(entry) else entry)
        kinetics = content.get("kinetics")
        is_file = isinstance(kinetics, str) and kinetics not in BUILT_IN
        if is_file and inside(str(kinetics)).lower().endswith((".yaml", ".yml")):
            raise InputError(
                f"{kinetics}: a Cantera file can run code, so the workbench opens none; "
                "convert it with `olefin import-kinetics`"
            )
