"""What-if studies on the example plant: a long sweep, its memory, and checks on the optimum. Run it on a quiet machine.

An argument such as 0.1 runs that share of the cases, starts and iterations.
"""

import multiprocessing
import sys
import time

import psutil

import olefin
from olefin.optimization import gain, planning, setpoints
from olefin.optimization.planning.comparison import Ledger
from tests.released import RELEASED

RANGES = {
    "prices.ethane": (220, 420),
    "prices.propane": (400, 700),
    "prices.propylene": (800, 1200),
    "limits.fresh_ethane.flow.max": ("42 t/h", "55 t/h"),
    "fresh_ethane.minor_species.C3H8": ("2 mol%", "9 mol%"),
}


def megabytes():
    processes = [
        psutil.Process(),
        *(psutil.Process(child.pid) for child in multiprocessing.active_children()),
    ]
    return sum(process.memory_info().rss for process in processes) / 1e6


def sweep(plant, state, cases, **options):
    memory, add = [], Ledger.add

    def add_and_measure(*given):
        add(*given)
        memory.append(megabytes())

    Ledger.add, start = add_and_measure, time.perf_counter()
    try:
        study = olefin.what_if(plant, state, cases, **options)
    finally:
        Ledger.add = add
    used = ", ".join(f"{memory[len(cases) * k // 4 - 1]:.0f}" for k in (1, 2, 3, 4))
    print(f"{options}: {time.perf_counter() - start:.0f} s; MB after each quarter: {used}. {study.summary()}")
    return study.cases["profit_per_hour"]


def cost_of_the_gains_sigma(plant, state):
    """Cold, as in `olefin rto`."""
    with plant.study(state):
        problem, start = setpoints.SetPointProblem.of(plant), time.perf_counter()
        spread, seconds = gain.GainSpread(problem, state, ()), time.perf_counter() - start
        active, start = problem.best(), time.perf_counter()
        sigma = spread.sigma(active)
        print(f"The gain's sigma, {sigma:.0f}, takes {seconds + time.perf_counter() - start:.2f} s")


def main(share):
    plant = olefin.load_plant(RELEASED / "plant.toml")
    state = olefin.reconcile(plant, RELEASED / "data.csv")
    cost_of_the_gains_sigma(plant, state)

    cases = planning.sample(RANGES, max(round(200 * share), 4))
    parallel = sweep(plant, state, cases, workers=2)
    serial = sweep(plant, state, dict(reversed(cases.items())), workers=1)
    print(
        f"Largest relative difference, in reverse order on one process: {abs(serial / parallel - 1).max():.1e}"
    )
    print("scenarios.csv:", olefin.what_if(plant, state, RELEASED / "scenarios.csv").summary())

    limits, step = olefin.optimize(plant, state).active_limits, 1e-4
    limits = limits[limits["source"].str.startswith("limits.")].iloc[:: round(1 / share)]
    ends = {
        f"{row.name} {way}": {f"limits.{row.name}.{row.side}": f"{row.limit * (1 + way * step)} {row.unit}"}
        for row in limits.itertuples()
        for way in (-1, 1)
    }
    down, up = olefin.what_if(plant, state, ends).cases["change"].to_numpy().reshape(-1, 2).T
    error = abs((up - down) / (2 * step * limits["limit"]) / limits["marginal_value"] - 1).max()
    print(f"{len(limits)} marginal values against central differences: at most {error:.1e} apart")

    iterations, starts = max(round(21 * share), 1), max(round(8 * share), 1)
    for name, search in {
        "Swarm": lambda: planning.swarm(plant, state, iterations=iterations),
        "Multistart": lambda: planning.multistart(plant, state, starts=starts),
    }.items():
        start, found = time.perf_counter(), search()
        flown = found.points.query("source == 'swarm' and status == 'ok'")["objective"]
        before = f" Best before the polish: {flown.max():,.0f}." if len(flown) else ""
        print(f"{name}, {time.perf_counter() - start:.0f} s: {found.summary()}{before}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
