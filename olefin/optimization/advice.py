"""Optimising the plant: the current state, the next move and the optimum, with the findings on each."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError, SolveError
from olefin.findings import at_most, findings_of, verdict_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import Operation, operation_of
from olefin.messages import Notice, prefixed
from olefin.optimization.aim import Aim
from olefin.optimization.gain import GainSpread
from olefin.optimization.limits import Limit
from olefin.optimization.next_move import Move
from olefin.optimization.optimum import Objective, Optimum
from olefin.optimization.setpoints import SetPointProblem, distrust, fresh_flows, stands_against
from olefin.solvers.record import study, task

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

OPTIMUM = "optimum"  # the name under which a plant remembers a final optimum, for a schedule


@study
def optimize(
    plant: Plant,
    state: "Reconciliation | None" = None,
    changes: Mapping[str, object] | None = None,
    *,
    solver: str = "auto",
    maximize: str | NumericValue | None = None,
    minimize: str | NumericValue | None = None,
) -> Optimum:
    """Find the most profitable set points within the plant's limits, and the next move towards them.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation, optional
        The current state, from `reconcile` or `load_state`. By default it is the plant file's own values.
    changes : mapping, optional
        Inputs, prices, limits or options by key, as in `{"prices.ethane": 320}`. They hold for the current state too.
    solver : str, default "auto"
        "auto" tries the reduced-space method and then IPOPT. Or give "ipopt", or any Pyomo solver that is installed.
    maximize, minimize : str or Pyomo expression, optional
        What to optimise in place of profit, or of the plant file's `objective`: a quantity, a product, "energy",
        "co2", or arithmetic on them, as in "ethylene + propylene". Give at most one. The result's `objective` then
        has its figures.

    Returns
    -------
    Optimum
        Its `verdict` says whether to act, and its `next_move` what to enter. The optimum is a local one.

    Raises
    ------
    InputError
        If a change, the objective or the solver cannot be used, or the state is not this plant's.
    SolveError
        If the current state cannot be simulated, or no optimum is found. Where limits clash, the message names them.
    """
    return advise(plant, state, changes, seeking=(maximize, minimize))


@study
def advise(
    plant: Plant,
    state: Any = None,
    changes: Mapping[str, Any] | None = None,
    *,
    with_move: bool = True,
    is_final: bool = False,
    seeking: tuple[Any, Any] | None = None,
) -> Optimum:
    """Do the work of `optimize`, with the choices that the online cycle and the schedules need.

    With `is_final`, the optimum is itself the answer: it has no next move, and its findings count in full.
    `seeking` is the pair (maximize, minimize). Without it, profit is maximised whatever the plant file's objective.

    Each solve starts from the current state, so that the answer does not depend on what ran before.
    """
    with plant.study(state, changes) as solved:
        plant, given = solved.plant, solved.change.values
        problem, current = SetPointProblem.of(plant, seeking and Aim.of(plant, *seeking)), operation_of(plant)
        aim = problem.aim
        now = current.profit if aim.is_profit else aim.value()
        warnings = [*distrust(state), *plant.idle_changes(solved.change, problem.names), *problem.warnings]
        warnings += current.warnings
        known = solved.state if not solved.change.held else None
        move = None
        if with_move and not is_final and problem.names and verdict_of(findings_of(warnings)) != "do_not_act":
            move, found = _next_move(problem, state, known, given, current)
            warnings += found
        warnings += _outside_limits(problem, move)
        as_now = [Limit(n, plant[n], "max", pyo.value(plant[n]), f"{n} as now") for n in fresh_flows(plant)]
        spread = GainSpread(problem, state, given) if known is not None else None
        active = problem.best()
        if is_final:
            plant.simulator.remember(OPTIMUM)
        optimum, gain_sigma = operation_of(plant), spread.sigma(active) if spread else None
        best, active_limits = optimum.profit if aim.is_profit else aim.value(), problem.table(active)
        at_current_feed = _at_current_feed(problem, as_now)
    setpoints = _set_points(problem.shown, current, optimum)
    # Nobody is told to go there, so what holds only at the optimum does not change the verdict.
    there = (prefixed("At the optimum: ", w) for w in optimum.warnings if w not in current.warnings)
    warnings += [warning if is_final else at_most("minor", warning) for warning in there]
    warnings += _biased_meters(plant, state, setpoints)
    if verdict_of(findings_of(warnings)) == "do_not_act":
        move = None
    move_sigma = move.step.gain_sigma if move and known is not None else None
    objective = None
    if not aim.is_profit:  # the figures in money stay those of profit
        objective = Objective(
            aim.name,
            aim.sense,
            aim.unit,
            aim.change_unit,
            now,
            best,
            gain_sigma,
            at_current_feed,
            move.reached if move else None,
            move_sigma and move_sigma / abs(aim.scale),
        )
        at_current_feed = gain_sigma = move_sigma = None
    return Optimum(
        plant=plant.name,
        notes=tuple(plant.spec.tables.notes),
        current=current,
        optimum=optimum,
        profit_at_current_feed=at_current_feed,
        setpoints=setpoints,
        active_limits=active_limits,
        gain_sigma=gain_sigma,
        reconciliation=state,
        next_move=move.table if move else None,
        move_gain=(move.step.gain if aim.is_profit else move.profit - current.profit) if move else None,
        move_gain_sigma=move_sigma,
        objective=objective,
        move_limits=move.limits if move else None,
        warnings=tuple(warnings),
    )


def _next_move(
    problem: SetPointProblem, state: Any, known: Any, given: Collection[str], current: Operation
) -> tuple[Move | None, Sequence[str]]:
    """Find the next move and its findings. `known` is the state, or None if the changes made it inapplicable."""
    if known is not state:
        words = "There is no next move, since the changes alter the layout or hold a result: the meters say nothing"
        return None, [Notice(f"{words} of that plant.", "no_next_move")]
    unread = [Notice("No readings were given: this rests on the plant file alone.", "no_readings")] * (
        state is None
    )
    try:
        move = problem.next_move(state, given, current.warnings)
    except (InputError, SolveError) as error:
        return None, [*unread, Notice(f"No next move was found: {error}.", "no_next_move")]
    return move, [*unread, *move.warnings]


@task("optimum at current feed")
def _at_current_feed(problem: SetPointProblem, as_now: list[Limit]) -> float | None:
    """Optimise again with no more of any fresh feed than now, starting from the optimum. None if that fails."""
    try:
        if any(limit.is_broken() for limit in as_now):
            problem.best(as_now)
    except SolveError:
        return None
    return problem.aim.value()


def _outside_limits(problem: SetPointProblem, move: Move | None) -> Iterator[str]:
    """Warn of broken limits. It is minor if noise could explain them, as on a plant that runs at a limit."""
    if broken := problem.broken():
        places = "; ".join(stands_against(problem.plant, limit) for limit in broken)
        outcome = "earn less" if problem.aim.is_profit else "be worse"
        words = f"The current state is outside its limits, so the optimum may {outcome}: {places}."
        yield Notice(words, "outside_limits", severity="minor" if move and not move.step.is_repair else "")


def _set_points(names: list[str], current: Operation, optimum: Operation) -> pd.DataFrame:
    table = pd.DataFrame({"current": current.table["value"], "optimum": optimum.table["value"]}).loc[names]
    return table.assign(change=table["optimum"] - table["current"], unit=optimum.table["unit"])


def _biased_meters(plant: Plant, state: Any, setpoints: pd.DataFrame) -> Iterator[str]:
    """Warn of each set point whose own meter was set aside, and give that meter's bias."""
    if state is None:
        return
    for name, reading in state.table[state.table["set_aside"] & state.table["measured"].notna()].iterrows():
        if not plant.has(reading["quantity"]):  # a change took its unit away
            continue
        quantity = plant.quantities[reading["quantity"]].determines or reading["quantity"]
        if quantity in setpoints.index:
            bias = f"{reading['measured'] - reading['reconciled']:+.3g} {reading['unit']}"
            words = f"The set point of {quantity} is a true value, but its meter {name} is off by {bias}"
            yield Notice(f"{words}: allow for that.", "suspect_meter", name, "minor")
