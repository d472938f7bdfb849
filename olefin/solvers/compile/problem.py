"""A Pyomo model bound to compiled functions, and kept until its structure changes."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter, is_
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_fixed
from scipy import sparse

from olefin.errors import InputError
from olefin.solvers.compile.functions import Functions, functions_for
from olefin.solvers.compile.model_cache import PROBLEMS_KEPT, Cache, Entry
from olefin.solvers.compile.structure import Grouping, is_free, lay_out
from olefin.solvers.compile.tape import Recorder, Row, UnsupportedExpression
from olefin.solvers.compile.zero_terms import without_zero_terms
from olefin.solvers.internals import DOMAIN, FIXED, LOWER, UPPER
from olefin.solvers.quiet import collection_paused
from olefin.solvers.values import set_values, values_of


@dataclass
class Point:
    """The numbers of a problem as they stood in the model at one moment. Row 0 is the objective."""

    x: np.ndarray
    data: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    functions: Functions  # they may lack the terms that are zero for this data


class Problem:
    """An objective (row 0) and constraints over free variables."""

    def __init__(
        self,
        objective: Entry | None,
        constraints: list[Entry],
        groupings: list[Grouping],
        also: Container[int] = (),
    ) -> None:
        self._entries = (objective, constraints)
        groupings = [Grouping([objective.row if objective else Row()]), *groupings]
        structure, self._symbols, self._numbers = lay_out(groupings, also)
        self._structure = structure
        self.objective = objective.component if objective else None
        self.constraints = [entry.component for entry in constraints]
        self.variables = self._symbols[: structure.free_count]
        self.constants = np.array([c for grouping in groupings for c in grouping.constants], dtype=float)
        self.last_solution: Any = None  # for a warm start
        self.memo: dict[str, Any] = {}  # what the solvers keep from one solve to the next
        bounds = [(None, None), *((entry.lower, entry.upper) for entry in constraints)]
        is_plain = all(b.__class__ in _PLAIN and b == b for pair in bounds for b in pair)
        self._row_bounds = _bounds(bounds) if is_plain else None

    @classmethod
    def of(cls, *blocks: Any, covering: Sequence[Any] | None = None) -> "Problem":
        """Return the blocks' active parts as one problem. It is compiled again only if its structure changed.

        With `covering`, its variables are the free ones, these, and maybe other fixed ones, which the caller
        must hold. So one compilation serves studies that free different inputs.
        """
        with collection_paused():  # recording makes many small objects and no garbage
            caches = [Cache.of(block) for block in blocks]
            objectives: list[Entry] = []
            by_block = []
            for block, cache in zip(blocks, caches, strict=True):
                own, rows = cache.active_parts(block)
                objectives += own
                by_block.append(rows)
            if len(objectives) > 1:
                names = ", ".join(str(entry.component) for entry in objectives)
                raise InputError(f"only one objective may be active, but these are: {names}")
            objective, constraints = (
                next(iter(objectives), None),
                [e for entries in by_block for e in entries],
            )
            problems = caches[0].problems
            for problem in problems:
                if problem._entries == (objective, constraints) and problem._suits(covering):
                    return problem
            groupings = [cache.grouping(entries) for cache, entries in zip(caches, by_block, strict=True)]
            problems[:] = [cls(objective, constraints, groupings, caches[0].also(covering)), *problems][
                :PROBLEMS_KEPT
            ]
            return problems[0]

    @classmethod
    def of_expressions(cls, expressions: Sequence[Any]) -> "Problem":
        """Compile expressions as rows 1, 2, ..., for their values and derivatives."""
        with collection_paused():
            recorder = Recorder()
            entries = [Entry(e, e, recorder.row(e, e)) for e in expressions]
            return cls(None, entries, [Grouping([entry.row for entry in entries])])

    @classmethod
    def of_outputs(cls, block: Any, outputs: Sequence[Any], covering: Sequence[Any]) -> "Problem":
        """Compile expressions and keep them with the block's model. `covering` is as in `of`."""
        cache = Cache.of(block)
        for known, problem in cache.reports:
            if len(known) == len(outputs) and all(map(is_, known, outputs)) and problem._suits(covering):
                return problem
        with collection_paused():
            entries = [Entry(e, e, cache.recorder.row(e, e)) for e in outputs]
            problem = cls(None, entries, [Grouping([entry.row for entry in entries])], cache.also(covering))
        cache.reports = [(list(outputs), problem), *cache.reports][: 2 * PROBLEMS_KEPT]
        return problem

    @cached_property
    def functions(self) -> Functions:
        """The compiled functions with every term, which hold for any data."""
        return functions_for(self._structure)

    def without_zero_terms(self, x: np.ndarray, data: np.ndarray, is_held: np.ndarray) -> Functions:
        """Return functions that hold only for this data, and for these values of the held variables."""
        key = data.tobytes() + is_held.tobytes() + x[is_held].tobytes()
        if self.memo.get("zero terms", (None,))[0] != key:
            structure = without_zero_terms(self._structure, np.append(x, data), is_held)
            functions = self.functions if structure is self._structure else functions_for(structure)
            self.memo["zero terms"] = key, functions
        return self.memo["zero terms"][1]

    @cached_property
    def columns(self) -> dict[int, int]:
        """Each variable's place, by its id."""
        return {id(variable): k for k, variable in enumerate(self.variables)}

    @cached_property
    def _places(self) -> dict[int, int]:
        return {id(symbol): k for k, symbol in enumerate(self._symbols)}

    def slopes_along(
        self, point: Point, x: np.ndarray, directions: Sequence[Sequence[tuple[Any, float]]]
    ) -> np.ndarray:
        """Return the rows' slopes along each direction in which some fixed variables move together.

        It takes differences, so that those variables need not be compiled as columns of the Jacobian.
        """
        start, places = np.append(x, point.data), self._places
        before = point.functions.values(start).copy()
        slopes = np.zeros((len(before), len(directions)))
        for column, direction in zip(slopes.T, directions, strict=True):
            if own := [(places[id(v)], _NUDGE * shift) for v, shift in direction if id(v) in places]:
                moved = start.copy()
                moved[[k for k, _ in own]] += [shift for _, shift in own]
                column[:] = (point.functions.values(moved) - before) / _NUDGE
        return slopes

    def is_fixed(self) -> np.ndarray:
        return np.fromiter(map(_FIXED, self.variables), bool, len(self.variables))

    def _suits(self, covering: Sequence[Any] | None) -> bool:
        held = self._symbols[len(self.variables) :]
        if any(map(is_free, held)):
            return False
        if covering is None:
            return not self.is_fixed().any()
        return set(map(id, covering)).isdisjoint(map(id, held))

    def read(self, every_term: bool = False) -> Point:
        """Read the model's present values and bounds. A variable without a value starts nearest to zero.

        Terms with a zero factor are left out. With `every_term` they stay, and no change of data compiles anything.
        """
        held = self._symbols[len(self.variables) :]
        data = np.array([symbol(exception=False) for symbol in held], dtype=float)
        if np.isnan(data).any():
            raise InputError(
                f"'{held[int(np.isnan(data).argmax())]}' is fixed or a parameter, but has no value"
            )
        lower, upper = self._read_bounds()
        row_lower, row_upper = self._row_bounds or _bounds(
            [(None, None), *((_limit(e, e.lower), _limit(e, e.upper)) for e in self._entries[1])]
        )
        x = np.array(values_of(self.variables), dtype=float)
        for k in np.flatnonzero(np.isnan(x)):
            if self.variables[k].fixed:
                raise InputError(f"'{self.variables[k]}' is fixed or a parameter, but has no value")
        x = np.where(np.isnan(x), np.clip(0.0, lower, upper), x)
        data = np.append(data, self._numbers)
        functions = self.functions if every_term else self.without_zero_terms(x, data, np.zeros(len(x), bool))
        return Point(x, data, lower, upper, row_lower.copy(), row_upper.copy(), functions)

    def _read_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Read the variables' bounds. They are kept unless one was replaced, or is more than a number."""
        stated = list(chain.from_iterable(map(part, self.variables) for part in _BOUNDS))
        before, bounds = self.memo.get("bounds", (None, None))
        if before is None or not all(map(is_, before, stated)):
            bounds, count = _bounds(list(map(_variable_bounds, self.variables))), 2 * len(self.variables)
            is_plain = _PLAIN.issuperset(map(type, stated[:count])) and all(
                d is pyo.Reals for d in stated[count:]
            )
            self.memo["bounds"] = (stated if is_plain else None, bounds)
        return bounds[0].copy(), bounds[1].copy()

    @property
    def is_linear(self) -> bool:
        return self.functions.is_linear

    def is_curved(self) -> bool:
        """Test quickly whether a slope changes when the free variables move a little."""
        point, is_free = self.read(every_term=True), ~self.is_fixed()
        before, after = (
            self.jacobian(point, x)[:, is_free].data for x in (point.x, point.x + _PROBE * is_free)
        )
        return not np.allclose(before, after, rtol=_ROUNDING, atol=0)

    def equations(self, point: Point) -> np.ndarray:
        """Find the rows that are equalities and have a free variable."""
        live = point.functions.live_rows
        return live[point.row_lower[live] == point.row_upper[live]]

    def is_satisfied(self, every_term: bool = False) -> bool:
        """Check that the model's values meet every bound, and every constraint within tolerance."""
        point = self.read(every_term)
        values = self.values(point, point.x)
        size = abs(self.jacobian(point, point.x)) @ abs(point.x)
        near = _MET * size + _MET_NEAR_ZERO
        within = (point.row_lower - near <= values) & (values <= point.row_upper + near)
        return bool(within[1:].all() and (point.lower <= point.x).all() and (point.x <= point.upper).all())

    def load(self, x: np.ndarray) -> None:
        set_values(self.variables, x.tolist())

    def values(self, point: Point, x: np.ndarray) -> np.ndarray:
        return point.functions.values(np.append(x, point.data)) + self.constants

    def jacobian(self, point: Point, x: np.ndarray) -> sparse.csr_matrix:
        return point.functions.jacobian(np.append(x, point.data))

    def hessian(self, point: Point, x: np.ndarray, weights: np.ndarray) -> sparse.csr_matrix:
        """Evaluate the Hessian of the rows' weighted sum."""
        return point.functions.hessian(np.append(x, point.data), weights)


