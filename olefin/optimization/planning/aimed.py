"""Re-optimising for any objective, with a limit or the edge of a price's tier moved."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_record import priced
from olefin.flowsheets.simulation import operation_of
from olefin.messages import prefixed
from olefin.optimization.aim import Aim
from olefin.optimization.limits import Limit
from olefin.optimization.planning.trials import Trials, named_among
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.solvers.kinks import kinks_of

_APART = 1e-3  # of the way to the next edge, since two edges of a price may not meet


@dataclass(frozen=True)
class AimedTrials(Trials):
    best: float  # of the aim

    def gain(self) -> float:
        return self.problem.aim.value() - self.best

    def movable(self, names: Sequence[str] | None) -> list[Limit]:
        """List the adjustable limits and the tiers' edges that bind, or the named ones."""
        edges = [limit for limit in self.active if limit.origin == "edge"]
        found = {limit: self.stated(limit)[0] for limit in (*self.adjustable(None), *edges)}
        return named_among(found, names)

    def plausible(self, limit: Limit) -> tuple[float, float]:
        """Give the range of a limit's value. A tier's edge must stay between its neighbours, and above zero."""
        if limit.origin != "edge":
            return super().plausible(limit)
        edges = [edge.value for edge in kinks_of(self.problem.plant.model)[_price_of(limit)].edges]
        low = max((value for value in edges if value < limit.value), default=0.0)
        high = min((value for value in edges if value > limit.value), default=float("inf"))
        return low + _APART * (limit.value - low), limit.value + (1 - _APART) * (high - limit.value)

    @contextmanager
    def moved(self, limit: Limit, value: float) -> Iterator[tuple[bool, list[str]]]:
        """Hold the model at the optimum with one limit moved. Yield whether it binds, and what newly does."""
        if limit.origin != "edge":
            own = replace(limit, value=value, words=f"this limit on {limit.name}")
            with self.within([*self.without([limit]), own]) as active:
                yield own in active, self.newly_binding(other for other in active if other is not own)
            return
        plant = self.problem.plant
        price = plant.trades[_price_of(limit)].with_edge(limit.value, limit.side, value)
        with priced(plant, {limit.key: price}), self.within(self.problem.limits) as active:
            others = [other for other in active if other.key != limit.key]
            yield len(others) < len(active), self.newly_binding(others)


def _price_of(edge: Limit) -> str:
    return edge.key.partition(".")[2]


@contextmanager
def at_best(plant: Plant, state: Any, maximize: Any, minimize: Any) -> Iterator[AimedTrials]:
    """Hold the plant at the optimum of an objective, for trials."""
    with plant.study(state):
        problem = SetPointProblem.of(plant, Aim.of(plant, maximize, minimize))
        active, optimum = problem.best(), operation_of(plant)
        there = (prefixed("At the optimum: ", warning) for warning in optimum.warnings)
        yield AimedTrials(
            problem, active, optimum, (*distrust(state), *problem.warnings, *there), problem.aim.value()
        )
