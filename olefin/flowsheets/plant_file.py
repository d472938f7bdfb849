"""The plant file: its contents, checked against each other and in SI."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets import inputs
from olefin.flowsheets.equipment_file import EQUIPMENT_INPUTS, EquipmentSpec, read_equipment
from olefin.flowsheets.inputs import Rule, Setting, parse_setting
from olefin.flowsheets.plant_schema import FreshFeedEntry, PlantFile, PlantTables, Tube
from olefin.plant_data.toml_file import at, validated
from olefin.properties.mechanism import BUILT_IN, Mechanism, load_mechanism
from olefin.unit_models.coil_geometry import PUBLISHED_COIL, TubeSection

FORMAT = 1
HEADERS = {"ethane": "C2H6", "propane": "C3H8"}  # with the main species of each fresh feed
OTHER_HEADER = {"ethane": "propane", "propane": "ethane"}
_RECYCLED = ("C2H6", "C3H8", "nC4H10", "iC4H10")
# The owners of plant quantities and of limits, which a furnace's name must not hide.
RESERVED = {"furnaces", "products", "fuel", "profit"} | {
    name for h in HEADERS for name in (f"fresh_{h}", f"{h}_header", f"{h}_recycle", f"{h}_furnaces")
}


@dataclass(frozen=True)
class FurnaceSpec:
    header: str  # or "off"
    sections: tuple[TubeSection, ...]
    settings: dict[str, Setting]


@dataclass(frozen=True)
class FeedSpec:
    minor_species: dict[str, Setting]
    crossover: Setting


@dataclass(frozen=True)
class PlantSpec:
    file: PlantTables
    mechanism: Mechanism
    furnaces: dict[str, FurnaceSpec]
    feeds: dict[str, FeedSpec]
    wobbe_number: Setting
    equipment: EquipmentSpec | None  # None with the simple recovery section

    @property
    def furnace_rules(self) -> dict[str, Rule]:
        return _furnace_rules(self.file)

    def on_header(self, header: str) -> list[str]:
        return [name for name, furnace in self.furnaces.items() if furnace.header == header]

    @property
    def running(self) -> list[str]:
        return [name for name, furnace in self.furnaces.items() if furnace.header != "off"]

    def feed_outlets(self, header: str) -> list[str]:
        """A fresh feed flows only to headers that have a running furnace."""
        targets = {"direct": header, "crossover": OTHER_HEADER[header]}
        return [outlet for outlet, target in targets.items() if self.on_header(target)]


def read_spec(description: Mapping[str, Any], folder: Path) -> PlantSpec:
    file = validated(PlantFile, dict(description))
    _check_recovery_keys(file)
    for name, tag in file.tags.items():
        with at(f"tags.{name}.checks"):
            file.data.checks_with(tag.checks)
    is_detailed = file.recovery.model == "detailed"
    equipment = (
        read_equipment({owner: getattr(file, owner) for owner in EQUIPMENT_INPUTS}) if is_detailed else None
    )
    with at("kinetics"):
        mechanism = load_mechanism(file.kinetics if file.kinetics in BUILT_IN else folder / file.kinetics)
        for name in (j for j in _RECYCLED if not any(j in r.reactants for r in mechanism.reactions)):
            raise InputError(f"no reaction consumes {name}, so it could circle the recycle for ever")
    coils = {"published": PUBLISHED_COIL} | {name: _coil(name, tubes) for name, tubes in file.coils.items()}
    defaults = _furnace_entries("furnace_defaults", file.furnace_defaults, coils, file)
    furnaces = {name: _furnace(name, entry, defaults, coils, file) for name, entry in file.furnaces.items()}
    feeds = {header: _feed(header, getattr(file, f"fresh_{header}"), mechanism) for header in HEADERS}
    with at("fuel.wobbe_number"):
        wobbe_number = parse_setting(file.fuel.wobbe_number, inputs.WOBBE_NUMBER)
    spec = PlantSpec(file, mechanism, furnaces, feeds, wobbe_number, equipment)
    if not spec.running:
        raise InputError("furnaces: none is running")
    return spec


def with_changes(description: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a plant description with values set by dotted key, such as "prices.propane"."""
    changed = dict(description)
    for key, value in changes.items():
        *path, last = key.split(".")
        table = changed
        for step in path:
            if not isinstance(inner := table.get(step, {}), dict):
                raise InputError(f"{key}: '{step}' is a value, not a table")
            table[step] = dict(inner)
            table = table[step]
        table[last] = value
    return changed


def check_minor_species(fractions: list[float]) -> None:
    if sum(fractions) > 1 + 1e-12:
        raise InputError(f"the minor species add up to {100 * sum(fractions):.4g} mol%")


