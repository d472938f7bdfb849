"""The rows of a historian export as signals. They are taken a block at a time, so that only numbers are kept."""

import math
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, compress, islice

import numpy as np

from olefin.errors import InputError
from olefin.plant_data.grid import Grid, Line, is_blank, tidy
from olefin.plant_data.headers import zone_in
from olefin.plant_data.layout import Group, Source, find_layout
from olefin.plant_data.numerals import decimal_mark, parse_number
from olefin.plant_data.options import DataOptions, option, zone_of
from olefin.plant_data.quality import fault_of
from olefin.plant_data.signals import Signal
from olefin.plant_data.tables import Column, Row, check_cells, fold
from olefin.plant_data.times import CellError, Clock
from olefin.plant_data.unit_rows import bare_unit

MOST_SAMPLES, MOST_TAGS = 500 * 10**6, 20_000
_BLOCK_CELLS = 100_000
UNPLACED = "in the hour that the clocks repeated"
_COMMA_TO_POINT = str.maketrans(",.", ".?")  # a point then fails, and gets a closer look

_Columns = list[tuple[str, ...]]


class _Store:
    """Growing arrays of samples. In a wide table, all tags use the times and lines of one store."""

    def __init__(self) -> None:
        self.times, self.is_utc, self.lines = array("q"), array("b"), array("i")
        self.values: dict[str, array[float]] = defaultdict(lambda: array("d"))  # infinite for an empty cell
        self.reasons: dict[str, list[str]] = defaultdict(list)

    def add_times(self, times: np.ndarray, is_utc: np.ndarray, lines: np.ndarray) -> None:
        for kept, new in ((self.times, times), (self.is_utc, is_utc), (self.lines, lines)):
            kept.frombytes(new.tobytes())

    def add_values(self, tag: str, values: np.ndarray, reasons: np.ndarray) -> None:
        self.values[tag].frombytes(values.tobytes())
        self.reasons[tag].extend(reasons[np.isnan(values)])


