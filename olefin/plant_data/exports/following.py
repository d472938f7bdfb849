"""Following a CSV file that another program keeps adding to."""

import io
import os
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Unpack

from olefin.errors import InputError
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal, joined
from olefin.plant_data.exports.assembly import readings_of
from olefin.plant_data.exports.dates import SECOND, has_date
from olefin.plant_data.exports.historian import Export
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.files.grid import LONGEST_LINE, TOP, split, text_grid, tidy
from olefin.plant_data.files.options import DataOptions, ReadOptions, option
from olefin.plant_data.files.tables import fold
from olefin.plant_data.files.text_file import encoding_of, reading
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import validated

MOST_KEPT = 100_000  # samples of a tag, which bounds the memory even if the writer's clock stands still
_BLOCK = 4 * LONGEST_LINE  # bytes
_FINGERPRINT = 2048  # bytes
_MOST_WARNINGS = 5


@dataclass
class _Position:
    """How far one file has been read, with enough of its bytes to notice that it was written anew."""

    export: Export
    identity: tuple[int, int]
    start: bytes
    recent: bytes = b""
    offset: int = 0
    line: int = 0
    has_samples: bool = False

    def holds_for(self, file: IO[bytes]) -> bool:
        file.seek(0)
        start = file.read(len(self.start))
        file.seek(self.offset - len(self.recent))
        return start == self.start and file.read(len(self.recent)) == self.recent


