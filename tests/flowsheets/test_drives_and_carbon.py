"""Motors in place of turbines, and the carbon in bought steam and power."""

import pyomo.environ as pyo
import pytest

import olefin
from olefin.errors import InputError
from olefin.optimization.advice import advise
from tests.flowsheets.plants import small_plant
from tests.released import RELEASED

pytestmark = pytest.mark.slow
HEADERS = ("ethane", "propane")


@pytest.fixture(scope="module")
def plant():
    return small_plant(HEADERS, {"emissions": {}, "prices.steam_export": 10}, detailed=True)


def test_a_carbon_price_no_longer_raises_the_steam_import():
    plant = olefin.load_plant(RELEASED / "plant.toml", {"emissions": {}})

    def imported(changes):
        return advise(plant, changes=changes, with_move=False).optimum.table.loc["steam.imported", "value"]

    untaxed = imported({})
    assert imported({"prices.co2": 150, "emissions.steam": 0}) > untaxed + 0.5  # on the fireboxes alone
    assert imported({"prices.co2": 150}) < untaxed - 5


def test_motors_buy_power_and_the_steam_still_balances(plant):
    motors = {
        "compressor.drive": "motor",
        "refrigeration.drive": "motor",
        "refrigeration.motor_efficiency": "90 %",
    }
    with pytest.raises(InputError, match=r"prices\.power: this price is missing"):
        plant.variant(motors)
    prices = {
        "prices.power": "6 cents/kWh up to 10 MW, then 90 USD/MWh",
        "prices.co2": 50,
        "emissions.power": 0.5,
    }
    driven = plant.variant(motors | prices)
    before, after = (olefin.simulate(own) for own in (plant, driven))
    was, now = before.table["value"], after.table["value"]
    power = was["compressor.power"] / 0.96 + was["refrigeration.power"] / 0.9
    assert after.earnings["power"] == pytest.approx(-10 * 60 - (power - 10) * 90)
    assert now["plant.co2"] == pytest.approx(now["fuel.co2"] + 0.177 * now["steam.imported"] + 0.5 * power)
    assert after.earnings["co2"] == pytest.approx(-50 * now["plant.co2"])
    assert was["plant.co2"] == pytest.approx(was["fuel.co2"] + 0.177 * was["steam.imported"])
    # No turbine is left, so all the heating steam is let down. The heat that raised it all leaves again.
    assert abs(now["steam.extracted"]) + now["steam.condensed"] < 0.05
    with driven.study():
        steam = driven.units["steam"]
        used = (steam.letdown + steam.extracted + steam.condensed) * steam.heat_raised / steam.raised
        assert pyo.value(used) == pytest.approx(pyo.value(steam.heating_duty + steam.cooling_duty), rel=1e-9)
    assert olefin.optimize(driven).gain > 0


def test_format_1_keeps_its_numbers_and_says_what_it_leaves_out():
    found = olefin.simulate(small_plant(("ethane",), {"prices.co2": 80, "prices.steam": 18}))
    assert found.earnings["co2"] == pytest.approx(-80 * found.table.loc["fuel.co2", "value"])
    assert any("add the table [emissions]" in warning for warning in found.warnings)
