"""No state that never existed: what is taken from a file's rows, at any sampling rate. The histories are synthetic."""

import numpy as np
import pandas as pd
import pytest

import olefin
from benchmarks.rows import FAULTS, FEW, LEVELS, NOISES, RATES, judged, outcome, sigmas, steady_rows
from olefin.estimation.plant_history import conditioned
from olefin.estimation.plant_meters import meters_of
from olefin.estimation.plant_window import plant_snapshot, tag_checks
from olefin.findings import CODES, findings_of
from olefin.plant_data.loading import as_readings
from tests.flowsheets.plants import toy_plant
from tests.harness import DATA
from tests.released import RELEASED

CASES = DATA / "bad-rows"
TAGS = {
    "FEED-1": {"quantity": "F1.feed_flow", "unit": "t/h", "sigma": "1%", "checks": {"min": 10}},
    "FEED-3": {"quantity": "F3.feed_flow", "unit": "t/h", "sigma": "1%"},
    "STEAM-1": {"quantity": "F1.steam_flow", "unit": "t/h", "sigma": 0.1},
    "T-1": {"quantity": "F1.outlet_temperature", "unit": "degC", "sigma": 1},
    "T-3": {"quantity": "F3.outlet_temperature", "unit": "degC", "sigma": 1},
}


@pytest.fixture(scope="module")
def small():
    return toy_plant(("ethane", "propane", "off"), {"tags": TAGS})


def small_rows(count=12, interval="1h"):
    noise = np.random.default_rng(0).normal(size=(count, 5)) * [0.05, 0.01, 0.02, 0.2, 0.2]
    times = pd.date_range("2024-01-05", periods=count, freq=interval)
    return pd.DataFrame(np.array([24, 0, 7.2, 835, 20]) + noise, times, list(TAGS))


def taken(plant, table):
    """Each finding's code and subject, but for notes; and the values that would be reconciled."""
    meters, warnings = meters_of(plant, conditioned(plant, table)[0])
    found = [finding for finding in findings_of(warnings) if finding.severity != "note"]
    assert all(finding.code in CODES.keys() - {"warning"} for finding in found)
    return {(f.code, f.subject) for f in found}, pd.Series({meter.name: meter.value for meter in meters})


def test_a_furnace_that_tripped_and_is_still_down_is_refused(plant):
    table = pd.read_csv(CASES / "trip_mid_window.csv", index_col=0, parse_dates=True)
    tripped = table.index[table["F2-FEED"] == 0][0].isoformat()
    with pytest.raises(
        olefin.InputError, match=f"'F2-FEED'.*F2 has had too little feed to run since {tripped}"
    ):
        olefin.reconcile(plant, CASES / "trip_mid_window.csv")


@pytest.mark.slow
def test_a_week_with_a_decoke_gives_the_days_after_it(simple):
    state = olefin.reconcile(simple, CASES / "week_with_decoke.csv")
    assert state.table.loc["F1-FEED", "measured"] == pytest.approx((27300.251 + 27301.727 + 27296.308) / 3)
    assert state.source.endswith("2024-03-08T00:00:00 to 2024-03-10T00:00:00")
    best = olefin.optimize(simple, state)
    (stretch,) = (finding for finding in best.findings if finding.code == "steady_stretch")
    assert stretch.message in best.warnings and "F1-FEED" in stretch.message and best.verdict == "caution"
    assert "left_out" not in {finding.code for finding in best.findings}  # rounding holds many tags still


@pytest.mark.slow
def test_a_tag_that_stopped_days_ago_is_left_out_and_named(simple):
    state = olefin.reconcile(simple, CASES / "stale_tag_10min.csv")
    (lost,) = (finding for finding in state.findings if finding.code == "left_out")
    assert lost.subject == "F2-FEED" and "stale" in lost.message and lost.message in state.warnings
    assert "F2-FEED" not in state.table.index


def test_one_row_is_taken_as_it_is(plant):
    found, values = taken(plant, RELEASED / "data.csv")
    assert not found and values.to_dict() == LEVELS.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("rate", RATES)
def test_no_fault_gives_a_value_at_which_the_plant_does_not_stand(plant, rate):
    seed = list(RATES).index(rate)
    found = {fault: judged(plant, rate, fault, seed) for fault in FAULTS}
    assert "wrong" not in found.values(), found
    assert (found["trip"], found["stale"], found["frozen"]) == ("refused", "right", "right")


@pytest.mark.slow
def test_steady_noisy_rows_are_almost_never_refused(plant):
    found = [
        outcome(plant, steady_rows(plant, rate, [7, seed], *kind))
        for rate in RATES | FEW
        for kind in NOISES
        for seed in range(4)
    ]
    assert np.mean([own is None for own in found]) < 0.02
    assert np.mean([bool(own and own[0]) for own in found]) < 0.1


@pytest.mark.parametrize("rate", ["1 min, 3 h", "1 h, 2 d"])
def test_noise_well_above_the_sigmas_is_no_move(plant, rate):
    findings, _ = outcome(plant, steady_rows(plant, rate, 0, size=3))
    assert "scatter" in (codes := {finding.code for finding in findings}) and "steady_stretch" not in codes


def test_a_drift_that_is_lost_in_the_sigma_is_no_move(plant):
    table = steady_rows(plant, "1 min, 3 h", 0, size=0.01)
    table += np.outer(np.linspace(0, 1, len(table)), sigmas(plant))
    assert not taken(plant, table)[0]


