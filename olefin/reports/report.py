"""Any result as an HTML report, a workbook or figures."""

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from olefin.errors import InputError
from olefin.plant_data.files.table_writer import write_tables
from olefin.plant_data.files.text_file import write_text
from olefin.plant_data.unit_system import UnitSystem
from olefin.reports.conversion import page_in, sheets_in
from olefin.reports.drawing.charts import as_text
from olefin.reports.page import Page, Part
from olefin.reports.suffixes import check_report_name
from olefin.reports.tables.sections import Section
from olefin.reports.tables.verdict import NOT_ADVICE, is_distrusted, is_withheld, notes_of, of_solves
from olefin.reports.writers.html import html_of
from olefin.reports.writers.workbook import sheets_of
from olefin.results import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# By name, since the classes would bring Pyomo with them.
_PAGES = {
    "Optimum": "optimum.optimum_page",
    "Operation": "plant.operation_page",
    "Reconciliation": "reconciliation.reconciliation_page",
    "Comparison": "comparison.comparison_page",
    "Balance": "balances.balance_page",
    "FurnaceRuns": "furnaces.furnace_runs_page",
    "CokeRuns": "furnaces.coke_runs_page",
    "CokeFit": "furnaces.coke_fit_page",
    "Calibration": "furnaces.calibration_page",
    "LineUp": "line_up.line_up_page",
    "Plan": "schedules.plan_page",
    "PeriodPlan": "periods.period_plan_page",
    "CyclicSchedule": "schedules.cyclic_page",
    "WhatIf": "what_if.what_if_page",
    "Curve": "what_if.curve_page",
    "CargoValues": "what_if.cargoes_page",
    "Tornado": "what_if.tornado_page",
    "ParetoFront": "what_if.pareto_page",
    "Operability": "operability.outputs_page",
    "InputMap": "operability.inputs_page",
    "InverseMap": "operability.inverse_page",
    "BatchMap": "operability.batch_page",
    "Reachability": "operability.reachability_page",
    "History": "online.history_page",
    "Cycle": "online.cycle_page",
    "Audit": "audit.audit_page",
    "Overview": "general.overview_page",
    "Result": "general.general_page",
}


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write any result as one HTML page that opens offline, or its tables as an Excel workbook.

    Parameters
    ----------
    result : Result
        The result of any study.
    path : str or path
        The file, whose name must end in .html or .xlsx. It is replaced whole or not at all.

    Raises
    ------
    InputError
        If the name has another ending, the file cannot be written, or `result` is no result.
    """
    check_report_name(path := Path(path))
    _check(result)
    if path.suffix.lower() == ".xlsx":
        write_tables(path, sheets_in(result, sheets_of(result)))
    else:
        write_text(path, html_of(page_of(result), result))


def figures(result: Result) -> dict[str, "Figure"]:
    """Make the charts and the diagram of a result's report, to show or change in Python.

    Parameters
    ----------
    result : Result
        The result of any study.

    Returns
    -------
    dict of str to plotly Figure
        The figures by name. It is empty for a result whose report has only tables.

    Raises
    ------
    InputError
        If `result` is no result.
    """
    from plotly.graph_objects import Figure

    _check(result)
    found = {}
    for picture in page_of(result).pictures():
        found[picture.name] = figure = Figure(picture.spec())
        title = {
            "text": as_text(picture.title),
            "x": 0,
            "xref": "paper",
            "y": 1,
            "yanchor": "top",
            "pad": {"t": 10},
        }
        figure.update_layout(title=title, margin_t=70, height=figure.layout.height + 60, template="none")
    return found


def page_of(result: Result) -> Page:
    kinds = (kind for kind in type(result).__mro__ if kind.__module__.startswith("olefin."))
    module, function = next(_PAGES[kind.__name__] for kind in kinds if kind.__name__ in _PAGES).split(".")
    page = getattr(import_module(f"olefin.reports.pages.{module}"), function)(result)
    if is_withheld(result):
        page = _as_no_advice(page, is_distrusted(result))
    notes = Section("Routine notes", ["Note"], [[note] for note in notes_of(result)])
    page = replace(page, parts=[*page.parts, Part("Notes and solves", [notes, of_solves(result)])])
    return page_in(UnitSystem.of(result), page)


def _as_no_advice(page: Page, is_wrong: bool) -> Page:
    """Put the evidence first, label what the result proposes as no advice, and leave out its instructions."""
    parts = [part for part in page.parts if part.is_evidence]
    for part in (Part(page.title, page.lead), *(part for part in page.parts if not part.is_evidence)):
        items = [item for item in part.items if not isinstance(item, Section) or item.role != "orders"]
        parts.append(part._replace(title=NOT_ADVICE + part.title, items=items))
    return replace(page, summary="" if is_wrong else page.summary, tiles=(), lead=(), parts=parts)


def _check(result: Any) -> None:
    if not isinstance(result, Result):
        raise InputError(f"a report needs the result of a study, not a {type(result).__name__}")
