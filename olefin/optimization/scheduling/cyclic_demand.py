"""Whether the furnaces can crack the least rate of every feed, and what stands in the way if not."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from olefin.errors import SolveError
from olefin.optimization.scheduling.cyclic_data import LONGEST_CYCLE_DAYS, Case
from olefin.solvers.solution import Status


@dataclass(frozen=True)
class Loading:
    """The least rates, shared out so that the busiest furnace has the most time to spare."""

    used: list[bool]  # for each pair
    load: float  # the share of the busiest furnace's time
    feeds: list[str]  # those that set the load, and the furnaces that they fill
    furnaces: list[str]

    def describe(self) -> str:
        return (
            f"the least rates of {_listed('feed', self.feeds)} take {100 * self.load:.5g} % of the time of "
            f"{_listed('furnace', self.furnaces)} before any decoking"
        )


def lightest_loading(case: Case) -> Loading:
    """Share out the feeds' least rates, or raise if they cannot be met even without decoking."""
    wanted = {name: feed.least for name, feed in case.feeds.items() if feed.least}
    for name, least in wanted.items():
        capacity = sum(pair.rate for pair in case.pairs if pair.feed == name)
        if capacity <= least:
            cause = (
                f"its furnaces crack {capacity:g} t/day without decoking" if capacity else "it has no furnace"
            )
            raise SolveError(f"feed '{name}' needs at least {least:g} t/day, but {cause}", Status.INFEASIBLE)
    furnaces = case.furnaces
    time = [[*(float(pair.furnace == name) for pair in case.pairs), -1.0] for name in furnaces]
    demand = [
        [*(-pair.rate / wanted[name] * (pair.feed == name) for pair in case.pairs), 0.0] for name in wanted
    ]
    found = linprog([0] * len(case.pairs) + [1], time + demand, [0] * len(time) + [-1] * len(demand))
    if not found.success:
        raise SolveError(f"the feeds could not be shared among the furnaces: {found.message}")
    binds = np.abs(found.ineqlin.marginals) > 1e-9
    loading = Loading(
        [share > 1e-9 and pair.feed in wanted for pair, share in zip(case.pairs, found.x[:-1], strict=True)],
        found.fun,
        [name for name, is_tight in zip(wanted, binds[len(time) :], strict=True) if is_tight],
        [name for name, is_tight in zip(furnaces, binds[: len(time)], strict=True) if is_tight],
    )
    if loading.load >= 1:
        raise SolveError(
            f"the demand cannot be met: {loading.describe()}; "
            f"together they must fall by more than {100 * (1 - 1 / loading.load):.3g} %",
            Status.INFEASIBLE,
        )
    return loading


def no_time_to_decoke(case: Case, loading: Loading) -> SolveError:
    """Build the error for a demand that fits without decoking, but in no cycle that is allowed."""
    limit = f"a cycle of at most {LONGEST_CYCLE_DAYS:g} days"
    if case.max_processing_days < LONGEST_CYCLE_DAYS:
        limit = f"a cycle in which a furnace cracks one feed for at most {case.max_processing_days:g} days"
    cause = loading.describe() if loading.feeds else f"unused pairs each take {case.epsilon:g} of a decoke"
    return SolveError(
        f"the demand cannot be met: {cause}, and the decokes do not fit in {limit}", Status.INFEASIBLE
    )


def _listed(kind: str, names: list[str]) -> str:
    return f"{kind}{'s' * (len(names) > 1)} " + ", ".join(f"'{name}'" for name in names)
