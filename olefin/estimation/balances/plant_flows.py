"""A plant's balance of all but water, from its pipes. It holds whatever the furnaces do, and needs no kinetics.

Water is left out because the steam that leaves as water is seldom metered, and would absorb any imbalance.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import pyomo.environ as pyo

from olefin.estimation.balances.flows import Flows, Row, Source
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.specification import End
from olefin.plant_data.conditioning.meters import Meter
from olefin.plant_data.units import FLOW

_TRACE = 1e-3  # of a stream: less water leaves it dry, and less of the rest leaves it water
_MINOR = 0.01  # of the feeds; an unmetered way in or out below this has the plant file's flow
_MINOR_SIGMA, _LEAST_SIGMA = 0.5, 1e-6  # of that flow, and of the feeds so that a shut pipe has one too
_NO_FLOW = 1e-9  # kg/s
_SAME_FLOW = 1e-6  # the share within which solved flows agree


class Tank(NamedTuple):
    """A tank's balance, `sign * (sum of flows - traded) = accumulation`, by the names of its rows."""

    flows: list[str]
    sign: float
    traded: str
    accumulation: str


def tanks_of(plant: Plant) -> Iterator[Tank]:
    """Yield the tanks that have a gauge."""
    for name, entry in plant.spec.tables.schedule.tanks.items():
        if entry.tag:
            feeds = [feed.flow for key, feed in plant.feeds.items() if name in (key, feed.price)]
            flows = feeds or [plant.products[name].flow]
            yield Tank(flows, -1.0 if feeds else 1.0, f"{name}.traded", f"{name}.accumulation")


class Detour(NamedTuple):
    """A route that a header's recycles take if no furnace draws from any of the `idle` headers.

    Its own is the first.
    """

    name: str
    idle: list[str]
    target: str | None  # a header, or None for the fuel


def detours_of(plant: Plant) -> Iterator[Detour]:
    """Yield each header's detours, in the order in which a line-up would choose among them."""
    running, graph = [name for name in plant.headers if name in plant.units], plant.graph
    for header in (name for name in running if not nx.ancestors(graph, name).isdisjoint(plant.furnaces)):
        named, idle = [header], [header]
        while named[-1] in plant.headers and len(named) <= len(plant.headers):
            named.append(plant.spec.units[named[-1]].options.when_idle)
        for target in (name for name in (*named, *running) if name in plant.units and name not in idle):
            yield Detour(f"{header} to {target}", list(idle), target if target in running else None)
            if target not in running:
                break
            idle.append(target)


def headers_for(plant: Plant, furnace: str) -> tuple[str, ...]:
    """List the headers on which a furnace may have run although the plant file has it off."""
    given = plant.spec.tables.online.headers.get(furnace)
    return (given,) if given else plant.furnaces[furnace].allowed_headers


