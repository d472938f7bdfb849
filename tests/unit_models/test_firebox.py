import pytest
from pyomo.util.check_units import assert_units_consistent

from olefin.unit_models import Firebox
from tests.harness import check_unit, with_unit

GCAL_PER_H = 4.184e9 / 3600


def published_point(**options):
    """Run propane-4 of de Jesus (2011)."""
    m = with_unit(Firebox, **options)
    box = m.fs.unit
    box.wobbe_number.fix(9684 * 4184)
    box.oxygen.fix(0.0388)
    box.fuel_flow.fix(3379 / 3600)
    box.heat_duty.fix(18.5 * GCAL_PER_H)
    return m, box


@pytest.mark.parametrize(("basis", "independently_computed"), [("wet", 1151), ("dry", 1198)])
def test_the_published_point(basis, independently_computed):
    _m, box = published_point(oxygen_basis=basis)
    check_unit(box, ["fuel", "air"], -box.heat_duty - box.heat_loss)
    assert_units_consistent(box)
    assert box.methane_fraction.value == pytest.approx(0.407, abs=5e-4)
    assert box.temperature.value - 273.15 == pytest.approx(independently_computed, abs=1)


def test_heats_of_combustion_are_the_published_ones():
    m, _ = published_point()
    assert [m.fs.gas.heating_value(name) / 4.184 for name in ("H2", "CH4")] == pytest.approx([57798, 191759])


@pytest.mark.parametrize("methane", [0.16, 0.3, 1.0])
def test_the_wobbe_number_is_inverted_on_its_upper_branch(methane):
    _m, box = published_point()
    box.wobbe_number.fix(4184 * (2570 + 6000 * methane) / ((0.09 + 0.63 * methane) / 1.293) ** 0.5)
    box.initialize()
    assert box.methane_fraction.value == pytest.approx(methane)
