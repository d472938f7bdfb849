"""Format 1 of the plant file, which has one layout, and its translation into format 2."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from pydantic import Field, create_model

from olefin.errors import InputError
from olefin.flowsheets.files.format2 import table_in
from olefin.flowsheets.files.schema import Emissions, PriceEntry, SharedTables, Temperature
from olefin.flowsheets.sections.recovery import (
    COLUMNS,
    FORMAT_1_COLUMN,
    FORMAT_1_DEBUTANISER,
    FORMAT_1_SECTION,
)
from olefin.messages import Notice, listing
from olefin.plant_data.toml_file import Section, validated
from olefin.plant_data.units import FLOW
from olefin.unit_models.cracking.furnace_inputs import (
    COKING_INPUTS,
    EXCHANGER_INPUTS,
    PHYSICAL_INPUTS,
    USUAL_FEED,
)
from olefin.unit_models.separation.recovery import PRODUCTS

HEADERS = {"ethane": "C2H6", "propane": "C3H8"}  # with the main species of each fresh feed
EQUIPMENT = (
    *("quench", "dilution_steam", "compressor", "chilling_train", *COLUMNS),
    *("c2_converter", "c3_converter", "c4_converter", "refrigeration", "steam"),
)
EXCHANGER_SIZES = {"exchanger_conductance": "70 kW/K", "convection_conductance": "55 kW/K"}
_OTHER_HEADER = {"ethane": "propane", "propane": "ethane"}
_RECYCLED = ("C2H6", "C3H8", "nC4H10", "iC4H10")
# The owners of plant quantities and of limits, which a furnace's name must not hide.
_RESERVED = {"furnaces", "products", "fuel", "profit"} | {
    name for h in HEADERS for name in (f"fresh_{h}", f"{h}_header", f"{h}_recycle", f"{h}_furnaces")
}
_OF_FORMAT_2 = {"type", "to", "allowed_headers", "key_species", "analysed", "conversion", "severity"}
_OF_FORMAT_2 |= {"heat_transfer", *PHYSICAL_INPUTS.keys() - COKING_INPUTS.keys()}
_OF_FORMAT_2_EQUIPMENT = {"type", "light_key", "heavy_key", "liquid_top", "reactions", "discharge_pressure"}
_OF_FORMAT_2_EQUIPMENT |= {"method", "heavy_end"}
_LAYOUT_KEYS = (("compressor", "stages"), ("refrigeration", "levels"), ("chilling_train", "coolant"))
_NEEDS_DETAILED = 'this needs recovery.model = "detailed"'
_NEEDS_FORMAT_2 = "this needs format 2, which `olefin upgrade` writes"
_SUITED_FEEDS = (0.7, 1.4)  # times the usual feed; beyond, the default exchangers put the steam balance off


class _Prices(Section):
    currency: str = "USD"
    ethylene: PriceEntry
    propylene: PriceEntry
    hydrogen: PriceEntry
    gasoline: PriceEntry
    fuel_gas: PriceEntry
    ethane: PriceEntry = None
    propane: PriceEntry = None
    steam: PriceEntry = None
    co2: PriceEntry = None
    fuel_import: PriceEntry = None
    steam_export: PriceEntry = None
    power: PriceEntry = None


class _Recovery(Section):
    model: Literal["simple", "detailed"] = "simple"
    fuel_per_recycle: float = Field(default=0.0, ge=0)
    cooling_water: Temperature = Field(default=303.15, gt=273.15, lt=333.15)


class _Fuel(Section):
    wobbe_number: Any = None
    oxygen_basis: Literal["wet", "dry"] = "wet"


class _FreshFeed(Section):
    minor_species: dict[str, Any] = {}
    crossover: Any = None


class _Tables(SharedTables):
    prices: _Prices
    recovery: _Recovery = _Recovery()
    fuel: _Fuel = _Fuel()
    fresh_ethane: _FreshFeed = _FreshFeed()
    fresh_propane: _FreshFeed = _FreshFeed()
    furnace_defaults: dict[str, Any] = {}
    furnaces: dict[str, dict[str, Any]]


_EQUIPMENT_TABLES: dict[str, Any] = dict.fromkeys(EQUIPMENT, (dict[str, Any], {}))
PlantFile = create_model("PlantFile", __base__=_Tables, **_EQUIPMENT_TABLES)


def in_format_2(content: Mapping[str, Any]) -> dict[str, Any]:
    """Translate a plant into format 2, with the same names for its quantities and its values as written."""
    file = validated(PlantFile, dict(content))
    _check_recovery_keys(file)
    _check_unit_keys(file)
    is_detailed = file.recovery.model == "detailed"
    own = {name: name + "_" * (name in file.furnaces) for name in (*HEADERS, "recovery")}
    recovery, units, pipes = own["recovery"], dict[str, Any](), []
    for header, main in HEADERS.items():
        given = dict(content.get(f"fresh_{header}", {}))
        if main in (minor := given.pop("minor_species", {})):
            raise InputError(
                f"fresh_{header}.minor_species.{main}: this is the main species, which makes up the rest; leave it out"
            )
        units[f"fresh_{header}"] = {
            "type": "feed",
            "price": header,
            "composition": {main: "rest", **minor},
            **given,
        }
        if getattr(file.prices, header) is not None or "crossover" in given:
            pipes.append([f"fresh_{header}.crossover", own[_OTHER_HEADER[header]]])
    for header in HEADERS:
        units[own[header]] = {"type": "header", "balance": f"fresh_{header}", "stream": f"{header}_header"}
        pipes.append([f"{recovery}.{header}_recycle", own[header]])

    def renamed(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {k: own.get(v, v) if k == "header" and isinstance(v, str) else v for k, v in entry.items()}

    units |= {name: {"type": "furnace", **renamed(entry)} for name, entry in file.furnaces.items()}
    given = {key: value for key, value in content.get("recovery", {}).items() if key != "model"}
    water = {"cooling_water": given.pop("cooling_water")} if "cooling_water" in given else {}
    units[recovery] = {"type": "demethaniser_first" if is_detailed else "perfect_recovery", **given}
    units |= {name: dict(content[name]) for name in (*EQUIPMENT, "fuel") if name in content}
    products: dict[str, Any] = {name: f"{recovery}.{name}" for name in PRODUCTS}
    defaults = {"to": recovery, "allowed_headers": [own[h] for h in _feeds_in_use(file)]}
    defaults["heat_transfer"] = "effective"
    if is_detailed:
        products["fuel_gas"] = {"outlet": products["fuel_gas"], "to": "fuel"}
        defaults |= EXCHANGER_SIZES
        units[recovery] |= FORMAT_1_SECTION
        units["debutaniser"] = units.get("debutaniser", {}) | FORMAT_1_DEBUTANISER
    return {
        **{key: value for key, value in content.items() if key in SharedTables.model_fields},
        "kinetics": file.kinetics,
        **({} if file.coking is None else {"coking": {**content["coking"], "law": "steady"}}),
        # It has always charged the fireboxes' CO2 alone, and a file keeps its numbers.
        "emissions": content.get("emissions", dict.fromkeys(Emissions.model_fields, 0.0)),
        **water,
        "currency": file.prices.currency,
        "prices": {name: price for name, price in content["prices"].items() if name != "currency"},
        "pipes": pipes,
        "defaults": {"furnace": defaults | renamed(file.furnace_defaults)}
        | ({"column": dict(FORMAT_1_COLUMN)} if is_detailed else {}),
        "units": units,
        "products": products,
        "streams": {f"{header}_recycle": f"{recovery}.{header}_recycle" for header in HEADERS},
    }


def _feeds_in_use(file: Any) -> list[str]:
    """List the feeds that the file shows the plant to use. A price alone does not: both used to be required."""
    named = [entry.get("header") for entry in (file.furnace_defaults, *file.furnaces.values())]
    named += [*file.online.headers.values(), *file.schedule.tanks]
    named += [header for headers in file.schedule.feeds.values() for header in headers]
    tables = {*file.model_fields_set, *file.limits}
    return [
        header
        for header in HEADERS
        if getattr(file.prices, header) is not None
        and (header in named or tables & {f"fresh_{header}", f"{header}_furnaces"})
    ]


def _check_recovery_keys(file: Any) -> None:
    """Refuse keys of the other recovery model, which would be ignored and mislead their writer."""
    given = set(file.model_fields_set)
    for table in ("recovery", "fuel", "prices"):
        given |= {f"{table}.{key}" for key in getattr(file, table).model_fields_set}
    if file.recovery.model == "simple":
        detailed = {*EQUIPMENT, "recovery.cooling_water", "prices.fuel_import", "prices.steam_export"}
        if keys := given & detailed:
            raise InputError(f"{min(keys)}: {_NEEDS_DETAILED}")
        return
    if keys := given & {"recovery.fuel_per_recycle", "fuel.wobbe_number"}:
        raise InputError(
            f"{min(keys)}: the detailed recovery section works this out from its balances; leave it out"
        )
    if "prices.steam" not in given:
        raise InputError("prices.steam: the detailed recovery section needs it, to value its turbines' steam")


def _check_unit_keys(file: Any) -> None:
    is_detailed = file.recovery.model == "detailed"
    refused = dict.fromkeys(_OF_FORMAT_2, _NEEDS_FORMAT_2)
    refused |= {} if is_detailed else dict.fromkeys(EXCHANGER_INPUTS, _NEEDS_DETAILED)
    tables = {"furnace_defaults": file.furnace_defaults}
    for name, entry in file.furnaces.items():
        if name in _RESERVED or (is_detailed and name in EQUIPMENT) or "." in name or not name.strip():
            raise InputError(
                f"furnaces.{name}: a furnace cannot have this name; it is reserved, empty or has a dot"
            )
        tables[f"furnaces.{name}"] = entry
    for place, entry in tables.items():
        if keys := entry.keys() & refused.keys():
            raise InputError(f"{place}.{min(keys)}: {refused[min(keys)]}")
    if file.coking and "law" in file.coking.model_fields_set:
        raise InputError(f"coking.law: {_NEEDS_FORMAT_2}")
    for name in EQUIPMENT:
        if keys := getattr(file, name).keys() & _OF_FORMAT_2_EQUIPMENT:
            raise InputError(f"{name}.{min(keys)}: {_NEEDS_FORMAT_2}")


def headers_in(content: Mapping[str, Any]) -> dict[str, Any]:
    """Each furnace's header."""
    usual = table_in(content, "furnace_defaults").get("header")
    return {
        name: table_in(content, "furnaces", name).get("header", usual)
        for name in table_in(content, "furnaces")
    }


