import json

import pandas as pd
import pytest

import olefin
from olefin.optimization.scheduling.dated.rigorous import Follower
from olefin.optimization.scheduling.reference import Reference
from olefin.reports.tables.schedules import of_plan
from tests.flowsheets.plants import toy_plant
from tests.optimization.planning.toy import CHANGES, doubted
from tests.optimization.scheduling.test_line_up import COKED

RULES = COKED | {
    "coking": {"decoking_cost": 20000},
    "schedule.running": {"min": 2, "max": 2},
    "furnaces.F1.coke_thickness": "8 mm",
    "furnaces.F2.coke_thickness": "3 mm",
    "limits.fresh_ethane.flow.max": "24 t/h",
}


@pytest.mark.slow
def test_the_rigorous_model_bears_a_plan_out():
    calendar = {
        "schedule.outages": [{"furnace": "F3", "start": "0 d", "end": "4 d"}],
        "schedule.limits": [
            {"quantity": "products.ethylene", "max": "27 t/h", "start": "20 d", "end": "28 d"}
        ],
        "schedule.tanks.ethylene": {"start": "100 t", "max": "200 t"},
    }
    plan = olefin.schedule_plan(toy_plant(["ethane", "propane", "off"], RULES | calendar), 40, step=4)
    assert plan.status == "ok" and plan.baseline_profit <= plan.profit <= plan.bound
    assert plan.rigorous_profit == pytest.approx(plan.profit, rel=2e-4)
    assert plan.holds and plan.broken_limits.empty and plan.rigorous_plant["ethylene.traded"][5] <= 27.027
    assert 0 <= plan.periods["rigorous_days_left"].min() < 12
    assert (
        plan.plant.set_index("start_day").loc[[20, 24], "ethylene.traded"].max()
        <= 27 + 1e-6
        < plan.plant["products.ethylene"].max()
    )
    answer = json.loads(plan.to_json())
    assert (
        answer["decokes"][0].keys() == {"furnace", "start_day", "end_day"}
        and answer["decokes"][0]["furnace"] == "F1"
    )
    assert of_plan(plan)[0].rows[2][1].startswith("x")
    figures = olefin.figures(plan)
    busy = plan.timeline[plan.timeline["kind"] != "standby"]
    assert sum(sum(bars.x) for bars in figures["gantt"].data) == (busy["end_day"] - busy["start_day"]).sum()
    assert figures["tank.ethylene"].data[0].y == pytest.approx([100, *plan.plant["ethylene.level"]])


@pytest.mark.slow
def test_conflicts_are_named():
    outages = [
        {"furnace": name, "start": start, "end": "9 d"} for name, start in (("F1", "2 d"), ("F3", "5 d"))
    ]
    with pytest.raises(
        olefin.SolveError,
        match=r"on day 5, schedule.outages\[1\] \(F1\) and schedule.outages\[2\] \(F3\) leave 1",
    ):
        olefin.schedule_plan(
            toy_plant(["ethane", "propane", "off"], RULES | {"schedule.outages": outages}), 30
        )
    with pytest.raises(
        olefin.SolveError,
        match=r"schedule.running.min = 2, by up to 1 between days 0 and 2. F1 is already past",
    ):
        olefin.schedule_plan(
            toy_plant(changes=RULES | {"furnaces.F1.pressure_drop_limit": "25 kPa"}), 4, step=2
        )
    with pytest.raises(olefin.InputError, match=r"needs a \[coking\] table"):
        olefin.schedule_plan(toy_plant(), 30)
    with pytest.raises(olefin.InputError, match=r"schedule.outages\[1\]: end must come after start"):
        toy_plant(changes={"schedule.outages": [{"furnace": "F1", "start": "3 d", "end": "2 d"}]})


@pytest.mark.slow
def test_modes_too_hot_for_a_clean_coil_are_not_offered_and_a_one_sided_limit_holds():
    changes = RULES | {
        "furnace_defaults.metal_temperature_limit": "1100 degC",
        "furnace_defaults.coke_conductivity": "6.5 W/(m K)",
    }
    changes |= {
        "furnaces.F1.coke_thickness": "0 mm",
        "schedule.running": {"min": 1},
        "limits.furnaces.steam_ratio": {"max": 0.27},
    }
    plan = olefin.schedule_plan(toy_plant(changes=changes), 12, step=4)
    runs = plan.periods[plan.periods["kind"] == "run"]
    assert (runs["wear"] > 0).all() and runs["rigorous_days_left"].min() >= 0
    assert runs["steam_ratio"].tolist() == pytest.approx([0.27] * len(runs))
    assert ("held", "minor", "F1.steam_ratio") in [finding[:3] for finding in plan.findings]


