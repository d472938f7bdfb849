"""Dynamic operability as reachability: the share of a fixed box that can be reached at each time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.optimization.operability import geometry
from olefin.optimization.operability.function_model import FunctionModel
from olefin.optimization.operability.process import Model
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.optimization.operability.trace import ASSUMPTION, trace_outputs
from olefin.results import Result
from olefin.solvers.box import Box, Ranges, check_counts
from olefin.solvers.record import recorded


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Reachability(Result):
    """Outputs reached at a time need not be ones that can be held there."""

    table: pd.DataFrame  # the index's lower and upper bound at each time
    outlines: pd.DataFrame  # of the desired outputs that count towards the lower bound
    assumption: str
    failed: int
    units: dict[str, str]

    def summary(self) -> str:
        last, whole = self.table.iloc[-1], self.table.index[self.table["lower"] > 1 - 1e-6]
        ends = dict.fromkeys(f"{100 * last[end]:.1f}" for end in ("lower", "upper"))
        text = f"{' to '.join(ends)} % of the desired outputs can be reached at {last.name:g}"
        return f"{text}{f', and all of them first at {whole[0]:g}' if len(whole) else ''}. {self.assumption}".strip()


@recorded
def trace_over_time(
    models: Mapping[float, Model], desired: Ranges, scenarios: Scenarios | None = None, **options: Any
) -> Reachability:
    """`trace_outputs`, with its options, on a model for each time whose inputs are all the moves up to it."""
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
    """A model for each of `steps`, from one of a single step.

    Its function also takes the states named in `start`, and returns their next values among its outputs.
    Its limits hold after every step. A disturbance keeps its value throughout.
    """
    check_counts(1, steps=steps)
    for name in start.keys() & {*step.inputs, *step.disturbances}:
        raise InputError(f"the state '{name}' has the name of an input or a disturbance")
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
    a: Any,
    b: Any,
    c: Any,
    inputs: Ranges,
    desired: Ranges,
    steps: int,
    *,
    start: Any = None,
    disturbances: Mapping[str, Any] | None = None,
    scenarios: Scenarios | None = None,
) -> Reachability:
    """The exact index of `x[k+1] = a x[k] + b u[k] + e d`, `y = c x`, after each step from `start` or else zero.

    `disturbances` give each one's column of `e`. They are nominally zero, and keep their values throughout.
    """
    ranges, box = Box(inputs, "input", flat=True), Box(desired, "desired output")
    geometry.check_plane(box)
    check_counts(1, steps=steps)
    size = len(a) if hasattr(a, "__len__") else 1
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
        if not max(abs(generators).max(), abs(places).max()) < 1e9:
            raise SolveError(
                f"at step {step} the outputs are over 1e9 times the desired box: take fewer steps"
            )
        shapes = (geometry.hull(place + _zonotope(generators)) for place in places)
        regions[step] = geometry.intersection(
            s & geometry.SQUARE if s.area else geometry.EMPTY for s in shapes
        )
    shares = [min(float(region.area), 1.0) for region in regions.values()]
    is_flat = np.linalg.matrix_rank(generators) < len(box)
    return Reachability(
        table=pd.DataFrame({"lower": shares, "upper": shares}, pd.Index(list(regions), name="time")),
        outlines=geometry.outlines(regions, box, "time"),
        assumption="",
        failed=0,
        units={},
        warnings=("The inputs cannot move the outputs independently, so the index is 0 by construction.",)
        * int(is_flat),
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
    """The corners of the sums of the generators, each times -1 to 1: chain them in order of their angles."""
    if generators.shape[1] == 1:
        return abs(generators).sum() * np.array([[-1.0], [1.0]])
    upward = generators * np.where(np.signbit(generators[:, 1:]), -1, 1)
    upward = upward[np.argsort(np.arctan2(upward[:, 1], upward[:, 0]))]
    half = 2 * np.cumsum(upward, axis=0) - upward.sum(axis=0)
    return np.vstack([half, -half])
