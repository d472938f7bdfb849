"""Today's line-up: which furnaces run, on which feed, at what load and severity."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.findings import notices_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import Operation
from olefin.messages import Notice
from olefin.optimization.advice import advise
from olefin.optimization.optimum import Optimum
from olefin.optimization.scheduling.line_up_model import Surface, build_model, check_line_up, fit_surfaces
from olefin.optimization.scheduling.linear_plant import in_words
from olefin.optimization.scheduling.responses import Responses
from olefin.optimization.setpoints import distrust
from olefin.results import Result
from olefin.solvers.minlp import check_settings, solve_minlp
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_MOST_CANDIDATES = 5
_ROUNDING = 1e-7  # of the profit; a change that earns less is the solver's noise
_DOUBT = 0.01  # of the profit; the reduced model is trusted no closer than this


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LineUp(Result):
    """The best line-up for today. Its set points and profit are the rigorous model's.

    Attributes
    ----------
    profit : float
        The chosen line-up's profit, in `currency` an hour.
    present_profit : float or None
        The same for today's line-up at its best set points. None if that cannot meet the limits.
    currency : str
        The plant file's currency.
    furnaces : pandas.DataFrame
        By furnace: `present_header` and the chosen `header`, either of which may be "off"; `feed_t_per_h`,
        `outlet_temperature_degC`, `steam_ratio`, `days_left`, `conversion_percent` and `severity`; and
        `present_feed_t_per_h`, its best load in today's line-up.
    candidates : pandas.DataFrame
        Each `line_up` that was tried, with its `reduced_profit` and rigorous `profit` an hour, or the `reason` that
        it has none.
    optimum : Operation
        The whole plant at the chosen line-up's optimum.
    active_limits : pandas.DataFrame
        The limits that bind there, as in `Optimum.active_limits`.
    fit : pandas.DataFrame
        For each `furnace` and `header`: the range of each set point, as text, and the response surface's largest
        `profit_error` an hour.
    solver : str
        The solver of the mixed-integer problem.
    solver_reason : str
        Why that solver was used.
    bound : None
        There is no bound, because the model is not convex.
    """

    profit: float
    present_profit: float | None
    currency: str
    furnaces: pd.DataFrame
    candidates: pd.DataFrame
    optimum: Operation
    active_limits: pd.DataFrame
    fit: pd.DataFrame
    solver: str
    solver_reason: str
    bound: float | None = None
    _is_checked = True

    def summary(self) -> str:
        """Describe the changes to the line-up and what they gain."""
        moved = self.furnaces[self.furnaces["header"] != self.furnaces["present_header"]]
        steps = ", ".join(
            f"{name} {row['present_header']} -> {row['header']}" for name, row in moved.iterrows()
        )
        gain = (
            ""
            if self.present_profit is None
            else f", {round(self.profit) - round(self.present_profit):+,} on today's at its best"
        )
        money = f"{self.profit:,.0f} {self.currency}/h"
        verdict = f"Change {steps}: {money}{gain}" if steps else f"Keep the line-up: {money}"
        return f"{verdict}. Found by {self.solver}; the model is not convex, so this is no proven optimum."


@study
def schedule_line_up(
    plant: Plant,
    state: "Reconciliation | None" = None,
    *,
    solver: str | None = None,
    time_limit: float | None = 60.0,
) -> LineUp:
    """Choose which furnaces run today, on which header and at what set points, for the most profit.

    Parameters
    ----------
    plant : Plant
        The plant. Its `schedule` table and each furnace's `allowed_headers` say what may change.
    state : Reconciliation, optional
        Today's coke and parameters. By default they are the plant file's.
    solver : {"bonmin", "highs"}, optional
        Bonmin, which is the default, or outer approximation with HiGHS.
    time_limit : float or None, default 60
        Seconds of mixed-integer search, after which the best line-up so far is given. None is no limit.

    Returns
    -------
    LineUp
        The best of the line-ups that were optimised on the rigorous model, today's included.

    Raises
    ------
    InputError
        If an argument is out of range, or the `schedule` table names an unknown furnace.
    SolveError
        If no line-up meets the limits, or the search fails.
    """
    check_settings(time_limit, 1e-4, solver)
    return best_line_up(plant, state, {}, solver, time_limit)


def best_line_up(
    plant: Plant,
    state: "Reconciliation | None",
    fixed: Mapping[str, str],
    solver: str | None = None,
    time_limit: float | None = 60.0,
) -> LineUp:
    """Find the best line-up in which each furnace in `fixed` has that header, or is "off"."""
    responses = Responses(plant, state, _limits_today(plant))
    surfaces, warnings = fit_surfaces(responses, fixed)
    model = build_model(responses, surfaces, fixed)
    present, today = responses.present, _today(responses)
    tried: list[tuple[dict[str, str], float, Optimum | str]] = []
    if today is not None and not check_line_up(responses, present, fixed):
        tried.append((present, np.nan, today))

    def worth(headers: Mapping[str, str], best: Optimum) -> float:
        """A change must earn its cost, and more than rounding."""
        changes = sum(headers.get(name) != present.get(name) for name in plant.furnaces)
        return best.profit - changes * (responses.rules.change_cost + _ROUNDING * abs(best.profit))

    status, doubt, spent, used = "ok", 0.0, 0.0, None
    for _ in range(_MOST_CANDIDATES):
        outcome = solve_minlp(model, time_limit=time_limit and max(time_limit - spent, 1e-3), solver=solver)
        spent += outcome.seconds
        if outcome.status in ("failed", "unbounded"):
            raise SolveError(f"the search for a line-up failed: {outcome.message}")
        used = used or outcome
        solved = [worth(own, best) for own, _, best in tried if not isinstance(best, str)]
        if outcome.status in ("time_limit", "interrupted"):
            status = outcome.status
        if outcome.objective is None or (
            solved and outcome.objective < max(solved) - max(doubt, _DOUBT * abs(max(solved)))
        ):
            break
        headers = {name: header for name, header in surfaces if model.on[name, header].value > 0.5}
        try:
            best: Optimum | str = (
                today if headers == present and today else _rigorous(responses, model, surfaces, headers)
            )
            doubt = max(doubt, 2 * abs(best.profit - pyo.value(model.earned)))  # type: ignore[union-attr]
        except SolveError as error:
            best = str(error)
            words = f"The rigorous model found no optimum for {_words(responses, headers)}; none like it was tried."
            warnings.append(Notice(words, "short_search"))
        except KeyboardInterrupt:
            status = "interrupted"
            break
        tried = [entry for entry in tried if entry[0] != headers] + [(headers, pyo.value(model.earned), best)]
        if status == "interrupted":
            break
        # Furnaces differ little, so the next candidate must differ in how many crack each feed.
        same = [model.has_count[header, list(headers.values()).count(header)] for header in responses.headers]
        model.rows.add(sum(same) <= len(same) - 1)
    else:
        words = f"Only {_MOST_CANDIDATES} line-ups were tried on the rigorous model, and others come close."
        warnings.append(Notice(words, "short_search"))
    assert used is not None
    solved_ones = [(headers, best) for headers, _, best in tried if not isinstance(best, str)]
    if not solved_ones:
        raise _no_line_up(responses, model, [str(best) for *_, best in tried], status)
    headers, best = max(solved_ones, key=lambda pair: worth(*pair))
    if faults := check_line_up(responses, headers, fixed):
        raise SolveError(f"the line-up failed its check: {'; '.join(faults)}")
    return LineUp(
        status=status,
        profit=best.profit,
        present_profit=None if today is None else today.profit,
        currency=best.optimum.currency,
        furnaces=_furnaces(responses, headers, best.optimum, today),
        candidates=pd.DataFrame(
            [
                (
                    _words(responses, own),
                    reduced,
                    *((np.nan, found) if isinstance(found, str) else (found.profit, "")),
                )
                for own, reduced, found in tried
            ],
            columns=["line_up", "reduced_profit", "profit", "reason"],
        ),
        optimum=best.optimum,
        active_limits=best.active_limits,
        fit=pd.DataFrame([surface.describe(*pair) for pair, surface in surfaces.items()]),
        solver=used.solver,
        solver_reason=used.reason,
        warnings=(
            *distrust(state),
            *responses.warnings,
            *warnings,
            *responses.unreconciled(headers),
            *notices_of(best.optimum.findings),
        ),
    )


def _today(responses: Responses) -> Optimum | None:
    """Optimise today's line-up, or return None if it cannot meet the limits."""
    if responses.is_present:
        return responses.reference.best
    with suppress(SolveError):
        return advise(
            responses.lined_up(responses.present, responses.plant.values(responses.state)), is_final=True
        )
    return None


