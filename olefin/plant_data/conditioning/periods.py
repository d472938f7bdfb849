"""The ends of hours, shifts, days and months on a plant's own clock. Times are in microseconds."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in

HOUR, DAY = 3600 * SECOND, 86400 * SECOND
_MOST_PERIODS = 100_000
_WORDS = {"hour": "1 h", "shift": "8 h", "day": "1 d", "week": "7 d"}
_MONDAY = 4 * DAY  # 5 January 1970


@dataclass(frozen=True)
class Calendar:
    """Periods of one `length`, or calendar months if that is None. With no `zone`, times are as they were written."""

    length: int | None
    day_start: int
    zone: tzinfo | None

    @classmethod
    def of(cls, period: str, day_start: str, zone: tzinfo | None) -> "Calendar":
        if not (clock := re.fullmatch(r"\s*([01]?\d|2[0-3]):([0-5]\d)(?::00)?\s*", str(day_start))):
            raise InputError(f"the start of the day, {day_start!r}, is no time of day; write it like 06:00")
        return cls(_length(period), (60 * int(clock[1]) + int(clock[2])) * 60 * SECOND, zone)

    def edges(self, first: int, last: int) -> np.ndarray:
        """List the periods' ends, from the last at or before `first` to the first at or after `last`.

        They follow the clock on the wall, so a day has 23 or 25 hours when that changes.
        """
        if self.length is None:
            months = np.array([first - 2 * DAY, last + 2 * DAY]).view("M8[us]").astype("M8[M]")
            wall = np.arange(months[0], months[1] + 2).astype("M8[us]").view(np.int64) + self.day_start
        else:
            if (last - first) // self.length > _MOST_PERIODS:
                raise InputError(f"that makes more than {_MOST_PERIODS:,} periods; choose longer ones")
            origin = _MONDAY + self.day_start
            steps = np.arange(
                (first - DAY - origin) // self.length - 1, (last + DAY - origin) // self.length + 2
            )
            wall = origin + steps * self.length
        edges = self._in_utc(wall, is_first=True)
        if self.length is not None and self.length <= HOUR:  # the repeated hour is a period of its own
            edges = np.union1d(edges, self._in_utc(wall, is_first=False))
        return edges[np.searchsorted(edges, first, "right") - 1 : np.searchsorted(edges, last) + 1]

    def _in_utc(self, wall: np.ndarray, is_first: bool) -> np.ndarray:
        if self.zone is None:
            return wall
        times = pd.DatetimeIndex(wall.view("M8[us]")).tz_localize(
            self.zone, ambiguous=np.full(len(wall), is_first), nonexistent="shift_forward"
        )
        return np.unique(times.as_unit("us").asi8)

    def texts(self, times: np.ndarray) -> list[str]:
        """Format times in ISO 8601, with the zone's offset."""
        index = pd.DatetimeIndex(np.asarray(times, np.int64).view("M8[us]"))
        index = index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)
        return [time.isoformat() for time in index]


def _length(period: str) -> int | None:
    word = re.sub(r"^1 ?(?=[a-z])", "", str(period).strip().lower())
    if word in ("month", "mo"):
        return None
    try:
        length = round(seconds_in(_WORDS.get(word, period)) * SECOND)
    except InputError:
        length = 0
    if length < 60 * SECOND or (DAY % length and length % DAY):
        raise InputError(
            f"{period!r} is no period. It must be a month, whole days, or an even part of a day of at least "
            'a minute: write it like "1 h", "8 h", "1 d" or "1 month"'
        )
    return length
