"""The plan over periods."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from olefin.reports.drawing.charts import BLUE, GREEN, RED, Chart, axis, colour, line, named_axis, shortened
from olefin.reports.page import Page, Part, Tile
from olefin.reports.pages.general import heading
from olefin.reports.tables import periods as tables

_ALIGNED = {"margin": {"l": 80, "r": 14, "t": 10, "b": 10}}  # so that a day is at one place in each chart
_MOST_TICKS = 18


def period_plan_page(plan: Any) -> Page:
    money, periods = plan.currency, plan.periods
    ends = periods["days"].cumsum()
    middles, step = ends - periods["days"] / 2, -(-len(periods) // _MOST_TICKS)
    time = {"range": [0, ends.iloc[-1]], "tickvals": middles[::step], "showgrid": False}
    time["ticktext"] = [shortened(name, 14) for name in periods.index[::step]]
    tiles = [
        Tile(f"Profit over {ends.iloc[-1]:g} days", f"{plan.profit:,.0f} {money}", "by the rigorous model")
    ]
    for kind, table in (("Contracts", plan.contracts), ("Tanks", plan.tanks)):
        for name, worth in table["worth"].dropna().sort_values(key=abs).tail(1).items():
            label = name if kind == "Contracts" else f"{heading(name)} tank"
            tiles.append(Tile(label, f"{worth:+,.0f} {money}", "on the best plan without it"))
    tiles.append(
        Tile("Gap to the bound", f"{plan.gap:,.0f} {money}", f"after {plan.trials} rigorous optimisations")
    )
    rates = plan.materials.assign(
        rate=plan.materials["plant"] / plan.materials["period"].map(periods["days"]) / 24
    )
    flows = [
        _steps(
            kind,
            title,
            own[own.groupby("material")["rate"].transform("max") > 1e-3],
            "rate",
            "Mean rate, t/h",
            ends,
            time,
        )
        for kind, title in (("feed", "Feeds cracked"), ("product", "Products made"))
        for own in [rates[rates["kind"] == kind]]
    ]
    linked = plan.materials[plan.materials.groupby("material")["value"].transform("count") > 0]
    values = _steps(
        "values", "The value of one more tonne at the plant", linked, "value", f"{money} a tonne", ends, time
    )
    parts = [
        Part("Money", [_profit(plan, middles, time), tables.of_periods(plan), tables.of_totals(plan)]),
        Part(
            "Contracts and tanks",
            [
                tables.of_contracts(plan),
                tables.of_tanks(plan),
                *_tanks(plan, time),
                values,
                tables.of_linked(plan),
            ],
        ),
        Part("Tonnes", [*flows, tables.of_trade(plan, "feed"), tables.of_trade(plan, "product")]),
        Part("Limits", [tables.of_binding(plan)]),
        Part(
            "Line-ups and set points", [tables.of_line_ups(plan), *tables.of_setpoints(plan)], is_folded=True
        ),
        Part(
            "Earnings and alternatives",
            [tables.of_earnings(plan), tables.of_candidates(plan)],
            is_folded=True,
        ),
    ]
    return Page("Plan over periods", plan.summary(), parts, tiles, [_line_ups(plan, time)])


def _line_ups(plan: Any, time: dict[str, Any]) -> Chart:
    table = plan.line_ups
    furnaces = [column.removesuffix(".header") for column in table.filter(like=".header")]
    bars = pd.concat(
        table[["start_day", "end_day"]].assign(row=k, furnace=name, header=table[f"{name}.header"])
        for k, name in enumerate(furnaces)
    )
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": shortened(header),
            "showlegend": True,
            "base": own["start_day"],
            "x": own["end_day"] - own["start_day"],
            "y": own["row"],
            "width": 0.7,
            "marker": {
                "color": RED if header == "out" else colour(k),
                "line": {"color": "white", "width": 1},
            },
            "hovertext": [f"{part}: {name}, {header}" for part, name in own["furnace"].items()],
            "hoverinfo": "text",
        }
        for k, (header, own) in enumerate(bars[bars["header"] != "off"].groupby("header"))
    ]
    remark, height = "A furnace is spare where its row is blank.", 90 + 34 * len(furnaces)
    layout = _ALIGNED | {"barmode": "overlay"}
    return Chart(
        "line_ups",
        "Each furnace's header",
        traces,
        time,
        named_axis(furnaces),
        remark,
        "whole",
        height,
        layout,
    )


def _profit(plan: Any, middles: pd.Series, time: dict[str, Any]) -> Chart:
    profit = plan.periods["profit"]
    trace = {
        "type": "bar",
        "x": middles,
        "y": profit,
        "width": 0.8 * plan.periods["days"],
        "hoverinfo": "text",
    }
    trace["marker"] = {"color": [GREEN if own > 0 else RED for own in profit]}
    trace["hovertext"] = [f"{name}: {own:,.0f} {plan.currency}" for name, own in profit.items()]
    remark = "A period pays for what it stores, and the one that draws it gains." * bool(len(plan.tanks))
    return Chart(
        "profit", "Profit by period", [trace], time, axis(plan.currency), remark, "whole", 240, _ALIGNED
    )


def _steps(
    name: str, title: str, table: pd.DataFrame, key: str, unit: str, ends: pd.Series, time: dict[str, Any]
) -> Chart:
    days = [day for pair in zip(ends.shift(fill_value=0.0), ends, strict=True) for day in pair]
    traces = [
        line(material, days, own[key].repeat(2), colour(k)) | {"showlegend": True}
        for k, (material, own) in enumerate(table.groupby("material", sort=False))
    ]
    return Chart(name, title, traces, time, axis(unit), "", "whole", 260, _ALIGNED)


def _tanks(plan: Any, time: dict[str, Any]) -> Iterator[Chart]:
    for name, tank in plan.tanks.iterrows():
        own, last = plan.stocks[plan.stocks["material"] == name], time["range"][1]
        bounds = [tank["least"], tank["least"], None, tank["most"], tank["most"]]
        traces = [
            line("stock", [0.0, *own["end_day"]], [tank["opening"], *own["stock"]], BLUE),
            line("least and most", [0, last, None, 0, last], bounds, RED, dash="dash", width=1),
        ]
        yield Chart(
            f"tank.{name}",
            f"{heading(name)} tank",
            traces,
            time,
            axis("Stock, t"),
            "",
            "whole",
            210,
            _ALIGNED,
        )
