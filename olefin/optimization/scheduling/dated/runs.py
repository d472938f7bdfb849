"""The runs that each furnace could make, and a choice of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from olefin.optimization.scheduling.dated.data import PlanData

TODAY = -1  # the `first` period of a run that has already begun


class Run(NamedTuple):
    furnace: str
    header: str
    first: int
    after: int  # the period after its last
    allowance: float  # the most wear a day
    wear: float  # at its start, or today

    @property
    def begin(self) -> int:
        return max(self.first, 0)

    @property
    def span(self) -> "Span":
        return Span(self.furnace, self.header, self.begin, self.after)

    @property
    def is_resumed(self) -> bool:
        """Whether a furnace that is off today starts this run on the coke that it has."""
        return self.first != TODAY and self.wear > 0

    def days(self, data: PlanData) -> float:
        return float(data.edges[self.after] - data.edges[self.begin])


class Span(NamedTuple):
    furnace: str
    header: str
    begin: int
    after: int


class Dates(NamedTuple):
    on: set[tuple[str, str, int]]  # furnace, header, period
    decoke: set[tuple[str, int]]  # furnace, first period

    def spans(self, data: PlanData) -> list[Span]:
        """List the runs. A furnace that stops today has one of no length."""
        spans = [
            Span(n, own.header, 0, 0) for n, own in data.starts.items() if (n, own.header, 0) not in self.on
        ]
        for name, header, begin in sorted(self.on):
            if (name, header, begin - 1) not in self.on:
                after = begin + 1
                while (name, header, after) in self.on:
                    after += 1
                spans.append(Span(name, header, begin, after))
        return spans


def possible_runs(data: PlanData) -> Iterator[Run]:
    for name, header in data.duties:
        if (start := data.starts.get(name)) and start.header == header:
            yield Run(name, header, TODAY, 0, 0.0, start.wear)
            yield from _from(data, name, header, TODAY, start.wear)
        coke = data.coked.get(name, {}).get(header)
        for first in data.periods:
            if first >= data.decoking_periods or not (start or name in data.coked):
                yield from _from(data, name, header, first, 0.0)
            if coke:
                yield from _from(data, name, header, first, coke)


def _from(data: PlanData, name: str, header: str, first: int, wear: float) -> Iterable[Run]:
    rates, begin, last = data.duties[name, header].wear_rate, max(first, 0), len(data.periods)
    for after in range(begin + 1, last + 1):
        days = float(data.edges[after] - data.edges[begin])
        allowance = float(min((1 - wear) / (days + data.margin), rates.max()))
        if data.is_out(name, after - 1) or allowance < rates.min():
            return
        if after == last:  # the coke that is left is charged by the allowance, so less may be asked for
            for step in sorted({float(min(a, allowance)) for a in (rates.min(), rates[0], allowance)}):
                yield Run(name, header, first, after, step, wear)
        elif first == TODAY or days >= data.shortest_run or data.is_out(name, after):
            yield Run(name, header, first, after, allowance, wear)
