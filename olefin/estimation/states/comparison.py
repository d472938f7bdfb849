"""What changed between two reconciled states or periods."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.estimation.balances.results import Period
from olefin.estimation.linear.analysis import critical_z
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.states.profit_split import Split, input_table, no_shares, split_of
from olefin.estimation.states.state_file import load_state
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import UnitTypes
from olefin.messages import Notice, counted, listing, prefixed
from olefin.results import Origin, Result
from olefin.solvers.record import study

_ALPHA = 0.05  # the chance that any of the values is called significant by mistake
_ROUNDING = 1e-9  # of a value; so small a change is none, even in a value with no sigma
Comparable = Reconciliation | Period | str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """The changes from a state A to a state B.

    Money is per hour. It is None, and its tables are empty, unless both are rigorous states of a plant.

    Attributes
    ----------
    a, b : str
        Where each one's readings came from.
    currency : str
        The currency of the profits.
    profit_a, profit_b, profit_change : float or None
        The profit of each reconciled state, and B's less A's.
    split : DataFrame
        A row for each cause: `prices`, `feed`, `set_points` and `equipment`. `change` is its mean effect on the
        profit over all orders in which the four can be changed, and `least` and `most` are its extremes. The changes
        add up to `profit_change`. Empty if a mixture of A and B has no steady state.
    inputs : DataFrame
        Each price and input that differs: the `cause` under which it counts, `a`, `b`, `change` and `unit`.
    earnings : DataFrame
        Each sale and cost: `a`, `b` and `change`.
    variables : DataFrame
        Each reconciled value: `a`, `b`, `change`, the `sigma` of that change, `unit`, and whether it
        `is_significant` at 5 % for all the values together.
    new_suspects, cleared_suspects : tuple of str
        The meters that are suspect only in B, and only in A.
    """

    a: str
    b: str
    currency: str = ""
    profit_a: float | None = None
    profit_b: float | None = None
    profit_change: float | None = None
    split: pd.DataFrame
    inputs: pd.DataFrame
    earnings: pd.DataFrame
    variables: pd.DataFrame
    new_suspects: tuple[str, ...]
    cleared_suspects: tuple[str, ...]

    def summary(self) -> str:
        count = int(self.variables["is_significant"].sum())
        parts = [
            f"{count} of {counted(len(self.variables), 'value')} changed by more than their errors explain."
        ]
        if self.profit_change is not None:
            shares = [f"{n.replace('_', ' ')} {round(x):+,}" for n, x in self.split["change"].items()]
            change = f"The profit changed by {round(self.profit_change):+,} {self.currency}/h"
            parts.insert(0, change + (f": {', '.join(shares)}." if shares else "."))
        if self.new_suspects:
            parts.append(f"New suspects: {listing(self.new_suspects)}.")
        if self.cleared_suspects:
            parts.append(f"No longer suspect: {listing(self.cleared_suspects)}.")
        return " ".join(parts)


@study
def compare(
    a: Comparable, b: Comparable, plant: Plant | None = None, *, unit_types: UnitTypes = None
) -> Comparison:
    """Say what changed from one state or period to another, and split the change in profit by its causes.

    Parameters
    ----------
    a, b : Reconciliation, Period, str or path
        Each is a reconciliation, one of the `periods` of a balance, or the path of a saved state.
    plant : Plant, optional
        The plant of either. By default each is built again from its state, which takes longer and fails if its
        model was edited.
    unit_types : optional
        Your own types of unit, as for `load_plant`, for a plant that is built again.

    Returns
    -------
    Comparison
        The changes from `a` to `b`.

    Raises
    ------
    InputError
        If the two have nothing in common or are in different currencies, or a file or a period cannot be used.
    """
    (first, source_a), (second, source_b) = _given(a, "A"), _given(b, "B")
    variables, warnings = _variables(first.table, second.table)
    for name, own in (("A", first), ("B", second)):
        grave = (finding for finding in own.findings if finding.severity in ("do_not_act", "caution"))
        warnings += [prefixed(f"{name}: ", finding.as_notice()) for finding in grave]
    then, now = (getattr(own, "operation", None) for own in (first, second))
    split, money, origin = Split(no_shares(), input_table(), ()), dict[str, Any](), second._origin
    earnings = pd.DataFrame(columns=["a", "b"], dtype=float)
    if then is not None and now is not None:
        if then.currency != now.currency:
            raise InputError(f"A is in {then.currency} and B in {now.currency}, so they cannot be compared")
        split, origin = split_of(first, second, plant, unit_types), now._origin
        money = {"profit_a": then.profit, "profit_b": now.profit, "profit_change": now.profit - then.profit}
        money["currency"] = now.currency
        earnings = pd.concat({"a": then.earnings, "b": now.earnings}, axis=1).fillna(0.0)
    elif then is not None or now is not None:
        words = f"{'A' if then is None else 'B'} is only a mass balance, so there is no profit to split."
        warnings.append(Notice(words, "no_split"))
    return Comparison(
        a=source_a,
        b=source_b,
        **money,
        split=split.shares,
        inputs=split.inputs,
        earnings=earnings.assign(change=earnings["b"] - earnings["a"]).rename_axis("item"),
        variables=variables,
        new_suspects=tuple(name for name in second.suspects if name not in first.suspects),
        cleared_suspects=tuple(name for name in first.suspects if name not in second.suspects),
        warnings=(*warnings, *split.warnings),
        _origin=Origin(*origin),
    )


def _given(given: Comparable, name: str) -> tuple[Any, str]:
    """Return the state, or a period that has none, with a description of its source."""
    given = load_state(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(given, Reconciliation):
        return given, ": ".join(filter(None, (given._file, given.source))) or given._origin.plant
    if not isinstance(given, Period):
        raise InputError(
            f"{name} must be a reconciliation, a saved one or a period, not a {type(given).__name__}"
        )
    if given.status != "ok":
        raise InputError(f"{name}, from {given.start}, has no balance: {given.reason or given.status}")
    return given.state or given, f"{given.start} to {given.end}"


def _variables(then: pd.DataFrame, now: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Tabulate the change in each reconciled value, with the errors of the two taken as independent."""
    common = then.index.intersection(now.index, sort=False)
    unlike = common[then.loc[common, "unit"] != now.loc[common, "unit"]]
    if not len(common.difference(unlike)):
        raise InputError("A and B have no quantity in common, in the same unit")
    names = then.index.union(now.index, sort=False).difference(unlike, sort=False)
    a, b = then.reindex(names), now.reindex(names)
    table = pd.DataFrame({"a": a["reconciled"], "b": b["reconciled"]})
    table = table.assign(
        change=table["b"] - table["a"],
        sigma=np.hypot(a["sigma"], b["sigma"]),
        unit=a["unit"].fillna(b["unit"]),
    )
    limit = critical_z(_ALPHA, int(table["sigma"].count())) * table["sigma"] + _ROUNDING * table["a"].abs()
    words = f"These are in other units in B than in A, and were left out: {listing(unlike)}."
    warnings: list[str] = [Notice(words, "other_flowsheet")] if len(unlike) else []
    return table.assign(is_significant=table["change"].abs() > limit).rename_axis("name"), warnings
