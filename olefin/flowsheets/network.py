"""A balance network as a Pyomo model: total flow, components and energy at each node."""

from collections import defaultdict
from statistics import fmean
from typing import Any

import pyomo.environ as pyo

from olefin.errors import InputError
from olefin.plant_data.files.streams import Network

_MOST_FRACTION = 1.1  # a pure stream's analyser may read a little above one


def build_network(network: Network) -> Any:
    """Build the model, with the variables `flow[stream]`, `state[stream, property]` and `leak[node]`, fixed at 0."""
    streams, nodes = {stream.name: stream for stream in network.streams}, network.nodes
    properties = [key for key in network.units if key != "flow"]
    entering, leaving = defaultdict(list), defaultdict(list)
    for stream in streams.values():
        entering[stream.target].append(stream.name)
        leaving[stream.source].append(stream.name)
    means = {
        key: fmean([s.readings[key].value for s in streams.values() if key in s.readings] or [1.0])
        for key in network.units
    }

    def whole(key: str) -> float | None:
        """Find a fraction's upper bound: 100 in %, 1 if it has no unit and small readings, and otherwise none."""
        if network.units[key]:
            return 100.0 if "%" in network.units[key] else None
        return (
            1.0
            if all(s.readings[key].value <= _MOST_FRACTION for s in streams.values() if key in s.readings)
            else None
        )

    wholes = {key: whole(key) for key in properties}

    def bounds(_: Any, name: str, key: str = "flow") -> tuple[float | None, float | None]:
        if key == "flow":
            return streams[name].bounds
        return (None, None) if key == "temperature" else (0.0, wholes[key])

    def start(_: Any, name: str, key: str = "flow") -> float:
        low, high = bounds(_, name, key)
        value = streams[name].readings[key].value if key in streams[name].readings else means[key]
        return min(max(value, value if low is None else low), float("inf") if high is None else high)

    m = pyo.ConcreteModel(name="network")
    m.flow = pyo.Var(list(streams), initialize=start, bounds=bounds)
    m.state = pyo.Var(list(streams), properties, initialize=start, bounds=bounds)
    known = [name for name, s in streams.items() if s.bounds[0] is not None and s.bounds[0] == s.bounds[1]]
    m.known = pyo.Constraint(known, rule=lambda _, name: m.flow[name] == streams[name].bounds[0])
    for name in known:
        m.flow[name].bounds = (None, None)
    m.leak = pyo.Var(list(nodes), initialize=0.0)
    m.leak.fix()

    def content(name: str, key: str) -> Any:
        if key != "temperature":
            return m.state[name, key]
        capacity, slope = streams[name].heat_capacity
        return capacity * m.state[name, key] + slope / 2 * m.state[name, key] ** 2

    def accumulation(node: str, key: str) -> Any:
        """Give what enters a node less what leaves. A leak carries the mean content of the node's streams."""
        around = entering[node] + leaving[node]
        leaked = m.leak[node] * sum(content(name, key) for name in around) / len(around)
        carried = [
            sum(m.flow[name] * content(name, key) for name in side[node]) for side in (entering, leaving)
        ]
        return carried[0] - carried[1] - leaked

    @m.Constraint(list(nodes))
    def balance(_: Any, node: str) -> Any:
        return (
            sum(m.flow[name] for name in entering[node])
            - sum(m.flow[name] for name in leaving[node])
            - m.leak[node]
            == 0
        )

    splitters = [node for node, entry in nodes.items() if entry.kind == "splitter"]
    for node in splitters:
        if len(entering[node]) != 1:
            raise InputError(f"the splitter '{node}' has {len(entering[node])} inlets, not one")
    branches = [(node, name, key) for node in splitters for name in leaving[node] for key in properties]
    m.split = pyo.Constraint(
        branches, rule=lambda _, node, name, key: m.state[name, key] == m.state[entering[node][0], key]
    )
    # What a tank holds is not known, so only its total flow is balanced.
    mixing = [node for node, entry in nodes.items() if entry.kind not in ("splitter", "tank")]
    components = [(node, key) for node in mixing for key in properties if key != "temperature"]
    m.component_balance = pyo.Constraint(components, rule=lambda _, node, key: accumulation(node, key) == 0)
    sides = defaultdict(list)
    for node, entry in nodes.items():
        if entry.kind == "balance" and "temperature" in properties:
            sides[f"exchanger {entry.exchanger}" if entry.exchanger else node].append(node)
    m.energy_balance = pyo.Constraint(
        list(sides), rule=lambda _, unit: sum(accumulation(node, "temperature") for node in sides[unit]) == 0
    )
    return m


def open_nodes(network: Network) -> set[str]:
    """Find the nodes linked to the surroundings. In a closed loop nothing could make up for a steady leak."""
    neighbours = defaultdict(set)
    for stream in network.streams:
        neighbours[stream.source].add(stream.target)
        neighbours[stream.target].add(stream.source)
    reached, waiting = set(), list(neighbours[None])
    while waiting:
        if (node := waiting.pop()) is not None and node not in reached:
            reached.add(node)
            waiting += neighbours[node]
    return reached
