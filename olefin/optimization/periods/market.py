"""The linear programme that links the periods: markets, contracts and tanks around the plant.

The plant is modelled in two ways. As a convex combination (a blend) of the rigorous optima found so far, it gives a
plan and each material's value. As the region under those optima's supporting planes, it gives an upper bound.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import highspy
import numpy as np

from olefin.errors import SolveError
from olefin.optimization.periods.deck import Contract
from olefin.optimization.periods.horizon import Horizon
from olefin.optimization.periods.trials import LineUp, Point

Points = Sequence[Mapping[LineUp, Sequence[Point]]]  # for each stretch
Terms = Iterable[tuple[Hashable, float]]
CLOSED = 1e-3  # tonnes by which a limit may be passed
_TIDY = 1e-3  # money a tonne, so that stock is not moved, nor a contract taken unevenly, for nothing
_MOST_NODES = 20_000
# A missed tonne costs the penalty times one of these. A contract is cheapest, so it is the one that is blamed.
_OF_CONTRACT, _OF_TRADE, _OF_STOCK, _OF_TIER = 1.0, 2.0, 3.0, 4.0


class Programme:
    """A HiGHS model to maximise, whose columns and rows go by keys."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()
        options = {
            "output_flag": False,
            "mip_rel_gap": 1e-7,
            "mip_max_nodes": _MOST_NODES,
            "mip_feasibility_tolerance": 1e-7,
            "small_matrix_value": 1e-12,
        }
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.columns: dict[Hashable, int] = {}
        self.rows: dict[Hashable, int] = {}
        self.binaries: list[Hashable] = []

    def add(self, key: Hashable, gain: float = 0.0, low: float = 0.0, high: float = math.inf) -> Hashable:
        self.columns[key] = len(self.columns)
        self.highs.addCol(gain, low, high, 0, np.zeros(0, np.int32), np.zeros(0))
        return key

    def choice(self, key: Hashable, gain: float, chosen: Mapping[Hashable, float] | None) -> Hashable:
        """Add a binary variable, or a fixed one if the choices are `chosen` already."""
        if chosen is not None:
            return self.add(key, gain, chosen.get(key, 0.0), chosen.get(key, 0.0))
        self.binaries.append(self.add(key, gain, 0.0, 1.0))
        self.highs.changeColIntegrality(self.columns[key], highspy.HighsVarType.kInteger)
        return key

    def row(self, terms: Terms, low: float = -math.inf, high: float = math.inf, key: Hashable = None) -> None:
        summed: dict[int, float] = defaultdict(float)
        for name, factor in terms:
            summed[self.columns[name]] += factor
        self.rows[key] = self.highs.getNumRow()
        self.highs.addRow(
            low, high, len(summed), np.array(list(summed), np.int32), np.array(list(summed.values()))
        )

    def solve(self) -> "Solved":
        self.highs.run()
        info, solution = self.highs.getInfo(), self.highs.getSolution()
        is_cut_short = (
            self.binaries and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        )
        if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal and not is_cut_short:
            raise SolveError(
                f"the balance of the periods failed: HiGHS says {self.highs.modelStatusToString(status)}"
            )
        values, duals = dict(zip(self.columns, solution.col_value, strict=True)), solution.row_dual
        return Solved(
            info.objective_function_value,
            info.mip_dual_bound if self.binaries else info.objective_function_value,
            values,
            {} if self.binaries else {key: duals[k] for key, k in self.rows.items()},
            {key: float(round(values[key])) for key in self.binaries},
        )


@dataclass(frozen=True)
class Solved:
    """A programme's solution, by the keys of its columns and rows."""

    objective: float
    bound: float
    values: dict[Any, float]
    duals: dict[Any, float]  # the objective's rise with each row's limit
    chosen: dict[Hashable, float]

    @property
    def earned(self) -> float:
        """The objective without the small costs that only break ties."""
        return self.objective + _TIDY * sum(
            x for key, x in self.values.items() if key[0] in ("in", "out", "uneven")
        )

    @property
    def missed(self) -> dict[Any, float]:
        """Tonnes by which limits are passed, by the keys of their rows."""
        return {key[1]: x for key, x in self.values.items() if key[0] == "miss" and x > CLOSED}

    def line_ups(self) -> dict[int, LineUp]:
        return {key[1]: key[2] for key, x in self.values.items() if key[0] == "runs" and x > 0.5}


