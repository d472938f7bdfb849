"""The calibration's error on runs that it did not see, beside simpler predictions."""

import tempfile
import time
from pathlib import Path

import pandas as pd

import olefin
from olefin.example import FOLDER
from scripts.full_scheme.cases import rms
from tests.harness import DATA

if __name__ == "__main__":
    measured = pd.read_csv(FOLDER / "measured.csv", index_col=0).iloc[:, :6]
    thesis = pd.read_csv(DATA / "braskem-furnaces/published_model.csv", index_col=0).groupby("run").last()
    feeds = measured.index.str.split("-").str[0]
    siblings = (measured.groupby(feeds).transform("sum") - measured) / 2
    print(f"the thesis, with its patch: {rms(thesis[measured.columns] - measured):.2f}")
    print(f"the mean of a run's two siblings: {rms(siblings - measured):.2f}")
    for kinetics, holds in (("published", False), ("published", True), ("full", True)):
        began, tables = time.perf_counter(), [FOLDER / "runs.csv", FOLDER / "measured.csv"]
        result = olefin.calibrate(*tables, cross_validate=True, kinetics=kinetics, hold_unmeasured=holds)
        title = f"{kinetics}, hold_unmeasured={holds}, {time.perf_counter() - began:.0f} s"
        print(title, result, result.runs.round(2), sep="\n")

    with tempfile.TemporaryDirectory() as scratch:
        for feed in ("ethane", "propane"):
            tables = [Path(scratch, name) for name in ("runs.csv", "measured.csv")]
            for path in tables:
                pd.read_csv(FOLDER / path.name, index_col=0)[feeds != feed].to_csv(path)
            mine = Path(scratch, "mine.toml")
            mine.write_text(olefin.calibrate(*tables, hold_unmeasured=False).to_toml("mine"))
            misses = olefin.simulate_furnaces(FOLDER / "runs.csv", mine).runs[
                measured.columns.str.split().str[0]
            ]
            print(f"all {feed} runs left out: {rms((misses - measured.to_numpy())[feeds == feed]):.2f}")
