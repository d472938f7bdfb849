"""Every case checked against the plant file's schema before any is solved."""

import json
from dataclasses import dataclass
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.changes import dotted, layout_of, settings_of
from olefin.flowsheets.economics import prices_of
from olefin.flowsheets.equipment_file import EQUIPMENT_INPUTS, EQUIPMENT_OPTIONS
from olefin.flowsheets.instruments import CrossedLimits, read_limits
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import HEADERS, PlantSpec, read_spec
from olefin.flowsheets.plant_schema import PlantFile
from olefin.optimization.planning.cases import CaseTable, Changes
from olefin.plant_data.tables import fold
from olefin.plant_data.toml_file import at

BASE = "(base)"  # its row in the tables
_MONEY = ("prices.", "coking.decoking_", "recovery.fuel_per_recycle")
_OPEN_TABLES = ("coils.", "refrigeration.levels.")  # whose keys the user names


@dataclass(frozen=True)
class Case:
    name: str
    changes: Changes
    layout: Changes  # the changes that need another model; none for most cases
    clash: str = ""  # of limits, which needs no solver to find

    @property
    def money(self) -> Changes:
        return {key: value for key, value in self.changes.items() if key.startswith(_MONEY)}


def as_text(content: Any) -> str:
    return json.dumps(content, sort_keys=True, default=str)


def spec_with(plant: Plant, changes: Changes) -> PlantSpec:
    return read_spec(plant._description(changes), plant._folder)


def checked_cases(plant: Plant, table: CaseTable) -> list[Case]:
    with at(plant._source):
        if spec_with(plant, {}).mechanism.digest != plant._spec.mechanism.digest:
            raise InputError("its kinetics file has changed since it was loaded")
    known, cases = _known_keys(plant), []
    with at(table.source):
        keys = {column: _key(column, known) for column in table.columns}
        for name, given in table.cases.items():
            with at(f"case '{name}'"):
                if name == BASE:
                    raise InputError("the results give this name to the unchanged plant; choose another")
                changes = {
                    keys[column]: _value(plant, keys[column], value) for column, value in given.items()
                }
                if len(changes) < len(given):
                    raise InputError("two of its keys differ only in spelling")
                cases.append(_case(plant, name, changes))
    return cases


def _known_keys(plant: Plant) -> list[str]:
    """All that a case may change. A furnace must be in the plant file, if only as "off", so a slip adds none."""
    spec, keys = plant._spec, ["kinetics", "setpoints"]
    keys += [f"prices.{name}" for name in prices_of(spec)]
    for table in ("recovery", "fuel", "coking"):
        schema = PlantFile.model_fields[table].annotation
        keys += [f"{table}.{key}" for key in getattr(schema, "__args__", [schema])[0].model_fields]
    for table in ("furnace_defaults", *(f"furnaces.{name}" for name in spec.furnaces)):
        keys += [f"{table}.{key}" for key in ("header", "coil", *spec.furnace_rules)]
    species = [name for name, entry in spec.mechanism.species.items() if entry.is_fuel]
    for header in HEADERS:
        keys += [f"fresh_{header}.{key}" for key in ("crossover", *(f"minor_species.{j}" for j in species))]
    for owner, rules in EQUIPMENT_INPUTS.items() if spec.equipment else ():
        options = EQUIPMENT_OPTIONS[owner].model_fields if owner in EQUIPMENT_OPTIONS else ()
        keys += [f"{owner}.{key}" for key in (*rules, *options)]
    limited = [name for name in plant._quantities if "." in name]
    of_furnace = [name.split(".", 1)[1] for name in limited if name.startswith(f"{spec.running[0]}.")]
    for group in ("furnaces", *(f"{header}_furnaces" for header in HEADERS)):
        limited += [f"{group}.{key}" for key in of_furnace]
    return keys + [f"limits.{name}.{side}" for name in limited for side in ("min", "max", "move")]


def _key(column: str, known: list[str]) -> str:
    if column in known or column.startswith(_OPEN_TABLES):
        return column
    if len(alike := [key for key in known if fold(key) == fold(column)]) == 1:
        return alike[0]
    raise InputError(f"'{column}' is no key that a case can change{suggestion(column, known)}")


def _value(plant: Plant, key: str, value: Any) -> Any:
    if value is None:
        raise InputError(f"{key}: give a value, or leave the key out")
    if not isinstance(value, str):
        return value
    if key == "kinetics":
        return plant._description({key: value})[key]
    if key.endswith(".header"):
        return value.lower()
    if not key.startswith("prices."):
        return value
    number, _, unit = value.partition(" ")
    wanted = f"{plant._spec.file.prices.currency}/t"
    try:
        if fold(unit) in ("", fold(wanted)):
            return float(number)
    except ValueError:
        pass
    raise InputError(f"{key}: '{value}' is not a price in {wanted}")


def _case(plant: Plant, name: str, changes: Changes) -> Case:
    spec = spec_with(plant, changes)
    try:
        read_limits(spec, plant._quantities)
    except CrossedLimits as error:
        return Case(name, changes, {}, str(error))
    return Case(name, changes, _layout_changes(plant, changes, spec))


def _layout_changes(plant: Plant, changes: Changes, spec: PlantSpec) -> Changes:
    """As few as give the case's layout, so that cases which differ only in numbers share one model."""
    if layout_of(spec) == layout_of(plant._spec):
        return {}
    inputs, old_inputs = ({key for _, key, _ in settings_of(s)} for s in (spec, plant._spec))
    given, kept = dotted(plant._description()), {}
    for key, value in changes.items():
        if ".minor_species." in key and key not in old_inputs:
            kept[key] = "0 mol%"
        elif not (
            key in inputs or key.startswith((*_MONEY, "limits.", "setpoints")) or given.get(key) == value
        ):
            kept[key] = value
    try:
        return kept if layout_of(spec_with(plant, kept)) == layout_of(spec) else changes
    except InputError:  # a furnace that starts may need a value that only this case gives
        return changes
