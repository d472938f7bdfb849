"""Solving cases on built plants. Each starts from the base's own solution, so their order cannot matter."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import pyomo.environ as pyo

from olefin.errors import InputError, OlefinError, SolveError
from olefin.findings import notices_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of
from olefin.messages import Notice, code_of
from olefin.optimization.limits import Worth
from olefin.optimization.planning.cargoes.blend import Blend
from olefin.optimization.planning.cases import Changes
from olefin.optimization.planning.checked_cases import as_text
from olefin.optimization.planning.outcomes import Outcome, packed
from olefin.optimization.scheduling.line_up_case import choose_line_up
from olefin.optimization.setpoints import SetPointProblem
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.evaluation import numerical_failures
from olefin.solvers.quiet import undisturbed
from olefin.solvers.record import recording
from olefin.solvers.solution import Status
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import set_values

VARIANTS_KEPT = 2


def refusal(error: OlefinError) -> Outcome:
    """Turn an error into an outcome. The cases were checked, so an input error now means an infeasible plant."""
    status = error.status if isinstance(error, SolveError) else Status.INFEASIBLE
    return {"status": str(status), "reason": str(error)}


class SolvedPlant:
    """One plant, with its solutions at the current set points and at the optimum.

    `start` has the set points in SI from which to optimise, so that every process finds the same optimum.
    """

    def __init__(self, plant: Plant, state: Any, optimize: bool, start: Mapping[str, float]) -> None:
        self.plant, self._optimize = plant, optimize
        self._best: list[float] | None = None
        self.start: dict[str, float] = {}
        with plant.study(state):
            self._variables = variables_of(plant.model)
            self._now, problem = self._snapshot(), SetPointProblem.of(plant)
            try:
                if start:
                    plant.simulator.move(start)
                self.base = self._outcome(problem)
            except SolveError as error:
                self.base = refusal(error)
                return
            if optimize:
                self._best, self.start = self._snapshot(), {name: plant[name].value for name in problem.names}

    def _snapshot(self) -> list[float]:
        return [variable.value for variable in self._variables]

    @contextmanager
    def _at(self, solution: list[float]) -> Iterator[None]:
        model = self.plant.model
        with undisturbed(), unchanged(model, model.fs), restoring(self._variables), numerical_failures():
            set_values(self._variables, solution)
            yield

    def solve(self, changes: Changes, blend: Blend | None = None) -> Outcome:
        plant = self.plant
        change = plant.change(changes)
        with self._at(self._now), plant.restated(change):
            targets = {name: value for name, value in change.values.items() if name in plant.inputs()}
            plant.simulator.check(plant.values() | targets)
            is_anchored = self._best is None or any(limit.origin == "move" for limit in plant.limits)
            if change.held or (targets and is_anchored):
                plant.simulator.move(targets | change.held)
            values, problem = plant.values() | targets, SetPointProblem.of(plant)
            if self._best is not None and not self._from_best(values, problem.names):
                plant.simulator.move(targets)
            if blend:
                return blend.settled(self._outcome(blend.within(problem))) | {"setpoints": problem.shown}
            outcome = self._outcome(problem)
            outcome["warnings"] += plant.idle_changes(change, problem.names if self._optimize else ())
            return outcome

    def _from_best(self, values: dict[str, float], moved: list[str]) -> bool:
        """Start from the base's optimum with the case's other inputs. Give False if that cannot be simulated."""
        assert self._best is not None
        with suppress(SolveError, InputError), restoring(self._variables, keep="all"):
            set_values(self._variables, self._best)
            there = self.plant.values()
            if targets := {n: value for n, value in values.items() if n not in moved and value != there[n]}:
                self.plant.simulator.move(targets)
            return True
        return False

    def _outcome(self, problem: SetPointProblem) -> Outcome:
        if self._optimize:
            limits, warnings = problem.maximize(), problem.warnings
        else:
            limits = dict.fromkeys(problem.broken(), Worth(float("nan"), False))
            places = "; ".join(dict.fromkeys(limit.words for limit in limits))
            warnings = [Notice(f"These limits are broken: {places}.", "breaks_limits")] if limits else []
        operation = operation_of(self.plant)
        return {
            "status": Status.OK.value,
            "reason": "",
            "profit": operation.profit,
            "earnings": operation.earnings.to_dict(),
            "names": operation.table.index.tolist(),
            "units": operation.table["unit"].tolist(),
            "values": operation.table["value"].tolist(),
            "setpoints": problem.shown,
            "line_up": {name: furnace.header for name, furnace in self.plant.furnaces.items()},
            "limits": problem.table(limits).to_numpy().tolist(),
            "warnings": [*warnings, *notices_of(operation.findings)],
        }

    def repriced(self, cases: Mapping[str, Changes]) -> dict[str, dict[str, float]]:
        """Work out the base's earnings by item at each case's prices, with its flows unchanged."""
        plant, found = self.plant, {}
        with self._at(self._best or self._now):
            for name, changes in cases.items():
                with plant.restated(plant.change(changes)):
                    found[name] = {
                        item: pyo.value(amount) for item, amount in plant.model.fs.earnings.items()
                    }
                gc.collect(0)  # collection is paused, and a sweep may be long
        return found


class CaseRunner:
    """Solves cases on a plant, and keeps the last few other layouts that they needed."""

    def __init__(
        self,
        plant: Plant,
        state: Any,
        optimize: bool,
        start: Mapping[str, float],
        is_reconciled: bool = False,
    ) -> None:
        """On a worker, the plant holds the reconciled values itself: `state` is None and `is_reconciled` true."""
        self._state, self._optimize, self._is_reconciled = state, optimize, is_reconciled or state is not None
        self.base = SolvedPlant(plant, state, optimize, start)
        self._variants: dict[str, SolvedPlant | OlefinError] = {}

    def solve(
        self, changes: Changes, layout: Changes, chooses_line_up: bool = False, blend: Changes | None = None
    ) -> Outcome:
        """Solve one case, and give its packed outcome. `blend` has the fields of a `Blend`."""
        with recording() as record:
            if chooses_line_up:
                outcome = self._at_best_line_up(changes)
            else:
                outcome = self._solve(changes, layout, Blend(**blend) if blend else None)
        return packed(outcome, record.solves)

    def _at_best_line_up(self, changes: Changes) -> Outcome:
        """Choose the line-up, and then solve the case as if it had named it, so that the two compare."""
        plant = self.base.plant
        try:
            with numerical_failures():
                choice = choose_line_up(plant, self._state, changes)
        except OlefinError as error:
            return refusal(error)
        for start in ({}, choice.set_points):  # today's set points may be none that it can stand at
            own = start | choice.changes
            try:
                outcome = self._solve(own, plant.change(own).layout)
            except InputError as error:
                outcome = refusal(error)
            if outcome["status"] == Status.OK:
                kept = [w for w in outcome["warnings"] if not (start and code_of(w) == "idle_change")]
                return outcome | {"warnings": [*kept, *choice.warnings]}
        return outcome

    def _solve(self, changes: Changes, layout: Changes, blend: Blend | None = None) -> Outcome:
        try:
            solved = self._variant(layout) if layout else self.base
            if isinstance(solved, OlefinError):  # the new layout may stand only with the case's other changes
                solved = self._variant(changes)
            if isinstance(solved, OlefinError):
                return refusal(solved)
            outcome = solved.solve(changes, blend)
        except OlefinError as error:
            return refusal(error)
        started = [name for name in solved.plant.spec.running if name not in self.base.plant.spec.running]
        if started and self._is_reconciled:
            names = ", ".join(started)
            outcome["warnings"].append(
                Notice(f"Not reconciled, so at the plant file's values: {names}.", "not_reconciled", names)
            )
        return outcome

    def _variant(self, layout: Changes) -> SolvedPlant | OlefinError:
        key = as_text(layout)
        if key not in self._variants:
            if len(self._variants) == VARIANTS_KEPT:
                del self._variants[next(iter(self._variants))]
                gc.collect()  # a model is full of cycles
            try:
                with numerical_failures():
                    self._variants[key] = SolvedPlant(
                        self.base.plant.variant(layout, self._state), None, self._optimize, {}
                    )
            except OlefinError as error:
                self._variants[key] = error.with_traceback(None)
        self._variants[key] = self._variants.pop(key)
        return self._variants[key]
