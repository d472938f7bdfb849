"""Telling a dead feed meter from a furnace that is off. Both read zero.

A furnace's own tags look much the same during a decoke, so the plant's flows must show that it runs.
"""

from collections.abc import Sequence

import pyomo.environ as pyo

from olefin.errors import InputError
from olefin.estimation.measurements import Measurement
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.tags import Tag
from olefin.plant_data.units import FLOW

_NOTHING = 5e-4  # of the usual feed; a thousandth of it is more likely a wrong unit


def reads_feed(plant: Plant, tag: Tag) -> bool:
    """Tell whether a tag is a furnace's feed meter, which shows whether it runs."""
    quantity = plant.quantities[tag.quantity]
    return quantity.owner in plant.furnaces and quantity.key == "feed_flow"


def shows_no_feed(plant: Plant, tag: Tag, reading: float) -> bool:
    return reads_feed(plant, tag) and abs(tag.unit.to_si(reading)) < _NOTHING * plant[tag.quantity].value


class SilentFeeds:
    """The feed meters that show nothing, judged before a fit and after it."""

    def __init__(self, plant: Plant, meters: Sequence[Measurement], source: str) -> None:
        self._plant, self._source = plant, source
        tags = {meter.name: plant.tags[meter.name] for meter in meters}
        self._flows = {
            n: tag.quantity for n, tag in tags.items() if plant.quantities[tag.quantity].kind == FLOW
        }
        self._silent = [meter.name for meter in meters if shows_no_feed(plant, tags[meter.name], meter.value)]
        self._readings = {meter.name: meter.unit.to_si(meter.value) for meter in meters}

    def screen(self) -> None:
        """Refuse readings in which a furnace is plainly off, before the fit, which would take a minute to show it."""
        plant = self._plant
        total = sum(plant[f"{furnace}.feed_flow"].value for furnace in plant.spec.running)
        for name in self._silent:
            least = 1 - plant[self._flows[name]].value / total / 2
            if all(
                self._readings[n] < least * pyo.value(plant[self._flows[n]]) for n in self._witnesses(name)
            ):
                raise self._refusal(name)

    def confirm(self, result: Reconciliation | None) -> None:
        """Raise unless the result, which is None after a failed fit, shows that each furnace runs."""
        for name in self._silent:
            if not (
                result is not None
                and result.passes_global_test
                and result.table.loc[name, "set_aside"]
                and self._flows.keys() & set(result.suspects) == set(self._silent)
                and (result.table.loc[self._witnesses(name), "class"] == "redundant").any()
            ):
                raise self._refusal(name)

    def _furnace(self, name: str) -> str:
        return self._plant.quantities[self._flows[name]].owner

    def _witnesses(self, name: str) -> list[str]:
        """List the flow meters on the furnace's header, on that header's balance feed, and on the main product."""
        plant = self._plant
        header = plant.headers[plant.furnaces[self._furnace(name)].header]
        made = {
            own.flow: pyo.value(plant[own.flow]) * plant.prices.get(own.price, 0)
            for own in plant.products.values()
        }
        wanted = {header.flow, max(made, key=made.__getitem__, default="")}
        wanted |= {plant.feeds[header.balance].flow} if header.balance else set()
        return [other for other, quantity in self._flows.items() if quantity in wanted]

    def _refusal(self, name: str) -> InputError:
        return InputError(
            f"{self._source}, tag '{name}': it shows no feed, and the plant's flow meters do not confirm that "
            f"{self._furnace(name)} runs. If it is off, set its header in {self._plant.source}; if the meter is "
            "dead, list it in ignored_tags"
        )
