"""The rows of a plan's model for tiers, prices that change with time, and contracts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from olefin.optimization.scheduling.dated.data import Channel, Contract, Miss, PlanData, Slot, Trade
from olefin.plant_data.prices import Price
from olefin.solvers.mixed_integer.program import Program, Term

Sum = list[tuple[int, float]]


class Flows(Protocol):
    """The part of a plan's model that money is added to: the columns of its flows and tanks in each period."""

    data: PlanData
    program: Program
    value: list[dict[str, int]]
    traded: list[dict[str, int]]
    level: list[dict[str, int]]

    def dealt(self, quantity: str, t: int) -> int: ...

    def at_most(self, terms: Sequence[Term], most: float, miss: Miss, quantity: str = "") -> None: ...


def add_money(model: Flows) -> dict[Channel, int]:
    """Replace the reduced model's flat rate for each trade by its true money. Return the contracts' columns."""
    data, program = model.data, model.program
    channels, beside = {}, defaultdict[tuple[str, Slot], Sum](list)  # by quantity
    for contract in data.contracts:
        if contract.price is not None:
            trade = data.trades[contract.trade]
            for slot in contract.slots:
                column = program.column(0, contract.most_rate, trade.sign * contract.price * slot.hours)
                channels[contract.name, slot] = column
                for quantity in dict.fromkeys((contract.quantity, trade.quantity)):
                    beside[quantity, slot].append((column, -1.0))
    for contract in data.contracts:
        rates: list[Sum] = []
        for slot in contract.slots:
            whole = [(model.dealt(contract.quantity, slot.t), 1.0)]
            market = whole + ([] if contract.is_limit else beside[contract.quantity, slot])
            rates.append(market if contract.price is None else [(channels[contract.name, slot], 1.0)])
            if contract.price is not None:
                program.row(market, low=0)
        _add_volume(model, contract, rates)
    for trade in data.trades.values():
        for t in data.periods:
            program.gains[model.value[t][trade.quantity]] -= trade.sign * trade.rate * 24 * data.length(t)
        for name in trade.tanks:
            program.gains[model.level[-1][name]] += trade.stock_price
            program.constant -= trade.stock_price * data.tanks[name].start
        for slots, price in trade.markets:
            hours, mean = sum(slot.hours for slot in slots), Sum()
            for slot in slots:
                rate = [(model.value[slot.t][trade.quantity], 1.0), *beside[trade.quantity, slot]]
                for name in trade.tanks:
                    rate += [
                        (model.traded[slot.t][name], 1),
                        (model.value[slot.t][data.tanks[name].quantity], -1),
                    ]
                mean += [(column, factor * slot.hours / hours) for column, factor in rate]
            _add_tiers(model, trade, price, mean, hours)
    return channels


def _add_volume(model: Flows, contract: Contract, rates: list[Sum]) -> None:
    program, last = model.program, contract.slots[-1].t
    tonnes = [(c, f * slot.hours) for slot, rate in zip(contract.slots, rates, strict=True) for c, f in rate]
    size = 24 * model.data.length(0) * model.data.furnace_flow
    if contract.shortfall is not None:
        program.row([*tonnes, (program.column(gain=-contract.shortfall), 1)], low=contract.least)
    elif contract.least:
        miss = Miss(f"{contract.name} (at least {contract.least:,.0f} t)", last, size)
        model.at_most([(column, -factor) for column, factor in tonnes], -contract.least, miss, contract.name)
    if math.isfinite(contract.most):
        miss = Miss(f"{contract.name} (at most {contract.most:,.0f} t)", last, size)
        model.at_most(tonnes, contract.most, miss, contract.name)
    if contract.price is None and math.isfinite(contract.most_rate):
        for slot, rate in zip(contract.slots, rates, strict=True):
            words = f"{contract.name} (at most {contract.most_rate:g} t/h)"
            model.at_most(rate, contract.most_rate, Miss(words, slot.t, max(contract.most_rate, 1.0)))


def _add_tiers(model: Flows, trade: Trade, price: Price, amount: Sum, hours: float) -> None:
    program, pieces, factor = model.program, price.pieces, trade.sign * hours
    program.constant += factor * price.money(0.0)
    parts = [program.column(0, piece.end - piece.start, factor * piece.rate) for piece in pieces]
    below_zero = program.column(gain=-factor * pieces[0].rate)
    program.equal([*amount, (parts, -1), (below_zero, 1)])
    if price.is_concave(trade.sign):
        return
    # A later tier is the better, so a binary keeps it shut until the one before is full.
    most = _most(model.data, trade)
    widths = [min(piece.end - piece.start, most) for piece in pieces]
    for k in range(1, len(pieces)):
        is_open = program.column(0, 1, whole=True)
        program.row([(parts[k - 1], 1), (is_open, pieces[k - 1].start - pieces[k - 1].end)], low=0)
        program.row([(parts[k], 1), (is_open, -widths[k])], high=0)
        if k == 1:
            program.row([(below_zero, 1), (is_open, most)], high=most)


def _most(data: PlanData, trade: Trade) -> float:
    """Return a bound on the amount that can be traded an hour, in either direction."""
    linear, k = data.linear, data.linear.names.index(trade.quantity)
    coked = (
        np.abs(own.effects[:, k]).max() + data.most_fouling * abs(own.coke_effect[k])
        for own in data.duties.values()
    )
    levers = sum(abs(own.slopes[k]) * np.abs(linear.ends(name)).max() for name, own in linear.levers.items())
    stock = sum(data.tanks[name].high for name in trade.tanks) / (24 * np.diff(data.edges).min())
    fixed = max(abs(linear.constant[k] + data.shift(t)[k]) for t in data.periods)
    return float(fixed + data.running[1] * max(coked) + levers + stock + 1)
