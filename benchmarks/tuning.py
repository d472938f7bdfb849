"""Whether a calibration gives back the yields that it was not shown, on a synthetic plant.

The plant has a coil of its own, and the `full` kinetics with every rate shifted at random. Its readings have noise.
The errors are in wt% of the feed, root mean square, on runs that were not fitted. Arguments: the cases, then seeds.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import olefin
from olefin.estimation.tuning.calibration_bench import Bench
from olefin.estimation.tuning.calibration_factors import factors_of
from olefin.estimation.tuning.calibration_runs import MeasuredRun
from olefin.flowsheets.furnace_runs import read_runs
from olefin.properties import load_mechanism
from olefin.unit_models.cracking.furnace_results import ANALYSED
from scripts.full_scheme.cases import rms
from tests.flowsheets.plants import toy_plant

COIL = [{"tubes": 40, "outside_diameter": "90 mm", "wall": "6 mm", "length": "30 m"}]  # illustrative
SHIFT, KELVIN = np.log(1.5), 2.0  # one sigma of each rate's log, and of each run's thermocouple
FEEDS = {  # illustrative, in wt%, with an outlet temperature and a steam ratio
    "ethane": ({"C2H6": 95, "C3H8": 5}, 850, 0.3),
    "propane": ({"C2H6": 5, "C3H8": 93, "nC4H10": 2}, 840, 0.3),
    "butane": ({"C3H8": 3, "nC4H10": 72, "iC4H10": 25}, 835, 0.4),
    "naphtha": (
        {
            "P5": 17,
            "P6": 12,
            "P7": 6,
            "I5": 12,
            "I6": 17,
            "I7": 8,
            "N5": 3,
            "N6": 9,
            "N7": 8,
            "A6": 4,
            "A7": 4,
        },
        835,
        0.5,
    ),
}
CASES = {  # the feeds of the runs, what is measured, and its unit
    "gas": (["ethane", "propane"], ANALYSED, "mol%"),
    "four": (["ethane", "propane"], ("H2", "CH4", "C2H4", "C3H6"), "wt%"),
    "butane": (["butane"], ANALYSED, "mol%"),
    "butane_left": (["butane"], (*ANALYSED, "nC4H10", "iC4H10"), "wt%"),
    "naphtha": (["naphtha"], ANALYSED, "wt%"),
}


def table_of_runs(feeds, count, rng):
    rows = {
        f"{feed}-{k}": {
            "hydrocarbon flow (t/h)": rng.uniform(20, 26),
            "steam ratio (kg/kg)": steam * rng.uniform(0.9, 1.1),
            "inlet temperature (degC)": 630,
            "outlet temperature (degC)": degrees + shift,
            "outlet pressure (bar)": rng.uniform(1.8, 2),
            **{f"feed {j} (wt%)": share for j, share in shares.items()},
        }
        for feed, (shares, degrees, steam) in ((feed, FEEDS[feed]) for feed in feeds)
        for k, shift in enumerate(np.linspace(-12, 12, count))
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("run")


def campaign(cases, seeds, folder):
    base, plant = (
        load_mechanism("full"),
        toy_plant(("propane",), {"coils.own": COIL, "furnace_defaults.coil": "own"}),
    )
    bench, coil = Bench(base), plant.furnaces["F1"].sections

    def trials(table):
        table.to_csv(folder / "runs.csv")
        runs = read_runs(folder / "runs.csv", base)
        return {run.name: bench.trial(MeasuredRun(run, (), coil, "physical")) for run in runs}

    def yields(own, logs, kelvin=lambda: 0.0):
        rows = {name: pd.Series(t.at(logs, kelvin()).values, t.yields) for name, t in own.items()}
        return 100 * pd.DataFrame(rows).T.rename_axis("run")

    unseen = trials(table_of_runs(FEEDS, 2, np.random.default_rng(0)))
    before = yields(unseen, np.zeros(len(base.reactions)))
    heavy = [j for j in base.members("C5+") if j in before]
    for case, seed in ((case, seed) for case in cases for seed in seeds):
        (feeds, seen, unit), rng = CASES[case], np.random.default_rng(seed)
        shifts = {k: x for own in factors_of(base) for x in [rng.normal(0, SHIFT)] for k in own.numbers}
        truth = np.array([shifts[r.number] for r in base.reactions])
        read = yields(
            trials(table_of_runs(feeds, 6 // len(feeds), rng)), truth, lambda g=rng: g.normal(0, KELVIN)
        )
        read = read[list(seen)]
        if unit == "mol%":
            read /= [base.species[j].molar_mass for j in seen]
            read = 100 * read.div(read.sum(axis=1), axis=0)
        read += rng.normal(0, 0.05 + 0.005 * read)
        read.clip(lower=0).add_suffix(f" ({unit})").to_csv(folder / "measured.csv")
        began = time.perf_counter()
        result = olefin.calibrate(
            folder / "runs.csv",
            folder / "measured.csv",
            plant=plant,
            kinetics="full",
            heat_transfer="physical",
        )
        seconds = time.perf_counter() - began
        (folder / "mine.toml").write_text(result.to_toml("mine"))
        mine = load_mechanism(folder / "mine.toml")
        logs = np.log(
            [a.multiplier / b.multiplier for a, b in zip(mine.reactions, base.reactions, strict=True)]
        )
        true, after = yields(unseen, truth), yields(unseen, logs)
        errors = np.array([[own.get(r.number, 0.0) for r in base.reactions] for own in mine.rate_errors])
        sigmas = {
            name: pd.Series(100 * np.linalg.norm(t.at(logs).to_rates @ errors.T, axis=1), t.yields)
            for name, t in unseen.items()
        }
        is_own = true.index.str.split("-").str[0].isin(feeds)
        row = {"case": case, "seed": seed, "multipliers": len(result.multipliers), "seconds": seconds}
        for label, own in (("base", before), ("tuned", after)):
            miss = (own - true).where(true > 0.1)
            row[f"measured {label}"] = rms(miss.loc[is_own, list(seen)])
            row[f"unmeasured {label}"] = rms(miss[is_own].drop(columns=list(seen)))
            row[f"C4H6 {label}"] = rms(miss.loc[is_own, "C4H6"])
            row[f"C5+ {label}"] = rms((own - true).loc[is_own, heavy].sum(axis=1))
            row[f"other feeds {label}"] = rms(miss[~is_own])
        stated = pd.DataFrame(sigmas).T.where(true > 0.1)
        row |= {"rate_errors own": rms(stated[is_own]), "rate_errors other": rms(stated[~is_own])}
        yield row


if __name__ == "__main__":
    cases = [word for word in sys.argv[1:] if word in CASES] or list(CASES)
    seeds = [int(word) for word in sys.argv[1:] if word not in CASES] or [1, 2, 3]
    with tempfile.TemporaryDirectory() as scratch:
        table = pd.DataFrame(campaign(cases, seeds, Path(scratch))).set_index(["case", "seed"])
    table = table[sorted(table, key=lambda name: name.rpartition(" ")[0])]
    print(table.T.round(2).to_string(), table.groupby("case", sort=False).agg(rms).T.round(2), sep="\n\n")
