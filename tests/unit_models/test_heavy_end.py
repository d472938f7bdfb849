"""Fuel oil and gasoline at the quench and the compressor, and the units that take any scheme's species."""

import pytest
from pyomo.util.check_units import assert_units_consistent

from olefin.errors import SolveError
from olefin.unit_models import ChillingTrain, Hydrogenator, QuenchTower, Recovery
from tests.harness import check_unit, fix_flows, with_unit
from tests.unit_models.reference_flash import CRACKED, HEAVY, left_by_drums, left_in_gas
from tests.unit_models.test_compressor import wet_gas_compressor


def flows_at(unit, port):
    return {j: flow.value for j, flow in unit.stream(port).flow_mol_comp.items() if abs(flow.value) > 1e-9}


@pytest.mark.slow
def test_the_drums_leave_what_coolprops_flash_does():
    _m, train = wet_gas_compressor(CRACKED, kinetics="full", heavy_end=True)
    check_unit(train, ["inlet"], train.power - train.cooling_duty)
    left, gasoline = left_by_drums(train, CRACKED), flows_at(train, "gasoline")
    assert list(gasoline) == HEAVY
    assert [flows_at(train, "outlet")[j] for j in HEAVY] == pytest.approx(
        [left[j] for j in HEAVY], rel=0.1, abs=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("xylene", [40, 1], ids=["wet", "above its dew point"])
def test_the_quench_takes_all_the_oil_and_what_gasoline_condenses(xylene):
    m, flows = with_unit(QuenchTower, "full", heavy_end=True), CRACKED | {"C8H10": xylene}
    tower = m.fs.unit
    fix_flows(tower.inlet, flows | {"C10H8": 3})
    tower.inlet.temperature.fix(650)
    check_unit(tower, ["inlet"], -tower.duty)
    assert_units_consistent(tower.top)
    left = left_in_gas(flows, 313.15, 1.36e5)
    assert flows_at(tower, "fuel_oil") == pytest.approx({"C10H8": 3})
    assert [flows_at(tower, "outlet")[j] for j in HEAVY] == pytest.approx([left[j] for j in HEAVY], rel=0.05)


@pytest.mark.slow
def test_a_dry_gas_has_no_false_liquid_of_its_own_light_species():
    m = with_unit(QuenchTower, "full", heavy_end=True)
    tower, light = m.fs.unit, {"H2": 400, "CH4": 120, "C2H4": 430, "C2H6": 390, "C3H6": 20, "H2O": 510}
    tower.inlet.temperature.fix(650)
    shares = []
    for toluene in (0.25, 1):
        fix_flows(tower.inlet, light | {"C5H6": 4 * toluene, "C6H6": 2 * toluene, "C7H8": toluene})
        tower.initialize()
        shares.append(flows_at(tower, "gasoline")["C7H8"] / toluene)
    # By Henry's law the flash's trace of oil takes a fixed share of a dilute species. A false liquid takes less.
    assert shares[0] == pytest.approx(shares[1], rel=0.03)


def test_species_of_a_users_scheme_are_routed_by_their_formula(write):
    like = "heat_capacity = [44780, 109170, 1550.8, 67500, 658.2]\nheat_of_formation = 45000"
    added = {"allene": "C3H4", "vinylacetylene": "C4H4"}
    tables = (f'[species.{name}]\nformula = "{formula}"\n{like}\n' for name, formula in added.items())
    path = write("own.toml", 'format = 2\nbased_on = "published"\n' + "".join(tables))
    reactions = {"C3": ["C3H6", "C3H8"], "C4": ["nC4H10"] * 2, "iC4H8": ["iC4H10"] * 2}
    models = with_unit(Hydrogenator, path, reactions=reactions), with_unit(Recovery, path)
    for m in models:
        fix_flows(m.fs.unit.inlet, {"H2": 20, "allene": 1, "C3H6": 5, "vinylacetylene": 2, "iC4H8": 3})
        m.fs.unit.inlet.temperature.fix(300)
        m.fs.unit.inlet.pressure.fix(20e5)
        m.fs.unit.initialize()
    converter, perfect = (m.fs.unit for m in models)
    made = flows_at(converter, "outlet")
    assert [made[j] for j in ("C3H6", "C3H8", "nC4H10", "iC4H10")] == pytest.approx(
        [5.6, 0.4, 2, 3], rel=1e-3
    )
    assert converter.hydrogen_used.value == pytest.approx(1.4 + 6 + 3, rel=1e-3)
    assert flows_at(perfect, "propylene") == pytest.approx({"C3H6": 6})
    assert flows_at(perfect, "propane_recycle") == pytest.approx({"nC4H10": 2, "iC4H10": 3})


def test_a_gas_that_is_too_light_to_condense_is_refused_with_the_cause():
    m = with_unit(ChillingTrain)
    for port, flows in (
        (m.fs.unit.inlet, {"H2": 5, "CH4": 90, "C2H4": 10}),
        (m.fs.unit.tail_gas, {"CH4": 90}),
    ):
        fix_flows(port, flows)
        port.temperature.fix(300)
        port.pressure.fix(33e5)
    with pytest.raises(SolveError, match="90 mol% CH4 and cannot condense at -65 degC, above their critical"):
        m.fs.unit.initialize()
