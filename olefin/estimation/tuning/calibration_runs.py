"""A run as a calibration sees it: its furnace, its conditions, what was read, and what else may have been off."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple

from olefin.estimation.tuning.measured_outlets import Outlets
from olefin.flowsheets.furnace_runs import Run
from olefin.plant_data.uncertainty import Uncertainty
from olefin.unit_models.cracking.coil_geometry import TubeSection

_ANALYSER = Uncertainty(0.003, 0.01)  # of a fraction, with the model's own error
THERMOCOUPLE = 2.0  # K


class Cause(NamedTuple):
    """One independent error, other than of the kinetics. All runs that name it share it."""

    kind: Literal["offset", "meter", "unmeasured", "run", "hold"]
    subject: str  # a furnace, a tag, a quantity or a run
    part: str = ""


@dataclass(frozen=True)
class Reading:
    name: str
    of: Callable[[Any], Any]  # the same in the model of a furnace
    value: float
    sigma: float  # of this run alone
    species: tuple[str, ...]  # whose yields it shows
    unit: str = "mol%"
    # As one of an analyser's mole fractions, as any other share of the outlet, or as a depth of cracking
    kind: Literal["analysed", "share", "depth"] = "analysed"
    biases: Mapping[Cause, float] = field(default_factory=dict)


@dataclass(frozen=True)
class MeasuredRun:
    run: Run
    readings: tuple[Reading, ...]
    sections: tuple[TubeSection, ...]
    heat_transfer: str
    doubts: Mapping[Cause, Run] = field(default_factory=dict)  # the run as one sigma of each would have it
    group: str = ""  # of runs so alike that they are left out together
    pressure_drop: float | None = None  # which gives its coke

    @property
    def name(self) -> str:
        return self.run.name


def moved(run: Run, key: str, shift: float) -> Run:
    """Copy a run with one of its conditions shifted."""
    return replace(run, values=run.values | {key: run.values[key] + shift})


def of_tables(
    runs: list[Run], outlets: Outlets, sections: Sequence[TubeSection], heat_transfer: str
) -> list[MeasuredRun]:
    """Pair each run of a table with its measured outlet."""

    def computed(column: str, furnace: Any) -> Any:
        return outlets.computed(furnace.coil.stream("outlet"))[column]

    def reading(column: str, value: float) -> Reading:
        species = outlets.members[column]
        is_analysed = outlets.is_scaled and not outlets.is_mass and species == (column,)
        own = (column, partial(computed, column), value, _ANALYSER.at(value), species, outlets.unit)
        return Reading(*own, "analysed" if is_analysed else "share")

    return [
        MeasuredRun(
            run,
            tuple(reading(*cell) for cell in outlets.table.loc[run.name].dropna().items()),
            tuple(sections),
            heat_transfer,
            {Cause("run", run.name): moved(run, "outlet_temperature", THERMOCOUPLE)},
            run.name,
        )
        for run in runs
    ]
