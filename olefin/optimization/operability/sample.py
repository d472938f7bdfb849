"""The index by sampling the desired box, for any number of inputs and outputs and a region of any shape."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from olefin.errors import InputError
from olefin.optimization.operability.inverse import Log, check_some_solved, failures
from olefin.optimization.operability.process import Model, check_volume, studying
from olefin.optimization.operability.scenarios import Scenarios, with_nominal
from olefin.optimization.operability.set_point import Operability, set_point
from olefin.solvers.box import Box, Ranges, check_counts
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OutputSample(Operability):
    """The operability index, estimated from samples of the desired box.

    Attributes
    ----------
    index : float
        The share of the samples that every scenario reaches.
    lower, upper : float
        Its 95 % binomial interval. A failed sample counts as missed in `lower`, and as reached in `upper`.
    targets : DataFrame
        Each sample's outputs, and the `share` of the scenarios that reach it.
    limits : DataFrame
        The limits that bind at each sample that was missed, as in `InverseMap.limits`.
    """

    index: float
    lower: float
    upper: float
    targets: pd.DataFrame
    limits: pd.DataFrame

    def summary(self) -> str:
        return self._sentence(
            f"About {100 * self.index:.0f} % ({100 * self.lower:.0f} to {100 * self.upper:.0f} %)"
        )


@recorded
def sample_outputs(
    model: Model, desired: Ranges, scenarios: Scenarios | None = None, *, samples: int = 128, seed: int = 0
) -> OutputSample:
    """Estimate the operability index by optimising towards Sobol points of the desired box.

    It takes any number of inputs and outputs, and assumes nothing of the region's shape.

    Parameters
    ----------
    model : BlockModel or FunctionModel
        The process, with at least as many inputs as there are desired outputs.
    desired : mapping of str to (float, float)
        The low and high of each output.
    scenarios : mapping of str to mapping of str to float, optional
        The disturbances' values in each named scenario. The nominal one is always added.
    samples : int
        The number of points, a power of two. Each takes one optimisation in each scenario.
    seed : int
        The same seed gives the same points.

    Returns
    -------
    OutputSample
        The index with its interval.

    Raises
    ------
    InputError
        If a name is unknown, a range or a count cannot be used, or there are more outputs than inputs.
    SolveError
        If every optimisation of some scenario fails.
    """
    box = Box(desired, "desired output")
    check_counts(2, samples=samples)
    check_counts(0, seed=seed)
    if samples & (samples - 1):
        raise InputError(f"Sobol points are even only if samples is a power of two, unlike {samples}")
    places = stats.qmc.Sobol(len(box), seed=seed).random(samples)
    with studying(model, box) as process:
        check_volume(len(process.names), box)
        cases, log = with_nominal(scenarios, model.disturbances), Log(process, box)
        for scenario, changes in cases.items():
            log.enter(scenario, changes)
            for number, place in enumerate(places):
                log.nearest(number, place)
            check_some_solved(log.rows, scenario)
        statuses = np.array([row["status"] for row in log.rows]).reshape(len(cases), samples)
        is_reached, is_failed = statuses == "reached", statuses == Status.FAILED.value
        fields, warnings = set_point(process, box, cases, _ball(places, is_reached.all(axis=0)))
    surely, perhaps = int(is_reached.all(axis=0).sum()), int((is_reached | is_failed).all(axis=0).sum())
    reasons = failures(log.rows)
    targets = pd.DataFrame(box.unscaled(places), columns=box.names).rename_axis("target")
    return OutputSample(
        index=surely / samples,
        lower=float(stats.binomtest(surely, samples).proportion_ci().low),
        upper=float(stats.binomtest(perhaps, samples).proportion_ci().high),
        targets=targets.assign(share=is_reached.mean(axis=0)),
        limits=log.limits(),
        scenarios=pd.DataFrame(
            {"index": is_reached.mean(axis=1), "failed": is_failed.sum(axis=1)},
            pd.Index(list(cases), name="scenario"),
        ),
        points=log.points(),
        failed=len(reasons),
        units=dict(model.units),
        warnings=warnings + failure_warnings(reasons, len(log.rows), "targets", "the index may be too low"),
        **fields,
    )


def _ball(places: np.ndarray, is_reached: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Find the reached point furthest from the walls and from every missed point. The true boundary may be nearer."""
    if not is_reached.any():
        return None
    if is_reached.all():
        return np.full(places.shape[1], 0.5), 0.5
    inside = places[is_reached]
    radii = np.minimum(0.5 - abs(inside - 0.5).max(axis=1), KDTree(places[~is_reached]).query(inside)[0])
    return inside[radii.argmax()], float(radii.max())
