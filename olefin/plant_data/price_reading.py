"""A price as a plant file or one cell of a table states it, in the trade's own units."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.plant_data import units
from olefin.plant_data.prices import RATE_UNITS, Per, Price
from olefin.plant_data.toml_file import at
from olefin.plant_data.unit_spelling import doubt_about, measure_of, plain
from olefin.plant_data.unit_table import OF_MASS, Dimension

MATERIAL = ("density", "heating_value")
TERMS = ("price", "take_or_pay", "shortfall", *MATERIAL)
_DENSITY = units.Kind("density", "kg/m**3", ("kg/m3", "kg/L", "lb/gal"))
_ENERGY, _VOLUME = Dimension(energy=1), Dimension(length=3)
_NUMBER = re.compile(r"([$€£]?) ?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.,]| \d) ?(.*)")
_HEAT = re.compile(r" ?[ (](hhv|gcv|gross|lhv|ncv|net)\)?$", re.IGNORECASE)
_WORDS = re.compile(
    r"[,; ]*\b(then|take[ _-]or[ _-]pay|shortfall|density|heating[ _]value)\b:? *| *; *", re.IGNORECASE
)
_UP_TO = re.compile(r" up[ _]to ", re.IGNORECASE)
_SIGNS = {"$": ("USD", "CAD", "AUD", "SGD"), "us$": ("USD",), "€": ("EUR",), "£": ("GBP",)}
_CENTS = ("c", "¢", "ct", "cent", "cents")
_TRADE_WORDS = {"cpg": "cents/gal", "cpp": "cents/lb"}


@dataclass(frozen=True)
class Basis:
    """What must be known of a thing to read its price.

    Parameters
    ----------
    currency : str
        The plant's. A price in another is refused, since nothing converts money.
    per : {"t", "MWh", "each"}
        What the plant counts it in.
    higher, lower : float, optional
        Its heating values, in J/kg.
    density : float, optional
        In kg/m3, as it is traded.
    hours : float, optional
        The length of a period. With it, a tier may end at an amount such as "20 kt" in place of a rate.
    """

    currency: str = "USD"
    per: Per = "t"
    higher: float | None = None
    lower: float | None = None
    density: float | None = None
    hours: float | None = None


def read_price(given: Any, basis: Basis) -> Price:
    """Check a price, and convert it to money per tonne, MWh or item.

    Parameters
    ----------
    given : float, str, list, mapping or Price
        A number; a text such as "0.52 USD/lb" or "1100 up to 35 t/h, then 700"; a list of tiers; or a table with
        a `price` and any of `take_or_pay`, `shortfall`, `density` and `heating_value`.
    basis : Basis
        What it is a price of.

    Raises
    ------
    InputError
        With the tier or the key, and the cause. The caller adds whose price it is.
    """
    terms = terms_of(given)
    basis = with_material(basis, terms)
    rates, edges = _tiers(terms["price"], basis)
    with at("take_or_pay"):
        least = _amount(terms["take_or_pay"], basis) if "take_or_pay" in terms else 0.0
    with at("shortfall"):
        shortfall = _rate(terms["shortfall"], basis) if "shortfall" in terms else None
    _check_one_footing(terms, basis)
    return Price(rates, edges, least, shortfall, basis.per)


def with_material(basis: Basis, terms: Mapping[str, Any]) -> Basis:
    """Add any density and heating value among a price's terms. That one value serves as higher and as lower."""
    if "density" in terms:
        with at("density"):
            basis = replace(basis, density=_positive(terms["density"], _DENSITY))
    if "heating_value" in terms:
        with at("heating_value"):
            stated = _positive(terms["heating_value"], units.SPECIFIC_ENERGY)
        basis = replace(basis, higher=stated, lower=stated)
    return basis


