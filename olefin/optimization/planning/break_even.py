"""The price at which more of a fresh feed, or less, leaves the profit as it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.optimization.limits import Limit
from olefin.optimization.planning.trials import at_optimum, gaps, unsolved
from olefin.plant_data.files.tables import fold
from olefin.plant_data.units import FLOW
from olefin.results import Result
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_LEAST_AMOUNT = 1e-3  # t/h; the gain on less is lost in the solver's tolerance
_ON_EDGE = 1e-6  # t/h by which an optimum on a tier's edge may pass it
_COLUMNS = ["amount", "status", "reason", "break_even_price", "change", "next", "warnings"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BreakEven(Result):
    """The break-even prices for more or less of one feed.

    An extra amount pays below its break-even price, and giving one up pays above it. The rest of the feed keeps its
    own price or tiers.

    Attributes
    ----------
    feed : str
        The feed, as it was named.
    flow : float
        Its flow at the optimum, in t/h.
    price : float
        The price of the last tonne of that flow.
    currency : str
        The unit of money.
    amounts : DataFrame
        A row for each `amount` in t/h: its `status` and `reason`; the `break_even_price` per tonne; the `change` in
        profit per hour at the present price; the limits that bind `next`; and any `warnings`.
    """

    feed: str
    flow: float
    price: float
    currency: str
    amounts: pd.DataFrame

    def summary(self) -> str:
        solved = self.amounts[self.amounts["status"] == "ok"]
        prices = ", ".join(
            f"{row.break_even_price:,.0f} for {row.amount:+g} t/h" for row in solved.itertuples()
        )
        return (
            f"The optimum takes {self.flow:.2f} t/h of {self.feed} at {self.price:,.0f} {self.currency}/t. "
            f"Break-even prices: {prices or 'none'}."
        )


def feed_named(plant: Plant, given: Any) -> str:
    """Find a feed that a running furnace can take, by its own name or its price's."""
    feeds = {own.price: name for name, own in plant.feeds.items()} | {name: name for name in plant.feeds}
    found = [name for key, name in feeds.items() if fold(key) == fold(str(given))]
    if not found:
        raise InputError(f"unknown feed '{given}'{suggestion(str(given), feeds)}")
    if not plant.feeds[name := feeds.get(str(given), found[-1])].outlets:
        raise InputError(f"no running furnace can take the feed '{given}'")
    return name


@study
def break_even(
    plant: Plant, state: "Reconciliation | None", feed: str, amounts: Sequence[float] = (-2, -0.1, 0.1, 2)
) -> BreakEven:
    """Find the price at which more or less of a fresh feed leaves the profit unchanged.

    For an offer of another quality, use `cargo_values`.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    feed : str
        The name of a feed, or of its price.
    amounts : list of float, default (-2, -0.1, 0.1, 2)
        Changes from the optimum's flow, in t/h. The plant is made to run each, whatever the supply limits.

    Returns
    -------
    BreakEven
        A row for each amount. One that the plant cannot run has a reason and no numbers.

    Raises
    ------
    InputError
        If the feed is unknown or not in use, or an amount is within 0.001 t/h of zero.
    SolveError
        If the plant has no optimum.
    """
    own = plant.feeds[feed_named(plant, feed)]
    amounts = np.ravel(amounts).tolist()
    if not amounts or not all(
        isinstance(a, int | float) and math.isfinite(a) and abs(a) >= _LEAST_AMOUNT for a in amounts
    ):
        raise InputError(
            f"the amounts must be numbers of t/h, each at least {_LEAST_AMOUNT} from zero, not {amounts}"
        )
    name, rows = own.flow, list[dict[str, Any]]()
    with at_optimum(plant, state) as trials:
        flow, trade = FLOW.unit.from_si(pyo.value(plant[name])), plant.trades[own.price]
        bought, contract = pyo.value(trade.amount), trade.price
        others = [limit for limit in trials.problem.limits if limit.name != name]
        for amount in amounts:
            value = FLOW.unit.to_si(flow + amount)
            words = f"{name} = {FLOW.unit.show(value)}"
            held = [
                Limit(name, plant[name], "min", value, words),
                Limit(name, plant[name], "max", value, words),
            ]
            try:
                with trials.within(others + held, freed=[name] * (name in plant.inputs())) as active:
                    row = {
                        "status": "ok",
                        "reason": "",
                        "change": trials.gain(),
                        "warnings": trials.remarks(),
                    }
                    paid = contract.money(bought + amount) - contract.money(bought)
                    row["break_even_price"] = paid / amount + trials.gain() / (
                        amount * pyo.value(plant.model.fs.uptime)
                    )
                    row["next"] = "; ".join(
                        trials.newly_binding(limit for limit in active if limit not in held)
                    )
            except SolveError as error:
                row = dict(unsolved(error))
            rows.append({"amount": float(amount)} | row)
    return BreakEven(
        status="ok" if any(row["status"] == "ok" for row in rows) else rows[0]["status"],
        feed=feed,
        flow=flow,
        price=contract.marginal(bought - _ON_EDGE, above=False),
        currency=trials.optimum.currency,
        amounts=pd.DataFrame(rows, columns=_COLUMNS),
        warnings=(*gaps(rows), *trials.warnings),
        _origin=trials.optimum._origin,
    )
