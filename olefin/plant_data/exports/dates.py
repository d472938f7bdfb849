"""The spellings of one date and time."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from olefin.plant_data.files.options import zone_of

SECOND = 10**6  # times are held in microseconds since 1970
DAY = 86_400 * SECOND

# The start of each month's name in English, Portuguese, Spanish, German, French, Italian and Dutch.
_NAMES = (
    "jan ene gen|feb fev fév|mar mär mrz mrt maa|apr abr avr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug ago aoû|sep set|oct out okt ott|nov|dec dez dic déc"
)
_MONTHS = {name: k for k, names in enumerate(_NAMES.split("|"), start=1) for name in names.split()}
# Abbreviations with one meaning. CST, IST, BST and others have several.
_HOURS = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "BRT": -3}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_SPLIT = re.compile(
    r"(.*?)(?:^|,? |T|_)(\d{1,2}[:h]\d\d.*)|(\d{8})[T_ ]?(\d{4}(?:\d\d)?(?!\d).*)|(.*)", re.DOTALL
)
_CLOCK = re.compile(
    r"(\d{1,2})[:h]?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.? ?m\.?)? ?"
    r"((?:UTC|GMT)? ?[-+]\d{1,2}(?::?\d\d)?|[a-z]{1,5})?",
    re.IGNORECASE | re.ASCII,
)
DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)(?:\.([0-5]\d))?((?!\d).*)", re.ASCII)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_DAY_FIRST = re.compile(r"(\d{1,4})(?:st|nd|rd|th)?[-/. ]*([^\W\d_]{3,})[-/., ]*(\d{1,4})")
_MONTH_FIRST = re.compile(r"([^\W\d_]{3,})[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")


@dataclass(frozen=True)
class Day:
    """A date in microseconds: one that can be read in one way only, or else each order that makes it a date."""

    certain: int | None
    by_order: dict[str, int]
    is_telling: bool = True  # False where a short year may stand first or last


@dataclass(frozen=True)
class TimeOfDay:
    since_midnight: int
    offset: int | None  # from UTC, where it is stated
    unknown_zone: str = ""


def parse_moment(text: str) -> tuple[Day | None, TimeOfDay | None] | None:
    """Parse a date and a time of day, either of which may be absent. Return None if the text is neither."""
    # Most files start with ten characters of date, and repeat each date and time of day often.
    if text[10:11] in (" ", "T") and (day := _day(text[:10])) and (time := _time_of_day(text[11:])):
        return day, time
    text = " ".join(text.split())
    return _moment(text) or _dotted_moment(text)


def with_colons(clock: str) -> str:
    """Rewrite a time of day like 22.00.00 with colons."""
    match = DOTTED_CLOCK.fullmatch(clock)
    return ":".join(filter(None, match.groups()[:3])) + match[4] if match else clock


def _dotted_moment(text: str) -> tuple[Day | None, TimeOfDay | None] | None:
    """Parse a time of day that has dots. It needs a date before it: alone, 10.11.12 is a date and 22.30 a number."""
    if re.fullmatch(r"(0?0\.\d\d|\d\d?\.00)\.\d\d", text):
        return _moment(with_colons(text))
    for gap in re.finditer(r",? |[-T_]", text[:40]):
        day, clock = text[: gap.start()], text[gap.end() :]
        if DOTTED_CLOCK.fullmatch(clock) and _day(day):
            return _moment(f"{day} {with_colons(clock)}")
    return None


def _moment(text: str) -> tuple[Day | None, TimeOfDay | None] | None:
    match = _SPLIT.fullmatch(text)
    assert match is not None
    day_text, time_text = match[1] or match[3] or match[5], match[2] or match[4]
    day, time = _day(day_text) if day_text else None, _time_of_day(time_text) if time_text else None
    if (day_text and not day) or (time_text and not time) or not (day or time):
        return None
    return day, time


def has_date(text: str) -> bool:
    """Tell whether the text holds a date. Digits alone may be a reading, so they do not count."""
    return (
        len(text) < 60 and not text.isdigit() and (found := parse_moment(text)) is not None and bool(found[0])
    )


@lru_cache(4096)
def _day(text: str) -> Day | None:
    text = text[weekday.end() :] if (weekday := _WEEKDAY.match(text)) else text
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _certain(text[:4], int(text[4:6]), text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, mark, middle, last = match.groups()
        if len(first) == 4:
            return _certain(first, int(middle), last)
        found = {
            "dmy": _since_1970(last, int(middle), first),
            "mdy": _since_1970(last, int(first), middle),
            "ymd": _since_1970(first, int(middle), last),
        }
        valid = {order: value for order, value in found.items() if value is not None}
        return Day(None, valid, mark != "-" or len(last) == 4) if valid else None
    if match := _DAY_FIRST.fullmatch(text):
        first, name, last = match.groups()
        return (
            _certain(first, month_number(name), last)
            if len(first) == 4
            else _certain(last, month_number(name), first)
        )
    if match := _MONTH_FIRST.fullmatch(text):
        return _certain(match[3], month_number(match[1]), match[2])
    return None


def month_number(name: str) -> int:
    """Return the number of a named month, or 0 if the word is no month."""
    return _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower(), 0)


def _certain(year: str, month: int, day: str) -> Day | None:
    return None if (value := _since_1970(year, month, day)) is None else Day(value, {})


def _since_1970(year: str, month: int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        return (
            (date(number, month, int(day)) - date(1970, 1, 1)).days * DAY if 1900 <= number < 2200 else None
        )
    except ValueError:
        return None


@lru_cache(4096)
def _time_of_day(text: str) -> TimeOfDay | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[5]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[5].lower() == "p")
    since = ((hour * 60 + minute) * 60 + second) * SECOND + int((match[4] or "").ljust(6, "0")[:6])
    if minute > 59 or second > 60 or since > DAY:
        return None
    if not (name := (match[6] or "").strip().upper()):
        return TimeOfDay(since, None)
    if name in _HOURS:
        return TimeOfDay(since, _HOURS[name] * 3600 * SECOND)
    if name.isalpha() and name not in ("Z", "UTC", "GMT"):
        return TimeOfDay(since, None, name) if len(name) > 2 else None
    offset = zone.utcoffset(None) if (zone := zone_of(name)) else None
    return None if offset is None else TimeOfDay(since, int(offset.total_seconds()) * SECOND)
