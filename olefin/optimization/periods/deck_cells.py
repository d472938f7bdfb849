"""The cells of a deck that a table of cases does not have: prices over a period, tonnes, and outages."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.plant import Plant
from olefin.optimization.periods.calendar import ONE_DAY, TO, Span, day_of
from olefin.optimization.planning.sheets.cells import with_points
from olefin.plant_data import units
from olefin.plant_data.files.numerals import is_number
from olefin.plant_data.files.tables import Table, fold
from olefin.plant_data.price_reading import read_price, terms_of
from olefin.plant_data.prices import Price

YES, NO = ("yes", "y", "true", "x", "all", "full"), ("no", "n", "false", "none", "-", "0")
_OUTAGE_FORMS = "write it like 'all', '10 d', '10 to 19' or '2027-03-10 to 2027-03-19'"


def price_in(
    plant: Plant, name: str, table: Table, text: str, unit: str | None, hours: float | None
) -> Price:
    """Read a price over a period of these hours. Each bare price in the cell takes the column's unit."""

    def with_unit(given: Any) -> Any:
        if isinstance(given, list):
            return [tier | {"price": with_unit(tier["price"])} for tier in given]
        return f"{given} {unit}" if unit and re.fullmatch(r"[$€£]? ?[-+.\deE]+", given) else given

    terms = terms_of(with_points(text, table.decimal))
    terms |= {key: with_unit(terms[key]) for key in ("price", "shortfall") if key in terms}
    return read_price(terms, replace(plant.price_basis(name), hours=hours))


def _stated(table: Table, text: str, unit: str | None) -> str:
    text = with_points(text, table.decimal)
    return f"{text} {unit}" if unit and is_number(text) else text


def tonnes_in(table: Table, text: str, unit: str | None) -> float:
    return _not_negative(units.parse_value(_stated(table, text, unit), units.MASS) / 1e3, text)


def rate_in(table: Table, text: str, unit: str | None) -> float:
    """Read a flow in t/h."""
    return _not_negative(units.parse_value(_stated(table, text, unit), units.FLOW) * 3.6, text)


def trade_in(table: Table, text: str, unit: str | None, span: Span) -> tuple[float, bool]:
    """Read a supply or a demand as a mean rate in t/h, and whether it was given as tonnes in the period."""
    own = "period" + "|month|mo" * span.is_month + "|week|wk" * (span.days == 7)
    text = re.sub(rf" ?(/| per ) ?({own})$", "", _stated(table, text, unit), flags=re.IGNORECASE)
    if is_number(text):
        if float(text) == 0:
            return 0.0, False
        raise InputError(f"'{text}' needs a unit: t/h for a rate, or t for the whole period")
    if units.MASS in units.kinds_of(re.sub(r"^[-+.\d]+(e[-+]?\d+)? ?", "", text)):
        return tonnes_in(replace(table, decimal="."), text, None) / (24 * span.days), True
    return rate_in(replace(table, decimal="."), text, None), False


def _not_negative(value: float, text: str) -> float:
    if value < 0:
        raise InputError(f"'{text}' is below zero")
    return value


def outages_in(
    table: Table, text: str, unit: str | None, span: Span, order: str
) -> Iterator[tuple[float, float]]:
    """Read each outage's start and end, in days from the period's start. A dated one may outlast the period."""
    if fold(text) in YES:
        yield 0.0, float(span.days)
    elif fold(text) not in NO:
        for part in re.split(r" *; *| and ", " ".join(text.split())):
            yield _outage(table, part, unit, span, order)


def _outage(table: Table, text: str, unit: str | None, span: Span, order: str) -> tuple[float, float]:
    days = re.fullmatch(r"(\d\d?) ?- ?(\d\d?)", text)
    if len(ends := list(days.groups()) if days else TO.split(text, 1)) == 2:
        first, last = (_day_in(end, span, order) for end in ends)
        if last < first and span.end.year > span.start.year and not re.search(r"\d{4}", ends[1]):
            last = _day_in(f"{ends[1]} {span.end.year}", span, order)
        if last < first:
            raise InputError(f"'{text}' ends before it starts")
        length = (last - first).days + 1.0
    else:
        stated, _, since = text.partition(" from ")
        first = _day_in(since, span, order) if since else span.start
        try:
            length = units.parse_value(_stated(table, stated, unit), units.DURATION) / 86400
        except InputError:
            raise InputError(f"'{text}' is no outage; {_OUTAGE_FORMS}") from None
        if _not_negative(length, text) > span.days and not since:
            raise InputError(f"'{text}' is longer than the period's {span.days} days; give its dates")
    if not span.start <= first < span.end:
        raise InputError(f"'{text}' starts on {first}, which is not in {span}")
    start = float((first - span.start).days)
    return start, start + length


def _day_in(text: str, span: Span, order: str) -> date:
    """Read a date, a date without its year, or a day of the month."""
    if text.isdecimal() and len(text) <= 2:
        found = [day for k in range(span.days) if (day := span.start + k * ONE_DAY).day == int(text)]
        if len(found) != 1:
            raise InputError(f"{span} has {'more than one' if found else 'no'} day {text}; give the date")
        return found[0]
    if dated := day_of(text, order):
        return dated
    with suppress(InputError):
        if days := [
            own for year in (span.start.year, span.end.year) if (own := day_of(f"{text} {year}", order))
        ]:
            return next((day for day in days if day >= span.start), days[0])
    raise InputError(f"'{text}' is no date; {_OUTAGE_FORMS}")
