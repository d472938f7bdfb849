"""What a planner may change in a plant, in plain words: for templates, tables of periods and forms."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.analyses import PIONA, SAMPLE
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.specification import UnitSpec
from olefin.plant_data import units
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.toml_file import dotted
from olefin.properties.piona import piona_key
from olefin.solvers.turns import alone
from olefin.unit_models.cracking.furnace_cell import OFF

GROUPS = (
    "Prices",
    "Supply and demand",
    "Feed quality",
    "Furnaces",
    "Capacities",
    "Limits",
    "Set points",
    "Equipment",
)
PRICES, TRADE, QUALITY, FURNACES, CAPACITIES, LIMITS, SET_POINTS, EQUIPMENT = GROUPS
_BY_ROLE = {
    "price": PRICES,
    "capacity": CAPACITIES,
    "set_point": SET_POINTS,
    "optional_set_point": SET_POINTS,
}
_SIDES = {"min": "the least allowed", "max": "the most allowed", "move": "the most that one step may move it"}


@dataclass(frozen=True)
class Changeable:
    """One thing that a case may change."""

    key: str  # as every study takes it
    label: str  # no other has it, and it holds no brackets
    unit: str  # of `base`: the plant file's own, where that gives one
    base: float | str | None  # None for a limit that is not set
    group: str  # one of GROUPS
    choices: tuple[str, ...] = ()  # none for a number
    meaning: str = ""
    is_common: bool = False  # whether a short list should have it

    @property
    def header(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@alone()
def changeable_inputs(plant: Plant, state: Any = None) -> list[Changeable]:
    """List a plant's prices, limits, line-up and inputs, group by group, with the estimates of any `state`."""
    stated = dotted(plant.description)
    found = [*_prices(plant), *_options(plant), *_limits(plant, stated), *_inputs(plant, state, stated)]
    labels = [fold(own.label) for own in found]
    found = [replace(own, label=own.key) if labels.count(fold(own.label)) > 1 else own for own in found]
    return sorted(found, key=lambda own: GROUPS.index(own.group))


def key_of(plant: Plant, header: str, also: Iterable[str] = ()) -> tuple[str, str | None]:
    """Find the key that a column's header stands for, and the unit that the header gives, if any.

    The header is a label or a key, as in "Ethane price (USD/t)" or "prices.ethane", in any case. `also` has the
    caller's own columns, such as "start". An unknown header raises `InputError`, with the nearest label or key.
    """
    column = Column(0, " ".join(str(header).split()))
    names = {name: name for name in also}
    if "." not in column.name:
        names = {own.label: own.key for own in changeable_inputs(plant)} | names
    for label, key in names.items():
        if fold(label) == fold(column.name):
            return key, column.unit
    try:
        return plant.spelling(column.name), column.unit
    except InputError:
        if "." in column.name:
            raise
    hint = suggestion(column.name, names)
    raise InputError(f"'{column.name}' is no price, limit, input or option of this plant{hint}")


def in_plain_words(*names: str) -> str:
    """Join names into a label: "c3_splitter" and "power_capacity" give "C3 splitter power capacity"."""
    words = re.sub(r"[\s_.()\[\]]+", " ", " ".join(names)).split()
    words = [word.upper() if re.fullmatch(r"([a-z]{1,2}\d+)+", word) else word for word in words]
    text = " ".join(words)
    return text[:1].upper() + text[1:] if words and words[0].islower() else text


def _rounded(value: float) -> float:
    """Remove the round-off of a conversion to SI and back."""
    return float(f"{round(value, 11):.10g}")


def _in_stated_unit(plant: Plant, given: Any, kind: units.Kind) -> units.Unit:
    if "" in kind.spellings:  # format 1 takes some ratios only bare
        return units.Unit("")
    if isinstance(given, str):
        with suppress(InputError):
            text = given.strip().partition(" ")[2]
            return units.parse_unit(text, kind, plant.spec.tables.data.standard_conditions)
    return kind.unit


