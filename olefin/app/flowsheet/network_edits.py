"""The edits of a balance network, on its tables of streams, nodes and correlations."""

from dataclasses import replace
from typing import NamedTuple

from olefin.app.flowsheet.csv_text import Sheet
from olefin.app.flowsheet.draft import Version, new_name, next_name
from olefin.errors import InputError
from olefin.messages import counted
from olefin.plant_data.files.grid import guarded, is_blank, tidy
from olefin.plant_data.files.streams import NODE_KINDS, SURROUNDINGS
from olefin.plant_data.files.tables import Row, Table, fold

_NUMERIC = (
    "measured",
    "sigma",
    "half width",
    "min",
    "max",
    "rollover",
    "temperature",
    "fraction",
    "heat capacity",
)
_PAIR = ("variable a", "variable b")


class Files(NamedTuple):
    streams: str
    nodes: str
    correlations: str = ""


class StreamRow(NamedTuple):
    row: Row
    name: str
    source: str  # empty for the surroundings
    target: str


def is_numeric(header: str) -> bool:
    return any(f"{fold(header)} ".startswith(f"{word} ") for word in _NUMERIC)


def streams_in(table: Table) -> dict[str, StreamRow]:
    """Map ids to streams. A node keeps its first spelling, and a repeated name gets its line in the id."""
    name, *columns = (table.require(header) for header in ("stream", "from", "to"))
    found, spelling = dict[str, StreamRow](), dict[str, str]()
    for row in table.rows:
        ends = [
            "" if fold(row[c]) in SURROUNDINGS else spelling.setdefault(fold(row[c]), row[c]) for c in columns
        ]
        id = f"stream:{row[name]}"
        found[f"{id}\n{row.line}" if id in found else id] = StreamRow(row, row[name], *ends)
    return found


