"""Time and peak memory of reconciling ever larger networks. Run it on a quiet machine."""

import statistics
import tempfile

from benchmarks.speed.processes import run

REPEATS = 3
# A child writes the table, since a large parent would count in every child's peak memory.
_WRITE = """
import pathlib, sys
from tests.estimation.networks import random_network, saved
print(saved(random_network(int(sys.argv[1]), reach=int(sys.argv[2])), pathlib.Path(sys.argv[3])))
"""
_RECONCILE = """
import sys, time, olefin
reconcile, start = olefin.reconcile_network, time.perf_counter()
reconcile(sys.argv[1])
print(time.perf_counter() - start)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for title, reach, sizes in (
            ("local", 12, (1000, 10_000, 100_000)),
            ("far-reaching", 10**6, (1000, 10_000)),
        ):
            before = None
            for streams in sizes:
                table = run("-c", _WRITE, streams, reach, folder).printed.strip()
                runs = [run("-c", _RECONCILE, table) for _ in range(REPEATS)]
                whole, inside = map(
                    statistics.median, zip(*((r.seconds, r.answer) for r in runs), strict=True)
                )
                ratio = f", {inside / before:.1f} times the last" if before else ""
                before = inside
                print(
                    f"{streams} streams, {title}: {whole:.1f} s, {max(r.megabytes for r in runs):.0f} MB; "
                    f"without imports {inside:.2f} s{ratio}"
                )
