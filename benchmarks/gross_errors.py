"""Power and wrong accusations of each strategy, with one, two and three biased meters.

Power is the share of biased meters set aside. "Wrong" is the number of sound ones set aside in a trial.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from olefin.estimation.linear.gross_errors import STRATEGIES
from tests.estimation.networks import analysis_of, from_public, noisy, random_network

TRIALS, SIZES = 4000, (5, 15)


def compare(table):
    analysis, rows = analysis_of(table), {}
    for name in (name for name in STRATEGIES if name != "none"):
        rows[name] = {}
        for count in range(4):
            random, right, wrong = np.random.default_rng(count), [], []
            for _ in range(TRIALS):
                biased = set(random.choice(len(table), count, replace=False).tolist())
                accused = set(STRATEGIES[name](analysis.of(noisy(table, random, biased, SIZES)), 0.05))
                right.append(len(accused & biased))
                wrong.append(len(accused - biased))
            if count:
                rows[name] |= {f"power {count}": np.mean(right) / count, f"wrong {count}": np.mean(wrong)}
            else:
                rows[name]["false alarms"] = np.mean(np.array(wrong) > 0)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    networks = {"A synthetic network": random_network(40, unmeasured=0, reach=4)}
    if folder := os.environ.get("OLEFIN_REFERENCE_DATA"):
        networks["Serth and Heenan"] = from_public(Path(folder) / "serth_heenan_steam")
    else:
        print(
            "OLEFIN_REFERENCE_DATA is not set, so the Serth and Heenan network is left out.", file=sys.stderr
        )
    for title, network in networks.items():
        print(f"{title}, {len(network)} streams", compare(network).round(3).to_string(), sep="\n")
