"""Weeks, months and dates as a planner writes them, and periods that follow each other without a gap."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from olefin.errors import InputError
from olefin.messages import counted
from olefin.plant_data.exports.dates import DAY, month_number, parse_moment
from olefin.plant_data.toml_file import at

ONE_DAY = timedelta(days=1)
ORDERS = ("dmy", "mdy")
TO = re.compile(r" (?:to|until|through|-) | ?(?:\u2013|\u2014|\.\.) ?", re.IGNORECASE)
_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_YEAR, _GAP = r"(?P<year>(?:19|20|21)\d\d)", r"[-/., ']*"
_WORD, _NUMBER = r"(?P<word>[^\W\d_]+)", r"(?P<number>\d\d?)"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_WORD}{_GAP}(?P<year>(?:19|20|21)?\d\d)",
        rf"{_YEAR}{_GAP}{_WORD}",
        rf"{_YEAR}[-/.]{_NUMBER}",
        rf"{_NUMBER}[-/.]{_YEAR}",
        rf"{_YEAR}(?P<number>\d\d)",
        rf"{_YEAR}{_GAP}{_WORD}{_GAP}{_NUMBER}",
        rf"{_WORD}{_GAP}{_NUMBER}[-/., ]+{_YEAR}",
    )
]
_WEEK_WORDS = ("w", "wk", "week", "cw", "kw")


class Span(NamedTuple):
    """Whole days from a start to an end."""

    start: date
    end: date  # the day after the last

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def is_month(self) -> bool:
        return self == months(self.start.year, self.start.month)

    def __str__(self) -> str:
        if self.is_month:
            return f"{_NAMES[self.start.month - 1]} {self.start.year}"
        if self.start.day == self.end.day == 1:
            last = self.end - ONE_DAY
            return f"{months(self.start.year, self.start.month)} to {months(last.year, last.month)}"
        year, week, weekday = self.start.isocalendar()
        if (self.days, weekday) == (7, 1):
            return f"{year}-W{week:02d}"
        return str(self.start) if self.days == 1 else f"{self.start} to {self.end - ONE_DAY}"


class Written(NamedTuple):
    """The cells that give one row's period."""

    place: str
    line: str  # short, for a message about another row
    start: str
    end: str = ""
    days: float | None = None


class _Unreadable(InputError):
    """An error that may come only from reading day and month the wrong way round."""


def months(year: int, month: int, count: int = 1) -> Span:
    more, after = divmod(month - 1 + count, 12)
    return Span(date(year, month, 1), date(year + more, after + 1, 1))


def named_span(text: str) -> Span | None:
    """Read the name of a month, a quarter or an ISO week, or give None."""
    for parts in (found.groupdict() for own in _SPELLINGS if (found := own.fullmatch(text.lower()))):
        year, word, number = int(parts["year"]), parts.get("word", ""), int(parts.get("number", 0))
        year += 2000 * (year < 100)
        with suppress(ValueError):
            if "number" not in parts:
                return months(year, month_number(word))
            if word in _WEEK_WORDS:
                return Span(monday := date.fromisocalendar(year, number, 1), monday + 7 * ONE_DAY)
            if word == "q":
                return months(year, 3 * number - 2, 3)
            if word in ("", "m"):
                return months(year, number)
    return None


