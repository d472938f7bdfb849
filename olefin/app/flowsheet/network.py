"""A balance network as the screen shows it: its table of streams, with those of its nodes and correlations."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from olefin.app.flowsheet.csv_text import Sheet, table_of, with_point
from olefin.app.flowsheet.document import NO_VALUES, Checked, Document, Panel, Tabs, run
from olefin.app.flowsheet.draft import Edit, Problem, Version, in_memory
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.forms import Block, Form, action, ask, button, jumps, note
from olefin.app.flowsheet.network_edits import Files, NetworkEdits, is_numeric, streams_in
from olefin.app.flowsheet.scene import Box, Pipe
from olefin.errors import InputError
from olefin.plant_data.files.streams import NODE_KINDS, Network, read_network
from olefin.plant_data.files.tables import Row, Table, fold
from olefin.plant_data.files.text_file import ZIP
from olefin.reports.pages.flowsheet import stream_of
from olefin.reports.tables.sections import estimate_of, significant

NEW_NETWORK = "stream,from,to,measured,sigma\n"
_MOST_MISTAKES = 8
_OUTSIDE = "the surroundings"
_STREAM_COLUMNS = {
    "measured": "The flow as read. Empty is unmeasured",
    "sigma": "One standard deviation: a number, a share of the reading such as 2%, or their sum",
    "tag": "Its meter's column of the data",
    "unit": "Of that tag. An amount, such as t, makes it a totaliser",
    "half width": "The 95 % half-width, in place of a sigma",
    "min": "The least flow",
    "max": "The most flow",
    "rollover": "The count at which a totaliser returns to zero",
}
_GAUGE = {
    "tag": "The gauge of its stock",
    "unit": "Of that gauge: an amount, such as t",
    "sigma": "Of one of its readings",
}


class _Paths(NamedTuple):
    streams: Path
    nodes: Path | None
    correlations: Path | None


def paths_of(files: Files, contents: Mapping[str, bytes]) -> _Paths:
    nodes, correlations = (
        in_memory(name, contents[name]) if name in contents else None for name in files[1:]
    )
    return _Paths(in_memory(files.streams, contents[files.streams]), nodes, correlations)


def _short(reading: str) -> str:
    """Round a spreadsheet's fifteen digits, which would crowd the diagram."""
    return significant(float(reading)) if re.fullmatch(r"-?\d+\.\d{6,}", reading) else reading


