"""The next move, and the optimum that it leads to, as titled tables of text."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.plant_data.unit_system import Conversion, UnitSystem, to_unit
from olefin.reports.tables.sections import (
    Section,
    decimals_of,
    digits_of,
    in_words,
    number,
    of_faults,
    of_limits,
    significant,
)

if TYPE_CHECKING:
    import pandas as pd

    from olefin.optimization.optimum import Optimum


def gain_of(gain: float, sigma: float | None, currency: str) -> str:
    """Format a gain, with its 95 % interval if that is known."""
    spread = "" if sigma is None or math.isnan(sigma) else f" +/- {HALF_WIDTH_95 * sigma:,.0f}"
    return f"{number(gain, 0, '+')}{spread} {currency}/h"


def is_a_move(move: "pd.DataFrame | None") -> bool:
    return move is not None and any(_step(row)[2] for _, row in move.iterrows())


def of_next_move(move: "pd.DataFrame | None", worth: str = "") -> Section:
    """Tabulate the move with each set point in its own meter's unit, since that is what an operator enters."""
    rows = []
    for name, row in () if move is None else move.iterrows():
        now, target, change, unit = _step(row)
        rows.append([name, row["tag"], now, target, change or "keep", unit, row["stopped_by"]])
    return Section(
        "Next move" + f", for {worth}" * bool(worth),
        ["Set point", "Tag", ">Now", ">Target", ">Change", "Unit", "Stopped by"],
        rows,
        "Values are as the controllers read them, so a target allows for its meter's bias.",
        role="orders",
    ).without_empty_columns()


def _step(row: Any) -> list[str]:
    """Format one set point's value now, target, change and unit. A change too small to show is empty."""
    prefix = "tag_" if row["tag"] and not math.isnan(row["tag_target"]) else ""
    now, target, unit = (row[prefix + key] for key in ("current", "target", "unit"))
    size = max(abs(now), abs(target))
    decimals = decimals_of(unit) if unit == row["unit"] or not size else 3 - math.floor(math.log10(size))
    decimals = max(decimals, 0)
    now, target = round(now, decimals), round(target, decimals)
    change = number(target - now, decimals, "+") if target != now else ""
    return [number(now, decimals), number(target, decimals), change, unit]


def of_move(best: "Optimum") -> list[Section]:
    """Tabulate the next move, and the limits that it backs off from."""
    worth = ""
    if (own := best.objective) and own.next_move is not None and is_a_move(best.next_move):
        worth = f"{own.change_to(own.next_move, own.move_sigma)} of {own.name}"
    elif best.move_gain is not None and is_a_move(best.next_move):
        worth = gain_of(best.move_gain, best.move_gain_sigma, best.optimum.currency)
    rows = []
    for _, row in () if best.move_limits is None else best.move_limits.iterrows():
        decimals = digits_of(row["back_off"], row["limit"])
        room = (row["limit"] - row["expected"]) * (1 if row["side"] == "max" else -1)
        figures = [number(value, decimals) for value in (row["expected"], room, row["back_off"])]
        rows.append(
            [row["name"], row["side"], significant(row["limit"]), *figures, row["unit"], row["source"]]
        )
    limits = Section(
        "Limits near the move",
        ["Quantity", "Side", ">Limit", ">Expected", ">Room", ">Back-off", "Unit", "From"],
        rows,
        "Expected is the true value after the move. The back-off is the room that its uncertainty calls for.",
        role="orders",
    )
    return [of_next_move(best.next_move, worth), limits]


def of_advice(best: "Optimum") -> list[Section]:
    """List all the tables that the terminal shows of an optimum."""
    faults = [of_faults(best.reconciliation)] if best.reconciliation else []
    return faults if best.verdict == "do_not_act" else [*of_move(best), *faults, *of_optimum(best)]


def set_points_of(result: Any) -> Iterator[tuple[str, float, float, str]]:
    """Yield each set point now and at the optimum, in its tag's unit or else in the plant file's system."""
    system, move = UnitSystem.of(result), result.next_move
    for name, row in result.setpoints.iterrows():
        own = (
            to_unit(row["unit"], move.at[name, "tag_unit"])
            if move is not None and name in move.index
            else None
        )
        own = own or system.conversion(row["unit"], [name]) or Conversion(row["unit"], 1.0)
        yield name, own.of(row["current"]), own.of(row["optimum"]), own.name


def of_optimum(best: "Optimum") -> list[Section]:
    money, now, then = f"{best.optimum.currency}/h", best.current, best.optimum

    def compared(name: str, before: float, after: float, decimals: int) -> list[str]:
        change = round(after, decimals) - round(before, decimals)
        return [name, number(before, decimals), number(after, decimals), number(change, decimals, "+")]

    setpoints = [
        [*compared(name, before, after, decimals_of(unit)), unit]
        for name, before, after, unit in set_points_of(best)
    ]
    products = [
        compared(in_words(name), now.products_t_per_h[name], flow, 2)
        for name, flow in then.products_t_per_h.items()
    ]
    earnings = [
        compared(in_words(name), now.earnings[name], amount, 0)
        for name, amount in then.earnings.items()
        if round(amount) or round(now.earnings[name])
    ]
    shown = then.table[then.table.index.str.contains(r"_load$|\.days_left$|^(?:fuel|plant)\.co2$")]
    equipment = [
        [*compared(name, now.table.loc[name, "value"], row["value"], 1), row["unit"]]
        for name, row in shown.iterrows()
    ]
    changes = [">Current", ">Optimum", ">Change"]
    return [
        Section(
            "Where the moves lead: " + (best.objective.words if best.objective else "the optimum"),
            ["Set point", *changes, "Unit"],
            setpoints,
            "Do not enter these: back-offs and the checked range stop the moves short of them. Temperatures are "
            "as the thermocouples read. Flows are reconciled ones, not meter readings.",
            has_own_units=True,
        ),
        of_limits(best.active_limits, best.objective.name if best.objective else "profit"),
        Section("Equipment", ["Quantity", *changes, "Unit"], equipment),
        Section("Products in t/h", ["Product", *changes], products, "As made, before any is burnt."),
        Section(
            f"Profit in {money}",
            ["Item", *changes],
            [*earnings, compared("profit", now.profit, then.profit, 0)],
        ),
    ]
