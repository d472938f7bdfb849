"""The Pareto front between two of the plant's quantities, by the epsilon-constraint method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.optimization.limits import Limit
from olefin.optimization.planning.trials import Trials, at_optimum, gaps, unsolved
from olefin.results import Result
from olefin.solvers.box import check_counts
from olefin.solvers.record import study
from olefin.solvers.specification import size_of

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_SAME = 1e-6  # of a quantity's size
_ROUNDING = 1e-9  # likewise
_GIVE = 1e-5  # of its size: an aim held at its very best would leave the solver no room
_SIZE = 1e4  # of an objective, as of a profit, for which the solvers' tolerances are set


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ParetoFront(Result):
    """The trade-off between two of the plant's quantities.

    Attributes
    ----------
    aims : dict
        The two quantities, each with "max" or "min".
    points : DataFrame
        A row for each point, from the best of the first aim to the best of the second: `status`, `reason`, both
        aims, `profit`, the limits that are `binding`, and `warnings`. `slope` is the first aim's change for one
        unit of the second. `is_efficient` is false where another point is better in both.
    setpoints : DataFrame
        Each point's set points.
    units : dict
        The unit of each aim and set point.
    """

    aims: dict[str, str]
    points: pd.DataFrame
    setpoints: pd.DataFrame
    units: dict[str, str]

    def summary(self) -> str:
        front = self.points[self.points["is_efficient"]]
        spans = (
            f"{name} from {front[name].iloc[0]:,.6g} to {front[name].iloc[-1]:,.6g} {self.units[name]}".strip()
            for name in self.aims
        )
        return f"{len(front)} efficient points: {', with '.join(spans)}."


class _Aim:
    def __init__(self, plant: Plant, name: str, way: str) -> None:
        self.name, self.expression, self.sign = name, plant[name], 1 if way == "max" else -1
        self.unit, self.size = plant.quantities[name].kind.unit, size_of(plant[name])
        self.objective = self.sign * _SIZE / self.size * self.expression

    def level(self) -> float:
        """Give the aim's present value, signed so that more is better."""
        return self.sign * pyo.value(self.expression)

    def at_least(self, level: float) -> Limit:
        words = f"{self.name} at {'least' if self.sign > 0 else 'most'} {self.unit.show(self.sign * level)}"
        return Limit(self.name, self.expression, "min" if self.sign > 0 else "max", self.sign * level, words)


@study
def pareto_front(
    plant: Plant, state: "Reconciliation | None", aims: Mapping[str, str], *, points: int = 9
) -> ParetoFront:
    """Find what one aim costs in another.

    The first is optimised while the second is held at even levels, so a front that is not convex is followed too.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    aims : mapping
        Two quantities, each with "max" or "min", as in `{"profit": "max", "fuel.co2": "min"}`.
    points : int, default 9
        The number of levels, at least 2.

    Returns
    -------
    ParetoFront
        A row for each level, or just one if the aims do not conflict.

    Raises
    ------
    InputError
        If the aims are not two quantities of the plant.
    SolveError
        If either aim has no optimum, or no point is found.
    """
    if not isinstance(aims, Mapping) or len(aims) != 2 or not all(w in ("max", "min") for w in aims.values()):
        raise InputError(f'give two aims, as in {{"profit": "max", "fuel.co2": "min"}}, not {aims!r}')
    check_counts(2, points=points)
    for name in aims:
        plant[name]
    with at_optimum(plant, state) as trials:
        first, second = (_Aim(plant, name, way) for name, way in aims.items())
        limits, rows = trials.problem.limits, []
        # The second aim need be no worse than it can be while the first is at its best.
        with trials.within(limits, first.objective):
            best = first.at_least(first.level() - _GIVE * first.size)
            with trials.within([*limits, best], second.objective):
                start = second.level()
        with trials.within(limits, second.objective):
            end = second.level() - _GIVE * second.size
        levels = (
            np.linspace(start, end, points).tolist()
            if end - start > _GIVE * second.size
            else [min(start, end)]
        )
        for level in levels:
            try:
                rows.append(_point(trials, first, second, level))
            except SolveError as error:
                rows.append(unsolved(error))
    if all(row["status"] != "ok" for row in rows):
        raise SolveError(f"no point of the front was found: {rows[0]['reason']}")
    shown, figures = trials.problem.shown, list(dict.fromkeys([*aims, "profit"]))
    table = pd.DataFrame(rows).rename_axis("point")
    scores = np.column_stack(
        [aim.sign * aim.unit.factor * table[aim.name] / aim.size for aim in (first, second)]
    )
    is_beaten = [
        ((scores >= own - _ROUNDING).all(axis=1) & (scores > own + _SAME).any(axis=1)).any() for own in scores
    ]
    table["is_efficient"] = (table["status"] == "ok") & ~np.array(is_beaten)
    agree = ("The two aims do not conflict, so the front is one point.",) if len(levels) == 1 else ()
    return ParetoFront(
        aims=dict(aims),
        points=table[["status", "reason", *figures, "slope", "is_efficient", "binding", "warnings"]],
        setpoints=table[shown],
        units={name: plant.quantities[name].kind.unit.name for name in [*figures, *shown]},
        warnings=(*agree, *gaps(rows), *trials.warnings),
        _origin=origin_of(plant),
    )


def _point(trials: Trials, first: _Aim, second: _Aim, level: float) -> dict[str, Any]:
    plant, held = trials.problem.plant, second.at_least(level)
    with trials.within([*trials.problem.limits, held], first.objective) as active:
        slope = active[held].slope * first.sign * first.size / _SIZE if held in active else 0.0
        names = [first.name, second.name, "profit", *trials.problem.shown]
        return {
            "status": "ok",
            "reason": "",
            "slope": slope * second.unit.factor / first.unit.factor,
            "binding": "; ".join(dict.fromkeys(limit.words for limit in active if limit is not held)),
            "warnings": trials.remarks(),
        } | {name: plant.quantities[name].kind.unit.from_si(pyo.value(plant[name])) for name in names}
