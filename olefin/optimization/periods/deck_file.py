"""A deck's two tables, of periods and of contracts: from a CSV file, a workbook or DataFrames, and back."""

import csv
import os
import re
import zipfile
from dataclasses import dataclass
from datetime import datetime, time
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.messages import listing
from olefin.optimization.planning.sheets.cells import with_points
from olefin.plant_data.files.grid import TOP, Grid, guarded, open_grid
from olefin.plant_data.files.options import DataOptions
from olefin.plant_data.files.table_writer import write_tables
from olefin.plant_data.files.tables import Column, Row, Table, fold, refuse_twins, table_of
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY, replacing
from olefin.plant_data.toml_file import at, checked_format

FORMAT = 1
PERIODS, CONTRACTS = "periods", "contracts"
CONTRACT_COLUMNS = ("contract", "material", "from", "to", "least (t)", "most (t)", "price", "take or pay")
MATERIAL_WORDS = ("material", "feed", "product")  # any of these heads the contracts' column
Tabular: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_SUMS = ("total", "totals", "sum", "average", "mean")  # rows that are for the reader
_VERSION = re.compile(r"\W*olefin deck\W+format\W*(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class DeckTable(Table):
    source: str = ""
    row_word: str = "line"

    def line(self, row: Row) -> str:
        return f"{self.row_word} {row.line}"

    def place(self, row: Row, column: Column | None = None) -> str:
        return f"{self.source}, {self.line(row)}" + (f", column '{column.header}'" if column else "")


def open_deck(deck: Tabular, contracts: Tabular | None = None) -> tuple[DeckTable, DeckTable | None]:
    """Open the tables of periods and of contracts. No cell is checked yet."""
    if isinstance(deck, pd.DataFrame):
        periods, own = _of_frame(deck, "the deck"), None
    else:
        periods, own = _of_file(_path(deck))
    if periods is None:
        raise InputError(f"{'the deck' if isinstance(deck, pd.DataFrame) else deck}: there is no period")
    if contracts is None:
        return periods, own
    if own is not None:
        raise InputError(f"{deck}: it has contracts of its own, so give no others")
    if isinstance(contracts, pd.DataFrame):
        return periods, _of_frame(contracts, "the contracts")
    grid = open_grid(_path(contracts), None, LARGEST_IN_MEMORY)
    return periods, _table(grid, _rows(grid), str(contracts))


def _path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a deck's table must be a file or a DataFrame, not a {type(given).__name__}")
    return Path(given)


def _of_file(path: Path) -> tuple[DeckTable | None, DeckTable | None]:
    if "format" in (sheets := _sheets(path)):
        _rows(open_grid(path, DataOptions(sheet=sheets.pop("format")), LARGEST_IN_MEMORY))
    if len(terms := [name for name in sheets if "contract" in name]) > 1:
        raise InputError(
            f"{path}: put the contracts on one sheet, not on {listing(sheets[n] for n in terms)}"
        )
    if terms and len(sheets) > 1:
        others = [name for name in sheets if name not in terms]
        if not (names := [name for name in others if name in (PERIODS, "deck") or len(others) == 1]):
            raise InputError(f"{path}: name the sheet of the periods '{PERIODS}'")
        first, second = (
            open_grid(path, DataOptions(sheet=sheets[name]), LARGEST_IN_MEMORY)
            for name in (names[0], terms[0])
        )
        return (
            _table(first, _rows(first), f"{path}, sheet '{first.form['sheet']}'"),
            _table(second, _rows(second), f"{path}, sheet '{second.form['sheet']}'"),
        )
    options = DataOptions(sheet=sheets[PERIODS]) if PERIODS in sheets else None
    rows = _rows(grid := open_grid(path, options, LARGEST_IN_MEMORY))
    cut = next((k for k, row in enumerate(rows) if _starts_contracts(row)), len(rows))
    above = rows[:cut]
    if 2 < cut < len(rows) and above[-1].line > above[-2].line + 1 and _is_title(above[-1]):
        above.pop()
    return _table(grid, above, str(path)), _table(grid, rows[cut:], str(path))


def _starts_contracts(row: Row) -> bool:
    words = [fold(cell).strip("[]:") for cell in row.cells if cell]
    return words[0] in ("contract", CONTRACTS) or {"contract", "material"} <= {*words}


def _is_title(row: Row) -> bool:
    """Tell a title from a period that changes nothing, whose one cell has a digit."""
    return sum(map(bool, row.cells)) == 1 and not any(map(str.isdigit, "".join(row.cells)))


def _sheets(path: Path) -> dict[str, str]:
    """List a workbook's visible sheets by their folded names. A fault is reported when the file is read."""
    if not zipfile.is_zipfile(path):
        return {}
    from openpyxl.reader.excel import ExcelReader

    try:
        with path.open("rb") as file:
            (reader := ExcelReader(file, read_only=True, keep_links=False)).read_manifest()
            reader.read_workbook()
            return {fold(own.name): own.name for own in reader.parser.sheets if own.state == "visible"}
    except Exception:  # zipfile, the XML parser and openpyxl raise many types
        return {}


def _rows(grid: Grid) -> list[Row]:
    for (line, cells), _ in zip(grid.lines(), range(TOP), strict=False):
        if stated := _VERSION.match(" ".join(cells)):
            with at(f"{grid.path}, line {line}"):
                checked_format(int(stated[1]), FORMAT)
    rows = []
    for line, cells in grid.filled():
        if re.match(r"#\d", cells[0]) and any(cells[1:]):  # such as a contract's number
            raise InputError(
                f"{grid.path}, line {line}: '{cells[0]}' may be a name or a comment; drop the #, or to leave the "
                "row out, put a space after it"
            )
        if not (cells[0].startswith("#") or _VERSION.match(" ".join(cells))):
            rows.append(Row(line, cells))
    return rows


def _table(grid: Grid, rows: list[Row], source: str) -> DeckTable | None:
    """Make a table without its rows of sums, or give None if it has only a header."""
    if len(rows) < 2 or (len(rows) == 2 and fold(rows[1].cells[0]) == "contract"):
        return None
    if all(not any(row.cells[1:]) for row in rows):  # periods alone
        table = Table(grid.path, [Column(0, rows[0].cells[0])], rows[1:], ".")
    else:
        table = table_of(grid, rows)
    # A supplier may be called Total, but a row of sums names no material.
    material = next(filter(None, map(table.find, MATERIAL_WORDS)), None)
    body = [
        row
        for row in table.rows
        if row[material] or fold(next(filter(None, row.cells))).rstrip(":") not in _SUMS
    ]
    return DeckTable(table.path, table.columns, body, table.decimal, source) if body else None


def _of_frame(frame: pd.DataFrame, source: str) -> DeckTable | None:
    if len(frame) and (frame.index.name is not None or not pd.api.types.is_numeric_dtype(frame.index)):
        usual = "contract" if "material" in map(fold, map(str, frame.columns)) else "period"
        frame = frame.rename_axis(frame.index.name or usual).reset_index(allow_duplicates=True)
    columns = [Column(k, " ".join(str(name).split())) for k, name in enumerate(frame.columns)]
    refuse_twins(source, columns)
    cells = ([_text(value) for value in row] for row in frame.itertuples(index=False, name=None))
    rows = [Row(line, own) for line, own in enumerate(cells, start=1) if any(own)]
    return DeckTable(Path(source), columns, rows, ".", source, "row") if rows else None


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, pd.Period):
        return f"{value.start_time.date()} to {value.end_time.date()}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, Real) and not isinstance(value, bool | np.bool_):
        return repr(float(value)).removesuffix(".0")
    return str(value).strip()


