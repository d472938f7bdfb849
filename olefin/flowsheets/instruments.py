"""The plant file's tags and limits, tied to the plant's quantities."""

from dataclasses import dataclass

from olefin.errors import InputError, suggestion
from olefin.flowsheets.inputs import SET_POINTS
from olefin.flowsheets.plant_file import HEADERS, PlantSpec
from olefin.flowsheets.quantity import Quantity
from olefin.flowsheets.recovery_train import COLUMNS
from olefin.plant_data.tables import fold
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import Uncertainty, parse_uncertainty
from olefin.plant_data.units import Unit, parse_unit, parse_value


class CrossedLimits(InputError):
    """A min above its max. In one case of many, that is an infeasible case rather than a bad file."""


@dataclass(frozen=True)
class Tag:
    quantity: str
    unit: Unit
    uncertainty: Uncertainty  # in the tag's unit


@dataclass(frozen=True)
class Bound:
    """One `min`, `max` or `move` on one quantity, in SI, with the key of the plant file that set it."""

    value: float
    key: str


def known_quantity(name: str, quantities: dict[str, Quantity]) -> Quantity:
    if name not in quantities:
        raise InputError(f"unknown quantity '{name}'{suggestion(name, quantities)}")
    return quantities[name]


def read_tags(spec: PlantSpec, quantities: dict[str, Quantity]) -> dict[str, Tag]:
    tags: dict[str, Tag] = {}
    folded: dict[str, str] = {}
    for name, entry in spec.file.tags.items():
        with at(f"tags.{name}"):
            if (twin := folded.setdefault(fold(name), name)) != name:
                raise InputError(f"a data file could not tell this tag from '{twin}'")
            if name in quantities and name != entry.quantity:
                raise InputError(f"this is the name of another quantity than the '{entry.quantity}' it reads")
            unit = parse_unit(entry.unit, known_quantity(entry.quantity, quantities).kind)
            tags[name] = Tag(entry.quantity, unit, parse_uncertainty(entry.sigma, entry.half_width))
    for number, correlation in enumerate(spec.file.correlations, start=1):
        for name in correlation.tags:
            if name not in tags:
                raise InputError(f"correlations[{number}]: unknown tag '{name}'{suggestion(name, tags)}")
    return tags


def set_point_names(spec: PlantSpec) -> list[str]:
    """Everything that an optimisation may move directly. The fresh feeds follow from these."""
    crossovers = [f"fresh_{h}.crossover" for h in HEADERS if "crossover" in spec.feed_outlets(h)]
    return [f"{name}.{key}" for name in spec.running for key in SET_POINTS] + crossovers


def optional_set_point_names(spec: PlantSpec) -> list[str]:
    """Inputs that are usually held, and that an optimisation moves if their limits hem them in."""
    columns = [f"{name}.{key}" for name in COLUMNS for key in ("heavy_in_top", "light_in_bottom")]
    return (
        ["compressor.suction_pressure", "chilling_train.hydrogen_recovery", *columns]
        if spec.equipment
        else []
    )


def read_limits(spec: PlantSpec, quantities: dict[str, Quantity]) -> dict[str, dict[str, Bound]]:
    """Each limited quantity's bounds. A furnace's own entry overrides its header's, and that overrides all's."""
    groups = {"furnaces": spec.running} | {f"{h}_furnaces": spec.on_header(h) for h in HEADERS}
    owners = [*groups, *dict.fromkeys(name.split(".")[0] for name in quantities if "." in name)]
    limits: dict[str, dict[str, Bound]] = {}
    for owner in spec.file.limits:
        if owner not in owners:
            raise InputError(f"limits: unknown key '{owner}'{suggestion(owner, owners)}")
    for owner in sorted(spec.file.limits, key=owners.index):
        prefix = f"{spec.running[0] if owner in groups else owner}."
        kinds = {
            name.removeprefix(prefix): q.kind for name, q in quantities.items() if name.startswith(prefix)
        }
        for key, entry in spec.file.limits[owner].items():
            if key not in kinds:
                raise InputError(f"limits.{owner}: unknown key '{key}'{suggestion(key, kinds)}")
            for side, given in entry.model_dump(exclude_none=True).items():
                with at(place := f"limits.{owner}.{key}.{side}"):
                    value = parse_value(given, kinds[key], difference=side == "move")
                    rule = quantities[prefix + key].rule
                    if side == "move" and value < 0:
                        raise InputError("a move limit cannot be negative")
                    if side != "move" and rule is not None:
                        rule.check(value)
                for name in (f"{member}.{key}" for member in groups.get(owner, [owner])):
                    if quantities[name].expression is not None:
                        limits.setdefault(name, {})[side] = Bound(value, place)
    for name, sides in limits.items():
        if "min" in sides and "max" in sides and sides["min"].value > sides["max"].value:
            low, high = (
                f"{sides[s].key} ({quantities[name].kind.unit.show(sides[s].value)})" for s in ("min", "max")
            )
            raise CrossedLimits(f"{low} is above {high}")
    return limits
