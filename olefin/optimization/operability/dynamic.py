"""Dynamic operability as reachability: the share of a fixed box that can be reached at each time."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from olefin.errors import InputError, SolveError
from olefin.optimization.operability import geometry
from olefin.optimization.operability.function_model import FunctionModel
from olefin.optimization.operability.process import Model
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.optimization.operability.trace import ASSUMPTION, TraceOptions, trace_outputs
from olefin.results import Result
from olefin.solvers.box import Box, Ranges, check_counts
from olefin.solvers.record import recorded

_WHOLE = 1 - 1e-6  # an index above this is the whole box, but for rounding
_LARGEST = 1e9  # sides of the desired box; beyond it, rounding would spoil the overlap


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Reachability(Result):
    """The share of a fixed box of outputs that can be reached at each time. Reached does not mean that it can be held.

    Attributes
    ----------
    table : DataFrame
        By time: the `lower` and `upper` bound on that share, which are equal for a linear model. A traced one also
        has the `dent`, and the numbers of `solves` and of those that `failed`.
    outlines : DataFrame
        The region behind the lower bound at each `time`, in the form of `OutputMap.outlines`.
    assumption : str
        What the bounds rest on. Empty if they are exact.
    failed : int
        The number of optimisations that failed.
    units : dict of str to str
        The model's labels for its inputs and outputs.
    """

    table: pd.DataFrame
    outlines: pd.DataFrame
    assumption: str
    failed: int
    units: dict[str, str]

    def summary(self) -> str:
        last, whole = self.table.iloc[-1], self.table.index[self.table["lower"] > _WHOLE]
        ends = dict.fromkeys(f"{100 * last[end]:.1f}" for end in ("lower", "upper"))
        text = f"{' to '.join(ends)} % of the desired outputs can be reached at {last.name:g}"
        return f"{text}{f', and all of them first at {whole[0]:g}' if len(whole) else ''}. {self.assumption}".strip()


@recorded
def trace_over_time(
    models: Mapping[float, Model],
    desired: Ranges,
    scenarios: Scenarios | None = None,
    **options: Unpack[TraceOptions],
) -> Reachability:
    """Bound the share of a box of two outputs that a dynamic model can reach at each time.

    Parameters
    ----------
    models : mapping of float to BlockModel or FunctionModel
        A model for each time, whose inputs are all the moves up to that time. `unroll` makes them from one step.
    desired : mapping of str to (float, float)
        The low and high of each of two outputs.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    **options : TraceOptions
        `tolerance`, `directions` and `checks`, for the `trace_outputs` at each time.

    Returns
    -------
    Reachability
        The bounds at each time.

    Raises
    ------
    InputError, SolveError
        As `trace_outputs` does, with the time in the message.
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError("give a model for each time, as time: model")
    traces = {}
    for time in sorted(models):
        try:
            traces[time] = trace_outputs(models[time], desired, scenarios, **options)
        except (InputError, SolveError) as error:
            error.args = (f"at {time:g}: {error}",)
            raise
    rows = [(t.lower, t.upper, t.dent, len(t.points), t.failed) for t in traces.values()]
    inners = [t.outlines[t.outlines["region"] == "inner"].assign(region=time) for time, t in traces.items()]
    return Reachability(
        table=pd.DataFrame(
            rows, pd.Index(list(traces), name="time"), ["lower", "upper", "dent", "solves", "failed"]
        ),
        outlines=pd.concat(inners, ignore_index=True).rename(columns={"region": "time"}),
        assumption=ASSUMPTION,
        failed=sum(trace.failed for trace in traces.values()),
        units=traces[time].units,
        warnings=tuple(
            f"At {time:g}: {warning}" for time, trace in traces.items() for warning in trace.warnings
        ),
    )


def unroll(step: FunctionModel, start: Mapping[str, float], steps: int) -> dict[float, FunctionModel]:
    """Make the models for `trace_over_time` from a model of a single step.

    Parameters
    ----------
    step : FunctionModel
        Its function also takes the states by keyword, and returns their next values among its outputs. Its limits
        hold after every step. A disturbance keeps its value throughout.
    start : mapping of str to float
        The first value of each state.
    steps : int
        The number of steps.

    Returns
    -------
    dict of int to FunctionModel
        A model for each number of steps from 1 on. Its inputs are named like `u[0]` and `u[1]`.

    Raises
    ------
    InputError
        If a state has the name of an input or a disturbance, or `steps` is under 1.
    """
    check_counts(1, steps=steps)
    if shared := start.keys() & {*step.inputs, *step.disturbances}:
        raise InputError(f"the state '{min(shared)}' has the name of an input or a disturbance")
    return {
        count: replace(
            step,
            function=partial(_run_steps, step, dict(start), count),
            inputs={f"{name}[{k}]": ends for k in range(count) for name, ends in step.inputs.items()},
            limits={f"{name}[{k + 1}]": ends for k in range(count) for name, ends in step.limits.items()},
        )
        for count in range(1, steps + 1)
    }