class NetworkEdits:
    """One edit of a network. The public methods are the commands that the page may send."""

    def __init__(self, files: Files, version: Version) -> None:
        self._files, self._before = files, version
        self._sheets = {name: Sheet(name, data) for name, data in version.files.items()}
        self._texts = {name: sheet.text() for name, sheet in self._sheets.items()}
        self._sheet = self._sheets[files.streams]
        self._streams = streams_in(self._sheet.table)
        ends = [end for stream in self._streams.values() for end in (stream.source, stream.target)]
        self._nodes = list(dict.fromkeys(filter(None, [*ends, *version.unjoined])))
        self.select: str | None = None

    def _version(self) -> Version:
        version = self._before
        for name, sheet in self._sheets.items():
            if (text := sheet.text()) != self._texts.get(name):
                version = version.with_text(name, text)
        streams = streams_in(Sheet(self._files.streams, version.files[self._files.streams]).table).values()
        joined = {fold(end) for stream in streams for end in (stream.source, stream.target)}
        return replace(version, unjoined=tuple(node for node in self._nodes if fold(node) not in joined))

    def _stream(self, id: str) -> StreamRow:
        if id not in self._streams:
            raise InputError("This stream is no longer in the network.")
        return self._streams[id]

    def _node(self, name: str) -> str:
        if name not in self._nodes:
            raise InputError(f"There is no node '{name}'.")
        return name

    def _row_of(self, node: str) -> int | None:
        table = self._sheets[self._files.nodes].table if self._files.nodes in self._sheets else None
        rows = (
            (row.line for row in table.rows if fold(row[table.find("node")]) == fold(node))
            if table
            else iter(())
        )
        return next(rows, None)

    def _new_name(self, given: str, others: list[str], what: str) -> str:
        is_taken = fold(given) in {*map(fold, others), *(SURROUNDINGS if what == "node" else ())}
        name = new_name(given, [given.strip()] * is_taken, what)
        if tidy(guarded(name)) != name or is_blank([name]):
            raise InputError(f"A table cannot hold the name '{name}'.")
        return name

    def add(self, kind: str) -> str:
        if kind not in NODE_KINDS:
            raise InputError(f"There is no kind of node '{kind}'.")
        name = next_name(f"{kind if kind in ('tank', 'splitter') else 'node'} ", set(map(fold, self._nodes)))
        self._nodes.append(name)
        self.select = f"node:{name}"
        if kind != "balance":
            self.set(self.select, "kind", kind)
        return f"Added {name}"

    def join(self, source: str = "", target: str = "") -> str:
        """Add a stream. An empty end is the surroundings."""
        if (source and self._node(source)) == (target and self._node(target)):
            raise InputError("A stream must end somewhere else than it starts.")
        name = next_name("s", {fold(stream.name) for stream in self._streams.values()}).upper()
        self._sheet.add({"stream": name, "from": source, "to": target})
        self.select = f"stream:{name}"
        return f"Added the stream {name}"

    def set(self, id: str, column: str, text: str) -> str:
        column, text, node = " ".join(column.split()), text.strip(), id.removeprefix("node:")
        if not column or not f"{column}{text}".isprintable() or fold(column) in ("stream", "node"):
            raise InputError("Give the column's name, and a value on one line.")
        if id.startswith("node:"):
            if (name := self._files.nodes) not in self._sheets:
                self._sheets[name] = Sheet(name, b"node,kind\n")
            line = self._row_of(self._node(node)) or self._sheets[name].add({"node": node})
            self._sheets[name].set(line, column, text, is_numeric(column))
            return f"Set the {column} of {node}"
        stream = self._stream(id)
        if fold(column) in ("from", "to") and text == (
            stream.target if fold(column) == "from" else stream.source
        ):
            self._sheet.set(stream.row.line, "from", stream.target)
            self._sheet.set(stream.row.line, "to", stream.source)
            return f"Reversed {stream.name}"
        self._sheet.set(stream.row.line, column, text, is_numeric(column))
        return f"Set the {column} of {stream.name}"

    def rename(self, id: str, name: str) -> str:
        if not id.startswith("node:"):
            stream = self._stream(id)
            name = self._new_name(
                name, [own.name for own in self._streams.values() if own is not stream], "stream"
            )
            self._sheet.set(stream.row.line, "stream", name)
            self._correlate(stream.name, name)
            self.select = f"stream:{name}"
            return f"Renamed {stream.name} to {name}"
        old = self._node(id.removeprefix("node:"))
        name = self._new_name(name, [node for node in self._nodes if node != old], "node")
        for stream in self._streams.values():
            for header, end in (("from", stream.source), ("to", stream.target)):
                if end == old:
                    self._sheet.set(stream.row.line, header, name)
        if line := self._row_of(old):
            self._sheets[self._files.nodes].set(line, "node", name)
        self._correlate(f"{old}.accumulation", f"{name}.accumulation")
        self._nodes[self._nodes.index(old)], self.select = name, f"node:{name}"
        return f"Renamed {old} to {name}"

    def _correlate(self, old: str, new: str | None) -> None:
        """Rename a stream in the correlations, or with None remove its correlations."""
        if (sheet := self._sheets.get(self._files.correlations)) is None:
            return
        others = {stream.name for stream in self._streams.values()} - {old}
        for row in sheet.table.rows:
            for header in _PAIR:
                text = row[sheet.table.find(header)]
                if f"{text}.".startswith(f"{old}.") and text not in others:
                    if new is None:
                        sheet.remove(row.line)
                        break
                    sheet.set(row.line, header, new + text.removeprefix(old))

    def remove(self, id: str) -> str:
        node = self._node(id.removeprefix("node:")) if id.startswith("node:") else None
        gone = (
            [s for s in self._streams.values() if node in (s.source, s.target)]
            if node
            else [self._stream(id)]
        )
        for stream in gone:
            self._sheet.remove(stream.row.line)
            self._correlate(stream.name, None)
        self.select = ""
        if node is None:
            return f"Removed {gone[0].name}"
        self._nodes.remove(node)
        if line := self._row_of(node):
            sheet = self._sheets[self._files.nodes]
            sheet.remove(line)
            if len(sheet.table.rows) == 1 and self._nodes:  # the commands refuse a table with no row
                sheet.add({"node": self._nodes[0]})
        return f"Removed {node}" + f", with {counted(len(gone), 'stream')}" * bool(gone)
