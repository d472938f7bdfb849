"""Fitting the general units to their pipes: feeds' outlets, mixers, pressures that run upstream, and idle parts."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx

from olefin.errors import InputError, suggestion
from olefin.flowsheets.specification import End, Graph, Pipe, UnitSpec
from olefin.unit_models.cracking.furnace_cell import OFF, FurnaceCellData
from olefin.unit_models.piping.fresh_feed import ONLY_OUTLET, FreshFeedData
from olefin.unit_models.piping.header import CONVECTION, HeaderData
from olefin.unit_models.piping.mixer import MixerData
from olefin.unit_models.piping.vaporiser import VaporiserData
from olefin.unit_models.separation.compressor import CompressorTrainData
from olefin.unit_models.separation.quench_tower import QuenchTowerData
from olefin.unit_models.separation.splitter import PerfectSplit
from olefin.unit_models.utilities.dilution_steam import DilutionSteamData
from olefin.unit_models.utilities.fuel_supply import Fuel

_DIRECT = "direct"  # a balance feed's outlet to its header


class Wiring:
    """Wires a graph's units together, in place. `make_up` gives the feed outlet that closes each header's balance."""

    def __init__(self, graph: Graph, end_of: Callable[..., End]) -> None:
        self._graph, self._units, self._pipes = graph, graph.units, graph.pipes
        self.make_up: dict[str, End] = {}
        self._join_furnaces(end_of)
        for feed in self.of_type(FreshFeedData):
            self._name_outlets(feed)
        for header in (header for header in self.of_type(HeaderData) if header.name not in self.make_up):
            feeds, name = [feed.name for feed in self.of_type(FreshFeedData)], header.options.balance
            if name is not None:
                raise InputError(
                    f"{header.place}.balance: there is no feed '{name}'{suggestion(name, feeds)}"
                )
        for header in self.of_type(HeaderData):
            self._fit_header(header)
        self._add_mixers()
        self._pass_pressures_upstream()
        self.effluent = {p.source.unit: p.target.unit for p in self._pipes if p.source.port in ("", "outlet")}
        self._drop_idle()
        self._name_ports()

    def of_type(self, kind: Any) -> list[UnitSpec]:
        return [unit for unit in self._units.values() if issubclass(unit.type, kind)]

    def _is(self, name: str, kind: Any) -> bool:
        return issubclass(self._units[name].type, kind)

    def _from(self, name: str) -> list[Pipe]:
        return [pipe for pipe in self._pipes if pipe.source.unit == name]

    def _into(self, name: str) -> list[Pipe]:
        return [pipe for pipe in self._pipes if pipe.target.unit == name]

    def _replace(self, old: Pipe, new: Pipe) -> None:
        self._pipes[self._pipes.index(old)] = new

    def header_reached(self, pipe: Pipe) -> str | None:
        """Follow a pipe downstream to a header, for as long as there is only one way on."""
        for _ in self._units:
            if self._is(name := pipe.target.unit, HeaderData):
                return name
            if len(onward := self._from(name)) != 1:
                break
            pipe = onward[0]
        return None

    def _join_furnaces(self, end_of: Callable[..., End]) -> None:
        headers = [header.name for header in self.of_type(HeaderData)]
        if OFF in headers:
            raise InputError(f"{self._units[OFF].place}: a header cannot have this name")
        for furnace in self.of_type(FurnaceCellData):
            name, header, to = furnace.name, furnace.options.header, furnace.options.to
            if header not in (*headers, OFF):
                place = furnace.option_keys["header"]
                raise InputError(f"{place}: unknown header '{header}'{suggestion(header, [*headers, OFF])}")
            if pipes := self._into(name):
                raise InputError(
                    f"pipes: {name} takes its feed from its header alone, not from {pipes[0].source}"
                )
            furnace.is_running = header != OFF
            if furnace.is_running:
                self._pipes.append(Pipe(End(header), End(name)))
            if to is not None and not any(pipe.source.port in ("", "outlet") for pipe in self._from(name)):
                try:
                    self._pipes.append(Pipe(End(name), end_of(to, is_inlet=True)))
                except InputError as error:
                    raise InputError(f"{furnace.option_keys['to']}: {error}") from None

    def _name_outlets(self, feed: UnitSpec) -> None:
        """Name a feed's outlets, in a way that does not depend on the line-up."""
        headers = [header.name for header in self.of_type(HeaderData) if header.options.balance == feed.name]
        for header in headers:
            own = [p for p in self._from(feed.name) if p.source.port in ("", _DIRECT)]
            pipe = next((p for p in own if self.header_reached(p) == header), None)
            if pipe is None:
                self._pipes.append(pipe := Pipe(End(feed.name), End(header)))
            self.make_up[header] = End(feed.name, _DIRECT if len(headers) == 1 else f"to_{header}")
            self._replace(pipe, Pipe(self.make_up[header], pipe.target))
        if not (pipes := self._from(feed.name)):
            raise InputError(
                f"{feed.place}: the outlet of {feed.name} is open; make it a header's balance, or pipe it to a unit"
            )
        for pipe in (pipe for pipe in pipes if not pipe.source.port):
            port = ONLY_OUTLET if len(pipes) == 1 else f"to_{pipe.target.unit}"
            self._replace(pipe, Pipe(End(feed.name, port), pipe.target))
        ports = [pipe.source.port for pipe in self._from(feed.name)]
        for port in ports:
            is_taken = port in ("flow", "molar_flow", "temperature", "pressure", *feed.options.composition)
            if is_taken or "." in port or (port == ONLY_OUTLET and len(ports) > 1) or ports.count(port) > 1:
                raise InputError(
                    f"pipes: give each outlet of {feed.name} a name of its own, other than '{port}'"
                )
        feed.config["drawn"] = tuple(self.make_up[header].port for header in headers)
        feed.config["outlets"] = tuple(sorted(ports, key=lambda port: port not in feed.config["drawn"]))
        feed.config["trade"] = (feed.name, feed.options.price or feed.name)

    def _fit_header(self, header: UnitSpec) -> None:
        """Decide whether a header passes on a liquid, and which furnace takes the rest if it has no balance feed."""
        takers = [pipe.target.unit for pipe in self._from(header.name)]
        furnaces = [name for name in takers if self._is(name, FurnaceCellData)]
        heating, feed = header.options.heating, self._units.get(header.options.balance)
        if feed is None and furnaces:
            header.config["follower"] = furnaces[-1]
        is_liquid = feed is not None and feed.config["liquid"] and self._stays_liquid(header)
        if heating == CONVECTION and not is_liquid:
            raise InputError(
                f"{header.option_keys['heating']}: {CONVECTION} needs a balance feed that arrives as a liquid"
            )
        if heating == CONVECTION or (feed and is_liquid and heating is None and "lumps" in feed.config):
            header.config["liquid"] = True

    def _stays_liquid(self, header: UnitSpec) -> bool:
        """Tell whether a header's balance feed reaches it without passing a vaporiser."""
        pipe = next(pipe for pipe in self._pipes if pipe.source == self.make_up[header.name])
        while (name := pipe.target.unit) != header.name and not self._is(name, VaporiserData):
            pipe = self._from(name)[0]
        return name == header.name

    def _add_mixers(self) -> None:
        """Put a mixer before each inlet that several pipes or any furnace lead to, so that every line-up has it."""
        inlets = [End(target.unit, target.port or "inlet") for _, target in self._pipes]
        counts = Counter(inlets)
        is_effluent = {
            inlet
            for inlet, p in zip(inlets, self._pipes, strict=True)
            if self._is(p.source.unit, FurnaceCellData)
        }
        for inlet in counts:
            if self._units[inlet.unit].type.takes_any_inlets or not (
                counts[inlet] > 1 or inlet in is_effluent
            ):
                continue
            name = "effluent" if inlet in is_effluent else f"{inlet.unit}_mixer"
            while name in self._units or name in self._graph.sections:
                name += "_"
            self._units[name] = UnitSpec(name, "mixer", MixerData, name, options=MixerData.Options())
            for k in (k for k, own in enumerate(inlets) if own == inlet):
                target, self._pipes[k] = self._pipes[k].target, Pipe(self._pipes[k].source, End(name))
            self._pipes.append(Pipe(End(name), target))

    def _pass_pressures_upstream(self) -> None:
        """Let a compressor's suction set the pressure back through the quench tower and any mixers to the coils."""
        waiting = [tower.name for tower in self.of_type(QuenchTowerData)]
        for tower in waiting:
            for _, target in self._from(tower):
                if self._is(target.unit, CompressorTrainData):
                    self._units[target.unit].config["holds_suction"] = True
        for furnace in self.of_type(FurnaceCellData):
            furnace.config["exchangers"] = False
        while waiting:
            for source, _ in self._into(waiting.pop()):
                config = self._units[source.unit].config
                if self._is(source.unit, FurnaceCellData):
                    config["exchangers"] = True
                elif self._is(source.unit, MixerData) and not config.get("back_pressure"):
                    config["back_pressure"] = True
                    waiting.append(source.unit)

    def _drop_idle(self) -> None:
        furnaces, headers = self.of_type(FurnaceCellData), self.of_type(HeaderData)
        starts = [unit.name for unit in (*self.of_type(FreshFeedData), *furnaces)]
        were_fed = self._downstream(starts)
        for header in headers:
            header.is_running = bool(self._from(header.name))
        for header in (header for header in headers if not header.is_running):
            for pipe in self._into(header.name):
                if line := self._line_from_feed(pipe):
                    self._pipes[:] = [other for other in self._pipes if other not in line]
                else:
                    self._replace(pipe, Pipe(pipe.source, End(self._in_place_of(header))))
        are_fed = self._downstream([name for name in starts if self._units[name].is_running])
        for name in were_fed - are_fed:
            self._units[name].is_running = self._is(name, Fuel | DilutionSteamData)
        self._pipes[:] = [
            pipe for pipe in self._pipes if all(self._units[end.unit].is_running for end in pipe)
        ]
        for header in (header for header in headers if not header.is_running):
            if any(pipe.source == self.make_up.get(header.name) for pipe in self._pipes):
                raise InputError(
                    f"{header.place}: no furnace draws from it, so nothing sets the flow of {header.options.balance}"
                )

    def _downstream(self, names: list[str]) -> set[str]:
        graph = nx.DiGraph([(source.unit, target.unit) for source, target in self._pipes])
        graph.add_edges_from(("", name) for name in names)  # no unit has an empty name
        return nx.descendants(graph, "") if names else set()

    def _line_from_feed(self, pipe: Pipe) -> list[Pipe]:
        """List the pipes from a feed to this pipe's end, if nothing joins or leaves them on the way."""
        line = [pipe]
        while not self._is(name := line[-1].source.unit, FreshFeedData):
            if len(before := self._into(name)) != 1 or len(self._from(name)) != 1 or before[0] in line:
                return []
            line.append(before[0])
        return line

    def _in_place_of(self, header: UnitSpec) -> str:
        """Name the unit that takes an idle header's recycles."""
        running = [other.name for other in self.of_type(HeaderData) if other.is_running]
        choices = [unit.name for unit in self.of_type(HeaderData | Fuel)]
        for _ in choices:
            if (name := header.options.when_idle) is None:
                break
            if name not in choices:
                raise InputError(
                    f"{header.place}.when_idle: there is no header '{name}'{suggestion(name, choices)}"
                )
            if (header := self._units[name]).is_running:
                return name
        return running[0]

    def _name_ports(self) -> None:
        for unit in (unit for unit in self._units.values() if unit.is_running):
            if unit.type.takes_any_inlets:
                unit.config["inlets"] = tuple(self._number(self._into(unit.name), "target", "inlet"))
                if not unit.config["inlets"] and not issubclass(unit.type, Fuel | DilutionSteamData):
                    raise InputError(f"{unit.place}: the inlet of {unit.name} is open; pipe something to it")
            if issubclass(unit.type, HeaderData):
                unit.config["outlets"] = tuple(self._number(self._from(unit.name), "source", "branch"))
        for feed in self.of_type(FreshFeedData):
            ports, live = feed.config["outlets"], {pipe.source.port for pipe in self._from(feed.name)}
            feed.config["outlets"] = tuple(port for port in ports if port in live)
            feed.config["shut"] = tuple(port for port in ports if port not in live)
        for split in self.of_type(PerfectSplit):
            recycles = (pipe.source.port for pipe in self._from(split.name) if self.header_reached(pipe))
            split.config["recycles"] = tuple(recycles)

    def _number(self, pipes: list[Pipe], side: str, word: str) -> Iterator[str]:
        for number, pipe in enumerate(pipes, start=1):
            end = End(getattr(pipe, side).unit, f"{word}_{number}")
            self._replace(pipe, pipe._replace(**{side: end}))
            yield end.port
