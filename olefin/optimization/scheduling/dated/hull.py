"""Each period split among its line-ups, so that a fraction of a furnace cannot hide a broken limit.

The plain relaxation may run 2.9 furnaces on a header: nine tenths of one line-up and a tenth of another. Only their
mean then keeps the limits, and the second may overload a column by far. Here each group of line-ups has its own share
of the period, with its own modes, coke and levers, and keeps the limits by itself. Every true plan is such a split, so
the bound stays true however the line-ups are grouped.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from olefin.optimization.scheduling.dated.data import PlanData
from olefin.optimization.scheduling.dated.model import Model
from olefin.solvers.limit import Limit
from olefin.solvers.mixed_integer.program import Term

Group = tuple[tuple[int, int], ...]  # the fewest and the most furnaces on each header
_WHOLE = 0.02  # of a furnace or a period; a smaller fraction is not worth a group of its own


def all_line_ups(data: PlanData) -> Group:
    return tuple((0, sum(own == header for _, own in data.duties)) for header in data.headers)


def divided(data: PlanData, group: Group, counts: np.ndarray) -> Iterator[Group]:
    """Divide a group into groups that exclude these mean counts, unless the counts are whole."""
    sides = [
        [(low, math.floor(n)), (math.ceil(n), high)] if abs(n - round(n)) > _WHOLE else [(low, high)]
        for (low, high), n in zip(group, counts.tolist(), strict=True)
    ]
    for part in product(*sides):
        fewest, most = (sum(ends) for ends in zip(*part, strict=True))
        if fewest <= data.running[1] and most >= data.running[0]:
            yield tuple((low, min(high, data.running[1] - fewest + low)) for low, high in part)


def first_groups(data: PlanData) -> dict[int, list[Group]]:
    """Set apart the line-ups in which a header is idle and passes its recycle on.

    A header that is only partly idle could pass on any amount, and the relaxation would use that as a crossover.
    """
    passing = {lever.needs_idle[0] for lever in data.linear.levers.values() if lever.needs_idle}
    rest, groups = list(all_line_ups(data)), []
    for k, header in enumerate(data.headers):
        if header in passing and rest[k][1]:
            groups.append((*rest[:k], (0, 0), *rest[k + 1 :]))
            rest[k] = (1, rest[k][1])
    whole = np.zeros(len(rest))  # such counts divide nothing, but the groups that cannot run are dropped
    possible = [own for group in (*groups, tuple(rest)) for own in divided(data, group, whole)]
    return {t: [all_line_ups(data)] if t in data.stops else possible for t in data.periods}


def _nudged(group: Group, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Move whole counts half a furnace toward their means over the plan, since they too may hide a blend."""
    off = counts.round() + np.where(means > counts.round() + _WHOLE, 0.5, -0.5)
    return np.where(abs(counts - counts.round()) > _WHOLE, counts, off).clip(*np.array(group).T)


