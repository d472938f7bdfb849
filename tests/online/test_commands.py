import json

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from olefin.cli.online import history, replay, run
from olefin.cli.reconcile import reconcile
from olefin.cli.simulated import simulated_plant
from tests.online.bench import START, STEP, free_url, plant_file

app = typer.Typer(rich_markup_mode=None)
for command in (reconcile, history, replay, run, simulated_plant):
    app.command()(command)


def olefin(*arguments, code=0):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return json.loads(done.stdout) if "--json" in arguments else done.output


@pytest.mark.slow
def test_a_simulated_file_is_followed_replayed_listed_and_exported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, options = plant_file(tmp_path), ["--step", STEP, "--start", START, "--speed", "inf"]
    olefin("simulated-plant", path, "--out", "a.csv", "--period", "2 h", "--fault", "ETHANE=3", *options)
    reports = ["--report", "a.csv/unwritable.html", "--report", "live.html"]
    live = olefin("run", path, "a.csv", "--cycles", 1, *reports, "--json")["last"]
    assert f"{live['optimum_profit']:,.0f}" in (tmp_path / "live.html").read_text()
    assert (live["status"], live["writing"], live["time"]) == ("ok", "off", "2024-01-05T02:00:00+00:00")
    assert live["meters"]["ETHANE"]["suspect"] and live["meters"]["ETHANE"]["bias"] == pytest.approx(
        3, abs=0.2
    )

    replayed = olefin("replay", path, "a.csv", "--store", "olefin.db", "--out", "h.xlsx", "--json")["cycles"]
    assert [cycle["time"][11:16] for cycle in replayed] == ["01:00", "02:00"]
    assert replayed[1]["chi_square"] == pytest.approx(live["chi_square"], rel=1e-4)
    assert set(pd.read_excel("h.xlsx", "parameters")["name"]) >= {
        "F1.heat_transfer_factor",
        "F1.coke_thickness",
    }
    assert olefin("history", "--cycle", 1, "--json") == live
    assert "Next move" in olefin("history", "--cycle", 1) and "3 ok" in olefin("history", "--out", "h.csv")
    assert pd.read_csv("h.csv")["mode"].tolist() == ["replay", "live", "replay"]
    assert "no cycle 9" in olefin("history", "--rerun", 9, code=2)
    assert "hidden" not in olefin("history", "--store", free_url("postgresql://me:hidden@"), code=2)


@pytest.mark.slow
def test_the_data_table_settles_what_a_file_leaves_unclear(recorded, tmp_path):
    table = recorded[2].tz_localize(None)
    table.loc[table.index[-6], "F1-T-IN"] = 652
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    assert "date_order" in olefin("reconcile", recorded[0], tmp_path / "a.csv", code=2)
    settings = {"date_order": "dmy", "window": "2 h", "checks": {"spike": 0}}
    path = plant_file(tmp_path, {"data": settings, "tags.F1-T-IN.checks": {"max": 651.5}})
    state = olefin("reconcile", path, tmp_path / "a.csv", "--json")
    assert state["source"].endswith("2024-01-05T02:00:00 to 2024-01-05T04:00:00")
    others = table["F1-T-IN"].iloc[-25:].drop(table.index[-6])
    assert state["variables"]["F1-T-IN"]["measured"] == pytest.approx(others.mean(), abs=0.03)
