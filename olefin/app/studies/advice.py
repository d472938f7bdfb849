"""Today's advice: what `olefin rto`, `olefin reconcile` or `olefin simulate` gives for a subject."""

from typing import Any, NamedTuple

import pandas as pd

import olefin
from olefin.app.answer import Answer
from olefin.app.studies import warm
from olefin.app.subject import Subject
from olefin.plant_data.unit_system import UnitSystem
from olefin.reports.conversion import section_in
from olefin.reports.tables.sections import of_reconciliation


class Meter(NamedTuple):
    name: str
    reads: str
    measured: str = ""
    reconciled: str = ""
    unit: str = ""
    test: str = ""
    is_suspect: bool = False


def advise(subject: Subject) -> Answer:
    result = state = warm.state_of(subject)
    if not subject.is_network:
        plant = warm.plant_of(subject)
        warm.step("Simulating" if state is None else "Optimising")
        result = olefin.simulate(plant) if state is None else olefin.optimize(plant, state)
    return warm.answer(result, [] if state is None else _meters(state))


def _meters(state: Any) -> list[Meter]:
    """List the meters with the figures of the report's table of readings, suspects first."""
    readings = section_in(UnitSystem.of(state), of_reconciliation(state)[1])
    meters = []
    for cells in readings.rows:
        cell = dict(zip((header.removeprefix(">") for header in readings.headers), cells, strict=True))
        row = state.table.loc[name := cell["Name"]]
        tag = row["tag"] if pd.notna(row.get("tag")) else name
        figures = (str(cell[key]) for key in ("Measured", "Reconciled", "Unit", "Test"))
        meters.append(Meter(tag, row.get("quantity", name), *figures, name in state.suspects))  # type: ignore[call-arg, arg-type]
    return sorted(meters, key=lambda meter: not meter.is_suspect)
