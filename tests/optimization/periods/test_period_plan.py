import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.flowsheets.files import format1
from olefin.flowsheets.files.writing import toml_of
from olefin.optimization.periods import candidates
from tests.flowsheets.plants import TOY, description_of, small_plant, toy_plant

WEEK, WEEKS = 168, pd.Index(["2027-W01", "2027-W02", "2027-W03"], name="week")
OWN_HEADERS = {"schedule.feeds": {"F1": ["ethane"], "F2": ["propane"]}}
ON_ETHANE = {"schedule.feeds": {"F1": ["ethane"]}}
LINE_UPS = (("ethane", "propane"), ("ethane", "off"), ("off", "propane"))
DECK = pd.DataFrame(
    {
        "ethylene price": [1100, 1000, 1200],
        "ethane price": [300, 760, 380],
        "ethane supply (t/h)": [19, 20, 10],
    },
    WEEKS,
)


def tank(most=840):
    return {"schedule.tanks.ethane": {"start": "336 t", "max": f"{most} t"}}


def contract(**terms):
    return pd.DataFrame(
        [{"contract": "term", "material": "ethane"} | {k.replace("_", " "): x for k, x in terms.items()}]
    )


def prices_of(row):
    return {f"prices.{key.split()[0]}": price for key, price in row.items() if key.endswith("price")}


def test_with_no_tank_each_period_is_its_own_optimum():
    plant = toy_plant(["ethane"], ON_ETHANE)
    plan = olefin.plan(plant, None, DECK.assign(**{"ethylene demand (t)": [2000, 9000, 9000]}))
    for (week, row), demand in zip(DECK.iterrows(), [2000, 9000, 9000], strict=True):
        limits = {"fresh_ethane.flow": row["ethane supply (t/h)"], "products.ethylene": demand / WEEK}
        best = olefin.optimize(
            plant, None, prices_of(row) | {f"limits.{k}.max": f"{x} t/h" for k, x in limits.items()}
        )
        assert plan.periods.loc[week, "profit"] == pytest.approx(WEEK * best.profit, rel=1e-8)
        ours, theirs = (
            own.set_index("name")["marginal_value"].to_dict()
            for own in (plan.active_limits[plan.active_limits["part"] == week], best.active_limits)
        )
        assert ours == pytest.approx(theirs, rel=1e-3)
    assert plan.gap < 0.01


@pytest.mark.slow
def test_tiers_give_the_same_plan_in_a_period_and_across_its_parts():
    """Whole, the optimiser has the tiers. Cut by a spare furnace's outage, the programme over the parts has them."""
    plant = toy_plant(["ethane", "off"], ON_ETHANE)
    cells = {
        "ethylene price": "1100 up to 2500 t, then 200",
        "ethane price": "300, take or pay 3500 t, shortfall 50",
    }
    deck = DECK.head(1).assign(**cells, **{"F2 runs on": "off"})
    changes = {
        "prices.ethylene": f"1100 up to {2500 / WEEK} t/h, then 200",
        "limits.fresh_ethane.flow.max": "19 t/h",
    }
    best = olefin.optimize(
        plant, None, changes | {"prices.ethane": f"300, take or pay {3500 / WEEK} t/h, shortfall 50"}
    )
    whole, cut = (
        olefin.plan(plant, None, deck.assign(**{"F2 outage": own}), gap=1e-6) for own in ("", "2 d")
    )
    assert whole.profit == pytest.approx(WEEK * best.profit, rel=1e-8)
    assert len(cut.line_ups) == 2 and cut.profit + cut.gap >= whole.profit - 1
    assert cut.profit == pytest.approx(whole.profit, rel=1e-3)
    assert [own.totals.loc["ethylene", "traded"] for own in (whole, cut)] == pytest.approx([2500, 2500])


@pytest.mark.slow
def test_the_time_for_decoking_is_taken_from_the_tonnes():
    coking = {"coking.weight_profit": True, "coking.decoking_time": "4 d", "coking.decoking_cost": 20000}
    plant, deck = small_plant(["ethane"], ON_ETHANE | coking), pd.DataFrame({"week": WEEKS[:1]})
    best = olefin.optimize(plant)
    plan = olefin.plan(plant, None, deck, contract(most="1000 t", price=200))
    earnings = best.optimum.earnings
    uptime = 1 + earnings["decoking_time"] / earnings.drop(["decoking_time", "decoking_cost"]).sum()
    assert uptime < 0.99
    assert plan.profit == pytest.approx(WEEK * best.profit + 1000 * (300 - 200), rel=1e-7)
    made = WEEK * uptime * best.optimum.products_t_per_h["ethylene"]
    assert plan.totals.loc["ethylene", ["traded", "money"]].tolist() == pytest.approx(
        [made, 1100 * made], rel=1e-4
    )
    tiered = olefin.plan(plant, None, deck.assign(**{"ethylene price": "1200 up to 1000 t, then 1100"}))
    assert tiered.profit == pytest.approx(WEEK * best.profit + 1000 * (1200 - 1100), rel=1e-7)