def _check_recovery_keys(file: PlantTables) -> None:
    """A key of the other recovery section would be ignored, and its writer misled."""
    given = set(file.model_fields_set)
    for table in ("recovery", "fuel", "prices"):
        given |= {f"{table}.{key}" for key in getattr(file, table).model_fields_set}
    if file.recovery.model == "simple":
        for key in sorted(
            given & {*EQUIPMENT_INPUTS, "recovery.cooling_water", "prices.fuel_import", "prices.steam_export"}
        ):
            raise InputError(f'{key}: this needs recovery.model = "detailed"')
        return
    for key in sorted(given & {"recovery.fuel_per_recycle", "fuel.wobbe_number"}):
        raise InputError(
            f"{key}: the detailed recovery section works this out from its balances; leave it out"
        )
    if "prices.steam" not in given:
        raise InputError("prices.steam: the detailed recovery section needs it, to value its turbines' steam")


def _furnace_rules(file: PlantTables) -> dict[str, Rule]:
    rules = inputs.FURNACE_INPUTS | (inputs.COKING_INPUTS if file.coking else {})
    if file.recovery.model == "detailed":
        del rules["outlet_pressure"]
        rules |= inputs.HOT_SECTION_INPUTS
    return rules


_NOT_HERE = {
    "outlet_pressure": "it follows from compressor.suction_pressure and the furnace's outlet_resistance; leave it out",
    **dict.fromkeys(inputs.HOT_SECTION_INPUTS, 'this needs recovery.model = "detailed"'),
    **dict.fromkeys(inputs.COKING_INPUTS, "this needs a [coking] table"),
}


def _coil(name: str, tubes: list[Tube]) -> tuple[TubeSection, ...]:
    sections = []
    for number, tube in enumerate(tubes, start=1):
        given = tube.model_dump()
        with at(f"coils.{name}[{number}]"):
            angle = given.pop("bend_angle")
            if (tube.bend_radius is None) != (angle is None) or (tube.length is None) == (angle is None):
                raise InputError("give either length, or both bend_radius and bend_angle")
            if angle is not None:
                given["length"] = tube.bend_radius * angle
            sections.append(TubeSection(**given))
    if not any(section.heated for section in sections):
        raise InputError(f"coils.{name}: no section is heated")
    return tuple(sections)


def _furnace_entries(
    place: str, given: dict[str, Any], coils: dict[str, Any], file: PlantTables
) -> dict[str, Any]:
    choices, rules = {"header": [*HEADERS, "off"], "coil": list(coils)}, _furnace_rules(file)
    entries = {}
    for key, value in given.items():
        if key in _NOT_HERE and key not in rules:
            raise InputError(f"{place}.{key}: {_NOT_HERE[key]}")
        if key not in choices and key not in rules:
            raise InputError(f"{place}: unknown key '{key}'{suggestion(key, [*choices, *rules])}")
        with at(f"{place}.{key}"):
            if key in choices and value not in choices[key]:
                raise InputError(f"unknown {key} '{value}'{suggestion(str(value), choices[key])}")
            entries[key] = value if key in choices else parse_setting(value, rules[key])
    return entries


def _furnace(
    name: str, given: dict[str, Any], defaults: dict[str, Any], coils: dict[str, Any], file: PlantTables
) -> FurnaceSpec:
    place = f"furnaces.{name}"
    is_equipment = file.recovery.model == "detailed" and name in EQUIPMENT_INPUTS
    if name in RESERVED or is_equipment or "." in name or not name.strip():
        raise InputError(f"{place}: a furnace cannot have this name; it is reserved, empty or has a dot")
    entries = defaults | _furnace_entries(place, given, coils, file)
    required = ["coil", *(key for key, rule in _furnace_rules(file).items() if rule.required)]
    for key in ["header", *(required if entries.get("header") != "off" else [])]:
        if key not in entries:
            raise InputError(f"{place}.{key}: this key is required, here or in furnace_defaults")
    header, sections = entries.pop("header"), coils.get(entries.pop("coil", None), ())
    return FurnaceSpec(header, sections, entries)


def _feed(header: str, given: FreshFeedEntry, mechanism: Mechanism) -> FeedSpec:
    allowed = [name for name, species in mechanism.species.items() if species.is_fuel]
    minor = {}
    for name, value in given.minor_species.items():
        with at(f"fresh_{header}.minor_species.{name}"):
            if name == HEADERS[header]:
                raise InputError("this is the main species, which makes up the rest; leave it out")
            if name not in allowed:
                raise InputError(f"unknown species '{name}'{suggestion(name, allowed)}")
            minor[name] = parse_setting(value, inputs.MINOR_SPECIES)
    with at(f"fresh_{header}.crossover"):
        return FeedSpec(minor, parse_setting(given.crossover, inputs.CROSSOVER))
