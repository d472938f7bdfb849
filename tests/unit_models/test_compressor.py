import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from pyomo.util.check_units import assert_units_consistent

from olefin.errors import InputError
from olefin.unit_models import CompressorTrain
from tests.harness import check_unit, fix_flows, with_unit
from tests.unit_models.reference_compressor import power_by_cantera, power_by_coolprop

GAS = {"H2": 490, "CH4": 320, "C2H4": 580, "C2H6": 270, "C3H6": 70, "C3H8": 50, "H2O": 100}


def wet_gas_compressor(flows=GAS, **options):
    m = with_unit(CompressorTrain, **options)
    train = m.fs.unit
    fix_flows(train.inlet, flows)
    train.inlet.temperature.fix(313.15)
    train.inlet.pressure.fix(1.36e5)
    return m, train


@pytest.mark.parametrize("stages", [3, 5])
def test_it_closes_and_other_libraries_agree(stages):
    _m, train = wet_gas_compressor(stages=stages)
    check_unit(train, ["inlet"], train.power - train.cooling_duty)
    assert_units_consistent(train)
    assert train.power.value == pytest.approx(power_by_cantera(train), rel=0.002)
    assert 1 < train.power.value / power_by_coolprop(train) < 1.03  # a real gas takes less room
    dry = sum(GAS.values()) - GAS["H2O"]
    steam = train.steam[2].value / (dry + train.steam[2].value) * train.drum_pressure[2].value
    assert steam == pytest.approx(PropsSI("P", "T", 313.15, "Q", 0, "Water"), rel=0.002)


def test_a_dry_gas_gains_no_water_and_a_given_power_sets_the_pressure():
    _m, train = wet_gas_compressor(GAS | {"H2O": 0})
    train.discharge_pressure.unfix()
    train.power.fix(15e6)
    check_unit(train, ["inlet"], train.power - train.cooling_duty)
    assert max(abs(steam.value) for steam in train.steam.values()) < 1e-5
    assert 5e5 < train.discharge_pressure.value < 33e5
    assert pyo.value(train.power_load) == pytest.approx(15 / 25)


def test_it_does_not_expand():
    _m, train = wet_gas_compressor()
    train.discharge_pressure.fix(1e5)
    with pytest.raises(InputError, match="above its inlet's"):
        train.initialize()
