"""Periods on the plant's clock, and what rates, totalisers and stocks read in each."""

import numpy as np
import pandas as pd
import pytest

import olefin
from olefin.plant_data.conditioning.meters import Meter, Metered
from olefin.plant_data.conditioning.periods import HOUR, Calendar
from olefin.plant_data.files.options import zone_of
from olefin.plant_data.loading import as_readings
from olefin.plant_data.uncertainty import Uncertainty


def lengths(period, first, last, day_start="00:00", zone="Europe/Berlin"):
    ends = [pd.Timestamp(time, tz=zone).value // 1000 for time in (first, last)]
    return (np.diff(Calendar.of(period, day_start, zone_of(zone)).edges(*ends)) / HOUR).tolist()


def test_periods_follow_the_clock_on_the_wall():
    assert lengths("1 d", "2024-03-30", "2024-04-02") == [24, 23, 24]
    assert lengths("day", "2024-10-26 06:00", "2024-10-28 06:00", "06:00") == [25, 24]
    assert lengths("8 h", "2024-10-26 14:00", "2024-10-27 14:00", "06:00") == [8, 9, 8]
    assert lengths("1 h", "2024-10-27", "2024-10-28") == [1] * 25
    assert lengths("1 h", "2024-03-31", "2024-04-01") == [1] * 23
    assert lengths("1 month", "2024-02-10", "2024-03-05") == [29 * 24, 31 * 24 - 1]
    assert lengths("1 d", "2018-11-03 12:00", "2018-11-04 12:00", zone="America/Sao_Paulo") == [24, 23]
    with pytest.raises(olefin.InputError, match="'7 h' is no period"):
        Calendar.of("7 h", "00:00", None)


def daily(values, kind="rate", averages=None, **more):
    """Of hourly samples from midnight."""
    data = as_readings(
        pd.DataFrame({"X": values}, pd.date_range("2024-01-01", periods=len(values), freq="h"))
    )
    metered = Metered(data, [Meter("X", "t", Uncertainty(1.0), kind, **more)], averages)
    found = metered.over(metered.first + 24 * HOUR * np.arange(len(values) // 24 + 1))
    return (
        found.values[:, 0],
        found.sigmas[:, 0],
        [notice.severity or notice.code for notice in metered.notices],
    )


def test_a_mean_is_weighted_by_time_and_a_gap_is_never_zero():
    ramp = np.arange(97.0)
    assert daily(ramp)[0] == pytest.approx([12, 36, 60, 84])
    assert daily(ramp, averages="start")[0] == pytest.approx([11.5, 35.5, 59.5, 83.5])
    assert daily(ramp, averages="end")[0] == pytest.approx([12.5, 36.5, 60.5, 84.5])
    holes = ramp.astype(object)
    holes[[3, *range(50, 60)]], holes[30:34] = np.nan, "I/O Timeout"
    means, sigmas, _ = daily(holes)
    assert means[[0, 1, 3]] == pytest.approx([12, 36, 84]) and np.isnan(means[2])
    assert sigmas[1] > 2 and sigmas[0] == 1
    ramp[25:48] = np.where(np.arange(23) % 4 == 3, ramp[25:48], np.nan)  # a compressed archive
    assert daily(ramp)[0] == pytest.approx([12, 36, 60, 84])


def test_a_wild_sample_or_a_frozen_meter_spoils_only_its_own_day():
    values = 50 + np.random.default_rng(0).normal(size=97)
    expected = daily(values)[0]
    values[5], values[50:65] = 1e30, values[49]
    means = daily(values)[0]
    assert means[[1, 3]] == pytest.approx(expected[[1, 3]], rel=1e-12) and np.isnan(means[2])


def test_a_totaliser_rolls_over_and_a_reset_is_not_taken_for_that():
    counts = 100 + 10.0 * np.arange(97)
    rolled, _, notices = daily(counts % 500, "count", rollover=500)
    assert rolled == pytest.approx([10] * 4) and notices == ["note"]
    reset = np.where(counts > 400, counts - 404, counts)
    for rollover in (None, 1000):
        means, _, notices = daily(reset, "count", rollover=rollover)
        assert means == pytest.approx([10] * 4) and notices == ["totaliser"]


def test_a_count_that_drops_out_or_sticks_loses_nothing():
    counts = 5000 + np.cumsum(np.random.default_rng(0).uniform(5, 15, 97))
    expected = np.diff(counts[::24]) / 24
    counts[5:8], counts[27:45], counts[50:70], counts[80] = 0, np.nan, counts[49], 9e9
    assert daily(counts, "count")[0][:3] == pytest.approx(expected[:3])
    assert daily(counts, "count")[0][3] == pytest.approx(expected[3], rel=0.05)
    counts[12:36] = np.nan  # across midnight, so neither day's share is known
    assert np.isnan(daily(counts, "count")[0][:2]).all()


def test_batches_are_flow_however_the_count_creeps_between_them():
    steps = np.full(97, 0.01)
    steps[[10, 40, 60, 85]] = 300
    assert daily(np.cumsum(steps) % 1000, "count", rollover=1000)[0] == pytest.approx([300.23 / 24] * 4)


def test_a_rate_is_not_taken_for_a_totaliser():
    with pytest.raises(olefin.InputError, match="makes it a totaliser, but it falls"):
        daily(50 + np.random.default_rng(0).normal(size=49), "count")


def test_a_table_of_streams_takes_tags_in_any_unit_and_a_tank(tmp_path):
    (tmp_path / "streams.csv").write_text(
        "stream,from,to,tag,unit,sigma\nin,,T,FI-1,t/h,0.3\nout,T,M,FI-2,kg/h,400\nsold,M,,,,\n"
    )
    (tmp_path / "nodes.csv").write_text("node,kind,tag,sigma,unit\nT,tank,LI-1,2,t\n")
    hours = np.arange(11)
    data = pd.DataFrame(
        {"FI-1": 10.0, "FI-2": 8000.0, "LI-1": 100 + 1.5 * hours},
        pd.date_range("2024-01-01", periods=11, freq="h"),
    )
    result = olefin.reconcile_network(tmp_path / "streams.csv", data, nodes=tmp_path / "nodes.csv")
    variances = np.array([0.3**2, 0.4**2, 2 * 2**2 / 10**2])
    expected = [10, 8, 1.5] - np.array([1, -1, -1]) * variances * 0.5 / variances.sum()
    assert result.table.loc[["in", "sold", "T.accumulation"], "reconciled"].to_numpy() == pytest.approx(
        expected
    )
    assert result.chi_square == pytest.approx(0.5**2 / variances.sum())
    one = olefin.reconcile_network(tmp_path / "streams.csv", data[:1], nodes=tmp_path / "nodes.csv")
    assert one.table.loc["T.accumulation", "reconciled"] == pytest.approx(2)
    with pytest.raises(olefin.InputError, match="needs their readings too"):
        olefin.reconcile_network(tmp_path / "streams.csv")
