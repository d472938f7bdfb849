"""Reconciliation of a balance network read from a table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.estimation.least_squares import FitOptions, reconcile_model
from olefin.estimation.measurements import Measurement, Output
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.network import build_network, open_nodes
from olefin.messages import Notice, listing
from olefin.plant_data.conditioning.meters import Metered
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.files.streams import Network, Reading, Stream, read_network
from olefin.plant_data.files.tables import fold
from olefin.plant_data.loading import as_readings
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import Unit
from olefin.results import Origin
from olefin.solvers.record import study

_File = str | os.PathLike[str]
_BACKWARD, _STOPPED = (
    1e-9,
    1e-8,
)  # of the largest flow: a smaller negative one is rounding; a smaller one is none


@study
def reconcile_network(
    streams: _File,
    data: Readings | pd.DataFrame | Mapping[str, float] | _File | None = None,
    *,
    nodes: _File | None = None,
    correlations: _File | None = None,
    leaks: bool = False,
    solver: str = "auto",
    **options: Unpack[FitOptions],
) -> Reconciliation:
    """Reconcile a table of streams against the balances of its nodes.

    Parameters
    ----------
    streams : str or path
        The table, with the columns `stream`, `from`, `to`, `sigma`, and `measured` or `tag`.
    data : Readings, DataFrame, mapping or path, optional
        The readings of the tags that the tables name. All their rows make one period. Without them, the column
        `measured` is used.
    nodes : str or path, optional
        A table of splitters, exchangers and tanks. By default every node mixes its inlets and holds nothing.
    correlations : str or path, optional
        A table of correlated errors. By default they are independent.
    leaks : bool
        Whether to test each node that is linked to the surroundings for a leak too.
    solver : str
        "auto", "ipopt", or the name of any other Pyomo solver that is installed.
    **options : FitOptions
        `strategy`, `objective` and `alpha`, as for `olefin.reconcile`.

    Returns
    -------
    Reconciliation
        In the table's units. A flow has the name of its stream, and any other property one like "feed.temperature".

    Raises
    ------
    InputError
        If a table or the data cannot be used. The message names the place and the cause.
    SolveError
        If the fit does not converge.
    """
    network, source = network_as_read(streams, data, nodes, correlations)
    with at(f"{streams} with {correlations}" if correlations else streams):
        return replace(fit_network(network, streams, leaks, options), source=source)


def network_as_read(
    streams: _File, data: Any, nodes: _File | None, correlations: _File | None
) -> tuple[Network, str]:
    """Read a network, give its meters their means over all the data's rows, and describe that source."""
    network = network_in(streams, nodes, correlations, data is not None)
    if data is None and network.meters:
        raise InputError(f"{streams}: it names tags, so it needs their readings too")
    if data is None:
        return network, ""
    network = in_unit_of(network, readings := as_readings(data))
    return _over_all_rows(network, metered_of(network, readings, streams))


def network_in(streams: _File, nodes: _File | None, correlations: _File | None, has_data: bool) -> Network:
    of_nodes, of_errors = (Path(path) if path else None for path in (nodes, correlations))
    return read_network(Path(streams), of_nodes, of_errors, has_data)


def in_unit_of(network: Network, data: Readings) -> Network:
    """Give a table that states no unit of flow the one that the data state for its tags."""
    tags = {fold(meter.tag) for meter in network.meters.values()}
    stated = (unit for tag, unit in data.units.items() if fold(tag) in tags)
    return replace(network, units=network.units | {"flow": network.units["flow"] or next(stated, "")})


def metered_of(network: Network, data: Readings, streams: _File, averages: str | None = None) -> Metered:
    """Collect the samples of a network's tags."""
    if not (meters := list(network.meters.values())):
        raise InputError(
            f"{streams}: no stream has a tag, so {data.source} cannot be used; add the column 'tag'"
        )
    bare = {fold(meter.tag) for meter in meters if not meter.unit}
    if len({fold(unit) for tag, unit in data.units.items() if fold(tag) in bare}) > 1:
        raise InputError(
            f"{data.source}: its tags are in several units, so {streams} needs the column 'unit'"
        )
    return Metered(data, meters, averages)