@pytest.mark.slow
def test_a_plan_has_the_findings_of_its_state_of_its_plant_and_of_its_check(monkeypatch):
    plant = toy_plant(["ethane", "propane", "off"], CHANGES | RULES | {"prices.hydrogen": 1.2})
    state, follow = doubted(plant), Follower.solve

    def fail_at_first(*given):
        if not any(growth.any() for growth in given[0].growth.values()):
            raise olefin.SolveError("no solution")
        return follow(*given)

    monkeypatch.setattr(Follower, "solve", fail_at_first)
    plan = olefin.schedule_plan(plant, 4, state, step=2)
    stops = {finding.code for finding in plan.findings if finding.severity == "do_not_act"}
    assert (plan.status, plan.verdict) == ("ok", "do_not_act") and {"poor_fit", "unchecked_plan"} <= stops
    own = {finding.code for finding in set(plan.findings) - set(state.findings)}
    assert "odd_price" in own and "warning" not in own
    assert plan.holds is False and "not known to hold" in plan.summary()


@pytest.mark.slow
def test_a_plan_that_no_correction_mends_is_not_to_be_acted_on(monkeypatch):
    """Whatever is planned, the true plant takes too much ethane, and has more propane recycle than it cracks."""
    read, wrong = Reference.read, {"fresh_ethane.flow": 24.5, "fresh_propane.direct": -0.2}
    monkeypatch.setattr(Reference, "read", lambda *given: read(*given) | wrong)
    plan = olefin.schedule_plan(toy_plant(changes=RULES | {"furnaces.F1.coke_thickness": "0 mm"}), 2, step=2)
    assert (plan.holds, plan.verdict, plan.findings[0].code) == (False, "do_not_act", "breaks_limits")
    assert plan.broken_limits.set_index("name")["worst"].to_dict() == wrong
    assert "does not hold" in plan.summary()


DECK = pd.DataFrame(
    {
        "Start": ["2027-01-04", "2027-01-11", "2027-01-18"],
        "Days": [7, 7, 7],
        "Propane price": ["", "", "600"],
        "Ethylene price": ["", "1100 up to 20 t/h, then 1000", ""],
        "Ethane supply (t)": ["3500", "", ""],
        "fresh_ethane.CH4": ["", "", "4 mol%"],
        "prices.fuel_gas": ["250", "", ""],
        "F3 outage": ["all", "", ""],
    }
)


@pytest.mark.slow
def test_a_deck_s_prices_supply_quality_outage_and_contract_reach_the_rigorous_run():
    changes = RULES | {"setpoints": "per_header", "furnaces.F3.coke_thickness": "2 mm"}
    plant = toy_plant(["ethane", "propane", "off"], changes)
    terms = pd.DataFrame({"Contract": ["term"], "Material": ["propane"], "Most (t)": [2000], "Price": [500]})
    plan = olefin.schedule_plan(plant, deck=DECK, contracts=terms, step=3.5)
    flows = plan.rigorous_plant
    assert plan.holds and plan.contracts["taken_t"].tolist() == pytest.approx([2000])
    assert 84 * flows["fresh_ethane.flow"][:2].sum() == pytest.approx(3500, rel=1e-3)
    assert plan.periods.query("furnace == 'F3'")["kind"].tolist()[:2] == ["outage"] * 2
    # By arithmetic, from the rigorous model's flows and the prices alone.
    ethylene, propane = flows["products.ethylene"], flows["fresh_propane.flow"]
    rates = {
        "products.propylene": 950,
        "products.hydrogen": 1200,
        "products.gasoline": 600,
        "trades.fuel_gas": 250,
    }
    money = 84 * sum(rate * flows[name].sum() for name, rate in (rates | {"fresh_ethane.flow": -300}).items())
    money += 84 * 1100 * ethylene.sum() - 168 * 100 * (ethylene[2:4].mean() - 20)
    money -= 84 * (550 * propane[:4].sum() + 600 * propane[4:].sum()) - 2000 * (600 - 500)
    assert 84 * flows["profit"].sum() == pytest.approx(money, rel=1e-6)
    assert plan.rigorous_profit == pytest.approx(money + plan.earnings.drop("operation").sum(), rel=1e-6)
    by_ethane = flows["products.fuel_gas"] / flows["fresh_ethane.flow"]
    assert by_ethane[4] > by_ethane[3]  # the methane that comes with the feed


def test_a_deck_that_a_dated_plan_cannot_take_is_refused():
    plant = toy_plant(changes=RULES)
    for options, words in [
        ({}, "give the days to plan, or a deck"),
        ({"days": 30, "deck": DECK.iloc[:, :3]}, "covers 21 days, which is less than the plan's 30"),
        ({"deck": DECK.iloc[:, :2].assign(**{"F1.header": "propane"})}, "chooses each run's feed"),
        (
            {
                "deck": DECK.iloc[:, :2].assign(
                    **{"furnace_defaults.coil": "published", "coking.weight_profit": "true"}
                )
            },
            "row 1.*takes only prices",
        ),
    ]:
        with pytest.raises(olefin.InputError, match=words):
            olefin.schedule_plan(plant, **options)
