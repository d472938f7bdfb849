"""All that a dated plan is made from, as plain numbers in days, tonnes and the plant's currency."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from olefin.optimization.scheduling.linear_plant import LinearPlant
from olefin.plant_data.prices import Price
from olefin.solvers.limit import Limit

Pair = tuple[str, str]  # a furnace and a header


@dataclass(frozen=True)
class Duty:
    """One furnace on one feed. A row is a mode, and a period may blend several.

    Wear goes from 0 in a clean coil to 1 at the end of its run.
    """

    set_points: np.ndarray  # degC, steam ratio, t/h; the first is today's optimum at full load
    effects: np.ndarray  # of a clean coil, on the plant's quantities and then its own
    wear_rate: np.ndarray  # a day
    coke_effect: np.ndarray  # what a wear of 1 adds to the effects
    bounds: list[tuple[int, Limit]] = field(default_factory=list)  # with their columns in `effects`
    shared: tuple[int, ...] = ()  # each mode's number among its header's, where some were left out

    @property
    def modes(self) -> tuple[int, ...]:
        return self.shared or tuple(range(len(self.effects)))

    def with_modes(self, wanted: Collection[int]) -> "Duty":
        """Keep only the wanted modes, the usual one, and the one that wears least."""
        kept = [k for k, mode in enumerate(self.modes) if mode in wanted or k in (0, self.wear_rate.argmin())]
        return replace(
            self,
            set_points=self.set_points[kept],
            effects=self.effects[kept],
            wear_rate=self.wear_rate[kept],
            shared=tuple(self.modes[k] for k in kept),
        )


class Start(NamedTuple):
    """A furnace that runs today."""

    header: str
    wear: float


class Tank(NamedTuple):
    """A tank's flow, and its first, least, most and least final level in t."""

    quantity: str  # the flow that the plant makes or uses; limits on it hold for sales or deliveries
    sign: int  # 1 for a product
    start: float
    low: float
    high: float
    end: float


class Miss(NamedTuple):
    """The amount by which a limit is missed in one period."""

    words: str
    t: int
    by: float


class Slot(NamedTuple):
    """The part of a period that lies in one row of the deck."""

    t: int
    hours: float
    row: int = 0


Channel = tuple[str, Slot]  # a contract that has its own price, and a part of its time


class Trade(NamedTuple):
    """All that is sold or bought at one price, if that has tiers, changes with time, or meets a contract."""

    quantity: str  # the amount that the plant makes or uses
    sign: int  # 1 for a sale
    rate: float  # at which the reduced model's profit counts it
    markets: list[tuple[list[Slot], Price]]  # in order of time; the tiers are for the mean over the slots
    tanks: tuple[str, ...] = ()

    @property
    def stock_price(self) -> float:
        return min(self.markets[-1][1].rates)


class Contract(NamedTuple):
    """A volume of one material. With a price it is traded beside the market; without, it counts market tonnes."""

    name: str
    quantity: str  # the material's flow
    trade: str
    slots: list[Slot]
    least: float = 0.0  # tonnes
    most: float = math.inf
    price: float | None = None
    shortfall: float | None = None  # money for each tonne short of `least`; with None, none may be
    most_rate: float = math.inf  # t/h
    is_limit: bool = False  # a supply or a demand in tonnes, which counts the priced contracts' too


@dataclass(frozen=True)
class Corrections:
    """The corrections from the rigorous model, by period."""

    plant: dict[int, np.ndarray] = field(default_factory=dict)  # added to the plant's quantities
    own: dict[tuple[str, int, str], float] = field(default_factory=dict)  # added to a furnace's, by key
    wear: dict[tuple[str, int], float] = field(default_factory=dict)  # factors on a furnace's rate


