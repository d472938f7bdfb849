"""The audit, against a simulated plant whose true profit is known."""

import shutil

import pandas as pd
import pyomo.environ as pyo
import pytest
import typer
from typer.testing import CliRunner

import olefin
from olefin.cli.audit import audit as command
from olefin.online import Loop, SimulatedPlant, audit, replay
from olefin.online.metered_gain import Errors, Noise
from olefin.online.metered_money import MeteredMoney
from tests.flowsheets.plants import toy_plant
from tests.harness import DATA
from tests.online.bench import START, STEP, Bench, described, plant_file, save
from tests.reports.results import stored

QUIET = {"noise": 0.02, "lag": "5 min"}


@pytest.mark.slow
def test_written_moves_earn_what_the_plant_did_whatever_the_prices_do(tmp_path):
    with Bench(plant_file(tmp_path), **QUIET) as bench:
        bench.connect()
        profits = [bench.plant.profit]
        for _ in range(2):
            bench.until(lambda cycle: cycle.writing == "written")
            bench.server.advance(STEP)
            profits.append(bench.plant.profit)
        bench.loop.__exit__()
        tiers = "1500 up to 2 t/h, then 1200"
        save(
            bench.path, described({"online.opcua.url": bench.server._settings.url, "prices.ethylene": tiers})
        )
        bench.loop = bench.enter_context(Loop(bench.path, bench.store, write=True))
        bench.until(lambda cycle: cycle.writing == "written")
        made = bench.plant.true_value("products.ethylene")
    found = audit(bench.store)
    first, second, last = found.moves.itertuples()
    assert (last.status, last.reason) == ("not_audited", "no later cycle passed its checks")
    for move, truth in ((first, profits[1] - profits[0]), (second, profits[2] - profits[1])):
        assert move.gain_low < truth < move.gain_high and move.gain == pytest.approx(truth, rel=0.02)
        parts = move.from_prices + move.from_feed + move.from_conditions + move.gain
        assert parts == pytest.approx(move.profit_after - move.profit_before)
    assert first.from_prices == pytest.approx(0, abs=1e-6)
    assert second.from_prices == pytest.approx(100 * made + 2 * 300, rel=1e-3)
    assert found.gain == pytest.approx(profits[2] - profits[0], rel=0.02) and found.verdict == "act"
    for name in ("audit.html", "audit.xlsx"):
        olefin.write_report(found, tmp_path / name)


@pytest.mark.slow
def test_advice_counts_once_it_is_taken_and_the_meters_overrule_the_promise(tmp_path):
    description = described({"furnace_defaults.outlet_temperature": "822 degC", "limits.fresh_propane": {}})
    twin = SimulatedPlant(save(tmp_path / "twin.toml", description), start=START, **QUIET)
    controllers = description["online"]["controllers"]
    description["online"]["controllers"] = {"F1-T-OUT": controllers["F1-T-OUT"]}
    path, before = save(tmp_path / "plant.toml", description), twin.record("3.1 h", STEP)
    (move,) = replay(path, before, start="2024-01-05T03:00Z").moves.itertuples()
    profit = twin.profit
    twin.setpoints["F1-T-OUT"] += move.target - move.before
    twin.advance("1 s")
    gain, profit = twin.profit - profit, twin.profit
    twin.setpoints["F2-FEED"] += 0.5  # a disturbance, with its steam in ratio
    twin.setpoints["F2-STEAM"] += 150
    after = twin.record("4 h", STEP)
    after["ETHYLENE"] -= 0.1  # which the model cannot know
    replay(path, pd.concat([before, after]), tmp_path / "runs.db")
    (found,) = audit(tmp_path / "runs.db").moves.itertuples()
    assert (found.made, found.time[11:16], found.followed) == ("by hand", "03:00", pytest.approx(1, abs=0.01))
    assert found.promised == pytest.approx(gain, rel=0.1) and found.gain == pytest.approx(gain - 110, abs=8)
    assert found.from_feed == pytest.approx(twin.profit - profit, rel=0.05)
    early = audit(tmp_path / "runs.db", end="2024-01-05T05:00Z")
    assert [finding.code for finding in early.findings] == ["unsettled_gain"]


@pytest.mark.slow
def test_metered_flows_are_valued_by_their_tiers():
    plant = toy_plant(
        ["ethane"],
        {"prices.ethylene": "1100 up to 5 t/h, then 700", "prices.ethane": "300, take or pay 40 t/h"},
    )
    money = MeteredMoney(plant, flows := ["products.ethylene", "fresh_ethane.flow"])
    with plant.study():
        for made, fed, worth, slopes in (
            (4, 50, 4 * 1100 - 50 * 300, [1100, -300]),
            (7, 20, 5 * 1100 + 2 * 700 - 40 * 300, [700, 0]),
        ):
            read = dict(zip(flows, (made / 3.6, fed / 3.6), strict=True))
            assert money.as_read(read) == pytest.approx(worth)
            assert [slope / 3.6 for slope in money.slopes(read).values()] == pytest.approx(slopes)
        assert money.as_read({flow: pyo.value(plant[flow]) for flow in flows}) == pytest.approx(
            pyo.value(money.modelled())
        )


def test_a_window_that_two_moves_share_cancels_in_their_sum():
    noises = {(cycle, "FI"): Noise(3.0, 10) for cycle in (1, 2, 3)}
    moves = [Errors({(k, "FI"): -1.0, (k + 1, "FI"): 1.0}, noises, {}, 0.0) for k in (1, 2)]
    # Student's t for 20 degrees of freedom is 2.086.
    assert Errors.of_sum(moves).spread() == pytest.approx((18**0.5, 2.086 * 18**0.5), rel=1e-4)


@pytest.mark.slow
def test_the_released_store_is_audited_and_left_as_it_is(tmp_path):
    path, app = shutil.copy(DATA / "released" / "olefin.db", tmp_path), typer.Typer()
    app.command()(command)
    done = CliRunner().invoke(app, ["--store", path], catch_exceptions=False)
    assert done.exit_code == 0 and "none could be audited" in done.output
    assert (tmp_path / "olefin.db").read_bytes() == (DATA / "released" / "olefin.db").read_bytes()


def test_a_store_with_nothing_to_audit(store):
    stored(store, ["ok", "doubtful", "ok"])
    for start in (None, "2030-01-01"):
        found = audit(store, start=start)
        assert found.moves.empty and found.to_dict()["gain"] is None
