"""Tonnes and money for the cases that have a duration, beside the base's over the same time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.checked_cases import BASE, Case
from olefin.optimization.planning.outcomes import Outcome, time_on_line

_FIGURES = ["base", "amount", "change"]


def over_durations(
    plant: Plant, cases: list[Case], outcomes: Mapping[str, Outcome]
) -> dict[str, pd.DataFrame]:
    """Make the tables `totals`, `tonnes` and `money`, or none if no case has a duration."""
    if not (hours := {case.name: case.hours for case in cases if case.hours}):
        return {}
    materials = {feed.flow: (name, "feed") for name, feed in plant.feeds.items()}
    materials |= {own.flow: (name, "product") for name, own in plant.products.items()}
    materials["plant.co2"] = ("co2", "emission")  # all that the carbon price falls on
    base, totals, tonnes, money = outcomes[BASE], [], [], []
    base_flows, absent = _flows(base), 0.0 if base["status"] == "ok" else np.nan
    for name, span in hours.items():
        own = outcomes[name]
        before, profit = (span * outcome.get("profit", np.nan) for outcome in (base, own))
        totals.append((span / 24, before, profit, profit - before, _days_left(plant, own)))
        if own["status"] != "ok":
            continue
        flows = _flows(own)
        for key, (material, kind) in materials.items():
            before, after = span * base_flows.get(key, absent), span * flows.get(key, 0.0)
            tonnes.append((name, material, kind, before, after, after - before))
        for item in (earned := base.get("earnings", {})) | own["earnings"]:
            before, after = span * earned.get(item, absent), span * own["earnings"].get(item, 0.0)
            money.append((name, item, before, after, after - before))
    columns = ["days", "base", "profit", "change", "days_to_first_decoke"]
    return {
        "totals": pd.DataFrame(totals, pd.Index(list(hours), name="name"), columns),
        "tonnes": pd.DataFrame(tonnes, columns=["case", "material", "kind", *_FIGURES]),
        "money": pd.DataFrame(money, columns=["case", "item", *_FIGURES]),
    }


def _flows(outcome: Outcome) -> dict[str, float]:
    """Give a case's flows, averaged over the time on line and the decokes if the profit is."""
    if outcome["status"] != "ok":
        return {}
    share = time_on_line(outcome["earnings"])
    return {name: share * value for name, value in zip(outcome["names"], outcome["values"], strict=True)}


def _days_left(plant: Plant, outcome: Outcome) -> float:
    values = dict(zip(outcome.get("names", ()), outcome.get("values", ()), strict=True))
    return min(
        (values[key] for name in plant.furnaces if (key := f"{name}.days_left") in values), default=np.nan
    )
