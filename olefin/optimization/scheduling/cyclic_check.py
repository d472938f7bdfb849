"""The check of a cyclic schedule, from its timeline and the input tables alone."""

import math
from collections import defaultdict
from itertools import pairwise

import pandas as pd
from scipy.integrate import quad

from olefin.optimization.scheduling.cyclic_data import Case, Pair

_TOLERANCE = 1e-6  # relative


def faults_of(case: Case, timeline: pd.DataFrame, cycle_days: float, profit_per_day: float) -> list[str]:
    """List each rule that the timeline breaks, and the stated profit if the timeline does not earn it."""
    pairs = {(pair.furnace, pair.feed): pair for pair in case.pairs}
    faults, lengths, steps_of = [], defaultdict(list), defaultdict(list)
    for step in timeline.sort_values("start_day", kind="stable").itertuples():
        if (step.furnace, step.feed) not in pairs:
            return [f"furnace '{step.furnace}' cannot crack feed '{step.feed}'"]
        steps_of[step.furnace].append(step)
        if step.kind == "run":
            lengths[pairs[step.furnace, step.feed]].append(step.end_day - step.start_day)

    near = _TOLERANCE * cycle_days
    for furnace, steps in steps_of.items():
        unused = sum(p.decoke_days for p in case.pairs if p.furnace == furnace and p not in lengths)
        days = [0.0, *(day for step in steps for day in (step.start_day, step.end_day))]
        if not all(first <= second + near for first, second in pairwise(days)):
            faults.append(f"the steps of furnace '{furnace}' overlap")
        if not max(days) + case.epsilon * unused <= cycle_days + near:
            faults.append(f"furnace '{furnace}' needs longer than the cycle")
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            if step.kind == "run" and not (
                following
                and (following.kind, following.feed) == ("decoke", step.feed)
                and following.end_day - following.start_day >= pairs[furnace, step.feed].decoke_days - near
            ):
                faults.append(
                    f"the run of furnace '{furnace}' from day {step.start_day:g} has no full decoke"
                )

    tonnes = dict.fromkeys(case.feeds, 0.0)
    for pair, runs in lengths.items():
        tonnes[pair.feed] += pair.rate * sum(runs)
        place = f"furnace '{pair.furnace}' cracks feed '{pair.feed}'"
        if len(runs) > case.max_runs:
            faults.append(f"{place} in {len(runs)} runs, above the most of {case.max_runs}")
        if sum(runs) > case.max_processing_days + near:
            faults.append(f"{place} for {sum(runs):g} days, above the most of {case.max_processing_days:g}")
    for name, feed in case.feeds.items():
        rate = tonnes[name] / cycle_days
        if not feed.least * (1 - _TOLERANCE) <= rate <= feed.most * (1 + _TOLERANCE):
            faults.append(
                f"feed '{name}' is cracked at {rate:g} t/day, outside {feed.least:g} to {feed.most:g}"
            )

    amounts = [_earnings(pair, days) for pair, runs in lengths.items() for days in runs]
    amounts += [-pair.decoke_cost * (len(lengths.get(pair, ())) or case.epsilon) for pair in case.pairs]
    earned, turnover = sum(amounts) / cycle_days, sum(map(abs, amounts)) / cycle_days
    if not abs(earned - profit_per_day) <= 10 * _TOLERANCE * max(turnover, 1.0):
        faults.append(f"the timeline earns {earned:.8g} a day, not {profit_per_day:.8g}")
    return faults


def _earnings(pair: Pair, days: float) -> float:
    """Integrate a run's earnings numerically, so that a slip in the model's closed form would show."""
    fading = quad(lambda age: math.exp(-pair.decay * age), 0, min(days, 40 / pair.decay))[0]
    return pair.rate * (pair.lasting_value * days + pair.fading_value * fading)
