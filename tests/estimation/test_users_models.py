"""Models as their owners wrote them: placeholder starts, guard bounds, and variables in no equation."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy import optimize

from olefin import InputError, SolveError
from olefin.estimation import Measurement, estimate_parameters, reconcile_model
from olefin.estimation import fit as fitting
from olefin.estimation.linear import linearisation
from tests.estimation.recycle_flowsheet import recycle_flowsheet


def simulate(m, **options):
    pyo.assert_optimal_termination(pyo.SolverFactory("olefin.ipopt").solve(m, options=options))


def least_chi_square(model, start, readings):
    values, sigmas = np.array([(reading.value, reading.sigma) for reading in readings]).T
    return (
        2
        * optimize.least_squares(lambda x: (model(*x) - values) / sigmas, start, xtol=1e-14, ftol=1e-14).cost
    )


@pytest.mark.parametrize("placeholder", [1, None])
def test_the_readings_are_a_start_where_the_placeholders_are_undefined(placeholder):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(["duty", "hot", "cold"], initialize=placeholder)
    m.exchanger = pyo.Constraint(expr=x["duty"] == 2 * (x["hot"] - x["cold"]) / pyo.log(x["hot"] / x["cold"]))
    readings = [Measurement(k, x[k], y, 0.5) for k, y in {"duty": 59, "hot": 40, "cold": 20}.items()]
    right = least_chi_square(lambda a, b: [2 * (a - b) / np.log(a / b), a, b], [40, 20], readings)
    assert reconcile_model(m, readings).chi_square == pytest.approx(right)
    assert x["hot"].value == placeholder


def test_the_readings_are_a_start_where_the_placeholders_lead_to_a_poor_minimum():
    m = pyo.ConcreteModel()
    m.angle, m.lift = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.cam = pyo.Constraint(expr=m.lift == 10 * pyo.sin(m.angle))
    readings = [Measurement("angle", m.angle, 13, 1), Measurement("lift", m.lift, 10 * np.sin(13), 0.01)]
    result = reconcile_model(m, readings, strategy="none")
    assert result.table.loc["angle", "reconciled"] == pytest.approx(13) and result.chi_square < 1e-8


def vapour():
    m = pyo.ConcreteModel()
    m.flow, m.T, m.duty = (pyo.Var(initialize=value) for value in (2.0, 500.0, 800.0))
    m.liquid, m.trace = (pyo.Var(initialize=value, bounds=(1e-12, 100)) for value in (1e-6, 1e-12))
    m.heat = pyo.Constraint(expr=m.duty == 2 * m.flow * (m.T - 300))
    m.smoothed = pyo.Constraint(expr=m.liquid * (m.T - 400) == 4.7e-5 * m.flow)
    m.dissolved = pyo.Constraint(expr=m.trace == 1e-6 * m.liquid)
    m.flow.fix(), m.T.fix()
    simulate(m)
    return m, [
        Measurement("F", m.flow, 2.01, 0.02),
        Measurement("T", m.T, 500.4, 1),
        Measurement("Q", m.duty, 798, 8),
    ]


def test_a_guard_on_a_trace_does_not_bend_the_fit():
    m, readings = vapour()
    result = reconcile_model(m, readings, outputs={})
    assert result.chi_square == pytest.approx(
        least_chi_square(lambda f, t: [f, t, 2 * f * (t - 300)], [2, 500], readings)
    )
    assert result.warnings == ("Traces below their tiny lower bounds, which were taken as zero: trace.",)
    assert (m.trace.lb, m.liquid.lb) == (1e-12, 1e-12)


def test_a_scaling_factor_makes_a_tiny_bound_real_and_then_it_is_named():
    m, readings = vapour()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.trace] = 1e12
    result = reconcile_model(m, readings, outputs={}, strategy="none")
    on_the_bound = least_chi_square(lambda t: [f := (t - 400) / 47, t, 2 * f * (t - 300)], [495], readings)
    assert result.chi_square == pytest.approx(on_the_bound, rel=1e-5)
    assert result.warnings[0].endswith("a meter or the bound is wrong. The fit is held by trace >= 1e-12.")


@pytest.mark.parametrize("objective", ["least_squares", "fair"])
@pytest.mark.parametrize("power", [1, 2])
def test_only_the_limits_that_bend_a_fit_are_named(objective, power):
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = (pyo.Var(initialize=5, bounds=(0, 10)) for _ in range(3))
    m.made, m.shut = pyo.Var(initialize=1, bounds=(None, 9**power)), pyo.Var(initialize=0, bounds=(0, 1))
    m.law = pyo.Constraint(expr=m.made == m.a**power)
    m.closed = pyo.Constraint(expr=m.shut == 0)
    m.room = pyo.Constraint(expr=m.b <= 4)
    m.ample = pyo.Constraint(expr=m.c <= 8)
    readings = [Measurement(v.name, v, y, 1) for v, y in ((m.a, 9.5), (m.b, 5), (m.c, 3))]
    result = reconcile_model(m, readings, outputs={}, objective=objective)
    assert (
        result.warnings[0] == f"The fit is held by made <= {9**power}, room, which adds 1.25 to chi-square."
    )


def test_an_estimate_names_the_bound_that_holds_it_back():
    m = pyo.ConcreteModel()
    m.k, m.rate = pyo.Var(initialize=1), pyo.Var(initialize=1, bounds=(0, 4))
    m.law = pyo.Constraint(expr=m.rate == m.k**2)
    fit = estimate_parameters(m, [Measurement(name, m.k, 2.1, 0.1) for name in "ab"], {"k": m.k})
    assert fit.parameters.estimate["k"] == pytest.approx(2)
    assert "The fit is held by rate <= 4, which adds 2 to chi-square." in fit.warnings


def decay():
    """As usual the rate equation is skipped at t = 0, so the derivative there is in no equation."""
    m = pyo.ConcreteModel()
    m.k, m.spare, m.ambient = pyo.Var(initialize=0.2), pyo.Var(), pyo.Var(initialize=20)
    m.t = ContinuousSet(initialize=range(6))
    m.c = pyo.Var(m.t, initialize=1)
    m.slope = DerivativeVar(m.c)
    m.rate = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == -m.k * m.c[t] if t else pyo.Constraint.Skip)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=4)
    m.c[0].fix(1), m.k.fix()
    simulate(m)
    return m, [Measurement(f"c{t}", m.c[t], np.exp(-0.3 * t), 0.01) for t in range(1, 6)]


@pytest.fixture
def only_by_sensitivities(monkeypatch):
    """As for a large model."""

    def ill_conditioned(*_):
        raise fitting.IllConditioned("")

    monkeypatch.setattr(linearisation, "_DENSE_LIMIT", 0)
    monkeypatch.setattr(fitting, "by_elimination", ill_conditioned)


def test_variables_in_no_equation_are_no_obstacle(only_by_sensitivities):
    m, readings = decay()
    times = np.arange(1, 6)
    sigma = 0.01 / np.linalg.norm(times * np.exp(-0.3 * times))
    fit = estimate_parameters(m, readings, {"k": m.k})
    assert_allclose(fit.parameters.loc["k", ["estimate", "sigma"]].astype(float), [0.3, sigma], rtol=1e-6)
    outputs = {"spare": m.spare, "square": m.spare**2 + m.k, "double": 2 * m.k}
    table = reconcile_model(
        m, [*readings, Measurement("air", m.ambient, 25, 2)], free=[m.k], outputs=outputs
    ).table
    assert table.loc[["air", *outputs], "class"].tolist() == [
        "nonredundant",
        "unobservable",
        "unobservable",
        "observable",
    ]
    assert_allclose(
        table.loc[["air", "double"], ["reconciled", "sigma"]], [[25, 2], [0.6, 2 * sigma]], rtol=1e-6
    )
    assert (m.spare.value, m.spare.fixed) == (None, False)


def test_the_cause_is_not_hidden_behind_the_size(only_by_sensitivities):
    m, readings = decay()
    m.c[0].unfix()
    with pytest.raises(InputError, match=r"too large .* it has 1 degrees of freedom"):
        reconcile_model(m, readings, free=[m.k])
    m.c[0].fix()
    m.twice = pyo.Constraint([1, 2], rule=lambda m, n: n * (m.spare + m.ambient) == n)
    with pytest.raises(SolveError, match="singular"):
        reconcile_model(m, readings, free=[m.k])


def test_a_shut_line_in_a_fit():
    m = pyo.ConcreteModel()
    m.opening = pyo.Var([1, 2], initialize={1: 0.25, 2: 0.0})
    m.flow, m.dp = pyo.Var(initialize=2), pyo.Var(initialize=16)
    m.law = pyo.Constraint(expr=m.flow == sum(pyo.sqrt(m.opening[k] * m.dp) for k in m.opening))
    m.opening.fix(), m.dp.fix()
    readings = [Measurement("flow", m.flow, 3.1, 0.1), Measurement("dp", m.dp, 36, 1)]
    for opening in (0, 0.0001, 0):
        m.opening[2].fix(opening)
        right = least_chi_square(lambda dp, c=0.5 + opening**0.5: [c * dp**0.5, dp], [36], readings)
        assert reconcile_model(m, readings).chi_square == pytest.approx(right)


@pytest.mark.slow
def test_an_idaes_flowsheet_with_traces_agrees_with_gauss_newton_on_simulations():
    m = recycle_flowsheet()
    fs = m.fs
    cold, warm = (flash.control_volume.properties_out[0] for flash in (fs.cold, fs.warm))
    inputs = [
        fs.mixer.liquid.flow_mol_phase_comp[0, "Liq", "toluene"],
        fs.mixer.gas.flow_mol_phase_comp[0, "Vap", "hydrogen"],
        *(fs.heater.outlet.temperature[0], cold.temperature, warm.temperature),
        *(fs.reactor.conversion, fs.purge.split_fraction[0, "out"]),
    ]
    read = [
        *inputs,
        fs.reactor.outlet.temperature[0],
        cold.flow_mol_phase["Vap"],
        *warm.flow_mol_phase.values(),
    ]
    read += [unit.heat_duty[0] for unit in (fs.heater, fs.cold, fs.warm)]

    def simulated(values):
        for variable, value in zip(inputs, values, strict=True):
            variable.fix(float(value))
        simulate(
            m, constr_viol_tol=1e-9, tol=1e-10, bound_push=1e-10, mu_init=1e-10
        )  # finely, for the differences
        return np.array([pyo.value(item) for item in read])

    x = start = np.array([variable.value for variable in inputs])
    true = simulated(start)
    sigmas = np.where((true > 300) & (true < 1000), 0.5, 0.01 * abs(true))
    values = true + sigmas * np.random.default_rng(0).normal(size=len(read))
    for _ in range(4):
        steps = np.diag(0.1 * sigmas[: len(x)])
        slopes = (
            np.array([(simulated(x + h) - simulated(x - h)) / (2 * h.sum()) for h in steps]).T
            / sigmas[:, None]
        )
        x = x + np.linalg.lstsq(slopes, (values - simulated(x)) / sigmas, rcond=None)[0]
    chi_square = (((values - simulated(x)) / sigmas) ** 2).sum()
    spread = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))

    simulated(start)
    readings = [Measurement(f"m{k}", item, values[k], sigmas[k]) for k, item in enumerate(read)]
    for are_fixed in (True, False):
        for variable in inputs:
            variable.fixed = are_fixed
        result = reconcile_model(m, readings, outputs={}, strategy="none")
        assert (result.chi_square, result.redundancy) == (
            pytest.approx(chi_square, rel=1e-6),
            len(read) - len(x),
        )
        assert_allclose(result.table[["reconciled", "sigma"]][: len(x)].T, [x, spread], rtol=1e-4)
        assert result.warnings[0].startswith("Traces below")
