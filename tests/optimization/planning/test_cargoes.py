"""Cargoes against arithmetic, and against a plant that has the cargo as a feed of its own."""

import pandas as pd
import pytest

import olefin
from olefin.errors import InputError
from olefin.flowsheets.files import format1
from olefin.optimization import planning
from olefin.optimization.planning.cargoes.offers import read_offers
from tests.flowsheets.plants import description_of, small_plant, toy_plant
from tests.flowsheets.test_liquid_feeds import HEAVY, LIGHT, TABLE, flowsheet

TERMS = {"feed": "ethane", "amount": "1200 t", "price": 300, "duration": "10 d"}  # 5 t/h
NO_PROPANE = {"limits.fresh_propane.crossover.max": "0 t/h"}
SHORT = {"limits.fresh_ethane.flow.max": "14 t/h"}


@pytest.fixture(scope="module")
def plant():
    return toy_plant(["ethane"], {"fresh_ethane.minor_species.C3H8": "4 mol%"})


def test_the_usual_quality_is_worth_the_difference_in_price_and_displaces_its_own_tonnes(plant, tmp_path):
    cargoes = {
        "same": TERMS,
        "spelt out": TERMS | {"C3H8": "4 mol%"},
        "cheap": TERMS | {"price": 280},
        "too much": TERMS | {"duration": "1 d"},
    }
    values = planning.cargo_values(plant, None, cargoes)
    table = values.cargoes
    assert table["worth"].tolist()[:3] == pytest.approx([0, 0, 20 * 1200], abs=0.5)
    assert table["break_even_price"].tolist()[:3] == pytest.approx([300] * 3, abs=1e-3)
    changes = values.displaced.set_index(["cargo", "material"])["change"]["cheap"]
    assert changes.pop("fresh_ethane") == pytest.approx(-1200, abs=0.01) and changes.abs().max() < 0.01
    assert table.loc["too much", "status"] == "infeasible" and pd.isna(table.loc["too much", "worth"])
    assert "running the cargo at 50 t/h" in table.loc["too much", "reason"]
    assert values.to_dict()["cargoes"][2]["name"] == "cheap"
    olefin.write_report(values, tmp_path / "r.xlsx")
    assert pd.read_excel(tmp_path / "r.xlsx", "cargoes")["worth (USD)"][2] == pytest.approx(24000, abs=0.5)


@pytest.mark.slow
def test_a_worker_values_a_cargo_from_the_reconciled_state_alike(toy, toy_state):
    cargoes = {"usual": TERMS | {"supply": "within limit"}, "heavy": TERMS | {"C3H8": "20 mol%"}}
    here, there = (planning.cargo_values(toy, toy_state, cargoes, workers=n).cargoes["worth"] for n in (1, 2))
    assert here["usual"] == pytest.approx(0, abs=0.5) and here["heavy"] > 1e5
    assert there.tolist() == pytest.approx(here.tolist(), abs=1)


def test_a_price_for_heat_is_by_the_cargos_own_heating_value(plant):
    """Methane's higher heating value is 55.5 MJ/kg, and propane's 50.3."""
    terms = TERMS | {"price": "10 USD/GJ"}
    cargoes = {"light": terms | {"CH4": "100 mol%"}, "heavy": terms | {"C3H8": "100 mol%"}}
    light, heavy, slip = read_offers(plant, cargoes | {"slip": TERMS | {"price": 0.13}})
    assert [light.price, heavy.price] == pytest.approx([555, 503], rel=2e-3)
    assert [[own.code for own in offer.warnings] for offer in (light, slip)] == [[], ["odd_price"]]


def test_with_no_cargo_that_can_be_run_there_are_no_numbers(plant, tmp_path):
    values = planning.cargo_values(plant, None, {"too much": TERMS | {"duration": "1 d"}})
    assert (values.status, values.verdict) == ("infeasible", "do_not_act") and values.displaced.empty
    assert values.to_dict()["cargoes"][0]["break_even_price"] is None
    for name in ("r.html", "r.xlsx"):
        olefin.write_report(values, tmp_path / name)


@pytest.mark.slow
def test_a_cargo_saves_the_usual_contracts_own_rates_and_fills_none_of_it():
    """The furnace is full, so 5 t/h of cargo displace the usual feed's last 5 t/h."""
    flow = olefin.optimize(toy_plant(["ethane"], NO_PROPANE)).optimum.table.loc["fresh_ethane.flow", "value"]
    contract = f"300 up to {flow - 1} t/h, then 340, take or pay {flow - 3} t/h"
    plant = toy_plant(["ethane"], NO_PROPANE | {"prices.ethane": contract})
    taken = olefin.optimize(plant).optimum.table.loc["fresh_ethane.flow", "value"]
    assert taken == pytest.approx(flow)
    found = planning.cargo_values(plant, None, {"a": TERMS}).cargoes.loc["a"]
    assert found["break_even_price"] == pytest.approx((1 * 340 + 2 * 300 + 2 * 0) / 5, rel=1e-5)
    flat = toy_plant(["ethane"], NO_PROPANE)
    less = [planning.break_even(own, None, "ethane", [-2]) for own in (plant, flat)]
    assert less[0].price == 340
    assert less[0].amounts["break_even_price"][0] == pytest.approx(
        less[1].amounts["break_even_price"][0], rel=1e-5
    )


