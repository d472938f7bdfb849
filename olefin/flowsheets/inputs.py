"""The values that specify a plant: each one's kind, plausible range and meaning, stated once."""

import math
from dataclasses import dataclass
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.plant_data import units
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import Kind, parse_value


@dataclass(frozen=True)
class Rule:
    """All in SI. An operating value has an `unmetered_sigma`, its prior when no meter reads it.

    A parameter has none, and is estimated only if the plant file gives it a sigma.
    """

    kind: Kind
    low: float
    high: float
    meaning: str
    unmetered_sigma: float | None = None
    required: bool = False

    def check(self, value: float, unit: units.Unit | None = None) -> float:
        unit = unit or self.kind.unit
        if value < 0 <= self.low and self.kind == units.FLOW:
            raise InputError(f"the flow is negative ({unit.show(value)})")
        if not self.low <= value <= self.high:
            span = f"{unit.from_si(self.low):.5g} to {unit.show(self.high)}"
            raise InputError(
                f"{unit.show(value)} is outside the plausible {span}; check the value and its unit"
            )
        return value


@dataclass(frozen=True)
class Setting:
    """A value from a plant file, with a sigma if it is a prior."""

    value: float
    sigma: float | None = None


_ZERO_C = 273.15
FURNACE_INPUTS = {
    "feed_flow": Rule(units.FLOW, 1e-4, 100, "hydrocarbon flow, without steam", 1.5, True),
    "steam_ratio": Rule(units.MASS_RATIO, 0, 2, "dilution steam per hydrocarbon", 0.05, True),
    "inlet_temperature": Rule(
        units.TEMPERATURE, 400 + _ZERO_C, 800 + _ZERO_C, "at the coil's inlet", 20, True
    ),
    "outlet_temperature": Rule(
        units.TEMPERATURE,
        700 + _ZERO_C,
        950 + _ZERO_C,
        "at the coil's outlet, as its thermocouple reads",
        15,
        True,
    ),
    "outlet_pressure": Rule(units.PRESSURE, 1e5, 6e5, "at the coil's outlet", 2e4, True),
    "oxygen": Rule(units.MOLE_FRACTION, 0, 0.12, "in the flue gas", 0.01),
    "heat_transfer_factor": Rule(units.NUMBER, 0.1, 10, "multiplier on U, which varies along the coil"),
    "outlet_temperature_offset": Rule(units.TEMPERATURE_DIFFERENCE, -100, 100, "reading minus truth"),
    "firebox_temperature_offset": Rule(units.TEMPERATURE_DIFFERENCE, -300, 300, "reading minus truth"),
    "heat_loss": Rule(units.POWER, 0, 1e8, "from the firebox"),
    "coke_thickness": Rule(units.LENGTH, 0, 0.05, "where a section's coke_share is 1"),
    "tube_conductivity": Rule(units.CONDUCTIVITY, 0.1, 500, "effective, of the tube"),
    "coke_conductivity": Rule(units.CONDUCTIVITY, 0.05, 500, "of the coke"),
    "firebox_coefficient": Rule(units.HEAT_TRANSFER, 0, 1e5, "from firebox to tube wall"),
    "emissivity": Rule(units.NUMBER, 0.05, 1, "of the tube wall"),
    "viscosity": Rule(units.VISCOSITY, 1e-6, 1e-3, "of the gas"),
}
# These exist only with the detailed recovery section, where the outlet pressure is a result.
HOT_SECTION_INPUTS = {
    "outlet_resistance": Rule(units.NUMBER, 0, 200, "velocity heads lost from the coil to the quench tower"),
    "exchanger_conductance": Rule(units.CONDUCTANCE, 100, 1e6, "UA of the transfer-line exchangers"),
    "convection_conductance": Rule(
        units.CONDUCTANCE, 100, 1e6, "UA of the convection bank's water and steam coils"
    ),
}
# These exist only with a [coking] table.
COKING_INPUTS = {
    "coking_factor": Rule(units.NUMBER, 0.01, 100, "multiplier on the coking rate"),
    "pressure_drop_limit": Rule(
        units.PRESSURE_DIFFERENCE, 1e4, 4e5, "the coil's pressure drop that ends a run"
    ),
    "metal_temperature_limit": Rule(
        units.TEMPERATURE, 800 + _ZERO_C, 1400 + _ZERO_C, "the metal temperature that ends a run"
    ),
    "metal_temperature_offset": Rule(units.TEMPERATURE_DIFFERENCE, -300, 300, "metal minus the model's wall"),
}
SET_POINTS = ("outlet_temperature", "steam_ratio", "feed_flow")
CROSSOVER = Rule(units.FLOW, 0, 100, "fresh feed sent to the other header; a plain zero is a shut line", 1.5)
MINOR_SPECIES = Rule(units.MOLE_FRACTION, 0, 1, "a species' share of the fresh feed")
WOBBE_NUMBER = Rule(units.WOBBE, 9200 * 4184, 11485 * 4184, "simple section: of the fuel", 500 * 4184)
ANY_WOBBE_NUMBER = Rule(units.WOBBE, 5000 * 4184, 20000 * 4184, "of the fuel")
FIREBOX_TEMPERATURE = Rule(units.TEMPERATURE, 700 + _ZERO_C, 1500 + _ZERO_C, "as its thermocouple reads")
ANY_FLOW = Rule(units.FLOW, 0, math.inf, "mass flow")


def parse_setting(given: Any, rule: Rule) -> Setting:
    """A value such as "27 t/h", or a prior such as { value = "3 mol%", sigma = "1 mol%" }."""
    if not isinstance(given, dict):
        return Setting(rule.check(parse_value(given, rule.kind)))
    for key in given.keys() - {"value", "sigma"}:
        raise InputError(f"unknown key '{key}'{suggestion(key, ['value', 'sigma'])}")
    if len(given) < 2:
        raise InputError("a prior needs both value and sigma")
    with at("sigma"):
        if not (sigma := parse_value(given["sigma"], rule.kind, difference=True)) > 0:
            raise InputError("must be above zero")
    return Setting(rule.check(parse_value(given["value"], rule.kind)), sigma)
