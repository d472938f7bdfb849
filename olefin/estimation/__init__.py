"""Classification, reconciliation and estimation. The general methods take any Pyomo block."""

from olefin.estimation.classification import classify
from olefin.estimation.least_squares import reconcile_model
from olefin.estimation.measurements import Measurement, Prior
from olefin.estimation.parameters import estimate_parameters
from olefin.estimation.swarm import estimate_by_swarm
from olefin.estimation.windows import reconcile_windows, study_window_length
from olefin.flowsheets.dynamic import WindowModel

__all__ = [
    "Measurement",
    "Prior",
    "WindowModel",
    "classify",
    "estimate_by_swarm",
    "estimate_parameters",
    "reconcile_model",
    "reconcile_windows",
    "study_window_length",
]
