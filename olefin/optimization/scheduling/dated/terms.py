"""A deck's prices, contracts, limits, outages and feed quality, laid on the periods of a dated plan."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from olefin.errors import InputError
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.periods.deck import Deck, Period
from olefin.optimization.periods.deck_reading import materials_of
from olefin.optimization.scheduling.dated.data import Contract, Slot, Tank, Trade
from olefin.optimization.scheduling.reference import TRADES
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at
from olefin.unit_models.cracking.coil_coking import DAY
from olefin.unit_models.cracking.furnace_cell import OFF


class Dated(NamedTuple):
    """A limit for some days."""

    quantity: str
    side: str
    given: Any  # with its unit
    start: float
    end: float
    words: str
    place: str


class Out(NamedTuple):
    furnace: str | None  # None for the whole plant
    start: float
    end: float
    words: str


class Terms:
    """What the plant file's `schedule` table and any deck say of each day. Nothing is solved."""

    def __init__(self, plant: Plant, deck: Deck | None, edges: np.ndarray) -> None:
        self._plant, self._deck, self._edges, rules = plant, deck, edges, plant.spec.tables.schedule
        self.rows = [row for row in deck.periods if row.start < edges[-1]] if deck else []
        self.warnings: list[Notice] = []
        self.changes: dict[str, Any] = {}  # to the plant file, for every line-up
        self.inputs: list[dict[str, float]] = [{} for _ in self.rows]  # in SI
        self.outages = [
            Out(own.furnace, own.start / DAY, own.end / DAY, f"schedule.outages[{k}] ({own.furnace})")
            for k, own in enumerate(rules.outages, start=1)
        ]
        self.outages += [
            Out(*own, f"the deck's outage of {own.furnace}") for own in (deck.outages if deck else ())
        ]
        self.limits = [
            Dated(
                own.quantity,
                side,
                given,
                own.start / DAY,
                own.end / DAY,
                f"{key}.{side}",
                f"{plant.source}: {key}",
            )
            for key, own in ((f"schedule.limits[{k}]", own) for k, own in enumerate(rules.limits, start=1))
            for side, given in own.model_dump(include={"min", "max"}, exclude_none=True).items()
        ]
        for row, inputs in zip(self.rows, self.inputs, strict=True):
            with at(row.place):
                inputs |= self._read(row)

    def _read(self, row: Period) -> dict[str, float]:
        plant, others = self._plant, {}
        for limit in row.limits:  # one in tonnes only lifts the standing limit here
            flow, given = self._flow(limit.material), None if limit.is_total else f"{limit.rate!r} t/h"
            self.limits.append(Dated(flow, limit.side, given, row.start, row.end, limit.words, row.place))
        for key, given in row.others.items():
            name, _, last = key.removeprefix("units.").removeprefix("furnaces.").rpartition(".")
            if key.startswith("limits."):
                name, words = name.removeprefix("limits."), f"{row.place}, {key}"
                self.limits.append(Dated(name, last, given, row.start, row.end, words, row.place))
            elif name in plant.furnaces and last == "header":
                if given != OFF:
                    raise InputError(
                        f"{key}: a dated plan chooses each run's feed; use schedule.feeds to narrow it"
                    )
                self.outages.append(Out(name, row.start, row.end, f"{row.place}, {key}"))
            else:
                others[key] = given
        change = plant.change(others)
        # A species that the feed lacks today is built in, with none of it.
        minor = {
            change.spec.settings[n].key for feed in change.spec.feeds.values() for n in feed.minor_species
        }
        if refused := [key for key in (*change.layout, *change.held) if key not in minor]:
            raise InputError(
                f"{refused[0]}: a dated plan takes only prices, limits, outages and inputs from a deck"
            )
        for key in change.layout:
            self.changes |= plant.change({key: change.keyed[key]}).layout
        inputs = dict(change.values)
        for name in change.values:
            rule = plant.quantities[name].rule if name in plant.quantities else None
            if (rule and rule.role == "set_point") or name.endswith(".coke_thickness"):
                self._unused(name, f"the plan works {name} out itself")
                del inputs[name]
        for key in (key for key in others if key.partition(".")[0] in ("coking", "advice", "setpoints")):
            self._unused(key, "the plant file's holds for the whole plan")
        return inputs

    def _unused(self, key: str, reason: str) -> None:
        notice = Notice(f"The deck's {key} has no effect: {reason}.", "unused_input", key)
        self.warnings += [notice] * (notice not in self.warnings)

    def _flow(self, material: str) -> str:
        assert self._deck is not None
        return self._deck.materials[material].flow

    @property
    def names(self) -> list[str]:
        """The quantities that the reduced model needs for these terms."""
        deck = self._deck
        prices = [name for row in self.rows for name in row.prices]
        prices += [deck.materials[own.material].price for own in deck.contracts] if deck else []
        return [*(limit.quantity for limit in self.limits), *(TRADES + name for name in prices)]

    def slots(self, row: int) -> list[Slot]:
        start, end = (self.rows[row].start, self.rows[row].end) if self.rows else self._edges[[0, -1]]
        hours = 24 * np.diff(self._edges.clip(start, end))
        return [Slot(t, own, row) for t, own in enumerate(hours.tolist()) if own > 1e-9]

    def row_of(self, t: int) -> int:
        """Return the row of the deck that holds the period's middle."""
        middle = self._edges[t : t + 2].mean()
        return max(k for k, row in enumerate(self.rows) if row.start <= middle)

    def trades(self, reference: Plant, names: list[str], tanks: dict[str, Tank]) -> dict[str, Trade]:
        for name in (name for row in self.rows for name in row.prices if TRADES + name not in names):
            self._unused(f"price of {name}", "nothing is bought or sold at it")
        price_of = {own.flow: own.price for own in materials_of(reference).values()}
        return {
            name: Trade(
                TRADES + name,
                own.sign,
                reference.prices[name],
                list(self._markets(name, own.price)),
                tuple(key for key, tank in tanks.items() if price_of[tank.quantity] == name),
            )
            for name, own in reference.trades.items()
            if TRADES + name in names
        }

    def _markets(self, name: str, standing: Price) -> Iterator[tuple[list[Slot], Price]]:
        """Yield each price with its slots. The plant file's tiers hold in each period, and a row's over the row."""
        for k in range(max(len(self.rows), 1)):
            if self.rows and name in self.rows[k].prices:
                yield self.slots(k), self.rows[k].prices[name]
            else:
                yield from (([slot], standing) for slot in self.slots(k))

    def contracts(self, trades: dict[str, Trade]) -> Iterator[Contract]:
        """Yield the contracts and the limits in tonnes. One that outlasts the plan counts with its share by time."""
        if (deck := self._deck) is None:
            return
        for k, row in enumerate(self.rows):
            for limit in (limit for limit in row.limits if limit.is_total):
                tonnes = limit.rate * sum(slot.hours for slot in self.slots(k))
                least, most = (tonnes, np.inf) if limit.side == "min" else (0.0, tonnes)
                yield Contract(
                    limit.words, self._flow(limit.material), "", self.slots(k), least, most, is_limit=True
                )
        for own in deck.contracts:
            material = deck.materials[own.material]
            if not (slots := [slot for k in own.periods if k < len(self.rows) for slot in self.slots(k)]):
                continue
            if material.price not in trades:
                raise InputError(f"{own.place}: no line-up that the plan may choose deals in {own.material}")
            share = sum(slot.hours for slot in slots) / sum(deck.periods[k].hours for k in own.periods)
            if share < 1 - 1e-9:
                words = f"The contract '{own.name}' outlasts the plan, so {share:.0%} of its tonnes count."
                self.warnings.append(Notice(words, "plan_differs", own.name))
            terms = (share * own.least, share * own.most, own.price, own.shortfall, own.most_rate)
            yield Contract(own.name, material.flow, material.price, slots, *terms)
