"""A deck's periods, cut where an outage starts or ends, and what links them. Plain data, in tonnes and hours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from olefin.errors import InputError
from olefin.flowsheets.money.price_checks import odd_prices
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing
from olefin.optimization.periods.calendar import ONE_DAY
from olefin.optimization.periods.deck import Contract, Deck, Material, Period, TradeLimit
from olefin.optimization.periods.deck_reading import material_named, trade_limits
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at

# An implied limit only repeats what the horizon's own limits allow, so it is loosened never to bind in their place.
_SPARE, _SLACK = 1.05, 0.01  # times a tank's room, and t/h
_TIE_BREAK = 1e-3  # money an hour for each changed furnace, so that of equal line-ups today's is kept


class Tank(NamedTuple):
    """A tank's opening stock, its range and its least closing stock, in tonnes."""

    name: str
    start: float
    low: float
    high: float
    end: float  # the least
    has_room: bool = True


class FlowLimit(NamedTuple):
    """A limit on what the plant itself uses or makes, in t/h."""

    material: str
    side: str
    rate: float
    words: str
    is_total: bool = False  # so that the time for decoking counts
    is_implied: bool = False  # by limits that the horizon as a whole must keep


@dataclass(frozen=True)
class Stretch:
    """A period, or a part of one, in which the plant runs in one way."""

    period: int
    start: float
    end: float
    fixed: dict[str, str]  # the furnaces that are out, or whose header the deck gives
    is_down: bool
    changes: dict[str, Any]  # to the plant file, with one flat price for each linked material
    layout: dict[str, Any]
    linked: dict[str, float]  # that price, for each material that is traded with other stretches in view
    limits: tuple[FlowLimit, ...]
    at_rest: dict[str, float]  # by item, what the other trades bring in an hour with nothing taken

    @property
    def hours(self) -> float:
        return 24 * (self.end - self.start)


@dataclass(frozen=True)
class Horizon:
    """All the stretches of a deck, with the tanks, contracts and limits that link them."""

    deck: Deck
    stretches: tuple[Stretch, ...]
    tanks: dict[str, Tank]  # by material
    contracts: tuple[Contract, ...]
    prices: tuple[dict[str, Price], ...]  # for each period, by material
    limits: tuple[tuple[TradeLimit, ...], ...]  # for each period, those that no one stretch can keep
    present: dict[str, str]  # today's line-up
    change_cost: float
    warnings: tuple[Notice, ...]

    @property
    def materials(self) -> dict[str, Material]:
        return self.deck.materials

    def within(self, period: int) -> list[int]:
        """List the indices of a period's stretches."""
        return [k for k, stretch in enumerate(self.stretches) if stretch.period == period]

    def _days(self, k: int) -> str:
        stretch, period = self.stretches[k], self.deck.periods[self.stretches[k].period]
        if stretch.hours == period.hours:
            return ""
        if not (stretch.start.is_integer() and stretch.end.is_integer()):
            return f", hours {24 * (stretch.start - period.start):g} to {24 * (stretch.end - period.start):g}"
        first, last = (self.deck.first_day + day * ONE_DAY for day in (stretch.start, stretch.end - 1))
        if period.end - period.start > 31:
            return f", {first} to {last}"
        return f", day {first.day}" if first == last else f", days {first.day} to {last.day}"

    def label(self, k: int) -> str:
        return self.deck.periods[self.stretches[k].period].name + self._days(k)

    def place(self, k: int) -> str:
        return self.deck.periods[self.stretches[k].period].place + self._days(k)

    def hurdle(self, k: int, line_up: Mapping[str, str]) -> float:
        """Give what a line-up must earn in an hour for the furnaces that it changes. It is not booked as a cost."""
        chosen = {*line_up, *self.present} - self.stretches[k].fixed.keys()
        changed = sum(line_up.get(name) != self.present.get(name) for name in chosen)
        return 0.0 if self.stretches[k].is_down else changed * (self.change_cost + _TIE_BREAK)

    def without(self, contract: Contract | None = None, tank: str = "") -> "Horizon":
        """Leave out a contract, or a tank's room.

        The tank's stock then goes evenly from start to end, so selling it off is no part of the tank's worth.
        """
        tanks = {m: own._replace(has_room=False) if m == tank else own for m, own in self.tanks.items()}
        return replace(self, tanks=tanks, contracts=tuple(c for c in self.contracts if c is not contract))


