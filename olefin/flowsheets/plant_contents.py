"""What a built plant holds, to look up by name. Nothing here solves or changes it."""

import threading
from dataclasses import dataclass
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.limits import Limits, read_limits
from olefin.flowsheets.money.economics import Economics
from olefin.flowsheets.money.trades import Traded
from olefin.flowsheets.quantities import Quantities
from olefin.flowsheets.registry import BUILT_IN_TYPES, given_type
from olefin.flowsheets.specification import Feed, Furnace, Header, PlantSpec, Product
from olefin.messages import Notice, listing
from olefin.plant_data.price_reading import TERMS, Basis
from olefin.plant_data.prices import Price
from olefin.solvers.turns import alone
from olefin.unit_models.declarations import Quantity, Role


@dataclass(frozen=True)
class Index:
    """The parts of a plant that a change of prices or limits replaces for the length of a study."""

    spec: PlantSpec
    quantities: Quantities
    inputs: dict[str, Quantity]
    limits: Limits


class PlantContents:
    """The part of `Plant` that looks up its quantities, units, limits and prices.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        The Pyomo model.
    network : Network
        The units and pipes, for olefin's own use.
    units : dict
        Each running unit's Pyomo block, by name.
    """

    # `Plant` sets these as it is built.
    model: pyo.ConcreteModel
    network: Network
    units: dict[str, pyo.Block]
    _description: Description
    _economics: Economics
    _money: dict[str, Any]
    _own_index: Index
    _restated: dict[int, Index]  # by thread, so that no other sees a study's prices and limits

    @staticmethod
    def _indexed(spec: PlantSpec, quantities: Quantities) -> Index:
        present = (name for name in quantities.eager if quantities[name].expression is not None)
        inputs = {name: quantities[name] for name in present if quantities[name].is_input}
        return Index(spec, quantities, inputs, read_limits(spec, quantities))

    @property
    def _index(self) -> Index:
        return self._restated.get(threading.get_ident(), self._own_index)

    def __repr__(self) -> str:
        line_up = ", ".join(f"{name}: {furnace.header}" for name, furnace in self.furnaces.items())
        return f"<Plant '{self.name}' ({line_up})>"

    def __getitem__(self, name: str) -> NumericValue:
        if (expression := self.quantities.known(name).expression) is None:
            raise InputError(f"'{name}' does not exist in this line-up")
        return expression

    @property
    def spec(self) -> PlantSpec:
        """The checked description, in SI, for olefin's own use. `spec.tables` has the plant file's tables."""
        return self._index.spec

    @property
    def name(self) -> str:
        """The plant's name, as results and the run store show it."""
        return self.spec.tables.name

    @property
    def currency(self) -> str:
        """The label of all money, such as "USD"."""
        return self.spec.tables.currency

    @property
    def quantities(self) -> Quantities:
        """Each `Quantity` that can be tagged, limited or reported, by name. Its `expression` is in SI."""
        return self._index.quantities

    @property
    def limits(self) -> Limits:
        """A tuple of each `Limit`, in SI: the description's, and then those that the units set."""
        return self._index.limits

    @property
    @alone()
    def prices(self) -> dict[str, float]:
        """Each price that the model has now, per tonne or MWh. For a price with tiers it is the first tier's."""
        return self.model.fs.price.extract_values()

    @property
    @alone()
    def contracts(self) -> dict[str, Price]:
        """Each price that the model has now, with its tiers and its take-or-pay, by name."""
        return {name: self._economics.price(name) for name in self.model.fs.price}

    @property
    def trades(self) -> dict[str, Traded]:
        """What is bought or sold at each price, by the price's name."""
        return self._economics.traded

    def price_basis(self, name: str) -> Basis:
        """Find what a price is for, which is needed to read it in another unit.

        Parameters
        ----------
        name : str
            The price's name, such as "ethane".

        Returns
        -------
        Basis
            Whether it is per tonne or MWh, with the currency and what is known of the material.
        """
        return self._economics.basis(name, self.spec)

    @property
    @alone()
    def warnings(self) -> list[str]:
        """Doubts about the description, such as a price that nothing uses. Every result repeats these."""
        warnings, unused = list(self.spec.warnings), self._economics.unused_prices(self.spec)
        for name, unit in self.units.items():
            warnings += [Notice(f"{name}: {words}.", "unit", name) for words in unit.warnings()]
        if unused:
            words = f"Nothing is bought or sold at these prices, so check their names: {listing(unused)}."
            warnings.append(Notice(words, "unused_price"))
        return warnings

    @property
    def money(self) -> list[str]:
        """The keys of the changes that affect only the profit, such as "prices.ethane"."""
        return [*self._money, *(f"prices.{name}.{term}" for name in self.model.fs.price for term in TERMS)]

    @property
    def feeds(self) -> dict[str, Feed]:
        """Each fresh feed, by name."""
        return self.spec.feeds

    @property
    def headers(self) -> dict[str, Header]:
        """Each header, by name, whether or not a furnace draws from it."""
        return self.spec.headers

    @property
    def furnaces(self) -> dict[str, Furnace]:
        """Each furnace, by name, whether or not it runs."""
        return self.spec.furnaces

    @property
    def products(self) -> dict[str, Product]:
        """Each product, by name."""
        return self.spec.products

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The running members of each group: `furnaces`, each `HEADER_furnaces`, and the description's own."""
        return self.spec.groups

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A NetworkX graph of the running units, each with a `type`, and the pipes, with `outlet` and `inlet`."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((name, {"type": unit.type_name}) for name, unit in self.network.specs.items())
        for source, target in self.network.pipes:
            graph.add_edge(source.unit, target.unit, outlet=source.port, inlet=target.port)
        return graph

    @property
    def description(self) -> dict[str, Any]:
        """A copy of the mapping that the plant was built from, which `Plant` takes to build it again.

        A kinetics file has its full path, and a feed's analysis is given as numbers.
        """
        return self._description.portable()

    @property
    def unit_types(self) -> dict[str, type]:
        """The plant's types of unit that are not built in, by name."""
        names = dict.fromkeys(unit.type_name for unit in self.spec.units.values())
        return {
            name: given_type(name, self._description.types) for name in names if name not in BUILT_IN_TYPES
        }

    def has(self, name: str) -> bool:
        """Tell whether a quantity exists in this line-up.

        Parameters
        ----------
        name : str
            The quantity's name, such as "F1.feed_flow".

        Returns
        -------
        bool
            False for an unknown name, and for a quantity of a unit that is not running.
        """
        return name in self.quantities and self.quantities[name].expression is not None

    def inputs(self, role: Role | None = None) -> dict[str, Quantity]:
        """List the quantities that specify the plant.

        Parameters
        ----------
        role : str, optional
            Keep only the inputs with this role of `Input`, such as "set_point". By default all are kept.

        Returns
        -------
        dict of str to Quantity
            The inputs by name.
        """
        inputs = self._index.inputs
        return inputs if role is None else {n: q for n, q in inputs.items() if q.rule and q.rule.role == role}

    def members(self, name: str) -> list[str]:
        """Expand the name of a group's input to the names of its members' inputs.

        Parameters
        ----------
        name : str
            A group's input, such as "furnaces.feed_flow". A single unit's input stands for itself.

        Returns
        -------
        list of str
            The inputs' names. A furnace's load is left out if it is a result of its header's balance.

        Raises
        ------
        InputError
            If the name is no input of this plant.
        """
        (owner, _, key), inputs = name.partition("."), self.inputs()
        members = [f"{member}.{key}" for member in self.groups.get(owner, [owner])]
        members = [member for member in members if member not in self.spec.following]
        if not members or not all(member in inputs for member in members):
            shared = (
                f"{g}.{q.key}" for q in inputs.values() for g, own in self.groups.items() if q.owner in own
            )
            raise InputError(f"'{name}' is not an input of this plant{suggestion(name, [*inputs, *shared])}")
        return members
