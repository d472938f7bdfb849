import pyomo.environ as pyo
import pytest
from idaes.core.util.model_statistics import degrees_of_freedom

import olefin
from olefin.flowsheets.sections.recovery import COLUMNS
from olefin.flowsheets.sections.recovery_train import RecoveryTrain
from tests.flowsheets.closure import assert_plant_closes
from tests.flowsheets.plants import PRICES, small_plant
from tests.harness import assert_unit_closes, carried, fix_flows, specification, with_unit
from tests.optimization.test_setpoints import PUBLISHED_FEEDS, SUPPLY
from tests.released import RELEASED
from tests.unit_models.test_column import column_with


def assert_train_closes(train):
    assert_unit_closes(train.quench, ["inlet"], -train.quench.duty)
    assert_unit_closes(train.compressor, ["inlet"], train.compressor.power - train.compressor.cooling_duty)
    assert_unit_closes(train.chilling_train, ["inlet", "tail_gas"], -train.chilling_train.duty)
    for column in map(train.component, COLUMNS):
        assert_unit_closes(column, ["inlet"], column.reboiler_duty - column.condenser_duty)
    for converter in (train.c2_converter, train.c3_converter, train.c4_converter):
        assert_unit_closes(converter, ["inlet", "hydrogen"], -converter.duty)
    for vaporiser in (train.ethane_vaporiser, train.propane_vaporiser):
        assert_unit_closes(vaporiser, vaporiser.config.inlets, vaporiser.duty)
    assert_unit_closes(train, ["inlet"], train.shaft_power + train.steam_duty - train.cooling_duty)


@pytest.mark.slow
def test_the_example_plant_closes(plant):
    before = specification(plant.model)
    plant.initialize()
    assert specification(plant.model) == before
    assert degrees_of_freedom(plant.model) == 0
    assert_plant_closes(plant)


@pytest.mark.slow
@pytest.mark.parametrize("line_up", ["eep", "eepp", "eee", "ppp"])
def test_any_line_up_starts_cold_and_closes(line_up):
    """On pure feeds, so that ethane alone leaves the C3 columns almost empty. The example has five furnaces."""
    plant = small_plant([{"e": "ethane", "p": "propane"}[letter] for letter in line_up], detailed=True)
    operation = olefin.simulate(plant)
    assert_plant_closes(plant)
    assert not [warning for warning in operation.warnings if "cannot run" in warning]
    assert operation.table.loc["c2_splitter.purity", "value"] > 99.9
    assert operation.table.loc["c3_splitter.purity", "value"] > 99


@pytest.mark.slow
def test_the_recovery_train_works_alone():
    m = with_unit(RecoveryTrain, compressor_stages=4)
    train = m.fs.unit
    flows = {"H2": 490, "CH4": 320, "C2H2": 2, "C2H4": 580, "C2H6": 270, "C3H6": 70, "C3H8": 50, "H2O": 620}
    fix_flows(train.inlet, flows | {"C3H4": 1, "C4H6": 6, "C5H10": 6, "C6H10": 20})
    train.inlet.temperature.fix(650)
    assert degrees_of_freedom(train) == 0
    train.initialize()
    assert_train_closes(train)


@pytest.mark.slow
def test_profit_is_products_and_net_utilities_and_the_pressures_chain():
    changes = {"prices.co2": 80, "prices.fuel_import": 300, "chilling_train.hydrogen_recovery": "100 %"}
    plant = small_plant(["ethane"], changes, detailed=True)
    operation = olefin.simulate(plant)
    value, fs = operation.table["value"], plant.model.fs
    expected = sum(
        PRICES[name] * value[f"products.{name}"] for name in ("hydrogen", "ethylene", "propylene", "gasoline")
    )
    carbon_burnt = carried([fs.furnace["F1"].fuel])["C"] * 3.6
    expected -= 300 * (value["fresh_ethane.flow"] + value["fuel.imported"]) + 80 * 44.009e-3 * carbon_burnt
    expected += 18 * (value["steam.exported"] - value["steam.imported"])
    assert value["fuel.imported"] > 1
    assert operation.profit == pytest.approx(expected, abs=0.1)
    higher = olefin.simulate(plant, changes={"compressor.suction_pressure": "0.8 bar g"}).table["value"]
    assert (
        0.3
        < higher["F1.outlet_pressure"] - value["F1.outlet_pressure"]
        < 0.8 - value["compressor.suction_pressure"]
    )
    assert higher["compressor.power"] < value["compressor.power"]
    assert "illustrative_equipment" in [own.code for own in operation.findings]


