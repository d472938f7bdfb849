import numpy as np
import pyomo.environ as pyo
import pytest

import olefin
from olefin.optimization import feasibility, planning
from olefin.solvers.nlp import ipopt, reduced
from tests.flowsheets.plants import toy_plant


def solved(objective, x, y):
    """Minimise over two inputs of a block in which r**3 = x**2 + y**2 + 1, with r**3 at most 3."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.r = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5)), pyo.Var(initialize=1)
    m.x.fix(x)
    m.y.fix(y)
    m.sphere = pyo.Constraint(expr=m.r**3 == m.x**2 + m.y**2 + 1)
    bounds = np.array([[-np.inf, np.inf], [-np.inf, 3]])
    first = (np.array([1.0, 0.0]), np.zeros((2, 2)))
    return m, reduced.minimize(
        m, [m.x, m.y], [objective(m), m.r**3], lambda values: (values[0], *first), bounds
    )


@pytest.mark.parametrize("start", [(0.3, -0.2), (4, 3)], ids=["inside", "outside"])
def test_the_closed_form_with_its_multiplier(start):
    m, answer = solved(lambda m: m.x + m.y, *start)
    assert (m.x.value, m.y.value) == pytest.approx((-1, -1), abs=1e-6)
    assert answer.output_duals[1] == pytest.approx(-0.5)  # the least is -sqrt(2 (limit - 1))


def test_a_saddle_is_left_downhill():
    m, answer = solved(lambda m: m.x**2 - m.y**2, 0.5, 0)
    assert (m.x.value, abs(m.y.value)) == pytest.approx((0, 2**0.5), abs=1e-6), answer


def test_a_plateau_is_left_to_ipopt_and_nothing_is_loaded():
    m, answer = solved(lambda m: m.x**2 - m.y**4, 0.5, 0)
    assert "plateau" in answer and m.x.value == 0.5


def test_a_decision_far_outside_a_narrow_range_gets_there():
    m = pyo.ConcreteModel()
    m.x, m.r = pyo.Var(bounds=(3, 3 + 1e-7)), pyo.Var(initialize=2)
    m.x.fix(8, skip_validation=True)
    m.cube = pyo.Constraint(expr=m.r**3 == m.x)
    rise, flat, unlimited = np.array([1.0]), np.zeros((1, 1)), np.array([[-np.inf, np.inf]])
    answer = reduced.minimize(m, [m.x], [m.r], lambda values: (values[0], rise, flat), unlimited)
    assert m.r.value == pytest.approx(3 ** (1 / 3), abs=1e-9), answer


def test_a_demand_that_many_set_points_can_meet_needs_no_ipopt():
    plant = toy_plant()
    made = olefin.simulate(plant).products_t_per_h[["ethylene", "propylene"]]
    found = planning.operability(plant, None, {f"products.{j}": (x, 1.01 * x) for j, x in made.items()})
    assert found.lower == pytest.approx(1) and {s.solver for s in found.solves} <= {"newton", "reduced space"}


@pytest.mark.slow
def test_ipopt_finds_the_same_optimum_and_marginal_values():
    changes = {"limits.fresh_ethane.flow.max": "19 t/h", "limits.fresh_propane.flow.max": "22 t/h"}
    quick, whole = (olefin.optimize(toy_plant(changes=changes), solver=name) for name in ("auto", "ipopt"))
    assert [{s.solver for s in best.solves} - {"newton"} for best in (quick, whole)] == [
        {"reduced space"},
        {"ipopt"},
    ]
    assert quick.profit == pytest.approx(whole.profit, rel=1e-8)
    worths = [
        best.active_limits.set_index(["name", "side"])["marginal_value"].to_dict() for best in (quick, whole)
    ]
    assert worths[0] == pytest.approx(worths[1], rel=1e-4)


def test_ipopt_names_the_same_clash(monkeypatch):
    named, clash = [], feasibility.clash
    monkeypatch.setattr(
        feasibility, "clash", lambda found: named.append([k.words for k in found]) or clash(found)
    )
    plant = toy_plant(changes={"limits.products.ethylene.min": "60 t/h"})
    for solver, unused in (("auto", (ipopt, "solve")), ("ipopt", (reduced, "minimize"))):
        with monkeypatch.context() as patch, pytest.raises(olefin.SolveError, match="cannot be met together"):
            patch.setattr(*unused, None)
            olefin.optimize(plant, solver=solver)
    quick, whole = named
    assert quick[0] == whole[0] == "limits.products.ethylene.min = 60 t/h"
    assert set(quick) == set(whole)
