"""Exact derivatives of a model at its present values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from olefin.errors import SolveError
from olefin.solvers.compile.problem import Problem
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.turns import alone


@dataclass(frozen=True)
class Jacobian:
    """The partial derivatives of a block's constraints, unscaled and in the model's units.

    Attributes
    ----------
    matrix : scipy.sparse.csr_matrix
        A row for each constraint, and a column for each variable.
    constraints : list of Constraint
        The active constraints, in the order of the rows.
    variables : list of Var
        The free variables that they hold, in the order of the columns.
    """

    matrix: sparse.csr_matrix
    constraints: list[pyo.Constraint]
    variables: list[pyo.Var]


@alone()
def jacobian(block: pyo.Block) -> Jacobian:
    """Differentiate a block's active constraints exactly, at its current values.

    Parameters
    ----------
    block : Pyomo block
        Any model. It need not be square or solved, and is not changed.

    Returns
    -------
    Jacobian
        The sparse matrix, with its constraints and variables.

    Raises
    ------
    InputError
        If the model holds an expression that cannot be compiled.
    """
    problem = Problem.of(block)
    point = problem.read()
    return Jacobian(problem.jacobian(point, point.x)[1:], list(problem.constraints), list(problem.variables))


@dataclass(frozen=True)
class LocalModel:
    """A block's equations and some expressions, to first order, over all the variables of either."""

    variables: list[Any]
    point: np.ndarray
    equations: list[Any]
    residuals: np.ndarray
    equation_slopes: sparse.csr_matrix
    values: np.ndarray
    slopes: sparse.csr_matrix
    is_linear: bool


@alone()
def linearize(block: Any, expressions: Sequence[Any]) -> LocalModel:
    problem, reported = Problem.of(block), Problem.of_expressions(expressions)
    point, at = problem.read(), reported.read()
    rows = problem.equations(point)
    variables = list({id(v): v for v in problem.variables + reported.variables}.values())
    place = {id(variable): k for k, variable in enumerate(variables)}
    columns = np.array([place[id(variable)] for variable in reported.variables], dtype=np.int64)
    x = np.append(point.x, np.zeros(len(variables) - len(point.x)))
    x[columns] = at.x
    own, others = problem.jacobian(point, point.x)[rows], reported.jacobian(at, at.x)[1:]
    equations = [problem.constraints[k - 1] for k in rows]
    for slopes, owners in ((own, equations), (others, expressions)):
        if len(undefined := slopes.tocoo().row[~np.isfinite(slopes.data)]):
            owner = owners[undefined[0]]
            raise SolveError(f"'{block.name}' has no derivatives at its present values, in '{owner}'")
    return LocalModel(
        variables,
        x,
        equations,
        (problem.values(point, point.x) - point.row_lower)[rows],
        sparse.csr_matrix((own.data, own.indices, own.indptr), shape=(len(rows), len(x))),
        reported.values(at, at.x)[1:],
        sparse.csr_matrix(
            (others.data, columns[others.indices], others.indptr), shape=(len(expressions), len(x))
        ),
        problem.is_linear and reported.is_linear,
    )


@alone()
def sensitivity(block: pyo.Block, inputs: Sequence[pyo.Var], outputs: Sequence[NumericValue]) -> np.ndarray:
    """Find the exact derivatives of outputs against inputs, while the block's equations hold.

    Parameters
    ----------
    block : Pyomo block
        A solved model. Fixing the inputs must leave it no degrees of freedom. It is not changed.
    inputs : sequence of Var
        The scalar variables to differentiate against, whether they are fixed now or not.
    outputs : sequence of Pyomo expressions
        The variables or expressions to differentiate.

    Returns
    -------
    ndarray
        A row for each output and a column for each input, in the model's units.

    Raises
    ------
    InputError
        If degrees of freedom are left, or an output holds a free variable that no equation determines.
    SolveError
        If the equations are singular at the current values.
    """
    model = Condensed(block, inputs, outputs)
    return model.slopes()
