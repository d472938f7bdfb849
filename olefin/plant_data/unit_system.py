"""US customary units for what is shown. Results hold metric ones, and are converted only on their way to a reader.

A number changes only together with its label. A table or a text that is not understood keeps both as they are.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.units import Kind, parse_unit

if TYPE_CHECKING:
    import pandas as pd

# By the metric label: its kind, the US unit, and the ends of the columns' names that say each.
_US: dict[str, tuple[Kind, str, str, str]] = {
    "t/h": (units.FLOW, "klb/h", "_t_per_h", "_klb_per_h"),
    "t/d": (units.FLOW, "klb/d", "", ""),
    "t": (units.MASS, "klb", "", ""),
    "kmol/h": (units.MOLAR_FLOW, "lbmol/h", "", ""),
    "degC": (units.TEMPERATURE, "degF", "_degC", "_degF"),
    "K": (units.TEMPERATURE_DIFFERENCE, "degF", "", ""),
    "bar g": (units.PRESSURE, "psig", "", ""),
    "bar abs": (units.PRESSURE, "psia", "_bar_abs", "_psia"),
    "kPa": (units.PRESSURE_DIFFERENCE, "psi", "_kPa", "_psi"),
    "MW": (units.POWER, "MMBtu/h", "_MW", "_MMBtu_per_h"),
    "mm": (units.LENGTH, "in", "_mm", "_in"),
    "m": (units.LENGTH, "ft", "_m", "_ft"),
    "mm/d": (units.GROWTH, "in/d", "_mm_per_day", "_in_per_day"),
    "m3/h": (units.VOLUME_FLOW, "ft3/min", "", ""),
    "GJ/t": (units.SPECIFIC_ENERGY, "Btu/lb", "", ""),
    "kW/K": (units.CONDUCTANCE, "Btu/(h degF)", "", ""),
    "W/(m K)": (units.CONDUCTIVITY, "Btu/(h ft degF)", "", ""),
    "W/(m2 K)": (units.HEAT_TRANSFER, "Btu/(h ft2 degF)", "", ""),
    "Pa s": (units.VISCOSITY, "cP", "", ""),
    "kg/kg": (units.MASS_RATIO, "lb/lb", "", ""),
}
_SURELY_HOT = 100  # degC
_ANY = "|".join(map(re.escape, sorted(_US, key=len, reverse=True)))
NUMBER = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_IN_TEXT = re.compile(
    rf"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|(?P<numbers>{NUMBER}(?:(?: to | and | or |, | → | ± | \+/- ){NUMBER})*) """
    rf"(?P<unit>{_ANY})(?![\w/])|in (?P<of_all>t/h): (?P<list>(?:\S[^,]*? {NUMBER}(?:, |(?=\.( |$))))+)"
)
_IN_HEADER = re.compile(rf"(?:^|, | \()(?P<unit>{_ANY})(?:\)| \((?:min|max)\w*\))?$")

# What the numbers in a column are, in a table whose rows state their units.
_LEVELS = """value measured reconciled prior estimate filtered current optimum now target before after limit expected
    a b low high mean worst set_point most_margin_at read_back total consumption production unaccounted_loss"""
_DIFFERENCES = """sigma measured_sigma meter's_sigma prior_sigma prior's_sigma change bias bias_sigma detectable_bias
    mean_bias room back_off margin mean_error largest_error largest if_random sigma_if_random"""
_OTHERS = """z test prior_share cycle days first_day from_day tag_current tag_target missing_hours hours_missing
    yield_percent yield_sigma yield,_% loss,_% in_sigmas in_its_sigmas"""
_OF_DIFFERENCES = {"sigma", "error", "change", "bias", "margin", "shift", "rise", "step", "less"}
_ROLES = (
    dict.fromkeys(_LEVELS.split(), "level")
    | dict.fromkeys(_DIFFERENCES.split(), "difference")
    | dict.fromkeys(_OTHERS.split(), "other")
)


class Conversion(NamedTuple):
    name: str
    factor: float
    offset: float = 0.0

    def of(self, value: Any, is_difference: Any = False) -> Any:
        return value * self.factor + (0.0 if is_difference else self.offset)


@cache
def between(old: str, new: str, kind: Kind) -> Conversion:
    first, second = parse_unit(old, kind), parse_unit(new, kind)
    return Conversion(new, first.factor / second.factor, (first.offset - second.offset) / second.factor)


def as_shown(unit: str) -> str:
    """Spell a tag's unit as results do, if it is one that they would convert."""
    for label, (kind, *_) in _US.items():
        with suppress(InputError):
            if parse_unit(unit, kind).name == label:
                return label
    return unit


def to_unit(old: str, new: str) -> Conversion | None:
    """Find the conversion from a unit of the results to a tag's. None if there is no plain one."""
    with suppress(InputError):
        return between(old, new, _US[old][0]) if old in _US else None
    return None


def role_of(header: Any) -> str | None:
    return _ROLES.get(re.sub(r"[ -]", "_", str(header).removeprefix(">").lower()))


def with_digits(value: float, digits: int, sign: str = "") -> str:
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


