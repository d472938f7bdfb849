"""Numbers as people write them, with either decimal mark and with groups of thousands."""

import math
import re
from collections.abc import Iterable

from olefin.errors import InputError

_GROUP_MARKS = " '\u2019\u00a0\u2009\u202f"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GROUP_MARKS}]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + ord(character): character for character in "0123456789.,+-"}
_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text.translate(_TO_ASCII)) for pattern in _NUMBER.values())


def parse_number(text: str, decimal: str | None, remedy: str = "") -> float | None:
    """Read the number in a cell, or return None. `decimal` is None where the file does not settle the mark."""
    text = text.translate(_TO_ASCII)
    if decimal and (value := _read(text, decimal)) is not None:
        return value
    distinct = {value for mark in _NUMBER if (value := _read(text, mark)) is not None}
    if len(distinct) > 1 or (distinct and decimal):
        raise InputError(f"the decimal mark of '{text}' is unclear; write all numbers like 1234.5{remedy}")
    return next(iter(distinct), None)


def _read(text: str, decimal: str) -> float | None:
    if not _NUMBER[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[str], usual: str | None) -> tuple[str | None, bool]:
    """Find the decimal mark, and tell whether a number showed it. "1,234" and "1.234" show nothing."""
    for cell in cells:
        if "." in cell or "," in cell:
            text = cell.strip().translate(_TO_ASCII).removesuffix("%").rstrip()
            fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(fits) == 1:
                return fits[0], True
            if fits and "," in cell:
                usual = None
    return usual, False
