"""The set points as their controllers see them: each one's meter, whether to trust it, and how far it may go."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import checked_conditions, feed_of
from olefin.messages import Notice
from olefin.optimization.limits import Limit
from olefin.plant_data.files.tables import fold
from olefin.plant_data.units import FLOW, TEMPERATURE, TEMPERATURE_DIFFERENCE

_DOUBTS = ("suspect_meter", "other_explanation", "left_out", "unusual_reading")  # codes of findings on a tag


@dataclass(frozen=True)
class Control:
    """The meter of one set point."""

    tag: str
    quantity: str  # the set point, or a quantity that settles it, as a steam flow does the steam ratio
    bias: float  # the reading less the reconciled value, in SI
    is_read: bool
    is_doubted: bool


def controls_of(
    plant: Plant, state: Any, names: Collection[str], chosen: Collection[str] = ()
) -> dict[str, Control]:
    """Find the meter of each set point that has one. Of several, a `chosen` tag serves, or else the first."""
    if state is None:
        return {}
    ignored = set(map(fold, plant.spec.tables.ignored_tags))
    doubted = {*state.suspects, *(finding.subject for finding in state.findings if finding.code in _DOUBTS)}
    read, controls = set(state.table.index[state.table["measured"].notna()]), {}
    own: dict[str, list[str]] = {name: [] for name in names}
    for name, tag in plant.tags.items():
        if fold(name) not in ignored and plant.has(tag.quantity):
            own.get(plant.quantities[tag.quantity].determines or tag.quantity, []).append(name)
    for name, tags in own.items():
        direct = [tag for tag in tags if plant.tags[tag].quantity == name]
        if tags := [tag for tag in tags if tag in chosen] or direct or tags:
            tag, table = plant.tags[first := tags[0]], state.table
            gap = table.at[first, "measured"] - table.at[first, "reconciled"] if first in read else 0.0
            bias = gap * tag.unit.factor
            controls[name] = Control(
                first, tag.quantity, bias, first in read, first not in read or first in doubted
            )
    return controls


def held_of(
    plant: Plant, names: Sequence[str], controls: Mapping[str, Control], leaders: Mapping[str, str]
) -> dict[str, str]:
    """Find the set points that must not move, each with the doubtful tag that is the reason.

    A controller on a steam flow holds a ratio only while the feed stands too, and a ratio is no better known than
    its feed. Set points that are tied together stay together.
    """
    quantities, held = plant.quantities, dict[str, str]()
    for name, control in ((name, own) for name, own in controls.items() if own.is_doubted):
        for other in (other for other in names if quantities[other].owner == quantities[name].owner):
            read = controls[other].quantity if other in controls else other
            rests_on_it = read != other and quantities[read].kind == quantities[name].kind
            if other == name or control.quantity != name or rests_on_it:
                held.setdefault(other, control.tag)
    by_leader = {leaders[name]: tag for name, tag in held.items() if name in leaders}
    return {name: by_leader[leaders[name]] for name in names if leaders.get(name) in by_leader} | held


def held_warnings(held: Mapping[str, str]) -> Iterator[str]:
    for name, tag in held.items():
        words = f"The next move holds {name}, because the meter {tag} is in doubt or was not read."
        yield Notice(words, "held_for_meter", name)


def default_steps(plant: Plant, names: Sequence[str], controls: Mapping[str, Control]) -> Iterator[Limit]:
    """Yield the default move limits of those set points that have none of their own."""
    advice, stated = plant.spec.tables.advice, plant.limits.stated
    loads = {f"{name}.feed_flow" for name in plant.spec.running}
    # A furnace that is held at a conversion moves its temperature no faster than any other.
    temperatures = [f"{name}.outlet_temperature" for name in plant.spec.running]
    for name in [*names, *(name for name in temperatures if plant.quantities[name].determines in names)]:
        if "move" in stated.get(name, {}):
            continue
        kind, now = plant.quantities[name].kind, pyo.value(plant[name])
        if kind in (TEMPERATURE, TEMPERATURE_DIFFERENCE):
            key, step = "temperature_step", advice.temperature_step
        elif kind == FLOW:
            size = min(now, now + controls[name].bias) if name in controls else now
            # Any flow but a load may be shut, and must be able to open.
            others = [] if name in loads or not loads else [fmean(pyo.value(plant[load]) for load in loads)]
            key, step = "load_step", advice.load_step * max([size, *others])
        else:
            ends = [limit.value for limit in plant.limits if limit.name == name and limit.side != "move"]
            key, step = (
                "range_step",
                advice.range_step * (max(ends) - min(ends) if len(ends) > 1 else abs(now)),
            )
        yield Limit(name, plant[name], "min", now - step, f"advice.{key}", "move")
        yield Limit(name, plant[name], "max", now + step, f"advice.{key}", "move")


def checked_range(plant: Plant, biases: Mapping[str, float]) -> Iterator[Limit]:
    """Yield limits that keep each furnace, and its readings, where the kinetics were checked.

    A furnace that is outside that range goes no further out. One on a quite different feed gets no such limits,
    since they could only move it towards conditions that do not suit it.
    """
    if plant.spec.tables.advice.beyond_checked_range:
        return
    unlike = {
        name for name in plant.spec.running if plant.spec.mechanism.is_another_feed(feed_of(plant, name))
    }
    for name in (name for name in checked_conditions(plant) if plant.quantities[name].owner not in unlike):
        key, now, bias = plant.quantities[name].key, pyo.value(plant[name]), biases.get(name, 0.0)
        low, high = plant.spec.mechanism.checked(key, is_lenient=key.startswith("feed."))
        if low > 0:
            yield Limit(name, plant[name], "min", min(low + max(-bias, 0.0), now), "the checked range")
        if high < float("inf"):
            yield Limit(name, plant[name], "max", max(high - max(bias, 0.0), now), "the checked range")


def tie_limits(plant: Plant, leaders: Mapping[str, str], names: Collection[str]) -> Iterator[Limit]:
    """Yield limits that make furnaces share their header's set point. They may take several steps to meet."""
    for name, leader in leaders.items():
        if name != leader and name in names and leader in names:
            gap = plant[name] - plant[leader]
            for side in ("min", "max"):
                yield Limit(f"{name} - {leader}", gap, side, 0.0, "setpoints = per_header")
