"""A plant's diagram, or that of one of its sections, with a result's flows, suspects and binding limits on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from olefin.app.flowsheet.draft import Problem
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.outline import Link, Outline, Part
from olefin.app.flowsheet.scene import Box, Pipe
from olefin.flowsheets.files.format2 import table_in
from olefin.flowsheets.specification import End
from olefin.messages import counted
from olefin.reports.tables.sections import in_words, number


def inner_links(outline: Outline) -> list[Link]:
    """List the pipes inside the sections."""
    return [Link(source, target, ()) for source, target in outline.inner_pipes]


def within(outline: Outline, end: End, is_inlet: bool = False) -> End:
    """Translate a section's port to the port of its member."""
    return outline.sections.get(end.unit, {}).get(end.port or "inlet" * is_inlet, end)


def streams_of(outline: Outline, figures: Figures) -> dict[str, str]:
    """Map each pipe's id to its row in the result's stream table. A pipe that is in doubt gets none.

    A furnace's feed is the one row that enters it. Another row has the name of its product, stream or port; or, where
    the plant names the ports itself, is the only one left from the pipe's source to its target or to an added mixer.
    """
    rows = {str(name): tuple(ends) for name, ends in figures.streams[["from", "to"]].iterrows()}
    labels = {name: part.label for name, part in outline.parts.items()}
    found, waiting = dict[str, str](), dict[str, tuple[str, str | None]]()
    for link in (*outline.links, *inner_links(outline)):
        source, target = within(outline, link.source), link.target and within(outline, link.target, True)
        start, end = labels.get(source.unit, source.unit), target and labels.get(target.unit, target.unit)
        if link.key[2:] == ("header",):
            names = [name for name, (_, to) in rows.items() if to == end]
        else:
            names = [n for n, own in table_in(outline.content, "streams").items() if outline.is_at(link, own)]
            names = [link.product, *names, f"{start}.{outline.port_of(source)}"]
            names = [name for name in names if name in rows and rows[name][0] == start]
        if names:
            found[link.id] = names[0]
        else:
            waiting[link.id] = (start, end)
    left, known = (
        {name: ends for name, ends in rows.items() if name not in found.values()},
        set(labels.values()),
    )
    for id, (start, end) in waiting.items():
        own = {name: to for name, (source, to) in left.items() if source == start and isinstance(to, str)}
        names = [name for name, to in own.items() if to == end]
        rivals = [ends for ends in waiting.values() if ends == (start, end)]
        if not names:
            names = [name for name, to in own.items() if to not in known]
            rivals = [ends for ends in waiting.values() if ends[0] == start and ends[1] not in own.values()]
        if len(names) == len(rivals) == 1:
            found[id] = names[0]
    return found


