"""A plain Python function for the operability methods."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.stats import qmc

from olefin.errors import InputError, SolveError, suggestion
from olefin.optimization.operability.process import Aim, Binding, Process, Reached, Within, numbers
from olefin.solvers.box import Box, Ranges
from olefin.solvers.evaluation import finite, numerical_failures
from olefin.solvers.limit import AT_LIMIT
from olefin.solvers.solution import Status

_SCOUTS, _STARTS = (
    32,
    3,
)  # points tried in each scenario, and how many of the best an optimisation starts from
_APART = 0.05  # of an input's range; nearer starts would end on the same optimum
_ACTIVE = 10 * AT_LIMIT  # SLSQP ends this near a limit that holds it
_STEP = 1e-5  # of an input's range, for slopes
_STATIONARY = 1e-3  # the part of the aim's slope that the active limits may leave unexplained


@dataclass(frozen=True, eq=False)
class FunctionModel:
    """A process that is given as a plain Python function.

    It is optimised by SLSQP on finite differences, from the best three of 32 scouted points and earlier answers, so
    the function must be smooth.

    Attributes
    ----------
    function : callable
        Takes the inputs and disturbances by keyword, and returns a mapping from names to values. For a batch, each
        value is a series over time. It fails at a point by returning NaN, or by raising `ArithmeticError`,
        `ValueError` or `RuntimeError`. Any other exception ends the study.
    inputs : mapping of str to (float, float)
        The low and high of each input.
    disturbances : mapping of str to float
        The nominal value of each disturbance.
    limits : mapping of str to (float or None, float or None)
        The low and high of any returned value, with None for an open side.
    units : mapping of str to str
        Labels for the results. Nothing is converted.
    """

    function: Callable[..., Mapping[str, float | pd.Series] | pd.DataFrame]
    inputs: Ranges
    disturbances: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @contextmanager
    def _open(self, desired: Box) -> Iterator[Process]:
        yield _FunctionProcess(self, desired)


def _sides(name: str, ends: Any) -> list[Binding]:
    """Make a limit of each finite end of a range. Its slope holds the sign of its excess."""
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    if not is_pair or not all(end is None or (isinstance(end, Real) and end == end) for end in ends):
        raise InputError(f"the limit on '{name}' must be (low, high), each a number or None, not {ends!r}")
    return [
        Binding(name, side, float(end), f"{name} {side} = {end:g}", sign)
        for side, sign, end in zip(("min", "max"), (-1, 1), ends, strict=True)
        if end is not None and np.isfinite(end)
    ]


class _FunctionProcess:
    """A function, optimised by SLSQP over the unit cube of its inputs."""

    def __init__(self, model: FunctionModel, desired: Box) -> None:
        self._model, self._desired, self.box = model, desired, Box(model.inputs, "input", flat=True)
        if shared := model.disturbances.keys() & model.inputs.keys():
            raise InputError(f"'{min(shared)}' names both an input and a disturbance")
        self._limits = [side for name, ends in model.limits.items() for side in _sides(name, ends)]
        self.names, self.further = self.box.names, [limit.words for limit in self._limits]
        self._scouts = qmc.Sobol(len(self.box), seed=0).random(_SCOUTS)
        self.disturb({})

    def disturb(self, changes: Mapping[str, float]) -> None:
        self._wanted = dict(self._model.disturbances) | dict(changes)
        self._cached = lru_cache(4096)(self._evaluate)
        self._known: dict[tuple[float, ...], Any] = {}  # scouts and earlier answers, to start from

    def _call(self, inputs: np.ndarray) -> tuple[list[Any], np.ndarray]:
        given = self.box.named(inputs)
        with numerical_failures():
            found = self._model.function(**given, **self._wanted)
        if not hasattr(found, "keys"):
            raise InputError(f"the function must return a mapping from names to values, not {found!r}")
        for name in [*self._desired.names, *self._model.limits]:
            if name not in found:
                raise InputError(
                    f"the function returns no '{name}'{suggestion(name, map(str, found.keys()))}"
                )
            values = finite(found[name], f"'{name}'")
            if name in given and not np.allclose(values, given[name], rtol=1e-9, atol=0):
                raise InputError(f"'{name}' names an input and a different output")
        beyond = [np.max(side.slope * (found[side.name] - side.limit)) for side in self._limits]
        return [found[name] for name in self._desired.names], np.array(beyond)

    @cached_property
    def _sizes(self) -> np.ndarray:
        """Each limited value's spread over the inputs, which changes with its unit as the excess does."""
        seen = []
        for place in self._scouts if self._limits else []:
            with suppress(SolveError):
                seen.append(self._call(self.box.unscaled(place))[1])
        spread = np.ptp(seen, axis=0) if seen else np.zeros(len(self._limits))
        return np.where(spread > 0, spread, [abs(side.limit) or 1.0 for side in self._limits])

    def run(self, inputs: np.ndarray) -> tuple[list[Any], np.ndarray]:
        outputs, beyond = self._call(inputs)
        return outputs, beyond / self._sizes - AT_LIMIT

    def _evaluate(self, place: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        outputs, beyond = self._call(self.box.unscaled(place))
        return self._desired.scaled(numbers(outputs, self._desired)), beyond / self._sizes

    def _scout(self) -> None:
        """Evaluate the scouts, once in each scenario, as starts for the optimisations."""
        failure = None
        for place in map(tuple, [] if self._known else self._scouts):
            try:
                self._known[place] = self._evaluate(place)
            except SolveError as error:
                failure = error
        if not self._known:
            raise SolveError(f"the function failed at all of {_SCOUTS} points: {failure}")

    def maximize(self, aim: Aim, within: Within, enough: float = np.inf) -> Reached:
        def rows(place: np.ndarray) -> np.ndarray:
            """Evaluate the aim, followed by the excess over each limit."""
            if within != "nothing":
                place = np.clip(place, 0, 1)
            outputs, excesses = self._known.get(tuple(place)) or self._cached(tuple(place))
            walls = [-outputs, outputs - 1] if within == "box" else []
            return np.concatenate([[aim(outputs)], [] if within == "nothing" else excesses, *walls])

        def slopes(place: np.ndarray) -> np.ndarray:
            """Take central differences, or one-sided ones at a bound."""
            ahead, behind = np.where(abs(place - 1) < _STEP, 0, _STEP), np.where(abs(place) < _STEP, 0, _STEP)
            rises = [
                rows(place + a) - rows(place - b)
                for a, b in zip(np.diag(ahead), np.diag(behind), strict=True)
            ]
            return np.array(rises).T / (ahead + behind)

        def rank(place: np.ndarray) -> tuple[float, float]:
            at = rows(place)
            return np.maximum(at[1:] - AT_LIMIT, 0).sum(), -at[0]

        self._scout()
        starts, errors, ends = list[np.ndarray](), [], []
        for start in sorted(map(np.array, self._known), key=rank):
            if any(abs(start - other).max() < _APART for other in starts):
                continue
            starts.append(start)
            try:
                ends.append(self._climb(rows, slopes, start, within))
            except SolveError as error:
                errors.append(error)
            if len(starts) == _STARTS or (ends and rows(ends[-1])[0] >= enough):
                break
        if not ends:
            raise next((error for error in errors if error.status != Status.INFEASIBLE), errors[0])
        best = max(ends, key=lambda place: rows(place)[0])
        self._known[tuple(best)] = self._cached(tuple(best))
        binding = (
            [] if within == "nothing" else self._binding(_multipliers(rows(best), slopes(best), best)[0])
        )
        return Reached(self.box.unscaled(best), self._cached(tuple(best))[0], binding)

    def _climb(
        self, rows: Callable[..., Any], slopes: Callable[..., Any], start: np.ndarray, within: Within
    ) -> Any:
        """Run SLSQP from one start, and check that it ended on an optimum."""
        bounds = None if within == "nothing" else [(0.0, 1.0)] * len(start)
        if rows(start)[1:].max(initial=0) > AT_LIMIT:
            start = self._feasible(rows, slopes, start)
        count, size = len(rows(start)), max(abs(rows(start)[0]), 1.0)

        def tolerant(place: np.ndarray) -> np.ndarray:
            """Make a point that fails look very bad, so that the line search draws back from it."""
            with suppress(SolveError):
                return rows(place)
            return np.append(-1e6 * size, np.ones(count - 1))

        limits = {"type": "ineq", "fun": lambda x: -tolerant(x)[1:], "jac": lambda x: -slopes(x)[1:]}
        found = optimize.minimize(
            lambda x: -tolerant(x)[0] / size,
            start,
            jac=lambda x: -slopes(x)[0] / size,
            method="SLSQP",
            bounds=bounds,
            constraints=[limits] if count > 1 else [],
            options={"ftol": 1e-10, "maxiter": 200},
        )
        end = found.x if bounds is None else np.clip(found.x, 0, 1)
        # SLSQP can report success short of an optimum, and failure on one, so its word is not taken.
        unexplained = _multipliers(rows(end), slopes(end), end if bounds else np.full(len(end), 0.5))[1]
        if rows(end)[1:].max(initial=0) > AT_LIMIT or unexplained > _STATIONARY * max(
            abs(slopes(end)[0]).max(), 1
        ):
            raise SolveError("the optimisation stopped short of an optimum; the function must be smooth")
        return end

    def _feasible(
        self, rows: Callable[..., Any], slopes: Callable[..., Any], start: np.ndarray
    ) -> np.ndarray:
        """Move a start until it meets the limits, or raise with those that it cannot meet."""
        found = optimize.minimize(
            lambda x: (np.maximum(rows(x)[1:], 0) ** 2).sum(),
            start,
            jac=lambda x: 2 * np.maximum(rows(x)[1:], 0) @ slopes(x)[1:],
            method="L-BFGS-B",
            bounds=[(0.0, 1.0)] * len(start),
            options={"ftol": 0, "gtol": 1e-12},
        )
        if (broken := np.flatnonzero(rows(found.x)[1:] > _ACTIVE)).size:
            walls = [f"the {end} desired {name}" for end in ("least", "most") for name in self._desired.names]
            words = "; ".join([*self.further, *walls][k] for k in broken)
            raise SolveError(f"no inputs within their ranges were found to meet: {words}", Status.INFEASIBLE)
        return found.x

    def _binding(self, multipliers: np.ndarray) -> list[Binding]:
        count, box = len(self.box), self.box
        pairs = [_sides(name, ends) for name, *ends in zip(box.names, box.low, box.high, strict=True)]
        sides = self._limits + [pair[k] for k in (0, 1) for pair in pairs]
        sizes = np.concatenate([self._sizes, box.width, box.width])
        weights = np.append(multipliers[: len(self._limits)], multipliers[-2 * count :])
        return [
            Binding(side.name, side.side, side.limit, side.words, side.slope * weights[k] / sizes[k])
            for k in sorted(range(len(sides)), key=lambda k: (k >= len(self._limits), -weights[k]))
            if weights[k] > _STATIONARY * weights.max() and sizes[k] > 0
            for side in [sides[k]]
        ]


def _multipliers(rows: np.ndarray, slopes: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit the multipliers of the limits, lower bounds and upper bounds. Also return the slope left unexplained."""
    normals = np.vstack([slopes[1:], -np.eye(len(place)), np.eye(len(place))])
    is_active = np.concatenate([rows[1:], -place, place - 1]) > -_ACTIVE
    multipliers = np.zeros(len(normals))
    if not is_active.any():
        return multipliers, float(np.linalg.norm(slopes[0]))
    multipliers[is_active], left = optimize.nnls(normals[is_active].T, slopes[0])
    return multipliers, float(left)
