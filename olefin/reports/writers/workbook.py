"""Every table of a result, with its units, as the sheets of a workbook."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from olefin.findings import Finding
from olefin.reports.page import origin_of
from olefin.reports.tables import verdict
from olefin.results import Result, Solve

# Money that a name leaves without a unit. It is for each hour, but for the whole of a plan.
_MONEY = {"amount", "earnings", "change", "from_prices", "from_operation", "gain", "gain_sigma", "move_gain"}
_MONEY |= {"change_at_low", "change_at_high", "swing", "bound", "move_gain_sigma"}
_MOVE = ("next_move", "move_limits")
_GAINS = ("move_gain", "gain", "optimum_profit", "profit_at_current_feed")
_OWN_SHEETS = ("WhatIf", "Balance", "Curve", "CargoValues")
_PARTLY_LABELLED = ("Bottlenecks", "YieldVectors")  # their unit column is not for every number


def sheets_of(result: Result) -> dict[str, pd.DataFrame]:
    """Collect a result's sheets. The first says what the numbers are, and how far to trust them."""
    origin, is_stopped = origin_of(result), result.verdict == "do_not_act"
    rows: list[tuple[str, Any]] = [("verdict", result.verdict)] * result._is_study
    rows += [("DO NOT ACT" if is_stopped else "warning", text) for text in verdict.reasons_of(result)]
    rows += [("warning", finding.message) for finding in verdict.lesser_warnings_of(result)]
    rows += [("plant", origin.plant)] * bool(origin.plant) + [("status", result.status)]
    rows += [("summary", line) for line in verdict.summary_of(result).splitlines()]
    rows += [("routine note", text) for text in verdict.notes_of(result)]
    rows += [("note", text) for text in origin.notes]
    figures, tables = list(figures_of(result)), tables_of(result)
    if is_stopped and type(result).__name__ != "History":  # whose earlier cycles stay on record
        figures = [(name, value) for name, value in figures if not name.startswith(_GAINS)]
        tables = {name: table for name, table in tables.items() if name not in _MOVE}
    if verdict.is_withheld(result):  # a sheet is read, and copied, without the first
        tables = {name: table.assign(verdict=result.verdict) for name, table in tables.items()}
    sheets = {"about": pd.DataFrame([*rows, *figures], columns=["item", "value"], dtype=object)}
    sheets |= {name: tables[name] for name in _MOVE if name in tables} | tables
    if result._is_study:
        sheets.setdefault("findings", pd.DataFrame(result.findings, columns=Finding._fields))
        sheets.setdefault("solves", pd.DataFrame(result.solves, columns=Solve._fields))
    return sheets


