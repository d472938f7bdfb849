"""Models of one shape share formulas, compiled functions and buffers. None may see another's numbers."""

import numpy as np
import pyomo.environ as pyo
import pytest

from olefin.solvers.compile.problem import Problem
from olefin.solvers.square.derivatives import sensitivity


def powers(factor, count=20):
    """y = factor * p * exp(x), so many times that the factor is built into the compiled function."""
    m, index = pyo.ConcreteModel(), range(count)
    m.x, m.p = pyo.Var(index, initialize=lambda _, k: k / count), pyo.Var(index, initialize=2.0)
    m.y = pyo.Var(index, initialize=0.0)
    m.law = pyo.Constraint(index, rule=lambda m, k: m.y[k] == m.p[k] * (factor * pyo.exp(m.x[k])))
    return m, np.exp(np.arange(count) / count)


def slopes_of(m, variable):
    problem = Problem.of(m)
    point = problem.read()
    columns = [problem.columns[id(own)] for own in variable.values()]
    return -problem.jacobian(point, point.x)[1:, columns].diagonal()


@pytest.mark.parametrize("factor", [3.0, 5.0])
def test_other_constants_fixed_variables_and_zeros_get_their_own_slopes(factor):
    m, grown = powers(factor)
    m.p.fix()
    assert slopes_of(m, m.x) == pytest.approx(2 * factor * grown)
    m.p.fix(0.0)
    assert slopes_of(m, m.x) == pytest.approx(0 * grown)
    m.p.unfix()
    m.x.fix()
    assert slopes_of(m, m.p) == pytest.approx(factor * grown)


def test_a_result_is_not_overwritten_by_the_next_evaluation():
    m, grown = powers(3.0)
    problem = Problem.of(m)
    point, weights = problem.read(), np.ones(21)

    def results(x):
        matrices = problem.jacobian(point, x), problem.hessian(point, x, weights)
        return [problem.values(point, x), *(matrix.data for matrix in matrices)]

    first = results(point.x)
    copies = [array.copy() for array in first]
    results(point.x + 1)
    assert all(map(np.array_equal, first, copies)) and first[0][1:] == pytest.approx(-6 * grown)


def test_slopes_to_more_inputs_than_are_taken_at_once():
    m, grown = powers(3.0, count=150)
    m.x.fix()
    m.p.fix()
    found = sensitivity(m, [*m.x.values(), *m.p.values()], list(m.y.values()))
    assert found == pytest.approx(np.hstack([np.diag(6 * grown), np.diag(3 * grown)]))
