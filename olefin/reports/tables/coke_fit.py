"""Fitted coking rates as titled tables of text."""

import math
from typing import TYPE_CHECKING, Any

from olefin.reports.tables.sections import Section, number

if TYPE_CHECKING:
    from olefin.estimation.tuning.coke_fit import CokeFit


def _span(row: Any, key: str, decimals: int) -> list[str]:
    low, high = (number(row[f"{key}_{end}"], decimals) for end in ("low", "high"))
    return [number(row[key], decimals), f"{low} to {high}"]


def of_coke_fit(result: "CokeFit") -> list[Section]:
    fitted, others = (
        list(result.furnaces[(result.furnaces["status"] == "ok") == ok].iterrows()) for ok in (True, False)
    )
    interval = f">{100 * result.confidence:g} % interval"
    return [
        Section(
            "Days left",
            ["Furnace", ">Days left", interval, "Ends on", ">Days run", "Fitted to"],
            [
                [
                    name,
                    *_span(row, "days_left", 1),
                    row["ends_on"],
                    ("" if row["decoke_seen"] else "at least ") + number(row["days_run"], 1),
                    row["fitted_to"],
                ]
                for name, row in fitted
            ],
            "At the load, steam and temperatures of the history's last day.",
        ),
        Section(
            "For the plant file",
            ["Furnace", ">coking_factor", interval, ">metal_temperature_offset, K"],
            [
                [
                    name,
                    *_span(row, "coking_factor", 3),
                    "" if math.isnan(offset := row["metal_temperature_offset_K"]) else number(offset, 1),
                ]
                for name, row in fitted
            ],
        ),
        Section("Not fitted", ["Furnace", "Reason"], [[name, row["reason"]] for name, row in others]),
    ]
