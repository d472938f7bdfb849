import pyomo.environ as pyo
import pytest
from pyomo.core.staleflag import StaleFlagManager

from olefin.solvers.values import evaluated, set_values, values_of


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.0, 1: 1.5, 2: -2.0}, units=pyo.units.m)
    m.p = pyo.Param(initialize=3.0, mutable=True)
    m.shared = pyo.Expression(expr=pyo.exp(m.x[1] / pyo.units.m) * m.p)
    return m


def test_expressions_have_pyomos_values_each_time(m):
    expressions = [
        4,
        m.x[0],
        m.p,
        m.shared,
        m.shared**2 - m.shared / m.x[2] + 2 * m.x[1],
        pyo.Expr_if(m.x[2] >= 0, m.x[0], abs(m.x[2])),
        pyo.quicksum(k * m.x[k] for k in m.x),
    ]
    for value in (1.5, 0.25):
        m.x[1].set_value(value)
        assert evaluated(iter(expressions)) == [pyo.value(expression) for expression in expressions]


def test_a_long_chain_and_a_missing_value_are_left_to_pyomo(m):
    chain = m.x[1]
    for _ in range(3000):
        chain = pyo.sin(chain)
    assert evaluated([chain]) == [pyo.value(chain)]
    m.x[1].set_value(None)
    assert evaluated([m.x[2], m.shared], exception=False) == [-2.0, None]
    with pytest.raises(ValueError, match=r"x\[1\]"):
        evaluated([m.shared])
    with pytest.raises(ZeroDivisionError):
        evaluated([1 / m.x[0]])


def test_setting_values_marks_them_fresh_as_pyomo_does(m):
    StaleFlagManager.mark_all_as_stale()
    set_values([m.x[0], m.x[1]], [7.0, None])
    assert values_of(list(m.x.values())) == [7.0, None, -2.0]
    assert [variable.stale for variable in m.x.values()] == [False, True, True]
