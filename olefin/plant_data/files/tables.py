"""Tables as people save them: CSV or Excel, with title rows, a row of units and either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from olefin.errors import InputError, suggestion
from olefin.plant_data.files.grid import TOP, Grid, open_grid
from olefin.plant_data.files.numerals import decimal_mark, is_number, parse_number
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY
from olefin.plant_data.files.unit_rows import UNIT_LABELS, bare_unit, is_unit, without_unit
from olefin.plant_data.toml_file import at


def fold(name: str) -> str:
    """Normalise a name, so that differences of case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").split()).casefold()


@dataclass(frozen=True)
class Column:
    index: int
    header: str

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def unit(self) -> str | None:
        """The unit in a header such as "flow (t/h)" or "flow [t/h]"."""
        return self._parts[1]

    @property
    def _parts(self) -> tuple[str, str | None]:
        match = re.fullmatch(r"([^(\[\uff08]+?)\s*[(\[\uff08](.*)[)\]\uff09]", self.header)
        return (match[1], match[2].strip()) if match else (self.header, None)

    def with_unit(self, unit: str) -> "Column":
        """Add the unit that a row of units gives this column."""
        if not unit:
            return self
        if self.unit and fold(self.unit) != fold(unit):
            raise InputError(f"the column '{self.header}' is given a second unit, '{unit}'")
        return Column(self.index, f"{self.name} ({unit})")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: Column | None) -> str:
        return self.cells[column.index] if column else ""


@dataclass(frozen=True)
class Table:
    path: Path
    columns: list[Column]
    rows: list[Row]
    decimal: str | None  # None where the file does not settle it

    def find(self, name: str) -> Column | None:
        found = [column for column in self.columns if fold(column.name) == fold(name)]
        if len(found) > 1:
            raise InputError(f"{self.path}: there are {len(found)} columns for '{name}'")
        return next(iter(found), None)

    def require(self, name: str) -> Column:
        if (column := self.find(name)) is None:
            headers = ", ".join(column.header for column in self.columns[:8])
            raise InputError(f"{self.path}: the column '{name}' is missing; the header has {headers}")
        return column

    def refuse_unknown(self, known: Iterable[str]) -> None:
        names = {fold(name): name for name in known}
        for column in self.columns:
            if fold(column.name) not in names:
                hint = suggestion(column.name, names.values())
                raise InputError(f"{self.path}: unknown column '{column.header}'{hint}")

    def place(self, row: Row, column: Column | None = None) -> str:
        return f"{self.path}, line {row.line}" + (f", column '{column.header}'" if column else "")

    def parse(self, text: str) -> float | None:
        """Read the number in a cell, or return None if it holds none."""
        return parse_number(text, self.decimal)

    def number(self, row: Row, column: Column | None) -> float | None:
        """Read a cell that must hold a number or be empty."""
        try:
            value = self.parse(without_unit(row[column], column.unit)) if column and row[column] else None
            if row[column] and value is None:
                raise InputError(f"'{row[column]}' is not a number")
        except InputError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None
        return value


def read_table(path: Path) -> Table:
    """Read a table. Its header is the first row that is mostly filled; titles and empty rows are skipped."""
    grid = open_grid(path, None, LARGEST_IN_MEMORY)
    return table_of(grid, [Row(line, cells) for line, cells in grid.filled()])


def table_of(grid: Grid, rows: list[Row]) -> Table:
    """Make a table of some of a file's filled rows, for a file that holds more than one."""
    path = grid.path
    start = _header_position(grid, rows[:TOP])
    header, body = rows[start], [row for row in rows[start + 1 :] if row.cells != rows[start].cells]
    columns = [Column(k, " ".join(cell.split())) for k, cell in enumerate(header.cells) if cell]
    refuse_twins(f"{path}, line {header.line}", columns)
    named = {column.index for column in columns}
    if not header.cells[0] and [row.cells[0] for row in body] == list(map(str, range(len(body)))):
        named.add(0)  # the row numbers that pandas writes
    for row in body:
        if grid.is_sheet:
            row.cells.extend([""] * (len(header.cells) - len(row.cells)))
        check_cells(path, row, named)
    if body and _is_unit_row(body[0], body[1:TOP]):
        units, body = body[0], [row for row in body[1:] if row.cells != body[0].cells]
        with at(f"{path}, line {units.line}"):
            columns = [
                c.with_unit("" if fold(units[c]).rstrip(":") in UNIT_LABELS else bare_unit(units[c]))
                for c in columns
            ]
    if not body:
        raise InputError(f"{path}: there are no rows under the header")
    decimal = grid.decimal
    if decimal is None:
        decimal, _ = decimal_mark((cell for row in body for cell in row.cells), grid.usual_decimal)
    return Table(path, columns, body, decimal)


def refuse_twins(place: str, columns: list[Column]) -> None:
    seen: set[str] = set()
    for column in columns:
        if fold(column.header) in seen:
            raise InputError(f"{place}: the column '{column.header}' appears twice")
        seen.add(fold(column.header))


def check_cells(path: Path, row: Row, named: set[int]) -> None:
    """Refuse a row that stops before the last named column, or holds something outside them."""
    if len(row.cells) <= max(named):
        raise InputError(f"{path}, line {row.line}: {len(row.cells)} cells, but the header has {len(named)}")
    for k in range(len(row.cells)) if len(row.cells) != len(named) else ():
        if row.cells[k] and k not in named:
            raise InputError(f"{path}, line {row.line}: '{row.cells[k]}' stands in a column with no header")


def _header_position(grid: Grid, top: list[Row]) -> int:
    # Counting rows of numbers too would take decimal commas for separators.
    width = max((_filled(row) for row in top if 2 * _wordy(row) > _filled(row)), default=0)
    if width < 2:
        raise InputError(f"{grid.path}: there is no header row with two or more columns")
    words = [row for row in top if _wordy(row) == _filled(row)]
    for k, row in enumerate(top):
        # A title such as "Plant, Unit 4" is known by a longer row of words under it.
        is_title = any(
            other.line > row.line and _filled(other) > _filled(row) and _reach(other) > _reach(row)
            for other in words
        )
        if _filled(row) >= 2 and 2 * _filled(row) > width and not is_title:
            return k
    raise AssertionError("the last of the fullest rows of words is no title")


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _reach(row: Row) -> int:
    return max(k for k, cell in enumerate(row.cells) if cell)


def _wordy(row: Row) -> int:
    return sum(any(map(str.isalpha, cell)) for cell in row.cells)


def _is_unit_row(row: Row, below: list[Row]) -> bool:
    """Tell whether a row holds units. They must stand over numbers, unlike a stream "a" into the node "C"."""
    is_labelled = fold(row.cells[0]).rstrip(":") in UNIT_LABELS
    filled = {k: cell for k, cell in enumerate(row.cells) if cell and not (k == 0 and is_labelled)}
    if not all(is_unit(cell) or (is_labelled and not is_number(cell)) for cell in filled.values()):
        return False
    if not (cells := {k: cell for k, cell in filled.items() if bare_unit(cell)}):  # all are dashes
        return bool(filled and below)
    under = [
        without_unit(other.cells[k], bare_unit(unit))
        for other in below
        for k, unit in cells.items()
        if k < len(other.cells) and other.cells[k].strip("-")
    ]
    is_plain = 0 not in cells or any(len(cell) > 1 or not cell.isalpha() for cell in cells.values())
    return is_plain and bool(under) and all(re.match(r"[-+\u2212]?[.,]?\d", cell) for cell in under)
