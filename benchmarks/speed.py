"""Time and peak memory of whole processes, beside importing the libraries alone. Run it on a quiet machine."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.estimation.networks import random_network, saved

REPEATS = 3
_NETWORK = """
import sys, time, olefin
reconcile, start = olefin.reconcile_network, time.perf_counter()
reconcile(sys.argv[1])
print(time.perf_counter() - start)
"""


def measure(*arguments):
    """Median seconds, peak megabytes, and what the last run printed."""
    seconds, megabytes = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            printed = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"{arguments} failed")
        seconds.append(time.perf_counter() - start)
        megabytes.append(usage.ru_maxrss / 1024)
    return statistics.median(seconds), max(megabytes), printed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        imports, memory, _ = measure("-c", "import pyomo.environ, idaes.core")
        print(f"importing Pyomo and IDAES: {imports:.1f} s, {memory:.0f} MB")
        seconds, memory, _ = measure("-m", "olefin", "demo", "--out", folder)
        print(f"olefin demo: {seconds:.1f} s, {memory:.0f} MB, {seconds / imports:.1f} times the imports")
        print("  its target of 30 s and 1.5 GB is", "met" if seconds <= 30 and memory <= 1500 else "MISSED")
        for title, reach, sizes in (
            ("local", 12, (1000, 10_000, 100_000)),
            ("far-reaching", 10**6, (1000, 10_000)),
        ):
            before = None
            for streams in sizes:
                table = saved(random_network(streams, reach=reach), Path(folder))
                seconds, memory, printed = measure("-c", _NETWORK, table)
                ratio = f", {float(printed) / before:.1f} times the last" if before else ""
                before = float(printed)
                print(
                    f"{streams} streams, {title}: {seconds:.1f} s, {memory:.0f} MB; "
                    f"without imports {before:.2f} s{ratio}"
                )