def with_readings(network: Network, values: np.ndarray, sigmas: np.ndarray) -> Network:
    """Give each of a network's meters one period's reading. NaN leaves it unmeasured."""
    pairs = zip(network.meters, values.tolist(), sigmas.tolist(), strict=True)
    read = {name: {"flow": Reading(value, sigma)} for name, value, sigma in pairs if not np.isnan(value)}
    streams = [replace(s, readings=s.readings | read.get(s.name, {})) for s in network.streams]
    lost = network.meters.keys() - read.keys()
    linked = {pair: value for pair, value in network.correlations.items() if not lost.intersection(pair)}
    return replace(network, streams=streams, correlations=linked)


def _over_all_rows(network: Network, metered: Metered) -> tuple[Network, str]:
    first, last = metered.span()
    if first == last:  # one row gives the rates, but no total and no change of stock
        meters = [replace(m, checks=m.checks.model_copy(update={"max_age": "1 h"})) for m in metered.meters]
        metered = Metered(metered.data, meters)
        found = metered.over(np.array([first, first + SECOND]))
        found.values[:, [meter.kind == "stock" for meter in meters]] = np.nan
    else:
        found = metered.over(np.array([first, last]))
    warnings = list(metered.notices)
    for meter, signal, value in zip(metered.meters, metered.signals, found.values[0], strict=True):
        if len(signal) and np.isnan(value):
            why = "it was not read at both ends" if meter.kind == "stock" else "it has too few good samples"
            warnings.append(Notice(f"{meter.tag} was left out: {why}.", "left_out", meter.tag))
    network = with_readings(network, found.values[0], found.sigmas[0])
    return replace(network, warnings=(*network.warnings, *warnings)), metered.data.description


def fit_network(network: Network, streams: _File, leaks: bool, options: Mapping[str, Any]) -> Reconciliation:
    """Reconcile a network that holds its readings. `streams` is its file, for messages."""
    model = build_network(network)
    measurements, outputs = quantities_of(network, model)
    suspected = open_nodes(network) if leaks else set()
    hypotheses = {f"leak at {node}": leak for node, leak in model.leak.items() if node in suspected}
    try:
        result = reconcile_model(
            model,
            measurements,
            outputs=outputs,
            correlations=network.correlations,
            leaks=hypotheses,
            **options,
        )
    except SolveError as error:
        raise SolveError(f"{streams}: {error}", error.status) from None
    names = [name for name, _, _ in _properties(network)]
    table = result.table.loc[names + [name for name in hypotheses if name in result.table.index]]
    flows = table.loc[
        [s.name for s in network.streams if s.bounds[0] is None and not s.is_stock], "reconciled"
    ]
    if network.meters:
        table = table.assign(tag=pd.Series({name: meter.tag for name, meter in network.meters.items()}))
    warnings = network.warnings + result.warnings
    if backward := list(flows.index[flows < -_BACKWARD * flows.abs().max()]):
        warnings += (f"Reconciled to a negative flow, which a min of 0 would prevent: {listing(backward)}.",)
    scale = max((abs(s.readings["flow"].value) for s in network.streams if "flow" in s.readings), default=1.0)
    vanished = [name for name in flows.index if name in outputs and abs(flows[name]) < _STOPPED * scale]
    if vanished and len(network.units) > 1:
        warnings += (
            f"The readings were fitted by stopping these flows, which no meter holds: {listing(vanished)}.",
        )
    ends = tuple((stream.name, stream.source, stream.target) for stream in network.streams)
    return replace(result, table=table, warnings=warnings, _streams=ends, _origin=Origin(Path(streams).name))


def _properties(network: Network) -> list[tuple[str, Stream, str]]:
    """List each property's name, stream and key. A tank's gain has only a flow."""
    return [
        (stream.name if key == "flow" else f"{stream.name}.{key}", stream, key)
        for stream in network.streams
        for key in (["flow"] if stream.is_stock else network.units)
    ]


def quantities_of(network: Network, model: Any) -> tuple[list[Measurement], dict[str, Output]]:
    """Make each property of each stream a measurement if it has a reading, and else an output."""
    measurements, outputs = [], {}
    for name, stream, key in _properties(network):
        variable = model.flow[stream.name] if key == "flow" else model.state[stream.name, key]
        unit = Unit(network.units[key])
        if reading := stream.readings.get(key):
            measurements.append(Measurement(name, variable, reading.value, reading.sigma, unit=unit))
        else:
            outputs[name] = Output(variable, unit)
    return measurements, outputs
