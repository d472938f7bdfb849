"""HiGHS on the linear rows of a problem, and on whatever cuts are added to them."""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from olefin.errors import InputError
from olefin.solvers.mixed_integer.search import INTERRUPTED, Search
from olefin.solvers.record import count_iterations
from olefin.solvers.solution import Status

NODE_LIMIT = "node_limit"
_ENDS = highspy.HighsModelStatus
_STATUS = {
    _ENDS.kOptimal: Status.OK,
    _ENDS.kInfeasible: Status.INFEASIBLE,
    _ENDS.kUnbounded: Status.UNBOUNDED,
    _ENDS.kTimeLimit: Status.TIME_LIMIT,
    _ENDS.kSolutionLimit: NODE_LIMIT,
}
_OPTIONS = {"output_flag": False, "mip_feasibility_tolerance": 1e-7, "small_matrix_value": 1e-12}
_LARGE = 50_000  # nonzeros; an unrestricted relaxation of this size is several times faster by interior point
_GRACE_SECONDS = 3.0  # HiGHS does not look at the clock, or for an interrupt, in every phase


@dataclass
class Run:
    status: str = Status.FAILED
    message: str = "HiGHS did not answer"
    points: list[np.ndarray] = field(default_factory=list)  # each better than the one before
    least_cost: float = -math.inf


class Master:
    """The master problem. Its columns are the variables, one for a nonlinear cost, and the cuts' slacks."""

    def __init__(self, search: Search) -> None:
        self._search = search
        point, self._size = search.point, len(search.point.x)
        zero = np.zeros(self._size)
        constants, slopes = search.problem.values(point, zero), search.problem.jacobian(point, zero)
        linear = np.flatnonzero(~search.nonlinear[1:]) + 1
        self._rows = [
            (slopes[linear], *(b[linear] - constants[linear] for b in (point.row_lower, point.row_upper)))
        ]
        self._penalties: list[float] = []
        if search.nonlinear[0]:
            self._costs, self._offset = np.append(zero, 1.0), 0.0
        else:
            self._costs = np.append(search.sign * slopes[0].toarray(), 0.0)
            self._offset = search.sign * constants[0]

    def add_rows(self, matrix: Any, upper: np.ndarray, penalties: np.ndarray | None = None) -> None:
        """Add matrix @ columns <= upper. With penalties, each row may be broken at that price a unit."""
        matrix = sparse.csr_matrix(matrix)
        if penalties is not None:
            matrix.resize(len(upper), self._size + 1 + len(self._penalties))
            matrix = sparse.hstack([matrix, -sparse.identity(len(upper))], format="csr")
            self._penalties += penalties.tolist()
        self._rows.append((matrix, np.full(len(upper), -np.inf), upper))

    def solve(self, gap: float) -> Run:
        """Run branch and bound, starting from the search's best point."""
        search = self._search
        highs = self._load(search.point.lower, search.point.upper, search.discrete)
        for name in ("mip_rel_gap", "mip_abs_gap"):
            highs.setOptionValue(name, gap)
        if (x := search.best[1]) is not None:
            highs.setSolution(self._size, np.arange(self._size, dtype=np.int32), x)
        return run_highs(highs, self._size, search.seconds_left, bool(search.discrete.any()))

    def solve_held(self, x: np.ndarray) -> Run:
        """Solve the linear program with the integers held as in x. It gets a second even when time is up."""
        highs = self._load(*self._search.held(x), np.zeros(self._size, dtype=bool))
        return run_highs(highs, self._size, max(self._search.seconds_left, 1.0), False)

    def _load(self, lower: np.ndarray, upper: np.ndarray, discrete: np.ndarray) -> Any:
        slacks = len(self._penalties)
        blocks, row_lower, row_upper = zip(*self._rows, strict=True)
        for block in blocks:
            block.resize(block.shape[0], self._size + 1 + slacks)
        matrix = sparse.vstack(blocks, format="csr")
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.offset_ = np.append(self._costs, self._penalties), self._offset
        model.col_lower_ = np.concatenate([lower, [-np.inf if self._costs[-1] else 0.0], np.zeros(slacks)])
        model.col_upper_ = np.append(upper, np.full(1 + slacks, np.inf))
        model.row_lower_, model.row_upper_ = np.concatenate(row_lower), np.concatenate(row_upper)
        model.integrality_ = [highspy.HighsVarType(int(k)) for k in np.append(discrete, [0] * (1 + slacks))]
        stored = model.a_matrix_
        stored.format_ = highspy.MatrixFormat.kRowwise
        stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        if matrix.nnz > _LARGE and (lower < upper).mean() > 0.995:
            highs.setOptionValue("mip_lp_solver" if discrete.any() else "solver", "ipx")
        is_finite = np.isfinite(matrix.data).all() and np.isfinite(self._costs).all()
        if not is_finite or highs.passModel(model) == highspy.HighsStatus.kError:
            raise InputError("HiGHS refused the model: a coefficient is undefined or above 1e15")
        return highs


