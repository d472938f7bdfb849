"""Re-optimising under other limits, each time from the plant's own optimum."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import Operation, operation_of
from olefin.messages import code_of, prefixed, subject_of
from olefin.optimization.limits import Limit, Worth
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.plant_data.units import Unit
from olefin.solvers.evaluation import failure_warnings, numerical_failures
from olefin.solvers.specification import restoring, variables_of


@dataclass(frozen=True)
class Trials:
    """A plant at its optimum, from which other limits are tried."""

    problem: SetPointProblem
    active: dict[Limit, Worth]
    optimum: Operation
    warnings: tuple[str, ...]

    @contextmanager
    def within(
        self, limits: Sequence[Limit], objective: Any = None, freed: Sequence[str] = ()
    ) -> Iterator[dict[Limit, Worth]]:
        """Hold the model at the optimum under these limits, then restore it. `freed` inputs may move too."""
        problem = replace(self.problem, names=list(dict.fromkeys([*self.problem.names, *freed])))
        with restoring(variables_of(problem.plant.model)), numerical_failures():
            yield problem.maximize(limits, objective)

    def gain(self) -> float:
        return pyo.value(self.problem.plant["profit"]) - self.optimum.profit

    def remarks(self, removed: Limit | None = None) -> str:
        """Join the warnings on the present solution, but for an overload of the limit that was removed."""
        found = operation_of(self.problem.plant).warnings
        passed = ("overload", removed.name) if removed else None
        return " ".join(w for w in found if (code_of(w), subject_of(w)) != passed)

    def without(self, dropped: Sequence[Limit]) -> list[Limit]:
        """List the limits but these and their duplicates, which furnaces that share a set point have."""
        gone = {(id(limit.expression), limit.side, limit.value) for limit in dropped}
        return [lim for lim in self.problem.limits if (id(lim.expression), lim.side, lim.value) not in gone]

    def stated(self, limit: Limit) -> tuple[str, Unit]:
        """Give a limit's name and unit as the plant file states it, so that a load of 1 becomes a capacity."""
        plant, row = self.problem.plant, self.problem.table({limit: Worth(0.0, False)}).iloc[0]
        if limit.origin == "equipment" and limit.key in plant.inputs():
            unit = plant.inputs()[limit.key].kind.unit
            return limit.key, Unit(unit.name, unit.factor * limit.value / plant[limit.key].value)
        return row["name"], plant.quantities[limit.name].kind.unit if plant.has(limit.name) else Unit("SI")

    def adjustable(self, names: Sequence[str] | None) -> list[Limit]:
        """List the binding limits that someone chose, or the named ones. Those of physics are left out."""
        inputs = self.problem.plant.inputs()
        found = {
            limit: self.stated(limit)[0]
            for limit in self.active
            if limit.key in inputs or limit.origin in ("file", "move", "user")
        }
        return named_among(found, names)

    def newly_binding(self, active: Iterable[Limit]) -> list[str]:
        before = {(id(limit.expression), limit.side, limit.value) for limit in self.active}
        new = [limit for limit in active if (id(limit.expression), limit.side, limit.value) not in before]
        words = (f"the model's bound on {lim.name}" if lim.origin == "model" else lim.words for lim in new)
        return list(dict.fromkeys(words))

    def plausible(self, limit: Limit) -> tuple[float, float]:
        """Give the range of values that a limit can have."""
        quantity = self.problem.plant.quantities.get(limit.name)
        return (
            (quantity.rule.low, quantity.rule.high)
            if quantity and quantity.rule
            else (-float("inf"), float("inf"))
        )


def named_among(binding: dict[Limit, str], names: Sequence[str] | None) -> list[Limit]:
    """Pick the binding limits that have these names, or all of them for None."""
    names = [names] if isinstance(names, str) else names
    for name in names or ():
        if name not in binding.values():
            hint = suggestion(name, binding.values())
            raise InputError(f"'{name}' is not a limit that binds at the optimum{hint}")
    return [limit for limit, name in binding.items() if names is None or name in names]


@contextmanager
def at_optimum(plant: Plant, state: Any) -> Iterator[Trials]:
    """Hold the plant at its most profitable set points, for trials."""
    with plant.study(state):
        problem = SetPointProblem.of(plant)
        active, optimum = problem.best(), operation_of(plant)
        warnings = (
            *distrust(state),
            *problem.warnings,
            *(prefixed("At the optimum: ", w) for w in optimum.warnings),
        )
        yield Trials(problem, active, optimum, warnings)


def unsolved(error: SolveError) -> dict[str, str]:
    return {"status": str(error.status), "reason": str(error)}


def gaps(rows: Sequence[dict[str, Any]]) -> tuple[str, ...]:
    """Warn of the rows whose optimisations failed."""
    reasons = [row["reason"] for row in rows if row["status"] != "ok"]
    return failure_warnings(reasons, len(rows), "optimisations", "their rows have no numbers")
