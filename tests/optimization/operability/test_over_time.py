import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo import dae
from pytest import approx
from scipy import stats

from olefin import InputError
from olefin.optimization.operability import (
    BlockModel,
    FunctionModel,
    map_batch,
    trace_linear,
    trace_over_time,
    unroll,
)
from tests.optimization.operability.processes import table

TIMES = [0, 60, 360, 1800, 3600]
SPECIFICATION = {"conversion": (0.95, 1), "temperature": (40, 45)}
MOVES, WANTED = dict.fromkeys("uv", (-1, 1)), dict.fromkeys("xy", (-2, 2))


def saponify(ester, soda, heat, spill=0.0):
    """The isothermal stand-in for Araujo's batch."""
    t, ester = np.array(TIMES, dtype=float), ester * (1 - spill)
    k = 0.16 * np.exp(-61400 / 8.314 * (1 / (heat + 273.15) - 1 / 303.15))
    decay = np.exp(-(ester - soda) * k * t)
    same = abs(ester - soda) < 1e-12
    conversion = k * soda * t / (1 + k * soda * t) if same else ester * (1 - decay) / (ester - soda * decay)
    return pd.DataFrame({"conversion": conversion, "temperature": heat}, t)


BATCH = FunctionModel(
    saponify, {"ester": (0.025, 0.05), "soda": (0.025, 0.05), "heat": (30, 45)}, {"spill": 0}
)


def test_the_saponification_ellipses():
    for ester, soda, heat, _, time, conversion in table(
        "batch-saponification/isothermal_reference"
    ).to_numpy():
        assert saponify(ester, soda, heat).loc[time, "conversion"] == approx(conversion, abs=1e-6)
    known = table("batch-saponification/ellipse_reference").to_numpy()
    result = map_batch(BATCH, SPECIFICATION, TIMES, points=7)
    assert result.good_runs == 84 and result.centres.to_numpy()[1:] == approx(known[:, 2:4], abs=1e-6)
    found = result.table[["ellipse_area", "false_accepts", "false_rejects"]]
    assert found.to_numpy()[1:] == approx(known[:, 4:], abs=1e-5)
    assert np.isnan(result.table.loc[0, "index"]) and "at 0: no index" in result.warnings[0]
    assert json.loads(result.to_json())["table"]["0.0"]["index"] is None


def test_physical_limits_raise_the_index_and_disturbances_cut_the_region():
    plain = map_batch(BATCH, SPECIFICATION, [3600])
    clipped = map_batch(
        BATCH, SPECIFICATION, [3600], physical={"conversion": (0, 1), "temperature": (None, 45)}
    )
    assert plain.table["index"].item() < 0.7 and clipped.table["index"].item() == approx(1, abs=1e-3)
    spilt = map_batch(BATCH, SPECIFICATION, [60, 3600], {"spill": {"spill": 0.3}}).table.loc[60, "area"]
    heats = np.linspace(30, 45, 5)
    spans = [
        saponify(0.035, 0.025, t).loc[60, "conversion"] - saponify(0.025, 0.05, t).loc[60, "conversion"]
        for t in heats
    ]
    assert spilt == approx(np.trapezoid(spans, heats), rel=1e-6)


def test_a_batch_with_no_good_run_and_bad_times():
    result = map_batch(BATCH, SPECIFICATION, [60], points=3)
    assert result.table["index"].item() == 0 and "No run ends on specification" in result.warnings[0]
    with pytest.raises(InputError, match="runs from 0 to 3600"):
        map_batch(BATCH, SPECIFICATION, [7200])
    with pytest.raises(InputError, match="rising order"):
        map_batch(BATCH, SPECIFICATION, [360, 60])


def test_a_pyomo_dae_batch_against_a_circle_cut_by_a_square():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.a, m.b, m.x, m.y = (
        pyo.Var(initialize=0, bounds=(-1, 1)),
        pyo.Var(initialize=0, bounds=(-1, 1)),
        pyo.Var(m.t),
        pyo.Var(m.t),
    )
    m.dx, m.dy = dae.DerivativeVar(m.x), dae.DerivativeVar(m.y)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.a)
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == m.b)
    m.x[0].fix(0), m.y[0].fix(0)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    model = BlockModel(m, {"a": m.a, "b": m.b}, {"x": m.x, "y": m.y})
    result = map_batch(model, dict.fromkeys("xy", (-1, 1)), [0.3, 1], alpha=0.4)
    radius = (stats.chi2.ppf(0.6, 2) * 12.5 / 24) ** 0.5
    assert radius < 1 and list(result.table["index"]) == approx([1, 1])
    result = map_batch(model, dict.fromkeys("xy", (-1, 1)), [0.3, 1])
    assert list(result.table["index"]) == approx(
        [4 / (np.pi * stats.chi2.ppf(0.95, 2) * 12.5 / 24)] * 2, rel=1e-4
    )
    assert list(result.table["specification_index"]) == approx([0.09, 1])


