"""A timeline as the shapes of a Gantt chart."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_LEFT, _WIDTH, _ROW = 90, 980, 34
_OF_FEEDS = ("#1f6fa8", "#c9701b", "#2f8a57", "#8a4fa3", "#a8861f", "#2a8f96", "#b04a6b")
_OF_KINDS = {"decoke": "#22272e", "waiting": "#8793a1", "outage": "#c0392b"}


class Bar(NamedTuple):
    x: float
    y: float
    width: float
    colour: str
    label: str
    words: str


@dataclass(frozen=True)
class Gantt:
    bars: list[Bar]
    rows: list[tuple[str, float]]
    ticks: list[tuple[str, float]]
    legend: dict[str, str]
    height: float


def gantt_of(timeline: "pd.DataFrame") -> Gantt:
    """Time on standby is left blank."""
    days = float(timeline["end_day"].max())
    rows = {name: 6 + k * _ROW for k, name in enumerate(dict.fromkeys(timeline["furnace"]))}
    feeds = dict.fromkeys(timeline.loc[timeline["kind"] == "run", "feed"])
    of_feeds = {feed: _OF_FEEDS[k % len(_OF_FEEDS)] for k, feed in enumerate(feeds)}
    bars = []
    for bar in timeline[timeline["kind"] != "standby"].to_dict("records"):
        is_run, width = bar["kind"] == "run", _WIDTH * (bar["end_day"] - bar["start_day"]) / days
        what, colour = (
            (bar["feed"], of_feeds[bar["feed"]]) if is_run else (bar["kind"], _OF_KINDS[bar["kind"]])
        )
        words = f"{bar['furnace']}: {what}, day {bar['start_day']:.4g} to {bar['end_day']:.4g}"
        label = what if width > 9 * len(what) else ""
        bars.append(
            Bar(_LEFT + _WIDTH * bar["start_day"] / days, rows[bar["furnace"]], width, colour, label, words)
        )
    power = 10 ** math.floor(math.log10(days / 10))
    step = next(k * power for k in (1, 2, 5, 10) if days / (k * power) <= 12)
    ticks = [(f"{k * step:g}", _LEFT + _WIDTH * k * step / days) for k in range(int(days / step + 1e-9) + 1)]
    legend = of_feeds | {kind: colour for kind, colour in _OF_KINDS.items() if kind in set(timeline["kind"])}
    return Gantt(bars, list(rows.items()), ticks, legend, len(rows) * _ROW + 6)
