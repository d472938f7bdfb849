"""Running both sides of each pair, and judging them. It imports no modelling library, so as to stay small."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.speed.processes import CHECKOUT, checkout_of, run, side

SWARM_ITERATIONS = 21
MODELLING_LIBRARIES = {"casadi", "idaes", "pyomo"}
_RELEASE, _RELEASED = "9d0d3f9", CHECKOUT / "tests/data/released/example"
_CYCLES = 6  # in each process, each with other noise
_POINTS_A_REPEAT = 5  # one furnace is quick, and its time depends on the point


def show(label, seconds, megabytes=None):
    """Print one side, and return its median."""
    spread = f"{min(seconds):.3g} to {max(seconds):.3g} in {len(seconds)}" if len(seconds) > 1 else "run once"
    memory = f", peak {megabytes:,.0f} MB" if megabytes else ""
    print(f"  {label}: {median(seconds):.3g} s ({spread}){memory}")
    return median(seconds)


def show_timed(label, found):
    return show(label, found.answer["seconds"], found.megabytes)


def show_whole(label, runs):
    return show(label, [found.seconds for found in runs], max(found.megabytes for found in runs))


def judge(words, target, is_met):
    print(f"  {words}; the target of {target} is {'met' if is_met else 'MISSED'}")


def agree(words, difference, allowed, unit):
    if not difference <= allowed:
        raise SystemExit(
            f"THE SIDES DISAGREE: {words} differ by {difference:.3g} {unit}, against {allowed:g}"
        )
    print(f"  {words} agree to {difference:.2g} {unit} (allowed: {allowed:g})")


def share_apart(first, second):
    return 100 * max(abs(a / b - 1) for a, b in zip(first, second, strict=True))


def _rto(example, folder=CHECKOUT):
    with tempfile.TemporaryDirectory() as out:
        files = example / "plant.toml", example / "data.csv"
        return run("-m", "olefin", "rto", *files, "--out", out, folder=folder)


def _agree_in_print(words, runs):
    """Every line that states money, such as the profits, the gains and the marginal values, must be the same."""
    first, *others = ([line for line in found.printed.splitlines() if "USD" in line] for found in runs)
    if not first or any(other != first for other in others):
        raise SystemExit(f"THE SIDES DISAGREE: {words} print different sums of money")
    print(f"  {words} print the same {len(first)} lines of money")


def rto(repeats):
    """`olefin rto` on the released gas plant as a whole process, beside importing pyomo.environ and idaes.core"""
    first, again, imports = [], [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:  # a copy of the package that has never run
            shutil.copytree(CHECKOUT / "olefin", f"{folder}/olefin", ignore=shutil.ignore_patterns("*.pyc"))
            first.append(_rto(_RELEASED, folder))
            imports.append(run("-c", "import pyomo.environ, idaes.core"))
            again.append(_rto(_RELEASED, folder))
    least = show_whole("the imports", imports)
    for label, runs, most in (("the very first run", first, 5), ("run again", again, 3.5)):
        ratio = show_whole(label, runs) / least
        judge(f"{ratio:.2f} times as long", f"at most {most}", ratio <= most)
    _agree_in_print("the runs", first + again)
    show_whole("olefin --help", [run("-m", "olefin", "--help") for _ in range(repeats)])


def release(repeats):
    """Warm cycle on the released gas plant, beside that of release 9d0d3f9, by turns"""
    with checkout_of(_RELEASE) as earlier:
        runs = {earlier: [], CHECKOUT: []}
        for folder in [*runs] * repeats:
            runs[folder].append(side("cycle.product", _CYCLES, folder=folder))
    then, now = (
        show(label, [x for found in own for x in found.answer["seconds"]], own[0].megabytes)
        for label, own in zip((_RELEASE, "this checkout"), runs.values(), strict=True)
    )
    profits = ([x for found in own for x in found.answer["profits"]] for own in runs.values())
    agree("the optimal profits", share_apart(*profits), 1e-4, "%")
    judge(f"{then / now:.2f} times as fast", "1.5", then / now >= 1.5)


def prices(repeats):
    """Optimising again after propylene's price moves by 20 %, beside the same model through .nl files and POUNCE"""
    ours, theirs = side("prices.product", repeats), side("prices.baseline", repeats)
    fast, slow = show_timed("olefin, one optimisation", ours), show_timed("pyomo-pounce", theirs)
    whole, best = ours.answer["whole"], theirs.answer["profits"]
    call = show("olefin.optimize, with its next move, second optimum, sigmas and tables", whole["seconds"])
    apart = max(share_apart(ours.answer["profits"], best), share_apart(whole["profits"], best))
    agree("the optimal profits", apart, 1e-4, "%")
    gains = ", ".join(f"{a - b:,.1f}" for a, b in zip(best, theirs.answer["unmoved"], strict=True))
    print(f"  USD/h gained over the last optimum's set points: {gains}")
    print(f"  the one optimisation is {slow / fast:.1f} times as fast")
    judge(f"olefin.optimize is {slow / call:.1f} times as fast", "20", slow / call >= 20)