def plant_flows(plant: Plant, meters: Mapping[str, Meter]) -> Flows:
    """Build the mass balance of a solved plant, in t/h. `meters` are by the name of the row that each reads."""
    pipes, tanks = _Pipes(plant), list(tanks_of(plant))
    of_tanks = {tank.traded: "traded" for tank in tanks} | {tank.accumulation: "stock" for tank in tanks}
    accounts = {feed.flow: "feed" for feed in plant.feeds.values()}
    accounts |= {own.flow: "product" for own in plant.products.values() if not pipes.is_reused(own.outlet)}
    terms = {name: pipes.terms(name) for name in accounts}
    rows, equations = list[Row](), list[Mapping[str, float]]()
    for name, meter in meters.items():
        if name in of_tanks:
            source: Source = "stock" if meter.kind == "stock" else "meter"
            rows.append(Row(name, of_tanks[name], source, meter.tag, "t/h"))
            continue
        tag = plant.tags[name]
        role = accounts.get(name, "internal" * (plant.quantities[tag.quantity].kind == FLOW))
        rows.append(Row(name, role, "meter", name, tag.unit.name, meter.factor))
        terms[name] = pipes.terms(tag.quantity) if role else None
    rows += [
        Row(name, role, unit="t/h") for name, role in (accounts | of_tanks).items() if name not in meters
    ]
    for name, own in terms.items():
        if own is not None:
            equations.append({name: -1.0, **dict.fromkeys(own, 1.0)})
        elif name in meters and name not in of_tanks and rows[list(meters).index(name)].role:
            equations.append({name: -1.0, f" {plant.tags[name].quantity}": 1.0})  # only a twin can check it
    gauged = {name: own for name, own in terms.items() if name in meters and own}
    boundary = [
        (name, 1.0 if role == "feed" else -1.0, [tag for tag, own in gauged.items() if own == terms[name]])
        for name, role in accounts.items()
    ]
    counted = {pipe for name in accounts for pipe in terms[name] or ()}
    fed = sum(pyo.value(plant[feed.flow]) for feed in plant.feeds.values())
    for pipe, sign, flow in (way for way in pipes.ways if way[0] not in counted):
        name, tags = pipe.strip(), [tag for tag, read in gauged.items() if read == {pipe}]
        rate = FLOW.unit.from_si(flow)
        is_minor = not tags and flow < _MINOR * fed
        stated = (rate, _MINOR_SIGMA * abs(rate) + _LEAST_SIGMA * FLOW.unit.from_si(fed))
        name = f"{name}.flow" if f"{name}.flow" not in meters else f"{name} in all"
        rows.append(Row(name, "internal", "assumed" if is_minor else "", unit="t/h", stated=stated))
        equations.append({name: -1.0, pipe: 1.0})
        boundary.append((name, sign, tags))
    for name, (header, *_), target in detours_of(plant):
        rows.append(Row(name, "internal", "detour", unit="t/h"))
        pipes.nodes[header][name] = -1.0
        if target is None:
            boundary.append((name, -1.0, []))
        else:
            pipes.nodes[target][name] = 1.0
    equations += [
        {**dict.fromkeys(tank.flows, tank.sign), tank.traded: -tank.sign, tank.accumulation: -1.0}
        for tank in tanks
    ]
    linked = {
        (c.tags[0], c.tags[1]): c.coefficient
        for c in plant.spec.tables.correlations
        if set(c.tags) <= set(meters)
    }
    return Flows(rows, [*equations, *pipes.nodes.values()], list(boundary), "t/h", linked)


