"""A perfect split of species among outlets."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.errors import InputError, suggestion
from olefin.messages import listing
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.species import STANDARD_TEMPERATURE, Species
from olefin.properties.variables import add_variable, u
from olefin.unit_models.declarations import Input, Quantities, Quantity, Trade
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit

Splitter: Any
Routes = dict[str, tuple[str, str]]  # each species' outlet, and what it is there

_CARBONS = re.compile(r"C(\d+)(\+?)")
_BY_NAME, _BY_CARBONS = (
    2000,
    1000,
)  # the ranks of such claims, above any range's, which is its least carbon number


class PerfectSplit(PlantUnit):
    """The base of the perfect splits. The outlets are ideal gases at 298.15 K, so `heat_duty` has no latent heat."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("liquid_feed", ConfigValue(False, bool))
    CONFIG.declare("recycles", ConfigValue((), tuple, description="The outlets that return to the furnaces"))

    inputs = {
        "fuel_per_recycle": Input(
            units.MASS_RATIO, 0.0, (0, 100), "price", "fuel gas charged for what it sends back to a header"
        )
    }
    phase_option = "liquid_feed"
    is_explicit = True

    def add_split(self, ports: Collection[str], routes: Routes) -> None:
        """Add the outlets and their balances. Any hydrogenation draws its hydrogen from the outlet that H2 takes."""
        species, inlet = self.gas.species, self.add_inlet("inlet", self.config.liquid_feed)
        self._routes, entering = routes, inlet.flow_mol_comp
        outlets = {port: self.add_outlet(port) for port in ports}
        for state in outlets.values():
            self.hold(state.temperature, STANDARD_TEMPERATURE)
            self.hold(state.pressure, 8e5)
        add_variable(
            self, "hydrogen_used", units=u.mol / u.s, start=10, doc="hydrogen taken by hydrogenation"
        )
        self.add_heat("heat_duty", "net heat added")
        taken = {
            j: (species[product].elements["H"] - species[j].elements["H"]) / 2
            for j, (_, product) in routes.items()
        }
        self.hydrogenation = pyo.Constraint(
            expr=self.hydrogen_used == sum(taken[j] * entering[j] for j in species)
        )

        @self.Constraint(list(outlets), list(species))
        def split(b: Any, port: str, j: str) -> Any:
            arriving = sum(entering[k] for k, route in routes.items() if route == (port, j))
            used = b.hydrogen_used if (port, j) == routes["H2"] else 0
            return outlets[port].flow_mol_comp[j] == arriving - used

        leaving = sum(
            self.gas.enthalpy_flow({j: outlets[port].flow_mol_comp[j]}, outlets[port].temperature)
            for port, j in dict.fromkeys(routes.values())
        )
        self.energy_balance = pyo.Constraint(expr=self.heat_duty == leaving - inlet.get_enthalpy_flow_terms())

    def quantities(self) -> Quantities:
        return {"heat_duty": Quantity(units.POWER, self.heat_duty, is_reported=False)}

    def _fuel(self) -> Any:
        return self.fuel_per_recycle * sum(self.stream(port).flow_mass for port in self.config.recycles)

    def trades(self) -> Iterator[Trade]:
        if self.config.recycles:
            yield Trade("recovery_fuel", "fuel_gas", -self._fuel(), "t")

    def energy_bought(self) -> Any:
        return self._fuel() * self.gas.methane_heating_value if self.config.recycles else 0

    def exits(self, inlet: str, species: str) -> Collection[str] | None:
        port, product = self._routes[species]
        return [port] if product == species else None

    def estimate(self) -> None:
        define(self.hydrogenation, self.split, self.energy_balance)


@declare_process_block_class("Splitter")
class SplitterData(PerfectSplit):
    """Sends each species whole to one outlet, as a gas at 25 degC and 8 bar. It needs only its inlet."""

    class Options(Section):
        outlets: dict[str, list[str] | Literal["rest"]] = Field(
            min_length=1,
            description="each outlet's species. `C4` is every hydrocarbon with four carbons that no outlet names, "
            '`C5+` those with five or more, and `"rest"` all that is left',
        )

    options: Options

    def build(self) -> None:
        super().build()
        outlets = self.options.outlets
        self.add_split(outlets, {j: (port, j) for j, port in _outlets_of(outlets, self.gas.species).items()})


def _outlets_of(outlets: Mapping[str, Any], species: Mapping[str, Species]) -> dict[str, str]:
    """Give each species its outlet. Its own name outranks a carbon number, then a range of them, then the rest."""
    claims: dict[str, dict[float, str]] = {j: {} for j in species}
    for port, names in outlets.items():
        for name in [None] if names == "rest" else names:
            rank, members = _members(name, species, f"outlets.{port}")
            for j in members:
                if (other := claims[j].setdefault(rank, port)) != port:
                    raise InputError(f"outlets: {name or 'the rest'} goes to both {other} and {port}")
    if left := [j for j, own in claims.items() if not own]:
        raise InputError(f'outlets: no outlet takes {listing(left)}; give one of them as "rest"')
    return {j: own[max(own)] for j, own in claims.items()}


def _members(name: str | None, species: Mapping[str, Species], place: str) -> tuple[float, list[str]]:
    if name is None:
        return -1, list(species)
    if name in species:
        return _BY_NAME, [name]
    if not (match := _CARBONS.fullmatch(name)):
        raise InputError(f"{place}: unknown species '{name}'{suggestion(name, [*species, 'C4', 'C5+'])}")
    least, is_range = int(match[1]), bool(match[2])
    carbons = {
        j: entry.elements["C"] for j, entry in species.items() if entry.is_fuel and entry.elements["C"]
    }
    return least if is_range else _BY_CARBONS, [
        j for j, n in carbons.items() if n == least or (is_range and n > least)
    ]