class GrowingFile:
    """A CSV file that another program keeps adding to. It is open only during each `read`.

    Parameters
    ----------
    path : str or path
        The file, which need not exist yet. It may be truncated, replaced or renamed while it is followed.
    keep : str, default "24 h"
        How much of each tag's history to keep, up to 100,000 samples.
    **options
        What the file leaves unclear, as for `read_data`.

    Raises
    ------
    InputError
        If `keep` is no duration, or an option is unknown.
    """

    def __init__(
        self, path: str | os.PathLike[str], keep: str = "24 h", **options: Unpack[ReadOptions]
    ) -> None:
        self.path, self._keep = Path(path), round(seconds_in(keep) * SECOND)
        self._options = validated(DataOptions, options)
        self._fewest = 1  # of a tag's samples, however old
        self._position: _Position | None = None
        self._export: Export | None = None  # that the kept samples came from
        self._signals: dict[str, Signal] = {}
        self._last: dict[str, int] = {}  # each tag's latest arrival from the present file
        self._warnings: list[str] = []

    def read(self) -> Readings:
        """Parse the complete lines that are new since the last call.

        Returns
        -------
        Readings
            The last `keep` of each tag. A missing file or a damaged line gives a warning in it.

        Raises
        ------
        InputError
            If none of the file's rows can be read, its form is unclear, or its header changes part way.
        """
        self._warnings = []
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path}: only an ordinary file can be followed")
        with reading(self.path):
            try:
                with self.path.open("rb") as file:
                    self._catch_up(file)
            except FileNotFoundError:
                self._finish_renamed()
                self._warnings.append(f"{self.path} is not there.")
        data = Readings({}, str(self.path))
        if self._export:
            data = readings_of(self._export, dict(self._signals))
        return replace(data, warnings=(*data.warnings, *self._warnings))

    def _catch_up(self, file: IO[bytes]) -> None:
        if self._position and not self._position.holds_for(file):
            if self._position.identity != _identity(os.fstat(file.fileno())):
                self._finish_renamed()
            self._position = None
        if self._position is None:
            self._position, self._last = self._begin(file), {}
        if self._position:
            self._position.identity = _identity(os.fstat(file.fileno()))
            try:
                self._advance(file, self._position)
            finally:
                if not self._position.has_samples:  # so the header is judged again, with more rows under it
                    self._position = None

    def _finish_renamed(self) -> None:
        """Read the old file to its end, since lines may have been added just before it was renamed."""
        if (position := self._position) is None or not self.path.parent.is_dir():
            return
        for other in self.path.parent.iterdir():
            try:
                if other.is_file() and _identity(other.stat()) == position.identity:
                    with other.open("rb") as file:
                        if position.holds_for(file):
                            self._advance(file, position)
            except OSError:  # it is being moved on or deleted
                continue

    def _begin(self, file: IO[bytes]) -> _Position | None:
        """Read the header of a new file. Return None while no row of samples is complete."""
        file.seek(0)
        top = file.read(_BLOCK)
        if len(top) < 8:
            return None
        remedy = f", or {option('encoding')}"
        whole = top[: top.rfind(b"\n") + 1] or top[:4]  # the last character may be half written
        encoding = encoding_of(self.path, partial(io.BytesIO, whole), self._options.encoding, remedy)
        top = self._complete(top, encoding)
        grid = text_grid(self.path, self._options, partial(io.BytesIO, top), len(top))
        try:
            export = Export(grid)
        except InputError as error:
            rows = [cells for _, cells in islice(grid.filled(), TOP)]
            if len(rows) == TOP or any(any(map(has_date, cells)) for cells in rows[1:]):
                raise
            self._warnings.append(f"Waiting for the first samples: {error}")
            return None
        if (
            earlier := self._export
        ):  # what an earlier file showed holds for the next, which may be too short to show it
            export.clock.order = export.clock.order or earlier.clock.order
            if not export.knows_decimal and earlier.grid.form == grid.form:
                export.decimal, export.knows_decimal = earlier.decimal, earlier.knows_decimal
        return _Position(export, (0, 0), top[:_FINGERPRINT])

    def _complete(self, block: bytes, encoding: str) -> bytes:
        for end in ("\n".encode(encoding), "\r".encode(encoding)):
            k = block.rfind(end)
            while k > 0 and k % len(end):  # parts of two other characters
                k = block.rfind(end, 0, k + len(end) - 1)
            # A carriage return at the very end may yet get its line feed.
            if k >= 0 and (end == "\n".encode(encoding) or k + len(end) < len(block) or block.count(end) > 1):
                return block[: k + len(end)]
        if len(block) == _BLOCK:
            raise InputError(f"{self.path}: a line is longer than the limit of {LONGEST_LINE:,} characters")
        return b""

    def _advance(self, file: IO[bytes], position: _Position) -> None:
        export, encoding = position.export, position.export.grid.form["encoding"]
        while True:
            file.seek(position.offset)
            if not (block := self._complete(file.read(_BLOCK), encoding)):
                return
            lines = io.StringIO(block.decode(encoding, "replace"), newline=None).readlines()
            skipped = max(export.layout.heading[-1].line - position.line, 0)
            self._take(position, lines[skipped:], position.line + skipped)
            position.offset, position.line = position.offset + len(block), position.line + len(lines)
            position.recent = (position.recent + block[-_FINGERPRINT:])[-_FINGERPRINT:]

    def _take(self, position: _Position, lines: list[str], before: int) -> None:
        """Parse these lines. If some cannot be read, halve them until those stand alone, and skip those."""
        export, runs, failures = position.export, [(lines, before)], list[InputError]()
        while runs:
            lines, before = runs.pop()
            try:
                signals = export.read_on(split(self.path, lines, export.grid.separator, before), self._last)
            except InputError as error:
                if not (half := len(lines) // 2) and _is_header(export, lines[0]):
                    # Skipping it would give the values under it to the wrong tags.
                    raise InputError(
                        f"{self.path}, line {before + 1}: the header changes here; start a new file for it"
                    ) from None
                runs += [(lines[half:], before + half), (lines[:half], before)] if half else []
                failures += [] if half else [error]
                if len(failures) == TOP and not position.has_samples:
                    break
                continue
            position.has_samples |= bool(signals)
            self._keep_newest(export, signals)
        if failures and not position.has_samples:
            raise failures[0]
        if len(self._warnings) <= _MOST_WARNINGS:
            self._warnings += [f"A line was skipped: {error}" for error in failures[:_MOST_WARNINGS]]
            if len(failures) > _MOST_WARNINGS:
                self._warnings.append(f"{len(failures) - _MOST_WARNINGS} more lines were skipped.")

    def _keep_newest(self, export: Export, signals: dict[str, Signal]) -> None:
        if not signals:
            return
        if (earlier := self._export) and earlier is not export:
            # Old samples cannot be joined to new ones in another unit, or on another clock.
            is_alike = earlier.clock.is_utc == export.clock.is_utc
            export.units = earlier.units | export.units if export.layout.tag else export.units
            self._signals = {
                tag: signal
                for tag, signal in self._signals.items()
                if is_alike and earlier.units.get(tag) == export.units.get(tag)
            }
        self._export = export
        for tag, new in signals.items():
            old = self._signals.setdefault(tag, NO_SAMPLES)
            if len(new):
                if tag not in self._last:  # a new file replaces what it repeats
                    old = old.take(old.times < new.times.min())
                self._last[tag] = int(new.times[-1])
                self._signals[tag] = joined([old, new]).in_order()
        for tag in (tag for tag, new in signals.items() if len(new)):
            signal = self._signals[tag]
            # One mistyped year must not push all else out.
            newest = min(self._last[tag], signal.times[-2:][0])
            since = min(newest - self._keep, signal.times[-self._fewest :][0])
            kept = signal.between(since, signal.times[-1])
            self._signals[tag] = joined([kept.take(slice(max(len(kept) - MOST_KEPT, 0), None))])


def _is_header(export: Export, line: str) -> bool:
    cells = {fold(tidy(cell).strip('"')) for cell in line.split(export.grid.separator)}
    names = {fold(source.column.header) for group in export.layout.groups for source in group.sources}
    return bool(cells & names) and not any(has_date(cell.upper()) for cell in cells)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
