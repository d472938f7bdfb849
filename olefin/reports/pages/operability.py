"""Operability: regions that can be reached, beside the desired box."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from olefin.reports.drawing.charts import (
    GREEN,
    INK,
    ORANGE,
    RED,
    Chart,
    Trace,
    Width,
    axis,
    colour,
    dots,
    line,
    named_axis,
)
from olefin.reports.page import Item, Page, Part
from olefin.reports.pages.general import heading, section_of, titled
from olefin.reports.tables.what_if import of_operability
from olefin.reports.writers.workbook import tables_of

_REGIONS = {  # in the order of drawing
    "outer": ("not ruled out", "#c9d3dc"),
    "achievable": ("achievable", "#9cc3e2"),
    "inner": ("can be reached", "#8fcfa9"),
    "overlap": ("achievable and desired", "#8fcfa9"),
    "needed": ("needed", "#9cc3e2"),
}
_MOST_OUTLINES = 8


def outputs_page(result: Any) -> Page:
    desired, is_trace = result.desired, hasattr(result, "dent")
    names, traces, rows = list(desired.index), [], ["desired"]
    if hasattr(result, "outlines"):
        traces = _regions(result.outlines, rows)
        if 1 < len(result.scenarios) <= _MOST_OUTLINES + 1:
            traces += _outlines(result.scenario_outlines, "scenario", rows, dash="dot")
    else:
        is_reached = result.targets["share"] == 1
        traces = [
            _points("reached in every scenario", result.targets[is_reached], names, GREEN),
            _points("not reached", result.targets[~is_reached], names, RED, symbol="x"),
        ]
    traces.append(_box("desired", desired[["low", "high"]].to_numpy()))
    traces.append(_points("most margin", desired[["set_point"]].T, names, INK, symbol="cross", size=11))
    if "current" in desired:
        traces.append(
            _points(
                "now", desired[["current"]].T, names, ORANGE, symbol="circle-open", size=18, line={"width": 3}
            )
        )
    remark = f"Only the first two of the {len(names)} outputs are drawn." * (len(names) > 2)
    chart = _plane("region", "Outputs", traces, names, result.units, rows, remark)
    tables = tables_of(result)
    if is_trace and "current" in desired:  # of the plant
        items = list(of_operability(result))
    else:
        wanted = desired.assign(unit=desired.index.map(result.units))
        inputs = tables["set_point_inputs"].drop(columns=["target", "distance"])
        items = [section_of("Desired outputs", wanted), section_of("Inputs for the most margin", inputs)]
    scenarios = section_of("Each scenario on its own", result.scenarios, "Shares are from 0 to 1.")
    return _page("Operability", result, [chart, *items, scenarios])


def inputs_page(result: Any) -> Page:
    rows = ["available"]
    traces, names = _regions(result.outlines, rows), list(result.outlines.columns[3:])
    traces.append(_box("available", np.array(result._available)))
    return _page(
        "Inputs needed",
        result,
        [_plane("region", "Inputs that the desired outputs need", traces, names, result.units, rows)],
    )


def inverse_page(result: Any) -> Page:
    names, points = list(result.targets.columns), result.points
    traces = [_points("target", result.targets, names, INK, symbol="circle-open", size=14)]
    traces[0] |= {
        "mode": "markers+text",
        "text": [str(n) for n in result.targets.index],
        "textposition": "top center",
    }
    for status, shade in (("reached", GREEN), ("short", RED)):
        own = points[points["status"] == status]
        words = [f"{row.target}, {row.scenario}" for row in own[["target", "scenario"]].itertuples()]
        traces.append(_points(status, own, names, shade) | {"hovertext": words})
    chart = _plane(
        "targets", "Targets, and the nearest outputs found", traces, names, result.units, ["targets"]
    )
    tables = tables_of(result)
    items: list[Item] = [
        chart,
        section_of("Inputs for each target", tables["points"]),
        section_of("Limits in the way", result.limits),
    ]
    return Page("Inputs for given outputs", result.summary(), [Part("Results", items)])


def batch_page(result: Any) -> Page:
    table, rows = result.table, list[str]()
    shares = {"of the ellipse": table["index"], "of the specification": table["specification_index"]}
    traces = _outlines(result.outlines, "time", rows, list(table.index))
    traces += _outlines(
        result.target_outlines, "time", rows, times=list(table.index), dash="dot", prefix="target "
    )
    remark = "Solid lines hold what can be reached, and dotted ones the runs that end on specification."
    names = list(result.centres.columns)
    chart = _plane("region", "Outputs at each time", traces, names, result.units, rows, remark, "half")
    items: list[Item] = [_shares(shares), chart, section_of("At each time", table, "Shares are from 0 to 1.")]
    return _page("Batch operability", result, items, "runs")


def reachability_page(result: Any) -> Page:
    table, rows = result.table, list[str]()
    traces, names = _outlines(result.outlines, "time", rows), list(result.outlines.columns[3:])
    chart = _plane(
        "region", "Desired outputs that can be reached", traces, names, result.units, rows, width="half"
    )
    shares = _shares({"at most": table["upper"], "at least": table["lower"]})
    return _page(
        "Reachability", result, [shares, chart, section_of("At each time", table, "Shares are from 0 to 1.")]
    )


def _page(title: str, result: Any, items: Sequence[Item], solves: str = "points") -> Page:
    parts = [Part("Results", items)]
    if (table := tables_of(result).get(solves)) is not None:
        parts.append(Part("Every solve", [section_of(heading(solves), table)], is_folded=True))
    return Page(title, result.summary(), parts)


def _shares(shares: Mapping[str, pd.Series]) -> Chart:
    traces = [
        line(name, own.index, 100 * own, colour(k), "lines+markers")
        for k, (name, own) in enumerate(shares.items())
    ]
    time, share = axis("Time, in the model's unit"), axis("%", range=[-2, 104])
    return Chart("share", "Share that can be reached", traces, time, share, height=420)


def _plane(
    name: str,
    title: str,
    traces: list[Trace],
    names: list[str],
    units: Mapping[str, str],
    rows: list[str],
    remark: str = "",
    width: Width = "whole",
) -> Chart:
    """Chart regions in the plane of the first two quantities. With only one, each region is a row of intervals."""
    x, *y = (axis(titled(own, units.get(own)), zeroline=False) for own in names[:2])
    traces = [trace | {"showlegend": trace.get("showlegend", True)} for trace in traces if len(trace["x"])]
    if traces:  # plotly leaves no room beside a line
        places = np.concatenate([np.asarray(trace["x"], float) for trace in traces])
        room = (np.nanmax(places) - np.nanmin(places)) / 20 or 1
        x["range"] = [np.nanmin(places) - room, np.nanmax(places) + room]
    return Chart(
        name,
        title,
        traces,
        x,
        y[0] if y else named_axis(rows),
        remark,
        width,
        420 if y else 130 + 30 * len(rows),
    )


def _box(name: str, ends: np.ndarray) -> Trace:
    x, y = (ends[0], [0, 0]) if len(ends) == 1 else (ends[0, [0, 1, 1, 0, 0]], ends[1, [0, 0, 1, 1, 0]])
    return line(name, x, y, INK, dash="dash")


def _points(name: str, table: pd.DataFrame, names: list[str], shade: str, **style: Any) -> Trace:
    table = table.dropna(subset=names[:2])
    return dots(name, table[names[0]], table[names[1]] if names[1:] else [0] * len(table), shade, **style)


def _path(name: str, outline: pd.DataFrame, rows: list[str]) -> tuple[list[float], list[float]]:
    """Join all the rings of one region into one line, with a gap between each two."""
    is_interval, x, y = outline.shape[1] == 4, [], []
    rows += [name] * is_interval
    for _, ring in outline.groupby(["part", "ring"]):
        x += [*ring.iloc[:, 3], np.nan]
        y += [*([len(rows) - 1] * len(ring) if is_interval else ring.iloc[:, 4]), np.nan]
    return x[:-1], y[:-1]


def _regions(outlines: pd.DataFrame, rows: list[str]) -> list[Trace]:
    traces = []
    for region, (name, shade) in _REGIONS.items():
        if (own := outlines[outlines["region"] == region]).empty:
            continue
        if own.shape[1] == 4:
            traces.append(line(name, *_path(name, own, rows), shade, width=14))
            continue
        filled = {"fill": "toself", "fillcolor": shade, "legendgroup": region}
        traces.append(line(name, *_path(name, own[own["ring"] == 0], rows), shade, width=1) | filled)
        hole = line(name, *_path(name, own[own["ring"] > 0], rows), shade, width=1)
        traces.append(hole | filled | {"fillcolor": "white", "showlegend": False})
    return traces


def _outlines(
    outlines: pd.DataFrame,
    key: str,
    rows: list[str],
    times: Sequence[Any] = (),
    prefix: str = "",
    **style: Any,
) -> list[Trace]:
    """Draw an outline for each value of `key`, or if there are many, for a few evenly spaced ones."""
    names = list(times or dict.fromkeys(outlines[key]))
    chosen = np.unique(
        np.linspace(0, len(names) - 1, min(len(names), _MOST_OUTLINES + 1)).round().astype(int)
    )
    traces = []
    for k, name in enumerate(names[n] for n in chosen):
        label = f"{prefix}at {name:g}" if key == "time" else str(name)
        traces.append(
            line(label, *_path(label, outlines[outlines[key] == name], rows), colour(k), width=1.5, **style)
        )
    return traces
