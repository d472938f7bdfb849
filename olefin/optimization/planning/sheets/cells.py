"""A cell of a planner's table as the value of a change."""

import math
import re
from typing import Any

from olefin.plant_data.files.numerals import is_number, parse_number
from olefin.plant_data.files.tables import fold

NAMES = ("name", "case", "scenario", "cargo")  # of the column that names the rows
REMARKS = ("notes", "remarks", "comment", "description")  # columns that are for the reader
NOT_SET = "none"  # the base of a limit that the plant file lacks
# A unit starts with no digit, but may hold some, as m3/h does.
NUMBER_AND_UNIT = re.compile(r"([-+\u2212]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?)\s*(\D.*)?")
# The ends of the keys, and of the labels, whose values are names, such as 4-pass.
_NAMING = re.compile(r"(^|\.)(kinetics|coil|coolant|heating|piona|sample|header)$|^[^.]* (sample|runs on)$")
_TERMS = r"\b(up[ _]to|then|take[ _-]or[ _-]pay|shortfall|density|heating[ _]value)\b|;"
_BARE_RATE = re.compile(
    rf"((?:^|;|\bthen|\bshortfall):? *[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?=[, ]*(?:$|{_TERMS}))",
    re.IGNORECASE,
)


def in_unit(value: Any, unit: str | None) -> Any:
    """Add the unit to a bare number, or to each bare rate of a contract."""
    if not unit or isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return f"{int(value) if float(value).is_integer() else value} {unit}"
    return _BARE_RATE.sub(lambda rate: f"{rate[1]} {unit}", value) if isinstance(value, str) else value


def differs(one: Any, other: Any) -> bool:
    """Tell whether two values differ in the digits that a sheet shows. Numbers in unlike units never do."""
    first, second = (NUMBER_AND_UNIT.fullmatch(str(value)) for value in (one, other))
    try:
        if first and second and not re.search(_TERMS, f"{one} {other}"):
            is_alike = fold(first[2] or "") == fold(second[2] or "")
            return is_alike and not math.isclose(float(first[1]), float(second[1]), rel_tol=1e-4)
    except ValueError:
        pass
    return fold(str(one)) != fold(str(other))


def _mark_in_text(text: str, decimal: str | None) -> str | None:
    """Give the decimal mark of numbers among words, or None if only each number itself can settle it.

    To a spreadsheet such a cell is text, so it keeps whichever mark was typed, whatever the file's own.
    """
    return "." if decimal == "." and not re.search(r",\d", text) else None


def with_points(text: str, decimal: str | None) -> str:
    """Rewrite each number in a cell such as "1.100,5 up to 35 t/h" as Python writes it."""
    # olefin writes tiers with points, and a spreadsheet keeps them.
    if decimal == "," and not is_number(text):
        decimal = None

    def plain(found: re.Match[str]) -> str:
        number = parse_number(found[0], decimal)
        return found[0] if number is None else repr(number).removesuffix(".0")

    return re.sub(r"(?<![\w.,])\d+(?:[.,]\d+|[ '\u2019\u00a0\u2009\u202f]\d{3}(?!\d))*", plain, text)


def value_in(text: str, name: str, unit: str | None, decimal: str | None) -> Any:
    """Read a cell, given its column's name and unit. A unit in the cell outranks the column's."""
    if _NAMING.search(fold(name)):
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.search(_TERMS, text, re.IGNORECASE):
        is_toml = text.startswith(("[", "{"))  # which has points in any file
        return in_unit(text if is_toml else with_points(text, _mark_in_text(text, decimal)), unit)
    if (parts := NUMBER_AND_UNIT.fullmatch(text)) is None:
        return text
    digits, own = parts[1].strip(), parts[2]
    if own:
        decimal = _mark_in_text(digits, decimal)
    if own == "%" and unit and unit.endswith("%"):  # a spreadsheet's per cent is the column's mol% or wt%
        own = unit
    number = parse_number(digits, decimal)
    return text if number is None else in_unit(number, own or unit)
