"""Maximising where the objective or a limit has kinks: a smooth problem for each choice of pieces.

Where the slope falls at an edge, the search crosses that edge only if it comes to rest on it. Where the slope rises,
each side may have an optimum of its own, so both are solved.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.optimization.shadow_prices import Worth
from olefin.solvers.kinks import Kinks, holding
from olefin.solvers.limit import Limit
from olefin.solvers.solution import Status
from olefin.solvers.specification import variables_of
from olefin.solvers.values import set_values, values_of

Choice = tuple[int, ...]  # a piece of each term
_SAME = 1e-7  # of the objective: optima that differ by less are the same, within the solver's tolerance


class _Found(NamedTuple):
    objective: float
    values: list[Any]
    active: dict[Limit, Worth]
    here: list[range]  # the pieces that the point lies in, or on an end of


class PieceSearch:
    """The search for the best choice of pieces, one for each kinked term.

    `solve` maximises from the block's current values, within its own limits and the edges that it is given.
    `is_limited` says that those limits have kinks too, so that no single smooth problem can show them to clash.
    """

    def __init__(
        self,
        block: Any,
        objective: Any,
        terms: Sequence[Kinks],
        solve: Callable[[list[Limit]], dict[Limit, Worth]],
        is_limited: bool,
    ) -> None:
        self._objective, self._terms, self._solve, self._is_limited = objective, terms, solve, is_limited
        self._variables = variables_of(block.model() or block)
        self._found: dict[Choice, _Found | None] = {}
        self._clash: SolveError | None = None

    def run(self) -> dict[Limit, Worth]:
        """Leave the block at the best of all choices, and return the limits and edges that bind there."""
        start, here = values_of(self._variables), tuple(term.piece() for term in self._terms)
        tops = []
        for runs in product(*(term.concave_runs() for term in self._terms)):
            if (choice := self._first(runs, here, start)) is not None:
                tops.append(self._cross_edges(choice))
        if not tops:
            assert self._clash is not None
            if not self._is_limited:  # for a message that names no edge
                self._within(here, [range(len(term.edges) + 1) for term in self._terms], start)
            raise self._clash
        tied = max(tops, key=lambda own: own[0].objective)
        set_values(self._variables, tied[0].values)
        return self._worths(tied)

    def _within(self, choice: Choice, runs: Sequence[range], start: list[Any]) -> _Found | None:
        """Maximise on the lines of `choice`, with each amount kept within its run of pieces.

        Return None if nothing there meets the limits. Any other failure is raised, since it may hide the best point.
        """
        set_values(self._variables, start)
        try:
            with holding(self._terms, choice):
                active = self._solve(
                    [x for t, run in zip(self._terms, runs, strict=True) for x in t.within(run)]
                )
        except SolveError as error:
            set_values(self._variables, start)
            if error.status != Status.INFEASIBLE:
                raise
            self._clash = error
            return None
        here = [term.pieces_here() for term in self._terms]
        return _Found(pyo.value(self._objective), values_of(self._variables), active, here)

    def _best_in(self, choice: Choice, start: list[Any]) -> _Found | None:
        if choice not in self._found:
            self._found[choice] = self._within(choice, [range(k, k + 1) for k in choice], start)
        return self._found[choice]

    def _first(self, runs: Sequence[range], here: Choice, start: list[Any]) -> Choice | None:
        """Find a choice within these runs that can meet the limits, trying the nearest first."""
        nearest, may_loosen = _clipped(here, runs), not self._is_limited and any(len(run) > 1 for run in runs)
        if (nearest == here or not may_loosen) and self._best_in(nearest, start):
            return nearest
        if may_loosen:  # one solve shows whether any choice can
            if not (loose := self._within(nearest, runs, start)):
                return None
            here, start = tuple(own[0] for own in loose.here), loose.values
        choices = sorted(
            product(*runs), key=lambda own: sum(abs(a - b) for a, b in zip(own, here, strict=True))
        )
        return next((choice for choice in choices if self._best_in(choice, start)), None)

    def _cross_edges(self, choice: Choice) -> list[_Found]:
        """Cross edges while that improves the objective.

        Return the best point, once for each choice that meets there.
        """
        top = self._found[choice]
        assert top is not None
        tied, waiting = {choice: top}, [choice]
        while waiting:
            for other in self._neighbours(current := waiting.pop(), tied[current]):
                if other in tied or not (found := self._best_in(other, top.values)):
                    continue
                if found.objective - top.objective > _SAME * max(abs(top.objective), 1.0):
                    return self._cross_edges(other)
                tied[other] = found
                waiting.append(other)
        return list(tied.values())

    def _neighbours(self, choice: Choice, found: _Found) -> Iterator[Choice]:
        for k, (term, piece) in enumerate(zip(self._terms, choice, strict=True)):
            for other, end in ((piece - 1, (piece - 1, "min")), (piece + 1, (piece, "max"))):
                if end in term.limits and (other in found.here[k] or term.limits[end] in found.active):
                    yield (*choice[:k], other, *choice[k + 1 :])

    def _worths(self, tied: Sequence[_Found]) -> dict[Limit, Worth]:
        """Merge the choices' marginal values: a limit is worth what it earns on the better side of each edge."""
        hidden = {
            limit
            for term in self._terms
            for (k, side), limit in term.limits.items()
            if side != term.edges[k].side
        }
        best: dict[Any, tuple[Limit, Worth]] = {}
        for limit, worth in (
            pair for found in tied for pair in found.active.items() if pair[0] not in hidden
        ):
            key = (id(limit.expression), limit.side, limit.value)
            if key not in best or limit.sign * worth.slope > limit.sign * best[key][1].slope:
                best[key] = limit, worth
        return dict(best.values())


def _clipped(choice: Choice, runs: Sequence[range]) -> Choice:
    return tuple(min(max(piece, run[0]), run[-1]) for piece, run in zip(choice, runs, strict=True))
