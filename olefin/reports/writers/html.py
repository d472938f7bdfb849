"""A page as one HTML file that needs no network."""

from dataclasses import replace
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import jinja2

from olefin.plant_data.unit_system import UnitSystem
from olefin.reports.drawing.charts import FONT, Chart
from olefin.reports.page import Page, origin_of
from olefin.reports.tables import verdict
from olefin.results import Result

MOST_ROWS = 400  # of one table; the workbook has them all


def html_of(page: Page, result: Result) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    charts = {chart.name: chart.spec() for chart in page.pictures() if isinstance(chart, Chart)}
    told = UnitSystem.of(result).text
    text = environment.get_template("page.html").render(
        page=replace(page, parts=[part for part in page.parts if any(part.items)]),
        origin=origin_of(result),
        verdict=result.verdict if result._is_study else "",
        words=verdict.WORDS[result.verdict],
        reasons=list(map(told, verdict.reasons_of(result))),
        warnings=[own._replace(message=told(own.message)) for own in verdict.lesser_warnings_of(result)],
        charts=charts,
        plotly=_plotly_script() if charts else "",
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        font=FONT,
        most_rows=MOST_ROWS,
    )
    return text.encode(errors="replace").decode()  # a file's name may hold half a surrogate pair


def _plotly_script() -> str:
    """Read plotly.js from the package's data, without importing plotly."""
    package = find_spec("plotly")
    assert package is not None and package.origin is not None
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
