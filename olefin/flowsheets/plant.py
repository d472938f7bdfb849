"""The plant that the studies take: how it is built, changed, and held solved for a study."""

import math
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from idaes.core.util.misc import add_object_reference

from olefin.errors import InputError
from olefin.flowsheets.building.blocks import empty_flowsheet
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.building.structure import check_structure
from olefin.flowsheets.changes import Change, Vocabulary, idle_changes, inputs_set_by, read_changes
from olefin.flowsheets.edits import AsBuilt
from olefin.flowsheets.files.analyses import gathered
from olefin.flowsheets.files.description import Description, read_plant_file
from olefin.flowsheets.files.format1 import as_fingerprint
from olefin.flowsheets.files.price_terms import with_whole_prices
from olefin.flowsheets.limits import Limits
from olefin.flowsheets.money.economics import Economics
from olefin.flowsheets.plant_contents import PlantContents
from olefin.flowsheets.quantities import Quantities
from olefin.flowsheets.registry import UnitTypes, named_types
from olefin.flowsheets.simulator import Simulator
from olefin.flowsheets.tags import check_tags, read_tags
from olefin.plant_data.toml_file import at, dotted
from olefin.solvers.compile.model_cache import expect_freed, unchanged
from olefin.solvers.quiet import free_dropped_models, undisturbed
from olefin.solvers.record import log
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import simulating
from olefin.solvers.turns import alone

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation


class Study(NamedTuple):
    """A solved plant, as `Plant.study` yields it.

    Attributes
    ----------
    plant : Plant
        The plant whose model is solved. If the changes alter the layout, it is a new one.
    state : Reconciliation or None
        The state that was given. None for a new plant, which holds that state's values as its own.
    change : Change
        The checked changes, for olefin's own use.
    """

    plant: "Plant"
    state: "Reconciliation | None"
    change: Change


