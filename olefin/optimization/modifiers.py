"""Modifier adaptation for any Pyomo block: reaching a plant's optimum with a model that is wrong.

The model's objective and limits get the linear terms that make their slopes the plant's, so a point that the
method no longer leaves meets the conditions for the plant's optimum.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError, SolveError
from olefin.optimization.limits import Limit, maximize
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.derivatives import sensitivity
from olefin.solvers.square.newton import solve_square

_NOISE_SIGMAS = 2  # a mismatch within this many sigmas of the noise teaches nothing


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Adaptation(Result):
    """The steps of modifier adaptation. `status` is "ok" once they have died away, and "unsettled" otherwise.

    Attributes
    ----------
    steps : DataFrame
        A row for each point that was applied, from the start. The columns are the decisions, then the plant's
        `objective` and each limited value there.
    decisions : dict of str to float
        The last point, by the variables' names.
    objective : float
        The plant's objective at that point.
    """

    steps: pd.DataFrame
    decisions: dict[str, float]
    objective: float

    def summary(self) -> str:
        verdict = "Settled" if self.status == "ok" else "NOT settled"
        point = ", ".join(f"{name} = {value:.6g}" for name, value in self.decisions.items())
        return f"{verdict} after {len(self.steps) - 1} steps at {point}, where the plant gives {self.objective:.6g}."


def modified(expression: Any, decisions: Sequence[Any], slopes: Sequence[float]) -> Any:
    """Add linear terms with these slopes, which are zero at the decisions' current values."""
    return expression + sum(float(s) * (u - u.value) for u, s in zip(decisions, slopes, strict=True) if s)


def learned(
    slopes: np.ndarray, move: np.ndarray, mismatch: float, sizes: np.ndarray, gain: float, noise: float = 0.0
) -> np.ndarray:
    """Update the modifiers after a move over which the plant's objective rose by `mismatch` more than the model's.

    This is Broyden's update, for a plant that allows no experiments: it learns only along the move. `sizes` are
    comparable moves of the decisions. What two sigmas of `noise` could explain is not learned.
    """
    surprise, scaled = mismatch - slopes @ move, move / sizes
    surprise = np.sign(surprise) * max(abs(surprise) - _NOISE_SIGMAS * noise, 0.0)
    return slopes + gain * surprise * scaled / sizes / (scaled @ scaled) if scaled.any() else slopes


