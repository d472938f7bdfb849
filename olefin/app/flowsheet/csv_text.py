"""A CSV table changed row by row. Its titles, other columns, separator and decimal mark stay as they are."""

import csv
import io
import re

from olefin.app.flowsheet.draft import in_memory, text_of
from olefin.errors import InputError
from olefin.plant_data.files.grid import guarded, open_grid, split, tidy
from olefin.plant_data.files.numerals import is_number, parse_number
from olefin.plant_data.files.tables import Column, Row, Table, fold, read_table
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY, ZIP

_NUMERAL = re.compile(r"\d[\d.,]*|[.,]\d+")
_PLAIN = re.compile(r"\d*\.?\d*")


def table_of(name: str, data: bytes) -> Table:
    """Read a table as the commands do, but allow it to have no rows yet."""
    try:
        return read_table(in_memory(name, data))
    except InputError:
        grid = open_grid(in_memory(name, data), None, LARGEST_IN_MEMORY)
        rows = [cells for _, cells in grid.filled()]
        if data.startswith(ZIP) or not rows or not any(fold(cell) in ("stream", "node") for cell in rows[-1]):
            raise
        columns = [Column(k, " ".join(cell.split())) for k, cell in enumerate(rows[-1]) if cell]
        return Table(grid.path, columns, [], grid.usual_decimal)


def with_point(cell: str, decimal: str | None) -> str:
    """Show a cell's numbers with a decimal point, whichever mark the file has."""

    def plain(found: re.Match[str]) -> str:
        try:
            is_read = parse_number(found[0], decimal) is not None
        except InputError:
            is_read = False
        if not is_read or decimal is None:
            return found[0]
        return found[0].replace(".", "").replace(",", ".") if decimal == "," else found[0].replace(",", "")

    return _NUMERAL.sub(plain, cell)


class Sheet:
    """An editable CSV table. Rows are known by their line numbers in the original, and `text` gives the result."""

    def __init__(self, name: str, data: bytes) -> None:
        self.table = table = table_of(name, data)
        grid = open_grid(in_memory(name, data), None, LARGEST_IN_MEMORY)
        lines = text_of(name, data).removesuffix("\n").split("\n")
        self._separator, self._columns = grid.separator, list(table.columns)
        self._cells = dict(split(table.path, (f"{line}\n" for line in lines), grid.separator))
        starts = [0, *self._cells]
        self._texts = {
            end: "\n".join(lines[start:end]) for start, end in zip(starts, self._cells, strict=False)
        }
        self._rows = [row.line for row in table.rows]
        self._headers = [line for line, cells in self._cells.items() if self._is_header(cells)]
        self._is_numbered = bool(table.rows) and table.columns[0].index > 0 and table.rows[0].cells[0] == "0"

    def _is_header(self, cells: list[str]) -> bool:
        return all(
            column.index < len(cells) and fold(Column(0, tidy(cells[column.index])).name) == fold(column.name)
            for column in self._columns
        )

    def set(self, line: int, header: str, text: str, is_numeric: bool = False) -> None:
        """Set a cell, adding its column if the table has none."""
        column = next((own for own in self._columns if fold(own.name) == fold(header)), None)
        if column is None and not text:
            return
        column = column or self._added(header)
        text = self._in_own_mark(text) if is_numeric else text
        self._write(line, column.index, text if is_number(text) else guarded(text))

    def _write(self, line: int, index: int, text: str) -> None:
        cells = self._cells[line]
        cells += [""] * (index + 1 - len(cells))
        cells[index], row = text, io.StringIO()
        csv.writer(row, delimiter=self._separator, lineterminator="\n").writerow(cells)
        self._texts[line] = row.getvalue().removesuffix("\n")

    def _in_own_mark(self, text: str) -> str:
        """Convert typed numbers to the file's decimal mark, or 1.234 might be read as over a thousand."""
        mark = self.table.decimal or ("," if self._separator == ";" else ".")

        def converted(found: re.Match[str]) -> str:
            digits = found[0]
            if not _PLAIN.fullmatch(digits):
                if digits.count(",") != 1 or "." in digits or re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
                    raise InputError(f"The decimal mark of '{digits}' is unclear; write it like 1234.5.")
                digits = digits.replace(",", ".")
            is_unclear = re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits) and (
                mark == "," or not self.table.decimal
            )
            return digits.replace(".", mark) + "0" * bool(is_unclear)

        return _NUMERAL.sub(converted, text)

    def _added(self, header: str) -> Column:
        below = [line for line in self._cells if line >= self._headers[0] and any(self._cells[line][1:])]
        index = max(len(self._cells[line]) for line in {*below, *self._rows})
        for line in {*below, *self._rows}:
            more = [""] * (index - len(self._cells[line])) + [header * (line in self._headers)]
            self._texts[line] += self._separator.join(["", *more])
            self._cells[line] += more
        self._columns.append(Column(index, header))
        return self._columns[-1]

    def add(self, cells: dict[str, str]) -> int:
        """Append a row, and return its line number."""
        line = max([*self._cells, *(row.line for row in self.table.rows)]) + 1
        self._cells[line] = [""] * len(self._cells[self._headers[0]])
        self._texts[line] = self._separator.join(self._cells[line])
        self._rows.append(line)
        for header, text in cells.items():
            self.set(line, header, text)
        return line

    def remove(self, line: int) -> None:
        if line in self._rows:
            self._rows.remove(line)
            del self._texts[line], self._cells[line]

    def text(self) -> str:
        for number, line in enumerate(self._rows) if self._is_numbered else ():  # as pandas wrote them
            if self._cells[line][0] != str(number):
                self._write(line, 0, str(number))
        return "".join(f"{text}\n" for text in self._texts.values())

    def with_only(self, rows: list[Row]) -> str:
        """Return the text with the other rows blank, so that these keep their line numbers."""
        others = set(self._rows) - {row.line for row in rows}
        return "".join(
            "\n" * (1 + text.count("\n")) if line in others else f"{text}\n"
            for line, text in self._texts.items()
        )