def run_highs(highs: Any, size: int, seconds: float, is_mixed: bool) -> Run:
    """Run HiGHS in a thread, because Python sees Ctrl-C only while its main thread is free."""
    run, cancelled, done = Run(), threading.Event(), threading.Event()

    def keep(event: Any) -> None:
        run.points.append(np.array(event.data_out.mip_solution)[:size])

    def stop_if_cancelled(event: Any) -> None:
        if cancelled.is_set():
            event.interrupt()

    def work() -> None:
        try:
            highs.run()
            # Presolve cannot tell unbounded from infeasible, and undoing it can spoil a point.
            if highs.getModelStatus() in (_ENDS.kUnboundedOrInfeasible, _ENDS.kSolveError):
                highs.setOptionValue("presolve", "off")
                highs.setOptionValue("time_limit", max(overdue - _GRACE_SECONDS - time.monotonic(), 0.0))
                highs.run()
            highs.resetGlobalScheduler(False)  # on Windows the thread would otherwise never end
        finally:
            done.set()

    highs.setOptionValue("time_limit", seconds)
    highs.cbMipImprovingSolution.subscribe(keep)
    for callback in (highs.cbMipInterrupt,) if is_mixed else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(stop_if_cancelled)
    stop, overdue = None, time.monotonic() + seconds + _GRACE_SECONDS
    try:
        threading.Thread(target=work, name="HiGHS").start()
        while not done.wait(0.05) and time.monotonic() < overdue:
            pass
    except KeyboardInterrupt:
        stop = INTERRUPTED
        cancelled.set()
        done.wait(_GRACE_SECONDS)
    finally:
        cancelled.set()
    if not done.is_set():
        return Run(stop or Status.TIME_LIMIT, run.message, run.points[:])
    ending, info = highs.getModelStatus(), highs.getInfo()
    count_iterations(max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0))
    run.status = stop or _STATUS.get(ending, Status.FAILED)
    run.message = f"HiGHS ended with '{highs.modelStatusToString(ending).lower()}'"
    if info.primal_solution_status == int(highspy.kSolutionStatusFeasible):
        run.points.append(np.array(highs.getSolution().col_value)[:size])
    if is_mixed and ending in (_ENDS.kOptimal, _ENDS.kTimeLimit, _ENDS.kInterrupt, _ENDS.kSolutionLimit):
        run.least_cost = info.mip_dual_bound
    elif ending == _ENDS.kOptimal:
        run.least_cost = info.objective_function_value
    return run


def complete_linear(search: Search, master: Master, x: np.ndarray) -> bool:
    """Offer the best point of a linear problem that has the integers of x."""
    run = master.solve_held(x)
    is_feasible = any(map(search.offer, run.points))
    if run.status == INTERRUPTED:
        raise KeyboardInterrupt
    return is_feasible


def solve_linear(search: Search) -> tuple[str, str]:
    """Solve a linear problem, and return the status and message. The point and the bound go to the search."""
    master = Master(search)
    run = master.solve(search.wanted_gap)
    if run.status == Status.UNBOUNDED:
        return run.status, run.message
    search.raise_bound(run.least_cost)
    for x in reversed(run.points):
        # An integer that is off by HiGHS's tolerance lets a flow through a closed switch.
        if search.offer(x) or complete_linear(search, master, x):
            break
    return run.status, run.message