class Hull:
    """The split of a model's periods among groups of line-ups. A period with one group is left as it is."""

    def __init__(self, model: Model, groups: dict[int, list[Group]]) -> None:
        self._model, self._data, self.groups = model, model.data, groups
        self._share: dict[tuple[int, Group], int] = {}
        self._counts: dict[tuple[int, Group], list[list[int]]] = {}
        self._parts: dict[tuple[int, Group], list[int]] = {}  # its modes and coke by header, and its levers
        self._ends = {header: self._envelope(header) for header in model.data.headers}
        for t, own in groups.items():
            if len(own) > 1:
                self._split(t, own)

    def _envelope(self, header: str) -> tuple[list[int], dict[int, np.ndarray]]:
        """Return a header's modes, and any furnace's least and most effects in each. The last row is the coke's."""
        size, found = len(self._data.linear.names), defaultdict(list)
        duties = [duty for pair, duty in self._data.duties.items() if pair[1] == header]
        for duty in duties:
            for k, effects in zip(duty.modes, duty.effects, strict=True):
                found[k].append(effects[:size])
        rows = [
            *(found[k] for k in sorted(found)),
            [duty.coke_effect[:size] for duty in duties] or [np.zeros(size)],
        ]
        return sorted(found), {
            sign: np.array([(sign * np.array(r)).min(axis=0) for r in rows]) for sign in (1, -1)
        }

    def _limits(self, t: int) -> Iterator[Limit]:
        """Yield a period's limits, each widened by what a tank on its flow can hold."""
        for bound in self._data.bounds[t]:
            tank = self._data.tanks.get(self._data.tank_of(bound.name) or "")
            room = (tank.high - tank.low) / (24 * self._data.length(t)) if tank else 0.0
            yield replace(bound, value=bound.value + bound.sign * room)

    def _split(self, t: int, groups: list[Group]) -> None:
        model, data, program = self._model, self._data, self._model.program
        parts = [self._add_group(t, group) for group in groups]
        program.equal([([self._share[t, group] for group in groups], 1)], 1)
        for name, column in model.lever[t].items():
            program.equal([([levers[name] for _, levers in parts], 1), (column, -1)])
        for header, (modes, _) in self._ends.items():
            totals = defaultdict(list)
            for pair in model.pairs(t, header):
                totals[-1].append(model.fouling[pair, t])
                for k, column in zip(data.duties[pair].modes, model.mode[pair, t], strict=True):
                    totals[k].append(column)
            for place, k in enumerate([*modes, -1]):
                program.equal([([own[header][place] for own, _ in parts], 1), (totals[k], -1)])

    def _add_group(self, t: int, group: Group) -> tuple[dict[str, list[int]], dict[str, int]]:
        data, program, linear = self._data, self._model.program, self._data.linear
        self._share[t, group] = share = program.column(0, 1)
        own = {header: program.columns(len(modes) + 1) for header, (modes, _) in self._ends.items()}
        self._counts[t, group] = counts = [columns[:-1] for columns in own.values()]
        used = {}
        for (header, columns), count, (low, high) in zip(own.items(), counts, group, strict=True):
            used[header] = share if low else program.column(0, 1)
            if not low:
                program.row([(used[header], 1), (share, -1)], high=0)
                program.row([(used[header], 1), (count, -1)], high=0)
            program.row([(count, 1), (used[header], -high)], high=0)
            program.row([(count, 1), (share, -low)], low=0)
            program.row([(columns[-1], 1), (count, -data.most_fouling)], high=0)
        everyone = [column for count in counts for column in count]
        program.row([(everyone, 1), (share, -data.running[1])], high=0)
        program.row([(everyone, 1), (share, -data.running[0])], low=0)
        levers = {name: program.column(min(linear.ends(name)[0], 0.0)) for name in linear.levers}
        for name, column in levers.items():
            program.row([(column, 1), (share, -linear.ends(name)[1])], high=0)
            if linear.ends(name)[0]:
                program.row([(column, 1), (share, -linear.ends(name)[0])], low=0)
        constant = linear.constant + data.shift(t)
        self._parts[t, group] = [
            *(column for columns in own.values() for column in columns),
            *levers.values(),
        ]

        def least(name: str, sign: int) -> list[Term]:
            """Bound a quantity times its sign from below, whichever furnaces run."""
            k = linear.names.index(name)
            terms: list[Term] = [(own[h], ends[sign][:, k].tolist()) for h, (_, ends) in self._ends.items()]
            terms += [(levers[n], sign * float(lever.slopes[k])) for n, lever in linear.levers.items()]
            return [*terms, (share, sign * float(constant[k]))]

        self._model.switch_levers(levers, used, share)
        for header, name in linear.make_up.items():
            program.row(least(name, -1), high=0)
            if used[header] != share or header in linear.closed:
                program.row([*least(name, 1), (used[header], -data.most_fresh(header))], high=0)
        for bound in self._limits(t):
            program.row([*least(bound.name, bound.sign), (share, -bound.sign * bound.value)], high=0)
        return own, levers

    def line_ups(self, x: np.ndarray, t: int) -> list[tuple[Group, float, np.ndarray]]:
        """Return each group's share of a period in a solution, and its mean counts."""
        if len(self.groups[t]) == 1:
            return [(self.groups[t][0], 1.0, x[[self._model.count[h, t] for h in self._data.headers]])]
        shares = {group: float(x[self._share[t, group]]) for group in self.groups[t]}
        return [
            (group, share, np.array([x[count].sum() for count in self._counts[t, group]]) / max(share, 1e-9))
            for group, share in shares.items()
        ]

    def quantities(self, x: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Estimate the plant's quantities in each period and group that has a share."""
        linear = self._data.linear
        slopes = [lever.slopes for lever in linear.levers.values()]
        effects = np.vstack([*((ends[1] - ends[-1]) / 2 for _, ends in self._ends.values()), *slopes])
        for (t, group), columns in self._parts.items():
            if (share := x[self._share[t, group]]) > _WHOLE:
                yield t, linear.constant + self._data.shift(t) + x[columns] @ effects / share

    def refined(self, x: np.ndarray, is_first: bool = False) -> dict[int, list[Group]]:
        """Divide each group whose counts are fractions, and the first time each period's main group in any case."""
        groups: dict[int, list[Group]] = {t: [] for t in self.groups}
        means = self._model.counts(x).mean(axis=0)
        for t, parts in groups.items():
            line_ups = self.line_ups(x, t)
            main = max(line_ups, key=lambda own: own[1])[0]
            for group, share, counts in line_ups:
                near = _nudged(group, counts, means) if is_first and group == main else counts
                is_open = share > _WHOLE and t not in self._data.stops
                parts += divided(self._data, group, near) if is_open else [group]
        return groups
