"""The plant's quantities by name, such as "F1.outlet_temperature". Tags, limits and results all use these."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from olefin.flowsheets import inputs
from olefin.flowsheets.inputs import Rule, Setting
from olefin.flowsheets.plant_file import HEADERS, PlantSpec
from olefin.plant_data import units
from olefin.plant_data.units import Kind
from olefin.unit_models.recovery import PRODUCTS

ANALYSED = ("H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8")  # what a furnace's outlet analyser scales to 100 %


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    expression: Any  # in SI; None where this line-up does not have it
    rule: Rule | None = None
    is_input: bool = False
    setting: Setting | None = None  # None leaves an input at the unit model's default
    is_reported: bool = True  # otherwise only when a tag or a limit names it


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
        found[f"products.{product}"] = _flow(fs.recovery.stream(product).flow_mass)
    found["fuel.wobbe_number"] = _input(inputs.WOBBE_NUMBER, fs.wobbe_number, spec.wobbe_number)
    found["fuel.flow"] = _flow(sum(furnace.fuel_flow for furnace in fs.furnace.values()))
    money = Kind("profit", None, (f"{spec.file.prices.currency}/h",))
    return found | {"profit": Quantity(money, fs.profit)}


def _flow(expression: Any) -> Quantity:
    return Quantity(units.FLOW, expression, inputs.ANY_FLOW)


def _input(rule: Rule, variable: Any, setting: Setting | None) -> Quantity:
    reported = rule.unmetered_sigma is not None or (setting is not None and setting.sigma is not None)
    return Quantity(rule.kind, variable, rule, True, setting, reported)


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
    }
    for key, rule in inputs.FURNACE_INPUTS.items():
        variable = of(in_plant.get(key, partial(furnace_input, key=key)))
        yield key, _input(rule, variable, spec.furnaces[name].settings.get(key))
    firebox_reading = of(lambda f: f.firebox_temperature + fs.firebox_offset[name])
    yield "firebox_temperature", Quantity(units.TEMPERATURE, firebox_reading, inputs.FIREBOX_TEMPERATURE)
    yield "true_outlet_temperature", Quantity(units.TEMPERATURE, of(lambda f: f.outlet_temperature))
    yield "steam_flow", _flow(of(lambda f: f.stream("steam").flow_mass))
    yield "fuel_flow", _flow(of(lambda f: f.fuel_flow))
    yield "duty", Quantity(units.POWER, of(lambda f: f.heat_duty))
    yield "pressure_drop", Quantity(units.PRESSURE_DIFFERENCE, of(lambda f: f.coil.pressure_drop))
    yield "inlet_pressure", Quantity(units.PRESSURE, of(lambda f: f.coil.pressure_at(0)), is_reported=False)
    outlet, feed = of(lambda f: f.coil.stream("outlet")), of(lambda f: f.stream("inlet"))
    for j in ANALYSED:
        yield f"outlet.{j}", _fraction(None if outlet is None else analysed_fraction(outlet, j), True)
    for j in _hydrocarbons(spec):
        yield f"feed.{j}", _fraction(None if feed is None else feed.mole_frac_comp[j], False)


def _of_header(fs: Any, spec: PlantSpec, header: str) -> Iterator[tuple[str, Quantity]]:
    name, given = f"fresh_{header}", spec.feeds[header]
    feed = fs.component(name)
    outlets = dict(feed.flow_mass.items())
    yield f"{name}.flow", _flow(sum(outlets.values()))
    yield f"{name}.direct", Quantity(units.FLOW, outlets.get("direct"), inputs.ANY_FLOW, is_reported=False)
    yield f"{name}.crossover", _input(inputs.CROSSOVER, outlets.get("crossover"), given.crossover)
    yield f"{name}.{HEADERS[header]}", _fraction(feed.mole_fraction[HEADERS[header]], False)
    for j, setting in given.minor_species.items():
        yield f"{name}.{j}", _input(inputs.MINOR_SPECIES, feed.mole_fraction[j], setting)
    mixed = fs.component(f"{header}_header").mixed_state[0] if spec.on_header(header) else None
    yield f"{header}_header.flow", _flow(None if mixed is None else mixed.flow_mass)
    for j in _hydrocarbons(spec):
        yield f"{header}_header.{j}", _fraction(None if mixed is None else mixed.mole_frac_comp[j], False)
    yield f"{header}_recycle.flow", _flow(fs.recovery.stream(f"{header}_recycle").flow_mass)
