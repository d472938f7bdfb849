"""The disturbances that a process must cope with, as named scenarios."""

from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real

import numpy as np

from olefin.errors import InputError, suggestion
from olefin.solvers.box import Box, Ranges, check_counts

NOMINAL = "nominal"
Scenarios = Mapping[str, Mapping[str, float]]


def make_scenarios(ranges: Ranges, *, points: int = 2, one_at_a_time: bool = False) -> Scenarios:
    """Make a scenario for each combination of evenly spaced values of some disturbances.

    Parameters
    ----------
    ranges : mapping of str to (float, float)
        The low and high of each disturbance.
    points : int
        The number of values of each, at least 2. The default gives the corners of the box.
    one_at_a_time : bool
        Whether to move one disturbance at a time, with the others at their nominal values. That is optimistic.

    Returns
    -------
    mapping of str to mapping of str to float
        The disturbances' values, under a name for each scenario such as "mains = 50".

    Raises
    ------
    InputError
        If a range is not finite with its low under its high, or `points` is under 2.
    """
    box = Box(ranges, "disturbance")
    check_counts(2, points=points)
    values = box.unscaled(np.linspace(0, 1, points)[:, None]).T.tolist()
    levels = [[(name, value) for value in row] for name, row in zip(box.names, values, strict=True)]
    cases = [(pair,) for row in levels for pair in row] if one_at_a_time else list(product(*levels))
    return {", ".join(f"{name} = {value:.12g}" for name, value in case): dict(case) for case in cases}


def with_nominal(scenarios: Scenarios | None, disturbances: Iterable[str]) -> Scenarios:
    """Check the scenarios before anything is solved, and put the nominal one first."""
    known, given = list(disturbances), {} if scenarios is None else scenarios
    if not isinstance(given, Mapping) or not all(isinstance(case, Mapping) for case in given.values()):
        raise InputError(
            "scenarios map each name to the disturbances' values; make_scenarios makes them from ranges"
        )
    for scenario, changes in given.items():
        if scenario == NOMINAL and changes:
            raise InputError(f"'{NOMINAL}' is the undisturbed scenario; give this one another name")
        for name, value in changes.items():
            if name not in known:
                raise InputError(
                    f"scenario '{scenario}': '{name}' is not a disturbance{suggestion(name, known)}"
                )
            if not isinstance(value, Real) or not np.isfinite(float(value)):
                raise InputError(f"scenario '{scenario}': '{name}' must be a finite number, not {value!r}")
    return {NOMINAL: {}} | {name: {key: float(v) for key, v in case.items()} for name, case in given.items()}
