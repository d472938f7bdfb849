"""Changes to a built plant: what each key means, and whether the plant must be built again for it."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.advice_table import AdviceTable
from olefin.flowsheets.files.analyses import PIONA, SAMPLE, is_path
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.files.price_terms import price_of
from olefin.flowsheets.files.schema import Coking, Emissions
from olefin.flowsheets.limits import read_limits
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import PlantSpec
from olefin.messages import Notice
from olefin.plant_data.files.tables import fold
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at, dotted
from olefin.plant_data.units import parse_value
from olefin.properties.mechanism import BUILT_IN
from olefin.properties.piona import piona_key

if TYPE_CHECKING:
    from olefin.flowsheets.plant import Plant

Changes = dict[str, Any]
_SIDES = ("min", "max", "move")
_NO_LAYOUT = ("limits", "setpoints", "advice", "emissions")
_DECOKING = ("coking.decoking_time", "coking.decoking_cost")


@dataclass(frozen=True)
class Change:
    """Some changes, checked against one plant."""

    spec: PlantSpec  # the plant's specification with them
    keyed: Changes = field(default_factory=dict)  # by the plant file's own keys
    values: dict[str, float] = field(default_factory=dict)  # of inputs, in SI
    held: dict[str, float] = field(default_factory=dict)  # results to reach, in SI
    layout: Changes = field(default_factory=dict)  # those that need another model; for most there are none
    together: Sequence[list[str]] = ()  # the keys that each change of a group sets


def read_changes(plant: "Plant", description: Description, changes: Mapping[str, Any]) -> Change:
    """Check changes, and sort them into inputs, results to hold and layout. Keys are as `Vocabulary` spells them."""
    held, stated = dict[str, float](), Changes()
    for key, given in changes.items():
        if given is None:
            raise InputError(f"{key}: give a value, or leave the key out")
        if results := results_named(plant, key):
            quantity = plant.quantities[results[0]]
            with at(key):
                value = parse_value(given, quantity.kind, False, plant.spec.tables.data.standard_conditions)
                held |= dict.fromkeys(results, quantity.rule.check(value) if quantity.rule else value)
        else:
            stated[key] = tidied(plant, key, given)
    keyed, inputs = description.by_file_key(stated), plant.inputs()
    plain = inputs.keys() - {name for feed in plant.feeds for name in _lumps(plant.spec, feed)}
    if all(key in plain and not isinstance(given, Mapping) for key, given in stated.items()):
        return Change(
            plant.spec, keyed, {key: _value(plant, key, given) for key, given in stated.items()}, held
        )
    spec = description.changed(stated).read()
    layout = _layout_changes(plant.spec, description, keyed, spec)
    if any(key.partition(".")[0] == "limits" for key in keyed):
        read_limits(spec, plant.quantities)
    for name in (key.partition(".")[2] for key in keyed if key.partition(".")[0] == "prices"):
        plant._economics.read(name, spec)
    together = [keys for keys in map(description.file_keys, stated) if len(keys) > 1]
    return Change(spec, keyed, inputs_set_by(keyed, spec), held, layout, together)


def results_named(plant: "Plant", key: str) -> list[str]:
    """List the result that a key names, or for a group each member's. It is empty for an input or an unknown key."""
    owner, _, own = key.partition(".")
    names = [f"{member}.{own}" for member in plant.groups[owner]] if owner in plant.groups else [key]
    return names if all(plant.has(name) and not plant.quantities[name].is_input for name in names) else []


def _value(plant: "Plant", name: str, given: Any) -> float:
    rule = plant.quantities[name].rule
    assert rule is not None
    with at(name):
        return rule.check(parse_value(given, rule.kind))


def inputs_set_by(keyed: Mapping[str, Any], changed: PlantSpec) -> dict[str, float]:
    """Give the inputs that changes set, in SI. They outrank reconciled values, even if they repeat the file's."""
    keys = {key.removesuffix(".value") for key in dotted(keyed)}
    names = {name for name, setting in changed.settings.items() if setting.key in keys}
    for feed in (changed.units[name] for name in changed.feeds):
        lumps = _lumps(changed, feed.name)
        is_swapped = any(feed.option_keys.get(option) in keyed for option in (PIONA, SAMPLE))
        if is_swapped:  # what was estimated for the last cargo does not hold for this one
            names |= {f"{feed.name}.{key}" for key in feed.inputs if key.endswith("_factor")}
        if is_swapped or not names.isdisjoint(lumps):
            names.update(lumps)
    return {
        name: setting.value
        for name, setting in changed.settings.items()
        if name in names and name not in changed.following
    }


