"""Small processes whose operability is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.optimization.limits import Limit
from olefin.optimization.operability import BlockModel, FunctionModel

DATA = Path(__file__).parents[2] / "data"
WANTED = {"flow": (3, 7), "temperature": (74, 94)}
SWINGS = {"cold_temperature": (50, 70), "hot_temperature": (105, 135)}
SHOWER_INDEX = (60 * (4 * np.log(161 / 120) + 3 * np.log(119 / 90)) - 60) / 80


def table(name):
    return pd.read_csv(DATA / f"operability-{name}.csv")


def mix(cold, hot, cold_temperature=60, hot_temperature=120):
    flow = cold + hot
    return {
        "flow": flow,
        "temperature": (cold * cold_temperature + hot * hot_temperature) / flow if flow else 90,
    }


def shower(cold=(0, 4), hot=(0, 3), function=mix, **options):
    return FunctionModel(
        function, {"cold": cold, "hot": hot}, {"cold_temperature": 60, "hot_temperature": 120}, **options
    )


def shower_block(factor=1.0):
    """The flow is reported times `factor`."""
    m = pyo.ConcreteModel()
    m.cold, m.hot = pyo.Var(initialize=2, bounds=(0, 4)), pyo.Var(initialize=2, bounds=(0, 3))
    m.tc, m.th, m.t = pyo.Var(initialize=60), pyo.Var(initialize=120), pyo.Var(initialize=80)
    m.tc.fix(), m.th.fix()
    m.heat = pyo.Constraint(expr=(m.cold + m.hot) * m.t == m.cold * m.tc + m.hot * m.th)
    outputs = {"flow": factor * (m.cold + m.hot), "temperature": m.t}
    return BlockModel(
        m, {"cold": m.cold, "hot": m.hot}, outputs, {"cold_temperature": m.tc, "hot_temperature": m.th}
    )


def ball(kind, count=6):
    """Inputs within a ball, of which the outputs are two orthonormal sums: a disc of that radius, nominally 1."""
    names = [f"u{k}" for k in range(count)]

    def outputs(u, shift):
        x = sum(u) / count**0.5 + shift
        return {
            "x": x,
            "y": sum(v * (-1) ** k for k, v in enumerate(u)) / count**0.5,
            "power": sum(v**2 for v in u),
        }

    if kind == "function":
        return FunctionModel(
            lambda shift, **u: outputs(list(u.values()), shift),
            dict.fromkeys(names, (-2, 2)),
            {"shift": 0},
            {"power": (None, 1)},
        )
    m = pyo.ConcreteModel()
    m.u, m.y = pyo.Var(names, initialize=0.1, bounds=(-2, 2)), pyo.Var(["x", "y", "power"], initialize=0)
    m.shift = pyo.Var(initialize=0)
    m.shift.fix()
    m.rule = pyo.Constraint(
        list(m.y), rule=lambda m, name: m.y[name] == outputs(list(m.u.values()), m.shift)[name]
    )
    limit = Limit("power", m.y["power"], "max", 1, "power max = 1")
    return BlockModel(m, dict(m.u.items()), dict(m.y.items()), {"shift": m.shift}, [limit])


def specification(block):
    variables = [(v.name, v.value, v.fixed, v.bounds) for v in block.component_data_objects(pyo.Var)]
    return variables, [(c.name, c.active) for c in block.component_data_objects(pyo.Constraint)]
