"""Optimisation in the space of a few decisions, for a block that they make square.

Each step solves a small quadratic programme with exact reduced derivatives, within a trust region, and Newton's
method then restores the equations. IPOPT factorises a system twice the size on each of many more steps. This gives
up at any difficulty, and says why, so that IPOPT can take over.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from olefin.errors import InputError, SolveError
from olefin.solvers.nlp.quadratic import solve_quadratic
from olefin.solvers.record import count_iterations, solving
from olefin.solvers.scaling import typical_sizes
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.square.moves import Moves

# From the outputs: the value to minimise, its gradient, and its Hessian.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]

_MOST_STEPS = 40

_SETTLED = 1e-12  # of the objective: the gain that one more step would bring
_NEAR = 1e-9  # of a decision's size: how far a limit may be passed
# In a decision's size: within these, the first and second derivatives are not worked out again.
_SAME_SLOPES, _SAME_CURVATURE = 1e-6, 2e-3
_SHORT = 0.02  # a step this short is taken on trust, since a merit function refuses some good ones
_FLAT, _SADDLE = 1e-8, 1e-5  # curvatures: as good as none, and surely downhill
_PUSH, _MOST_PUSHES = 0.1, 3  # off a saddle, in a decision's size
_LEAST_RADIUS, _FIRST_RADIUS, _MOST_RADIUS = 1e-3, 0.5, 2.0  # of the trust region, in the decisions' sizes
_FAIR, _GOOD = 0.05, 0.5  # shares of the hoped-for gain at which a step is taken, and the trust region grows
_MARKUP = 1.5  # of a limit's dual: its price in the merit function must be higher, or breaking it would pay
_WEAK = 1e-7  # of the derivatives' size: a limit that pulls less does not hold the point
_DEPENDENT = 1e-8  # a singular value of the binding limits' normalised slopes that counts as zero
_WATCHED_WITHIN = 0.3  # of a step's change: a state's bound that is further off is not yet watched
_RESTORING_ITERATIONS = 7  # Newton's; where more are needed, a shorter step is quicker
_LEAST_SIZE = 0.01  # of a decision's typical value
_NO_STEP = "no step was found toward the limits"


@dataclass(frozen=True)
class Answer:
    """A converged optimum's duals and slopes. A dual is the objective's rise for a unit rise of a bound."""

    output_duals: np.ndarray
    variable_duals: list[tuple[Any, float]]
    slopes: np.ndarray  # d outputs / d decisions
    steps: int


class _GaveUp(Exception):
    pass


def minimize(
    block: Any,
    decisions: Sequence[Any],
    outputs: Sequence[Any],
    objective: Objective,
    bounds: np.ndarray,
    may_be_flat: bool = False,
    task: str = "optimisation",
    reason: str = "",
    enough: float = -np.inf,
) -> Answer | str:
    """Minimise a function of the outputs over the decisions, within each output's lower and upper `bounds`.

    A converged answer is loaded into the model. Otherwise the model is unchanged, and the cause is returned as
    text. Unless it `may_be_flat`, the minimum must be strict, or as low as is `enough`. `task` and `reason` are
    recorded.
    """
    with solving(task, "reduced space", reason) as attempt:
        try:
            model = Condensed(block, decisions, outputs)
            if not decisions:
                raise _GaveUp("there is nothing to decide")
            if model.equations.has_other_rows:
                raise _GaveUp("the model has an inequality, or an equation in the decisions alone")
            model.equations.check_square()
            model.equations.solve()
            with np.errstate(all="ignore"):
                answer = _Search(model, decisions, outputs, objective, bounds).run(may_be_flat, enough)
        except (InputError, SolveError, _GaveUp) as error:
            attempt.status = "gave_up"
            return f"the reduced-space method gave up: {error}"
        model.load()
        return answer


def _sizes(values: np.ndarray, spans: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Choose the unit in which each decision's steps are counted: its range, within reason.

    A decision that stands outside a narrow range must be able to get there within the first trust region.
    """
    lower, upper = spans.T
    outside = np.maximum(lower - values, values - upper)
    wanted = np.maximum(upper - lower, outside / _FIRST_RADIUS)
    return np.where(upper > lower, np.clip(wanted, _LEAST_SIZE * typical, typical), typical)