def _lumps(spec: PlantSpec, feed: str) -> list[str]:
    """List a feed's PIONA lumps. They add up to one, so a change of one moves all."""
    return [f"{feed}.{key}" for key in spec.units[feed].inputs if piona_key(key)]


def tidied(plant: "Plant", key: str, value: Any) -> Any:
    """Normalise a price or a header's name as a spreadsheet gives it, and give a file its full path."""
    if key.endswith(f".{PIONA}") and (isinstance(value, os.PathLike) or is_path(value)):
        return str(plant.folder / value)
    if not isinstance(value, str):
        return value.written() if isinstance(value, Price) else value
    if key == "kinetics":
        return value if value in BUILT_IN else str(plant.folder / value)
    if key.rpartition(".")[2] == "header" and value not in plant.headers:
        return next((name for name in (*plant.headers, "off") if fold(name) == fold(value)), value)
    if key.partition(".")[0] != "prices":
        return value
    number, _, unit = value.partition(" ")
    with suppress(ValueError):
        if fold(unit) in ("", fold(f"{plant.currency}/{plant.price_basis(key.partition('.')[2]).per}")):
            return float(number)
    return value


def _layout_changes(own: PlantSpec, description: Description, keyed: Changes, spec: PlantSpec) -> Changes:
    """Keep only the changes that the new layout needs, so that cases which differ in numbers share one model."""
    if spec.layout == own.layout:
        return {}
    given, kept = dotted(description.portable()), Changes()
    values = {setting.key: name for name, setting in spec.settings.items()}
    for key, value in keyed.items():
        if key in values and values[key] in (
            species for feed in spec.feeds.values() for species in feed.minor_species
        ):
            kept |= {} if values[key] in own.settings else {key: _nothing_of(spec, values[key])}
        elif not (key in values or key in _DECOKING or key.partition(".")[0] in _NO_LAYOUT):
            is_new_price = key.partition(".")[2] not in own.tables.prices
            if given.get(key) != value and (is_new_price or key.partition(".")[0] != "prices"):
                kept[key] = value
    try:
        return kept if description.changed(kept).read().layout == spec.layout else keyed
    except InputError:  # a furnace that starts may need a value that only this case gives
        return keyed


def _nothing_of(spec: PlantSpec, species: str) -> str:
    feed, _, key = species.partition(".")
    return spec.units[feed].inputs[key].kind.unit.show(0.0)


