"""What changes to a plant file mean for a built plant: which inputs they set, and whether its layout survives."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant_file import HEADERS, PlantSpec


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one, with keys such as "prices.propane"."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def layout_of(spec: PlantSpec) -> tuple[Any, ...]:
    """All that is built into the equations. Two plants with one layout differ only in numbers."""
    file, coking = spec.file, spec.file.coking
    return (
        {name: (spec.furnaces[name].header, spec.furnaces[name].sections) for name in spec.running},
        {header: set(feed.minor_species) for header, feed in spec.feeds.items()},
        spec.equipment and (spec.equipment.layout, file.recovery.cooling_water),
        coking and (coking.rate, coking.activation_energy, coking.weight_profit),
        (spec.mechanism.digest, file.fuel.oxygen_basis),
    )


def settings_of(spec: PlantSpec) -> Iterator[tuple[str, str, float]]:
    """Each input that the plant file gives: its name as a quantity, the key that sets it, and its value."""
    for name in spec.running:
        for key, setting in spec.furnaces[name].settings.items():
            table = f"furnaces.{name}" if key in spec.file.furnaces[name] else "furnace_defaults"
            yield f"{name}.{key}", f"{table}.{key}", setting.value
    for header in HEADERS:
        name, feed = f"fresh_{header}", spec.feeds[header]
        if "crossover" in spec.feed_outlets(header):
            yield f"{name}.crossover", f"{name}.crossover", feed.crossover.value
        for species, setting in feed.minor_species.items():
            yield f"{name}.{species}", f"{name}.minor_species.{species}", setting.value
    if spec.equipment is None:
        yield "fuel.wobbe_number", "fuel.wobbe_number", spec.wobbe_number.value
        return
    for owner, settings in spec.equipment.settings.items():
        for key, setting in settings.items():
            yield f"{owner}.{key}", f"{owner}.{key}", setting.value


def choices_in_use(spec: PlantSpec) -> Iterator[str]:
    """The keys that decide each furnace's header, and each running furnace's coil."""
    for name, own in spec.file.furnaces.items():
        is_running = name in spec.running
        for key in ("header", "coil") if is_running else ("header",):
            yield f"furnaces.{name}.{key}" if key in own else f"furnace_defaults.{key}"
        if is_running:
            yield f"coils.{(spec.file.furnace_defaults | own)['coil']}"


def inputs_set_by(changes: Mapping[str, Any], changed: PlantSpec) -> dict[str, float]:
    """A change outranks a reconciled value, even where it repeats the plant file's."""
    keys = {key.removesuffix(".value") for key in dotted(changes)}
    return {name: value for name, key, value in settings_of(changed) if key in keys}


def specification_of(model: Any, inputs: set[int]) -> list[tuple[Any, Any]]:
    """Each part that a user could edit, with how it stands. The values of the `inputs` are left out."""
    parts: list[tuple[Any, Any]] = []
    for v in model.component_data_objects(pyo.Var):
        parts.append((v, (v.fixed, v.bounds, v.value if v.fixed and id(v) not in inputs else None)))
    for parameter in model.component_objects(pyo.Param):
        parts += [(p, p(exception=False)) for p in parameter.values()] if parameter.mutable else []
    parts += [(c, id(c.expr)) for c in model.component_data_objects(pyo.Constraint, active=True)]
    return parts


def first_edit(built: list[tuple[Any, Any]], present: list[tuple[Any, Any]]) -> str | None:
    """The name of a part that was added, altered or taken away. Constraints come first, as the likeliest."""
    before, after = ({id(part): how for part, how in parts} for parts in (built, present))
    for part, _ in [*reversed(present), *built]:
        if id(part) not in before or id(part) not in after or before[id(part)] != after[id(part)]:
            return str(part.name)
    return None