class Export:
    """What the top of a file has shown, which is enough to read any of its rows."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.options, self.layout = grid, grid.options or DataOptions(), find_layout(grid)
        self.decimal, self.knows_decimal = grid.decimal, grid.decimal is not None
        self.units: dict[str, str] = {}
        self._spelling: dict[str, str] = {}
        self._width = max(self.layout.named) + 1
        times = self.layout.groups[0].times[-1]
        stated = zone_in(times.header)
        zone = (zone_of(stated) if stated else None) or (
            zone_of(name) if (name := self.options.timezone) else None
        )
        self.clock = Clock(self.options.date_order, zone, times.unit, self._all_times)

    def body(self) -> Iterator[Line]:
        last = self.layout.heading[-1].line
        return (row for row in self.grid.lines() if row[0] > last)

    def refuse_too_many(self) -> None:
        """By the length of the first rows, so that it takes no time."""
        top = [cells for _, cells in islice(self.body(), 100) if cells]
        width = {"utf-16": 2, "utf-32": 4}.get(self.grid.form.get("encoding", "")[:6], 1)
        cell = 25 if self.grid.is_sheet else 1  # the bytes around each
        rows = self.grid.size * len(top) / (width * sum(len(text) + cell for cells in top for text in cells))
        self._refuse_over(rows * sum(len(group.sources) for group in self.layout.groups))

    def _refuse_over(self, samples: float) -> None:
        if samples > MOST_SAMPLES:
            raise InputError(
                f"{self.grid.path}: more samples than the limit of {MOST_SAMPLES:,}; export a shorter period"
            )

    def _all_times(self) -> Iterator[str]:
        columns = [group.times[0].index for group in self.layout.groups]
        return (cells[k] for _, cells in self.body() for k in columns if k < len(cells))

    def read(self, rows: Iterable[Line], last: Mapping[str, int] | None = None) -> dict[str, Signal]:
        """Each tag's samples in the order of the rows. `last` has the time of the one before, if there was one."""
        stores: dict[int | str, _Store] = defaultdict(_Store)
        complete, count = self._complete(rows), 0
        while block := list(islice(complete, max(_BLOCK_CELLS // self._width, 200))):
            lines = np.array([line for line, _ in block], np.int32)
            columns = list(zip(*(cells for _, cells in block), strict=True))
            sources = [source for group in self.layout.groups for source in group.sources]
            self._refuse_over(count := count + len(block) * len(sources))
            if not self.knows_decimal:
                cells = chain.from_iterable(columns[source.column.index] for source in sources)
                self.decimal, self.knows_decimal = decimal_mark(cells, self.grid.usual_decimal)
            for k, group in enumerate(self.layout.groups):
                if self.layout.tag:
                    self._add_long(stores, group, columns, lines)
                else:
                    self._add_columns(stores[k], group, columns, lines)
        signals: dict[str, Signal] = {}
        for key in list(stores):
            signals |= self._signals(stores.pop(key), last or {})
        return signals

    def _complete(self, rows: Iterable[Line]) -> Iterator[Line]:
        """The rows of samples, all of one length. Most need no more than a glance."""
        layout, width = self.layout, self._width
        time = layout.groups[0].times[0].index
        heading = [_trimmed(row.cells) for row in layout.heading]
        unnamed = [k for k in range(width) if k not in layout.named]
        ends = {min(column.index for column in group.times) for group in layout.groups[1:]}
        for line, cells in rows:
            is_plain = len(cells) == width and cells[time][:1].isdigit()
            if not is_plain or (unnamed and any(cells[k] for k in unnamed)):
                tidied = [tidy(cell) for cell in cells]
                if is_blank(tidied) or _trimmed(tidied) in heading:
                    continue
                if self.grid.is_sheet or len(cells) in ends:  # where a row may stop early
                    tidied += [""] * (width - len(cells))
                check_cells(self.grid.path, Row(line, tidied), layout.named)
                cells = (cells + [""] * (width - len(cells)))[:width]
            yield line, cells

    @contextmanager
    def _at(self, lines: np.ndarray, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            name = f"'{column.header}'" if column.header else column.index + 1
            raise InputError(
                f"{self.grid.path}, line {lines[error.position]}, column {name}: {error}"
            ) from None

    def _times(
        self, group: Group, columns: _Columns, lines: np.ndarray, used: np.ndarray
    ) -> list[np.ndarray]:
        cells: Sequence[str] = columns[group.times[0].index]
        if len(group.times) == 2:
            days = (tidy(day).removesuffix(" 00:00:00") for day in cells)
            cells = [
                f"{day} {tidy(time)}" for day, time in zip(days, columns[group.times[1].index], strict=True)
            ]
        with self._at(lines[used], group.times[0]):
            return [*self.clock.read(list(compress(cells, used.tolist()))), lines[used]]

    def _add_columns(self, store: _Store, group: Group, columns: _Columns, lines: np.ndarray) -> None:
        found = [self._samples(source, columns, lines) for source in group.sources]
        used = np.ones(len(lines), bool)
        if self.layout.kind == "paired":
            # A tag's columns end where its samples do, or with words that the add-in left there.
            times = (tidy(cell) for cell in columns[group.times[0].index])
            used = np.array([any(map(str.isdigit, text)) and text[0] != "[" for text in times])
            used |= np.any([np.isfinite(values) for values, _ in found], axis=0)
            for values, reasons in found if len(found) == 1 else ():
                _mark(values, reasons, np.isinf(values), "no value")
        store.add_times(*self._times(group, columns, lines, used))
        for source, (values, reasons) in zip(group.sources, found, strict=True):
            name = source.column.name
            store.add_values(name, values[used], reasons[used])
            if source.column.unit:
                self.units[name] = source.column.unit

    def _add_long(
        self, stores: dict[int | str, _Store], group: Group, columns: _Columns, lines: np.ndarray
    ) -> None:
        (source,), tag, unit = group.sources, self.layout.tag, self.layout.unit
        assert tag is not None
        values, reasons = self._samples(source, columns, lines)
        _mark(values, reasons, np.isinf(values), "no value")
        times = self._times(group, columns, lines, np.ones(len(lines), bool))
        cells = columns[tag.index]
        numbers: dict[str, int] = {}
        with self._at(lines, tag):
            codes = {
                cell: numbers.setdefault(self._tag(cell, cells), len(numbers))
                for cell in dict.fromkeys(cells)
            }
        owners = np.array([codes[cell] for cell in cells])
        order = np.argsort(owners, kind="stable")
        for name, rows in zip(numbers, np.split(order, np.cumsum(np.bincount(owners))[:-1]), strict=True):
            stores[name].add_times(*(part[rows] for part in times))
            stores[name].add_values(name, values[rows], reasons[rows])
            texts = {columns[unit.index][k]: k for k in rows[::-1].tolist()} if unit else {"": 0}
            for text, k in sorted(texts.items(), key=lambda item: item[1]):
                stated = bare_unit(tidy(text)) or source.column.unit
                if stated and fold(self.units.setdefault(name, stated)) != fold(stated):
                    raise InputError(
                        f"{self.grid.path}, line {lines[k]}: '{name}' is in '{stated}' here, "
                        f"but in '{self.units[name]}' above"
                    )

    def _tag(self, cell: str, cells: Sequence[str]) -> str:
        if not (name := " ".join(tidy(cell).split())):
            raise CellError(cells.index(cell), "the tag's name is missing")
        if fold(name) not in self._spelling and len(self._spelling) >= MOST_TAGS:
            raise CellError(cells.index(cell), f"more tags than the limit of {MOST_TAGS:,}")
        return self._spelling.setdefault(fold(name), name)

    def _samples(self, source: Source, columns: _Columns, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN where bad and infinite where the cell is empty, and the reason for each bad one."""
        cells = columns[source.column.index]
        values, reasons = _plain_numbers(cells, self.decimal), np.empty(len(cells), object)
        seen: dict[str, tuple[float, str]] = {}
        for k in np.flatnonzero(np.isnan(values)).tolist():
            if cells[k] not in seen:
                with self._at(lines, source.column):
                    seen[cells[k]] = self._other_cell(tidy(cells[k]), k)
            values[k], reasons[k] = seen[cells[k]]
        for quality in source.qualities:
            texts = columns[quality.index]
            for text in dict.fromkeys(texts):
                try:
                    fault = fault_of(tidy(text), quality.header, self.options)
                except InputError as error:
                    with self._at(lines, quality):
                        raise CellError(texts.index(text), str(error)) from None
                if fault:
                    _mark(values, reasons, (np.array(texts, object) == text) & ~np.isnan(values), fault)
        return values, reasons

    def _other_cell(self, text: str, position: int) -> tuple[float, str]:
        if "\n" in text:
            raise CellError(position, "a cell runs over several lines; check the quotation marks above")
        try:
            number = parse_number(text, self.decimal, f", or {option('decimal', 'point or comma')}")
        except InputError as error:
            raise CellError(position, str(error)) from None
        if number is None and text:
            return math.nan, sys.intern(text[:200])
        return math.inf if number is None else number, ""

    def _signals(self, store: _Store, last: Mapping[str, int]) -> dict[str, Signal]:
        lines = np.frombuffer(store.lines, np.int32)
        before = max((last[name] for name in store.values if name in last), default=None)
        with self._at(lines, self.layout.groups[0].times[0]):
            times, unplaced = self.clock.settle(
                np.frombuffer(store.times, np.int64), np.frombuffer(store.is_utc, bool), before
            )
        signals = {}
        for name in list(store.values):
            values, reasons = np.frombuffer(store.values.pop(name)), np.array(store.reasons.pop(name), object)
            signal, is_filled = Signal(times, values, reasons, lines), ~np.isinf(values)
            signal = signal.marked(unplaced & is_filled, UNPLACED)
            signals[name] = signal if is_filled.all() else signal.take(is_filled)
        return signals


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _mark(values: np.ndarray, reasons: np.ndarray, which: np.ndarray, reason: str) -> None:
    values[which], reasons[which] = np.nan, reason


def _plain_numbers(cells: Sequence[str], decimal: str | None) -> np.ndarray:
    """Quickly, all that is plainly a number. An empty cell is infinite, and whatever needs a closer look is NaN."""
    text, plain = "\0".join(cells), cells
    if decimal != ".":
        plain = (text.translate(_COMMA_TO_POINT) if decimal else text.replace(".", "?")).split("\0")
    if "_" in text or not text.isascii():  # float() takes more than a historian means by a number
        plain = [cell if cell.isascii() and "_" not in cell else "nan" for cell in plain]
    has_gaps = not all(cells)
    numbers: list[float] = []
    rest = map(float, [cell or "nan" for cell in plain] if has_gaps else plain)
    while len(numbers) < len(cells):
        try:
            numbers.extend(rest)  # keeps those before a failure, and goes on after it
        except ValueError:
            numbers.append(math.nan)
    values = np.fromiter(numbers, float, len(cells))
    values[np.isinf(values)] = np.nan
    if has_gaps:
        values[np.array(cells, object) == ""] = np.inf
    return values
