"""A settled plan as tables. All money is worked out again from the tonnes and the deck's prices."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from olefin.findings import finding_of
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing, prefixed
from olefin.optimization.periods.calendar import ONE_DAY
from olefin.optimization.periods.candidates import in_words
from olefin.optimization.periods.deck import Contract
from olefin.optimization.periods.horizon import trade_words
from olefin.optimization.periods.market import CLOSED
from olefin.optimization.periods.search import Found, Settled
from olefin.optimization.periods.trials import Failure, LineUp
from olefin.optimization.setpoints import LIMIT_COLUMNS

_WORTHLESS = 0.01  # money a tonne
_SHORTFALL = "take_or_pay"


class Worth(NamedTuple):
    """What a contract or a tank adds to the plan's profit, and the error that the two searches' gaps allow."""

    value: float
    error: float


def _table(rows: Any, columns: Sequence[str], is_indexed: bool = False) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=list(columns))
    return table.set_index(columns[0]) if is_indexed else table


class Accounts:
    """Makes the tables and warnings of a settled plan."""

    def __init__(self, plant: Plant, found: Found, settled: Settled) -> None:
        self._plant, self._found, self._horizon = plant, found, found.market.horizon
        self._points, self._tonnes, self._duals = settled.points, settled.trade.values, found.blend.duals
        self._periods, self._stretches = self._horizon.deck.periods, self._horizon.stretches

    def _used(self, period: int, name: str) -> float:
        within = self._horizon.within(period)
        return sum(self._stretches[k].hours * self._points[k].flows.get(name, 0.0) for k in within)

    def _is_linked(self, period: int, name: str) -> bool:
        return name in self._stretches[self._horizon.within(period)[0]].linked

    def _market(self, period: int, name: str) -> float:
        if not self._is_linked(period, name):
            return self._used(period, name)
        return sum(self._tonnes["market", k, name] for k in self._horizon.within(period))

    def _taken(self, period: int, contract: Contract) -> float:
        if period not in contract.periods:
            return 0.0
        if contract.price is None:
            return self._market(period, contract.material)
        return sum(self._tonnes["taken", k, contract.name] for k in self._horizon.within(period))

    def _short(self, contract: Contract) -> float:
        short = contract.least - sum(self._taken(period, contract) for period in contract.periods)
        return short if short > CLOSED else 0.0

    def _trade(self, period: int, name: str) -> tuple[float, float]:
        """Give a material's traded tonnes in a period, and their money, which for a purchase is negative."""
        if not self._is_linked(period, name):
            within = self._horizon.within(period)
            money = sum(self._stretches[k].hours * self._points[k].earnings.get(name, 0.0) for k in within)
            return self._used(period, name), money + 0.0
        horizon, hours, tonnes = self._horizon, self._periods[period].hours, self._market(period, name)
        money = hours * horizon.prices[period][name].money(tonnes / hours)
        for contract in horizon.contracts:
            if contract.material == name and contract.price is not None:
                taken = self._taken(period, contract)
                tonnes, money = tonnes + taken, money + taken * contract.price
        return tonnes + 0.0, horizon.materials[name].sign * money + 0.0

    def _stock(self, k: int, name: str) -> float:
        return self._tonnes["stock", k, name] + 0.0 if name in self._horizon.tanks else math.nan

    def _value(self, period: int, name: str) -> float:
        """Give a linked material's mean value in a period. Any other's is among that period's limits."""
        if not self._is_linked(period, name):
            return math.nan
        market, blend, within = self._found.market, self._found.blend, self._horizon.within(period)
        return (
            sum(market.values_in(blend, k)[name] * self._stretches[k].hours for k in within)
            / self._periods[period].hours
        )

    def _earnings(self) -> pd.DataFrame:
        by_period = {}
        for n, period in enumerate(self._periods):
            own: dict[str, float] = defaultdict(float)
            for k in self._horizon.within(n):
                for item, money in self._points[k].earnings.items():
                    own[item] += money * self._stretches[k].hours
            for name in (name for name in self._horizon.materials if self._is_linked(n, name)):
                own[name] += self._trade(n, name)[1]
            for contract in self._horizon.contracts:
                if contract.shortfall is not None and contract.periods[-1] == n:
                    own[_SHORTFALL] -= contract.shortfall * self._short(contract)
            by_period[period.name] = own
        items = list(dict.fromkeys(item for own in by_period.values() for item in own))
        table = pd.DataFrame(
            {name: [own[item] + 0.0 for item in items] for name, own in by_period.items()}, items, dtype=float
        )
        return table.assign(total=table.sum(axis=1)).rename_axis("item")

    def tables(self, worths: Mapping[tuple[str, str], Worth]) -> dict[str, Any]:
        horizon, earnings, first = self._horizon, self._earnings(), self._horizon.deck.first_day
        periods, materials = [], []
        for n, period in enumerate(self._periods):
            within, start = horizon.within(n), str(first + int(period.start) * ONE_DAY)
            line_ups = " / ".join(dict.fromkeys(in_words(self._points[k].line_up) for k in within))
            periods.append(
                (period.name, start, period.end - period.start, earnings[period.name].sum(), line_ups)
            )
            for name, material in horizon.materials.items():
                kind, stock = "product" if material.sign > 0 else "feed", self._stock(within[-1], name)
                materials.append(
                    (
                        period.name,
                        name,
                        kind,
                        self._used(n, name),
                        *self._trade(n, name),
                        stock,
                        self._value(n, name),
                    )
                )
        by_period = _table(
            materials, ["period", "material", "kind", "plant", "traded", "money", "stock", "value"]
        )
        sums = {"kind": "first", "plant": "sum", "traded": "sum", "money": "sum"}
        deliveries = (
            (self._periods[n].name, own.name, self._taken(n, own))
            for own in horizon.contracts
            for n in own.periods
        )
        stocks = (
            (horizon.label(k), name, stretch.end, self._stock(k, name))
            for name in horizon.tanks
            for k, stretch in enumerate(self._stretches)
        )
        setpoints = (
            (horizon.label(k), *row)
            for k, point in enumerate(self._points)
            if point.setpoints is not None
            for row in point.setpoints.itertuples()
        )
        return {
            "periods": _table(periods, ["period", "start", "days", "profit", "line_up"], True),
            "totals": by_period.groupby("material", sort=False).agg(sums),
            "materials": by_period,
            "earnings": earnings,
            "contracts": self._contracts(worths),
            "deliveries": _table(deliveries, ["period", "contract", "taken"]),
            "tanks": self._tanks(worths),
            "stocks": _table(stocks, ["part", "material", "end_day", "stock"]),
            "line_ups": self._line_ups(),
            "setpoints": _table(setpoints, ["part", "name", "value", "unit"]),
            "active_limits": _table(self._limits(), ["part", *LIMIT_COLUMNS]),
        }

    def _line_ups(self) -> pd.DataFrame:
        rows, furnaces = [], self._plant.furnaces
        for k, (stretch, point) in enumerate(zip(self._stretches, self._points, strict=True)):
            headers = {name: "out" for name, header in stretch.fixed.items() if header == "off"} | dict(
                point.line_up
            )
            times = (self._periods[stretch.period].name, stretch.start, stretch.end)
            rows.append(
                (
                    self._horizon.label(k),
                    *times,
                    in_words(point.line_up),
                    *(headers.get(n, "off") for n in furnaces),
                )
            )
        return _table(
            rows,
            ["part", "period", "start_day", "end_day", "line_up", *(f"{name}.header" for name in furnaces)],
            True,
        )

    def _limits(self) -> Iterator[tuple[Any, ...]]:
        horizon, money = self._horizon, self._plant.currency
        for k, point in enumerate(self._points):
            for key, dual in self._duals.items():
                if key and key[:2] == ("trade", k) and abs(dual) > _WORTHLESS:
                    limit, period = key[2], self._periods[self._stretches[k].period]
                    material = horizon.materials[limit.material]
                    size = (limit.rate, "t/h", dual, f"{money}/h per t/h")
                    if limit.is_total:
                        size = (limit.rate * period.hours, "t", dual, f"{money} per t")
                    part = period.name if limit.is_total else horizon.label(k)
                    yield part, material.flow, limit.side, *size, False, trade_words(material, limit.side)
            stretch = self._stretches[k]
            totals = {
                (horizon.materials[x.material].flow, x.side)
                for x in stretch.limits
                if x.is_total and not x.is_implied
            }
            for row in () if point.limits is None else point.limits.itertuples(index=False):
                if (row.name, row.side) in totals:
                    row = row._replace(
                        limit=row.limit * stretch.hours, unit="t", marginal_unit=f"{money} per t"
                    )
                yield horizon.label(k), *row

    def _contracts(self, worths: Mapping[tuple[str, str], Worth]) -> pd.DataFrame:
        rows = []
        for own in self._horizon.contracts:
            taken, short = sum(self._taken(n, own) for n in own.periods), self._short(own)
            duals = {side: self._duals.get((side, own.name), 0.0) for side in ("least", "most")}
            binds = next((side for side, dual in duals.items() if abs(dual) > _WORTHLESS), "")
            price, most = (
                math.nan if own.price is None else own.price,
                math.nan if math.isinf(own.most) else own.most,
            )
            rows.append(
                (
                    own.name,
                    own.material,
                    price,
                    own.least,
                    most,
                    taken,
                    short,
                    binds,
                    duals.get(binds, 0.0),
                    *worths["contract", own.name],
                )
            )
        columns = [
            "contract",
            "material",
            "price",
            "least",
            "most",
            "taken",
            "short",
            "binds",
            "marginal_value",
        ]
        return _table(rows, [*columns, "worth", "worth_error"], True)

    def _tanks(self, worths: Mapping[tuple[str, str], Worth]) -> pd.DataFrame:
        rows, count = [], len(self._stretches)
        for name, tank in self._horizon.tanks.items():
            stocks = [tank.start, *(self._stock(k, name) for k in range(count))]
            room = sum(self._duals["full", k, name] for k in range(count)) + 0.0
            rows.append(
                (
                    name,
                    tank.low,
                    tank.high,
                    stocks[0],
                    stocks[-1],
                    min(stocks),
                    max(stocks),
                    room,
                    *worths["tank", name],
                )
            )
        columns = ["material", "least", "most", "opening", "closing", "lowest", "highest", "marginal_value"]
        return _table(rows, [*columns, "worth", "worth_error"], True)

    def candidates(self, refused: Sequence[Mapping[LineUp, Failure]]) -> pd.DataFrame:
        rows = []
        for k, tried in enumerate(self._found.market.points):
            label = self._horizon.label(k)
            rows += [(label, in_words(own), own == self._points[k].line_up, "ok", "") for own in tried]
            rows += [(label, in_words(own), False, *failure) for own, failure in refused[k].items()]
        return _table(rows, ["part", "line_up", "is_chosen", "status", "reason"])

    def warnings(self) -> Iterator[str]:
        """Give each kind of warning once for each subject, in the words of the first period that has it."""
        found: dict[Any, dict[str, list[str]]] = {}
        for stretch, point in zip(self._stretches, self._points, strict=True):
            for warning in point.warnings:
                kind = finding_of(warning)[:3]
                found.setdefault(kind, {}).setdefault(self._periods[stretch.period].name, []).append(warning)
        for by_period in found.values():
            names, firsts = list(by_period), next(iter(by_period.values()))
            for warning in dict.fromkeys(firsts):
                if len(names) == len(self._periods) and all(warning in own for own in by_period.values()):
                    yield warning
                else:
                    is_general = len(names) == len(self._periods) > 2
                    others = "every other period" if is_general else listing(names[1:], 3)
                    also = f", and likewise in {others}" * (len(names) > 1)
                    yield prefixed(f"In {names[0]}{also}: ", warning)
        for own in self._horizon.contracts:
            if short := self._short(own):
                words = (
                    f"The plan falls {short:,.0f} t short of the contract '{own.name}', and pays for that."
                )
                yield Notice(words, "plan_differs", own.name, "minor")
