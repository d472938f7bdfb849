"""The price at which more of a fresh feed, or less, leaves the profit as it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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

_COLUMNS = ["amount", "status", "reason", "break_even_price", "change", "next", "warnings"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BreakEven(Result):
    """Buy an amount for less than its break-even price, and give one up for more. The rest keeps its `price`."""

    feed: str
    flow: float  # t/h, at the optimum
    price: float  # of its last tonne
    currency: str
    amounts: pd.DataFrame  # `change` is in the profit for each hour, at the present price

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
    """A feed that is in use, from its name or its price's."""
    feeds = {own.price: name for name, own in plant.feeds.items()} | {name: name for name in plant.feeds}
    found = [name for key, name in feeds.items() if fold(key) == fold(str(given))]
    if not found:
        raise InputError(f"unknown feed '{given}'{suggestion(str(given), feeds)}")
    if not plant.feeds[name := feeds.get(str(given), found[-1])].outlets:
        raise InputError(f"no running furnace can take the feed '{given}'")
    return name


@study
def break_even(
    plant: Plant, state: Any, feed: str, amounts: Sequence[float] = (-2, -0.1, 0.1, 2)
) -> BreakEven:
    """Find the price at which more or less of a fresh feed leaves the profit as it is.

    Parameters
    ----------
    plant : Plant
    state : Reconciliation or None
        The current state, or None for the plant's own values.
    feed : str
        The name of a feed, or of its price.
    amounts : list of float
        In t/h beyond the optimum's. Each is run whatever the supply limits.
    """
    own = plant.feeds[feed_named(plant, feed)]
    amounts = np.ravel(amounts).tolist()
    if not amounts or not all(
        isinstance(a, int | float) and math.isfinite(a) and abs(a) >= 1e-3 for a in amounts
    ):
        raise InputError(f"the amounts must be numbers of t/h, each at least 0.001 from zero, not {amounts}")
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
        price=contract.marginal(bought - 1e-6, above=False),
        currency=trials.optimum.currency,
        amounts=pd.DataFrame(rows, columns=_COLUMNS),
        warnings=(*gaps(rows), *trials.warnings),
        _origin=trials.optimum._origin,
    )
