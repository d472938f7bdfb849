"""What a moving window needs to know of a pyomo.dae model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import pyomo.environ as pyo


@dataclass(frozen=True)
class WindowModel:
    """A discretised dynamic model over one window of records. Its time starts at zero and includes every sample.

    Attributes
    ----------
    block : pyomo.Block
        The model.
    measured : mapping
        For each column of the records, the variable or expression that it reads, indexed by time.
    parameters : mapping
        The variables to estimate that are constant within a window, by name.
    inputs : sequence, optional
        Further fixed variables to free, such as the initial state.
    reported : mapping, optional
        Unmeasured states to report, by name, each indexed by time.
    start : callable, optional
        Sets the model's starting values from the window's records, which it takes as a DataFrame.
    """

    block: pyo.Block
    measured: Mapping[str, pyo.Var | pyo.Expression]
    parameters: Mapping[str, pyo.Var]
    inputs: Sequence[pyo.Var] = ()
    reported: Mapping[str, pyo.Var | pyo.Expression] | None = None
    start: Callable[[pd.DataFrame], None] | None = None
