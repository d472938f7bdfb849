"""The achievable region of two outputs, from a few optimisations, for any number of inputs and limits.

The furthest point in a direction is achievable, and nothing lies beyond it. So the hull of such points and
their half-planes close in on a convex region from both sides.
"""

import itertools
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import shapely

from olefin.errors import InputError
from olefin.optimization.operability import geometry
from olefin.optimization.operability.inverse import Log, check_some_solved, failures
from olefin.optimization.operability.process import REACHED, Model, Reached, check_volume, studying
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.optimization.operability.set_point import Operability, set_point
from olefin.solvers.box import Box, Ranges, check_counts
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status

ASSUMPTION = (
    "The lower bound holds if the achievable part of the desired box is convex, which was checked only at the "
    "middle of a few edges. The upper bound holds if each local optimum is the global one."
)
_AXES = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
_NO_AREA = 1e-9  # of the box, beyond an edge
_SAME_DIRECTION = 1e-4  # radians
_WALL_WEIGHT = 0.25  # of an edge along a wall of the box, in the choice of edges to check


class TraceOptions(TypedDict, total=False):
    """The keywords that go to `trace_outputs`.

    Attributes
    ----------
    tolerance : float
        The gap between the bounds, as a share of the box, at which a scenario is done. By default 0.005.
    directions : int
        The most directions to search in each scenario. By default 16.
    checks : int
        The most edges at which to test each scenario's convexity. By default 4.
    """

    tolerance: float
    directions: int
    checks: int


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OutputTrace(Operability):
    """Bounds on the operability index of two outputs, from a few optimisations.

    Attributes
    ----------
    lower : float
        The share of the box within the hull of the points reached. It holds if the achievable part is convex.
    upper : float
        The share that lies beyond no furthest point. It holds if each local optimum is the global one.
    assumption : str
        Those two conditions, in words for a report.
    dent : float
        How far the worst check of convexity fell short, in sides of the box. 0 if all were reached.
    limits : DataFrame
        The limits that bind at each point, as in `InverseMap.limits`. `slope` is NaN for a direction.
    outlines : DataFrame
        The "inner" and "outer" `region` behind the two bounds, in the form of `OutputMap.outlines`.
    scenario_outlines : DataFrame
        Each `scenario`'s own inner region.
    """

    lower: float
    upper: float
    assumption: str
    dent: float
    limits: pd.DataFrame
    outlines: pd.DataFrame
    scenario_outlines: pd.DataFrame

    def summary(self) -> str:
        low, high = np.floor(1000 * self.lower + 1e-3) / 10, np.ceil(1000 * self.upper - 1e-3) / 10
        amount = f"{low:.1f} %" if low == high else f"Between {low:.1f} and {high:.1f} %"
        return f"{self._sentence(amount)} {self.assumption}"


