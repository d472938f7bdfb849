"""Every case checked against the plant file's schema before any is solved."""

import json
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.changeable import Changeable, changeable_inputs, key_of
from olefin.flowsheets.changes import tidied
from olefin.flowsheets.files.price_terms import price_of
from olefin.flowsheets.limits import CrossedLimits
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.planning.cases import CaseTable, Changes
from olefin.optimization.planning.sheets.cells import NOT_SET, differs, in_unit
from olefin.optimization.scheduling.line_up_case import without_headers
from olefin.plant_data import units
from olefin.plant_data.files.tables import fold
from olefin.plant_data.price_reading import read_price
from olefin.plant_data.toml_file import at

BASE = "(base)"  # its row in the tables
DURATION, LINE_UP = "duration", "line_up"
BEST, AS_SET = "best", "as set"
_CHOOSING = f"'{BEST}' may start, stop or switch each furnace that the case does not set"
OF_A_CASE = (
    Changeable(
        DURATION, "Duration", "d", None, "The case", (), "with one, results come in tonnes and money too"
    ),
    Changeable(LINE_UP, "Line-up", "", AS_SET, "The case", (AS_SET, BEST), _CHOOSING),
)


@dataclass(frozen=True)
class Case:
    """A case that has been checked against the plant."""

    name: str
    changes: Changes
    layout: Changes  # the changes that need another model; none for most cases
    money: Changes  # those that act on the profit alone
    clash: str = ""  # of limits, which needs no solver to find
    hours: float | None = None  # its duration
    ways: dict[str, Any] = field(default_factory=dict)  # further arguments of `CaseRunner.solve`


def as_text(content: Any) -> str:
    return json.dumps(content, sort_keys=True, default=str)


def checked_cases(plant: Plant, table: CaseTable, optimize: bool = True) -> list[Case]:
    cases = []
    with at(table.source):
        keys = {}
        for column in table.columns:
            with at(table.places[column]) if column in table.places else nullcontext():
                keys[column] = key_in_case(plant, column)
        for name, given in table.cases.items():
            with at(f"case '{name}'"):
                if name == BASE:
                    raise InputError("the results give this name to the unchanged plant; choose another")
                changes = {keys[column][0]: in_unit(x, keys[column][1]) for column, x in given.items()}
                if len(changes) < len(given):
                    raise InputError("two of its keys differ only in spelling")
                cases.append(_case(plant, name, changes))
                if cases[-1].ways and not optimize:
                    raise InputError("choosing the line-up moves the set points, so it cannot be simulated")
    return cases


def key_in_case(plant: Plant, column: str) -> tuple[str, str | None]:
    """Find a column's key and unit as `key_of` does, but allow a duration and a line-up too."""
    own = {name: term.key for term in OF_A_CASE for name in (term.key, term.label)}
    key, unit = key_of(plant, column, own)
    return own.get(key, key), unit


def stale_bases(plant: Plant, table: CaseTable) -> list[str]:
    """Warn of each base value in a template that is not the plant file's, since it has no effect."""
    listed = {fold(own.label): own for own in (*OF_A_CASE, *changeable_inputs(plant))} if table.bases else {}
    found: list[str] = []
    for label, given in table.bases.items():
        if (own := listed.get(fold(label))) is not None:
            value = NOT_SET if own.base is None else in_unit(own.base, own.unit)
            if differs(given, value):
                words = f"{table.source} shows {given} as the base of '{label}', but it is {value}"
                cause = "The base is the plant file's, and only the cases' columns change anything"
                found.append(Notice(f"{words}. {cause}.", "unused_input", own.key))
    return found


def hours_of(given: Any) -> float:
    if (seconds := units.parse_value(given, units.DURATION)) <= 0:
        raise InputError(f"{given} is not above zero")
    return seconds / 3600


def _over(plant: Plant, key: str, value: Any, hours: float | None) -> Any:
    """Turn tonnes in a case's duration into rates: those of a supply, a demand, or a price's tiers."""
    table, _, name = key.partition(".")
    if hours and table == "limits" and isinstance(value, str):
        traded = [own.flow for own in plant.feeds.values()] + [own.flow for own in plant.products.values()]
        if name.rpartition(".")[0] in traded and units.MASS in units.kinds_of(value.partition(" ")[2]):
            with at(key):
                return f"{units.parse_value(value, units.MASS) / 1000 / hours!r} t/h"
    if not (hours and table == "prices" and price_of(key) == key and isinstance(value, str | list)):
        return value
    with at(key):
        return read_price(value, replace(plant.price_basis(name), hours=hours)).written()


def _case(plant: Plant, name: str, given: Changes) -> Case:
    with at(DURATION):
        hours = hours_of(given.pop(DURATION)) if DURATION in given else None
    way = fold(str(given.pop(LINE_UP, AS_SET)))
    if way not in (BEST, AS_SET):
        raise InputError(f"the line-up is '{BEST}' or '{AS_SET}', not '{way}'")
    changes = {key: _over(plant, key, tidied(plant, key, value), hours) for key, value in given.items()}
    money = {key: value for key, value in changes.items() if price_of(key) in plant.money}
    case = Case(name, changes, {}, money, hours=hours, ways={"chooses_line_up": True} if way == BEST else {})
    try:
        if case.ways:  # the line-up that it states may be none that could run
            plant.change(without_headers(plant, changes)[0])
            return case
        return replace(case, layout=plant.change(changes).layout)
    except CrossedLimits as error:
        return replace(case, clash=str(error))
