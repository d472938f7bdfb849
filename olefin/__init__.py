"""Reconcile and optimise an ethylene plant on one flowsheet."""

from typing import TYPE_CHECKING

from olefin.errors import InputError, SolveError
from olefin.lazy import on_first_use
from olefin.moved import keep_old_names
from olefin.solvers.registration import register_when_imported

if TYPE_CHECKING:
    from olefin.estimation.balances.study import balance
    from olefin.estimation.network import reconcile_network
    from olefin.estimation.plant import reconcile
    from olefin.estimation.states.comparison import compare
    from olefin.estimation.states.state_file import load_state, save_state
    from olefin.estimation.tuning.calibration import calibrate
    from olefin.estimation.tuning.coke_fit import fit_coking
    from olefin.flowsheets.coke_run import simulate_coking
    from olefin.flowsheets.flowsheet import Flowsheet
    from olefin.flowsheets.furnace_runs import simulate_furnaces
    from olefin.flowsheets.plant import Plant, load_plant
    from olefin.flowsheets.simulation import simulate
    from olefin.optimization.advice import optimize
    from olefin.optimization.periods.plan import plan
    from olefin.optimization.planning.sweep import what_if
    from olefin.optimization.scheduling.cyclic import schedule_cyclic
    from olefin.optimization.scheduling.line_up import schedule_line_up
    from olefin.optimization.scheduling.plan import schedule_plan
    from olefin.plant_data.loading import read_data
    from olefin.reports.report import figures, write_report

__version__ = "0.2.0"
__all__ = [
    "Flowsheet",
    "InputError",
    "Plant",
    "SolveError",
    "balance",
    "calibrate",
    "compare",
    "figures",
    "fit_coking",
    "load_plant",
    "load_state",
    "optimize",
    "plan",
    "read_data",
    "reconcile",
    "reconcile_network",
    "save_state",
    "schedule_cyclic",
    "schedule_line_up",
    "schedule_plan",
    "simulate",
    "simulate_coking",
    "simulate_furnaces",
    "what_if",
    "write_report",
]

_MODULES = {
    "Flowsheet": "flowsheets.flowsheet",
    "Plant": "flowsheets.plant",
    "balance": "estimation.balances.study",
    "calibrate": "estimation.tuning.calibration",
    "compare": "estimation.states.comparison",
    "figures": "reports.report",
    "fit_coking": "estimation.tuning.coke_fit",
    "load_plant": "flowsheets.plant",
    "load_state": "estimation.states.state_file",
    "optimize": "optimization.advice",
    "plan": "optimization.periods.plan",
    "read_data": "plant_data.loading",
    "reconcile": "estimation.plant",
    "reconcile_network": "estimation.network",
    "save_state": "estimation.states.state_file",
    "schedule_cyclic": "optimization.scheduling.cyclic",
    "schedule_line_up": "optimization.scheduling.line_up",
    "schedule_plan": "optimization.scheduling.plan",
    "simulate": "flowsheets.simulation",
    "simulate_coking": "flowsheets.coke_run",
    "simulate_furnaces": "flowsheets.furnace_runs",
    "what_if": "optimization.planning.sweep",
    "write_report": "reports.report",
}
if not TYPE_CHECKING:  # or a type checker would take any mistyped name for a real one
    __getattr__ = on_first_use(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__


keep_old_names()
register_when_imported()
