"""Plant units, converted once at the edge. Everything inside is SI."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from olefin.errors import InputError
from olefin.plant_data.unit_spelling import Measure, doubt_about, measure_of, plain
from olefin.plant_data.unit_table import ATMOSPHERE as ATMOSPHERE
from olefin.plant_data.unit_table import Dimension

# The temperature and pressure of each standard volume that a plant uses, like {"Nm3": "0 degC, 101.325 kPa"}.
Conditions = Mapping[str, str]


@dataclass(frozen=True)
class Unit:
    """A unit of measurement, with its conversion to SI.

    Attributes
    ----------
    name : str
        How it is written, such as "t/h".
    factor : float
        Its size in SI.
    offset : float
        Its zero in SI, such as 273.15 for degC.
    """

    name: str
    factor: float = 1.0
    offset: float = 0.0

    def to_si(self, value: float) -> float:
        """Convert a value from this unit to SI.

        Parameters
        ----------
        value : float
            The value in this unit. A difference needs only `factor` instead.

        Returns
        -------
        float
            The value in SI.
        """
        return value * self.factor + self.offset

    def from_si(self, value: float) -> float:
        """Convert a value from SI to this unit.

        Parameters
        ----------
        value : float
            The value in SI. A difference needs only `factor` instead.

        Returns
        -------
        float
            The value in this unit.
        """
        return (value - self.offset) / self.factor

    def show(self, value: float) -> str:
        """Format a value in this unit, for a message.

        Parameters
        ----------
        value : float
            The value in SI.

        Returns
        -------
        str
            Five digits and the unit's name, such as "27.6 t/h".
        """
        return f"{round(self.from_si(value), 9):.5g} {self.name}".strip()


@dataclass(frozen=True)
class Kind:
    """A kind of quantity, such as a mass flow. Any unit of the same dimension can be read as one.

    Attributes
    ----------
    name : str
        What messages call it.
    si : str or None
        Its SI unit. None for a ratio or money, whose spellings show what it measures.
    spellings : tuple of str
        The units that messages suggest. Results use the first.
    is_difference : bool
        Whether it is a difference, which ignores a unit's zero.
    """

    name: str
    si: str | None
    spellings: tuple[str, ...]
    is_difference: bool = False

    @cached_property
    def unit(self) -> Unit:
        """The unit in which results give it."""
        return parse_unit(self.spellings[0], self)


FLOW = Kind("mass flow", "kg/s", ("t/h", "kg/h", "kg/s", "t/d", "lb/h", "klb/h"))
MOLAR_FLOW = Kind("molar flow", "mol/s", ("kmol/h", "mol/s"))
MASS = Kind("mass", "kg", ("t", "kg"))
TEMPERATURE = Kind("temperature", "K", ("degC", "K", "degF"))
TEMPERATURE_DIFFERENCE = Kind("temperature difference", "K", ("K", "degC", "degF"), is_difference=True)
PRESSURE = Kind("pressure", "Pa", ("bar g", "kgf/cm2 g", "kPa g", "psig", "bar", "kPa", "MPa", "psia"))
PRESSURE_DIFFERENCE = Kind("pressure difference", "Pa", ("kPa", "bar", "kgf/cm2", "psi"), is_difference=True)
POWER = Kind("heat flow", "W", ("MW", "kW", "Gcal/h", "GJ/h"))
LENGTH = Kind("length", "m", ("mm", "m", "cm", "in", "ft"))
ANGLE = Kind("angle", None, ("deg", "rad"))
CONDUCTIVITY = Kind("thermal conductivity", "W/m/K", ("W/(m K)",))
HEAT_TRANSFER = Kind("heat-transfer coefficient", "W/m**2/K", ("W/(m2 K)",))
VISCOSITY = Kind("viscosity", "Pa*s", ("Pa s", "cP"))
WOBBE = Kind("Wobbe number", "J/m**3", ("kcal/Nm3", "MJ/Nm3"))
MOLAR_ENERGY = Kind("molar energy", "J/mol", ("kcal/mol", "kJ/mol", "J/mol"))
SPECIFIC_ENERGY = Kind("specific energy", "J/kg", ("GJ/t", "MJ/kg", "kJ/kg"))
CONDUCTANCE = Kind("conductance", "W/K", ("kW/K", "W/K"))
VOLUME_FLOW = Kind("volume flow", "m**3/s", ("m3/h", "m3/s"))
DURATION = Kind("duration", "s", ("d", "h", "min", "s"))
GROWTH = Kind("growth rate", "m/s", ("mm/d",))
SHARE = Kind("share", None, ("%",))
MOLE_FRACTION = Kind("mole fraction", None, ("mol%", "vol%", "mol/mol", "ppmv"))
MASS_FRACTION = Kind("mass fraction", None, ("wt%", "kg/kg", "ppmw"))
MASS_RATIO = Kind("mass ratio", None, ("kg/kg", "t/t", "lb/lb", ""))
NUMBER = Kind("plain number", None, ("", "-"))

_KINDS = [kind for kind in list(globals().values()) if isinstance(kind, Kind)]
_SYNONYMS = {"°c": "degc", "c": "degc", "°f": "degf", "f": "degf", "tph": "t/h", "%mol": "mol%"}
_NUMBER_THEN_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.,])\s*(.*?)\s*")
_GAS_CONSTANT = 8.31446261815324  # J/(mol K)
# Offered in messages, never assumed: each is also used at other conditions, up to 9 % apart.
_USUAL = {"Nm3": "0 degC, 101.325 kPa", "Sm3": "15 degC, 101.325 kPa", "scf": "60 degF, 14.696 psia"}


def parse_unit(text: str, kind: Kind, standard_conditions: Conditions | None = None) -> Unit:
    """Read a unit as a plant spells it.

    Parameters
    ----------
    text : str
        The unit, such as "KG/HR" or "kg/cm2G".
    kind : Kind
        What it must be a unit of.
    standard_conditions : mapping, optional
        The plant file's `data.standard_conditions`. A unit such as Nm3/h is refused without them.

    Returns
    -------
    Unit
        Its name, and its conversion to SI.

    Raises
    ------
    InputError
        If the unit is unknown, ambiguous or of another kind.
    """
    word = _SYNONYMS.get(_squeeze(text), _squeeze(text))
    name = next((spelling for spelling in kind.spellings if _squeeze(spelling) == word), None)
    measure = measure_of(text)
    if name is not None and not doubt_about(text):
        measure = measure_of(name)
    if not (measure and _fits(measure, kind)):
        if name is not None and kind.si is None:  # money
            return Unit(name)
        raise InputError(_refusal(text, kind))
    factor = measure.size * _standard_factor(text, measure, kind, standard_conditions or {})
    return Unit(text.strip() if name is None else name, factor, 0.0 if kind.is_difference else measure.zero)


def parse_value(
    given: Any, kind: Kind, difference: bool = False, standard_conditions: Conditions | None = None
) -> float:
    """Read a number with its unit.

    Parameters
    ----------
    given : str or float
        The value, such as "27.6 t/h". A bare number will do for a kind that needs no unit.
    kind : Kind
        What it must be a value of.
    difference : bool, default False
        Whether it is a difference, such as a sigma, which ignores the unit's zero.
    standard_conditions : mapping, optional
        As for `parse_unit`.

    Returns
    -------
    float
        The value in SI.

    Raises
    ------
    InputError
        If there is no finite number, or the unit is refused.
    """
    if isinstance(given, bool) or not (match := _NUMBER_THEN_UNIT.fullmatch(str(given))):
        raise InputError(
            f'{given!r} is not a {kind.name}; write it like "{kind.unit.show(kind.unit.to_si(1.5))}"'
        )
    number, unit = float(match[1]), parse_unit(match[2], kind, standard_conditions)
    if not math.isfinite(number):
        raise InputError(f"{given!r} is not a finite number")
    return number * unit.factor if difference else unit.to_si(number)


def kinds_of(text: str) -> list[Kind]:
    """List the kinds of quantity that this text is a unit of."""
    measure = measure_of(text)
    return [kind for kind in _KINDS if measure and _fits(measure, kind)]


def molar_density(conditions: str) -> float:
    """Return the moles in a cubic metre of ideal gas at conditions such as "0 degC, 101.325 kPa"."""
    if len(parts := re.split(r"[,;] *(?=[-+.\d])| and ", conditions)) != 2:
        raise InputError(
            f'give a temperature and then a pressure, like "{_USUAL["Nm3"]}", not "{conditions}"'
        )
    temperature, pressure = parse_value(parts[0], TEMPERATURE), parse_value(parts[1], PRESSURE)
    if not (273 <= temperature <= 303.2 and 90e3 <= pressure <= 110e3):
        raise InputError(f'"{conditions}" is not within 0 to 30 degC and 90 to 110 kPa absolute')
    return pressure / (_GAS_CONSTANT * temperature)


def _squeeze(text: str) -> str:
    return re.sub(r"\s", "", plain(text)).lower()


@cache
def _dimensions(kind: Kind) -> set[Dimension | str]:
    spellings = [*kind.spellings, *filter(None, [kind.si]), *(["Nm3/s"] if kind == MOLAR_FLOW else [])]
    found = {measure.dimension for measure in map(measure_of, spellings) if measure}
    return {dimension for dimension in found if kind.si or isinstance(dimension, str)}


def _fits(measure: Measure, kind: Kind) -> bool:
    is_marked_alike = not measure.mark or (measure.mark == "difference") == kind.is_difference
    return is_marked_alike and measure.dimension in _dimensions(kind)


def _standard_factor(text: str, measure: Measure, kind: Kind, conditions: Conditions) -> float:
    """Return the moles in the plant's standard m3, or for a Wobbe number the factor to 0 degC and 1 atm."""
    base = measure.standard
    if kind == WOBBE and not base and not re.search(r"\bm(eter|etre)?\W*-?3", plain(text), re.IGNORECASE):
        raise InputError(
            f"'{text}' does not say at what conditions its volume is; write it per Nm3, Sm3 or scf"
        )
    if not base or (kind == WOBBE and base == "Nm3" and base not in conditions):
        return 1.0
    if base not in conditions:
        raise InputError(
            f"'{text}' needs the reference conditions of {base}. A tag or a limit takes them from the plant "
            f'file\'s key data.standard_conditions, like {{ {base} = "{_USUAL[base]}" }}; '
            f"elsewhere use {kind.spellings[0]}"
        )
    density = molar_density(conditions[base])
    return molar_density(_USUAL["Nm3"]) / density if kind == WOBBE else density


def _refusal(text: str, kind: Kind) -> str:
    choices = ", ".join(spelling for spelling in kind.spellings if spelling) or "no unit"
    if not text.strip():
        return f"a {kind.name} needs a unit; use {choices}"
    if others := kinds_of(text):
        cause = f", but of {others[0].name}"
    else:
        cause = f" that can be trusted, since {doubt}" if (doubt := doubt_about(text)) else ""
    return f"'{text}' is not a unit of {kind.name}{cause}; use {choices}"
