"""Good dates for a plan, and a bound on what any plan can earn.

The relaxation, split by line-up, tells what share of the time each line-up should run. Rules turn those shares into
dates, and small mixed-integer programs then shift the best few. Every step has a limit in nodes or in rounds, so the
answer is the same on a busy computer.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import numpy as np

from olefin.errors import SolveError
from olefin.optimization.scheduling.dated.data import PlanData
from olefin.optimization.scheduling.dated.hull import Hull, first_groups
from olefin.optimization.scheduling.dated.model import Model, Operation
from olefin.optimization.scheduling.dated.rule import Habit, dates_by_rule
from olefin.optimization.scheduling.dated.runs import Dates, Run, Span, possible_runs
from olefin.solvers.mixed_integer.program import Answer

GAP = 1e-5  # of the profit; a plan this near its bound counts as proven
_ROUGH_GAP = 0.05  # where any feasible plan, or any short list of conflicts, will do
_BROKEN = 1e-6  # in a limit's own unit; less is the solver's rounding
_USED = 0.2  # furnace-periods in a mode, for brief models to keep it
_HABITS = [Habit(stretch) for stretch in (1.0, 0.9, 0.8)]
_HABITS += [Habit(*own) for own in product((0.9, 1.0, 0.8), (2, 4, 8), (0, 4, 8, 16))]
_FINALISTS = 4
_WINDOW = 12  # periods whose dates move together
_NODES, _SMALL_NODES, _WHOLE_NODES = 60, 200, 500  # for a shift, a small plan's proof, and a last resort
_SMALL = 120  # furnace-periods that branch and bound is tried on unasked
_LARGE = 1000  # furnace-header-periods; beyond it, shifting all dates at once is slow and finds nothing
# Cuts, restarts and HiGHS's own heuristics cost more than they give on a step that starts from a good plan.
_BRIEF = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


class _Stopped(Exception):
    """The end of a search, with the status as its argument."""


class Search:
    """The search for dates. Its `data` may be corrected between steps, and `status` tells if it was cut short."""

    def __init__(self, data: PlanData, solver: str | None = None, time_limit: float | None = None) -> None:
        self.data, self.solver, self.status = data, solver, "ok"
        self.best: Operation | None = None
        self.last = Answer("ok")  # tells who solved
        self._seconds, self._deadline = time_limit or math.inf, math.inf
        self._runs: dict[Span, list[Run]] = defaultdict(list)
        for run in possible_runs(data):
            self._runs[run.span].append(run)
        # Most of the equipment's limits never bind, so each gets its rows only once it has been broken.
        self._watched = {tank.quantity for tank in data.tanks.values()}
        self._watched |= {bound.name for own in data.bounds for bound in own if bound.origin == "file"}
        self._groups, self._is_refined = first_groups(data), False
        self._modes: set[tuple[str, int]] = set()  # that have been of use, by header
        self._is_provable = self.is_small  # until branch and bound has failed to close the gap

    @property
    def is_small(self) -> bool:
        return len(self.data.furnaces) * len(self.data.periods) <= _SMALL

    @property
    def _is_large(self) -> bool:
        return len(self.data.duties) * len(self.data.periods) > _LARGE

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """Count this block against the time limit, which the rigorous runs between steps do not use up."""
        self._deadline = time.monotonic() + self._seconds
        try:
            yield
        except (_Stopped, KeyboardInterrupt) as stop:
            self.status = str(stop) or "interrupted"
        finally:
            self._seconds = self._deadline - time.monotonic() if self.status == "ok" else 0.0
            self._deadline = math.inf

    def _left(self) -> float:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise _Stopped("time_limit" if self.status == "ok" else self.status)
        return left

    def _check(self, answer: Answer) -> Answer:
        if answer.status in ("time_limit", "interrupted"):
            raise KeyboardInterrupt if answer.status == "interrupted" else _Stopped(answer.status)
        return answer

    def _model(
        self,
        runs: Iterable[Run] | None = None,
        is_brief: bool = False,
        inside: Mapping[str, float] | None = None,
    ) -> Model:
        """Build the model on these runs, or on all. A brief one has only the modes used so far, and gives no bound."""
        data = self.data
        bounds = [[bound for bound in own if bound.name in self._watched] for own in data.bounds]
        duties = {
            pair: duty.with_modes({k for header, k in self._modes if header == pair[1]}) if is_brief else duty
            for pair, duty in data.duties.items()
        }
        runs = (run for own in self._runs.values() for run in own) if runs is None else runs
        return Model(replace(data, bounds=bounds, duties=duties), runs, inside)

    def _note(self, model: Model, x: np.ndarray, hull: Hull | None = None) -> bool:
        """Record a solution's modes and broken limits, and tell whether it breaks a limit that had no rows."""
        before, place = len(self._watched), {name: k for k, name in enumerate(self.data.linear.names)}
        for t, values in [*enumerate(model.quantities(x)), *(hull.quantities(x) if hull else ())]:
            self._watched |= {
                b.name for b in self.data.bounds[t] if b.beyond(values[place[b.name]]) > _BROKEN
            }
        used: dict[tuple[str, int], float] = defaultdict(float)
        for (pair, _), columns in model.mode.items():
            for k, share in zip(model.data.duties[pair].modes, x[columns].tolist(), strict=True):
                used[pair[1], k] += share
        self._modes |= {key for key, periods in used.items() if periods > _USED}
        return len(self._watched) > before

    def _with(self, dates: Dates, is_brief: bool = False, inside: Mapping[str, float] | None = None) -> Model:
        runs = [run for span in dates.spans(self.data) for run in self._runs.get(span, ())]
        model = self._model(runs, is_brief, inside)
        model.hold(dates)
        return model

    def value(
        self,
        dates: Dates,
        near: tuple[Operation, float] | None = None,
        inside: Mapping[str, float] | None = None,
    ) -> Operation | None:
        """Optimise the set points on these dates. Return None if the furnaces cannot keep the dates at all."""
        if not all(span in self._runs for span in dates.spans(self.data)):
            return None
        while True:
            model = self._with(dates, inside=inside)
            if near:
                model.stay_near(*near)
            if model.has_tier_choices:
                answer = model.program.search(GAP / 100, self._left(), _WHOLE_NODES)
            else:
                answer = model.program.relax(self._left())
            if (x := self._check(answer).x) is None:
                return None
            if not self._note(model, x):
                return model.read(x)

    def _offer(self, found: Operation | None) -> None:
        if found and (self.best is None or _rank(found) > _rank(self.best)):
            self.best = found

    def _relax(self) -> tuple[Answer, Model, Hull, bool]:
        """Solve the relaxation split by line-up, refine its groups, and tell whether another round could tighten it."""
        model = self._model()
        hull = Hull(model, self._groups)
        model.forbid_misses()
        if (x := (answer := self._check(model.program.relax(self._left()))).x) is None:
            return answer, model, hull, False
        self._groups, self._is_refined = hull.refined(x, not self._is_refined), True
        return answer, model, hull, self._note(model, x, hull) or self._groups != hull.groups

    def explore(self, known: Dates | None = None) -> Operation | None:
        """Search from the relaxation, and return the best plan found, which may miss a limit."""
        self.best = self.value(known) if known else None
        with self._timed():
            answer, model, _, is_open = self._relax()
            if is_open:
                answer, model, *_ = self._relax()
            if answer.x is None:
                return self.best
            finalists = self._by_rule(model.counts(answer.x))
            for found in finalists:
                self._offer(found)
            for found in () if self._is_large else finalists:
                self._shift(found, range(len(self.data.periods) + 1), 1)
            self._sweep()
            if self.best is None or self.best.misses:
                self._branch(_ROUGH_GAP, _WHOLE_NODES)
            elif self.is_small and not is_within(self.best.profit, answer.bound, GAP):
                bound = self._branch(GAP, _SMALL_NODES)
                self._is_provable = is_within(self.best.profit, bound, GAP)
        return self.best

    def improve(self, known: Operation) -> Operation:
        self.best = known
        with self._timed():
            self._sweep()
        return self.best

    def _by_rule(self, counts: np.ndarray) -> list[Operation]:
        tried: list[Dates] = []
        for habit in _HABITS:
            dates = dates_by_rule(self.data, counts, habit)
            if dates not in tried and all(span in self._runs for span in dates.spans(self.data)):
                tried.append(dates)
        merits = [self._check(self._with(dates, True).program.relax(self._left())) for dates in tried]
        ranked = sorted((-own.bound, k) for k, own in enumerate(merits) if own.x is not None)
        return [found for _, k in ranked[:_FINALISTS] if (found := self.value(tried[k]))]

    def _sweep(self) -> None:
        count = len(self.data.periods)
        for last in range(count + 1, min(_WINDOW // 3, count), -2 * _WINDOW // 3):
            if self.best:
                self._shift(self.best, range(last - _WINDOW, last), 1 if self._is_large else 2)

    def _shift(self, known: Operation, window: range, reach: int) -> Operation:
        """Let each start and stop in the window move by up to `reach` periods, and a run be added at the end."""
        last = len(self.data.periods)

        def around(t: int) -> range:
            return range(t - reach, t + reach + 1) if t in window else range(t, t + 1)

        spans = known.dates.spans(self.data) + [Span(*pair, last, last) for pair in self.data.duties]
        near = (Span(*own[:2], *ends) for own in spans for ends in product(*map(around, own[2:])))
        model = self._model([run for span in dict.fromkeys(near) for run in self._runs.get(span, ())], True)
        if not known.misses:
            model.forbid_misses()
        answer = model.program.search(GAP, self._left(), _NODES, model.whole_numbers(known.dates), **_BRIEF)
        if (x := self._check(answer).x) is not None and (dates := model.dates(x)) != known.dates:
            self._offer(found := self.value(dates))
            return found if found and _rank(found) > _rank(known) else known
        return known

    def _branch(self, gap: float, nodes: int | None) -> float:
        """Run branch and bound on all possible runs, and return its bound."""
        while True:
            model = self._model()
            model.forbid_misses()
            start = model.whole_numbers(self.best.dates) if self.best and not self.best.misses else {}
            if self.solver == "bonmin":
                self.last = answer = model.program.search_by(self.solver, gap, self._left(), start)
            else:
                Hull(model, {} if self.is_small else self._groups)
                options = _BRIEF if nodes == _SMALL_NODES else {}
                answer = model.program.search(gap, self._left(), nodes, start, **options)
            if answer.x is not None:
                deadline, self._deadline = self._deadline, math.inf  # what was found in time is kept
                self._offer(self.value(model.dates(answer.x)))
                self._deadline = deadline
            if answer.status == "time_limit":
                self.status = answer.status
            elif (x := self._check(answer).x) is not None and self._note(model, x):
                continue
            return answer.bound

    def bound(self, known: Operation, gap: float | None = None) -> float:
        """Bound the profit of any plan of the present data. Branch and bound may leave a better plan in `best`."""
        self.best, bound = known, math.inf
        with self._timed():
            if (answer := self._relax()[0]).x is not None:
                bound = answer.bound
            is_asked, wanted = gap is not None or self.solver == "bonmin", GAP if gap is None else gap
            is_open = (is_asked or self._is_provable) and not is_within(known.profit, bound, wanted)
            if is_open or self.solver == "bonmin":
                bound = min(bound, self._branch(wanted, None if is_asked else _SMALL_NODES))
        return bound

    def conflict(self) -> SolveError:
        """Bend the limits as little as will do, and name those that bend. Fractions of furnaces are tried first."""
        if self.status != "ok":
            return SolveError(f"no plan was found before {stop_words(self.status)}", self.status)
        self._watched = {bound.name for own in self.data.bounds for bound in own}
        model = self._model()
        model.seek_least_misses()
        answer = model.program.relax()
        is_proven = answer.x is not None and bool(model.misses(answer.x))
        if answer.x is not None and (self.is_small or not is_proven):
            start = model.whole_numbers(self.best.dates) if self.best else None
            answer = model.program.search(_ROUGH_GAP, nodes=_WHOLE_NODES, start=start)
            is_proven = is_proven or answer.bound < -1e-6 * model.money
        if answer.x is None or not (misses := model.misses(answer.x)):
            return SolveError("the search found no dates that the furnaces can keep", "failed")
        places = []
        for words in dict.fromkeys(miss.words for miss in misses):
            own, edges = [miss for miss in misses if miss.words == words], self.data.edges
            first, last = min(miss.t for miss in own), max(miss.t for miss in own)
            by = max(miss.by for miss in own)
            places.append(f"{words}, by up to {by:.3g} between days {edges[first]:g} and {edges[last + 1]:g}")
        verdict = "no plan meets" if is_proven else "no plan was found that meets"
        return SolveError(f"{verdict} all the limits; the nearest misses {'; '.join(places)}", "infeasible")


def _rank(found: Operation) -> tuple[bool, float]:
    return not found.misses, found.merit


def is_within(profit: float, bound: float, gap: float) -> bool:
    return bound - profit <= 1.01 * max(gap, GAP) * max(abs(profit), 1.0)


def stop_words(status: str) -> str:
    return "the time was up" if status == "time_limit" else "it was interrupted"
