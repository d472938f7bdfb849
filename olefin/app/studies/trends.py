"""Balances over time, and what the online cycle has stored."""

from dataclasses import replace
from typing import Any, NamedTuple

import sqlalchemy as sa

import olefin
from olefin.app.answer import Answer
from olefin.app.confinement import note, stamp_of
from olefin.app.studies import warm
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.estimation.network import network_in
from olefin.messages import listing
from olefin.online import audit, read_history
from olefin.online.storage.schema import cycles as stored_cycles
from olefin.online.storage.store import Store
from olefin.reports.drawing.charts import BLUE, ORANGE, RED, Chart, axis, dots, line


class Stored(NamedTuple):
    plants: list[str]
    plant: str
    tags: list[str]
    tag: str


def balances(subject: Subject, period: str, day_start: str) -> Answer:
    data, zone = warm.readings_of(subject), warm.options_of(subject).get("timezone")
    model: Any = warm.folder.path(subject.file) if subject.is_network else warm.plant_of(subject)
    nodes, errors = warm.path_of(subject.nodes), warm.path_of(subject.correlations)
    if subject.is_network and (out := warm.in_the_table(network_in(model, nodes, None, True), subject)):
        raise InputError(
            f"A balance cannot leave out {listing(out)}, which no tag reads; put it back in service."
        )
    warm.step("Balancing")
    return warm.answer(
        olefin.balance(
            model, data, period, day_start=day_start, timezone=zone, nodes=nodes, correlations=errors
        )
    )


def _opened(name: str, plant: str) -> tuple[Any, list[str], str | None]:
    """Return the store's path, its plants with the latest to run first, and the one to show."""
    path = warm.folder.path(name)
    note({own: stamp_of(own) for own in (path, path.with_name(f"{path.name}-wal"))})
    newest = sa.func.max(stored_cycles.c.id).desc()
    query = sa.select(stored_cycles.c.plant).group_by(stored_cycles.c.plant).order_by(newest)
    with Store(path) as store, store.transaction() as connection:
        plants = list(connection.scalars(query))
    return path, plants, plant if plant in plants else next(iter(plants), None)


def cycles(name: str, plant: str, last: int, tag: str) -> Answer:
    path, plants, chosen = _opened(name, plant)
    history, page, _ = warm.answer(read_history(path, chosen, last=last))
    meters = history.meters.dropna(subset="measured")
    tags = list(dict.fromkeys(meters["tag"]))
    if tags:
        tag = tag if tag in tags else next(iter(meters["tag"][meters["suspect"]][::-1]), tags[0])
        page = replace(page, lead=[_of_tag(history, tag), *page.lead])  # in view of its menu
    return Answer(history, page, Stored(plants, chosen or "", tags, tag))


def _of_tag(history: Any, tag: str) -> Chart:
    own = history.meters[history.meters["tag"] == tag]
    passed = history.cycles["cycle"][history.cycles["verdict"] != "do_not_act"]
    times, is_suspect = own["time"].str[:19], own["suspect"]
    reconciled = own["reconciled"].where(own["cycle"].isin(passed))
    traces = [
        dots("measured", times[~is_suspect], own["measured"][~is_suspect], ORANGE, size=6),
        dots("measured, and suspect", times[is_suspect], own["measured"][is_suspect], RED, size=7),
        line("reconciled", times, reconciled, BLUE, "lines+markers"),
    ]
    x = axis("Time, UTC" if own["time"].str.endswith("+00:00").all() else "Time", type="date")
    y = axis(f"Mean in {own['unit'].iloc[-1]}" if own["unit"].iloc[-1] else "Mean")
    remark = "Only a cycle that passed gives a reconciled value."
    return Chart("tag", f"{tag}, measured against reconciled", traces, x, y, remark, "whole", 280)


def earnings(name: str, plant: str) -> Answer:
    path, plants, chosen = _opened(name, plant)
    warm.step("Reading the cycles")
    found = audit(
        path, chosen, unit_types=list(warm.unit_types), on_move=lambda *done: warm.count("Moves", *done)
    )
    return warm.answer(found, Stored(plants, chosen or "", [], ""))
