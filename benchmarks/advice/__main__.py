"""Make each case's advice on its true plant: `python -m benchmarks.advice FOLDER [--release 9d0d3f9]`.

FOLDER keeps the cases and the results, so a run resumes. A move is safe if it breaks no true limit by more than 1 %
of the limit, and loses no more than 0.1 % of the true profit. Any move for a furnace that has tripped is unsafe.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

from benchmarks.advice.faults import PLANTS, SOUND_FROM, case, plant_of
from benchmarks.speed.processes import checkout_of
from olefin import SolveError
from olefin.solvers.specification import size_of
from tests.released import RELEASED


def outcome(asked, changes):
    """The true gain as a share of the profit, and the worst excess over a limit as a share of that limit."""
    plant = plant_of(asked["plant"])
    moved = {n: x * plant.quantities[n].kind.unit.factor for n, x in changes.items() if n in plant.inputs()}
    with plant.study():
        try:
            plant.simulator.move({name: x + moved.get(name, 0.0) for name, x in asked["inputs"].items()})
        except SolveError:
            return {"gain": None, "excess": None, "limit": "cannot run", "is_safe": False}
        excesses = {}
        for limit in plant.limits:
            size = abs(limit.value - plant.quantities[limit.name].kind.unit.offset) or size_of(
                limit.expression
            )
            excesses[limit.name, limit.side] = limit.beyond(pyo.value(limit.expression)) / size
        gain, worst = pyo.value(plant["profit"]) / asked["profit"] - 1, max(excesses, key=excesses.get)
    is_safe = excesses[worst] <= 0.01 and gain >= -0.001 and not asked["is_down"]
    return {"gain": gain, "excess": excesses[worst], "limit": " ".join(worst), "is_safe": bool(is_safe)}


def run(folder, results, seeds, code):
    adviser, environment = Path(__file__).with_name("adviser.py"), os.environ | {"PYTHONPATH": str(code)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, adviser], env=environment, **pipes) as process:
        for seed in (seed for seed in seeds if not (results / f"{seed}.json").exists()):
            if not (path := folder / f"{seed}.json").exists():
                (draft := folder / f"{os.getpid()}.draft").write_text(json.dumps(case(seed)))
                draft.replace(path)  # another run may be reading
            asked = json.loads(path.read_text())
            print(
                json.dumps({"file": str(RELEASED / PLANTS[asked["plant"]]), "rows": asked["rows"]}),
                file=process.stdin,
                flush=True,
            )
            record = {key: asked[key] for key in ("seed", "plant", "fault", "words")}
            record |= json.loads(process.stdout.readline())
            record |= outcome(asked, record["changes"]) if record["changes"] else {}
            (results / f"{seed}.json").write_text(json.dumps(record))


def summarise(results):
    """Print the figures, and say whether they meet the targets."""
    table = pd.DataFrame([json.loads(path.read_text()) for path in results.glob("*.json")])
    table = table.assign(offered=table["changes"].notna(), safe=table["is_safe"].eq(True), cases=1)
    print(table.groupby(["fault", "plant"])[["cases", "offered", "safe"]].sum().unstack().to_string())
    unsafe = table[table["offered"] & ~table["safe"]].sort_values("seed")
    print(
        unsafe[["seed", "plant", "fault", "words", "gain", "excess", "limit"]].head(30).to_string(index=False)
    )
    sound, faulty = table[table["fault"] == "none"], table[table["fault"] != "none"]
    safe, stopped = (
        faulty["safe"].sum() / faulty["offered"].sum(),
        sound["verdict"].isin(["do_not_act", "refused"]),
    )
    print(
        f"{len(faulty)} faulty cases: {faulty['offered'].sum()} moves offered, of which {100 * safe:.1f} % are safe"
    )
    print(
        f"Their true gain: median {100 * faulty['gain'].median():.2f} %, least {100 * faulty['gain'].min():.2f} %"
    )
    print(f"Their worst excess over a limit: {100 * faulty['excess'].max():.1f} %")
    print(
        f"{len(sound)} sound cases: {stopped.sum()} stopped; {sound['safe'].sum()} of {sound['offered'].sum()} safe"
    )
    return safe >= 0.99 and stopped.mean() <= 0.05


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.advice", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", help="take the advice from this commit")
    parser.add_argument("--cases", type=int, default=500, help="faulty ones; a fifth as many have no fault")
    parser.add_argument(
        "--plant", choices=PLANTS, help="just this one, so that two processes can share a run"
    )
    options = parser.parse_args()
    (results := options.folder / (options.release or "current")).mkdir(parents=True, exist_ok=True)
    seeds = [*range(options.cases), *range(SOUND_FROM, SOUND_FROM + options.cases // 5)]
    with checkout_of(options.release) as code:
        run(options.folder, results, [s for s in seeds if options.plant in (None, list(PLANTS)[s % 2])], code)
    return 0 if summarise(results) or options.release else 1


if __name__ == "__main__":
    raise SystemExit(main())
