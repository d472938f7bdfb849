"""The planner's studies. Each reads its grid from the very file that saving it would write."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import olefin
from olefin.app.answer import Answer
from olefin.app.downloads import written
from olefin.app.sheets import Cells, cells_of, csv_of
from olefin.app.studies import warm
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.flowsheets.changeable import Changeable, changeable_inputs
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.plant import Plant
from olefin.optimization import planning
from olefin.optimization.periods.deck_file import deck_tables, write_deck
from olefin.optimization.periods.starting_deck import starting_deck
from olefin.optimization.planning.cases import read_cases
from olefin.optimization.planning.checked_cases import OF_A_CASE, key_in_case
from olefin.optimization.planning.sheets.case_sheet import BASE_VALUE, INPUT, SPARE_CASE, UNIT
from olefin.optimization.planning.sheets.cells import in_unit, value_in
from olefin.plant_data.files.tables import fold
from olefin.reports.page import Page

CASES_TITLE = "# Cases, as the workbench saves them\r\n"
_FIRST_INPUTS = 4


class Opened(NamedTuple):
    file: str
    version: str | None
    tables: tuple[Cells, ...]
    inputs: list[Changeable]
    fault: str = ""  # why the file could not be read


def cases_file(tables: Sequence[Cells]) -> bytes:
    for name, *values in zip(*tables[0], strict=True):
        if fold(name) == fold(BASE_VALUE) and any(values):  # in a sheet, that column is only for the reader
            raise InputError(f"No case can be named '{name}'. Give it another name.")
    return (CASES_TITLE + csv_of(tables[0])).encode("utf-8-sig", "replace")


def deck_file(tables: Sequence[Cells]) -> bytes:
    frames = []
    for header, *rows in tables:
        frame = pd.DataFrame([row for row in rows if any(row)], columns=header, dtype=object)
        frames.append(frame.loc[:, [bool(name) or any(own) for name, own in frame.items()]])
    return written(".csv", lambda path: write_deck(path, *frames))


@contextmanager
def _as_file(content: bytes, name: str, suffix: str = ".csv") -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"{name}{suffix}").write_bytes(content)
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"The {name}")) from None


def open_cases(subject: Subject) -> Answer:
    plant, version = warm.plant_of(subject), warm.version_of(subject.cases)
    inputs, fault = [*changeable_inputs(plant), *OF_A_CASE], ""
    usual = [own for own in inputs if own.is_common][:_FIRST_INPUTS]
    cells = cells_of(
        [(INPUT, UNIT, f"{SPARE_CASE} 1", f"{SPARE_CASE} 2"), *((x.label, x.unit) for x in usual)]
    )
    try:
        cells = _cases_in(plant, warm.folder.path(subject.cases)) if subject.cases else cells
    except InputError as error:
        fault = str(error)
    return Answer(None, Page("", "", []), Opened(subject.cases, version, (cells,), inputs, fault))


def pasted_cases(subject: Subject, text: str) -> Cells:
    """Parse a whole pasted table, which has a row or a column for each case."""
    with _as_file(text.encode(errors="replace"), "pasted table", ".tsv") as path:
        return _cases_in(warm.plant_of(subject), path)


def _cases_in(plant: Plant, path: Path) -> Cells:
    table = read_cases(path)
    known = {own.key: own for own in (*changeable_inputs(plant), *OF_A_CASE)}
    in_file = Description.of(plant.description, plant.folder, plant.unit_types).file_keys
    rows = [[INPUT, UNIT, *table.cases]]
    for column in table.columns:
        try:
            key, stated = key_in_case(plant, column)
            if key not in known:  # it may be another spelling, such as furnaces.F1.header for F1.header
                key = next((own for own in known if in_file(own) == in_file(key)), key)
        except InputError:  # it is shown as it stands, to be mended in the grid
            key, stated = column, None
        label, unit = (known[key].label, known[key].unit) if key in known else (key, "")
        values = [in_unit(changes.get(column, ""), stated) for changes in table.cases.values()]
        if any(isinstance(value, int | float) for value in values) and not key.startswith("prices."):
            unit = ""  # a bare number must not gain a unit that it did not have
        rows.append([label, unit, *(_bare(value, unit) for value in values)])
    return cells_of(rows)


def _bare(value: Any, unit: str) -> str:
    number, _, own = str(value).partition(" ")
    return number if unit and own == unit else str(value)


def open_deck(subject: Subject) -> Answer:
    plant, version = warm.plant_of(subject), warm.version_of(subject.deck)
    frames, fault = None, ""
    try:
        frames = deck_tables(warm.folder.path(subject.deck)) if subject.deck else None
    except InputError as error:
        fault = str(error)
    tables = tuple(cells_of([frame.columns, *frame.to_numpy()]) for frame in frames or starting_deck(plant))
    return Answer(None, Page("", "", []), Opened(subject.deck, version, tables, [], fault))


def _reconciled(subject: Subject, doing: str) -> tuple[Plant, Any]:
    state, plant = warm.state_of(subject), warm.plant_of(subject)
    warm.step(doing)
    return plant, state


def compare(subject: Subject, tables: Sequence[Cells], optimize: bool) -> Answer:
    with _as_file(cases_file(tables), "cases") as path:
        read_cases(path)  # before a reconciliation, which takes seconds
        return warm.answer(olefin.what_if(*_reconciled(subject, "Solving the base"), path, optimize=optimize))


def sweep(subject: Subject, header: str, low: str, high: str) -> Answer:
    ends: Any = (value_in(text, header, None, ".") for text in (low, high))
    return warm.answer(planning.curve(*_reconciled(subject, "Solving the base"), header, *ends))


def plan_periods(subject: Subject, tables: Sequence[Cells], keep_line_up: bool) -> Answer:
    with _as_file(deck_file(tables), "deck") as path:
        return warm.answer(olefin.plan(*_reconciled(subject, "Planning"), path, keep_line_up=keep_line_up))


def line_up(subject: Subject) -> Answer:
    return warm.answer(olefin.schedule_line_up(*_reconciled(subject, "Choosing the line-up")))


def plan_decokes(subject: Subject, days: float, deck: str) -> Answer:
    plant, state = _reconciled(subject, "Planning")
    return warm.answer(olefin.schedule_plan(plant, days, state, deck=warm.path_of(deck), progress=warm.step))