class Market:
    """Builds and solves the programme for the optima found so far.

    Limits are soft, at the `penalty` for each tonne. So there always is an answer, and values stay near prices.
    """

    def __init__(self, horizon: Horizon, points: Points, penalty: float) -> None:
        self.horizon, self.points, self.penalty = horizon, points, penalty
        flows = (sum(point.flows.values()) for own in points for some in own.values() for point in some)
        self.most_rate = max(flows, default=0.0) + 1.0  # all that goes in and all that comes out

    def blend(self, chosen: Mapping[Hashable, float] | None = None) -> Solved:
        """Find the best plan that blends known optima. With the binaries `chosen`, the answer has duals."""
        model, used = Programme(), dict[tuple[int, str], list[Any]]()
        for k, stretch in enumerate(self.horizon.stretches):
            hours = []
            for line_up, runs in self._line_ups(model, k, chosen):
                own = [
                    (model.add(("hours", k, line_up, n), p.rest), p)
                    for n, p in enumerate(self.points[k][line_up])
                ]
                model.row([*((key, 1) for key, _ in own), (runs, -stretch.hours)], 0, 0)
                hours += own
            for name in stretch.linked:
                used[k, name] = [(key, point.flows.get(name, 0.0)) for key, point in hours]
        return self._around(model, used, chosen)

    def bound(self) -> Solved:
        """Find the most that any plan could earn under the known optima's planes."""
        model, used = Programme(), defaultdict[tuple[int, str], list[Any]](list)
        for k in range(len(self.horizon.stretches)):
            for line_up, runs in self._line_ups(model, k, None):
                for name, key in self._under_planes(model, k, line_up, runs, {}).items():
                    used[k, name].append((key, 1.0))
        return self._around(model, used, None)

    def values_in(self, blend: Solved, k: int) -> dict[str, float]:
        """Read from the duals what a tonne of each linked material is worth at the plant in stretch `k`."""
        materials = self.horizon.materials
        return {
            name: round(materials[name].sign * blend.duals["balance", k, name], 6) + 0.0
            for name in self.horizon.stretches[k].linked
        }

    def is_open(self, blend: Solved, k: int, name: str) -> bool:
        """Tell whether a little more or less of a material would simply be traded, at a price equal to its value."""
        horizon, value, period = (
            self.horizon,
            self.values_in(blend, k)[name],
            self.horizon.stretches[k].period,
        )
        price = horizon.prices[period][name]
        rates: dict[Any, float] = {
            ("tier", period, name, n): piece.rate for n, piece in enumerate(price.pieces)
        }
        rates |= {
            ("taken", k, c.name): c.price
            for c in horizon.contracts
            if c.material == name and c.price is not None
        }
        return any(
            blend.values.get(key, 0.0) > CLOSED and abs(rate - value) < 10 * _TIDY
            for key, rate in rates.items()
        )

    def earned(self, point: Point, values: Mapping[str, float]) -> float:
        """Work out a point's profit per hour with the linked materials at these values."""
        materials = self.horizon.materials
        return point.rest + sum(materials[m].sign * x * point.flows.get(m, 0.0) for m, x in values.items())

    def room(self, k: int, line_up: LineUp, values: Mapping[str, float]) -> float:
        """Bound what a new trial at these values could add to the profit per hour."""
        model = Programme()
        self._under_planes(model, k, line_up, model.add(("runs", k, line_up), 0.0, 1.0, 1.0), values)
        known = max(self.earned(point, values) for point in self.points[k][line_up])
        return model.solve().objective / self.horizon.stretches[k].hours - known

    def _line_ups(
        self, model: Programme, k: int, chosen: Mapping[Hashable, float] | None
    ) -> list[tuple[LineUp, Hashable]]:
        horizon = self.horizon
        found = [
            (
                own,
                model.choice(
                    ("runs", k, own), -horizon.stretches[k].hours * horizon.hurdle(k, dict(own)), chosen
                ),
            )
            for own in self.points[k]
            if chosen is None or chosen.get(("runs", k, own))
        ]
        model.row([(key, 1) for _, key in found], 1, 1)
        return found

    def _under_planes(
        self, model: Programme, k: int, line_up: LineUp, runs: Hashable, values: Mapping[str, float]
    ) -> dict[str, Hashable]:
        """Add each trial's plane: no operation earns more at its values. Give the keys of the tonnes used or made."""
        stretch, points, materials = (
            self.horizon.stretches[k],
            self.points[k][line_up],
            self.horizon.materials,
        )
        rest, tonnes = model.add(("rest", k, line_up), stretch.hours, -math.inf), {}
        for name in stretch.linked:
            tonnes[name] = key = model.add(
                ("used", k, line_up, name), materials[name].sign * values.get(name, 0.0)
            )
            ends = {x.side: x.rate for x in stretch.limits if x.material == name and x.side == "max"}
            most = 0.0 if stretch.is_down else min(ends.get("max", math.inf), self.most_rate)
            model.row(
                [(key, 1), (runs, -stretch.hours * max(most, *(p.flows.get(name, 0.0) for p in points)))],
                high=0,
            )
        for own in (point.values for point in points if point.values is not None):
            best = max(self.earned(point, own) for point in points)
            size = max([1.0, *map(abs, own.values())])  # HiGHS fails on rows of money for a month
            priced = ((tonnes[m], materials[m].sign * x / size / stretch.hours) for m, x in own.items())
            model.row([(rest, 1 / size), *priced, (runs, -best / size)], high=0)
        return tonnes

    def _soft(
        self, model: Programme, key: Any, terms: Terms, side: str, limit: float, weight: float = _OF_TRADE
    ) -> None:
        """Add a limit that may be missed at a cost."""
        miss = model.add(("miss", key), -weight * self.penalty)
        if side == "max":
            model.row([*terms, (miss, -1)], high=limit, key=key)
        else:
            model.row([*terms, (miss, 1)], low=limit, key=key)

    def _around(self, model: Programme, used: Mapping[tuple[int, str], Terms], chosen: Any) -> Solved:
        """Add the markets, contracts, tanks and balances around the plant's tonnes, and solve."""
        horizon, traded = self.horizon, dict[tuple[int, str], list[tuple[Hashable, float]]]()
        for k, stretch in enumerate(horizon.stretches):
            traded |= {(k, name): [(model.add(("market", k, name)), 1.0)] for name in stretch.linked}
        for contract in horizon.contracts:
            self._contract(model, contract, traded)
        for period, limits in enumerate(horizon.limits):
            within, hours = horizon.within(period), horizon.deck.periods[period].hours
            for name in horizon.stretches[within[0]].linked:
                self._tiers(model, period, name, chosen)
            for limit in limits:
                for some in [within] if limit.is_total else [[k] for k in within]:
                    terms = [term for k in some for term in traded[k, limit.material]]
                    span = hours if limit.is_total else horizon.stretches[some[0]].hours
                    self._soft(model, ("trade", some[0], limit), terms, limit.side, limit.rate * span)
        for name in horizon.tanks:
            self._tank(model, name)
        for (k, name), terms in traded.items():
            sign = horizon.materials[name].sign
            stored = [(("in", k, name), sign), (("out", k, name), -sign)] if name in horizon.tanks else []
            model.row([*terms, *stored, *((key, -x) for key, x in used[k, name])], 0, 0, ("balance", k, name))
        return model.solve()

    def _tiers(self, model: Programme, period: int, name: str, chosen: Any) -> None:
        horizon = self.horizon
        price, sign, hours = (
            horizon.prices[period][name],
            horizon.materials[name].sign,
            horizon.deck.periods[period].hours,
        )
        model.add(("fixed", period, name), sign * price.money(0.0) * hours, 1.0, 1.0)
        sizes = [(piece.end - piece.start) * hours for piece in price.pieces]
        tiers = [
            model.add(("tier", period, name, n), sign * piece.rate, 0.0, sizes[n])
            for n, piece in enumerate(price.pieces)
        ]
        model.row(
            [*((key, -1) for key in tiers), *((("market", k, name), 1) for k in horizon.within(period))], 0, 0
        )
        if not price.is_concave(sign):
            sizes[-1] = self.most_rate * hours + (horizon.tanks[name].high if name in horizon.tanks else 0.0)
            sizes[-1] += sum(x.rate * hours for x in horizon.limits[period]) + sum(
                c.least for c in horizon.contracts
            )
            for n, (before, after) in enumerate(pairwise(tiers)):
                is_full = model.choice(("full", period, name, n), 0.0, chosen)
                self._soft(
                    model,
                    ("tier", period, name, n),
                    [(before, 1), (is_full, -sizes[n])],
                    "min",
                    0.0,
                    _OF_TIER,
                )
                self._soft(
                    model,
                    ("next", period, name, n),
                    [(after, 1), (is_full, -sizes[n + 1])],
                    "max",
                    0.0,
                    _OF_TIER,
                )

    def _contract(self, model: Programme, contract: Contract, traded: dict[tuple[int, str], Any]) -> None:
        horizon, name, taken = self.horizon, contract.material, list[tuple[Hashable, float]]()
        hours = sum(horizon.deck.periods[period].hours for period in contract.periods)
        even = (contract.most if math.isfinite(contract.most) else contract.least) / hours
        for k in (k for period in contract.periods for k in horizon.within(period)):
            key: Hashable = ("market", k, name)
            if contract.price is not None:
                key = model.add(("taken", k, contract.name), horizon.materials[name].sign * contract.price)
                traded[k, name].append((key, 1.0))
                uneven = model.add(("uneven", k, contract.name), -_TIDY)
                model.row([(key, 1), (uneven, -1)], high=even * horizon.stretches[k].hours)
            taken.append((key, 1.0))
            if math.isfinite(most := contract.most_rate * horizon.stretches[k].hours):
                self._limit(model, contract, ("rate", k, contract.name), [(key, 1.0)], most)
        if math.isfinite(contract.most):
            self._limit(model, contract, ("most", contract.name), taken, contract.most)
        if contract.shortfall is not None:
            short = model.add(("short", contract.name), -contract.shortfall)
            model.row([*taken, (short, 1)], low=contract.least, key=("least", contract.name))
        elif contract.least:
            self._soft(model, ("least", contract.name), taken, "min", contract.least, _OF_CONTRACT)

    def _limit(self, model: Programme, contract: Contract, key: Any, terms: Terms, most: float) -> None:
        """Cap a contract's tonnes. The cap is hard if it has its own price, since the market can then take the
        rest.
        """
        if contract.price is None:
            self._soft(model, key, terms, "max", most, _OF_CONTRACT)
        else:
            model.row(terms, high=most, key=key)

    def _tank(self, model: Programme, name: str) -> None:
        horizon, tank = self.horizon, self.horizon.tanks[name]
        before = model.add(("stock", -1, name), 0.0, tank.start, tank.start)
        for k, stretch in enumerate(horizon.stretches):
            stock = model.add(("stock", k, name), 0.0, -math.inf)
            filled, drawn = (model.add((way, k, name), -_TIDY) for way in ("in", "out"))
            model.row([(stock, 1), (before, -1), (filled, -1), (drawn, 1)], 0, 0)
            even, before = tank.start + (tank.end - tank.start) * stretch.end / horizon.deck.days, stock
            model.row([(stock, 1)], high=tank.high if tank.has_room else even, key=("full", k, name))
            model.row([(stock, 1)], low=tank.low, key=("empty", k, name))
            if not tank.has_room or k == len(horizon.stretches) - 1:
                self._soft(model, ("end", k, name), [(stock, 1)], "min", even, _OF_STOCK)
