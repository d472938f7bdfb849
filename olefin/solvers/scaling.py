"""Scaling factors: Pyomo's `scaling_factor` suffixes, and row factors that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.errors import InputError
from olefin.solvers.problem import Point, Problem


@dataclass
class Scaling:
    """The solver sees each variable and each row times its factor."""

    variables: np.ndarray
    rows: np.ndarray


def set_typical(component: Any, size: float) -> None:
    """Record the usual magnitude of a variable or constraint, where IDAES looks for it too."""
    _suffix(component, "scaling_factor", pyo.Suffix.EXPORT)[component] = 1 / size


def set_longest_step(variable: Any, size: float) -> None:
    """Cap a variable's move in one Newton step. It suits whatever stands in an exponent."""
    _suffix(variable, "longest_step", pyo.Suffix.LOCAL)[variable] = size


def _suffix(component: Any, name: str, direction: Any) -> Any:
    block = component.parent_block()
    if block.component(name) is None:
        block.add_component(name, pyo.Suffix(direction=direction))
    return block.component(name)


def suffix_values(components: Sequence[Any], name: str = "scaling_factor") -> np.ndarray:
    """Each component's positive entry, or NaN. As in Pyomo, the outermost block's suffix wins."""
    suffixes: dict[int, list[Any]] = {}

    def above(block: Any) -> list[Any]:
        if block is None:
            return []
        if id(block) not in suffixes:
            own = block.component(name)
            usable = isinstance(own, pyo.Suffix) and own.active and len(own)
            suffixes[id(block)] = above(block.parent_block()) + ([own] if usable else [])
        return suffixes[id(block)]

    factors = np.full(len(components), np.nan)
    for k, component in enumerate(components):
        if component is None or not (candidates := above(component.parent_block())):
            continue
        for key in (component, component.parent_component()):
            if (factor := next((s[key] for s in candidates if key in s), None)) is not None:
                factors[k] = pyo.value(factor)
                if not 0 < factors[k] < np.inf:
                    raise InputError(f"the {name} of '{component}' must be positive, not {factor}")
                break
    return factors


def typical_sizes(variables: Sequence[Any]) -> np.ndarray:
    """From each variable's scaling factor, or else its value, or else 1."""
    from_values = np.array([abs(variable.value or 0.0) or 1.0 for variable in variables])
    factors = suffix_values(variables)
    return np.where(np.isnan(factors), from_values, 1 / factors)


def no_scaling(problem: Problem) -> Scaling:
    return Scaling(np.ones(len(problem.variables)), np.ones(len(problem.constraints) + 1))


def scaling_of(problem: Problem, point: Point, equilibrate: bool) -> Scaling:
    """The model's factors. With `equilibrate`, a constraint without one gets a largest slope of 1."""
    variables = np.nan_to_num(suffix_values(problem.variables), nan=1.0)
    rows = suffix_values([problem.objective, *problem.constraints])
    if equilibrate and problem.variables:
        slopes = abs(problem.jacobian(point, point.x).multiply(1 / variables)).max(axis=1).toarray().ravel()
        unset = np.isnan(rows) & np.isfinite(slopes) & (slopes > 0)
        unset[0] = False
        rows[unset] = 1 / slopes[unset]
    return Scaling(variables, np.nan_to_num(rows, nan=1.0))
