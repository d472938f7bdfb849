import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import fsolve

from olefin import InputError
from olefin.optimization.modifiers import adapt_modifiers, learned

W, FEED_A = 2105, 1.8275


def profit(feed_b, product, byproduct):
    return (FEED_A + feed_b) * (1143.38 * product + 25.92 * byproduct) - 76.23 * FEED_A - 114.34 * feed_b


@pytest.fixture
def williams_otto(public):
    """The two-reaction model at its own optimum, and the three-reaction plant, which SciPy solves."""
    kinetics = pd.read_csv(public / "williams_otto_reactor" / "kinetics.csv", index_col="model")

    def constants(name, temperature, exp):
        return [
            W * a * exp(-b / (temperature + 273.15)) for _, a, b in kinetics.loc[name].to_numpy().tolist()
        ]

    def plant(decisions):
        feed, (k1, k2, k3) = decisions[0], constants("plant", decisions[1], np.exp)

        def balances(x):
            r1, r2, r3 = k1 * x[0] * x[1], k2 * x[1] * x[2], k3 * x[2] * x[5]
            made = [FEED_A - r1, feed - r1 - r2, 2 * r1 - 2 * r2 - r3, 2 * r2, 1.5 * r3, r2 - r3 / 2]
            return made - (FEED_A + feed) * x

        x = fsolve(balances, [0.1, 0.4, 0.02, 0.3, 0.1, 0.1], xtol=1e-11)
        return {"objective": profit(feed, x[5], x[3]), "G": x[4]}

    m = pyo.ConcreteModel()
    m.feed, m.temperature = (
        pyo.Var(bounds=(3, 6), initialize=4.76778),
        pyo.Var(bounds=(70, 100), initialize=78.2046),
    )
    m.x = x = pyo.Var(list("ABEGP"), bounds=(0, 1), initialize=0.2)
    k1, k2 = constants("mismatched", m.temperature, pyo.exp)
    r1, r2 = k1 * x["A"] * x["B"] ** 2, k2 * x["A"] * x["B"] * x["P"]
    made = {"A": FEED_A - r1 - r2, "B": m.feed - 2 * r1 - r2, "E": 2 * r1, "G": 3 * r2, "P": r1 - r2}
    m.balance = pyo.Constraint(list(made), rule=lambda _, j: (FEED_A + m.feed) * x[j] == made[j])
    return m, (m, profit(m.feed, x["P"], x["E"]), [m.feed, m.temperature], plant)


def test_a_mismatched_model_reaches_the_williams_otto_optimum(williams_otto, public):
    m, problem = williams_otto
    found = adapt_modifiers(*problem)
    assert found.status == "ok"
    assert list(found.decisions.values()) == pytest.approx([4.78765, 89.70268], abs=0.002)  # published
    assert found.objective == pytest.approx(190.9803, abs=1e-4)
    path = pd.read_csv(public / "williams_otto_reactor" / "modifier_adaptation_computed.csv", index_col=0)
    assert found.steps.to_numpy()[: len(path)] == pytest.approx(path.to_numpy(), abs=2e-3)
    assert (m.feed.value, m.feed.fixed, m.x["A"].value) == (4.76778, False, 0.2)
    assert pickle.loads(pickle.dumps(found)).to_json() == found.to_json()


def test_a_limit_is_met_in_the_plant_and_not_in_the_model(williams_otto):
    m, problem = williams_otto
    found = adapt_modifiers(*problem, limits={"G": (m.x["G"], None, 0.08)})
    assert list(found.decisions.values()) == pytest.approx([4.97468, 84.3224], abs=0.002)
    assert found.steps["G"].iloc[-1] == pytest.approx(0.08, abs=1e-6)


def parabola():
    m = pyo.ConcreteModel()
    m.u, m.y = pyo.Var(bounds=(0, 4), initialize=0), pyo.Var(initialize=0)
    m.law = pyo.Constraint(expr=m.y == -((m.u - 1) ** 2))
    return m, m.y, [m.u]


def test_the_plant_is_never_probed_beyond_its_bounds():
    tried = []

    def plant(u):
        tried.extend(u)
        return {"objective": -((u[0] - 5) ** 2)}

    assert adapt_modifiers(*parabola(), plant).decisions == pytest.approx({"u": 4})
    assert (min(tried), max(tried)) == (0, 4)
    assert adapt_modifiers(*parabola(), plant, most_steps=1).status == "unsettled"
    with pytest.raises(InputError, match="no number for 'objective'"):
        adapt_modifiers(*parabola(), lambda _: {"objective": np.nan})


def test_moves_teach_the_slopes_but_noise_does_not():
    true, sizes, slopes = np.array([3.0, -0.02]), np.array([1.0, 100.0]), np.zeros(2)
    for move in ([1.0, 100.0], [1.0, -100.0]):
        slopes = learned(slopes, np.array(move), true @ move, sizes, gain=1)
    assert slopes == pytest.approx(true)
    assert learned(true, sizes, true @ sizes + 1.9, sizes, gain=1, noise=1) == pytest.approx(true)


def test_a_bound_that_only_the_filter_holds_is_not_called_settled():
    model = pyo.ConcreteModel()
    model.feed, model.made = pyo.Var(bounds=(0, 4), initialize=4), pyo.Var(initialize=1)
    model.law = pyo.Constraint(expr=model.made == 16 * model.feed - model.feed**2)  # best at 8
    found = adapt_modifiers(model, model.made, [model.feed], lambda u: {"objective": 6 * u[0] - u[0] ** 2})
    assert found.status == "ok" and found.decisions["feed"] == pytest.approx(3, abs=1e-3)
