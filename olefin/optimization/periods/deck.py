"""A deck that has been read and checked, as plain data in tonnes, hours, and days from its start."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from olefin.plant_data.prices import Price


class Material(NamedTuple):
    """A feed, or a product that is sold."""

    name: str
    flow: str  # the name of this quantity
    price: str  # the name of its price
    sign: int  # 1 for a product, -1 for a feed


class TradeLimit(NamedTuple):
    """Supply or demand in one period."""

    material: str
    side: str  # "min" or "max"
    rate: float  # t/h
    is_total: bool  # it was given in tonnes, so only the period's mean rate must keep it
    key: str  # the plant file's limit that it replaces
    words: str  # its row and column


class Outage(NamedTuple):
    """The days for which a furnace, or the whole plant, is out."""

    furnace: str | None  # None for the whole plant
    start: float
    end: float


@dataclass(frozen=True)
class Period:
    """One row of a deck. What it leaves empty is as in the plant file."""

    name: str
    place: str  # its row, for messages
    start: float
    end: float
    prices: dict[str, Price]  # by the price's name; a tier's edge is a mean rate over the period
    limits: tuple[TradeLimit, ...]
    others: dict[str, Any]  # feed quality, capacities and all else, as changes to the plant file

    @property
    def hours(self) -> float:
        return 24 * (self.end - self.start)

    @property
    def changes(self) -> dict[str, Any]:
        """The row as changes to the plant file, without its outages. Tonnes become mean rates."""
        prices = {f"prices.{name}": price.written() for name, price in self.prices.items()}
        return prices | {limit.key: f"{limit.rate!r} t/h" for limit in self.limits} | self.others


@dataclass(frozen=True)
class Contract:
    """A volume over several periods.

    With a price it is a trade beside the market's. Without one, it counts all that is traded in its periods.
    """

    name: str
    place: str
    material: str
    periods: range  # their positions in the deck
    least: float = 0.0  # tonnes
    most: float = math.inf
    price: float | None = None  # a tonne
    shortfall: float | None = None  # money for each tonne short of `least`; with None, none may be
    most_rate: float = math.inf  # t/h


@dataclass(frozen=True)
class Deck:
    """A planner's periods, outages and contracts, checked against one plant. The periods have no gap."""

    source: str
    first_day: date
    periods: tuple[Period, ...]
    outages: tuple[Outage, ...]
    contracts: tuple[Contract, ...]
    materials: dict[str, Material]  # all the plant's

    @property
    def days(self) -> float:
        return self.periods[-1].end