_NUDGE = 1e-6  # of a direction
_PROBE, _ROUNDING = 1e-3, 1e-12  # a move that tests for curvature, and a slope's relative change that is none
_MET, _MET_NEAR_ZERO = 1e-7, 1e-10  # a residual that passes: as a share of its terms, and at least
_FIXED = attrgetter(FIXED)
_BOUNDS = attrgetter(LOWER), attrgetter(UPPER), attrgetter(DOMAIN)
_STATED_BOUNDS = attrgetter(LOWER, UPPER)
_PLAIN = {float, int, type(None)}


def _variable_bounds(variable: Any) -> tuple[Any, Any]:
    """Read a variable's bounds. Pyomo's own property is ten times slower, and only domains and parameters need it."""
    lower, upper = _STATED_BOUNDS(variable)
    is_plain = variable.domain is pyo.Reals and lower.__class__ in _PLAIN and upper.__class__ in _PLAIN
    if not (is_plain or variable.is_continuous() or variable.is_integer()):
        raise UnsupportedExpression(f"'{variable}' has a domain with gaps; write it with binary variables")
    bounds = (lower, upper) if is_plain else variable.bounds
    if bounds[0] != bounds[0] or bounds[1] != bounds[1]:
        raise InputError(f"a bound of '{variable}' is not a number")
    return bounds


def _limit(entry: Entry, bound: Any) -> Any:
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
