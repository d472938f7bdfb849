"""The plant that the studies take: its flowsheet, quantities, tags, limits and prices."""

import math
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
from idaes.core.util.misc import add_object_reference

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.blocks import empty_flowsheet
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.building.structure import check_structure
from olefin.flowsheets.changes import Change, Vocabulary, idle_changes, inputs_set_by, read_changes
from olefin.flowsheets.edits import AsBuilt
from olefin.flowsheets.files.analyses import gathered
from olefin.flowsheets.files.description import Description, read_plant_file
from olefin.flowsheets.files.format1 import as_fingerprint
from olefin.flowsheets.files.price_terms import with_whole_prices
from olefin.flowsheets.limits import Limits, read_limits
from olefin.flowsheets.money.economics import Economics
from olefin.flowsheets.money.trades import Traded
from olefin.flowsheets.quantities import Quantities
from olefin.flowsheets.registry import BUILT_IN_TYPES, UnitTypes, given_type, named_types
from olefin.flowsheets.simulator import Simulator
from olefin.flowsheets.specification import Feed, Furnace, Header, PlantSpec, Product
from olefin.flowsheets.tags import check_tags, read_tags
from olefin.messages import Notice, listing
from olefin.plant_data.price_reading import TERMS, Basis
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at, dotted
from olefin.solvers.compile.model_cache import expect_freed, unchanged
from olefin.solvers.quiet import undisturbed
from olefin.solvers.record import log
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import simulating
from olefin.solvers.turns import alone
from olefin.unit_models.declarations import Quantity, Role


class Study(NamedTuple):
    """A plant that stands solved. Changes to its layout make it another than the one asked, with no state."""

    plant: "Plant"
    state: Any
    change: Change


@dataclass(frozen=True)
class _Index:
    """All that a change of numbers may replace for the length of a study."""

    spec: PlantSpec
    quantities: Quantities
    inputs: dict[str, Quantity]
    limits: Limits


