"""What the unit models share: options, streams and initialisation."""

from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import pyomo.environ as pyo
from idaes.core import UnitModelBlockData
from idaes.core.initialization import ModularInitializerBase
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.misc import add_object_reference
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigValue
from pyomo.network import Port
from scipy.optimize import brentq

from olefin.errors import InputError, SolveError
from olefin.properties.variables import add_variable, u
from olefin.solvers.newton import solve_square, solve_toward
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import evaluated


class PlantUnitInitializer(ModularInitializerBase):
    """`unit.initialize()` behind IDAES's newer interface."""

    def fix_initialization_states(self, model: Any) -> None:
        """The unit does this itself, because some of its inlet states are results."""

    def precheck(self, model: Any) -> None:
        """The unit does this itself too."""

    def initialization_routine(self, model: Any, **_: Any) -> None:
        model.initialize()

    def postcheck(self, model: Any, results_obj: Any = None, exclude_unused_vars: bool = False) -> Any:
        return super().postcheck(model, results_obj, exclude_unused_vars=True)


class PlantUnit(UnitModelBlockData):
    """A steady-state unit. Its own variables have no time index; its ports do, as IDAES requires."""

    default_initializer = PlantUnitInitializer
    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare(
        "property_package", ConfigValue(domain=is_physical_parameter_block, description="A CrackedGas")
    )

    def build(self) -> None:
        super().build()
        if len(self.flowsheet().time) != 1:
            raise InputError(
                f"'{self.name}' is a steady-state model, and needs a flowsheet with one time point"
            )
        if not hasattr(self.config.property_package, "mechanism"):
            raise InputError(f"'{self.name}' needs property_package, a CrackedGas")
        self._feed: list[Any] = []
        self._held: list[Any] = []
        self._streams: dict[str, Any] = {}

    @cached_property
    def gas(self) -> Any:
        return self.config.property_package

    def add_stream(self, port: str, liquid: bool = False) -> Any:
        """Add a port and return the state behind it."""
        states = self.gas.build_state_block(self.flowsheet().time, defined_state=True, liquid=liquid)
        self.add_component(f"{port}_state", states)
        self.add_port(port, states)
        return self.stream(port)

    def add_inlet(self, port: str, liquid: bool = False) -> Any:
        """A stream that an upstream unit decides entirely."""
        state = self.add_stream(port, liquid)
        self._feed += state_variables(state)
        return state

    def hold(self, variable: Any, value: float) -> None:
        """Make a variable one of the usual inputs, fixed at a default."""
        variable.fix(value)
        self._held.append(variable)

    def add_parameter(
        self, name: str, value: float, units: Any, doc: str, typical: float | None = None
    ) -> None:
        self.hold(add_variable(self, name, units=units, start=value, typical=typical, doc=doc), value)

    def add_heat(self, name: str, doc: str) -> Any:
        return add_variable(self, name, units=u.W, start=0, typical=1e6, doc=doc)

    def stream(self, port: str) -> Any:
        """The state behind a port, which may belong to a part of this unit."""
        if port not in self._streams:
            self._streams[port] = next(iter(self.component(port).temperature.values())).parent_block()
        return self._streams[port]

    def add_alias(self, name: str, variable: Any) -> None:
        """A direct name for a variable that belongs to a state or a part of this unit."""
        add_object_reference(self, name, variable)

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        ports = {port.local_name: port for port in self.component_objects(Port, descend_into=False)}
        return create_stream_table_dataframe(ports, time_point=time_point)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        own = (v for v in self.component_objects(pyo.Var, descend_into=False) if not v.is_indexed())
        return {"vars": {v.local_name.replace("_", " ").capitalize(): v for v in own if not v.fixed}}

    def feed_inputs(self) -> list[Any]:
        """The inlet states that an upstream unit decides."""
        return self._feed

    def usual_inputs(self) -> list[Any]:
        """The other variables that, fixed, leave no degree of freedom and are the easiest to solve from."""
        return self._held

    def estimate(self) -> None:
        """Give the free variables starting values. The feed and the usual inputs are fixed."""

    def is_warm(self) -> bool:
        """Whether the free variables hold an earlier solution, worth trying before `estimate()`."""
        return False

    def _solve_from_usual_inputs(self) -> None:
        if self.is_warm():
            with suppress(SolveError):
                return solve_square(self)
        self.estimate()
        solve_square(self)

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Solve from the usual inputs, then move to the specification that the user fixed instead."""
        variables = variables_of(self)
        with undisturbed(), restoring(variables, keep="free"):
            feed, usual = (
                [v for v in part if not v.fixed] for part in (self.feed_inputs(), self.usual_inputs())
            )
            inputs = set(map(id, self.feed_inputs() + self.usual_inputs()))
            instead = [(v, v.value) for v in variables if v.fixed and id(v) not in inputs]
            released = usual if len(usual) == len(instead) else usual + feed
            if instead and len(released) != len(instead):
                raise InputError(
                    f"'{self.name}' is not well specified: fixing {_names([v for v, _ in instead])} "
                    f"must free as many of its usual inputs, but these are free: {_names(usual) or 'none'}"
                )
            for variable in variables:
                variable.fixed = id(variable) in inputs
            try:
                self._solve_from_usual_inputs()
            except SolveError as error:
                if not instead:
                    raise
                # Only the start has failed, which does not make the user's case infeasible.
                raise SolveError(f"at the starting values of {_names(released)}, {error}") from None
            if instead:
                for variable in released:
                    variable.unfix()
                for variable, _value in instead:
                    variable.fix()
                solve_toward(self, instead)


def define(*constraints: Any) -> None:
    """In turn, give the variable on each equation's left the value of its right."""
    for constraint in constraints:
        for equation in constraint.values():
            variable, formula = equation.expr.args
            variable.set_value(evaluated([formula])[0], skip_validation=True)


def settle(variable: Any, constraint: Any, low: float, high: float) -> bool:
    """Roughly solve one equation for one variable. False if no root lies in the range."""
    body, target = constraint.body, constraint.ub

    @cache
    def residual(value: float) -> float:
        variable.set_value(value, skip_validation=True)
        return evaluated([body])[0] - target

    start, reach = min(max(variable.value, low), high), (high - low) / 40
    while residual(below := max(start - reach, low)) * residual(min(start + reach, high)) > 0:
        if (reach := 4 * reach) > 4 * (high - low):
            return False
    variable.set_value(brentq(residual, below, min(start + reach, high), xtol=1e-3), skip_validation=True)
    return True


def pull(*ports: Any) -> None:
    """Copy into each inlet the values at the other end of its pipe."""
    for port in ports:
        (pipe,) = port.sources()
        for name, variable in port.vars.items():
            for index, item in variable.items():
                if not item.fixed:
                    item.set_value(pipe.source.vars[name][index].value, skip_validation=True)


def state_variables(state: Any) -> list[Any]:
    return [*state.flow_mol_comp.values(), state.temperature, state.pressure]


def _names(variables: list[Any]) -> str:
    return ", ".join(variable.name for variable in variables)
