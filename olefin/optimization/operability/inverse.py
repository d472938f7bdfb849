"""The inverse map: inputs for given outputs, and the limits that stand in the way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.optimization.operability.process import REACHED, Model, Process, Reached, Within, studying
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.results import Result
from olefin.solvers.box import Box, Ranges
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status

_LIMIT_COLUMNS = ["scenario", "target", "name", "side", "limit", "slope", "words"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InverseMap(Result):
    """The inputs that come nearest to some targets, and the limits that stand in the way.

    Attributes
    ----------
    targets : DataFrame
        The outputs that were asked for, by target.
    points : DataFrame
        A row for each `scenario` and `target`, with the inputs and the nearest outputs found.

        - `status`: "reached" within 1e-4 sides of the box; "short"; "infeasible" if no inputs were found that meet
          the limits; or "failed". The last two have a `reason`. The solver is local, so "short" is no proof.
        - `distance`: from the target, in sides of the desired box.
        - `binding`: the limits in the way, in words.
    limits : DataFrame
        The limits that bind at each `scenario` and `target` that is short, with the inputs' ranges last: `name`,
        `side`, `limit` and `words`. `slope` is the change in the distance for each unit that the limit is raised.
    failed : int
        The number of optimisations that failed.
    units : dict of str to str
        The model's labels for its inputs and outputs.
    """

    targets: pd.DataFrame
    points: pd.DataFrame
    limits: pd.DataFrame
    failed: int
    units: dict[str, str]

    def summary(self) -> str:
        counts = self.points["status"].value_counts()
        text = ", ".join(f"{count} {status}" for status, count in counts.items())
        if len(self.limits):
            foremost = self.limits.drop_duplicates(["scenario", "target"])["words"]
            text += f". Most often first in the way: {foremost.value_counts(sort=False).idxmax()}"
        return f"Of {len(self.points)} targets: {text}."


class Log:
    """The optimisations of a study, run and recorded. `scenario` is the one that the process is in."""

    def __init__(self, process: Process, desired: Box) -> None:
        self.process, self.desired, self.scenario = process, desired, ""
        self.rows: list[dict[str, Any]] = []
        self._limits: list[tuple[Any, ...]] = []

    def enter(self, scenario: str, changes: Mapping[str, float]) -> None:
        self.scenario = scenario
        self.process.disturb(changes)

    def nearest(self, name: Any, target: np.ndarray, within: Within = "limits") -> Reached | None:
        """Find the achievable point nearest to a scaled target."""

        def closeness(outputs: Sequence[Any]) -> Any:
            return -sum((output - aim) ** 2 for output, aim in zip(outputs, target.tolist(), strict=True))

        try:
            point = self.process.maximize(closeness, within, -(REACHED**2))
        except SolveError as error:
            return self._refuse(name, error)
        if (distance := float(np.linalg.norm(point.outputs - target))) <= REACHED:
            point = Reached(point.inputs, point.outputs, [])
        return self._keep(name, point, "short" if distance > REACHED else "reached", distance)

    def furthest(self, name: str, direction: np.ndarray) -> Reached | None:
        """Find the achievable point of the desired box that lies furthest in a direction."""

        def height(outputs: Sequence[Any]) -> Any:
            return sum(way * output for way, output in zip(direction.tolist(), outputs, strict=True))

        at_the_wall = float(direction.clip(0).sum()) - REACHED**2  # no point of the box lies further
        try:
            return self._keep(name, self.process.maximize(height, "box", at_the_wall), "reached", np.nan)
        except SolveError as error:
            return self._refuse(name, error)

    def _keep(self, name: Any, point: Reached, status: str, distance: float) -> Reached:
        for limit in point.binding:
            slope = -limit.slope / (2 * distance) + 0.0
            self._limits.append(
                (self.scenario, name, limit.name, limit.side, limit.limit, slope, limit.words)
            )
        row = {"status": status, "distance": distance, "binding": "; ".join(b.words for b in point.binding)}
        row |= dict(zip(self.process.names, point.inputs.tolist(), strict=True))
        self._add(name, row | self.desired.named(self.desired.unscaled(point.outputs)))
        return point

    def _refuse(self, name: Any, error: SolveError) -> Reached | None:
        status = Status.INFEASIBLE if error.status == Status.INFEASIBLE else Status.FAILED
        self._add(name, {"status": status.value, "reason": str(error)})
        return None

    def _add(self, name: Any, row: dict[str, Any]) -> None:
        self.rows.append({"scenario": self.scenario, "target": name, "reason": "", "binding": ""} | row)

    def points(self) -> pd.DataFrame:
        first = ["scenario", "target", "status", "reason", "distance", "binding"]
        return pd.DataFrame(
            self.rows, columns=list(dict.fromkeys([*first, *self.desired.names, *self.process.names]))
        )

    def limits(self) -> pd.DataFrame:
        return pd.DataFrame(self._limits, columns=_LIMIT_COLUMNS)


def failures(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return [row["reason"] for row in rows if row["status"] == Status.FAILED]


def check_some_solved(rows: Sequence[Mapping[str, Any]], scenario: str) -> None:
    """Raise if every solve of a scenario failed. Its empty region would pass for an index of 0."""
    own = [row for row in rows if row["scenario"] == scenario]
    if len(reasons := failures(own)) == len(own):
        raise SolveError(f"scenario '{scenario}': all {len(own)} points failed; the first: {reasons[0]}")


@recorded
def find_inputs(
    model: Model,
    desired: Ranges,
    targets: Mapping[str, Mapping[str, float]],
    scenarios: Scenarios | None = None,
) -> InverseMap:
    """Find the inputs within the limits that come nearest to each target, in each scenario.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        The process.
    desired : mapping of str to (float, float)
        The low and high of each output. Distances are measured in sides of this box.
    targets : mapping of str to mapping of str to float
        A value of every desired output, under a name for each target. A target may lie outside the box.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.

    Returns
    -------
    InverseMap
        The inputs, and the limits in the way of each target that was missed.

    Raises
    ------
    InputError
        If a name is unknown, a range cannot be used, or a target lacks an output.
    SolveError
        If every optimisation fails.
    """
    box = Box(desired, "desired output")
    if not isinstance(targets, Mapping) or not targets:
        raise InputError("give at least one target, as name: {output: value}")
    for name, target in targets.items():
        is_whole = isinstance(target, Mapping) and set(target) == set(box.names)
        if not is_whole or not all(isinstance(v, Real) and np.isfinite(float(v)) for v in target.values()):
            raise InputError(
                f"the target '{name}' needs a number for each of {', '.join(box.names)}, and no more"
            )
    table = pd.DataFrame(list(targets.values()), list(targets), box.names, float).rename_axis("target")
    with studying(model, box) as process:
        log = Log(process, box)
        for scenario, changes in with_nominal(scenarios, model.disturbances).items():
            log.enter(scenario, changes)
            for name, place in zip(targets, box.scaled(table), strict=True):
                log.nearest(name, place)
    if len(reasons := failures(log.rows)) == len(log.rows):
        raise SolveError(f"no target could be solved for; the first: {reasons[0]}")
    return InverseMap(
        targets=table,
        points=log.points(),
        limits=log.limits(),
        failed=len(reasons),
        units=dict(model.units),
        warnings=failure_warnings(reasons, len(log.rows), "targets", "nothing is known of them"),
    )
