"""A start or an end that states no zone is on the plant's own clocks."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from olefin import InputError
from olefin.online import SimulatedPlant, read_history, replay, replaying
from olefin.online.records import Cycle, Inputs
from olefin.online.storage.store import LIVE, Store
from olefin.plant_data.loading import as_readings
from tests.online.bench import plant_file


def add_day(store, plant, zone, is_utc=True):
    """Cycles on each hour of 27 October 2024, when Berlin's clocks went back."""
    times = pd.date_range("2024-10-27", periods=24, freq="h", tz="UTC" if is_utc else None)
    data = as_readings(pd.DataFrame({"A": 1.0}, times))
    content = {"description": {"data": {"timezone": zone}} if zone else {}}
    for time in times:
        store.add(
            plant, LIVE, content, Inputs(data.microseconds(time), data, {}), Cycle(time=time.isoformat())
        )


def test_stored_cycles_are_chosen_by_their_own_plants_clocks(store):
    with Store(store, create=True) as kept:
        add_day(kept, "Bahia", "America/Bahia")
        add_day(kept, "Berlin", "Europe/Berlin")
        add_day(kept, "unstated", None)
        add_day(kept, "as written", "Asia/Tokyo", is_utc=False)

    def hours(*given):
        cycles = read_history(store, *given).cycles
        return {plant: [int(time[11:13]) for time in own] for plant, own in cycles.groupby("plant")["time"]}

    assert hours(None, "2024-10-27 10:00", "2024-10-27T11:00") == {
        "Bahia": [13, 14],
        "Berlin": [9, 10],
        "unstated": [10, 11],
        "as written": [10, 11],
    }
    assert hours("Bahia", "2024-10-27T22:00Z") == {"Bahia": [22, 23]}
    assert hours("Bahia", None, "2024-10-26T22:00") == {"Bahia": [0, 1]}
    assert hours("Berlin", None, "2024-10-27T02:30+01:00") == {"Berlin": [0, 1]}
    with pytest.raises(
        InputError, match="Europe/Berlin skipped or repeated 2024-10-27T02:30; add its offset"
    ):
        hours("Berlin", "2024-10-27T02:30")
    with pytest.raises(InputError, match="'noon' is not a time"):
        hours(None, "noon")


def test_a_replay_and_a_simulated_plant_start_by_the_plants_clocks(tmp_path, monkeypatch):
    path = plant_file(tmp_path, {"data.timezone": "America/Bahia"})
    rows = "".join(f"2024-01-05 {hour:02}:00,20\n" for hour in range(24))
    (tmp_path / "a.csv").write_text("time,ETHANE\n" + rows)
    monkeypatch.setattr(
        replaying, "run_cycle", lambda *_: Cycle(time="")
    )  # only the choice of times is tested
    found = replay(path, tmp_path / "a.csv", start="2024-01-05 10:00", end="2024-01-05 11:00")
    assert found.cycles["time"].tolist() == ["2024-01-05T13:00:00+00:00", "2024-01-05T14:00:00+00:00"]
    assert SimulatedPlant(path, start="2024-01-05 10:00").time == datetime(2024, 1, 5, 13, tzinfo=UTC)
