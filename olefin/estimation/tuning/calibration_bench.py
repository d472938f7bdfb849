"""Each run's outlet as a function of the rates. Runs with the same coil share one model of a furnace."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.estimation.tuning.calibration_runs import MeasuredRun
from olefin.flowsheets.furnace_runs import Run, fed_species, furnace_flowsheet, solve_run
from olefin.properties.mechanism import Mechanism
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.square.moves import Moves
from olefin.solvers.square.newton import simulating, solve_toward
from olefin.unit_models.cracking.furnace_inputs import furnace_input

# What may be in doubt, besides the feed. The first acts too strongly to be taken as linear.
CONDITIONS = ("outlet_temperature", "steam_ratio", "inlet_temperature", "outlet_pressure", "coke_thickness")
_LEAST_STEP = 1 / 64  # of the way to new rates
_FIRST_COKE_STEP, _MOST_COKE_STEPS = 1e-4, 20  # m, and their number
_COKE_STEP, _COKE_TOLERANCE, _MOST_COKE = 4e-3, 1e-5, 0.25  # m, m, and a share of the narrowest bore


class Outcome(NamedTuple):
    """The outputs, and their slopes against the logs of the whole mechanism's rates and against a kelvin."""

    values: np.ndarray
    to_rates: np.ndarray
    to_kelvin: np.ndarray


class Trial:
    """One run, solved. Its outputs are its readings, and then the yield by mass of each species in `yields`."""

    def __init__(self, model: Any, measured: MeasuredRun, numbers: list[int]) -> None:
        furnace, gas, run = model.fs.furnace["run"], model.fs.gas, measured.run
        self.measured, self._species, self._count = measured, gas.species, len(numbers)
        self.yields = [j for j in gas.mechanism.reacting if gas.species[j].is_fuel]
        made, fed = (furnace.stream(port).flow_mol_comp for port in ("outlet", "inlet"))
        outputs = [reading.of(furnace) for reading in measured.readings]
        outputs += [gas.mass_flow({j: made[j]}) / furnace.feed_flow for j in self.yields]
        self._places = np.array([numbers.index(k) for k in gas.log_multiplier])
        inputs = [*gas.log_multiplier.values(), *(furnace_input(furnace, key) for key in CONDITIONS)]
        self._model = own = Condensed(model.fs, [*inputs, *(fed[j] for j in gas.species)], outputs)
        self._start = own.z[own.inputs]
        self._moves = own.moves()
        self._slopes = own.slopes(self._moves)
        self._first: tuple[np.ndarray, Moves, np.ndarray] = (own.z.copy(), self._moves, self._slopes)
        self.base = self._outcome()
        shifts = {cause: self._inputs(other) - self._inputs(run) for cause, other in measured.doubts.items()}
        # What one sigma of each cause does: to the outlet temperature, and apart from that to the outputs.
        self.kelvin = {cause: shift[0] for cause, shift in shifts.items()}
        self.effects = {c: self._slopes[:, len(self._places) + 1 :] @ x[1:] for c, x in shifts.items()}

    def _inputs(self, run: Run) -> np.ndarray:
        molar_mass = sum(self._species[j].molar_mass * share for j, share in run.feed.items() if share)
        flows = [run.values["feed_flow"] * run.feed.get(j, 0.0) / molar_mass for j in self._species]
        return np.array([*(run.values.get(key, 0.0) for key in CONDITIONS), *flows])

    def _outcome(self) -> Outcome:
        to_rates = np.zeros((len(self._slopes), self._count))
        to_rates[:, self._places] = self._slopes[:, : len(self._places)]
        return Outcome(self._model.outputs().copy(), to_rates, self._slopes[:, len(self._places)])

    @simulating()
    def at(self, logs: np.ndarray, kelvin: float = 0.0) -> Outcome:
        """Solve the run with the base rates times exp(`logs`), and the outlet `kelvin` hotter.

        A failure leaves it usable.
        """
        own, target = self._model, self._start.copy()
        target[: len(self._places) + 1] += np.append(logs[self._places], kelvin)
        if abs(target - self._start).sum() < abs(target - own.z[own.inputs]).sum() / 2:
            own.z[:], self._moves, self._slopes = self._first
        share = 1.0
        while (step := target - own.z[own.inputs]).any():
            before = own.z.copy()
            own.z += self._moves.along(share * step)
            own.z[own.inputs] = target if share == 1 else before[own.inputs] + share * step
            try:
                own.equations.iterations = 0
                with simulating(own.equations):
                    own.equations.solve()
                self._moves = own.moves()
                self._slopes, share = own.slopes(self._moves), min(2 * share, 1.0)
            except SolveError:
                own.z[:], share = before, share / 4
                if share < _LEAST_STEP:
                    raise
        return self._outcome()


class Bench:
    """The furnace models that runs share. Gas runs do without the naphtha's lumps, and all others have every lump."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, self._numbers = mechanism, [reaction.number for reaction in mechanism.reactions]
        self._for_gas = mechanism.for_feeds(())
        self._models: dict[Any, Any] = {}

    def trial(self, measured: MeasuredRun) -> Trial:
        is_gas = fed_species([measured.run, *measured.doubts.values()]) <= set(self._for_gas.species)
        if (key := (is_gas, measured.sections, measured.heat_transfer)) not in self._models:
            self._models[key] = furnace_flowsheet(
                self._for_gas if is_gas else self.mechanism, ["run"], *key[1:]
            )
        model = self._models[key]
        with restoring(variables_of(model)):
            solve_run(model.fs.furnace["run"], measured.run)
            if measured.pressure_drop is not None:
                _match_coke(model, measured)
            return Trial(model, measured, self._numbers)


def _match_coke(model: Any, measured: MeasuredRun) -> None:
    """Find the coke thickness that gives a run's pressure drop, by secant steps. A lower drop leaves the coil clean."""
    coil = model.fs.furnace["run"].coil
    most = _MOST_COKE * min(
        s.metal_bore / s.coke_share if s.coke_share else np.inf for s in measured.sections
    )
    if not np.isfinite(most):  # no section cokes
        return
    step = _FIRST_COKE_STEP
    for _ in range(_MOST_COKE_STEPS):
        thickness, drop = coil.coke_thickness.value, pyo.value(coil.pressure_drop)
        if abs(step := max(np.clip(step, -_COKE_STEP, _COKE_STEP), -thickness)) < _COKE_TOLERANCE:
            return
        if thickness + step > most:
            raise SolveError("no coke that a run could have gives its pressure drop")
        solve_toward(model.fs, [(coil.coke_thickness, float(thickness + step))])
        now = pyo.value(coil.pressure_drop)
        step *= (measured.pressure_drop - now) / (now - drop)
