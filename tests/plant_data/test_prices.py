import math

import pytest

from olefin.errors import InputError
from olefin.plant_data.price_reading import Basis, read_price
from olefin.plant_data.prices import Price

METHANE = Basis(higher=55.5e6, lower=50.0e6)
TIERS = [{"up_to": "35 t/h", "price": 1100}, {"up_to": "40 t/h", "price": 900}, {"price": 700}]


@pytest.mark.parametrize(
    ("given", "amount", "money"),
    [
        (TIERS, 30, 30 * 1100),
        (TIERS, 35, 35 * 1100),
        (TIERS, 42, 35 * 1100 + 5 * 900 + 2 * 700),
        ({"price": 300, "take_or_pay": "40 t/h"}, 25, 40 * 300),
        ({"price": 300, "take_or_pay": "40 t/h"}, 45, 45 * 300),
        ({"price": 300, "take_or_pay": "40 t/h", "shortfall": 100}, 25, 25 * 300 + 15 * 100),
        ({"price": TIERS, "take_or_pay": "37 t/h"}, 10, 35 * 1100 + 2 * 900),
        ({"price": TIERS, "take_or_pay": "37 t/h", "shortfall": 50}, 36, 35 * 1100 + 900 + 50),
        ("1100 up to 840 t/d, then 700", 36, 35 * 1100 + 700),
        ("300 USD/t up to 10 t/h; 200; take or pay 12 t/h", 0, 10 * 300 + 2 * 200),
    ],
)
def test_money_is_the_arithmetic_of_the_contract(given, amount, money):
    price = read_price(given, Basis())
    assert price.money(amount) == pytest.approx(money, rel=1e-14)
    assert price.scaled(2).money(amount) == pytest.approx(2 * money, rel=1e-14)
    assert read_price(price.written(), Basis()) == read_price(str(price), Basis()) == price


@pytest.mark.parametrize(
    ("given", "per_tonne"),
    [
        ("0.52 USD/lb", 0.52 * 2204.62262),
        ("52 cents per lb", 0.52 * 2204.62262),
        ("$520/MT", 520),
        ("3.1 USD/MMBtu", 3.1 * 55.5 / 1.055056),
        ("3.1 USD/MMBtu LHV", 3.1 * 50 / 1.055056),
        ({"price": "8 USD/GJ", "heating_value": "2.9 MJ/kg"}, 8 * 2.9),
        ("75 cpg, density 4.23 lb/gal", 0.75 / 4.23 * 2204.62262),
        ({"price": "70 USD/bbl", "density": "0.7 kg/L"}, 70 / 0.158987295 / 0.7),
    ],
)
def test_units_of_the_trade(given, per_tonne):
    assert read_price(given, METHANE).rates == pytest.approx((per_tonne,), rel=1e-8)


def test_power_and_amounts_for_a_period():
    assert read_price("6 cents/kWh up to 9000 kW then 80 USD/MWh", Basis(per="MWh")).money(
        10
    ) == pytest.approx(620)
    assert read_price("5 up to 7.2 kt then 4", Basis(hours=720)).edges == pytest.approx((10,))


def test_pieces_and_their_shape():
    price = Price((300, 250), (50,), take_or_pay=40)
    assert price.pieces == ((0, 40, 0, 12000), (40, 50, 300, 0), (50, math.inf, 250, 2500))
    assert (price.marginal(40, above=False), price.marginal(40)) == (0, 300)
    assert not price.is_concave(-1)
    assert Price((300,), take_or_pay=40).is_concave(-1)
    assert Price((1100, 700), (35,)).is_concave(1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            [TIERS[1], TIERS[0], TIERS[2]],
            "out of order: tier 2 ends at 35 t/h, which is not above the 40 t/h",
        ),
        (TIERS[::-1], "tier 1: it has no up_to, so the tiers are out of order"),
        (TIERS[:2], "tier 2: the last tier has an up_to"),
        ([{"up_to": 35, "price": 1}, {"price": 2}], "tier 1: 35 is not an amount"),
        ("5 up to 7 kt then 4", "'kt' is no rate"),
        ("0.75 USD/gal", "needs the density"),
        ("3 USD/MMBtu", "no heating value"),
        ("400 EUR/t", "the plant's currency is USD"),
        ("400 USD/ton", "metric, short or long"),
        ("0.52 up to 35 t/h, then 0.40 USD/lb", "'0.52' has no unit"),
        ("1,100", "write numbers like 1234.5"),
        ({"price": 1, "take_or_pai": "1 t/h"}, "did you mean 'take_or_pay'"),
        ({"price": 1, "shortfall": 1}, "needs the take_or_pay"),
        (math.nan, "is not a price"),
        (True, "is not a price"),
    ],
)
def test_a_bad_price_names_its_place_and_cause(given, words):
    with pytest.raises(InputError, match=words):
        read_price(given, Basis())