def file_key(content: Mapping[str, Any], key: str) -> str:
    """Find the file's own key for a change, which may be short, as "F1.steam_ratio", or one of format 2."""
    parts = key.split(".")
    if parts[:2] == ["defaults", "furnace"]:
        return ".".join(["furnace_defaults", *parts[2:]])
    if key == "cooling_water":
        return "recovery.cooling_water"
    if is_unit := parts[0] == "units":
        parts = parts[1:] or ["furnaces"]
    if parts[0] in table_in(content, "furnaces") and (is_unit or parts[0] not in PlantFile.model_fields):
        return ".".join(["furnaces", *parts])
    if parts[0] in (f"fresh_{header}" for header in HEADERS) and len(parts) > 1:
        if parts[1] == "composition":
            parts[1] = "minor_species"
        elif not parts[1].islower():  # a species
            parts.insert(1, "minor_species")
    return ".".join(parts)


def warnings_on(content: Mapping[str, Any], spec: Any) -> Iterator[str]:
    """Make the checks that only this format needs, once the plant has been read."""
    for name in _RECYCLED:
        if not any(name in reaction.reactants for reaction in spec.mechanism.reactions):
            raise InputError(
                f"kinetics: no reaction consumes {name}, so it could circle the recycle for ever"
            )
    prices = spec.tables.prices
    if prices.get("co2") and "steam" in prices and "emissions" not in content:
        yield Notice(
            "prices.co2 falls on the fireboxes alone, which favours bought steam. To charge steam and power too, add "
            "the table [emissions], if only an empty one.",
            "odd_price",
            "prices.co2",
        )
    usual = table_in(content, "furnace_defaults")
    misfits = [
        name
        for name in spec.running
        if spec.units[name].config["exchangers"]
        and EXCHANGER_SIZES.keys() - {*usual, *content["furnaces"][name]}
        and not _SUITED_FEEDS[0]
        <= spec.units[name].settings["feed_flow"].value / USUAL_FEED
        <= _SUITED_FEEDS[1]
    ]
    if misfits:
        yield Notice(
            f"The exchangers of {listing(misfits)} have the default sizes of format 1, which suit a feed of "
            f"{FLOW.unit.show(USUAL_FEED)}, so the steam balance is off. Give {' and '.join(EXCHANGER_SIZES)}, "
            "or use format 2, where they follow the feed.",
            "default_sizes",
        )