def line_up(repeats):
    """A what-if case with a line-up that is new to the process, beside a case on the plant that is already built"""
    found = side("what_if.cases", repeats).answer
    warm = show("a warm case", found["warm"]["seconds"])
    other = show("another line-up", found["line_up"]["seconds"])
    apart = max(share_apart(own["profits"], own["checks"]) for own in found.values())
    agree("the cases' profits and those of olefin.optimize", apart, 1e-4, "%")
    judge(f"{other / warm:.1f} times as long", "at most 4", other / warm <= 4)


def naphtha(repeats):
    """`olefin rto` on the naphtha example as a whole process, beside the released gas plant"""
    runs = {CHECKOUT / "olefin/example/naphtha": [], _RELEASED: []}
    for example in [*runs] * repeats:
        runs[example].append(_rto(example))
    seconds = []
    for label, own in zip(("naphtha", "gas"), runs.values(), strict=True):
        seconds.append(show_whole(label, own))
        _agree_in_print("  its runs", own)
    judge(f"{seconds[0] / seconds[1]:.2f} times as long", "at most 3", seconds[0] / seconds[1] <= 3)


def imported_by(*arguments):
    lines = run("-X", "importtime", *arguments).errors.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def scale(repeats):
    """Loading, reconciling and optimising 50 furnaces, beside 5, on synthetic readings"""
    figures = []
    for furnaces in (5, 50):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data.csv"
            truth = side("large_plant.write_readings", furnaces, path).answer
            runs = [side("large_plant.study", furnaces, path) for _ in range(repeats)]
        whole = show_whole(f"{furnaces} furnaces, whole process", runs)
        steps = [found.answer["steps"] for found in runs]
        inside = show("  without imports", [sum(step.values()) for step in steps])
        print("    " + ", ".join(f"{key} {median(step[key] for step in steps):.3g} s" for key in steps[0]))
        apart = share_apart([found.answer["profit"] for found in runs], [truth] * repeats)
        agree("  the reconciled profit and the synthetic truth's", apart, 2, "%")
        figures.append((whole, inside, max(found.megabytes for found in runs)))
    whole, inside, memory = (large / small for small, large in zip(*figures, strict=True))
    judge(f"{whole:.1f} times the time ({inside:.1f} without imports)", "at most 8", whole <= 8)
    judge(f"{memory:.1f} times the memory", "at most 4", memory <= 4)


def swarm(repeats, iterations=SWARM_ITERATIONS):
    """Warm cycle on five furnaces, beside a particle swarm over a sequential simulation"""
    ours = side("cycle.product", repeats)
    fast = show_timed("olefin, reconciling and optimising", ours)
    show("  of which reconciling", ours.answer["reconciling"])
    theirs = side("sequential.baseline", iterations)
    slow, flock = show_timed(f"15 x {iterations} swarm, given the reconciled state", theirs), theirs.answer
    print(
        f"    {flock['simulations']} simulations ({flock['failed']} failed), {flock['passes']} recycle passes, "
        f"{100 * flock['integrating'] / slow:.0f} % of the time in the coils"
    )
    apart = share_apart(flock["own_profits"], flock["profits"])
    agree("the two models' profits at the swarm's best and worst points", apart, 0.1, "%")
    best, found = ours.answer["profits"][0], flock["profits"][0]
    print(
        f"  USD/h in olefin's model: {flock['profit_now']:,.0f} now, {best:,.0f} at olefin's optimum, "
        f"{found:,.0f} at the swarm's best{'' if flock['is_feasible'] else ', which breaks a limit'}"
    )
    if iterations != SWARM_ITERATIONS:
        print(f"  A TRIAL, NOT THE BENCHMARK: the thesis's swarm has {SWARM_ITERATIONS} iterations")
        return
    print(f"  {slow / fast:.0f} times as fast")


def furnace(repeats):
    """One furnace at a new point, beside shooting with Cantera"""
    points = _POINTS_A_REPEAT * repeats
    routes = {"initialize": "furnace.initialize()", "ipopt": 'SolverFactory("olefin.ipopt")'}
    ours = {label: side("furnace.product", points, route) for route, label in routes.items()}
    fast = min(show_timed(label, found) for label, found in ours.items())
    theirs = side("furnace.baseline", points)
    slow = show_timed(f"Cantera, {theirs.answer['shots']:.1f} shots a point", theirs)
    gaps = [
        [abs(a - b) for a, b in zip(*answers, strict=True)]
        for found in ours.values()
        for answers in zip(found.answer["answers"], theirs.answer["answers"], strict=True)
    ]
    agree("the firebox temperatures", max(gap[0] for gap in gaps), 0.5, "K")
    agree("the pressure drops", max(gap[1] for gap in gaps), 0.1, "kPa")
    agree("the outlet compositions", max(max(gap[2:]) for gap in gaps), 0.1, "mol%")
    print(f"  {slow / fast:.2f} times as fast, by the quicker route")


USUAL = {pair.__name__: pair for pair in (rto, release, prices, line_up, naphtha, scale)}
PAIRS = USUAL | {pair.__name__: pair for pair in (swarm, furnace)}
