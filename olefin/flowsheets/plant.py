"""The plant that the studies take: its flowsheet, quantities, tags and limits."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from itertools import compress
from pathlib import Path
from typing import Any

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.changes import first_edit, inputs_set_by, specification_of
from olefin.flowsheets.cold_start import initialize_flowsheet
from olefin.flowsheets.economics import add_economics
from olefin.flowsheets.ethylene_plant import build_flowsheet
from olefin.flowsheets.instruments import known_quantity, read_limits, read_tags
from olefin.flowsheets.plant_file import FORMAT, OTHER_HEADER, check_minor_species, read_spec, with_changes
from olefin.flowsheets.quantities import plant_quantities
from olefin.flowsheets.quantity import Quantity
from olefin.plant_data.toml_file import at, read_toml
from olefin.plant_data.units import FLOW, PRESSURE, parse_value
from olefin.properties.mechanism import BUILT_IN
from olefin.solvers.model_cache import expect_freed, unchanged
from olefin.solvers.newton import solve_square, solve_toward
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import set_values, values_of
from olefin.unit_models.coil_geometry import check_coke


class Plant:
    """An ethylene plant, from a mapping with the keys of a plant file.

    `model` is the Pyomo model, and `plant["F1.feed_flow"]` a quantity in it, in SI. `model.fs` holds the
    physics. A constraint added to `model` itself is a limit, which only optimisation obeys.
    """

    def __init__(self, description: Mapping[str, Any], source: str | os.PathLike[str] = "the plant") -> None:
        self._source, self._folder = str(source), Path(source).parent.absolute()
        with at(source), undisturbed():
            self._spec = spec = read_spec(description, Path(source).parent)
            self.model = build_flowsheet(spec)
            add_economics(self.model.fs, spec)
            self._index(plant_quantities(self.model.fs, spec))
            self._tags = read_tags(spec, self._quantities)
            self._limits = read_limits(spec, self._quantities)
        for quantity in self._inputs.values():
            quantity.expression.fix(quantity.setting.value if quantity.setting else quantity.expression.value)
        expect_freed(self.model, (quantity.expression for quantity in self._inputs.values()))
        with at(source):
            self._check_possible(self._values())
        self._given, self._as_built = deepcopy(dict(description)), self._specification()
        self._is_initialized = False
        self._solutions: dict[str, tuple[list[Any], list[float]]] = {}

    def _index(self, quantities: dict[str, Quantity]) -> None:
        self._quantities = quantities
        self._present = {name: q for name, q in quantities.items() if q.expression is not None}
        self._inputs = {name: q for name, q in self._present.items() if q.is_input}

    @property
    def name(self) -> str:
        return self._spec.file.name

    def __repr__(self) -> str:
        line_up = ", ".join(f"{name}: {furnace.header}" for name, furnace in self._spec.furnaces.items())
        return f"<Plant '{self.name}' ({line_up})>"

    def __getitem__(self, name: str) -> Any:
        if (expression := known_quantity(name, self._quantities).expression) is None:
            raise InputError(f"'{name}' does not exist in this line-up")
        return expression

    def initialize(self) -> None:
        """Solve `model` at its fixed inputs. The studies do this by themselves."""
        try:
            with undisturbed(), restoring(variables_of(self.model), keep="free"):
                if self._is_initialized:
                    try:
                        return solve_square(self.model.fs)
                    except SolveError:  # an input was changed by more than one solve can follow
                        pass
                initialize_flowsheet(self.model.fs, self._spec)
        except SolveError as error:
            raise SolveError(
                f"{self._source}: its operating values cannot be simulated: {error}", error.status
            ) from None
        self._is_initialized = True

    @property
    def _identity(self) -> dict[str, Any]:
        """All that a reconciled state rests on. Prices, limits and capacities are no part of it."""
        spec = self._spec
        furnaces = {
            f"furnaces.{name}": (spec.furnaces[name].header, spec.furnaces[name].sections)
            for name in spec.running
        }
        inputs = {
            name: q.expression.value for name, q in self._inputs.items() if not name.endswith("capacity")
        }
        coking = spec.file.coking
        return (
            furnaces
            | (spec.equipment.layout if spec.equipment else {})
            | {"coking": coking and (coking.rate, coking.activation_energy)}
            | {"kinetics": spec.mechanism.digest, "fuel.oxygen_basis": spec.file.fuel.oxygen_basis}
            | inputs
        )

    def _description(self, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The mapping that it was built from, after changes by dotted key. A kinetics file has its full path."""
        description = with_changes(deepcopy(self._given), changes or {})
        if isinstance(kinetics := description.get("kinetics"), str) and kinetics not in BUILT_IN:
            description["kinetics"] = str(self._folder / kinetics)
        return description

    def _variant(self, changes: Mapping[str, Any], state: Any = None) -> "Plant":
        """Another plant, with plant-file changes such as {"furnaces.F6.header": "ethane"}.

        Its own values are this plant's, or the state's, for each input that remains and that no change sets.
        So study it without a state.
        """
        self._refuse_edits("a plant that is built again")
        values = self._values(state)
        variant = Plant(self._description(changes), self._source)
        if "kinetics" not in changes and variant._spec.mechanism.digest != self._spec.mechanism.digest:
            raise InputError(f"{self._source}: its kinetics file has changed since it was loaded")
        variant._take(values | inputs_set_by(changes, variant._spec))
        return variant

    def _take(self, values: Mapping[str, float]) -> None:
        """Make these the plant's own values, for the inputs that it has."""
        for name in values.keys() & self._inputs.keys():
            self[name].set_value(values[name], skip_validation=True)
        self._check_possible(self._values())

    def _values(self, state: Any = None) -> dict[str, float]:
        """Every input in SI: the plant's own, or as reconciled."""
        own = {name: quantity.expression.value for name, quantity in self._inputs.items()}
        return own | self._reconciled(state)

    def _reconciled(self, state: Any) -> dict[str, float]:
        if state is None:
            return {}
        if getattr(state, "_plant_identity", None) is None:
            raise InputError("the state must be the result of olefin.reconcile on a plant")
        then, now = state._plant_identity, self._identity
        for name in (name for name in now | then if then.get(name) != now.get(name)):
            raise InputError(
                f"{name} differs from the plant that the state was reconciled on; reconcile again, "
                "or leave the plant as it was and pass a new value in `changes`"
            )
        return state._inputs

    def _specification(self) -> list[tuple[Any, Any]]:
        with undisturbed():
            return specification_of(self.model, {id(q.expression) for q in self._inputs.values()})

    def _refuse_edits(self, carrier: str) -> None:
        """Only the description and the inputs' values can be carried to another model."""
        if name := first_edit(self._as_built, self._specification()):
            raise InputError(
                f"'{name}' was added to plant.model or changed there, and {carrier} would not have that; "
                "state it in the plant file, or undo it"
            )

    @contextmanager
    def _study(
        self, state: Any = None, changes: Mapping[str, Any] | None = None, *, may_reshape: bool = False
    ) -> Iterator[None]:
        """The model solved at a reconciled state, or else at its own values. All values are put back afterwards.

        Only with `may_reshape` may the study add or deactivate components, which it must undo itself.
        """
        targets = self._reconciled(state) | self._changed(changes or {})
        if changes:
            self._check_possible(self._values() | targets)
        if not self._is_initialized:
            self.initialize()
        with undisturbed(), nullcontext() if may_reshape else unchanged(self.model, self.model.fs):
            self.initialize()
            with restoring(variables_of(self.model)):
                if targets and not (state is not None and self._recall("reconciled", targets)):
                    self._move(targets)
                yield

    def _remember(self, name: str) -> None:
        """Keep the present solution, as a start for the next study of its kind."""
        variables = variables_of(self.model.fs)
        self._solutions[name] = (variables, values_of(variables))

    def _recall(
        self, name: str, targets: Mapping[str, float] | None = None, free: Collection[str] = ()
    ) -> bool:
        """Move from a remembered solution to the targets, and to the present values of all other inputs but `free`."""
        if name not in self._solutions:
            return False
        inputs = {key: q.expression for key, q in self._inputs.items() if q.expression.fixed}
        wanted = {key: variable.value for key, variable in inputs.items() if key not in free} | dict(
            targets or {}
        )
        is_input = set(map(id, inputs.values()))
        try:
            with restoring(variables_of(self.model), keep="all"):
                variables, values = self._solutions[name]
                is_moved = [not variable.fixed or id(variable) in is_input for variable in variables]
                set_values(list(compress(variables, is_moved)), list(compress(values, is_moved)))
                solve_toward(self.model.fs, [(self[key], value) for key, value in wanted.items()])
        except SolveError:
            return False
        return True

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, float]:
        targets = {}
        for name, given in changes.items():
            if name.startswith(("prices.", "limits.")):
                raise InputError(f"'{name}' is a key of the plant file; change it with what_if or load_plant")
            if name not in self._inputs:
                raise InputError(f"'{name}' is not an input of this plant{suggestion(name, self._inputs)}")
            rule = self._inputs[name].rule
            assert rule is not None
            with at(name):
                targets[name] = rule.check(parse_value(given, rule.kind))
        return targets

    def _check_possible(self, values: Mapping[str, float]) -> None:
        """Catches in plant words what the solver would take long to fail on."""
        spec = self._spec
        for name in spec.running:
            with at(f"{name}.coke_thickness"):
                check_coke(spec.furnaces[name].sections, values[f"{name}.coke_thickness"])
        if spec.equipment:
            left = values["deethaniser.pressure"] - values["c2_converter.pressure_drop"]
            if values["c2_splitter.pressure"] > left:
                raise InputError(
                    f"c2_splitter.pressure is above the {PRESSURE.unit.show(left)} "
                    "at which its gas arrives from the deethaniser"
                )
        for header, other in OTHER_HEADER.items():
            with at(f"fresh_{header}"):
                check_minor_species([values[f"fresh_{header}.{j}"] for j in spec.feeds[header].minor_species])
            drawn = sum(values[f"{name}.feed_flow"] for name in spec.on_header(other))
            if values.get(f"fresh_{header}.crossover", 0.0) > drawn:
                raise InputError(
                    f"fresh_{header}.crossover is more than the {FLOW.unit.show(drawn)} that the {other} furnaces draw"
                )

    def _move(self, values: Mapping[str, float]) -> None:
        try:
            solve_toward(self.model.fs, [(self[name], value) for name, value in values.items()])
        except SolveError:
            if self._spec.equipment:  # a column that cannot meet its new specification says so here
                set_values([self[name] for name in values], list(values.values()))
                self.model.fs.recovery.estimate()
            raise


def load_plant(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Plant:
    """Read a plant file. `changes` replace its values by dotted key, as in {"prices.propane": 420}."""
    description = read_toml(Path(path), FORMAT)
    with at(path):
        description = with_changes(description, changes or {})
    return Plant(description, path)
