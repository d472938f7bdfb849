"""Branch and bound with IPOPT, for models with functions that are undefined within the bounds.

Bonmin starts each node from its parent's answer, and gives up if a function is undefined there. That is the rule
in a hull reformulation, which divides a flow by its switch. Here each node is presolved, and gets a defined start.
"""

import heapq
import itertools
import math

import numpy as np

from olefin.solvers.mixed_integer.search import Search
from olefin.solvers.solution import Status

_WHOLE = 1e-6


def solve_by_branching(search: Search) -> tuple[str, str]:
    """Branch, and return the status and message. The point goes to the search; like Bonmin's, it is local."""
    point, discrete, order = search.point, search.discrete, itertools.count()
    lower = np.where(discrete, np.ceil(point.lower), point.lower)
    upper = np.where(discrete, np.floor(point.upper), point.upper)
    waiting = [(-math.inf, 0, point.x, lower, upper)]
    failure = ""  # why IPOPT failed on a whole choice of integers
    while waiting:
        bound, _, x, lower, upper = heapq.heappop(waiting)
        if _is_no_better(search, bound):
            break
        if not search.seconds_left:
            return Status.TIME_LIMIT, "time limit reached"
        if (node := search.presolved(x, lower, upper)) is None:
            continue
        lower = np.where(discrete, np.ceil(node.lower - _WHOLE), lower)
        upper = np.where(discrete, np.floor(node.upper + _WHOLE), upper)
        solution, is_open = search.solve_presolved(x, lower, upper), discrete & (lower < upper)
        if solution.x is not None:
            x, bound = solution.x, max(bound, search.sign * float(solution.objective or 0.0))
            if abs(x - x.round())[discrete].max(initial=0.0) <= _WHOLE:
                found = search.solve_presolved(x, *search.held(x)).x if is_open.any() else x
                if found is not None and search.offer(found) and _is_no_better(search, bound):
                    continue
        else:
            # Even "infeasible" proves nothing while a switch is open: IPOPT may be lost among undefined slopes.
            is_open &= np.isfinite(upper - lower)  # or the branching would never end
        if is_open.any():
            k = int(np.where(is_open, abs(x - x.round()), -1.0).argmax())
            split = np.clip(np.floor(x[k]), lower[k], upper[k] - 1)
            below, above = upper.copy(), lower.copy()
            below[k], above[k] = split, split + 1
            for box in ((lower, below), (above, upper)):
                heapq.heappush(waiting, (bound, -1 - next(order), x, *box))  # among equals, the deepest first
        elif solution.status is Status.UNBOUNDED:
            return solution.status, solution.message
        elif solution.status is not Status.INFEASIBLE:
            failure = "its answer breaks a constraint" if solution.ok else solution.message
    unsolved = f"a choice of integers could not be solved: {failure}"
    if search.best[1] is not None:
        return Status.OK, f"success, though {unsolved}" if failure else "success"
    return (Status.FAILED, unsolved) if failure else (Status.INFEASIBLE, "infeasible")


def _is_no_better(search: Search, cost: float) -> bool:
    best, x = search.best
    return x is not None and cost >= best - max(search.wanted_gap / 2, 1e-7) * max(abs(best), 1.0)
