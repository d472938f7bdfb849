"""A result as one HTML page that needs no network."""

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from olefin.errors import InputError
from olefin.plant_data.text_file import write_text
from olefin.reports import sections
from olefin.reports.gantt import gantt_of
from olefin.reports.of_cyclic import of_cyclic
from olefin.reports.of_schedules import of_plan

if TYPE_CHECKING:
    from olefin.results import Result


def _optimum(best: Any) -> tuple[str, dict[str, Any]]:
    state = best.reconciliation
    return "report.html", {
        "best": best,
        "state": state,
        "decision": sections.of_optimum(best),
        "evidence": sections.of_reconciliation(state) if state else [],
        "warnings": [*best.warnings, *(state.warnings if state else ())],
    }


def _schedule(result: Any, tables: list[sections.Section]) -> tuple[str, dict[str, Any]]:
    return "schedule.html", {"result": result, "gantt": gantt_of(result.timeline), "sections": tables}


# By name, since the classes would bring Pyomo with them.
_PAGES = {
    "Optimum": _optimum,
    "Plan": lambda plan: _schedule(plan, of_plan(plan)[1:]),
    "CyclicSchedule": lambda cycle: _schedule(cycle, of_cyclic(cycle)),
}


def write_report(best: "Result", path: str | os.PathLike[str]) -> None:
    """Write an optimum with the reconciliation that it started from, or a schedule with its Gantt chart."""
    if (kind := type(best).__name__) not in _PAGES:
        raise InputError(
            f"there is a report for an optimum, a plan and a cyclic schedule, but none for a {kind}"
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("olefin.reports", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    template, content = _PAGES[kind](best)
    written = datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
    write_text(Path(path), environment.get_template(template).render(written=written, **content))