def terms_of(given: Any) -> dict[str, Any]:
    """Turn any form of a price into a table with the keys in `TERMS`. Its numbers are not read yet."""
    if isinstance(given, Price):
        given = given.written()
    if isinstance(given, str):
        return terms_of(_in_toml(given)) if given.lstrip().startswith(("[", "{")) else _cell(given)
    if not isinstance(given, Mapping):
        return {"price": given}
    if unknown := [key for key in given if key not in TERMS]:
        key = unknown[0]
        tiers = "; tiers go in a list, as in [{ up_to = ..., price = ... }, { price = ... }]"
        raise InputError(f"unknown key '{key}'{tiers if key == 'up_to' else suggestion(str(key), TERMS)}")
    if "price" not in given:
        raise InputError("its table needs the key price")
    inner = _cell(given["price"]) if isinstance(given["price"], str) else {}
    return {**inner, **given, "price": inner.get("price", given["price"])}


def _in_toml(text: str) -> Any:
    try:
        return tomllib.loads(f"price = {text}")["price"]
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError(f"'{text}' is no list or table as a plant file has them") from None


def _cell(text: str) -> dict[str, Any]:
    first, *rest = _WORDS.split(" ".join(plain(text).split()))
    tiers, terms = [first], dict[str, Any]()
    for word, value in zip(rest[::2], rest[1::2], strict=True):
        if (key := re.sub("[ -]", "_", (word or "then").lower())) in terms:
            raise InputError(f"'{text}' gives {key} twice")
        if key == "then":
            tiers.append(value)
        else:
            terms[key] = value
    listed = [dict(zip(("price", "up_to"), _UP_TO.split(tier, 1), strict=False)) for tier in tiers]
    return {"price": first if listed == [{"price": first}] else listed, **terms}


def _tiers(given: Any, basis: Basis) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if not isinstance(given, list | tuple):
        return (_rate(given, basis),), ()
    if not given:
        raise InputError("the list of tiers is empty")
    rates, edges = [], []
    for k, tier in enumerate(given, 1):
        with at(f"tier {k}"):
            if not isinstance(tier, Mapping):
                raise InputError(f'should be a table like {{ up_to = "35 t/h", price = 1100 }}, not {tier!r}')
            if unknown := [key for key in tier if key not in ("up_to", "price")]:
                raise InputError(
                    f"unknown key '{unknown[0]}'{suggestion(str(unknown[0]), ('up_to', 'price'))}"
                )
            if "price" not in tier:
                raise InputError("it has no price")
            if "up_to" not in tier and k < len(given):
                raise InputError("it has no up_to, so the tiers are out of order: the open one comes last")
            rates.append(_rate(tier["price"], basis))
            edges += [_amount(tier["up_to"], basis)] if "up_to" in tier else []
    if len(edges) == len(rates):
        Price((*rates, 0.0), tuple(edges), per=basis.per)  # their order is the likelier fault
        raise InputError(
            f"tier {len(rates)}: the last tier has an up_to, so what lies above it has no price. Add a tier "
            "without one; to forbid more, set a limit"
        )
    return tuple(rates), tuple(edges)


def _check_one_footing(terms: Mapping[str, Any], basis: Basis) -> None:
    """Refuse a price like "0.52 up to 35 t/h, then 0.40 USD/lb", whose unit may be meant for both tiers."""
    tiers = terms["price"] if isinstance(terms["price"], list | tuple) else [terms]
    texts = [x for x in (*(tier["price"] for tier in tiers), terms.get("shortfall")) if isinstance(x, str)]
    parts = {text: _split(text, "a price") for text in texts}
    bare = [text for text, (_, number, unit) in parts.items() if number and not unit]
    other = [text for text, (_, number, _) in parts.items() if not math.isclose(_rate(text, basis), number)]
    if bare and other:
        raise InputError(f"'{bare[0]}' has no unit, though '{other[0]}' has; give each price its unit")


def _positive(given: Any, kind: units.Kind) -> float:
    if (value := units.parse_value(given, kind)) <= 0:
        raise InputError(f"{given!r} is not above zero")
    return value


