"""The template's sheet of cases: a row for each input, and a column for each case."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from olefin.errors import InputError
from olefin.optimization.planning.sheets.cells import NAMES, REMARKS, value_in
from olefin.plant_data.files.grid import TOP, Grid, Line, open_grid
from olefin.plant_data.files.numerals import decimal_mark
from olefin.plant_data.files.options import DataOptions
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY
from olefin.plant_data.files.unit_rows import bare_unit
from olefin.plant_data.toml_file import at

FORMAT = 1
CASES, CARGOES = "Cases", "Cargoes"  # the sheets
INPUT, UNIT, BASE_VALUE, SPARE_CASE = "Input", "Unit", "Base", "Case"


class CaseSheet(NamedTuple):
    cases: list[tuple[str, Any]]
    places: dict[str, str]  # of each input that a case sets
    bases: dict[str, Any]


def named_sheet(path: Path, sheet: str) -> Grid | None:
    """Open the sheet of this name, or give None if the file has none."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        with suppress(InputError):
            return replace(open_grid(path, DataOptions(sheet=sheet), LARGEST_IN_MEMORY), options=None)
    return None


def grid_of(path: Path) -> Grid:
    """Open a file's only table, or else the template's sheet of cases."""
    try:
        return open_grid(path, None, LARGEST_IN_MEMORY)
    except InputError:
        if (grid := named_sheet(path, CASES)) is None:
            raise
        return grid


def _check_format(path: Path, title: str) -> None:
    if (found := re.search(r"\bolefin template, format (\d{1,9})", title)) and int(found[1]) > FORMAT:
        raise InputError(f"{path}: format {found[1]} needs a later olefin; this one reads {FORMAT}")


def _header(top: list[Line]) -> Line | None:
    for line, cells in top:
        words = [fold(cell) for cell in cells if cell]
        if len(words) > 1 and fold(INPUT) in words:
            return line, cells
        if len(words) > 1 and not set(NAMES).isdisjoint(words):
            break
    return None


def read_sheet(grid: Grid) -> CaseSheet | None:
    """Read a sheet that has a column for each case. Give None if it has a row for each instead."""
    top = list(islice(grid.filled(), TOP))
    _check_format(grid.path, " ".join(cell for _, cells in top[:3] for cell in cells))
    if (found := _header(top)) is None:
        return None
    (start, header), words = found, [fold(cell) for cell in found[1]]
    path, rows = (
        grid.path,
        [(line, cells) for line, cells in grid.filled() if line > start and cells != header],
    )
    decimal = grid.decimal or decimal_mark((c for _, cells in rows for c in cells), grid.usual_decimal)[0]
    own = [words.index(fold(word)) if fold(word) in words else None for word in (INPUT, UNIT, BASE_VALUE)]
    cases: dict[int, dict[str, Any]] = {
        k: {} for k, word in enumerate(words) if word and k not in own and word not in REMARKS
    }
    places, bases = dict[str, str](), dict[str, Any]()
    for line, cells in rows:
        label, unit, base = ("" if k is None or k >= len(cells) else cells[k] for k in own)
        if fold(label) in REMARKS:
            continue
        with at(f"{path}, line {line}"):
            column = Column(0, " ".join(label.split())).with_unit(bare_unit(unit))
            if base and label:
                with suppress(InputError):  # it is only compared
                    bases[column.name] = value_in(base, column.name, column.unit, decimal)
            for k, text in ((k, text) for k, text in enumerate(cells) if text and k not in own):
                if k >= len(header) or not header[k]:
                    raise InputError(
                        f"'{text}' stands in a column with no name; name its case in line {start}"
                    )
                if k not in cases:
                    continue
                if not grid.is_sheet and len(cells) != len(
                    header
                ):  # a stray comma would move it to another case
                    raise InputError(f"{len(cells)} cells, but the header has {len(header)}")
                if not label:
                    raise InputError(f"'{text}' stands in a row with no input")
                with at(f"case '{header[k]}'"):
                    if column.name in cases[k]:
                        raise InputError(f"it has another value for {column.name}")
                    cases[k][column.name] = value_in(text, column.name, column.unit, decimal)
                places.setdefault(column.name, f"line {line}")
    used = [k for k, changes in cases.items() if changes or not re.fullmatch(rf"{SPARE_CASE} \d+", header[k])]
    if not used:
        raise InputError(f"{path}: no case is filled in; type its values under a case's name in line {start}")
    return CaseSheet([(" ".join(header[k].split()), cases[k]) for k in used], places, bases)
