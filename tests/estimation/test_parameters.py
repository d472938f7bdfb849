import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from olefin.estimation import Measurement, estimate_parameters

NIST = {
    "Misra1a": lambda b, x: b[0] * (1 - pyo.exp(-b[1] * x)),
    "Chwirut2": lambda b, x: pyo.exp(-b[0] * x) / (b[1] + b[2] * x),
    "MGH17": lambda b, x: b[0] + b[1] * pyo.exp(-b[3] * x) + b[2] * pyo.exp(-b[4] * x),
    "BoxBOD": lambda b, x: b[0] * (1 - pyo.exp(-b[1] * x)),
    "MGH10": lambda b, x: b[0] * pyo.exp(b[1] / (x + b[2])),
    "Rat43": lambda b, x: b[0] / (1 + pyo.exp(b[1] - b[2] * x)) ** (1 / b[3]),
}
X = np.array([1.0, 2, 3, 5, 7, 10])
Y = np.array([4.3, 6.1, 8.2, 9.0, 9.9, 9.8])  # made up


def regression(formula, starts, x, y, sigma=1.0, bounds=None, **options):
    m = pyo.ConcreteModel()
    m.b = pyo.Var(
        range(len(starts)), initialize=dict(enumerate(starts)), bounds=lambda _, k: (bounds or {}).get(k)
    )
    readings = [Measurement(f"y{k}", formula(m.b, float(x[k])), float(y[k]), sigma) for k in range(len(x))]
    result = estimate_parameters(m, readings, {f"b{k + 1}": m.b[k] for k in m.b}, **options)
    assert [m.b[k].value for k in m.b] == list(starts)
    return result


@pytest.mark.parametrize("start", ["start1", "start2"])
@pytest.mark.parametrize("name", NIST)
def test_nist_to_six_digits(public, name, start):
    folder = public / "nist_strd_nonlinear"
    data, certified = (
        pd.read_csv(folder / f"{name.lower()}.csv"),
        pd.read_csv(folder / "certified_parameters.csv").query("dataset == @name"),
    )
    result = regression(NIST[name], certified[start].tolist(), data["x"], data["y"], sigma_from_fit=True)
    assert_allclose(
        result.parameters[["estimate", "sigma"]], certified[["certified_value", "certified_sd"]], rtol=1e-6
    )
    summary = pd.read_csv(folder / "certified_summary.csv", index_col=0)
    assert result.sigma_scale == pytest.approx(summary.loc[name, "residual_sd"], rel=1e-8)


def test_kims_reactor_with_errors_in_all_variables(public):
    data, fitted = (
        pd.read_csv(public / "kim_cstr_error_in_variables" / n, index_col=0)
        for n in ("measurements.csv", "fitted.csv")
    )
    m = pyo.ConcreteModel()
    m.theta1, m.theta2 = pyo.Var(initialize=0.01, bounds=(1e-4, 0.1)), pyo.Var(initialize=10, bounds=(5, 15))

    @m.Block(data.index.tolist())
    def run(block, _):
        block.x = x = pyo.Var(list(data))
        converted = 100 * m.theta1 * pyo.exp(-m.theta2 * (800 / x["T"] - 1)) * x["A"]
        block.a = pyo.Constraint(expr=x["A0"] - x["A"] == converted)
        block.b = pyo.Constraint(expr=x["B"] == converted)
        block.heat = pyo.Constraint(expr=x["T"] - x["T0"] == 1000 * converted)

    readings = [
        Measurement(f"{k} {n}", m.run[k].x[n], data.loc[k, n], 1 if "T" in n else 0.01)
        for k in data.index
        for n in data
    ]
    result = estimate_parameters(
        m, readings, {"theta1": m.theta1, "theta2": m.theta2}, likelihood_intervals=True
    )
    assert result.reconciliation.chi_square == pytest.approx(29.04730672, abs=1e-6)
    table = result.parameters
    assert_allclose(table["estimate"], [0.01684928, 12.433177], rtol=1e-6)
    assert_allclose(table["sigma"], [0.000298, 0.1277], rtol=2e-3)
    assert_allclose(table["high"] - table["low"], 2 * 1.96 * table["sigma"], rtol=0.01)
    assert result.correlation.iloc[0, 1] == pytest.approx(0.943, abs=1e-3)
    states = result.reconciliation.table.loc[[reading.name for reading in readings], "reconciled"]
    assert_allclose(states, fitted.filter(like="computed").to_numpy().ravel(), atol=1e-5)


def test_likelihood_bounds_lie_where_the_misfit_says():
    def misfit(b1, b2):
        return (((Y - b1 * (1 - np.exp(-b2 * X))) / 0.5) ** 2).sum()

    result = regression(NIST["BoxBOD"], [8, 1], X, Y, 0.5, likelihood_intervals=True, regions=[("b1", "b2")])
    best, b2 = misfit(*result.parameters["estimate"]), result.parameters.loc["b2"]
    boundary = result.regions["b1", "b2"]
    assert_allclose(
        [misfit(*point) - best for point in boundary.to_numpy()], stats.chi2.ppf(0.95, 2), rtol=1e-4
    )
    for end in (b2["low"], b2["high"]):
        assert optimize.minimize_scalar(misfit, args=(end,)).fun - best == pytest.approx(3.84146, rel=1e-4)
    assert b2["high"] - b2["estimate"] > 1.1 * (b2["estimate"] - b2["low"])
    assert '"regions"' in result.to_json()


def test_what_the_data_cannot_determine_is_held_and_named():
    result = regression(
        lambda b, x: b[0] * b[1] * x + b[2] + 1e-6 * pyo.sin(b[3] * x), [1, 2, 3, 1], X, Y, 0.5
    )
    table, (slope, intercept) = result.parameters, np.polyfit(X, Y, 1)
    assert table["estimable"].iloc[:2].sum() == 1 and list(table["estimable"].iloc[2:]) == [True, False]
    values = table["estimate"].fillna(table["start"])
    assert [values["b1"] * values["b2"], values["b3"]] == pytest.approx([slope, intercept])
    assert "cannot determine" in result.warnings[0] and "b4" in result.warnings[0]


def test_a_parameter_on_its_bound_is_flagged():
    result = regression(NIST["BoxBOD"], [8, 0.2], X, Y, 0.5, bounds={1: (0, 0.4)}, likelihood_intervals=True)
    assert list(result.parameters["on_bound"]) == [False, True]
    assert result.parameters.loc["b2", ["estimate", "high"]].tolist() == pytest.approx([0.4, 0.4])


def test_an_ill_conditioned_polynomial_agrees_with_numpy():
    x = np.linspace(300, 320, 21)
    y = np.polyval([1, 1, 1, 1], x - 310) + np.random.default_rng(0).normal(0, 0.1, 21)
    result = regression(lambda b, x: sum(b[k] * x**k for k in b), [1.0] * 4, x, y, 0.1)
    assert_allclose(
        result.parameters["estimate"], np.polynomial.Polynomial.fit(x, y, 3).convert().coef, rtol=1e-6
    )
    assert not result.reconciliation.suspects and result.reconciliation.redundancy == 17
