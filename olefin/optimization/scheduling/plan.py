"""The dated plan: decoking dates, feeds, loads and severities, from each furnace's present coke."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.findings import notices_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import feed_of, origin_of, simulate
from olefin.messages import Notice, prefixed
from olefin.optimization.periods.deck import Deck
from olefin.optimization.periods.deck_reading import read_deck
from olefin.optimization.scheduling.dated.check import earnings_of
from olefin.optimization.scheduling.dated.correction import Tried
from olefin.optimization.scheduling.dated.data import PlanData
from olefin.optimization.scheduling.dated.holding import find_plan
from olefin.optimization.scheduling.dated.reading import plan_data
from olefin.optimization.scheduling.dated.rigorous import Follower, broken_table, run_rigorously
from olefin.optimization.scheduling.dated.settlement import Settlement, settle
from olefin.optimization.scheduling.dated.tables import timeline_of
from olefin.optimization.scheduling.dated.terms import Terms
from olefin.optimization.scheduling.responses import Responses
from olefin.optimization.setpoints import distrust
from olefin.results import Result
from olefin.solvers.minlp import check_settings
from olefin.solvers.quiet import undisturbed
from olefin.solvers.record import study
from olefin.unit_models.cracking.coil_coking import DAY

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_LONGEST, _MOST_PERIODS = 366, 60
_OPEN_ENDED = 300.0  # seconds for a search that has no limit in nodes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Result):
    """A dated plan of decokes, feeds and set points, with its check by the rigorous model.

    Money is for the whole plan, in `currency`, and by the corrected reduced model unless it is called rigorous.
    Days count from today.

    Attributes
    ----------
    profit : float
        The sum of `earnings`.
    baseline_profit : float or None
        The profit of keeping today's number of furnaces on each header and decoking each near its limit, at the
        best set points. None if that cannot keep the limits.
    bound : float or None
        No plan of the corrected reduced model earns more. It proves nothing about the rigorous model. None if the
        search was cut short before it had one.
    gap : float or None
        `bound` less `profit`, as a share of `profit`.
    proven : bool
        Whether the plan is the corrected reduced model's best, within the gap that was asked for.
    rigorous_profit : float or None
        The plan's profit in the rigorous model. None if that could not solve some period.
    currency : str
        The plant file's currency.
    earnings : pandas.Series
        `operation`, which includes what the tanks gain; `decokes`; `coke_left`, the worth of the change in coke
        over the plan; and `shortfalls`, if there are contracts. Costs are negative.
    decokes : pandas.DataFrame
        `furnace`, `start_day` and `end_day` of each decoke, by date.
    timeline : pandas.DataFrame
        The bars of the Gantt chart: `furnace`, `feed`, `kind` (run, decoke, waiting, standby or outage),
        `start_day`, `end_day`, and a run's mean `outlet_temperature_degC`, `steam_ratio` and `feed_t_per_h`.
    periods : pandas.DataFrame
        The same columns for each furnace in each period. Also `wear_per_day`, `wear` at the period's end and
        `wear_allowed`, as shares of a whole run, and `rigorous_days_left` at the period's end.
    plant : pandas.DataFrame
        A row for each period: `start_day`, `end_day`, `profit` an hour, and the feeds, products and limited
        quantities, in the units that `errors` gives. Each tank has `NAME.level` in t at the period's end, and
        `NAME.traded`, its sales or deliveries in t/h.
    rigorous_plant : pandas.DataFrame
        The same, by the rigorous model. A period that could not be solved has no numbers.
    broken_limits : pandas.DataFrame
        The limits that the rigorous model passes by over 0.1 %: `name`, `side`, `limit`, `unit`, `source`, the
        `worst` value, the `first_day`, and for how many `days`.
    errors : pandas.DataFrame
        By quantity: its rigorous `mean`, the `mean_error` and `largest_error` of the corrected reduced model, the
        `largest_correction`, and the `unit`.
    ranges : pandas.DataFrame
        For each `furnace` and `header`, the range of each set point that the reduced model covers, as text.
    solver : str
        The solver of the last mixed-integer problem.
    solver_reason : str
        Why that solver was used.
    stop_reason : str
        Why the search ended.
    holds : bool or None
        Whether the rigorous model solved every period and kept every limit to 0.1 %. `schedule_plan` always sets it.
    rigorous_runs : int
        How many whole plans, the baseline included, were run through the rigorous model.
    contracts : pandas.DataFrame or None
        For each `contract` of the deck: its `flow`, `least_t`, `most_t`, `taken_t` and `shortfall_paid`. None
        without contracts.
    """

    profit: float
    baseline_profit: float | None
    bound: float | None
    gap: float | None
    proven: bool
    rigorous_profit: float | None
    currency: str
    earnings: pd.Series
    decokes: pd.DataFrame
    timeline: pd.DataFrame
    periods: pd.DataFrame
    plant: pd.DataFrame
    rigorous_plant: pd.DataFrame
    broken_limits: pd.DataFrame
    errors: pd.DataFrame
    ranges: pd.DataFrame
    solver: str
    solver_reason: str
    stop_reason: str
    holds: bool | None = None
    rigorous_runs: int = 1
    contracts: pd.DataFrame | None = None
    _tanks: tuple[tuple[str, float, float, float], ...] = ()  # name, and its start, least and most in t
    _is_checked = True

    def summary(self) -> str:
        """Describe the profit, the gain, the bound and the rigorous check in a few sentences."""
        days = self.plant["end_day"].iloc[-1]
        text = f"Over {days:g} days the plan earns {self.profit:,.0f} {self.currency}, with {len(self.decokes)} decokes"
        if self.baseline_profit is None:
            text += "; today's line-up, decoked at its limits, is not feasible."
        else:
            text += f": {self.profit - self.baseline_profit:+,.0f} on today's line-up, decoked at its limits."
        text += f" It is {'the' if self.proven else 'no'} proven optimum of the corrected reduced model"
        if self.bound is not None and round(self.bound - self.profit):
            text += f", in which no plan earns over {self.bound - self.profit:,.0f} more"
        text += f"; the search ended because {self.stop_reason}."
        if self.rigorous_profit is None:
            text += " The rigorous model could not follow the plan, so it is not known to hold."
        else:
            broken = f", and the plan does not hold: it breaks {len(self.broken_limits)} of the limits"
            passed = broken if len(self.broken_limits) else ", and keeps every limit"
            text += f" The rigorous model gives {self.rigorous_profit:,.0f}{passed}."
        return f"{text} Solved by {self.solver}, because {self.solver_reason}."


@study
def schedule_plan(
    plant: Plant,
    days: float | None = None,
    state: "Reconciliation | None" = None,
    *,
    deck: str | os.PathLike[str] | pd.DataFrame | Deck | None = None,
    contracts: str | os.PathLike[str] | pd.DataFrame | None = None,
    step: float | None = None,
    solver: str | None = None,
    time_limit: float | Literal["auto"] | None = "auto",
    gap: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Plan each furnace's decokes, feeds and set points, so that the rigorous model keeps every limit.

    Parameters
    ----------
    plant : Plant
        The plant, which needs a `coking` table. Its `schedule` table gives outages, dated limits and tanks.
    days : float, optional
        How many days to plan, from 1 to 366. It is required without a deck, and defaults to the deck's length.
    state : Reconciliation, optional
        Today's coke and parameters. By default they are the plant file's.
    deck : path, pandas.DataFrame or Deck, optional
        Prices, supply, demand, feed quality, outages and contracts. Its first day is today. By default the plant
        file's hold throughout.
    contracts : path or pandas.DataFrame, optional
        The table of contracts, if the deck has none.
    step : float, optional
        The days in a period. By default 2, or 1 for a short plan or a short decoke, and more beyond 120 days.
    solver : {"highs", "bonmin"}, optional
        "bonmin" ends the search with branch and bound by Bonmin. By default HiGHS does all of it.
    time_limit : float, "auto" or None, default "auto"
        Seconds of search, not counting the rigorous runs. The best plan so far is then given, as after Ctrl-C.
        "auto" is no limit, or 300 with a `gap` or with Bonmin.
    gap : float, optional
        Branch and bound goes on until the bound is within this share of the profit. By default only a small plan
        gets branch and bound.
    progress : callable, optional
        It is called with a line of text at each stage.

    Returns
    -------
    Plan
        The best plan that was found. If it does not hold, its verdict is "do_not_act".

    Raises
    ------
    InputError
        If the plant has no `coking` table, an argument is out of range, or the deck cannot be used.
    SolveError
        If no plan was found. The message names the limits and contracts that conflict.
    """
    is_open_ended = gap is not None or solver == "bonmin"
    seconds = (_OPEN_ENDED if is_open_ended else None) if time_limit == "auto" else time_limit
    check_settings(seconds, gap or 0.0, solver)
    if deck is None and contracts is not None:
        raise InputError("contracts need a deck, whose periods they refer to")
    deck = None if deck is None else read_deck(plant, deck, contracts)
    edges = _edges(plant, _days(days, deck), step)
    _check_outages(plant, terms := Terms(plant, deck, edges), edges)
    progress("Taking a reduced model from the flowsheet")
    changes = terms.changes | {"coking.weight_profit": False}  # a plan counts each decoke itself
    responses = Responses(plant, state, changes, terms.names)
    data, rigorously = plan_data(responses, terms, edges), partial(run_rigorously, Follower(responses))
    try:
        with undisturbed():
            found = find_plan(data, rigorously, solver, seconds, gap, progress)
    except SolveError as error:
        raise SolveError(" ".join([f"{plant.source}: {error}.", *_spent(data)]), error.status) from None
    data, operation, periods, planned, trial = found.tried
    money, timeline = settle(data, planned, operation.channels), timeline_of(periods)
    profit, failures, broken = operation.profit, trial.failures, broken_table(data, trial)
    left = [
        trial.own.get((name, int(edges.searchsorted(day)), "days_left"), np.nan)
        for name, day in zip(periods["furnace"], periods["start_day"], strict=True)
    ]
    warnings = [*distrust(state), *_spent(data), *failures[:3], *responses.warnings, *terms.warnings]
    warnings += _held(responses)
    warnings += [
        *responses.unreconciled(periods.loc[periods["kind"] == "run", "furnace"]),
        *_today(plant, state),
    ]
    if len(broken):
        names = ", ".join(dict.fromkeys(broken["name"]))
        words = f"The plan does not hold: in the rigorous model it breaks the limits on {names}"
        words += ", and no correction mended that."
        warnings.append(Notice(words, "breaks_limits", names, severity="do_not_act"))
    if profit < 0:
        warnings.append(Notice(f"Even this plan loses {-profit:,.0f} {plant.currency}.", "loss"))
    for conditions in (_extremes(periods), *_feeds(responses.reference.plant, periods)):
        warnings += [
            Notice(words, "extrapolation") for words in plant.spec.mechanism.extrapolations(conditions)
        ]
    return Plan(
        status=found.status,
        profit=profit,
        baseline_profit=found.baseline,
        bound=found.bound,
        proven=found.proven,
        gap=None if found.bound is None else (found.bound - profit) / max(abs(profit), 1.0),
        rigorous_profit=None
        if failures
        else float(earnings_of(data, periods, trial.plant, trial.money).sum()),
        currency=plant.currency,
        earnings=earnings_of(data, periods, planned, money),
        decokes=timeline.loc[timeline["kind"] == "decoke", ["furnace", "start_day", "end_day"]]
        .sort_values("start_day", kind="stable")
        .reset_index(drop=True),
        timeline=timeline,
        periods=periods.assign(rigorous_days_left=left),
        plant=_at_true_prices(data, planned, money),
        rigorous_plant=_at_true_prices(data, trial.plant, trial.money),
        broken_limits=broken,
        errors=_errors(found.tried),
        ranges=pd.DataFrame(
            [{"furnace": n, "header": h, **own.in_words()} for (n, h), own in responses.ranges.items()]
        ),
        solver=found.solver,
        solver_reason=found.solver_reason,
        stop_reason=found.stop_reason,
        holds=not (failures or len(broken)),
        rigorous_runs=found.runs,
        contracts=money.contracts if len(money.contracts) else None,
        warnings=tuple(warnings),
        _tanks=tuple((name, tank.start, tank.low, tank.high) for name, tank in data.tanks.items()),
        _origin=origin_of(plant),
    )


