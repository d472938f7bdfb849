"""A first deck for any plant, with the plant file's own values in every period."""

from datetime import date

import pandas as pd

from olefin.errors import InputError
from olefin.flowsheets.changeable import QUALITY, changeable_inputs, in_plain_words
from olefin.flowsheets.plant import Plant
from olefin.optimization.periods.calendar import ONE_DAY, Span, months, span_of
from olefin.optimization.periods.deck import Period
from olefin.optimization.periods.deck_file import CONTRACT_COLUMNS
from olefin.optimization.periods.deck_reading import MOST_PERIODS, materials_of, trade_limits


def starting_deck(
    plant: Plant, first: str | None = None, count: int = 12
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make a table of `count` periods to edit, and an empty one of contracts.

    `first` is a month or a week, as in "Jan 2027" or "2027-W01". By default it is next month.
    """
    if not 1 <= count <= MOST_PERIODS:
        raise InputError(f"a deck has from 1 to {MOST_PERIODS} periods, not {count}")
    today = date.today()
    span = span_of(first or str(months(today.year, today.month).end)[:7])
    if not (span.is_month or span.days == 7):
        raise InputError(f"'{first}' is no month or week; write it like Jan 2027 or 2027-W01")
    spans = [span]
    while len(spans) < count:
        end = spans[-1].end
        spans.append(months(end.year, end.month) if span.is_month else Span(end, end + 7 * ONE_DAY))
    materials, prices = materials_of(plant), plant.contracts
    limits = {
        (x.material, x.side): x.rate for x in trade_limits(plant, materials, Period("", "", 0, 1, {}, (), {}))
    }
    columns: dict[str, object] = {"Period": [str(own) for own in spans]}
    for name in (own.price for own in materials.values() if own.price in prices):
        columns[f"{in_plain_words(name, 'price')} ({plant.currency}/t)"] = (
            f"{prices[name].rates[0]:.10g}" if prices[name].is_flat else ""
        )
    for name, own in materials.items():
        rate = limits.get((name, "max"))
        columns[f"{in_plain_words(name, 'demand' if own.sign > 0 else 'supply')} (t/h)"] = (
            "" if rate is None else f"{rate:.10g}"
        )
    # A value here would outrank the reconciled one.
    columns |= {own.header: "" for own in changeable_inputs(plant) if own.group == QUALITY and own.is_common}
    columns |= {in_plain_words(name, "outage"): "" for name in (*plant.furnaces, "plant")}
    return pd.DataFrame(columns, dtype=object), pd.DataFrame(columns=list(CONTRACT_COLUMNS))
