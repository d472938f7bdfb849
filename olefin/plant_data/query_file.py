"""A query file: the database, the query and the period that give readings in place of an export."""

import csv
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from olefin.errors import InputError, suggestion
from olefin.plant_data.exports.assembly import LARGEST_EXPORT, readings_in
from olefin.plant_data.exports.times import seconds_in, time_in
from olefin.plant_data.files.grid import guarded, text_grid
from olefin.plant_data.files.options import DataOptions, zone_of
from olefin.plant_data.files.tables import fold
from olefin.plant_data.files.text_file import in_bytes, read_text
from olefin.plant_data.readings import Readings
from olefin.plant_data.sql import Database
from olefin.plant_data.toml_file import Section, at, read_toml, validated

FORMAT = 1
_OPTIONS = ("timezone", "date_order", "decimal", "quality", "uncertain")
_EVER = datetime(1900, 1, 1), datetime(2200, 1, 1)


class _Keys(Section):
    url: str = Field(repr=False)
    query: str
    parameters: dict[str, Any] = {}
    start: str | None = None
    end: str | None = None
    last: str | None = None
    timeout: str = "5 min"
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    quality: str | None = None
    uncertain: str | None = None

    @field_validator("url", mode="before")
    @classmethod
    def _is_text(cls, given: Any) -> Any:
        if not isinstance(given, str):  # the usual message would repeat it
            raise InputError("it must be a text in quotes")
        return given

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return given.isoformat() if isinstance(given, date) else given

    @field_validator("last", "timeout")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        seconds_in(given)
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.start and self.last:
            raise InputError("give start or last, not both")
        for name, value in self.parameters.items():
            if name in ("start", "end"):
                raise InputError(f"parameters.{name}: give {name} at the top of the file")
            if isinstance(value, list | dict):
                raise InputError(f"parameters.{name}: it must be one text, number or time")
        return self


class QueryFile:
    """A checked query file. Its own options win over `options`, which may have been written for an export."""

    def __init__(self, path: Path, options: DataOptions) -> None:
        self._path = path
        if not re.search(r"(?m)^\W*(query|url)\b", read_text(path).partition("\n[")[0]):
            raise InputError(
                f"{path}: a .toml file in place of data must be a query file, with a url and a query"
            )
        content = read_toml(path, FORMAT)
        with at(path):
            self._keys = keys = validated(_Keys, content)
            own = keys.model_dump(include=set(_OPTIONS), exclude_none=True)
            self._options = validated(
                DataOptions,
                options.model_dump(include=set(DataOptions.model_fields), exclude_none=True) | own,
            )
            self._database = Database(keys.url, path.parent, seconds_in(keys.timeout))
            self._names = self._database.check(keys.query)
            if unset := sorted(self._names - {"start", "end", *keys.parameters}):
                raise InputError(
                    f"query: :{unset[0]} has no value; give it under [parameters]"
                    + suggestion(unset[0], ["start", "end", *keys.parameters])
                )
            if unused := sorted(keys.parameters.keys() - self._names):
                raise InputError(f"parameters.{unused[0]}: the query has no :{unused[0]}")

    def read(self) -> Readings:
        """Read the period that the file itself states."""
        keys, ends = self._keys, []
        for key in ("start", "end"):
            with at(self._path), at(key):
                ends.append(time_in(text, self._options.timezone) if (text := getattr(keys, key)) else None)
        start, end = ends
        if keys.last:
            end = pd.Timestamp.now("UTC") if end is None else end
            start = end - pd.Timedelta(seconds=seconds_in(keys.last))
        data = self.between(start, end)
        if data.period is None:
            period = "".join(f" {word} {t.isoformat()}" for word, t in (("from", start), ("to", end)) if t)
            raise InputError(f"{self._path}: the query gave no samples{period}")
        return data

    def between(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> Readings:
        """Read a period, with both ends. A database may hold local times or UTC, so the query covers both."""
        first = min(self._as_stored(start)) if start else _EVER[0]
        last = max(self._as_stored(end)) + timedelta(seconds=1) if end else _EVER[1]
        given = self._keys.parameters | self._database.period(first, last)
        rows = self._database.rows(self._keys.query, {name: given[name] for name in self._names})
        data = self._parsed(rows)
        low, high = (data.microseconds(t) if t else own for t, own in ((start, -(2**62)), (end, 2**62)))
        cut = {tag: s.take((s.times >= low) & (s.times <= high)) for tag, s in data.signals.items()}
        return replace(data, signals={tag: signal for tag, signal in cut.items() if len(signal)})

    def _as_stored(self, time: pd.Timestamp) -> list[datetime]:
        """List the ways in which a database might hold this time: in UTC, or with the offset of a day near it."""
        if time.tz is None:
            return [time.to_pydatetime(warn=False)]
        utc, zone = time.tz_convert("UTC"), zone_of(self._options.timezone or "UTC")
        offsets = {(utc + pd.Timedelta(days=days)).tz_convert(zone).utcoffset() for days in (-1, 0, 1)}
        return [utc.tz_localize(None).to_pydatetime(warn=False) + own for own in {timedelta(), *offsets}]

    def _parsed(self, rows: Any) -> Readings:
        """Parse the rows through a temporary file, so that any length of result is read by an export's rules."""
        with tempfile.TemporaryDirectory() as folder:
            spool = Path(folder) / "result.csv"
            try:
                with closing(rows), spool.open("w", encoding="utf-8", errors="replace", newline="") as file:
                    names = next(rows)
                    count, has_numbers = _write(file, names, rows)
            except InputError as error:
                raise type(error)(f"{self._path}: {error}") from None
            except OSError as error:
                raise InputError(f"{self._path}: its result cannot be held: {error.strerror}") from None
            if not count:
                return Readings({}, str(self._path), is_utc=True)
            options: dict[str, Any] = {
                "encoding": "utf-8",
                "separator": "comma",
                "header_line": 1,
                "sheet": None,
            }
            options |= {"decimal": "point"} if has_numbers else {}
            for key in ("time_column", "tag_column", "value_column"):
                if fold(getattr(self._options, key) or "") not in map(fold, names):
                    options[key] = None
            grid = text_grid(
                Path(f"{self._path} (result)"),
                self._options.model_copy(update=options),
                lambda: spool.open("rb"),
                spool.stat().st_size,
            )
            data = readings_in(grid)
        return replace(data, form={k: x for k, x in data.form.items() if k not in ("encoding", "separator")})


def _write(file: IO[str], names: Sequence[str], rows: Iterator[Sequence[Any]]) -> tuple[int, bool]:
    """Write the rows as CSV. Return their count, and whether any float came, which fixes the decimal mark."""
    writer, count, kinds = csv.writer(file, lineterminator="\n"), 0, set[type]()
    writer.writerow(map(_text, names))
    for count, row in enumerate(rows, start=1):
        kinds.update(map(type, row))
        writer.writerow([_text(cell) if isinstance(cell, str) else cell for cell in row])
        if count % 100_000 == 0 and file.tell() > LARGEST_EXPORT:
            raise InputError(f"its result is larger than {in_bytes(LARGEST_EXPORT)}; take a shorter period")
    if kinds & {bytes, memoryview, bytearray}:
        raise InputError("a column of its result is binary; cast it to a text, a time or a number")
    return count, bool(kinds & {float, Decimal})


def _text(cell: str) -> str:
    text = cell if cell.isprintable() else " ".join(cell.replace("\0", " ").split())
    return guarded(text) if "'" in text else text
