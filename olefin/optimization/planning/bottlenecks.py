"""What the plant would gain if a limit were gone, and what would hold it back next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import SolveError
from olefin.flowsheets.plant import Plant
from olefin.optimization.limits import Limit
from olefin.optimization.planning.aimed import at_best
from olefin.optimization.planning.trials import Trials, gaps, unsolved
from olefin.results import Result
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_COLUMNS = ["source", "status", "reason", "gain", "limit", "needed", "unit", "next", "warnings"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bottlenecks(Result):
    """The gain from removing each binding limit. Each is removed on its own, so the gains do not add up.

    Attributes
    ----------
    profit : float
        The profit per hour at the optimum, with every limit in place.
    currency : str
        The unit of money.
    limits : DataFrame
        A row for each limit, the largest gain first: its `source`, `status` and `reason`; the `gain` in profit per
        hour, or in the objective; the present `limit` and the limit `needed` for the whole gain, both in `unit`;
        the limits that bind `next`; and the `warnings` at the new optimum. For a move limit, `limit` and `needed`
        are those of the set point that goes furthest.
    objective : str
        The name of what was optimised.
    objective_unit : str
        The unit of a change in that objective. It is empty for profit.
    """

    profit: float
    currency: str
    limits: pd.DataFrame
    objective: str = "profit"
    objective_unit: str = ""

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
    state: "Reconciliation | None" = None,
    names: Sequence[str] | None = None,
    *,
    maximize: str | NumericValue | None = None,
    minimize: str | NumericValue | None = None,
) -> Bottlenecks:
    """Find what removing each binding limit would gain, how far it must move, and what binds next.

    A plant-file key that limits several furnaces is removed for all of them. A set point stays within its plausible
    range, but the new optimum may lie far from where the kinetics were checked, so read each row's `warnings`.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    names : list of str, optional
        The binding limits to remove, such as "c3_splitter.capacity". By default, all that the plant file or the
        user set.
    maximize, minimize : str or Pyomo expression, optional
        What to optimise in place of profit, as for `optimize`.

    Returns
    -------
    Bottlenecks
        A row for each limit. One whose optimisation fails has a reason and no numbers.

    Raises
    ------
    InputError
        If a name is not a limit that binds at the optimum.
    SolveError
        If the plant has no optimum.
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
    """Identify the key that sets a limit. One move limit's words differ from furnace to furnace."""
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
