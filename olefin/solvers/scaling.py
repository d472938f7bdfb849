"""Scaling factors: Pyomo's `scaling_factor` suffixes, and row factors that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.errors import InputError
from olefin.solvers.compile.problem import Point, Problem

TINY = 1e-300  # the least divisor, so that a row of zeros stays zero when it is normalised


@dataclass
class Scaling:
    """Scaling factors. The solver sees each variable and each row times its factor."""

    variables: np.ndarray
    rows: np.ndarray


def set_typical(component: Any, size: float) -> None:
    """Record the usual magnitude of a variable or constraint, where IDAES looks for it too."""
    _suffix(component, "scaling_factor", pyo.Suffix.EXPORT)[component] = 1 / size


def copy_typical(sources: Sequence[Any], targets: Sequence[Any]) -> None:
    for target, factor in zip(targets, suffix_values(sources).tolist(), strict=True):
        if factor > 0:
            set_typical(target, 1 / factor)


def set_longest_step(variable: Any, size: float) -> None:
    """Cap a variable's move in one Newton step. It suits whatever stands in an exponent."""
    _suffix(variable, "longest_step", pyo.Suffix.LOCAL)[variable] = size


def _suffix(component: Any, name: str, direction: Any) -> Any:
    block = component.parent_block()
    block.model().__dict__["_olefin_sizes"] = object()  # tells `remembered` that something changed
    if block.component(name) is None:
        block.add_component(name, pyo.Suffix(direction=direction))
    return block.component(name)


def suffix_values(components: Sequence[Any], name: str = "scaling_factor") -> np.ndarray:
    """Look up each component's entry in a suffix, or NaN. As in Pyomo, the outermost block's suffix wins."""
    by_block: dict[int, list[dict[int, Any]]] = {}
    by_container: dict[int, list[dict[int, Any]]] = {}

    def above(block: Any) -> list[dict[int, Any]]:
        if block is None:
            return []
        if id(block) not in by_block:
            own = block.component(name)
            usable = isinstance(own, pyo.Suffix) and own.active
            entries = [{id(key): value for key, value in own.items()}] if usable else []
            by_block[id(block)] = above(block.parent_block()) + entries
        return by_block[id(block)]

    def lookup(component: Any) -> float:
        container = component.parent_component()
        if (suffixes := by_container.get(id(container))) is None:
            suffixes = by_container[id(container)] = above(container.parent_block())
        for key in (id(component), id(container)):
            for suffix in suffixes:
                if key in suffix:
                    if not 0 < (factor := pyo.value(suffix[key])) < np.inf:
                        raise InputError(f"the {name} of '{component}' must be positive, not {factor}")
                    return factor
        return np.nan

    return np.array(
        [np.nan if component is None else lookup(component) for component in components], dtype=float
    )


def remembered(problem: Problem, name: str) -> np.ndarray:
    """Return the variables' suffix values, which are read again only after a change through this module."""
    stamp = problem.variables[0].model().__dict__.get("_olefin_sizes") if problem.variables else None
    if name not in problem.memo or problem.memo[name][0] is not stamp or stamp is None:
        problem.memo[name] = (stamp, suffix_values(problem.variables, name))
    return problem.memo[name][1]


def typical_sizes(variables: Sequence[Any]) -> np.ndarray:
    """Return each variable's typical size: from its scaling factor, or else its value, or else 1."""
    from_values = np.array([abs(variable.value or 0.0) or 1.0 for variable in variables])
    factors = suffix_values(variables)
    return np.where(np.isnan(factors), from_values, 1 / factors)


def no_scaling(problem: Problem) -> Scaling:
    return Scaling(np.ones(len(problem.variables)), np.ones(len(problem.constraints) + 1))


def scaling_of(problem: Problem, point: Point, equilibrate: bool) -> Scaling:
    """Read the model's scaling factors. With `equilibrate`, a constraint without one gets a largest slope of 1."""
    variables = np.nan_to_num(suffix_values(problem.variables), nan=1.0)
    rows = suffix_values([problem.objective, *problem.constraints])
    if equilibrate and problem.variables:
        slopes = abs(problem.jacobian(point, point.x).multiply(1 / variables)).max(axis=1).toarray().ravel()
        unset = np.isnan(rows) & np.isfinite(slopes) & (slopes > 0)
        unset[0] = False
        rows[unset] = 1 / slopes[unset]
    return Scaling(variables, np.nan_to_num(rows, nan=1.0))
