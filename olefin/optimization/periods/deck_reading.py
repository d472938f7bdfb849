"""A planner's deck, checked against a plant. Nothing is solved."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.changeable import in_plain_words, key_of
from olefin.flowsheets.changes import results_named, tidied
from olefin.flowsheets.plant import Plant
from olefin.optimization.periods.calendar import ONE_DAY, Span, Written, named_span, read_periods, span_of
from olefin.optimization.periods.deck import Contract, Deck, Material, Outage, Period, TradeLimit
from olefin.optimization.periods.deck_cells import NO, YES, outages_in, price_in, rate_in, tonnes_in, trade_in
from olefin.optimization.periods.deck_file import MATERIAL_WORDS, DeckTable, Tabular, open_deck
from olefin.optimization.planning.sheets.cells import value_in
from olefin.plant_data.files.tables import Column, Row, fold
from olefin.plant_data.toml_file import at, dotted
from olefin.plant_data.units import FLOW, parse_value
from olefin.solvers.turns import alone

MOST_PERIODS = 400
_REMARKS = dict.fromkeys(("notes", "note", "remarks", "comment", "comments", "description"), "")
_TIMES = (
    dict.fromkeys(("period", "month", "week", "quarter", "name"), "period")
    | dict.fromkeys(("start", "from", "date", "start date", "first day", "week starting"), "start")
    | dict.fromkeys(("end", "to", "end date", "last day"), "end")
    | {"days": "days"}
)
_TERMS = (
    dict.fromkeys(("contract", "contracts", "name"), "contract")
    | dict.fromkeys(MATERIAL_WORDS, "material")
    | {"from": "from", "start": "from", "to": "to", "end": "to", "price": "price"}
    | dict.fromkeys(("least", "min", "minimum", "min volume"), "least")
    | dict.fromkeys(("most", "max", "maximum", "max volume"), "most")
    | dict.fromkeys(("take or pay", "take-or-pay", "shortfall"), "take or pay")
    | dict.fromkeys(("most rate", "max rate"), "most rate")
)
_ROUNDING = 1e-9  # tonnes that became a rate and back may differ by this share
_OUTAGE = "outage of "  # and the furnace, or nothing for the plant


def materials_of(plant: Plant) -> dict[str, Material]:
    feeds = {name: Material(name, own.flow, own.price, -1) for name, own in plant.feeds.items()}
    return feeds | {
        name: Material(name, own.flow, own.price, 1) for name, own in plant.products.items() if own.is_sold
    }


def material_named(materials: Mapping[str, Material], given: str) -> Material:
    """Find a feed or a sold product by its own name, or else by its price's."""
    for names in (list(materials), [own.price for own in materials.values()]):
        found = [
            own for name, own in zip(names, materials.values(), strict=True) if fold(name) == fold(given)
        ]
        if len(found) == 1:
            return found[0]
    raise InputError(f"'{given}' is no feed, and no product that is sold{suggestion(given, materials)}")


@alone()
def read_deck(plant: Plant, deck: Tabular | Deck, contracts: Tabular | None = None) -> Deck:
    """Read a deck, and check every cell against a plant. An `InputError` names the row, column and cause."""
    if isinstance(deck, Deck):
        if contracts is not None or deck.materials != materials_of(plant):
            raise InputError(f"{deck.source}: it was read for another plant, or without these contracts")
        return deck
    table, terms = open_deck(deck, contracts)
    if len(table.rows) > MOST_PERIODS:
        raise InputError(
            f"{table.source}: it has {len(table.rows):,} periods, and the most is {MOST_PERIODS}"
        )
    materials = materials_of(plant)
    columns = _columns(plant, table, materials)
    label, start, end, days = (columns.pop(key, None) for key in ("period", "start", "end", "days"))
    if not (start or label):
        raise InputError(
            f"{table.source}: the column 'period' is missing, which gives each row's week or month"
        )
    written = [
        Written(
            table.place(row), table.line(row), row[start] or row[label], row[end], table.number(row, days)
        )
        for row in table.rows
    ]
    spans, order = read_periods(written)
    rows = sorted(zip(spans, table.rows, strict=True), key=lambda pair: pair[0])
    first_day, periods, outages = rows[0][0].start, dict[str, Period](), list[Outage]()
    for span, row in rows:
        name, begins = row[label] if row[start] and row[label] else str(span), (span.start - first_day).days
        if name in periods:
            raise InputError(f"{table.place(row)}: two periods are named '{name}'")
        period = Period(
            name, f"{table.place(row)} ({name})", float(begins), float(begins + span.days), {}, (), {}
        )
        periods[name] = _filled(plant, period, span, table, row, columns, materials)
        for key, column in columns.items():
            if key.startswith(_OUTAGE) and row[column]:
                with at(table.place(row, column)):
                    times = list(outages_in(table, row[column], column.unit, span, order))
                furnace = key.removeprefix(_OUTAGE) or None
                outages += [Outage(furnace, begins + a, begins + b) for a, b in times if b > a]
    read = Deck(table.source, first_day, tuple(periods.values()), tuple(outages), (), materials)
    return read if terms is None else replace(read, contracts=tuple(_contracts(plant, read, terms, order)))


