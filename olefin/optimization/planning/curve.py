"""Profit against one input, with the places where what binds changes."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.flowsheets.changeable import changeable_inputs, in_plain_words, key_of
from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.cases import read_cases
from olefin.optimization.planning.checked_cases import Case, checked_cases
from olefin.optimization.planning.comparison import WhatIf
from olefin.optimization.planning.outcomes import Outcome
from olefin.optimization.planning.sheets.cells import NUMBER_AND_UNIT, in_unit
from olefin.optimization.planning.sweep import solve_cases
from olefin.plant_data.files.tables import fold
from olefin.results import Result
from olefin.solvers.box import check_counts
from olefin.solvers.record import recorded
from olefin.solvers.turns import alone

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

NO_ANSWER = "no answer"
_MOST_POINTS, _MOST_HALVINGS = 1000, 12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Curve(Result):
    """The profit against one input, and the places where the binding limits change.

    Attributes
    ----------
    key, label : str
        The input's key, and its name in plain words.
    unit : str
        The unit of its values.
    base_value : float or None
        Its value in the base. None if it has none there, or has it in another unit.
    currency : str
        The unit of money.
    points : DataFrame
        A row for each `value`, rising: `status`, `reason`, `profit_per_hour`, its `change` from the base, its
        `slope` from the row before, the limits that are `binding`, and the `verdict`.
    breaks : DataFrame
        For each pair of neighbouring values `low` and `high` that differ in their limits or line-ups: what `starts`
        and what `stops` binding as the value rises.
    study : WhatIf
        Each point as a what-if case.
    """

    key: str
    label: str
    unit: str
    base_value: float | None
    currency: str
    points: pd.DataFrame
    breaks: pd.DataFrame
    study: WhatIf

    def summary(self) -> str:
        solved = self.points[self.points["status"] == "ok"]
        if solved.empty:
            return f"{self.label}: no point has an answer."
        first, last = solved.iloc[0], solved.iloc[-1]
        span = f"{first['value']:.6g} to {last['value']:.6g} {self.unit}".strip()
        profits = f"{first['profit_per_hour']:,.0f} to {last['profit_per_hour']:,.0f} {self.currency}/h"
        what = "binds" if self.study.is_optimized else "is broken"
        places = {0: "nowhere", 1: "in one place"}.get(len(self.breaks), f"in {len(self.breaks)} places")
        return f"{self.label} from {span} takes the profit from {profits}. What {what} changes {places}."

    def _sheets(self) -> dict[str, pd.DataFrame]:
        # The input stays in the unit that it was given in, so its label is none that US units would replace.
        money, unit = f"{self.currency}/h", f" in {self.unit}" * bool(self.unit)
        names = {name: f"{name}{unit}" for name in ("value", "low", "high")}
        names |= {name: f"{name} ({money})" for name in ("profit_per_hour", "change")}
        names["slope"] = f"slope ({money} per {self.unit or 'unit'})"
        tables = {"points": self.points.rename(columns=names), "breaks": self.breaks.rename(columns=names)}
        return tables | self.study._sheets()


@recorded
def curve(
    plant: Plant,
    state: "Reconciliation | None",
    name: str,
    low: float | str,
    high: float | str,
    *,
    points: int = 9,
    halvings: int = 2,
    changes: Mapping[str, object] | None = None,
    optimize: bool = True,
    workers: int = 1,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
    solver: str = "auto",
) -> Curve:
    """Sweep one input from a low to a high, and find the profit and where the binding limits change.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    name : str
        A key or a label, such as "prices.ethane" or "Fresh ethane max supply".
    low, high : float or str
        The ends of the range in one unit, as in "40 t/h". A bare number is in the unit that the template shows.
    points : int, default 9
        The number of values that are spread evenly over the range. Only these go to workers.
    halvings : int, default 2
        How many times a step is halved if the binding limits differ at its ends.
    changes : mapping, optional
        Further changes that hold at every point, as for a what-if case. The base has none of them.
    optimize : bool, default True
        Whether to optimise the base and each case. If not, they are simulated at the current set points.
    workers : int, default 1
        The number of processes on this machine.
    resume : str or path, optional
        A file that records each finished case. The same call with the same file skips those.
    progress : bool, default False
        Whether to show a progress bar on standard error.
    solver : str, default "auto"
        "auto", "ipopt", or any Pyomo solver that is installed, on the workers too.

    Returns
    -------
    Curve
        A row for each point. One with no answer has a reason and no numbers.

    Raises
    ------
    InputError
        If the input or a value cannot be used.
    """
    check_counts(2, points=points)
    check_counts(0, halvings=halvings)
    if points > _MOST_POINTS or halvings > _MOST_HALVINGS:
        raise InputError(f"a curve has at most {_MOST_POINTS:,} points and {_MOST_HALVINGS} halvings")
    key, unit = key_of(plant, name)
    listed = next((own for own in changeable_inputs(plant, state) if own.key == key), None)
    if listed and listed.choices:
        raise InputError(f"{listed.label} is a choice and no number; give each choice a case of its own")
    ends, unit = _range(low, high, unit or (listed.unit if listed else ""))
    others = read_cases({"the curve": changes or {}}).cases["the curve"]
    if key in others:
        raise InputError(f"{key} is swept, so it cannot be among the other changes")
    values: dict[str, float] = {}  # by the name of each case

    def cases_at(places: list[float]) -> list[Case]:
        new = {f"{value:.10g} {unit}".strip(): float(f"{value:.10g}") for value in places}
        new = {case: value for case, value in new.items() if case not in values}
        values.update(new)
        given = {case: {**others, key: in_unit(value, unit)} for case, value in new.items()}
        with alone():
            return checked_cases(plant, read_cases(given), optimize) if new else []

    rounds, found = iter(range(halvings)), dict[str, Outcome]()

    def halves(outcomes: Mapping[str, Outcome]) -> list[Case]:
        found.update(outcomes)
        steps = _steps(values, outcomes) if next(rounds, None) is not None else []
        return cases_at([(values[before] + values[after]) / 2 for before, after in steps])

    even = cases_at(np.linspace(*ends, points).tolist())
    study = solve_cases(
        plant, state, even, (), halves, optimize=optimize, workers=workers, resume=resume, progress=progress
    )
    is_comparable = listed and isinstance(listed.base, float) and fold(listed.unit) == fold(unit)
    return Curve(
        status=study.status,
        key=key,
        label=listed.label if listed else in_plain_words(key),
        unit=unit,
        base_value=listed.base if is_comparable else None,  # type: ignore[union-attr, arg-type]
        currency=study.currency,
        points=_points(study, values, found),
        breaks=_breaks(values, found),
        study=study,
        warnings=study.warnings,
        _notes=study._notes,
    )


def _range(low: Any, high: Any, usual: str) -> tuple[tuple[float, float], str]:
    """Read the two ends of the range. A unit at either end serves for both."""
    parts = [NUMBER_AND_UNIT.fullmatch(str(end).strip()) for end in (low, high)]
    units = {fold(part[2]): part[2] for part in parts if part and part[2]}
    try:
        first, last = (float(part[1] if part else "") for part in parts)
    except ValueError:
        first = last = math.nan
    if len(units) > 1 or not -math.inf < first < last < math.inf:
        raise InputError(f"a curve needs a low and a higher high, in one unit, not {low!r} and {high!r}")
    return (first, last), next(iter(units.values()), usual)


def _binding(outcome: Outcome) -> list[str]:
    if outcome["status"] != "ok":
        return [NO_ANSWER]
    return list(dict.fromkeys(f"{name} {side}" for name, side, *_ in outcome["limits"]))


def _regime(outcome: Outcome) -> list[str]:
    return [
        *(f"{name}.header {header}" for name, header in outcome.get("line_up", {}).items()),
        *_binding(outcome),
    ]


def _steps(values: Mapping[str, float], outcomes: Mapping[str, Outcome]) -> list[tuple[str, str]]:
    """List the neighbouring points that differ in their binding limits or their line-ups."""
    neighbours = pairwise(sorted(values, key=values.__getitem__))
    return [(a, b) for a, b in neighbours if set(_regime(outcomes[a])) != set(_regime(outcomes[b]))]


def _points(study: WhatIf, values: Mapping[str, float], outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    names = sorted(values, key=values.__getitem__)
    table = study.cases.loc[names, ["status", "reason", "profit_per_hour", "change"]]
    table.insert(0, "value", [values[name] for name in names])
    return table.assign(
        slope=table["profit_per_hour"].diff() / table["value"].diff(),
        binding=["; ".join(_binding(outcomes[n])) * (outcomes[n]["status"] == "ok") for n in names],
        verdict=study.cases["verdict"],
    )


def _breaks(values: Mapping[str, float], outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    rows = []
    for low, high in _steps(values, outcomes):
        before, after = _regime(outcomes[low]), _regime(outcomes[high])
        if NO_ANSWER in (*before, *after):  # the limits at the edge are no change of their own
            before, after = ([NO_ANSWER] * (NO_ANSWER in own) for own in (before, after))
        starts, stops = (
            [x for x in one if x not in other] for one, other in ((after, before), (before, after))
        )
        rows.append((values[low], values[high], "; ".join(starts), "; ".join(stops)))
    return pd.DataFrame(rows, columns=["low", "high", "starts", "stops"])