def _prices(plant: Plant) -> Iterator[Changeable]:
    for name, price in plant.contracts.items():
        unit, base = f"{plant.currency}/{price.per}", price.rates[0] if price.is_flat else str(price)
        yield Changeable(f"prices.{name}", in_plain_words(name, "price"), unit, base, PRICES, is_common=True)
    if "coking.decoking_cost" in plant.money and (coking := plant.spec.tables.coking):
        days = _rounded(units.DURATION.unit.from_si(coking.decoking_time))
        yield Changeable("coking.decoking_cost", "Decoking cost", "", coking.decoking_cost, PRICES)
        yield Changeable("coking.decoking_time", "Decoking time", units.DURATION.unit.name, days, FURNACES)


def _samples(feed: UnitSpec) -> tuple[str, ...]:
    analyses = getattr(feed.options, PIONA, None) or {}
    return tuple(name for name, own in analyses.items() if isinstance(own, Mapping) and not piona_key(name))


def _options(plant: Plant) -> Iterator[Changeable]:
    for name, furnace in plant.furnaces.items():
        label, choices = in_plain_words(name, "runs on"), (*plant.headers, OFF)
        meaning = f"the header that it draws from, or {OFF}"
        yield Changeable(f"{name}.header", label, "", furnace.header, FURNACES, choices, meaning, True)
    for feed in map(plant.spec.units.__getitem__, plant.feeds):
        if len(samples := _samples(feed)) > 1:
            key, label = f"{feed.name}.{SAMPLE}", in_plain_words(feed.name, SAMPLE)
            yield Changeable(key, label, "", feed.options.sample, QUALITY, samples, "its analysis", True)


def _limits(plant: Plant, stated: Mapping[str, Any]) -> Iterator[Changeable]:
    """List the plant file's limits, and each feed's supply and each product's demand even where none is set."""
    traded = {feed.flow: (name, "supply") for name, feed in plant.feeds.items()}
    traded |= {own.flow: (name, "production") for name, own in plant.products.items() if own.is_sold}
    limits = {limit.key: limit for sides in plant.limits.stated.values() for limit in sides.values()}
    for name, (owner, word) in traded.items():
        for side in ("max", "min") if plant.has(name) else ():
            key = f"limits.{name}.{side}"
            limit = limits.pop(key, None) or plant.limits.stated.get(name, {}).get(side)
            unit = _in_stated_unit(plant, stated.get(key), units.FLOW)
            base = None if limit is None else _rounded(unit.from_si(limit.value))
            label, is_common = in_plain_words(owner, side, word), side == "max" or limit is not None
            yield Changeable(key, label, unit.name, base, TRADE, (), _SIDES[side], is_common)
    for key, limit in limits.items():
        unit = _in_stated_unit(plant, stated.get(key), plant.quantities[limit.name].kind)
        base = limit.value / unit.factor if limit.side == "move" else unit.from_si(limit.value)
        owner, _, own = key.removeprefix("limits.").removesuffix(f".{limit.side}").partition(".")
        label = in_plain_words(owner, "largest move of" if limit.side == "move" else limit.side, own)
        yield Changeable(key, label, unit.name, _rounded(base), LIMITS, (), _SIDES[limit.side])


def _inputs(plant: Plant, state: Any, stated: Mapping[str, Any]) -> Iterator[Changeable]:
    values = plant.values(state)
    for name, quantity in plant.inputs().items():
        assert quantity.rule is not None
        place = quantity.setting.key if quantity.setting else ""
        unit = _in_stated_unit(plant, stated.get(place, stated.get(f"{place}.value")), quantity.kind)
        group, words = _BY_ROLE.get(quantity.rule.role, EQUIPMENT), [name]
        is_common = group == CAPACITIES
        if quantity.owner in plant.feeds and quantity.kind in (units.MOLE_FRACTION, units.MASS_FRACTION):
            group, words, is_common = QUALITY, [name, "content"], not piona_key(quantity.key)
        label, base = in_plain_words(*words), _rounded(unit.from_si(values[name]))
        yield Changeable(name, label, unit.name, base, group, (), quantity.rule.doc, is_common)
    for name, block in plant.units.items():
        for key, rule in plant.spec.units[name].inputs.items():
            if rule.role == "price":
                unit = _in_stated_unit(plant, None, rule.kind)
                label, base = in_plain_words(name, key), _rounded(unit.from_si(block.variable_of(key).value))
                yield Changeable(f"{name}.{key}", label, unit.name, base, PRICES, (), rule.doc, bool(base))
