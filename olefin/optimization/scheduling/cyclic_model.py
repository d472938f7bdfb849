"""The cyclic schedule of Jain and Grossmann (1998), in variables that make it convex.

Profit per day is a ratio, since it is divided by the cycle's length. With cycles, runs and processing time
each counted per day, the constraints are linear and the earnings are concave.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.optimization.scheduling.cyclic_data import LONGEST_CYCLE_DAYS, Case

# An unused pair earns nothing however many runs it is credited with. A few keep its run length defined.
_RUNS_IF_UNUSED = 0.01
_TANGENTS = 12


def build_model(case: Case, with_tangents: bool) -> Any:
    """Build the model. Its tangents are redundant, but spare outer approximation the rounds that would find them."""
    pairs, counts = dict(enumerate(case.pairs)), range(1, case.max_runs + 1)
    shortest, longest = _cycle_range(case)
    period = math.sqrt(shortest * longest)  # counting per period, not per day, keeps the numbers near 1
    fewest, most = period / longest, period / shortest

    m = pyo.ConcreteModel()
    m.cycles = pyo.Var(bounds=(fewest, most), initialize=1)
    m.cycle_days = pyo.Expression(expr=period / m.cycles)
    m.has_run = pyo.Var(pairs, counts, domain=pyo.Binary, initialize=0)  # a pair has at least so many
    m.repeats = pyo.Var(pairs, counts, bounds=(0, most), initialize=0)  # has_run * cycles
    m.clean_starts = pyo.Var(pairs, bounds=(_RUNS_IF_UNUSED * fewest, None), initialize=1)
    m.share = pyo.Var(pairs, bounds=(0, 1), initialize=0)  # of the furnace's time
    m.fresh_share = pyo.Var(pairs, bounds=(0, 1), initialize=0)  # the same, weighted by exp(-decay * age)

    m.products = pyo.ConstraintList()
    for p in pairs:
        for k in counts:
            has_run, repeats = m.has_run[p, k], m.repeats[p, k]
            m.products.add(repeats <= most * has_run)
            m.products.add(m.cycles - repeats <= most * (1 - has_run))
            m.products.add(repeats <= (m.repeats[p, k - 1] if k > 1 else m.cycles))
            if k > 1:
                m.products.add(has_run <= m.has_run[p, k - 1])

    runs = {p: sum(m.repeats[p, k] for k in counts) for p in pairs}
    unused = {p: m.cycles - m.repeats[p, 1] for p in pairs}
    decokes_a_day = {p: (runs[p] + case.epsilon * unused[p]) / period for p in pairs}

    m.starts, m.fading, m.use, m.tangents = (pyo.ConstraintList() for _ in range(4))
    for p, pair in pairs.items():
        share, starts, decay = m.share[p], m.clean_starts[p], pair.decay * period
        m.starts.add(starts == runs[p] + _RUNS_IF_UNUSED * unused[p])
        m.fading.add(m.fresh_share[p] <= starts / decay * (1 - pyo.exp(-decay * share / starts)))
        m.use.add(share <= min(case.feeds[pair.feed].most / pair.rate, 1) * m.has_run[p, 1])
        m.use.add(share <= min(case.max_processing_days, longest) / period * m.repeats[p, 1])
        for left in np.linspace(1, 0, _TANGENTS, endpoint=False) ** 2 if with_tangents else ():
            slope = (1 - left + left * math.log(left)) / decay
            m.tangents.add(m.fresh_share[p] <= left * share + slope * starts)

    m.supply, m.time = pyo.ConstraintList(), pyo.ConstraintList()
    for name, feed in case.feeds.items():
        if own := [p for p in pairs if pairs[p].feed == name]:
            size = feed.least or max(pairs[p].rate for p in own)
            cracked = sum(pairs[p].rate / size * m.share[p] for p in own)
            m.supply.add((feed.least / size, cracked, feed.most / size))
            if feed.least:
                m.supply.add(sum(m.has_run[p, 1] for p in own) >= 1)
                m.supply.add(sum(m.repeats[p, 1] for p in own) >= m.cycles)
    for furnace in case.furnaces:
        own = [p for p in pairs if pairs[p].furnace == furnace]
        m.time.add(sum(m.share[p] + pairs[p].decoke_days * decokes_a_day[p] for p in own) <= 1)

    m.profit = pyo.Objective(
        expr=sum(
            pair.rate * (pair.lasting_value * m.share[p] + pair.fading_value * m.fresh_share[p])
            - pair.decoke_cost * decokes_a_day[p]
            for p, pair in pairs.items()
        ),
        sense=pyo.maximize,
    )
    return m


def _cycle_range(case: Case) -> tuple[float, float]:
    """Bound the length of a feasible cycle, in days. The closer the bounds, the shorter the search."""
    shortest, longest = min(pair.decoke_days for pair in case.pairs), LONGEST_CYCLE_DAYS
    spare, decoking = float(len(case.furnaces)), 0.0
    for name, feed in case.feeds.items():
        if feed.least:
            own = [pair for pair in case.pairs if pair.feed == name]
            spare -= feed.least / max(pair.rate for pair in own)
            decoking += min(pair.decoke_days for pair in own)
            longest = min(longest, case.max_processing_days * sum(pair.rate for pair in own) / feed.least)
    return min(max(shortest, decoking / spare), longest), longest