def horizon_of(plant: Plant, deck: Deck) -> Horizon:
    """Cut a deck into stretches, and find which materials link them."""
    rules, tanks = plant.spec.tables.schedule, {}
    for name, tank in rules.tanks.items():
        end = max(tank.start if tank.end is None else tank.end, tank.min)
        kilograms = (tank.start, tank.min, tank.max, end)
        tanks[material_named(deck.materials, name).name] = Tank(name, *(kg / 1e3 for kg in kilograms))
    standing, coking = plant.contracts, plant.spec.tables.coking
    has_decokes = coking is not None and coking.weight_profit
    stretches, prices, shared, lapsed = list[Stretch](), [], [], list[str]()
    for k, period in enumerate(deck.periods):
        known = standing | period.prices
        prices.append({name: known.get(own.price, Price((0.0,))) for name, own in deck.materials.items()})
        limits, parts = trade_limits(plant, deck.materials, period), list(_parts(plant, deck, period))
        with at(period.place):
            headers = _headers(plant, period)
        settled = [headers | dict.fromkeys(out, "off") for _, _, out in parts]
        is_whole = len(parts) == 1 and not _is_down(plant, settled[0])
        across = [x for x in limits if x.material in tanks or (x.is_total and not is_whole)]
        linked = {*tanks, *(x.material for x in across)}
        linked |= {contract.material for contract in deck.contracts if k in contract.periods}
        tiered = {name for name, price in prices[k].items() if not price.is_flat}
        if (
            is_whole
        ):  # its own optimisation counts the rates between decokes, but the deck's tiers count tonnes
            tiered = {name for name in tiered if has_decokes and deck.materials[name].price in period.prices}
        linked |= {name for name in tiered if _is_alone(plant, deck.materials[name])}
        counted = {deck.materials[name].price for name in linked}
        at_rest = {
            own.item: own.sign * known[name].money(0.0)
            for name, own in plant.trades.items()
            if name in known and name not in counted
        }
        shared.append(tuple(across))
        with at(period.place):
            flat = {name: prices[k][name].rates[0] for name in deck.materials if name in linked}
            changes, layout = _changes(plant, deck, period, flat, prices[k])
        for (start, end, _), fixed in zip(parts, settled, strict=True):
            own = [
                FlowLimit(x.material, x.side, x.rate, _words(deck, x), x.is_total)
                for x in limits
                if x not in across
            ]
            if is_down := _is_down(plant, fixed):
                lapsed += [f"{x.material} in {period.name}" for x in own if x.side == "min" and x.rate]
            own += [
                y
                for x in across
                for y in _implied(deck, x, period, 24 * (end - start), tanks.get(x.material))
            ]
            stretches.append(
                Stretch(k, start, end, fixed, is_down, changes, layout, flat, tuple(own), at_rest)
            )
    warnings = list(odd_prices(plant, _unseen_prices(deck, stretches, prices)))
    if lapsed:
        words = f"While the plant is down, these least rates are not kept: {listing(dict.fromkeys(lapsed))}."
        warnings.append(Notice(words, "plan_differs"))
    if unused := [key for key in ("outages", "limits") if getattr(rules, key)]:
        words = " and ".join(f"schedule.{key}" for key in unused)
        words = (
            f"The plant file's {words} count from today, so this plan leaves them out; put them in the deck."
        )
        warnings.append(Notice(words, "plan_differs"))
    present = {name: plant.furnaces[name].header for name in plant.spec.running}
    return Horizon(
        deck,
        tuple(stretches),
        tanks,
        deck.contracts,
        tuple(prices),
        tuple(shared),
        present,
        rules.change_cost,
        tuple(warnings),
    )


