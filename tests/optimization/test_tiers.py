"""Prices with tiers and take-or-pay, against arithmetic on flat prices."""

import pyomo.environ as pyo
import pytest

import olefin
from olefin.errors import InputError, SolveError
from olefin.flowsheets.files.format1 import in_format_2
from olefin.optimization import planning
from olefin.plant_data.prices import Price
from tests.flowsheets.plants import PRICES, TOY, description_of, toy_plant
from tests.optimization.planning.toy import CHANGES, HEADERS, READINGS

ETHYLENE, PROPANE = "prices.ethylene.amount", "prices.propane.amount"
SPOT = [{"up_to": "28 t/h", "price": 1100}, {"price": 100}]  # at a flat 1100, the optimum makes 30 t/h


@pytest.fixture(scope="module")
def plant():
    return toy_plant(HEADERS, CHANGES)


def best(plant, changes):
    """The optimum's profit, with the marginal value of each limit that binds."""
    found = olefin.optimize(plant, changes=changes)
    return found.profit, found.active_limits.set_index("name")["marginal_value"]


def test_earnings_are_the_arithmetic_of_the_contracts(plant):
    flat = olefin.simulate(plant)
    made, ethane, propane = flat.table["value"][
        ["products.ethylene", "fresh_ethane.flow", "fresh_propane.flow"]
    ]
    assert 20 < made < 30 and 15 < ethane < 25 and 10 < propane < 30
    prices = {
        "ethylene": [{"up_to": "20 t/h", "price": 1100}, {"up_to": "30 t/h", "price": 700}, {"price": 1}],
        "ethane": {"price": 300, "take_or_pay": "25 t/h"},
        "propane": {"price": "550 up to 10 t/h, then 400", "take_or_pay": "720 t/d", "shortfall": 90},
    }
    expected = flat.earnings.to_dict() | {
        "ethylene": 20 * 1100 + (made - 20) * 700,
        "fresh_ethane": -25 * 300,
        "fresh_propane": -10 * 550 - (propane - 10) * 400 - (30 - propane) * 90,
    }
    changed = olefin.simulate(plant, changes={"prices": prices})
    assert changed.earnings.to_dict() == pytest.approx(expected, rel=1e-12)
    assert changed.profit == pytest.approx(sum(expected.values()), rel=1e-12)
    assert olefin.simulate(plant).profit == flat.profit and plant.contracts["ethylene"].is_flat


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_an_optimum_on_an_edge_is_exact_and_so_are_its_marginal_values(plant, solver):
    found = olefin.optimize(plant, changes={"prices.ethylene": SPOT}, solver=solver)
    capped, _ = best(plant, {"limits.products.ethylene.max": "28 t/h"})
    assert found.profit == pytest.approx(capped, rel=1e-10 if solver == "auto" else 1e-7)
    worths = found.active_limits.set_index("name")["marginal_value"]
    for step in (-0.002, 0.002):
        tiers = [{"up_to": f"{28 + step} t/h", "price": 1100}, SPOT[1]]
        assert (best(plant, {"prices.ethylene": tiers})[0] - capped) / step == pytest.approx(
            worths[ETHYLENE], rel=1e-3
        )
        more = {"prices.ethylene": SPOT, "limits.fresh_ethane.flow.max": f"{17 + step} t/h"}
        assert (best(plant, more)[0] - capped) / step == pytest.approx(worths["fresh_ethane.flow"], rel=1e-3)


@pytest.mark.parametrize("spot", [900, 100])
def test_a_limit_on_an_edge_is_worth_what_lies_beyond_it(plant, spot):
    tiers = {"prices.ethylene": f"1100 up to 28 t/h, then {spot}"}
    (here, worths), (there, _) = (
        best(plant, tiers | {"limits.products.ethylene.max": f"{x} t/h"}) for x in (28, 28.002)
    )
    assert worths["products.ethylene"] == pytest.approx((there - here) / 0.002, rel=3e-3, abs=1e-3)
    assert (worths["products.ethylene"] > 100) == (spot == 900) and worths[ETHYLENE] == 0


