"""A table of streams, before it is reconciled."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from olefin.doctor.findings import Finding
from olefin.doctor.observability import check_observability
from olefin.errors import OlefinError, SolveError
from olefin.estimation.fit import Fit
from olefin.estimation.measurements import Measurement
from olefin.estimation.network import in_unit_of, metered_of, quantities_of, with_readings
from olefin.flowsheets.network import build_network
from olefin.messages import counted
from olefin.plant_data.files.streams import read_network
from olefin.plant_data.loading import read_data
from olefin.plant_data.toml_file import at


def check_streams(
    streams: Path, nodes: Path | None, correlations: Path | None, data: Path | None = None
) -> Iterator[Finding]:
    try:
        network = read_network(streams, nodes, correlations, data is not None)
        size = f"{counted(len(network.streams), 'stream')} and {counted(len(network.nodes), 'node')}"
        yield Finding("streams", "ok", f"{streams}: {size}")
        yield from (Finding("streams", "warning", warning) for warning in network.warnings)
        if data:
            readings = read_data(data)
            metered = metered_of(in_unit_of(network, readings), readings, streams)
            yield Finding("data", "ok", readings.description)
            yield from (Finding("data", "warning", notice) for notice in metered.notices)
        if network.meters:  # which flows can be known does not depend on what the tags will read
            network = with_readings(network, np.ones(len(network.meters)), np.full(len(network.meters), 0.02))
        with at(streams):
            measurements, outputs = quantities_of(network, model := build_network(network))
            if len(network.units) > 1:
                yield from _balance(model, measurements)
            yield from check_observability(model, measurements, [], outputs, network.correlations)
    except OlefinError as error:
        yield Finding("streams", "error", str(error))


def _balance(model: Any, measurements: list[Measurement]) -> Iterator[Finding]:
    """Close the balances first, since slopes mislead elsewhere: a splitter's outlets would seem to differ."""
    try:
        Fit(model, measurements).solve()
    except SolveError as error:
        yield Finding("streams", "warning", f"What follows is doubtful, because {error}")
