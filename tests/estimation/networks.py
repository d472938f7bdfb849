"""Flow networks for tests and benchmarks, with the textbook formulas beside them."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import linalg

from olefin.estimation import Measurement
from olefin.estimation.fit import Fit
from tests.harness import DATA

BYPASS = DATA / "barbosa2003-bypass"


def bypass():
    table = pd.read_csv(BYPASS / "streams.csv", dtype={"stream": str})
    names = {"measured_kg_per_min": "measured", "sigma_kg_per_min": "sigma", "true_kg_per_min": "true"}
    return table.rename(columns=names)[["stream", "from", "to", *names.values()]]


def from_public(folder):
    names = {"from_node": "from", "to_node": "to", "true_flow": "true"}
    return pd.read_csv(
        folder / "streams.csv", dtype={"stream": str, "from_node": str, "to_node": str}
    ).rename(columns=names)


def saved(table, folder):
    table.drop(columns="true", errors="ignore").to_csv(folder / "streams.csv", index=False)
    return folder / "streams.csv"


def random_network(streams, unmeasured=0.2, reach=12, seed=0):
    """Material follows random paths between nodes at most `reach` apart, so the true flows balance."""
    random, nodes, flows = np.random.default_rng(seed), max(streams // 3, 2), {}
    while len(flows) < streams:
        path = random.integers(nodes) + np.cumsum(
            random.integers(1, reach + 1, 8) * random.choice([-1, 1, 1], 8)
        )
        ends, amount = ["env", *(f"n{k % nodes}" for k in path), "env"], random.lognormal(3, 1)
        for pair in itertools.pairwise(ends):
            if pair[0] != pair[1]:
                flows[pair] = flows.get(pair, 0) + amount
    table = pd.DataFrame(
        [(f"s{k}", *pair, flow) for k, (pair, flow) in enumerate(flows.items())],
        columns=["stream", "from", "to", "true"],
    )
    table["sigma"] = 0.02 * table["true"]
    table["measured"] = random.normal(table["true"], table["sigma"])
    table.loc[random.random(len(table)) < unmeasured, ["measured", "sigma"]] = np.nan
    return table


def incidence(table):
    nodes = sorted({*table["from"], *table["to"]} - {"env", "ENV", "environment"})
    return np.array([(table["to"] == node).astype(float) - (table["from"] == node) for node in nodes])


def dense_answer(table):
    """Values, sigmas (NaN where unobservable) and redundancy, from the null space of the balances."""
    basis, known = linalg.null_space(incidence(table)), table["measured"].notna().to_numpy()
    weighted = basis[known] / table["sigma"].to_numpy()[known, None]
    gain = basis @ np.linalg.pinv(weighted, 1e-10)
    hidden = abs(basis @ linalg.null_space(weighted, 1e-10)).max(axis=1, initial=0) > 1e-8
    values = gain @ (table["measured"] / table["sigma"]).to_numpy()[known]
    sigmas, redundancy = (
        np.linalg.norm(gain, axis=1),
        known.sum() - np.linalg.matrix_rank(weighted, rtol=1e-10),
    )
    return np.where(hidden, np.nan, values), np.where(hidden, np.nan, sigmas), redundancy


def model_of(table):
    """A user's own Pyomo model of a fully measured network, and its measurements."""
    m, balances = pyo.ConcreteModel(), incidence(table).tolist()
    m.flow = pyo.Var(range(len(table)))
    m.balance = pyo.Constraint(
        range(len(balances)),
        rule=lambda m, n: sum(a * m.flow[k] for k, a in enumerate(balances[n]) if a) == 0,
    )
    return m, [
        Measurement(row.stream, m.flow[k], row.measured, row.sigma)
        for k, row in enumerate(table.itertuples())
    ]


def analysis_of(table):
    """The engine's linear analysis, to which a Monte Carlo study can hand readings directly."""
    m, measurements = model_of(table)
    return Fit(m, measurements).evidence().analysis


def noisy(table, random, biased=(), sizes=(2, 7)):
    errors = random.normal(size=len(table))
    errors[list(biased)] += random.uniform(*sizes, len(biased)) * random.choice([-1, 1], len(biased))
    return table["true"].to_numpy() + errors * table["sigma"].to_numpy()
