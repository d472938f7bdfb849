"""What a user has changed on a plant's Pyomo model since it was built."""

import hashlib
from collections.abc import Collection, Iterator
from operator import attrgetter
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from olefin.solvers.internals import members_of
from olefin.solvers.specification import variables_of

_EXPRESSION = attrgetter("expr")


class AsBuilt:
    """The values of the `inputs` are no edits. Nor, for a state, are those of `money`, which only profit reads."""

    def __init__(self, model: Any, inputs: Collection[Any], money: Collection[Any]) -> None:
        self._model, self._inputs, self._money = model, set(map(id, inputs)), set(map(id, money))
        fs = model.fs
        of_money = set(map(id, (fs.earnings, fs.profit, fs.flat_profit, fs.tier_money)))
        formulas = (e for e in fs.component_objects(pyo.Expression) if id(e) not in of_money)
        self._formulas = _members(formulas)  # IDAES adds more on demand, which change nothing
        self._rows = _members(fs.component_objects(pyo.Constraint, active=True))
        self._sides = list(map(_EXPRESSION, [*self._rows, *self._formulas]))
        self._numbers = dict(self._fixed_numbers(fs))
        self._bounds = {id(v): (v, v.bounds) for v in variables_of(model)}
        self._earnings = [(e, e.expr) for e in (*fs.earnings.values(), fs.profit)]

    def _fixed_numbers(self, block: Any) -> Iterator[tuple[int, tuple[Any, float | None]]]:
        fixed = [variable for variable in variables_of(block) if variable.fixed]
        for number in fixed + _members(p for p in block.component_objects(pyo.Param) if p.mutable):
            yield id(number), (number, None if id(number) in self._inputs else number(exception=False))

    def of_physics(self) -> dict[str, str]:
        """Each edit of the flowsheet's equations or constants, by name. Bounds and inequalities are only limits."""
        found, fs = {}, self._model.fs
        rows = [row for row in _members(fs.component_objects(pyo.Constraint, active=True)) if row.active]
        parts = [*rows, *self._formulas]
        sides = list(map(_EXPRESSION, parts))
        if list(map(id, sides)) != list(map(id, self._sides)):
            before = dict(zip(map(id, [*self._rows, *self._formulas]), self._sides, strict=True))
            for part, side in zip(parts, sides, strict=True):
                if before.pop(id(part), None) is not side and getattr(part, "equality", True):
                    found[part.name] = _described(side)
            found |= {row.name: "taken out" for row in self._rows if id(row) in before}
        numbers = dict(self._fixed_numbers(fs))
        for key, (number, _) in (numbers | self._numbers).items():
            then, now = (repr(own[key][1]) if key in own else "free" for own in (self._numbers, numbers))
            if then != now and key not in self._money:
                found[number.name] = now
        return found

    def first(self) -> str | None:
        """The name of any part that was added, altered or taken away. Constraints come first, as the likeliest."""
        model, known = self._model, set(map(id, self._rows))
        rows = model.component_data_objects(pyo.Constraint, active=True)
        names = [row.name for row in rows if id(row) not in known] + list(self.of_physics())
        names += [part.name for part, side in self._earnings if part.expr is not side]
        for key, (number, value) in self._fixed_numbers(model):
            names += [number.name] if self._numbers.get(key, (None, ""))[1] != value else []
        names += [v.name for v in variables_of(model) if self._bounds.get(id(v), (v, None))[1] != v.bounds]
        return next(iter(names), None)


def _members(components: Any) -> list[Any]:
    return [
        member
        for component in components
        for member in (component.values() if component.is_reference() else members_of(component))
    ]


def _described(side: Any) -> str:
    """With its constants, which may lie outside the flowsheet."""
    constants = [*identify_mutable_parameters(side), *(v for v in identify_variables(side) if v.fixed)]
    return hashlib.sha256(f"{side} {[number(exception=False) for number in constants]}".encode()).hexdigest()[
        :16
    ]
