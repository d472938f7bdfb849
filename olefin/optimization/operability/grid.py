"""Operability on a grid, for models with few inputs. The regions may have any shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.optimization.operability import geometry
from olefin.optimization.operability.inverse import Log, check_some_solved, failures
from olefin.optimization.operability.process import Model, Process, check_volume, numbers, studying
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.optimization.operability.set_point import Operability, set_point
from olefin.results import Result
from olefin.solvers.box import Box, Ranges, check_counts
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status

_COARSE = 0.01  # a change of the index with half the points that calls for a warning


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OutputMap(Operability):
    """The achievable outputs and the operability index, from a grid of the inputs.

    Attributes
    ----------
    index : float
        The share of the desired box that every scenario can reach.
    coarse_index : float
        The same from every other node, which shows the grid's error. NaN if only the corners were simulated.
    area : float
        The area of the outputs that every scenario can reach, desired or not. For one output it is a length.
    outlines : DataFrame
        The `region` "achievable" and its "overlap" with the desired box. Each `part` is a set of closed rings of
        points, of which `ring` 0 is the outside and any others are holes.
    scenario_outlines : DataFrame
        Each `scenario`'s own achievable region, in the same form.
    """

    index: float
    coarse_index: float
    area: float
    outlines: pd.DataFrame
    scenario_outlines: pd.DataFrame

    def summary(self) -> str:
        coarse = "" if np.isnan(self.coarse_index) else f" ({100 * self.coarse_index:.2f} % on half the grid)"
        return self._sentence(f"{100 * self.index:.2f} %{coarse}")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InputMap(Result):
    """The inputs that the desired outputs need, and the input-side operability index.

    Attributes
    ----------
    index : float
        The share of the needed inputs that lies within the inputs' ranges, from 0 to 1.
    area : float
        The area of the inputs that some scenario needs. For one input it is a length.
    outlines : DataFrame
        That region, in the form of `OutputMap.outlines`.
    points : DataFrame
        Every optimisation, with the columns of `InverseMap.points`.
    failed : int
        The number of targets for which no inputs were found. The index covers only the rest.
    units : dict of str to str
        The model's labels for its inputs and outputs.
    """

    index: float
    area: float
    outlines: pd.DataFrame
    points: pd.DataFrame
    failed: int
    units: dict[str, str]
    _available: tuple[tuple[float, float], ...] = ()  # each input's range

    def summary(self) -> str:
        return f"{100 * self.index:.2f} % of the inputs that the desired outputs need are available."


def run_grid(
    process: Process, scenario: str, points: int
) -> tuple[list[dict[str, Any]], dict[Any, Any], Any]:
    """Simulate each node of the grid. Return a row for each, the outputs of those that solved, and the excesses."""
    box, rows, outputs = process.box, [], {}
    excesses = np.full((points,) * len(box) + (len(process.further),), np.nan)
    for node in geometry.snake(points, len(box)):
        inputs = box.unscaled(np.array(node) / (points - 1))
        try:
            outputs[node], excesses[node] = process.run(inputs)
            broken = [process.further[k] for k in np.flatnonzero(excesses[node] > 0)]
            status, reason = Status.INFEASIBLE if broken else Status.OK, "; ".join(broken)
        except SolveError as error:
            status, reason = Status.FAILED, str(error)
        rows.append({"scenario": scenario, "status": status.value, "reason": reason} | box.named(inputs))
    check_some_solved(rows, scenario)
    return rows, outputs, excesses


def check_grid(process: Process, desired: Box, points: int) -> None:
    check_counts(2, points=points)
    geometry.check_plane(desired)
    check_volume(int(np.count_nonzero(process.box.width)), desired)
    geometry.check_grid(points, len(process.box))


@recorded
def map_outputs(
    model: Model, desired: Ranges, scenarios: Scenarios | None = None, *, points: int = 21
) -> OutputMap:
    """Compute the operability index by simulating a grid of the inputs.

    The region is the union of the images of the grid's simplices, so it may have any shape.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        The process, with only a few inputs.
    desired : mapping of str to (float, float)
        The low and high of one or two outputs.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    points : int
        The number of evenly spaced values of each input, at least 2.

    Returns
    -------
    OutputMap
        The index, the region and the set point with most margin.

    Raises
    ------
    InputError
        If a name is unknown, a range cannot be used, there are too many outputs, or the grid is too large.
    SolveError
        If every node of some scenario fails.
    """
    box = Box(desired, "desired output")
    with studying(model, box) as process:
        check_grid(process, box, points)
        cases, count = with_nominal(scenarios, model.disturbances), len(process.box)
        halved = np.ix_(*[sorted({*range(0, points, 2), points - 1})] * count)
        rows, regions, coarse, table = [], {}, [], {}
        for scenario, changes in cases.items():
            process.disturb(changes)
            own, outputs, excesses = run_grid(process, scenario, points)
            values = np.full((points,) * count + (len(box),), np.nan)
            for row, node in zip(own, geometry.snake(points, count), strict=True):
                if node in outputs:
                    values[node] = numbers(outputs[node], box)
                    row |= box.named(values[node])
            regions[scenario], left_out = geometry.image(box.scaled(values), excesses)
            coarse.append(geometry.image(box.scaled(values)[halved], excesses[halved])[0])
            table[scenario] = {
                "index": geometry.share(regions[scenario]),
                "area": regions[scenario].area * box.width.prod(),
                "infeasible": sum(row["status"] == Status.INFEASIBLE for row in own),
                "failed": len(failures(own)),
                "simplices_left_out": left_out,
            }
            rows += own
        common = geometry.intersection(regions.values())
        fields, warnings = set_point(process, box, cases, geometry.centre(common, len(box)))
    index, coarse_index = geometry.share(common), geometry.share(geometry.intersection(coarse))
    reasons = failures(rows)
    warnings += failure_warnings(reasons, len(rows), "points", "the cells round them count as out of reach")
    if points == 2:
        coarse_index = np.nan
        warnings += ("Only the corners were simulated, so the grid's error is unknown.",)
    elif abs(index - coarse_index) > _COARSE:
        warnings += (
            f"Half the grid changes the index by {100 * abs(index - coarse_index):.1f} points: give more.",
        )
    overlap = geometry.intersection([common, geometry.SQUARE])
    return OutputMap(
        index=index,
        coarse_index=coarse_index,
        area=float(common.area * box.width.prod()),
        outlines=geometry.outlines({"achievable": common, "overlap": overlap}, box, "region"),
        scenario_outlines=geometry.outlines(regions, box, "scenario"),
        scenarios=pd.DataFrame.from_dict(table, "index").rename_axis("scenario"),
        points=pd.DataFrame(rows),
        failed=len(reasons),
        units=dict(model.units),
        warnings=warnings,
        **fields,
    )


@recorded
def map_inputs(
    model: Model, desired: Ranges, scenarios: Scenarios | None = None, *, points: int = 9
) -> InputMap:
    """Compute the input-side operability index by inverting the model on a grid of the desired outputs.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        A one-to-one process with as many inputs as desired outputs. The inversion ignores all its limits.
    desired : mapping of str to (float, float)
        The low and high of one or two outputs.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    points : int
        The number of evenly spaced values of each output, at least 2.

    Returns
    -------
    InputMap
        The inputs that any scenario needs, and the share of them that is available.

    Raises
    ------
    InputError
        If a name is unknown, a range cannot be used, or the numbers of inputs and outputs differ or exceed two.
    SolveError
        If every node of some scenario fails, or no inputs are found for any cell of the grid.
    """
    box = Box(desired, "desired output")
    with studying(model, box) as process:
        check_grid(process, box, points)
        if len(process.box) != len(box):
            raise InputError(f"the input-side index needs as many inputs as outputs, not {len(process.box)}")
        log, regions = Log(process, box), []
        for scenario, changes in with_nominal(scenarios, model.disturbances).items():
            log.enter(scenario, changes)
            inputs = np.full((points,) * len(box) + (len(box),), np.nan)
            for number, node in enumerate(geometry.snake(points, len(box))):
                point = log.nearest(number, np.array(node) / (points - 1), "nothing")
                if point is not None and log.rows[-1]["status"] == "reached":
                    inputs[node] = process.box.scaled(point.inputs)
            check_some_solved(log.rows, scenario)
            regions.append(geometry.image(inputs, inputs[..., :0])[0])
    if not (needed := geometry.union(regions)).area:
        raise SolveError("no inputs, of any size, were found for any cell of the desired outputs")
    reasons = [row["reason"] or "no inputs give it" for row in log.rows if row["status"] != "reached"]
    warnings = failure_warnings(reasons, len(log.rows), "targets", "the index covers only the rest")
    if process.further:
        warnings += ("The input-side index counts the inputs' ranges alone, and no further limit.",)
    return InputMap(
        index=geometry.share(needed) / needed.area,
        area=float(needed.area * process.box.width.prod()),
        outlines=geometry.outlines({"needed": needed}, process.box, "region"),
        points=log.points(),
        _available=tuple(zip(process.box.low.tolist(), process.box.high.tolist(), strict=True)),
        failed=len(reasons),
        units=dict(model.units),
        warnings=warnings,
    )
