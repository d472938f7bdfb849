"""The detailed plant's further quantities, and the limits that its equipment sets by itself."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from olefin.flowsheets import inputs
from olefin.flowsheets.equipment_file import EQUIPMENT_INPUTS
from olefin.flowsheets.plant_file import PlantSpec
from olefin.flowsheets.quantity import Quantity, StandingLimit, flow_quantity, input_quantity
from olefin.flowsheets.recovery_train import COLUMNS
from olefin.plant_data.units import (
    MOLE_FRACTION,
    NUMBER,
    POWER,
    PRESSURE,
    SHARE,
    TEMPERATURE,
    TEMPERATURE_DIFFERENCE,
    VOLUME_FLOW,
)
from olefin.properties.steam import saturation_temperature
from olefin.properties.variables import u

_Named = Iterator[tuple[str, Quantity]]
_WATER_COOLED = (
    "quench.outlet_temperature",
    "compressor.cooler_temperature",
    "refrigeration.condensing_temperature",
)
_LOADS = {"capacity": "vapour_load", "power_capacity": "power_load", "volume_capacity": "volume_load"}


def equipment_quantities(fs: Any, spec: PlantSpec) -> _Named:
    assert spec.equipment is not None
    recovery = fs.recovery
    for owner, rules in EQUIPMENT_INPUTS.items():
        unit, settings = getattr(recovery, owner, None) or getattr(fs, owner), spec.equipment.settings[owner]
        for key, rule in rules.items():
            quantity = input_quantity(rule, getattr(unit, key), settings.get(key))
            if f"{owner}.{key}" in _WATER_COOLED:
                limit = StandingLimit("min", spec.file.recovery.cooling_water, "recovery.cooling_water")
                quantity = replace(quantity, limit=limit)
            if key in settings or key not in _LOADS:  # without a capacity there is no limit
                yield f"{owner}.{key}", quantity
            if key in settings and key in _LOADS:
                limit = StandingLimit("max", 1.0, f"{owner}.{key}")
                yield f"{owner}.{_LOADS[key]}", Quantity(SHARE, getattr(unit, _LOADS[key]), limit=limit)
    compressor = recovery.compressor
    yield "quench.duty", Quantity(POWER, recovery.quench.duty)
    limit = StandingLimit("min", 0.0, "the quench water must cover the reboilers that it heats")
    yield "quench.spare_heat", Quantity(POWER, recovery.spare_quench_heat, limit=limit)
    yield "dilution_steam.duty", Quantity(POWER, fs.dilution_steam.duty)
    yield "dilution_steam.make_up", flow_quantity(fs.dilution_steam.stream("make_up").flow_mass)
    yield "compressor.flow", flow_quantity(compressor.stream("outlet").flow_mass)
    yield "compressor.suction_volume", Quantity(VOLUME_FLOW, compressor.stream("inlet").flow_vol)
    yield (
        "compressor.discharge_pressure",
        Quantity(PRESSURE, compressor.discharge_pressure, is_reported=False),
    )
    for stage, temperature in compressor.discharge_temperature.items():
        yield (
            f"compressor.discharge_temperature.{stage}",
            Quantity(TEMPERATURE, temperature, is_reported=False),
        )
    yield "compressor.power", Quantity(POWER, compressor.power)
    yield "chilling_train.duty", Quantity(POWER, recovery.chilling_train.duty)
    for name in COLUMNS:
        yield from ((f"{name}.{key}", quantity) for key, quantity in _of_column(recovery, name, spec))
    for name in ("c2_converter", "c3_converter", "c4_converter"):
        yield f"{name}.hydrogen_flow", flow_quantity(recovery.component(name).stream("hydrogen").flow_mass)
    for level, duty in recovery.refrigeration.duty.items():
        yield f"refrigeration.duty.{level}", Quantity(POWER, duty)
        yield f"refrigeration.power.{level}", Quantity(POWER, recovery.refrigeration.level_power[level])
    yield "refrigeration.power", Quantity(POWER, recovery.refrigeration.power)
    for key in ("raised", "extracted", "imported", "exported"):
        yield f"steam.{key}", flow_quantity(fs.steam.component(key))
    limit = StandingLimit(
        "min", 0.0, "the turbines must pass all the heating steam, since no letdown is modelled"
    )
    yield "steam.condensed", flow_quantity(fs.steam.condensed, limit)
    for key in ("imported", "exported"):
        yield f"fuel.{key}", flow_quantity(fs.fuel_header.stream(key).flow_mass)
    yield (
        "fuel.wobbe_number",
        Quantity(inputs.ANY_WOBBE_NUMBER.kind, fs.fuel_header.wobbe_number, inputs.ANY_WOBBE_NUMBER),
    )


def _of_column(recovery: Any, name: str, spec: PlantSpec) -> _Named:
    assert spec.equipment is not None
    column, (coolant, heating) = recovery.component(name), recovery.services[name]
    temperatures = {level: value * u.K for level, value in spec.equipment.levels.items()} | {
        "cooling_water": spec.file.recovery.cooling_water * u.K,
        "quench_water": recovery.quench.water_temperature,
        "steam": saturation_temperature(spec.equipment.steam.low_pressure) * u.K,
    }
    for key, port in {"feed_flow": "inlet", "top_flow": "top", "bottom_flow": "bottom"}.items():
        yield key, flow_quantity(column.stream(port).flow_mass)
    yield "vapour_flow", flow_quantity(column.vapour_flow)
    for key in ("reflux_flow", "boil_up"):
        yield (
            key,
            flow_quantity(
                column.component(key), StandingLimit("min", 0.0, f"{name} needs reflux and boil-up")
            ),
        )
    yield "purity", Quantity(MOLE_FRACTION, column.purity, inputs.MINOR_SPECIES)
    yield "reflux_ratio", Quantity(NUMBER, column.reflux_ratio)
    for key in ("top_temperature", "bottom_temperature"):
        yield key, Quantity(TEMPERATURE, getattr(column, key))
    for key in ("condenser_duty", "reboiler_duty"):
        yield key, Quantity(POWER, column.component(key))
    for key, difference, words in [
        (
            "condenser",
            column.top_temperature - temperatures[coolant],
            f"coolant = {coolant} must be the colder",
        ),
        (
            "reboiler",
            temperatures[heating] - column.bottom_temperature,
            f"heating = {heating} must be the warmer",
        ),
    ]:
        limit = StandingLimit("min", 0.0, f"{name}.{words}")
        yield f"{key}_approach", Quantity(TEMPERATURE_DIFFERENCE, difference, is_reported=False, limit=limit)
    for port in ("top", "bottom"):
        state = column.stream(port)
        for j in column.key_order.condensing:
            fraction = state.flow_mol_comp[j] / state.flow_mol
            yield f"{port}.{j}", Quantity(MOLE_FRACTION, fraction, inputs.MINOR_SPECIES, is_reported=False)
