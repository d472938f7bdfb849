"""A table of streams, as a balance over time takes it."""

import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from olefin.estimation.balances.flows import ONE, Flows, Row, Source
from olefin.estimation.balances.one_period import Fitted, Read, replaced_by
from olefin.estimation.balances.subject import Outcome, Subject
from olefin.estimation.network import fit_network, in_unit_of, metered_of, with_readings
from olefin.flowsheets.network import open_nodes
from olefin.plant_data.files.streams import Network, Stream
from olefin.plant_data.readings import Readings
from olefin.results import Origin

_SLACK = 1e-9  # of a flow; rounding may put it this far past its bound


class StreamTable(Subject):
    """A table of streams.

    The linear balance serves, unless the table has more than flows or a period passes a bound.
    """

    def __init__(
        self,
        network: Network,
        path: str | os.PathLike[str],
        data: Readings,
        averages: str | None,
        leaks: bool,
        options: Mapping[str, Any],
    ) -> None:
        network = in_unit_of(network, data)
        self._network, self._path, self._leaks, self._options = network, path, leaks, options
        self.flows, self.metered = _flows(network, leaks), metered_of(network, data, path, averages)
        self.origin, self.warnings = Origin(Path(path).name), network.warnings
        self._places = [self.flows.place[stream.name] for stream in network.streams]
        self._low, self._high = np.array([stream.bounds for stream in network.streams], float).T

    def refined(self, start: int, end: int, read: Read, linear: Fitted) -> Outcome:
        flows, network, values = self.flows, self._network, linear.values[self._places]
        slack = _SLACK * abs(values)
        if (
            len(network.units) == 1
            and not ((values < self._low - slack) | (values > self._high + slack)).any()
        ):
            return Outcome(linear)
        count = len(network.meters)
        network = with_readings(network, read.values[:count], read.sigmas[:count])
        state = fit_network(network, self._path, self._leaks, self._options)
        return Outcome(replaced_by(state, linear, flows, {name: name for name in flows.names[: flows.shown]}))


def _row(stream: Stream, unit: str) -> Row:
    role = "feed" if stream.source is None else "product" if stream.target is None else "internal"
    if stream.meter:
        source: Source = "stock" if stream.is_stock else "meter"
        return Row(stream.name, "stock" if stream.is_stock else role, source, stream.meter.tag, unit)
    if reading := stream.readings.get("flow"):
        return Row(stream.name, role, "stated", unit=unit, stated=(reading.value, reading.sigma))
    return Row(stream.name, "stock" if stream.is_stock else role, unit=unit)


def _flows(network: Network, leaks: bool) -> Flows:
    unit, nodes, known = network.units["flow"], defaultdict[str | None, dict[str, float]](dict), []
    rows = [_row(stream, unit) for stream in network.streams]
    for stream in network.streams:
        nodes[stream.source][stream.name], nodes[stream.target][stream.name] = -1.0, 1.0
        if (low := stream.bounds[0]) is not None and low == stream.bounds[1]:
            known.append({stream.name: 1.0, ONE: -low})
    outside, read = nodes.pop(None, {}), {row.name for row in rows if row.source}
    for node in sorted(open_nodes(network)) if leaks else ():
        rows.append(Row(f"leak at {node}", "leak", "leak", unit=unit))
        nodes[node][rows[-1].name] = -1.0
    boundary = [(name, -sign, [name] * (name in read)) for name, sign in outside.items()]
    others = {f"{stream.name}.{key}" for stream in network.streams for key in stream.readings}
    linked = {pair: value for pair, value in network.correlations.items() if others.isdisjoint(pair)}
    return Flows(rows, [*known, *nodes.values()], list(boundary), unit, linked)
