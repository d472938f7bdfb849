"""An export as it was read, its trends, and the stretches in which the plant stood still."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from olefin.app.answer import Answer
from olefin.app.studies import warm
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.estimation.plant_history import conditioned
from olefin.findings import finding_of
from olefin.messages import code_of
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.overview import overview_of
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.readings import Readings
from olefin.reports.drawing.charts import BLUE, Chart, axis, line
from olefin.reports.page import Page

_MOST_POINTS, _CHARTS = 2000, 3
_RISING = 0.9  # the share of a totaliser's steps that go up, allowing for resets and idle spells
_MOST_TRIED, _MOST_OFFERED, _FEWEST_ROWS = 24, 4, 12


class Trends(NamedTuple):
    tags: list[str]
    shown: list[str]
    first: str
    last: str
    is_utc: bool


class Steadiness(NamedTuple):
    tone: str
    words: list[str]
    others: list[tuple[str, str]]  # steady stretches, the latest first


def overview(name: str, options: Mapping[str, Any]) -> Answer:
    return warm.answer(overview_of(warm.readings_in(name, options)))


def trends(subject: Subject, tags: Sequence[str]) -> Answer:
    """Chart these tags. One that is not in the file is replaced by one of those that vary most."""
    data = warm.readings_in(subject.data, warm.options_of(subject))
    if data.period is None:
        raise InputError(f"{data.source}: there are no samples")
    first, last = (time.isoformat()[:19] for time in data.period)
    moving = sorted(data.signals, key=lambda tag: -_swing(data.signals[tag]))
    spare = (tag for tag in moving if tag not in tags)
    wanted = (tag if tag in data.signals else next(spare, "") for tag in [*tags, *[""] * _CHARTS][:_CHARTS])
    layout: dict[str, Any] = {"dragmode": "select", "selectdirection": "h", "showlegend": False}
    layout["margin"] = {"l": 72, "r": 14, "t": 10, "b": 10}  # so that the charts' times line up
    if subject.start or subject.end:
        band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        ends = {"x0": subject.start[:19] or first, "x1": subject.end[:19] or last}
        layout["shapes"] = [band | ends | {"fillcolor": "#dff0e5"}]
    charts = []
    for k, tag in enumerate(shown := list(filter(None, wanted))):
        times, values = _thinned(data.signals[tag])
        trace = line(tag, times, values, BLUE, "lines+markers", width=1.3)
        trace["marker"]["size"] = 5 if len(times) < 100 else 1  # plotly selects only on markers
        x, y = axis("", type="date", range=[first, last]), axis(data.units.get(tag, ""), fixedrange=True)
        charts.append(Chart(f"trend-{k}", tag, [trace], x, y, "", "whole", 150, layout))
    found = overview_of(data)
    page = Page("Trends", found.summary(), [], lead=charts)
    return Answer(found, page, Trends(list(data.signals), shown, first, last, data.is_utc))


def _swing(signal: Signal) -> float:
    """Return a signal's spread over its noise, or 0 for a totaliser, which only ever rises."""
    steps = np.diff(values := signal.values[~signal.is_bad])
    if len(values) < 3 or (steps > 0).mean() > _RISING:
        return 0.0
    return float(values.std() / (np.median(abs(steps)) or np.inf))


def _thinned(signal: Signal) -> tuple[list[str], np.ndarray]:
    """Thin a long signal to the lowest and highest of each run of samples, so that no spike is lost."""
    rows = np.arange(len(signal))
    if len(signal) > _MOST_POINTS:
        low, high = (np.where(signal.is_bad, blank, signal.values) for blank in (np.inf, -np.inf))
        runs = np.array_split(rows, _MOST_POINTS // 2)
        rows = np.unique([(own[low[own].argmin()], own[high[own].argmax()]) for own in runs])
    return np.datetime_as_string(signal.times[rows].view("M8[us]"), "s").tolist(), signal.values[rows]


def steadiness(subject: Subject) -> Answer:
    """Judge the chosen stretch by the reconciliation's own checks."""
    plant, whole = warm.plant_of(subject), subject.model_copy(update={"start": "", "end": ""})
    others = warm.kept("stretches", whole, lambda: _steady_stretches(whole))
    data = warm.readings_of(subject)
    try:
        used, source = conditioned(plant, data)
    except InputError as error:
        judged = Steadiness("bad", [str(error)], others)
    else:
        doubts = _doubts(used)
        tone = "bad" if any(finding_of(own).severity == "do_not_act" for own in doubts) else "caution"
        words = list(map(str, doubts)) or [f"Steady. The advice uses the means of {source}."]
        if data.period and data.period[0] == data.period[1]:
            doubts, tone, words = [""], "caution", ["One row cannot show whether the plant was steady."]
        judged = Steadiness(tone if doubts else "good", words, others)
    return Answer(None, Page("Steadiness", "", []), judged)


def _doubts(used: Readings) -> list[str]:
    codes = ("unsteady", "steady_stretch", "line_up", "few_readings")
    return [own for own in used.warnings if code_of(own) in codes and finding_of(own).severity != "note"]


def _steady_stretches(subject: Subject) -> list[tuple[str, str]]:
    """Test windows spread evenly over the file, and return the latest steady ones."""
    plant, data = warm.plant_of(subject), warm.readings_of(subject)
    times: Any = max((signal.times for signal in data.signals.values()), key=len, default=())
    if len(times) <= _FEWEST_ROWS:
        return []
    warm.step("Looking for steady stretches")
    interval = np.median(np.diff(times))
    length = max(seconds_in(plant.spec.tables.data.window) * SECOND, _FEWEST_ROWS * interval)
    span, found = times[-1] - times[0], list[tuple[str, str]]()
    for end in np.linspace(times[-1], times[0] + length, min(int(span // length), _MOST_TRIED)):
        last = times[np.searchsorted(times, end, "right") - 1]
        first = times[np.searchsorted(times, last - length, "right")]
        start, stop = (data.timestamp(time).isoformat() for time in (first, last))
        try:
            is_steady = not _doubts(
                conditioned(plant, replace(warm.within(data, start, stop), warnings=()))[0]
            )
        except InputError:
            is_steady = False
        found += [(start, stop)] * is_steady
        if len(found) == _MOST_OFFERED:
            break
    return found
