"""Dates by the usual rule: decoke each furnace as it nears its limit, and start a clean one in its place."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olefin.optimization.scheduling.dated.data import PlanData, Start
from olefin.optimization.scheduling.dated.runs import Dates

_PATIENCE = 3  # times longer that a line-up is put up with, where a change would cut a run short


class Habit(NamedTuple):
    """How the rule follows a relaxation's fractions of furnaces. What a header is owed is made up later."""

    stretch: float = 1.0  # a run's length, as a share of the usual
    memory: float = np.inf  # periods in which to make it up
    lead: int = 0  # periods ahead whose needs count already


def dates_by_rule(data: PlanData, counts: np.ndarray | None = None, habit: Habit | None = None) -> Dates:
    """Choose dates that follow each period's `counts` of furnaces by header. With none, this is the baseline."""
    rule = _Rule(data, habit or Habit())
    counts = np.tile(rule.counts(), (len(data.periods), 1)) if counts is None else counts
    for t in data.periods:
        rule.step(t, counts)
    return rule.dates


class _Rule:
    def __init__(self, data: PlanData, habit: Habit) -> None:
        self.data, self.habit, self.dates = data, habit, Dates(set(), set())
        self.running, self.since = dict(data.starts), dict[str, int]()
        off = [name for name in data.furnaces if name not in data.starts]
        self.ready = {
            name: 0 for name in off if name not in data.coked
        }  # the period from which each is clean
        self.coked = [name for name in off if name in data.coked]
        self.waiting: list[str] = []
        self.owed = np.zeros(len(data.headers))

    def counts(self, without: Sequence[str] = ()) -> np.ndarray:
        found = Counter(own.header for name, own in self.running.items() if name not in without)
        return np.array([found[header] for header in self.data.headers])

    def _rate(self, name: str, header: str, t: int) -> float:
        factor = self.data.corrections.wear.get((name, t), 1.0) / self.habit.stretch
        return float(self.data.duties[name, header].wear_rate[0] * factor)

    def _whole(self, wish: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Round the wished counts to whole furnaces, within the fewest and the most that may run."""
        wanted, (fewest, most) = least.copy(), self.data.running
        for _ in range(min(max(round(wish.sum()), fewest), most) - wanted.sum()):
            wanted[np.argmax(wish - wanted)] += 1
        return wanted

    def step(self, t: int, counts: np.ndarray) -> None:
        data, running, habit = self.data, self.running, self.habit
        ahead = counts[t : t + habit.lead + 1]
        pull = (
            self.owed + (ahead - ahead.round()).sum(axis=0) - (counts[t] - counts[t].round())
        ) / habit.memory
        left = {n: (1 - own.wear) / self._rate(n, own.header, t) - data.margin for n, own in running.items()}
        due = sorted(running, key=left.__getitem__)
        stopping = [name for name in due if left[name] < data.length(t) or data.is_out(name, t)]
        patient = self._whole(counts[t] + pull / _PATIENCE, 0 * self.counts())
        eager = self._whole(counts[t] + pull, 0 * self.counts())
        for header, extra in zip(
            data.headers, self.counts(stopping) - np.maximum(patient, eager), strict=True
        ):
            staying = [
                n for n in due if running[n].header == header and n not in stopping and self._may_stop(n, t)
            ]
            stopping += staying[: max(extra, 0)]
        # Where several would come due together, the first goes early, while there is room to decoke it.
        turn = data.decoking_periods * data.length(0)
        queues = any(left[n] < k // data.decokes_at_once * turn + data.length(t) for k, n in enumerate(due))
        if queues and not stopping and not self.waiting and all(day <= t for day in self.ready.values()):
            stopping = [name for name in due[:1] if self._may_stop(name, t)]
        for name in stopping:
            del running[name]
        self.waiting += stopping
        self._start(t, self._whole(counts[t] + pull, self.counts()))
        self._decoke(t)
        for name, (header, wear) in running.items():
            self.dates.on.add((name, header, t))
            running[name] = Start(header, wear + self._rate(name, header, t) * data.length(t))
        self.owed += counts[t] - self.counts()

    def _may_stop(self, name: str, t: int) -> bool:
        return (
            name not in self.since
            or self.data.edges[t] - self.data.edges[self.since[name]] >= self.data.shortest_run
        )

    def _can_resume(self, name: str, header: str) -> bool:
        """Tell whether the coke of a furnace that is off today leaves room for a run."""
        data = self.data
        days = max(data.shortest_run, data.length(0)) + data.length(0) + data.margin
        return data.coked[name][header] + days * self._rate(name, header, 0) <= 1

    def _start(self, t: int, wanted: np.ndarray) -> None:
        data = self.data
        for header, lacking in zip(data.headers, wanted - self.counts(), strict=True):
            spares = {name: 0.0 for name, day in self.ready.items() if day <= t}
            spares |= {name: data.coked[name].get(header, 1.0) for name in self.coked}
            fit = [
                name
                for name, wear in spares.items()
                if (name, header) in data.duties
                and not data.is_out(name, t)
                and (not wear or self._can_resume(name, header))
            ]
            for name in fit[: max(lacking, 0)]:
                self.ready.pop(name, None)
                self.coked = [other for other in self.coked if other != name]
                self.running[name], self.since[name] = Start(header, spares[name]), t

    def _decoke(self, t: int) -> None:
        data = self.data
        spent = [n for n in self.coked if not all(self._can_resume(n, header) for header in data.coked[n])]
        for name in [*self.waiting, *spent]:
            busy = [sum(day > k for day in self.ready.values()) for k in range(t, t + data.decoking_periods)]
            if data.can_decoke(name, t) and all(n < data.most_decokes(k) for k, n in enumerate(busy, t)):
                self.dates.decoke.add((name, t))
                (self.waiting if name in self.waiting else self.coked).remove(name)
                self.ready[name] = t + data.decoking_periods
