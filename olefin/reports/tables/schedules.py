"""A line-up and a dated plan as tables."""

from string import ascii_uppercase
from typing import TYPE_CHECKING

from olefin.reports.tables.sections import Section, number, significant

if TYPE_CHECKING:
    import pandas as pd

    from olefin.optimization.scheduling.line_up import LineUp
    from olefin.optimization.scheduling.plan import Plan

_SET_POINTS = {"feed_t_per_h": 2, "outlet_temperature_degC": 1, "steam_ratio": 3}
_SET_POINT_HEADERS = [">Feed, t/h", ">Outlet, degC", ">Steam ratio"]
_MARKS = {"decoke": "#", "waiting": "w", "standby": ".", "outage": "x"}


def _set_points(row: "pd.Series") -> list[str]:
    return [number(row[column], decimals) for column, decimals in _SET_POINTS.items()]


def of_line_up(result: "LineUp") -> list[Section]:
    furnaces = [
        [name, row["present_header"], row["header"], *_set_points(row), number(row["days_left"], 1)]
        for name, row in result.furnaces.iterrows()
    ]
    tried = [
        [row["line_up"], number(row["reduced_profit"], 0), number(row["profit"], 0), row["reason"]]
        for _, row in result.candidates.iterrows()
    ]
    return [
        Section(
            "Line-up", ["Furnace", "Now", "Best", *_SET_POINT_HEADERS, ">Days left"], furnaces, role="orders"
        ),
        Section(
            f"Line-ups tried, in {result.currency}/h",
            ["Line-up", ">Reduced model", ">Rigorous model", ""],
            tried,
        ),
    ]


def _feed_marks(feeds: list[str]) -> dict[str, str]:
    """Give each feed the first letter of its name that no other has taken."""
    marks: dict[str, str] = {}
    for feed in feeds:
        letters = (c for c in feed.upper() + ascii_uppercase if c.isalnum() and c not in marks.values())
        marks[feed] = next(letters, "?")
    return marks


def of_plan(plan: "Plan") -> list[Section]:
    feeds = _feed_marks(list(dict.fromkeys(plan.ranges["header"])))
    step = plan.plant["end_day"].iloc[0]
    gantt = [
        [
            name,
            "".join(
                feeds[row["feed"]] if row["kind"] == "run" else _MARKS[row["kind"]]
                for _, row in own.iterrows()
            ),
        ]
        for name, own in plan.periods.groupby("furnace", sort=False)
    ]
    runs = [
        [row["furnace"], row["feed"], f"{row['start_day']:g}", f"{row['end_day']:g}", *_set_points(row)]
        for _, row in plan.timeline[plan.timeline["kind"] == "run"].iterrows()
    ]
    decokes = [
        [row["furnace"], f"{row['start_day']:g}", f"{row['end_day']:g}"] for _, row in plan.decokes.iterrows()
    ]
    money = [[name.replace("_", " "), number(amount, 0)] for name, amount in plan.earnings.items()]
    totals = {"plan": plan.profit, "baseline": plan.baseline_profit, "bound": plan.bound}
    totals["plan, by the rigorous model"] = plan.rigorous_profit
    money += [[name, number(amount, 0)] for name, amount in totals.items()]
    broken = [
        [
            row["name"],
            f"{row['side']} {row['limit']:.5g}",
            f"{row['worst']:.5g}",
            row["unit"],
            f"{row['first_day']:g}",
            f"{row['days']:g}",
        ]
        for _, row in plan.broken_limits.iterrows()
    ]
    errors = [
        [
            name,
            significant(row["mean"]),
            *(
                significant(round(row.get(key, 0.0), 9), 2)
                for key in ("largest_correction", "mean_error", "largest_error")
            ),
            row["unit"],
        ]
        for name, row in plan.errors.iterrows()
        if name.startswith(("profit", "products.")) or name.endswith((".flow", "_load"))
    ]
    contracts = [
        [
            row["contract"],
            *(number(row[key], 0) for key in ("least_t", "most_t", "taken_t", "shortfall_paid")),
        ]
        for _, row in (() if plan.contracts is None else plan.contracts.iterrows())
    ]
    legend = ", ".join(f"{mark} {kind}" for kind, mark in [*feeds.items(), *_MARKS.items()])
    return [
        Section("Plan", ["Furnace", f"One mark for {step:g} d"], gantt, f"{legend}."),
        Section(
            "Runs",
            ["Furnace", "Feed", ">From day", ">To day", *_SET_POINT_HEADERS],
            runs,
            "Set points are means.",
        ),
        Section("Decokes", ["Furnace", ">From day", ">To day"], decokes),
        Section(
            f"Profit in {plan.currency}",
            ["Item", ">Amount"],
            money,
            "All but the last are by the corrected reduced model. The bound holds for that model only.",
        ),
        Section(
            "Limits broken in the rigorous model",
            ["Quantity", ">Limit", ">Worst", "Unit", ">From day", ">Days"],
            broken,
        ),
        Section(
            "The reduced model's corrections along this plan, and the errors left",
            ["Quantity", ">Mean", ">Largest correction", ">Mean error", ">Largest error", "Unit"],
            errors,
        ),
        Section(
            "Contracts",
            ["Contract", ">Least, t", ">Most, t", ">Taken, t", f">Paid for shortfall, {plan.currency}"],
            contracts,
        ),
    ]