@dataclass(frozen=True)
class PlanData:
    edges: np.ndarray  # the days on which periods start, and the last one's end
    furnaces: list[str]
    duties: dict[Pair, Duty]
    starts: dict[str, Start]
    linear: LinearPlant
    bounds: list[list[Limit]]  # for each period
    tanks: dict[str, Tank]
    outages: list[tuple[str, float, float]]
    running: tuple[int, int]
    decoking_days: float
    decoking_cost: float
    decokes_at_once: int
    shortest_run: float
    margin: float
    downtime_cost: float  # what one furnace earns in a decoking time
    most_flow: float
    coked: dict[str, dict[str, float]] = field(default_factory=dict)  # off today: its wear on each header
    # Today's coke may lower the yields more or less than its wear implies. This is added to the wear that they see.
    old_coke: dict[Pair, float] = field(default_factory=dict)
    is_per_header: bool = False
    trades: dict[str, Trade] = field(default_factory=dict)  # by the price's name
    contracts: list[Contract] = field(default_factory=list)
    stops: frozenset[int] = frozenset()  # the periods in which the whole plant is down
    inputs: dict[int, dict[str, float]] = field(default_factory=dict)  # such as feed quality, in SI
    quality: dict[int, np.ndarray] = field(default_factory=dict)  # what those add to the quantities
    corrections: Corrections = Corrections()

    def shift(self, t: int) -> np.ndarray:
        """Return what this period adds to the reduced model's quantities: feed quality and corrections."""
        if t in self.stops:
            return -self.linear.constant
        return 0 * self.linear.constant + self.quality.get(t, 0.0) + self.corrections.plant.get(t, 0.0)

    def tank_of(self, quantity: str) -> str | None:
        return next((name for name, tank in self.tanks.items() if tank.quantity == quantity), None)

    def least_level(self, name: str, t: int) -> float:
        tank = self.tanks[name]
        return max(tank.low, tank.end) if t == self.periods[-1] else tank.low

    def most_fresh(self, header: str) -> float:
        return 0.0 if header in self.linear.closed else self.most_flow

    def idle_wear(self, name: str) -> float:
        """Return the wear of a furnace that is off today, until it starts or is decoked."""
        return min([1.0, *self.coked[name].values()]) if name in self.coked else 0.0

    @property
    def most_fouling(self) -> float:
        """The most wear that any furnace's yields can see."""
        return 1 + max([0.0, *self.old_coke.values()])

    @property
    def furnace_flow(self) -> float:
        """The mean of the furnaces' largest loads, in t/h."""
        return self.most_flow / len(self.furnaces)

    @property
    def first_wear(self) -> float:
        return sum(start.wear for start in self.starts.values()) + sum(map(self.idle_wear, self.coked))

    @property
    def headers(self) -> list[str]:
        return list(self.linear.make_up)

    @property
    def periods(self) -> range:
        return range(len(self.edges) - 1)

    def length(self, t: int) -> float:
        return float(self.edges[t + 1] - self.edges[t])

    @property
    def decoking_periods(self) -> int:
        return max(math.ceil(self.decoking_days / self.length(0) - 1e-9), 1)

    def has_outage(self, name: str, t: int) -> bool:
        return any(
            n == name and start < self.edges[t + 1] and end > self.edges[t] for n, start, end in self.outages
        )

    def is_out(self, name: str, t: int) -> bool:
        return t in self.stops or self.has_outage(name, t)

    def can_decoke(self, name: str, t: int) -> bool:
        return not any(self.has_outage(name, k) for k in self.periods[t : t + self.decoking_periods])

    def most_decokes(self, t: int) -> int:
        """Return how many decokes a period allows. While the plant is down, there is no limit."""
        return len(self.furnaces) if t in self.stops else self.decokes_at_once

    def fewest(self, t: int) -> int:
        return 0 if t in self.stops else self.running[0]

    def lever_ends(self, name: str, t: int) -> tuple[float, float]:
        return (0.0, 0.0) if t in self.stops else self.linear.ends(name)

    @property
    def wear_price(self) -> float:
        """The cost of a whole run's wear: a decoke, and its lost production unless there is a spare furnace."""
        return self.decoking_cost + self.downtime_cost * (len(self.furnaces) <= self.running[1])

    @property
    def staggered_wear(self) -> float:
        """The most wear in all, when evenly staggered. More means a queue for decoking after the plan's end."""
        return (self.running[1] + 1) / 2
