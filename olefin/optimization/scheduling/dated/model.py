"""The dated plan as a mixed-integer program, on all possible runs or on a few.

Each run is an arc from its first period to its last. Its length sets how fast its coil may wear, and each period
blends modes of load, severity and steam that stay within that.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from olefin.optimization.scheduling.dated.data import Channel, Miss, Pair, PlanData
from olefin.optimization.scheduling.dated.money import add_money
from olefin.optimization.scheduling.dated.runs import TODAY, Dates, Run
from olefin.optimization.scheduling.linear_plant import in_words
from olefin.solvers.mixed_integer.program import Program, Term

_PERCENT = 100  # rates are held in % a day, to be of the size of the other numbers
_FINE = 200  # times a furnace's margin in a period, for missing a limit by its own size
_BACK_OFF = 10  # likewise, for staying inside one as far as was asked
_MISSED = 1e-7  # of a limit's size; a smaller slack is the solver's rounding


@dataclass(frozen=True)
class Operation:
    """A solved plan. One that misses a limit is only a step of the search."""

    dates: Dates
    runs: dict[Run, float]  # the last of a furnace may be a blend of allowances
    shares: dict[tuple[Pair, int], np.ndarray]  # of the modes
    fouling: dict[tuple[Pair, int], float]
    levers: list[dict[str, float]]
    traded: list[dict[str, float]]
    levels: list[dict[str, float]]
    channels: dict[Channel, float]  # t/h
    profit: float
    merit: float  # less the fines for what it misses
    misses: list[Miss]


class Model:
    """The program's columns and rows, with the means to read a plan from its solution."""

    def __init__(
        self, data: PlanData, runs: Iterable[Run], inside: Mapping[str, float] | None = None
    ) -> None:
        """Build the program. `inside` is how far to stay within some quantities' limits, where that can be done."""
        self.data, self._inside = data, inside or {}
        margin = max(float(np.abs(duty.effects[:, 0]).max()) for duty in data.duties.values())
        self.money = 24 * data.length(0) * max(margin, 1.0)  # of one furnace in one period
        self.program = Program(self.money / 100)
        self.run = {run: self.program.column(0, 1) for run in runs}
        self.on: dict[tuple[Pair, int], int] = {}  # only where some run covers the period
        self.mode: dict[tuple[Pair, int], list[int]] = {}
        self.fouling: dict[tuple[Pair, int], int] = {}
        self.decoke: dict[tuple[str, int], int] = {}
        self.count: dict[tuple[str, int], int] = {}
        self.lever: list[dict[str, int]] = []
        self.value: list[dict[str, int]] = []
        self.traded: list[dict[str, int]] = []
        self.level: list[dict[str, int]] = []
        self.slack: dict[int, Miss] = {}  # `by` is what a slack of 1 stands for
        self._steering: list[int] = []  # their gains are no money
        self._sums: list[tuple[list[int], np.ndarray, np.ndarray]] = []  # that give a period's quantities
        by_pair = defaultdict(list)
        for run in self.run:
            by_pair[run.furnace, run.header].append(run)
        for pair, own in by_pair.items():
            self._add_runs(pair, own)
        self._add_decokes()
        for t in data.periods:
            self._add_plant(t)
            self._add_tanks(t)
            if data.is_per_header:
                self._tie(t)
        whole = len(self.program.whole)
        self.channel = add_money(self)
        self.has_tier_choices = len(self.program.whole) > whole

    def pairs(self, t: int, header: str | None = None) -> list[Pair]:
        return [pair for pair in self.data.duties if (pair, t) in self.on and header in (None, pair[1])]

    def at_most(self, terms: Sequence[Term], most: float, miss: Miss, quantity: str = "") -> None:
        """Add a limit that may be missed at a heavy fine, so that a search can start from any dates."""
        slack = self.program.column(gain=-_FINE * self.money)
        self.slack[slack], terms = miss, [*terms, (slack, -miss.by)]
        if inside := self._inside.get(quantity):
            self._steering.append(self.program.column(0, inside, _BACK_OFF * self.money / miss.by))
            terms.append((self._steering[-1], 1))
        self.program.row(terms, high=most)

    def _add_runs(self, pair: Pair, runs: list[Run]) -> None:
        """Sum the runs that cover each period, as the last period's sum plus the starts less the stops."""
        data, program, usual = self.data, self.program, self.data.duties[pair].wear_rate[0]
        starting, stopping = defaultdict(list), defaultdict(list)
        for run in (run for run in runs if run.after):
            pace = min(
                run.allowance, usual
            )  # yields see the coke grow at the usual rate, or at the allowance
            sums = (self.run[run], 1.0, _PERCENT * run.allowance, _PERCENT * pace)
            fouling = run.wear + (data.old_coke.get(pair, 0.0) if run.first == TODAY or run.is_resumed else 0)
            starting[run.begin].append((*sums, fouling))
            stopping[run.after].append((*sums, fouling + pace * run.days(data)))
        if today := [self.run[run] for run in runs if run.first == TODAY]:
            program.equal([(today, 1)], 1)
        before: list[int] = []
        covering = 0
        for t in data.periods:
            if not (covering := covering + len(starting[t]) - len(stopping[t])):
                before = []
                continue
            now = [program.column(0, 1, whole=True), *program.columns(3)]  # on, allowance, pace and fouling
            changes = [(starting[t], -1), (stopping[t] if before else [], 1)]
            for k, column in enumerate(now):
                terms: list[Term] = [(column, 1), *([(before[k], -1)] if before else [])]
                terms += [([c[0] for c in own], [sign * c[k + 1] for c in own]) for own, sign in changes]
                if k == 3:  # at the middle of the period
                    terms.append((now[2], -data.length(t) / 2 / _PERCENT))
                    terms += [(before[2], -data.length(t - 1) / 2 / _PERCENT)] if before else []
                program.equal(terms)
            self.on[pair, t], self.fouling[pair, t], before = now[0], now[3], now
            self._add_modes(pair, t, now[1])

    def _add_modes(self, pair: Pair, t: int, allowance: int) -> None:
        program, duty, corrections = self.program, self.data.duties[pair], self.data.corrections
        self.mode[pair, t] = modes = program.columns(len(duty.effects))
        program.equal([(modes, 1), (self.on[pair, t], -1)])
        rates = _PERCENT * duty.wear_rate * corrections.wear.get((pair[0], t), 1.0)
        if (pair[0], t) in corrections.wear:
            self.at_most(
                [(modes, rates), (allowance, -1)], 0, Miss(f"{pair[0]}'s wear, in % a day", t, rates[0])
            )
        else:
            program.row([(modes, rates), (allowance, -1)], high=0)
        for column, bound in duty.bounds:
            excess = bound.beyond(
                duty.effects[:, column] + corrections.own.get((pair[0], t, bound.name), 0.0)
            )
            fouled, name = bound.sign * duty.coke_effect[column], f"{pair[0]}.{bound.name}"
            if excess.max() + max(fouled, 0) * self.data.most_fouling + self._inside.get(name, 0.0) > 0:
                terms = [(modes, excess), (self.fouling[pair, t], float(fouled))]
                self.at_most(terms, 0, Miss(in_words(bound), t, max(abs(bound.value), 1.0)), name)

    def _tie(self, t: int) -> None:
        """Give all furnaces that run on one header the same blend of modes."""
        for header in self.data.headers:
            pairs = self.pairs(t, header)
            blend = {
                k: self.program.column()
                for k in sorted({k for p in pairs for k in self.data.duties[p].modes})
            }
            self.program.row([(list(blend.values()), 1)], high=1)
            for pair in pairs:
                for k, column in zip(self.data.duties[pair].modes, self.mode[pair, t], strict=True):
                    self.program.row([(column, 1), (blend[k], -1)], high=0)

    def _add_decokes(self) -> None:
        """Take each furnace from a run to waiting, to its decoke, to standby, and to its next run."""
        data, program, down = self.data, self.program, self.data.decoking_periods
        stops, starts, resumes = (defaultdict[tuple[str, int], list[int]](list) for _ in range(3))
        left: list[tuple[int, float]] = []  # the wear at the end
        for run, column in self.run.items():
            stops[run.furnace, run.after].append(column)
            if run.first != TODAY:
                (resumes if run.is_resumed else starts)[run.furnace, run.first].append(column)
            if run.after == len(data.periods):
                left.append((column, run.wear + run.allowance * run.days(data)))
        for name in data.furnaces:
            waiting, clean, coked = list[int](), list[int](), list[int]()
            is_clean = name not in data.starts and name not in data.coked
            for t in data.periods:
                is_free = data.can_decoke(name, t)
                self.decoke[name, t] = decoke = program.column(0, is_free, -data.decoking_cost, whole=True)
                given_up = []
                if name in data.coked:  # until it resumes, or joins the queue
                    given_up, earlier, coked = program.columns(1), coked, program.columns(1)
                    program.equal([(coked + given_up + resumes[name, t], 1), (earlier, -1)], t == 0)
                earlier, waiting = waiting, program.columns(1)
                program.equal([([*waiting, decoke], 1), (earlier + stops[name, t] + given_up, -1)])
                done = [self.decoke[name, t - down]] if t >= down else []
                earlier, clean = clean, program.columns(1)
                program.equal([(clean + starts[name, t], 1), (earlier + done, -1)], t == 0 and is_clean)
            left += [(waiting[0], 1.0), *((column, data.idle_wear(name)) for column in coked)]
        for t in data.periods:
            busy = [self.decoke[n, k] for n in data.furnaces for k in range(max(t - down + 1, 0), t + 1)]
            program.row([(busy, 1)], high=data.most_decokes(t))
        program.row([*left, (program.column(gain=-data.downtime_cost), -1)], high=data.staggered_wear)
        for column, wear in left:
            program.gains[column] -= data.wear_price * wear
        program.constant += data.wear_price * data.first_wear

    def _add_plant(self, t: int) -> None:
        data, program, linear, pairs = self.data, self.program, self.data.linear, self.pairs(t)
        for header in data.headers:
            self.count[header, t] = count = program.column(0, len(self.pairs(t, header)), whole=True)
            program.equal([([self.on[pair, t] for pair in self.pairs(t, header)], 1), (count, -1)])
        counts, least = [self.count[header, t] for header in data.headers], data.fewest(t)
        program.row([(counts, 1)], high=data.running[1])
        self.at_most([(counts, -1)], -least, Miss(f"schedule.running.min = {least}", t, 1.0))
        levers = {name: program.column(*data.lever_ends(name, t)) for name in linear.levers}
        columns = [*levers.values(), *(c for p in pairs for c in (*self.mode[p, t], self.fouling[p, t]))]
        size, constant = len(linear.names), linear.constant + data.shift(t)
        effects = [lever.slopes for lever in linear.levers.values()]
        effects += [
            e[..., :size] for p in pairs for e in (data.duties[p].effects, data.duties[p].coke_effect)
        ]
        factors = np.vstack([np.zeros((0, size)), *effects]).T
        for column, factor in zip(columns, factors[0].tolist(), strict=True):
            program.gains[column] += 24 * data.length(t) * factor
        program.constant += 24 * data.length(t) * constant[0]
        self._sums.append((columns, factors, constant))
        needed = {*linear.make_up.values(), *(own.name for own in data.bounds[t])}
        needed |= {contract.quantity for contract in data.contracts}
        needed |= {own.quantity for own in data.tanks.values()} | {
            own.quantity for own in data.trades.values()
        }
        values = {name: program.column(-np.inf) for name in linear.names if name in needed}
        for name, column in values.items():
            k = linear.names.index(name)
            program.equal([(columns, factors[k].tolist()), (column, -1)], -constant[k])
        self.lever.append(levers)
        self.value.append(values)
        self.traded.append({name: program.column() for name in data.tanks})
        used = {header: program.column(0, 1) for header in data.headers}
        for header, column in used.items():
            program.row([(column, 1), (self.count[header, t], -1)], high=0)
            for pair in self.pairs(t, header):
                program.row([(self.on[pair, t], 1), (column, -1)], high=0)
        self.switch_levers(levers, used, program.column(1, 1))
        for header, name in linear.make_up.items():  # an idle header takes no fresh feed
            words = f"the balance of the {header} header"
            for terms in (
                [(values[name], -1)],
                [(values[name], 1), (used[header], -data.most_fresh(header))],
            ):
                self.at_most(terms, 0, Miss(words, t, data.furnace_flow))
        for bound in data.bounds[t]:
            miss = Miss(in_words(bound), t, max(abs(bound.value), 1.0))
            self.at_most(
                [(self.dealt(bound.name, t), bound.sign)], bound.sign * bound.value, miss, bound.name
            )

    def switch_levers(self, levers: Mapping[str, int], used: Mapping[str, int], whole: int) -> None:
        """Switch each lever by the headers that are in use. `whole` is the column of the period's share."""
        row = self.program.row
        for name, lever in self.data.linear.levers.items():
            for header in lever.needs:
                row([(levers[name], 1), (used[header], -lever.high)], high=0)
                if lever.low:
                    row([(levers[name], 1), (used[header], -lever.low)], low=0)
            for header in lever.needs_idle:
                row([(levers[name], 1), (used[header], lever.high), (whole, -lever.high)], high=0)

    def dealt(self, quantity: str, t: int) -> int:
        """Return the column that limits and prices fall on: sales or deliveries if there is a tank, else the flow."""
        tank = self.data.tank_of(quantity)
        return self.value[t][quantity] if tank is None else self.traded[t][tank]

    def _add_tanks(self, t: int) -> None:
        data, program = self.data, self.program
        self.level.append({name: program.column(-np.inf) for name in data.tanks})
        for name, tank in data.tanks.items():
            hours, level = tank.sign * 24 * data.length(t), self.level[t][name]
            rise = [(self.value[t][tank.quantity], -hours), (self.traded[t][name], hours)]
            before = [(self.level[t - 1][name], -1)] if t else []
            program.equal([(level, 1), *rise, *before], 0 if t else tank.start)
            size = abs(hours) * data.furnace_flow
            for sign, side, value in ((-1, "least", data.least_level(name, t)), (1, "most", tank.high)):
                miss = Miss(f"schedule.tanks.{name} (at {side} {value:g} t)", t, size)
                self.at_most([(level, sign)], sign * value, miss, f"{name}.level")

    def stay_near(self, earlier: Operation, weight: float) -> None:
        """Charge this share of a furnace's margin for leaving an earlier plan's modes, so that corrections settle."""
        program, linear = self.program, self.data.linear
        moves = [
            (column, 1.0, share)
            for key, shares in earlier.shares.items()
            if key in self.mode
            for column, share in zip(self.mode[key], shares.tolist(), strict=True)
            if share > 0
        ]
        for now, then in zip(self.lever, earlier.levers, strict=True):
            for name in (name for name, lever in linear.levers.items() if lever.is_set_point):
                size = max(float(np.ptp(linear.ends(name))), 1e-9)
                moves += [(now[name], sign / size, sign / size * then[name]) for sign in (1, -1)]
        for column, factor, least in moves:
            self._steering.append(program.column(gain=-weight * self.money))
            program.row([(column, factor), (self._steering[-1], 1)], low=least)

    def counts(self, x: np.ndarray) -> np.ndarray:
        return x[[[self.count[header, t] for header in self.data.headers] for t in self.data.periods]]

    def quantities(self, x: np.ndarray) -> np.ndarray:
        return np.array([constant + factors @ x[columns] for columns, factors, constant in self._sums])

    def whole_numbers(self, dates: Dates) -> dict[int, float]:
        given = {column: float((*pair, t) in dates.on) for (pair, t), column in self.on.items()}
        given |= {column: float(key in dates.decoke) for key, column in self.decoke.items()}
        for (header, t), column in self.count.items():
            given[column] = sum(given[self.on[pair, t]] for pair in self.pairs(t, header))
        return given

    def hold(self, dates: Dates) -> None:
        for column, value in self.whole_numbers(dates).items():
            self.program.low[column] = max(value, self.program.low[column])
            self.program.high[column] = min(value, self.program.high[column])

    def forbid_misses(self) -> None:
        for column in self.slack:
            self.program.high[column] = self.program.gains[column] = 0.0

    def seek_least_misses(self) -> None:
        self.program.gains, self.program.constant = [0.0] * len(self.program.gains), 0.0
        for column in self.slack:
            self.program.gains[column] = -self.money

    def misses(self, x: np.ndarray) -> list[Miss]:
        return [own._replace(by=own.by * x[k]) for k, own in self.slack.items() if x[k] > _MISSED]

    def dates(self, x: np.ndarray) -> Dates:
        on = {(*pair, t) for (pair, t), column in self.on.items() if x[column] > 0.5}
        return Dates(on, {key for key, column in self.decoke.items() if x[column] > 0.5})

    def read(self, x: np.ndarray) -> Operation:
        def numbers(periods: list[dict[str, int]]) -> list[dict[str, float]]:
            return [{name: float(x[column]) for name, column in own.items()} for own in periods]

        running = [key for key, column in self.on.items() if x[column] > 0.5]
        shares = {key: x[self.mode[key]].clip(0) for key in running}
        gains = np.array(self.program.gains) * x
        merit = self.program.gain_at(x) - gains[self._steering].sum()
        return Operation(
            self.dates(x),
            {run: float(x[column]) for run, column in self.run.items() if x[column] > 1e-6},
            {key: own / own.sum() for key, own in shares.items()},
            {key: float(x[self.fouling[key]]) for key in running},
            numbers(self.lever),
            numbers(self.traded),
            numbers(self.level),
            {key: float(x[column]) for key, column in self.channel.items()},
            profit=float(merit - gains[list(self.slack)].sum()),
            merit=float(merit),
            misses=self.misses(x),
        )