def test_a_supply_that_the_plant_file_gives_a_group_holds():
    content = format1.in_format_2(description_of(["ethane"], TOY | ON_ETHANE))
    content["groups"] = {"bought": ["fresh_ethane"]}
    content["limits"] = content["limits"] | {"bought": {"flow": {"max": "14 t/h"}}}
    plan = olefin.plan(olefin.Plant({"format": 2, **content}), None, pd.DataFrame({"week": WEEKS[:1]}))
    assert plan.totals.loc["fresh_ethane", "traded"] == pytest.approx(14 * WEEK)


@pytest.fixture(scope="module")
def each_line_up():
    return [toy_plant(headers) for headers in LINE_UPS]


@pytest.mark.slow
def test_with_no_tank_each_period_has_its_best_line_up(each_line_up):
    deck = DECK.assign(**{"propane price": [550, 950, 550], "ethane price": [300, 400, 2000]})
    plan = olefin.plan(toy_plant(changes=OWN_HEADERS), None, deck)
    for week, row in deck.iterrows():
        changes = prices_of(row) | {"limits.fresh_ethane.flow.max": f"{row['ethane supply (t/h)']} t/h"}
        profits = [olefin.optimize(own, None, changes).profit for own in each_line_up]
        assert plan.periods.loc[week, "profit"] == pytest.approx(WEEK * max(profits), rel=1e-7)
    assert plan.periods["line_up"].nunique() == 3


@pytest.mark.slow
def test_a_small_deck_against_brute_force(each_line_up):
    """Every line-up, whole t/h of ethane, stock and contract volume is tried, with no linear programme."""
    deck = DECK.assign(**{"propane price": [550, 950, 550]})
    terms = contract(
        least=f"{24 * WEEK} t", most=f"{40 * WEEK} t", price=820, take_or_pay=150, start=WEEKS[1]
    )
    plan = olefin.plan(toy_plant(changes=OWN_HEADERS | tank()), None, deck, terms, gap=1e-6)
    earned = []  # an hour, before the ethane is paid for
    for _, row in deck.iterrows():
        prices = prices_of(row) | {"prices.ethane": 0}
        earned.append({0: olefin.optimize(each_line_up[2], None, prices).profit})
        for flow in range(8, 22):
            held = {f"limits.fresh_ethane.flow.{side}": f"{flow} t/h" for side in ("min", "max")}
            own = each_line_up[int(row["propane price"] > 900)]  # as the test above has shown
            earned[-1][flow] = olefin.optimize(own, None, prices | held).profit

    def best(levels, has_contract):
        found = []
        for first, second in product(levels, repeat=2):
            by_take = []
            for curve, stored, (_, row) in zip(
                earned, np.diff([2, first, second, 2]), deck.iterrows(), strict=True
            ):
                own = np.full(21, -np.inf)
                for flow in (x for x in curve if 0 <= x + stored <= row["ethane supply (t/h)"]):
                    takes = np.arange(flow + stored + 1 if has_contract and by_take else 1)
                    cost = 820 * takes + row["ethane price"] * (flow + stored - takes)
                    own[takes] = np.maximum(own[takes], curve[flow] - cost)
                by_take.append(own)
            short = np.maximum(24 - np.add.outer(np.arange(21), np.arange(21)), 0) * has_contract
            found.append(by_take[0][0] + (np.add.outer(*by_take[1:]) - 150 * short).max())
        return WEEK * max(found)

    whole = best(range(6), True)
    assert whole - 10 < plan.profit < whole + 2000  # which is what the grid can lose
    assert plan.profit + plan.gap > whole - 1
    assert plan.tanks["worth"].iloc[0] == pytest.approx(whole - best([2], True), abs=3000)
    assert plan.contracts["worth"].iloc[0] == pytest.approx(whole - best(range(6), False), abs=3000)
    assert min(plan.tanks["worth"].iloc[0], -plan.contracts["worth"].iloc[0]) > 100_000