def test_the_diagonal_system(public):
    known = pd.read_csv(public / "operability-linear-dynamic/diagonal_doi.csv")["published dOI [%]"].tolist()
    exact = trace_linear(0.9 * np.eye(2), np.eye(2), np.eye(2), MOVES, WANTED, 4)
    step = FunctionModel(lambda x, y, u, v: {"x": 0.9 * x + u, "y": 0.9 * y + v}, MOVES)
    traced = trace_over_time(unroll(step, {"x": 0, "y": 0}, 4), WANTED)
    for result in (exact, traced):
        assert list(100 * result.table["lower"]) == approx(known, abs=1e-3)
        assert (
            list(100 * result.table["upper"]) == approx(known, abs=1e-3) and "first at 3" in result.summary()
        )


def test_the_hybrid_plant_with_more_states_than_inputs(public):
    folder = public / "operability-linear-dynamic"
    gains, poles = pd.read_csv(folder / "hybrid_plant_model.csv").to_numpy()[:, 2:].astype(float).T
    known = pd.read_csv(folder / "hybrid_plant_doi.csv")["exact dOI [%]"].to_numpy() / 100
    a, b = (
        np.diag(np.exp(-poles)),
        (gains * (1 - np.exp(-poles)) / poles)[:, None] * np.tile(np.eye(2), (2, 1)),
    )
    c, moves = np.repeat(np.eye(2), 2, axis=1), {"load": (-10, 10), "bypass": (0, 40)}
    wanted = {"speed": (-10, 10), "air": (-35, -15)}
    assert trace_linear(a, b, c, moves, wanted, 12).table["lower"].to_numpy() == approx(known, abs=6e-6)
    rescaled = trace_linear(a, b, c * [[1e-6], [1]], moves, wanted | {"speed": (-1e-5, 1e-5)}, 12)
    assert rescaled.table["lower"].to_numpy() == approx(known, abs=6e-6)

    def step(load, bypass, **state):
        x = a @ list(state.values()) + b @ [load, bypass]
        return dict(zip(state, x, strict=True)) | dict(zip(wanted, c @ x, strict=True))

    traced = trace_over_time(unroll(FunctionModel(step, moves), dict.fromkeys("pqrs", 0), 3), wanted).table
    assert (traced["lower"] - 1e-5 <= known[:3]).all() and (known[:3] <= traced["upper"] + 1e-5).all()
    assert (traced["upper"] - traced["lower"]).max() <= 0.005


def test_a_start_and_a_disturbance_shift_the_reach():
    options = {"start": [1, 0], "disturbances": {"d": [0, 1]}, "scenarios": {"up": {"d": 0.5}}}
    exact = trace_linear(np.eye(2), np.eye(2), np.eye(2), MOVES, WANTED, 2, **options)
    step = FunctionModel(lambda x, y, u, v, d: {"x": x + u, "y": y + v + d}, MOVES, {"d": 0})
    traced = trace_over_time(unroll(step, {"x": 1, "y": 0}, 2), WANTED, options["scenarios"])
    for result in (exact, traced):
        assert list(result.table["lower"]) == approx([2 * 1.5 / 16, 3 * 3 / 16], abs=1e-5)
    assert list(
        trace_linear([[0.5]], [[1]], [[1]], {"u": (0, 1)}, {"x": (0, 2)}, 2).table["lower"]
    ) == approx([0.5, 0.75])
    with pytest.raises(InputError, match="'b' must hold 2 by 2"):
        trace_linear(np.eye(2), [[1], [1]], np.eye(2), MOVES, WANTED, 2)
    flat = trace_linear(np.eye(2), [[1], [1]], np.eye(2), {"u": (0, 1)}, WANTED, 2)
    assert flat.table["upper"].max() == 0 and "by construction" in flat.warnings[0]


def test_a_nonlinear_step_with_a_limit_on_its_path():
    def step(x, y, u, v):
        return {"x": x + u / (1 + x), "y": y + v, "rise": v}

    model = FunctionModel(step, dict.fromkeys("uv", (0, 1)), limits={"rise": (None, 0.5)})
    result = trace_over_time(unroll(model, {"x": 0, "y": 0}, 3), dict.fromkeys("xy", (0, 2)))
    assert list(result.table["lower"]) == approx([1 * 0.5 / 4, 1.5 * 1 / 4, 1.9 * 1.5 / 4], abs=1e-4)
