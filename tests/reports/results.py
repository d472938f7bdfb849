"""A small result of each kind, made once. Wherever a user can give a name, it is NAME."""

import atexit
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import olefin
from benchmarks.coke_fit import export_of, one_furnace, true_run
from olefin import online
from olefin.example import FOLDER
from olefin.online.records import Cycle, Inputs
from olefin.online.storage.store import LIVE, Store
from olefin.optimization import operability, planning
from olefin.plant_data.loading import as_readings
from tests.estimation import histories
from tests.estimation.networks import bypass, saved
from tests.flowsheets.plants import toy_plant
from tests.online.bench import START, STEP, described, save
from tests.optimization.operability.processes import WANTED, mix, shower
from tests.optimization.scheduling.test_line_up import COKED

NAME = "</script><b>$x$&lt;"  # short enough for a label to show whole
SCRIPT = "<script>alert(1)</script>"
HOUR = 3600 * 10**6
BIAS = 3.0  # t/h, of the meter NAME in the cycles
_FOLDER = tempfile.TemporaryDirectory()
atexit.register(_FOLDER.cleanup)


def _written(name, text):
    (path := Path(_FOLDER.name) / name).write_text(text)
    return path


@cache
def toy():
    meters = {NAME: "F1.feed_flow", "B": "F1.feed_flow", "C": "ethane_header.flow"}
    own = {
        "name": SCRIPT,
        "notes": [f"SYNTHETIC {NAME}"],
        "tags": {
            tag: {"quantity": quantity, "unit": "t/h", "sigma": 0.2} for tag, quantity in meters.items()
        },
        "furnace_defaults.coke_thickness": "8 mm",
        "schedule.running": {"min": 1, "max": 2},
        "schedule.tanks.ethylene": {"start": "100 t", "max": "200 t"},
    }
    return toy_plant(changes=COKED | own)


@cache
def reconciliation():
    return olefin.reconcile(toy(), {NAME: 27, "B": 24.1, "C": 23.9})


@cache
def optimum():
    return olefin.optimize(toy(), reconciliation())


def operation():
    return optimum().current


@cache
def network():
    table = bypass().replace(
        {"stream": {"2": NAME, "3": "=1+1"}, "from": {"valve": SCRIPT}, "to": {"valve": SCRIPT}}
    )
    return olefin.reconcile_network(saved(table, Path(_FOLDER.name)))


@cache
def what_if():
    cases = {NAME: {"prices.propane": 420}, "2024": {"prices.ethane": 400}}
    return olefin.what_if(toy(), None, cases | {"impossible": {"limits.furnaces.steam_ratio.min": 0.5}})


@cache
def tornado():
    return planning.tornado(
        toy(), None, {"prices.ethane": (200, 400), "furnaces.F1.heat_loss": ("1 MW", "2 MW")}
    )


@cache
def curve():
    return planning.curve(toy(), None, "limits.fresh_ethane.flow.max", 0, 30, points=3, halvings=0)


@cache
def cargoes():
    terms = {"feed": "ethane", "amount": "480 t", "price": 280, "duration": "10 d"}
    return planning.cargo_values(toy(), None, {NAME: terms, "too much": terms | {"duration": "1 h"}})


@cache
def pareto():
    return planning.pareto_front(toy(), None, {"profit": "max", "fuel.co2": "min"}, points=2)


@cache
def coke():
    return olefin.simulate_coking(toy(), furnaces="F1")


@cache
def plan():
    return olefin.schedule_plan(toy(), 16, step=4)


@cache
def line_up():
    return olefin.schedule_line_up(toy(), solver="highs")


@cache
def cyclic():
    header = "furnace,feed,D_t_per_day,tau_days,b_per_day,Cs_usd,Pa_usd_per_t,Pc_usd_per_t\n"
    pairs = _written("pairs.csv", f"{header}{NAME},{SCRIPT},620,2,0.02,30000,70,210\n")
    feeds = _written("feeds.csv", f"feed,F_lo_t_per_day,F_up_t_per_day\n{SCRIPT},300,450\n")
    return olefin.schedule_cyclic(pairs, feeds, 1, max_processing_days=100)


@cache
def furnace_runs():
    header, row = (FOLDER / "runs.csv").read_text().splitlines()[:2]
    found = olefin.simulate_furnaces(_written("runs.csv", f"{header}\n{row.replace('ethane-1', NAME)}"))
    failed = pd.DataFrame({"status": "failed", "reason": "choked"}, pd.Index(["second"], name="run"))
    return replace(found, status="failed", runs=pd.concat([found.runs, failed]))


@cache
def calibration():
    """One reaction, whose true rate is 1.5 times that of the base kinetics."""
    reaction = '[[reactions]]\nnumber = 1\nequation = "C2H6 -> C2H4 + H2"\nE = 273'
    base, truth = (
        _written(f"{x}.toml", f'format = 2\nenergy_unit = "kJ/mol"\n{reaction}\nA = {x}e13') for x in (2, 3)
    )
    header = "run,hydrocarbon flow (t/h),steam ratio (kg/kg),inlet temperature (degC),outlet pressure (bar)"
    header += ",outlet temperature (degC),feed C2H6 (mol%)"
    rows = [f"{name},24,0.3,630,2,{degrees},100" for name, degrees in ((NAME, 830), ("b", 835), ("c", 840))]
    runs = _written("tuned.csv", "\n".join([header, *rows]))
    yields = olefin.simulate_furnaces(runs, truth).yields["C2H4"].rename("C2H4 (wt%)")
    return olefin.calibrate(runs, _written("outlets.csv", yields.to_csv()), kinetics=base)


@cache
def output_map():
    return operability.map_outputs(shower(), WANTED, {NAME: {"cold_temperature": 50}}, points=5)