@pytest.mark.slow
def test_marginal_values_are_finite_differences():
    """The plant's profit is not concave above 15.5 t/h of ethane, where a blend's slope is a chord's: 7 USD/t off."""

    def planned(room=840, least=4700):
        terms = contract(least=f"{least} t", start=WEEKS[1])
        return olefin.plan(
            toy_plant(["ethane"], ON_ETHANE | tank(room)), None, DECK.replace(760, 930), terms, gap=1e-6
        )

    plan = planned()
    assert plan.contracts["binds"].tolist() == ["least"]
    slopes = [(own.profit - plan.profit) / 5 for own in (planned(least=4705), planned(room=845))]
    assert [own["marginal_value"].iloc[0] for own in (plan.contracts, plan.tanks)] == pytest.approx(
        slopes, abs=8
    )
    assert min(map(abs, slopes)) > 100


@pytest.fixture(scope="module")
def rich():
    """Part of a week without a furnace, a turnaround, tiers, tonnes, and a contract at the market's price."""
    changes = (
        OWN_HEADERS | tank() | {"schedule.tanks.ethylene": {"start": "500 t", "min": "100 t", "max": "900 t"}}
    )
    deck = DECK.assign(
        **{
            "ethylene price": ["1100 up to 4000 t, then 800", "900 up to 20 t/h, then 1000", 1200],
            "ethane supply (t/h)": [19, "2000 t", 14],
            "propane price": [550, 550, "550, take or pay 20 t/h, shortfall 100"],
            "ethylene min sales": ["", "", "5 t/h"],
            "F2 outage": ["", "13 to 14", ""],
            "plant outage": ["", "", "2 d"],
        }
    )
    terms = contract(material="propane", least="16000 t", take_or_pay=30)
    return changes, deck, terms, olefin.plan(toy_plant(changes=changes), None, deck, terms)


@pytest.mark.slow
def test_each_part_is_a_steady_state_and_the_books_close(rich, each_line_up):
    *_, plan = rich
    assert plan.line_ups["end_day"].tolist() == [7, 9, 11, 14, 16, 21]
    assert plan.line_ups["F2.header"].tolist() == ["propane", "propane", "out", "propane", "out", "propane"]
    flows = {
        "fresh_ethane": "fresh_ethane.flow",
        "fresh_propane": "fresh_propane.flow",
        "ethylene": "products.ethylene",
    }
    tonnes, rest = pd.DataFrame(0.0, WEEKS, list(flows)), pd.Series(0.0, WEEKS)
    for part, own in plan.setpoints.groupby("part"):
        row = plan.line_ups.loc[part]
        changes = {x.name: f"{x.value!r} {x.unit}" for x in own.itertuples() if x.name not in flows.values()}
        changes |= {f"prices.{name}": 0 for name in ("ethane", "propane", "ethylene")}
        headers = tuple(row[f"{name}.header"].replace("out", "off") for name in ("F1", "F2"))
        run, hours = (
            olefin.simulate(each_line_up[LINE_UPS.index(headers)], None, changes),
            24 * (row.end_day - row.start_day),
        )
        tonnes.loc[row.period] += hours * run.table["value"][list(flows.values())].to_numpy()
        rest[row.period] += hours * run.profit
    by = {
        key: plan.materials.pivot(index="period", columns="material", values=key)
        for key in ("plant", "traded", "stock")
    }
    assert by["plant"][list(flows)].to_numpy() == pytest.approx(tonnes.to_numpy(), abs=1e-3)
    ethane, propane, ethylene = (by["traded"][name].to_numpy() for name in flows)
    assert by["stock"]["fresh_ethane"].tolist() == pytest.approx(
        (336 + (ethane - tonnes["fresh_ethane"]).cumsum()).tolist(), abs=1e-2
    )
    assert by["stock"]["ethylene"].tolist() == pytest.approx(
        (500 + (tonnes["ethylene"] - ethylene).cumsum()).tolist(), abs=1e-2
    )
    stocks = plan.stocks.pivot(index="end_day", columns="material", values="stock").round(2)
    assert stocks["fresh_ethane"].between(0, 840).all() and stocks["ethylene"].between(100, 900).all()
    assert (stocks.iloc[-1] >= [500, 336]).all() and (
        ethane <= np.array([19 * WEEK, 2000, 14 * WEEK]) + 1e-2
    ).all()
    assert (
        stocks["ethylene"][14] - stocks["ethylene"][16] >= 5 * 48 - 0.02
    )  # the sales go on while the plant is down
    sales = 1100 * ethylene[0] - 300 * max(ethylene[0] - 4000, 0) + 1200 * ethylene[2]
    sales += 900 * ethylene[1] + 100 * max(ethylene[1] - 20 * WEEK, 0)
    short = 100 * max(20 * WEEK - propane[2], 0) + 30 * (16000 - propane.sum())
    assert 16000 - propane.sum() == pytest.approx(plan.contracts["short"].iloc[0])
    assert plan.profit == pytest.approx(
        rest.sum() + sales - ethane @ [300, 760, 380] - 550 * propane.sum() - short, abs=1
    )
    assert plan.gap < 2e-3 * plan.profit


