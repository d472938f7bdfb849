"""Balances over time."""

from typing import Any

import numpy as np
import pandas as pd

from olefin.messages import listing
from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.reports.drawing.charts import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    as_text,
    axis,
    dots,
    line,
    lines_by,
    shortened,
)
from olefin.reports.page import Item, Page, Part, Tile
from olefin.reports.tables.balances import (
    of_days,
    of_other_meters,
    of_periods,
    of_recalibration,
    of_totals,
    on_the_clock,
)
from olefin.reports.tables.sections import number
from olefin.reports.writers.html import MOST_ROWS

_MOST_POINTS, _MOST_CHARTS, _MOST_LINES = 300_000, 6, 8
_BARS = "A bar is the 95 % interval."


def balance_page(result: Any) -> Page:
    totals, trends = result.totals, _Trends(result)
    sums = totals[(totals["span"] == "all") & (totals["role"] == "sum")]
    tiles = [
        Tile(
            row.name.capitalize(),
            f"{number(row.total, 0)} {row.unit}",
            _detail(row),
            "caution" if row.missing_hours else "",
        )
        for row in sums.itertuples()
        if pd.notna(row.total)
    ]
    listed = result.recalibrate
    found = listing(listed["tag"].where(listed["tag"] != "", listed.index), 3) or "None was found."
    tiles.append(Tile("Lasting biases", str(len(listed)), found, "caution" if len(listed) else ""))
    flagged = [
        trends.chart(f"bias-{k + 1}", [name])
        for k, name in enumerate(listed.index[:_MOST_CHARTS])
        if name in trends.labels
    ]
    every = [trends.chart("over-time", list(trends.labels))] if trends.labels else []
    days: list[Item] = [*_by_day(totals[totals["span"] == "day"]), of_days(result, MOST_ROWS)]
    parts = [
        Part("Measured against reconciled", [*every, *flagged], is_evidence=True),
        Part("Totals", of_totals(result, with_inner=True)[::-1]),
        Part("By day", days),
        Part(
            "Periods and meters", [of_periods(result, MOST_ROWS), of_other_meters(result)], is_evidence=True
        ),
    ]
    return Page("Balances", result.summary(), parts, tiles, [of_recalibration(result)], result.source)


def _detail(row: Any) -> str:
    missing = f"; {row.missing_hours:g} h are missing" * bool(row.missing_hours)
    return f"± {number(row.sigma, 0)} {row.unit}, one sigma{missing}"


def _interval(sigmas: Any) -> dict[str, Any]:
    return {
        "error_y": {
            "type": "data",
            "array": HALF_WIDTH_95 * sigmas,
            "color": GREY,
            "thickness": 1,
            "width": 0,
        }
    }


def _by_day(days: pd.DataFrame) -> list[Chart]:
    if days.empty:
        return []
    days = days.assign(day=days["start"].str[:10])
    unit, x = days["unit"].iloc[0], axis("", type="date")
    sums = days[days["role"] == "sum"]
    is_loss = sums["name"] == sums["name"].iloc[-1]
    loss, products = sums[is_loss], days[days["role"] == "product"]
    largest = products.groupby("name")["total"].sum().nlargest(_MOST_LINES).index
    lost = dots("loss", loss["day"], loss["total"], BLUE, size=6) | _interval(loss["sigma"])
    yields = lines_by(products[products["name"].isin(largest)], "name", "day", "yield_percent")
    return [
        Chart(
            "daily",
            "Consumption and production",
            lines_by(sums[~is_loss], "name", "day", "total"),
            x,
            axis(unit),
        ),
        Chart(
            "loss",
            "Unaccounted loss",
            [lost],
            x,
            axis(unit),
            f"What the boundary's meters leave over. {_BARS}",
        ),
        Chart(
            "yields", "Yields of the largest products", yields, x, axis("% of the consumption"), width="whole"
        ),
    ]


class _Trends:
    """Each tag's readings and reconciled values, with a gap for a period that has none."""

    def __init__(self, result: Any) -> None:
        table = result.over_time[result.over_time["tag"] != ""]
        names = table.drop_duplicates("name").set_index("name")
        # Worded so, a chart stays in its tag's unit whatever the plant file's system of units.
        self._titles = {name: f"Mean in {unit}" if unit else "Mean" for name, unit in names["unit"].items()}
        self.labels = {name: tag if tag == name else f"{tag} ({name})" for name, tag in names["tag"].items()}
        starts = [period.start for period in result.periods][-_MOST_POINTS // max(len(names), 1) :]
        self._is_cut, self._x = len(starts) < len(result.periods), [on_the_clock(start) for start in starts]
        wide = table.pivot(index="start", columns="name", values=["measured", "reconciled", "sigma"])
        self._wide = wide.reindex(starts).astype(float)

    def _series(self, name: str) -> list[np.ndarray]:
        """Return a tag's readings, reconciled values and sigmas to seven digits, which keeps the page small."""
        own = [self._wide[key, name].to_numpy() for key in ("measured", "reconciled", "sigma")]
        size = np.median(abs(own[1][~np.isnan(own[1])])) if not np.isnan(own[1]).all() else 0.0
        return [values.round(6 - int(np.log10(size or 1.0))) for values in own]

    def chart(self, key: str, names: list[str]) -> Chart:
        """Chart one tag over time, or several with a menu to choose from."""
        measured, reconciled, sigma = self._series(names[0])
        traces = [
            dots("measured", self._x, measured, ORANGE, size=6),
            line("reconciled", self._x, reconciled, BLUE, "lines+markers") | _interval(sigma),
        ]
        x, y = axis("", type="date"), axis(self._titles[names[0]])
        remark = _BARS + f" These are the last {len(self._x):,} periods." * self._is_cut
        if len(names) == 1:
            return Chart(key, self.labels[names[0]], traces, x, y, remark)
        buttons = []
        for name in names:
            measured, reconciled, sigma = self._series(name)
            values = {"y": [measured, reconciled], "error_y.array": [[], HALF_WIDTH_95 * sigma]}
            title = {"yaxis.title.text": as_text(self._titles[name]), "yaxis.autorange": True}
            buttons.append(
                {"label": as_text(shortened(self.labels[name])), "method": "update", "args": [values, title]}
            )
        # Clear of the legend on the left, and of the toolbar on the right.
        menu = {"buttons": buttons, "x": 0.8, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}
        return Chart(
            key,
            "Any tag over time",
            traces,
            x,
            y,
            f"Choose a tag in the menu. {remark}",
            "whole",
            400,
            {"updatemenus": [menu]},
        )