def _split(given: Any, what: str) -> tuple[str, float, str]:
    """Split a price or an amount into any sign of money in front, the number, and the rest."""
    if isinstance(given, Real) and not isinstance(given, bool) and abs(given) < 1e300:  # type: ignore[operator]
        return "", float(given), ""
    found = _NUMBER.fullmatch(" ".join(plain(given).split())) if isinstance(given, str) else None
    if not found or not math.isfinite(float(found[2])):
        marks = "; write numbers like 1234.5" if re.search(r"\d[, ]\d", str(given)) else ""
        marks = "; it must be finite" if isinstance(given, float) or found else marks
        raise InputError(f"{given!r} is not {what}{marks}")
    return found[1], float(found[2]), found[3]


def _rate(given: Any, basis: Basis) -> float:
    wanted = f"a price in {basis.currency}/{basis.per}"
    sign, number, unit = _split(given, wanted)
    unit = re.sub(r"(?:^| )per ", "/", _TRADE_WORDS.get(unit.lower(), unit), flags=re.IGNORECASE)
    if not (sign or unit):
        return number
    if unit.lower().startswith(f"{basis.currency.lower()}/"):  # which may hold a slash itself
        money, per = basis.currency, unit[len(basis.currency) + 1 :].strip()
    else:
        money, _, per = (part.strip() for part in unit.partition("/"))
    if not per or not (money or sign):
        raise InputError(f"{given!r} is not {wanted}; write its unit like {basis.currency}/{basis.per}")
    for own in filter(None, (sign, money)):
        is_ours = own.lower() == basis.currency.lower() or basis.currency in _SIGNS.get(own.lower(), ())
        if not is_ours and (own.lower() not in _CENTS or sign):
            raise InputError(f"{given!r} is not {wanted}: the plant's currency is {basis.currency}")
    with at(repr(given)):
        return number / (100 if money.lower() in _CENTS else 1) / _size(per, basis, is_rate=False)


def _amount(given: Any, basis: Basis) -> float:
    wanted = f'an amount like "35 {RATE_UNITS[basis.per]}"'
    sign, number, unit = _split(given, wanted)
    if basis.per == "each" and not sign and unit in ("", RATE_UNITS["each"]):
        return number
    if sign or not unit or basis.per == "each":
        raise InputError(f"{given!r} is not {wanted}")
    with at(repr(given)):
        return number * _size(unit, basis, is_rate=True)


def _size(unit: str, basis: Basis, is_rate: bool) -> float:
    """Return the tonnes, MWh or items in one of this unit, or for a rate, in an hour of it."""
    if unit == (RATE_UNITS[basis.per] if is_rate else basis.per):
        return 1.0
    heat = _HEAT.search(unit)
    bare = _HEAT.sub("", unit)
    # After a sign of money, MT is never a million tonnes.
    measure = measure_of("t" if bare.lower() == "mt" and not is_rate else bare)
    usual = RATE_UNITS[basis.per] if is_rate else basis.per
    if not measure or not isinstance(dimension := measure.dimension, Dimension):
        doubt = f" that can be trusted, since {cause}" if (cause := doubt_about(bare)) else ""
        raise InputError(f"'{bare}' is no unit{doubt}; use one like {usual}")
    size = measure.size
    if is_rate and dimension.time == -1:
        size, dimension = size * 3600, dimension._replace(time=0)
    elif is_rate and basis.hours:
        size /= basis.hours
    elif is_rate:
        raise InputError(f"'{bare}' is no rate; say in what time, as in {usual}")
    if basis.per == "MWh" and dimension == _ENERGY:
        return size / 3.6e9
    if basis.per != "t" or dimension not in (OF_MASS, _VOLUME, _ENERGY):
        raise InputError(f"'{bare}' cannot be converted to {usual}")
    if dimension == _VOLUME:
        if basis.density is None:
            raise InputError('a volume needs the density at which it is traded, as in density = "507 kg/m3"')
        size *= basis.density
    elif dimension == _ENERGY:
        is_lower = heat is not None and heat[1].lower() in ("lhv", "ncv", "net")
        if not (value := basis.lower if is_lower else basis.higher):
            raise InputError(
                'this has no heating value of its own; give one, as in heating_value = "50 MJ/kg"'
            )
        size /= value
    return size / 1000
