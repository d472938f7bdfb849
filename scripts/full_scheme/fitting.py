"""One fit of every rate to all the data at once, with each held near its first value."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import least_squares

from olefin.errors import SolveError
from olefin.estimation.tuning.measured_outlets import read_outlets
from olefin.example import FOLDER
from olefin.flowsheets.furnace_runs import furnace_flowsheet, read_runs, solve_run
from olefin.properties.mechanism import Mechanism
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.square.newton import solve_toward
from scripts.full_scheme.cases import Case
from scripts.full_scheme.reduction import radicals_made, sides
from scripts.full_scheme.steps import Step
from scripts.full_scheme.tube import solved_tube

_PRIOR, _RING_CLOSING_PRIOR = math.log(3), math.log(5)  # the first is also that of `olefin calibrate`


@dataclass
class Trial:
    """A solved model, and what its outputs should be."""

    name: str
    model: Any
    outputs: dict[str, Any]
    targets: np.ndarray
    sigmas: np.ndarray

    def solve(self, logs: np.ndarray) -> np.ndarray:
        """The outputs less their targets. Reaction 1's multiplier is the first of `logs`."""
        own = self.model.fs.gas.log_multiplier
        with restoring(variables_of(self.model), keep="all"):
            solve_toward(self.model.fs, [(log, logs[k - 1]) for k, log in own.items()])
        return np.array([pyo.value(output) for output in self.outputs.values()]) - self.targets

    def slopes(self, count: int) -> np.ndarray:
        """Of the outputs against the log of each of so many reactions."""
        own, found = self.model.fs.gas.log_multiplier, np.zeros((len(self.outputs), count))
        condensed = Condensed(self.model.fs, list(own.values()), list(self.outputs.values()))
        found[:, [k - 1 for k in own]] = condensed.slopes(condensed.moves())
        return found


def tube_trial(mechanism: Mechanism, case: Case, looseness: float, kelvin: float) -> Trial:
    """Its yields at its conversion. The shift that gives that conversion is held within so many `kelvin`."""
    model, targets = solved_tube(mechanism, case), np.array(list(case.measured.values()))
    outputs = {heading: model.fs.tube.percent(heading) for heading in case.measured}
    sigmas = looseness * (0.05 + 0.1 * np.minimum(targets, 3) + 0.01 * targets)
    outputs["shift"] = model.fs.tube.shift
    return Trial(case.name, model, outputs, np.append(targets, 0), np.append(sigmas, kelvin))


def plant_trials(mechanism: Mechanism) -> Iterator[Trial]:
    """The six published runs in mol%, at their stated temperatures."""
    runs = read_runs(FOLDER / "runs.csv", mechanism)
    outlets = read_outlets(FOLDER / "measured.csv", [run.name for run in runs], mechanism)
    for run in runs:
        model = furnace_flowsheet(mechanism.for_feeds(run.feed), ["run"])
        solve_run(furnace := model.fs.furnace["run"], run)
        outputs = {j: 100 * own for j, own in outlets.computed(furnace.coil.stream("outlet")).items()}
        targets = 100 * outlets.table.loc[run.name, list(outputs)].to_numpy()
        yield Trial(run.name, model, outputs, targets, 0.3 + 0.01 * targets)


def priors(steps: Sequence[Step]) -> np.ndarray:
    """One sigma of each reaction's log for each independent factor.

    A reaction shares its factor with its reverse, which keeps their equilibrium. A generated one shares that of the
    reaction of n-hexane from which it was scaled.
    """
    keys = []
    for step in steps:
        is_scaled = step.origin == "generated" or "nC6H14" in step.reactants
        attacker = [j for j in step.reactants if j in ("H", "CH3", "C2H5")]
        keys.append((*attacker, radicals_made(step) > 0) if is_scaled else sides(step))
    columns = {key: k for k, key in enumerate(dict.fromkeys(keys))}
    found = np.zeros((len(steps), len(columns)))
    for row, step, key in zip(found, steps, keys, strict=True):
        row[columns[key]] = _RING_CLOSING_PRIOR if step.origin == "ring closing" else _PRIOR
    return found


@dataclass(frozen=True)
class Fitted:
    factors: np.ndarray  # in sigmas of their priors
    logs: np.ndarray
    spread: np.ndarray  # the logs' covariance is this times its transpose


def fit(trials: Sequence[Trial], prior: np.ndarray, start: np.ndarray | None = None) -> Fitted:
    start = np.zeros(prior.shape[1]) if start is None else start

    def misses(factors: np.ndarray) -> np.ndarray:
        try:
            own = [trial.solve(prior @ factors) / trial.sigmas for trial in trials]
        except SolveError:  # the step was too long, and the next will be shorter
            own = [np.full(len(trial.targets), np.nan) for trial in trials]
        return np.concatenate([*own, factors])

    def slopes(factors: np.ndarray) -> np.ndarray:
        own = [trial.slopes(len(prior)) @ prior / trial.sigmas[:, None] for trial in trials]
        return np.vstack([*own, np.eye(len(factors))])

    found = least_squares(misses, start, slopes, ftol=1e-6, xtol=1e-6, max_nfev=200)
    if not found.success:
        raise SolveError(f"the fit did not converge: {found.message}")
    misses(found.x)
    spread = prior @ np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac))
    return Fitted(found.x, prior @ found.x, spread)
