"""The cycle on a table of streams: one balance of each window's totals, which needs no steady state."""

import base64
import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np

from olefin.errors import InputError, SolveError
from olefin.estimation.network import fit_network, metered_of, network_in, with_readings
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.files.online_table import DataTable, OnlineTable
from olefin.messages import Notice, code_of, listing
from olefin.online.configuration import Schedule
from olefin.online.pacing import paced
from olefin.online.records import Cycle, Inputs, table_of
from olefin.online.validity_checks import stops_of
from olefin.plant_data.files.options import ReadOptions
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY, opener_of, reading
from olefin.plant_data.toml_file import validated

_TABLES = ("streams", "nodes", "correlations")


class StreamOptions(ReadOptions, total=False):
    """The settings of a cycle on a table of streams, besides those of `ReadOptions`. A plant file has its own.

    Attributes
    ----------
    nodes, correlations : str or path
        Further tables, as for `reconcile_network`.
    leaks : bool
        Whether to suspect each node of a leak too. By default only meters are suspected.
    every : str
        The time between cycles, by default "30 min".
    window : str
        The time that each cycle balances, by default "1 h".
    """

    nodes: str | os.PathLike[str] | None
    correlations: str | os.PathLike[str] | None
    leaks: bool
    every: str | None
    window: str | None


def content_of_streams(path: str | os.PathLike[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """Collect what the store keeps: the tables' own bytes, and the options in the form of a plant file's tables."""
    data = {key: value for key, value in options.items() if value is not None}
    paths = {"streams": path} | {key: data.pop(key) for key in _TABLES[1:] if key in data}
    leaks, online = bool(data.pop("leaks", False)), {key: data.pop(key) for key in ("every",) if key in data}
    files = {}
    for key, own in paths.items():
        with reading(Path(own)), opener_of(Path(own), LARGEST_IN_MEMORY)[0]() as file:
            files[key] = {"name": Path(own).name, "base64": base64.b64encode(file.read()).decode()}
    description = {"data": data, "online": online, "leaks": leaks}
    return {"source": Path(path).name, "description": description, "tables": files}


class Streams(Schedule):
    rows = (1, 1)

    def __init__(self, content: Mapping[str, Any]) -> None:
        description = content["description"]
        with tempfile.TemporaryDirectory() as folder:
            paths = {key: Path(folder, key, own["name"]) for key, own in content["tables"].items()}
            for key, path in paths.items():
                path.parent.mkdir()
                path.write_bytes(base64.b64decode(content["tables"][key]["base64"]))
            try:
                self.network = network_in(
                    paths["streams"], paths.get("nodes"), paths.get("correlations"), True
                )
            except InputError as error:
                words = str(error)
                for path in paths.values():
                    words = words.replace(str(path), path.name)
                raise InputError(words) from None
        if not (meters := self.network.meters.values()):
            raise InputError(f"{content['source']}: no stream has a tag; add the column 'tag'")
        self.leaks = description["leaks"]
        data, settings = (
            validated(DataTable, description["data"]),
            validated(OnlineTable, description["online"]),
        )
        super().__init__(content["source"], content, data, settings, {m.tag: m.checks for m in meters})


def balance_cycle(streams: Streams, inputs: Inputs) -> Cycle:
    """Balance one window. It closes at the newest samples, since a tank's stock is known no later."""
    data, network = inputs.data, streams.network
    window, checks = paced(streams, data.signals, inputs.time)
    remarks = tuple(text if code_of(text) else Notice(text, "file_remark") for text in data.warnings)
    cycle = Cycle(time=data.timestamp(inputs.time).isoformat(), warnings=remarks)
    newest = {tag: int(own.times[-1]) for tag, own in data.signals.items() if len(own)}
    fresh = {tag: time for tag, time in newest.items() if inputs.time - time <= checks[tag].age_limit}
    lost = {
        tag: ("stale", f"no sample in the last {own.max_age}")
        for tag, own in checks.items()
        if tag not in fresh
    }
    lost |= {tag: ("missing", "the data have no sample of it") for tag in checks if tag not in newest}
    state, status, reasons = None, "ok", tuple[str, ...]()
    try:
        if 2 * len(lost) <= len(checks):
            end, metered = median_low(fresh.values()), metered_of(network, data, streams.name)
            found = metered.over(np.array([end - window, end]))
            values = np.where([meter.tag in lost for meter in metered.meters], np.nan, found.values[0])
            for meter in (m for m, value in zip(metered.meters, values, strict=True) if np.isnan(value)):
                lost.setdefault(meter.tag, ("bad", "it has too few good samples"))
        if 2 * len(lost) > len(checks):
            status = "bad_data" if 2 * sum(own == "bad" for own, _ in lost.values()) > len(lost) else "stale"
            words = f"No good value for {listing(f'{tag} ({why})' for tag, (_, why) in lost.items())}."
            reasons = (Notice(words, "few_readings"),)
        else:
            state = fit_network(
                with_readings(network, values, found.sigmas[0]), streams.name, streams.leaks, {}
            )
            left_out = (
                Notice(f"{tag} was left out: {why}.", "left_out", tag) for tag, (_, why) in lost.items()
            )
            on_samples = (notice for notice in metered.notices if code_of(notice) != "no_reading")
            cycle = replace(
                cycle,
                chi_square=state.chi_square,
                chi_square_limit=state.chi_square_limit if state.redundancy else None,
                parameters=_unmeasured(state),
                warnings=(*left_out, *on_samples, *state.warnings, *state._notes),
            )
            status = "doubtful" if (reasons := stops_of(state)) else "ok"
    except (InputError, SolveError) as error:
        status, reasons = "bad_data" if isinstance(error, InputError) else "failed", (f"{error}.",)
    except Exception as error:  # a fault in one solve must not end a loop that runs for months
        status, reasons = "failed", (f"Unexpected {type(error).__name__}: {error}.",)
    return replace(cycle, status=status, reasons=reasons, meters=_meters(streams, lost, state))


def _meters(streams: Streams, lost: Mapping[str, tuple[str, str]], state: Reconciliation | None) -> Any:
    """Tabulate the meters. A value that stands in the table of streams itself goes by its stream's name."""
    tags = {name: meter.tag for name, meter in streams.network.meters.items()}
    tags |= {} if state is None else {n: n for n in state.table["measured"].dropna().index if n not in tags}
    rows = []
    for name, tag in tags.items():
        condition, reason = lost.get(tag, ("good", ""))
        unit, measured, reconciled, is_suspect = streams.network.units["flow"], math.nan, math.nan, False
        if state is not None:
            unit, measured, reconciled = state.table.loc[name, ["unit", "measured", "reconciled"]]
            reason = state.faults.loc[name, "reason"] if (is_suspect := name in state.suspects) else reason
        values = [measured, reconciled, measured - reconciled, is_suspect]
        rows.append([tag, name, unit, condition, reason, False, *values])
    return table_of("meters", rows)


def _unmeasured(state: Reconciliation) -> Any:
    table = state.table[state.table["measured"].isna()]
    rows = table[["unit", "reconciled", "sigma"]].assign(filtered=math.nan)
    return table_of("parameters", rows.itertuples())