def _columns(plant: Plant, table: DeckTable, materials: Mapping[str, Material]) -> dict[str, Column]:
    """Find each column's key, among the deck's own words and those that any table of cases takes."""
    own = _TIMES | _REMARKS | {"Plant outage": _OUTAGE, "Turnaround": _OUTAGE}
    own |= {in_plain_words(name, "outage"): _OUTAGE + name for name in plant.furnaces}
    for material in materials.values():
        most, least = (f"limits.{material.flow}.{side}" for side in ("max", "min"))
        words = {"supply": most, "max supply": most, "min supply": least}
        if material.sign > 0:
            words = {
                "demand": most,
                "max demand": most,
                "min demand": least,
                "max sales": most,
                "min sales": least,
            }
        if [other.price for other in materials.values()].count(material.price) == 1:
            own |= {in_plain_words(material.price, word): key for word, key in words.items()}
        own |= {in_plain_words(material.name, word): key for word, key in words.items()}
        own[in_plain_words(material.price, "price")] = f"prices.{material.price}"
    found: dict[str, Column] = {}
    with at(table.source):
        if period := next((column.header for column in table.columns if _is_period(column.header)), None):
            raise InputError(f"'{period}' heads a column, but each period needs a row; transpose the table")
        for column in table.columns:
            key = key_of(plant, column.header, own)[0]
            if (key := own.get(key, key)) in found:
                raise InputError(
                    f"the columns '{found[key].header}' and '{column.header}' say the same thing"
                )
            if key.startswith("prices.") and key.count(".") > 1:
                raise InputError(
                    f"the column '{column.header}' is a part of a price; write it in the price's own cell"
                )
            if results_named(plant, key):
                raise InputError(f"the column '{column.header}' is a result; give it a min or a max instead")
            if key:
                found[key] = column
    return found


def _is_period(header: str) -> bool:
    return named_span(header) is not None or re.match(r"\d{4}-\d\d-\d\d", header) is not None


def _filled(
    plant: Plant,
    period: Period,
    span: Span,
    table: DeckTable,
    row: Row,
    columns: Mapping[str, Column],
    materials: Mapping[str, Material],
) -> Period:
    traded = {
        f"limits.{own.flow}.{side}": (own.name, side) for own in materials.values() for side in ("min", "max")
    }
    prices, limits, others = {}, [], dict[str, Any]()
    for key, column in columns.items():
        if not (text := row[column]) or key.startswith(_OUTAGE):
            continue
        with at(place := table.place(row, column)):
            if key.startswith("prices."):
                name = key.removeprefix("prices.")
                prices[name] = price_in(plant, name, table, text, column.unit, period.hours)
                if name in plant.trades:
                    plant.trades[name].check(prices[name])
            elif key in traded:
                rate, is_total = trade_in(table, text, column.unit, span)
                limits.append(TradeLimit(*traded[key], rate, is_total, key, place))
            else:
                others[key] = tidied(plant, key, value_in(text, key, column.unit, table.decimal))
    with at(period.place):
        plant.change(others | {limit.key: f"{limit.rate!r} t/h" for limit in limits})
    return replace(period, prices=prices, limits=tuple(limits), others=others)


def _contracts(plant: Plant, deck: Deck, table: DeckTable, order: str) -> Iterator[Contract]:
    table.refuse_unknown(words := _TERMS | _REMARKS)
    columns: dict[str, Column] = {}
    for column in (column for column in table.columns if words[fold(column.name)]):
        if (other := columns.setdefault(words[fold(column.name)], column)) is not column:
            raise InputError(
                f"{table.source}: the columns '{other.header}' and '{column.header}' say the same thing"
            )
    if lacking := [key for key in ("contract", "material") if key not in columns]:
        raise InputError(f"{table.source}: the contracts need a column '{lacking[0]}'")
    names = set()
    for row in table.rows:
        if not (name := row[columns["contract"]]) or name in names:
            raise InputError(f"{table.place(row)}: each contract needs a name of its own")
        names.add(name)
        contract = _contract(plant, deck, table, row, {k: c for k, c in columns.items() if row[c]}, order)
        with at(contract.place):
            _check(plant, deck, contract)
        yield contract