@recorded
def trace_outputs(
    model: Model,
    desired: Ranges,
    scenarios: Scenarios | None = None,
    *,
    tolerance: float = 0.005,
    directions: int = 16,
    checks: int = 4,
) -> OutputTrace:
    """Bound the share of a box of two outputs that can be reached, for any number of inputs and limits.

    Each scenario takes an optimisation for each corner of the box, each direction, each check, and the set point.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        The process, with at least two inputs.
    desired : mapping of str to (float, float)
        The low and high of each of two outputs.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    tolerance : float
        The gap between the bounds, as a share of the box, at which a scenario is done.
    directions : int
        The most directions to search in each scenario.
    checks : int
        The most edges at which to test each scenario's convexity.

    Returns
    -------
    OutputTrace
        The bounds, the region, the limits in the way, and the set point with most margin.

    Raises
    ------
    InputError
        If a name is unknown, a range or an option cannot be used, or there are not two outputs.
    SolveError
        If every optimisation of some scenario fails.
    """
    box = Box(desired, "desired output")
    if len(box) != 2:
        raise InputError(f"trace_outputs takes two outputs, not {len(box)}; sample_outputs takes any number")
    check_counts(1, directions=directions, checks=checks)
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance is a share between 0 and 1, not {tolerance}")
    with studying(model, box) as process:
        check_volume(len(process.names), box)
        cases, log, traces = with_nominal(scenarios, model.disturbances), Log(process, box), {}
        for scenario, changes in cases.items():
            log.enter(scenario, changes)
            traces[scenario] = trace = _Trace(log)
            trace.close_in(tolerance, directions)
            check_some_solved(log.rows, scenario)
            trace.check(checks)
        inners, outers = (
            {name: side(t) for name, t in traces.items()} for side in (_Trace.inner, _Trace.outer)
        )
        inner, outer = geometry.intersection(inners.values()), geometry.intersection(outers.values())
        fields, doubts = set_point(process, box, cases, geometry.centre(inner, 2))
    table = pd.DataFrame(
        [
            (
                geometry.share(inners[name]),
                geometry.share(outers[name]),
                trace.dent,
                len(own),
                len(failures(own)),
            )
            for name, trace in traces.items()
            for own in [[row for row in log.rows if row["scenario"] == name]]
        ],
        pd.Index(list(traces), name="scenario"),
        ["lower", "upper", "dent", "solves", "failed"],
    )
    reasons = failures(log.rows)
    warnings = failure_warnings(
        reasons, len(log.rows), "optimisations", "the bounds are wider or less checked"
    )
    return OutputTrace(
        lower=min(geometry.share(inner), geometry.share(outer)),
        upper=geometry.share(outer),
        assumption=ASSUMPTION,
        dent=float(table["dent"].max()),
        limits=log.limits(),
        outlines=geometry.outlines({"inner": inner, "outer": outer}, box, "region"),
        scenario_outlines=geometry.outlines(inners, box, "scenario"),
        scenarios=table,
        points=log.points(),
        failed=len(reasons),
        units=dict(model.units),
        warnings=(*_warnings(traces, tolerance), *doubts, *warnings),
        **fields,
    )