def day_of(text: str, order: str) -> date | None:
    """Read a date, or give None. With no `order`, one such as 01/02/2027 is refused."""
    day, clock = parse_moment(text) or (None, None)
    if day is None or (clock and clock.since_midnight):
        return None
    found = {day.by_order[own] for own in ([order] if order else ORDERS) if own in day.by_order}
    if len(found) > 1:
        raise InputError(f"in '{text}', the day or the month may come first; write it like 2027-01-31")
    moment = day.certain if day.certain is not None else next(iter(found), None)
    return None if moment is None else date(1970, 1, 1) + ONE_DAY * (moment // DAY)


def span_of(text: str, order: str = "") -> Span:
    """Read a month, a quarter, an ISO week or a day, or a range from one of those to another."""
    spans = []
    for part in TO.split(" ".join(text.split()), 1):
        if (span := named_span(part)) is None:
            if (day := day_of(part, order)) is None:
                raise _Unreadable(
                    f"'{part}' is no month, week or date; write it like Jan 2027, 2027-01, 2027-W05 or 2027-01-31"
                )
            span = Span(day, day + ONE_DAY)
        spans.append(span)
    if spans[-1].end <= spans[0].start:
        raise _Unreadable(f"'{text}' ends before it starts")
    return Span(spans[0].start, spans[-1].end)


def read_periods(rows: Sequence[Written]) -> tuple[list[Span], str]:
    """Read each row's span, and the order of day and month if these rows settle it."""
    found, errors = {}, []
    for order in ORDERS:
        try:
            found[order] = _spans(rows, order)
        except InputError as error:
            errors.append(error)
    if not found:
        raise min(errors, key=lambda error: isinstance(error, _Unreadable))
    for row, *spans in zip(rows, *found.values(), strict=True):
        if len(set(spans)) > 1:
            raise InputError(
                f"{row.place}: this may be {spans[0]} or {spans[1]}; write dates like 2027-01-31"
            )
    return next(iter(found.values())), next(iter(found)) if errors else ""


def _spans(rows: Sequence[Written], order: str) -> list[Span]:
    spans = []
    for row in rows:
        try:
            spans.append(_span(row, order))
        except InputError as error:
            raise type(error)(f"{row.place}: {error}") from None
    # A spreadsheet turns "Jan 2027" into its first day.
    bare = [
        k
        for k, row in enumerate(rows)
        if spans[k].days == 1 and not (row.end or row.days or TO.search(row.start))
    ]
    starts = [spans[k].start for k in bare]
    is_monthly = all(start.day == 1 for start in starts)
    if not is_monthly and (len(starts) < 2 or len({start.weekday() for start in starts}) > 1):
        odd = next(k for k in bare if spans[k].start.day != 1)
        raise _Unreadable(
            f"{rows[odd].place}: the length of the period from {rows[odd].start} is unclear, since the dates are "
            "neither firsts of months nor weeks apart; add a column 'end' or 'days'"
        )
    for k, start in zip(bare, starts, strict=True):
        spans[k] = months(start.year, start.month) if is_monthly else Span(start, start + 7 * ONE_DAY)
    _check_sequence(rows, spans)
    return spans


def _span(row: Written, order: str) -> Span:
    if not row.start:
        raise InputError("the row does not say which period it is")
    span = span_of(f"{row.start} to {row.end}" if row.end else row.start, order)
    if row.days is None:
        return span
    with at("days"):
        if not (1 <= row.days <= 3660 and row.days == int(row.days)):
            raise InputError(f"a period has a whole number of days, from 1 to 3,660, not {row.days:g}")
    if (row.end or span.days > 1) and span.days != row.days:
        raise _Unreadable(f"{span} has {counted(span.days, 'day')}, not {row.days:g}")
    return Span(span.start, span.start + int(row.days) * ONE_DAY)


def _check_sequence(rows: Sequence[Written], spans: Sequence[Span]) -> None:
    ordered = sorted(zip(spans, rows, strict=True), key=lambda pair: pair[0].start)
    for (before, other), (span, row) in pairwise(ordered):
        if span.start > before.end:
            raise InputError(
                f"{row.place}: {Span(before.end, span.start)} is missing, between {before} ({other.line}) and {span}"
            )
        if span == before:
            raise InputError(f"{row.place}: {span} is given twice, so it overlaps {other.line}")
        if span.start < before.end:
            shared = Span(span.start, min(span.end, before.end)).days
            hint = "; a period's end is its last day" * (shared == 1)
            raise InputError(
                f"{row.place}: {span} overlaps {before} ({other.line}) by {counted(shared, 'day')}{hint}"
            )
