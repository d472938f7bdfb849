"""What the methods ask of a model, whether it is a Pyomo block or a function."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from olefin.errors import InputError
from olefin.solvers.box import Box, check_columns

REACHED = 1e-4  # of the desired box's sides: a target this near counts as reached

# Of the scaled outputs, which may be numbers or Pyomo expressions.
Aim = Callable[[Any], Any]
# What an optimisation obeys: nothing, the model's limits, or those and the desired box.
Within = Literal["nothing", "limits", "box"]

_COLUMNS = ["scenario", "status", "reason", "purpose", "distance", "binding", "target", "share"]


@dataclass(frozen=True)
class Binding:
    """A limit that is active at an optimum."""

    name: str
    side: str
    limit: float
    words: str
    slope: float  # of the aim against the limit's value, as this limit alone is relaxed


@dataclass(frozen=True)
class Reached:
    """The end of one optimisation."""

    inputs: np.ndarray
    outputs: np.ndarray  # scaled
    binding: list[Binding]  # further limits before the inputs' ranges, and the weightiest first


class Process(Protocol):
    """A model that is open for study. A simulation or an optimisation that fails raises SolveError."""

    names: list[str]  # of the inputs
    further: list[str]  # the words of each limit that is no input's range

    @property
    def box(self) -> Box: ...

    def disturb(self, changes: Mapping[str, float]) -> None:
        """Set these disturbances, and the rest to their nominal values."""

    def run(self, inputs: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """Simulate, and return the outputs and the excess over each further limit. A batch's outputs are series."""

    def maximize(self, aim: Aim, within: Within, enough: float = np.inf) -> Reached:
        """Find a local optimum of the aim. No other start is tried once it reaches `enough`."""


class Model(Protocol):
    """A `BlockModel` or a `FunctionModel`."""

    @property
    def disturbances(self) -> Mapping[str, Any]: ...

    @property
    def units(self) -> Mapping[str, str]: ...

    def _open(self, desired: Box) -> AbstractContextManager[Process]: ...


@contextmanager
def studying(model: Model, desired: Box) -> Iterator[Process]:
    """Open a model for study, and restore it afterwards."""
    if not hasattr(model, "_open"):
        raise InputError(f"the model must be a BlockModel or a FunctionModel, not a {type(model).__name__}")
    with model._open(desired) as process:
        check_columns(
            *_COLUMNS, *process.names, *(name for name in desired.names if name not in process.names)
        )
        yield process


def check_volume(inputs: int, desired: Box) -> None:
    """Refuse a model with fewer inputs than outputs."""
    if inputs < len(desired):
        raise InputError(
            f"{len(desired)} outputs need as many inputs that can move, and there are {inputs}: the achievable "
            "outputs have no volume, so the index would be 0 by construction"
        )


def numbers(outputs: list[Any], desired: Box) -> np.ndarray:
    """Convert the outputs to an array, and refuse any that is a series."""
    for name, value in zip(desired.names, outputs, strict=True):
        if np.ndim(value):
            raise InputError(f"the output '{name}' is not a single number; map_batch takes series over time")
    return np.array(outputs, dtype=float)