def _at_true_prices(data: PlanData, plant: pd.DataFrame, money: Settlement) -> pd.DataFrame:
    return plant.assign(profit=plant["profit"] + money.more / (24 * np.diff(data.edges)))


def _errors(tried: Tried) -> pd.DataFrame:
    linear, rigorous = tried.data.linear, tried.trial.plant
    misses = tried.plant[linear.names] - rigorous[linear.names]
    columns = {
        "mean": rigorous[linear.names].mean(),
        "mean_error": misses.mean(),
        "largest_error": misses.abs().max(),
        "largest_correction": abs(tried.offsets - tried.errors).max(axis=0),
        "unit": linear.units,
    }
    return pd.DataFrame(columns).rename_axis("name")


def _days(days: float | None, deck: Deck | None) -> float:
    if deck is None:
        if days is None:
            raise InputError("give the days to plan, or a deck")
        return days
    if days is not None and days > deck.days:
        raise InputError(
            f"{deck.source}: it covers {deck.days:g} days, which is less than the plan's {days:g}"
        )
    return deck.days if days is None else days


def _edges(plant: Plant, days: float, step: float | None) -> np.ndarray:
    if plant.spec.tables.coking is None:
        raise InputError(f"{plant.source}: a plan needs a [coking] table, which may be empty")
    if not 1 <= days <= _LONGEST:
        raise InputError(f"a plan covers 1 to {_LONGEST} days, not {days:g}")
    if step is None:
        step = max(
            math.ceil(days / _MOST_PERIODS),
            min(plant.spec.tables.coking.decoking_time // DAY, 2, days // 10),
            1,
        )
    if not days / _LONGEST <= step <= days:
        raise InputError(f"the step must lie between {days / _LONGEST:.3g} and {days:g} days, not {step:g}")
    return np.append(np.arange(0, days - 1e-9, step, dtype=float), days)


def _check_outages(plant: Plant, terms: Terms, edges: np.ndarray) -> None:
    rules, count = plant.spec.tables.schedule, len(plant.furnaces)
    for day in sorted({0.0, *(own.start for own in terms.outages if own.start < edges[-1])}):
        out = {own.words: own.furnace for own in terms.outages if own.start <= day < own.end}
        if None not in out.values() and (left := count - len(set(out.values()))) < rules.running.min:
            words = " and ".join(out) or "the plant's furnaces"
            raise SolveError(
                f"{plant.source}: on day {day:g}, {words} leave {left} to run, but schedule.running.min is "
                f"{rules.running.min}",
                "infeasible",
            )


def _today(plant: Plant, state: "Reconciliation | None") -> list[str]:
    """Return the findings of a simulation of the plant as it stands today."""
    try:
        return [prefixed("Today: ", notice) for notice in notices_of(simulate(plant, state).findings)]
    except (InputError, SolveError):  # a plan does not need today's set points to be feasible
        return plant.warnings


def _held(responses: Responses) -> Iterator[str]:
    if held := [f"{name} = {value}" for name, value in responses.reference.held.items()]:
        yield Notice(
            f"The plan rests on today's optimal {', '.join(held)}.",
            "held",
            ", ".join(responses.reference.held),
        )


def _spent(data: PlanData) -> list[str]:
    return [
        Notice(f"{name} is already past the end of its run, at full load.", "end_of_run", name)
        for name, start in data.starts.items()
        if start.wear >= 1
    ]


def _feeds(reference: Plant, periods: pd.DataFrame) -> Iterator[dict[str, dict[str, float]]]:
    """Yield, for each header, the feed of each furnace that the plan puts on it."""
    for header, runs in periods[periods["kind"] == "run"].groupby("feed"):
        yield dict.fromkeys(runs["furnace"], feed_of(reference, reference.headers[str(header)].furnaces[0]))


def _extremes(periods: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return each furnace's outlet temperature that lies furthest from the plan's median, in K."""
    runs = periods[periods["kind"] == "run"]
    distance = (runs["outlet_temperature_degC"] - runs["outlet_temperature_degC"].median()).abs()
    furthest = runs.loc[distance.groupby(runs["furnace"]).idxmax()]
    return {
        row["furnace"]: {"outlet_temperature": row["outlet_temperature_degC"] + 273.15}
        for _, row in furthest.iterrows()
    }