def test_the_example_splitter_lies_between_the_two_published_loads(plant):
    splitter, loads = plant.model.fs.recovery.c3_splitter, []
    plant.initialize()
    values = {
        key: getattr(splitter, key).value
        for key in ("pressure_drop", "stages", "heavy_in_top", "light_in_bottom", "capacity")
    }
    for propylene, propane in ((11.7, 6.8), (12.2, 8.2)):
        flows = {"C3H6": propylene / 3.6 / 0.042081, "C3H8": propane / 3.6 / 0.044097}
        _m, column = column_with(flows, splitter.inlet.temperature[0].value, values)
        column.initialize()
        loads.append(pyo.value(column.vapour_load))
    assert loads[0] < 0.97 and loads[1] > 1.03


@pytest.mark.slow
def test_the_splitter_limits_the_optimum_by_itself(plant, state, best):
    worth = best.active_limits.set_index("name").loc["c3_splitter.vapour_load"]
    assert worth["source"] == "c3_splitter.capacity"
    wider, endless = (
        olefin.optimize(plant, state, {"c3_splitter.capacity": f"{t} t/h"}) for t in (225.225, 500)
    )
    assert worth["marginal_value"] == pytest.approx((wider.profit - best.profit) / 0.1, rel=0.02)
    for name in ("F4.outlet_temperature", "F5.outlet_temperature"):
        assert best.setpoints.loc[name, "optimum"] > endless.setpoints.loc[name, "optimum"] + 2


@pytest.mark.slow
def test_the_slate_at_the_published_feeds():
    changes = PUBLISHED_FEEDS | {"kinetics": "published"}
    made = olefin.optimize(olefin.load_plant(RELEASED / "plant.toml", changes)).optimum.products_t_per_h
    assert (100 * made / made.sum()).tolist() == pytest.approx([3.73, 18.42, 58.78, 13.55, 5.52], abs=3)


@pytest.mark.slow
def test_suction_pressure_and_a_purity_become_decisions_when_limits_hem_them_in():
    changes = SUPPLY | {
        "limits.compressor.suction_pressure": {"min": "0.05 bar g", "max": "1.5 bar g"},
        "limits.c2_splitter.light_in_bottom": {"min": "100 ppmv", "max": "5 mol%"},
        "compressor.power_capacity": "8.2 MW",
    }
    plant = small_plant(changes=changes, detailed=True)
    best = olefin.optimize(plant)
    assert "compressor.power_load" in list(best.active_limits["name"])
    chosen = best.setpoints["optimum"]
    assert 0.06 < chosen["compressor.suction_pressure"] < 1.4
    assert 0.011 < chosen["c2_splitter.light_in_bottom"] < 4.9


@pytest.mark.slow
def test_a_purity_or_capacity_that_cannot_be_met_is_named():
    plant = small_plant(changes={"c2_splitter.capacity": "200 t/h"}, detailed=True)
    with pytest.raises(
        olefin.SolveError, match=r"'c3_splitter' cannot meet heavy_in_top = 0.001 mol%.*it has 120"
    ):
        olefin.simulate(plant, changes={"c3_splitter.heavy_in_top": "10 ppmv", "c3_splitter.stages": 120})
    small = {"c2_splitter.capacity": "50 t/h"}
    overload = olefin.simulate(plant, changes=small).findings[0]
    assert overload.code == "overload" and "c2_splitter.capacity" in overload.message
    with pytest.raises(
        olefin.SolveError, match=r"cannot be met together: c2_splitter\.capacity; .*feed_flow\.min"
    ):
        olefin.optimize(plant, changes=small)
    assert (
        "coolant = cooling_water"
        in olefin.simulate(plant, changes={"c3_splitter.pressure": "11 bar"}).warnings[0]
    )
    with pytest.raises(olefin.SolveError, match="'c2_splitter' cannot meet") as failure:
        olefin.simulate(small_plant(["ethane"], {"c2_splitter.stages": 25}, detailed=True))
    assert failure.value.status == "infeasible"
