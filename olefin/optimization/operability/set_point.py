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
    """Shares are of the desired box, from 0 to 1, and hold in every scenario with the inputs chosen anew."""

    desired: pd.DataFrame  # each output's low and high, its `set_point`, and the `margin` round that
    set_point_inputs: pd.DataFrame  # the inverse map of the set point, in each scenario
    scenarios: pd.DataFrame  # each scenario on its own
    points: pd.DataFrame  # every solve, with its status and the reason for it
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
    """The result's fields for the largest ball, and a warning unless its centre is reached in every scenario."""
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
