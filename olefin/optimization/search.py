"""Checks on a local optimum of any Pyomo block, and the region of near-optimal operation.

Each takes the arguments of `limits.maximize`, and leaves the block as it found it.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression
from pyomo.core.expr.numvalue import NumericValue
from scipy.stats import qmc

from olefin.errors import InputError, SolveError
from olefin.optimization.decision_space import DecisionSpace, decision_space, value_of
from olefin.optimization.limits import Limit
from olefin.results import Result
from olefin.solvers.box import check_columns, check_counts
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import study
from olefin.solvers.solution import Status
from olefin.solvers.swarm import minimize

_COLUMNS = ["source", "status", "reason", "objective"]
_SAME = 1e-6  # of the objective: optima that differ by less are the same, within the solver's tolerance


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Search(Result):
    """The points that a swarm or a multistart tried, and the best of them. Values are in the model's own units.

    Attributes
    ----------
    objective : float
        The best objective that was found within the limits.
    best : Series
        The decisions there, by name.
    present : float or None
        The objective at the block's values before the search. None if those break a limit or a tie.
    is_converged : bool
        Whether an optimisation ended on the best point, which is then a local optimum.
    points : DataFrame
        A row for each simulation and optimisation. The columns are `source` ("swarm", or "ipopt" for a local
        optimisation), `status`, `reason`, `objective` and the decisions.
    optima : DataFrame
        The distinct local optima, best first: the `objective`, the `count` of runs that ended there, and the
        decisions of one.
    failed : int
        The number of points that could not be solved.
    """

    objective: float
    best: pd.Series
    present: float | None
    is_converged: bool
    points: pd.DataFrame
    optima: pd.DataFrame
    failed: int

    @property
    def is_better(self) -> bool:
        """Whether the search beat the block's present state by more than a millionth."""
        return self.present is None or _exceeds(self.objective, self.present)

    def near_optimal(self, within: float = 0.01) -> pd.DataFrame:
        """Select the feasible points whose objective is near the best.

        Parameters
        ----------
        within : float, default 0.01
            The share of the best objective by which a point may fall short.

        Returns
        -------
        DataFrame
            Those rows of `points`.

        Raises
        ------
        InputError
            If `within` is not between 0 and 1.
        """
        points = self.points
        return points[
            (points["status"] == Status.OK) & (points["objective"] >= _floor(self.objective, within))
        ]

    def summary(self) -> str:
        text = (
            f"Best objective {self.objective:.8g} of {len(self.points)} points, of which {self.failed} failed"
        )
        if self.present is not None:
            text += f": {'better' if self.is_better else 'no better'} than the present {self.present:.8g}"
        return text + "."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NearOptimalRanges(Result):
    """How far each decision can move from a local optimum at little cost.

    Attributes
    ----------
    objective : float
        The objective at the optimum.
    within : float
        The share of it that may be lost.
    ranges : DataFrame
        A row for each decision, with its `low`, `best` and `high` value. An end is NaN where its solve failed.
    failed : int
        The number of such ends.
    """

    objective: float
    within: float
    ranges: pd.DataFrame
    failed: int

    def summary(self) -> str:
        ranges = "; ".join(f"{name} {row.low:.6g} to {row.high:.6g}" for name, row in self.ranges.iterrows())
        return f"Within {100 * self.within:g} % of {self.objective:.8g}: {ranges}."


