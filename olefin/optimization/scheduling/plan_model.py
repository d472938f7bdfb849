"""The dated plan as a mixed-integer model.

Each possible run is an arc from its first period to its last, which makes the relaxation tight and lets yields fall
with the days on stream. Each period blends modes of load and severity, which set how fast the coil wears.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from olefin.flowsheets.plant_file import HEADERS
from olefin.optimization.scheduling.linear_plant import Bound
from olefin.optimization.scheduling.plan_data import PlanData

TODAY = -1  # the `first` period of a run that has already begun


class Run(NamedTuple):
    furnace: str
    header: str
    first: int
    after: int  # the period after its last


def _dot(factors: Any, variables: Any) -> Any:
    return LinearExpression([MonomialTermExpression((float(c), v)) for c, v in zip(factors, variables, strict=True) if c])


def possible_runs(data: PlanData) -> Iterator[Run]:
    last = len(data.periods)
    for (name, header), duty in data.duties.items():
        start = data.starts.get(name)
        for first in [*([TODAY] if start and start.header == header else []), *data.periods]:
            wear, begin = (start.wear if start and first == TODAY else 0.0), max(first, 0)
            longest = (duty.wear_limit.max() - wear) / duty.wear_rate.min() - data.margin
            if first == TODAY:
                yield Run(name, header, first, 0)
            for after in range(begin + 1, last + 1):
                days = data.edges[after] - data.edges[begin]
                if data.is_out(name, after - 1) or days > longest:
                    break
                if first == TODAY or days >= data.shortest_run or after == last or data.is_out(name, after):
                    yield Run(name, header, first, after)


def fouling_at(data: PlanData, run: Run, t: int) -> float:
    duty, before = data.duties[run.furnace, run.header], data.starts[run.furnace].days_on_stream if run.first == TODAY else 0
    days = before + data.edges[t] + data.length(t) / 2 - data.edges[max(run.first, 0)]
    return float(np.interp(days, duty.days, duty.fouling))


def build_model(data: PlanData) -> Any:
    m = pyo.ConcreteModel()
    m.rows, m.slack, m.missed = pyo.ConstraintList(), pyo.VarList(bounds=(0, None), initialize=0), []
    _add_runs(m, data)
    _add_modes(m, data)
    _add_plant(m, data)
    final = data.periods[-1]
    m.wear_left = sum(m.wear[name, final] + m.waiting[name, final] for name in data.furnaces)
    m.queue = pyo.Var(bounds=(0, None))
    m.rows.add(m.queue >= m.wear_left - data.staggered_wear)
    operating = sum(24 * data.length(t) * m.value["profit", t] for t in data.periods)
    coke = data.wear_price * (m.wear_left - sum(start.wear for start in data.starts.values()))
    decokes = data.decoking_cost * sum(m.decoke.values())
    m.profit = pyo.Objective(expr=operating - decokes - coke - data.downtime_cost * m.queue, sense=pyo.maximize)
    m.slack.fix(0)
    return m


def _elastic(m: Any, excess: Any, size: float, words: str, t: int) -> None:
    """A limit whose slack is freed only to find what makes a plan impossible."""
    m.missed.append((words, t, size))
    m.rows.add(excess <= size * m.slack.add())


def _add_runs(m: Any, data: PlanData) -> None:
    pairs, periods, down = list(data.duties), data.periods, data.decoking_periods
    m.run = pyo.Var(runs := list(possible_runs(data)), bounds=(0, 1))
    m.starts, m.stops = pyo.Var(pairs, periods, domain=pyo.Binary), pyo.Var(pairs, periods, domain=pyo.Binary)
    m.decoke = pyo.Var(data.furnaces, periods, domain=pyo.Binary)
    m.on, m.fouling = pyo.Var(pairs, periods, bounds=(0, 1)), pyo.Var(pairs, periods)
    m.waiting, m.standing_by = (pyo.Var(data.furnaces, periods, bounds=(0, 1)) for _ in range(2))
    starting, stopping, fouled = defaultdict(list), defaultdict(list), defaultdict(list)
    curves: dict[Any, list[float]] = {}
    for run in runs:
        pair, variable, begin = run[:2], m.run[run], max(run.first, 0)
        starting[*pair, run.first].append(variable)
        stopping[*pair, run.after].append(variable)
        curve = curves.setdefault(run[:3], [])
        curve += [fouling_at(data, run, t) for t in range(begin + len(curve), run.after)]
        for t, fouling in zip(range(begin, run.after), curve, strict=False):
            fouled[*pair, t].append((fouling, variable))
    for pair in pairs:
        before: Any = int(bool(begun := starting[*pair, TODAY]))
        if begun:
            m.rows.add(sum(begun) == 1)
        for t in periods:
            m.rows.add(m.starts[*pair, t] == sum(starting[*pair, t]))
            m.rows.add(m.stops[*pair, t] == sum(stopping[*pair, t]))
            m.rows.add(m.on[*pair, t] == before + m.starts[*pair, t] - m.stops[*pair, t])
            m.rows.add(m.fouling[*pair, t] == (_dot(*zip(*fouled[*pair, t], strict=True)) if fouled[*pair, t] else 0))
            before = m.on[*pair, t]
    for name in data.furnaces:
        own = [pair for pair in pairs if pair[0] == name]
        waiting, clean = 0, int(name not in data.starts)
        for t in periods:
            done = m.decoke[name, t - down] if t >= down else 0
            m.rows.add(m.waiting[name, t] == waiting + sum(m.stops[*pair, t] for pair in own) - m.decoke[name, t])
            m.rows.add(m.standing_by[name, t] == clean + done - sum(m.starts[*pair, t] for pair in own))
            waiting, clean = m.waiting[name, t], m.standing_by[name, t]
            if any(data.is_out(name, later) for later in periods[t : t + down]):
                m.decoke[name, t].setub(0)
    for t in periods:
        busy = sum(m.decoke[name, earlier] for name in data.furnaces for earlier in periods[max(t - down + 1, 0) : t + 1])
        m.rows.add(busy <= data.decokes_at_once)
        running, (least, most) = sum(m.on[*pair, t] for pair in pairs), data.running
        m.rows.add(running <= most)
        _elastic(m, least - running, 1.0, f"schedule.running.min = {least}", t)


def _add_modes(m: Any, data: PlanData) -> None:
    m.mode = pyo.Var(
        [(*pair, t, k) for pair, duty in data.duties.items() for t in data.periods for k in range(len(duty.effects))],
        bounds=(0, 1),
    )
    m.wear, m.removed = (pyo.Var(data.furnaces, data.periods, bounds=(0, None)) for _ in range(2))
    for name in data.furnaces:
        own = {pair: duty for pair, duty in data.duties.items() if pair[0] == name}
        before: Any = data.starts[name].wear if name in data.starts else 0.0
        most = max([before, *(duty.wear_limit.max() for duty in own.values())])
        for t in data.periods:
            growth, limit = 0, 0
            for pair, duty in own.items():
                modes = modes_of(m, data, pair, t)
                m.rows.add(sum(modes) == m.on[*pair, t])
                growth += _dot(duty.wear_rate * data.length(t), modes)
                limit += _dot(duty.wear_limit - duty.wear_rate * data.margin, modes)
                for column, bound in duty.bounds:
                    excess, fouled = bound.excess(duty.effects[:, column]), bound.sign * duty.coke_effect[column]
                    if excess.max() + abs(fouled) > 0:
                        m.rows.add(_dot([*excess, fouled], [*modes, m.fouling[*pair, t]]) <= 0)
            m.rows.add(m.wear[name, t] == before + growth - m.removed[name, t])
            m.rows.add(m.removed[name, t] <= float(most) * sum(m.stops[*pair, t] for pair in own))
            m.rows.add(m.wear[name, t] <= limit)
            before = m.wear[name, t]


def modes_of(m: Any, data: PlanData, pair: tuple[str, str], t: int) -> list[Any]:
    return [m.mode[*pair, t, k] for k in range(len(data.duties[pair].effects))]


def _can_bind(data: PlanData, bound: Bound) -> bool:
    k, linear = data.linear.names.index(bound.name), data.linear
    worst = {name: 0.0 for name in data.furnaces}
    for (name, _), duty in data.duties.items():
        worst[name] = max(worst[name], (bound.sign * duty.effects[:, k]).max() + abs(duty.coke_effect[k]))
    crossed = sum(abs(slopes[k]) for slopes in linear.per_crossover.values()) * data.most_flow
    return bound.excess(linear.constant[k]) + sum(sorted(worst.values())[-data.running[1] :]) + crossed > 0


def _add_plant(m: Any, data: PlanData) -> None:
    linear, periods, tanks = data.linear, data.periods, {tank.quantity: name for name, tank in data.tanks.items()}
    binding = {bound for bound in set().union(*data.bounds) if bound.name in tanks or _can_bind(data, bound)}
    needed = {"profit", *tanks, *(bound.name for bound in binding), *(n for n in linear.names if n.startswith("fresh_"))}
    m.value = pyo.Var(names := [name for name in linear.names if name in needed], periods)
    m.crossover, m.is_used = pyo.Var(list(HEADERS), periods, bounds=(0, None)), pyo.Var(list(HEADERS), periods, bounds=(0, 1))
    m.traded, m.level = pyo.Var(list(data.tanks), periods, bounds=(0, None)), pyo.Var(list(data.tanks), periods)
    for t in periods:
        crossovers, is_used = ({h: part[h, t] for h in HEADERS} for part in (m.crossover, m.is_used))
        variables = [v for pair in data.duties for v in [*modes_of(m, data, pair, t), m.fouling[*pair, t]]]
        for name in names:
            k = linear.names.index(name)
            factors = [c for duty in data.duties.values() for c in [*duty.effects[:, k], duty.coke_effect[k]]]
            m.rows.add(m.value[name, t] == linear.around(name, crossovers) + _dot(factors, variables))
        for header in HEADERS:
            on = [m.on[*pair, t] for pair in data.duties if pair[1] == header]
            m.rows.add(is_used[header] <= sum(on))
            for variable in on:
                m.rows.add(is_used[header] >= variable)
        for row in linear.header_rows({name: m.value[name, t] for name in names}, crossovers, is_used, data.most_flow):
            m.rows.add(row)
        for bound in (bound for bound in data.bounds[t] if bound in binding):
            value = m.traded[tanks[bound.name], t] if bound.name in tanks else m.value[bound.name, t]
            _elastic(m, bound.excess(value), max(abs(bound.value), 1.0), str(bound), t)
        for name, tank in data.tanks.items():
            rise = tank.sign * 24 * data.length(t) * (m.value[tank.quantity, t] - m.traded[name, t])
            m.rows.add(m.level[name, t] == (m.level[name, t - 1] if t else tank.start) + rise)
            m.level[name, t].bounds = (max(tank.low, tank.end) if t == periods[-1] else tank.low, tank.high)
