"""Writing tables as a workbook or a CSV file, in which users' text stays text."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.files.grid import guarded
from olefin.plant_data.files.text_file import replacing

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_TITLE = 2**20, 2**14, 32_767, 31  # Excel's limits

_Cell = str | bool | int | float | None


def write_tables(path: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table as a sheet of an .xlsx file, or one table as a .csv file, with any named index.

    The file is replaced whole or not at all. A missing number is an empty cell, and times are in ISO 8601.
    """
    path = Path(path)
    if (suffix := path.suffix.lower()) not in (".xlsx", ".csv"):
        raise InputError(f"{path}: the name must end in .xlsx or .csv")
    if not tables:
        raise InputError(f"{path}: there is no table to write")
    if suffix == ".csv" and len(tables) > 1:
        raise InputError(f"{path}: a CSV file holds one table, not {len(tables)}; write .xlsx instead")
    with replacing(path) as partial:
        if suffix == ".xlsx":
            _write_workbook(path, partial, tables)
            return
        # The byte-order mark makes Excel read UTF-8.
        with partial.open("w", encoding="utf-8-sig", newline="") as file:
            for row in _rows(*tables.values()):
                file.write(",".join(map(_csv_cell, row)) + "\r\n")


def _rows(table: pd.DataFrame) -> Iterator[list[_Cell]]:
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    yield [
        _cell(" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)) for name in table
    ]
    for row in table.itertuples(index=False, name=None):
        yield [_cell(value) for value in row]


def _cell(value: Any) -> _Cell:
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, int):
        return value
    text = value.isoformat() if isinstance(value, date) else str(value)
    return re.sub("[\0\ud800-\udfff\ufffe\uffff]", "\ufffd", text)  # no file can hold these


def _csv_cell(value: _Cell) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value).upper() if isinstance(value, bool) else repr(value)
    text = guarded(value.replace("\r\n", "\n").replace("\r", "\n"))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text


def _write_workbook(path: Path, partial: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, table in tables.items():  # before any is begun, since a half-written sheet cannot be abandoned
        if len(table) >= _MOST_ROWS or table.shape[1] + table.index.nlevels > _MOST_COLUMNS:
            raise InputError(f"{path}: the table '{name}' is too large for a sheet; write .csv instead")
        if any(
            isinstance(v, str) and len(as_sheet_text(v)) > _LONGEST_TEXT for row in _rows(table) for v in row
        ):
            raise InputError(
                f"{path}: a text in the table '{name}' is too long for a cell; write .csv instead"
            )
    with partial.open("wb") as file:
        book, bold = Workbook(write_only=True), Font(bold=True)
        for name, table in tables.items():
            sheet = book.create_sheet(_title(name, book.sheetnames))
            sheet.freeze_panes = "A2"
            for k, column in enumerate(zip(*_rows(table.head(200)), strict=True), start=1):
                longest = max(len(value) if isinstance(value, str) else 10 for value in column)
                sheet.column_dimensions[get_column_letter(k)].width = min(longest + 2, 60)
            for k, row in enumerate(_rows(table)):
                cells: list[Any] = list(row)
                for j, value in enumerate(row):
                    if isinstance(value, str):
                        cells[j] = WriteOnlyCell(sheet, as_sheet_text(value))
                        if value.startswith(tuple("=+-@")):
                            cells[j].quotePrefix = True  # and stays text when it is edited
                        cells[j].data_type = "s"
                        if k == 0:
                            cells[j].font = bold
                sheet.append(cells)
        book.save(file)


def as_sheet_text(text: str) -> str:
    """Escape control characters as Excel does, like _x001B_, and any text that looks like such an escape."""
    return re.sub(r"[\x01-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4})", lambda found: f"_x{ord(found[0]):04X}_", text)


def _title(name: str, taken: list[str]) -> str:
    """Return the nearest name that Excel allows for a sheet."""
    plain = re.sub(r"[][:*?/\\\x00-\x1f]", " ", str(_cell(str(name))))[:_LONGEST_TITLE].strip(" '") or "table"
    title, count = plain, 1
    while title.casefold() in {"history", *map(str.casefold, taken)}:  # Excel keeps "History" for itself
        count += 1
        title = f"{plain[: _LONGEST_TITLE - 5]} {count}"
    return title
