"""Today's line-up beside the best."""

from typing import Any

import pandas as pd

from olefin.reports.drawing.charts import GREY, Chart, axis, bars, colour, named_axis, shortened
from olefin.reports.page import Item, Page, Part, Tile
from olefin.reports.pages.flowsheet import plant_diagram
from olefin.reports.pages.plant import coils_of, profit_of
from olefin.reports.tables.schedules import of_line_up
from olefin.reports.tables.sections import in_words, of_limits
from olefin.reports.tables.verdict import is_withheld

_OFF = "off"


def line_up_page(result: Any) -> Page:
    furnaces, tried = of_line_up(result)
    money, table = f"{result.currency}/h", result.furnaces
    is_moved = (table["header"] != table["present_header"]).tolist()
    tiles = [Tile("Profit of this line-up", f"{result.profit:,.0f} {money}", "at its best set points")]
    if result.present_profit is None:
        tiles.append(Tile("Today's line-up", "Not feasible", "It cannot meet the limits.", "caution"))
    else:
        gain = round(result.profit) - round(result.present_profit)
        tiles.append(Tile("Gain", f"{gain:+,} {money}", "on today's line-up at its best"))
    tiles.append(Tile("Furnaces that change", str(sum(is_moved)), ", ".join(table.index[is_moved])))
    profits = result.candidates.set_index("line_up")[["profit"]].dropna()
    chart = bars(
        "line_ups",
        "Each line-up against the chosen one, by the rigorous model",
        profits - result.profit,
        money,
        is_change=True,
    )
    parts = [
        Part("Alternatives and limits", [chart, tried, of_limits(result.active_limits)]),
        Part("Flowsheet", [plant_diagram(result.optimum, limits=result.active_limits["name"])]),
        coils_of(result.optimum),
        profit_of(result.optimum),
    ]
    pictures = [] if is_withheld(result) else [_picture(table)]  # it is an order, as the table is
    lead: list[Item] = [*pictures, furnaces.without_empty_columns()]
    cut = f"The search was cut short ({in_words(result.status)}), so this is only the best so far. "
    return Page(
        "Furnace line-up",
        cut * (result.status != "ok") + result.summary(),
        parts,
        tiles,
        lead,
    )


def _picture(furnaces: pd.DataFrame) -> Chart:
    """Two bars for each furnace, as long as its load and in its header's colour."""
    table, traces = furnaces.reset_index(), []
    table = table.reindex(columns=list(dict.fromkeys([*table, "present_feed_t_per_h"])))
    headers = [name for name in dict.fromkeys([*table["present_header"], *table["header"]]) if name != _OFF]
    shades = {name: colour(k) for k, name in enumerate(headers)} | {_OFF: GREY}
    for prefix, when, offset, width in (("present_", "today", -0.24, 0.3), ("", "best", 0.15, 0.44)):
        for header, own in table.groupby(f"{prefix}header", sort=False):
            loads = own[f"{prefix}feed_t_per_h"]
            words = [f"{when}: {shortened(header)}" + f", {load:.1f} t/h" * pd.notna(load) for load in loads]
            trace = {"type": "bar", "orientation": "h", "name": shortened(header), "width": width}
            trace |= {"x": loads.fillna(0), "y": own.index + offset, "text": words, "hoverinfo": "skip"}
            trace |= {
                "marker": {"color": shades[header], "opacity": 0.4 if prefix else 1},
                "showlegend": False,
            }
            trace |= {"textposition": "outside", "cliponaxis": False, "constraintext": "none"}
            traces.append(trace | {"textfont": {"size": 11, "color": "#66717e"} if prefix else {"size": 12}})
    most = table[["feed_t_per_h", "present_feed_t_per_h"]].max(axis=None)
    is_moved = table["header"] != table["present_header"]
    names = named_axis(
        f"{name} (changes)" if moved else name for name, moved in zip(furnaces.index, is_moved, strict=True)
    )
    remark = "The pale bars are today's line-up at its best set points."
    x, height = axis("Feed, t/h", range=[0, 1.3 * most]), 60 + 44 * len(table)
    return Chart(
        "line_up",
        "Which furnace runs on what",
        traces,
        x,
        names,
        remark,
        "whole",
        height,
        {"barmode": "overlay"},
    )