@dataclass(frozen=True)
class UnitSystem:
    """The units in which a result is shown. All that concerns a tag stays in that tag's own unit, from `tags`."""

    is_us: bool = False
    tags: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Any) -> UnitSystem:
        """Find the system that a result's plant file asks for. A result that holds another takes that one's."""
        for holder in (result, *(getattr(result, key, None) for key in ("operation", "optimum", "study"))):
            if (origin := getattr(holder, "_origin", None)) and origin.unit_system == "us":
                return cls(True, dict(origin.tags))
        return cls()

    def conversion(self, unit: Any, names: Iterable[Any] = ()) -> Conversion | None:
        """Find a unit's conversion, or None if it stays. `names` are those of the row that has it."""
        names = [name for name in names if isinstance(name, str)]
        if not (self.is_us and isinstance(unit, str)) or any(self.tags.get(name) == unit for name in names):
            return None
        if unit == "MW" and any("power" in name for name in names):
            return between(unit, "hp", units.POWER)
        if unit in _US:
            return between(unit, _US[unit][1], _US[unit][0])
        if found := re.fullmatch(rf"(.+ per )({_ANY})(, \w+)?", unit):  # a marginal value
            own = self.conversion(found[2], names)
            return own and Conversion(f"{found[1]}{own.name}{found[3] or ''}", 1 / own.factor)
        return None

    def header(self, text: Any) -> tuple[Any, Conversion | None]:
        """Convert a header that names its unit, like "Feed, t/h" or "flow_t_per_h". Also return its conversion."""
        if not (self.is_us and isinstance(text, str)):
            return text, None
        name, own, new = text, None, text
        if found := _IN_HEADER.search(text):
            name = text[: found.start()]
            if own := self.conversion(found["unit"], [name]):
                new = text[: found.start("unit")] + own.name + text[found.end("unit") :]
        for unit, (_, _, end, other) in _US.items():
            if own is None and end and text.endswith(end):
                name = text.removesuffix(end)
                own, new = self.conversion(unit), name + other
        # Nothing but its name tells a difference of temperatures from a temperature.
        if own and _OF_DIFFERENCES.intersection(re.split(r"[\W_]", name.rpartition(".")[2].lower())):
            own = own._replace(offset=0.0)
        return new, own

    def text(self, words: str, names: Iterable[Any] = ()) -> str:
        """Convert each number in a text that has its unit beside it. What speaks of a tag stays in that tag's unit."""
        if not self.is_us or not _IN_TEXT.search(words):
            return words
        named = [*names, *re.findall(r"[\w.]*power\w*", words)]
        named += [tag for tag in self.tags if re.search(rf"(?<![\w.-]){re.escape(tag)}(?![\w-]|\.\w)", words)]

        def converted(found: re.Match[str]) -> str:
            if not (own := self.conversion(found["unit"] or found["of_all"], named)):
                return found[0]
            # In a sentence, kelvins may be a temperature, and a few degrees a difference.
            first = re.match(NUMBER, found["numbers"] or "")
            if found["unit"] == "K" or (
                own.offset and first and float(first[0].replace(",", "")) < _SURELY_HOT
            ):
                return found[0]
            if found["list"]:
                return f"in {own.name}: " + re.sub(
                    rf"{NUMBER}(?=, |$)", lambda n: self.numbers(n[0], own), found["list"]
                )
            return f"{self.numbers(found['numbers'], own)} {own.name}"

        return _IN_TEXT.sub(converted, words)

    @staticmethod
    def numbers(text: str, conversion: Conversion, is_difference: bool = False) -> str:
        """Convert all numbers in a text."""

        def converted(found: re.Match[str]) -> str:
            is_spread = is_difference or text[: found.start()].endswith(("± ", "+/- "))
            value = conversion.of(float(found[0].replace(",", "")), is_spread)
            digits = len(re.sub(r"e.*|\D", "", found[0]).lstrip("0"))
            return with_digits(round(value, 9), min(max(digits + 1, 4), 6), "+" * (found[0][0] == "+"))

        return re.sub(NUMBER, converted, text)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Convert a table by the units that its columns name, and by its column `unit`."""
        if not self.is_us or table.empty or table.columns.has_duplicates:
            return table
        table, names = table.copy(), {}
        numbers = [c for c in table if table[c].dtype.kind in "fi"]
        for column in list(numbers):
            names[column], own = self.header(column)
            if own:
                table[column] = own.of(table[column])
                numbers.remove(column)
        if "marginal_unit" in table and "marginal_value" in numbers:
            self._by_rows(table, "marginal_unit", [numbers.pop(numbers.index("marginal_value"))])
        if all(map(role_of, numbers)):
            self._by_rows(table, "unit", [c for c in numbers if role_of(c) != "other"])
        return table.rename(columns=names)

    def _by_rows(self, table: pd.DataFrame, label: str, columns: list[Any]) -> None:
        if label not in table or not columns:
            return
        # A next move has the same values in its tag's unit beside these.
        keys = [key for key in ("name", "tag") if key in table and not (key == "tag" and "tag_unit" in table)]
        rows = zip(
            table[label],
            table.index if table.index.name else table[label],
            *map(table.get, keys),
            strict=True,
        )
        found = cache(lambda unit, *names: self.conversion(unit, names) or Conversion(unit, 1.0))
        import pandas as pd  # `olefin --help` loads this module

        own = pd.DataFrame([found(*row) for row in rows], columns=Conversion._fields)
        for column in columns:
            offsets = own["offset"].to_numpy() * (role_of(column) == "level")
            table[column] = table[column].to_numpy() * own["factor"].to_numpy() + offsets
        table[label] = own["name"].to_numpy()

    def sheets(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {self.header(name)[0]: self.table(table) for name, table in tables.items()}
