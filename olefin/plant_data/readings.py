"""Plant readings: a time column, then one column a tag."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.tables import fold, read_table
from olefin.plant_data.toml_file import at

_TIME_HEADERS = {"time", "timestamp", "time stamp", "date", "datetime", "date time", "date/time"}


@dataclass(frozen=True)
class Readings:
    """`samples` has a column for each tag, in the tag's own unit. A bad sample is NaN, never zero."""

    samples: pd.DataFrame
    source: str = "the data"
    units: dict[str, str] = field(default_factory=dict)  # where a header states one
    bad_samples: dict[str, str] = field(default_factory=dict)  # the first text found instead of a number
    lines: tuple[int, ...] = ()

    @property
    def description(self) -> str:
        """Where the readings came from, and their period as the file writes it."""
        ends = dict.fromkeys(self.samples.index[[0, -1]] if self.lines else ())
        return self.source + (f", {' to '.join(ends)}" if ends else "")

    def place(self, tag: str, sample: int) -> str:
        line = f", line {self.lines[sample]}" if self.lines else ""
        return f"{self.source}{line}, tag '{tag}'"


def as_readings(data: Any) -> Readings:
    """From Readings, a file's path, a DataFrame with a column for each tag, or a mapping from tag to value."""
    if isinstance(data, Readings):
        return data
    if isinstance(data, str | os.PathLike):
        return read_data(data)
    table = data if isinstance(data, pd.DataFrame) else pd.DataFrame([dict(data)])
    return Readings(table[[column for column in table if fold(str(column)) not in _TIME_HEADERS]])


def read_data(path: str | os.PathLike[str]) -> Readings:
    """Read a CSV file of readings. A header may state its unit, as in "FI-101 (kg/h)"."""
    table = read_table(Path(path))
    times = [column for column in table.columns if fold(column.name) in _TIME_HEADERS]
    if not times:
        raise InputError(f"{path}: the first column must be 'time', not '{table.columns[0].header}'")
    tags = [column for column in table.columns if column not in times]
    for column in tags:
        table.find(column.name)  # refuses one tag in two columns
    values, bad = np.full((len(table.rows), len(tags)), np.nan), {}
    for i, row in enumerate(table.rows):
        if not any(map(str.isdigit, row[times[0]])):
            raise InputError(f"{table.place(row, times[0])}: '{row[times[0]]}' is not a time")
        for j, column in enumerate(tags):
            if text := row[column]:
                with at(table.place(row, column)):
                    number = table.parse(text)
                if number is not None:
                    values[i, j] = number
                elif column.name not in bad:
                    bad[column.name] = f"'{text}' in line {row.line}"
    index = pd.Index([" ".join(row[column] for column in times) for row in table.rows], name="time")
    return Readings(
        pd.DataFrame(values, index, [column.name for column in tags]),
        str(path),
        {column.name: column.unit for column in tags if column.unit},
        bad,
        tuple(row.line for row in table.rows),
    )
