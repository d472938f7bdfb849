"""A furnace's pressure drop and metal temperature against its age and its conditions, taken from the whole coil.

Age is the days that a clean coil would take to get as coked, at the reference conditions and today's coking factor.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.interpolate import PchipInterpolator

from olefin.errors import SolveError
from olefin.estimation.tuning.coke_history import SIGNALS
from olefin.flowsheets.coke_run import follow_run
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import solve_toward
from olefin.unit_models.cracking.coil_coking import friction_slopes, without_forecast

_STEP = 2e-3  # m of coke
_BEYOND_DROP, _BEYOND_METAL = 1.1, 60.0  # how far past its limits the run is followed
_NODES = 0, 0.2, 0.55  # shares of the run, at which the conditions' effects are worked out
_BOTH_WAYS = 0.3  # of a condition's furthest move; if it went as far the other way, both sides are tried
# A condition that moved less than this has a straight effect.
_SMALL = {"feed_flow": 0.02, "steam_ratio": 0.02, "outlet_temperature": 0.002}
_SMALL |= {"inlet_temperature": 0.005, "outlet_pressure": 0.02}


def targets_at(cell: Any, conditions: Mapping[str, float]) -> list[tuple[Any, float]]:
    """List the coil's inputs at some conditions. The rest, and the feed's composition, are as the furnace has them."""
    furnace, coil = cell.furnace, cell.furnace.coil
    feed, steam = (conditions.get(key, getattr(furnace, key).value) for key in ("feed_flow", "steam_ratio"))
    flows = {
        j: v.value * feed / furnace.feed_flow.value for j, v in furnace.stream("inlet").flow_mol_comp.items()
    }
    flows["H2O"] += steam * feed / cell.gas.species["H2O"].molar_mass
    targets = [(coil.stream("inlet").flow_mol_comp[j], flow) for j, flow in flows.items()]
    offsets = {
        "outlet_temperature": cell.outlet_temperature_offset.value,
        "inlet_temperature": 0,
        "outlet_pressure": 0,
    }
    return targets + [(getattr(furnace, k), conditions[k] - x) for k, x in offsets.items() if k in conditions]


class CokeResponse:
    """The response of a solved furnace, which is left as it was. `history` has the conditions that it must cover."""

    def __init__(self, cell: Any, reference: Mapping[str, float], history: pd.DataFrame) -> None:
        coil, self._reference = cell.furnace.coil, dict(reference)
        limits = (coil.pressure_drop_limit, coil.metal_temperature_limit)
        self.limits = dict(zip(SIGNALS, (limit.value for limit in limits), strict=True))
        growth, ages, rows, profiles = list(coil.coke_growth.values()), [], [], []
        with restoring(variables_of(coil)), without_forecast(coil):
            for variable in coil.feed_inputs() + coil.usual_inputs():
                variable.fix()
            solve_toward(
                coil, [*targets_at(cell, reference), *((v, 0.0) for v in (coil.coke_thickness, *growth))]
            )
            limits[0].fix(_BEYOND_DROP * limits[0].value)
            limits[1].fix(_BEYOND_METAL + limits[1].value)
            with suppress(SolveError):  # past the limit the flow may choke
                for day in follow_run(coil, _STEP, is_exact=False):
                    ages.append(day)
                    rows.append(_readings(coil))
                    profiles.append([variable.value for variable in growth])
            if len(ages) < 3:
                raise SolveError("even a clean coil is at a limit, or cannot be solved")
            nodes = sorted({int(np.searchsorted(ages, share * ages[-1])) for share in _NODES})
            self._nodes, self._effects = np.array(ages)[nodes], []
            for k in nodes:
                solve_toward(coil, list(zip(growth, profiles[k], strict=True)))
                self._effects.append({key: self._effect(cell, key, history[key]) for key in history})
        self._ages, self._curves = _extended(np.array(ages), np.array(rows))

    def _effect(self, cell: Any, key: str, seen: pd.Series) -> np.ndarray:
        """Find the slope and curvature, against one condition, of ln(drop), the metal, and ln of each one's pace."""
        coil, usual = cell.furnace.coil, self._reference[key]
        slopes = friction_slopes(coil)

        def now() -> np.ndarray:
            rates = np.array([rate.value for rate in coil.coking.rate.values()])
            drop, metal = _readings(coil)
            return np.array(
                [np.log(drop), metal, *np.log([slopes @ rates, rates[coil.heated_points.last() - 1]])]
            )

        low, high = _distance(key, np.array([seen.min(), seen.max()]), usual)
        far = max(low, high, key=abs)
        if abs(far) < _SMALL[key]:
            moves = [_SMALL[key]]
        else:
            moves = [low, high] if min(-low, high) > _BOTH_WAYS * abs(far) else [far / 2, far]
        base, changes = now(), []
        with restoring(variables_of(coil)):
            for move in moves:
                value = usual + move if key == "steam_ratio" else usual * np.exp(move)
                solve_toward(coil, targets_at(cell, self._reference | {key: float(value)}))
                changes.append(now() - base)
        terms = np.linalg.solve(np.power.outer(moves, np.arange(1, len(moves) + 1)), changes)
        return np.vstack([terms, np.zeros((2 - len(moves), len(base)))])

    def effects(self, conditions: pd.DataFrame) -> np.ndarray:
        """Add up the conditions' effects, as an array by node, row of `conditions` and output."""
        total = np.zeros((len(self._nodes), len(conditions), 2 * len(SIGNALS)))
        for key in conditions:
            moves = _distance(key, conditions[key].to_numpy(), self._reference[key])
            total += np.array([np.power.outer(moves, [1, 2]) @ own[key] for own in self._effects])
        return total

    def _at(self, effects: np.ndarray, ages: np.ndarray, output: int) -> np.ndarray:
        shares = [np.interp(ages, self._nodes, own) for own in np.eye(len(self._nodes))]
        return np.sum(shares * effects[:, :, output], axis=0)

    def pace(self, signal: str, effects: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Compute how many days of age each day adds."""
        return np.exp(self._at(effects, ages, len(SIGNALS) + SIGNALS.index(signal)))

    def at_reference(
        self, signal: str, readings: np.ndarray, effects: np.ndarray, ages: np.ndarray
    ) -> np.ndarray:
        """Correct readings to the reference conditions."""
        effect = self._at(effects, ages, SIGNALS.index(signal))
        return readings * np.exp(-effect) if signal == "pressure_drop" else readings - effect

    def reading(self, signal: str, ages: Any) -> np.ndarray:
        return np.interp(ages, self._ages, self._curves[SIGNALS.index(signal)])

    def slope(self, signal: str, ages: np.ndarray) -> np.ndarray:
        return np.interp(ages, self._ages, np.gradient(self._curves[SIGNALS.index(signal)], self._ages))

    def age(self, signal: str, readings: Any) -> np.ndarray:
        """Find the age at which each reading is first reached."""
        return np.interp(readings, np.maximum.accumulate(self._curves[SIGNALS.index(signal)]), self._ages)


def _distance(key: str, values: np.ndarray, usual: float) -> np.ndarray:
    return values - usual if key == "steam_ratio" else np.log(values / usual)


def _readings(coil: Any) -> list[float]:
    return [pyo.value(coil.pressure_drop), coil.coking.metal_temperature.value]


def _extended(ages: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smooth the curves, and extend them straight past both ends: a real coil may be smoother than the clean model."""
    curve, inner = PchipInterpolator(ages, rows), np.linspace(0, 1, 200) ** 2 * ages[-1]
    before, after = (
        curve(at) + far * curve(at, 1) for at, far in ((0, -ages[-1]), (ages[-1], 10 * ages[-1]))
    )
    return np.r_[-ages[-1], inner, 11 * ages[-1]], np.vstack([before, curve(inner), after]).T
