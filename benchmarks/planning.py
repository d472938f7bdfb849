"""Twelve months of the LPG example, against its warm cycle. Times are CPU seconds of one run.

A number as an argument also runs it on that many workers, by the clock. `picture` makes docs/images/plan.png.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import olefin
from benchmarks.speed.cycle import example, noisy_readings
from olefin.example import FOLDER
from olefin.optimization.periods.trials import Runner
from olefin.optimization.scheduling.responses import Responses

DECK, TARGET = FOLDER / "lpg/deck.csv", 40
PICTURE = Path(__file__).absolute().parents[1] / "docs/images/plan.png"


def warm_cycle(plant, first):
    olefin.optimize(plant, first)
    seconds = []
    for seed in (1, 2, 3):
        readings, began = noisy_readings(plant, first, seed), time.process_time()
        olefin.optimize(plant, olefin.reconcile(plant, readings))
        seconds.append(time.process_time() - began)
    return median(seconds)


def timed(owner, name):
    function, seconds = getattr(owner, name), []

    def run(*arguments):
        began = time.process_time()
        try:
            return function(*arguments)
        finally:
            seconds.append(time.process_time() - began)

    setattr(owner, name, run)
    return seconds


def draw(plan):
    from PIL import Image

    from tests.reports.browser import LAPTOP, viewing

    with tempfile.TemporaryDirectory() as folder, viewing() as viewer:
        olefin.write_report(plan, report := Path(folder) / "plan.html")
        page = viewer.open(report)
        chart = page.locator(".chart").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": LAPTOP["width"], "height": chart["y"] + chart["height"] + 28}
        page.screenshot(path=PICTURE, clip=clip, full_page=True)
    Image.open(PICTURE).convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE, 1).save(
        PICTURE, optimize=True
    )


def main(arguments):
    plant, state = example("lpg")
    cycle = warm_cycle(plant, state)
    # A build is a plant, its cold start and its first optimum, which compiles it.
    builds, reduced = timed(Runner, "_build"), timed(Responses, "__init__")
    began, clock = time.process_time(), time.perf_counter()
    plan = olefin.plan(plant, state, DECK)
    seconds, clock = time.process_time() - began, time.perf_counter() - clock
    cycles = (seconds - sum(builds) - sum(reduced)) / cycle
    print(plan.summary())
    print(
        f"{seconds:.1f} s in all: {sum(builds):.1f} s to build {len(builds)} line-ups, {sum(reduced):.1f} s for the "
        f"reduced model's plants, and {cycles:.1f} warm cycles of {cycle:.2f} s for {plan.trials} trials and the rest. "
        f"The target of {TARGET} is {'met' if cycles <= TARGET else 'MISSED'}. The gap is {plan.gap / plan.profit:.1e}."
    )
    for workers in (int(word) for word in arguments if word.isdigit()):
        began = time.perf_counter()
        other = olefin.plan(plant, state, DECK, workers=workers)
        ratio = (time.perf_counter() - began) / clock
        print(
            f"On {workers} workers it takes {ratio:.2f} of that, and differs by {other.profit - plan.profit:,.0f}."
        )
    if "picture" in arguments:
        draw(plan)
    return plan


if __name__ == "__main__":
    main(sys.argv[1:])
