"""A square block as a smooth function from a few inputs to some outputs, with exact derivatives."""

from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from olefin.errors import InputError, SolveError
from olefin.solvers.compile.problem import Problem
from olefin.solvers.square.equations import Equations
from olefin.solvers.square.factors import Factors
from olefin.solvers.square.moves import Basis, Moves
from olefin.solvers.values import set_values

_MOVES_AT_ONCE = 128  # each is as long as the plant has outer variables


class InNoEquation(InputError):
    """Raised when the outputs hold free `variables` that no equation determines."""

    def __init__(self, variables: list[Any], block: Any) -> None:
        super().__init__(f"'{variables[0]}' is free, but is no input and is in no equation of '{block.name}'")
        self.variables = variables

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


class Condensed:
    """A square block's outputs as a function of its inputs. The model changes only on `load`.

    `z` holds the block's variables, and then any that only the outputs or inputs have.
    """

    def __init__(self, block: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.equations = equations = Equations(block, inputs)
        if spare := len(equations.states) - len(equations.rows):
            raise InputError(f"with the inputs fixed, '{block.name}' has {spare} degrees of freedom")
        self._reported = reported = Problem.of_outputs(block, outputs, inputs)
        self._at, own = reported.read(every_term=True), equations.problem
        others = {id(v): v for v in [*reported.variables, *inputs] if id(v) not in own.columns}
        place = ChainMap({key: k for k, key in enumerate(others, start=len(own.variables))}, own.columns)
        self._given = given = set(map(id, inputs))
        if loose := [v for key, v in others.items() if not (v.fixed or key in given)]:
            raise InNoEquation(loose, block)
        self.place = place  # in `z`, by the id of a variable
        self.variables = [*own.variables, *others.values()]
        self.z = np.append(equations.x, [variable.value or 0.0 for variable in others.values()])
        equations.x = self.z[: len(own.variables)]  # a view, so that a solve moves both
        self.inputs = np.array([place[id(variable)] for variable in inputs], dtype=np.int64)
        self._columns = np.array([place[id(variable)] for variable in reported.variables], dtype=np.int64)
        self._last_basis: tuple[Factors | None, Basis] | None = None

    def outputs(self) -> np.ndarray:
        values = self._reported.values(self._at, self.z[self._columns])[1:]
        return self.outputs() if not np.isfinite(values).all() and self._drop_zero_terms() else values

    def _drop_zero_terms(self) -> bool:
        """Compile the outputs again without terms that are multiplied by zero. Tell whether there were any."""
        at, reported = self._at, self._reported
        is_held = np.array([v.fixed and id(v) not in self._given for v in reported.variables], dtype=bool)
        before, at.functions = at.functions, reported.without_zero_terms(at.x, at.data, is_held)
        return at.functions is not before

    def _factors(self) -> Factors:
        if (factors := self.equations.factors()) is None:
            raise SolveError(f"the equations of '{self.equations.block.name}' are singular at this point")
        return factors

    def _basis(self) -> tuple[Factors | None, Basis]:
        """Return the factors at the present point, if there are any equations, and the basis that they give."""
        count, total = len(self.equations.x), len(self.z)
        factors = self._factors() if len(self.equations.states) else None
        if self._last_basis is None or self._last_basis[0] is not factors:
            self._last_basis = None
            outer = np.append(factors.layout.outer if factors else np.arange(count), np.arange(count, total))
            self._last_basis = factors, Basis(total, outer, factors.responses() if factors else ())
        return self._last_basis

    def _outer_moves(
        self, factors: Factors | None, basis: Basis, inputs: np.ndarray, sizes: Any
    ) -> np.ndarray:
        height, sizes = basis.matrix.shape[1], np.broadcast_to(sizes, len(inputs))
        moves = factors.outer_moves(inputs, sizes, height) if factors else np.zeros((height, len(inputs)))
        is_apart = (inputs >= len(self.equations.x)) | (factors is None)
        moves[inputs[is_apart] - len(self.z), is_apart] = sizes[is_apart]  # these stand last
        return moves

    def moves(self, sizes: np.ndarray | float = 1.0) -> Moves:
        """Return d z / d inputs while the equations hold, with the inputs counted in these sizes."""
        factors, basis = self._basis()
        return Moves(basis, self._outer_moves(factors, basis, self.inputs, sizes))

    def _gradients(self) -> sparse.csr_matrix:
        """Return the partial derivatives d outputs / d z."""
        own = self._reported.jacobian(self._at, self.z[self._columns])[1:]
        if not np.isfinite(own.data).all() and self._drop_zero_terms():
            return self._gradients()
        return sparse.csr_matrix(
            (own.data, self._columns[own.indices], own.indptr), (own.shape[0], len(self.z))
        )

    def slopes(self, moves: Moves | None = None) -> np.ndarray:
        """Return d outputs / d inputs. Without `moves` it needs far less memory, since it takes a few at a time."""
        if moves is not None:
            return moves.slopes(self._gradients())
        factors, basis = self._basis()
        return self._in_parts(
            basis, len(self.inputs), lambda some: self._outer_moves(factors, basis, self.inputs[some], 1.0)
        )

    def _in_parts(self, basis: Basis, count: int, outer_moves: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Return the outputs' slopes along `count` moves of the outer variables."""
        gradients = self._gradients() @ basis.matrix
        slopes = np.empty((gradients.shape[0], count))
        for first in range(0, count, _MOVES_AT_ONCE):
            some = slice(first, first + _MOVES_AT_ONCE)
            slopes[:, some] = gradients @ outer_moves(some)
        return slopes

    def slopes_to_errors(self, errors: Sequence[Sequence[tuple[Any, Any, float]]]) -> np.ndarray:
        """Return d outputs / d model errors.

        Each error is a list of (constraint, variable, shift): that constraint mispredicts that variable by the shift.
        """
        equations = self.equations
        if not errors:
            return np.zeros((len(self._reported.constraints), 0))
        factors, problem = self._factors(), equations.problem
        if "rows" not in problem.memo:
            problem.memo["rows"] = {id(row): k for k, row in enumerate(problem.constraints, start=1)}
        row_of = problem.memo["rows"]
        # One that its user has taken out of the model has no error.
        entries = [
            (row_of[id(constraint)], problem.columns[id(variable)], number, shift)
            for number, error in enumerate(errors)
            for constraint, variable, shift in error
            if id(constraint) in row_of and id(variable) in problem.columns
        ]
        rows, columns, numbers = np.array([entry[:3] for entry in entries], dtype=np.int64).reshape(-1, 3).T
        pushes = np.asarray(factors.jacobian[rows, columns]).ravel() * [entry[3] for entry in entries]
        residuals = sparse.csr_matrix((pushes, (rows, numbers)), (factors.jacobian.shape[0], len(errors)))
        _, basis = self._basis()
        height = basis.matrix.shape[1]
        return self._in_parts(
            basis, len(errors), lambda some: factors.outer_steps(residuals[:, some], height)
        )

    def slopes_along(self, directions: Sequence[Sequence[tuple[Any, float]]]) -> np.ndarray:
        """Return d outputs / d directions.

        Each is a list of (variable, change), for fixed variables that are no inputs.
        """
        equations, direct = (
            self.equations,
            self._reported.slopes_along(self._at, self.z[self._columns], directions),
        )
        if not directions:
            return direct[1:]
        factors, steps = self._factors(), np.zeros((len(self.z), len(directions)))
        pushes = equations.problem.slopes_along(equations.point, equations.x, directions)[equations.rows]
        steps[equations.states] = np.column_stack([-factors.solve(push) for push in pushes.T])
        return direct[1:] + self._gradients() @ steps

    def curvature(self, moves: Moves, of_outputs: np.ndarray, of_variables: np.ndarray) -> np.ndarray:
        """Return the reduced Hessian, against the inputs, of a weighted sum of outputs and variables."""
        equations, shape = self.equations, (len(self.z),) * 2
        own = self._reported.hessian(self._at, self.z[self._columns], np.append(0.0, of_outputs)).tocoo()
        hessian = sparse.csr_matrix((own.data, (self._columns[own.row], self._columns[own.col])), shape)
        if len(equations.states):
            gradient = of_variables + of_outputs @ self._gradients()
            multipliers = np.zeros(len(equations.point.row_lower))
            multipliers[equations.rows] = -self._factors().solve_transposed(gradient[equations.states])
            rest = equations.problem.hessian(equations.point, equations.x, multipliers)
            rest.resize(shape)
            hessian += rest
        return moves.curvature(hessian)

    def _rows_within(self, variables: Sequence[Any]) -> np.ndarray:
        equations, given = self.equations, set(map(id, variables))
        is_outside = np.zeros(len(equations.x), dtype=bool)
        is_outside[[k for k in equations.states.tolist() if id(self.variables[k]) not in given]] = True
        return ~np.isin(equations.rows, equations.point.functions.rows_with(is_outside))

    def constraints_within(self, variables: Sequence[Any]) -> list[Any]:
        """List the equations that have no other free variable than these."""
        rows = self.equations.rows[self._rows_within(variables)]
        return [self.equations.problem.constraints[k - 1] for k in rows.tolist()]

    def pull(self, flows: Sequence[Any], part: Sequence[Any]) -> np.ndarray:
        """Return d outputs / d flows, for extra flow that the rest of the block sees but its own `part` does not."""
        equations, factors = self.equations, self._factors()
        columns, gradients = [self.place[id(flow)] for flow in flows], self._gradients().toarray()
        multipliers = np.array(
            [factors.solve_transposed(gradient[equations.states]) for gradient in gradients]
        )
        slopes = factors.jacobian[equations.rows][:, columns]
        return gradients[:, columns] - (multipliers * ~self._rows_within(part)) @ slopes

    def load(self) -> None:
        moved = np.append(self.equations.states, self.inputs)
        set_values([self.variables[k] for k in moved.tolist()], self.z[moved].tolist())
