"""What-if cases on the released gas plant, as one worker solves them."""

import time
from itertools import cycle, islice

import olefin
from benchmarks.speed.cycle import example
from olefin.optimization.planning.case_runner import CaseRunner

# Each moves the optimum. There are more line-ups than a worker keeps, so each is built afresh.
_CASES = {
    "warm": [
        {"prices.propane": 420},
        {"limits.fresh_ethane.flow.max": "45 t/h"},
        {"prices.propylene": 1150},
    ],
    "line_up": [
        {"furnaces.F3.header": "off"},
        {"furnaces.F3.header": "propane"},
        {"furnaces.F2.header": "off"},
    ],
}


def cases(repeats):
    """Time each kind of case, and then find the same optima again by `olefin.optimize`."""
    plant, state = example()
    runner, found = CaseRunner(plant, state, optimize=True, start={}), {}
    for kind, listed in _CASES.items():
        found[kind] = own = {"seconds": [], "profits": []}
        chosen = list(islice(cycle(listed), repeats))
        for changes in chosen:
            layout, start = plant.change(changes).layout, time.perf_counter()
            outcome = runner.solve(changes, layout)
            own["seconds"].append(time.perf_counter() - start)
            if outcome["status"] != "ok":
                raise SystemExit(f"FAILED: {changes}: {outcome['reason']}")
            own["profits"].append(outcome["profit"])
        own["checks"] = [olefin.optimize(plant, state, changes).profit for changes in chosen]
    return found
