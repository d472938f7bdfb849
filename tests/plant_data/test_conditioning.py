import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.steadiness import noise
from olefin import InputError
from olefin.plant_data import TagChecks, steady_variances, take_snapshot
from olefin.plant_data.conditioning.furnace_state import furnace_state
from olefin.plant_data.conditioning.steadiness import movement_of
from olefin.plant_data.loading import as_readings

START = pd.Timestamp("2024-01-05 10:00", tz="UTC")


def at(minutes):
    return START + pd.to_timedelta(minutes, "min")


def history(samples):
    return pd.DataFrame({"a": list(samples.values())}, at(list(samples)))


def plant(tags="ab", minutes=121, seed=0):
    values = 100 + np.random.default_rng(seed).normal(size=(minutes, len(tags)))
    return pd.DataFrame(values, at(np.arange(minutes)), list(tags))


def tag(data, end=60, **checks):
    return take_snapshot(data, at(end), checks={"a": checks}).tags.loc["a"]


def test_the_mean_is_the_integral_over_the_window():
    times, values = [-7, 3, 4, 5, 30, 41, 60], [1, 9, 2, 7, 3, 8, 4]
    data, fine = history(dict(zip(times, values, strict=True))), (np.arange(60_000) + 0.5) / 1000
    assert tag(data)["mean"] == pytest.approx(np.interp(fine, times, values).mean())
    assert tag(data, stepped=True)["mean"] == pytest.approx(
        np.take(values, np.searchsorted(times, fine) - 1).mean()
    )
    readings = as_readings(data)
    assert readings.weights("a") @ values == pytest.approx(np.trapezoid(values, times) / 67)
    assert as_readings(history({0: 1, 1: "Bad", 2: 5, 3: 9})).weights("a") == pytest.approx(
        [1 / 3, 0, 1 / 3, 1 / 3]
    )


def test_nothing_is_drawn_across_a_bad_sample_or_from_the_future():
    found = tag(history({0: 10, 20: "Bad", 30: 40, 61: 1000}))
    assert (found["mean"], found["coverage"]) == pytest.approx(((20 * 10 + 30 * 40) / 50, 50 / 60))


def test_an_analyser_is_held_up_to_its_age():
    data = history({-5: 30, 20: 33, 45: 36})
    assert tag(data, stepped=True)["mean"] == pytest.approx((20 * 30 + 25 * 33 + 15 * 36) / 60)
    assert tag(data, 75, stepped=True)["state"] == "good"
    assert tag(data, 76, stepped=True)[["state", "reason"]].tolist() == [
        "stale",
        "no sample in the last 30 min",
    ]
    assert tag(data, stepped=True, max_age="15 min")["reason"] == "no samples for 33% of the window"


def test_each_tag_has_a_mean_or_a_reason():
    data = plant(["sound", "bad", "high", "stuck", "shut", "late", "spiky"]).astype(object)
    data.loc[at(100) :, ["bad", "high"]] = ["I/O Timeout", 500]
    data.loc[at(55) :, ["stuck", "shut"]] = [100.25, 0]
    data.loc[at(80) :, "late"] = np.nan
    clean = data["spiky"][at(60) :].mean()
    data.loc[at([70, 90, 91]), "spiky"] = 900
    snapshot = take_snapshot(
        data, checks={name.upper(): {} for name in [*data, "absent"]} | {"HIGH": {"max": 120}}
    )
    assert snapshot.tags["state"].tolist() == [
        *("good", "bad", "out of range", "frozen", "good", "stale", "good", "missing")
    ]
    assert snapshot.tags.loc["BAD", "reason"] == "I/O Timeout for 33% of the window"
    assert snapshot.means == pytest.approx(
        {"SOUND": data["sound"][at(60) :].mean(), "SHUT": 0, "SPIKY": clean}, abs=0.1
    )
    assert snapshot.is_steady and repr(snapshot).startswith("Steady from 2024-01-05T11:00:00+00:00")
    assert json.loads(pickle.loads(pickle.dumps(snapshot)).to_json())["tags"]["BAD"]["mean"] is None
    assert take_snapshot(data, checks={"stuck": {"frozen_after": "never"}}).means == {"stuck": 100.25}
    assert take_snapshot(data, checks={"shut": {"frozen_after": "1 h"}}).means == {}


def test_a_tag_that_has_just_failed_has_no_mean():
    data = plant().astype(object)
    data.loc[at(52) :, "a"] = "Comm Fail"
    assert [tag(data, end, max_age="1 h")["state"] for end in (51, 58)] == ["good", "bad"]
    data.loc[at(50), "b"] = "Comm Fail"
    assert "b" in take_snapshot(data, at(50), "50 min").means  # one sample is no outage


def test_a_coarse_meters_flicker_is_no_spike():
    data = (plant("a") * 0.36).round()
    assert 0 < (data["a"][at(0) : at(60)] != 36).sum() < 20 and tag(data)["coverage"] == 1