def deck_tables(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a deck's periods and contracts as text, to edit. Nothing in the cells is checked."""

    def frame(table: DeckTable) -> pd.DataFrame:
        def cell(text: str) -> str:
            is_amount = table.decimal != "." and not re.search(r"\d[-/.]\d+[-/.]\d|^\d+\.(19|20)\d\d$", text)
            return with_points(text, table.decimal) if is_amount else text

        rows = [[cell(row[column]) for column in table.columns] for row in table.rows]
        return pd.DataFrame(rows, columns=[column.header for column in table.columns], dtype=object)

    periods, contracts = open_deck(path)
    return frame(periods), frame(contracts) if contracts else pd.DataFrame(columns=list(CONTRACT_COLUMNS))


def write_deck(
    path: str | os.PathLike[str], periods: pd.DataFrame, contracts: pd.DataFrame | None = None
) -> None:
    """Write a deck's tables to a .csv or .xlsx file, which is replaced whole or not at all."""
    path, version = Path(path), f"olefin deck format {FORMAT}"
    contracts = pd.DataFrame(columns=list(CONTRACT_COLUMNS)) if contracts is None else contracts
    tables = [own.reset_index() if own.index.name else own for own in (periods, contracts)]
    if path.suffix.lower() != ".csv":
        numbers = [own.map(_as_number) for own in tables]
        write_tables(
            path, {PERIODS: numbers[0], CONTRACTS: numbers[1], "format": pd.DataFrame(columns=[version])}
        )
        return
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([f"# {version}"])
        for table in tables:
            for row in (table.columns, *table.itertuples(index=False, name=None)):
                writer.writerow(
                    [own if _as_number(own) is not own else guarded(own) for own in map(_text, row)]
                )
            writer.writerow([])


def _as_number(value: Any) -> Any:
    return float(value) if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value) else value
