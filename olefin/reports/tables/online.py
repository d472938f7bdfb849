"""Cycles and their history, as tables."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from olefin.reports.tables.optimum import gain_of, is_a_move, of_next_move, set_points_of
from olefin.reports.tables.sections import Section, number

if TYPE_CHECKING:
    import pandas as pd

    from olefin.online.history import History
    from olefin.online.records import Cycle


def _short(value: float) -> str:
    return "" if value != value else f"{value:.5g}"


def of_cycle(cycle: "Cycle") -> list[Section]:
    """Tabulate a cycle. One that may not be acted on shows no advice, only what was sent to the plant."""
    is_advice = cycle.verdict != "do_not_act"
    setpoints = [
        [name, _short(now), _short(optimum), unit]
        for name, now, optimum, unit in set_points_of(cycle)
        if is_advice
    ]
    moves = [
        [tag, *(_short(row[key]) for key in ("before", "target", "after")), row["unit"], row["outcome"]]
        for tag, row in cycle.moves.iterrows()
        if is_advice or cycle.writing not in ("off", "withheld")
    ]
    suspects = [[tag, cycle.meters.loc[tag, "reason"]] for tag in cycle.suspects]
    title = "Next move" if cycle.next_move is None else "Controllers"  # an older release stored only theirs
    return [
        _of_move(cycle.next_move, cycle),
        Section(
            title if is_advice else "What was sent to the controllers",
            ["Controller", ">Before", ">Target", ">Read back", "Unit", "Outcome"],
            moves,
            "These are what the controllers' own meters should read." * is_advice,
        ).without_empty_columns(),
        *([] if cycle.currency or cycle.chi_square is None else [_of_balance(cycle)]),
        Section("Suspect meters", ["Tag", "Reason"], suspects),
        Section(
            "Where the moves lead: the optimum",
            ["Name", ">Current", ">Optimum", "Unit"],
            setpoints,
            "These are true values, which a biased meter does not show.",
            has_own_units=True,
        ),
    ]


def _of_balance(cycle: "Cycle") -> Section:
    """Tabulate the cycle of a table of streams, which has no money and no advice."""
    rows = [
        [row["quantity"], tag, _short(row["measured"]), _short(row["reconciled"]), row["unit"]]
        for tag, row in cycle.meters.dropna(subset="measured").iterrows()
    ]
    rows += [
        [name, "", "", _short(row["estimate"]), row["unit"]] for name, row in cycle.parameters.iterrows()
    ]
    return Section("Balance", ["Stream", "Tag", ">Measured", ">Reconciled", "Unit"], rows, role="evidence")


def _of_move(move: Any, cycle: Any) -> Section:
    has_gain = is_a_move(move) and cycle.move_gain is not None and not math.isnan(cycle.move_gain)
    return of_next_move(
        move, gain_of(cycle.move_gain, cycle.move_gain_sigma, cycle.currency) if has_gain else ""
    )


def of_newest_move(history: "History") -> Section:
    """Tabulate the newest cycle's move. An older one is out of date, so it is never shown."""
    if history.cycles.empty:
        return of_next_move(None)
    last, moves = history.cycles.iloc[-1], history.tables["next_move"]
    section = _of_move(moves[moves["cycle"] == last["cycle"]].set_index("name"), last)
    return replace(section, title=f"Cycle {last['cycle']} at {last['time']}. {section.title}")


def of_history(history: "History") -> list[Section]:
    return [of_newest_move(history), of_cycles(history.cycles)]


def of_cycles(table: "pd.DataFrame") -> Section:
    shown = [key for key in ("plant", "mode") if table[key].nunique() > 1]
    rows = [
        [
            str(row["cycle"]),
            *(row[key] for key in ("time", *shown, "status", "verdict", "writing")),
            number(row["profit"], 0),
            number(row["optimum_profit"], 0) * (row["verdict"] != "do_not_act"),
            row["suspects"],
            row["reasons"],
        ]
        for _, row in table.iterrows()
    ]
    headers = [">Cycle", "Time", *map(str.title, shown), "Status", "Verdict", "Writing"]
    section = Section("Cycles", [*headers, ">Profit", ">Optimum", "Suspects", "Reasons"], rows)
    if not (currencies := ", ".join(filter(None, table["currency"].unique()))):
        return section.without_empty_columns()
    return replace(section, remark=f"Profits are in {currencies} per hour.")
