"""CSV tables as people save them: any of the usual encodings, separators and decimal marks."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from olefin.errors import InputError, suggestion
from olefin.plant_data.text_file import read_text

_SEPARATORS = ",;\t|"
_GROUP_MARKS = " '\u00a0\u202f"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GROUP_MARKS}]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def fold(name: str) -> str:
    """A name without the differences of case and spacing that mean nothing."""
    return " ".join(name.replace("_", " ").split()).casefold()


@dataclass(frozen=True)
class Column:
    index: int
    header: str

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def unit(self) -> str | None:
        """From a header such as "flow (t/h)" or "flow [t/h]"."""
        return self._parts[1]

    @property
    def _parts(self) -> tuple[str, str | None]:
        match = re.fullmatch(r"([^(\[]+?)\s*[(\[](.*)[)\]]", self.header)
        return (match[1], match[2].strip()) if match else (self.header, None)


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
        """The number in a cell, or None if it holds none."""
        text = text.replace("\u2212", "-")
        readings = {mark: _read(text, mark) for mark in _NUMBER}
        if self.decimal and readings[self.decimal] is not None:
            return readings[self.decimal]
        distinct = {value for value in readings.values() if value is not None}
        if len(distinct) > 1 or (distinct and self.decimal):
            raise InputError(f"the decimal mark of '{text}' is unclear; write all numbers like 1234.5")
        return next(iter(distinct), None)

    def number(self, row: Row, column: Column | None) -> float | None:
        """The number in a cell that must hold one or be empty."""
        try:
            value = self.parse(row[column]) if row[column] else None
            if row[column] and value is None:
                raise InputError(f"'{row[column]}' is not a number")
        except InputError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None
        return value


def _read(text: str, decimal: str) -> float | None:
    if not _NUMBER[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def read_table(path: Path) -> Table:
    """The header is the first row that is mostly filled; title rows above it and empty rows are skipped."""
    text = re.sub(r'\A"?sep=.?"?\n', "\n", read_text(path), flags=re.IGNORECASE)
    separator = max(_SEPARATORS, key=lambda mark: _header_width(_split(path, text[:200_000], mark, 50)))
    rows = _split(path, text, separator)
    width = _header_width(rows[:50])
    if width < 2:
        raise InputError(f"{path}: there is no header row with two or more columns")
    start = next(k for k, row in enumerate(rows) if _filled(row) >= 2 and 2 * _filled(row) > width)
    header, body = rows[start], [row for row in rows[start + 1 :] if row.cells != rows[start].cells]
    columns = [Column(k, " ".join(cell.split())) for k, cell in enumerate(header.cells) if cell]
    seen: set[str] = set()
    for column in columns:
        if fold(column.header) in seen:
            raise InputError(f"{path}, line {header.line}: the column '{column.header}' appears twice")
        seen.add(fold(column.header))
    named = {column.index for column in columns}
    for row in body:
        if len(row.cells) <= columns[-1].index:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells, but the header has {len(columns)}"
            )
        for k in range(len(row.cells)) if len(row.cells) != len(named) else ():
            if row.cells[k] and k not in named:
                raise InputError(
                    f"{path}, line {row.line}: '{row.cells[k]}' stands in a column with no header"
                )
    if not body:
        raise InputError(f"{path}: there are no rows under the header")
    return Table(path, columns, body, _decimal_mark(body, separator))


def _split(path: Path, text: str, separator: str, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            row = Row(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])
            if any(row.cells) and (rows or not row.cells[0].startswith("#")):
                rows.append(row)
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return rows


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _header_width(rows: list[Row]) -> int:
    """The most filled cells in a row of words. Counting numbers too would take decimal commas for separators."""
    return max((_filled(row) for row in rows if 2 * _wordy(row) > _filled(row)), default=0)


def _wordy(row: Row) -> int:
    return sum(any(map(str.isalpha, cell)) for cell in row.cells)


def _decimal_mark(rows: list[Row], separator: str) -> str | None:
    """The mark that the first telling number shows. "1,234" and "1.234" tell nothing."""
    commas = False
    for row in rows:
        for cell in row.cells:
            fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
            commas |= bool(fits) and "," in cell
    return None if commas or separator == ";" else "."
