"""The loop that searches for a plan, runs it through the rigorous model, and corrects it until it holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from olefin.errors import SolveError
from olefin.optimization.scheduling.dated.check import earnings_of, faults_of
from olefin.optimization.scheduling.dated.correction import Tried, along, for_any_dates
from olefin.optimization.scheduling.dated.data import PlanData
from olefin.optimization.scheduling.dated.model import Operation
from olefin.optimization.scheduling.dated.rigorous import HELD, Trial
from olefin.optimization.scheduling.dated.rule import dates_by_rule
from olefin.optimization.scheduling.dated.search import GAP, Search, is_within, stop_words
from olefin.optimization.scheduling.dated.settlement import settle
from olefin.optimization.scheduling.dated.tables import furnace_table, plant_table

Rigorous = Callable[..., Trial]  # of the data, the furnaces' table, the plant's, and the contracts' flows
_ROUNDS = 8  # of correction
_NEAR = 3e-4  # of a furnace's margin, for leaving the last round's mode; it grows with each round
_STIFFENING = 5  # the factor by which it grows
_LEAST_MONEY = 1e3  # stands in for a profit near zero, in a relative tolerance
_EXACT = 1e-4  # of the profit: a plan is corrected until the two models agree as well as this


@dataclass(frozen=True)
class Found:
    """The chosen plan, with its baseline, its bound and the end of its search."""

    tried: Tried
    baseline: float | None
    bound: float | None
    proven: bool
    runs: int  # through the rigorous model
    status: str
    stop_reason: str
    solver: str
    solver_reason: str


class _Holder:
    def __init__(self, search: Search, rigorous: Rigorous, progress: Callable[[str], None]) -> None:
        self.search, self._rigorous, self._progress, self.runs = search, rigorous, progress, 0

    def run(self, found: Operation, what: str = "plan") -> Tried:
        """Check and value a plan from its tables, and then run it through the rigorous model."""
        data = self.search.data
        periods, plant = furnace_table(data, found), plant_table(data, found)
        money = settle(data, plant, found.channels)
        if fault := next(faults_of(data, periods, plant, money), None):
            raise SolveError(f"the plan failed its check: {fault}")
        earned = earnings_of(data, periods, plant, money).sum()
        if abs(earned - found.profit) > GAP * max(abs(earned), _LEAST_MONEY):
            raise SolveError(f"the plan failed its check: it earns {earned:,.0f}, not {found.profit:,.0f}")
        self.runs += 1
        self._progress(f"Running the {what} through the rigorous model")
        return Tried(data, found, periods, plant, self._rigorous(data, periods, plant, found.channels))

    def hold(self, tried: Tried, may_shift: bool = True) -> Tried:
        """Correct and solve again by turns. Return the last plan that holds, or else the one that comes nearest."""
        search, best = self.search, tried
        # A tank sums the errors of all periods, so it needs some room from the start.
        inside = {f"{name}.level": HELD * tank.high / 2 for name, tank in tried.data.tanks.items()}
        for turn in range(_ROUNDS):
            if tried.trial.failures or (not tried.trial.broken and _is_exact(tried)):
                break
            for name in dict.fromkeys(check.limit.name for check in tried.trial.broken if turn > 1):
                over = max(c.limit.beyond(c.value) for c in tried.trial.broken if c.limit.name == name)
                inside[name] = inside.get(name, 0.0) + over
            search.data = along(tried)
            found = search.value(tried.found.dates, (tried.found, _NEAR * _STIFFENING**turn), inside)
            if found and found.misses and may_shift:
                self._progress("Searching again, with the corrections")
                if (found := search.improve(found)).misses:
                    found = search.explore(found.dates)
            if found is None or found.misses:
                break
            if (tried := self.run(found)).trial.worst <= best.trial.worst:
                best = tried
        search.data = best.data
        return best


def _is_exact(tried: Tried) -> bool:
    hours = 24 * np.diff(tried.data.edges)
    return bool(hours @ abs(tried.errors[:, 0]) <= _EXACT * hours @ tried.plant["profit"].abs())


def _rank(tried: Tried) -> tuple[float, float]:
    return -tried.trial.worst, tried.found.profit


def find_plan(
    data: PlanData,
    rigorous: Rigorous,
    solver: str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Found:
    """Find a plan that holds, its baseline and its bound. A `gap` asks for branch and bound down to it."""
    search = Search(data, solver, time_limit)
    holder, usual, baseline = _Holder(search, rigorous, progress), dates_by_rule(data), None
    first = holder.run(found, "baseline") if (found := search.value(usual)) and not found.misses else None
    if first:  # it has corrections of its own, so that the gain is not an error of the reduced model
        search.data = along(first)
        baseline = found.profit if (found := search.value(usual)) and not found.misses else None
    progress("Searching")
    search.data = for_any_dates(data, first)
    if (found := search.explore(usual)) is None or found.misses:
        search.data = data  # the baseline's errors may not be those of the line-ups that would do
        if not first or (found := search.explore(usual)) is None or found.misses:
            raise search.conflict()
    best = holder.hold(holder.run(found))
    if first and baseline is not None and best.found.dates != usual and _rank(best) < (0, baseline):
        held = holder.hold(first, may_shift=False)
        best, baseline = max(best, held, key=_rank), None if held.trial.worst else held.found.profit
    bound = math.inf
    for is_last in (False, False, True) if gap is not None or solver == "bonmin" else (True,):
        progress("Bounding")
        search.data = best.data
        bound, better = search.bound(best.found, gap), search.best
        if is_last or better is None or better.dates == best.found.dates:
            break
        # Its corrections make another model, which needs its own bound.
        if _rank(held := holder.hold(holder.run(better))) <= _rank(best):
            break
        best, is_same = held, held.data is best.data
        if is_same:
            break
    profit = best.found.profit
    if bound < profit - GAP * max(abs(profit), _LEAST_MONEY):
        raise SolveError(
            f"the plan failed its check: it earns {profit:,.0f}, above its bound of {bound:,.0f}"
        )
    proven = is_within(profit, bound, gap or 0.0)
    reason = "the gap is closed" if proven else "it had tried shifting every date"
    return Found(
        best,
        profit if best.found.dates == usual else baseline,
        None if math.isinf(bound) else max(bound, profit),
        proven,
        holder.runs,
        search.status,
        reason if search.status == "ok" else stop_words(search.status),
        search.last.solver,
        search.last.reason,
    )