def _run_steps(step: FunctionModel, state: dict[str, float], count: int, /, **given: float) -> dict[str, Any]:
    disturbances, limited = {name: given[name] for name in step.disturbances}, dict[str, Any]()
    for k in range(count):
        found = step.function(
            **state, **{name: given[f"{name}[{k}]"] for name in step.inputs}, **disturbances
        )
        for name in [*state, *step.limits]:
            if name not in found:
                raise InputError(f"the function of a step must return '{name}'")
        state = {name: found[name] for name in state}
        limited |= {f"{name}[{k + 1}]": found[name] for name in step.limits}
    return {**found, **limited}


@recorded
def trace_linear(
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    inputs: Ranges,
    desired: Ranges,
    steps: int,
    *,
    start: ArrayLike | None = None,
    disturbances: Mapping[str, ArrayLike] | None = None,
    scenarios: Scenarios | None = None,
) -> Reachability:
    """Compute exactly what share of a box a linear model can reach after each step.

    The model is `x[k+1] = a x[k] + b u[k] + e d`, with the outputs `y = c x`.

    Parameters
    ----------
    a, b, c : array_like
        The matrices. The columns of `b` are in the order of `inputs`, and the rows of `c` in that of `desired`.
    inputs : mapping of str to (float, float)
        The low and high of each input, which may move freely at every step.
    desired : mapping of str to (float, float)
        The low and high of one or two outputs.
    steps : int
        The number of steps.
    start : array_like, optional
        The first state. By default it is zero.
    disturbances : mapping of str to array_like, optional
        Each disturbance's column of `e`. They are nominally zero, and keep their values throughout.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.

    Returns
    -------
    Reachability
        The share after each step.

    Raises
    ------
    InputError
        If a matrix has the wrong shape, a range cannot be used, or there are more than two outputs.
    SolveError
        If the outputs grow to over 1e9 times the desired box.
    """
    ranges, box = Box(inputs, "input", flat=True), Box(desired, "desired output")
    geometry.check_plane(box)
    check_counts(1, steps=steps)
    size = len(a) if isinstance(a, Sized) else 1
    a, b = _matrix("a", a, size, size), _matrix("b", b, size, len(ranges))
    c = _matrix("c", c, len(box), size)
    columns = {name: _matrix(name, column, size) for name, column in (disturbances or {}).items()}
    pushes = [
        b @ (ranges.low + ranges.high) / 2 + sum(columns[name] * value for name, value in changes.items())
        for changes in with_nominal(scenarios, columns).values()
    ]
    centres = np.tile(np.zeros(size) if start is None else _matrix("start", start, size), (len(pushes), 1))
    newest, generators, regions = b * ranges.width / 2, np.zeros((0, len(box))), {}
    for step in range(1, steps + 1):
        centres = centres @ a.T + pushes
        generators, newest = np.vstack([generators, (c @ newest).T / box.width]), a @ newest
        places = box.scaled(centres @ c.T)
        if not max(abs(generators).max(), abs(places).max()) < _LARGEST:
            raise SolveError(
                f"at step {step} the outputs are over 1e9 times the desired box: take fewer steps"
            )
        shapes = (geometry.hull(place + _zonotope(generators)) for place in places)
        regions[step] = geometry.intersection(
            s & geometry.SQUARE if s.area else geometry.EMPTY for s in shapes
        )
    shares = [min(float(region.area), 1.0) for region in regions.values()]
    flat = "The inputs cannot move the outputs independently, so the index is 0 by construction."
    return Reachability(
        table=pd.DataFrame({"lower": shares, "upper": shares}, pd.Index(list(regions), name="time")),
        outlines=geometry.outlines(regions, box, "time"),
        assumption="",
        failed=0,
        units={},
        warnings=(flat,) if np.linalg.matrix_rank(generators) < len(box) else (),
    )


def _matrix(name: str, given: Any, *shape: int) -> np.ndarray:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise InputError(f"'{name}' must hold {' by '.join(map(str, shape))} finite numbers")
    return matrix


def _zonotope(generators: np.ndarray) -> np.ndarray:
    """Find the corners of all sums of the generators, each times -1 to 1, by chaining them in order of their angles."""
    if generators.shape[1] == 1:
        return abs(generators).sum() * np.array([[-1.0], [1.0]])
    upward = generators * np.where(np.signbit(generators[:, 1:]), -1, 1)
    upward = upward[np.argsort(np.arctan2(upward[:, 1], upward[:, 0]))]
    half = 2 * np.cumsum(upward, axis=0) - upward.sum(axis=0)
    return np.vstack([half, -half])
