"""The plant file's tags, tied to the plant's quantities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.format2 import PlantFile
from olefin.flowsheets.quantities import Quantities
from olefin.plant_data.files.tables import fold
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import Uncertainty, parse_uncertainty
from olefin.plant_data.units import FLOW, MASS, Unit, kinds_of, parse_unit


@dataclass(frozen=True)
class Tag:
    """A meter: the name of the quantity that it reads, the unit of its readings, and their uncertainty in that unit."""

    quantity: str
    unit: Unit
    uncertainty: Uncertainty
    counts: str = ""  # the unit of a totaliser, whose `unit` is then that per hour
    rollover: float | None = None


def read_tags(tables: PlantFile, quantities: Quantities) -> dict[str, Tag]:
    tags: dict[str, Tag] = {}
    folded: dict[str, str] = {}
    for name, entry in tables.tags.items():
        with at(f"tags.{name}"):
            if (twin := folded.setdefault(fold(name), name)) != name:
                raise InputError(f"a data file could not tell this tag from '{twin}'")
            if name in quantities.eager and name != entry.quantity:
                raise InputError(f"this is the name of another quantity than the '{entry.quantity}' it reads")
            kind = quantities.known(entry.quantity).kind
            counts = entry.unit.strip() * (kind == FLOW and MASS in kinds_of(entry.unit))
            if entry.rollover and not counts:
                raise InputError("a rollover is for a totaliser: a tag of a mass flow with a unit such as t")
            unit = parse_unit(f"{counts}/h" if counts else entry.unit, kind, tables.data.standard_conditions)
            uncertainty = parse_uncertainty(entry.sigma, entry.half_width)
            tags[name] = Tag(entry.quantity, unit, uncertainty, counts, entry.rollover)
    for number, correlation in enumerate(tables.correlations, start=1):
        for name in correlation.tags:
            if name not in tags:
                raise InputError(f"correlations[{number}]: unknown tag '{name}'{suggestion(name, tags)}")
    return tags


def check_tags(tags: Mapping[str, Tag], state: Any) -> None:
    """Refuse a saved state whose tags have changed their meaning, since advice allows for each meter's bias in it."""
    if not getattr(state, "_file", ""):
        return
    table = state.table[state.table["measured"].notna()]
    for name, quantity, unit in zip(table.index, table["quantity"], table["unit"], strict=True):
        if name not in tags or (tags[name].quantity, tags[name].unit.name) != (quantity, unit):
            raise InputError(
                f"tags.{name} differs from the plant that the state was reconciled on, "
                f"where it read {quantity} in {unit}; reconcile again"
            )
