"""Cases beside the base, a curve, cargoes, a tornado, and a Pareto front."""

from dataclasses import replace
from typing import Any

import pandas as pd

from olefin.plant_data.unit_system import Conversion, UnitSystem
from olefin.reports.drawing.charts import BLUE, GREY, INK, ORANGE, Chart, axis, bars, colour, dots, line
from olefin.reports.page import Page, Part
from olefin.reports.pages.general import section_of, titled
from olefin.reports.tables.sections import Section, decimals_of, number
from olefin.reports.tables.what_if import of_cargoes, of_curve, of_what_if
from olefin.reports.writers.workbook import tables_of

_MOST_BARS, _MOST_COMPARED = 30, 12


def what_if_page(study: Any) -> Page:
    profits, unsolved, *details = of_what_if(study)
    money, cases = f"{study.currency}/h", study.cases
    has_base, solved = study.base_profit is not None, cases[cases["status"] == "ok"]
    figure = "change" if has_base else "profit_per_hour"
    shown, remark = solved.sort_values(figure, ascending=False), ""
    if len(shown) > _MOST_BARS:
        shown = pd.concat([shown.head(_MOST_BARS // 2), shown.tail(_MOST_BARS // 2)])
        remark = f"The {_MOST_BARS // 2} best and the {_MOST_BARS // 2} worst of {len(solved):,} cases. "
    remark += "Cases with no answer have no bar." * bool(unsolved)
    title = "Change in profit from the base" if has_base else "Profit"
    chart = bars("profit", title, shown[[figure]], money, remark, is_change=has_base)
    failed = frozenset(k for k, row in enumerate(profits.rows) if row[1] != "ok")
    parts = [Part("Comparison", [chart, replace(profits, flagged=failed), unsolved]), Part("Causes", details)]
    if len(solved) <= _MOST_COMPARED:
        parts.append(Part("Set points", [_set_points("In each case that has an answer", study)]))
    changes = replace(section_of("What each case sets", study.changes.astype(str)), has_own_units=True)
    return Page("What-if study", study.summary(), [*parts, Part("Cases", [changes])])


def curve_page(curve: Any) -> Page:
    profits, breaks, *details = of_curve(curve)
    points, study = curve.points, curve.study
    x, values = axis(curve.label + f" in {curve.unit}" * bool(curve.unit)), points["value"]
    traces = [line("profit", values, points["profit_per_hour"], BLUE, "lines+markers")]
    if curve.base_value is not None and study.base_profit is not None:
        traces.append(dots("base", [curve.base_value], [study.base_profit], INK, symbol="diamond", size=10))
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "opacity": 0.14}
    band |= {"fillcolor": ORANGE, "line": {"width": 1, "color": "white"}}
    label = {"yref": "paper", "y": 1, "yanchor": "top", "showarrow": False}
    places = list(enumerate(curve.breaks.itertuples(), start=1))
    marks = {
        "shapes": [band | {"x0": row.low, "x1": row.high} for _, row in places],
        "annotations": [label | {"x": (row.low + row.high) / 2, "text": str(k)} for k, row in places],
    }
    remark = "Each numbered band is a place in the table below. " * bool(places)
    remark += "A point with no answer leaves a gap." * bool((points["status"] != "ok").any())
    y = axis(f"Profit, {curve.currency}/h")
    chart = Chart("curve", f"Profit against {curve.label}", traces, x, y, remark, "whole", 380, marks)
    made = study.products.loc[points.index]
    lines = [
        line(name, values, own, colour(k), "lines+markers") for k, (name, own) in enumerate(made.items())
    ]
    products = Chart("products", "Products", lines, x, axis("Flow, t/h"), "", "whole", 320, marks)
    parts = [Part("The curve", [chart, breaks, profits]), Part("Products and limits", [products, *details])]
    return Page("One input, swept", curve.summary(), parts)


def cargoes_page(values: Any) -> Page:
    worths, unrun, *details = of_cargoes(values)
    table, money = (
        values.cargoes.dropna(subset="worth").sort_values("worth", ascending=False),
        values.currency,
    )
    table = table.head(_MOST_BARS)
    prices = table[["price", "break_even_price"]].set_axis(["offered", "break-even"], axis=1)
    charts = [
        bars("worth", "Worth against the base", table[["worth"]], money, is_change=True),
        bars("prices", "Offered and break-even prices", prices, f"{money}/t"),
    ]
    parts = [Part("Worth", [worths, *charts, unrun]), Part("Causes", details)]
    return Page("Feed choice", values.summary(), parts)


def tornado_page(result: Any) -> Page:
    table, study = result.bars, result.study
    money, (_, unsolved, *_) = f"{study.currency}/h", of_what_if(study)
    ends = table[["change_at_low", "change_at_high"]].set_axis(["at its low", "at its high"], axis=1)
    labelled = ends.set_axis(
        [f"{key} ({_end(row.low)} to {_end(row.high)})" for key, row in table.iterrows()]
    )
    remark = "One value moves at a time. An end with no answer has no bar."
    is_apart = (ends.fillna(0).prod(axis=1) <= 0).all()  # or one bar would hide the other
    mode = "overlay" if is_apart else "group"
    chart = bars(
        "tornado",
        "Change in profit from the base",
        labelled,
        money,
        remark,
        is_change=True,
        mode=mode,
        width="whole",
    )
    rows = [
        [
            key,
            _end(row.low),
            _end(row.high),
            *(number(x, 0, "+") or "no answer" for x in ends.loc[key]),
            number(row.swing, 0),
        ]
        for key, row in table.iterrows()
    ]
    headers = ["Key", ">Low", ">High", ">At its low", ">At its high", ">Swing"]
    section = Section(f"Change in profit in {money}", headers, rows, f"Prices are in {study.currency}/t.")
    section, summary = (
        replace(section, has_own_units=True),
        study.summary(),
    )  # its ends are as they were given
    if result.status == "ok":
        known = table["swing"].dropna()
        summary = (
            f"{known.index[0]} moves the profit most, over {known.iloc[0]:,.0f} {money}."
            if len(known)
            else ""
        )
        if missing := len(table) - len(known):
            summary += f" Keys with an end that has no answer, and so not ranked: {missing}."
        if study.base_profit is not None:
            summary += f" The base earns {study.base_profit:,.0f} {money}."
    return Page("What moves the profit", summary.strip(), [Part("Tornado", [chart, section, unsolved])])


def pareto_page(front: Any) -> Page:
    (first, second), points, units = front.aims, front.points, front.units
    efficient = points[points["is_efficient"]]
    beaten = points[(points["status"] == "ok") & ~points["is_efficient"]]
    trace = line("efficient", efficient[second], efficient[first], BLUE, "lines+markers+text")
    traces = [
        trace
        | {"text": [str(k) for k in efficient.index], "textposition": "top center", "marker": {"size": 8}}
    ]
    if len(beaten):
        traces.append(dots("beaten", beaten[second], beaten[first], GREY, symbol="x"))
    x, y = (axis(f"{titled(name, units[name])} ({front.aims[name]})") for name in (second, first))
    remark = "Each numbered point is an optimum. The lines between them are only a guide."
    chart = Chart("front", f"{first} against {second}", traces, x, y, remark, "whole", 400)
    tables = tables_of(front)
    slope = f"The slope is in {units[first] or 'units'} for each {units[second] or 'unit'} of {second}."
    remarks = ["binding", "warnings"]
    parts = [
        Part("The front", [chart, section_of("Points", tables["points"].drop(columns=remarks), slope)]),
        Part(
            "How to get there",
            [_set_points("Set points at each point", front), section_of("Limits that bind", points[remarks])],
        ),
    ]
    return Page("Trade-off", front.summary(), parts)


def _end(given: Any) -> str:
    return f"{given:.10g}" if isinstance(given, float) else str(given)


def _set_points(title: str, result: Any) -> Section:
    table = result.setpoints.dropna(how="all")
    system, rows = UnitSystem.of(result), []
    for name, values in table.items():
        unit = system.conversion(result.units[name], [name]) or Conversion(result.units[name], 1.0)
        rows.append([name, *(number(unit.of(value), decimals_of(unit.name)) for value in values), unit.name])
    headers = ["Set point", *(f">{name}" for name in table.index), "Unit"]
    return Section(title, headers, rows, has_own_units=True)
