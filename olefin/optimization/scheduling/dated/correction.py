"""The reduced model, corrected by what the rigorous one did with a plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from olefin.optimization.scheduling.dated.data import Corrections, PlanData
from olefin.optimization.scheduling.dated.model import Operation
from olefin.optimization.scheduling.dated.rigorous import Trial
from olefin.optimization.scheduling.dated.tables import effects_of

_SPARE_DAYS = 0.1  # a run that is corrected aims this far inside its margin


class Tried(NamedTuple):
    """A plan, the model that values it, and its run through the rigorous one."""

    data: PlanData
    found: Operation
    periods: pd.DataFrame
    plant: pd.DataFrame
    trial: Trial

    @property
    def errors(self) -> np.ndarray:
        """The rigorous values less the planned ones, by period and quantity; zero where the former are missing."""
        names = self.data.linear.names
        return (self.trial.plant[names] - self.plant[names]).fillna(0.0).to_numpy()

    @property
    def offsets(self) -> np.ndarray:
        """The corrections that would make the reduced model exact along this plan."""
        before = self.data.corrections.plant
        return np.array([own + before.get(t, 0.0) for t, own in enumerate(self.errors)])


def along(tried: Tried) -> PlanData:
    """Correct the model to be exact in each period of this plan, with faster wear in runs that ended too soon."""
    data, found, own = tried.data, tried.found, {}
    for pair, t in found.shares:
        effects = effects_of(data, found, pair, t)
        for column, bound in data.duties[pair].bounds:
            if np.isfinite(value := tried.trial.own.get((pair[0], t, bound.name), np.nan)):
                own[pair[0], t, bound.name] = float(value - effects[column])
    corrections = Corrections(dict(enumerate(tried.offsets)), own, data.corrections.wear | _slower(tried))
    return replace(data, corrections=corrections)


def _slower(tried: Tried) -> dict[tuple[str, int], float]:
    """Return the factors on wear that make each run that ended too soon take milder set points."""
    data, factors = tried.data, dict[tuple[str, int], float]()
    for name, header, begin, after in tried.found.dates.spans(data):
        left = [tried.trial.own.get((name, t, "days_left"), np.inf) for t in range(begin, after)]
        is_broken = any(
            c.limit.name == f"{name}.days_left" and begin <= c.t < after for c in tried.trial.broken
        )
        if not left or not (is_broken or min(left) < data.margin / 2):
            continue
        shares = [tried.found.shares[(name, header), t] for t in range(begin, after)]
        rates, days = np.array(shares) @ data.duties[name, header].wear_rate, np.diff(data.edges)[begin:after]
        used = days @ rates
        wanted = max(used - (data.margin + _SPARE_DAYS - min(left)) * rates[np.argmin(left)], used / 2)
        allowance = max(run.allowance for run in tried.found.runs if run.span == (name, header, begin, after))
        factors |= {(name, t): float(allowance * days.sum() / wanted) for t in range(begin, after)}
    return factors


def for_any_dates(data: PlanData, tried: Tried | None) -> PlanData:
    """Correct the model by a plan's mean errors, which is all that carries over to other dates."""
    periods = [t for t in data.periods if t not in data.stops]
    if tried is None or tried.trial.failures or not periods:
        return data
    return replace(data, corrections=Corrections(dict.fromkeys(periods, tried.offsets[periods].mean(axis=0))))
