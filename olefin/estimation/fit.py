"""The maximum-likelihood problem on any Pyomo block. Solving changes the model's values; the caller restores them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from olefin.errors import InputError, SolveError
from olefin.estimation.bounds import Guards, touched_limits
from olefin.estimation.linear.analysis import (
    LEAST_PIVOT,
    Analysis,
    Evidence,
    IllConditioned,
    critical_chi_square,
)
from olefin.estimation.linear.linearisation import (
    Step,
    TooLarge,
    by_elimination,
    by_null_space,
    by_sensitivity,
)
from olefin.estimation.measurements import Measurement, correlated_sets, error_covariance
from olefin.estimation.robust import OBJECTIVES
from olefin.solvers.choice import AUTO, chosen
from olefin.solvers.compile.problem import Problem
from olefin.solvers.nlp import ipopt, reduced
from olefin.solvers.nlp.explicit import least_squares
from olefin.solvers.record import solving
from olefin.solvers.scaling import set_typical
from olefin.solvers.specification import is_variable, keeping_specification, restoring
from olefin.solvers.square.equations import Equations
from olefin.solvers.values import evaluated, set_values, values_of

_SAFE_PIVOT = 1e-7  # of the balances' correlation matrix; below it, a slower and more accurate route is taken
_BETTER = 1e-6  # the share of chi-square that a second start must gain to count as another minimum
_PULL = 1e-3  # sigmas by which a fit would pass a limit, for that limit to count as holding it
_WILD = 1e3  # sigmas; a reading so far off would spoil the solver's scaling, even with no weight
_POOR = 1e-3  # the chance of a sound fit being as poor as one that is tried again from the readings
_TASK = "reconciliation"
_NO_WEIGHT = 1e-300  # a zero would remove its term, and so call for compiling


class Fit:
    """A block, its readings, and the routes to their best fit.

    Readings are numbered in order, followed by the `held` variables. Those are fixed, and count as readings with no
    error, so setting one aside frees it. Leaks are held, and so are parameters under study.
    """

    def __init__(
        self,
        block: Any,
        measurements: Sequence[Measurement],
        free: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        correlations: Mapping[tuple[str, str], float] | None = None,
        held: Sequence[Any] = (),
    ) -> None:
        if not measurements:
            raise InputError("there are no measurements")
        self.block, self.measurements, self.held = block, list(measurements), list(held)
        self.measured = [m.expression for m in measurements] + self.held
        self.outputs = self.measured + list(outputs)
        covariance = error_covariance(measurements, correlations or {})
        self.covariance = sparse.block_diag([covariance, sparse.csr_matrix((len(held), len(held)))], "csr")
        self.sigmas = np.sqrt(covariance.diagonal())
        self._correlated = correlated_sets(covariance)
        is_held = {id(variable) for variable in held}
        read_directly = [e for e in self.measured if is_variable(e) and e.fixed and id(e) not in is_held]
        self.inputs = list({id(variable): variable for variable in [*free, *read_directly]}.values())
        for variable in self.inputs:
            variable.unfix()
        for variable in held:
            variable.fix()
        if (objective := next(block.component_data_objects(pyo.Objective, active=True), None)) is not None:
            raise InputError(f"deactivate the objective '{objective.name}': reconciliation brings its own")
        values = [m.unit.to_si(m.value) for m in measurements] + [variable.value for variable in held]
        self.readings = np.array(values, dtype=float)
        for expression, reading in zip(self.measured, self.readings.tolist(), strict=True):
            if is_variable(expression) and expression.value is None:
                expression.set_value(reading, skip_validation=True)
        self._studies: dict[str, Any] = {}
        self._doubts_start = True  # until a fit from the model's own values has served

    def widen(self, covariance: Any) -> None:
        """Fit with this covariance of the readings from now on."""
        self.covariance, self._studies = sparse.csr_matrix(covariance), {}
        read = self.covariance[: len(self.sigmas), : len(self.sigmas)]
        self.sigmas, self._correlated = np.sqrt(read.diagonal()), correlated_sets(read)
        vars(self).pop("_linear", None)

    def evidence(self) -> Evidence:
        """Linearise the model at its current values, and compare the readings with it."""
        largest = [m.largest_bias * m.unit.factor for m in self.measurements] + [np.inf] * len(self.held)
        return (self._linear[0] if self._linear else self._analyse()[0]).of(self.readings, np.array(largest))

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self.block, self.inputs + self.held)

    @property
    def _freedom(self) -> int:
        return len(self._equations.states) - len(self._equations.rows)

    @property
    def is_simulation(self) -> bool:
        """Whether fixing the inputs leaves as many equations as variables."""
        return bool(self.inputs or self.held) and not self._freedom

    @cached_property
    def guards(self) -> Guards:
        return Guards(self._equations, self.measured)

    @cached_property
    def _linear(self) -> tuple[Analysis, Step] | None:
        """The exact linearisation of a linear model, which serves every fit. None for a nonlinear one."""
        with keeping_specification(self.held):
            for variable in self.held:
                variable.unfix()
            is_curved = Problem.of(self.block, covering=()).is_curved()
            if is_curved or not (
                Problem.of(self.block).is_linear and Problem.of_expressions(self.measured).is_linear
            ):
                return None
        # Any point will do for a linear model, and zero keeps a wild reading out of the arithmetic.
        read = [e for e in self.measured[: len(self.sigmas)] if is_variable(e)]
        with restoring(read):
            for variable in read:
                variable.set_value(0.0, skip_validation=True)
            analysis, step = self._analyse(sparse_route=True)
        return (analysis, step) if step is not None and step.is_exact else None

    @property
    def is_linear(self) -> bool:
        return self._linear is not None

    def _analyse(
        self, sparse_route: bool = False, outputs: Sequence[Any] = ()
    ) -> tuple[Analysis, Step | None]:
        """Linearise by the first route that suits: sensitivities, sparse elimination or the null space."""
        by_inputs, outputs, obstacle = not sparse_route and self.is_simulation, outputs or self.outputs, None
        with keeping_specification(self.held):
            for variable in self.held:
                variable.unfix()
            read = self.measured[: len(self.sigmas)]
            if by_inputs:
                try:
                    model = by_sensitivity(self.block, self.inputs, read, self.sigmas, self.held, outputs)
                    return Analysis(model, self.covariance, LEAST_PIVOT), None
                except (SolveError, InputError) as error:  # the counts may have agreed by chance
                    obstacle = error
            with suppress(IllConditioned):  # the routes below are more accurate, and say so too if it is true
                model, step = by_elimination(self.block, self.measured, outputs)
                return Analysis(model, self.covariance, _SAFE_PIVOT), step
            if sparse_route:
                model, step = by_elimination(
                    self.block, self.measured, outputs, np.sqrt(self.covariance.diagonal())
                )
                return Analysis(model, self.covariance, LEAST_PIVOT), step
            try:
                model = by_null_space(self.block, read, self.sigmas, self.held, outputs)
            except TooLarge as error:
                if obstacle is not None:
                    raise obstacle from None
                if self.inputs or self.held:
                    left = f"with those that are, it has {self._freedom} degrees of freedom"
                    raise InputError(f"{error}; {left}") from None
                raise
            return Analysis(model, self.covariance, LEAST_PIVOT), None

    def holding_limits(self, aside: Sequence[int]) -> list[str]:
        """Name the bounds and inequalities that hold the solved fit back."""
        limits = touched_limits(self.block, [e for e in [*self.measured, *self.inputs] if is_variable(e)])
        if not limits:
            return []
        analysis = self._analyse(self.is_linear, [body for _, body, _, _ in limits])[0]
        model, estimate = analysis.model, analysis.of(self.readings).without(aside)
        unheld = model.outputs + model.slopes @ (estimate.reconciled - model.measured)
        noise = _PULL * np.sqrt(np.maximum(estimate.output_variance, 0.0))
        return [
            words
            for k, (words, _, bound, side) in enumerate(limits)
            if side * (unheld[k] - bound) > noise[k] > 0 or not analysis.is_observable[k]
        ]

    def errors(self) -> np.ndarray:
        """Return each reading less the model's value, in sigmas."""
        values = evaluated((m.expression for m in self.measurements), exception=False)
        return (self.readings[: len(values)] - np.array(values, dtype=float)) / self.sigmas

    def output_values(self) -> np.ndarray:
        return np.array(evaluated(self.outputs, exception=False), dtype=float)

    def misfit(self, objective: str) -> float:
        return sum(pyo.value(OBJECTIVES[objective](error)) for error in self.errors().tolist())

    def chi_square(self, aside: Sequence[int] = ()) -> float:
        errors = np.where(np.isin(np.arange(len(self.sigmas)), aside), 0.0, self.errors())
        return float(errors @ (self._weights(aside) @ errors))

    def _weights(self, aside: Sequence[int]) -> sparse.csr_matrix:
        """Invert the correlation matrix of the readings that are kept. The rest get no weight."""
        kept = ~np.isin(np.arange(len(self.sigmas)), aside)
        weights = (
            sparse.diags(kept.astype(float)).tolil() if self._correlated else sparse.diags(kept.astype(float))
        )
        for members in (members[kept[members]] for members in self._correlated):
            correlation = self.covariance[members][:, members].toarray() / np.outer(
                *[self.sigmas[members]] * 2
            )
            weights[np.ix_(members, members)] = np.linalg.inv(correlation)
        return weights.tocsr()

    def solve(self, aside: Sequence[int] = (), objective: str = "least_squares") -> None:
        """Move the model to the best fit. If its current values prove a poor start, start again from the readings."""
        if not self._doubts_start:
            return self._solve_unguarded(aside, objective)
        variables = [*self._equations.problem.variables, *filter(is_variable, self.measured), *self.inputs]
        given, failure, first = values_of(variables), None, np.inf
        try:
            self._solve_unguarded(aside, objective)
            first = self.chi_square(aside)
        except SolveError as error:
            failure = error
        self._doubts_start = failure is not None
        if objective == "least_squares" and not first <= critical_chi_square(_POOR, len(self.sigmas)):
            found = values_of(variables)
            set_values(variables, given)
            # A start that meets the equations is a state of the plant, and no placeholder.
            is_state = not failure and Problem.of(self.block, covering=self.inputs + self.held).is_satisfied(
                every_term=True
            )
            if not is_state and self._start_from_readings(aside):
                with suppress(SolveError):  # the first outcome stands
                    self._solve_unguarded(aside, objective)
                    if self.chi_square(aside) < first * (1 - _BETTER):
                        self._doubts_start = True
                        return
            set_values(variables, found)
        if failure:
            raise failure

    def _start_from_readings(self, aside: Sequence[int]) -> bool:
        """Set each free measured variable to its reading, and return whether any changed."""
        pairs = enumerate(zip(self.measured, self.readings[: len(self.sigmas)].tolist(), strict=False))
        moved = [
            (e, y)
            for k, (e, y) in pairs
            if k not in aside and is_variable(e) and not e.fixed and e.value != y
        ]
        set_values([variable for variable, _ in moved], [reading for _, reading in moved])
        return bool(moved)

    def _solve_unguarded(self, aside: Sequence[int], objective: str) -> None:
        """Solve, with the guard bounds at zero if the answer comes near one or the first attempt fails."""
        self.guards.lower()
        try:
            self._solve(aside, objective)
        except SolveError:
            if not self.guards.lower(always=True):
                raise
        else:
            if not self.guards.lower():
                return
        self._solve(aside, objective)

    def _solve(self, aside: Sequence[int], objective: str) -> None:
        for k, variable in enumerate(self.held, start=len(self.measurements)):
            variable.fixed = k not in aside
            if variable.fixed:
                variable.set_value(float(self.readings[k]), skip_validation=True)
        if objective != "least_squares" and self._correlated:
            raise InputError(f"the {objective} objective needs independent errors, and these are correlated")
        reason = self._without_ipopt(aside) if objective == "least_squares" and chosen() == AUTO else ""
        if reason is None:
            return
        weights = self._weights(aside)
        study = self._study(objective)
        for pair, weight in study.weight.items():
            weight.set_value(weights[pair] or _NO_WEIGHT)
        errors = np.nan_to_num(self.errors(), posinf=0, neginf=0)
        for k, error in enumerate(errors.tolist()):
            # A reading that is set aside may be wild, so the model's own value stands in for it.
            is_wild = k in aside and abs(error) > _WILD
            study.target[k] = pyo.value(self.measured[k]) if is_wild else float(self.readings[k])
            study.error[k].set_value(0.0 if is_wild else error)
        solution = ipopt.solve(
            self.block, study, has_traces=self.guards.is_any_near(), task=_TASK, reason=reason
        )
        if not solution.ok:
            raise SolveError(f"the reconciliation did not converge: {solution.message}", solution.status)

    def _without_ipopt(self, aside: Sequence[int]) -> str | None:
        """Try the quick solvers. Return None on success, else why they gave up, or "" if none suits the model."""
        reason = ""
        if self._linear:
            if (found := self._by_projection(aside, *self._linear)) is None:
                return None
            reason = found
        elif (
            not self._correlated
            and next(self.block.component_data_objects(pyo.Constraint, active=True), None) is None
        ):
            kept = np.setdiff1d(np.arange(len(self.sigmas)), aside)
            with solving(_TASK, "trust region"):
                least_squares([self.measured[k] for k in kept], self.readings[kept], self.sigmas[kept])
            return None
        return (
            self._in_reduced_space(self._weights(aside).toarray(), reason) if self.is_simulation else reason
        )

    def _by_projection(self, aside: Sequence[int], analysis: Analysis, step: Step) -> str | None:
        """Solve a linear fit in one step. Return None on success, or else why it gave up."""
        with solving(_TASK, "projection") as attempt:
            cause = "the readings that are kept cannot give those set aside"
            if analysis.can_estimate(aside):
                step.take(analysis.of(self.readings).without(aside).reconciled - analysis.model.measured)
                attempt.iterations, cause = 1, "its answer breaks a bound or an inequality"
                if Problem.of(self.block).is_satisfied():
                    return None
            attempt.status = "gave_up"
        return f"the projection gave up: {cause}"

    def _in_reduced_space(self, weights: np.ndarray, reason: str) -> str | None:
        """Fit in the space of the inputs. Return None on success, or else why it gave up."""
        count, bend = len(self.sigmas), weights / np.outer(self.sigmas, self.sigmas)
        readings = np.where(weights.any(axis=0), self.readings[:count], 0.0)

        def misfit(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            rise = bend @ (values - readings)
            return rise @ (values - readings) / 2, rise, bend

        decisions = self.inputs + [variable for variable in self.held if not variable.fixed]
        bounds = np.tile([-np.inf, np.inf], (count, 1))
        found = reduced.minimize(
            self.block, decisions, self.measured[:count], misfit, bounds, True, _TASK, reason
        )
        return found if isinstance(found, str) else None

    def _study(self, objective: str) -> Any:
        """Build the objective for IPOPT once.

        Its weights are parameters, so setting a reading aside compiles nothing.
        """
        if objective not in self._studies:
            self._studies[objective] = study = pyo.ConcreteModel()
            numbers, rho = range(len(self.measurements)), OBJECTIVES[objective]
            pairs = [
                (i, j)
                for members in self._correlated
                for i in members.tolist()
                for j in members.tolist()
                if i < j
            ]
            study.error = pyo.Var(numbers, initialize=0.0)
            study.sigma = pyo.Param(numbers, initialize=dict(enumerate(self.sigmas.tolist())), mutable=True)
            study.target = pyo.Param(numbers, initialize=0.0, mutable=True)
            study.weight = pyo.Param([(k, k) for k in numbers] + pairs, initialize=1.0, mutable=True)

            @study.Constraint(numbers)
            def reading(_: Any, k: int) -> Any:
                return self.measured[k] + study.sigma[k] * study.error[k] == study.target[k]

            for k in numbers:
                set_typical(study.reading[k], self.sigmas[k])
            own = sum(study.weight[k, k] * rho(study.error[k]) for k in numbers)
            shared = sum(study.weight[i, j] * study.error[i] * study.error[j] for i, j in pairs)
            study.misfit = pyo.Objective(expr=own + shared)
        return self._studies[objective]
