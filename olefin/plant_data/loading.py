"""Readings from whatever a user gives: an export, a query file, a DataFrame or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.assembly import LARGEST_EXPORT, readings_in
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.header_words import TIME_HEADERS
from olefin.plant_data.files.grid import open_grid
from olefin.plant_data.files.options import DataOptions, ReadOptions
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import validated

Data: TypeAlias = Readings | pd.DataFrame | Mapping[str, float] | str | os.PathLike[str]


def read_data(path: str | os.PathLike[str], **options: Unpack[ReadOptions]) -> Readings:
    """Read a historian export (CSV or Excel; wide, long or paired), or run a query file.

    Parameters
    ----------
    path : str or path
        The export, or a .toml file with a database's `url` and a `query`.
    **options
        What the file leaves unclear, such as `timezone` or `date_order`: the keys of `ReadOptions`.

    Returns
    -------
    Readings
        Each tag's samples, oldest first, with warnings about all that was skipped.

    Raises
    ------
    InputError
        If an option is unknown, the file is damaged or can be read in more than one way, or the query fails.
    """
    given = validated(DataOptions, options)
    if is_query(path):
        from olefin.plant_data.query_file import QueryFile  # SQLAlchemy is slow to import

        return QueryFile(Path(path), given).read()
    if is_saved_state(path):
        raise InputError(
            f"{path}: samples are needed here, from a CSV file, a workbook or a query; "
            "a saved state or other JSON has none"
        )
    return readings_in(open_grid(Path(path), given, LARGEST_EXPORT))


def is_query(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".toml"


def is_saved_state(data: Any) -> bool:
    """Tell whether this is the path of a JSON file. An export that is only named like one is still an export."""
    if not isinstance(data, str | os.PathLike) or Path(data).suffix.lower() != ".json":
        return False
    try:
        with Path(data).open("rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"")
    except OSError:
        return True


def as_readings(data: Data) -> Readings:
    """Make Readings from a file's path, a DataFrame with a column for each tag, or a mapping from tag to value.

    A DataFrame's times are its index or its time column. Text in it is a bad sample, and NaN is no sample.
    """
    if isinstance(data, Readings):
        return data
    if isinstance(data, str | os.PathLike):
        return read_data(data)
    table = data if isinstance(data, pd.DataFrame) else pd.DataFrame([dict(data)])
    if table.columns.has_duplicates:
        raise InputError(
            f"the data: the column '{table.columns[table.columns.duplicated()][0]}' appears twice"
        )
    timed = [column for column in table if fold(str(column)) in TIME_HEADERS]
    index = _index_of(table[timed[0]] if len(timed) == 1 else table.index)
    times = np.arange(len(table), dtype=np.int64) * SECOND if index is None else index.as_unit("us").asi8
    signals = {}
    for column in (column for column in table if column not in timed):
        is_filled = table[column].notna().to_numpy()
        given = table[column][is_filled]
        values = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        is_bad = ~np.isfinite(values)
        reasons = np.array([str(text) for text in given[is_bad]], object)
        lines = np.zeros(len(values), np.int32)
        signals[str(column)] = Signal(
            times[is_filled], np.where(is_bad, np.nan, values), reasons, lines
        ).in_order()
    return Readings(signals, is_utc=index is not None and index.tz is not None, is_dated=index is not None)


def _index_of(times: Any) -> pd.DatetimeIndex | None:
    """Parse the times, or return None unless all are datetimes or ISO texts."""
    if pd.api.types.is_numeric_dtype(times):
        return None
    try:
        index = pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601"))
    except (TypeError, ValueError):
        return None
    return None if index.hasnans else index
