"""A Pyomo model bound to compiled functions, and kept until its structure changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numvalue import is_fixed
from scipy import sparse

from olefin.errors import InputError
from olefin.solvers.functions import functions_for
from olefin.solvers.structure import Grouping, is_free, lay_out
from olefin.solvers.tape import Recorder, Row, UnsupportedExpression

# Ignoring one of these would solve another problem than the one the user wrote.
_NEEDS_TRANSFORMING = {
    "Arc": "apply network.expand_arcs",
    "Complementarity": "apply an mpec transformation",
    "DerivativeVar": "discretise the model",
    "Disjunct": "apply gdp.bigm or gdp.hull",
    "Disjunction": "apply gdp.bigm or gdp.hull",
    "Integral": "discretise the model",
    "LogicalConstraint": "apply core.logical_to_linear",
    "SOSConstraint": "write it with binary variables",
}
_PROBLEMS_KEPT = 4


@dataclass(eq=False, slots=True)
class _Entry:
    component: Any
    expression: Any
    row: Row
    lower: Any = None
    upper: Any = None


class _Cache:
    """What has been recorded of one model. It lives on the model, and a copy of the model starts afresh."""

    def __init__(self) -> None:
        self.recorder = Recorder()
        self.entries: dict[int, _Entry] = {}
        self.problems: list[Problem] = []
        self._groupings: list[tuple[list[_Entry], Grouping]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, ()

    @classmethod
    def of(cls, block: Any) -> "_Cache":
        model = block.model() or block
        cache = model.__dict__.get("_olefin_cache")
        if cache is None or not cache.recorder.is_current():
            cache = model.__dict__["_olefin_cache"] = cls()
        return cache

    def entry(self, component: Any) -> _Entry:
        entry = self.entries.get(id(component))
        if entry is None or entry.expression is not component.expr:
            if component.ctype is pyo.Objective:
                lower, body, upper = None, component.expr, None
            else:
                lower, body, upper = component.to_bounded_expression()
            entry = _Entry(component, component.expr, self.recorder.row(body, component), lower, upper)
            self.entries[id(component)] = entry
        return entry

    def grouping(self, entries: list[_Entry]) -> Grouping:
        for known, grouping in self._groupings:
            if known == entries:
                return grouping
        self.entries = {k: e for k, e in self.entries.items() if _is_attached(e.component)}
        self._groupings = [(entries, Grouping([entry.row for entry in entries])), *self._groupings][
            :_PROBLEMS_KEPT
        ]
        return self._groupings[0][1]


@dataclass
class Point:
    """The numbers of a problem as they stood in the model at one moment. Row 0 is the objective."""

    x: np.ndarray
    data: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray


class Problem:
    """An objective (row 0) and constraints over free variables."""

    def __init__(
        self, objective: _Entry | None, constraints: list[_Entry], groupings: list[Grouping]
    ) -> None:
        self._entries = (objective, constraints)
        groupings = [Grouping([objective.row if objective else Row()]), *groupings]
        structure, self._symbols, self._numbers = lay_out(groupings)
        self.functions = functions_for(structure)
        self.objective = objective.component if objective else None
        self.constraints = [entry.component for entry in constraints]
        self.variables = self._symbols[: structure.free_count]
        self.constants = np.array([c for grouping in groupings for c in grouping.constants], dtype=float)
        self.last_solution: Any = None  # for a warm start

    @classmethod
    def of(cls, *blocks: Any) -> "Problem":
        """The active parts of the blocks as one problem, compiled again only if its structure changed."""
        with PauseGC():  # recording makes many small objects and no garbage
            caches = [_Cache.of(block) for block in blocks]
            objectives: list[_Entry] = []
            by_block = []
            for block, cache in zip(blocks, caches, strict=True):
                _check_components(block)
                objectives += map(cache.entry, block.component_data_objects(pyo.Objective, active=True))
                by_block.append(
                    [*map(cache.entry, block.component_data_objects(pyo.Constraint, active=True))]
                )
            if len(objectives) > 1:
                names = ", ".join(str(entry.component) for entry in objectives)
                raise InputError(f"only one objective may be active, but these are: {names}")
            objective, constraints = (
                next(iter(objectives), None),
                [e for entries in by_block for e in entries],
            )
            problems = caches[0].problems
            for problem in problems:
                if problem._entries == (objective, constraints) and problem._is_fixed_as_before():
                    return problem
            groupings = [cache.grouping(entries) for cache, entries in zip(caches, by_block, strict=True)]
            problems[:] = [cls(objective, constraints, groupings), *problems][:_PROBLEMS_KEPT]
            return problems[0]

    @classmethod
    def of_expressions(cls, expressions: Sequence[Any]) -> "Problem":
        """Expressions as rows 1, 2, ..., for their values and derivatives."""
        with PauseGC():
            recorder = Recorder()
            entries = [_Entry(e, e, recorder.row(e, e)) for e in expressions]
            return cls(None, entries, [Grouping([entry.row for entry in entries])])

    def _is_fixed_as_before(self) -> bool:
        held = self._symbols[len(self.variables) :]
        return not any(variable.fixed for variable in self.variables) and not any(map(is_free, held))

    def read(self) -> Point:
        """The model's present values and bounds. A variable without a value starts nearest to zero."""
        held = self._symbols[len(self.variables) :]
        data = np.array([symbol(exception=False) for symbol in held], dtype=float)
        if np.isnan(data).any():
            raise InputError(
                f"'{held[int(np.isnan(data).argmax())]}' is fixed or a parameter, but has no value"
            )
        lower, upper = _bounds(list(map(_variable_bounds, self.variables)))
        limits = [(_limit(e, e.lower), _limit(e, e.upper)) for e in self._entries[1]]
        x = np.array([variable.value for variable in self.variables], dtype=float)
        x = np.where(np.isnan(x), np.clip(0.0, lower, upper), x)
        return Point(x, np.append(data, self._numbers), lower, upper, *_bounds([(None, None), *limits]))

    @property
    def is_linear(self) -> bool:
        return self.functions.is_linear

    def equations(self, point: Point) -> np.ndarray:
        """The rows that are equalities and have a free variable."""
        live = self.functions.live_rows
        return live[point.row_lower[live] == point.row_upper[live]]

    def is_satisfied(self) -> bool:
        """Whether the model's values meet every bound, and every constraint to 1e-7 of its terms."""
        point = self.read()
        values = self.values(point, point.x)
        size = abs(self.jacobian(point, point.x)) @ abs(point.x)
        near = 1e-7 * size + 1e-10
        within = (point.row_lower - near <= values) & (values <= point.row_upper + near)
        return bool(within[1:].all() and (point.lower <= point.x).all() and (point.x <= point.upper).all())

    def load(self, x: np.ndarray) -> None:
        set_values(self.variables, x.tolist())

    def values(self, point: Point, x: np.ndarray) -> np.ndarray:
        return self.functions.values(np.append(x, point.data)) + self.constants

    def jacobian(self, point: Point, x: np.ndarray) -> sparse.csr_matrix:
        return self.functions.jacobian(np.append(x, point.data))


