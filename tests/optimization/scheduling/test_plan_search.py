from dataclasses import replace

import numpy as np
import pytest

import olefin
from olefin.optimization.scheduling.dated import search
from olefin.optimization.scheduling.dated.check import faults_of
from olefin.optimization.scheduling.dated.data import Contract, Duty, Slot, Start, Tank, Trade
from olefin.optimization.scheduling.linear_plant import Lever
from olefin.plant_data.prices import Price
from olefin.solvers.limit import Limit
from tests.optimization.scheduling.small_plan import DAYS, by_brute_force, plan_of, small_data

COKE = {"ethane": 0.3, "propane": 0.2}
SLOTS = [Slot(t, 24.0) for t in range(DAYS)]
PROPANE = "fresh_propane.flow"


def supply(side, value):
    return [[Limit("fresh_ethane.flow", None, side, value, "ethane supply", unit="t/h")]] * DAYS


@pytest.mark.parametrize(
    ("changes", "known", "solver"),
    [
        ({}, {}, None),
        ({"outages": [("A", 3, 5)]}, {"outage": (3, 4)}, None),
        ({"starts": {"A": Start("ethane", 0.4)}, "coked": {"B": COKE}}, {"coke": COKE}, None),
        pytest.param({}, {}, "bonmin", marks=pytest.mark.slow),
    ],
)
def test_a_small_plan_agrees_with_brute_force(changes, known, solver):
    found = plan_of(small_data(**changes), solver=solver, gap=1e-7)
    assert found.tried.found.profit == pytest.approx(by_brute_force(**known), rel=1e-6)
    assert found.proven and found.status == "ok" and found.solver == ("Bonmin" if solver else "HiGHS")
    assert found.baseline is None or found.baseline < found.tried.found.profit


def test_coke_that_costs_yield_but_no_days_is_counted():
    """A's yields are those of a whole run's wear more, which costs it 60 an hour until it is decoked."""
    dates = plan_of(small_data()).tried.found.dates
    days = next(span.after for span in dates.spans(small_data()) if span[:3] == ("A", "ethane", 0))
    data = small_data(old_coke={("A", "ethane"): 1.0})
    assert days and search.Search(data).value(dates).profit == pytest.approx(
        by_brute_force() - 24 * 60 * days
    )
    found = plan_of(data)
    assert ("A", "ethane", 0) not in found.tried.found.dates.on and found.bound < by_brute_force()


def test_a_header_that_is_partly_idle_is_no_crossover():
    """An idle ethane header passes its recycle on at a gain, but some furnace must always crack ethane."""
    slopes, linear = np.array([5.0, 0, 0, 0, 0]), small_data().linear
    levers = {"ethane to propane": Lever(slopes, 0, 100, (), ("ethane",), False)}
    bounds = [a + b for a, b in zip(supply("min", 10), supply("max", 25), strict=True)]
    bounds = [[replace(bound, origin="file") for bound in own] for own in bounds]
    plain, passing = (
        search.Search(small_data(bounds=bounds, linear=replace(linear, levers=own)))._relax()[0].bound
        for own in ({}, levers)
    )
    assert passing <= plain + 1e-6


def test_the_split_by_line_up_tightens_the_bound_and_keeps_it_true():
    """Half a furnace on ethane would do for the plain relaxation."""
    own = search.Search(
        small_data(bounds=[a + b for a, b in zip(supply("min", 10), supply("max", 25), strict=True)])
    )
    own._watched.add("fresh_ethane.flow")
    plain, *_, split = (own._relax()[0].bound for _ in range(3))
    best = by_brute_force(money=lambda ethane, _: np.where(ethane.min(axis=1) < 10, -np.inf, 0))
    assert plain > split + 100 and split >= best - 1e-6 > 0


def buying(markets, *contracts):
    """The reduced model counts propane at 1 a tonne."""
    return small_data(trades={"propane": Trade(PROPANE, -1, 1.0, markets)}, contracts=list(contracts))


