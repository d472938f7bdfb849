"""The plant file's tables for the detailed recovery section: one for each piece of equipment."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import Field

from olefin.errors import InputError, suggestion
from olefin.flowsheets.inputs import Rule, Setting, parse_setting
from olefin.flowsheets.recovery_train import COLUMNS, Service
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section, at, in_si, validated
from olefin.properties.steam import SteamLevels
from olefin.unit_models.refrigeration import LEVELS

_C = 273.15
_DROP = Rule(units.PRESSURE_DIFFERENCE, 0, 3e5, "across it")
_EFFICIENCY = partial(Rule, units.SHARE, 0.2, 1)
_POWER = Rule(units.POWER, 1e4, 1e9, "the most shaft power")
_COLUMN = {
    "pressure": Rule(units.PRESSURE, 1e5, 40e5, "at the top"),
    "pressure_drop": _DROP,
    "stages": Rule(units.NUMBER, 2, 1000, "ideal stages, with the reboiler and a partial condenser"),
    "heavy_in_top": Rule(units.MOLE_FRACTION, 1e-7, 0.2, "most heavy key in the top product"),
    "light_in_bottom": Rule(units.MOLE_FRACTION, 1e-7, 0.5, "most light key in the bottom product"),
    "vapour_factor": Rule(units.NUMBER, 0.5, 2, "multiplier on the shortcut method's vapour"),
    "capacity": Rule(units.FLOW, 1e-3, 2000, "the most vapour, at the top or the bottom"),
}
_CONVERTER = {
    "conversion": Rule(units.SHARE, 0.5, 1, "share of each reactant that reacts"),
    "pressure_drop": _DROP,
}
_SELECTIVE = _CONVERTER | {"selectivity": Rule(units.SHARE, 0, 1, "share of that which becomes the olefin")}
EQUIPMENT_INPUTS = {
    "quench": {
        "outlet_temperature": Rule(units.TEMPERATURE, 15 + _C, 70 + _C, "of the gas"),
        "water_temperature": Rule(units.TEMPERATURE, 40 + _C, 100 + _C, "at the tower's bottom"),
        "pressure_drop": _DROP,
    },
    "dilution_steam": {"blowdown_share": Rule(units.SHARE, 0.001, 0.5, "blowdown per steam")},
    "compressor": {
        "suction_pressure": Rule(units.PRESSURE, 1e5, 4e5, "at the first stage", 1e4),
        "efficiency": _EFFICIENCY("polytropic"),
        "cooler_temperature": Rule(units.TEMPERATURE, 15 + _C, 70 + _C, "after each cooler"),
        "cooler_pressure_drop": Rule(units.PRESSURE_DIFFERENCE, 0, 1e5, "after each stage"),
        "power_capacity": _POWER,
        "volume_capacity": Rule(units.VOLUME_FLOW, 0.01, 1000, "the most that the first stage draws"),
    },
    "chilling_train": {
        "hydrogen_recovery": Rule(units.SHARE, 0, 1, "share of the spare hydrogen that is sold"),
        "pressure_drop": _DROP,
    },
    **dict.fromkeys(COLUMNS, _COLUMN),
    "c2_converter": _SELECTIVE,
    "c3_converter": _SELECTIVE,
    "c4_converter": _CONVERTER,
    "refrigeration": {
        "efficiency": _EFFICIENCY("share of Carnot's"),
        "condensing_temperature": Rule(units.TEMPERATURE, 15 + _C, 70 + _C, "where its heat is rejected"),
        "power_capacity": _POWER,
    },
    "steam": {"turbine_efficiency": _EFFICIENCY("isentropic")},
}
Pressure: Any = in_si(units.PRESSURE)
Temperature: Any = in_si(units.TEMPERATURE)


class _Compressor(Section):
    stages: int = Field(default=5, ge=1, le=10, description="of equal pressure ratio")


class _ChillingTrain(Section):
    coolant: str | None = Field(default=None, description="the coldest refrigeration level that it uses")


class _Column(Section):
    coolant: str | None = Field(default=None, description="a refrigeration level, or `cooling_water`")
    heating: str | None = Field(
        default=None, description="`steam`, `quench_water`, or a level, which gets its cold back"
    )


class _Refrigeration(Section):
    levels: dict[str, Temperature] = Field(
        default=LEVELS,
        description="each level's temperature, from -173 to 10 degC; a table replaces them all",
    )


class _Steam(Section):
    pressure: Pressure = Field(
        default=SteamLevels.pressure, description="of the high-pressure steam; at most 200 bar"
    )
    temperature: Temperature = Field(
        default=SteamLevels.temperature, description="of the same; superheated, and under 800 degC"
    )
    low_pressure: Pressure = Field(
        default=SteamLevels.low_pressure, description="at which heating steam is extracted"
    )
    condenser_pressure: Pressure = Field(
        default=SteamLevels.condenser_pressure, description="at which the rest condenses; at least 0.01 bar"
    )
    feed_water_temperature: Temperature = Field(
        default=SteamLevels.feed_water_temperature, description="below boiling at `low_pressure`"
    )


# What shapes the flowsheet, and so cannot be estimated or changed on a built plant.
EQUIPMENT_OPTIONS: dict[str, type[Section]] = {
    "compressor": _Compressor,
    "chilling_train": _ChillingTrain,
    **dict.fromkeys(COLUMNS, _Column),
    "refrigeration": _Refrigeration,
    "steam": _Steam,
}


@dataclass(frozen=True)
class EquipmentSpec:
    settings: dict[str, dict[str, Setting]]
    compressor_stages: int
    levels: dict[str, float]
    services: dict[str, Service]
    chilling_coolant: str
    steam: SteamLevels

    @property
    def layout(self) -> dict[str, Any]:
        return {
            "compressor.stages": self.compressor_stages,
            "refrigeration.levels": self.levels,
            "chilling_train.coolant": self.chilling_coolant,
            "steam": self.steam,
        } | self.services


def read_equipment(tables: dict[str, dict[str, Any]]) -> EquipmentSpec:
    settings: dict[str, dict[str, Setting]] = {owner: {} for owner in EQUIPMENT_INPUTS}
    options: dict[str, Any] = {}
    for owner, rules in EQUIPMENT_INPUTS.items():
        schema, given = EQUIPMENT_OPTIONS.get(owner, Section), tables[owner]
        for key, value in given.items():
            if key in rules:
                with at(f"{owner}.{key}"):
                    settings[owner][key] = parse_setting(value, rules[key])
            elif key not in schema.model_fields:
                raise InputError(
                    f"{owner}: unknown key '{key}'{suggestion(key, [*rules, *schema.model_fields])}"
                )
        with at(owner):
            options[owner] = validated(schema, {key: given[key] for key in given.keys() - rules.keys()})
    levels = options["refrigeration"].levels
    for name, temperature in levels.items():
        if (
            not 100 <= temperature <= 10 + _C
            or name in ("cooling_water", "steam", "quench_water")
            or "." in name
        ):
            raise InputError(
                f"refrigeration.levels.{name}: a level needs a name of its own, and -173 to 10 degC"
            )

    def chosen(owner: str, key: str, default: str, others: list[str]) -> str:
        if (name := getattr(options[owner], key) or default) not in (choices := [*levels, *others]):
            raise InputError(f"{owner}.{key}: there is no '{name}'{suggestion(name, choices)}")
        return name

    services = {
        name: Service(
            chosen(name, "coolant", column.service.coolant, ["cooling_water"]),
            chosen(name, "heating", column.service.heating, ["quench_water", "steam"]),
        )
        for name, column in COLUMNS.items()
    }
    with at("steam"):
        steam = SteamLevels(**options["steam"].model_dump())
        steam.check()
    chilling = chosen("chilling_train", "coolant", "ethylene_high", [])
    return EquipmentSpec(settings, options["compressor"].stages, levels, services, chilling, steam)