@study
def swarm(
    block: pyo.Block,
    objective: NumericValue,
    decisions: Sequence[pyo.Var],
    limits: Sequence[Limit],
    ties: Sequence[EqualityExpression] = (),
    *,
    particles: int = 15,
    iterations: int = 21,
    seed: int = 0,
    polish: bool = True,
    from_present: bool = False,
) -> Search:
    """Look for a better optimum by a particle swarm, with one simulation for each particle and iteration.

    Parameters
    ----------
    block, objective, decisions, limits, ties
        As for `maximize`. Each decision needs a min and a max, as limits or as bounds, unless a tie determines it.
        The block is left as it was.
    particles : int, default 15
        The size of the swarm, at least 2.
    iterations : int, default 21
        The number of points that each particle visits.
    seed : int, default 0
        Seeds the random numbers. The same seed gives the same search.
    polish : bool, default True
        Whether to run a local optimisation from the swarm's best point.
    from_present : bool, default False
        Whether one particle starts at the block's current values.

    Returns
    -------
    Search
        The best point, and all that were tried. Finding no better one is evidence, not proof.

    Raises
    ------
    InputError
        If a decision has no range, the block has an active objective, or a count is out of range.
    SolveError
        If the block cannot be simulated at its current values, or no point is within the limits.
    """
    with _steering(block, decisions, limits, ties) as model:
        box, present = model.box, _present(model, objective, ties)
        visits: list[dict[str, Any]] = []

        def visit(place: np.ndarray) -> tuple[float, np.ndarray]:
            visits.append({})
            model.simulate(place)
            excesses = model.excesses()
            broken = [
                limit.words for limit, excess in zip(model.further, excesses, strict=True) if excess > 0
            ]
            visits[-1] = _values(decisions) | {"reason": "; ".join(broken)}
            return -value_of(objective, "the objective"), excesses

        start = box.named(model.place()) if from_present else None
        bounds = dict(zip(box.names, zip(box.low, box.high, strict=True), strict=True))
        flown = minimize(
            visit, bounds, particles=particles, iterations=iterations, seed=seed, start=start
        ).points
        rows = [
            row
            | (seen if row["status"] != Status.FAILED else {})
            | {"source": "swarm", "objective": -row["objective"]}
            for row, seen in zip(flown.to_dict("records"), visits, strict=True)
        ]
        if polish:
            leader = flown.sort_values(["violation", "objective"]).iloc[0]
            rows.append(_maximize_from(model, objective, decisions, leader[box.names].to_numpy(float)))
    return _result(rows, decisions, present)


@study
def multistart(
    block: pyo.Block,
    objective: NumericValue,
    decisions: Sequence[pyo.Var],
    limits: Sequence[Limit],
    ties: Sequence[EqualityExpression] = (),
    *,
    starts: int = 8,
    seed: int = 0,
) -> Search:
    """Look for a better optimum by optimising from each point of a Latin hypercube over the decisions' ranges.

    Parameters
    ----------
    block, objective, decisions, limits, ties
        As for `maximize`. Each decision needs a min and a max, as limits or as bounds, unless a tie determines it.
        The block is left as it was.
    starts : int, default 8
        The number of optimisations.
    seed : int, default 0
        Seeds the hypercube. The same seed gives the same starts.

    Returns
    -------
    Search
        The best point, and each distinct optimum. Finding no better one is evidence, not proof.

    Raises
    ------
    InputError
        If a decision has no range, the block has an active objective, or a count is out of range.
    SolveError
        If the block cannot be simulated at its current values, or no start leads within the limits.
    """
    check_counts(1, starts=starts)
    check_counts(0, seed=seed)
    with _steering(block, decisions, limits, ties) as model:
        places = model.box.unscaled(qmc.LatinHypercube(len(model.box), seed=seed).random(starts))
        present = _present(model, objective, ties)
        return _result(
            [_maximize_from(model, objective, decisions, place) for place in places], decisions, present
        )


@study
def near_optimal_ranges(
    block: pyo.Block,
    objective: NumericValue,
    decisions: Sequence[pyo.Var],
    limits: Sequence[Limit],
    ties: Sequence[EqualityExpression] = (),
    *,
    within: float = 0.01,
) -> NearOptimalRanges:
    """Find how far each decision can move from the local optimum, for a small loss of the objective.

    The other decisions move to make up for it, so the ranges do not hold together. Each takes two optimisations.

    Parameters
    ----------
    block, objective, decisions, limits, ties
        As for `maximize`. The block is left as it was.
    within : float, default 0.01
        The share of the optimum's objective that may be lost.

    Returns
    -------
    NearOptimalRanges
        The lowest, the best and the highest value of each decision.

    Raises
    ------
    InputError
        If `within` is not between 0 and 1, or the block has an active objective.
    SolveError
        If no optimum is found from the block's current values.
    """
    _floor(0.0, within)
    with _steering(block, decisions, limits, ties) as model:
        model.maximize(objective, model.limits)
        best, optimum, place = value_of(objective, "the objective"), _values(decisions), model.place()
        near = [
            *model.limits,
            Limit("objective", objective, "min", _floor(best, within), "the least objective"),
        ]
        ranges = pd.DataFrame({"low": np.nan, "best": pd.Series(optimum), "high": np.nan}).rename_axis("name")
        reasons = []
        for variable in decisions:
            for end, way in (("low", -1), ("high", 1)):
                try:
                    model.simulate(place)
                    model.maximize(way * variable / (abs(optimum[variable.name]) or 1.0), near)
                    ranges.loc[variable.name, end] = variable.value
                except SolveError as error:
                    reasons.append(str(error))
    warnings = failure_warnings(reasons, 2 * len(decisions), "optimisations", "those ends are missing")
    return NearOptimalRanges(
        objective=best, within=within, ranges=ranges, failed=len(reasons), warnings=warnings
    )


