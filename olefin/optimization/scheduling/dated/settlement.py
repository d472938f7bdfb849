"""The money of a plan's tiers, prices and contracts, summed from its tables without the optimisation model."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from olefin.optimization.scheduling.dated.data import Channel, Contract, PlanData, Slot
from olefin.solvers.limit import Limit


class Settlement(NamedTuple):
    more: np.ndarray  # money in each period, beyond the reduced model's profit
    stock: float  # the worth of what the tanks gain
    contracts: pd.DataFrame
    checks: list[tuple[Limit, float, int]]  # each with its value and its last period


def settle(data: PlanData, plant: pd.DataFrame, channels: Mapping[Channel, float]) -> Settlement:
    """Work out the money and the contracts' tonnes from a table of the plant's flows."""

    def dealt(quantity: str) -> np.ndarray:
        return plant[quantity if (tank := data.tank_of(quantity)) is None else f"{tank}.traded"].to_numpy()

    more, stock, hours = np.zeros(len(plant)), 0.0, 24 * np.diff(data.edges)
    taken, beside = dict[Channel, float](), defaultdict[tuple[str, Slot], float](float)
    for contract in (own for own in data.contracts if own.price is not None):
        trade = data.trades[contract.trade]
        for slot in contract.slots:  # the rigorous model may deal a little less than was planned
            left = max(dealt(contract.quantity)[slot.t] - beside[contract.quantity, slot], 0.0)
            taken[contract.name, slot] = rate = min(channels[contract.name, slot], left)
            more[slot.t] += trade.sign * (contract.price or 0.0) * rate * slot.hours
            for quantity in dict.fromkeys((contract.quantity, trade.quantity)):
                beside[quantity, slot] += rate
    for trade in data.trades.values():
        amounts = plant[trade.quantity].to_numpy(copy=True)
        more -= trade.sign * trade.rate * hours * amounts
        for name in trade.tanks:
            amounts += (plant[f"{name}.traded"] - plant[data.tanks[name].quantity]).to_numpy()
            stock += trade.stock_price * (plant[f"{name}.level"].iloc[-1] - data.tanks[name].start)
        for slots, price in trade.markets:
            times, own = np.array([slot.hours for slot in slots]), [slot.t for slot in slots]
            rates = amounts[own] - [beside[trade.quantity, slot] for slot in slots]
            mean = float(times @ rates / times.sum())
            money = price.money(mean) + price.marginal(mean) * (rates - mean)
            np.add.at(more, own, trade.sign * times * money)
    rows, checks = [], list[tuple[Limit, float, int]]()
    for contract in data.contracts:
        flows = [
            taken[contract.name, slot]
            if contract.price is not None
            else dealt(contract.quantity)[slot.t] - (not contract.is_limit) * beside[contract.quantity, slot]
            for slot in contract.slots
        ]
        tonnes = float(np.dot(flows, [slot.hours for slot in contract.slots]))
        checks += _checks(contract, tonnes, flows)
        if not contract.is_limit:
            fine = (contract.shortfall or 0.0) * max(contract.least - tonnes, 0.0)
            most = contract.most if math.isfinite(contract.most) else np.nan
            rows.append((contract.name, contract.quantity, contract.least, most, tonnes, fine))
    columns = ["contract", "flow", "least_t", "most_t", "taken_t", "shortfall_paid"]
    return Settlement(more, float(stock), pd.DataFrame(rows, columns=columns), checks)


def _checks(contract: Contract, tonnes: float, flows: list[float]) -> Iterator[tuple[Limit, float, int]]:
    name, last = contract.name, contract.slots[-1].t
    if contract.least and contract.shortfall is None:
        yield Limit(name, None, "min", contract.least, name, unit="t"), tonnes, last
    if math.isfinite(contract.most):
        yield Limit(name, None, "max", contract.most, name, unit="t"), tonnes, last
    if math.isfinite(contract.most_rate):
        limit = Limit(f"{name}, most rate", None, "max", contract.most_rate, name, unit="t/h")
        yield from ((limit, flow, slot.t) for flow, slot in zip(flows, contract.slots, strict=True))