class _Pipes:
    """The pipes that carry more than water, and their nodes. A pipe's name starts with a space, unlike a row's."""

    def __init__(self, plant: Plant) -> None:
        self._plant, network = plant, plant.network
        self.nodes: dict[str, dict[str, float]] = defaultdict(dict)
        self._at: dict[End, str] = {}  # the pipe at each port that carries more than water
        self._wet: set[str] = set()
        self.ways: list[tuple[str, float, float]] = []  # in or out: the pipe, its sign, and its flow in SI
        made = {
            network.outlet(own.outlet) for own in plant.products.values() if own.outlet.unit in plant.units
        }
        piped = {
            source: target for source, target in network.pipes if source not in made or self.is_reused(source)
        }
        # The balance ends at the products, so the fuel system lies outside it.
        inside = {name for name, unit in plant.units.items() if unit.is_boundary}
        while reached := {t.unit for s, t in piped.items() if s.unit in inside} - inside:
            inside |= reached
        for name in (name for name in plant.units if name in inside):
            unit, is_furnace = plant.units[name], name in plant.furnaces  # whose firebox is a balance apart
            for port in network.outlets(name):
                if not (is_furnace and port in unit.wastes):
                    target = piped.get(End(name, port))
                    is_in = target is not None and not plant.units[target.unit].is_boundary
                    self._add(End(name, port), None if unit.is_boundary else name, target if is_in else None)
            for port in () if is_furnace else unit.brought:
                self._add(End(name, port), None, End(name, port))
        for source, target in network.pipes:
            if source not in self._at and source.unit not in inside and target.unit in inside:
                self._add(source, None, target)
        self._add_idle_furnaces()

    def is_reused(self, outlet: End) -> bool:
        """Tell whether a product goes on to be cracked, and so does not leave."""
        plant = self._plant
        if outlet.unit not in plant.units:
            return False
        reached = [
            target.unit for source, target in plant.network.pipes if source == plant.network.outlet(outlet)
        ]
        for unit in reached:
            reached += [t.unit for s, t in plant.network.pipes if s.unit == unit and t.unit not in reached]
        return any(unit in plant.furnaces for unit in reached)

    def _flows(self, end: End) -> tuple[float, float]:
        """Return the mass flows of water and of all else at a port."""
        species, state = self._plant.spec.mechanism.species, self._plant.network.state(end)
        masses = {j: (flow.value or 0.0) * species[j].molar_mass for j, flow in state.flow_mol_comp.items()}
        water = masses.pop("H2O", 0.0)
        return water, sum(masses.values())

    def _add(self, end: End, source: str | None, target: End | None) -> None:
        (water, rest), pipe = self._flows(end), f" {end}"
        if water > _NO_FLOW and rest < _TRACE * water:
            return
        if water > max(_TRACE * rest, _NO_FLOW):
            self._wet.add(pipe)
        self._at[end] = pipe
        if source is not None:
            self.nodes[source][pipe] = -1.0
        if target is not None:
            self._at[target], self.nodes[target.unit][pipe] = pipe, 1.0
        if (source is None) != (target is None):
            self.ways.append((pipe, 1.0 if source is None else -1.0, rest))

    def _add_idle_furnaces(self) -> None:
        """Add pipes for each furnace that the plant file has off, if a feed meter could show that it ran."""
        plant = self._plant
        metered = {tag.quantity for tag in plant.tags.values()}
        for name in plant.furnaces:
            if name not in plant.units and f"{name}.feed_flow" in metered:
                for header in (header for header in headers_for(plant, name) if header in plant.units):
                    self.nodes[name][pipe := f" {header} to {name}"] = 1.0
                    self.nodes[header][pipe] = -1.0
                self.nodes[name][f" {name}"] = -1.0
                self.nodes[self._after(name)][f" {name}"] = 1.0

    def _after(self, furnace: str) -> str:
        """Find the unit that would take an idle furnace's effluent."""
        plant = self._plant
        alike = [name for name in plant.spec.running if plant.furnaces[name].to == plant.furnaces[furnace].to]
        return next(t.unit for s, t in plant.network.pipes if s.unit == (alike or plant.spec.running)[0])

    def terms(self, name: str) -> frozenset[str] | None:
        """Find the pipes whose flows add up to a quantity. None if it is no such sum, or counts water too."""
        plant = self._plant
        quantity = plant.quantities[name]
        owner, key = quantity.owner, quantity.key
        if owner in plant.furnaces and owner not in plant.units:
            return frozenset([f" {owner}"]) if key == "feed_flow" else None
        if owner in plant.headers and key == "flow" and owner in self.nodes:  # with its idle furnaces' share
            return frozenset(pipe for pipe, sign in self.nodes[owner].items() if sign < 0)
        if quantity.expression is None:
            return None
        value = pyo.value(quantity.expression)
        for ends in self._candidates(owner, key):
            if abs(sum(sum(self._flows(end)) for end in ends) - value) <= _SAME_FLOW * abs(value) + _NO_FLOW:
                if not all(end in self._at for end in ends):
                    return None
                pipes = frozenset(self._at[end] for end in ends)
                return None if pipes & self._wet else pipes
        return None

    def _candidates(self, owner: str, key: str) -> Iterator[list[End]]:
        """Yield the ports that a quantity's name suggests. The solved flows then confirm or refute each guess."""
        plant, network = self._plant, self._plant.network
        port = key.removesuffix("flow").rstrip("._")
        named = plant.products[port].outlet if owner == "products" else plant.spec.streams.get(owner)
        if named is not None:
            yield [network.outlet(named)] if named.unit in plant.units else []
        elif (end := plant.spec.graph.sections.get(owner, {}).get(port)) is not None:
            yield [network.inlet(end) if port == "inlet" else network.outlet(end)]
        elif owner in plant.units:
            ports = plant.units[owner].ports()
            guesses = {"": ["outlet", "inlet"], "feed": ["inlet"]}.get(port, [])
            if not port:
                yield [End(owner, own) for own in network.outlets(owner)]
            yield from ([End(owner, own)] for own in (port, *guesses) if own in ports)
