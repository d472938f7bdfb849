"""The change in profit between two states of a plant, shared out among its causes by their Shapley values."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product
from math import factorial, isclose
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.files.schema import Emissions
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_record import is_feed, priced
from olefin.flowsheets.registry import UnitTypes
from olefin.messages import Notice, listing
from olefin.plant_data.price_reading import read_price
from olefin.plant_data.prices import RATE_UNITS
from olefin.plant_data.toml_file import at

CAUSES = ("prices", "feed", "set_points", "equipment")
_SAME_PROFIT = 1e-6  # of all that is sold and bought
_SAME_INPUT = 1e-9  # of its value


class Split(NamedTuple):
    shares: pd.DataFrame  # by cause; empty if a mixed state has no solution
    inputs: pd.DataFrame  # each one that differs, with its cause
    warnings: tuple[str, ...]


class _Side(NamedTuple):
    profit: float
    plant: Plant
    values: dict[str, float]  # every input, in SI
    money: dict[str, Any]


def shapley(profits: Mapping[frozenset[str], float]) -> pd.DataFrame:
    """Tabulate each cause's mean effect over all orders, with its extremes, from the profit with each set changed."""
    count, rows = len(CAUSES), {}
    for cause in CAUSES:
        others = [other for other in CAUSES if other != cause]
        before = [frozenset(own) for size in range(count) for own in combinations(others, size)]
        effects = [profits[own | {cause}] - profits[own] for own in before]
        orders = [factorial(len(own)) * factorial(count - 1 - len(own)) for own in before]
        mean = sum(n * effect for n, effect in zip(orders, effects, strict=True)) / factorial(count)
        rows[cause] = [mean, min(effects), max(effects)]
    return pd.DataFrame.from_dict(rows, "index", columns=["change", "least", "most"]).rename_axis("cause")


def split_of(a: Reconciliation, b: Reconciliation, plant: Plant | None, unit_types: UnitTypes) -> Split:
    """Split the change in profit. `plant` serves each state that fits it, and any other has its own built again."""
    known = [plant] if plant else []
    sides = [_side(state, name, known, unit_types) for state, name in ((a, "A"), (b, "B"))]
    causes = {name: _cause(side.plant, name) for side in sides for name in side.plant.inputs()}
    then, now = (side.plant.spec.physics for side in sides)
    rebuilt = [name for name in then | now if then.get(name) != now.get(name)]
    layout = (
        "feed" if rebuilt and all(any(n in s.plant.feeds for s in sides) for n in rebuilt) else "equipment"
    )
    warnings = []
    if rebuilt:
        words = (
            f"The flowsheets differ in {listing(rebuilt)}. What that does to the profit counts as {layout}."
        )
        warnings.append(Notice(words, "other_flowsheet"))
    inputs = _changed_inputs(sides, causes)
    try:
        profits = _profits(sides, causes, layout)
    except SolveError as error:
        warnings.append(Notice(f"The change in profit was not split: {error}.", "no_split"))
        return Split(no_shares(), inputs, tuple(warnings))
    return Split(shapley(profits), inputs, tuple(warnings))


def no_shares() -> pd.DataFrame:
    return pd.DataFrame(columns=["change", "least", "most"], dtype=float).rename_axis("cause")


def input_table(rows: Any = ()) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=["name", "cause", "a", "b", "change", "unit"])
    return table.astype(dict.fromkeys(("a", "b", "change"), float)).set_index("name")


def _side(state: Reconciliation, name: str, known: list[Plant], unit_types: UnitTypes) -> _Side:
    """Find or build a state's plant, and check that it gives the state's profit."""
    if (record := state._plant) is None or state._plant_identity is None or state.operation is None:
        raise InputError(f"{name} is from an earlier release; reconcile it again")
    own = {key: x for key, x in state._plant_identity.items() if isinstance(x, float)}
    built = {key: x for key, x in state._plant_identity.items() if key not in own}
    # A state that was saved before there were emission factors paid for no CO2 but the fireboxes'.
    money = {f"emissions.{key}": 0.0 for key in Emissions.model_fields} | record.money

    def fits(plant: Plant) -> bool:
        same = {key: x for key, x in plant.fingerprint().items() if not isinstance(x, float)} == built
        return same and isclose(_profit(plant, own | state._inputs, money), profit, abs_tol=tolerance)

    profit, tolerance = state.operation.profit, _SAME_PROFIT * state.operation.earnings.abs().sum()
    if (plant := next(filter(fits, known), None)) is None:
        with at(state._file or name):
            plant = record.built(unit_types)
            plant.simulator.take(own)
            if not fits(plant):
                raise InputError(
                    "its plant, built again, does not give its profit. If plant.model was edited, pass that plant; "
                    "if olefin's equations have changed since, reconcile again"
                )
        known.append(plant)
    return _Side(profit, plant, own | state._inputs, money)


