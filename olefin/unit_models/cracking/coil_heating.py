"""How heat gets from the firebox to a coil's gas: by the source's effective values, or physically.

The physical furnace is Hottel's well-stirred one, with Lobo and Evans's convection. See docs/units.md.
"""

import math
from typing import Any, Literal

import pyomo.environ as pyo

from olefin.properties.variables import add_temperature, add_variable, u
from olefin.unit_models.initialization import define

HeatTransfer = Literal["physical", "effective"]

_STEFAN_BOLTZMANN = 5.670374419e-8 * u.W / u.m**2 / u.K**4
_CONDUCTIVITY, _COEFFICIENT = u.W / u.m / u.K, u.W / u.m**2 / u.K
_ROUNDING = (
    1.0 * u.K
)  # of the highest of the metal temperatures, which is at most ln(ties) times this too high
_USUAL_FLUX = 6e4  # W/m2
_EFFECTIVE = {
    "heat_transfer_factor": (1.0, None, "multiplier on U, from tube wall to gas"),
    "tube_conductivity": (5.38, _CONDUCTIVITY, "effective conductivity of the tube"),
    "coke_conductivity": (6.5, _CONDUCTIVITY, "conductivity of the coke"),
    "firebox_coefficient": (5811.0, _COEFFICIENT, "heat-transfer coefficient from firebox to tube wall"),
    "emissivity": (0.94, None, "emissivity of the tube wall"),
    "viscosity": (2.4e-5, u.Pa * u.s, "viscosity of the gas"),
}
_PHYSICAL = _EFFECTIVE | {
    "tube_conductivity": (28.0, _CONDUCTIVITY, "conductivity of the alloy"),
    # Hard coke has 6.5. The source's runs ended on pressure drop, with a metal that hardly warmed.
    "coke_conductivity": (20.0, _CONDUCTIVITY, "effective conductivity of the coke"),
    "firebox_coefficient": (11.4, _COEFFICIENT, "convection from the flue gas to the tube"),
    "emissivity": (0.9, None, "emissivity of the tube wall"),
    "viscosity": (3.0e-5, u.Pa * u.s, "viscosity of the gas"),
    "prandtl_number": (0.67, None, "Prandtl number of the gas"),
    "flue_emissivity": (0.3, None, "emissivity of the flue gas"),
    "tube_pitch": (2.0, None, "from centre to centre, in outside diameters"),
    "refractory_ratio": (1.8, None, "the firebox's refractory area over the tubes' outside area"),
    "peak_flux_factor": (1.2, None, "peak over mean flux, on a tube at one temperature"),
    "thermocouple_view": (0.6, None, "the flue gas's share in the radiation at the firebox's thermocouple"),
}
PARAMETERS = {"effective": _EFFECTIVE, "physical": _PHYSICAL}
# An estimate must stay within these: the exchange factor levels off beyond, where a fit could wander for ever.
BOUNDS: dict[str, tuple[float, float | None]] = {
    "flue_emissivity": (0.05, 1),
    "tube_pitch": (1.01, 10),
    "refractory_ratio": (0, 20),
}
BOUNDS |= {"emissivity": (0.05, 1), "thermocouple_view": (0, 1), "peak_flux_factor": (1, 3)}


def film_coefficient(coil: Any, k: int, bore: Any) -> Any:
    """Give the film's h by Dittus and Boelter's Nu = 0.023 Re^0.8 Pr^0.4, or in an effective furnace as f G cp."""
    film = coil.friction_factor(k, bore) * coil.heat_capacity_flow[k] / coil.flow_area(k, bore)
    return film / (2 * coil.prandtl_number**0.6) if coil.is_physical else film


def flux_onto(coil: Any, surface: Any) -> Any:
    """Give the heat flux by convection and radiation onto a tube whose `surface` has this temperature."""
    flue, factor = coil.flue_temperature, coil.exchange_factor if coil.is_physical else coil.emissivity
    radiation = _STEFAN_BOLTZMANN * factor * (flue**4 - surface**4)
    return coil.firebox_coefficient * (flue - surface) + radiation


def flux_lost_per_kelvin(coil: Any, surface: Any) -> Any:
    """Give the fall in that flux for each kelvin that the surface warms, in the physical furnace."""
    return coil.firebox_coefficient + 4 * _STEFAN_BOLTZMANN * coil.exchange_factor * surface**3


