"""Plant readings: each tag's samples in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.historian import MOST_SAMPLES
from olefin.plant_data.files.options import option
from olefin.plant_data.files.tables import fold
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import Conditions, Kind, Unit, parse_unit


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Each tag's samples, oldest first, in the tag's own unit. A bad sample is NaN, never zero.

    Attributes
    ----------
    signals : dict of str to Signal
        The samples, by tag. `samples` has them all as one table.
    source : str
        Where they came from, as messages name it.
    units : dict of str to str
        The unit of each tag for which the file states one.
    is_utc : bool
        Whether the times are in UTC. If not, they are as the file wrote them, in no known zone.
    is_dated : bool
        Whether the times have dates. If not, they keep their spacing and count from the start of 1970.
    form : dict of str to str
        How the file was read, such as its `layout`, `encoding`, `decimal` and `date_order`.
    warnings : tuple of str
        What was skipped, or had to be interpreted.
    """

    signals: dict[str, Signal]
    source: str = "the data"
    units: dict[str, str] = field(default_factory=dict)
    is_utc: bool = False
    is_dated: bool = True
    form: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _standard_conditions: Conditions | None = None  # as given to read_data

    def __repr__(self) -> str:
        return f"Readings of {len(self.signals)} tags from {self.description}"

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each time and a column for each tag, with NaN where a tag has a bad sample or none."""
        if len(self._times) * len(self.signals) > MOST_SAMPLES:
            raise InputError(
                f"{self.source}: the tags' times differ too much for one table; take a shorter period"
            )
        values = np.full((len(self.signals), len(self._times)), np.nan)
        for column, (tag, signal) in zip(values, self.signals.items(), strict=True):
            column[self._rows(tag)] = signal.values
        index = pd.DatetimeIndex(self._times.view("M8[us]"), name="time", tz="UTC" if self.is_utc else None)
        return pd.DataFrame(values.T, index, list(self.signals), copy=False)

    @cached_property
    def _times(self) -> np.ndarray:
        """The times of the rows of `samples`. A time that some tag has twice gets two rows."""
        distinct = list({id(signal.times): signal.times for signal in self.signals.values()}.values())
        times, repeats = np.zeros(0, np.int64), [np.zeros(0, np.int64)]
        for own in distinct:
            rows = np.searchsorted(times, own)
            if len(own) and (rows[-1] == len(times) or (times[rows] != own).any()):
                times = np.union1d(times, own)
            repeats += [own] if (own[1:] == own[:-1]).any() else []
        counts = np.ones(len(times), int)
        for own in repeats:
            np.maximum(counts, np.bincount(np.searchsorted(times, own), minlength=len(times)), out=counts)
        return np.repeat(times, counts)

    def _rows(self, tag: str) -> np.ndarray:
        times = self.signals[tag].times
        if len(times) == len(self._times):
            return np.arange(len(times))
        return np.searchsorted(self._times, times) + np.arange(len(times)) - np.searchsorted(times, times)

    def weights(self, tag: str, stepped: bool = False) -> np.ndarray:
        """Find the share of each row of `samples` in a tag's time-weighted mean.

        Parameters
        ----------
        tag : str
            The tag, spelt as in `signals`.
        stepped : bool, default False
            Whether each value holds until the next, as an analyser's does. By default the signal runs straight
            between them.

        Returns
        -------
        ndarray
            A weight for each row. They sum to 1 unless the tag has no good sample.
        """
        weights = np.zeros(len(self._times))
        weights[self._rows(tag)] = self.signals[tag].weights(stepped)
        return weights

    @cached_property
    def bad_samples(self) -> dict[str, str]:
        """The reason and the line of the first bad sample, for each tag that has one."""
        firsts = {
            tag: (s.reasons[0], s.lines[s.is_bad][0]) for tag, s in self.signals.items() if len(s.reasons)
        }
        return {tag: f"'{why}'" + (f" in line {line}" if line else "") for tag, (why, line) in firsts.items()}

    @property
    def period(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The first and last time of any sample, or None if there is no sample."""
        ends = [time for signal in self.signals.values() if len(signal) for time in signal.times[[0, -1]]]
        return (self.timestamp(min(ends)), self.timestamp(max(ends))) if ends else None

    @property
    def description(self) -> str:
        """Where the readings came from, and their period."""
        ends = dict.fromkeys(time.isoformat() for time in (self.is_dated and self.period) or ())
        return self.source + (f", {' to '.join(ends)}" if ends else "")

    def place(self, tag: str, sample: int) -> str:
        """Describe where a sample stands in the file, for a message.

        Parameters
        ----------
        tag : str
            The tag, spelt as in `signals`.
        sample : int
            The position of its row in `samples`.

        Returns
        -------
        str
            The source, the line if it is known, and the tag.
        """
        lines = self.signals[tag].lines[self._rows(tag) == sample]
        return f"{self.source}{f', line {lines[0]}' if lines.any() else ''}, tag '{tag}'"

    def timestamp(self, microseconds: int) -> pd.Timestamp:
        """Convert a signal's time to a timestamp.

        Parameters
        ----------
        microseconds : int
            The time since the start of 1970.

        Returns
        -------
        Timestamp
            In UTC if `is_utc`, and otherwise without a zone.
        """
        return pd.Timestamp(np.datetime64(int(microseconds), "us"), tz="UTC" if self.is_utc else None)

    def microseconds(self, time: str | datetime) -> int:
        """Convert a time to the form in which the signals hold it.

        Parameters
        ----------
        time : datetime or str
            A datetime, or a text in ISO 8601. It needs a zone if the readings have one, and only then.

        Returns
        -------
        int
            Microseconds since the start of 1970.

        Raises
        ------
        InputError
            If it is no time, or only one of it and the readings has a zone.
        """
        try:
            stamp = pd.to_datetime(time, format="ISO8601") if isinstance(time, str) else pd.Timestamp(time)
        except (TypeError, ValueError):
            stamp = pd.NaT
        if stamp is pd.NaT or isinstance(time, int | float):
            raise InputError(f"{time!r} is not a time; write it like 2024-01-05T10:00:00Z")
        if (stamp.tz is not None) != self.is_utc and self.period:
            remedy = f"give {time} a zone too" if self.is_utc else option("timezone")
            raise InputError(
                f"{self.source}: its times {'have a' if self.is_utc else 'state no'} zone; {remedy}"
            )
        return int(stamp.as_unit("us").asm8.view(np.int64))

    def in_units(
        self, wanted: Mapping[str, tuple[Unit, Kind]], standard_conditions: Conditions | None = None
    ) -> "Readings":
        """Convert tags to other units. A tag whose unit the file does not state is taken to be in it already.

        Parameters
        ----------
        wanted : mapping
            For each tag to convert, the unit that it is to have and its kind of quantity.
        standard_conditions : mapping, optional
            The temperature and pressure of each standard volume, like `{"Nm3": "0 degC, 101.325 kPa"}`.
            Default: those given to `read_data`.

        Returns
        -------
        Readings
            A copy, with all other tags as they were.

        Raises
        ------
        InputError
            If the file states a unit that is unknown or of another kind.
        """
        conditions = standard_conditions or self._standard_conditions
        targets = {fold(tag): target for tag, target in wanted.items()}
        signals, units = dict(self.signals), dict(self.units)
        for tag in (tag for tag in signals if fold(tag) in targets):
            unit, kind = targets[fold(tag)]
            with at(f"{self.source}, tag '{tag}'"):
                stated = parse_unit(units[tag], kind, conditions) if tag in units else unit
            if stated != unit:
                values: Any = signals[tag].values
                signals[tag] = replace(signals[tag], values=np.asarray(unit.from_si(stated.to_si(values))))
            units[tag] = unit.name
        return replace(self, signals=signals, units=units)
