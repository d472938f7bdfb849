"""A square block as a smooth function from a few inputs to some outputs, with exact derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from olefin.errors import InputError, SolveError
from olefin.solvers.equations import Equations, Factors
from olefin.solvers.problem import Problem, set_values


class Condensed:
    """`z` holds the block's variables, then any that only the outputs or inputs have. The model is not touched."""

    def __init__(self, block: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.equations = equations = Equations(block, inputs)
        if spare := len(equations.states) - len(equations.rows):
            raise InputError(f"with the inputs fixed, '{block.name}' has {spare} degrees of freedom")
        self._reported = reported = Problem.of_outputs(block, outputs, inputs)
        self._at, own = reported.read(), equations.problem
        if "columns" not in own.memo:
            own.memo["columns"] = {id(variable): k for k, variable in enumerate(own.variables)}
        others = {id(v): v for v in [*reported.variables, *inputs] if id(v) not in own.memo["columns"]}
        place = own.memo["columns"] | {key: k for k, key in enumerate(others, start=len(own.variables))}
        for key in others.keys() - set(map(id, inputs)):
            if not others[key].fixed:
                raise InputError(
                    f"'{others[key]}' is free, but is no input and is in no equation of '{block.name}'"
                )
        self.variables = [*own.variables, *others.values()]
        self.z = np.append(equations.x, [variable.value or 0.0 for variable in others.values()])
        equations.x = self.z[: len(own.variables)]  # a view, so that a solve moves both
        self.inputs = np.array([place[id(variable)] for variable in inputs], dtype=np.int64)
        self._columns = np.array([place[id(variable)] for variable in reported.variables], dtype=np.int64)

    def outputs(self) -> np.ndarray:
        return self._reported.values(self._at, self.z[self._columns])[1:]

    def _factors(self) -> Factors:
        if (factors := self.equations.factors()) is None:
            raise SolveError(f"the equations of '{self.equations.block.name}' are singular at this point")
        return factors

    def moves(self) -> np.ndarray:
        """d z / d inputs, while the equations hold."""
        moves = np.zeros((len(self.z), len(self.inputs)))
        moves[self.inputs, range(len(self.inputs))] = 1.0
        if len(states := self.equations.states):
            factors = self._factors()
            moves[states] = -factors.solve(factors.jacobian @ moves[: len(self.equations.x)])
        return moves

    def slopes(self, moves: np.ndarray) -> np.ndarray:
        """Of the outputs, along each column of `moves`."""
        return self._reported.jacobian(self._at, self.z[self._columns])[1:] @ moves[self._columns]

    def curvature(self, moves: np.ndarray, of_outputs: np.ndarray, of_variables: np.ndarray) -> np.ndarray:
        """Of a weighted sum of outputs and variables, along `moves`, while the equations hold."""
        equations, own, weights = self.equations, self.z[self._columns], np.append(0.0, of_outputs)
        gradient, along = of_variables.copy(), moves[self._columns]
        gradient[self._columns] += self._reported.jacobian(self._at, own).T @ weights
        total = along.T @ (self._reported.hessian(self._at, own, weights) @ along)
        if len(equations.states):
            multipliers = np.zeros(len(equations.point.row_lower))
            multipliers[equations.rows] = -self._factors().solve_transposed(gradient[equations.states])
            along = moves[: len(equations.x)]
            total += along.T @ (equations.problem.hessian(equations.point, equations.x, multipliers) @ along)
        return (total + total.T) / 2

    def _rows_within(self, variables: Sequence[Any]) -> np.ndarray:
        equations, given = self.equations, set(map(id, variables))
        is_outside = np.zeros(len(equations.x), dtype=bool)
        is_outside[[k for k in equations.states.tolist() if id(self.variables[k]) not in given]] = True
        return ~np.isin(equations.rows, equations.problem.functions.rows_with(is_outside))

    def constraints_within(self, variables: Sequence[Any]) -> list[Any]:
        """The equations that have no other free variable than these."""
        rows = self.equations.rows[self._rows_within(variables)]
        return [self.equations.problem.constraints[k - 1] for k in rows.tolist()]

    def pull(self, flows: Sequence[Any], part: Sequence[Any]) -> np.ndarray:
        """d outputs / d flows, were the rest of the block to see more of them than the part has that owns them."""
        equations, factors = self.equations, self._factors()
        columns = [equations.problem.memo["columns"][id(flow)] for flow in flows]
        gradients = np.zeros((self._reported.functions.row_count - 1, len(self.z)))
        gradients[:, self._columns] = self._reported.jacobian(self._at, self.z[self._columns])[1:].toarray()
        multipliers = np.array(
            [factors.solve_transposed(gradient[equations.states]) for gradient in gradients]
        )
        return gradients[:, columns] - (multipliers * ~self._rows_within(part)) @ factors.jacobian[:, columns]

    def load(self) -> None:
        moved = np.append(self.equations.states, self.inputs)
        set_values([self.variables[k] for k in moved.tolist()], self.z[moved].tolist())
