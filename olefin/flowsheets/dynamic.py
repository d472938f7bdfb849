"""What a moving window needs to know of a pyomo.dae model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class WindowModel:
    """A discretised model over one window, whose time starts at zero and includes every sample."""

    block: Any
    measured: Mapping[str, Any]  # a variable or expression indexed by time, for each column of the records
    parameters: Mapping[str, Any]  # constant within a window
    inputs: Sequence[Any] = ()  # further fixed variables to free, such as the initial state
    reported: Mapping[str, Any] | None = None  # unmeasured states, indexed by time
    start: Callable[[pd.DataFrame], None] | None = None  # sets starting values from the window's records