def figures_of(result: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the fields that are single values, with those of the results that this one holds."""
    for name, value in _public(result):
        if isinstance(value, Result):
            yield from figures_of(value, f"{prefix}{name} ")
        elif name == "objective" and hasattr(value, "figures"):
            yield from ((f"{prefix}objective {key}", item) for key, item in value.figures().items())
        elif isinstance(value, dict) and name != "units" and not _holds_tables(value):
            yield from ((f"{prefix}{name} {key}", item) for key, item in value.items())
        elif isinstance(value, tuple) and name not in ("warnings", "notes", "periods"):
            yield from ((prefix + name, item) for item in value)
        elif pd.api.types.is_scalar(value) and value not in (None, "") and name not in ("status", "plant"):
            yield prefix + _with_unit(result, name), value


def tables_of(result: Any, prefix: str = "") -> dict[str, pd.DataFrame]:
    kind, found = type(result).__name__, dict[str, pd.DataFrame]()
    own = dict(result._sheets() if kind in _OWN_SHEETS else _public(result))
    if kind == "Operation":
        own |= {"streams": result.streams, "coils": result.coils}
    elif kind == "Cycle" and result.verdict == "do_not_act":  # its advice is shown nowhere
        del own["setpoints"]
        if result.moves.empty:
            del own["moves"]
    elif kind == "History":
        cycles = result.cycles.set_index("cycle")
        own |= result.tables
        for name in ("setpoints", "moves"):
            of_rows = {f"cycle_{key}": own[name]["cycle"].map(cycles[key]) for key in ("status", "verdict")}
            own[name] = own[name].assign(**of_rows)
    elif kind == "Reconciliation":
        own["tests"] = result.tests.assign(unit=result.table["unit"])
        if "rivals" in result.faults:
            own["faults"] = result.faults.assign(rivals=result.faults["rivals"].map(", ".join))
        if result._streams:
            own["streams"] = pd.DataFrame(result._streams, columns=["stream", "from", "to"])
        if prefix:  # an optimum has it as its current state
            del own["operation"]
    for name, value in own.items():
        if isinstance(value, Result):
            found |= tables_of(value, f"{name} ")
        elif isinstance(value, pd.Series):
            table = value.to_frame(_with_unit(result, name)).rename_axis(value.index.name or "name")
            units = getattr(result, "units", None)
            found[prefix + name] = table.assign(unit=table.index.map(units)) if units else table
        elif isinstance(value, pd.DataFrame):
            if value.index.name is None and not pd.api.types.is_integer_dtype(value.index):
                value = value.rename_axis("name")
            if "unit" not in value or kind in _PARTLY_LABELLED:
                value = value.rename(columns=lambda column, table=name: _with_unit(result, column, table))
            found[prefix + name] = value
        elif isinstance(value, dict) and _holds_tables(value):
            found |= {f"{prefix}{name} {' '.join(key)}": table for key, table in value.items()}
    return found


def _public(result: Any) -> Iterator[tuple[str, Any]]:
    return ((f.name, getattr(result, f.name)) for f in fields(result) if not f.name.startswith("_"))


def _holds_tables(value: Mapping[Any, Any]) -> bool:
    return any(isinstance(item, pd.DataFrame) for item in value.values())


def _with_unit(result: Any, name: Any, table: str = "") -> Any:
    unit = _units(result, table).get(name)
    if unit is None and isinstance(name, str) and (name in _MONEY or "profit" in name.split("_")):
        holder = getattr(result, "study", None) or getattr(result, "optimum", None) or result
        if (currency := getattr(holder, "currency", "")) and "per_" not in name:
            unit = currency if type(result).__name__ == "Plan" else f"{currency}/h"
    return f"{name} ({unit})" if unit else name


def _units(result: Any, table: str) -> dict[Any, str]:
    """Return the units of the columns whose names do not state one."""
    match type(result).__name__, table:
        case "WhatIf", _:  # it names its own, but for the money
            return {}
        case "Plan", "plant" | "rigorous_plant":
            tanks = {".level": "t", ".traded": "t/h"}
            of_tanks = {
                name: unit for name in result.plant for end, unit in tanks.items() if name.endswith(end)
            }
            return dict(result.errors["unit"].items()) | of_tanks
        case "CyclicSchedule", _:
            return dict.fromkeys(("least", "most"), "t/day") | dict.fromkeys(
                ("bound", "profit_per_day"), "USD/day"
            )
        case "FurnaceRuns", _:
            return dict.fromkeys(result.runs.columns[2:8], "mol%")
        case "Calibration", "runs":
            return dict.fromkeys(result.runs.columns, result.unit)
        case "MarginalValues" | "Bottlenecks", _ if result.objective != "profit":
            return dict.fromkeys(("change", "gain"), result.objective_unit or "-")
        case "BreakEven", _:
            price = f"{result.currency}/t"
            return {"amount": "t/h", "flow": "t/h", "price": price, "break_even_price": price}
        case "YieldVectors", "flows" | "yields":
            return dict.fromkeys(result.flows.columns, "t/h" if table == "flows" else "t/t")
        case "YieldVectors", "shifts":
            return {"error": "t/h"}
        case "PlantSearch" | "PlantRanges", _:
            money = dict.fromkeys(("objective", "present"), f"{result.currency}/h")
            return money | getattr(result, "units", {})
    return getattr(result, "units", {})