@pytest.mark.slow
def test_workers_give_the_same_plan(rich):
    changes, deck, terms, plan = rich
    other = olefin.plan(toy_plant(changes=changes), None, deck, terms, workers=2)
    assert other.profit == pytest.approx(plan.profit, rel=1e-7)
    assert other.line_ups.equals(plan.line_ups)


@pytest.mark.slow
def test_its_report_and_workbook(rich, tmp_path):
    plan = pickle.loads(pickle.dumps(rich[-1]))
    assert json.loads(plan.to_json())["contracts"]["term"]["least"] == 16000
    assert {"line_ups", "profit", "tank.ethylene", "values", "feed"} <= olefin.figures(plan).keys()
    for name in ("plan.html", "plan.xlsx"):
        olefin.write_report(plan, tmp_path / name)
    assert f"{plan.profit:,.0f} USD" in (tmp_path / "plan.html").read_text()
    book = load_workbook(tmp_path / "plan.xlsx")
    assert "profit (USD)" in next(book["periods"].values) and "traded (t)" in next(book["materials"].values)
    assert ("profit (USD)", pytest.approx(plan.profit)) in list(book["about"].values)


@pytest.mark.slow
def test_the_reduced_model_finds_the_line_ups_that_trying_all_does(monkeypatch):
    plant = toy_plant(("ethane", "propane", "off"), OWN_HEADERS | {"schedule.running.max": 2})
    deck = DECK.assign(
        **{"ethane supply (t/h)": [40, 40, 5], "ethane price": [300, 760, 380], "F2 outage": ["", "all", ""]}
    )
    found = []
    for few in (0, 100):
        monkeypatch.setattr(candidates, "_FEW", few)
        found.append(olefin.plan(plant, None, deck))
    assert found[0].profit == pytest.approx(found[1].profit, rel=1e-7)
    assert found[0].periods["line_up"].nunique() == 3 and found[0].trials < found[1].trials / 2


@pytest.mark.parametrize(
    ("changes", "cells", "terms", "message"),
    [
        (
            {},
            {"ethane supply (t/h)": 40},
            {"least": "19000 t"},
            r"the contracts, row 1 \(contract 'term'\): it cannot be met: it needs 19,000 t.* t short.*feed_flow.max",
        ),
        (
            {},
            {"ethylene min sales": ["", "40 t/h", ""]},
            None,
            r"row 2 \(2027-W02\): .*least sales of ethylene, 40 t/h",
        ),
        (
            {"schedule.tanks.ethylene": {"start": "0 t", "max": "9000 t", "end": "9000 t"}},
            {},
            None,
            "schedule.tanks.ethylene: its closing stock of 9,000 t is missed by .* supply of fresh_ethane",
        ),
    ],
)
@pytest.mark.slow
def test_what_cannot_be_met_is_named_with_its_cause(changes, cells, terms, message):
    with pytest.raises(olefin.SolveError, match=message) as raised:
        olefin.plan(
            toy_plant(["ethane"], ON_ETHANE | changes),
            None,
            DECK.assign(**cells),
            terms and contract(**terms),
        )
    assert raised.value.status == "infeasible"


@pytest.mark.parametrize("name", ["deck.csv", pytest.param("deck.xlsx", marks=pytest.mark.slow)])
def test_a_starting_deck_plans_the_plant_as_it_is(tmp_path, name):
    description = description_of(["ethane"], TOY | ON_ETHANE | {"limits.fresh_ethane.flow.max": "400 t/d"})
    (tmp_path / "plant.toml").write_text(toml_of({"format": 1, **description}))
    words = ["plan", str(tmp_path / "plant.toml"), str(tmp_path / name), "--json"]
    new = [*words, "--new", "Dec 2027", "--periods", "3"]
    assert [CliRunner().invoke(app, new).exit_code for _ in range(2)] == [0, 2]
    answer = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    assert list(answer["periods"]) == ["Dec 2027", "Jan 2028", "Feb 2028"]
    assert answer["profit"] == pytest.approx(
        91 * 24 * olefin.optimize(olefin.Plant(description)).profit, rel=1e-8
    )