def add_heating(coil: Any) -> list[Any]:
    """Tie each `heat_flux` to the firebox. Returns the parts that belong to the whole coil, and to no point."""
    heated = coil.heated_points
    if coil.is_physical:
        add_temperature(coil, "flue_temperature", start=1450, doc="temperature of the radiating flue gas")
        _add_exchange_factor(coil)
    else:
        coil.add_alias("flue_temperature", coil.firebox_temperature)

    @coil.Constraint(heated)
    def wall_to_gas(b: Any, k: int) -> Any:
        return b.heat_flux[k] == (b.wall_temperature[k] - b.temperature[k]) / b.resistance(k, b.bore[k])

    @coil.Constraint(heated)
    def firebox_to_wall(b: Any, k: int) -> Any:
        return b.heat_flux[k] == flux_onto(b, b.wall_temperature[k])

    if not coil.is_physical:
        return [coil.firebox_temperature]
    _add_metal(coil)
    areas = {k: coil.mesh[k].weight * pyo.value(coil.heated_area(k)) for k in heated}
    tubes = sum(area / sum(areas.values()) * coil.wall_temperature[k] ** 4 for k, area in areas.items())
    seen = coil.thermocouple_view * coil.flue_temperature**4 + (1 - coil.thermocouple_view) * tubes
    coil.thermocouple = pyo.Constraint(expr=coil.firebox_temperature == seen**0.25)
    return [coil.flue_temperature, coil.firebox_temperature, coil.thermocouple]


def _add_exchange_factor(coil: Any) -> None:
    """Add the radiant exchange factor of one row of tubes fired from both sides, on the tubes' own area."""
    add_variable(coil, "exchange_factor", units=None, start=0.5, doc="from flue gas to tubes, on their area")
    pitch = coil.tube_pitch
    gap = pyo.sqrt(pitch**2 - 1)
    cold_plane = 2 / math.pi * (pitch - gap + pyo.atan(gap) / u.rad)
    gas = (1 / coil.flue_emissivity - 1) / (cold_plane + coil.refractory_ratio)
    coil.radiant_exchange = pyo.Constraint(
        expr=coil.exchange_factor == 1 / (1 / coil.emissivity - 1 + 1 / cold_plane + gas)
    )


def _add_metal(coil: Any) -> None:
    heated = coil.heated_points
    coil.add_parameter("metal_temperature_offset", 0.0, u.K, "metal as read, minus the model's", 100)
    add_temperature(coil, "peak_temperature", heated, start=1270, doc="of the tube where it faces the flames")
    add_temperature(coil, "metal_temperature", start=1270, doc="the hottest metal, as a pyrometer reads it")

    @coil.Constraint(heated, doc="The hot side has a balance of its own, so it cannot pass the flue gas")
    def hot_side(b: Any, k: int) -> Any:
        peak = b.peak_temperature[k]
        rise = b.peak_flux_factor * flux_onto(b, peak) * b.resistance(k, b.bore[k])
        return peak == b.temperature[k] + rise

    last = coil.peak_temperature[heated.last()]
    others = sum(pyo.exp((peak - last) / _ROUNDING) for peak in coil.peak_temperature.values())
    coil.hottest_metal = pyo.Constraint(
        expr=coil.metal_temperature == last + _ROUNDING * pyo.log(others) + coil.metal_temperature_offset
    )


def estimate_heating(coil: Any, outlet_temperature: float) -> None:
    """Set rough starting temperatures for the wall and the firebox, from the gas's profile."""
    heated = coil.heated_points
    coil.firebox_temperature.set_value(outlet_temperature + 150)
    coil.wall_temperature.set_values(dict.fromkeys(heated, outlet_temperature + 145))
    if coil.is_physical:
        define(coil.radiant_exchange)
        radiation = _USUAL_FLUX / pyo.value(_STEFAN_BOLTZMANN * coil.exchange_factor)
        coil.flue_temperature.set_value(min(((outlet_temperature + 120) ** 4 + radiation) ** 0.25, 2000))
        walls = {
            k: 0.6 * coil.temperature[k].value + 0.4 * coil.firebox_temperature.value + 100 for k in heated
        }
        coil.wall_temperature.set_values(walls)
        coil.peak_temperature.set_values({k: wall + 15 for k, wall in walls.items()})
        define(coil.firebox_to_wall, coil.hottest_metal, coil.thermocouple)