def _limits_today(plant: Plant) -> dict[str, Any]:
    """Return the dated limits that hold now, and the margin before a run's end, as changes to the plant file."""
    file = plant.spec.tables
    changes = {
        f"limits.{limit.quantity}.{side}": given
        for limit in file.schedule.limits
        for side, given in limit.model_dump(include={"min", "max"}, exclude_none=True).items()
        if limit.start == 0
    }
    if file.coking and "days_left" not in file.limits.get("furnaces", {}):
        changes["limits.furnaces.days_left.min"] = f"{file.schedule.margin} s"
    return changes


def _rigorous(
    responses: Responses, model: Any, surfaces: Mapping[Any, Surface], headers: dict[str, str]
) -> Optimum:
    values = dict(responses.values)
    for name, header in headers.items():
        surface = surfaces[name, header]
        coded = np.array([model.coded[name, header, k].value or 0.0 for k in range(len(surface.range.units))])
        values |= zip(
            [f"{name}.{key}" for key in surface.range.units], surface.set_points(coded), strict=True
        )
    values |= {name: 0.0 for name, lever in responses.linear.levers.items() if lever.needs and lever.low == 0}
    return advise(responses.lined_up(headers, values), is_final=True)


def _no_line_up(responses: Responses, model: Any, reasons: list[str], status: str) -> SolveError:
    if reasons or status != "ok":
        return SolveError(
            f"no line-up was found: {reasons[0] if reasons else status}", "infeasible" if reasons else status
        )
    model.slack.unfix()
    model.profit.deactivate()
    model.misses = pyo.Objective(expr=sum(model.slack.values()))
    if solve_minlp(model, time_limit=30).objective is None:
        return SolveError(
            f"{responses.plant.source}: no line-up meets the furnaces' own limits", "infeasible"
        )
    missed = [
        in_words(bound)
        for k, bound in enumerate(responses.linear.bounds)
        if (model.slack[k].value or 0) > 1e-5
    ]
    return SolveError(f"{responses.plant.source}: no line-up meets {'; '.join(missed)}", "infeasible")


def _words(responses: Responses, headers: Mapping[str, str]) -> str:
    groups = {
        header: [name for name, own in headers.items() if own == header] for header in responses.headers
    }
    return "; ".join(f"{header}: {', '.join(names)}" for header, names in groups.items() if names)


def _furnaces(
    responses: Responses, headers: Mapping[str, str], operation: Operation, today: Optimum | None
) -> pd.DataFrame:
    columns = {"feed_flow": "feed_t_per_h", "outlet_temperature": "outlet_temperature_degC"}
    columns |= {"steam_ratio": "steam_ratio", "days_left": "days_left", "conversion": "conversion_percent"}
    columns |= {"severity": "severity"}
    names, values = list(responses.plant.furnaces), operation.table["value"]
    table = pd.DataFrame(
        {
            "present_header": [responses.present.get(n, "off") for n in names],
            "header": [headers.get(n, "off") for n in names],
        },
        pd.Index(names, name="furnace"),
    )
    for name, (key, column) in product(names, columns.items()):
        table.loc[name, column] = values.get(f"{name}.{key}", np.nan)
    before = {} if today is None else today.optimum.table["value"]  # at its best
    return table.assign(present_feed_t_per_h=[before.get(f"{name}.feed_flow", np.nan) for name in names])
