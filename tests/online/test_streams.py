"""The cycle on a table of streams: a tank between two meters, and a split after it."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from olefin import InputError
from olefin.cli.commands import app
from olefin.online import Loop, replay, rerun
from olefin.online.connections import sources

STREAMS = """stream,from,to,tag,unit,sigma
in,,T,FI-1,t/h,0.1
out,T,S,FI-2,kg/h,100
left,S,,FI-3,t/h,0.1
right,S,M,FI-4,t/h,0.1
sold,M,,,,
"""
NODES = "node,kind,tag,unit,sigma\nT,tank,LI-1,t,0.05\n"


@pytest.fixture
def files(write):
    """Hourly rows. The inflow rises by 1 t/h each hour, and the tank takes all that is over 10 t/h."""
    hours = np.arange(8.0)
    table = pd.DataFrame(
        {"FI-1": 10 + hours, "FI-2": 1e4, "FI-3": 4.0, "FI-4": 6.0, "LI-1": 50 + hours**2 / 2},
        pd.date_range("2024-01-05", periods=8, freq="h", name="time"),
    )
    table.loc["2024-01-05 05:00":, "FI-2"] += 2000
    return write("streams.csv", STREAMS), write("nodes.csv", NODES), write("data.csv", table.to_csv())


def test_each_hour_is_balanced_stored_and_worked_out_again(files, tmp_path):
    (streams, nodes, data), store = files, tmp_path / "runs.db"
    reports = [x for name in ("a.html", "a.xlsx") for x in ("--report", tmp_path / name)]
    arguments = [
        "replay",
        streams,
        data,
        "--nodes",
        nodes,
        "--timezone",
        "UTC+01:00",
        "--store",
        store,
        *reports,
    ]
    found = json.loads(
        CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False).stdout
    )
    assert [(c["time"][11:16], c["status"], c["suspects"]) for c in found["cycles"]] == [
        (f"0{hour}:00", "ok", "FI-2" * (hour > 3)) for hour in range(7)
    ]
    meters = pd.DataFrame(found["meters"]).pivot(index="cycle", columns="tag", values="reconciled")
    assert meters["FI-1"].tolist() == pytest.approx(10.5 + np.arange(7))
    assert meters["LI-1"].tolist() == pytest.approx(0.5 + np.arange(7))
    assert [own["estimate"] for own in found["parameters"]] == pytest.approx([6] * 7)
    streams.unlink()
    again = rerun(store, 7)
    assert again.meters.loc["FI-2", "bias"] == pytest.approx(2) and "differs" not in " ".join(again.warnings)
    shown = CliRunner().invoke(app, ["history", "--store", str(store), "--cycle", "7", *map(str, reports)])
    assert shown.exit_code == 0 and "sold" in shown.stdout


def test_a_loop_follows_a_file_until_it_goes_stale(files, tmp_path, monkeypatch):
    streams, nodes, data = files

    def at(time):
        monkeypatch.setattr(
            sources, "computer_time", lambda: pd.Timestamp(f"2024-01-05T{time}Z").value // 1000
        )
        return loop.step()

    with Loop(streams, tmp_path / "runs.db", data, nodes=nodes, timezone="UTC", window="2 h") as loop:
        cycle = at("07:31")
        assert (cycle.status, cycle.suspects) == ("ok", ("FI-2",))
        assert cycle.meters.loc["LI-1", "measured"] == pytest.approx(6)
        nodes.write_text(NODES.replace("0.05", "0.5"))
        cycle = at("10:01")
        assert cycle.status == "stale" and "has changed" in cycle.warnings[0]


def test_what_does_not_apply_is_refused(files, write, tmp_path):
    streams, _, data = files
    with pytest.raises(InputError, match=r"give a data file to follow$"):
        Loop(streams, tmp_path / "runs.db")
    with pytest.raises(InputError, match="window: only a table of streams"):
        replay(write("plant.toml", "format = 1"), data, window="2 h")
    with pytest.raises(InputError, match=r"^bad\.csv, line 3"):
        replay(write("bad.csv", STREAMS.replace("T,S", "T,T")), data)
