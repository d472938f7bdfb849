"""What a reconciled state remembers of its plant: enough to build it again, at the prices of that time."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import UnitTypes
from olefin.plant_data.prices import Price
from olefin.properties.mechanism import BUILT_IN, kinetics_file_text


@dataclass(frozen=True)
class PlantRecord:
    source: str
    description: dict[str, Any]
    money: dict[str, Any]  # all that only the profit depends on
    kinetics: str | None = None  # the text of its own file, once that has been read

    @classmethod
    def of(cls, plant: Plant) -> "PlantRecord":
        return cls(plant.source, plant.description, money_of(plant))

    def self_contained(self) -> "PlantRecord":
        name = self.description.get("kinetics")
        if self.kinetics is not None or not isinstance(name, str) or name in BUILT_IN:
            return self
        description = self.description | {"kinetics": Path(name).name}
        return replace(self, description=description, kinetics=kinetics_file_text(name))

    def built(self, unit_types: UnitTypes = None) -> Plant:
        with tempfile.TemporaryDirectory() as folder:
            description = dict(self.description)
            if self.kinetics is not None:
                description["kinetics"] = str(path := Path(folder) / "kinetics.toml")
                path.write_text(self.kinetics, encoding="utf-8")
            try:
                return Plant(description, self.source, unit_types)
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None


def money_of(plant: Plant) -> dict[str, Any]:
    """Give the plant's prices as plain data: numbers, or tables for those with tiers or take-or-pay."""
    return {key: x.written() if isinstance(x, Price) else x for key, x in plant._economics.present().items()}


def priced(plant: Plant, money: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Give the plant these prices within a `with` block. They are in no equation, so nothing is solved again."""
    return plant._economics.priced(money)


def is_feed(plant: Plant, name: str) -> bool:
    """Whether an input says what the plant is fed, or how much."""
    quantity = plant.quantities[name]
    owners = {plant.quantities[feed.flow].owner for feed in plant.feeds.values() if plant.has(feed.flow)}
    return quantity.owner in owners or (quantity.owner in plant.furnaces and quantity.key == "feed_flow")
