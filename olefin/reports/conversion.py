"""A report's tables, charts and tiles in the units that the plant file asks for."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from olefin.plant_data.unit_system import NUMBER, Conversion, UnitSystem, role_of
from olefin.reports.drawing.charts import Chart
from olefin.reports.page import Page, Tile
from olefin.reports.tables.sections import Figure, Section, number

_NAMES = ("tag", "controller")


def page_in(system: UnitSystem, page: Page) -> Page:
    if not system.is_us:
        return page

    def converted(items: Any) -> list[Any]:
        kinds = {Section: section_in, Chart: chart_in}
        return [kinds[type(item)](system, item) if type(item) in kinds else item for item in items]  # type: ignore[operator]

    return replace(
        page,
        summary=system.text(page.summary),
        tiles=[tile_in(system, tile) for tile in page.tiles],
        lead=converted(page.lead),
        parts=[part._replace(items=converted(part.items)) for part in page.parts],
    )


def tile_in(system: UnitSystem, tile: Tile) -> Tile:
    """Convert a tile. A spread at the start of its detail is in the unit of its value."""
    value, detail = system.text(tile.value), tile.detail
    if value != tile.value and (spread := re.match(rf"± {NUMBER}(?=,|$)", detail)):
        own = system.conversion(tile.value.rpartition(" ")[2])
        if own is None:
            return tile
        detail = system.numbers(spread[0], own) + detail[spread.end() :]
    return tile._replace(value=value, detail=system.text(detail))


def sheets_in(result: Any, sheets: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Convert a workbook's sheets. The first has a row for each figure, with the unit in its name."""
    if not (system := UnitSystem.of(result)).is_us:
        return sheets
    if aims := getattr(result, "aims", None):  # a front's slope would seem to be in the units beside it
        slope = f"slope ({' per '.join(result.units[name] or '1' for name in aims)})"
        sheets = sheets | {"points": sheets["points"].rename(columns={"slope": slope})}
    rows = []
    for item, value in sheets["about"].itertuples(index=False):
        name, own = system.header(item)
        if isinstance(value, str):
            rows.append((item, value if item in ("plant", "note") else system.text(value)))
        else:
            rows.append((name, own.of(value) if own else value))
    return system.sheets(sheets) | {"about": pd.DataFrame(rows, columns=["item", "value"], dtype=object)}


def section_in(system: UnitSystem, section: Section) -> Section:
    """Convert a table. A number's unit is in its header, or else in its row's column "Unit", or in the title."""
    if not system.is_us or section.has_own_units:
        return section
    words, title = [header.removeprefix(">") for header in section.headers], section.title
    numbers = [k for k, header in enumerate(section.headers) if header.startswith(">")]
    headers, by_column = list(section.headers), {}
    for k in numbers:
        text, own = system.header(words[k])
        if own:
            headers[k], by_column[k] = f">{text}", own
    lower = [word.lower() for word in words]
    left = [k for k in numbers if k not in by_column]
    roles = {k: role_of(words[k]) for k in left}
    if "marginal value" in lower:  # the unit is this column's alone
        roles = {lower.index("marginal value"): "level"}
    label = lower.index("unit") if "unit" in lower and all(roles.values()) else None
    found = re.search(r" in (t/h|t)$", title) if "unit" not in lower else None
    if (
        found
        and (own := system.conversion(found[1]))
        and (title.startswith("Products") or all(roles.values()))
    ):
        title = title[: found.start(1)] + own.name
        by_column |= {k: own for k in left if roles[k] != "other"}
    rows = []
    for row in section.rows:
        names = [row[0], *(cell for word, cell in zip(lower, row, strict=True) if word in _NAMES)]
        of_row = None if label is None else system.conversion(row[label], names)
        cells = []
        for k, cell in enumerate(row):
            if of_row and k == label:
                cell = of_row.name
            elif (told := system.text(cell, names) if k or len(row) == 1 else cell) != cell:
                cell = told  # it has a unit of its own
            elif k in by_column:
                cell = _cell(cell, by_column[k], False)
            elif of_row and roles.get(k, "other") != "other":
                cell = _cell(cell, of_row, roles[k] == "difference")
            cells.append(cell)
        rows.append(cells)
    return replace(section, title=title, headers=headers, rows=rows, remark=system.text(section.remark))


def _cell(cell: str, conversion: Conversion, is_difference: bool) -> str:
    if not isinstance(cell, Figure):
        return UnitSystem.numbers(cell, conversion, is_difference)
    decimals = cell.decimals - math.floor(math.log10(conversion.factor) + 0.3)
    return number(conversion.of(cell.value, is_difference), decimals, cell.sign)


def chart_in(system: UnitSystem, chart: Chart) -> Chart:
    """Convert a chart's axes and lines. Readings stay in their tags' units, and bars keep their labels' units."""
    is_read = chart.name.startswith(("bias", "over-time")) or "updatemenus" in (chart.layout or {})
    if is_read or any(trace["type"] != "scatter" for trace in chart.traces):
        return chart
    traces, layout = [dict(trace) for trace in chart.traces], dict(chart.layout or {})
    marks = {key: [dict(own) for own in layout[key]] for key in ("shapes", "annotations") if key in layout}
    axes: dict[str, Any] = {}
    for key, axis in (("x", chart.x), ("y", chart.y)):
        text, own = system.header(axis.get("title", {}).get("text"))
        if own is None or "tickvals" in axis:
            continue
        axes[key] = {**axis, "title": axis["title"] | {"text": text}}
        axes[key] |= {"range": _values(axis["range"], own)} if "range" in axis else {}
        for trace in traces:
            trace[key] = _values(trace[key], own)
            if bars := trace.get(f"error_{key}"):
                ends = (name for name in ("array", "arrayminus") if name in bars)
                trace[f"error_{key}"] = bars | {name: _values(bars[name], own, True) for name in ends}
        for mark in (mark for some in marks.values() for mark in some if mark.get(f"{key}ref", key) == key):
            mark |= {name: own.of(mark[name]) for name in (key, f"{key}0", f"{key}1") if name in mark}
    for trace in traces if axes else ():
        if (words := trace.get("hovertext")) is not None:
            trace["hovertext"] = (
                system.text(words) if isinstance(words, str) else [system.text(str(w)) for w in words]
            )
    return replace(chart, traces=traces, layout=layout | marks, **axes)


def _values(values: Any, conversion: Conversion, is_difference: bool = False) -> Any:
    return conversion.of(np.array(list(values), float), is_difference)