def _unseen_prices(
    deck: Deck, stretches: list[Stretch], prices: list[dict[str, Price]]
) -> Iterator[tuple[str, str, Price]]:
    """List the prices that no stretch's plant sees, and so cannot check: contracts, and linked materials' tiers."""
    for own in deck.contracts:
        if own.price is not None:
            yield f"The price of the contract '{own.name}'", own.name, Price((own.price,))
    for k, name in dict.fromkeys((own.period, name) for own in stretches for name in own.linked):
        if not prices[k][name].is_flat:
            key = f"prices.{deck.materials[name].price}"
            yield f"{key} in {deck.periods[k].name}", key, prices[k][name]


def _is_alone(plant: Plant, material: Material) -> bool:
    """Tell whether nothing else is traded at a material's price, so that the tiers count only its tonnes."""
    return material.price not in plant.trades or not plant.trades[material.price].is_shared


def _parts(plant: Plant, deck: Deck, period: Period) -> Iterator[tuple[float, float, list[str]]]:
    """Cut a period where an outage starts or ends. Yield each part's start, end and furnaces that are out."""
    days = {day for own in deck.outages for day in (own.start, own.end) if period.start < day < period.end}
    for start, end in pairwise(sorted({period.start, period.end, *days})):
        out = {own.furnace for own in deck.outages if own.start <= start < own.end}
        yield start, end, [name for name in plant.furnaces if name in out or None in out]


def _is_down(plant: Plant, fixed: Mapping[str, str]) -> bool:
    return all(fixed.get(name) == "off" for name in plant.furnaces)


def _headers(plant: Plant, period: Period) -> dict[str, str]:
    given = plant.change(
        {key: value for key, value in period.others.items() if key.endswith(".header")}
    ).keyed
    return {
        name: str(value) for key, value in given.items() if (name := key.split(".")[-2]) in plant.furnaces
    }


def _changes(
    plant: Plant, deck: Deck, period: Period, flat: Mapping[str, float], prices: Mapping[str, Price]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give a period's changes to the plant file for any line-up, and those of them that need another model."""
    changes = {key: value for key, value in period.changes.items() if not key.endswith(".header")}
    for name in (name for name in flat if not prices[name].is_flat):
        price = deck.materials[name].price
        if not _is_alone(plant, deck.materials[name]):
            raise InputError(
                f"{name} has a tank, a contract or tonnes to keep, but shares the tiers of prices.{price} with "
                "another trade; give it a price of its own"
            )
        changes[f"prices.{price}"] = flat[name]
    others = {key: value for key, value in period.others.items() if key in changes}
    return changes, plant.change(others).layout


def trade_words(material: Material, side: str) -> str:
    if material.sign < 0:
        return f"the {'least intake' if side == 'min' else 'supply'} of {material.name}"
    return f"the {'least sales of' if side == 'min' else 'demand for'} {material.name}"


def _words(deck: Deck, limit: TradeLimit) -> str:
    return f"{trade_words(deck.materials[limit.material], limit.side)}, {limit.rate:.5g} t/h"


def _implied(
    deck: Deck, limit: TradeLimit, period: Period, hours: float, tank: Tank | None
) -> Iterator[FlowLimit]:
    """Derive loose limits for one stretch, which keep its trials near to what the horizon can use."""
    swing = _SPARE * (tank.high - tank.low) / hours if tank else 0.0
    swing += _SLACK
    words = _words(deck, limit) + ", even with its tank" * bool(tank)
    if limit.side == "max":
        rate = limit.rate * (period.hours / hours if limit.is_total else 1.0)
        yield FlowLimit(limit.material, "max", rate + swing, words, True, True)
    elif (not limit.is_total or hours == period.hours) and limit.rate > swing:
        yield FlowLimit(limit.material, "min", limit.rate - swing, words, True, True)
