"""Tables of text as a planner types or pastes them, with undo. Nothing here touches the disk."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from olefin.errors import InputError
from olefin.plant_data.files.grid import guarded
from olefin.plant_data.files.numerals import is_number, parse_number

Cells = tuple[tuple[str, ...], ...]  # the first row is the header

MOST_CELLS, _LONGEST_CELL, _MOST_STEPS = 10_000, 500, 100
_LEADING_NUMBER = re.compile(r"([-+]?\d[\d.,]*)( *[^\d.,/-][^,]*)?")


def cells_of(rows: Iterable[Iterable[object]]) -> Cells:
    """Make a rectangular grid of texts, padding short rows."""
    texts = [[" ".join(str(cell).split()) for cell in row] for row in rows]
    width = max(map(len, texts), default=0)
    if width * len(texts) > MOST_CELLS:
        raise InputError(f"The grid holds {MOST_CELLS:,} cells at most. Give a larger table to the commands.")
    if any(len(cell) > _LONGEST_CELL for row in texts for cell in row):
        raise InputError(f"A cell of the grid holds {_LONGEST_CELL} characters at most.")
    return tuple((*row, *[""] * (width - len(row))) for row in texts)


def pasted(text: str) -> Cells:
    """Parse the tab-separated text that a spreadsheet puts on the clipboard."""
    try:
        return cells_of(csv.reader(io.StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t"))
    except csv.Error as error:
        raise InputError(f"This cannot be pasted: {error}.") from None


def as_understood(cell: str, mark: str) -> str:
    """Rewrite a cell's number with a decimal point. `mark` decides an ambiguous one, such as 1,100."""
    if not (parts := _LEADING_NUMBER.fullmatch(cell)):
        return cell
    try:
        number = parse_number(digits := parts[1], None)
        if "," not in digits and digits.count(".") < 2:
            return cell
    except InputError:
        number = parse_number(parts[1], mark) if "," in parts[1] + mark else None
    return cell if number is None else f"{number:.15g}{parts[2] or ''}"


def placed(cells: Cells, row: int, column: int, block: Sequence[Sequence[str]]) -> Cells:
    """Put a block of cells into a grid, which grows to hold it."""
    if not (0 <= row <= len(cells) and 0 <= column <= len(cells[0])):
        raise InputError("The grid has no such cell.")
    rows = [list(own) for own in cells] + [[] for _ in range(row + len(block) - len(cells))]
    for own, new in zip(rows[row:], block, strict=False):
        own += [""] * (column - len(own))
        own[column : column + len(new)] = new
    return cells_of(rows)


def csv_of(cells: Cells) -> str:
    text = io.StringIO()
    rows = ([cell if is_number(cell) else guarded(cell) for cell in row] for row in cells if any(row))
    csv.writer(text).writerows(rows)
    return text.getvalue()


@dataclass
class Sheets:
    """The tables of one file as they are edited. `version` is the file's when read, or None for a new one."""

    file: str
    version: str | None
    saved: tuple[Cells, ...]
    now: tuple[Cells, ...]
    earlier: list[tuple[Cells, ...]] = field(default_factory=list)

    @property
    def is_changed(self) -> bool:
        return self.now != self.saved

    def take(self, table: int, cells: Cells) -> None:
        if cells != self.now[table]:
            self.earlier = [*self.earlier[1 - _MOST_STEPS :], self.now]
            self.now = tuple(cells if k == table else own for k, own in enumerate(self.now))

    def undo(self) -> None:
        if self.earlier:
            self.now = self.earlier.pop()
