"""What the flows that are bought and sold are worth, as the model has them or as their meters read."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant

_TONNES_PER_HOUR = 3.6


def priced_flows(plant: Plant) -> dict[str, tuple[str, int]]:
    """Map each priced flow of a product or feed to its price's name, and to 1 if it is sold or else -1."""
    priced = {name for name, price in plant.contracts.items() if any(price.rates)}
    signed = [(own, 1) for own in plant.products.values()] + [
        (f, -1) for f in plant.feeds.values() if f.outlets
    ]
    return {own.flow: (own.price, sign) for own, sign in signed if own.price in priced}


class MeteredMoney:
    """The money per hour of some priced flows, at the plant's prices at the time of each call. Flows are in SI."""

    def __init__(self, plant: Plant, flows: Iterable[str]) -> None:
        self._plant, known = plant, priced_flows(plant)
        self._flows = {flow: known[flow] for flow in flows}
        self._traded = list(dict.fromkeys(name for name, _ in self._flows.values() if name in plant.trades))

    def modelled(self) -> Any:
        """Return the money as an expression of the model's flows."""
        plant, fs = self._plant, self._plant.model.fs
        flat = sum(
            sign * _TONNES_PER_HOUR * fs.price[n] * plant[flow] for flow, (n, sign) in self._flows.items()
        )
        return flat + sum(fs.tier_money[name] for name in self._traded)

    def _amounts(self, read: Mapping[str, float]) -> dict[str, float]:
        """Return each trade's amount, with the metered flows as read and the rest from the model."""
        plant, more = self._plant, defaultdict[str, float](float)
        for flow, (name, sign) in self._flows.items():
            more[name] += sign * _TONNES_PER_HOUR * (read[flow] - pyo.value(plant[flow]))
        return {n: pyo.value(plant.trades[n].amount) + plant.trades[n].sign * more[n] for n in self._traded}

    def as_read(self, read: Mapping[str, float]) -> float:
        """Return the money if the flows were as read."""
        prices = self._plant.prices
        money = sum(
            sign * _TONNES_PER_HOUR * prices[n] * read[flow] for flow, (n, sign) in self._flows.items()
        )
        for name, amount in self._amounts(read).items():
            traded = self._plant.trades[name]
            money += traded.sign * (traded.price.money(amount) - prices[name] * amount)
        return money

    def slopes(self, read: Mapping[str, float]) -> dict[str, float]:
        """Differentiate `as_read` against each flow."""
        rates = self._plant.prices | {
            n: self._plant.trades[n].price.marginal(x) for n, x in self._amounts(read).items()
        }
        return {flow: sign * _TONNES_PER_HOUR * rates[name] for flow, (name, sign) in self._flows.items()}
