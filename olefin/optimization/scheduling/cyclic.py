"""The most profitable repeating cycle of runs and decokes, for furnaces whose yields decay."""

import math
import os
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.messages import Notice
from olefin.optimization.scheduling.cyclic_check import faults_of
from olefin.optimization.scheduling.cyclic_data import LONGEST_CYCLE_DAYS, Case, Pair, read_case
from olefin.optimization.scheduling.cyclic_demand import lightest_loading, no_time_to_decoke
from olefin.optimization.scheduling.cyclic_model import build_model
from olefin.results import Result
from olefin.solvers.minlp import check_settings, solve_minlp
from olefin.solvers.record import study
from olefin.solvers.solution import Status

_MEASURED_BEST = "it was measured to be faster than Bonmin on the published cyclic problems"
_NO_TIME = 1e-8  # of the cycle; what IPOPT leaves of a zero


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CyclicSchedule(Result):
    """A feasible repeating cycle of runs and decokes. It is proven the best only if its status is "ok".

    Attributes
    ----------
    profit_per_day : float
        Earnings less the cost of decoking, in USD/day.
    bound : float or None
        No cycle earns more, in USD/day. None if the search was stopped before it had one.
    gap : float or None
        `bound` less `profit_per_day`, as a share of the latter.
    cycle_days : float
        The cycle's length, which all furnaces share.
    solver : str
        The solver that ran.
    solver_reason : str
        Why that solver was used.
    stop_reason : str
        Why the search ended.
    runs : pandas.DataFrame
        For each `furnace` and `feed` in use: the number of `runs`, the `run_days` of one, the `processing_days` of
        all, and `t_per_day` and `profit_per_day` as means over the cycle.
    feeds : pandas.DataFrame
        By feed: the mean `t_per_day`, and its `least` and `most`.
    furnaces : pandas.DataFrame
        By furnace: `running_days`, `decoking_days` and `idle_days` in a cycle.
    timeline : pandas.DataFrame
        The bars of the Gantt chart: `furnace`, `feed`, `kind` (run or decoke), `start_day` and `end_day`.
    """

    profit_per_day: float
    bound: float | None
    gap: float | None
    cycle_days: float
    solver: str
    solver_reason: str
    stop_reason: str
    runs: pd.DataFrame
    feeds: pd.DataFrame
    furnaces: pd.DataFrame
    timeline: pd.DataFrame
    _is_checked = True

    def summary(self) -> str:
        """Describe the cycle's length, its profit and its bound."""
        standing = "Proven optimal" if self.status == "ok" else f"Not proven optimal ({self.stop_reason})"
        bound = "there is no bound yet"
        if self.bound is not None and self.gap is not None:
            bound = f"no cycle earns more than {self.bound:,.2f} USD/day, a gap of {100 * self.gap:.4f} %"
        return (
            f"A cycle of {self.cycle_days:.2f} days earns {self.profit_per_day:,.2f} USD/day. "
            f"{standing}: {bound}. Solved by {self.solver}, because {self.solver_reason}."
        )


@study
def schedule_cyclic(
    pairs: str | os.PathLike[str],
    feeds: str | os.PathLike[str],
    max_runs: int,
    *,
    max_processing_days: float | None = None,
    epsilon: float = 0.0,
    solver: str | None = None,
    time_limit: float | None = 300.0,
    gap: float = 1e-6,
) -> CyclicSchedule:
    """Choose the cycle's length, and how often and how long each furnace cracks each feed.

    Parameters
    ----------
    pairs : path
        A table with a row for each feed that each furnace can crack. The manual's scheduling page gives its columns.
    feeds : path
        A table of each feed's least and most mean rate, in t/day.
    max_runs : int
        The most runs of one pair in a cycle, from 1 to 200. It often binds, and a higher one takes longer.
    max_processing_days : float, optional
        The most days that one pair runs in a cycle, over all its runs. By default there is no limit.
    epsilon : float, default 0
        The share of a decoke's time and cost that an unused pair pays. The published problems have 0.01.
    solver : {"highs", "bonmin"}, optional
        Outer approximation with HiGHS, which is the default, or Bonmin.
    time_limit : float or None, default 300
        Seconds of search, after which the best cycle so far is given, as after Ctrl-C. None is no limit.
    gap : float, default 1e-6
        The search ends when the bound is within this share of the profit.

    Returns
    -------
    CyclicSchedule
        The best cycle that was found, checked against the two tables.

    Raises
    ------
    InputError
        If a table cannot be read, or an argument is out of range.
    SolveError
        If the feeds' least rates cannot be met, or no cycle was found in time.
    """
    check_settings(time_limit, gap, solver)
    case = read_case(pairs, feeds, max_runs, max_processing_days, epsilon)
    loading = lightest_loading(case)
    model = build_model(case, with_tangents=solver != "bonmin")
    for p, is_used in enumerate(loading.used):
        model.has_run[p, 1].value = int(is_used)
    outcome = solve_minlp(
        model, time_limit=time_limit, gap=gap, start=True, convex=True, solver=solver or "highs"
    )
    if outcome.status == Status.INFEASIBLE:
        raise no_time_to_decoke(case, loading)
    if outcome.objective is None:
        raise SolveError(f"no cycle was found: {outcome.message}", outcome.status)

    cycle_days, plan = _shortest_cycle(case, model)
    runs, timeline = _runs(plan, cycle_days), _timeline(case, plan)
    unused = sum(pair.decoke_cost for pair in case.pairs if pair not in plan)
    profit = float(runs["profit_per_day"].sum()) - case.epsilon * unused / cycle_days
    faults = faults_of(case, timeline, cycle_days, profit)
    near = 1e-5 * max(abs(profit), 1.0)
    if profit < outcome.objective - near or (outcome.bound is not None and profit > outcome.bound + near):
        faults.append(f"it earns {profit:.8g} a day, where the solver claims {outcome.objective:.8g}")
    if faults:
        raise SolveError(f"the solver's cycle failed its check: {'; '.join(faults)}")
    bound = None if outcome.bound is None else max(outcome.bound, profit)
    return CyclicSchedule(
        status=outcome.status,
        warnings=tuple(_warnings(case, plan, pyo.value(model.cycle_days), profit)),
        profit_per_day=profit,
        bound=bound,
        gap=None if bound is None else (bound - profit) / max(abs(profit), 1.0),
        cycle_days=cycle_days,
        solver=outcome.solver,
        solver_reason=outcome.reason if solver else _MEASURED_BEST,
        stop_reason=outcome.message,
        runs=runs,
        feeds=_feeds(case, runs),
        furnaces=_furnaces(case, plan, cycle_days),
        timeline=timeline,
    )