def with_a_feed_of_its_own(changes, composition, price):
    content = format1.in_format_2(description_of(["ethane"], changes))
    content["units"]["spot"] = {"type": "feed", "flow": "5 t/h", "composition": composition}
    content["prices"]["spot"] = price
    return olefin.Plant({"format": 2, **content, "pipes": [*content["pipes"], ["spot", "ethane"]]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        SHORT,
        {"prices.ethane": 800, "limits.ethane_furnaces.feed_flow.min": "10 t/h"},
    ],
    ids=["short of supply", "usual feed hardly pays"],
)
def test_a_blend_earns_what_a_second_feed_into_the_header_earns(changes):
    changes = changes | {"fresh_ethane.minor_species.CH4": "3 mol%"}
    plant, quality = small_plant(["ethane"], changes), {"C3H8": "30 wt%", "CH4": "1 wt%"}
    base = olefin.optimize(plant).profit
    found = planning.cargo_values(plant, None, {"heavy": TERMS | quality}).cargoes.loc["heavy"]
    twin = with_a_feed_of_its_own(changes, quality | {"C2H6": "rest"}, 300)
    assert found["worth"] == pytest.approx(240 * (olefin.optimize(twin).profit - base), rel=1e-5)
    at_break_even = olefin.optimize(twin, None, {"prices.spot": found["break_even_price"]})
    assert at_break_even.profit == pytest.approx(base, abs=0.02)


@pytest.mark.slow
def test_more_of_a_short_feed_breaks_even_where_break_even_says_with_decokes_too():
    plant = toy_plant(["ethane"], SHORT | {"coking": {"weight_profit": True}})
    terms = TERMS | {"amount": "120 t"}
    values = planning.cargo_values(
        plant, None, {"extra": terms, "within": terms | {"supply": "within limit"}}
    )
    flow = values.study.quantities["fresh_ethane.flow"]
    assert flow["extra"] > 14.5  # since it is run only while the furnace is on line
    expected = planning.break_even(plant, None, "ethane", [flow["extra"] - 14]).amounts["break_even_price"][0]
    assert values.cargoes["break_even_price"].tolist() == pytest.approx([expected, 300], rel=1e-4)


@pytest.mark.slow
def test_a_naphtha_that_fills_the_supply_earns_what_that_sample_does(write):
    fs = flowsheet(piona={"light": LIGHT, "heavy": HEAVY}, sample="heavy", aromatics_factor=1.2)
    fs.limit("F1.feed_flow", min="15 t/h", max="28 t/h")
    fs.limit("naphtha.flow", max="22 t/h")
    plant = fs.build()
    terms = {"price": 615, "duration": "10 h", "supply": "within limit", "sample": "Light"}
    values = planning.cargo_values(
        plant, None, {"all": terms | {"amount": "220 t"}, "half": terms | {"amount": "110 t"}}
    )
    swapped = {"naphtha.sample": "light", "naphtha.aromatics_factor": 1, "prices.naphtha": 615}
    change = olefin.what_if(plant, None, {"swap": swapped}).cases.loc["swap", "change"]
    assert values.cargoes.loc["all", "worth"] == pytest.approx(10 * change, rel=1e-4)
    assert values.cargoes["percent_of_feed"].tolist() == pytest.approx([100, 50])
    write("lab.csv", TABLE)
    rows = [
        f"Cargo,Amount (t),Price,Duration (d),Piona,{','.join(LIGHT)}",
        "light,1,1,1,lab.csv" + "," * len(LIGHT),
    ]
    rows.append(f"typed,1,1,1,,{','.join(map(str, LIGHT.values()))}")
    for offer in read_offers(plant, write("cargoes.csv", "\n".join(rows))):
        assert {lump: 100 * x for lump, x in offer.shares.items() if x} == pytest.approx(LIGHT)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"feed": "ethan"}, "cargo 'a': unknown feed 'ethan'; did you mean 'ethane'"),
        ({"amount": 1200}, "amount: a mass needs a unit"),
        ({"amount": "0 t"}, "amount: it must be above zero"),
        ({"price": "300 up to 2 t/h, then 200"}, "one price"),
        ({"C3H8": "60 mol%", "CH4": "60 mol%"}, "add up to 120 mol%"),
        ({"C3H8": "6 mol%", "C2H6": "60 mol%"}, "add up to 66 mol%"),
        ({"C3H8": "6 mol%", "CH4": "1 wt%"}, "C3H8: 'mol%' is not a unit of mass fraction"),
        ({"C3H8": 6}, "C3H8: a mole fraction needs a unit"),
        ({"P5": 6}, "known by its composition"),
        ({"prize": 6}, "did you mean 'price'"),
        ({"supply": "more"}, "'extra' or 'within limit'"),
    ],
)
def test_a_cargo_that_cannot_be_read_is_named(plant, given, words):
    with pytest.raises(InputError, match=words):
        planning.cargo_values(plant, None, {"a": TERMS | given})
