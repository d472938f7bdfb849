"""Arithmetic on a plant's quantities, read from text. Nothing in the text is ever run."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from olefin.errors import InputError, suggestion
from olefin.flowsheets.quantities import Quantities

_LONGEST = 400  # characters, which also bounds the depth of the brackets
_DEEPEST = 20
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])", re.ASCII)
_WORD = re.compile(r"[\w.]+")
_STATED_UNIT = re.compile(r"(.*?)\s*\[([^\[\]]{1,30})\]", re.DOTALL)
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TOTALS = {"energy": "plant.energy", "co2": "plant.co2"}


class Formula(NamedTuple):
    """A Pyomo expression in which each quantity has the unit that results show it in."""

    words: str
    expression: Any
    unit: str | None  # None if it is not known


def read_formula(text: str, quantities: Quantities) -> Formula:
    """Read names, numbers, + - * / and brackets, and last an optional unit in square brackets."""
    if len(text) > _LONGEST:
        raise InputError(f"this is longer than {_LONGEST} characters")
    text = " ".join(text.split())
    stated = _STATED_UNIT.fullmatch(text)
    found = _Reader(stated[1] if stated else text, quantities).whole()
    if isinstance(found.expression, float):
        raise InputError(f"'{text}' holds no quantity that can change in this line-up")
    if stated and found.unit and found.words in quantities and stated[2].strip() != found.unit:
        raise InputError(
            f"{found.words} is in {found.unit}; square brackets name a unit, and convert nothing"
        )
    return found._replace(unit=stated[2].strip()) if stated else found


class _Reader:
    def __init__(self, text: str, quantities: Quantities) -> None:
        self._text, self._rest, self._quantities = text, text, quantities
        products = (name.split(".") for name in quantities if name.startswith("products."))
        short = {parts[1]: ".".join(parts) for parts in products if len(parts) == 2} | _TOTALS
        self._names = short | {name: name for name in quantities}

    def whole(self) -> Formula:
        found = self._sum(0)
        if self._rest:
            raise self._fault("one of + - * /")
        return found._replace(words=self._names.get(self._text, self._text))

    def _fault(self, wanted: str) -> InputError:
        place = f"at '{self._rest[:20]}'" if self._rest else "at its end"
        return InputError(f"'{self._text}' needs {wanted} {place}")

    def _takes(self, signs: str) -> str:
        sign = self._rest[:1] if self._rest[:1] in signs else ""
        self._rest = self._rest[len(sign) :].lstrip()
        return sign

    def _chain(self, signs: str, part: Callable[[], Formula]) -> Formula:
        left = part()
        while sign := self._takes(signs):
            right = part()
            if sign == "/" and isinstance(right.expression, float) and not right.expression:
                raise InputError(f"'{self._text}' divides by zero")
            left = Formula(
                "", _OPERATIONS[sign](left.expression, right.expression), _unit(sign, left.unit, right.unit)
            )
        return left

    def _sum(self, depth: int) -> Formula:
        return self._chain("+-", lambda: self._chain("*/", lambda: self._value(depth)))

    def _value(self, depth: int) -> Formula:
        if depth > _DEEPEST:
            raise InputError(f"its brackets and signs are nested more than {_DEEPEST} deep")
        if self._takes("-"):
            inner = self._value(depth + 1)
            return inner._replace(expression=-inner.expression)
        if self._takes("("):
            inner = self._sum(depth + 1)
            if not self._takes(")"):
                raise self._fault("a closing bracket")
            return inner
        # A name may hold a hyphen or a space, so the longest that fits is the one meant.
        fitting = (n for n in self._names if self._rest.startswith(n) and not _WORD.match(self._rest, len(n)))
        if name := max(fitting, key=len, default=""):
            self._rest = self._rest[len(name) :].lstrip()
            return self._quantity(self._names[name])
        if (number := _NUMBER.match(self._rest)) and math.isfinite(float(number[0])):
            self._rest = self._rest[number.end() :].lstrip()
            return Formula("", float(number[0]), None)
        if word := _WORD.match(self._rest):
            near = [name for name in self._names if name.partition(".")[0] == word[0].partition(".")[0]]
            raise InputError(f"unknown quantity '{word[0]}'{suggestion(word[0], near or self._names)}")
        raise self._fault("a quantity or a number")

    def _quantity(self, name: str) -> Formula:
        quantity = self._quantities[name]
        if quantity.expression is None:
            raise InputError(f"'{name}' does not exist in this line-up")
        unit = quantity.kind.unit
        return Formula(name, (quantity.expression - unit.offset) / unit.factor, unit.name)


def _unit(sign: str, left: str | None, right: str | None) -> str | None:
    """Work out the unit of a sum or a ratio. A bare number may stand for a price, so it leaves the unit unknown."""
    if left is None or right is None or sign == "*":
        return None
    if sign == "/":
        return "/".join(f"({unit})" if re.search("[/ ]", unit) else unit or "1" for unit in (left, right))
    return left if left == right and left not in ("degC", "bar g") else None
