"""What a user's type checker must see through the lazy imports and `@study`. `make lint` checks it; nothing runs it."""

from typing import Literal, assert_type

import olefin
from olefin.estimation.reconciliation import Reconciliation
from olefin.optimization.optimum import Optimum


def advise(path: str) -> None:
    plant = assert_type(olefin.load_plant(path), olefin.Plant)
    state = assert_type(olefin.reconcile(plant, "data.csv"), Reconciliation)
    best = assert_type(olefin.optimize(plant, state, {"prices.ethane": 320}), Optimum)
    assert_type(best.gain, float)
    assert_type(best.verdict, Literal["act", "caution", "do_not_act"])
    assert_type(plant.values(state), dict[str, float])

    # Each of these is an error, or mypy would report the comment as unused.
    olefin.optimize(state, plant)  # type: ignore[arg-type]
    olefin.reconcile(plant, "data.csv", alfa=0.1)  # type: ignore[call-arg]
    olefin.optimise(plant)  # type: ignore[attr-defined]
