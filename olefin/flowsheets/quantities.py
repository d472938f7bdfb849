"""The plant's quantities by name, such as "F1.outlet_temperature". Tags, limits and results all use these."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from olefin.flowsheets import inputs
from olefin.flowsheets.equipment_quantities import equipment_quantities
from olefin.flowsheets.plant_file import HEADERS, PlantSpec
from olefin.flowsheets.quantity import Quantity, StandingLimit, flow_quantity, input_quantity
from olefin.plant_data import units
from olefin.plant_data.units import Kind
from olefin.unit_models.recovery import PRODUCTS

ANALYSED = ("H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8")  # what a furnace's outlet analyser scales to 100 %


def analysed_fraction(state: Any, species: str) -> Any:
    return state.flow_mol_comp[species] / sum(state.flow_mol_comp[j] for j in ANALYSED)


def furnace_input(furnace: Any, key: str) -> Any:
    """The variable behind a key of FURNACE_INPUTS, for a furnace on its own."""
    owner = next(part for part in (furnace, furnace.coil, furnace.firebox) if hasattr(part, key))
    return getattr(owner, key)


def plant_quantities(fs: Any, spec: PlantSpec) -> dict[str, Quantity]:
    found: dict[str, Quantity] = {}
    for name in spec.furnaces:
        found |= {f"{name}.{key}": quantity for key, quantity in _of_furnace(fs, spec, name)}
    for header in HEADERS:
        found |= dict(_of_header(fs, spec, header))
    for product in PRODUCTS:
        found[f"products.{product}"] = flow_quantity(fs.recovery.stream(product).flow_mass)
    if spec.equipment:
        found |= dict(equipment_quantities(fs, spec))
    else:
        found["fuel.wobbe_number"] = input_quantity(inputs.WOBBE_NUMBER, fs.wobbe_number, spec.wobbe_number)
    found["fuel.flow"] = flow_quantity(sum(furnace.fuel_flow for furnace in fs.furnace.values()))
    found["fuel.co2"] = flow_quantity(fs.co2_emitted)
    money = Kind("profit", None, (f"{spec.file.prices.currency}/h",))
    return found | {"profit": Quantity(money, fs.profit)}


def _fraction(expression: Any, is_reported: bool) -> Quantity:
    return Quantity(units.MOLE_FRACTION, expression, inputs.MINOR_SPECIES, is_reported=is_reported)


def _hydrocarbons(spec: PlantSpec) -> list[str]:
    return [name for name, species in spec.mechanism.species.items() if species.is_fuel]


def _of_furnace(fs: Any, spec: PlantSpec, name: str) -> Iterator[tuple[str, Quantity]]:
    def of(part: Callable[[Any], Any]) -> Any:
        return part(fs.furnace[name]) if name in spec.running else None

    in_plant = {
        "outlet_temperature": lambda _: fs.outlet_reading[name],
        "outlet_temperature_offset": lambda _: fs.outlet_offset[name],
        "firebox_temperature_offset": lambda _: fs.firebox_offset[name],
        "outlet_resistance": lambda _: fs.transfer_line[name].resistance,
        "exchanger_conductance": lambda _: fs.transfer_line[name].conductance,
        "convection_conductance": lambda _: fs.convection_bank[name].conductance,
    }
    for key, rule in spec.furnace_rules.items():
        variable = of(in_plant.get(key, partial(furnace_input, key=key)))
        yield key, input_quantity(rule, variable, spec.furnaces[name].settings.get(key))
    firebox_reading = of(lambda f: f.firebox_temperature + fs.firebox_offset[name])
    yield "firebox_temperature", Quantity(units.TEMPERATURE, firebox_reading, inputs.FIREBOX_TEMPERATURE)
    yield "true_outlet_temperature", Quantity(units.TEMPERATURE, of(lambda f: f.outlet_temperature))
    yield "steam_flow", flow_quantity(of(lambda f: f.stream("steam").flow_mass))
    yield "fuel_flow", flow_quantity(of(lambda f: f.fuel_flow))
    yield "duty", Quantity(units.POWER, of(lambda f: f.heat_duty))
    yield "pressure_drop", Quantity(units.PRESSURE_DIFFERENCE, of(lambda f: f.coil.pressure_drop))
    yield "inlet_pressure", Quantity(units.PRESSURE, of(lambda f: f.coil.pressure_at(0)), is_reported=False)
    if spec.equipment:
        rule = inputs.FURNACE_INPUTS["outlet_pressure"]
        yield "outlet_pressure", Quantity(rule.kind, of(lambda f: f.outlet_pressure), rule)
        line, bank = of(lambda _: fs.transfer_line[name]), of(lambda _: fs.convection_bank[name])
        yield (
            "exchanger_temperature",
            Quantity(units.TEMPERATURE, of(lambda _: line.stream("outlet").temperature)),
        )
        yield "exchanger_duty", Quantity(units.POWER, of(lambda _: line.steam_duty))
        limit = StandingLimit("min", 0.0, f"the flue gas must heat the feed to {name}.inlet_temperature")
        yield "convection_steam_duty", Quantity(units.POWER, of(lambda _: bank.steam_duty), limit=limit)
        yield "stack_temperature", Quantity(units.TEMPERATURE, of(lambda _: bank.stack_temperature))
        yield "stack_loss", Quantity(units.POWER, of(lambda _: bank.stack_loss))
    if spec.file.coking:
        yield "metal_temperature", Quantity(units.TEMPERATURE, of(lambda f: f.coil.coking.metal_temperature))
        yield (
            "coking_rate",
            Quantity(units.GROWTH, of(lambda f: f.coil.coking.rate[f.coil.heated_points.last()])),
        )
        limit = StandingLimit(
            "min", 0.0, f"{name} must be within its pressure_drop_limit and metal_temperature_limit"
        )
        yield "days_left", Quantity(units.DURATION, of(lambda f: f.coil.coking.days_left), limit=limit)
        yield "run_length", Quantity(units.DURATION, of(lambda f: f.coil.coking.run_length))
    outlet, feed = of(lambda f: f.coil.stream("outlet")), of(lambda f: f.stream("inlet"))
    for j in ANALYSED:
        yield f"outlet.{j}", _fraction(None if outlet is None else analysed_fraction(outlet, j), True)
    for j in _hydrocarbons(spec):
        yield f"feed.{j}", _fraction(None if feed is None else feed.mole_frac_comp[j], False)


def _of_header(fs: Any, spec: PlantSpec, header: str) -> Iterator[tuple[str, Quantity]]:
    name, given = f"fresh_{header}", spec.feeds[header]
    feed = fs.component(name)
    outlets = dict(feed.flow_mass.items())
    yield f"{name}.flow", flow_quantity(sum(outlets.values()))
    yield f"{name}.direct", Quantity(units.FLOW, outlets.get("direct"), inputs.ANY_FLOW, is_reported=False)
    yield f"{name}.crossover", input_quantity(inputs.CROSSOVER, outlets.get("crossover"), given.crossover)
    yield f"{name}.{HEADERS[header]}", _fraction(feed.mole_fraction[HEADERS[header]], False)
    for j, setting in given.minor_species.items():
        yield f"{name}.{j}", input_quantity(inputs.MINOR_SPECIES, feed.mole_fraction[j], setting)
    mixed = fs.component(f"{header}_header").mixed_state[0] if spec.on_header(header) else None
    yield f"{header}_header.flow", flow_quantity(None if mixed is None else mixed.flow_mass)
    for j in _hydrocarbons(spec):
        yield f"{header}_header.{j}", _fraction(None if mixed is None else mixed.mole_frac_comp[j], False)
    yield f"{header}_recycle.flow", flow_quantity(fs.recovery.stream(f"{header}_recycle").flow_mass)
