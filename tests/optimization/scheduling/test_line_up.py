from itertools import product

import pytest

import olefin
from olefin.reports.tables.schedules import of_line_up
from tests.flowsheets.plants import toy_plant
from tests.optimization.planning.toy import CHANGES, doubted

COKED = {"coking": {}, "furnace_defaults.coke_conductivity": "60 W/(m K)"}
COKED |= {"furnace_defaults.metal_temperature_limit": "1200 degC"}  # the toy kinetics take much heat


def enumerated(make, count, running):
    """The rigorous optimum of every line-up that has one."""
    profits = {}
    for headers in product(["ethane", "propane", "off"], repeat=count):
        if count - headers.count("off") in running:
            try:
                profits[headers] = olefin.optimize(make(headers)).profit
            except olefin.SolveError as error:
                assert error.status == "infeasible"
    return profits


@pytest.mark.slow
def test_it_agrees_with_full_enumeration():
    """Ethane is short, so the clean furnace should take it, and the coked one propane."""
    changes = COKED | {"furnaces.F1.coke_thickness": "12 mm", "limits.fresh_ethane.flow.max": "26 t/h"}
    changes |= {"furnaces.F2.outlet_pressure": "0.5 bar g", "limits.fresh_ethane.crossover.max": "0.5 t/h"}
    profits = enumerated(lambda headers: toy_plant(headers, changes), 2, [2])
    found = olefin.schedule_line_up(toy_plant(["propane", "off"], changes | {"schedule.running.min": 2}))
    best = max(profits, key=profits.get)
    assert len(set(best)) == 2
    assert tuple(found.furnaces["header"]) == best
    assert found.profit == pytest.approx(profits[best], rel=1e-7)
    assert found.solver == "Bonmin" and found.bound is None and "no proven optimum" in found.summary()
    assert [row[2] for row in of_line_up(found)[0].rows] == list(best)
    first = found.candidates.dropna().iloc[0]
    assert first["reduced_profit"] == pytest.approx(first["profit"], rel=0.01)


@pytest.mark.slow
def test_a_furnace_that_loses_money_or_is_out_stays_off_and_an_impossible_demand_is_named():
    short = {"quantity": "fresh_ethane.flow", "max": "20 t/h", "start": "0 d", "end": "3 d"}
    changes = {"prices.propane": 1200, "schedule.limits": [short]}
    changes |= {"schedule.outages": [{"furnace": "F1", "start": "0 d", "end": "3 d"}]}
    found = olefin.schedule_line_up(toy_plant(changes=changes), solver="highs")
    assert found.furnaces["header"].tolist() == ["off", "ethane"]
    assert (found.verdict, found.findings[0].code) == ("caution", "no_readings")
    assert found.optimum.table.loc["fresh_ethane.flow", "value"] == pytest.approx(20)
    with pytest.raises(olefin.SolveError, match=r"no line-up meets limits\.products\.ethylene\.min"):
        olefin.schedule_line_up(toy_plant(changes={"limits.products.ethylene.min": "60 t/h"}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prices", "running"),
    [
        ({"prices.ethylene": "1100 up to 16 t/h, then 100"}, ["ethane"]),
        ({"prices.ethane": "1500 up to 20 t/h, then 50", "prices.propane": 900}, ["ethane", "ethane"]),
        ({"prices.propane": "900, take or pay 20 t/h"}, ["ethane", "propane"]),
    ],
    ids=["a market that fills", "a discount on volume", "take or pay"],
)
def test_tiers_decide_how_many_run_on_what(prices, running):
    """At the first rate alone, another line-up would be best. The furnaces are alike, so five cover all."""
    prices = prices | {"limits.fresh_propane.crossover.max": "0 t/h"}
    line_ups = [["ethane"], ["propane"], ["ethane", "ethane"], ["ethane", "propane"], ["propane", "propane"]]
    profits = [olefin.optimize(toy_plant(headers, prices)).profit for headers in line_ups]
    found = olefin.schedule_line_up(toy_plant(["propane", "off"], prices))
    assert line_ups[profits.index(max(profits))] == running
    assert sorted(header for header in found.furnaces["header"] if header != "off") == running
    assert found.profit == pytest.approx(max(profits), rel=1e-6)
    first = found.candidates.dropna().iloc[-1]
    assert first["reduced_profit"] == pytest.approx(first["profit"], abs=400)


@pytest.mark.slow
def test_a_change_must_earn_its_cost():
    """With plenty of ethane, the second furnace would gain several thousand an hour on it."""
    plants = (toy_plant(changes={"schedule.change_cost": cost}) for cost in (1000, 20000))
    headers = [olefin.schedule_line_up(plant).furnaces["header"].tolist() for plant in plants]
    assert headers == [["ethane", "ethane"], ["ethane", "propane"]]


@pytest.mark.slow
def test_a_plant_on_one_feed_is_compared_with_its_own_best_and_a_poor_fit_is_told():
    plant = toy_plant(["ethane", "ethane"], CHANGES | {"limits.fresh_ethane.flow.max": "90 t/h"})
    state = doubted(plant, ETHANE=36)
    found = olefin.schedule_line_up(plant, state)
    assert found.present_profit == pytest.approx(olefin.optimize(plant, state).profit, rel=1e-7)
    assert (found.status, found.verdict, found.findings[0].code) == ("ok", "do_not_act", "poor_fit")
    assert "warning" not in {finding.code for finding in set(found.findings) - set(state.findings)}
    assert {"bonmin", "reduced space"} <= {solve.solver for solve in found.solves}