FLAT = [(SLOTS, Price((1.0,)))]
MONEY = {
    "a dearer second tier, by day": (
        buying([([slot], Price((1.0, 4.0), (30.0,))) for slot in SLOTS]),
        lambda flows: -24 * 3 * (flows - 30).clip(0).sum(axis=1),
    ),
    "a discount on the week's mean": (
        buying([(SLOTS, Price((3.0, 0.2), (21.0,)))]),
        lambda flows: -168 * (2 * flows.mean(axis=1) - 2.8 * (flows.mean(axis=1) - 21).clip(0)),
    ),
    "a price that rises, with take or pay": (
        buying([(SLOTS[:3], Price((0.5,))), (SLOTS[3:], Price((5.0,), take_or_pay=12.0))]),
        lambda flows: (
            24 * (flows.sum(axis=1) - 0.5 * flows[:, :3].sum(axis=1))
            - 96 * 5 * np.maximum(flows[:, 3:].mean(axis=1), 12)
        ),
    ),
    "a cheap contract": (
        buying(FLAT, Contract("term", PROPANE, "propane", SLOTS, most=3000, price=0.1, most_rate=30)),
        lambda flows: 0.9 * np.minimum(24 * flows.clip(0, 30).sum(axis=1), 3000),
    ),
    "a shortfall": (
        buying(FLAT, Contract("term", PROPANE, "propane", SLOTS, least=5000, shortfall=0.7)),
        lambda flows: -0.7 * (5000 - 24 * flows.sum(axis=1)).clip(0),
    ),
    "a volume that must be taken": (
        buying(FLAT, Contract("term", PROPANE, "propane", SLOTS, least=4300)),
        lambda flows: np.where(24 * flows.sum(axis=1) < 4300, -np.inf, 0),
    ),
}


@pytest.mark.parametrize("name", MONEY)
def test_prices_and_contracts_agree_with_brute_force(name):
    data, money = MONEY[name]
    best = by_brute_force(money=lambda _, propane: money(propane))
    assert plan_of(data, gap=1e-7).tried.found.profit == pytest.approx(best, rel=1e-6)


def test_the_bound_is_that_of_the_corrected_model():
    """The true plant earns 7 more an hour, and 30 more while it cracks ethane."""
    found = plan_of(small_data(), lambda t: {"profit": t["profit"] + 7 + 1.5 * t["fresh_ethane.flow"]})
    tried = found.tried
    assert tried.plant["profit"].tolist() == pytest.approx(tried.trial.plant["profit"].tolist())
    added = 24 * sum(tried.data.shift(t)[0] for t in range(DAYS))
    assert added > 168 * 7 and found.bound == pytest.approx(by_brute_force() + added, rel=2e-5)


def with_turndown(**changes):
    """Each furnace may run at half load too."""
    duties = {
        pair: Duty(
            own.set_points * [[1, 1, 1], [1, 1, 0.5]],
            own.effects * [[1], [0.5]],
            own.wear_rate.repeat(2),
            own.coke_effect,
        )
        for pair, own in small_data().duties.items()
    }
    return small_data(duties=duties, **changes)


def test_corrections_make_a_plan_hold_or_leave_it_marked_as_broken():
    data = with_turndown(bounds=supply("max", 18))
    tried = plan_of(data, lambda table: {"fresh_ethane.flow": 1.05 * table["fresh_ethane.flow"]}).tried
    assert not tried.trial.broken and tried.trial.plant["fresh_ethane.flow"].max() == pytest.approx(
        18, rel=3e-3
    )
    assert tried.periods.query("feed == 'ethane'")["feed_t_per_h"].max() == pytest.approx(18 / 1.05, rel=3e-3)
    hopeless = plan_of(data, lambda table: {"fresh_ethane.flow": 19.0}).tried
    assert hopeless.trial.worst == pytest.approx(1 / 18)


def test_per_header_gives_a_header_s_furnaces_one_load():
    data = with_turndown(bounds=supply("max", 30))
    data = replace(data, duties={p: own for p, own in data.duties.items() if "ethane" in p}, starts={})
    for is_tied, loads in ((False, [10, 20]), (True, [15, 15])):
        periods = plan_of(replace(data, is_per_header=is_tied)).tried.periods.query("feed == 'ethane'")
        both = periods[periods.duplicated("start_day", keep=False)]
        assert sorted(both["feed_t_per_h"].iloc[:2]) == pytest.approx(loads)


