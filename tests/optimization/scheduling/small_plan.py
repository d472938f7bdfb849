"""Two furnaces over seven days, with every plan tried by brute force, and a stand-in for the rigorous model."""

from dataclasses import replace

import numpy as np

from olefin.optimization.scheduling.dated.data import Corrections, Duty, PlanData, Start
from olefin.optimization.scheduling.dated.holding import find_plan
from olefin.optimization.scheduling.dated.rigorous import HELD, Check, Trial
from olefin.optimization.scheduling.dated.settlement import settle
from olefin.optimization.scheduling.linear_plant import LinearPlant
from olefin.solvers.limit import Limit

NAMES = ["profit", "fresh_ethane.flow", "fresh_ethane.direct", "fresh_propane.flow", "fresh_propane.direct"]
DAYS = 7
# Illustrative: profit an hour when clean, its loss at the end of a run, and wear a day.
FURNACES = {
    ("A", "ethane"): (100, 60, 0.24),
    ("A", "propane"): (70, 10, 0.15),
    ("B", "ethane"): (90, 70, 0.3),
    ("B", "propane"): (75, 30, 0.19),
}


def small_data(**changes):
    """Ethane suffices for one furnace."""
    duties = {}
    for (name, header), (profit, loss, rate) in FURNACES.items():
        feeds = [20, 20, 0, 0] if header == "ethane" else [0, 0, 20, 20]
        duties[name, header] = Duty(
            np.array([[830, 0.3, 20]]), np.array([[profit, *feeds]]), np.array([rate]), -loss * np.eye(5)[0]
        )
    linear = LinearPlant(
        NAMES, [""] * 5, np.zeros(5), {}, {h: f"fresh_{h}.direct" for h in ("ethane", "propane")}, []
    )
    data = PlanData(
        edges=np.arange(DAYS + 1.0),
        furnaces=["A", "B"],
        duties=duties,
        starts={"A": Start("ethane", 0.4), "B": Start("propane", 0.5)},
        linear=linear,
        bounds=[[Limit("fresh_ethane.flow", None, "max", 25, "ethane supply", unit="t/h")]] * DAYS,
        tanks={},
        outages=[],
        running=(1, 2),
        decoking_days=1,
        decoking_cost=300,
        decokes_at_once=1,
        shortest_run=0,
        margin=0,
        downtime_cost=900,
        most_flow=100,
    )
    return replace(data, **changes)


def rigorous_with(truth=lambda table: {}):
    """`truth` gives the columns in which the true plant differs from the reduced model as it was at first."""

    def run(data, periods, planned, channels):
        table = planned.copy()
        table[NAMES] -= np.array(
            [data.shift(t) - replace(data, corrections=Corrections()).shift(t) for t in data.periods]
        )
        table = table.assign(**truth(table))
        checks = [
            Check(b, table[b.name][t], t) for t in data.periods for b in data.bounds[t] if not data.tanks
        ]
        return Trial(table, {}, settle(data, table, channels), [c for c in checks if c.excess > HELD], [])

    return run


def plan_of(data, truth=lambda table: {}, **options):
    return find_plan(data, rigorous_with(truth), **options)


def histories(name, feed, wear, outage=(), coke=None, days=()):
    """Every way for one furnace to spend the days: its deeds, its profit, and the wear that it leaves."""
    if len(days) == DAYS:
        yield days, 0.0, min(coke.values()) if coke else wear
        return
    is_out = len(days) in outage
    choices = [("idle", None, 1.0 if feed or wear else 0.0, 0.0)]
    if (feed or wear or coke) and not is_out:
        choices.append(("decoke", None, 0.0, -300))
    for header in [] if is_out else [feed] if feed else [] if wear else ["ethane", "propane"]:
        (profit, loss, rate), begun = FURNACES[name, header], coke[header] if coke else wear
        if begun + rate <= 1:
            choices.append((header, header, begun + rate, 24 * (profit - loss * (begun + rate / 2))))
    for deed, then, worn, earned in choices:
        for rest, later, left in histories(
            name, then, worn, outage, coke if deed == "idle" else None, (*days, deed)
        ):
            yield rest, earned + later, left


def by_brute_force(outage=(), coke=None, money=lambda ethane, propane: 0.0):
    """With `coke`, B is off today. `money` is added, for the feeds' t/h: a row for each plan, a column a day."""
    best, codes = -np.inf, {"idle": 0, "decoke": 1, "ethane": 2, "propane": 3}
    second = list(histories("B", None, 0.0, coke=coke) if coke else histories("B", "propane", 0.5))
    deeds = np.array([[codes[deed] for deed in days] for days, _, _ in second])
    profits, wears = np.array([rest for _, *rest in second]).T
    first_wear = 0.4 + (min(coke.values()) if coke else 0.5)
    for days, profit, wear in histories("A", "ethane", 0.4, outage):
        own = np.array([codes[deed] for deed in days])
        clash = ((deeds < 2) & (own < 2)) | ((deeds == 2) & (own == 2))
        left = wear + wears
        totals = profit + profits - 1200 * (left - first_wear) - 900 * np.maximum(left - 1.5, 0)
        totals += money(*(20.0 * (deeds == code) + 20.0 * (own == code) for code in (2, 3)))
        best = max(best, totals[~clash.any(axis=1)].max(initial=-np.inf))
    return best
