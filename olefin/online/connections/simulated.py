"""A simulated plant to try the cycle on. All its readings are synthetic."""

import math
import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, suggestion
from olefin.flowsheets.plant import load_plant
from olefin.flowsheets.registry import UnitTypes
from olefin.online.configuration import decision_of
from olefin.optimization.advice import advise
from olefin.plant_data.exports.times import seconds_in, time_in
from olefin.plant_data.toml_file import at
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models.cracking.coil_coking import thickness_rate

_COKE_STEP = 1e-5  # m of growth after which the plant is solved again
_FAULTS = ("bias", "frozen", "bad")


class SimulatedPlant:
    """A plant file's flowsheet as a plant to try the cycle on. All its readings are synthetic.

    With a `coking` table, coke grows until it ends the run. A controller holds its tag's reading, so a bias there
    moves the plant. A totaliser counts up from zero, with the noise and any bias in its rate.

    Parameters
    ----------
    plant_file : str or path
        The plant file, with its tags and any `online.controllers`.
    changes : mapping, optional
        Changes to it, as for `load_plant`.
    mismatch : float, default 1.0
        Each parameter that has a prior is drawn from it, to within two sigmas, with the sigma times this. From 0 to 3.
    noise : float, default 0.3
        The white noise on each reading, in sigmas of its tag.
    lag : str, default "2 h"
        The time constant of every tag outside the furnaces, except a controller's own.
    start : str, optional
        The time of the first reading. Without a zone it is in `data.timezone`, or else in UTC. By default it is now.
    seed : int, default 0
        Seeds the parameters and the noise.
    unit_types : optional
        Your own types of unit, as for `load_plant`.

    Attributes
    ----------
    time : datetime
        The simulated time, in UTC.
    readings : dict of str to float
        The newest reading of each tag, in its unit. A bad one is NaN.
    setpoints : dict of str to float
        Each controller's set point, by its tag and in that tag's unit. Change one to move the plant.

    Raises
    ------
    InputError
        If the plant file or an argument cannot be used.
    SolveError
        If the plant cannot be simulated.
    """

    def __init__(
        self,
        plant_file: str | os.PathLike[str],
        changes: Mapping[str, object] | None = None,
        *,
        mismatch: float = 1.0,
        noise: float = 0.3,
        lag: str = "2 h",
        start: str | None = None,
        seed: int = 0,
        unit_types: UnitTypes = None,
    ) -> None:
        if not (0 <= mismatch <= 3 and 0 <= noise < math.inf and seed >= 0):
            raise InputError("mismatch must lie between 0 and 3, and neither noise nor seed may be negative")
        with at("lag"):
            self._lag = seconds_in(lag)
        self._plant = plant = load_plant(plant_file, changes, unit_types)
        self.time = _start(start, plant.spec.tables.data.timezone)
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._faults: dict[str, tuple[str, float]] = {}
        drawn = {}
        for name, quantity in plant.inputs().items():
            rule, setting = quantity.rule, quantity.setting
            if rule and setting and setting.sigma and not rule.is_operating:
                value = setting.value + mismatch * setting.sigma * np.clip(self._random.normal(), -2, 2)
                drawn[name] = float(np.clip(value, rule.low, rule.high))
        plant.initialize()
        self._solve(drawn)
        self._lagged = dict(self._steady)
        self._grown = dict.fromkeys(plant.spec.running, 0.0)
        self._counts = {name: 0.0 for name, tag in plant.tags.items() if tag.counts}
        self.readings = self._read({}, 0.0)
        controlled = plant.spec.tables.online.controllers
        self.setpoints = {name: self._steady[name] for name in controlled if name in self._steady}
        self._applied = dict(self.setpoints)

    @property
    def profit(self) -> float:
        """The true profit per hour, once the present set points have settled."""
        return float(pyo.value(self._plant["profit"]))

    def best_profit(self) -> float:
        """Optimise the simulated plant itself, within the plant file's limits. It does not move.

        Returns
        -------
        float
            The true optimum's profit per hour.

        Raises
        ------
        SolveError
            If no optimum is found.
        """
        return advise(self._plant, is_final=True).profit

    def true_value(self, name: str) -> float:
        """Look up a quantity's true steady value, without noise, bias or lag.

        Parameters
        ----------
        name : str
            The quantity, such as "F1.feed_flow".

        Returns
        -------
        float
            Its value, in the unit that results use.
        """
        value = pyo.value(self._plant[name])
        return self._plant.quantities[name].kind.unit.from_si(value)

    def inject(self, tag: str, fault: Literal["bias", "frozen", "bad"] | None, size: float = 0.0) -> None:
        """Give a meter a fault from now on, or mend it.

        Parameters
        ----------
        tag : str
            The meter's tag.
        fault : {"bias", "frozen", "bad"} or None
            The fault, which replaces any earlier one. None mends the meter.
        size : float, optional
            The size of a bias, in the tag's unit. No other fault takes one.

        Raises
        ------
        InputError
            If the tag or the fault is unknown, or the size does not suit the fault.
        """
        self.check_fault(tag, fault, size)
        self._faults.pop(tag, None)
        self._faults |= {tag: (fault, size)} if fault else {}

    def check_fault(self, tag: str, fault: str | None, size: float) -> None:
        """Check the arguments of `inject`, without injecting anything.

        Parameters
        ----------
        tag, fault, size
            As for `inject`.

        Raises
        ------
        InputError
            If `inject` would refuse them.
        """
        if tag not in self._plant.tags:
            raise InputError(f"unknown tag '{tag}'{suggestion(tag, self._plant.tags)}")
        if fault is not None and fault not in _FAULTS:
            raise InputError(f"unknown fault '{fault}'{suggestion(fault, _FAULTS)}")
        if not math.isfinite(size) or (fault == "bias") != bool(size):
            raise InputError(f"{tag}: a bias needs a size, and no other fault takes one")

    def advance(self, step: str = "1 min") -> dict[str, float]:
        """Apply `setpoints`, and move on in time.

        Parameters
        ----------
        step : str, default "1 min"
            How far to move on.

        Returns
        -------
        dict of str to float
            The new `readings`.

        Raises
        ------
        InputError
            If `step` is no duration, or a set point is impossible.
        SolveError
            If the plant cannot be simulated at the set points.
        """
        seconds, plant = seconds_in(step), self._plant
        wanted = {name: value - self._bias(name) for name, value in self.setpoints.items()}
        inputs = self._inputs(wanted) if wanted != self._applied else {}
        for name in self._grown if plant.spec.tables.coking else ():
            if pyo.value(plant[f"{name}.days_left"]) > 0:
                self._grown[name] += seconds * thickness_rate(plant.units[name].furnace.coil)
        if max(self._grown.values()) > _COKE_STEP:
            inputs |= {
                f"{f}.coke_thickness": plant[f"{f}.coke_thickness"].value + x for f, x in self._grown.items()
            }
            self._grown = dict.fromkeys(self._grown, 0.0)
        if inputs:
            self._solve(self._inputs(wanted) | inputs)
        self._applied, share = wanted, -math.expm1(-seconds / self._lag)
        for name, value in self._steady.items():
            is_quick = name in wanted or plant.quantities[plant.tags[name].quantity].owner in plant.furnaces
            self._lagged[name] += (1.0 if is_quick else share) * (value - self._lagged[name])
        self.time += timedelta(seconds=seconds)
        self.readings = self._read(self.readings, seconds)
        return self.readings

    def record(self, period: str, step: str = "1 min") -> pd.DataFrame:
        """Advance through a period, and collect its readings. It raises as `advance` does.

        Parameters
        ----------
        period : str
            How long to run, such as "3 h".
        step : str, default "1 min"
            The time between samples.

        Returns
        -------
        DataFrame
            A row for each time and a column for each tag, as `replay` takes them.
        """
        rows = {}
        for _ in range(round(seconds_in(period) / seconds_in(step))):
            readings = self.advance(step)
            rows[self.time] = readings
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("time")

    def _bias(self, tag: str) -> float:
        return self._faults.get(tag, ("", 0.0))[1]

    def _inputs(self, wanted: Mapping[str, float]) -> dict[str, float]:
        """Convert controllers' set points to changes in SI.

        One on a result, such as a steam flow, holds that result.
        """
        plant, values = self._plant, {}
        for name, reading in wanted.items():
            tag, rule = plant.tags[name], plant.quantities[plant.tags[name].quantity].rule
            if decision_of(plant, name) not in plant.inputs() or rule is None:
                raise InputError(f"{tag.quantity} is not a set point, so it cannot have a controller")
            with at(f"the set point of {tag.quantity}"):
                values[tag.quantity] = rule.check(tag.unit.to_si(reading))
        return values

    def _solve(self, inputs: Mapping[str, float]) -> None:
        plant = self._plant
        with undisturbed(), restoring(variables_of(plant.model), keep="all"):
            plant.simulator.move(inputs)
        self._steady = {
            name: tag.unit.from_si(pyo.value(plant[tag.quantity]))
            for name, tag in plant.tags.items()
            if plant.has(tag.quantity)
        }

    def _read(self, last: Mapping[str, float], seconds: float) -> dict[str, float]:
        readings = {}
        for name, tag in self._plant.tags.items():
            value = self._lagged.get(name, 0.0)  # an idle furnace's meters read zero
            sigma = tag.uncertainty.at(value)
            value += self._bias(name) + (name in self._lagged) * self._noise * sigma * self._random.normal()
            if tag.counts:
                value = self._counts[name] + max(value, 0.0) * seconds / 3600
                self._counts[name] = value = value % tag.rollover if tag.rollover else value
            fault = self._faults.get(name, ("", 0.0))[0]
            readings[name] = math.nan if fault == "bad" else last[name] if fault == "frozen" else value
        return readings


def _start(text: str | None, zone: str | None) -> datetime:
    if not text:
        return datetime.now(UTC).replace(second=0, microsecond=0)
    return time_in(text, zone or "UTC").to_pydatetime(warn=False).astimezone(UTC)
