"""Named cases, each a few changes to the plant file: from a table, a TOML file, a grid or a sample."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.stats import qmc

from olefin.errors import InputError
from olefin.optimization.planning.sheets.case_sheet import grid_of, named_sheet, read_sheet
from olefin.optimization.planning.sheets.cells import NAMES, NUMBER_AND_UNIT, REMARKS, in_unit, value_in
from olefin.plant_data.files.tables import Row, Table, fold, table_of
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import Section, at, dotted, read_toml, validated
from olefin.solvers.box import Box, check_counts

FORMAT = 1
MOST_CASES = 100_000
Changes = dict[str, Any]
Cases: TypeAlias = Mapping[str, Mapping[str, object]] | pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True)
class CaseTable:
    """Named cases as they were read, before any is checked against a plant."""

    cases: dict[str, Changes]
    columns: list[str]  # every key, even one that no case fills
    source: str
    places: dict[str, str] = field(default_factory=dict)  # the line of each key, where each has its own
    bases: dict[str, Any] = field(default_factory=dict)  # what a template shows as the base, by key


class _Sample(Section):
    count: int
    seed: int = 0
    ranges: dict[str, Any]


class _CasesFile(Section):
    cases: dict[str, dict[str, Any]] = {}
    grid: dict[str, Any] | None = None
    sample: _Sample | None = None


def grid(levels: Mapping[str, Iterable[object]]) -> dict[str, Changes]:
    """Make a what-if case for each combination of values.

    Parameters
    ----------
    levels : mapping
        The values of each key, as in `{"prices.propane": [450, 550], "prices.co2": [0, 80]}`.

    Returns
    -------
    dict
        Each case's changes, by a name that lists them. Pass it to `what_if`.

    Raises
    ------
    InputError
        If a key has no list of values, or there would be over 100,000 cases.
    """
    columns = {}
    for key, values in dotted(levels).items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        if not (found := [_plain(value) for value in values] if is_list else []):
            raise InputError(f"the grid's '{key}' needs a list of values, not {values!r}")
        columns[key] = found
    if not columns:
        raise InputError("a grid needs at least one key")
    _check_count(math.prod(map(len, columns.values())))
    cases = (dict(zip(columns, values, strict=True)) for values in itertools.product(*columns.values()))
    return {", ".join(f"{key} = {value}" for key, value in case.items()): case for case in cases}


def sample(ranges: Mapping[str, object], count: int, *, seed: int = 0) -> dict[str, Changes]:
    """Make what-if cases from a Latin hypercube, uniform over each key's range.

    Parameters
    ----------
    ranges : mapping
        A low and a high for each key, in one unit, as in `{"c3_splitter.capacity": ("220 t/h", "260 t/h")}`.
    count : int
        The number of cases, up to 100,000.
    seed : int, default 0
        The same seed gives the same cases.

    Returns
    -------
    dict
        Each case's changes, by the names "sample 1", "sample 2" and so on. Pass it to `what_if`.

    Raises
    ------
    InputError
        If a range is not two numbers in one unit, or the count is out of range.
    """
    check_counts(1, count=count)
    check_counts(0, seed=seed)
    _check_count(count)
    ends, units = {}, {}
    for key, given in dotted(ranges).items():
        parts = [NUMBER_AND_UNIT.fullmatch(str(end).strip()) for end in pair_of(key, given)]
        if not (parts[0] and parts[1] and parts[0][2] == parts[1][2]):
            raise InputError(f"the range of '{key}' needs two numbers in one unit, not {given!r}")
        ends[key], units[key] = (parts[0][1], parts[1][1]), parts[0][2]
    box = Box(ends, "range")  # type: ignore[arg-type]
    places = box.unscaled(qmc.LatinHypercube(len(box), seed=seed).random(count))
    return {
        f"sample {number}": {key: in_unit(value, units[key]) for key, value in box.named(place).items()}
        for number, place in enumerate(places, start=1)
    }


def pair_of(key: str, given: Any) -> tuple[Any, Any]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError(f"'{key}' needs a low and a high, not {given!r}")
    return given[0], given[1]


def read_cases(given: Cases, sheet: str | None = None) -> CaseTable:
    """Read cases from a file, a DataFrame or a mapping. Of a workbook, read `sheet` if it has one of that name."""
    columns, places, bases = list[str](), dict[str, str](), dict[str, Any]()
    if isinstance(given, str | os.PathLike):
        source = str(path := Path(given))
        if path.suffix.lower() == ".toml":
            rows = _of_toml(path)
        elif found := read_sheet(cells := (sheet and named_sheet(path, sheet)) or grid_of(path)):
            rows, places, bases = found
        else:
            rows, columns = _of_table(table_of(cells, [Row(*line) for line in cells.filled()]))
    elif isinstance(given, pd.DataFrame):
        source, frame = "the cases", given.set_index("name") if "name" in given else given
        if len(twins := frame.columns[frame.columns.duplicated()]):
            raise InputError(f"{source}: the column '{twins[0]}' appears twice")
        frame = frame.loc[:, [fold(str(column)) not in REMARKS for column in frame.columns]]
        rows = [(name, row.dropna().to_dict()) for name, row in frame.astype(object).iterrows()]
        columns = list(map(str, frame.columns))
    elif isinstance(given, Mapping):
        source, rows = "the cases", list(given.items())
    else:
        raise InputError(f"the cases must be a file, a mapping or a DataFrame, not a {type(given).__name__}")
    cases: dict[str, Changes] = {}
    with at(source):
        for name, changes in ((str(name), changes) for name, changes in rows):
            if name in cases:
                raise InputError(f"two cases are named '{name}'")
            if not isinstance(changes, Mapping):
                raise InputError(
                    f"'{name}' must name a case and hold its changes, as in "
                    '{"cheap propane": {"prices.propane": 420}}'
                )
            cases[name] = {key: _plain(value) for key, value in dotted(changes).items()}
        if not cases:
            raise InputError("there is no case")
        _check_count(len(cases))
    columns = list(dict.fromkeys([*columns, *itertools.chain(*cases.values())]))
    return CaseTable(cases, columns, source, places, bases)


def _check_count(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(f"that makes {count:,} cases, and the most is {MOST_CASES:,}")


def _plain(value: Any) -> Any:
    """Convert a value to a type that TOML has. A whole number becomes an int, so that it can be a count."""
    if isinstance(value, Price):
        return value
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, bool | int | float | list | None) else str(value)


def _of_toml(path: Path) -> list[tuple[str, Any]]:
    content = read_toml(path, FORMAT)
    with at(path):
        file = validated(_CasesFile, content)
        rows = list(file.cases.items())
        if file.grid is not None:
            rows += grid(file.grid).items()
        if file.sample is not None:
            rows += sample(file.sample.ranges, file.sample.count, seed=file.sample.seed).items()
    return rows


def _of_table(table: Table) -> tuple[list[tuple[str, Any]], list[str]]:
    names = next(filter(None, map(table.find, NAMES)), None) or table.require("name")
    columns = [column for column in table.columns if column is not names and fold(column.name) not in REMARKS]
    rows = []
    for row in table.rows:
        if not row[names]:
            raise InputError(f"{table.place(row, names)}: the case needs a name")
        changes = {}
        for column in (column for column in columns if row[column]):
            with at(table.place(row, column)):
                if column.name in changes:
                    raise InputError(f"this case has another value for {column.name}")
                changes[column.name] = value_in(row[column], column.name, column.unit, table.decimal)
        rows.append((row[names], changes))
    return rows, [column.name for column in columns]
