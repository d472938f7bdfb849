import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import Heater
from numpy.testing import assert_allclose

from olefin import InputError, SolveError
from olefin.estimation import Measurement, Prior, reconcile_model
from tests.estimation.networks import model_of, random_network
from tests.harness import enthalpy, fix_flows, specification, with_unit


@pytest.mark.parametrize("bounded", [False, True], ids=["direct", "by IPOPT"])
def test_vdi_2048_with_correlated_errors(public, bounded):
    folder = public / "vdi2048_steam_cycle"
    readings, expected = (
        pd.read_csv(folder / name, index_col=0) for name in ("measurements.csv", "reconciled.csv")
    )
    m = pyo.ConcreteModel()
    m.m = f = pyo.Var([name[1:] for name in readings.index], initialize=1)
    m.live = pyo.Var()
    m.balances = pyo.ConstraintList()
    bleeds = f["A7"] + f["A6"] + f["A5"]
    for route in (
        f["FDKEL"] + f["FDKELL"] - 0.2 * f["V"],
        f["SPL"] + f["SPLL"] - 0.6 * f["V"],
        f["HK"] + bleeds + 0.4 * f["V"],
    ):
        m.balances.add(m.live == route)
    m.balances.add(f["HDNK"] == bleeds)
    if bounded:
        m.slack = pyo.Constraint(expr=m.live**2 <= 1e6)
    measurements = [
        Measurement(name, f[name[1:]], value, half_width=width)
        for name, value, width in readings.itertuples()
    ]
    pairs = {(a, b): rho for a, b, rho in pd.read_csv(folder / "correlations.csv").itertuples(index=False)}
    result = reconcile_model(m, measurements, correlations=pairs)
    found = (result.table[["reconciled", "sigma"]] * [1, 1.96]).to_numpy()
    assert_allclose(found[:-1], expected[["published_vdi_value", "published_vdi_half_width"]], atol=5.1e-4)
    assert_allclose(found[-1], [88.714, 0.613], atol=5.1e-4)
    assert (result.chi_square, result.chi_square_limit) == pytest.approx((2.5370, 7.81473), abs=1e-4)
    local = result.tests.loc[["mFDKEL", "mSPL", "mHK"], "measurement_test"]
    assert_allclose(local, expected.loc[local.index, "published_openmodelica_local_test"], atol=1e-4)


def test_several_meters_and_a_prior_give_the_weighted_mean():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.x.fix()
    readings = [Measurement("a", m.x, 10, 1), Measurement("b", m.x, 12.5, "16%"), Prior("x", m.x, 8, 2)]
    result = reconcile_model(m, readings, outputs={"square": m.x**2})
    mean, sigma = (10 + 12.5 / 4 + 8 / 4) / 1.5, 1.5**-0.5
    assert_allclose(
        result.table[["reconciled", "sigma"]], [[mean, sigma]] * 3 + [[mean**2, 2 * mean * sigma]]
    )
    assert result.parameters.loc["x", "prior_share"] == pytest.approx(0.25 / 1.5)
    assert m.x.fixed and m.x.value == 1


def test_a_stock_idaes_heater():
    """Duty and temperatures are read so well that they alone fix the flow."""
    m = with_unit(Heater)
    heater, rise = m.fs.unit, enthalpy("C2H6", 600.0) - enthalpy("C2H6", 400.0)
    heater.inlet.fix()
    fix_flows(heater.inlet, {"C2H6": 8})
    heater.heat_duty.fix(1e5)
    heater.initialize()
    before = specification(m, with_values=True)
    readings = [
        Measurement("flow", heater.inlet.flow_mol_comp[0, "C2H6"], 12, 0.2),
        Measurement("in", heater.inlet.temperature[0], 400, 1e-3),
        Measurement("out", heater.outlet.temperature[0], 600, 1e-3),
        Measurement("duty", heater.heat_duty[0], 10 * rise, "0.001%"),
    ]
    result = reconcile_model(heater, readings, outputs={}, strategy="none")
    assert result.table.loc["flow", "reconciled"] == pytest.approx(10, rel=1e-5)
    assert (result.chi_square, result.redundancy) == (pytest.approx(100, rel=1e-4), 1)
    assert specification(m, with_values=True) == before


def test_a_failure_leaves_the_model_as_it_was():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.never = pyo.Constraint(expr=m.x**2 <= -1)
    m.x.fix()
    with pytest.raises(SolveError):
        reconcile_model(m, [Measurement("x", m.x, 2, 1)], keep_solution=True)
    assert m.x.fixed and m.x.value == 1
    with pytest.raises(InputError, match="did you mean 'huber'"):
        reconcile_model(m, [Measurement("x", m.x, 2, 1)], objective="hubber")


def test_sensor_studies_agree_with_reconciling_again():
    m, meters = model_of(random_network(24, unmeasured=0, reach=3, seed=4))
    kept, spare = meters[10:], meters[:10]

    def sigmas(readings):
        outputs = {
            meter.name: meter.expression for meter in meters if not any(meter is other for other in readings)
        }
        result = reconcile_model(m, readings, outputs=outputs, strategy="none")
        return result, result.table["sigma"].fillna(np.inf)

    base, before = sigmas(kept)
    assert np.isinf(before).any() and np.isfinite(before[[meter.name for meter in spare]]).any()
    with_one = {meter.name: sigmas([*kept, meter])[1] for meter in spare}
    without_one = {meter.name: sigmas([other for other in kept if other is not meter])[1] for meter in kept}
    for target in before.index:
        for name, sigma in base.best_new_meter(target, {meter.name: meter.sigma for meter in spare}).items():
            assert sigma == pytest.approx(with_one[name][target])
        for name, sigma in base.cost_of_losing(target).items() if np.isfinite(before[target]) else ():
            assert sigma == pytest.approx(without_one[name][target])
    for additions in base.fewest_additions(most=3):
        added = [meter for meter in spare if meter.name in additions]
        assert np.isfinite(sigmas(kept + added)[1]).all() and np.isinf(sigmas(kept + added[1:])[1]).any()


def test_an_input_that_reconciles_to_zero_keeps_its_slope():
    m = pyo.ConcreteModel()
    m.a, m.b, m.y = (pyo.Var(initialize=value) for value in (1, 100, 102.01))
    m.law = pyo.Constraint(expr=m.y == (m.a + m.b) ** 2 / 100)
    m.a.fix()
    m.b.fix()
    result = reconcile_model(
        m, [Measurement(v.name, v, value, 1) for v, value in ((m.a, 0), (m.b, 100), (m.y, 100))]
    )
    assert result.redundancy == 1
    assert_allclose(result.table["sigma"], np.sqrt([5 / 9, 5 / 9, 8 / 9]), rtol=1e-6)
