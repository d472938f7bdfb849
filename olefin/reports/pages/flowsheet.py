"""The diagram of a plant or of a network, with its flows and its suspects."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from olefin.plant_data.unit_system import Conversion, UnitSystem
from olefin.reports.drawing.diagram import Box, Diagram, Pipe, draw
from olefin.reports.tables.sections import estimate_of, in_words, number

MOST_STREAMS = 48  # of a network; more cannot be read on one page
_MOST_OF_PART = 30  # fewer, since each stream that leaves the part needs room for its end
_MOST_MARKS = 3

_Ends = tuple[str, str | None, str | None]


def plant_diagram(
    operation: Any, state: Any = None, before: Any = None, limits: Iterable[str] = ()
) -> Diagram:
    """Draw a plant with its flows, and with those `before` too. `limits` name the quantities that bind."""
    streams = operation.streams
    units = list(dict.fromkeys([*streams["from"], *streams["to"].dropna()]))
    places, marks, elsewhere = {*units, *streams.index}, defaultdict(list), []
    for name in state.suspects if state else ():
        if place := _place_of(state.table["quantity"].get(name, name), places):
            marks[place].append(name)
        else:
            elsewhere.append(name)
    limited = {_place_of(name, places) for name in limits}

    def box(name: str, is_outside: bool = False) -> Box:
        tone = "bad" if marks[name] else "caution" if name in limited else ""
        return Box([*in_words(name).split("."), *_suspects(marks[name])], tone, is_outside)

    boxes: dict[Hashable, Box] = {name: box(name) for name in units}
    flows, pipes = streams["flow_t_per_h"], []
    unit = UnitSystem.of(operation).conversion("t/h") or Conversion("t/h", 1.0)
    earlier = flows if before is None else before.streams["flow_t_per_h"]
    for name, (source, target, flow) in streams.iterrows():
        text, own = (
            " → ".join(dict.fromkeys(number(unit.of(f), 1) for f in (earlier[name], flow))),
            marks[name],
        )
        if pd.isna(target) or target == source:  # a pipe back to its own unit has no place in the layers
            end, target = box(name if pd.isna(target) else target, is_outside=True), (name, "outside")
            boxes[target], lines = end, [text]
        else:  # only products and recycles have names of their own
            lines = [in_words(name)] * ("." not in name) + [text, *_suspects(own)]
        pipes.append(Pipe(source, target, lines, abs(flow) / flows.abs().max(), "bad" if own else ""))
    remark = (
        "Drawn from the model's connections, with recycles dashed. Utilities such as dilution steam join "
    )
    remark += "without a pipe, and are not drawn."
    remark += " Amber is at a limit." * bool(limited - {None})
    remark += " Red has a suspect meter." * any(marks.values())
    remark += f" Suspect, with no place here: {', '.join(elsewhere)}." * bool(elsewhere)
    if state and (state.table["class"] == "unobservable").any():
        remark += " Some quantities are unobservable, so a flow here may be only one of many that fit."
    title = f"Computed flows in {unit.name}" + ("" if before is None else ", now → at the optimum")
    return draw(title, boxes, pipes, remark)


def _place_of(quantity: str, places: set[str]) -> str | None:
    owner, _, key = quantity.partition(".")
    name = key.partition(".")[0] if owner == "products" else owner
    return name if name in places else None


def _suspects(names: Sequence[str]) -> list[str]:
    shown = [f"suspect: {name}" for name in names[:_MOST_MARKS]]
    return shown + [f"and {len(names) - _MOST_MARKS} more"] * (len(names) > _MOST_MARKS)


def network_diagram(state: Any) -> Diagram:
    table, streams = state.table, state._streams
    names = {name for name, _, _ in streams}
    marks = defaultdict(list)
    for suspect in state.suspects:
        marks[stream_of(suspect, names)].append(suspect)
    drawn, nodes = _neighbourhood(state, names)
    boxes: dict[Hashable, Box] = {}
    for node in nodes:
        is_leaking = f"leak at {node}" in state.suspects
        boxes[node] = Box([node, *["suspected leak"] * is_leaking], "bad" if is_leaking else "")
    largest, pipes = table.loc[[name for name, _, _ in drawn], "reconciled"].abs().max(), []
    for name, *ends in drawn:
        keys = [end if end in nodes else (name, word) for end, word in zip(ends, ("in", "out"), strict=True)]
        for key, end, word in zip(keys, ends, ("from", "to"), strict=True):
            if isinstance(key, tuple):
                boxes[key] = Box([key[1] if end is None else f"{word} {end}"], is_outside=True)
        row = table.loc[name]
        value = " ± ".join(estimate_of(row, "reconciled")) if pd.notna(row["reconciled"]) else "unobservable"
        lines = [name, value, *["unmeasured"] * (row["class"] == "observable" and pd.isna(row["measured"]))]
        lines += ["suspect" if own == name else f"suspect: {own[len(name) + 1 :]}" for own in marks[name]]
        share = abs(row["reconciled"]) / largest if largest > 0 and pd.notna(row["reconciled"]) else 0.0
        pipes.append(Pipe(keys[0], keys[1], lines, share, "bad" if marks[name] else ""))
    remark = "Each stream has its name, and its reconciled flow ± one sigma. Dashed ones close a loop."
    if len(drawn) < len(streams):
        remark += (
            f" Only {len(drawn)} of the {len(streams):,} streams are drawn: those nearest to the suspects, or else "
            "to the reading with the largest test."
        )
    unit = table.loc[streams[0][0], "unit"]
    return draw(f"Reconciled flows in {unit or 'the unit of the readings'}", boxes, pipes, remark)


def stream_of(name: str, streams: set[str]) -> str:
    """Find the stream of a reading such as "feed.temperature"."""
    while name and name not in streams:
        name = name.rpartition(".")[0]
    return name


def _neighbourhood(state: Any, names: set[str]) -> tuple[Sequence[_Ends], dict[str, None]]:
    """Choose the streams and nodes to draw: all, or in a large network those nearest to the suspects."""
    streams, around = state._streams, defaultdict(list)
    for stream in streams:
        for node in filter(None, stream[1:]):
            around[node].append(stream)
    if len(streams) <= MOST_STREAMS:
        return streams, dict.fromkeys(around)
    ends = {name: own for name, *own in streams} | {f"leak at {node}": [node] for node in around}
    worst = state.suspects or state.table["z"].fillna(0).nlargest(1).index
    first = [name if name in ends else stream_of(name, names) for name in worst]
    waiting = deque(node for name in first for node in filter(None, ends[name]))
    drawn, nodes = dict[_Ends, None](), dict[str, None]()
    while waiting:
        node = waiting.popleft()
        own = dict.fromkeys(sorted(around[node], key=lambda stream: stream[0] not in first)[:MOST_STREAMS])
        if node not in nodes and (not nodes or len(drawn | own) <= _MOST_OF_PART):
            nodes[node], drawn = None, drawn | own
            waiting += (end for stream in own for end in filter(None, stream[1:]))
    return list(drawn), nodes
