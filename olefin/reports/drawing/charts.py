"""Charts as plotly's plain dictionaries, because its classes take longer to load than a report takes to write."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from olefin.results import plain

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f6fa8", "#d07a12", "#2f8a57", "#c0392b", "#98a3af", "#1d2530"
FONT = "'Segoe UI', 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"
_COLOURS = (BLUE, ORANGE, GREEN, "#8a4fa3", "#2aa5b0", "#b04a6b", "#8a6d3b", "#55616e")
_TEXTS = {"name", "text", "hovertext", "ticktext"}  # where plotly reads markup
_AXIS = {"gridcolor": "#e8ecf0", "zerolinecolor": GREY, "linecolor": GREY, "automargin": True}
_AXIS |= {"exponentformat": "none", "separatethousands": True}
_LONGEST_LABEL = 42

Trace = dict[str, Any]
Width = Literal["third", "half", "whole"]  # of the page


@dataclass(frozen=True)
class Chart:
    """A chart whose text is all plain, and is escaped by `spec`."""

    name: str
    title: str
    traces: Sequence[Trace]
    x: Mapping[str, Any]
    y: Mapping[str, Any]
    remark: str = ""
    width: Width = "half"
    height: int = 300
    layout: Mapping[str, Any] | None = None

    def __bool__(self) -> bool:
        return any(pd.notna(np.asarray(trace["y"], object)).any() for trace in self.traces)

    def spec(self) -> dict[str, Any]:
        layout = {
            "height": self.height,
            "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
            "font": {"family": FONT, "size": 12, "color": INK},
            "plot_bgcolor": "white",
            "colorway": _COLOURS,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest",
            "hoverlabel": {"namelength": -1},
            "xaxis": _AXIS | dict(self.x),
            "yaxis": _AXIS | dict(self.y),
        }
        return _escaped({"data": self.traces, "layout": layout | dict(self.layout or {})})


def _escaped(value: Any, is_text: bool = False) -> Any:
    if isinstance(value, Mapping):
        return {key: _escaped(item, key in _TEXTS) for key, item in value.items()}
    if isinstance(value, str):
        return as_text(value) if is_text else value
    if isinstance(value, Iterable):
        return [_escaped(item, is_text) for item in value]
    return plain(value)


def as_text(words: str) -> str:
    """Escape what plotly would read as markup: some HTML, LaTeX between dollars, and %{...}."""
    return html.escape(words, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def colour(k: int) -> str:
    return _COLOURS[k % len(_COLOURS)]


def shortened(name: Any, most: int = _LONGEST_LABEL) -> str:
    """Shorten a name in the middle, since names often differ only at one end."""
    text = str(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 6}, **options}


def named_axis(names: Iterable[Any], is_down: bool = True) -> dict[str, Any]:
    """Label positions 0, 1, ... with names. Given the names directly, plotly reads some as numbers or dates."""
    labels = [shortened(name) for name in names]
    ends = [-0.6, len(labels) - 0.4]
    return {
        "tickvals": range(len(labels)),
        "ticktext": labels,
        "range": ends[::-1] if is_down else ends,
        "showgrid": False,
        "zeroline": False,
        "ticklabelstandoff": 5,
    }


def line(name: Any, x: Any, y: Any, shade: str, mode: str = "lines", **style: Any) -> Trace:
    """Make a line trace, with a gap at each missing number."""
    trace = {"type": "scatter", "mode": mode, "name": shortened(name), "x": x, "y": y}
    return trace | {"line": {"color": shade, "width": 2} | style, "marker": {"color": shade, "size": 5}}


def dots(name: Any, x: Any, y: Any, shade: str, words: Any = None, **style: Any) -> Trace:
    trace = {"type": "scatter", "mode": "markers", "name": shortened(name), "x": x, "y": y}
    return trace | {"hovertext": words, "marker": {"color": shade, "size": 8} | style}


def lines_by(table: pd.DataFrame, key: str, x: str, y: str, mode: str = "lines", **style: Any) -> list[Trace]:
    """Make a line for each value of the column `key`."""
    groups = enumerate(table.groupby(key, sort=False))
    return [
        line(name, own[x], own[y], colour(k), mode, **style) | {"showlegend": True}
        for k, (name, own) in groups
    ]


def bars(
    name: str,
    title: str,
    table: pd.DataFrame,
    unit: str,
    remark: str = "",
    *,
    decimals: int = 0,
    is_change: bool = False,
    mode: str = "group",
    width: Width = "half",
) -> Chart:
    """Make horizontal bars, from a row for each name and a column for each series. A missing number has no bar."""
    count, traces = table.shape[1] if mode == "group" else 1, []
    for k, (series, values) in enumerate(table.items()):
        labels = [
            "" if pd.isna(v) else f"{round(v, decimals) + 0.0:{'+' * is_change},.{decimals}f}" for v in values
        ]
        is_signed = is_change and table.shape[1] == 1
        trace = {"type": "bar", "orientation": "h", "name": str(series), "x": values, "y": range(len(table))}
        trace |= {"marker": {"color": [GREEN if v > 0 else RED for v in values] if is_signed else colour(k)}}
        trace |= {"hovertext": [f"{row}: {label}" for row, label in zip(table.index, labels, strict=True)]}
        trace |= {"hoverinfo": "text+name" if table.shape[1] > 1 else "text"}
        if mode != "relative":
            trace |= {"text": labels, "textposition": "outside", "cliponaxis": False, "constraintext": "none"}
        traces.append(trace)
    x = axis(unit)
    if mode != "relative" and table.notna().any(axis=None):  # room for the labels
        low, high = min(table.min(axis=None), 0), max(table.max(axis=None), 0)
        room = 0.16 * (high - low) or 1
        x["range"] = [low - room * (low < 0), high + room]
    height = 70 + 25 * (table.shape[1] > 1) + len(table) * (10 + 15 * count)
    return Chart(
        name, title, traces, x, named_axis(table.index), remark, width, max(height, 150), {"barmode": mode}
    )