def _contract(
    plant: Plant, deck: Deck, table: DeckTable, row: Row, filled: Mapping[str, Column], order: str
) -> Contract:
    name = row[filled["contract"]]
    with at(place := f"{table.place(row)} (contract '{name}')"):
        material = material_named(deck.materials, row[filled.get("material")])
    terms: dict[str, Any] = {}
    ends = {"from": 0, "to": len(deck.periods) - 1}
    for key, column in sorted(filled.items(), key=lambda pair: pair[0] == "take or pay"):
        with at(table.place(row, column)):
            text = row[column]
            if key in ends:
                ends[key] = _position(deck, text, order, key == "to")
            elif key in ("least", "most"):
                terms[key] = tonnes_in(table, text, column.unit)
            elif key == "most rate":
                terms["most_rate"] = rate_in(table, text, column.unit)
            elif key == "take or pay" and fold(text) in YES:
                if "price" not in terms:
                    raise InputError(
                        "the contract has no price of its own, so give the money for a tonne short"
                    )
                terms["shortfall"] = terms["price"]
            elif key == "price" or (key == "take or pay" and (fold(text) not in NO or text == "0")):
                price = price_in(plant, material.price, table, text, column.unit, 1.0)
                if not price.is_flat:
                    raise InputError("a contract has one price; give each tier a row of its own")
                terms["price" if key == "price" else "shortfall"] = price.rates[0]
    return Contract(name, place, material.name, range(ends["from"], ends["to"] + 1), **terms)


def _position(deck: Deck, text: str, order: str, is_end: bool) -> int:
    """Find the index of the period with which a contract starts or ends."""
    for k, period in enumerate(deck.periods):
        if fold(period.name) == fold(text):
            return k
    span = span_of(text, order)
    start, end = ((day - deck.first_day).days for day in span)
    for k, period in enumerate(deck.periods):
        # A period also goes by its first day, which is what a spreadsheet makes of "Jun 2027".
        if (
            period.end == end
            if is_end and span.days > 1
            else period.start == start or (is_end and period.end == end)
        ):
            return k
    whole = Span(deck.first_day, deck.first_day + int(deck.days) * ONE_DAY)
    if start < 0 or end > deck.days:
        raise InputError(
            f"{span} is outside the deck's {whole}; give the part of the contract that lies within it"
        )
    raise InputError(f"no period {'ends' if is_end else 'starts'} with {span}; split the period there")


def _check(plant: Plant, deck: Deck, contract: Contract) -> None:
    if not contract.periods:
        raise InputError("it ends before it starts")
    if contract.least > contract.most:
        raise InputError(f"its least, {contract.least:,.0f} t, is above its most, {contract.most:,.0f} t")
    if contract.shortfall is not None and (not contract.least or contract.shortfall < 0):
        raise InputError(
            "take or pay needs a least volume, and money for a tonne short that is not below zero"
        )
    if contract.price is None and not contract.least and math.isinf(min(contract.most, contract.most_rate)):
        raise InputError("it has no volume and no price, so it says nothing")
    material, periods = deck.materials[contract.material], [deck.periods[k] for k in contract.periods]
    possible = sum(
        period.hours * min(_most_rate(plant, deck, material.name, period), contract.most_rate)
        for period in periods
    )
    if contract.shortfall is None and contract.least > possible * (1 + _ROUNDING):
        by_rate = contract.most_rate * sum(period.hours for period in periods) <= possible * (1 + _ROUNDING)
        cause = (
            "its most rate"
            if by_rate
            else f"the {'demand for' if material.sign > 0 else 'supply of'} {material.name}"
        )
        raise InputError(
            f"it cannot be met: it needs {contract.least:,.0f} t, but {cause} allows only {possible:,.0f} t "
            f"from {periods[0].name} to {periods[-1].name}"
        )


def _most_rate(plant: Plant, deck: Deck, material: str, period: Period) -> float:
    limits = trade_limits(plant, deck.materials, period)
    return next((x.rate for x in limits if (x.material, x.side) == (material, "max")), math.inf)


def trade_limits(plant: Plant, materials: Mapping[str, Material], period: Period) -> list[TradeLimit]:
    """List a period's supply and demand: its own, and for the rest the plant file's."""
    stated, found = dotted(plant.spec.tables.limits, "limits."), {}
    for material, side in product(materials.values(), ("min", "max")):
        if (key := f"limits.{material.flow}.{side}") in stated:
            rate = 3.6 * parse_value(stated[key], FLOW)
            found[key] = TradeLimit(material.name, side, rate, False, key, key)
        elif limit := plant.limits.stated.get(material.flow, {}).get(side):  # from a group that it is in
            found[key] = TradeLimit(material.name, side, 3.6 * limit.value, False, key, limit.key)
    return list((found | {limit.key: limit for limit in period.limits}).values())
