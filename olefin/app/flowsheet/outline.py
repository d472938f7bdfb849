"""A plant's units and pipes, read leniently, because a plant in the editor may be half built."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from olefin.app.flowsheet.catalogue import cuts_on_request, inputs_of, offered_types, probed
from olefin.app.flowsheet.draft import Key, Problem
from olefin.app.flowsheet.forms import faults_in
from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.format2 import table_in
from olefin.flowsheets.reading.analyses import Analysis
from olefin.flowsheets.reading.graph import GraphReader
from olefin.flowsheets.reading.units import read_options
from olefin.flowsheets.reading.wiring import Wiring
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import End, Graph, Pipe, UnitSpec
from olefin.plant_data.toml_file import validated
from olefin.properties.mechanism import Mechanism
from olefin.unit_models.cracking.furnace_cell import OFF
from olefin.unit_models.declarations import Input
from olefin.unit_models.utilities.fuel_supply import Fuel


class _Product(BaseModel, strict=True):
    outlet: str
    to: str | None = None
    price: str | None = None


class Shape(BaseModel, strict=True):
    """The least structure that a plant file needs to be drawn."""

    units: dict[str, dict[str, Any]] = {}
    defaults: dict[str, dict[str, Any]] = {}
    pipes: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    products: dict[str, str | _Product] = {}
    streams: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    limits: dict[str, dict[str, Any]] = {}
    tags: dict[str, dict[str, Any]] = {}
    prices: dict[str, Any] = {}


@dataclass
class Part:
    """A unit, or a section. Where its ports cannot be told, `has_ports` is false and any name is taken."""

    name: str
    kind: str
    values: dict[str, Any]  # its own, over its type's defaults, over its section's
    section: str = ""  # that it is a member of
    spec: UnitSpec | None = None
    inputs: dict[str, Input] = field(default_factory=dict)
    inlets: tuple[str, ...] = ("inlet",)
    outlets: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()  # outlets that need no pipe
    has_ports: bool = True
    is_implied: bool = False  # the plant has it without asking

    @property
    def label(self) -> str:
        return self.spec.label if self.spec else self.name

    @property
    def branches(self) -> bool:
        """Whether it gets an outlet for each pipe."""
        return self.kind in ("feed", "header")

    @property
    def is_off(self) -> bool:
        return self.kind == "furnace" and self.values.get("header") == OFF


class Link(NamedTuple):
    """A pipe, however the file states it. A product that is sold has no target."""

    source: End
    target: End | None
    key: Key  # in the file: an entry of `pipes`, a product, or a unit's option such as a furnace's `header`
    product: str = ""

    @property
    def id(self) -> str:
        return f"product:{self.product}" if self.product else f"pipe:{self.source}>{self.target}"


class Outline:
    """A plant's parts and links. `resolved` is its contents with the analyses' files read in."""

    def __init__(self, content: Mapping[str, Any], resolved: Mapping[str, Any], mechanism: Mechanism) -> None:
        self.content, self.problems, self.parts = content, list[Problem](), dict[str, Part]()
        self._entries, self._defaults = table_in(resolved, "units"), table_in(resolved, "defaults")
        self.products = {
            name: {"outlet": entry} if isinstance(entry, str) else entry
            for name, entry in table_in(content, "products").items()
        }
        self._reader = self._read()
        self.sections = self._reader.graph.sections
        self.inner_pipes = list(self._reader.graph.pipes)
        self._add_parts(mechanism)
        self.fuel = next(
            n for n, part in self.parts.items() if part.spec and issubclass(part.spec.type, Fuel)
        )
        self.links = list(self._links())
        self._wire()
        for part in self.parts.values():
            self._declare(part, mechanism)

    def _fault(self, name: str, words: str, *key: str | int, is_missing: bool = False) -> None:
        self.problems.append(Problem(words, f"unit:{name}", ("units", name, *key), is_missing=is_missing))

    def _values(self, name: str) -> dict[str, Any]:
        entry = self._entries[name]
        return {**self._defaults.get(str(entry.get("type")), {}), **entry}

    def _read(self) -> GraphReader:
        """Read as many of the units as the plant's own reader accepts, and note the others' faults."""
        types, sound = offered_types(), {}
        for name, entry in self._entries.items():
            if "type" not in entry:
                continue
            if not isinstance(kind := entry["type"], str) or kind not in types:
                self._fault(name, f"{name}: unknown type '{kind}'{suggestion(str(kind), types)}", "type")
            elif kind not in SECTIONS or self._has_sound_options(name, types[kind], self._values(name)):
                sound[name] = entry
        try:
            members = self._reader_of(sound).graph.units
        except InputError:
            sound = self._one_by_one(sound)
            members = self._reader_of(sound).graph.units
        bare = {name: entry for name, entry in self._entries.items() if "type" not in entry}
        for name in bare.keys() - members.keys() if not self.problems else ():
            self._fault(name, f"{name}: it has no type, and no section has a member of this name")
        return self._reader_of(sound | {name: entry for name, entry in bare.items() if name in members})

    def _one_by_one(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        taken: dict[str, Any] = {}
        for name, entry in entries.items():
            try:
                self._reader_of(taken | {name: entry})
                taken[name] = entry
            except InputError as error:
                self._fault(name, str(error))
        return taken

    def _reader_of(self, entries: Mapping[str, Any]) -> GraphReader:
        defaults = {kind: own for kind, own in self._defaults.items() if kind in offered_types()}
        reader = GraphReader(entries, defaults, offered_types(), lambda key: key)
        outlets = [source for source, _ in self.content.get("pipes", ())]
        reader.read([End.of(end) for end in (*outlets, *(own["outlet"] for own in self.products.values()))])
        return reader

    def _has_sound_options(self, name: str, schema: Any, values: Mapping[str, Any]) -> bool:
        is_section = schema in SECTIONS.values()
        given = {k: v for k, v in values.items() if k in schema.model_fields or (is_section and k != "type")}
        faults = list(faults_in(schema, given))
        for key, words, is_missing in faults:
            self._fault(name, f"{'.'.join(map(str, (name, *key)))}: {words}", *key, is_missing=is_missing)
        return not faults

    def _add_parts(self, mechanism: Mechanism) -> None:
        units = self._reader.graph.units
        own = (name for name, entry in self._entries.items() if "type" in entry or name not in units)
        for name in dict.fromkeys([*own, *units]):
            if (spec := units.get(name)) is None:
                kind = str(self._entries[name].get("type", ""))
                self.parts[name] = Part(name, kind, self._values(name), has_ports=name in self.sections)
                continue
            values = {key: value for _, layer in spec.layers for key, value in layer.items()}
            is_implied = "type" not in self._entries.get(name, {})
            self.parts[name] = Part(name, spec.type_name, values, spec.section, spec, is_implied=is_implied)
            if spec.type_name == "furnace" and "header" not in values:  # it shows as an open inlet
                spec.layers[0] = ("", {"header": OFF})
                values = {"header": OFF, **values}
            if self._has_sound_options(name, spec.type.Options, values):
                try:
                    read_options(spec)
                    if spec.type_name == "feed" and spec.options.piona is not None:
                        Analysis(spec, mechanism)  # which gives it its lumps
                except InputError as error:
                    spec.options = None
                    self._fault(name, str(error).removeprefix("units."), is_missing=not values)

    def end(self, text: str, is_inlet: bool = False) -> End:
        end = End.of(text)
        return End(self.fuel) if is_inlet and end.unit == "fuel" else end

    def _links(self) -> Iterator[Link]:
        piped = [
            Link(End.of(source), self.end(target, is_inlet=True), ("pipes", k))
            for k, (source, target) in enumerate(self.content.get("pipes", ()))
        ]
        for name, part in self.parts.items():
            header, to, feed = (part.values.get(key) for key in ("header", "to", "balance"))
            if part.kind == "header" and isinstance(feed, str) and not self._reaches(feed, name, piped):
                yield Link(End(feed), End(name), ("units", name, "balance"))
            if part.kind == "furnace" and isinstance(header, str) and header != OFF:
                yield Link(End(header), End(name), ("units", name, "header"))
            has_pipe = any(link.source in (End(name), End(name, "outlet")) for link in piped)
            if part.kind == "furnace" and isinstance(to, str) and not has_pipe:
                yield Link(End(name), self.end(to, is_inlet=True), ("units", name, "to"))
        yield from piped
        for name, entry in self.products.items():
            target = None if entry.get("to") is None else self.end(entry["to"], is_inlet=True)
            yield Link(End.of(entry["outlet"]), target, ("products", name), name)

    def _reaches(self, feed: str, header: str, piped: list[Link]) -> bool:
        """Whether a header's balance feed has a line of pipes to it."""
        for link in (link for link in piped if link.source in (End(feed), End(feed, "direct"))):
            for _ in piped:
                name = link.target.unit if link.target else ""
                onward = [other for other in piped if other.source.unit == name]
                if name == header:
                    return True
                if len(onward) != 1 or (name in self.parts and self.parts[name].kind == "header"):
                    break
                link = onward[0]
        return False

    def _wire(self) -> None:
        """Run the plant's own wiring on the sound units, since a unit's place decides some of its inputs."""
        sources = {link.source.unit for link in self.links if link.target and link.target.unit in self.parts}
        units = {
            name: spec
            for name, spec in self._reader.graph.units.items()
            if spec.options is not None and (spec.type_name != "feed" or name in sources)
        }
        headers = [name for name, spec in units.items() if spec.type_name == "header"]
        pipes = list(self.inner_pipes)
        for link in self.links:
            with suppress(InputError):
                if link.target and link.key[0] != "units":
                    pipes.append(
                        Pipe(self._reader.end(str(link.source)), self._reader.end(str(link.target), True))
                    )
        for spec in units.values():
            lost: dict[str, Any] = {}
            if spec.type_name == "furnace":
                spec.config["coking"] = "coking" in self.content or None
                lost = {"header": OFF} if spec.options.header not in headers else {}
                lost |= {"to": None} if not self._leads_into(spec.options.to, units) else {}
            elif spec.type_name == "header" and spec.options.balance not in units:
                lost = {"balance": None}
            spec.options = spec.options.model_copy(update=lost)
        graph = Graph(units, [p for p in pipes if all(end.unit in units for end in p)], self.sections, [])
        with suppress(InputError, LookupError):  # the full check gives the cause
            Wiring(graph, self._reader.end)

    def _leads_into(self, target: str | None, units: Mapping[str, UnitSpec]) -> bool:
        try:
            return target is not None and self._reader.end(target, is_inlet=True).unit in units
        except InputError:
            return False

    def _declare(self, part: Part, mechanism: Mechanism) -> None:
        if part.name in self.sections:
            given = {key: value for key, value in part.values.items() if key != "type"}
            part.outlets = tuple(port for port in self.sections[part.name] if port != "inlet")
            further = cuts_on_request(validated(SECTIONS[part.kind], given))
            part.spare = tuple(port for port in further if port not in part.outlets)
        if (spec := part.spec) is None:
            return
        with suppress(InputError):
            part.inputs = inputs_of(spec)
        if part.kind in ("feed", "header", "furnace"):  # whose ports are the wiring's affair
            part.inlets = () if part.kind == "feed" else ("inlet",)
            part.outlets, part.spare = () if part.branches else ("outlet",), spec.type.wastes
            if part.kind == "feed" and "outlets" not in spec.config:  # it is not joined yet
                part.inputs = {key: rule for key, rule in part.inputs.items() if rule.default is not None}
        elif spec.options is None:
            part.has_ports = False
        elif not part.section:
            plain = UnitSpec(
                part.name, part.kind, spec.type, config=spec.type.configuration(spec.options, [])
            )
            if (probe := probed(plain, mechanism)).fault:
                part.has_ports = False
                return self._fault(part.name, f"{part.name}: {probe.fault}")
            part.inlets = ("inlet",) if spec.type.takes_any_inlets else probe.inlets
            part.outlets, part.spare, part.inputs = (
                probe.outlets,
                probe.spare,
                part.inputs | dict(probe.inputs),
            )

    def port_of(self, end: End, is_inlet: bool = False) -> str:
        """Name the port of a pipe's end, which by default is its unit's only or usual one."""
        part = self.parts.get(end.unit)
        ports = () if part is None else part.inlets if is_inlet else (*part.outlets, *part.spare)
        return end.port or (ports[0] if len(ports) == 1 else "inlet" if is_inlet else "outlet")

    def leaving(self, name: str) -> list[Link]:
        return [link for link in self.links if link.source.unit == name]

    def entering(self, name: str) -> list[Link]:
        return [link for link in self.links if link.target and link.target.unit == name]

    def free_outlets(self, part: Part) -> list[str]:
        taken = {self.port_of(link.source) for link in self.leaving(part.name)}
        taken |= {source.port for source, _ in self.inner_pipes if source.unit == part.name}
        return [port for port in (*part.outlets, *part.spare) if port not in taken]

    def open_outlets(self, part: Part) -> list[str]:
        """List the outlets that still need a pipe. "" stands for a feed's or a header's first."""
        if part.section or part.is_off:
            return []
        if part.branches:
            is_idle = part.kind == "header" and any(own.kind == "furnace" for own in self.parts.values())
            return [""] * (not self.leaving(part.name) and not is_idle)
        return [port for port in self.free_outlets(part) if port in part.outlets]

    def open_inlets(self, part: Part) -> list[str]:
        is_utility = part.spec is not None and ".utilities." in part.spec.type.__module__
        if part.section or part.is_off or is_utility or not part.has_ports:
            return []
        fed = {self.port_of(link.target, True) for link in self.entering(part.name) if link.target}
        return [port for port in part.inlets if port not in fed and not (fed and len(part.inlets) == 1)]

    def box_of(self, name: str) -> str:
        """Return the unit itself, or the section that holds it in the whole plant's diagram."""
        return self.parts[name].section or name if name in self.parts else name

    def groups(self) -> dict[str, list[str]]:
        furnaces = {n: part.values.get("header") for n, part in self.parts.items() if part.kind == "furnace"}
        found = {"furnaces": list(furnaces)}
        for name in (name for name, part in self.parts.items() if part.kind == "header"):
            found[f"{name.removesuffix('_')}_furnaces"] = [n for n in furnaces if furnaces[n] == name]
        return found | dict(table_in(self.content, "groups"))

    def owner_of(self, quantity: str) -> str:
        """Return the id of the unit, product or pipe that owns a quantity, or "" for the whole plant."""
        owner, _, key = quantity.partition(".")
        if owner == "products":
            return f"product:{key.partition('.')[0]}"
        if outlet := table_in(self.content, "streams").get(owner):
            return next((link.id for link in self.links if self.is_at(link, outlet)), "")
        names = (name for name, part in self.parts.items() if part.label == owner)
        return next((f"unit:{name}" for name in names), "")

    def is_at(self, link: Link, outlet: str) -> bool:
        end = End.of(outlet)
        return end.unit == link.source.unit and self.port_of(end) == self.port_of(link.source)
