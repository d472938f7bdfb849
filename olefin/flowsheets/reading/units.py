"""One unit's keys: its options, which shape its equations, and the values of its inputs."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.blocks import built_alone
from olefin.flowsheets.registry import BUILT_IN_TYPES
from olefin.flowsheets.specification import UnitSpec
from olefin.plant_data.toml_file import at, validated
from olefin.plant_data.units import parse_value
from olefin.properties.mechanism import Mechanism
from olefin.unit_models.cracking.furnace_cell import FurnaceCellData
from olefin.unit_models.cracking.furnace_inputs import COKING_INPUTS, EXCHANGER_INPUTS, PHYSICAL_INPUTS
from olefin.unit_models.declarations import Input, Setting
from olefin.unit_models.piping.fresh_feed import FreshFeedData

_OF_A_VALUE = {"value", "sigma", "follows"}
_NOT_FOR_THIS_FURNACE = {
    "outlet_pressure": "it follows from compressor.suction_pressure and the furnace's outlet_resistance; leave it out",
    **dict.fromkeys(EXCHANGER_INPUTS, "only a furnace that sends its gas to a quench tower has exchangers"),
    **dict.fromkeys(PHYSICAL_INPUTS, 'this needs heat_transfer = "physical"'),
    **dict.fromkeys(COKING_INPUTS, "this needs a [coking] table"),
}


def parse_setting(given: Any, rule: Input, key: str = "") -> Setting:
    """Read a value such as "27 t/h", or a prior such as { value = "3 mol%", sigma = "1 mol%" }."""
    if not isinstance(given, Mapping):
        return Setting(rule.check(parse_value(given, rule.kind)), key=key)
    for name in given:
        if name not in ("value", "sigma"):
            raise InputError(f"unknown key '{name}'{suggestion(name, ['value', 'sigma'])}")
    if len(given) < 2:
        raise InputError("a prior needs both value and sigma")
    with at("sigma"):
        if not (sigma := parse_value(given["sigma"], rule.kind, difference=True)) > 0:
            raise InputError("must be above zero")
    return Setting(rule.check(parse_value(given["value"], rule.kind)), sigma, key)


def read_options(unit: UnitSpec) -> None:
    fields, given = unit.type.Options.model_fields, dict[str, Any]()
    for place, keys in unit.layers:
        own = {key: value for key, value in keys.items() if key in fields}
        given |= own
        unit.option_keys |= {key: f"{place}.{key}" for key in own if place}
    with at(unit.place):
        unit.options = validated(unit.type.Options, given)
        unit.config = unit.type.configuration(unit.options, list(given_values(unit)))


def given_values(unit: UnitSpec, inputs: Collection[str] = ()) -> dict[str, tuple[str, Any]]:
    """Collect each of a unit's keys that is no option, with the table that gives it and its value."""
    found: dict[str, tuple[str, Any]] = {}
    for place, keys in unit.layers:
        own = {key: value for key, value in keys.items() if key not in unit.type.Options.model_fields}
        if chosen := [key for key in unit.type.alternatives if key in own]:
            if len(chosen) > 1:
                raise InputError(f"too many specifications: give only one of {' and '.join(chosen)}")
            found = {key: value for key, value in found.items() if key not in unit.type.alternatives}
        found |= {key: (place, value) for key, value in _flat(own, inputs)}
    return found


def _flat(keys: Mapping[str, Any], inputs: Collection[str], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten the nested tables that TOML makes of a key such as outlet.temperature."""
    for key, value in keys.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping) and value and name not in inputs and not value.keys() & _OF_A_VALUE:
            yield from _flat(value, inputs, f"{name}.")
        else:
            yield name, value


def read_inputs(unit: UnitSpec, mechanism: Mechanism, place_of: Any) -> None:
    """Read a unit's inputs. It must be wired first, since its place in the plant decides which it has."""
    with at(unit.place):
        unit.inputs = _inputs_of(unit, mechanism)
    given = {
        key: (place and f"{place}.{key}", place, v)
        for key, (place, v) in given_values(unit, unit.inputs).items()
    }
    if table := unit.type.share_table:
        for key, value in getattr(unit.options, table).items():
            place = place_of(f"units.{unit.name}.{table}.{key}")
            if issubclass(unit.type, FreshFeedData) and key not in mechanism.species:
                known = (mechanism.whole or mechanism).species
                raise InputError(f"{place}: unknown species '{key}'{suggestion(key, known)}")
            given |= {key: (place, unit.place, value)} if key in unit.inputs else {}
    for key, (place, table, value) in given.items():
        if key not in unit.inputs:
            if place:  # a section's default for what this plant does not have is no fault
                raise InputError(_refusal(unit, key, place, table))
            continue
        with at(place or f"{unit.place}.{key}"):
            if isinstance(value, Mapping) and "follows" in value:
                unit.follows[key] = _followed(value)
            else:
                unit.settings[key] = parse_setting(value, unit.inputs[key], place)
    for key, rule in unit.inputs.items():
        if rule.default is None and key not in given and unit.is_running:
            choices = f" (or {' or '.join(unit.type.alternatives[1:])})" * (key in unit.type.alternatives)
            raise InputError(
                f"{unit.place}.{key}: this key{choices} is required, here or in "
                f"{place_of(f'defaults.{unit.type_name}')}; without it {unit.name} has too few specifications"
            )


def _followed(given: Mapping[str, Any]) -> tuple[str, ...]:
    names = [given["follows"]] if isinstance(given["follows"], str) else given["follows"]
    if len(given) > 1 or not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
        raise InputError('write it as { follows = ["unit.input", ...] }, with no other key')
    return tuple(names)


def _refusal(unit: UnitSpec, key: str, place: str, table: str) -> str:
    if issubclass(unit.type, FurnaceCellData) and key in _NOT_FOR_THIS_FURNACE:
        return f"{place}: {_NOT_FOR_THIS_FURNACE[key]}"
    if issubclass(unit.type, FreshFeedData) and key in ("flow", *unit.config["drawn"]):
        why = "a header's balance" if unit.config["drawn"] else "the flows of its outlets"
        return f"{place}: too many specifications: the flow of {unit.name} follows from {why}. Give it a limit instead"
    known = [*unit.type.Options.model_fields, *unit.inputs, *unit.type.alternatives]
    return f"{table}: unknown key '{key}'{suggestion(key, known)}"


_PROBED: dict[tuple[Any, ...], dict[str, Input]] = {}


def _inputs_of(unit: UnitSpec, mechanism: Mechanism) -> dict[str, Input]:
    """List a unit's inputs. A user's unit may add some as it is built, so one is built to find them."""
    if unit.type_name in BUILT_IN_TYPES:
        return dict(unit.type.inputs_for(unit.type.CONFIG(unit.config)))
    key = (unit.type, repr(unit.config), mechanism.digest, *mechanism.species)
    if key not in _PROBED:
        _model, block = built_alone(unit, mechanism)
        _PROBED[key] = block.all_inputs()
    return dict(_PROBED[key])
