"""The cracking coil: steady plug flow of an ideal gas, heated by a firebox at one temperature.

The equations and the effective parameters follow de Jesus (2011), chapter III. See docs/units.md.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, get_args

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In, PositiveFloat
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError
from olefin.properties.variables import Term, add_pressure, add_temperature, add_variable, u
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.scaling import set_longest_step
from olefin.solvers.square.cascade import mark_cascade
from olefin.unit_models.cracking.coil_coking import add_coking, estimate_coking, without_forecast
from olefin.unit_models.cracking.coil_geometry import PUBLISHED_COIL, TubeSection, mesh
from olefin.unit_models.cracking.coil_heating import (
    BOUNDS,
    PARAMETERS,
    HeatTransfer,
    add_heating,
    film_coefficient,
)
from olefin.unit_models.cracking.coil_kinetics import add_kinetics
from olefin.unit_models.cracking.coil_start import holds_profile, start_coil
from olefin.unit_models.plant_unit import PlantUnit

Coil: Any

COIL_CONFIG = PlantUnit.CONFIG()
COIL_CONFIG.declare("sections", ConfigValue(PUBLISHED_COIL, tuple, description="TubeSections in flow order"))
COIL_CONFIG.declare("refinement", ConfigValue(1.0, PositiveFloat, description="2 halves the mesh's elements"))
COIL_CONFIG.declare("coking", ConfigValue(None, description="A CokingRate, to forecast the end of the run"))
COIL_CONFIG.declare(
    "heat_transfer",
    ConfigValue("effective", In(get_args(HeatTransfer)), description="`physical` gives a metal temperature"),
)


@declare_process_block_class("Coil")
class CoilData(PlantUnit):
    """A cracking coil: steady plug flow of an ideal gas, heated by a firebox at one temperature.

    Fix the inlet's flows and temperature, the outlet's pressure, and either the outlet's or the firebox's
    temperature. Its IDAES options are `sections`, each a `TubeSection`, by default those of the published coil;
    `refinement`, where 2 halves the mesh's elements; `coking`, a `CokingRate` with which it forecasts the end of
    the run; and `heat_transfer`, "effective" by default or "physical".

    The methods take a point `k` of the mesh. The inlet is point 0, and `mesh[k].position` is any other's distance
    from it in m.

    Attributes
    ----------
    firebox_temperature : pyomo.Var
        As a thermocouple in the firebox reads, in K.
    heat_duty : pyomo.Var
        The heat taken up, in W.
    pressure_drop : pyomo.Expression
        From inlet to outlet, in Pa.
    coke_thickness : pyomo.Var
        In m, where a section's `coke_share` is 1.
    """

    CONFIG = COIL_CONFIG()

    def build(self) -> None:
        super().build()
        if not any(section.heated for section in self.config.sections):
            raise InputError(f"'{self.name}' needs at least one heated section")
        self.is_physical = self.config.heat_transfer == "physical"
        self.mesh = mesh(self.config.sections, self.config.refinement)
        self.points = pyo.Set(initialize=list(self.mesh))
        self.heated_points = pyo.Set(initialize=[k for k in self.mesh if self.section_at(k).heated])
        self.add_stream("inlet").temperature.set_value(920)
        self.add_stream("outlet").temperature.set_value(1100)
        for name, (value, units, doc) in PARAMETERS[self.config.heat_transfer].items():
            bounds = BOUNDS.get(name, (0, None)) if self.is_physical else (0, None)
            add_variable(self, name, units=units, start=value, bounds=bounds, doc=doc, fixed=True)
        self._add_tubes()
        self._add_states()
        add_kinetics(self)
        self._add_energy_balance()
        firebox = add_heating(self)
        self._add_momentum_balance()
        if self.config.coking:
            add_coking(self, self.config.coking)
        outlet = [self.outlet_state, self.outlet_flow, self.outlet_temperature, self.outlet_pressure]
        mark_cascade(self, ends=[self.inlet_state, *firebox, *outlet])

    def section_at(self, k: int) -> TubeSection:
        """Find the tube section in which a point lies.

        Parameters
        ----------
        k : int
            A point after the inlet.

        Returns
        -------
        TubeSection
            The section.
        """
        return self.config.sections[self.mesh[k].section]

    def flow_at(self, k: int, j: str) -> NumericValue:
        """Give one species' flow at a point.

        Parameters
        ----------
        k : int
            The point.
        j : str
            The species.

        Returns
        -------
        pyomo.Var
            In mol/s.
        """
        reacts = k and j in self.gas.mechanism.reacting
        return self.flow[k, j] if reacts else self.stream("inlet").flow_mol_comp[j]

    def flows_at(self, k: int) -> dict[str, NumericValue]:
        """Give every species' flow at a point.

        Parameters
        ----------
        k : int
            The point.

        Returns
        -------
        dict of str to pyomo.Var
            In mol/s, by species.
        """
        return {j: self.flow_at(k, j) for j in self.gas.species}

    def temperature_at(self, k: int) -> NumericValue:
        """Give the gas's temperature at a point.

        Parameters
        ----------
        k : int
            The point.

        Returns
        -------
        pyomo.Var
            In K.
        """
        return self.temperature[k] if k else self.stream("inlet").temperature

    def pressure_at(self, k: int) -> NumericValue:
        """Give the gas's pressure at a point.

        Parameters
        ----------
        k : int
            The point.

        Returns
        -------
        pyomo.Var
            In Pa.
        """
        return self.pressure[k] if k else self.stream("inlet").pressure

    def slope(self, k: int, value_at: Callable[[int], Term]) -> NumericValue:
        """Differentiate a quantity along the coil, by collocation.

        Parameters
        ----------
        k : int
            A point after the inlet.
        value_at : callable
            Gives the quantity at any point.

        Returns
        -------
        Pyomo expression
            Its change over one metre.
        """
        return sum(factor * value_at(point) for point, factor in self.mesh[k].slope.items())

    def thickness_at(self, k: int) -> NumericValue:
        """Give the coke's thickness at a point.

        Parameters
        ----------
        k : int
            A point after the inlet.

        Returns
        -------
        Pyomo expression
            In m.
        """
        return self.section_at(k).coke_share * self.coke_thickness + self.coke_growth[k]

    # These take the open bore, so that the end of a run is forecast by the same laws.

    def flow_area(self, k: int, bore: Term) -> NumericValue:
        """Give the open cross-section of all the parallel tubes.

        Parameters
        ----------
        k : int
            A point after the inlet.
        bore : Pyomo expression
            The open bore there, in m.

        Returns
        -------
        Pyomo expression
            In m2.
        """
        return self.section_at(k).tubes * math.pi / 4 * bore**2

    def friction_factor(self, k: int, bore: Term) -> NumericValue:
        """Give Fanning's friction factor, for turbulent flow in a smooth tube.

        Parameters
        ----------
        k : int
            A point after the inlet.
        bore : Pyomo expression
            The open bore there, in m.

        Returns
        -------
        Pyomo expression
            0.046 Re^-0.2.
        """
        return 0.046 * (self.flow_mass / self.flow_area(k, bore) * bore / self.viscosity) ** -0.2

    def resistance(self, k: int, bore: Term) -> NumericValue:
        """Give the resistance to heat, 1/U, through the metal, the coke and the gas film.

        Parameters
        ----------
        k : int
            A heated point.
        bore : Pyomo expression
            The open bore there, in m.

        Returns
        -------
        Pyomo expression
            In m2 K/W, on the outside area.
        """
        outside, metal_bore = self.section_at(k).outside_diameter * u.m, self.section_at(k).metal_bore * u.m
        layers = (
            pyo.log(outside / metal_bore) / (2 * self.tube_conductivity)
            + pyo.log(metal_bore / bore) / (2 * self.coke_conductivity)
            + 1 / (bore * film_coefficient(self, k, bore))
        )
        return outside * layers / self.heat_transfer_factor

    def pressure_loss(self, k: int, bore: Term, volume_at: Callable[[int], Term]) -> NumericValue:
        """Give the pressure lost to acceleration, wall friction and bends.

        Parameters
        ----------
        k : int
            A point after the inlet.
        bore : Pyomo expression
            The open bore there, in m.
        volume_at : callable
            Gives the volume flow at any point, in m3/s.

        Returns
        -------
        Pyomo expression
            In Pa, over one metre.
        """
        section, loss = self.section_at(k), 2 * self.friction_factor(k, bore) * u.m / bore
        if radius := section.bend_radius:
            right_angles = section.length / radius / (math.pi / 2)
            loss += (0.7 + 0.35 * right_angles) * (0.051 + 0.19 * bore / (radius * u.m)) / (math.pi * radius)
        return (
            self.flow_mass / self.flow_area(k, bore) ** 2 * (self.slope(k, volume_at) + loss * volume_at(k))
        )

    def mach_squared_at(self, k: int, bore: Term, volume: Term, pressure: Term) -> NumericValue:
        """Give the square of the gas's speed over the isothermal speed of sound.

        Parameters
        ----------
        k : int
            A point after the inlet.
        bore : Pyomo expression
            The open bore there, in m.
        volume, pressure : Pyomo expression
            The volume flow in m3/s, and the pressure in Pa.

        Returns
        -------
        Pyomo expression
            The flow chokes as this nears 1.
        """
        return self.flow_mass / self.flow_area(k, bore) ** 2 * volume / pressure

    def heated_area(self, k: int) -> NumericValue:
        """Give the outside area of one metre of all the parallel tubes.

        Parameters
        ----------
        k : int
            A point after the inlet.

        Returns
        -------
        Pyomo expression
            In m2.
        """
        return self.section_at(k).tubes * math.pi * self.section_at(k).outside_diameter * u.m**2

    def _add_tubes(self) -> None:
        add_variable(self, "coke_thickness", units=u.m, start=0, typical=0.01, bounds=(0, None), fixed=True,
                     doc="coke thickness where a section's coke_share is 1")  # fmt: skip
        add_variable(self, "coke_growth", self.points, units=u.m, start=0, typical=0.01, fixed=True,
                     doc="coke on top of that, point by point")  # fmt: skip
        add_variable(self, "bore", self.points, units=u.m, start=0.1, bounds=(1e-4, None), doc="open bore")
        add_variable(self, "flow_mass", units=u.kg / u.s, start=10, bounds=(1e-9, None), doc="mass flow")
        self.total_mass = pyo.Constraint(expr=self.flow_mass == self.stream("inlet").flow_mass)

        @self.Constraint(self.points)
        def open_bore(b: Any, k: int) -> Any:
            return b.bore[k] == b.section_at(k).metal_bore * u.m - 2 * b.thickness_at(k)

    def _add_states(self) -> None:
        points, outlet, last = self.points, self.stream("outlet"), len(self.mesh)
        self.knots = pyo.Set(initialize=[0, *self.mesh])
        reacting = self.gas.mechanism.reacting
        add_variable(self, "flow", points, reacting, units=u.mol / u.s, start=0, typical=10, doc="molar flow")
        add_temperature(self, "temperature", points, start=1000, doc="gas temperature")
        set_longest_step(self.temperature, 20)
        add_pressure(self, "pressure", points, start=2e5, doc="gas pressure")
        add_variable(
            self, "flow_vol", self.knots, units=u.m**3 / u.s, start=20, bounds=(1e-9, None), doc="volume flow"
        )

        @self.Constraint(self.knots)
        def ideal_gas(b: Any, k: int) -> Any:
            return b.flow_vol[k] == b.gas.volume_flow(b.flows_at(k), b.temperature_at(k), b.pressure_at(k))

        leaving = self.flows_at(last)
        self.outlet_flow = pyo.Constraint(
            list(leaving), rule=lambda _, j: outlet.flow_mol_comp[j] == leaving[j]
        )
        self.outlet_temperature = pyo.Constraint(expr=outlet.temperature == self.temperature[last])
        self.outlet_pressure = pyo.Constraint(expr=outlet.pressure == self.pressure[last])

    def _add_energy_balance(self) -> None:
        heated = self.heated_points
        add_temperature(self, "firebox_temperature", start=1250, doc="as a thermocouple in the firebox reads")
        add_temperature(
            self, "wall_temperature", heated, start=1250, doc="mean temperature around the tube's outside"
        )
        add_variable(self, "heat_flux", heated, units=u.W / u.m**2, start=5e4, doc="heat flux on the outside")
        add_variable(self, "enthalpy_flow", self.knots, units=u.W, start=0, typical=1e6, doc="enthalpy flow")
        add_variable(self, "heat_duty", units=u.W, start=2e7, typical=1e6, doc="heat taken up by the coil")

        add_variable(self, "heat_capacity_flow", heated, units=u.W / u.K, start=3e4, doc="flow times cp")

        def heat_per_metre(k: int) -> Any:
            return self.heated_area(k) * self.heat_flux[k] if k in heated else 0

        @self.Constraint(self.knots)
        def enthalpy(b: Any, k: int) -> Any:
            return b.enthalpy_flow[k] == b.gas.enthalpy_flow(b.flows_at(k), b.temperature_at(k))

        @self.Constraint(
            self.points, doc="On enthalpy flow rather than temperature, so that energy closes exactly"
        )
        def energy_balance(b: Any, k: int) -> Any:
            return b.slope(k, b.enthalpy_flow.__getitem__) == heat_per_metre(k)

        @self.Constraint(heated)
        def heat_capacity(b: Any, k: int) -> Any:
            return b.heat_capacity_flow[k] == b.gas.heat_capacity_flow(b.flows_at(k), b.temperature[k])

        total = sum(self.mesh[k].weight * heat_per_metre(k) for k in heated)
        self.total_duty = pyo.Constraint(expr=self.heat_duty == total)

    def _add_momentum_balance(self) -> None:
        # The balance also has a supersonic root, which no coil reaches: the flow chokes first.
        add_variable(self, "mach_squared", self.points, units=None, start=0.05, typical=1, bounds=(None, 0.9),
                     doc="nearness to choked flow")  # fmt: skip
        drop = self.stream("inlet").pressure - self.stream("outlet").pressure
        self.pressure_drop = pyo.Expression(expr=drop)

        @self.Constraint(self.points)
        def momentum_balance(b: Any, k: int) -> Any:
            return b.slope(k, b.pressure_at) == -b.pressure_loss(k, b.bore[k], b.flow_vol.__getitem__)

        @self.Constraint(self.points)
        def mach_number(b: Any, k: int) -> Any:
            return b.mach_squared[k] == b.mach_squared_at(k, b.bore[k], b.flow_vol[k], b.pressure[k])

    def feed_inputs(self) -> list[Any]:
        return [*self.stream("inlet").flow_mol_comp.values(), self.stream("inlet").temperature]

    def usual_inputs(self) -> list[Any]:
        outlet = self.stream("outlet")
        coke = [self.coke_thickness, *self.coke_growth.values()]
        parameters = map(self.component, PARAMETERS[self.config.heat_transfer])
        return [outlet.temperature, outlet.pressure, *coke, *parameters, *self._held]

    def is_warm(self) -> bool:
        return holds_profile(self, self.stream("inlet"))

    def estimate(self) -> None:
        with without_forecast(self) if self.config.coking else nullcontext(), unchanged(self, self.kinetics):
            start_coil(self)
        if self.config.coking:
            estimate_coking(self)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = {"Heat duty": self.heat_duty, "Firebox temperature": self.firebox_temperature}
        return {"vars": shown, "exprs": {"Pressure drop": self.pressure_drop}}
