import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent
from scipy.integrate import solve_ivp

import olefin
from benchmarks.coke_fit import one_furnace
from benchmarks.coking import KGF, days_to_limit, physical_furnace, run_from_clean
from olefin.flowsheets.coke_run import follow_run
from olefin.solvers.square.newton import solve_toward
from olefin.unit_models import SlowingCokingRate, TubeSection
from olefin.unit_models.cracking.coil_coking import DAY, thickness_rate, without_forecast
from tests.flowsheets.plants import toy_plant
from tests.unit_models.test_coil import specified


@pytest.fixture(scope="module")
def furnace():
    _model, furnace = physical_furnace()
    yield furnace


@pytest.mark.slow
@pytest.mark.parametrize("run", ["ethane-1", "propane-1"])
def test_the_pressure_drop_rises_as_the_plants_did(furnace, run):
    days, drop, metal, *_ = run_from_clean(furnace, run)
    assert 30 < days[-1] < 60 and drop[-1] == pytest.approx(1.5, abs=0.01) and metal[0] < metal[-1] < 1110
    assert 20 < days[-1] - np.interp(0.73, drop, days) < 36
    assert drop == pytest.approx(np.interp(days, days[[0, -1]], drop[[0, -1]]), abs=0.05)
    assert pyo.value(furnace.coil.coking.run_length) / DAY == pytest.approx(days[-1], rel=0.08)


@pytest.mark.slow
def test_the_forecast_follows_present_coke_and_a_metal_limit_and_turns_negative(furnace):
    for values in ({"coke_thickness": 0.012}, {"coke_conductivity": 6.5}):
        days, forecast = days_to_limit(furnace, "ethane-1", **{"coke_conductivity": 20} | values)
        assert forecast == pytest.approx(days, rel=0.15)
    days, forecast = days_to_limit(furnace, "ethane-1", coke_conductivity=20, coke_thickness=0.019)
    assert days == 0 and forecast < -10 and pyo.value(furnace.coil.pressure_drop) > 1.5 * KGF


@pytest.mark.slow
def test_a_run_agrees_with_an_integration_of_the_thickness():
    tube = TubeSection(tubes=96, outside_diameter=0.06, wall=0.005, length=20)
    options = {"refinement": 0.3, "coking": SlowingCokingRate(), "heat_transfer": "physical"}
    _m, coil = specified({"C2H6": 1}, sections=[tube], **options)
    coil.metal_temperature_limit.fix(1600)
    coil.initialize()
    assert_units_consistent(coil)
    days = list(follow_run(coil))[-1]

    def rates(_, thickness):
        solve_toward(coil, list(zip(coil.coke_growth.values(), thickness, strict=True)))
        return [DAY * rate.value for rate in coil.coking.rate.values()]

    with without_forecast(coil):
        rates(0, solve_ivp(rates, (0, days), np.zeros(len(coil.mesh)), rtol=1e-5, atol=1e-8).y[:, -1])
    assert pyo.value(coil.pressure_drop) == pytest.approx(1.5 * KGF, rel=0.005)


@pytest.mark.slow
def test_a_day_of_the_simulated_plants_coke_costs_a_day():
    plant = olefin.Plant(one_furnace(coke_thickness="10 mm"))
    with plant.study():
        before, more = (
            pyo.value(plant["F1.days_left"]) / DAY,
            DAY * thickness_rate(plant.units["F1"].furnace.coil),
        )
    after = olefin.simulate(plant, changes={"F1.coke_thickness": f"{10 + 1e3 * more} mm"})
    assert before - after.table.loc["F1.days_left", "value"] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("key", ["coking.law", "furnaces.F1.heat_transfer", "furnaces.F1.tube_pitch"])
def test_format_1_has_neither_the_new_law_nor_the_physical_furnace(key):
    with pytest.raises(olefin.InputError, match=f"{key}: this needs format 2"):
        toy_plant(["ethane"], {key: "steady"})


@pytest.mark.slow
def test_oxygen_is_a_decision_and_a_limit_holds_the_metal_with_no_coking_table():
    description = one_furnace(oxygen="4 mol%")
    del description["coking"], description["units"]["F1"]["metal_temperature_limit"]
    operation = olefin.simulate(olefin.Plant(description))
    hot, points = operation.table["value"], operation.to_dict()["coils"]
    metals = [point["metal_temperature_degC"] or 0 for point in points]
    assert max(metals) == pytest.approx(hot["F1.metal_temperature"], abs=1)
    limits = {"oxygen": {"min": "2 mol%", "max": "5 mol%"}, "feed_flow": {"min": "15 t/h", "max": "30 t/h"}}
    limits["metal_temperature"] = {"max": f"{hot['F1.metal_temperature'] - 5} degC"}
    best = olefin.optimize(olefin.Plant(description | {"limits": {"F1": limits}}))
    found = best.optimum.table["value"]
    assert found["F1.oxygen"] == pytest.approx(2) and found["F1.feed_flow"] < 24
    assert found["F1.metal_temperature"] == pytest.approx(hot["F1.metal_temperature"] - 5, abs=1e-3)
    assert found["F1.fuel_flow"] / found["F1.duty"] < 0.9 * hot["F1.fuel_flow"] / hot["F1.duty"]
    assert "F1.oxygen" in best.next_move.index


def test_a_forecast_that_ends_on_the_metal_says_that_it_may_be_short():
    plant = olefin.Plant(one_furnace())
    first = olefin.simulate(plant)
    limit = {"F1.metal_temperature_limit": f"{first.table.loc['F1.metal_temperature', 'value'] + 3} degC"}
    notes = [
        [own.subject for own in run.findings if own.code == "short_forecast"]
        for run in (first, olefin.simulate(plant, changes=limit))
    ]
    assert notes == [[], ["F1.days_left"]]
    end = olefin.simulate_coking(plant, changes=limit).ends.loc["F1"]
    assert end["forecast_days"] < end["days_left"]
