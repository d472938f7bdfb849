"""The plants, readings and states that a worker keeps for as long as their files stay the same."""

import gc
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import olefin
from olefin.app.answer import Answer
from olefin.app.confinement import Stamps, changed, note, noting, stamp_of
from olefin.app.folder import Folder
from olefin.app.kinds import TABLES
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.estimation.network import fit_network, network_as_read
from olefin.flowsheets.files.description import read_plant_file
from olefin.flowsheets.files.online_table import DataTable
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import named_types
from olefin.messages import listing
from olefin.plant_data.conditioning.signals import NO_SAMPLES
from olefin.plant_data.files.streams import Network, Stream
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at, validated
from olefin.reports.report import page_of
from olefin.solvers.record import study

Kept = TypeVar("Kept")

_MOST_KEPT = 2  # of each kind
_kept: dict[str, list[tuple[Any, Stamps, Any]]] = {}
folder: Folder
unit_types: Sequence[str] = ()
step = logging.getLogger("olefin.step").info


def begin(root: Path, modules: Sequence[str]) -> None:
    global folder, unit_types
    folder, unit_types = Folder(root, read_only=True), modules
    named_types(modules)


def forget() -> None:
    _kept.clear()


def count(title: str, done: int, total: int) -> None:
    logging.getLogger("olefin.progress").info("%s: %d of %d", title, done, total)


def kept(kind: str, key: Any, make: Callable[[], Kept]) -> Kept:
    entries = _kept.setdefault(kind, [])
    count = len(entries)
    entries[:] = [entry for entry in entries if not changed(entry[1])]
    if (entry := next((entry for entry in entries if entry[0] == key), None)) is None:
        entries[:] = entries[len(entries) + 1 - _MOST_KEPT :] if len(entries) >= _MOST_KEPT else entries
        if len(entries) < count:
            gc.collect()  # a model is all cycles, and two need not be held at once
        with noting() as files:
            value = make()
        entry = (key, files, value)
    entries[:] = [*(own for own in entries if own is not entry), entry]
    note(entry[1])
    return entry[2]


def answer(result: Any, details: Any = None) -> Answer:
    return Answer(result, page_of(result), details)


def path_of(name: str) -> Path | None:
    return folder.path(name) if name else None


def version_of(name: str) -> str | None:
    """Return a file's version. Call it before reading, so that a later change cannot pass for what was read."""
    if not name:
        return None
    note({(path := folder.path(name)): stamp_of(path)})
    return folder.version(name)


def content_of(name: str) -> dict[str, Any]:
    content = read_plant_file(folder.path(name), with_analyses=False)
    with at(name):
        folder.check_content(content, name)
    return content


def plant_of(subject: Subject) -> Plant:
    def build() -> Plant:
        step("Building the plant")
        content_of(subject.file)
        return olefin.load_plant(folder.path(subject.file), unit_types=list(unit_types))

    return kept("plant", subject.file, build)


def options_of(subject: Subject) -> dict[str, Any]:
    """Return the options for reading a plant's or a network's data."""
    if subject.is_network:
        return subject.options
    with at(subject.file), at("data"):
        return validated(DataTable, content_of(subject.file).get("data", {})).options


def readings_in(name: str, options: Mapping[str, Any]) -> Readings:
    def read() -> Readings:
        if not name.lower().endswith(TABLES):  # a query would reach out of the folder
            raise InputError(f"{name}: the workbench takes readings only from a CSV file or a workbook")
        step(f"Reading {name}")
        return replace(olefin.read_data(folder.path(name), **options), source=name)

    return kept("readings", (name, options), read)


def within(data: Readings, start: str, end: str) -> Readings:
    if not (start or end):
        return data
    first, last = (data.microseconds(time) if time else None for time in (start, end))
    signals = {}
    for tag, signal in data.signals.items():
        low = 0 if first is None else signal.times.searchsorted(first)
        high = len(signal) if last is None else signal.times.searchsorted(last, "right")
        signals[tag] = signal.take(slice(int(low), int(max(low, high))))
    if not any(map(len, signals.values())):
        raise InputError(f"{data.source}: no sample lies in the chosen stretch; choose another under Data")
    return replace(data, signals=signals)


def readings_of(subject: Subject) -> Readings:
    """Return the chosen stretch of the readings, without the meters that are out of service."""
    data = within(readings_in(subject.data, options_of(subject)), subject.start, subject.end)
    out = set(map(fold, subject.out_of_service))
    if not (absent := [tag for tag in data.signals if fold(tag) in out]):
        return data
    signals = {tag: NO_SAMPLES if tag in absent else signal for tag, signal in data.signals.items()}
    return replace(data, signals=signals, source=f"{data.source} ({listing(absent)} out of service)")


def state_of(subject: Subject) -> Any:
    """Return the reconciled state, or None for a plant that has no readings."""

    def reconciled() -> Any:
        if subject.is_network:
            return _of_network(subject)
        data, plant = readings_of(subject), plant_of(subject)
        step("Reconciling")
        return olefin.reconcile(plant, data)

    return kept("state", subject.for_state(), reconciled) if subject.data or subject.is_network else None


@study
def _of_network(subject: Subject) -> Any:
    step("Reconciling")
    streams, nodes, errors = folder.path(subject.file), path_of(subject.nodes), path_of(subject.correlations)
    data = readings_of(subject) if subject.data else None
    if not subject.out_of_service:
        return olefin.reconcile_network(streams, data, nodes=nodes, correlations=errors)
    network, source = network_as_read(streams, data, nodes, errors)
    if out := in_the_table(network, subject):
        network = _without(network, out)
        source = f"{source + '; ' if source else ''}{subject.file} ({listing(out)} out of service)"
    return replace(fit_network(network, streams, False, {}), source=source)


def _name_of(stream: Stream, key: str) -> str:
    return stream.name if key == "flow" else f"{stream.name}.{key}"


def in_the_table(network: Network, subject: Subject) -> list[str]:
    """List the readings out of service that stand in the table of streams itself, and so have no tag."""
    names = (_name_of(stream, key) for stream in network.streams for key in stream.readings)
    return [name for name in names if name in subject.out_of_service]


def _without(network: Network, out: Sequence[str]) -> Network:
    streams = [
        replace(own, readings={key: x for key, x in own.readings.items() if _name_of(own, key) not in out})
        for own in network.streams
    ]
    linked = {pair: value for pair, value in network.correlations.items() if set(pair).isdisjoint(out)}
    return replace(network, streams=streams, correlations=linked)
