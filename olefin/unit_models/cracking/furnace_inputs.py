"""The inputs of a furnace in a plant: each one's kind, plausible range and meaning, stated once."""

from dataclasses import replace
from typing import Any

from olefin.plant_data import units
from olefin.unit_models.declarations import Input, celsius

_DIFFERENCE = units.TEMPERATURE_DIFFERENCE


def _of_parts(inputs: dict[str, Input], *made_here: str) -> dict[str, Input]:
    """Mark inputs as aliases of variables of the coil, firebox or exchangers, which hold their defaults."""
    return {
        name: replace(
            rule, is_alias=name not in made_here, default=0.0 if rule.role == "parameter" else rule.default
        )
        for name, rule in inputs.items()
    }


# A furnace is fired to hold one of these.
CONTROLS = _of_parts(
    {
        "outlet_temperature": Input(
            units.TEMPERATURE,
            None,
            celsius(700, 950),
            "set_point",
            "at the coil's outlet, as its thermocouple reads",
            15,
        ),
        "conversion": Input(units.SHARE, None, (0.05, 0.999), "set_point", "of the `key_species`", 0.1),
        "severity": Input(units.MASS_RATIO, None, (0.005, 2), "set_point", "propylene over ethylene", 0.1),
    }
)
FURNACE_INPUTS = _of_parts(
    {
        "steam_ratio": Input(
            units.MASS_RATIO, None, (0, 2), "set_point", "dilution steam per hydrocarbon", 0.05
        ),
        "feed_flow": Input(
            units.FLOW, None, (1e-4, 100), "set_point", "hydrocarbon flow, without steam", 1.5
        ),
        "inlet_temperature": Input(
            units.TEMPERATURE, None, celsius(400, 800), "operating", "at the coil's inlet", 20
        ),
        "outlet_pressure": Input(units.PRESSURE, None, (1e5, 6e5), "operating", "at the coil's outlet", 2e4),
        "oxygen": Input(units.MOLE_FRACTION, 0.03, (0, 0.12), "operating", "in the flue gas", 0.01),
        "heat_transfer_factor": Input(
            units.NUMBER, plausible=(0.1, 10), doc="multiplier on U, which varies along the coil"
        ),
        "outlet_temperature_offset": Input(
            _DIFFERENCE, plausible=(-100, 100), doc="reading minus truth", scale=100
        ),
        "firebox_temperature_offset": Input(
            _DIFFERENCE, plausible=(-300, 300), doc="reading minus truth", scale=100
        ),
        "heat_loss": Input(units.POWER, plausible=(0, 1e8), doc="from the firebox"),
        "coke_thickness": Input(units.LENGTH, plausible=(0, 0.05), doc="where a section's coke_share is 1"),
        "tube_conductivity": Input(units.CONDUCTIVITY, plausible=(0.1, 500), doc="of the tube"),
        "coke_conductivity": Input(units.CONDUCTIVITY, plausible=(0.05, 500), doc="of the coke"),
        "firebox_coefficient": Input(
            units.HEAT_TRANSFER, plausible=(0, 1e5), doc="of convection, from firebox to tube wall"
        ),
        "emissivity": Input(units.NUMBER, plausible=(0.05, 1), doc="of the tube wall"),
        "viscosity": Input(units.VISCOSITY, plausible=(1e-6, 1e-3), doc="of the gas"),
    },
    "outlet_temperature_offset",
    "firebox_temperature_offset",
)
# These exist only where the effluent goes to a quench tower, and the outlet pressure is a result.
EXCHANGER_INPUTS = _of_parts(
    {
        "outlet_resistance": Input(
            units.NUMBER, plausible=(0, 200), doc="velocity heads lost from the coil to the quench tower"
        ),
        "exchanger_conductance": Input(
            units.CONDUCTANCE, plausible=(100, 1e6), doc="UA of the transfer-line exchangers"
        ),
        "convection_conductance": Input(
            units.CONDUCTANCE, plausible=(100, 1e6), doc="UA of the convection bank's water and steam coils"
        ),
    }
)
_METAL_OFFSET = Input(_DIFFERENCE, plausible=(-300, 300), doc="metal as read, minus the model's")
# These exist only in a physical furnace, but for the last, which a [coking] table brings too.
PHYSICAL_INPUTS = _of_parts(
    {
        "flue_emissivity": Input(units.NUMBER, plausible=(0.05, 1), doc="of the gas in the firebox"),
        "tube_pitch": Input(
            units.NUMBER, plausible=(1.01, 10), doc="from centre to centre, in outside diameters"
        ),
        "refractory_ratio": Input(
            units.NUMBER, plausible=(0, 20), doc="the firebox's refractory area over the tubes' outside area"
        ),
        "peak_flux_factor": Input(
            units.NUMBER, plausible=(1, 3), doc="peak over mean flux, on a tube at one temperature"
        ),
        "prandtl_number": Input(units.NUMBER, plausible=(0.2, 2), doc="of the gas"),
        "thermocouple_view": Input(
            units.NUMBER,
            plausible=(0, 1),
            doc="what the firebox's thermocouple sees: 0 is the tubes, and 1 the flue gas",
        ),
        "metal_temperature_offset": _METAL_OFFSET,
    }
)
# These exist only with a [coking] table.
COKING_INPUTS = _of_parts(
    {
        "coking_factor": Input(units.NUMBER, plausible=(0.01, 100), doc="multiplier on the coking rate"),
        "pressure_drop_limit": Input(
            units.PRESSURE_DIFFERENCE, plausible=(1e4, 4e5), doc="the coil's pressure drop that ends a run"
        ),
        "metal_temperature_limit": Input(
            units.TEMPERATURE, plausible=celsius(800, 1400), doc="the metal temperature that ends a run"
        ),
        "metal_temperature_offset": _METAL_OFFSET,
    }
)
FIREBOX_TEMPERATURE = Input(units.TEMPERATURE, None, celsius(700, 1500), doc="as its thermocouple reads")
METAL_TEMPERATURE = Input(units.TEMPERATURE, None, celsius(600, 1500), doc="as a pyrometer reads it")
# The exchangers' own defaults suit this feed, in kg/s.
USUAL_FEED = 27 / 3.6


def furnace_input(furnace: Any, key: str) -> Any:
    """Find an input's variable in a `Furnace`, its coil or its firebox."""
    owner = next(part for part in (furnace, furnace.coil, furnace.firebox) if hasattr(part, key))
    return getattr(owner, key)