@pytest.mark.parametrize(
    ("contract", "side"),
    [
        ("1500, take or pay {} t/h", "min"),
        ("1400 up to 18 t/h, then 1500, take or pay {} t/h", "min"),
        ("550 up to {} t/h, then 1500, take or pay 18 t/h", "max"),
    ],
)
def test_take_or_pay_holds_the_plant_at_its_volume(plant, contract, side):
    found = olefin.optimize(plant, changes={"prices.propane": contract.format(18)})
    assert found.optimum.table.loc["fresh_propane.flow", "value"] == pytest.approx(18, abs=1e-7)
    row, step = found.active_limits.set_index("name").loc[PROPANE], 0.002 if side == "max" else -0.002
    relaxed, _ = best(plant, {"prices.propane": contract.format(18 + step)})
    assert row["side"] == side and row["marginal_value"] == pytest.approx(
        (relaxed - found.profit) / step, rel=1e-3
    )


@pytest.mark.parametrize(("beyond", "is_taken"), [(100, True), (700, False)])
def test_a_volume_discount_is_taken_only_if_it_pays_for_the_way_there(plant, beyond, is_taken):
    """Now, at 23 t/h, less propane earns more. Each side of the edge has an optimum of its own."""
    low, _ = best(plant, {"prices.propane": 1000, "limits.fresh_propane.flow.max": "28 t/h"})
    high = best(plant, {"prices.propane": beyond, "limits.fresh_propane.flow.min": "28 t/h"})[0] - 28 * (
        1000 - beyond
    )
    assert (high > low) == is_taken
    assert best(plant, {"prices.propane": f"1000 up to 28 t/h, then {beyond}"})[0] == pytest.approx(
        max(low, high), rel=1e-9
    )


@pytest.mark.slow
def test_limits_may_forbid_the_present_tier_and_a_clash_names_no_edge(plant):
    tiers = {"prices.ethylene": "1100 up to 27 t/h, then 200 up to 28 t/h, then 100"}
    least = {"limits.products.ethylene.min": "29 t/h"}
    flat, _ = best(plant, least | {"prices.ethylene": 100})
    assert best(plant, tiers | least)[0] == pytest.approx(flat + 27 * 1000 + 100, rel=1e-9)
    with pytest.raises(SolveError, match=r"limits\.products\.ethylene\.min") as clash:
        best(
            plant,
            tiers | {"limits.products.ethylene.min": "40 t/h", "prices.propane": "9 up to 9 t/h then 5"},
        )
    assert "prices." not in str(clash.value)


def test_the_next_move_and_the_sigma_on_an_edge(plant):
    state = olefin.reconcile(plant, READINGS)
    now = state.operation.products_t_per_h["ethylene"]
    edge = round(now + 0.2, 3)
    assert olefin.optimize(plant, state).optimum.products_t_per_h["ethylene"] > edge + 1
    tiered = olefin.optimize(plant, state, {"prices.ethylene": f"1100 up to {edge} t/h, then -900"})
    capped = olefin.optimize(plant, state, {"limits.products.ethylene.max": f"{edge} t/h"})
    assert (tiered.gain, tiered.gain_sigma) == pytest.approx((capped.gain, capped.gain_sigma), rel=1e-6)
    true = tiered.setpoints["current"]
    entered = {name: f"{true[name] + row.change} {row.unit}" for name, row in tiered.next_move.iterrows()}
    after = olefin.simulate(plant, state, entered | {"prices.ethylene": f"1100 up to {edge} t/h, then -900"})
    assert after.products_t_per_h["ethylene"] == pytest.approx(edge, abs=1e-5)
    assert after.profit - tiered.current.profit == pytest.approx(tiered.move_gain, abs=0.01)


@pytest.fixture(scope="module")
def contracted():
    ethane = {"price": "25 cents/gal", "density": "356 kg/m3", "take_or_pay": "10 t/h"}
    return toy_plant(
        HEADERS,
        CHANGES | {"prices.ethylene": SPOT, "prices.ethane": ethane, "prices.fuel_gas": "3.1 USD/MMBtu"},
    )


def test_units_of_a_plants_prices(contracted):
    # Methane's higher heating value is 890.6 kJ/mol, and ethane's 1560.7 (NIST).
    assert contracted.prices["fuel_gas"] == pytest.approx(3.1 * 890.6 / 16.043 / 1.055056, rel=1e-3)
    assert contracted.prices["ethane"] == pytest.approx(0.25 / 3.785411784 / 0.356e-3, rel=1e-12)
    with contracted.study(changes={"prices.ethane": "4 USD/GJ", "prices.propane.take_or_pay": "5 t/h"}):
        mixed = (0.96 * 1560.7 + 0.04 * 2219.2) / (0.96 * 30.07 + 0.04 * 44.097)
        assert contracted.contracts["ethane"].pieces[0].rate == pytest.approx(4 * mixed, rel=1e-3)
        assert contracted.contracts["propane"] == Price((550,), take_or_pay=5)
    with contracted.study(changes={"prices.ethane": "50 cents/gal"}):  # the density stays
        assert contracted.prices["ethane"] == pytest.approx(0.5 / 3.785411784 / 0.356e-3, rel=1e-12)