def _is_attached(component: Any) -> bool:
    return component.parent_component() is not None and component.parent_block() is not None


def set_values(variables: Sequence[Any], values: Sequence[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


_PLAIN = {float, int, type(None)}


def _variable_bounds(variable: Any) -> tuple[Any, Any]:
    """Pyomo's own property is ten times slower, and is needed only for domains and parameters."""
    lower, upper = variable._lb, variable._ub
    is_plain = variable.domain is pyo.Reals and lower.__class__ in _PLAIN and upper.__class__ in _PLAIN
    if not (is_plain or variable.is_continuous() or variable.is_integer()):
        raise UnsupportedExpression(f"'{variable}' has a domain with gaps; write it with binary variables")
    bounds = (lower, upper) if is_plain else variable.bounds
    if bounds[0] != bounds[0] or bounds[1] != bounds[1]:
        raise InputError(f"a bound of '{variable}' is not a number")
    return bounds


def _limit(entry: _Entry, bound: Any) -> Any:
    if bound.__class__ not in _PLAIN:
        if not is_fixed(bound):
            raise UnsupportedExpression(
                f"'{entry.component}' has a variable as a bound; write two constraints"
            )
        bound = pyo.value(bound)
    if bound != bound:
        raise InputError(f"a bound of '{entry.component}' is not a number")
    return bound


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _check_components(block: Any) -> None:
    for ctype in block.collect_ctypes(active=True):
        if remedy := _NEEDS_TRANSFORMING.get(ctype.__name__):
            for component in block.component_data_objects(ctype, active=True):
                raise UnsupportedExpression(f"'{component}' is an active {ctype.__name__}; {remedy} first")
