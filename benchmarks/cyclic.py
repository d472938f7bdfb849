"""The six cyclic schedules of Jain and Grossmann with each solver. Needs OLEFIN_REFERENCE_DATA."""

import os
import sys
import time
from pathlib import Path

import pandas as pd

from olefin.optimization.scheduling.cyclic import schedule_cyclic

SECONDS = 60


def measure(folder, case, solver):
    began = time.perf_counter()
    found = schedule_cyclic(
        *(folder / f"example{case.example}_{table}.csv" for table in ("pairs", "feeds")),
        case.K,
        max_processing_days=case.U_days,
        epsilon=case.epsilon,
        solver=solver,
        time_limit=SECONDS,
    )
    seconds = time.perf_counter() - began
    is_published = pd.notna(case.published_profit_usd_per_day)
    answer = case.published_profit_usd_per_day if is_published else case.computed_profit_usd_per_day
    gap = "none" if found.gap is None else f"{found.gap:.1e}"
    print(
        f"{case.instance:14}{solver:7}{seconds:6.1f} s  {found.status:11}{found.profit_per_day:12.4f}  "
        f"{found.profit_per_day / answer - 1:+.1e} from the {'published' if is_published else 'computed'}, gap {gap}",
        flush=True,
    )
    if found.status == "interrupted":
        raise KeyboardInterrupt


if __name__ == "__main__":
    if not (root := os.environ.get("OLEFIN_REFERENCE_DATA")):
        print("Skipped: OLEFIN_REFERENCE_DATA is not set.")
        sys.exit()
    folder = Path(root) / "jain_grossmann_cyclic_scheduling"
    for solver in ("highs", "bonmin"):
        for case in pd.read_csv(folder / "answers.csv").itertuples():
            measure(folder, case, solver)