def test_cases_swap_flat_and_tiered_prices(plant, contracted):
    cases = {"flat": {f"prices.{name}": PRICES[name] for name in ("ethylene", "ethane", "fuel_gas")}}
    cases["smaller"] = {"prices.ethylene": '[{ up_to = "26 t/h", price = 1100 }, { price = 100 }]'}
    found = olefin.what_if(contracted, None, cases)
    earnings = found.earnings.set_index(["case", "item"])
    assert earnings.loc[("smaller", "ethylene"), "from_prices"] == pytest.approx(-2 * 1000, rel=1e-6)
    assert earnings.loc["flat", "amount"].sum() == pytest.approx(best(plant, {})[0], rel=1e-9)


@pytest.mark.slow
def test_planning_studies_on_an_edge(contracted):
    row = planning.marginal_values(contracted, None, [ETHYLENE]).limits.iloc[0]
    assert row["low"] < 28 < row["high"]
    base, wider = (
        best(contracted, {"prices.ethylene": f"1100 up to {x} t/h, then 100"})[0] for x in (28, row["high"])
    )
    assert wider - base == pytest.approx(row["marginal_value"] * (row["high"] - 28), rel=0.05)
    assert planning.tornado(contracted).bars.loc["prices.ethylene", "change_at_high"] == pytest.approx(
        28 * 110, rel=1e-6
    )
    front = planning.pareto_front(contracted, None, {"plant.co2": "min", "profit": "max"}, points=3).points
    assert front["is_efficient"].all() and front["profit"].iloc[-1] == pytest.approx(base, rel=1e-4)
    assert not planning.multistart(contracted, starts=2).is_better


@pytest.mark.slow
def test_tiers_are_saved_and_compared(plant, contracted, tmp_path):
    fs = olefin.Flowsheet(**in_format_2(description_of(("ethane",), TOY)))
    fs.prices.update(ethylene=Price((1100, 100), (9,)), propane="550, take or pay 2 t/h")
    fs.tables["pipes"] = [pipe for pipe in fs.tables["pipes"] if "crossover" not in pipe[0]]
    fs.tables["limits"] = {}
    fs.save(tmp_path / "plant.toml")
    found = olefin.simulate(olefin.load_plant(tmp_path / "plant.toml"))
    assert found.earnings["ethylene"] == pytest.approx(9 * 1000 + 100 * found.products_t_per_h["ethylene"])
    assert found.earnings["fresh_propane"] == pytest.approx(-2 * 550)  # though no furnace draws it
    a, b = (olefin.reconcile(own, READINGS) for own in (plant, contracted))
    olefin.save_state(b, tmp_path / "b.json")
    change = olefin.compare(a, olefin.load_state(tmp_path / "b.json"), plant=plant)
    assert change.split.loc["prices", "change"] == pytest.approx(
        b.operation.profit - a.operation.profit, rel=1e-6
    )
    assert change.inputs.loc["prices.ethylene.tier_1_up_to", "b"] == 28


def test_a_first_rate_set_on_the_model_moves_the_whole_contract(contracted):
    with contracted.study(changes={"prices.ethane": "300, take or pay 30 t/h"}):
        contracted.model.fs.price["ethane"] = 310
        assert pyo.value(contracted.model.fs.earnings["fresh_ethane"]) == pytest.approx(-30 * 310)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"prices.ethylene": [SPOT[0], {"up_to": "20 t/h", "price": 900}, SPOT[1]]},
            "prices.ethylene: the tiers are out of order: tier 2 ends at 20 t/h, which is not above the 28 t/h",
        ),
        ({"prices.ethylene.take_or_pay": "5 t/h"}, "prices.ethylene: take_or_pay is for a purchase"),
        ({"prices.gasoline": "9 USD/MMBtu"}, "prices.gasoline: .* no heating value"),
    ],
)
def test_a_bad_contract_names_its_place_and_cause(plant, changes, words):
    with pytest.raises(InputError, match=words):
        olefin.optimize(plant, changes=changes)
    with pytest.raises(InputError, match=f"the plant: {words}"):
        toy_plant(["ethane"], changes)
