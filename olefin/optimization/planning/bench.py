"""Solving cases on built plants. Each starts from the base's own solution, so their order cannot matter."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import pyomo.environ as pyo

from olefin.errors import InputError, OlefinError, SolveError
from olefin.flowsheets.changes import choices_in_use, inputs_set_by, settings_of
from olefin.flowsheets.economics import money_of
from olefin.flowsheets.instruments import read_limits
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import PlantSpec
from olefin.flowsheets.quantities import plant_quantities
from olefin.flowsheets.simulation import operation_of
from olefin.optimization.limits import Worth
from olefin.optimization.planning.cases import Changes
from olefin.optimization.planning.checked_cases import as_text, spec_with
from olefin.optimization.setpoints import SetPointProblem
from olefin.solvers.evaluation import numerical_failures
from olefin.solvers.model_cache import unchanged
from olefin.solvers.quiet import undisturbed
from olefin.solvers.solution import Status
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import set_values

VARIANTS_KEPT = 2
_MAY_BE_IDLE = ("furnace", "limits.", "coils.")
Outcome = dict[str, Any]  # plain data, which crosses to other processes and into files


def refusal(error: OlefinError) -> Outcome:
    """The cases were checked before, so an input error now is a plant that cannot stand so."""
    status = error.status if isinstance(error, SolveError) else Status.INFEASIBLE
    return {"status": str(status), "reason": str(error)}


class Bench:
    """One plant, with its solutions at the current set points and at the best.

    `start` holds set points in SI from which to find the best, so that every process finds the same.
    """

    def __init__(self, plant: Plant, state: Any, optimize: bool, start: Mapping[str, float]) -> None:
        self.plant, self._optimize = plant, optimize
        self._best: list[float] | None = None
        self.start: dict[str, float] = {}
        with plant._study(state):
            self._variables = variables_of(plant.model)
            self._now, problem = self._snapshot(), SetPointProblem.of(plant)
            try:
                if start:
                    plant._move(start)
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

    def solve(self, changes: Changes, spec: PlantSpec) -> Outcome:
        plant, targets = self.plant, inputs_set_by(changes, spec)
        with self._at(self._now), _priced(plant, changes, spec), _limited(plant, spec):
            values = plant._values() | targets
            plant._check_possible(values)
            is_anchored = self._best is None or any("move" in sides for sides in plant._limits.values())
            if targets and is_anchored:
                plant._move(targets)
            problem = SetPointProblem.of(plant)
            if self._best is not None and not self._from_best(values, problem.names):
                plant._move(targets)
            outcome = self._outcome(problem)
            outcome["warnings"] += _idle_changes(problem, changes, self._optimize)
            return outcome

    def _from_best(self, values: dict[str, float], moved: list[str]) -> bool:
        assert self._best is not None
        with suppress(SolveError, InputError), restoring(self._variables, keep="all"):
            set_values(self._variables, self._best)
            there = self.plant._values()
            if targets := {n: value for n, value in values.items() if n not in moved and value != there[n]}:
                self.plant._move(targets)
            return True
        return False

    def _outcome(self, problem: SetPointProblem) -> Outcome:
        if self._optimize:
            limits, warnings = problem.maximize(), problem.warnings
        else:
            limits = dict.fromkeys(problem.broken(), Worth(float("nan"), False))
            places = "; ".join(dict.fromkeys(limit.words for limit in limits))
            warnings = [f"These limits are broken: {places}."] if limits else []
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
            "limits": problem.table(limits).to_numpy().tolist(),
            "warnings": [*warnings, *operation.warnings],
        }

    def repriced(self, cases: Mapping[str, Changes]) -> dict[str, dict[str, float]]:
        """The base's own operation at each case's prices: its earnings by item."""
        plant, found = self.plant, {}
        with self._at(self._best or self._now):
            for name, changes in cases.items():
                with _priced(plant, changes, spec_with(plant, changes)):
                    found[name] = {
                        item: pyo.value(amount) for item, amount in plant.model.fs.earnings.items()
                    }
                gc.collect(0)  # collection is paused, and a sweep may be long
        return found


class Workshop:
    """A plant and the last few of its variants."""

    def __init__(self, plant: Plant, state: Any, optimize: bool, start: Mapping[str, float]) -> None:
        self._state, self._optimize = state, optimize
        self.bench = Bench(plant, state, optimize, start)
        self._variants: dict[str, Bench | OlefinError] = {}

    def solve(self, changes: Changes, layout: Changes) -> Outcome:
        try:
            bench = self._variant(layout) if layout else self.bench
            if isinstance(bench, OlefinError):  # the new layout may stand only with the case's other changes
                bench = self._variant(changes)
            if isinstance(bench, OlefinError):
                return refusal(bench)
            outcome = bench.solve(changes, spec_with(self.bench.plant, changes))
        except OlefinError as error:
            return refusal(error)
        started = [name for name in bench.plant._spec.running if name not in self.bench.plant._spec.running]
        if started and self._state is not None:
            outcome["warnings"].append(
                f"Not reconciled, so at the plant file's values: {', '.join(started)}."
            )
        return outcome

    def _variant(self, layout: Changes) -> Bench | OlefinError:
        key = as_text(layout)
        if key not in self._variants:
            if len(self._variants) == VARIANTS_KEPT:
                del self._variants[next(iter(self._variants))]
                gc.collect()  # a model is full of cycles
            try:
                with numerical_failures():
                    self._variants[key] = Bench(
                        self.bench.plant._variant(layout, self._state), None, self._optimize, {}
                    )
            except OlefinError as error:
                self._variants[key] = error.with_traceback(None)
        self._variants[key] = self._variants.pop(key)
        return self._variants[key]


@contextmanager
def _priced(plant: Plant, changes: Changes, spec: PlantSpec) -> Iterator[None]:
    """A price that the case leaves alone keeps any value that the user gave it on the model."""
    old, new = (money_of(plant.model.fs, s) for s in (plant._spec, spec))
    saved = [(parameter, parameter.value) for parameter, _ in new.values()]
    try:
        for key, (parameter, value) in new.items():
            if key in changes or value != old[key][1]:
                parameter.set_value(value)
        yield
    finally:
        for parameter, value in saved:
            parameter.set_value(value)


@contextmanager
def _limited(plant: Plant, spec: PlantSpec) -> Iterator[None]:
    """The plant with another description of the same layout."""
    saved = plant._spec, plant._quantities, plant._present, plant._inputs, plant._limits
    try:
        if any(
            name not in plant._inputs for name, _, _ in settings_of(spec)
        ):  # a capacity where there was none
            plant._index(plant_quantities(plant.model.fs, spec) | plant._quantities)
        plant._spec, plant._limits = spec, read_limits(spec, plant._quantities)
        yield
    finally:
        plant._spec, plant._quantities, plant._present, plant._inputs, plant._limits = saved


def _idle_changes(problem: SetPointProblem, changes: Changes, optimize: bool) -> Iterator[str]:
    """A change that does nothing would pass for one that is worth nothing."""
    plant = problem.plant
    spec, settings = plant._spec, list(settings_of(plant._spec))
    used = {key for _, key, _ in settings} | set(choices_in_use(spec))
    used |= {bound.key for sides in plant._limits.values() for bound in sides.values()}
    for key in changes:
        if key.startswith("coking.decoking_") and key not in money_of(plant.model.fs, spec):
            yield f"{key} has no effect: profit is charged with decoking only if coking.weight_profit is true."
        elif key not in used and (key.startswith(_MAY_BE_IDLE) or key.endswith(".crossover")):
            yield f"{key} has no effect: another key overrides it, or what it acts on is not running."
    for name, key, _ in settings if optimize else ():
        if key in changes and name in problem.names and "move" not in plant._limits.get(name, ()):
            yield f"{name} is moved by the optimiser, so {key} has no effect; to hold it, set its min and max."
