"""The next move: one safe step towards the optimum, in the terms that the controllers read."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of
from olefin.messages import Notice, code_of, listing, prefixed, subject_of
from olefin.optimization.aim import Aim
from olefin.optimization.blind_spots import hidden_biases
from olefin.optimization.controls import Control, checked_range, held_of, held_warnings, tie_limits
from olefin.optimization.limits import Limit
from olefin.optimization.spread import Spread
from olefin.optimization.step import Step, best_step
from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.plant_data.units import Unit
from olefin.results import NEXT_MOVE
from olefin.solvers.limit import AT_LIMIT
from olefin.solvers.specification import size_of
from olefin.solvers.values import evaluated

_LIMIT_COLUMNS = ["name", "side", "limit", "back_off", "expected", "unit", "source"]
_UNMOVED = 1e-9  # of a quantity's typical size: a smaller change is the solver's rounding


@dataclass(frozen=True)
class Move:
    table: pd.DataFrame
    limits: pd.DataFrame  # those that it ends within a back-off of
    step: Step
    warnings: tuple[str, ...]
    profit: float  # at its end
    reached: float  # of the aim, likewise


@dataclass(frozen=True)
class MoveProblem:
    """What the next move may change, and within which limits. The plant must be solved at the current state."""

    plant: Plant
    state: Any
    names: Sequence[str]  # of the set points
    controls: Mapping[str, Control]
    limits: Sequence[Limit]  # to back off from, and to mend in as many steps as it takes
    steps: Sequence[Limit]  # how far one move may go, besides any move limits among those
    leaders: Mapping[str, str]
    exact: Sequence[Limit] = ()  # as `limits`, but with no back-off
    own: Sequence[Limit] = ()  # the user's constraints that have free variables of their own, the `helpers`
    helpers: Sequence[Any] = ()
    given: Collection[str] = ()  # inputs that count as exact
    aim: Aim | None = None  # for which the objective stands; by default profit

    def solve(self, objective: Any, known: Collection[str] = ()) -> Move:
        """Find the move, and leave the model at its end. Warnings that are `known` already are not repeated."""
        plant, controls, aim = self.plant, self.controls, self.aim or Aim.profit(self.plant)
        held = held_of(plant, self.names, controls, self.leaders)
        free = [name for name in self.names if name not in held]
        biases = {control.quantity: control.bias for control in controls.values()}
        shown = [*self.names, *biases]
        before = {name: pyo.value(plant[name]) for name in shown}
        # No step can change any other input.
        fixed = {id(q.expression) for name, q in plant.inputs().items() if name not in free}
        checked = list(checked_range(plant, biases))
        limits = [limit for limit in self.limits if limit.origin != "move"]
        steps = [*self.steps, *(limit for limit in self.limits if limit.origin == "move")]
        bounds = [limit for limit in (*steps, *checked) if id(limit.expression) not in fixed]
        reach = [limit for limit in bounds if limit.name in free]
        exact = [*tie_limits(plant, self.leaders, free), *self.exact, *(x for x in bounds if x not in reach)]
        spread = Spread(plant, self.state, [*(plant[name] for name in free), *self.helpers], self.given)
        step = best_step(spread, objective, [*limits, *exact], [*reach, *self.own], exact, biases)
        seen = {(code_of(warning), subject_of(warning)) for warning in known}
        arising = [w for w in operation_of(plant).warnings if (code_of(w), subject_of(w)) not in seen]
        changes = {name: pyo.value(plant[name]) - before[name] for name in shown}
        stops = {limit.name: "its limit" for limit in step.stopped_by}
        stops |= {x.name: "checked range" for x in step.stopped_by if x in checked}
        stops |= {x.name: "step" for x in step.stopped_by if x.origin == "move"}
        stops |= {name: stops[own.quantity] for name, own in controls.items() if own.quantity in stops}
        stops |= dict.fromkeys(held, "held")
        warnings = (
            *held_warnings(held),
            *hidden_biases(plant, self.state, {n: controls[n] for n in free if n in controls}, changes),
            *_step_warnings(aim, step),
            *(prefixed("After the next move: ", warning) for warning in arising),
        )
        rows = {name: [*self._row(name, before, changes, biases), stops.get(name, "")] for name in self.names}
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), NEXT_MOVE)
        return Move(
            table, _limit_table(plant, step), step, warnings, *evaluated([plant["profit"], aim.expression])
        )

    def _row(
        self,
        name: str,
        before: Mapping[str, float],
        changes: Mapping[str, float],
        biases: Mapping[str, float],
    ) -> list[Any]:
        def as_read(quantity: str, unit: Unit) -> list[float]:
            now = before[quantity] + biases.get(quantity, 0.0)
            is_noise = abs(changes[quantity]) < _UNMOVED * size_of(self.plant[quantity])
            return [unit.from_si(now), unit.from_si(now if is_noise else now + changes[quantity])]

        unit, meter = self.plant.quantities[name].kind.unit, ["", float("nan"), float("nan"), ""]
        if control := self.controls.get(name):
            tag_unit = self.plant.tags[control.tag].unit
            readings = as_read(control.quantity, tag_unit) if control.is_read else meter[1:3]
            meter = [control.tag, *readings, tag_unit.name]
        current, target = as_read(name, unit)
        return [current, target, target - current, unit.name, *meter]


def _shortfall(step: Step, limit: Limit) -> float:
    """Return how much of a limit's back-off is lacking after the step, in its quantity's typical size."""
    return (limit.beyond(step.expected[limit]) + step.back_offs[limit]) / size_of(limit.expression)


def _step_warnings(aim: Aim, step: Step) -> Iterator[str]:
    if short := [
        x.name for x, back_off in step.back_offs.items() if back_off and _shortfall(step, x) > AT_LIMIT
    ]:
        words = "The next move goes no nearer to these limits, but does not win their full back-off"
        yield Notice(f"{words}: {listing(dict.fromkeys(short))}.", "short_back_off")
    if step.gain_sigma and not step.is_repair and step.gain <= (noise := HALF_WIDTH_95 * step.gain_sigma):
        words = f"gain of {step.gain:,.0f} {aim.unit} is within its uncertainty of {noise:,.0f}"
        if not aim.is_profit:
            change, doubt = (
                f"{x:.3g} {aim.change_unit}" for x in (step.gain / aim.scale, noise / abs(aim.scale))
            )
            words = f"change of {change} in {aim.name} is within its uncertainty of {doubt}"
        yield Notice(f"The next move's {words}.", "within_noise")


def _limit_table(plant: Plant, step: Step) -> pd.DataFrame:
    rows = []
    for limit, back_off in step.back_offs.items():
        if back_off and (limit in step.stopped_by or _shortfall(step, limit) > -AT_LIMIT):
            unit = plant.quantities[limit.name].kind.unit if limit.name in plant.quantities else Unit("SI")
            values = (
                round(unit.from_si(limit.value), 9),
                back_off / unit.factor,
                unit.from_si(step.expected[limit]),
            )
            rows.append((limit.name, limit.side, *values, unit.name, limit.words))
    return pd.DataFrame(rows, columns=_LIMIT_COLUMNS)
