"""Prices that look like a slip of units, and a plant that loses money."""

from collections.abc import Iterator
from statistics import median

import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.messages import Notice

_LITTLE = 0.01  # t/h or MW
_ODD = 30  # times the usual price; one for a kg, a pound, a gallon or an MMBtu is further off


def money_warnings(plant: Plant, profit: float) -> Iterator[Notice]:
    prices, money = plant.prices, plant.currency
    traded = [own.price for own in plant.feeds.values()] + [own.price for own in plant.products.values()]
    per_tonne = {name: abs(prices[name]) for name in traded if prices.get(name)}
    usual = median(per_tonne.values()) if per_tonne else 0.0
    contracts = plant.contracts
    for name in (name for name in dict.fromkeys(traded) if name in contracts and usual):
        rates = contracts[name].rates
        for k in (
            k for k, rate in enumerate(rates) if rate and not usual / _ODD <= abs(rate) <= usual * _ODD
        ):
            place = f"Tier {k + 1} of " * (len(rates) > 1) + f"prices.{name}"
            yield Notice(
                f"{place} is {rates[k]:,.6g} {money}/t, where feeds and products are worth about "
                f"{usual:,.6g}: check that it is for a tonne.",
                "odd_price",
                f"prices.{name}",
                "do_not_act" if profit < 0 else "",
            )
    for name, own in plant.trades.items():
        if not own.price.is_flat and (amount := pyo.value(own.amount)) < -_LITTLE:
            meant, found = ("sold", "bought")[:: own.sign]
            yield Notice(
                f"The terms of prices.{name} count what is {meant}, but a net {own.price.shown(round(-amount, 2))} is "
                f"{found} at that price. It is valued at {own.price.marginal(amount):,.6g} {money}/{own.price.per}.",
                "odd_price",
                f"prices.{name}",
            )
    if profit < 0 and any(own.is_sold and prices.get(own.price) for own in plant.products.values()):
        yield Notice(
            f"The plant loses {-profit:,.0f} {money}/h at these prices: check them.", "loss", "profit"
        )
