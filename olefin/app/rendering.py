"""The workbench's HTML. Jinja escapes every value, so users' text stays text."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from olefin.plant_data.unit_system import UnitSystem
from olefin.reports.page import origin_of
from olefin.reports.tables import verdict
from olefin.reports.writers import html
from olefin.results import Result

REPORTS = Path(html.__file__).parent


def judgement(result: Result) -> dict[str, Any]:
    """Collect the verdict, reasons, warnings and notes that head a result's report."""
    told = UnitSystem.of(result).text
    return {
        "verdict": result.verdict if result._is_study else "",
        "words": verdict.WORDS[result.verdict],
        "reasons": list(map(told, verdict.reasons_of(result))),
        "warnings": [told(finding.message) for finding in verdict.lesser_warnings_of(result)],
        "notes": origin_of(result).notes,
    }


def _place(items: list[Any], item: Any) -> int:
    return next(k for k, own in enumerate(items) if own is item)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([Path(__file__).with_name("templates"), REPORTS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
    )
    environment.globals |= {"judgement": judgement, "place": _place, "most_rows": html.MOST_ROWS}
    return environment


def rendered(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