@study
def adapt_modifiers(
    block: pyo.Block,
    objective: NumericValue,
    decisions: Sequence[pyo.Var],
    plant: Callable[[list[float]], Mapping[str, float]],
    limits: Mapping[str, tuple[NumericValue, float | None, float | None]] | None = None,
    gain: float = 0.5,
    probe: float = 1e-3,
    tolerance: float = 1e-5,
    most_steps: int = 50,
) -> Adaptation:
    """Maximise a real plant's objective with an imperfect model, by modifier adaptation.

    Each step measures the plant's slopes by central differences, corrects the model's to match, and moves to the
    corrected model's optimum. The block is left as it was.

    Parameters
    ----------
    block : Pyomo block
        The model. Fixing the decisions must leave it no degrees of freedom.
    objective : Pyomo expression
        The model's objective.
    decisions : sequence of Var
        The variables to move. Each needs two bounds, and a value between them, which is the start.
    plant : callable
        Takes a list of the decisions' values. Returns a mapping with the plant's "objective" and each limited value
        by name. A step calls it once, and twice more for each decision.
    limits : mapping, optional
        By name, the model's expression, its min and its max. Either may be None.
    gain : float, default 0.5
        The share of each new correction that is taken, above 0 and up to 1.
    probe : float, default 0.001
        The experiment on either side of a point, as a share of each decision's range.
    tolerance : float, default 1e-5
        The step that ends the search, as a share of each decision's range.
    most_steps : int, default 50
        The number of steps after which the result is "unsettled".

    Returns
    -------
    Adaptation
        Every point that was applied, and the last.

    Raises
    ------
    InputError
        If an option is out of range, a decision lacks its bounds, or the plant gives no number for something.
    SolveError
        If the model cannot be simulated, or a step's optimisation fails.
    """
    limits = dict(limits or {})
    if not 0 < gain <= 1 or not 0 < probe < 0.5 or most_steps < 1:
        raise InputError("gain must lie above 0 and up to 1, probe between 0 and 0.5, and most_steps above 0")
    if not decisions or "objective" in limits:
        raise InputError('there must be a decision, and no limit may be named "objective"')
    for u in decisions:
        if None in (u.lb, u.ub, u.value) or not u.lb <= u.value <= u.ub or u.lb == u.ub:
            raise InputError(f"the decision {u.name} needs two bounds and a value between them")
    low, high = np.array([u.bounds for u in decisions], float).T
    outputs = {"objective": objective} | {name: limit[0] for name, limit in limits.items()}

    def measure(point: np.ndarray) -> np.ndarray:
        found = plant(point.tolist())
        for name in outputs:
            if not np.isfinite(found.get(name, np.nan)):
                raise InputError(f"the plant gave no number for '{name}' at {point.tolist()}")
        return np.array([found[name] for name in outputs], float)

    def stays(point: np.ndarray, measured: np.ndarray, slopes: np.ndarray, within: float) -> bool:
        """Move the model to the modified problem's optimum, and tell whether that is `within` reach of the point."""
        bounds = [(u.name, u, u.lb, u.ub) for u in decisions]
        for k, (name, (expression, least, most)) in enumerate(limits.items(), start=1):
            offset = float(measured[k] - pyo.value(expression))
            bounds.append((name, modified(expression + offset, decisions, slopes[k]), least, most))
        maximize(block, modified(objective, decisions, slopes[0]), decisions, _limits(bounds))
        return bool((abs(np.array([u.value for u in decisions]) - point) <= within * (high - low)).all())

    rows, status, slopes = [], "unsettled", np.zeros((len(outputs), len(decisions)))
    with restoring([*variables_of(block), *decisions]):
        for u in decisions:
            u.fix()
        solve_square(block)
        for step in range(most_steps + 1):
            point = np.clip([u.value for u in decisions], low, high)
            rows.append([*point, *(measured := measure(point))])
            if status == "ok" or step == most_steps:
                break
            of_model = sensitivity(block, decisions, list(outputs.values()))
            unfiltered = _slopes(measure, point, low, high, probe) - of_model
            slopes += gain * (unfiltered - slopes)
            try:
                if stays(point, measured, slopes, tolerance):
                    # At a bound or a limit the point also stands still while the filter has yet to catch up.
                    with restoring([*variables_of(block), *decisions]):
                        status = "ok" if stays(point, measured, unfiltered, tolerance / gain) else status
            except SolveError as error:
                raise SolveError(f"step {step + 1} of modifier adaptation: {error}", error.status) from None
    names = [u.name for u in decisions]
    return Adaptation(
        status=status,
        steps=pd.DataFrame(rows, columns=[*names, *outputs]).rename_axis("step"),
        decisions=dict(zip(names, point.tolist(), strict=True)),
        objective=float(measured[0]),
    )


def _slopes(
    measure: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    probe: float,
) -> np.ndarray:
    """Measure the plant's slopes by central differences, without going beyond the decisions' bounds."""
    columns = []
    for k, step in enumerate(np.diag(probe * (high - low))):
        above, below = np.minimum(point + step, high), np.maximum(point - step, low)
        columns.append((measure(above) - measure(below)) / (above[k] - below[k]))
    return np.column_stack(columns)


def _limits(bounds: Sequence[tuple[str, Any, float | None, float | None]]) -> list[Limit]:
    limits = []
    for name, expression, least, most in bounds:
        limits += (
            [] if least is None else [Limit(name, expression, "min", least, f"{name} at least {least:g}")]
        )
        limits += [] if most is None else [Limit(name, expression, "max", most, f"{name} at most {most:g}")]
    return limits