@pytest.mark.parametrize(
    ("shape", "test"),
    [
        (lambda k: k / 3, "autocorrelation"),
        (lambda k: 10 * (-1) ** k, "autocorrelation"),
        (lambda k: 20 * (k >= 90), "autocorrelation"),
        (lambda k: 10 * (k >= 118), "newest sample"),
        (lambda k: 10 * (k == 120), "newest sample"),
    ],
)
def test_the_tag_that_moves_is_named(shape, test):
    data = plant()
    data["b"] += shape(np.arange(121))
    snapshot = take_snapshot(data)
    assert (snapshot.is_steady, snapshot.moving, snapshot.tags.loc["b", "failed_test"]) == (
        False,
        ("b",),
        test,
    )
    for excuse in ({"steady": False}, {"steady_band": 50}):
        assert take_snapshot(data, checks={"a": {}, "b": excuse}).is_steady


def test_the_statistics_are_the_textbooks():
    values = plant("a", 60)["a"].to_numpy() + 2.0 * (np.arange(60) >= 24)
    found, deviations = (
        movement_of(values, TagChecks(noise_correlation=0), 0.05 / 200),
        values - values.mean(),
    )
    assert found.variance_ratio == pytest.approx(stats.f_oneway(*values.reshape(5, 12)).statistic)
    lags = np.correlate(deviations, deviations, "full")
    assert found.autocorrelation == pytest.approx(lags[60] / lags[59])
    assert found.failed_test == "variance ratio"


@pytest.mark.slow
def test_many_tags_do_not_make_a_plant_unsteady():
    random, alarms, plain = np.random.default_rng(3), 0, 0
    for _ in range(12):
        snapshot = take_snapshot(pd.DataFrame(noise(random, 200, 61, 0.5).T, at(np.arange(61))))
        alarms, plain = (
            alarms + (not snapshot.is_steady),
            plain + (snapshot.tags["autocorrelation"] > 0.7).any(),
        )
    assert alarms <= 2 and plain >= 6  # at 5 %, three alarms in twelve have a chance of 2 %


def test_a_held_analyser_is_judged_by_its_updates():
    data = plant()
    data["b"] = data["b"][::10].reindex(data.index).ffill()
    assert take_snapshot(data).moving == ("b",)
    snapshot = take_snapshot(data, checks={"a": {}, "b": {"stepped": True}})
    assert snapshot.is_steady and "Not tested for steadiness: b" in snapshot.warnings[0]
    assert take_snapshot(data, checks={"b": {"stepped": True, "steady_band": 0.1}}).moving == ("b",)
    assert not take_snapshot(data, checks={"b": {"stepped": True}}).is_steady  # nothing could be tested


def test_variances_come_from_steady_windows_only():
    data = plant(minutes=1201) * [1, 3]
    data["a"] += np.clip(np.arange(1201) - 600, 0, 120)  # two hours of ramp, to a new level
    found = steady_variances(data)
    assert found["sigma"].tolist() == pytest.approx([1, 3], rel=0.07)
    assert 15 <= found.loc["b", "windows"] <= 18 and (found["autocorrelation"].abs() < 0.1).all()
    with pytest.raises(InputError, match="no window of 1 h is steady"):
        steady_variances(data[601:721])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"end": "2024-01-05T11:00"}, "its times have a zone"),
        ({"end": "soon"}, "is not a time"),
        ({"window": "60"}, "window: '60' is not a length of time"),
        ({"alpha": 0}, "alpha must lie between"),
        ({"checks": {"a": {"max_age": "0 s"}}}, "checks of 'a': max_age"),
        ({"checks": {"a": {"min": 2, "max": 1}}}, "must be below max"),
        ({"checks": {"a": {"steped": True}}}, "did you mean 'stepped'"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        take_snapshot(plant(), **arguments)


@pytest.mark.parametrize(
    ("feed", "steam", "celsius", "state"),
    [
        (27, 8, 835, "running"),
        (27, None, None, "running"),
        (0.3, 12, 850, "decoking"),
        (-0.2, 0, 30, "off"),
        (0, 0.1, 700, "off"),
        (None, None, 40, "off"),
        (4, 10, 790, "unclear"),
        (27, 8, 40, "unclear"),
        (27, 0, 835, "unclear"),
        (0, None, 835, "unclear"),
        (np.nan, 8, 835, "unclear"),
    ],
)
def test_a_furnaces_state(feed, steam, celsius, state):
    assert furnace_state(feed, steam, celsius and celsius + 273.15, usual_feed=27) == state


def test_a_ramp_over_a_dozen_samples_is_not_steady():
    times = pd.date_range("2024-01-05", periods=13, freq="5min")
    history = pd.DataFrame(835 + 0.2 * np.random.default_rng(0).normal(size=(13, 200)), times).add_prefix("T")
    assert take_snapshot(history).is_steady
    history["T7"] += np.arange(13)
    snapshot = take_snapshot(history)
    assert snapshot.moving == ("T7",) and snapshot.tags.loc["T7", "failed_test"] == "trend"