@pytest.mark.parametrize(
    ("count", "interval"), [(3600, "1s"), (61, "1min"), (12, "1h"), (9, "1D"), (40, None)]
)
def test_the_stretch_after_a_step_is_used(small, count, interval):
    table = small_rows(count, interval or "1h")
    table.loc[table.index[count // 3 :], "T-1"] += 8
    found, values = taken(small, table if interval else table.reset_index(drop=True))
    assert found == {("steady_stretch", "T-1")} and values["T-1"] == pytest.approx(843, abs=0.3)


@pytest.mark.parametrize(("count", "interval"), [(61, "1min"), (12, "1h"), (2, "1D")])
def test_a_stretch_that_the_plant_has_left_is_not_used(small, count, interval):
    table = small_rows(count, interval)
    table.loc[table.index[-1], "T-1"] += 9
    found, values = taken(small, table)
    assert found == {("unsteady", "T-1")} and values["T-1"] == table["T-1"].iloc[-1]


def test_a_ramp_has_no_steady_stretch_however_short(small):
    table = small_rows()
    table["T-1"] += 1.5 * np.arange(12)
    assert taken(small, table)[0] == {("unsteady", "T-1")}


def test_a_range_does_not_hide_a_trip(small):
    table = small_rows(120, "1min")
    table.loc[table.index[-2:], "FEED-1"] = 0.1
    with pytest.raises(olefin.InputError, match="the line-up has changed"):
        conditioned(small, table)
    assert taken(small, table[-2:])[0] == {("left_out", "FEED-1"), ("line_up", "FEED-1")}


def test_a_range_does_not_hide_a_restart(small):
    table = small_rows(61, "1min")
    table.loc[table.index[10:15], "FEED-1"] = 0.1
    assert taken(small, table)[0] == {("steady_stretch", "FEED-1")}


def test_rows_that_share_their_dates(small):
    table = small_rows(72)
    table.index = table.index.normalize()
    daily = table["T-1"].groupby(level=0).mean()
    for rows, mean in ((table, daily @ [0.25, 0.5, 0.25]), (table[-24:], daily.iloc[-1])):
        found, values = taken(small, rows)
        assert not found and values["T-1"] == pytest.approx(mean)


def test_one_day_down_is_no_spike(small):
    table = small_rows(30, "1D")
    table.loc[table.index[-5], "FEED-1"] = 0
    assert conditioned(small, table)[1].endswith(
        f"{table.index[-4].isoformat()} to {table.index[-1].isoformat()}"
    )


def test_a_furnace_that_the_plant_file_has_off_must_have_stopped(small):
    table = small_rows()
    table.loc[table.index[:4], "FEED-3"] = 24
    table["T-3"] = np.linspace(835, 100, 12)  # it cools, which is no move
    assert taken(small, table)[0] == {("steady_stretch", "FEED-3")}
    table.loc[table.index[-1], "FEED-3"] = 24
    with pytest.raises(olefin.InputError, match="but F3 is off"):
        taken(small, table)


def test_feed_with_no_steam_is_no_line_up(small):
    assert ("line_up", "F1") in taken(small, small_rows().assign(**{"STEAM-1": 0.0}))[0]


def test_a_tag_is_frozen_only_if_it_should_be_noisy(plant):
    table = steady_rows(plant, "1 h, 2 d", 0, size=0.1)
    ratios = table.filter(like="STEAM-RATIO").columns
    table[ratios] = table[ratios].round(2)
    table["F5-T-OUT"] = 800.0
    assert taken(plant, table)[0] == {("left_out", "F5-T-OUT")}
    table.iloc[-15:] = table.iloc[-15].to_numpy()
    assert ("few_readings", "") in {
        (f.code, f.subject) for f in findings_of(conditioned(plant, table)[0].warnings)
    }


def test_an_export_of_last_values_has_stale_tags_too(small, write):
    rows = [
        "tag,time,value",
        "FEED-1,2024-01-08 10:00,24",
        "T-1,2024-01-08 09:58,835",
        "STEAM-1,2024-01-05 10:00,7",
    ]
    found, values = taken(small, write("last.csv", "\n".join(rows)))
    assert found == {("left_out", "STEAM-1")} and values.to_dict() == {"FEED-1": 24, "T-1": 835}


def test_an_idle_furnaces_tag_does_not_set_the_time(small):
    table = small_rows()
    table.loc[table.index[-1] + pd.Timedelta("9D"), "T-3"] = 20
    assert not taken(small, table)[0]


def test_a_bad_sample_among_a_few_does_not_cost_the_tag(small):
    table = small_rows(3).astype(object)
    table.loc[table.index[1], "T-1"] = "I/O Timeout"
    found, values = taken(small, table)
    assert found == {("bad_samples", "T-1")} and values["T-1"] == pytest.approx(
        table["T-1"].iloc[[0, 2]].mean()
    )


@pytest.mark.parametrize(("minutes", "is_steady"), [(1, True), (20, False)])
def test_a_first_sample_from_before_a_move_counts_by_how_long_it_stood(small, minutes, is_steady):
    """It is 8 sigmas off, so it shifts the plain mean of twelve by less than one sigma however long it stood."""
    table = small_rows(interval="30s")
    table.index = table.index[1:].insert(0, table.index[1] - pd.Timedelta(minutes=minutes))
    table.iloc[0, table.columns.get_loc("T-1")] -= 8
    start, end = (data := as_readings(table)).signals["T-1"].times[[0, -1]].tolist()
    checks = {"T-1": tag_checks(small)["T-1"].model_copy(update={"spike": 0})}
    snapshot, _ = plant_snapshot(small, data, checks, start, end)
    assert (abs(snapshot.means["T-1"] - 835) < 1) == is_steady
    assert (snapshot.tags.loc["T-1", "failed_test"] != "level") == is_steady
