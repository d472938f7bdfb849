"""How far the errors of a reconciliation, and of the model itself, could move any quantity of a solved plant."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from olefin.flowsheets.model_errors import error_slopes
from olefin.flowsheets.plant import Plant
from olefin.plant_data.uncertainty import Doubt
from olefin.solvers.square.condensed import Condensed


class Slopes(NamedTuple):
    """The derivatives of some outputs, a row for each, in SI."""

    to_moved: np.ndarray
    to_unknowns: np.ndarray  # the estimated inputs, and then one sigma of each of the model's errors


class Spread:
    """The propagation of a state's errors to any quantity of the plant, to first order.

    `moved` are the variables that an optimiser moves. Inputs that the user has `given` as changes count as exact.
    """

    def __init__(self, plant: Plant, state: Any, moved: Sequence[Any], given: Collection[str] = ()) -> None:
        self.plant, self.moved, self._state = plant, list(moved), state
        self._names = [name for name in state._inputs if name not in given] if state is not None else []

    def slopes(self, outputs: Sequence[Any]) -> Slopes:
        """Differentiate the outputs at the model's current values. Raise InputError or SolveError if it cannot."""
        estimated = [self.plant[name] for name in self._names]
        inputs = {id(variable): variable for variable in self.moved + estimated}  # most set points are both
        column = {key: k for k, key in enumerate(inputs)}
        model = Condensed(self.plant.model.fs, list(inputs.values()), outputs)
        slopes = model.slopes()
        to_moved, to_estimated = (
            slopes[:, [column[id(v)] for v in group]] for group in (self.moved, estimated)
        )
        return Slopes(to_moved, np.hstack([to_estimated, error_slopes(self.plant, model).slopes]))

    def doubt(self, to_unknowns: np.ndarray) -> Doubt:
        """Return the errors of quantities with these slopes. A sigma is NaN if it rests on something unobservable."""
        to_inputs, to_errors = np.hsplit(to_unknowns, [len(self._names)])
        if self._state is None:
            count = len(to_errors)
            return Doubt(np.zeros(count), np.linalg.norm(to_errors, axis=1), np.zeros((count, 0)))
        return self._state._sensors.doubt_of(self._names, to_inputs, to_errors)

    def error_of(self, to_unknowns: np.ndarray) -> float | None:
        """Return the root mean square error of one quantity with these slopes, or None if it is unobservable."""
        doubt = self.doubt(to_unknowns[None])
        error = float(np.hypot(doubt.sigma[0], doubt.mean[0]))
        return error if np.isfinite(error) else None
