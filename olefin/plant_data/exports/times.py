"""A file's times: the order of day and month, numbers that stand for times, zones and daylight saving."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import tzinfo
from typing import TypeVar

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.exports.dates import DAY, SECOND, Day, parse_moment
from olefin.plant_data.files.grid import tidy
from olefin.plant_data.files.options import option, zone_of

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "seconds": 1, "min": 60, "minute": 60, "minutes": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "hours": 3600, "d": 86_400, "day": 86_400, "days": 86_400}
_PLAIN = re.compile(r"\d+(?:[.,]\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
# Each kind of number: its range, its microseconds, its value at the start of 1970, and whether it is in UTC.
_COUNTS = {
    "an Excel date": (20_000, 80_000, DAY, 25_569, False),
    "Unix seconds": (3e8, 4.2e9, SECOND, 0, True),
    "Unix milliseconds": (3e11, 4.2e12, 1000, 0, True),
}
_DATED, _TIME_OF_DAY, _ELAPSED = "a date", "a time of day", "a count"
_Found = TypeVar("_Found")


class CellError(InputError):
    """A fault at a position in a run of cells, whose place the caller knows."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def each_once(cells: Sequence[str], read: Callable[[str], _Found]) -> list[_Found]:
    """Read every cell, but each distinct text only once."""
    found = {}
    for cell in dict.fromkeys(cells):
        try:
            found[cell] = read(cell)
        except InputError as error:
            raise CellError(cells.index(cell), str(error)) from None
    return [found[cell] for cell in cells]


def seconds_in(duration: str) -> float:
    """Read a duration such as "10 min", in seconds."""
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d*)?)\s*([a-z]+)\s*", str(duration).lower())
    if (
        not match
        or match[2] not in _SECONDS
        or not 0 < (seconds := float(match[1]) * _SECONDS[match[2]]) < 4e9
    ):
        raise InputError(f'{duration!r} is not a length of time; write it like "30 s", "10 min" or "2 h"')
    return seconds


def time_in(text: str, zone: str | None) -> pd.Timestamp:
    """Read an ISO time as a user types it. One that states no zone is in `zone`, or has none if that is None."""
    try:
        stamp = pd.to_datetime(text, format="ISO8601")
    except ValueError:
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise InputError(f"{text!r} is not a time; write it like 2024-01-05T10:00 or 2024-01-05T10:00Z")
    if zone is None or stamp.tz is not None:
        return stamp
    if (placed := stamp.tz_localize(zone_of(zone), ambiguous="NaT", nonexistent="NaT")) is pd.NaT:
        raise InputError(
            f"the clocks of {zone} skipped or repeated {text}; add its offset from UTC, like +01:00"
        )
    return placed


def is_time(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or (len(text) < 60 and parse_moment(text)))