def _profit(plant: Plant, values: Mapping[str, float], money: Mapping[str, float]) -> float:
    return _profits_at(plant, values, [money])[0]


def _profits_at(plant: Plant, values: Mapping[str, float], moneys: list[Any]) -> list[float]:
    with plant.study():
        targets = {name: value for name, value in values.items() if name in plant.inputs()}
        plant.simulator.move(targets)
        found = []
        for money in moneys:
            with priced(plant, money):
                found.append(float(pyo.value(plant["profit"])))
        return found


def _cause(plant: Plant, name: str) -> str:
    rule = plant.inputs()[name].rule
    is_set = rule is not None and (rule.is_operating or rule.role == "optional_set_point")
    return "feed" if is_feed(plant, name) else "set_points" if is_set else "equipment"


def _profits(sides: list[_Side], causes: Mapping[str, str], layout: str) -> dict[frozenset[str], float]:
    """Simulate the profit with each set of causes taken from B.

    The two ends are the states' own profits, so that the shares add up to exactly their difference.
    """
    a, b = sides
    moneys, solved = [b.money | a.money, a.money | b.money], dict[Any, list[float]]()
    profits = {}
    for picks in product((0, 1), repeat=len(CAUSES) - 1):
        pick = dict(zip(CAUSES[1:], picks, strict=True))
        host, changed = sides[pick[layout]], frozenset(cause for cause, is_b in pick.items() if is_b)
        values = {n: sides[pick[causes[n]]].values.get(n, x) for n, x in host.values.items() if n in causes}
        if (key := (id(host.plant), *sorted(values.items()))) not in solved:
            try:
                host.plant.simulator.check(host.plant.values() | values)
                solved[key] = _profits_at(host.plant, values, moneys)
            except (InputError, SolveError) as error:
                taken = " and ".join(sorted(changed)).replace("_", " ")
                raise SolveError(f"A with B's {taken} has no steady state: {error}") from None
            # So that a cause which did not change gets exactly nothing.
            for k, side in enumerate(sides):
                if host.plant is side.plant and values.items() <= side.values.items():
                    solved[key] = [x - solved[key][k] + side.profit for x in solved[key]]
        profits[changed], profits[changed | {"prices"}] = solved[key]
    profits[frozenset()], profits[frozenset(CAUSES)] = a.profit, b.profit
    return profits


def _figures(side: _Side) -> Iterator[tuple[str, tuple[float, str]]]:
    """Yield each number in a state's prices and costs, with its unit. A price with tiers has several."""
    currency = side.plant.currency
    for key, value in side.money.items():
        table, _, name = key.partition(".")
        if table != "prices":
            yield key, (value, "")
            continue
        price = read_price(value, side.plant.price_basis(name))
        yield key, (price.rates[0], currency)
        for k, (edge, rate) in enumerate(zip(price.edges, price.rates[1:], strict=True), 1):
            yield f"{key}.tier_{k}_up_to", (edge, RATE_UNITS[price.per])
            yield f"{key}.tier_{k + 1}", (rate, currency)
        if price.take_or_pay:
            yield f"{key}.take_or_pay", (price.take_or_pay, RATE_UNITS[price.per])
        if price.shortfall is not None:
            yield f"{key}.shortfall", (price.shortfall, currency)


def _changed_inputs(sides: list[_Side], causes: Mapping[str, str]) -> pd.DataFrame:
    a, b = sides
    nothing, (first, second) = float("nan"), (dict(_figures(side)) for side in sides)
    rows = []
    for key, (_, label) in (first | second).items():
        then, now = (own[key][0] if key in own else nothing for own in (first, second))
        if then != now:
            rows.append([key, "prices", then, now, now - then, label])
    for name in sorted(causes, key=lambda name: CAUSES.index(causes[name])):
        unit = (a.plant if name in a.plant.inputs() else b.plant).quantities[name].kind.unit
        then, now = (side.values.get(name, nothing) for side in sides)
        if not isclose(then, now, rel_tol=_SAME_INPUT) and (name in a.values or name in b.values):
            then, now = unit.from_si(then), unit.from_si(now)
            rows.append([name, causes[name], then, now, now - then, unit.name])
    return input_table(rows)
