"""What the unit models share: options, streams and initialisation."""

from typing import Any

from idaes.core import UnitModelBlockData
from idaes.core.initialization import ModularInitializerBase
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.misc import add_object_reference
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.collections import ComponentSet
from pyomo.common.config import ConfigValue
from pyomo.network import Port

from olefin.errors import InputError
from olefin.solvers.newton import solve_square, solve_toward
from olefin.solvers.specification import restoring, variables_of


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

    @property
    def gas(self) -> Any:
        return self.config.property_package

    def add_stream(self, port: str) -> Any:
        """Add a port and return the state behind it."""
        states = self.gas.build_state_block(self.flowsheet().time, defined_state=True)
        self.add_component(f"{port}_state", states)
        self.add_port(port, states)
        return self.stream(port)

    def stream(self, port: str) -> Any:
        return self.component(f"{port}_state")[self.flowsheet().time.first()]

    def add_alias(self, name: str, variable: Any) -> None:
        """A direct name for a variable that belongs to a state or a part of this unit."""
        add_object_reference(self, name, variable)

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        ports = {port.local_name: port for port in self.component_objects(Port, descend_into=False)}
        return create_stream_table_dataframe(ports, time_point=time_point)

    def feed_inputs(self) -> list[Any]:
        """The inlet states that an upstream unit decides."""
        return []

    def usual_inputs(self) -> list[Any]:
        """The other variables that, fixed, leave no degree of freedom and are the easiest to solve from."""
        raise NotImplementedError

    def estimate(self) -> None:
        """Give the free variables starting values. The feed and the usual inputs are fixed."""

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Solve from the usual inputs, then move to the specification that the user fixed instead."""
        variables = variables_of(self)
        with restoring(variables, keep="free"):
            feed, usual = (
                [v for v in part if not v.fixed] for part in (self.feed_inputs(), self.usual_inputs())
            )
            inputs = ComponentSet(self.feed_inputs() + self.usual_inputs())
            instead = [(v, v.value) for v in variables if v.fixed and v not in inputs]
            released = usual if len(usual) == len(instead) else usual + feed
            if instead and len(released) != len(instead):
                raise InputError(
                    f"'{self.name}' is not well specified: fixing {_names([v for v, _ in instead])} "
                    f"must free as many of its usual inputs, but these are free: {_names(usual) or 'none'}"
                )
            for variable in variables:
                variable.fixed = variable in inputs
            self.estimate()
            solve_square(self)
            if instead:
                for variable in released:
                    variable.unfix()
                for variable, _value in instead:
                    variable.fix()
                solve_toward(self, instead)


def state_variables(state: Any) -> list[Any]:
    return [*state.flow_mol_comp.values(), state.temperature, state.pressure]


def _names(variables: list[Any]) -> str:
    return ", ".join(variable.name for variable in variables)
