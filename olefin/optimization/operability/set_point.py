"""The set point with most margin, and what the steady methods' results share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from olefin.optimization.operability.inverse import Log
from olefin.optimization.operability.process import Process
from olefin.optimization.operability.scenarios import Scenarios
from olefin.results import Result
from olefin.solvers.box import Box


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Operability(Result):
    """The fields that the results of `map_outputs`, `trace_outputs` and `sample_outputs` share.

    An index is a share of the desired box, from 0 to 1. An output counts only if every scenario can reach it, with
    the inputs chosen anew for each. Inputs and outputs are in the model's own units.

    Attributes
    ----------
    desired : DataFrame
        By output: the `low` and `high` of the box, the `set_point` with most margin, and that `margin`, which holds
        while the other outputs are on their set points. The last two are NaN if nothing can be reached.
    set_point_inputs : DataFrame
        The inputs that reach the set point in each scenario, with the columns of `InverseMap.points`.
    scenarios : DataFrame
        Each scenario's own index or bounds, and its counts of solves.
    points : DataFrame
        Every solve: its `scenario`, `status`, the `reason` for that, and the inputs and outputs.
    failed : int
        The number of solves that failed. A warning gives the first reason.
    units : dict of str to str
        The model's labels for its inputs and outputs.
    """

    desired: pd.DataFrame
    set_point_inputs: pd.DataFrame
    scenarios: pd.DataFrame
    points: pd.DataFrame
    failed: int
    units: dict[str, str]

    def _sentence(self, amount: str) -> str:
        text = f"{amount} of the desired outputs can be reached"
        if len(self.scenarios) > 1:
            text += f" in all {len(self.scenarios)} scenarios"
        if self.desired["set_point"].notna().all():
            places = (
                f"{name} = {row.set_point:.5g} +/- {row.margin:.2g} {self.units.get(name, '')}".strip()
                for name, row in self.desired.iterrows()
            )
            text += f". Most margin at {', '.join(places)}"
        return text + "."


def set_point(
    process: Process, desired: Box, scenarios: Scenarios, ball: tuple[np.ndarray, float] | None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Make the result's fields for the largest ball, with a warning unless every scenario reaches its centre."""
    table = pd.DataFrame({"low": desired.low, "high": desired.high}, pd.Index(desired.names, name="output"))
    table = table.assign(set_point=np.nan, margin=np.nan)
    log, warnings = Log(process, desired), tuple[str, ...]()
    if ball is not None:
        table = table.assign(set_point=desired.unscaled(ball[0]), margin=ball[1] * desired.width)
        for scenario, changes in scenarios.items():
            log.enter(scenario, changes)
            log.nearest("set point", ball[0])
        if missed := [row["scenario"] for row in log.rows if row["status"] != "reached"]:
            warnings = (
                f"No inputs were found for the set point in these scenarios: {'; '.join(missed)}. "
                "The region may have a hole there, so doubt the set point and the share.",
            )
    return {"desired": table, "set_point_inputs": log.points()}, warnings
