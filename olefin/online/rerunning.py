"""Working a stored cycle out again, and comparing the two answers."""

import os
from dataclasses import replace

import numpy as np

from olefin.flowsheets.registry import UnitTypes
from olefin.messages import Notice
from olefin.online.cycle import run_cycle
from olefin.online.models import model_of
from olefin.online.records import Cycle
from olefin.online.storage.store import Store
from olefin.online.unconfirmed import reviewed
from olefin.solvers.choice import check_solver, using

_SAME = 1e-4  # relative; a solve from another start ends within its tolerance of the first


def rerun(
    store: str | os.PathLike[str], cycle: int, unit_types: UnitTypes = None, *, solver: str = "auto"
) -> Cycle:
    """Work a stored cycle out again from its stored readings and plant file. Nothing is written or stored.

    Parameters
    ----------
    store : str or path
        An SQLite file or a PostgreSQL URL.
    cycle : int
        The cycle's id in the store.
    unit_types : optional
        Your own types of unit, as for `load_plant`. Their source must be the one that the cycle ran with.
    solver : str, default "auto"
        As for `optimize`.

    Returns
    -------
    Cycle
        The new answer. It has the finding `rerun_differs` if it differs from the stored one.

    Raises
    ------
    InputError
        If the store cannot be read or has no such cycle, or the types of unit or the solver cannot be used.
    """
    solver = check_solver(solver)
    with Store(store) as kept:
        stored, inputs, content = kept.load(cycle)
    configuration = model_of(content, unit_types)
    with using(solver):
        again = replace(run_cycle(configuration, inputs), id=cycle, _origin=stored._origin)
    if stored.status == "overtaken" and again.status == "ok":  # by readings that came after its inputs
        again = replace(again, status=stored.status, reasons=stored.reasons)
    elif stored.writing != "off":
        again = reviewed(again, inputs.held, configuration.settings.controllers)
    # What became of its write cannot be worked out again, and still stands against acting on it.
    warnings = [finding.as_notice() for finding in stored.findings if finding.code == "unsure_write"]
    if differences := _differences(stored, again):
        warnings.append(
            Notice(f"This differs from the stored cycle in: {', '.join(differences)}.", "rerun_differs")
        )
    return replace(again, warnings=(*warnings, *again.warnings))


def _differences(stored: Cycle, again: Cycle) -> list[str]:
    found = [name for name in ("status", "suspects") if getattr(stored, name) != getattr(again, name)]
    numbers = {
        "profit": lambda c: [c.profit, c.optimum_profit],
        "setpoints": lambda c: c.setpoints["optimum"],
        "moves": lambda c: c.moves["target"],
    }
    if stored.next_move is not None:  # an older release stored none
        numbers["next move"] = lambda c: () if c.next_move is None else c.next_move["target"]
    for name, of in numbers.items():
        then, now = (np.array(of(c), float) for c in (stored, again))
        if then.shape != now.shape or not np.allclose(then, now, _SAME, _SAME, equal_nan=True):
            found.append(name)
    return found