def as_fingerprint(identity: dict[str, Any], spec: Any) -> dict[str, Any]:
    """Translate the keys by which release 0.1 told a state's plant into those of a fingerprint."""
    if "fuel.oxygen_basis" not in identity:
        return identity
    then, fuel = dict(identity), spec.units.get("fuel")
    options = {name: unit.options for name, unit in spec.units.items()}
    coking = spec.tables.coking and spec.tables.coking.growth
    now = {
        f"furnaces.{name}": (spec.furnaces[name].header, spec.furnaces[name].sections)
        for name in spec.running
    }
    now |= {"kinetics": spec.mechanism.digest, "coking": coking and (coking.rate, coking.activation_energy)}
    now["fuel.oxygen_basis"] = fuel and fuel.options.oxygen_basis
    if all(name in options for name in EQUIPMENT):
        now |= {name: (options[name].coolant, options[name].heating) for name in COLUMNS}
        now |= {f"{unit}.{key}": getattr(options[unit], key) for unit, key in _LAYOUT_KEYS}
        now["steam"] = spec.units["steam"].config["levels"]
    # What matches is replaced by the present fingerprint's own words for it. The inputs have the same keys.
    differing = {key: "differs" for key, value in now.items() if then.pop(key, "") != value}
    return spec.physics | then | differing
