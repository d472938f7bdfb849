"""Single cycles on a simulated plant's readings."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import olefin
from olefin import InputError
from olefin.flowsheets.files.online_table import OnlineTable
from olefin.flowsheets.limits import Limits
from olefin.online import SimulatedPlant
from olefin.online.condition import condition_of, recent
from olefin.online.configuration import Configuration
from olefin.online.cycle import run_cycle
from olefin.online.records import Inputs
from olefin.plant_data.loading import as_readings
from olefin.plant_data.toml_file import validated
from tests.online.bench import START, STEP, plant_file


@pytest.fixture(scope="module")
def configuration(recorded):
    return Configuration.read(recorded[0])


@pytest.fixture
def table(recorded):
    return recorded[2].copy()


def cycle_on(configuration, table, memory=None, held=None, late="0 h"):
    data = as_readings(table)
    end = data.microseconds(table.index[-1] + pd.Timedelta(late))
    return run_cycle(configuration, Inputs(end, recent(configuration, data, end), memory or {}, held or {}))


def with_settings(configuration, monkeypatch, **changes):
    monkeypatch.setattr(configuration, "settings", configuration.settings.model_copy(update=changes))


@pytest.mark.slow
def test_parameters_are_found_and_filtered(configuration, recorded, table):
    name, twin = "F1.heat_transfer_factor", recorded[1]
    found = cycle_on(configuration, table, {"parameters": {name: 1.4}})
    estimate, sigma, filtered = found.parameters.loc[name, ["estimate", "sigma", "filtered"]]
    assert estimate == pytest.approx(twin.true_value(name), abs=sigma) and sigma < 0.02
    assert filtered == pytest.approx((1.4 + estimate) / 2) == found._memory["parameters"][name]
    assert found.status == "ok" and pickle.loads(pickle.dumps(found)).to_json() == found.to_json()


def test_data_that_are_old_frozen_or_in_the_wrong_unit_give_no_advice(configuration, table):
    frozen = table.copy()
    frozen.iloc[-20:] = frozen.iloc[-20].to_numpy()
    found = [
        cycle_on(configuration, table, late="40 min"),
        cycle_on(configuration, frozen),
        cycle_on(configuration, table.assign(**{"F1-FEED": table["F1-FEED"] * 1000})),
    ]
    assert [cycle.status for cycle in found] == ["stale", "bad_data", "bad_data"]
    assert all(cycle.setpoints.empty and cycle.moves.empty for cycle in found)


@pytest.mark.slow
def test_a_controller_that_misses_its_set_point_gets_no_move(configuration, table):
    found = cycle_on(configuration, table, held={"F1-T-OUT": 840.0})
    assert found.status == "doubtful" and found.moves.empty and "not in control" in found.reasons[0]


def test_a_move_by_another_hand_must_settle(configuration, table):
    found = cycle_on(configuration, table, {"held": {"F1-T-OUT": 834.9}}, {"F1-T-OUT": 835.0})
    assert found.status == "settling" and "T06:00:00" in found.reasons[0]


def test_a_poor_fit_gives_no_move_and_is_not_remembered(configuration, table):
    noise = np.random.default_rng(1).choice([-2.2, 2.2], len(table.columns))
    sigmas = [configuration.plant.tags[tag].uncertainty.at(table[tag].iloc[0]) for tag in table]
    found = cycle_on(configuration, table + noise * sigmas)
    assert found.status == "doubtful" and found.moves.empty and "parameters" not in found._memory


def test_set_points_with_no_controller_stay_and_the_limits_still_hold(
    configuration, recorded, table, monkeypatch
):
    own = configuration.settings.controllers["F2-FEED"].model_copy(update={"move": 9.0})
    with_settings(configuration, monkeypatch, controllers={"F2-FEED": own})
    target = cycle_on(configuration, table).moves.loc["F2-FEED", "target"]
    # At the full optimum this furnace is cooler and takes over 26 t/h, which alone would overdraw the propane.
    true = olefin.simulate(recorded[1]._plant, changes={"F2.feed_flow": f"{target} t/h"}).table["value"]
    # It stops short of the supply by 2.5 sigmas of what the readings say of it.
    sigma = olefin.reconcile(configuration.plant, table).table.loc["PROPANE", "sigma"]
    assert true["fresh_propane.flow"] == pytest.approx(23 - 2.5 * sigma, abs=0.03)


def test_a_controller_whose_meter_is_suspect_is_held(configuration, table):
    table["F1-FEED"] += 2.0
    found = cycle_on(configuration, table)
    assert found.status == "ok" and found.verdict == "caution" and found.suspects == ("F1-FEED",)
    moved = (found.moves["target"] != found.moves["before"]).to_dict()
    assert not moved["F1-FEED"] and moved["F2-FEED"]
    assert found.next_move.loc["F1.feed_flow", "stopped_by"] == "held"
    assert found.next_move.set_index("tag")["tag_target"].to_dict() == pytest.approx(
        found.moves["target"].to_dict()
    )


def test_a_price_that_makes_a_loss_stops_the_cycle(tmp_path, table):
    found = cycle_on(Configuration.read(plant_file(tmp_path, {"prices.ethylene": 1.1})), table)
    assert (found.status, found.verdict) == ("doubtful", "do_not_act")
    assert found.moves.empty and found.next_move is None and found.findings[0].subject == "prices.ethylene"


@pytest.mark.slow
def test_a_broken_limit_is_mended_in_steps_even_at_a_loss(configuration, table, monkeypatch):
    own = configuration.settings.controllers["F2-FEED"].model_copy(update={"move": 0.5})
    with_settings(configuration, monkeypatch, controllers={"F2-FEED": own}, least_gain=100.0)

    def limit_supply(most):
        plant = configuration.plant
        supply = plant.limits.stated["fresh_propane.flow"]["max"]
        limits = [replace(x, value=most, words="the supply") if x is supply else x for x in plant.limits]
        monkeypatch.setattr(plant, "_own_index", replace(plant._index, limits=Limits(limits)))

    limit_supply((table["PROPANE"].mean() - 0.8) / 3.6)
    found = cycle_on(configuration, table)
    # One move is too short for all 0.8 t/h, so it goes nearly as far as it may.
    assert (
        found.status == "ok" and -0.5 <= found.moves["target"].iloc[0] - found.moves["before"].iloc[0] < -0.39
    )
    limit_supply(1.0)
    found = cycle_on(configuration, table)
    assert found.status == "failed" and "the supply" in found.reasons[0] and found.moves.empty


def test_a_small_gain_is_not_worth_a_move(configuration, table, monkeypatch):
    own = configuration.settings.controllers["F1-FEED"].model_copy(update={"move": 0.1})
    with_settings(configuration, monkeypatch, controllers={"F1-FEED": own}, least_gain=100.0)
    found = cycle_on(configuration, table)
    assert found.status == "ok" and found.moves.empty and 10 < found.move_gain < 100


@pytest.mark.slow
def test_a_move_that_earns_more_than_the_model_says_tilts_the_objective(
    configuration, recorded, table, monkeypatch
):
    with_settings(configuration, monkeypatch, modifier_gain=0.5)
    memory, twin = cycle_on(configuration, table)._memory, recorded[1]._plant
    with twin.study():
        before = {name: tag.unit.from_si(pyo.value(twin[tag.quantity])) for name, tag in twin.tags.items()}
        twin.simulator.move({"F1.outlet_temperature": 840 + 273.15})
        for name, tag in twin.tags.items():
            table[name] += tag.unit.from_si(pyo.value(twin[tag.quantity])) - before[name]
    table["ETHYLENE"] += 0.2  # which is 220 USD/h over 5 K, less what the noise could explain
    slopes = cycle_on(configuration, table, memory)._memory["modifiers"]
    assert 0.7 < slopes["F1.outlet_temperature"] / (0.5 * 220 / 5) < 1


@pytest.mark.slow
def test_the_line_up_follows_a_decoke_but_not_a_failed_feed_meter(tmp_path):
    headers = ("ethane", "propane", "ethane")
    path = plant_file(tmp_path, headers=headers)
    configuration = Configuration.read(path)
    table = SimulatedPlant(path, {"furnaces.F3.header": "off"}, start=START, noise=0.1).record("65 min", STEP)
    table["F3-STEAM"], table["F3-T-OUT"] = (
        np.linspace(7000, 9000, len(table)),
        np.linspace(600, 800, len(table)),
    )
    memory = {"parameters": {"F3.coke_thickness": 0.01}}
    found = cycle_on(configuration, table, memory)
    assert found.furnaces["state"].tolist() == ["running", "running", "decoking"]
    assert (
        found.status == "ok"
        and len(found.moves) == 6
        and "F3.coke_thickness" not in found._memory["parameters"]
    )

    table = SimulatedPlant(path, start=START, noise=0.1).record("65 min", STEP).assign(**{"F3-FEED": 0.0})
    found = cycle_on(configuration, table)
    assert found.status == "doubtful" and "do not confirm the change of line-up in F3" in " ".join(
        found.reasons
    )

    data = as_readings(table.assign(**{"F3-FEED": table["F1-FEED"] / 8}))
    assert (
        "whether F3 is cracking"
        in condition_of(configuration, data, data.microseconds(table.index[-1])).reasons[0]
    )


@pytest.mark.parametrize(("tag", "change", "status"), [("F1-T-OUT", -5, "ok"), ("F1-FEED", -23, "unsteady")])
def test_the_sample_that_opens_a_window_counts_if_it_bends_the_mean(
    configuration, table, tag, change, status
):
    table.loc[: table.index[-1] - pd.Timedelta("1 h"), tag] += change
    data = as_readings(table)
    assert condition_of(configuration, data, data.microseconds(table.index[-1])).status == status


def test_a_long_history_is_conditioned_for_reconcile_too(configuration, table):
    plant = configuration.plant
    table.iloc[:24] *= 0.9
    table.loc[table.index[-5], "F1-DP"] = 900
    table.loc[table.index[-20] :, "F2-DP"] = 50
    state = olefin.reconcile(plant, table)
    assert state.table.loc["F1-DP", "measured"] == pytest.approx(table["F1-DP"].iloc[-4:].mean(), abs=0.1)
    assert not state.suspects and "F2-DP was left out: frozen for 100% of the window." in state.warnings
    table["F1-T-IN"] += np.arange(len(table)) - len(table)
    assert any("not steady" in text and "F1-T-IN" in text for text in olefin.reconcile(plant, table).warnings)
    with pytest.raises(InputError, match="unknown tag 'FI-999'"):
        olefin.reconcile(plant, table.assign(**{"FI-999": 1.0}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"controllers": {"F1-DP": {"min": 0, "max": 1, "move": 1}}},
            "F1.pressure_drop, which is not a set point",
        ),
        ({"controllers": {"F1-FED": {"min": 0, "max": 1, "move": 1}}}, "did you mean 'F1-FEED'"),
        ({"controllers": {"F1-FEED": {"min": 0, "max": 1}}}, "move: this key is required"),
        (
            {"controllers": {"F1-FEED": {"node": "s=F1-DP", "min": 0, "max": 1, "move": 1}}},
            "to the tag F1-DP",
        ),
        ({"modifier_gain": 0.5}, "needs online.controllers"),
        ({"headers": {"F1": "ethane"}}, "not a furnace that is off"),
        ({"opcua": {"url": "opc.tcp://127.0.0.1:1"}}, "certificate is required"),
        ({"opcua": {"url": "opc.tcp://me:hidden@127.0.0.1:1"}}, "must hold no user or password"),
        ({"opcua": {"url": "opc.tcp://127.0.0.1:1", "password": "hidden"}}, "unknown key 'password'"),
        ({"opcua": {"url": "opc.tcp://127.0.0.1:1", "security": "none", "user": "me"}}, "sign_and_encrypt"),
        ({"opcua": {"url": "opc.tcp://127.0.0.1:1", "security": "none"}}, "needs ns="),
    ],
)
def test_a_mistake_in_the_online_table_is_named(configuration, monkeypatch, changes, words):
    with pytest.raises(InputError, match=words) as refusal:
        monkeypatch.setattr(configuration, "settings", validated(OnlineTable, changes))
        configuration._check()
    assert "hidden" not in str(refusal.value)


def test_the_simulated_plant_lags_and_cokes(tmp_path):
    twin = SimulatedPlant(
        plant_file(tmp_path, {"coking": {}, "furnace_defaults.metal_temperature_limit": "1400 degC"}),
        noise=0,
        lag="2 h",
    )
    before, coke = twin.readings["ETHYLENE"], twin.true_value("F1.coke_thickness")
    twin.setpoints["F1-FEED"] += 2
    readings = twin.advance("2 h")
    assert readings["F1-FEED"] == pytest.approx(26)
    share = (readings["ETHYLENE"] - before) / (twin.true_value("products.ethylene") - before)
    assert share == pytest.approx(1 - np.exp(-1))
    growth = twin.true_value("F1.coking_rate") / 12
    assert twin.true_value("F1.coke_thickness") - coke == pytest.approx(growth, rel=0.1)
