"""One steady state of the plant: its page, and the parts of it that other pages show."""

from typing import Any

import pandas as pd

from olefin.reports.drawing.charts import Chart, axis, bars, colour, line, lines_by
from olefin.reports.page import Page, Part, Tile
from olefin.reports.pages.flowsheet import plant_diagram
from olefin.reports.pages.general import heading, section_of
from olefin.reports.tables.operation import of_streams
from olefin.reports.tables.sections import Section, in_words, number

ALONG = axis("Distance along the coil, m")
_FRACTION = "_dry_mol_percent"
_ANALYSED = 6  # these species come first, and are always drawn
_TRACE = 0.01  # mol%
_PROFILES = {
    "temperature_degC": ("coil_temperature", "Gas temperature", "degC"),
    "pressure_bar_abs": ("coil_pressure", "Pressure", "bar abs"),
    "metal_temperature_degC": ("coil_metal_temperature", "Metal temperature, hot side", "degC"),
    "heat_flux_kW_per_m2": ("coil_heat_flux", "Heat flux", "kW/m2"),
    "U_W_per_m2_K": ("coil_heat_transfer", "U, from tube to gas", "W/(m2 K)"),
    "coke_mm": ("coil_coke", "Coke thickness", "mm"),
    "coking_rate_mm_per_day": ("coil_coking_rate", "Coking rate", "mm/d"),
}


def operation_page(operation: Any) -> Page:
    products = operation.products_t_per_h
    tiles = [Tile("Profit", f"{operation.profit:,.0f} {operation.currency}/h")]
    tiles += [Tile(heading(name), f"{flow:.2f} t/h") for name, flow in products.items()]
    parts = [
        Part("Flowsheet", [plant_diagram(operation), of_streams(operation)]),
        coils_of(operation),
        profit_of(operation),
        Part("All quantities", [section_of("Computed values", operation.table)], is_folded=True),
    ]
    summary = "One steady state of the plant, computed by the model."
    return Page("Plant operation", summary, parts, tiles=tiles)


def coils_of(operation: Any, before: Any = None) -> Part:
    """Chart the profiles along the coils. Those of `before` are dotted beside them."""
    return profiles_of(operation.coils, None if before is None else before.coils)


def profiles_of(coils: pd.DataFrame, earlier: pd.DataFrame | None = None) -> Part:
    charts = []
    for column, (name, title, unit) in _PROFILES.items():
        traces = lines_by(coils, "furnace", "position_m", column)
        if earlier is not None:
            dotted = lines_by(earlier, "furnace", "position_m", column, dash="dot", width=1.2)
            traces, title = [*map(_as_now, dotted), *traces], f"{title}: optimum, and now dotted"
        charts.append(
            Chart(
                name,
                title,
                _grouped(traces),
                ALONG,
                axis(unit, rangemode="nonnegative"),
                width="third",
                height=270,
            )
        )
    species = [column for column in coils if column.endswith(_FRACTION)]
    for furnace, own in coils.groupby("furnace", sort=False):
        traces = [
            line(column.removesuffix(_FRACTION), own["position_m"], own[column], colour(k))
            | ({} if k < _ANALYSED or own[column].max() >= 2 else {"visible": "legendonly"})
            for k, column in enumerate(species)
            if k < _ANALYSED or own[column].max() >= _TRACE
        ]
        name, title = (
            f"coil_composition.{furnace}",
            f"Composition in {furnace}" + ("" if earlier is None else ", at the optimum"),
        )
        charts.append(
            Chart(name, title, traces, ALONG, axis("mol%, without steam"), width="third", height=270)
        )
    return Part("Along the coils, computed", charts)


def _as_now(trace: dict[str, Any]) -> dict[str, Any]:
    return trace | {"name": f"{trace['name']} now", "showlegend": False}


def _grouped(traces: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Group each furnace's two lines, so that a click on the legend hides both."""
    count = sum(trace["showlegend"] for trace in traces)
    return [trace | {"legendgroup": str(k % count)} for k, trace in enumerate(traces)]


def profit_of(operation: Any) -> Part:
    earnings, money = operation.earnings[operation.earnings.abs() >= 0.5], f"{operation.currency}/h"
    title = f"Sales and costs, for a profit of {operation.profit:,.0f} {money}"
    chart = bars("profit", title, pd.DataFrame({money: earnings}).rename(in_words), money, is_change=True)
    products = [[in_words(name), number(flow, 2)] for name, flow in operation.products_t_per_h.items()]
    made = Section("Products in t/h", ["Product", ">Flow"], products, "As made, before any is burnt.")
    return Part("Profit and closures", [chart, made, closures_of({"Relative error": operation})])


def closures_of(operations: dict[str, Any]) -> Section:
    closures = [operation.balance_closure for operation in operations.values()]
    return Section(
        "Balance closures",
        ["Balance", *(f">{name}" for name in operations)],
        [[name, *(f"{own[name]:.0e}" for own in closures)] for name in closures[0]],
        "What leaves over what enters, less one. This checks the model's solution, not the meters.",
    )
