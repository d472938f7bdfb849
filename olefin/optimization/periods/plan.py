"""The plan over a deck's periods: line-ups, set points, purchases, sales and stocks, all chosen together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.messages import Notice, counted, listing
from olefin.optimization.periods.accounts import Accounts, Worth
from olefin.optimization.periods.candidates import Candidates, in_words
from olefin.optimization.periods.deck import Deck
from olefin.optimization.periods.deck_file import Tabular
from olefin.optimization.periods.deck_reading import read_deck
from olefin.optimization.periods.horizon import Horizon, horizon_of
from olefin.optimization.periods.market import Market
from olefin.optimization.periods.refusals import refusal
from olefin.optimization.periods.search import Found, Search, Settled
from olefin.optimization.periods.trial_pool import TrialPool
from olefin.optimization.setpoints import distrust
from olefin.results import Result
from olefin.solvers.box import check_counts
from olefin.solvers.record import recorded
from olefin.solvers.solution import Status
from olefin.solvers.turns import alone

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_WORTH_DOUBT = 0.02  # of a worth: the plan without a contract or a tank is sought no closer
_LOOSEST = 1e-3  # of the profit: no search stops at a wider gap, and a plan that is left with one warns
_GAPS = (1e-8, 0.1)  # below the first, the solvers' own tolerances show


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PeriodPlan(Result):
    """The best plan that was found for a deck's periods.

    A period is cut into parts where an outage starts or ends, and each part is a converged steady state of the
    rigorous flowsheet. Amounts are in tonnes. Money is cash over the time named, so a period pays for what it
    stores.

    Attributes
    ----------
    profit : float
        The profit over all the periods.
    gap : float
        The most that another plan could add, with the line-ups that were tried.
    currency : str
        The unit of money.
    periods : DataFrame
        Each period's `start`, `days`, `profit` and `line_up`.
    totals : DataFrame
        For each feed and product: its `kind`, the tonnes that the `plant` uses or makes, the tonnes `traded`, and
        their `money`, which for a purchase is negative.
    materials : DataFrame
        The same for each `period` and `material`, with a tank's closing `stock`. A material that links periods has
        the `value` of one more tonne at the plant.
    earnings : DataFrame
        The money of each item, with a column for each period and the `total`. Costs are negative.
    contracts : DataFrame
        Each contract's `material`, `price`, `least` and `most`; the tonnes `taken` and `short`; which volume
        `binds`, and the `marginal_value` of one more tonne of that volume. `worth` is the profit less that of the
        best plan without the contract, each after its hurdles for changes of line-up. It is known to within
        `worth_error`, and is NaN if no plan can do without.
    deliveries : DataFrame
        The tonnes `taken` for each `period` and `contract`.
    tanks : DataFrame
        Each tank's `least` and `most` allowed stock; its `opening`, `closing`, `lowest` and `highest` stock; and
        the `marginal_value` of one more tonne of room. `worth` and `worth_error` are as for a contract, against the
        best plan whose stock goes evenly from the opening to the required closing stock.
    stocks : DataFrame
        The `stock` of each `material` at the end of each `part`, which is `end_day` days from the deck's start.
    line_ups : DataFrame
        Each part's `period`, `start_day`, `end_day` and `line_up`, and each furnace's header, which is "off" for a
        spare and "out" where the deck stops it.
    setpoints : DataFrame
        The `name`, `value` and `unit` of each set point in each `part`.
    active_limits : DataFrame
        The limits that bind in each `part`, with the columns of an optimum's `active_limits`. A marginal value is
        per hour, unless the limit is on a period's tonnes.
    candidates : DataFrame
        Each `line_up` that was tried in each `part`: whether it `is_chosen`, its `status`, and the `reason` if it
        had no answer.
    trials : int
        The number of rigorous optimisations.
    """

    profit: float
    gap: float
    currency: str
    periods: pd.DataFrame
    totals: pd.DataFrame
    materials: pd.DataFrame
    earnings: pd.DataFrame
    contracts: pd.DataFrame
    deliveries: pd.DataFrame
    tanks: pd.DataFrame
    stocks: pd.DataFrame
    line_ups: pd.DataFrame
    setpoints: pd.DataFrame
    active_limits: pd.DataFrame
    candidates: pd.DataFrame
    trials: int

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column whose name does not give it."""
        tonnes = (
            "plant",
            "traded",
            "stock",
            "least",
            "most",
            "taken",
            "short",
            "opening",
            "closing",
            "lowest",
            "highest",
        )
        money = ("profit", "gap", "money", "worth", "worth_error", "total", *self.periods.index)
        per_tonne = dict.fromkeys(("value", "price", "marginal_value"), f"{self.currency}/t")
        return dict.fromkeys(money, self.currency) | dict.fromkeys(tonnes, "t") | per_tonne

    def summary(self) -> str:
        names, money = self.periods.index, self.currency
        span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        changes = (self.line_ups["line_up"] != self.line_ups["line_up"].shift()).sum() - 1
        return (
            f"{span}: {self.profit:,.0f} {money} in {self.periods['days'].sum():g} days, with "
            f"{counted(changes, 'change')} of line-up. With the line-ups tried, no plan earns over "
            f"{math.ceil(self.gap):,} {money} more, unless a period has a better optimum than the local one found."
        )


