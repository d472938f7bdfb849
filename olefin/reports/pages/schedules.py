"""The dated plan and the cyclic schedule."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from olefin.reports.drawing.charts import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    axis,
    colour,
    line,
    named_axis,
    shortened,
)
from olefin.reports.page import Page, Part, Tile
from olefin.reports.pages.general import heading
from olefin.reports.tables.cyclic import of_cyclic
from olefin.reports.tables.schedules import of_plan
from olefin.reports.tables.sections import in_words

_OF_KINDS = {"decoke": INK, "waiting": GREY, "outage": RED}
_ALIGNED = {"margin": {"l": 80, "r": 14, "t": 10, "b": 10}}  # so that a day is at one place in each chart


def _summary(result: Any) -> str:
    cut = f"The search was cut short ({in_words(result.status)}), so this is only the best so far. "
    return cut * (result.status != "ok") + result.summary()


def plan_page(plan: Any) -> Page:
    _, runs, decokes, profit, broken, errors, contracts = of_plan(plan)
    days, money = float(plan.plant["end_day"].iloc[-1]), plan.currency
    tiles = [Tile(f"Profit over {days:g} days", f"{plan.profit:,.0f} {money}", "by the corrected model")]
    if plan.baseline_profit is not None:
        gain = f"{plan.profit - plan.baseline_profit:+,.0f} {money}"
        tiles.append(Tile("Gain", gain, "on today's line-up, decoked at its limits"))
    for first in plan.decokes.head(1).itertuples():
        tiles.append(
            Tile("Next decoke", f"{first.furnace} on day {first.start_day:g}", f"{len(plan.decokes)} in all")
        )
    label = "Checked by the rigorous model"
    if plan.rigorous_profit is None:
        tiles.append(Tile(label, "Not checked", "Some periods could not be simulated.", "bad"))
    else:
        found = f"It does not hold. Limits broken: {len(broken.rows)}" if broken else "It keeps every limit."
        tiles.append(Tile(label, f"{plan.rigorous_profit:,.0f} {money}", found, "caution" if broken else ""))
    time = axis("Days from today", range=[0, days])
    parts = [
        Part("Coke and tanks", [_wear(plan.periods, time), *_tanks(plan, time)]),
        Part("Runs and decokes", [runs, decokes]),
        Part("Profit and checks", [broken, profit, contracts, errors]),
    ]
    return Page("Decoking and feed plan", _summary(plan), parts, tiles, [_gantt(plan.timeline, time)])


def cyclic_page(cycle: Any) -> Page:
    timeline, runs, feeds, days = of_cyclic(cycle)
    tiles = [
        Tile("Profit", f"{cycle.profit_per_day:,.0f} USD/day", "after the cost of decoking"),
        Tile("Cycle", f"{cycle.cycle_days:.1f} days", f"with {cycle.runs['runs'].sum()} runs"),
        Tile("Gap to the bound", "Not known" if cycle.gap is None else f"{100 * cycle.gap:.4f} %"),
    ]
    time = axis("Days from the start of the cycle", range=[0, cycle.cycle_days])
    parts = [Part("One cycle", [runs, feeds, timeline, days])]
    return Page("Cyclic schedule", _summary(cycle), parts, tiles, [_gantt(cycle.timeline, time)])


def _gantt(timeline: pd.DataFrame, time: dict[str, Any]) -> Chart:
    rows = {name: k for k, name in enumerate(dict.fromkeys(timeline["furnace"]))}
    is_run = timeline["kind"] == "run"
    groups = [(feed, colour(k), own) for k, (feed, own) in enumerate(timeline[is_run].groupby("feed"))]
    groups += [(kind, shade, timeline[timeline["kind"] == kind]) for kind, shade in _OF_KINDS.items()]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": shortened(what),
            "showlegend": True,
            "base": own["start_day"],
            "x": own["end_day"] - own["start_day"],
            "y": own["furnace"].map(rows),
            "width": 0.7,
            "marker": {"color": shade},
            "hovertext": [
                f"{b.furnace}: {what}, day {b.start_day:.4g} to {b.end_day:.4g}" for b in own.itertuples()
            ],
            "hoverinfo": "text",
        }
        for what, shade, own in groups
        if len(own)
    ]
    remark = "A furnace is on standby where its row is blank." * bool((timeline["kind"] == "standby").any())
    layout = _ALIGNED | {"barmode": "overlay"}
    return Chart(
        "gantt",
        "Runs and decokes",
        traces,
        time | {"showgrid": True},
        named_axis(rows),
        remark,
        "whole",
        90 + 34 * len(rows),
        layout,
    )


def _wear(periods: pd.DataFrame, time: dict[str, Any]) -> Chart:
    traces = []
    for k, (name, own) in enumerate(periods.groupby("furnace", sort=False)):
        start = own["wear"] - own["wear_per_day"] * (own["end_day"] - own["start_day"])
        days, wear = own[["start_day", "end_day"]].to_numpy(), 100 * pd.concat([start, own["wear"]], axis=1)
        traces.append(line(name, days.ravel(), wear.to_numpy().ravel(), colour(k)) | {"showlegend": True})
    remark = "At 100 % a run ends, on pressure drop or metal temperature."
    y = axis("% of a run", range=[0, 1.04 * max(100, 100 * periods["wear"].fillna(0).max())])
    return Chart(
        "coke",
        "Coke, as the share of each run that is spent",
        traces,
        time,
        y,
        remark,
        "whole",
        260,
        _ALIGNED,
    )


def _tanks(plan: Any, time: dict[str, Any]) -> Iterator[Chart]:
    days = [0.0, *plan.plant["end_day"]]
    for name, start, low, high in plan._tanks:
        levels = f"{name}.level"
        traces = [line("planned", days, [start, *plan.plant[levels]], BLUE)]
        if levels in plan.rigorous_plant:
            checked = [start, *plan.rigorous_plant[levels]]
            traces.append(line("rigorous model", days, checked, INK, dash="dot", width=1.2))
        ends = [0, days[-1], None, 0, days[-1]]
        traces.append(line("least and most", ends, [low, low, None, high, high], RED, dash="dash", width=1))
        yield Chart(
            f"tank.{name}",
            f"{heading(name)} tank",
            traces,
            time,
            axis("Level, t"),
            "",
            "whole",
            210,
            _ALIGNED,
        )
