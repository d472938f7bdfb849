"""Each study on a plant with a user's unit inside a recycle, and on each example plant.

The long studies of the examples run only in `make campaign`, which sets OLEFIN_TEST_EXAMPLES.
"""

import base64
import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import olefin
from benchmarks.synthetic import draw
from olefin.doctor.plant import check_plant
from olefin.example import EXAMPLES, write_example
from olefin.online import SimulatedPlant, replay
from olefin.online.rerunning import rerun
from olefin.optimization import planning
from tests.flowsheets import own_units
from tests.flowsheets.closure import assert_plant_closes


@dataclass
class Case:
    path: Path
    plant: olefin.Plant
    state: object
    best: object

    def assert_graded(self, *results):
        """Whatever rests on a naphtha says so."""
        if any(self.plant.spec.units[name].options.piona for name in self.plant.feeds):
            assert all("screening grade" in " ".join(result.warnings) for result in results)

    def assert_closes(self, changes=None):
        with self.plant.study(self.state, changes) as study:
            assert_plant_closes(study.plant, own_units.HEAT)


def pytest_generate_tests(metafunc):
    is_short = metafunc.function is test_simulation_reconciliation_and_optimisation
    examples = EXAMPLES if is_short or os.environ.get("OLEFIN_TEST_EXAMPLES") else ()
    own = pytest.param("own", marks=[] if is_short else pytest.mark.slow)
    plants = [own, *(pytest.param(name, marks=pytest.mark.slow) for name in examples)]
    metafunc.parametrize("case", plants, indirect=True, scope="module")


@pytest.fixture(scope="module")
def case(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "own":
        own_units.membrane_flowsheet().save(folder / "plant.toml")
        (folder / "scenarios.csv").write_text(
            "name,membrane.recovery,prices.upkeep,F3.header\na,80 %,9,\nb,,,gas\n"
        )
    else:
        write_example(folder, True, request.param)
    plant = olefin.load_plant(folder / "plant.toml", unit_types=own_units)
    if request.param == "own":
        readings = pd.DataFrame([draw(plant, seed=0)[2]], ["2024-01-01 00:00"])
        readings.to_csv(folder / "data.csv", index_label="time")
    state = olefin.reconcile(plant, folder / "data.csv")
    return Case(folder / "plant.toml", plant, state, olefin.optimize(plant, state))


def at_optimum(case):
    moves = case.best.setpoints.iterrows()
    return {name: f"{row['optimum']} {row['unit']}" for name, row in moves if name in case.plant.inputs()}


def test_simulation_reconciliation_and_optimisation(case):
    assert "SYNTHETIC" in " ".join(case.best.notes) or case.plant.unit_types
    assert case.state.passes_global_test and not case.state.suspects
    assert case.best.gain > 0 and case.best.gain_sigma > 0
    assert olefin.simulate(case.plant, case.state, at_optimum(case)).profit == pytest.approx(
        case.best.profit, rel=1e-7
    )
    case.assert_graded(case.state, case.best, case.best.optimum)
    case.assert_closes()
    case.assert_closes(at_optimum(case))
    assert max(case.best.optimum.balance_closure.values()) < 1e-6


def test_coke(case):
    name = case.plant.spec.running[-1]
    run = olefin.simulate_coking(case.plant, case.state, furnaces=[name])
    case.assert_graded(run)
    end = run.ends.loc[name]
    assert end["days_left"] == pytest.approx(end["forecast_days"], rel=0.15)


def test_what_if(case):
    study = olefin.what_if(case.plant, case.state, case.path.with_name("scenarios.csv"))
    assert set(study.cases["status"]) == {"ok"} and study.base_profit == pytest.approx(
        case.best.profit, rel=1e-7
    )
    case.assert_graded(study)
    name, changes = next(iter(study.changes.groupby("case")))
    alone = olefin.optimize(case.plant, case.state, dict(zip(changes["key"], changes["value"], strict=True)))
    assert study.cases.loc[name, "profit_per_hour"] == pytest.approx(alone.profit, rel=1e-7)


def test_the_line_up(case):
    found = olefin.schedule_line_up(case.plant, case.state)
    assert found.status == "ok" and found.profit >= found.present_profit - 1e-6
    for name, header in found.furnaces["header"].items():
        assert header in (*case.plant.furnaces[name].allowed_headers, "off")
    case.assert_graded(found)
    tried = found.candidates.dropna()
    assert tried["reduced_profit"].tolist() == pytest.approx(tried["profit"].tolist(), rel=0.02)


def test_the_dated_plan(case):
    plan = olefin.schedule_plan(case.plant, 8, case.state, step=2)
    assert plan.status == "ok" and plan.rigorous_profit == pytest.approx(plan.profit, rel=0.02)
    case.assert_graded(plan)


def test_operability(case):
    trace = planning.operability(case.plant, case.state, checks=1, tolerance=0.2)
    assert "products.ethylene" in trace.desired.index and 0 < trace.lower <= trace.upper
    case.assert_graded(trace)


def test_the_doctor_and_the_report(case, tmp_path, monkeypatch):
    monkeypatch.setattr(olefin, "load_plant", lambda *_, **__: case.plant)
    findings = list(check_plant(case.path, case.path.with_name("data.csv")))
    assert [finding.message for finding in findings if finding.level == "error"] == []
    assert {"simulation", "optimisation"} <= {finding.check for finding in findings}
    olefin.write_report(case.best, tmp_path / "report.html")
    olefin.write_report(case.best, tmp_path / "report.xlsx")
    case.assert_graded(SimpleNamespace(warnings=[(tmp_path / "report.html").read_text(encoding="utf-8")]))
    image = olefin.figures(case.best)["flowsheet"].layout.images[0].source
    drawn = base64.b64decode(image.partition(",")[2]).decode().replace("_", " ")
    piped = {case.plant.spec.units[unit].label for unit, degree in case.plant.graph.degree if degree}
    assert [unit for unit in piped if unit.replace("_", " ") not in drawn] == []
    assert pickle.loads(pickle.dumps(case.best)).to_json() == case.best.to_json()


def test_the_simulated_plant_and_its_replay(case, tmp_path):
    twin = SimulatedPlant(case.path, start="2024-01-01T00:00:00Z", unit_types=own_units)
    history = replay(case.path, twin.record("95 min", "4 min"), tmp_path / "runs.db", unit_types=own_units)
    cycle = history.cycles.iloc[-1]
    assert cycle["status"] == "ok" and cycle["profit"] == pytest.approx(twin.profit, rel=0.02)
    if case.plant.unit_types:
        assert rerun(tmp_path / "runs.db", cycle["cycle"], own_units).profit == pytest.approx(cycle["profit"])
        with pytest.raises(olefin.InputError, match="unknown type 'Membrane'"):
            rerun(tmp_path / "runs.db", cycle["cycle"])
        with pytest.raises(olefin.InputError, match="source of the type 'Membrane'"):
            other = type("Membrane", (own_units.Membrane,), {})
            rerun(tmp_path / "runs.db", cycle["cycle"], [other, own_units.Heater])