@recorded
def plan(
    plant: Plant,
    state: "Reconciliation | None",
    deck: Tabular | Deck,
    contracts: Tabular | None = None,
    *,
    keep_line_up: bool = False,
    gap: float = 5e-5,
    workers: int = 1,
    progress: bool = False,
    solver: str = "auto",
) -> PeriodPlan:
    """Optimise the weeks or months of a deck together, linked by the plant's tanks and the deck's contracts.

    Parameters
    ----------
    plant : Plant
        The plant. Its `schedule` table gives the tanks and the rules for line-ups. It is left as it was.
    state : Reconciliation or None
        The plant's condition, which holds in every period. With None it is the plant file's.
    deck : path, DataFrame or Deck
        A row for each period, with prices, supply, demand, feed quality and outages. A file may hold the contracts
        too.
    contracts : path or DataFrame, optional
        A row for each contract, if the deck has none.
    keep_line_up : bool, default False
        Whether today's line-up stays, but for outages and the headers that the deck gives. That is much quicker.
    gap : float, default 5e-5
        The search ends when no plan could earn more by this share of the profit.
    workers : int, default 1
        The number of processes on this machine. In a script, call `plan` under `if __name__ == "__main__":`.
    progress : bool, default False
        Whether to show the progress of the trials on standard error.
    solver : str, default "auto"
        "auto", "ipopt", or any Pyomo solver that is installed, for each period's optimisation.

    Returns
    -------
    PeriodPlan
        Tonnes and money by period and in total, what binds, and what each contract and tank is worth.

    Raises
    ------
    InputError
        If the deck cannot be used. The message names the row and the cause.
    SolveError
        If a period's limits, a contract or a closing stock cannot be met. The message names the row too.
    """
    check_counts(1, workers=workers)
    if isinstance(gap, bool) or not isinstance(gap, int | float) or not _GAPS[0] <= gap <= _GAPS[1]:
        raise InputError(f"gap must be a share of the profit from {_GAPS[0]:g} to {_GAPS[1]:g}, not {gap!r}")
    with alone():
        plant.reconciled(state)
        plant.refuse_edits("the plants that a plan builds")
        horizon = horizon_of(plant, read_deck(plant, deck, contracts))
    candidates = Candidates(plant, state, horizon, keep_line_up)
    with TrialPool(plant, state, workers, progress) as pool:
        search = Search(horizon, pool, candidates)
        search.begin()
        if (found := search.converge(horizon, gap)).blend.missed:
            raise refusal(found)
        others = dict(_without_each(search, found, gap))
        found = search.converge(horizon, gap)  # with what those trials have added
        settled = search.settle(found, gap)
    if settled.trade.missed:
        raise SolveError(
            f"no plan was found that the rigorous model keeps. In the nearest, {refusal(found, settled.trade)}"
        )
    worths = {key: _worth(found, settled, other) for key, other in others.items()}
    accounts = Accounts(plant, found, settled)
    tables = accounts.tables(worths) | {"candidates": accounts.candidates(search.refused)}
    profit, left = float(tables["periods"]["profit"].sum()), max(found.bound - settled.trade.objective, 0.0)
    warnings = [*distrust(state), *horizon.warnings, *candidates.warnings, *accounts.warnings()]
    warnings += _doubts(horizon, state, search, settled)
    if left > max(10 * gap, _LOOSEST) * abs(profit):
        warnings.append(
            Notice(f"A plan may exist that earns {left:,.0f} {plant.currency} more.", "short_search")
        )
    return PeriodPlan(
        profit=profit,
        gap=left,
        currency=plant.currency,
        trials=pool.count,
        warnings=tuple(warnings),
        _origin=origin_of(plant),
        **tables,
    )


def _without_each(search: Search, found: Found, gap: float) -> Iterator[tuple[tuple[str, str], Found]]:
    """Plan again without each contract, and without each tank's room."""
    horizon, whole = search.horizon, max(abs(found.blend.objective), 1.0)
    lesser = {("contract", own.name): horizon.without(own) for own in horizon.contracts}
    for key, own in (lesser | {("tank", name): horizon.without(tank=name) for name in horizon.tanks}).items():
        rough = Market(own, search.points, found.market.penalty).blend()
        share = _WORTH_DOUBT * abs(rough.objective - found.blend.objective) / whole
        yield key, search.converge(own, max(gap, min(share, _LOOSEST)))


def _worth(found: Found, settled: Settled, other: Found) -> Worth:
    """Compare two plans by their blends, so that the loss in settling on steady states counts for neither."""
    if other.blend.missed:
        return Worth(math.nan, math.nan)
    error = max(found.bound - settled.trade.objective, other.bound - other.blend.objective, 0.0)
    return Worth(found.blend.earned - other.blend.earned, error)


def _doubts(horizon: Horizon, state: Any, search: Search, settled: Settled) -> Iterator[Notice]:
    started = {
        name: None for point in settled.points for name, _ in point.line_up if name not in horizon.present
    }
    if state is None:
        yield Notice("With no readings, this rests on the plant file's values alone.", "no_readings")
    elif names := ", ".join(started):
        yield Notice(f"Not reconciled, so at the plant file's values: {names}.", "not_reconciled", names)
    failed = [
        f"{in_words(line_up)} in {horizon.label(k)}"
        for k, refused in enumerate(search.refused)
        for line_up, failure in refused.items()
        if failure.status != Status.INFEASIBLE
    ]
    if failed:
        yield Notice(
            f"No optimum was found for these, which may be better: {listing(failed, 4)}.", "short_search"
        )
