import gc
import weakref

import pyomo.environ as pyo
import pytest

from olefin.solvers import quiet
from olefin.solvers.square.newton import solve_square
from tests.flowsheets.plants import toy_plant


def test_building_a_plant_frees_the_models_that_were_dropped(monkeypatch):
    with quiet.undisturbed():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(initialize=1)
        m.cube = pyo.Constraint(expr=m.x**3 == 8)
        solve_square(m)
        m.__dict__["itself"], dropped = m, weakref.ref(m)
        del m
        assert dropped() is not None
        monkeypatch.setattr(quiet, "_blocks_after_collecting", 0)
        monkeypatch.setattr(quiet.sys, "getallocatedblocks", lambda: 10**7)
        toy_plant()
        assert dropped() is None


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_pause_leaves_the_collector_as_the_user_set_it(is_enabled):
    gc.freeze()
    (gc.enable if is_enabled else gc.disable)()
    try:
        with quiet.collection_paused():
            assert not gc.isenabled()
            made = [[] for _ in range(60_000)]
        assert made and gc.isenabled() == is_enabled and gc.get_freeze_count() > 0
    finally:
        gc.unfreeze()
        gc.enable()
