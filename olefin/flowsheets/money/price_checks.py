"""Prices that look like a slip of units, and a plant that loses money."""

from collections.abc import Iterable, Iterator
from statistics import median

import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.plant_data.prices import Price

_LITTLE = 0.01  # t/h or MW
_ODD = 30  # times the usual price; one for a kg, a pound, a gallon or an MMBtu is further off


def odd_prices(
    plant: Plant, offered: Iterable[tuple[str, str, Price]], severity: str = ""
) -> Iterator[Notice]:
    """Warn of each rate that is far from those of the plant's feeds and products.

    `offered` has each price per tonne, after the words that name it and the subject of its warning.
    """
    prices = plant.prices
    per_tonne = [abs(prices[name]) for name in _material_prices(plant) if prices.get(name)]
    usual = median(per_tonne) if per_tonne else 0.0
    for words, subject, price in offered if usual else ():
        for k, rate in enumerate(price.rates, start=1):
            if rate and not usual / _ODD <= abs(rate) <= usual * _ODD:
                place = f"Tier {k} of " * (len(price.rates) > 1) + words
                yield Notice(
                    f"{place} is {rate:,.6g} {plant.currency}/t, where feeds and products are worth about "
                    f"{usual:,.6g}: check that it is for a tonne.",
                    "odd_price",
                    subject,
                    severity,
                )


def _material_prices(plant: Plant) -> list[str]:
    names = [own.price for own in plant.feeds.values()] + [own.price for own in plant.products.values()]
    return list(dict.fromkeys(names))


def money_warnings(plant: Plant, profit: float) -> Iterator[Notice]:
    """Warn of odd prices, of terms on a trade that goes the other way, and of a loss."""
    prices, contracts, money = plant.prices, plant.contracts, plant.currency
    offered = [
        (f"prices.{n}", f"prices.{n}", contracts[n]) for n in _material_prices(plant) if n in contracts
    ]
    yield from odd_prices(plant, offered, "do_not_act" if profit < 0 else "")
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
