"""The rows of samples in a historian export, a block at a time and by column."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd

from olefin.plant_data.exports.layout import Layout
from olefin.plant_data.exports.other_rows import NOTE, kind_of_row, starts_like_time
from olefin.plant_data.exports.times import is_time
from olefin.plant_data.files.grid import TOP, Grid, Line, is_blank, split, tidy
from olefin.plant_data.files.tables import Row, check_cells

_CELLS, _BULK_CHARACTERS = 100_000, 8 * 10**6  # in a block
_MOST_WORDS = 1000
_COMMA_TO_POINT = str.maketrans(",.", ".?")  # a point then fails, and gets a closer look


@dataclass(frozen=True)
class Block:
    lines: np.ndarray
    texts: dict[int, Sequence[str]]  # by column; those that are in `numbers` may be absent
    numbers: dict[int, np.ndarray]  # NaN wherever the cell is not plainly a number
    row: Callable[[int], list[str]]

    def values(self, column: int, decimal: str | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """Return a column's plain numbers, and the positions and texts of all its other cells."""
        values = self.numbers[column] if self.numbers else _plain_numbers(self.texts[column], decimal)
        others = np.flatnonzero(~np.isfinite(values))
        return values, others, [self.row(k)[column] for k in others.tolist()]


class Blocks:
    """Cuts rows to the layout's columns, and passes over those that hold no samples."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._layout, self._width = grid, layout, max(layout.named) + 1
        self._heading = [_trimmed(row.cells) for row in layout.heading]
        self._first_words = {next(filter(None, cells)) for cells in self._heading}
        self._times = [group.times[0].index for group in layout.groups]
        self._time, self._tag = self._times[0], layout.tag.index if layout.tag else None
        self._footer: list[Line] | None = None  # notes since the last sample; None if the file may go on
        self._skipped: dict[str, tuple[int, int, str]] = {}  # by kind: how many, the first's line and start
        self._valued = [source.column.index for group in layout.groups for source in group.sources]
        # What pandas must hand back for a closer look. It would take TRUE for 1.
        self._words = {"", *(f(word) for word in ("true", "false") for f in (str, str.upper, str.title))}

    @property
    def warnings(self) -> list[str]:
        return [
            f"Line {line}, which starts '{start}', "
            + (f"and {count - 1} more were" if count > 1 else "was")
            + f" skipped as {kind}."
            for kind, (count, line, start) in self._skipped.items()
        ]

    def of_rows(self, rows: Iterable[Line]) -> Iterator[Block]:
        complete = self._complete(rows)
        while found := list(islice(complete, max(_CELLS // self._width, 200))):
            lines, cells = zip(*found, strict=True)
            columns = dict(enumerate(zip(*cells, strict=True)))
            yield Block(np.array(lines, np.int32), dict(columns), {}, cells.__getitem__)

    def of_file(self, decimal: Callable[[], str | None]) -> Iterator[Block]:
        """Read the whole of a complete file. `decimal` gives the mark that the blocks so far have shown."""
        self._footer = []
        yield from self._to_the_end(decimal)
        for line, cells in self._footer:
            self._skip(NOTE, line, cells)
        self._footer = None

    def _to_the_end(self, decimal: Callable[[], str | None]) -> Iterator[Block]:
        """Read all blocks. The regular parts of a large file go to pandas, which is several times as fast."""
        grid, before = self._grid, self._layout.heading[-1].line
        if grid.text is None or grid.size < _BULK_CHARACTERS:
            yield from self.of_rows(row for row in grid.lines() if row[0] > before)
            return
        text, count, is_first = islice(grid.text(), before, None), 100, True
        while lines := list(islice(text, count)):
            if sum(line.count('"') for line in lines) % 2:  # a cell goes on in the next line
                for line in islice(text, 1000):
                    lines.append(line)
                    if line.count('"') % 2:
                        break
            if (
                not (is_first or self._footer)
                and (mark := decimal())
                and (block := self._in_bulk(lines, before, mark))
            ):
                yield block
            else:
                yield from self.of_rows(split(grid.path, lines, grid.separator, before))
            before, is_first = before + len(lines), False
            count = min(4 * count, _BULK_CHARACTERS * len(lines) // sum(map(len, lines)) + 1)

    def expect(self, word: str) -> None:
        """Note a text that was met among the values, so that pandas passes it through next time."""
        if len(self._words) < _MOST_WORDS:
            self._words.add(word)

    def _in_bulk(self, lines: list[str], before: int, decimal: str) -> Block | None:
        separator = self._grid.separator
        numbers = np.array([k for k, line in enumerate(lines, start=before + 1) if line != "\n"], np.int32)
        lines = [line for line in lines if line != "\n"]
        text, widths = "".join(lines), {line.count(separator) + 1 for line in lines}
        quoted = "".join(text.split('"')[1::2])
        if len(widths) != 1 or min(widths) < self._width or separator in quoted or "\n" in quoted:
            return None
        others = sorted(set(range(min(widths))) - set(self._valued))
        try:
            table = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=separator,
                decimal=decimal,
                header=None,
                dtype=dict.fromkeys(self._valued, float),
                converters=dict.fromkeys(others, str),
                na_values=dict.fromkeys(self._valued, self._words),
                keep_default_na=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:  # a text that has not been met yet
            return None

        @cache
        def row(k: int) -> list[str]:
            return next(csv.reader([lines[k]], delimiter=separator, skipinitialspace=True))

        texts: dict[int, Sequence[str]] = {k: table[k].tolist() for k in others}
        doubtful = [k for k, time in enumerate(texts[self._time]) if not starts_like_time(time)]
        if "$" in text:
            doubtful += [k for k, name in enumerate(texts.get(self._tag or 0, ())) if "$" in name]
        if len(table) != len(lines) or any(self._is_filler(row(k)) or self._kind(row(k)) for k in doubtful):
            return None
        if any(any(texts[k]) for k in others if k not in self._layout.named):
            return None
        return Block(numbers, texts, {k: table[k].to_numpy(copy=True) for k in self._valued}, row)

    def _is_filler(self, cells: list[str]) -> bool:
        first = next((text for cell in cells if cell and (text := tidy(cell))), "")
        if first not in self._first_words and not is_blank([first]):
            return False
        tidied = _trimmed([tidy(cell) for cell in cells])
        return is_blank(tidied) or tidied in self._heading

    def _kind(self, cells: list[str]) -> str | None:
        times = [cells[k] for k in self._times if k < len(cells)]
        if len(cells) >= self._width and "$" not in cells[self._tag or 0] and any(map(_is_stamp, times)):
            return None  # without tidying every cell
        return kind_of_row([tidy(cell) for cell in cells], self._times, self._valued, self._tag)

    def _skip(self, kind: str, line: int, cells: list[str]) -> None:
        count, first, start = self._skipped.get(kind, (0, line, next(filter(None, map(tidy, cells)))[:40]))
        self._skipped[kind] = count + 1, first, start

    def _samples(self, rows: Iterable[Line]) -> Iterator[Line]:
        """Pass over rows that hold no samples. A note that samples follow is kept, to be refused as a damaged one."""
        width, time, tag, footer = self._width, self._time, self._tag or 0, self._footer
        for line, cells in rows:
            if len(cells) < width or not starts_like_time(cells[time]) or "$" in cells[tag]:
                if self._is_filler(cells):
                    continue
                if (kind := self._kind(cells)) and kind != NOTE:
                    self._skip(kind, line, cells)
                    continue
                if kind and footer is not None and len(footer) < TOP:
                    footer.append((line, cells))
                    continue
            if footer:
                yield from footer
                footer.clear()
            yield line, cells

    def _complete(self, rows: Iterable[Line]) -> Iterator[Line]:
        layout, width = self._layout, self._width
        unnamed = [k for k in range(width) if k not in layout.named]
        ends = {min(column.index for column in group.times) for group in layout.groups[1:]}
        for line, cells in self._samples(rows):
            if len(cells) < width and (
                self._grid.is_sheet or len(cells) in ends
            ):  # where a row may stop early
                cells = cells + [""] * (width - len(cells))
            if len(cells) < width or any(cells[width:]) or (unnamed and any(cells[k] for k in unnamed)):
                check_cells(self._grid.path, Row(line, [tidy(cell) for cell in cells]), layout.named)
            yield line, cells[:width]


def _is_stamp(cell: str) -> bool:
    return bool(starts_like_time(cell)) or is_time(cell)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _plain_numbers(cells: Sequence[str], decimal: str | None) -> np.ndarray:
    text, plain = "\0".join(cells), cells
    if decimal != "." and text.count("\0") < len(cells):
        plain = (text.translate(_COMMA_TO_POINT) if decimal else text.replace(".", "?")).split("\0")
    elif decimal != ".":  # a cell is damaged
        return np.full(len(cells), np.nan)
    if (
        "_" in text or not text.isascii() or not all(cells)
    ):  # float() takes more than a historian means by a number
        plain = [cell if cell and cell.isascii() and "_" not in cell else "nan" for cell in plain]
    numbers: list[float] = []
    rest = map(float, plain)
    while len(numbers) < len(cells):
        try:
            numbers.extend(rest)  # keeps those before a failure, and goes on after it
        except ValueError:
            numbers.append(math.nan)
    return np.fromiter(numbers, float, len(cells))
