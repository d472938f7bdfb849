"""The optimisation as one HTML page that needs no network."""

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from olefin.plant_data.text_file import write_text
from olefin.reports import sections

if TYPE_CHECKING:
    from olefin.optimization.setpoints import Optimum


def write_report(best: "Optimum", path: str | os.PathLike[str]) -> None:
    """Write an optimum, with the reconciliation that it started from."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("olefin.reports", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    state = best.reconciliation
    page = environment.get_template("report.html").render(
        best=best,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        state=state,
        decision=sections.of_optimum(best),
        evidence=sections.of_reconciliation(state) if state else [],
        warnings=[*best.warnings, *(state.warnings if state else ())],
    )
    write_text(Path(path), page)
