"""What each binding limit is worth, and how far it can move before that figure misleads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.optimization.aim import TIE_BREAK
from olefin.optimization.limits import Limit
from olefin.optimization.planning.aimed import AimedTrials, at_best
from olefin.plant_data.units import TEMPERATURE
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.solution import Status
from olefin.solvers.specification import size_of

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_MOST_SOLVES = 10  # for one end of a range
_CLOSE = 0.1  # of the step: how nearly an end is found
_NOISE = 1e-7  # of the profit
_TEMPERATURE_REACH = 50.0  # K; half of a temperature would mean nothing
_NARROWEST = 1e-3  # of the reach: a range that ends sooner is given as none
_INSIDE = 0.96  # of the end that a parabola predicts, so that the next step is likely to hold
_COLUMNS = ["name", "side", "limit", "unit", "marginal_value", "shared", "low", "high", "below", "above"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MarginalValues(Result):
    """The marginal value of each binding limit, and the range over which it holds.

    Attributes
    ----------
    profit : float
        The profit per hour at the optimum.
    currency : str
        The unit of money.
    tolerance : float
        Within a range, the marginal value times the limit's change gives the objective's change to within this
        share.
    limits : DataFrame
        A row for each limit: its `name`, `side`, `limit` and `unit`; the `marginal_value`, which is the objective's
        change for one unit more; whether that is `shared` with other limits; the range from `low` to `high`; and
        what ends it `below` and `above`.
    points : DataFrame
        Each `limit` that was tried, by `name` and `side`, with the `change` in the objective.
    objective : str
        The name of what was optimised.
    objective_unit : str
        The unit of a change in that objective. It is empty for profit.
    """

    profit: float
    currency: str
    tolerance: float
    limits: pd.DataFrame
    points: pd.DataFrame
    objective: str = "profit"
    objective_unit: str = ""

    def summary(self) -> str:
        unit = f"{self.currency}/h" if self.objective == "profit" else self.objective_unit
        lines = [
            f"{row.name} ({row.side} {row.limit:.5g}): {row.marginal_value:+,.4g} {unit} per "
            f"{row.unit}, from {row.low:.5g} to {row.high:.5g}"
            for row in self.limits.itertuples()
        ]
        where = (
            f"at {self.profit:,.0f} {self.currency}/h"
            if self.objective == "profit"
            else f"of {self.objective}"
        )
        return "\n".join([f"{len(lines)} marginal values {where}.", *lines])


@study
def marginal_values(
    plant: Plant,
    state: "Reconciliation | None" = None,
    names: Sequence[str] | None = None,
    *,
    tolerance: float = 0.05,
    maximize: str | NumericValue | None = None,
    minimize: str | NumericValue | None = None,
) -> MarginalValues:
    """Find what each binding limit is worth, and how far it can move before that figure misleads.

    Each range takes up to 20 optimisations. Each end is a point that was solved, and lies within a tenth of the
    first that failed if ten solves suffice. The search goes no further than half the limit's value, 50 K, or the
    span between the quantity's min and max.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    names : list of str, optional
        The binding limits or tiers' edges to value, such as "c3_splitter.capacity". By default, all of them.
    tolerance : float, default 0.05
        The relative error in the predicted change that ends a range.
    maximize, minimize : str or Pyomo expression, optional
        What to optimise in place of profit, as for `optimize`.

    Returns
    -------
    MarginalValues
        A row for each limit. A capacity is valued in its own unit.

    Raises
    ------
    InputError
        If a name is not a limit that binds at the optimum, or the tolerance is not between 0 and 1.
    SolveError
        If the plant has no optimum.
    """
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance is a share between 0 and 1, not {tolerance}")
    rows, points = [], []
    with at_best(plant, state, maximize, minimize) as trials:
        for limit in trials.movable(names):
            (name, unit), worth, tried = trials.stated(limit), trials.active[limit], {0.0: 0.0}
            (down, below), (up, above) = (_end(trials, limit, way, tolerance, tried) for way in (-1, 1))
            now, low, high = (round(unit.from_si(limit.value + step), 9) for step in (0, down, up))
            rows.append(
                (
                    name,
                    limit.side,
                    now,
                    unit.name,
                    worth.slope * unit.factor,
                    worth.is_shared,
                    low,
                    high,
                    below,
                    above,
                )
            )
            points += [
                (name, limit.side, unit.from_si(limit.value + step), tried[step]) for step in sorted(tried)
            ]
    return MarginalValues(
        profit=trials.optimum.profit,
        currency=trials.optimum.currency,
        tolerance=tolerance,
        limits=pd.DataFrame(rows, columns=_COLUMNS),
        points=pd.DataFrame(points, columns=["name", "side", "limit", "change"]),
        objective=trials.problem.aim.name,
        objective_unit="" if trials.problem.aim.is_profit else trials.problem.aim.change_unit,
        warnings=trials.warnings,
        _origin=trials.optimum._origin,
    )


def _reach(trials: AimedTrials, limit: Limit, way: int) -> float:
    """Choose how far to search: the span between the quantity's min and max, or else half the limit."""
    values = [other.value for other in trials.problem.limits if other.expression is limit.expression]
    quantity = trials.problem.plant.quantities.get(limit.name)
    is_temperature = quantity is not None and quantity.kind == TEMPERATURE
    usual = _TEMPERATURE_REACH if is_temperature else (abs(limit.value) or size_of(limit.expression)) / 2
    room = way * (trials.plausible(limit)[way > 0] - limit.value)
    if way != limit.sign:
        others = [
            o.value
            for o in trials.problem.limits
            if o.expression is limit.expression and o.side != limit.side
        ]
        room = min([room, *(way * (value - limit.value) for value in others)])
    return min(max(values, default=0) - min(values, default=0) or usual, usual, room)


def _end(
    trials: AimedTrials, limit: Limit, way: int, tolerance: float, tried: dict[float, float]
) -> tuple[float, str]:
    """Find the longest step over which the marginal value holds, and what stops a longer one."""
    reach, slope = _reach(trials, limit, way), way * trials.active[limit].slope
    good, bad, step, cause = 0.0, np.inf, reach / 8, "not searched further"
    noise = _NOISE if trials.problem.aim.is_profit else TIE_BREAK
    for _ in range(_MOST_SOLVES if reach > 0 else 0):
        try:
            with trials.moved(limit, limit.value + way * step) as (is_binding, new):
                gain = tried[way * step] = trials.gain()
                allowed = max(tolerance * abs(slope * step), noise * abs(trials.best), _NOISE)
                error, why = abs(gain - slope * step) / allowed, _cause(is_binding, new)
        except SolveError as failure:
            error, why = (
                np.inf,
                "infeasible" if failure.status == Status.INFEASIBLE else f"a solve failed: {failure}",
            )
        if error <= 1:
            good = step
        else:
            bad, cause = step, why
        if good == reach or good >= (1 - _CLOSE) * bad or bad < _NARROWEST * reach:
            break
        guess = _INSIDE * step / max(error, 1e-9)
        if bad == np.inf:
            step = min(float(np.clip(guess, 1.1 * step, 8 * step)), reach)
        else:
            step = (good + bad) / 2 if good else float(np.clip(guess, step / 8, 0.91 * step))
    return way * good, cause if reach > 0 else "the limit can go no further"


def _cause(is_binding: bool, new: list[str]) -> str:
    if new:
        return "then binds: " + "; ".join(new[:3])
    return "the value drifts" if is_binding else "it no longer binds"
