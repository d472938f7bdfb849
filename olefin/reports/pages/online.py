"""The online cycle: one of them, and trends over many."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from olefin.reports.drawing.charts import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Chart,
    Trace,
    axis,
    colour,
    dots,
    line,
    named_axis,
)
from olefin.reports.page import Page, Part, Tile
from olefin.reports.pages.general import heading, section_of
from olefin.reports.tables.online import of_cycle, of_cycles, of_newest_move
from olefin.reports.tables.optimum import gain_of, is_a_move
from olefin.reports.tables.sections import in_words

_MOST_METERS, _MOST_MARKERS, _LISTED = 6, 100, 50
_FAULTS = ("failed", "bad_data", "stale")
_WRITES = {"off": "It is advice only.", "written": "Its move was written.", "unneeded": "No move was needed."}
_FIRST = {"heat_transfer_factor": "Heat transfer: the factor on U", "coke_thickness": "Coke thickness"}


def _standing(which: str, cycle: Any) -> str:
    if cycle.writing not in (*_WRITES, "withheld"):
        return f"Check the set points: the write of {which} is {cycle.writing}."
    if cycle.verdict == "do_not_act":
        return f"There is no advice from {which}, whose status is {in_words(cycle.status)}."
    return f"{heading(which)} passed its checks. {_WRITES.get(cycle.writing, 'Its move was withheld.')}"


def _time(text: str) -> str:
    return text[:19].replace("T", " ") + " UTC" * text.endswith("+00:00")


def _profits(cycle: Any, has_move: bool) -> list[Tile]:
    if cycle.verdict == "do_not_act" or pd.isna(cycle.profit) or pd.isna(cycle.optimum_profit):
        return []
    money = f"{cycle.currency}/h"
    tiles = [
        Tile(
            f"Profit in {money}, now → optimum",
            f"{cycle.profit:,.0f} → {cycle.optimum_profit:,.0f}",
            "computed",
        )
    ]
    if has_move and pd.notna(cycle.move_gain):
        gain = gain_of(cycle.move_gain, cycle.move_gain_sigma, cycle.currency).replace("+/-", "±")
        tiles.insert(0, Tile("The next move earns", gain, "expected"))
    return tiles


def _data(cycle: Any, suspects: str) -> Tile:
    if pd.isna(cycle.chi_square) or pd.isna(cycle.chi_square_limit):
        return Tile("Readings", "Not tested", "", "caution")
    test = f"Chi-square {cycle.chi_square:,.1f} against a limit of {cycle.chi_square_limit:,.1f}."
    if cycle.chi_square > cycle.chi_square_limit:
        return Tile("Readings", "Do not fit", test, "bad")
    if suspects:
        return Tile("Readings", "Some are suspect", f"{suspects}. {test}", "caution")
    return Tile("Readings", "No fault found", test, "good")


def cycle_page(cycle: Any) -> Page:
    meters = section_of("Meters", cycle.meters, "A bias is the reading less the reconciled value.")
    meters = replace(meters, flagged=frozenset(k for k, flag in enumerate(cycle.meters["suspect"]) if flag))
    estimates = [section_of("Furnaces", cycle.furnaces), section_of("Estimated parameters", cycle.parameters)]
    *lead, optimum = of_cycle(cycle)
    parts = [Part("The optimum", [optimum]), Part("What the cycle found", [*estimates, meters])]
    tiles = [
        *_profits(cycle, is_a_move(cycle.next_move) or not cycle.moves.empty),
        _data(cycle, ", ".join(cycle.suspects)),
    ]
    title = "Cycle" + ("" if cycle.id is None else f" {cycle.id}") + f" at {_time(cycle.time)}"
    return Page(title, _standing("this cycle", cycle), parts, tiles, lead)


def history_page(history: Any) -> Page:
    cycles = history.cycles
    if cycles.empty:
        return Page("History", history.summary(), [])
    last = next(cycles.tail(1).itertuples())
    summary = _standing(f"the newest cycle ({_time(last.time)})", last)
    move = of_newest_move(history)
    count = f"{(cycles['verdict'] != 'do_not_act').sum():,} of {len(cycles):,}"
    tiles = [
        *_profits(last, bool(move) or last.cycle in set(history.moves["cycle"])),
        _data(last, last.suspects),
        Tile("Cycles that passed", count, f"since {_time(cycles['time'].iloc[0])}"),
    ]
    trends = _Trends(cycles)
    parameters = history.parameters.assign(
        owner=lambda t: [name.rpartition(".")[0] for name in t["name"]],
        key=lambda t: [name.rpartition(".")[2] for name in t["name"]],
    )
    charts: list[Chart] = []
    groups = parameters.groupby(["key", "unit"], sort=False)
    for (key, unit), own in sorted(groups, key=lambda pair: pair[0][0] not in _FIRST):
        name = f"{key}.{unit}" if any(chart.name == key for chart in charts) else key
        charts.append(
            trends.chart(name, _FIRST.get(key, heading(key)), own, "owner", "estimate", unit or "number")
        )
    days = trends.chart("days_left", "Days left to decoking", history.furnaces, "furnace", "days_left", "d")
    charts.insert(sum(chart.name in _FIRST for chart in charts), days)
    listed = of_cycles(cycles.tail(_LISTED)[::-1])
    parts = [
        Part("Profit and status", [*trends.profits(), trends.statuses()]),
        Part("Estimated parameters, from the cycles that passed", charts),
        Part("Meter bias: the reading less the reconciled value", list(trends.biases(history.meters))),
        Part("Cycles", [replace(listed, title=f"The newest {len(listed.rows)}")]),
    ]
    return Page("History", summary, parts, tiles, [move])


class _Trends:
    """Charts over time, with a line for each plant and mode. Only cycles that passed give profits and parameters."""

    def __init__(self, cycles: pd.DataFrame) -> None:
        kinds = [key for key in ("plant", "mode") if cycles[key].nunique() > 1]
        labels = ["".join(f", {row[key]}" for key in kinds) for row in cycles.to_dict("records")]
        self._cycles = cycles.assign(when=cycles["time"].str[:19], label=labels)
        times = pd.to_datetime(self._cycles["when"])
        room = (times.max() - times.min()) / 40 or pd.Timedelta(hours=1)
        ends = [(times.min() - room).isoformat(), (times.max() + room).isoformat()]
        self._x = axis(
            "Time, UTC" if cycles["time"].str.endswith("+00:00").all() else "Time", type="date", range=ends
        )

    def _lines(self, name: str, values: pd.Series, shade: str, of_all: bool = False) -> Iterator[Trace]:
        """Draw `values`, which are indexed by cycle, as a line for each plant and mode."""
        for k, (label, own) in enumerate(self._cycles.groupby("label", sort=False)):
            y = own["cycle"].map(values).where((own["verdict"] != "do_not_act") | of_all)
            if y.notna().any():
                trace = line(
                    name + label,
                    own["when"],
                    y,
                    shade,
                    "lines+markers",
                    dash="dot" if k else "solid",
                )
                # In a long history, only a point with no neighbour needs a marker to be seen.
                is_alone = y.shift(1).isna() & y.shift(-1).isna()
                sizes = 5 if len(own) <= _MOST_MARKERS else 4 * is_alone
                yield trace | {
                    "showlegend": True,
                    "marker": {"color": shade, "size": sizes, "opacity": 1, "line": {"width": 0}},
                }

    def chart(self, name: str, title: str, table: pd.DataFrame, by: str, column: str, unit: str) -> Chart:
        traces = [
            trace
            for k, (owner, own) in enumerate(table.groupby(by, sort=False))
            for trace in self._lines(owner, own.set_index("cycle")[column], colour(k))
        ]
        return Chart(name, title, traces, self._x, axis(unit), width="third", height=260)

    def profits(self) -> Iterator[Chart]:
        for k, (currency, own) in enumerate(self._cycles.set_index("cycle").groupby("currency")):
            traces = [
                *self._lines("as run", own["profit"], BLUE),
                *self._lines("at the optimum", own["optimum_profit"], GREEN),
            ]
            remark = "Computed, for the cycles that passed."
            yield Chart(
                "profit" + f".{currency}" * bool(k), "Profit", traces, self._x, axis(f"{currency}/h"), remark
            )

    def statuses(self) -> Chart:
        names, traces = sorted(set(self._cycles["status"]), key=lambda status: (status != "ok", status)), []
        for k, status in enumerate(names):
            own = self._cycles[self._cycles["status"] == status]
            words = [
                f"Cycle {row.cycle}{row.label}: {status}, writing {row.writing}" for row in own.itertuples()
            ]
            shade = GREEN if status == "ok" else RED if status in _FAULTS else ORANGE
            traces.append(
                dots(status, own["when"], [k] * len(own), shade, words, symbol="square")
                | {"hoverinfo": "x+text"}
            )
        y = named_axis(map(in_words, names))
        return Chart("status", "Status of each cycle", traces, self._x, y, layout={"showlegend": False})

    def biases(self, meters: pd.DataFrame) -> Iterator[Chart]:
        for unit, own in meters.dropna(subset="bias").groupby("unit", sort=False):
            ranks = own.assign(size=own["bias"].abs()).groupby("tag").agg({"suspect": "any", "size": "mean"})
            shown = ranks.sort_values(["suspect", "size"], ascending=False).head(_MOST_METERS)
            traces: list[Trace] = []
            for k, (tag, is_suspect) in enumerate(shown["suspect"].items()):
                values = own[own["tag"] == tag].set_index("cycle")["bias"]
                shade = RED if is_suspect and not k else colour(k)
                traces += self._lines(tag + " (suspect)" * is_suspect, values, shade, of_all=True)
            remark = f"The {_MOST_METERS} of {len(ranks)} that were ever suspect, or are furthest off."
            remark *= len(ranks) > _MOST_METERS
            title, y = f"Meters in {unit or 'no unit'}", axis(unit, rangemode="tozero")
            yield Chart(f"bias.{unit}", title, traces, self._x, y, remark, "third", 290)