class _Trace:
    """The inner and outer regions of one scenario, in scaled outputs."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._points: list[np.ndarray] = []
        self._tried: list[np.ndarray] = []
        self._cuts: list[tuple[np.ndarray, float]] = []
        self._dents: list[Any] = []
        self.dent, self.refusal = 0.0, ""

    def _add(self, point: Reached | None) -> None:
        if point is not None and abs(point.outputs - 0.5).max() <= 0.5 + REACHED:
            # A solver stops just short of a wall, which would leave slivers to be checked.
            on_wall = abs(point.outputs - 0.5) > 0.5 - REACHED / 10
            self._points.append(np.where(on_wall, np.round(point.outputs), point.outputs))

    def _hull(self) -> Any:
        return geometry.hull(np.array(self._points)) if self._points else geometry.EMPTY

    def _height(self, direction: np.ndarray) -> float:
        return max(float(direction @ point) for point in self._points)

    def inner(self) -> Any:
        hull = self._hull()
        return geometry.intersection([hull, geometry.SQUARE, *self._dents]) if hull.area else geometry.EMPTY

    def outer(self) -> Any:
        if self.refusal:
            return geometry.EMPTY
        planes = [geometry.half_plane(direction, self._height(direction)) for direction, _ in self._cuts]
        return geometry.intersection([geometry.SQUARE, *planes])

    def gap(self) -> float:
        return float(self.outer().area - self._hull().area)

    def met_local_optimum(self) -> bool:
        return any(self._height(direction) > height + 10 * REACHED for direction, height in self._cuts)

    def close_in(self, tolerance: float, most: int) -> None:
        """Aim at the corners, then search one direction after another until the bounds are within the tolerance."""
        log, (first, second) = self._log, self._log.desired.names
        for corner in ((0, 0), (1, 0), (1, 1), (0, 1)):
            ends = ["high" if end else "low" for end in corner]
            self._add(log.nearest(f"{ends[0]} {first}, {ends[1]} {second}", np.array(corner, dtype=float)))
        while len(self._tried) < most and self.gap() > tolerance and (direction := self._next()) is not None:
            self._tried.append(direction)
            point = log.furthest(f"direction {len(self._tried)}", direction)
            self._add(point)
            if point is not None and self._points:
                self._cuts.append((direction, float(direction @ point.outputs)))
            elif not self._points and log.rows[-1]["status"] == Status.INFEASIBLE:
                self.refusal = log.rows[-1]["reason"]
        own = [row for row in log.rows if row["scenario"] == log.scenario]
        if any(row["status"] in ("reached", "short") for row in own):
            # The limits can be met, and so can the box if a point lies in it. To say otherwise is to fail.
            for row in own if self._points else own[:4]:
                if row["status"] == Status.INFEASIBLE:
                    row["status"] = Status.FAILED.value

    def _next(self) -> np.ndarray | None:
        """Pick the outward normal of the edge that has most unknown area beyond it."""
        choices = [(0.0, axis) for axis in _AXES] if not self._hull().area else []
        corners = shapely.get_coordinates(self.outer())
        for start, end in _edges(self._hull()):
            across = np.array([end[1] - start[1], start[0] - end[0]])
            if (beyond := float(((corners - start) @ across).max())) > _NO_AREA:
                choices.append((beyond, across / np.linalg.norm(across)))
        fresh = [
            c for c in choices if all(np.linalg.norm(c[1] - other) > _SAME_DIRECTION for other in self._tried)
        ]
        return max(fresh, key=lambda choice: choice[0])[1] if fresh else None

    def check(self, count: int) -> None:
        """Test convexity by aiming at the middle of some edges, and cut off any dent along its tangent."""
        edges = _edges(hull.simplify(REACHED)) if (hull := self._hull()).area else []
        edges.sort(key=lambda edge: -_doubt(*edge))
        for number, (start, end) in enumerate(edges[:count], start=1):
            middle = (start + end) / 2
            point = self._log.nearest(f"check {number}", middle)
            self._add(point)
            if point is None:
                self._log.rows[-1]["status"] = Status.FAILED.value
            elif (depth := float(np.linalg.norm(middle - point.outputs))) > 2 * REACHED:
                normal = (middle - point.outputs) / depth
                self._dents.append(geometry.half_plane(normal, float(normal @ point.outputs)))
                self.dent = max(self.dent, depth)


def _edges(hull: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """List a hull's edges anticlockwise. A segment has two."""
    if hull.area:
        ring = np.array(shapely.orient_polygons(hull).exterior.coords)
    else:
        ring = shapely.get_coordinates(hull)[[0, 1, 0] if hull.length else []]
    return [(a, b) for a, b in itertools.pairwise(ring) if np.linalg.norm(b - a) > REACHED]


def _doubt(start: np.ndarray, end: np.ndarray) -> float:
    """Rank an edge by its length. One along a wall counts for less, since the region mostly goes on beyond it."""
    is_wall = ((start == end) & np.isin(start, (0, 1))).any()
    return round(float(np.linalg.norm(end - start)) * (_WALL_WEIGHT if is_wall else 1.0), 4)


def _warnings(traces: dict[str, _Trace], tolerance: float) -> list[str]:
    found = [
        f"Scenario '{name}' reaches none of the desired box: {trace.refusal}."
        for name, trace in traces.items()
        if trace.refusal
    ]
    if dent := max(trace.dent for trace in traces.values()):
        found.append(
            f"The region is not convex: an edge is dented by {100 * dent:.2g} % of the box's side. The lower bound "
            "leaves out the dents that were found, but there may be more; sample_outputs assumes no shape."
        )
    if any(trace.met_local_optimum() for trace in traces.values()):
        found.append("An optimisation ended on a local optimum, so the upper bound may be too low.")
    if any(trace.gap() > tolerance for trace in traces.values()):
        found.append("The directions ran out before the bounds came within the tolerance.")
    return found