@cache
def output_trace():
    def outputs(cold, hot):
        return {NAME: cold + hot, "temperature": mix(cold, hot)["temperature"]}

    model = operability.FunctionModel(outputs, {"cold": (0, 4), "hot": (0, 3)})
    return operability.trace_outputs(model, {NAME: (3, 7), "temperature": (74, 94)}, directions=2, checks=1)


@cache
def output_sample():
    return operability.sample_outputs(shower(), {"flow": (3, 9)}, samples=4)


@cache
def input_map():
    return operability.map_inputs(shower(), WANTED, points=2)


@cache
def inverse_map():
    return operability.find_inputs(shower(), WANTED, {NAME: {"flow": 7, "temperature": 94}})


@cache
def reachability():
    return operability.trace_linear([[0.9]], [[1]], [[1]], {"u": (-1, 1)}, {NAME: (-2, 2)}, steps=3)


@cache
def batch():
    def run(a, b):
        return pd.DataFrame({"x": [0, a], "y": [0, a + b]}, [0, 1])

    model = operability.FunctionModel(run, {"a": (0, 1), "b": (0, 1)})
    return operability.map_batch(model, {"x": (0.2, 1), "y": (0.5, 1.5)}, [0.5, 1])


@cache
def yield_vectors():
    return planning.yield_vectors(toy(), None, {"F1.outlet_temperature": "5 K"})


@cache
def _replayed():
    """The store of three cycles: one gives advice, the plant follows it during the next, and the last is steady."""
    description = described({"furnace_defaults.outlet_temperature": "822 degC", "limits.fresh_propane": {}})
    description |= {"name": SCRIPT, "notes": ["SYNTHETIC"], "coking": {}}
    description["furnace_defaults"] |= {
        "coke_conductivity": "60 W/(m K)",
        "metal_temperature_limit": "1200 degC",
    }
    description["tags"][NAME] = {"quantity": "ethane_header.flow", "unit": "t/h", "sigma": 0.2}
    description["online"]["controllers"] = {"F1-T-OUT": description["online"]["controllers"]["F1-T-OUT"]}
    path, store = save(Path(_FOLDER.name) / "plant.toml", description), Path(_FOLDER.name) / "runs.db"
    twin = online.SimulatedPlant(path, start=START, noise=0.02, lag="1 min")
    twin.inject(NAME, "bias", BIAS)
    before = twin.record("2.5 h", STEP)
    (move,) = online.replay(path, before, store).moves.itertuples()
    twin.setpoints[move.tag] += move.target - move.before
    online.replay(path, pd.concat([before, twin.record("1.5 h", STEP)]), store)
    return store


@cache
def history():
    return online.read_history(_replayed())


@cache
def cycle():
    with Store(_replayed()) as store:
        return store.load(1)[0]


@cache
def audit():
    return online.audit(_replayed())


def stored(path, statuses):
    """A store of empty cycles, for the tests that need no figures."""
    data = as_readings(pd.DataFrame({"A": [1.0]}, pd.date_range("1970-01-01", periods=1, tz="UTC")))
    content = {"description": {"notes": ["SYNTHETIC"]}}
    with Store(path, create=True) as store:
        for hour, status in enumerate(statuses):
            empty = Cycle(time=data.timestamp(hour * HOUR).isoformat(), status=status)
            store.add(SCRIPT, LIVE, content, Inputs(hour * HOUR, data, {}), empty)
    return path


@cache
def balance():
    data = histories.history(np.random.default_rng(0), 8, every="1 h")
    data["MIXED"] += 3
    streams = histories.STREAMS.replace({"stream": {"first": NAME}, "tag": {"SUPPLY": "</script><b>"}})
    path, nodes = histories.written(Path(_FOLDER.name), streams)
    return olefin.balance(path, data.rename(columns={"SUPPLY": "</script><b>"}), **nodes)


@cache
def comparison():
    return olefin.compare(reconciliation(), olefin.reconcile(toy(), {NAME: 26, "B": 26.1, "C": 25.9}), toy())


@cache
def coke_fit():
    plant, random = olefin.Plant(one_furnace()), np.random.default_rng(3)
    return olefin.fit_coking(plant, export_of(true_run(plant, random, 1.3, 10, wander=0.0)[0], 10, random))


# Each kind, the figures that it must have, and whether NAME must be seen in one of them.
KINDS = {
    optimum: ("flowsheet readings coil_temperature coil_pressure coil_coke coil_composition.F2 profit", True),
    reconciliation: ("flowsheet readings coil_temperature profit", True),
    operation: ("flowsheet coil_coking_rate profit", False),
    network: ("flowsheet readings", True),
    what_if: ("profit", True),
    curve: ("curve products", False),
    cargoes: ("worth prices", True),
    tornado: ("tornado", False),
    pareto: ("front", False),
    coke: ("pressure_drop metal_temperature thickest_coke coke_at_end", False),
    plan: ("gantt coke tank.ethylene", False),
    line_up: ("line_up line_ups flowsheet", False),
    cyclic: ("gantt", True),
    furnace_runs: ("outlet", True),
    calibration: ("errors multipliers", True),
    output_map: ("region", True),
    output_trace: ("region", True),
    output_sample: ("region", False),
    input_map: ("region", False),
    inverse_map: ("targets", True),
    reachability: ("share region", True),
    batch: ("share region", False),
    history: ("profit status heat_transfer_factor days_left bias.t/h", True),
    cycle: ("", False),
    yield_vectors: ("", False),
    balance: ("over-time bias-1 daily loss yields", True),
    comparison: ("split", False),
    audit: ("gains", False),
    coke_fit: ("coke_fit.F1", False),
}