class Vocabulary:
    """The keys that a study may change. A unit must be in the description, if only as "off", so a slip adds none."""

    def __init__(self, plant: "Plant", description: Description) -> None:
        self._plant, self._description, spec = plant, description, plant.spec
        short = ["kinetics", "setpoints", "cooling_water", "recovery.model"]
        short += [f"prices.{name}" for name in (*plant.prices, *(feed.price for feed in spec.feeds.values()))]
        short += ["prices.power", *(f"emissions.{key}" for key in Emissions.model_fields)]
        short += [f"coking.{key}" for key in Coking.model_fields]
        short += [f"advice.{key}" for key in AdviceTable.model_fields]
        self._open = ["coils."]  # whose keys the user names
        for name, unit in spec.units.items():
            keys = [*unit.inputs, *unit.type.alternatives, *unit.type.Options.model_fields]
            if name in spec.feeds:
                keys += [f"composition.{j}" for j in spec.mechanism.species] + ["temperature", "pressure"]
                short += [f"{name}.{j}" for j in spec.mechanism.species]
            groups = [group for group, members in spec.groups.items() if name in members]
            short += [
                f"{owner}.{key}" for owner in (name, *groups, f"defaults.{unit.type_name}") for key in keys
            ]
            tables = [
                key for key, value in unit.options if isinstance(value, dict) and key != unit.type.share_table
            ]
            self._open += [f"{description.file_keys(f'units.{name}.{key}')[0]}." for key in tables]
        for name in spec.graph.sections:
            short += [f"{name}.{key}" for key in SECTIONS[spec.tables.units[name]["type"]].model_fields]
        self._short = list(dict.fromkeys(short))
        self._keyed = dict.fromkeys(own for key in self._short for own in description.file_keys(key))

    def key(self, given: str) -> str:
        """Correct a key's capitals and spaces, or refuse it with the nearest spelling."""
        if self._is_known(given):
            return given
        choices = [*self._short, *self._keyed, *self._limit_keys()]
        if len(alike := {key for key in choices if fold(key) == fold(given)}) == 1:
            return alike.pop()
        near = [key for key in choices if fold(key).partition(".")[0] == fold(given).partition(".")[0]]
        raise InputError(
            f"'{given}' is no price, limit, input or option of this plant{suggestion(given, near or choices)}"
        )

    def _is_known(self, key: str) -> bool:
        plant, (table, _, rest) = self._plant, key.partition(".")
        if table == "limits":
            name, _, side = rest.rpartition(".")
            owner, _, own = name.partition(".")
            members = (plant.groups[owner] or plant.spec.running) if owner in plant.groups else [owner]
            return side in _SIDES and any(f"{member}.{own}" in plant.quantities for member in members)
        keyed = self._description.file_keys(price_of(key))
        return bool(results_named(plant, key)) or all(
            own in self._keyed or own.startswith(tuple(self._open)) for own in keyed
        )

    def _limit_keys(self) -> Iterator[str]:
        plant = self._plant
        for quantity in map(plant.quantities.__getitem__, plant.quantities.eager):
            groups = [group for group, members in plant.groups.items() if quantity.owner in members]
            label = (
                plant.spec.units[quantity.owner].label
                if quantity.owner in plant.spec.units
                else quantity.owner
            )
            for owner in (label, *groups) if label else ():
                yield from (f"limits.{owner}.{quantity.key}.{side}" for side in _SIDES)


def idle_changes(plant: "Plant", change: Change, moved: Collection[str] = ()) -> Iterator[str]:
    """Warn of changes with no effect, which would seem to be worth nothing. `moved` are an optimiser's decisions."""
    spec, used = plant.spec, {limit.key for limit in plant.limits}
    used |= {setting.key for name, setting in spec.settings.items() if plant.has(name)}
    for unit in spec.units.values():
        used |= {key for option, key in unit.option_keys.items() if unit.is_running or option == "header"}
        used |= {f"coils.{unit.options.coil}"} if unit.name in spec.running else set()
    used |= {key for keys in change.together if not used.isdisjoint(keys) for key in keys}
    units = [unit for unit in spec.units.values() if unit.name in spec.furnaces or not unit.is_running]
    tables = tuple(
        {"limits.", "coils.", *(f"{place}." for unit in units for place, _ in unit.layers if place)}
    )
    shut = {
        setting.key
        for name, setting in spec.settings.items()
        if name in plant.quantities and not plant.has(name)
    }
    for key in change.keyed if change.spec is not plant._built_spec else ():
        if key in _DECOKING and key not in plant.money:
            words = "profit is charged with decoking only if coking.weight_profit is true"
        elif key not in used and (key.startswith(tables) or key in shut):
            words = "another key overrides it, or what it acts on is not running"
        else:
            continue
        yield Notice(f"{key} has no effect: {words}.", "idle_change", key)
    for name in (
        name for name in change.values if name in moved and "move" not in plant.limits.stated.get(name, ())
    ):
        key = next(iter(k for k in change.keyed if k == getattr(spec.settings.get(name), "key", None)), name)
        words = f"{name} is moved by the optimiser, so {key} has no effect on the optimum"
        yield Notice(f"{words}; to hold it, set its min and max.", "idle_change", key)
    for name in change.held:
        if (own := plant.quantities[name].determines or name) in moved or (moved and own == name):
            words = (
                f"{name} is held in the current state only; to hold it at the optimum, set its min and max."
            )
            yield Notice(words, "idle_change", name)
