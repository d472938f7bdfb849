"""A linear or mixed-integer program held as a sparse matrix, for a search that builds and solves many."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from olefin.errors import InputError
from olefin.solvers.minlp import solve_minlp
from olefin.solvers.mixed_integer.highs import run_highs
from olefin.solvers.record import solving

Term = tuple[Any, Any]  # one column or several, and their factor or factors
_LARGE = 12_000  # columns; interior point is then the faster


@dataclass(frozen=True)
class Answer:
    status: str  # ok, node_limit, time_limit, interrupted, infeasible, unbounded or failed
    x: np.ndarray | None = None
    bound: float = math.inf  # no point gains more
    solver: str = "HiGHS"
    reason: str = "the model is linear"


class Program:
    """A program to maximise. The solver counts gains in multiples of `scale`."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale, self.constant = scale, 0.0
        self.low: list[float] = []
        self.high: list[float] = []
        self.gains: list[float] = []
        self.whole: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []
        self._starts, self._sides = [0], list[tuple[float, float]]()

    def column(self, low: float = 0.0, high: float = math.inf, gain: float = 0.0, whole: bool = False) -> int:
        if whole:
            self.whole.append(len(self.low))
        self.low.append(low)
        self.high.append(high)
        self.gains.append(gain)
        return len(self.low) - 1

    def columns(self, count: int, high: float = math.inf) -> list[int]:
        return [self.column(0.0, high) for _ in range(count)]

    def row(self, terms: Iterable[Term], low: float = -math.inf, high: float = math.inf) -> None:
        for columns, factors in terms:
            columns = [columns] if isinstance(columns, int) else columns
            self._columns += columns
            is_one = not hasattr(factors, "__len__")
            self._factors += [factors] * len(columns) if is_one else list(factors)
        self._starts.append(len(self._columns))
        self._sides.append((float(low), float(high)))

    def equal(self, terms: Iterable[Term], value: float = 0.0) -> None:
        self.row(terms, value, value)

    def gain_at(self, x: np.ndarray) -> float:
        return float(self.constant + np.dot(self.gains, x))

    def _matrix(self) -> sparse.csr_matrix:
        shape = (len(self._sides), len(self.low))
        matrix = sparse.csr_matrix((self._factors, self._columns, self._starts), shape, dtype=float)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _load(self, options: Mapping[str, Any], is_mixed: bool) -> Any:
        matrix, model, highs = self._matrix(), highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.offset_ = -np.array(self.gains) / self.scale, -self.constant / self.scale
        model.col_lower_, model.col_upper_ = np.array(self.low, float), np.array(self.high, float)
        model.row_lower_, model.row_upper_ = np.array(self._sides, float).T.copy()
        stored = model.a_matrix_
        stored.format_ = highspy.MatrixFormat.kRowwise
        stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
        for name, value in {"output_flag": False, **options}.items():
            highs.setOptionValue(name, value)
        is_finite = np.isfinite(matrix.data).all() and np.isfinite(self.gains).all()
        if not is_finite or highs.passModel(model) == highspy.HighsStatus.kError:
            raise InputError("HiGHS refused the model: a coefficient is undefined or above 1e15")
        if is_mixed:
            count = len(self.whole)
            highs.changeColsIntegrality(count, np.array(self.whole, np.int32), np.ones(count, np.uint8))
        return highs

    def relax(self, seconds: float = math.inf) -> Answer:
        """Solve the linear relaxation."""
        highs = self._load({"solver": "ipx" if len(self.low) > _LARGE else "simplex"}, False)
        with solving("linear program", "highs") as attempt:
            run = run_highs(highs, len(self.low), seconds, False)
            attempt.status = run.status
        if run.status != "ok":
            return Answer(str(run.status))
        return Answer("ok", run.points[-1], -run.least_cost * self.scale)

    def search(
        self,
        gap: float,
        seconds: float = math.inf,
        nodes: int | None = None,
        start: Mapping[int, float] | None = None,
        **options: Any,
    ) -> Answer:
        """Run branch and bound, starting from the integers in `start`. Only `seconds` depends on the computer."""
        options |= {"mip_rel_gap": gap, "mip_abs_gap": gap / self.scale}
        highs = self._load(options | ({} if nodes is None else {"mip_max_nodes": nodes}), True)
        if start:
            highs.setSolution(len(start), np.array(list(start), np.int32), np.array([*start.values()], float))
        with solving("mixed-integer search", "highs") as attempt:
            run = run_highs(highs, len(self.low), seconds, True)
            attempt.status = "ok" if run.status == "node_limit" else run.status
        return Answer(str(run.status), run.points[-1] if run.points else None, -run.least_cost * self.scale)

    def search_by(self, solver: str, gap: float, seconds: float, start: Mapping[int, float]) -> Answer:
        """Run branch and bound with one of `solve_minlp`'s solvers."""
        m, matrix, whole = pyo.ConcreteModel(), self._matrix(), set(self.whole)
        m.x = pyo.Var(
            range(len(self.low)),
            domain=lambda _, k: pyo.Integers if k in whole else pyo.Reals,
            bounds=lambda _, k: (self.low[k], self.high[k]),
            initialize=lambda _, k: start.get(k, min(max(0.0, self.low[k]), self.high[k])),
        )
        m.rows = pyo.ConstraintList()
        for row, (low, high) in zip(matrix, self._sides, strict=True):
            if row.nnz:
                body = sum(c * m.x[k] for c, k in zip(row.data.tolist(), row.indices.tolist(), strict=True))
                m.rows.add(body == low if low == high else (low, body, high))
        gain = self.constant + sum(float(c) * m.x[k] for k, c in enumerate(self.gains) if c)
        m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
        limit = None if math.isinf(seconds) else seconds
        found = solve_minlp(m, time_limit=limit, gap=gap, start=bool(start), convex=True, solver=solver)
        x = None if found.objective is None else np.array([variable.value for variable in m.x.values()])
        bound = math.inf if found.bound is None else found.bound
        return Answer(found.status, x, bound, found.solver, found.reason)