class PlantScene:
    def __init__(
        self, outline: Outline, figures: Figures, problems: Sequence[Problem], section: str = ""
    ) -> None:
        self._outline, self._figures, self._section = outline, figures, section
        self._streams = streams_of(outline, figures)
        self._suspects, self._limits = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
        for name, quantity in figures.suspects():
            self._suspects[self._drawn(outline.owner_of(quantity))].append(name)
        for name, side in zip(figures.limits["name"], figures.limits["side"], strict=True):
            owner = outline.owner_of(name)
            words = f"{side} {in_words(name.split('.', 1 + name.startswith('products.'))[-1])}"
            self._limits[self._drawn(owner)].append(
                words if self._drawn(owner) == owner else name.partition(".")[0]
            )
        self._faulty = {self._drawn(problem.owner) for problem in problems if problem.level == "error"}
        self._boxes: dict[str, Box] = {}
        for part in (part for part in outline.parts.values() if self._is_drawn(part)):
            self._boxes[f"unit:{part.name}"] = self._box(part)
        self.pipes = list(self._inside() if section else self._outside())
        self.boxes = list(self._boxes.values())

    def _drawn(self, id: str) -> str:
        """Return the box that shows a unit's marks: its section's, unless that section is open."""
        kind, _, name = id.partition(":")
        return f"unit:{self._outline.box_of(name)}" if kind == "unit" and not self._section else id

    def _is_drawn(self, part: Part) -> bool:
        if part.section or self._section:
            return part.section == self._section
        return not part.is_implied or any(own.kind == "furnace" for own in self._outline.parts.values())

    def _marked(self, id: str) -> tuple[list[str], list[str]]:
        suspects, limits = self._suspects[id], self._limits[id]
        lines = (
            [f"suspect: {suspects[0]}" if len(suspects) == 1 else f"{len(suspects)} suspects"]
            if suspects
            else []
        )
        lines += (
            [f"binds: {limits[0]}" if len(limits) == 1 else f"{len(limits)} limits bind"] if limits else []
        )
        return lines, ["suspect"] * bool(suspects) + ["limit"] * bool(limits) + ["error"] * (
            id in self._faulty
        )

    def _box(self, part: Part) -> Box:
        outline, name = self._outline, part.name
        lines, marks = self._marked(id := f"unit:{name}")
        kind = in_words(part.kind) + ", off" * part.is_off
        lines = [name, *[kind or "no type"] * (kind != in_words(name) or not self._section), *lines]
        box = Box(id, lines, "section" if name in outline.sections else "unit", marks=marks)
        box.marks += ["idle"] * part.is_off + ["open-inlet"] * bool(outline.open_inlets(part))
        box.marks += ["open-outlet"] * (outline.open_outlets(part) in ([""], ["outlet"]))
        if not self._section:
            free = [
                port
                for port in outline.free_outlets(part)
                if port not in part.spare or name in outline.sections
            ]
            free = free or [*part.outlets] * (len(part.outlets) == 1)  # to draw it again is to move it
            is_any = part.branches or not part.has_ports
            box.outlets = [name] if is_any else [_end(name, port) for port in free]
            box.inlets = [name] if len(part.inlets) == 1 else [_end(name, port) for port in part.inlets]
        return box

    def _pipe(self, link: Link, source: str, target: str, names: Sequence[str]) -> Pipe:
        stream, (lines, marks) = self._streams.get(link.id), self._marked(link.id)
        flow = 0.0 if stream is None else self._figures.flow(stream)
        lines = [] if link.target is None and not self._section else lines  # its product's box has them
        first = self._outline.parts.get(link.source.unit)
        marks += ["idle"] * bool(first and first.is_off)
        went = None if stream is None else self._figures.streams.loc[stream, "to"]
        last = self._outline.parts.get(link.target.unit) if link.target else None
        if returns := bool(last and last.kind == "header"):
            lines += (
                [f"goes to {went} for now"] if last and isinstance(went, str) and went != last.label else []
            )
        words = [*names, *[number(flow, 1)] * (stream is not None)]
        words = [" ".join(words)] if self._section and words else words  # a section is long and narrow
        return Pipe(link.id, source, target, [*words, *lines], flow, marks, returns)

    def _outer(self, id: str, words: str, selects: str = "") -> str:
        return self._boxes.setdefault(id, Box(id, [words], "end", selects)).id

    def _outside(self) -> Iterator[Pipe]:
        outline = self._outline

        def box(end: End) -> str:
            id = f"unit:{outline.box_of(end.unit)}"
            return id if id in self._boxes else self._outer(f"lost:{end.unit}", f"{end.unit}?", link.id)

        for link in outline.links:
            port = link.source.port if link.source.port != "outlet" else ""
            if link.target is None:
                lines, marks = self._marked(link.id)
                self._boxes[link.id] = Box(link.id, [link.product, *lines], "product", marks=marks)
                port = port if port != link.product else ""
            names = [own for own in dict.fromkeys([link.product if link.target else "", port]) if own]
            if link.target and link.target.port not in ("", "inlet"):
                names.append(f"to {link.target.port}")
            yield self._pipe(link, box(link.source), box(link.target) if link.target else link.id, names)
        for part in outline.parts.values():
            ports = outline.open_outlets(part)
            for port in ports if ports not in ([""], ["outlet"]) else ():
                id, owner = f"open:{part.name}.{port}", f"unit:{part.name}"
                self._boxes[id] = Box(
                    id, [port], "open", owner, [f"{part.name}.{port}"], marks=["open-outlet"]
                )
                yield Pipe(owner, owner, id, [], marks=["open"])

    def _inside(self) -> Iterator[Pipe]:
        outline, entering = self._outline, defaultdict[str, list[Link]](list)
        for link in (*inner_links(outline), *outline.links):
            source, target = within(outline, link.source), link.target and within(outline, link.target, True)
            start, end = f"unit:{source.unit}", f"unit:{target.unit}" if target else ""
            names = [source.port] if source.port not in ("", "outlet") else []
            if start in self._boxes:
                if end not in self._boxes:
                    words = link.product or f"to {link.target.unit if link.target else ''}"
                    end = self._outer(f"beyond:{link.id}", words, link.id)
                    self._boxes[end].shape = "product" if link.product else "end"
                yield self._pipe(link, start, end, names)
            elif end in self._boxes:
                entering[end].append(link)
        for end, links in entering.items():  # all the furnaces' pipes as one
            running = [
                link for link in links if not outline.parts.get(link.source.unit, Part("", "", {})).is_off
            ]
            known = [self._streams[link.id] for link in running if link.id in self._streams]
            flow, owner = sum(map(self._figures.flow, known)), f"unit:{self._section}"
            words = (
                f"from {links[0].source.unit}" if len(links) == 1 else f"from {counted(len(running), 'unit')}"
            )
            lines = [number(flow, 1)] if known and len(known) == len(running) else []
            yield Pipe(owner, self._outer(f"before:{end}", words, owner), end, list(lines), flow)


def _end(unit: str, port: str) -> str:
    return unit if port in ("outlet", "inlet") else f"{unit}.{port}"
