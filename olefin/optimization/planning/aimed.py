"""Trials for any aim, in which the edge of a price's tier can be moved as a limit can."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_record import priced
from olefin.flowsheets.simulation import operation_of
from olefin.messages import prefixed
from olefin.optimization.aim import Aim
from olefin.optimization.limits import Limit
from olefin.optimization.planning.trials import Trials
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.solvers.kinks import kinks_of


@dataclass(frozen=True)
class AimedTrials(Trials):
    best: float  # of the aim

    def gain(self) -> float:
        return self.problem.aim.value() - self.best

    def movable(self, names: Sequence[str] | None) -> list[Limit]:
        """The adjustable limits and the edges that bind."""
        edges = [limit for limit in self.active if limit.origin == "edge"]
        found = {limit: self.stated(limit)[0] for limit in (*self.adjustable(None), *edges)}
        names = [names] if isinstance(names, str) else names
        for name in (name for name in names or () if name not in found.values()):
            raise InputError(
                f"'{name}' is not a limit that binds at the optimum{suggestion(name, found.values())}"
            )
        return [limit for limit, name in found.items() if names is None or name in names]

    def plausible(self, limit: Limit) -> tuple[float, float]:
        """An edge stops short of zero, and of the next one."""
        if limit.origin != "edge":
            return super().plausible(limit)
        edges = [edge.value for edge in kinks_of(self.problem.plant.model)[_price_of(limit)].edges]
        low = max((value for value in edges if value < limit.value), default=0.0)
        high = min((value for value in edges if value > limit.value), default=float("inf"))
        return low + 1e-3 * (limit.value - low), limit.value + 0.999 * (high - limit.value)

    @contextmanager
    def moved(self, limit: Limit, value: float) -> Iterator[tuple[bool, list[str]]]:
        """The model stands at the optimum with one limit at another value. Whether it binds, and what newly does."""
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
    with plant.study(state):
        problem = SetPointProblem.of(plant, Aim.of(plant, maximize, minimize))
        active, optimum = problem.best(), operation_of(plant)
        there = (prefixed("At the optimum: ", warning) for warning in optimum.warnings)
        yield AimedTrials(
            problem, active, optimum, (*distrust(state), *problem.warnings, *there), problem.aim.value()
        )