def test_all_furnaces_may_be_decoked_while_the_plant_is_down():
    data = small_data(
        stops=frozenset({2}), bounds=[[] if t == 2 else own for t, own in enumerate(supply("max", 25))]
    )
    kinds = plan_of(data).tried.periods.groupby("start_day")["kind"].agg(list)
    assert kinds[2] == ["decoke", "decoke"] and kinds[3] == ["run", "run"]


def with_tank():
    """Propane is made worthless, and there is ethane for a second furnace on two days."""
    duties = small_data().duties
    duties |= {
        pair: replace(duty, effects=duty.effects * [0, 1, 1, 1, 1])
        for pair, duty in duties.items()
        if "propane" in pair
    }
    return small_data(
        duties=duties, tanks={"ethane": Tank("fresh_ethane.flow", -1, 400, low=0, high=400, end=0)}
    )


def test_a_tank_lets_two_furnaces_crack_ethane_for_a_while():
    tried = plan_of(with_tank()).tried
    assert tried.found.profit > plan_of(replace(with_tank(), tanks={})).tried.found.profit + 100
    assert tried.plant["fresh_ethane.flow"].max() == pytest.approx(40)


def test_a_tank_is_filled_before_the_price_rises():
    markets = [(SLOTS[:3], Price((1.0,))), (SLOTS[3:], Price((1.5,)))]
    data = small_data(
        tanks={"propane": Tank(PROPANE, -1, 100, low=0, high=400, end=100)},
        trades={"propane": Trade(PROPANE, -1, 1.0, markets, ("propane",))},
    )
    best = by_brute_force(money=lambda _, propane: -12 * propane[:, 3:].sum(axis=1))
    assert plan_of(data, gap=1e-7).tried.found.profit == pytest.approx(best + 300 * 0.5, rel=1e-6)


def test_the_check_finds_each_kind_of_fault():
    data = small_data()
    tried = plan_of(data).tried
    for changes, fault in [
        ({"running": (2, 2)}, "1 furnaces run"),
        ({"decokes_at_once": 0}, "too many decokes"),
        ({"decoking_days": 2}, "decoked too briefly"),
        ({"outages": [("A", 0, DAYS)]}, "during its outage"),
        ({"starts": {"A": Start("ethane", 0.95), "B": Start("propane", 0.95)}}, "passes the end of its run"),
        ({"starts": {"A": Start("propane", 0.4), "B": Start("ethane", 0.5)}}, "starts without a decoke"),
        (
            {"bounds": [[Limit("fresh_ethane.flow", None, "max", 19, "supply", unit="t/h")]] * DAYS},
            "is broken",
        ),
    ]:
        assert fault in " ".join(
            faults_of(replace(data, **changes), tried.periods, tried.plant, tried.trial.money)
        )


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
def test_a_stopped_search_gives_the_best_so_far(monkeypatch, stop):
    def stopped(own):
        if stop == "interrupted":
            raise KeyboardInterrupt
        own._deadline = 0
        own._left()

    monkeypatch.setattr(search.Search, "_sweep", stopped)
    found = plan_of(with_tank())
    assert found.status == stop and not found.proven and not found.tried.found.misses


def test_a_slow_clock_changes_nothing(monkeypatch):
    usual, ticks = plan_of(with_tank()), iter(range(0, 10**9, 1000))
    monkeypatch.setattr(search, "time", type("Slow", (), {"monotonic": staticmethod(lambda: next(ticks))}))
    slow = plan_of(with_tank())
    assert slow.tried.periods.equals(usual.tried.periods) and (slow.status, slow.bound) == ("ok", usual.bound)
    assert plan_of(with_tank(), time_limit=10).status == "time_limit"


def test_limits_and_contracts_that_cannot_be_met_are_named():
    duties = {pair: replace(own, wear_rate=own.wear_rate / 10) for pair, own in small_data().duties.items()}
    with pytest.raises(olefin.SolveError, match=r"misses ethane supply .*by up to 5 between days 0 and 7"):
        plan_of(small_data(bounds=supply("min", 45), duties=duties, starts={}))
    data = buying(FLAT, Contract("term", PROPANE, "propane", SLOTS, least=7000))
    with pytest.raises(olefin.SolveError, match=r"no plan meets .* term \(at least 7,000 t\), by up to 280"):
        plan_of(replace(data, duties=duties, starts={}))
