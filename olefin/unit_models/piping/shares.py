"""Tables of shares in which one entry makes up the rest: a feed's composition, a divider's outlets."""

from collections.abc import Mapping
from typing import Any

from olefin.errors import InputError
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import Kind, parse_value

REST = "rest"
_WHOLE = 1e-6  # within which shares add up to one; any more is a slip, which the rest would hide


def value_in(entry: Any) -> Any:
    """Take the value from an entry, which may be a prior with a sigma."""
    return entry.get("value") if isinstance(entry, Mapping) else entry


def rest_of(name: str, table: Mapping[str, Any], kind: Kind) -> str:
    """Find the entry that is the rest. In a table that adds up to the whole, it is the largest with no sigma."""
    rests = [key for key, entry in table.items() if entry == REST]
    if len(rests) > 1:
        raise InputError(f"{name}: only one entry can be the rest, not {' and '.join(rests)}")
    if rests:
        return rests[0]
    shares = {}
    for key, entry in table.items():
        with at(f"{name}.{key}"):
            shares[key] = parse_value(value_in(entry), kind)
    plain = [key for key in shares if not isinstance(table[key], Mapping)]
    if not plain or abs(sum(shares.values()) - 1) > _WHOLE:
        raise InputError(
            f'{name}: the entries add up to {kind.unit.show(sum(shares.values()))}; write "{REST}" for one of them'
        )
    return max(plain, key=shares.__getitem__)
