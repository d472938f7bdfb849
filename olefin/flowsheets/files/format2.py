"""Format 2 of the plant file: a graph of named units. docs/plant-file.md is made from these keys."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from olefin.errors import InputError
from olefin.flowsheets.files.schema import PriceEntry, SharedTables, Temperature
from olefin.plant_data.toml_file import Section
from olefin.properties.species import built_in_species

KINETICS = "full_calibrated"  # unless a plant names others


class ProductEntry(Section):
    outlet: str = Field(description="where it comes from. The whole entry may be just this")
    price: str | None = Field(default=None, description="the name of its price; by default its own")
    to: str | None = Field(
        default=None, description="a unit that takes it, such as `fuel`. It is then reported, but not sold"
    )


class PlantFile(SharedTables):
    kinetics: str = Field(default=KINETICS, description=SharedTables.model_fields["kinetics"].description)
    pipes: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = Field(
        default=[], description="each from an outlet to an inlet, as `UNIT` or `UNIT.PORT`"
    )
    currency: str = Field(default="USD", description="a label; nothing is converted")
    cooling_water: Temperature = Field(default=303.15, gt=273.15, lt=333.15, description="its temperature")
    prices: dict[str, PriceEntry] = Field(
        default={},
        description="money per tonne, or per MWh for `power`; or [with a unit, tiers or take-or-pay](prices.md). "
        "Only what is traded needs one",
    )
    defaults: dict[str, dict[str, Any]] = Field(
        default={}, description="by type: what a unit has unless it sets its own"
    )
    units: dict[str, dict[str, Any]] = Field(
        description="each unit or section with its `type`; and, without one, the settings of a section's member"
    )
    products: dict[str, ProductEntry] = Field(default={}, description="what the plant makes")
    streams: dict[str, str] = Field(
        default={}, description="a name for an outlet, under which its quantities go and the diagram shows it"
    )
    groups: dict[str, list[str]] = Field(default={}, description="units that share limits or changes")

    @field_validator("products", mode="before")
    @classmethod
    def _outlets_as_entries(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: {"outlet": entry} if isinstance(entry, str) else entry for name, entry in given.items()}


def in_format_2(content: Mapping[str, Any]) -> dict[str, Any]:
    """Move the currency to the top level, if it stands among the prices as it does in format 1."""
    prices = content.get("prices")
    if isinstance(prices, Mapping) and "currency" in prices:
        rest = {name: price for name, price in prices.items() if name != "currency"}
        return {**content, "currency": prices["currency"], "prices": rest}
    return dict(content)


def check_names(tables: PlantFile) -> None:
    """Refuse names that would give a change such as "prices.propane" two meanings."""
    for table in ("units", "groups", "streams"):
        if taken := getattr(tables, table).keys() & {*PlantFile.model_fields, "plant", "furnace_defaults"}:
            raise InputError(f"{table}.{min(taken)}: this name is reserved; choose another")


def table_in(content: Mapping[str, Any], *path: str) -> Mapping[str, Any]:
    """Find a table in an unchecked description. It is empty if it is missing, or is no table."""
    for step in path:
        content = found if isinstance(found := content.get(step), Mapping) else {}
    return content


def headers_in(content: Mapping[str, Any]) -> dict[str, Any]:
    """Each furnace's header."""
    usual = table_in(content, "defaults", "furnace").get("header")
    entries = {name: table_in(content, "units", name) for name in table_in(content, "units")}
    return {name: own.get("header", usual) for name, own in entries.items() if own.get("type") == "furnace"}


def file_key(content: Mapping[str, Any], key: str) -> str:
    """Find the file's own key for a change, which may be short, as "F1.steam_ratio", or one of format 1."""
    parts = key.split(".")
    if parts[0] == "furnace_defaults":
        return ".".join(["defaults", "furnace", *parts[1:]])
    if key == "recovery.cooling_water":
        return "cooling_water"
    if parts[0] in ("furnaces", "units"):
        parts = parts[1:]
    elif parts[0] in PlantFile.model_fields or len(parts) == 1:
        return key
    if len(parts) > 1:
        entry = table_in(content, "units", parts[0])
        if parts[1] == "minor_species":
            parts[1] = "composition"
        elif "composition" in entry and parts[1] in {*table_in(entry, "composition"), *built_in_species()}:
            parts.insert(1, "composition")
        elif parts[1] in table_in(entry, "shares"):
            parts.insert(1, "shares")
    return ".".join(["units", *parts])
