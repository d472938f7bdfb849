"""What a balance over time needs of a table of streams or of a plant."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from olefin.estimation.balances.flows import Flows
from olefin.estimation.balances.one_period import Fitted, Read
from olefin.estimation.reconciliation import Reconciliation
from olefin.plant_data.conditioning.meters import Metered
from olefin.results import Origin


class Outcome(NamedTuple):
    """One period's answer, with the rigorous state behind it if there is one."""

    fitted: Fitted
    reason: str = ""  # why a plant has only its mass balance
    state: Reconciliation | None = None
    line_up: Mapping[str, str] = {}


class Subject:
    """A table of streams or a plant, as a linear balance with meters. The meters are the first rows of its flows."""

    flows: Flows
    metered: Metered
    origin: Origin
    warnings: Sequence[str]

    def reads(self, edges: np.ndarray) -> list[Read]:
        """Collect the readings of each period between these times."""
        found = self.metered.over(edges)
        stated = np.array([row.stated for row in self.flows.read if not row.tag]).reshape(-1, 2).T
        pairs = zip(
            (found.values, found.sigmas, found.opening, found.closing),
            (*stated, 0 * stated[0], 0 * stated[0]),
            strict=True,
        )
        parts = [np.hstack([own, np.tile(rest, (len(own), 1))]) for own, rest in pairs]
        return [Read(*row) for row in zip(*parts, strict=True)]

    def refined(self, start: int, end: int, read: Read, linear: Fitted) -> Outcome:
        """Improve a period's linear balance with the full model, where that is needed and possible."""
        raise NotImplementedError
