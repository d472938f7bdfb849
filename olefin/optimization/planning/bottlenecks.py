"""What the plant would gain if a limit were gone, and what would hold it back next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.flowsheets.plant import Plant
from olefin.optimization.limits import Limit
from olefin.optimization.planning.aimed import at_best
from olefin.optimization.planning.trials import Trials, gaps, unsolved
from olefin.results import Result
from olefin.solvers.record import study

_COLUMNS = ["source", "status", "reason", "gain", "limit", "needed", "unit", "next", "warnings"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bottlenecks(Result):
    """Each is removed on its own, so the gains do not add up."""

    profit: float
    currency: str
    limits: pd.DataFrame  # the largest gain first; `needed` is the least limit that would give all of it
    objective: str = "profit"  # what was optimised
    objective_unit: str = ""  # that of its changes, if it is not profit

    def summary(self) -> str:
        title, form, unit = f"Gains over {self.profit:,.0f} {self.currency}/h", "+,.0f", f"{self.currency}/h"
        if self.objective != "profit":
            title, form, unit = f"Changes in {self.objective}", "+,.4g", self.objective_unit
        lines = [
            f"{row.source}: {row.gain:{form}} {unit} at {row.needed:.5g} {row.unit}"
            for row in self.limits[self.limits["status"] == "ok"].itertuples()
        ]
        return "\n".join([f"{title}, without each limit:", *lines])


@study
def bottlenecks(
    plant: Plant,
    state: Any = None,
    names: Sequence[str] | None = None,
    *,
    maximize: Any = None,
    minimize: Any = None,
) -> Bottlenecks:
    """For the named limits, or all that bind. A plant-file key that limits several furnaces goes for them all.

    `maximize` and `minimize` are as for `optimize`. A `gain` is then the change in that objective.
    """
    rows = []
    with at_best(plant, state, maximize, minimize) as trials:
        for source, limit in {_source(lim): lim for lim in trials.adjustable(names)}.items():
            unit = trials.stated(limit)[1]
            row = {"source": source[0], "limit": round(unit.from_si(limit.value), 9), "unit": unit.name}
            try:
                rows.append(row | _removed(trials, limit))
            except SolveError as error:
                rows.append(row | unsolved(error))
    aim = trials.problem.aim
    table = pd.DataFrame(rows, columns=_COLUMNS).sort_values(
        "gain", ascending=aim.sense == "min", kind="stable"
    )
    return Bottlenecks(
        profit=trials.optimum.profit,
        currency=trials.optimum.currency,
        limits=table.reset_index(drop=True),
        objective=aim.name,
        objective_unit="" if aim.is_profit else aim.change_unit,
        warnings=(*gaps(rows), *trials.warnings),
        _origin=trials.optimum._origin,
    )


def _source(limit: Limit) -> tuple[str, str]:
    """A move limit has other words for each furnace, though one key sets them all."""
    return limit.key if limit.origin == "move" else limit.words, limit.side


def _removed(trials: Trials, limit: Limit) -> dict[str, Any]:
    group = [other for other in trials.problem.limits if _source(other) == _source(limit)]
    kept, edge = (
        [other for other in trials.problem.limits if other not in group],
        trials.plausible(limit)[limit.sign > 0],
    )
    if math.isfinite(edge):  # a set point cannot go where the model means nothing
        kept += [
            replace(o, value=edge, words=f"the plausible range of {o.name}", origin="physics", key="")
            for o in group
        ]
    with trials.within(kept) as active:
        furthest = max(group, key=lambda other: limit.sign * (pyo.value(other.expression) - other.value))
        unit = trials.stated(limit)[1]
        return {
            "status": "ok",
            "reason": "",
            "gain": trials.gain(),
            "limit": round(unit.from_si(furthest.value), 9),
            "needed": unit.from_si(pyo.value(furthest.expression)),
            "next": "; ".join(trials.newly_binding(active)),
            "warnings": trials.remarks(limit),
        }