def _steering(
    block: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any]
) -> AbstractContextManager[DecisionSpace]:
    check_columns(*_COLUMNS, *map(str, decisions))
    return decision_space(block, {str(variable): variable for variable in decisions}, limits, ties)


def _values(decisions: Sequence[Any]) -> dict[str, Any]:
    return {variable.name: variable.value for variable in decisions}


def _floor(best: float, within: float) -> float:
    if not 0 < within < 1:
        raise InputError(f"within is a share between 0 and 1, not {within}")
    return best - within * abs(best)


def _exceeds(one: float, other: float) -> bool:
    return one - other > _SAME * max(abs(other), 1.0)


def _present(model: DecisionSpace, objective: Any, ties: Sequence[Any]) -> float | None:
    with suppress(SolveError):
        sides = [[value_of(side, "a tie") for side in tie.args] for tie in ties]
        value = value_of(objective, "the objective")
        if all(np.isclose(a, b, rtol=_SAME) for a, b in sides) and not any(
            map(Limit.is_broken, model.limits)
        ):
            return value
    return None


def _maximize_from(
    model: DecisionSpace, objective: Any, decisions: Sequence[Any], start: np.ndarray
) -> dict[str, Any]:
    try:
        model.simulate(start)
        model.maximize(objective, model.limits)
        found = {"status": Status.OK.value, "reason": "", "objective": value_of(objective, "the objective")}
    except SolveError as error:
        status = Status.INFEASIBLE if error.status == Status.INFEASIBLE else Status.FAILED
        return {"source": "ipopt", "status": status.value, "reason": str(error)} | model.box.named(start)
    return {"source": "ipopt"} | found | _values(decisions)


def _result(rows: list[dict[str, Any]], decisions: Sequence[Any], present: float | None) -> Search:
    names = [variable.name for variable in decisions]
    points = pd.DataFrame(rows, columns=[*_COLUMNS, *names])
    feasible = points[points["status"] == Status.OK].sort_values("objective", ascending=False, kind="stable")
    if feasible.empty:
        last = points.sort_values("status", kind="stable").iloc[-1]  # an infeasible point says more
        raise SolveError(
            f"none of {len(points)} points is within the limits: {last['reason']}", last["status"]
        )
    optima: list[dict[str, Any]] = []
    for row in feasible[feasible["source"] == "ipopt"].to_dict("records"):
        if not optima or _exceeds(optima[-1]["objective"], row["objective"]):
            optima.append({"objective": row["objective"], "count": 0} | {name: row[name] for name in names})
        optima[-1]["count"] += 1
    best = feasible.iloc[0]
    if is_converged := bool(optima) and not _exceeds(best["objective"], optima[0]["objective"]):
        best = pd.Series(optima[0])
    # Some point is feasible, so a run of IPOPT that found none has failed too.
    lost = (points["status"] == Status.FAILED) | (
        (points["source"] == "ipopt") & (points["status"] != Status.OK)
    )
    reasons = points.loc[lost, "reason"].tolist()
    warnings = failure_warnings(reasons, len(points), "points", "a better one may have been missed")
    if not is_converged:
        warnings += (
            "The best point is a particle's, and no converged optimum: better ones may lie near it.",
        )
    return Search(
        objective=float(best["objective"]),
        best=best[names].astype(float).rename(None),
        present=present,
        is_converged=is_converged,
        points=points,
        optima=pd.DataFrame(optima, columns=["objective", "count", *names]),
        failed=len(reasons),
        warnings=warnings,
    )
