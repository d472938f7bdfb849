"""Changes of a price. One that gives the price replaces the whole contract, and one of its other terms amends it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from olefin.errors import InputError
from olefin.plant_data.price_reading import MATERIAL, TERMS, terms_of
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at


def price_of(key: str) -> str:
    """Give the key of the price to which a term's key belongs. Any other key is returned as it is."""
    table, _, rest = key.partition(".")
    name, _, term = rest.rpartition(".")
    return f"prices.{name}" if table == "prices" and name and term in TERMS else key


def with_whole_prices(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Gather keys such as "prices.ethane.take_or_pay" into a table for their price, as plain data."""
    found, terms = dict[str, Any](), dict[str, dict[str, Any]]()
    for key, value in changes.items():
        if (price := price_of(str(key))) == str(key):
            found[key] = value.written() if isinstance(value, Price) else value
        else:
            terms.setdefault(price, {})[key.rpartition(".")[2]] = value
    for price, own in terms.items():
        with at(price):
            whole = found.get(price, {})
            found[price] = {**(whole if isinstance(whole, Mapping) else terms_of(whole)), **own}
    return found


def material_of(given: Any) -> dict[str, Any]:
    """The density and the heating value that a price states."""
    with suppress(InputError):
        return {key: value for key, value in terms_of(given).items() if key in MATERIAL}
    return {}


def amended(old: Any, new: Any) -> Any:
    """Apply a change to a price. The material's density and heating value outlast a new contract."""
    if isinstance(new, Mapping) and "price" not in new and old is not None:
        return {**terms_of(old), **new}
    return {**kept, **terms_of(new)} if (kept := material_of(old)) else new
