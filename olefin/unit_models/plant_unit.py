"""The base of every unit model: its options, streams and declarations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import pyomo.environ as pyo
from idaes.core import StateBlockData, UnitModelBlockData
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.misc import add_object_reference
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.network import Port

from olefin.errors import InputError
from olefin.plant_data.toml_file import Section
from olefin.properties.cracked_gas import CrackedGasData
from olefin.properties.variables import Term, add_variable, u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import (
    Demand,
    Input,
    ModelError,
    Quantities,
    Quantity,
    Supply,
    Trade,
    kind_of,
    units_of,
)
from olefin.unit_models.initialization import PlantUnitInitializer, initialize_unit
from olefin.unit_models.initialization import define as define  # programs import it from here


class PlantUnit(UnitModelBlockData):
    """The base class of a steady-state unit model, in SI.

    A subclass needs only `build`, which calls `super().build()` and then adds the ports, variables and equations.
    The other declarations tell a plant what can be set, tagged, limited and priced. The unit's own variables have
    no time index; its ports do, as IDAES requires. Its IDAES options are `property_package`, a `CrackedGas`, and
    `options`, an instance of its `Options`.

    Attributes
    ----------
    Options : type
        A `Section` with the choices that shape the equations. They are read from `self.options`.
    inputs : mapping of str to Input
        The numbers that specify the unit. Each becomes a fixed variable of that name.
    wastes : tuple of str
        The outlets that need no pipe, because they leave the plant or return to a utility.
    brought : tuple of str
        The ports that enter with no pipe, such as air or a utility's hydrogen.
    alternatives : tuple of str
        Inputs of which exactly one must be given.
    share_table : str
        The option, such as a composition, whose entries are inputs.
    phase_option : str
        The IDAES option that the plant sets to the phase of what is piped in. If it is `liquid`, the outlets have
        that phase too.
    takes_any_inlets : bool
        Whether the unit gets a port for each pipe to it, named in `config.inlets`.
    is_boundary : bool
        Whether what it gives enters the plant, and what it takes leaves.
    is_explicit : bool
        Whether `estimate` comes so near that the unit needs no solve of its own in a cold start.
    default_initializer : type
        Runs `initialize()` for IDAES's newer interface.
    """

    default_initializer = PlantUnitInitializer
    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare(
        "property_package", ConfigValue(domain=is_physical_parameter_block, description="A CrackedGas")
    )
    CONFIG.declare("options", ConfigValue(None, description="An instance of the unit's Options"))

    Options: ClassVar[type[Section]] = Section
    inputs: ClassVar[Mapping[str, Input]] = {}
    wastes: tuple[str, ...] = ()
    brought: tuple[str, ...] = ()

    # How the built-in units are fitted to their place in a plant.
    alternatives: ClassVar[tuple[str, ...]] = ()
    share_table: ClassVar[str] = ""
    phase_option: ClassVar[str] = ""
    takes_any_inlets: ClassVar[bool] = False
    is_boundary: ClassVar[bool] = False
    is_explicit: ClassVar[bool] = False

    @classmethod
    def configuration(cls, options: Section, given: Collection[str]) -> dict[str, Any]:
        """Translate a plant file's keys for this unit into its IDAES options.

        Parameters
        ----------
        options : Section
            The unit's `Options`, as the plant gives them.
        given : collection of str
            The keys of the inputs that the plant gives.

        Returns
        -------
        dict
            The IDAES options. By default they are `options`, and each of its fields that `CONFIG` has too.
        """
        return {"options": options} | {name: value for name, value in options if name in cls.CONFIG}

    @classmethod
    def inputs_for(cls, config: ConfigDict) -> Mapping[str, Input]:
        """List the unit's inputs. Override it if they depend on the options.

        Parameters
        ----------
        config : ConfigDict
            The unit's IDAES options.

        Returns
        -------
        mapping of str to Input
            By default, `inputs`.
        """
        return cls.inputs

    def build(self) -> None:
        """Add the ports, variables and equations. A subclass calls this first."""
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
        self._exposed: dict[str, Any] = {}
        self._utilities: Mapping[str, Supply] = {}
        self._declared = dict(self.inputs_for(self.config))
        for name, rule in self._declared.items():
            if rule.role == "price":  # no solution holds it, so none brings an old value back
                own = pyo.Param(initialize=rule.start, units=units_of(rule.kind), mutable=True, doc=rule.doc)
                self.add_component(name, own)
            elif not rule.is_alias:
                self.add_parameter(name, rule.start, units_of(rule.kind), rule.doc, rule.scale)

    @cached_property
    def gas(self) -> CrackedGasData:
        """The property package, with `species` and functions of molar flows such as `mass_flow`."""
        return self.config.property_package

    @cached_property
    def options(self) -> Section:
        """The unit's `Options`, as the plant gives them or else by default.

        For a type checker, declare `options: Options` in the subclass.
        """
        return self.config.options or self.Options()

    def add_state(self, name: str, liquid: bool = False) -> StateBlockData:
        """Add a stream inside the unit, with no port.

        Parameters
        ----------
        name : str
            The state block is called `NAME_state`.
        liquid : bool, optional
            Whether the stream is a liquid.

        Returns
        -------
        StateBlockData
            Its state, with `flow_mol_comp`, `temperature` and `pressure`.
        """
        states = self.gas.build_state_block(self.flowsheet().time, defined_state=True, liquid=liquid)
        self.add_component(f"{name}_state", states)
        return next(iter(states.values()))

    def add_stream(self, port: str, liquid: bool = False) -> StateBlockData:
        """Add a port whose stream this unit works out.

        Parameters
        ----------
        port : str
            The port's name.
        liquid : bool, optional
            Whether the stream is a liquid.

        Returns
        -------
        StateBlockData
            Its state, with `flow_mol_comp`, `temperature` and `pressure`.
        """
        state = self.add_state(port, liquid)
        self.add_port(port, state.parent_component())
        return state

    def add_inlet(self, port: str, liquid: bool = False) -> StateBlockData:
        """Add a port whose flows, temperature and pressure an upstream unit decides.

        Parameters
        ----------
        port : str
            The port's name.
        liquid : bool, optional
            Whether the stream is a liquid.

        Returns
        -------
        StateBlockData
            Its state.
        """
        state = self.add_stream(port, liquid)
        self._feed += state_variables(state)
        return state

    def add_outlet(self, port: str, liquid: bool = False) -> StateBlockData:
        """Add a port as `add_stream` does, under a name that a plant file chose.

        Parameters
        ----------
        port : str
            Any word. It may clash with the unit's attributes, so find the port again with `stream` or `ports`.
        liquid : bool, optional
            Whether the stream is a liquid.

        Returns
        -------
        StateBlockData
            Its state.
        """
        name = (
            port if port.isidentifier() and not hasattr(self, port) else f"outlet_{len(self._exposed) + 1}_"
        )
        state = self.add_stream(name, liquid)
        self._exposed[port] = self.component(name)
        return state

    def expose(self, name: str, port: Port) -> None:
        """Offer a port of one of this unit's parts as the unit's own.

        Parameters
        ----------
        name : str
            Its name on this unit.
        port : Port
            The part's port.
        """
        self.add_alias(name, port)
        self._exposed[name] = port

    def hold(self, variable: VarData, value: float) -> None:
        """Fix a variable that exists already, and count it among the `usual_inputs`.

        Parameters
        ----------
        variable : pyomo.Var
            Such as an outlet's temperature.
        value : float
            Its value in SI.
        """
        variable.fix(value)
        self._held.append(variable)

    def bind(self, name: str, variable: VarData) -> None:
        """Attach an input that is declared with `is_alias=True` to its variable, and fix that at the default.

        Parameters
        ----------
        name : str
            The input's key.
        variable : pyomo.Var
            Such as an outlet's temperature.
        """
        self.hold(variable, self._declared[name].start)
        self.add_alias(name, variable)

    def add_parameter(
        self, name: str, value: float, units: NumericValue | None, doc: str, typical: float | None = None
    ) -> None:
        """Add an input with no range or role, as a fixed variable.

        Parameters
        ----------
        name : str
            Its key, and the variable's name.
        value : float
            Its default in SI.
        units : Pyomo units or None
            Such as `pyo.units.W`. The input's kind follows from them.
        doc : str
            What it means.
        typical : float, optional
            Its typical size, for scaling. By default it is `value`.
        """
        self.hold(add_variable(self, name, units=units, start=value, typical=typical, doc=doc), value)

    def add_heat(self, name: str, doc: str) -> VarData:
        """Add a duty or a power that the unit works out.

        Parameters
        ----------
        name : str
            The variable's name.
        doc : str
            What it means.

        Returns
        -------
        pyomo.Var
            The variable, in W.
        """
        return add_variable(self, name, units=u.W, start=0, typical=1e6, doc=doc)

    def ports(self) -> dict[str, Port]:
        """List the unit's ports.

        Returns
        -------
        dict of str to Port
            The ports by name.
        """
        own = self.component_objects(Port, descend_into=False)
        renamed = set(map(id, self._exposed.values()))
        return {port.local_name: port for port in own if id(port) not in renamed} | self._exposed

    def stream(self, port: str) -> StateBlockData:
        """Find the state of the stream at a port.

        Parameters
        ----------
        port : str
            The port's name.

        Returns
        -------
        StateBlockData
            The state, which may belong to a part of this unit.
        """
        if port not in self._streams:
            self._streams[port] = state_of(
                self._exposed[port] if port in self._exposed else self.component(port)
            )
        return self._streams[port]

    def add_alias(self, name: str, variable: object) -> None:
        """Give a direct name to a variable that belongs to a state or to a part of this unit.

        Parameters
        ----------
        name : str
            The new attribute of the unit.
        variable : object
            The variable, or any other component.
        """
        add_object_reference(self, name, variable)

    def all_inputs(self) -> dict[str, Input]:
        """List the declared inputs, and those that `add_parameter` added.

        Returns
        -------
        dict of str to Input
            The inputs by key.
        """
        found, supplied = dict(self._declared), {id(supply.amount) for supply in self.supplies().values()}
        for variable in self._held:
            is_own = variable.parent_block() is self and variable.parent_component() is variable
            if is_own and id(variable) not in supplied:
                rule = Input(kind_of(variable), variable.value, doc=variable.doc or "")
                found.setdefault(variable.local_name, rule)
        return found

    def variable_of(self, name: str) -> VarData:
        """Find an input's variable. Override it if that is not the attribute of the same name.

        Parameters
        ----------
        name : str
            The input's key.

        Returns
        -------
        pyomo.Var
            The variable.
        """
        return getattr(self, name)

    def sizes(self, given: Mapping[str, float]) -> Mapping[str, float]:
        """Work out the defaults that depend on other inputs, such as an exchanger's size from a flow.

        Parameters
        ----------
        given : mapping of str to float
            The inputs that the plant gives, in SI.

        Returns
        -------
        mapping of str to float
            Defaults in SI, by key.
        """
        return {}

    def quantities(self) -> Quantities:
        """Declare the results that can be tagged, limited and reported. Inputs and ports are quantities anyway.

        Returns
        -------
        mapping of str to Quantity
            By default, each of the unit's own free variables that has no index. A function that makes a `Quantity`
            may stand for it, and is called only if something names it.
        """
        own = (v for v in self.component_objects(pyo.Var, descend_into=False) if not v.is_indexed())
        return {v.local_name: Quantity(kind_of(v), v) for v in own if not (v.fixed or v.is_reference())}

    def limits(self) -> Iterable[Limit]:
        """Declare the equipment's own limits. An optimisation obeys them, and a simulation warns if it passes one.

        Returns
        -------
        iterable of Limit
            Each names one of the unit's quantities, and has its value in SI.
        """
        return ()

    def model_errors(self) -> Iterable[ModelError]:
        """Declare how far the equations may miss the real unit. Reconciliation blames no meter for less.

        Returns
        -------
        iterable of ModelError
            The errors at the model's present values.
        """
        return ()

    def demands(self) -> Iterable[Demand]:
        """Declare what the unit takes from the utilities.

        Returns
        -------
        iterable of Demand
            A call on each utility that it uses.
        """
        return ()

    def supplies(self) -> Mapping[str, Supply]:
        """Declare the utilities that the unit offers.

        Returns
        -------
        mapping of str to Supply
            By the utility's name.
        """
        return {}

    def use(self, utilities: Mapping[str, Supply]) -> None:
        """Learn which utilities the plant has. The plant calls this before `demands` and `quantities`.

        Parameters
        ----------
        utilities : mapping of str to Supply
            By the utility's name.
        """
        self._utilities = utilities

    def heat_from(self, utility: str, heat: NumericValue) -> Demand:
        """Make the demand for heat from a utility, with the right sign if that utility is a coolant.

        Parameters
        ----------
        utility : str
            The utility's name.
        heat : Pyomo expression
            The heat that the unit takes up, in W. It is negative for cooling.

        Returns
        -------
        Demand
            The demand. A refrigerant that heats the unit is credited with the cold.
        """
        cools = utility in self._utilities and self._utilities[utility].cools
        return Demand(utility, -heat if cools else heat)

    def trades(self) -> Iterable[Trade]:
        """Declare what the unit buys or sells.

        Returns
        -------
        iterable of Trade
            Each is a part of the plant's profit.
        """
        return ()

    def energy_bought(self) -> Term:
        """Declare the heat or work that enters the plant at this unit, which `plant.energy` sums.

        Returns
        -------
        float or Pyomo expression
            In W.
        """
        return 0

    def checks(self, values: Mapping[str, float]) -> None:
        """Refuse inputs at which the unit cannot run. The plant calls this before any solve.

        Parameters
        ----------
        values : mapping of str to float
            The inputs in SI, by key.

        Raises
        ------
        InputError
            If they cannot be used together.
        """

    def warnings(self) -> Iterable[str]:
        """Declare what is doubtful about how the unit was specified.

        Returns
        -------
        iterable of str
            Phrases that every result repeats after the unit's name.
        """
        return ()

    def exits(self, inlet: str, species: str) -> Collection[str] | None:
        """Say by which outlets a species can leave, so that the plant can check that each loop has a purge.

        Parameters
        ----------
        inlet : str
            The port by which it enters.
        species : str
            The species' name.

        Returns
        -------
        collection of str or None
            The outlets. None, the default, counts the unit itself as a way out.
        """
        return None

    def draws(self) -> Mapping[str, VarData]:
        """Declare the inlets whose mass flow this unit sets, as a furnace does.

        Returns
        -------
        mapping of str to pyomo.Var
            For each such port, the variable that sets its flow.
        """
        return {}

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        return create_stream_table_dataframe(self.ports(), time_point=time_point)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        own = (v for v in self.component_objects(pyo.Var, descend_into=False) if not v.is_indexed())
        return {"vars": {v.local_name.replace("_", " ").capitalize(): v for v in own if not v.fixed}}

    def feed_inputs(self) -> list[VarData]:
        """List the inlet variables that an upstream unit decides.

        Returns
        -------
        list of pyomo.Var
            By default, the states of the ports from `add_inlet`.
        """
        return self._feed

    def usual_inputs(self) -> list[VarData]:
        """List the other variables that are fixed for the first solve. With the feed they leave no degree of freedom.

        Returns
        -------
        list of pyomo.Var
            By default, the inputs and whatever was passed to `hold`.
        """
        return self._held

    def estimate(self) -> None:
        """Give the free variables starting values. The feed and the usual inputs are fixed."""

    def estimate_upstream(self) -> None:
        """Give a starting value to an inlet's pressure that follows from an outlet's."""

    def is_warm(self) -> bool:
        """Tell whether the free variables hold an earlier solution.

        Returns
        -------
        bool
            If true, `initialize` tries that solution before `estimate`.
        """
        return False

    def initialize_build(self, *_: object, **__: object) -> None:
        """Solve from the usual inputs, and then move to whatever the user fixed instead. `initialize()` calls this.

        Raises
        ------
        InputError
            If the variables that were fixed are not as many as the usual inputs that were freed.
        SolveError
            If no solution was found. The unit is then left as it was.
        """
        initialize_unit(self)


def state_of(port: Any) -> Any:
    """Find the state of the stream at a port, or None if the port carries no stream."""
    temperature = port.vars.get("temperature")
    return None if temperature is None else next(iter(temperature.values())).parent_block()


def enthalpy_of(states: Sequence[Any]) -> Any:
    return sum(state.get_enthalpy_flow_terms() for state in states)


def state_variables(state: Any) -> list[Any]:
    return [*state.flow_mol_comp.values(), state.temperature, state.pressure]
