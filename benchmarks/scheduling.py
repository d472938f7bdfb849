"""Dated plans and line-ups: `python -m benchmarks.scheduling [six] [twelve] [line_up]`, by default the first and last.

`six` runs the example's 90-day plan beside release 9d0d3f9's. `twelve` plans a doubled LPG example over 180 days.
"""

import json
import sys
import time
import tomllib

import olefin
from benchmarks.speed.processes import CHECKOUT, checkout_of, run
from olefin.example import FOLDER
from tests.flowsheets.plants import small_plant
from tests.optimization.scheduling.test_line_up import COKED, enumerated
from tests.released import RELEASED

COKE = {f"furnaces.F{k}.coke_thickness": f"{mm} mm" for k, mm in enumerate((2, 7, 12, 4, 9), start=1)}
_SIX = """
import json, sys, time
sys.path.insert(0, "")
import olefin
began, used = time.perf_counter(), time.process_time()
plan = olefin.schedule_plan(olefin.load_plant(sys.argv[1], json.loads(sys.argv[2])), 90)
times = {"seconds": time.perf_counter() - began, "cpu": time.process_time() - used}
print(json.dumps(json.loads(plan.to_json()) | times | {"summary": plan.summary()}))
"""


def _require(conditions):
    if failed := [words for words, is_met in conditions.items() if not is_met]:
        raise SystemExit(f"FAILED: {'; '.join(failed)}")


def six():
    with checkout_of("9d0d3f9") as earlier:
        then, now = (
            run("-c", _SIX, RELEASED / "plant.toml", json.dumps(COKE), folder=folder).answer
            for folder in (earlier, CHECKOUT)
        )
    for name, plan in (("9d0d3f9", then), ("Now", now)):
        plan["gain"], plan["open"] = plan["profit"] - plan["baseline_profit"], plan["bound"] - plan["profit"]
        print(f"{name}: {plan['seconds']:.0f} s, {plan['cpu']:.0f} s of CPU. {plan['summary']}")
        print(f"  Gain {plan['gain']:,.0f}, gap {plan['open']:,.0f}; broken: {plan['broken_limits']}")
        print(f"  Earnings {plan['earnings']}; the profit's errors {plan['errors']['profit']}")
    print(
        f"{now['seconds'] / then['seconds']:.2f} times the release's time and {now['cpu'] / then['cpu']:.2f} times "
        f"its CPU time, with {now['rigorous_runs']} rigorous runs"
    )
    _require(
        {
            "over 3 times the release's time": now["cpu"] <= 3 * then["cpu"],
            "the plan does not hold": now["status"] == "ok" and now["holds"],
            "the gap is larger than the gain": now["open"] <= now["gain"],
        }
    )


def twelve_furnaces():
    """Illustrative: ten run, at 2.5 times the example's supplies and capacities, and each may take any feed."""
    description = tomllib.loads((FOLDER / "lpg" / "plant.toml").read_text())
    del description["tags"], description["limits"]["furnaces"]["days_left"]
    units, limits = description["units"], description["limits"]
    sized = [(unit, key) for unit in units.values() for key in unit if key.endswith("capacity")]
    sized += [(limits[feed]["flow"], "max") for feed in ("ethane", "propane", "butane")]
    for table, key in [*sized, *((description["schedule"]["tanks"]["butane"], k) for k in ("start", "max"))]:
        number, unit = table[key].split()
        table[key] = f"{2.5 * float(number)} {unit}"
    headers = ["c2", "c3", "c4", "c3", "c2", "c3", "c4", "c3", "c4", "c3", "off", "off"]
    for k, header in enumerate(headers, start=1):
        coke = f"{0.5 * k if header != 'off' else 0} mm"
        units[f"F{k}"] = {"type": "furnace", "header": header, "coke_thickness": coke}
    description["defaults"]["furnace"]["allowed_headers"] = ["c2", "c3", "c4"]
    description["schedule"] |= {"running": {"min": 8, "max": 10}, "decokes_at_once": 2}
    return olefin.Plant(description)


def twelve():
    began, used = time.perf_counter(), time.process_time()

    def progress(stage):
        print(f"{time.process_time() - used:5.0f} s of CPU: {stage}", flush=True)

    plan = olefin.schedule_plan(twelve_furnaces(), 180, progress=progress)
    seconds, cpu = time.perf_counter() - began, time.process_time() - used
    print(f"{seconds:.0f} s, {cpu:.0f} s of CPU, {plan.rigorous_runs} rigorous runs. {plan.summary()}")
    _require({"over ten minutes": cpu <= 600, "the plan does not hold": plan.status == "ok" and plan.holds})


def line_up():
    changes = COKED | {"furnaces.F1.coke_thickness": "13 mm", "furnaces.F2.coke_thickness": "6 mm"}
    changes |= {"limits.fresh_ethane.flow.max": "30 t/h", "limits.fresh_propane.flow.max": "25 t/h"}
    profits = enumerated(lambda headers: small_plant(headers, changes), 3, [2, 3])
    found = olefin.schedule_line_up(small_plant(["propane", "propane", "off"], changes))
    print(found, found.candidates, sep="\n")
    print(
        f"Of {len(profits)} feasible line-ups the best are",
        sorted(profits.items(), key=lambda pair: -pair[1])[:3],
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["six", "line_up"]:
        {"six": six, "twelve": twelve, "line_up": line_up}[name]()
