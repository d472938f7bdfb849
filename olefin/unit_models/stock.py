"""Any stock IDAES unit that works on the property package, as a unit of the plant."""

from collections.abc import Collection, Iterator, Mapping
from enum import Enum
from functools import cache
from typing import Any, ClassVar

import pyomo.environ as pyo
from pydantic import create_model
from pyomo.common.config import ConfigValue
from pyomo.core.expr import identify_variables
from pyomo.network import Port

from olefin.errors import InputError, suggestion
from olefin.plant_data.toml_file import Section, at
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, kind_of
from olefin.unit_models.plant_unit import PlantUnit, state_of, state_variables

_EXCHANGES = {
    "heat_from": "heat_duty",
    "work_from": "work_mechanical",
}  # options, and the variables that they price
_NOT_OPTIONS = ("dynamic", "has_holdup", "property_package", "property_package_args")


class StockUnit(PlantUnit):
    """A stock IDAES unit in a plant. It keeps its IDAES options, and each variable given a value is an input.

    A variable is named as in IDAES, without the time: `heat_duty`, `deltaP`, `outlet.temperature`.
    """

    stock: ClassVar[Any]
    options: Any  # `adapted` makes its class
    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("specified", ConfigValue((), tuple, description="The variables that are given"))

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        return {"options": options, "specified": tuple(sorted(given))}

    def build(self) -> None:
        super().build()
        given = self.options.model_dump(exclude_none=True, exclude=set(_EXCHANGES))
        try:
            self.unit = self.stock(
                property_package=self.gas, **{k: self._choice(k, v) for k, v in given.items()}
            )
        except InputError:
            raise
        except Exception as error:  # IDAES raises many types
            raise InputError(f"IDAES cannot build it on this property package: {error}") from None
        self._variables = dict(_variables_of(self.unit))
        for port in self.unit.component_objects(Port, descend_into=False):
            self.expose(port.local_name, port)
            if (state := state_of(port)).config.defined_state:
                self._feed += state_variables(state)
            self._variables |= {
                f"{port.local_name}.{key}": getattr(state, key) for key in ("temperature", "pressure")
            }
        self._held += [variable for variable in self._variables.values() if variable.fixed]
        for name in self.config.specified:
            if name not in self._variables:
                known = [*self._variables, *self.Options.model_fields]
                raise InputError(f"unknown key '{name}'{suggestion(name, known)}")
            variable = self._variables[name]
            self._declared[name] = Input(kind_of(variable), None, role="optional_set_point", is_alias=True)
            if not variable.fixed:
                self.hold(variable, variable.value or 0.0)

    def _choice(self, key: str, given: Any) -> Any:
        """Turn the name that a plant file gives into the member of IDAES's enumeration, if the option has one."""
        entry = self.stock._ComponentDataClass.CONFIG.get(key)
        choices = getattr(entry._domain, "_domain", entry._domain)
        if not (isinstance(given, str) and isinstance(choices, type) and issubclass(choices, Enum)):
            return given
        with at(key):
            if given not in choices.__members__:
                raise InputError(f"there is no '{given}'{suggestion(given, choices.__members__)}")
        return choices[given]

    def variable_of(self, name: str) -> Any:
        return self._variables[name]

    def quantities(self) -> Quantities:
        own = {name: v for name, v in self._variables.items() if name.partition(".")[0] not in self._exposed}
        rows = self.component_data_objects(pyo.Constraint, active=True)
        solved = {id(variable) for row in rows for variable in identify_variables(row.body)}
        return {name: Quantity(kind_of(v), v) for name, v in own.items() if id(v) in solved}

    def limits(self) -> Iterator[Limit]:
        supply = self._utilities.get(utility := self.options.heat_from)
        if utility is not None and not (supply and supply.is_refrigerant):  # which can take its cold back
            side, verb = ("max", "heat") if supply and supply.cools else ("min", "cool")
            yield Limit("heat_duty", side, 0.0, words=f"{utility} cannot {verb} it")

    def warnings(self) -> Iterator[str]:
        for key, name in _EXCHANGES.items():
            if name in self._variables and getattr(self.options, key) is None:
                yield f"its {name} costs nothing and counts as no energy; name a utility with {key}"

    def demands(self) -> Iterator[Demand]:
        for key, name in _EXCHANGES.items():
            if (utility := getattr(self.options, key)) is not None:
                if name not in self._variables:
                    raise InputError(f"{key}: this unit has no {name}")
                yield self.heat_from(utility, self._variables[name])

    def estimate(self) -> None:
        """Start each stream inside the unit, such as a mixed one, as the sum of the inlets."""
        inlets = [s for s in map(self.stream, self._exposed) if s.config.defined_state]
        outside = set(map(id, map(self.stream, self._exposed)))
        for state in self.unit.component_data_objects(pyo.Block):
            if hasattr(type(state), "define_state_vars") and id(state) not in outside:
                for j, flow in state.flow_mol_comp.items():
                    flow.set_value(sum(inlet.flow_mol_comp[j].value for inlet in inlets))
                state.temperature.set_value(inlets[0].temperature.value)
                state.pressure.set_value(inlets[0].pressure.value)
        for variable in (v for v in self.component_data_objects(pyo.Var) if v.value is None):
            variable.set_value(0.0, skip_validation=True)


def _variables_of(unit: Any) -> Iterator[tuple[str, Any]]:
    for variable in unit.component_objects(pyo.Var, descend_into=False):
        if not variable.local_name.startswith("_"):
            for index, item in variable.items():
                parts = index if isinstance(index, tuple) else (index,)
                yield (
                    ".".join([variable.local_name, *(part for part in parts if isinstance(part, str))]),
                    item,
                )


@cache
def adapted(stock: Any) -> type[StockUnit]:
    """Wrap a stock IDAES unit's class as a type of `PlantUnit`."""
    fields: Mapping[str, Any] = {
        key: (Any, None)
        for key in [*stock._ComponentDataClass.CONFIG, *_EXCHANGES]
        if key not in _NOT_OPTIONS
    }
    options = create_model("Options", __base__=Section, **fields)
    return type(stock.__name__, (StockUnit,), {"stock": stock, "Options": options})
