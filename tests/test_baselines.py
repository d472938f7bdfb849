"""The speed benchmark's baselines must compute what the product computes."""

import numpy as np
import pytest

import olefin
from benchmarks.speed import furnace, pairs, prices, sequential
from benchmarks.speed.cantera_coil import ShootingCoil
from tests.flowsheets.plants import toy_plant


def test_shooting_finds_the_furnace_at_a_new_point():
    _model, unit = furnace.solved_furnace()
    shooting, coil = ShootingCoil(unit.coil), unit.coil
    furnace.move(unit, 1)
    unit.initialize()
    entering, leaving = (
        np.array([coil.stream(port).flow_mol_comp[j].value for j in shooting.names])
        for port in ("inlet", "outlet")
    )
    shooting.solve(
        entering, unit.inlet_temperature.value, unit.outlet_temperature.value, unit.outlet_pressure.value
    )
    assert shooting.firebox_temperature == pytest.approx(unit.firebox_temperature.value, abs=0.5)
    assert shooting.inlet_pressure == pytest.approx(coil.pressure_at(0).value, abs=100)
    assert shooting.outlet_flows == pytest.approx(leaving, abs=5e-4 * leaving.sum())


def test_the_sequential_plant_earns_what_the_flowsheet_does():
    plant = toy_plant()
    before = olefin.simulate(plant).profit
    found = sequential.search(plant, None, particles=2, iterations=1)
    assert found["failed"] == 0
    assert found["profits"][1] < 0.99 * found["profits"][0]
    assert found["own_profits"] == pytest.approx(found["profits"], rel=1e-3)
    assert olefin.simulate(plant).profit == pytest.approx(before)


def test_pounce_finds_the_same_optima(monkeypatch):
    pytest.importorskip("pyomo_pounce", reason="needs the bench extra")
    monkeypatch.setattr(prices, "SWING", ("propane", (0.7, 1.3)))
    plant = toy_plant()
    ours = prices.by_product(plant, None, 1)
    assert ours["profits"][0] > ours["unmoved"][0] + 1
    assert prices.by_pounce(plant, None, 1)["profits"] == pytest.approx(ours["profits"], rel=1e-6)


def test_help_loads_no_modelling_library():
    loaded = pairs.imported_by("-m", "olefin", "--help")
    assert "typer" in loaded
    assert not loaded & pairs.MODELLING_LIBRARIES


@pytest.mark.parametrize("difference", [0.2, float("nan")])
def test_sides_that_disagree_end_the_run(difference):
    with pytest.raises(SystemExit, match="DISAGREE"):
        pairs.agree("the profits", difference, 0.1, "%")
