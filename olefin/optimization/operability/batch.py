"""The time-dependent index of a batch (Araujo 2018), whose specification applies only at its end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from olefin.errors import InputError, suggestion
from olefin.optimization.operability import geometry
from olefin.optimization.operability.grid import check_grid, run_grid
from olefin.optimization.operability.inverse import failures
from olefin.optimization.operability.process import Model, studying
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.results import Result
from olefin.solvers.box import Box, Ranges
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status

_ROUNDING = 1e-9  # of the desired box's sides
_FAR = 1e5  # sides of the desired box; it stands for an open end of a physical range
_FLAT = 1e-12  # of the good runs' largest variance; with less in some direction, they give no ellipse
_SIDES = 720  # of an ellipse's polygon, whose area is then short by 1.3e-5
_COLUMNS = ["index", "specification_index", "area", "ellipse_area", "false_accepts", "false_rejects"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BatchMap(Result):
    """The operability of a batch over time. At each time, the target is the ellipse round the runs that end well.

    Attributes
    ----------
    table : DataFrame
        A row for each time.

        - `index`: the share of the ellipse that every scenario can reach. It is NaN where the good runs are too few
          or too alike for an ellipse, and 0 if there is no good run.
        - `specification_index`: the share of the final box that can be reached by then.
        - `area`, `ellipse_area`: of the achievable outputs, and of the ellipse before it is clipped.
        - `false_accepts`: the runs inside the ellipse that end off specification.
        - `false_rejects`: the good runs outside it.
    centres : DataFrame
        The centre of the ellipse at each time.
    outlines, target_outlines : DataFrame
        The achievable outputs and the ellipse at each `time`, in the form of `OutputMap.outlines`.
    runs : DataFrame
        Each run's `scenario`, `status`, `reason`, inputs, `final NAME` of each output, and whether it is `good`.
    good_runs : int
        The number of runs that meet the limits and end on specification.
    failed : int
        The number of runs that failed.
    units : dict of str to str
        The model's labels for its inputs and outputs.
    """

    table: pd.DataFrame
    centres: pd.DataFrame
    outlines: pd.DataFrame
    target_outlines: pd.DataFrame
    runs: pd.DataFrame
    good_runs: int
    failed: int
    units: dict[str, str]

    def summary(self) -> str:
        last = self.table.iloc[-1]
        text = f"{self.good_runs} of {len(self.runs)} runs end on specification. At {last.name:g}, "
        text += f"{100 * last['specification_index']:.1f} % of the specification can be reached"
        return text + (
            f", and {100 * last['index']:.1f} % of the ellipse." if last["ellipse_area"] > 0 else "."
        )


@recorded
def map_batch(
    model: Model,
    desired: Ranges,
    times: Sequence[float],
    scenarios: Scenarios | None = None,
    *,
    points: int = 5,
    alpha: float = 0.05,
    physical: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> BatchMap:
    """Compute the time-dependent operability index of a batch (Araujo 2018), on a grid of the inputs.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        The batch. Each output is a pandas series or a Pyomo component over time, and is interpolated linearly.
    desired : mapping of str to (float, float)
        The specification of one or two outputs, which applies at the last of `times`.
    times : sequence of float
        The times to report, in rising order and in the model's unit.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    points : int
        The number of evenly spaced values of each input, at least 2.
    alpha : float
        An ellipse would hold `1 - alpha` of the good runs if they were normal.
    physical : mapping of str to (float or None, float or None), optional
        The range that an output can physically have, to which the ellipses are clipped. By default they are not.

    Returns
    -------
    BatchMap
        The index at each time.

    Raises
    ------
    InputError
        If an output is no series or does not cover the times, a range cannot be used, or the grid is too large.
    SolveError
        If every run of some scenario fails.
    """
    box, instants = Box(desired, "desired output"), np.array(times, dtype=float)
    if (
        instants.ndim != 1
        or not len(instants)
        or not np.isfinite(instants).all()
        or (np.diff(instants) <= 0).any()
    ):
        raise InputError("the times must be one or more numbers, in rising order")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
    with studying(model, box) as process:
        check_grid(process, box, points)
        possible, count = _possible(physical or {}, box), len(process.box)
        rows, paths, regions = [], [], []
        for scenario, changes in with_nominal(scenarios, model.disturbances).items():
            process.disturb(changes)
            own, outputs, excesses = run_grid(process, scenario, points)
            values = np.full((points,) * count + (len(instants), len(box)), np.nan)
            for node, series in outputs.items():
                values[node] = box.scaled(_resampled(series, box, instants))
            regions.append([geometry.image(values[..., k, :], excesses)[0] for k in range(len(instants))])
            paths += [values[node] for node in geometry.snake(points, count)]
            rows += own
    runs, path = pd.DataFrame(rows), np.array(paths)
    is_run = (runs["status"] == Status.OK).to_numpy()
    is_good = is_run & (abs(path[:, -1] - 0.5) <= 0.5 + _ROUNDING).all(axis=1)
    achievable = {
        time: geometry.intersection(each) for time, *each in zip(instants.tolist(), *regions, strict=True)
    }
    quantile, volume = stats.chi2.ppf(1 - alpha, len(box)), box.width.prod()
    table = pd.DataFrame(np.nan, pd.Index(instants, name="time"), _COLUMNS)
    centres, targets = pd.DataFrame(np.nan, table.index, box.names), {}
    for k, (time, region) in enumerate(achievable.items()):
        table.loc[time, ["specification_index", "area"]] = geometry.share(region), region.area * volume
        if (shape := _spread(path[is_good, k])) is None:
            continue
        mean, root = shape[0], shape[1] * np.sqrt(quantile)
        is_inside = (np.linalg.solve(root, (np.nan_to_num(path[:, k]) - mean).T) ** 2).sum(axis=0) <= 1
        targets[time] = geometry.intersection([_ellipse(mean, root), possible])
        if not targets[time].area:
            raise InputError(f"at {time:g} the good runs lie outside the physical ranges")
        centres.loc[time] = box.unscaled(mean)
        table.loc[time, ["index", *_COLUMNS[3:]]] = (
            min(geometry.intersection([region, targets[time]]).area / targets[time].area, 1.0),
            (np.pi if len(box) == 2 else 2) * np.linalg.det(root) * volume,
            (is_inside & is_run & ~is_good).sum(),
            (~is_inside & is_good).sum(),
        )
    reasons = failures(rows)
    warnings = failure_warnings(reasons, len(rows), "runs", "the cells round them count as out of reach")
    if not is_good.any():
        table["index"] = 0.0
        warnings += ("No run ends on specification, so the index is 0. A finer grid may find one.",)
    elif missing := [f"{time:g}" for time in achievable if time not in targets]:
        warnings += (
            f"The good runs are too few or too alike for an ellipse at {', '.join(missing)}: no index there.",
        )
    finals = {
        f"final {name}": final for name, final in zip(box.names, box.unscaled(path[:, -1]).T, strict=True)
    }
    return BatchMap(
        table=table,
        centres=centres,
        outlines=geometry.outlines(achievable, box, "time"),
        target_outlines=geometry.outlines(targets, box, "time"),
        runs=runs.assign(**finals, good=is_good),
        good_runs=int(is_good.sum()),
        failed=len(reasons),
        units=dict(model.units),
        warnings=warnings,
    )


def _resampled(outputs: list[Any], box: Box, times: np.ndarray) -> np.ndarray:
    columns = []
    for name, series in zip(box.names, outputs, strict=True):
        if (
            not isinstance(series, pd.Series)
            or series.empty
            or not pd.api.types.is_numeric_dtype(series.index)
        ):
            raise InputError(f"the output '{name}' of a batch must be a series indexed by time")
        own = (series := series.sort_index()).index.to_numpy(float)
        near = _ROUNDING * abs(own).max()
        if times[0] < own[0] - near or times[-1] > own[-1] + near:
            raise InputError(
                f"the output '{name}' runs from {own[0]:g} to {own[-1]:g}, short of the times asked for"
            )
        columns.append(np.interp(times, own, series.to_numpy(float)))
    return np.array(columns).T


def _possible(physical: Mapping[str, tuple[float | None, float | None]], box: Box) -> Any:
    """Make the physical ranges into a scaled rectangle."""
    for name in physical:
        if name not in box.names:
            raise InputError(f"physical: '{name}' is not a desired output{suggestion(name, box.names)}")
    ends = np.array([physical.get(name, (None, None)) for name in box.names], dtype=float)
    if (ends[:, 0] >= ends[:, 1]).any():
        raise InputError("physical: each range needs a low under its high")
    low, high = (
        np.nan_to_num(box.scaled(ends[:, k]), nan=far).clip(-_FAR, _FAR)
        for k, far in enumerate((-_FAR, _FAR))
    )
    return geometry.hull(np.array([low, high])).envelope


def _spread(good: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Compute the good runs' mean and the Cholesky factor of their covariance. None if that is singular."""
    if len(good) <= good.shape[1]:
        return None
    covariance = np.atleast_2d(np.cov(good.T))
    sizes = np.linalg.eigvalsh(covariance)
    if sizes[0] <= _FLAT * max(sizes[-1], 1.0):
        return None
    return good.mean(axis=0), np.linalg.cholesky(covariance)


def _ellipse(mean: np.ndarray, root: np.ndarray) -> Any:
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    return geometry.hull(mean + (root @ np.array([np.cos(angles), np.sin(angles)])[: len(mean)]).T)