class Plant(PlantContents):
    """An ethylene plant, built and ready for any study.

    `plant["F1.feed_flow"]` is a quantity of the Pyomo model, in SI. `plant.model.fs` holds the physics. A
    constraint added to `plant.model` itself is a limit, which only optimisation obeys.

    Parameters
    ----------
    description : mapping
        The keys of a plant file. Without `format`, they are those of format 1.
    source : str or path, optional
        What messages call the plant. A kinetics file or a feed's analysis is looked for in this path's folder.
    unit_types : mapping or list, optional
        Your own types of unit: classes by name, or a list of classes, modules or modules' names.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        The Pyomo model.
    units : dict
        Each running unit's Pyomo block, by name.
    tags : dict
        Each meter by its tag, with the name of its `quantity`, and the `unit` and `uncertainty` of its readings.

    Raises
    ------
    InputError
        If the description cannot be built. The message names the place and the cause.
    """

    @alone()
    def __init__(
        self,
        description: Mapping[str, object],
        source: str | os.PathLike[str] = "the plant",
        unit_types: UnitTypes = None,
    ) -> None:
        self.source, self.folder = str(source), Path(source).parent.absolute()
        self._restated = {}
        log.info("building %s", source)
        free_dropped_models()
        with at(source), undisturbed():
            self._description = Description.of(
                description, self.folder, named_types(unit_types)
            ).with_analyses()
            self._built_spec = spec = self._description.read()
            self.model = empty_flowsheet(spec.mechanism)
            fs = self.model.fs
            self.network = Network(fs, fs.gas, spec.graph, spec.tables.cooling_water)
            self.units = self.network.units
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

    @alone()
    def values(self, state: "Reconciliation | None" = None) -> dict[str, float]:
        """Give the value of every input.

        Parameters
        ----------
        state : Reconciliation, optional
            Its estimates replace the plant's own values.

        Returns
        -------
        dict of str to float
            The values in SI, by name.

        Raises
        ------
        InputError
            If the state was reconciled on a different plant.
        """
        own = {name: quantity.expression.value for name, quantity in self.inputs().items()}
        return own | self.reconciled(state)

    def initialize(self) -> None:
        """Solve `model` at its fixed inputs. The studies do this by themselves.

        Raises
        ------
        SolveError
            If no steady state was found.
        """
        with simulating():
            if not self.simulator.is_solved:
                log.info("simulating %s from a cold start", self.source)
            self.simulator.solve()

    def edits(self) -> dict[str, str]:
        """Find the equations and constants of `model.fs` that have been changed since it was built.

        Returns
        -------
        dict of str to str
            A text that identifies each edit, by the Pyomo name of what was edited.
        """
        with undisturbed():
            return self._as_built.of_physics()

    @alone()
    def fingerprint(self) -> dict[str, Any]:
        """Describe all that a reconciled state depends on: the layout, the inputs and any edits of `model.fs`.

        Returns
        -------
        dict
            Plain values by name. Prices, limits and capacities are left out, since a state holds for any of those.
        """
        inputs = {
            n: q.expression.value for n, q in self.inputs().items() if q.rule and q.rule.role != "capacity"
        }
        return self.spec.physics | inputs | self.edits()

    @alone()
    def reconciled(self, state: "Reconciliation | None") -> dict[str, float]:
        """Check that a state belongs to this plant, and give the inputs that it estimated.

        Parameters
        ----------
        state : Reconciliation or None
            A result of `reconcile` or `load_state`.

        Returns
        -------
        dict of str to float
            The estimated inputs in SI, by name. It is empty without a state.

        Raises
        ------
        InputError
            If the plant's fingerprint, or a saved state's tags, differ from those that it was reconciled with.
        """
        if state is None:
            return {}
        if (identity := getattr(state, "_plant_identity", None)) is None:
            raise InputError(
                "the state must be the result of olefin.reconcile on a plant, or of olefin.load_state for a saved one"
            )
        then, now = as_fingerprint(identity, self.spec), self.fingerprint()
        for name in now | then:
            if _differ(then.get(name), now.get(name)):
                raise InputError(
                    f"{name} differs from the plant that the state was reconciled on; reconcile again, "
                    "or leave the plant as it was and pass a new value in `changes`"
                )
        check_tags(self.tags, state)
        return state._inputs

    def refuse_edits(self, carrier: str) -> None:
        """Check that `model` has no edits, before the plant is passed on as a description alone.

        Parameters
        ----------
        carrier : str
            What would lose the edits, as the message names it, such as "a worker".

        Raises
        ------
        InputError
            If anything was added to `model` or changed there.
        """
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
        """Correct the capitals and spaces in the key of a change.

        Parameters
        ----------
        key : str
            The key as it was typed, such as "f1.Steam ratio".

        Returns
        -------
        str
            The key as the plant spells it.

        Raises
        ------
        InputError
            If it names no price, limit, input, result or option of this plant.
        """
        return key if key in self.inputs() else self._vocabulary.key(key)

    @alone()
    def change(self, changes: Mapping[str, object] | None) -> Change:
        """Check changes without making them.

        Parameters
        ----------
        changes : mapping or None
            Values by key, such as {"F1.steam_ratio": 0.28, "prices.ethane": 320}.

        Returns
        -------
        Change
            The checked changes, for `restated` and `idle_changes`.

        Raises
        ------
        InputError
            If a key or a value cannot be used.
        """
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
    def variant(self, changes: Mapping[str, object], state: "Reconciliation | None" = None) -> "Plant":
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

        Raises
        ------
        InputError
            If the changed description cannot be built, or `model` has been edited.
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

    def copy_of(self, unit: str, name: str, **keys: object) -> dict[str, Any]:
        """Make the changes that add a copy of a unit, to pass to `variant`.

        Parameters
        ----------
        unit : str
            The name of the unit to copy.
        name : str
            The copy's name.
        **keys : object
            The options or inputs in which the copy differs.

        Returns
        -------
        dict
            The changes.
        """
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
        """Remove every `move` limit from this plant for good, as a schedule does for the plants that it builds."""
        kept = Limits(limit for limit in self._own_index.limits if limit.side != "move")
        self._own_index = replace(self._own_index, limits=kept)

    @contextmanager
    def restated(self, change: Change) -> Iterator[None]:
        """Give the plant other prices and limits for the length of a `with` block. No input is moved.

        Parameters
        ----------
        change : Change
            A result of `change` that keeps the layout.

        Yields
        ------
        None
            While the prices and limits are those of the change.
        """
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
        state: "Reconciliation | None" = None,
        changes: Mapping[str, object] | None = None,
        *,
        free: Sequence[str] = (),
        may_reshape: bool = False,
    ) -> Iterator[Study]:
        """Keep the model solved for the length of a `with` block, and restore it afterwards. Other threads wait.

        Parameters
        ----------
        state : Reconciliation, optional
            The values to solve at. By default they are the plant's own.
        changes : mapping, optional
            Inputs, results to hold, prices, limits or options, by key. Only an option builds another plant.
        free : list of str, optional
            The inputs, or groups' inputs, that move to reach the results among `changes`.
        may_reshape : bool, optional
            Whether the caller may add or deactivate components, which it must undo itself.

        Yields
        ------
        Study
            Its `plant` is the one that is solved.

        Raises
        ------
        InputError
            If a change cannot be used, or the state belongs to a different plant.
        SolveError
            If no steady state was found.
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
        """Warn of the changes that have no effect.

        Parameters
        ----------
        change : Change
            A result of `change`.
        moved : list of str, optional
            The inputs that an optimiser moves, whatever they are set to.

        Returns
        -------
        list of str
            A warning for each.
        """
        return list(idle_changes(self, change, moved))


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not value.keys() <= {"value", "sigma"}


def load_plant(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None, unit_types: UnitTypes = None
) -> Plant:
    """Read a plant file of any format, and build the plant.

    Parameters
    ----------
    path : str or path
        The plant file.
    changes : mapping, optional
        Values that replace the file's, by key, as in {"prices.propane": 420, "F1.steam_ratio": 0.28}.
    unit_types : mapping or list, optional
        Your own types of unit: classes by name, or a list of classes, modules or modules' names.

    Returns
    -------
    Plant
        The plant, which is not solved until the first study.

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
    """Compare two parts of a fingerprint, allowing for another release's rounding of a unit conversion."""
    if isinstance(then, float) and isinstance(now, float):
        return not math.isclose(then, now, rel_tol=1e-13)
    return bool(then != now)
