"""The plant file's limits, tied to the plant's quantities."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.online_table import DataTable
from olefin.flowsheets.files.schema import LimitEntry
from olefin.flowsheets.quantities import Quantities
from olefin.flowsheets.specification import PlantSpec
from olefin.plant_data.toml_file import at, validated
from olefin.plant_data.units import parse_value
from olefin.solvers.limit import Limit


class CrossedLimits(InputError):
    """A min above its max. In one case of many, that is an infeasible case rather than a bad file."""


class Limits(tuple[Limit, ...]):
    """The plant file's limits, and then the units' own. `stated` has the file's, by quantity and side."""

    stated: dict[str, dict[str, Limit]]

    def __new__(cls, limits: Iterable[Limit] = ()) -> "Limits":
        own = super().__new__(cls, limits)
        own.stated = {}
        for limit in (limit for limit in own if limit.origin in ("file", "move")):
            own.stated.setdefault(limit.name, {})[limit.side] = limit
        return own


def read_limits(spec: PlantSpec, quantities: Quantities) -> Limits:
    """Read the plant's limits. A unit's own entry outranks its groups', and a narrower group's that of `furnaces`."""
    groups, stated = spec.groups, dict[str, dict[str, Limit]]()
    rank = {name: k for k, name in enumerate(groups)}
    for owner in sorted(spec.tables.limits, key=lambda owner: rank.get(owner, len(rank))):
        members = [spec.units[name].label for name in groups[owner]] if owner in groups else [owner]
        # An idle group's entries are checked too.
        checked = members or [spec.units[n].label for n in spec.tables.groups.get(owner) or spec.running[:1]]
        for key, entry in _entries(spec.tables.limits[owner], f"limits.{owner}"):
            for name in (f"{member}.{key}" for member in checked):
                if name not in quantities:
                    raise _unknown(owner, key, name.removesuffix(key), quantities, groups)
                for limit in _limits(name, quantities, entry, f"limits.{owner}.{key}", spec.tables.data):
                    if members and limit.expression is not None:
                        stated.setdefault(name, {})[limit.side] = limit
    for name, sides in stated.items():
        if "min" in sides and "max" in sides and sides["min"].value > sides["max"].value:
            low, high = (
                f"{sides[s].key} ({quantities[name].kind.unit.show(sides[s].value)})" for s in ("min", "max")
            )
            raise CrossedLimits(f"{low} is above {high}")
    own = sorted(quantities.unit_limits, key=lambda limit: limit.origin != "physics")
    return Limits([*(limit for sides in stated.values() for limit in sides.values()), *own])


def _entries(table: Mapping[str, Any], place: str, prefix: str = "") -> Iterator[tuple[str, LimitEntry]]:
    """Flatten the nested tables that TOML makes of a key such as yield.C2H4, and check each entry."""
    for key, entry in table.items():
        inner = (
            {k: v for k, v in entry.items() if isinstance(v, Mapping)} if isinstance(entry, Mapping) else {}
        )
        inner = {k: v for k, v in inner.items() if k not in LimitEntry.model_fields}
        if not inner or len(inner) < len(entry):
            with at(f"{place}.{prefix}{key}"):
                sides = {k: v for k, v in entry.items() if k not in inner} if inner else entry
                checked = validated(LimitEntry, sides)
            yield prefix + key, checked
        yield from _entries(inner, place, f"{prefix}{key}.")


def _limits(
    name: str, quantities: Quantities, entry: LimitEntry, place: str, data: DataTable
) -> Iterator[Limit]:
    quantity = quantities[name]
    for side, given in entry.model_dump(exclude_none=True).items():
        with at(key := f"{place}.{side}"):
            value = parse_value(given, quantity.kind, side == "move", data.standard_conditions)
            if side == "move" and value < 0:
                raise InputError("a move limit cannot be negative")
            if side != "move" and quantity.rule is not None:
                quantity.rule.check(value)
        if side == "move":
            yield Limit(name, quantity.expression, side, value, key, "move", key)
        else:
            yield Limit(
                name,
                quantity.expression,
                side,
                value,
                f"{key} = {quantity.kind.unit.show(value)}",
                "file",
                key,
            )


def _unknown(owner: str, key: str, prefix: str, quantities: Quantities, groups: Iterable[str]) -> InputError:
    if keys := [name.removeprefix(prefix) for name in quantities if name.startswith(prefix)]:
        return InputError(f"limits.{owner}: unknown key '{key}'{suggestion(key, keys)}")
    owners = [*groups, *dict.fromkeys(name.partition(".")[0] for name in quantities if "." in name)]
    return InputError(f"limits: unknown key '{owner}'{suggestion(owner, owners)}")
