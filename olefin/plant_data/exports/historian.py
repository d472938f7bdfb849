"""The rows of a historian export as signals. They are taken a block at a time, so that only numbers are kept."""

import math
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import compress

import numpy as np

from olefin.errors import InputError
from olefin.plant_data.conditioning.quality import fault_of
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.blocks import Block, Blocks
from olefin.plant_data.exports.dates import with_colons
from olefin.plant_data.exports.header_words import zone_in
from olefin.plant_data.exports.layout import Group, Source, find_layout
from olefin.plant_data.exports.times import CellError, Clock, each_once
from olefin.plant_data.files.grid import Grid, Line, tidy
from olefin.plant_data.files.numerals import decimal_mark, is_number, parse_number
from olefin.plant_data.files.options import DataOptions, zone_of
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.files.unit_rows import bare_unit, without_unit

MOST_SAMPLES, MOST_TAGS = 500 * 10**6, 20_000
UNPLACED = "in the hour that the clocks repeated"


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
    """A historian export whose layout has been found from its top rows, so that any of its rows can be read."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.options, self.layout = grid, grid.options or DataOptions(), find_layout(grid)
        self.decimal, self.knows_decimal = grid.decimal, grid.decimal is not None
        self.units: dict[str, str] = {}
        self._spelling: dict[str, str] = {}
        self._blocks = Blocks(grid, self.layout)
        times = self.layout.groups[0].times[-1]
        stated = [zone_in(row[times]) for row in self.layout.heading if row.line >= self.layout.header_line]
        zone = next((z for name in (*stated, self.options.timezone) if name and (z := zone_of(name))), None)
        self.clock = Clock(self.options.date_order, zone, times.unit, self._all_times)

    @property
    def warnings(self) -> list[str]:
        return [*self.layout.warnings, *self._blocks.warnings]

    def _body(self) -> Iterator[Line]:
        last = self.layout.heading[-1].line
        return (row for row in self.grid.lines() if row[0] > last)

    def _refuse_over(self, samples: float) -> None:
        if samples > MOST_SAMPLES:
            raise InputError(
                f"{self.grid.path}: more samples than the limit of {MOST_SAMPLES:,}; export a shorter period"
            )

    def _all_times(self) -> Iterator[str]:
        columns = [group.times[0].index for group in self.layout.groups]
        return (cells[k] for _, cells in self._body() for k in columns if k < len(cells))

    def read_all(self) -> dict[str, Signal]:
        """Read each tag's samples, in the order of the rows."""
        self._refuse_over(self.grid.about_rows * sum(len(group.sources) for group in self.layout.groups))
        return self._read(self._blocks.of_file(lambda: self.decimal), None)

    def read_on(self, rows: Iterable[Line], last: Mapping[str, int]) -> dict[str, Signal]:
        """Read the samples of some further rows. `last` has the time of each tag's sample before them."""
        return self._read(self._blocks.of_rows(rows), last)

    def _read(self, blocks: Iterable[Block], last: Mapping[str, int] | None) -> dict[str, Signal]:
        stores: dict[int | str, _Store] = defaultdict(_Store)
        valued, count = [source.column.index for group in self.layout.groups for source in group.sources], 0
        for block in blocks:
            self._refuse_over(count := count + len(block.lines) * len(valued))
            if not self.knows_decimal:
                self._settle_decimal(block, valued)
            for k, group in enumerate(self.layout.groups):
                if self.layout.tag:
                    self._add_long(stores, group, block)
                else:
                    self._add_columns(stores[k], group, block)
        signals: dict[str, Signal] = {}
        for key in list(stores):
            signals |= self._signals(stores.pop(key), last)
        return signals

    def _settle_decimal(self, block: Block, valued: list[int]) -> None:
        cells = [] if block.numbers else [cell for k in valued for cell in block.texts[k]]
        self.decimal, is_shown = decimal_mark(cells, self.grid.usual_decimal)
        # Once "1.234" has been read with a point, a later "1,5" must be refused and not change the mark.
        has_used_point = self.decimal == "." and any(
            "." in cell and is_number(cell.strip()) for cell in cells
        )
        self.knows_decimal = is_shown or has_used_point or bool(block.numbers)

    @contextmanager
    def _at(self, lines: np.ndarray, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            name = f"'{column.header}'" if column.header else column.index + 1
            raise InputError(
                f"{self.grid.path}, line {lines[error.position]}, column {name}: {error}"
            ) from None

    def _times(self, group: Group, block: Block, used: np.ndarray) -> list[np.ndarray]:
        cells, lines = block.texts[group.times[0].index], block.lines[used]
        if len(group.times) == 2:
            days = (tidy(day).removesuffix(" 00:00:00") for day in cells)
            clocks = (tidy(time) or "(no time of day)" for time in block.texts[group.times[1].index])
            cells = [f"{day} {with_colons(time)}" for day, time in zip(days, clocks, strict=True)]
        elif group.has_dotted_clock:
            cells = [with_colons(tidy(cell)) for cell in cells]
        with self._at(lines, group.times[0]):
            return [*self.clock.read(list(compress(cells, used.tolist()))), lines]

    def _add_columns(self, store: _Store, group: Group, block: Block) -> None:
        found = [self._samples(source, block) for source in group.sources]
        used = np.ones(len(block.lines), bool)
        if self.layout.kind == "paired":
            # A tag's columns end where its samples do, or with words that the add-in left there.
            times = (tidy(cell) for cell in block.texts[group.times[0].index])
            used = np.array([any(map(str.isdigit, text)) and text[0] != "[" for text in times])
            used |= np.any([np.isfinite(values) for values, _ in found], axis=0)
            for values, reasons in found if len(found) == 1 else ():
                _mark(values, reasons, np.isinf(values), "no value")
        store.add_times(*self._times(group, block, used))
        for source, (values, reasons) in zip(group.sources, found, strict=True):
            name = source.column.name
            store.add_values(name, values[used], reasons[used])
            if source.column.unit:
                self.units[name] = source.column.unit

    def _add_long(self, stores: dict[int | str, _Store], group: Group, block: Block) -> None:
        (source,), tag, unit, lines = group.sources, self.layout.tag, self.layout.unit, block.lines
        assert tag is not None
        values, reasons = self._samples(source, block)
        _mark(values, reasons, np.isinf(values), "no value")
        times = self._times(group, block, np.ones(len(lines), bool))
        cells = block.texts[tag.index]
        numbers: dict[str, int] = {}
        with self._at(lines, tag):
            owners = np.array(
                each_once(cells, lambda cell: numbers.setdefault(self._tag(cell), len(numbers)))
            )
        order = np.argsort(owners, kind="stable")
        for name, rows in zip(numbers, np.split(order, np.cumsum(np.bincount(owners))[:-1]), strict=True):
            stores[name].add_times(*(part[rows] for part in times))
            stores[name].add_values(name, values[rows], reasons[rows])
            texts = {block.texts[unit.index][k]: k for k in rows[::-1].tolist()} if unit else {"": 0}
            for text, k in sorted(texts.items(), key=lambda item: item[1]):
                stated = bare_unit(tidy(text)) or source.column.unit
                if stated and fold(self.units.setdefault(name, stated)) != fold(stated):
                    raise InputError(
                        f"{self.grid.path}, line {lines[k]}: '{name}' is in '{stated}' here, "
                        f"but in '{self.units[name]}' above"
                    )

    def _tag(self, cell: str) -> str:
        if not (name := " ".join(tidy(cell).split())):
            raise InputError("the tag's name is missing")
        if fold(name) not in self._spelling and len(self._spelling) >= MOST_TAGS:
            raise InputError(f"more tags than the limit of {MOST_TAGS:,}")
        return self._spelling.setdefault(fold(name), name)

    def _samples(self, source: Source, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Read one column's values, NaN where bad and infinite where empty, and the reason for each bad one."""
        values, others, cells = block.values(source.column.index, self.decimal)
        reasons = np.empty(len(values), object)
        with self._at(block.lines[others], source.column):
            found = each_once(cells, lambda cell: self._other_cell(cell, source.column.unit))
        values[others], reasons[others] = [value for value, _ in found], [reason for _, reason in found]
        for quality in source.qualities:
            with self._at(block.lines, quality):
                faults = np.array(
                    each_once(block.texts[quality.index], partial(self._fault, quality)), object
                )
            is_faulty = faults.astype(bool) & ~np.isnan(values)  # a status word says more than its quality
            _mark(values, reasons, is_faulty, faults[is_faulty])
        return values, reasons

    def _fault(self, quality: Column, cell: str) -> str | None:
        return fault_of(tidy(cell), quality.header, self.options)

    def _other_cell(self, cell: str, unit: str | None) -> tuple[float, str]:
        text = tidy(cell)
        if "\n" in text and not self.grid.is_sheet and self.grid.separator in text:
            raise InputError("a cell runs over several lines; check the quotation marks above")
        remedy = self.grid.remedy("decimal", "point or comma")
        bare = without_unit(text, unit).removesuffix("%" if "%" in (unit or "") else "").rstrip()
        if (number := parse_number(bare, self.decimal, remedy)) is not None:
            return number, ""
        self._blocks.expect(cell)
        return (math.nan, sys.intern(" ".join(text[:200].split()))) if text else (math.inf, "")

    def _signals(self, store: _Store, last: Mapping[str, int] | None) -> dict[str, Signal]:
        lines = np.frombuffer(store.lines, np.int32)
        before = max((last[name] for name in store.values if last and name in last), default=None)
        with self._at(lines, self.layout.groups[0].times[0]):
            times, unplaced = self.clock.settle(
                np.frombuffer(store.times, np.int64),
                np.frombuffer(store.is_utc, bool),
                before,
                last is not None,
            )
        signals = {}
        for name in list(store.values):
            values, reasons = np.frombuffer(store.values.pop(name)), np.array(store.reasons.pop(name), object)
            signal, is_filled = Signal(times, values, reasons, lines), ~np.isinf(values)
            signal = signal.marked(unplaced & is_filled, UNPLACED)
            signals[name] = signal if is_filled.all() else signal.take(is_filled)
        return signals


def _mark(values: np.ndarray, reasons: np.ndarray, which: np.ndarray, reason: str | np.ndarray) -> None:
    values[which], reasons[which] = np.nan, reason
