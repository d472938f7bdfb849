"""Moving a plant's solved flowsheet to other inputs, and starting from the solutions that it has had."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from olefin.errors import InputError, SolveError
from olefin.flowsheets.building.cold_start import ColdStart
from olefin.flowsheets.specification import group_of
from olefin.messages import listing
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import FLOW
from olefin.solvers.quiet import undisturbed
from olefin.solvers.scaling import typical_sizes
from olefin.solvers.specification import restoring, size_of, variables_of
from olefin.solvers.square.derivatives import sensitivity
from olefin.solvers.square.newton import solve_square, solve_toward
from olefin.solvers.values import evaluated, set_values, values_of

if TYPE_CHECKING:
    from olefin.flowsheets.plant import Plant

_MOST_STEPS = 30  # towards the results that are held
_REACHED = 1e-9  # of a held result's size
_NO_SLOPE = 1e-9  # of its size, for the longest step of the inputs


class Simulator:
    """All values are in SI, by the names of the plant's quantities."""

    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        self.is_solved = False
        self._solutions: dict[str, tuple[list[Any], list[float]]] = {}

    def cold_start(self) -> ColdStart:
        return ColdStart(self._plant.network, self._plant.headers)

    def solve(self) -> None:
        """At the inputs as they stand: from the last solution, or else from nothing."""
        plant = self._plant
        try:
            with undisturbed(), restoring(variables_of(plant.model), keep="free"):
                if self.is_solved:
                    try:
                        return solve_square(plant.model.fs)
                    except SolveError:  # an input was changed by more than one solve can follow
                        pass
                self.cold_start().solve()
        except SolveError as error:
            raise SolveError(
                f"{plant.source}: its operating values cannot be simulated: {error}", error.status
            ) from None
        except InputError as error:
            edits = plant.edits()
            cause = f". Edited on plant.model: {listing(edits)}" if edits else ""
            raise InputError(f"{plant.source}: {error}{cause}") from None
        self.is_solved = True

    def take(self, values: Mapping[str, float]) -> None:
        """Make these the plant's own values, for the inputs that it has. Nothing is solved."""
        inputs = self._plant.inputs()
        for name in values.keys() & inputs.keys():
            inputs[name].expression.set_value(values[name], skip_validation=True)
        self.check(self._plant.values())

    def check(self, values: Mapping[str, float]) -> None:
        """Catches in plant words what the solver would take long to fail on."""
        plant = self._plant
        for name, unit in plant.units.items():
            spec = plant.spec.units[name]
            with at(name):
                unit.checks(
                    {key: values[own] for key in spec.inputs if (own := f"{spec.label}.{key}") in values}
                )
        for chain in plant.spec.graph.checks:
            chain.check(values)
        for name, header in (pair for pair in plant.headers.items() if not pair[1].follower):
            drawn = sum(values[f"{furnace}.feed_flow"] for furnace in header.furnaces)
            given = [
                n
                for feed in plant.feeds.values()
                for n, to in feed.outlets.items()
                if to == name and n in values
            ]
            if sum(values[own] for own in given) > drawn:
                raise InputError(
                    f"{' with '.join(given)} is more than the {FLOW.unit.show(drawn)} that the {name} furnaces draw"
                )

    def move(self, values: Mapping[str, float], free: Sequence[str] = ()) -> None:
        """To these inputs. A result among them is reached by moving what `free` names, or its usual input."""
        plant, inputs = self._plant, self._plant.inputs()
        held = {name: value for name, value in values.items() if name not in inputs}
        groups = self._freed(held, free, values)
        targets = [(plant[name], value) for name, value in values.items() if name in inputs]
        try:
            solve_toward(plant.model.fs, targets)
        except SolveError:
            set_values([variable for variable, _ in targets], [value for _, value in targets])
            self.cold_start().explain()
            raise
        if held:
            self._hold(held, groups)

    def _freed(self, held: Collection[str], free: Sequence[str], given: Collection[str]) -> list[list[str]]:
        """For each result that is held, the inputs that move together."""
        plant, usual = self._plant, {}
        for name in held:
            fed = [
                key
                for key, own in plant.headers.items()
                if own.balance and name in (own.make_up, plant.feeds[own.balance].flow)
            ]
            loads = [f"{group_of(key)}.feed_flow" for key in fed if plant.headers[key].furnaces]
            usual[name] = plant.quantities[name].determines or (loads[0] if len(loads) == 1 else None)
        names = list(free)
        if len(free) != len(held):  # they serve the results that have no usual input
            spare = iter(free)
            names = [*filter(None, (own or next(spare, None) for own in usual.values())), *spare]
        if len(names) > len(held):
            raise InputError(
                f"too few specifications: {listing(free)} is freed, but as many results must be held"
            )
        if len(names) < len(held):
            lacking = listing(name for name, own in usual.items() if own is None)
            raise InputError(
                f"too many specifications: {lacking} is a result; to hold it, name an input to free"
            )
        groups = [plant.members(name) for name in names]
        taken = {name: name for name in given}
        for result, group in zip(held, groups, strict=True):
            for name in group:
                if (other := taken.setdefault(name, result)) != result:
                    raise InputError(
                        f"too many specifications: {result} and {other} both settle {name}; give only one"
                    )
        return groups

    def _hold(self, held: Mapping[str, float], groups: list[list[str]]) -> None:
        """By Newton's steps on the inputs. Flows move in proportion, and other inputs by equal steps."""
        plant, names = self._plant, [name for group in groups for name in group]
        variables, results = [plant[name] for name in names], [plant[name] for name in held]
        rules: list[Any] = [plant.quantities[name].rule for name in names]
        (low, high), wanted = np.array([rule.plausible for rule in rules]).T, np.array(list(held.values()))
        sizes = np.maximum(abs(wanted), [size_of(result) for result in results])
        typical = zip(rules, typical_sizes(variables), strict=True)
        longest = np.array(
            [2 * rule.unmetered_sigma if rule.unmetered_sigma else size for rule, size in typical]
        )
        ways = np.array([[name in group for group in groups] for name in names], dtype=float)
        ways *= [
            [v.value or 1.0 if r.kind == FLOW else size]
            for v, r, size in zip(variables, rules, longest, strict=True)
        ]
        words, cause = f"{listing(held)} cannot be reached by moving {listing(names)}", ""
        for _ in range(_MOST_STEPS):
            gaps, now = (wanted - evaluated(results)) / sizes, np.array(values_of(variables))
            if abs(gaps).max() < _REACHED:
                return self.check(plant.values())
            slopes = sensitivity(plant.model.fs, variables, results) @ ways / sizes[:, None]
            if np.linalg.matrix_rank(slopes, _NO_SLOPE) < len(groups):
                raise SolveError(f"{words}, on which it does not depend here", "infeasible")
            step = ways @ np.linalg.solve(slopes, gaps)
            target = np.clip(now + step / max(1.0, abs(step / longest).max()), low, high)
            if np.array_equal(target, now):
                cause = " within its plausible range"
                break
            try:
                solve_toward(plant.model.fs, list(zip(variables, target.tolist(), strict=True)))
            except SolveError as error:
                raise SolveError(f"{words}: {error}", error.status) from None
        raise SolveError(words + cause, "infeasible" if cause else "failed")

    def remember(self, name: str, is_kept: bool = True) -> None:
        """Keep the present solution as a start for the next study of its kind, or else forget the last."""
        self._solutions.pop(name, None)
        if is_kept:
            variables = variables_of(self._plant.model.fs)
            self._solutions[name] = (variables, values_of(variables))

    def recall(
        self, name: str, targets: Mapping[str, float] | None = None, free: Collection[str] = ()
    ) -> bool:
        """Move from a remembered solution to the targets, and to the present values of all other inputs but `free`."""
        if name not in self._solutions:
            return False
        plant = self._plant
        inputs = {key: q.expression for key, q in plant.inputs().items() if q.expression.fixed}
        wanted = {key: variable.value for key, variable in inputs.items() if key not in free} | dict(
            targets or {}
        )
        is_input = set(map(id, inputs.values()))
        try:
            with restoring(variables_of(plant.model), keep="all"):
                variables, values = self._solutions[name]
                is_moved = [not variable.fixed or id(variable) in is_input for variable in variables]
                set_values(list(compress(variables, is_moved)), list(compress(values, is_moved)))
                solve_toward(plant.model.fs, [(plant[key], value) for key, value in wanted.items()])
        except SolveError:
            return False
        return True