class Clock:
    """A reader of a file's times, which holds all of them to the form that the first showed.

    `ahead` gives all the file's times, in case only a later date tells day from month.
    """

    def __init__(
        self, order: str | None, zone: tzinfo | None, unit: str | None, ahead: Callable[[], Iterable[str]]
    ) -> None:
        self.order, self.zone, self._ahead = order, zone, ahead
        self._unit = _SECONDS.get((unit or "").lower())
        self._kind: str | None = None
        self._states_zone: bool | None = None

    @property
    def is_dated(self) -> bool:
        return self._kind not in (_TIME_OF_DAY, _ELAPSED)

    @property
    def is_utc(self) -> bool:
        return self.is_dated and bool(self._states_zone or self.zone)

    def read(self, cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Parse times as microseconds since 1970, and mark those that are in UTC already."""
        both = np.array(each_once(cells, lambda cell: self._read(tidy(cell))), np.int64).reshape(-1, 2)
        return both[:, 0].copy(), both[:, 1].astype(bool)

    def _read(self, text: str) -> tuple[int, bool]:
        if moment := parse_moment(text):
            day, time = moment
            if time and time.unknown_zone and self.zone is None:
                raise InputError(f"the zone '{time.unknown_zone}' has several meanings; {option('timezone')}")
            kind, offset = _DATED if day else _TIME_OF_DAY, time.offset if time else None
            value = (
                (self._day(day, text) if day else 0) + (time.since_midnight if time else 0) - (offset or 0)
            )
            is_utc = offset is not None
        elif _PLAIN.fullmatch(text):
            kind, value, is_utc = self._count(text)
        else:
            raise InputError(f"'{text}' is not a time" if text else "the time is missing")
        if self._kind is None:
            self._kind, self._states_zone = kind, is_utc
        if kind != self._kind and {kind, self._kind} != {_DATED, "an Excel date"}:
            raise InputError(f"'{text}' is {kind}, but the first time is {self._kind}")
        if is_utc != self._states_zone and self.zone is None:
            raise InputError(
                f"only some times state their zone, here '{text}'; {option('timezone')} for the rest"
            )
        return value, is_utc

    def _count(self, text: str) -> tuple[str, int, bool]:
        number = float(text.replace(",", "."))
        for kind, (low, high, step, zero, is_utc) in _COUNTS.items():
            is_elapsed = self._kind == _ELAPSED or (self._unit not in (None, 86_400) and not is_utc)
            if low <= number <= high and not is_elapsed:
                # An Excel date is a rounded fraction of a day, so 10:01 may come as 10:00:59.97.
                grain = 1000 if is_utc else SECOND
                return kind, round((number - zero) * step / grain) * grain, is_utc
        if (seconds := number * (self._unit or 1)) > 4e9:
            raise InputError(f"'{text}' is not a time")
        return _ELAPSED, round(seconds * SECOND), False

    def _day(self, day: Day, text: str) -> int:
        if day.certain is not None:
            return day.certain
        if self.order is None:
            if not day.is_telling:
                raise InputError(
                    f"the year of '{text}' is unclear; {option('date_order', 'dmy, mdy or ymd')}"
                )
            if "dmy" in day.by_order and day.by_order["dmy"] == day.by_order.get("mdy"):
                return day.by_order["dmy"]
            self.order = _order_of(day) or self._order_ahead()
        if self.order is None:
            raise InputError(f"day and month are unclear in '{text}'; {option('date_order', 'dmy or mdy')}")
        if self.order not in day.by_order:
            raise InputError(
                f"'{text}' is not a date in the order {self.order}; write all alike, or {option('date_order')}"
            )
        return day.by_order[self.order]

    def _order_ahead(self) -> str | None:
        days = (moment[0] for text in self._ahead() if (moment := parse_moment(tidy(text))))
        return next((order for day in days if day and (order := _order_of(day))), None)

    def settle(
        self, times: np.ndarray, is_utc: np.ndarray, last: int | None, is_growing: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Convert one tag's times, in the file's order, to UTC if the zone is known. Mark those that are ambiguous.

        In a growing file, `last` is the final time of the sample before these, if there is one.
        """
        unplaced = np.zeros(len(times), bool)
        if self._kind == _TIME_OF_DAY and len(times):  # midnight may pass
            start = times[:1] if last is None else [last]
            return np.unwrap(np.concatenate([start, times]), period=DAY)[1:].astype(np.int64), unplaced
        if self.zone is None or not self.is_dated or is_utc.all():
            return times, unplaced
        local = pd.DatetimeIndex(times.view("M8[us]"))
        first, second = (
            local.tz_localize(self.zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT").asi8
            for is_summer in (True, False)
        )
        if len(skipped := np.flatnonzero((first == pd.NaT.value) & ~is_utc)):
            raise CellError(
                int(skipped[0]),
                f"the clocks of {self.zone} skipped {local[skipped[0]]}; check the option timezone (--timezone)",
            )
        early = np.where(is_utc, times, np.minimum(first, second))
        late = np.where(is_utc, times, np.maximum(first, second))
        twice = np.flatnonzero(early != late)[:: 1 if times[0] <= times[-1] or is_growing else -1]
        for night in np.unique(times[twice] // DAY):
            rows = twice[times[twice] // DAY == night]
            # The clock is seen to go back once, or else the rows do not show which hour they belong to.
            back = np.flatnonzero(np.diff(early[rows], prepend=-(2**62) if last is None else last) <= 0)
            if len(back) == 1:
                early[rows[back[0] :]] = late[rows[back[0] :]]
            elif len(back) or not is_growing:
                unplaced[rows] = True
        return early, unplaced


def _order_of(day: Day) -> str | None:
    orders = day.by_order.keys() - {"ymd"}
    return orders.pop() if len(orders) == 1 and day.is_telling else None