_Plan = dict[Pair, tuple[int, float]]  # the number of runs, and the days of each


def _shortest_cycle(case: Case, model: Any) -> tuple[float, _Plan]:
    """Read the model's cycle, and reduce it to one repeat if it is a shorter cycle several times over."""
    days, plan = pyo.value(model.cycle_days), {}
    for p, pair in enumerate(case.pairs):
        count = round(sum(model.has_run[p, :].value))
        if count and model.share[p].value > _NO_TIME:
            plan[pair] = (count, model.share[p].value * days / count)
    if not plan or (case.epsilon and len(plan) < len(case.pairs)):  # unused pairs pay once a cycle
        return days, plan
    times = math.gcd(*(count for count, _ in plan.values()))
    return days / times, {pair: (count // times, length) for pair, (count, length) in plan.items()}


def _runs(plan: _Plan, cycle_days: float) -> pd.DataFrame:
    rows = []
    for pair, (count, days) in plan.items():
        value = pair.lasting_value * days - pair.fading_value * math.expm1(-pair.decay * days) / pair.decay
        a_day = count / cycle_days
        profit = (pair.rate * value - pair.decoke_cost) * a_day
        rows.append([pair.furnace, pair.feed, count, days, count * days, pair.rate * days * a_day, profit])
    columns = ["furnace", "feed", "runs", "run_days", "processing_days", "t_per_day", "profit_per_day"]
    return pd.DataFrame(rows, columns=columns)


def _timeline(case: Case, plan: _Plan) -> pd.DataFrame:
    """Order each furnace's runs. The order does not change the profit, so each feed's are spread evenly."""
    rows = []
    for furnace in case.furnaces:
        own = {pair: count for pair, (count, _) in plan.items() if pair.furnace == furnace}
        turns = [((k + 0.5) / count, pair) for pair, count in own.items() for k in range(count)]
        day = 0.0
        for _, pair in sorted(turns, key=lambda turn: turn[0]):
            for kind, days in (("run", plan[pair][1]), ("decoke", pair.decoke_days)):
                rows.append([furnace, pair.feed, kind, day, day + days])
                day += days
    return pd.DataFrame(rows, columns=["furnace", "feed", "kind", "start_day", "end_day"])


def _feeds(case: Case, runs: pd.DataFrame) -> pd.DataFrame:
    rates = runs.groupby("feed")["t_per_day"].sum()
    rows = [[name, rates.get(name, 0.0), feed.least, feed.most] for name, feed in case.feeds.items()]
    return pd.DataFrame(rows, columns=["feed", "t_per_day", "least", "most"]).set_index("feed")


def _furnaces(case: Case, plan: _Plan, cycle_days: float) -> pd.DataFrame:
    rows = []
    for furnace in case.furnaces:
        own = [(pair, *plan[pair]) for pair in plan if pair.furnace == furnace]
        running = math.fsum(count * days for _, count, days in own)
        decoking = math.fsum(count * pair.decoke_days for pair, count, _ in own)
        rows.append([furnace, running, decoking, max(cycle_days - running - decoking, 0.0)])
    return pd.DataFrame(rows, columns=["furnace", "running_days", "decoking_days", "idle_days"]).set_index(
        "furnace"
    )


def _warnings(case: Case, plan: _Plan, cycle_days: float, profit: float) -> list[str]:
    warnings = list(case.warnings)
    if not plan:
        warnings.append(Notice("No furnace runs in this cycle.", "odd_cycle"))
    elif cycle_days > 0.999 * LONGEST_CYCLE_DAYS:
        words = (
            f"The cycle is at the longest that is considered, {LONGEST_CYCLE_DAYS:g} days. The model knows no "
            "limit on a run's length: limit the processing days."
        )
        warnings.append(Notice(words, "odd_cycle"))
    if profit < 0:
        warnings.append(Notice(f"Even the best cycle found loses {-profit:,.2f} USD/day.", "loss"))
    return warnings
