"""Time the product beside its baselines. Sides that disagree end the run with an error; a missed target does not."""

import argparse
import os
import platform
import re
import sys
from importlib.metadata import distributions
from pathlib import Path

from benchmarks.speed.pairs import PAIRS, SWARM_ITERATIONS, USUAL

_LIBRARIES = ("olefin", "pyomo", "idaes-pse", "casadi", "numpy", "scipy", "cantera", "pyomo-pounce")


def machine():
    cpus = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpus.read_text()) if cpus.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = {found.name.lower().replace("_", "-"): found.version for found in distributions()}
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB, "
        f"{platform.system()}, load {os.getloadavg()[0]:.1f}; one thread a side\n"
        f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {versions.get(name, 'not installed')}" for name in _LIBRARIES)
    )


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument(
        "pairs", nargs="*", metavar="PAIR", help=f"{', '.join(PAIRS)}; by default the first six"
    )
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    parser.add_argument(
        "--swarm-iterations", type=int, default=SWARM_ITERATIONS, metavar="N", help="fewer, for a trial"
    )
    given = parser.parse_args()
    if unknown := [name for name in given.pairs if name not in PAIRS]:
        parser.error(f"unknown pair '{unknown[0]}'; choose from {', '.join(PAIRS)}")
    if min(given.repeats, given.swarm_iterations) < 1:
        parser.error("--repeats and --swarm-iterations must be at least 1")
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{machine()}\nTimes are medians, with their ranges.")
    for name in given.pairs or USUAL:
        print(f"\n{name}: {PAIRS[name].__doc__}")
        PAIRS[name](given.repeats, *([given.swarm_iterations] if name == "swarm" else []))


if __name__ == "__main__":
    main()