class NetworkDocument(Document):
    """A parsed network. `files.nodes` names its table of nodes, which may not exist yet."""

    def __init__(self, files: Files, version: Version, has_data: bool) -> None:
        super().__init__(files.streams, version)
        self.files, self.has_data = files, has_data
        try:
            self._table = table_of(self.name, version.files[self.name])
            self._streams = streams_in(self._table)
            nodes = version.files.get(files.nodes)
            self._kinds = None if nodes is None else table_of(files.nodes, nodes)
            self._rows = {
                fold(row[own.require("node")]): row for own in filter(None, [self._kinds]) for row in own.rows
            }
        except InputError as error:
            self._refuse(error)
            return
        if any(data.startswith(ZIP) for data in version.files.values()):
            self.locked = "A workbook is shown, but not edited. To edit it here, save it from Excel as CSV."
        ends = (end for stream in self._streams.values() for end in (stream.source, stream.target))
        self._joined = dict.fromkeys(filter(None, ends))
        self._nodes = list(self._joined | dict.fromkeys(version.unjoined))
        self.problems = list(self._problems())

    def _read(self, contents: Mapping[str, bytes]) -> Network:
        return read_network(*paths_of(self.files, contents), self.has_data)

    def _problems(self) -> Iterator[Problem]:
        for node in (node for node in self._nodes if node not in self._joined):
            yield Problem(
                f"{node} has no stream, and is saved only with one", f"node:{node}", level="warning"
            )
        if not self._streams:
            yield Problem("The network has no stream yet")
            return
        try:
            self._read(self.version.files)
        except InputError as error:
            yield from self._of_rows() or [Problem(str(error))]
        for side, word in (("source", "leaves"), ("target", "enters")):
            served = {getattr(stream, side) for stream in self._streams.values()}
            for node in (node for node in self._joined if node not in served and self._kind(node) != "tank"):
                yield Problem(f"No stream {word} {node}", f"node:{node}", level="warning")

    def _of_rows(self) -> list[Problem]:
        """Find several faulty rows by bisection, since the reader stops at the first."""
        if self.locked:
            return []
        sheet, found = Sheet(self.name, self.version.files[self.name]), list[Problem]()
        waiting = [list(self._streams.items())]
        while waiting and len(found) < _MOST_MISTAKES:
            part = waiting.pop()
            try:
                self._read({self.name: sheet.with_only([stream.row for _, stream in part]).encode()})
            except InputError as error:
                if len(part) == 1:
                    words = str(error).removeprefix(self._table.place(part[0][1].row)).lstrip(":, ")
                    found.append(Problem(f"{part[0][1].name}: {words}", part[0][0]))
                else:
                    waiting += [part[len(part) // 2 :], part[: len(part) // 2]]
        return found

    def _cell(self, table: Table | None, row: Row | None, header: str) -> str:
        text = row[table.find(header)] if table and row else ""
        return with_point(text, table.decimal) if table and is_numeric(header) else text

    def _kind(self, node: str) -> str:
        return fold(self._cell(self._kinds, self._rows.get(fold(node)), "kind")) or "balance"

    def scene(self, figures: Figures, checked: Checked, section: str) -> tuple[list[Box], list[Pipe]]:
        names, suspects = {stream.name for stream in self._streams.values()}, dict(figures.suspects())
        marked = {stream_of(name, names) for name in suspects}
        levels = {problem.owner: problem.level for problem in self.problems}
        boxes, pipes = list[Box](), list[Pipe]()
        for node in self._nodes:
            leaks, kind, id = f"leak at {node}" in suspects, self._kind(node), f"node:{node}"
            lines = [node, *[kind] * (kind not in ("balance", fold(node))), *["suspected leak"] * leaks]
            marks = [*["suspect"] * leaks, levels.get(id, "")]
            boxes.append(Box(id, lines, outlets=[node], inlets=[node], marks=marks))
        known = figures.state.table.to_dict("index") if figures.state else {}
        for id, stream in self._streams.items():
            ends = [
                f"node:{end}" if end else f"{side}:{id}"
                for side, end in (("in", stream.source), ("out", stream.target))
            ]
            boxes += [Box(end, [], "end", id) for end in ends if not end.startswith("node:")]
            reading = self._cell(self._table, stream.row, "measured") or self._cell(
                self._table, stream.row, "tag"
            )
            flow, lines = 0.0, [stream.name, _short(reading) or "unmeasured"]
            if (row := known.get(stream.name)) and not math.isnan(row["reconciled"]):
                flow, lines[1] = row["reconciled"], " ± ".join(estimate_of(row, "reconciled"))
            elif row or stream.name in checked.unobservable:
                lines[1] = "unobservable"
            marks = ["suspect"] * (stream.name in marked) + ["unmeasured"] * (not reading)
            lines += ["suspect"] * (stream.name in marked)
            pipes.append(Pipe(id, ends[0], ends[1], lines, flow, [*marks, levels.get(id, "")]))
        return boxes, pipes

    def panel(self, id: str, figures: Figures, checked: Checked) -> Panel | None:
        node, names = id.removeprefix("node:"), {stream.name for stream in self._streams.values()}

        def values(own: set[str]) -> list[Block]:
            found = figures.blocks(lambda name: name in own or stream_of(name, names) in own)
            return found or [note("The last result has no values for this." if figures.state else NO_VALUES)]

        if not id:
            every = names | {f"{node}.accumulation" for node in self._nodes} | dict(figures.suspects()).keys()
            tabs: Tabs = {"Values": lambda: values(every), "Streams": lambda: self._pipes(None)}
            return Path(self.name).name, "balance network", tabs
        if stream := self._streams.get(id):
            tabs = {"Values": lambda: values({stream.name}), "Settings": lambda: self._of_stream(id)}
            return stream.name, "stream", tabs
        if id.startswith("node:") and node in self._nodes:
            around = {own.name for own in self._streams.values() if node in (own.source, own.target)}
            around |= {f"{node}.accumulation", f"leak at {node}"}
            tabs = {"Values": lambda: values(around), "Settings": lambda: self._of_node(node)}
            return node, "node", tabs | {"Streams": lambda: self._pipes(node)}
        return None

    def _field(self, id: str, header: str, text: str, **more: Any) -> Block:
        block = Form(()).field((id, header), text, "text", label=header, **more)
        return block | {"command": {"op": "set", "id": id, "column": header}}

    def _name(self, id: str, name: str) -> Block:
        return self._field(id, "name", name) | {"command": {"op": "rename", "id": id}, "answer": "name"}

    def _ends(self) -> list[list[str]]:
        return [["", _OUTSIDE], *([node, node] for node in self._nodes)]

    def _of_stream(self, id: str) -> list[Block]:
        stream, table = self._streams[id], self._table
        blocks = [self._name(id, stream.name)]
        for header, end in (("from", stream.source), ("to", stream.target)):
            blocks.append(self._field(id, header, end, options=self._ends()))
        for column in (
            column for column in table.columns if fold(column.name) not in ("stream", "from", "to")
        ):
            text = (
                with_point(stream.row[column], table.decimal)
                if is_numeric(column.name)
                else stream.row[column]
            )
            doc = _STREAM_COLUMNS.get(fold(column.name), "")
            blocks.append(self._field(id, column.name, text, doc=doc, unit=column.unit or ""))
        have = {fold(column.name) for column in table.columns}
        more = [
            self._field(id, header, "", doc=doc)
            for header, doc in _STREAM_COLUMNS.items()
            if header not in have
        ]
        hints = ["temperature", "sigma temperature", "heat capacity", "fraction A", "sigma fraction A"]
        more.append(
            action("", "Add", [ask("column", "Column", hints=hints), ask("text", "Value")], op="set", id=id)
        )
        blocks.append(Form(()).group((id, "more"), more, label="More columns"))
        return [*blocks, button(f"Remove {stream.name}", op="remove", id=id) | {"tone": "bad"}]

    def _of_node(self, node: str) -> list[Block]:
        id, row, kind = f"node:{node}", self._rows.get(fold(node)), self._kind(node)
        docs = (
            {"exchanger": "The nodes of one exchanger share an energy balance"} if kind == "balance" else {}
        )
        docs |= _GAUGE if kind == "tank" else {}
        given = [own.name for own in self._kinds.columns if row[own]] if self._kinds and row else []
        docs |= {name: "" for name in map(fold, given) if name not in ("node", "kind", *docs)}
        blocks = [
            self._name(id, node),
            self._field(id, "kind", kind, options=[[own, own] for own in NODE_KINDS]),
        ]
        blocks += [
            self._field(id, name, self._cell(self._kinds, row, name), doc=doc) for name, doc in docs.items()
        ]
        return [*blocks, button(f"Remove {node}, with its streams", op="remove", id=id) | {"tone": "bad"}]

    def _pipes(self, node: str | None) -> list[Block]:
        rows = [
            (f"{own.name}: {own.source or 'outside'} → {own.target or 'outside'}", id)
            for id, own in self._streams.items()
            if node in (None, own.source, own.target)
        ]
        asks = [
            ask("source", "From", choices=self._ends(), text=node or ""),
            ask("target", "To", choices=self._ends()),
        ]
        return [action("Add a stream", "Join", asks, op="join"), jumps(rows)]

    def palette(self) -> dict[str, list[str]]:
        return {"Nodes": list(NODE_KINDS)}

    def places(self) -> dict[str, str]:
        found = {f"node:{node}": f"{node} (node)" for node in self._nodes}
        return found | {id: stream.name for id, stream in self._streams.items()}

    def _edited(self, op: str, arguments: Mapping[str, Any]) -> Edit:
        words = run(edits := NetworkEdits(self.files, self.version), op, arguments)
        return Edit(edits._version(), words, edits.select)
