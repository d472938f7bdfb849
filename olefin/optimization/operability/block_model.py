"""A Pyomo block for the operability methods."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import EqualityExpression

from olefin.errors import InputError, SolveError, suggestion
from olefin.optimization.decision_space import DecisionSpace, check_settable, decision_space, value_of
from olefin.optimization.limits import Limit
from olefin.optimization.operability.process import REACHED, Aim, Binding, Process, Reached, Within, numbers
from olefin.solvers.box import Box
from olefin.solvers.specification import size_of

_NO_WORTH = 1e-6  # of the weightiest limit's worth
_FAR = 10  # in squared sides of the desired box
_TIED = 1e-6  # of the box's side: aims this close differ by round-off alone
_IN_BOX = 0.501  # sides from its centre; a solver may end just beyond a wall


@dataclass(frozen=True, eq=False)
class BlockModel:
    """A process that is given as a Pyomo block. Each study leaves the block as it found it.

    Attributes
    ----------
    block : Pyomo block
        A model that can be simulated from its current values once the inputs are fixed. Its own inequalities count as
        limits.
    inputs : mapping of str to Pyomo variable
        The variables that may move. The range of each is given by its bounds and by the `limits` on it.
    outputs : mapping of str to Pyomo variable or expression
        The results that a desired box can name. For a batch, each is indexed by time.
    disturbances : mapping of str to Pyomo variable
        Fixed variables, at their nominal values.
    limits : sequence of Limit
        Limits on the inputs, or on any other quantity.
    ties : sequence of Pyomo equations
        Further equations, each of which settles one input.
    units : mapping of str to str
        Labels for the results. Nothing is converted.
    """

    block: BlockData
    inputs: Mapping[str, VarData]
    outputs: Mapping[str, NumericValue]
    disturbances: Mapping[str, VarData] = field(default_factory=dict)
    limits: Sequence[Limit] = ()
    ties: Sequence[EqualityExpression] = ()
    units: Mapping[str, str] = field(default_factory=dict)

    @contextmanager
    def _open(self, desired: Box) -> Iterator[Process]:
        for name in desired.names:
            if name not in self.outputs:
                raise InputError(f"'{name}' is not an output of the model{suggestion(name, self.outputs)}")
        for name, variable in self.disturbances.items():
            check_settable(name, variable)
            if not variable.fixed or any(variable is other for other in self.inputs.values()):
                raise InputError(f"the disturbance '{name}' must be fixed, and no input")
        for name in desired.names:
            if name in self.inputs and self.inputs[name] is not self.outputs[name]:
                raise InputError(f"'{name}' names an input and a different output")
        with decision_space(self.block, self.inputs, self.limits, self.ties) as steered:
            yield _BlockProcess(self, steered, desired)


class _BlockProcess:
    def __init__(self, model: BlockModel, steered: DecisionSpace, desired: Box) -> None:
        self._model, self._steered, self._desired = model, steered, desired
        self.names, self.further = list(steered.decisions), [limit.words for limit in steered.further]
        self._nominal = {name: variable.value for name, variable in model.disturbances.items()}
        self._wanted = self._nominal
        self._known: list[Reached] = []

    @property
    def box(self) -> Box:
        return self._steered.box

    def disturb(self, changes: Mapping[str, float]) -> None:
        self._wanted, self._known = self._nominal | dict(changes), []

    def _move(self, inputs: np.ndarray) -> None:
        """Move the inputs and disturbances together, since the last inputs may have no solution under the new ones."""
        targets = [(self._model.disturbances[name], value) for name, value in self._wanted.items()]
        targets += zip(self._steered.decisions.values(), inputs.tolist(), strict=True)
        self._steered.move(targets)

    def _outputs(self) -> list[Any]:
        outputs = ((name, self._model.outputs[name]) for name in self._desired.names)
        return [
            pd.Series({time: value_of(output[time], name) for time in output})
            if output.is_indexed()
            else value_of(output, name)
            for name, output in outputs
        ]

    def _scaled(self) -> np.ndarray:
        return self._desired.scaled(numbers(self._outputs(), self._desired))

    def run(self, inputs: np.ndarray) -> tuple[list[Any], np.ndarray]:
        self._move(inputs)
        return self._outputs(), self._steered.excesses()

    def maximize(self, aim: Aim, within: Within, enough: float = np.inf) -> Reached:
        place, *rivals = self._starts(aim, within)
        best = self._maximize_from(place, aim, within, enough)
        # Both ends of an edge are equally good starts. In a dented region one can be a local optimum.
        if within == "box" and rivals and np.allclose(best.inputs, place):
            with suppress(SolveError):
                other = self._maximize_from(rivals[0], aim, within, enough)
                best = other if aim(other.outputs) > aim(best.outputs) + _TIED else best
        return best

    def _maximize_from(self, place: np.ndarray, aim: Aim, within: Within, enough: float) -> Reached:
        steered, desired = self._steered, self._desired
        self._start(place)
        first = aim(self._scaled())
        scaled = [
            (self._model.outputs[name] - low) / width
            for name, low, width in zip(
                desired.names, desired.low.tolist(), desired.width.tolist(), strict=True
            )
        ]
        walls = []
        if within == "box":
            # From 1 to 2, since a limit's size is its value.
            for name, shifted in zip(desired.names, [output + 1 for output in scaled], strict=True):
                walls += [
                    Limit(name, shifted, "min", 1.0, f"the least desired {name}"),
                    Limit(name, shifted, "max", 2.0, f"the most desired {name}"),
                ]
        limits = [] if within == "nothing" else steered.limits + walls
        active = steered.maximize(aim(scaled), limits, enough)
        if abs(first) > _FAR * max(abs(aim(self._scaled())), 1.0):  # the solver's tolerance follows its start
            active = steered.maximize(aim(scaled), limits, enough)
        weights = {limit: abs(worth.slope) * size_of(limit.expression) for limit, worth in active.items()}
        least = _NO_WORTH * max(weights.values(), default=0.0)
        moved = {id(variable) for variable in self._model.inputs.values()}
        binding = [
            Binding(limit.name, limit.side, limit.value, _words(limit), active[limit].slope)
            for limit in sorted(active, key=lambda limit: (id(limit.expression) in moved, -weights[limit]))
            if limit not in walls and (weights[limit] > least or active[limit].is_shared)
        ]
        self._known.append(Reached(steered.place(), self._scaled(), binding))
        return self._known[-1]

    def _starts(self, aim: Aim, within: Within) -> list[np.ndarray]:
        """List the inputs of the best point known in this scenario, and then of others that are as good."""
        known = [p for p in self._known if within != "box" or abs(p.outputs - 0.5).max() < _IN_BOX]
        if not known:
            return [self._steered.place()]
        best = max(known, key=lambda point: aim(point.outputs))
        tied = [p for p in known if aim(p.outputs) > aim(best.outputs) - _TIED]
        return [best.inputs, *(p.inputs for p in tied if abs(p.outputs - best.outputs).max() > REACHED)]

    def _start(self, place: np.ndarray) -> None:
        with suppress(SolveError):
            return self._move(place)
        for name, value in self._wanted.items():  # IPOPT can move the inputs too, so it may yet succeed
            self._model.disturbances[name].set_value(value, skip_validation=True)


def _words(limit: Limit) -> str:
    return (
        f"the bound of {limit.name} ({limit.side} {limit.value:g})"
        if limit.origin == "model"
        else limit.words
    )