@dataclass(frozen=True)
class _Slopes:
    """The derivatives of the outputs, and then of all variables, against the decisions, as an implicit matrix."""

    outputs: np.ndarray
    moves: Moves

    @classmethod
    def of(cls, model: Condensed, sizes: np.ndarray) -> "_Slopes":
        moves = model.moves(sizes)
        return cls(model.slopes(moves), moves)

    def __matmul__(self, step: np.ndarray) -> np.ndarray:
        return np.append(self.outputs @ step, self.moves.along(step))

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        is_output, found = rows < len(self.outputs), np.empty((len(rows), self.outputs.shape[1]))
        found[is_output] = self.outputs[rows[is_output]]
        if not is_output.all():
            found[~is_output] = self.moves.of(rows[~is_output] - len(self.outputs))
        return found


class _Search:
    """The trust-region iteration. Its vectors of values, bounds and duals have the outputs, then the variables."""

    def __init__(
        self,
        model: Condensed,
        decisions: Sequence[Any],
        outputs: Sequence[Any],
        objective: Objective,
        bounds: np.ndarray,
    ) -> None:
        self.model, self.objective, self.count = model, objective, len(outputs)
        point, states = model.equations.point, model.equations.states
        own = np.tile([-np.inf, np.inf], (len(model.z), 1))
        own[states] = np.column_stack([point.lower, point.upper])[states]
        own[model.inputs] = np.nan_to_num(np.array([d.bounds for d in decisions], dtype=float), nan=np.inf)
        own[model.inputs, 0] = np.where(np.isinf(own[model.inputs, 0]), -np.inf, own[model.inputs, 0])
        self.own, spans = own.copy(), own.copy()
        is_moved = np.isin(np.arange(len(model.z)), np.append(states, model.inputs))
        for output, (lower, upper) in zip(outputs, bounds.tolist(), strict=True):
            if (k := model.place.get(id(output))) is not None and is_moved[k]:
                spans[k] = max(spans[k, 0], lower), min(spans[k, 1], upper)
                # A bound that a limit repeats would take a share of the limit's worth.
                own[k] = np.where([lower >= own[k, 0], upper <= own[k, 1]], [-np.inf, np.inf], own[k])
                if np.isfinite([lower, upper]).any():
                    self._release(k)
        self.lower, self.upper = np.vstack([bounds, own]).T
        self.sizes = _sizes(model.z[model.inputs], spans[model.inputs], typical_sizes(decisions))
        is_limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.watched = np.flatnonzero(is_limited[: self.count])
        self.duals, self.prices = np.zeros(len(self.lower)), np.zeros(len(self.lower))

    def _release(self, k: int) -> None:
        """Let Newton's method pass a variable's bound, which the steps now enforce. A curved path may need to."""
        if k < len((point := self.model.equations.point).lower):
            point.lower[k], point.upper[k] = -np.inf, np.inf

    def _values(self) -> np.ndarray:
        return np.append(self.model.outputs(), self.model.z)

    def _excess(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def _merit(self, values: np.ndarray) -> float:
        return self.objective(values[: self.count])[0] + float((self.prices * self._excess(values)).sum())

    def run(self, may_be_flat: bool, enough: float) -> Answer:
        model, radius, since_slopes, since_curvature = self.model, _FIRST_RADIUS, np.inf, np.inf
        pushes = _MOST_PUSHES
        slopes: _Slopes | None = None
        for number in range(_MOST_STEPS):
            values, start = self._values(), model.z.copy()
            if since_slopes > _SAME_SLOPES:
                slopes = None  # in a large plant, the old and the new together would set the peak of memory
                slopes, since_slopes = _Slopes.of(model, self.sizes), 0.0
            assert slopes is not None
            own = slopes.outputs
            value, rise, bend = self.objective(values[: self.count])
            gradient, known = rise @ own, own.T @ bend @ own
            if not number and len(self.watched):  # the first multipliers come from a look without curvature
                self._step(values, slopes, gradient, known, known, radius)
            if since_curvature > _SAME_CURVATURE:
                weights = rise - self.duals[: self.count], -self.duals[self.count :]
                curvature, since_curvature = (
                    model.curvature(slopes.moves, *weights),
                    0.0 if number else np.inf,
                )
            hessian = known + curvature
            if (step := self._step(values, slopes, gradient, hessian, known, radius)) is None:
                raise _GaveUp(_NO_STEP)
            excess, priced = self._excess(values), self.duals @ (slopes @ step)
            passed, gain = np.flatnonzero(excess), abs(gradient @ step - priced) + abs(priced)
            if (
                gain <= _SETTLED * max(abs(value), 1.0)
                and (excess[passed] <= _NEAR * np.linalg.norm(slopes[passed], axis=1)).all()
                and radius > _LEAST_RADIUS
            ):
                least, way = self._least_curvature(hessian, slopes, gradient)
                if value > enough and not least > (-_FLAT if may_be_flat else _FLAT):
                    # Like furnaces that move alike come to rest on a saddle, when one should go up and another down.
                    if not (
                        least < -_SADDLE and pushes and self._restore(start, slopes.moves.along(_PUSH * way))
                    ):
                        raise _GaveUp("it came to rest on a saddle or a plateau")
                    pushes, radius, since_slopes, since_curvature = pushes - 1, _FIRST_RADIUS, np.inf, np.inf
                    continue
                model.z[:] = np.clip(model.z, *self.own.T)
                duals = self.duals[self.count :]
                bound = [(model.variables[k], float(duals[k])) for k in np.flatnonzero(duals)]
                return Answer(self.duals[: self.count], bound, own / self.sizes, number)
            if since_slopes:  # old slopes may confirm the end, but a step on them would repeat the last
                since_slopes = np.inf
                continue
            count_iterations(1)
            while True:
                assert step is not None
                self.prices = np.maximum(_MARKUP * abs(self.duals), (self.prices + abs(self.duals)) / 2)
                length, before = abs(step).max(), self._merit(values)
                hoped = (self.prices * (excess - self._excess(values + slopes @ step))).sum()
                hoped -= gradient @ step + step @ hessian @ step / 2
                won = (
                    before - self._merit(self._values())
                    if self._restore(start, slopes.moves.along(step))
                    else -np.inf
                )
                if won > _FAIR * max(hoped, 0.0) or (length <= _SHORT and np.isfinite(won)):
                    radius = (
                        max(radius, min(2 * length, _MOST_RADIUS))
                        if won > _GOOD * hoped
                        else max(length, _SHORT / 4)
                    )
                    since_slopes, since_curvature = since_slopes + length, since_curvature + length
                    break
                if (radius := length / 3) < _LEAST_RADIUS:
                    raise _GaveUp("the equations could not be solved after even a short step")
                if (step := self._step(values, slopes, gradient, hessian, known, radius)) is None:
                    raise _GaveUp(_NO_STEP)
        raise _GaveUp(f"it did not settle in {_MOST_STEPS} steps")

    def _least_curvature(
        self, hessian: np.ndarray, slopes: _Slopes, gradient: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the least relative curvature along the active limits, and its direction."""
        rows = slopes[np.flatnonzero(self.duals)] * self.duals[self.duals != 0, None]
        lengths, size = np.linalg.norm(rows, axis=1), max(abs(hessian).max(), abs(gradient).max())
        firm = rows[lengths > _WEAK * size] / lengths[lengths > _WEAK * size, None]
        free = linalg.null_space(firm, _DEPENDENT) if len(firm) else np.eye(len(gradient))
        curvatures, ways = np.linalg.eigh(free.T @ hessian @ free)
        if not len(curvatures):
            return np.inf, gradient
        return float(curvatures[0] / size), free @ ways[:, 0]

    def _restore(self, start: np.ndarray, move: np.ndarray) -> bool:
        """Take a step from `start`, and solve the equations again. Tell whether that succeeded."""
        model = self.model
        model.z[:] = start + move
        model.z[model.inputs] = np.clip(model.z[model.inputs], *self.own[model.inputs].T)
        try:
            model.equations.solve(_RESTORING_ITERATIONS)
        except SolveError:
            return False
        return bool(np.isfinite(model.outputs()).all())

    def _step(
        self,
        values: np.ndarray,
        slopes: _Slopes,
        gradient: np.ndarray,
        hessian: np.ndarray,
        known: np.ndarray,
        radius: float,
    ) -> np.ndarray | None:
        """Solve the quadratic programme for a step, and set the duals. A bound joins it once a step would pass it."""
        while True:
            rows = self.watched
            room = np.column_stack([self.lower[rows], self.upper[rows]]) - values[rows, None]
            if (found := solve_quadratic(gradient, hessian, known, slopes[rows], room, radius)) is None:
                return None
            step, self.duals[rows] = found
            change = slopes @ step
            passed = np.setdiff1d(np.flatnonzero(self._excess(values + change)), rows)
            # Far from a bound, a straight line that passes it says little: a ratio may fall by a factor of ten.
            room = np.minimum(values - self.lower, self.upper - values)[passed]
            is_input = np.isin(passed - self.count, self.model.inputs)
            passed = passed[is_input | (room < _WATCHED_WITHIN * abs(change[passed]))]
            if not len(passed):
                return step
            self.watched = np.append(rows, passed)
            for k in (passed - self.count).tolist():
                self._release(k)