class Plant:
    """An ethylene plant, built and ready for any study.

    `plant["F1.feed_flow"]` is a quantity of the Pyomo model, in SI. `plant.model.fs` holds the physics. A
    constraint added to `plant.model` itself is a limit, which only optimisation obeys.

    Parameters
    ----------
    description : mapping
        The keys of a plant file. Without `format`, they are those of format 1.
    source : str or path, optional
        What messages call it. A kinetics file or a feed's analysis is looked for in its folder.
    unit_types : optional
        The user's own types of unit: classes by name, or a list of classes, modules or modules' names.

    Attributes
    ----------
    model : pyomo.ConcreteModel
    units : dict
        Each running unit's Pyomo block, by name.
    tags : dict
        Each meter's `quantity`, `unit` and `uncertainty`.

    Raises
    ------
    InputError
        If the description cannot be built. The message names the place and the cause.
    """

    @alone()
    def __init__(
        self,
        description: Mapping[str, Any],
        source: str | os.PathLike[str] = "the plant",
        unit_types: UnitTypes = None,
    ) -> None:
        self.source, self.folder = str(source), Path(source).parent.absolute()
        self._restated: dict[int, _Index] = {}  # by thread, so that no other sees a study's prices and limits
        log.info("building %s", source)
        with at(source), undisturbed():
            self._description = Description.of(
                description, self.folder, named_types(unit_types)
            ).with_analyses()
            self._built_spec = spec = self._description.read()
            self.model = empty_flowsheet(spec.mechanism)
            fs = self.model.fs
            self.network = Network(fs, fs.gas, spec.graph, spec.tables.cooling_water)
            self.units: dict[str, Any] = self.network.units
            add_object_reference(fs, "furnace", {name: self.units[name].furnace for name in spec.running})
            self._economics = Economics(self.network, spec)
            check_structure(self.network, spec)
            self._own_index = self._indexed(spec, Quantities(self.network, spec, self._economics))
            self.tags = read_tags(spec.tables, self.quantities)
            self.simulator = Simulator(self)
            self.simulator.check(self.values())
            variables = [quantity.expression for quantity in self.inputs().values()]
            self._money = self._economics.stated(spec)
            self._as_built = AsBuilt(self.model, variables, self._economics.numbers)
        expect_freed(self.model, variables)

    @staticmethod
    def _indexed(spec: PlantSpec, quantities: Quantities) -> _Index:
        present = (name for name in quantities.eager if quantities[name].expression is not None)
        inputs = {name: quantities[name] for name in present if quantities[name].is_input}
        return _Index(spec, quantities, inputs, read_limits(spec, quantities))

    @property
    def _index(self) -> _Index:
        return self._restated.get(threading.get_ident(), self._own_index)

    def __repr__(self) -> str:
        line_up = ", ".join(f"{name}: {furnace.header}" for name, furnace in self.furnaces.items())
        return f"<Plant '{self.name}' ({line_up})>"

    def __getitem__(self, name: str) -> Any:
        if (expression := self.quantities.known(name).expression) is None:
            raise InputError(f"'{name}' does not exist in this line-up")
        return expression

    @property
    def spec(self) -> PlantSpec:
        """The description, checked and in SI. `spec.tables` has such tables as `data`, `online` and `schedule`."""
        return self._index.spec

    @property
    def name(self) -> str:
        """As results and the run store show it."""
        return self.spec.tables.name

    @property
    def currency(self) -> str:
        """The label of all money."""
        return self.spec.tables.currency

    @property
    def quantities(self) -> Quantities:
        """All that can be tagged, limited or reported, by name. Each has a `kind` and an `expression` in SI."""
        return self._index.quantities

    @property
    def limits(self) -> Limits:
        """The description's limits and the units' own, in SI."""
        return self._index.limits

    @property
    @alone()
    def prices(self) -> dict[str, float]:
        """Each price as the model has it now, per tonne or MWh. Of one with tiers, this is the first tier's."""
        return self.model.fs.price.extract_values()

    @property
    @alone()
    def contracts(self) -> dict[str, Price]:
        """Each price as the model has it now, with its tiers and its take-or-pay."""
        return {name: self._economics.price(name) for name in self.model.fs.price}

    @property
    def trades(self) -> dict[str, Traded]:
        """By the name of its price, all that is traded: its `amount`, its `sign` and its `price`."""
        return self._economics.traded

    def price_basis(self, name: str) -> Basis:
        """What is needed to read the price of this `name` in any unit."""
        return self._economics.basis(name, self.spec)

    @property
    @alone()
    def warnings(self) -> list[str]:
        """What is doubtful about the description. Every result repeats these."""
        warnings, unused = list(self.spec.warnings), self._economics.unused_prices(self.spec)
        for name, unit in self.units.items():
            warnings += [Notice(f"{name}: {words}.", "unit", name) for words in unit.warnings()]
        if unused:
            words = f"Nothing is bought or sold at these prices, so check their names: {listing(unused)}."
            warnings.append(Notice(words, "unused_price"))
        return warnings

    @property
    def money(self) -> list[str]:
        """The keys of the changes that act on the profit alone."""
        return [*self._money, *(f"prices.{name}.{term}" for name in self.model.fs.price for term in TERMS)]

    @property
    def feeds(self) -> dict[str, Feed]:
        """Each fresh feed, with the names of its `flow` and its `price`."""
        return self.spec.feeds

    @property
    def headers(self) -> dict[str, Header]:
        """Each header, with its `balance` feed and the `furnaces` that draw from it."""
        return self.spec.headers

    @property
    def furnaces(self) -> dict[str, Furnace]:
        """Each furnace, running or not, with its `header`, `allowed_headers` and `set_points`."""
        return self.spec.furnaces

    @property
    def products(self) -> dict[str, Product]:
        """Each product, with the names of its `flow` and its `price`, and whether it `is_sold`."""
        return self.spec.products

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The running members of `furnaces`, of each header's furnaces, and of the description's own groups."""
        return self.spec.groups

    @property
    def graph(self) -> nx.MultiDiGraph:
        """The running units, each with its `type`, and the pipes, each with its `outlet` and `inlet`."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((name, {"type": unit.type_name}) for name, unit in self.network.specs.items())
        for source, target in self.network.pipes:
            graph.add_edge(source.unit, target.unit, outlet=source.port, inlet=target.port)
        return graph

    @property
    def description(self) -> dict[str, Any]:
        """A copy of the mapping that it was built from. Kinetics have their full path, and analyses their numbers."""
        return self._description.portable()

    @property
    def unit_types(self) -> dict[str, type]:
        """The types of its units that are not built in, by name."""
        names = dict.fromkeys(unit.type_name for unit in self.spec.units.values())
        return {
            name: given_type(name, self._description.types) for name in names if name not in BUILT_IN_TYPES
        }

    def has(self, name: str) -> bool:
        """Whether the quantity of this `name` exists in this line-up."""
        return name in self.quantities and self.quantities[name].expression is not None

    def inputs(self, role: Role | None = None) -> dict[str, Quantity]:
        """The quantities that specify the plant, by name: all, or those with a `role` such as "set_point"."""
        inputs = self._index.inputs
        return inputs if role is None else {n: q for n, q in inputs.items() if q.rule and q.rule.role == role}

    def members(self, name: str) -> list[str]:
        """The inputs that a `name` stands for: itself, or for a group's, as "furnaces.feed_flow", each member's."""
        (owner, _, key), inputs = name.partition("."), self.inputs()
        members = [f"{member}.{key}" for member in self.groups.get(owner, [owner])]
        members = [member for member in members if member not in self.spec.following]
        if not members or not all(member in inputs for member in members):
            shared = (
                f"{g}.{q.key}" for q in inputs.values() for g, own in self.groups.items() if q.owner in own
            )
            raise InputError(f"'{name}' is not an input of this plant{suggestion(name, [*inputs, *shared])}")
        return members

    @alone()
    def values(self, state: Any = None) -> dict[str, float]:
        """Every input in SI: the plant's own, or as a `state` from `reconcile` has it."""
        own = {name: quantity.expression.value for name, quantity in self.inputs().items()}
        return own | self.reconciled(state)

    def initialize(self) -> None:
        """Solve `model` at its fixed inputs. The studies do this by themselves."""
        with simulating():
            if not self.simulator.is_solved:
                log.info("simulating %s from a cold start", self.source)
            self.simulator.solve()

    def edits(self) -> dict[str, str]:
        """The equations and constants of `model.fs` that were changed since it was built, by their Pyomo names."""
        with undisturbed():
            return self._as_built.of_physics()

    @alone()
    def fingerprint(self) -> dict[str, Any]:
        """All that a reconciled state rests on, edits of `model.fs` too. Prices, limits and capacities are not."""
        inputs = {
            n: q.expression.value for n, q in self.inputs().items() if q.rule and q.rule.role != "capacity"
        }
        return self.spec.physics | inputs | self.edits()

    @alone()
    def reconciled(self, state: Any) -> dict[str, float]:
        """The inputs that a `state` estimated, in SI. One that does not fit this plant as it stands is refused."""
        if state is None:
            return {}
        if getattr(state, "_plant_identity", None) is None:
            raise InputError(
                "the state must be the result of olefin.reconcile on a plant, or of olefin.load_state for a saved one"
            )
        then, now = as_fingerprint(state._plant_identity, self.spec), self.fingerprint()
        for name in (name for name in now | then if _differ(then.get(name), now.get(name))):
            raise InputError(
                f"{name} differs from the plant that the state was reconciled on; reconcile again, "
                "or leave the plant as it was and pass a new value in `changes`"
            )
        check_tags(self.tags, state)
        return state._inputs

    def refuse_edits(self, carrier: str) -> None:
        """Raise if `model` was edited, since the `carrier` that the message names takes only the description."""
        with undisturbed():
            name = self._as_built.first()
        if name:
            raise InputError(
                f"'{name}' was added to plant.model or changed there, and {carrier} would not have that; "
                "state it in the plant file, or undo it"
            )

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self, self._description)

    @alone()
    def spelling(self, key: str) -> str:
        """A change's `key` with its capitals and spaces mended. One that means nothing here is refused."""
        return key if key in self.inputs() else self._vocabulary.key(key)

    @alone()
    def change(self, changes: Mapping[str, Any] | None) -> Change:
        """Check `changes` such as {"F1.steam_ratio": 0.28, "prices.ethane": 320}, without making them."""
        if changes is not None and not isinstance(changes, Mapping):
            raise InputError(
                f"the changes must be a mapping from keys to values, not a {type(changes).__name__}"
            )
        given = {key: value for key, value in (changes or {}).items() if not _is_table(value)}
        given |= dotted({key: value for key, value in (changes or {}).items() if _is_table(value)})
        given = with_whole_prices(gathered(given))
        spelt = {self.spelling(str(key)): value for key, value in given.items()}
        if len(spelt) < len(given):
            raise InputError("two of its keys differ only in spelling")
        change = read_changes(self, self._description, spelt) if spelt else Change(self.spec)
        if "kinetics" not in spelt and change.spec.mechanism.digest != self.spec.mechanism.digest:
            raise InputError(f"{self.source}: its kinetics file has changed since it was loaded")
        return change

    @alone()
    def variant(self, changes: Mapping[str, Any], state: Any = None) -> "Plant":
        """Build another plant from this one's description.

        Parameters
        ----------
        changes : mapping
            Values by key, such as {"F6.header": "gas"}. They may add units.
        state : Reconciliation, optional
            Each input that remains, and that no change sets, takes this state's value, or else this plant's.

        Returns
        -------
        Plant
            It holds those values as its own, so study it without a state.
        """
        self.refuse_edits("a plant that is built again")
        values, description = self.values(state), self._description
        variant = Plant(description.changed(changes).portable(), self.source, description.types)
        if "kinetics" not in changes and variant.spec.mechanism.digest != self.spec.mechanism.digest:
            raise InputError(f"{self.source}: its kinetics file has changed since it was loaded")
        kinds = {name: quantity.kind for name, quantity in variant.inputs().items()}
        values = {
            name: value for name, value in values.items() if kinds.get(name) == self.quantities[name].kind
        }
        variant.simulator.take(values | inputs_set_by(description.by_file_key(changes), variant.spec))
        return variant

    def copy_of(self, unit: str, name: str, **keys: Any) -> dict[str, Any]:
        """The changes for `variant` that add a copy of a `unit` under another `name`, with other `keys`."""
        spec = self.spec.units[unit]
        entry = {**spec.layers[-1][1], **keys}
        if "format" in self._description.content:
            outlets = [
                target for source, target in self.spec.tables.pipes if source in (unit, f"{unit}.outlet")
            ]
            return {
                f"units.{name}": {"type": spec.type_name, **entry, **({"to": outlets[0]} if outlets else {})}
            }
        return {f"furnaces.{name}": entry}

    def drop_move_limits(self) -> None:
        """Take away the limits on how far one optimisation may move, as a schedule does for its own plants."""
        kept = Limits(limit for limit in self._own_index.limits if limit.side != "move")
        self._own_index = replace(self._own_index, limits=kept)

    @contextmanager
    def restated(self, change: Change) -> Iterator[None]:
        """The plant with the prices and limits of a `change` that keeps its layout. No input is moved."""
        if (spec := change.spec) is self.spec:
            yield
            return
        outer, quantities, stated = self._restated, self.quantities, self._economics.stated(spec)
        # A price that the change leaves alone keeps any value that the user gave it on the model.
        new = {
            key: value
            for key, value in stated.items()
            if self._description.file_keys(key)[0] in change.keyed or value != self._money[key]
        }
        try:
            with self._economics.priced(new):
                if any(
                    name not in quantities and name not in stated for name in spec.settings
                ):  # a new capacity
                    quantities = Quantities(self.network, spec, self._economics)
                self._restated = {threading.get_ident(): self._indexed(spec, quantities)}
                yield
        finally:
            self._restated = outer

    @contextmanager
    def study(
        self,
        state: Any = None,
        changes: Mapping[str, Any] | None = None,
        *,
        free: Sequence[str] = (),
        may_reshape: bool = False,
    ) -> Iterator[Study]:
        """Hold the model solved, for one thread at a time, and put all of it back afterwards.

        Parameters
        ----------
        state : Reconciliation, optional
            The values to solve at. By default they are the plant's own.
        changes : mapping, optional
            Inputs, results to hold, prices, limits or options, by key. Only an option builds another plant.
        free : list of str
            The inputs, or groups' inputs, that move to reach the results among `changes`.
        may_reshape : bool
            Whether the caller may add or deactivate components, which it must undo itself.

        Yields
        ------
        Study
            Its `plant` is the one that stands solved.
        """
        with alone():
            change, reconciled = self.change(changes), self.reconciled(state)
            if change.layout:
                variant = self.variant(change.keyed, state)
                with variant.study(may_reshape=may_reshape):
                    variant.simulator.move(change.held, free)
                    yield Study(variant, None, change)
                return
            if not self.simulator.is_solved:
                self.simulator.check(self.values() | reconciled | change.values)
                self.initialize()
            frozen = nullcontext() if may_reshape else unchanged(self.model, self.model.fs)
            with undisturbed(), frozen, self.restated(change):
                targets = reconciled | {name: x for name, x in change.values.items() if name in self.inputs()}
                if changes:
                    self.simulator.check(self.values() | targets)
                self.initialize()
                with restoring(variables_of(self.model)):
                    if targets and not (state is not None and self.simulator.recall("reconciled", targets)):
                        self.simulator.move(targets)
                    if change.held or free:
                        self.simulator.move(change.held | change.values, free)
                    yield Study(self, state, change)

    @alone()
    def idle_changes(self, change: Change, moved: Sequence[str] = ()) -> list[str]:
        """Warnings on what a `change` set in vain. `moved` are the inputs that an optimiser moves anyway."""
        return list(idle_changes(self, change, moved))


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not value.keys() <= {"value", "sigma"}


def load_plant(
    path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None, unit_types: UnitTypes = None
) -> Plant:
    """Read a plant file of any format, and build the plant.

    Parameters
    ----------
    path : str or path
        The plant file.
    changes : mapping, optional
        Values that replace the file's, by key, as in {"prices.propane": 420, "F1.steam_ratio": 0.28}.
    unit_types : optional
        The user's own types of unit: classes by name, or a list of classes, modules or modules' names.

    Raises
    ------
    InputError
        If the file cannot be read or built. The message names the place and the cause.
    """
    content = read_plant_file(path)
    with at(path):
        content = Description(content).changed(changes or {}).content
    return Plant(content, path, unit_types)


def _differ(then: Any, now: Any) -> bool:
    """Another release may round the conversion of a unit differently."""
    if isinstance(then, float) and isinstance(now, float):
        return not math.isclose(then, now, rel_tol=1e-13)
    return bool(then != now)
