"""The swarm, the multistart and the near-optimal ranges on a plant, with its own names and units."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.optimization import search
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.results import Result
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PlantSearch(search.Search):
    """A search for more profit than `optimize` finds.

    `objective` is the best profit per hour that it found, and `present` is that of `optimize`. Set points have the
    plant's names and units.

    Attributes
    ----------
    currency : str
        The unit of money.
    units : dict
        The unit of each set point.
    """

    currency: str
    units: dict[str, str]

    def summary(self) -> str:
        text = f"Best profit {self.objective:,.2f} {self.currency}/h of {len(self.points)} points"
        text += f", of which {self.failed} failed"
        if self.present is not None:
            text += (
                f": {'BETTER' if self.is_better else 'no better'} than the optimiser's {self.present:,.2f}"
            )
        return text + "."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PlantRanges(search.NearOptimalRanges):
    """The range of each set point over which the profit stays near the optimum's.

    `objective` is the optimum's profit per hour, and `ranges` has each set point's `unit` too.

    Attributes
    ----------
    currency : str
        The unit of money.
    """

    currency: str

    def summary(self) -> str:
        lines = (
            f"{name}: {row.low:.5g} to {row.high:.5g} {row.unit}" for name, row in self.ranges.iterrows()
        )
        return "\n".join(
            [f"Within {100 * self.within:g} % of {self.objective:,.0f} {self.currency}/h:", *lines]
        )


class SwarmOptions(TypedDict, total=False):
    """The options of a swarm on the plant.

    Attributes
    ----------
    particles : int
        The size of the swarm, 15 by default.
    iterations : int
        The number of points that each particle visits, 21 by default. Each is one simulation.
    seed : int
        The same seed gives the same search. It is 0 by default.
    polish : bool
        Whether to optimise from the swarm's best point, as is done by default.
    from_present : bool
        Whether one particle starts at the optimiser's answer. By default none does.
    """

    particles: int
    iterations: int
    seed: int
    polish: bool
    from_present: bool


class MultistartOptions(TypedDict, total=False):
    """The options of a multistart on the plant.

    Attributes
    ----------
    starts : int
        The number of optimisations, 8 by default.
    seed : int
        The same seed gives the same starts. It is 0 by default.
    """

    starts: int
    seed: int


@study
def swarm(
    plant: Plant, state: "Reconciliation | None" = None, **options: Unpack[SwarmOptions]
) -> PlantSearch:
    """Look for more profit than `optimize` finds, by a particle swarm over the set points.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    **options : SwarmOptions
        The size, length and seed of the search.

    Returns
    -------
    PlantSearch
        The best point, and all that were tried. Finding no better one is evidence, not proof.

    Raises
    ------
    InputError
        If no set point can move, or an option is out of range.
    SolveError
        If the plant has no optimum.
    """
    return _search(search.swarm, plant, state, options)


@study
def multistart(
    plant: Plant, state: "Reconciliation | None" = None, **options: Unpack[MultistartOptions]
) -> PlantSearch:
    """Look for more profit than `optimize` finds, by optimising from many starting points.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    **options : MultistartOptions
        The number of starts, and their seed.

    Returns
    -------
    PlantSearch
        The best point, and each distinct optimum.

    Raises
    ------
    InputError
        If no set point can move, or an option is out of range.
    SolveError
        If the plant has no optimum.
    """
    return _search(search.multistart, plant, state, options)


@study
def near_optimal_ranges(
    plant: Plant, state: "Reconciliation | None" = None, *, within: float = 0.01
) -> PlantRanges:
    """Find how far each set point can move from the optimum for a small loss, while the others adjust.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    within : float, default 0.01
        The share of the optimum's profit that may be lost.

    Returns
    -------
    PlantRanges
        The low, best and high value of each set point.

    Raises
    ------
    InputError
        If no set point can move, or an option is out of range.
    SolveError
        If the plant has no optimum.
    """
    with _optimized(plant, state) as problem:
        found = search.near_optimal_ranges(*_arguments(problem), within=within)
    ranges = in_plant_units(plant, found.ranges.set_axis(problem.names).T).T.rename_axis("name")
    own = {
        "ranges": ranges.assign(unit=units_of(plant, problem.names)),
        "warnings": (*distrust(state), *found.warnings),
        "_origin": origin_of(plant),
    }
    return PlantRanges(**fields_of(found) | own, currency=plant.currency)


def _search(
    method: Callable[..., search.Search], plant: Plant, state: Any, options: Mapping[str, Any]
) -> PlantSearch:
    with _optimized(plant, state) as problem:
        found = method(*_arguments(problem), **options)
    names = {plant[name].name: name for name in problem.names}
    points, optima, best = (
        in_plant_units(plant, table.rename(columns=names))
        for table in (found.points, found.optima, found.best.to_frame().T)
    )
    points["reason"] = [_in_plant_words(reason, names) for reason in points["reason"]]
    warnings = (*distrust(state), *problem.warnings, *(_in_plant_words(w, names) for w in found.warnings))
    own = {"points": points, "optima": optima, "best": best.iloc[0].rename(None), "warnings": warnings}
    own["_origin"] = origin_of(plant)
    return PlantSearch(
        **fields_of(found) | own,
        currency=plant.currency,
        units=units_of(plant, problem.names),
    )


@contextmanager
def _optimized(plant: Plant, state: Any) -> Iterator[SetPointProblem]:
    with plant.study(state, may_reshape=True):
        problem = SetPointProblem.of(plant)
        if not problem.names:
            raise InputError("no set point can move: give one a min and a max, or a move limit")
        problem.best()
        try:
            yield problem
        except SolveError as error:
            raise SolveError(f"{plant.source}: {error}", error.status) from None


def _arguments(problem: SetPointProblem) -> tuple[Any, ...]:
    return problem.plant.model.fs, problem.plant["profit"], problem.decisions, problem.limits, problem.ties


def _in_plant_words(text: str, names: dict[str, str]) -> str:
    for component, name in names.items():
        text = text.replace(component, name)
    return text


def in_plant_units(plant: Plant, table: pd.DataFrame) -> pd.DataFrame:
    """Convert the columns that are named after inputs from SI to the results' units."""
    inputs = plant.inputs()
    return table.assign(
        **{name: inputs[name].kind.unit.from_si(table[name]) for name in table if name in inputs}
    )


def units_of(plant: Plant, names: list[str]) -> dict[str, str]:
    return {name: plant.quantities[name].kind.unit.name for name in names}


def fields_of(result: Result) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in fields(result)}
