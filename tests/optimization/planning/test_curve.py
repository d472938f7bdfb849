import pandas as pd
import pytest

import olefin
from olefin.errors import InputError
from olefin.optimization import planning
from tests.flowsheets.plants import toy_plant


@pytest.fixture(scope="module")
def plant():
    return toy_plant(["ethane"], {"limits.fresh_ethane.flow.max": "17 t/h"})


@pytest.mark.slow
def test_the_breaks_bracket_the_least_and_the_most_that_the_plant_can_take(plant, tmp_path):
    most = olefin.optimize(plant, None, {"limits.fresh_ethane.flow.max": "99 t/h"})
    taken = most.optimum.table.loc["fresh_ethane.flow", "value"]
    options = {"points": 4, "halvings": 3, "resume": tmp_path / "r.jsonl"}
    curve = planning.curve(plant, None, "Fresh ethane max supply", 1, 31, **options)
    assert (curve.unit, curve.base_value) == ("t/h", 17)
    (last,) = curve.breaks[curve.breaks["stops"].str.contains("fresh_ethane.flow max")].itertuples()
    assert last.low < taken < last.high and last.high - last.low == 10 / 8
    assert curve.breaks["stops"].iloc[0] == "no answer"
    points = curve.points
    assert points["value"].is_monotonic_increasing and points["profit_per_hour"].isna().iloc[0]
    assert points["profit_per_hour"].iloc[-1] == pytest.approx(most.profit, rel=1e-6)
    lines = (tmp_path / "r.jsonl").read_text()
    again = planning.curve(plant, None, "Fresh ethane max supply", 1, 31, **options)
    pd.testing.assert_frame_equal(again.points, points, atol=1e-3)
    assert (tmp_path / "r.jsonl").read_text() == lines
    assert len(olefin.figures(curve)["curve"].layout.shapes) == len(curve.breaks)


def test_at_fixed_set_points_the_slope_on_a_price_is_the_flow(plant):
    curve = planning.curve(plant, None, "prices.ethane", 200, 400, points=3, optimize=False)
    flow = olefin.simulate(plant).table.loc["fresh_ethane.flow", "value"]
    assert curve.points["slope"].tolist()[1:] == pytest.approx([-flow, -flow])
    assert curve.breaks.empty and curve.points.loc["300 USD/t", "change"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("Ethane price", 400, 200), "a low and a higher high"),
        (("Fresh ethane max supply", "10 t/h", "400 t/d"), "in one unit"),
        (("F1 runs on", 1, 2), "is a choice and no number"),
        (("Ethan price", 1, 2), "did you mean 'Ethane price'"),
    ],
)
def test_a_range_that_cannot_be_swept_is_refused(plant, arguments, words):
    with pytest.raises(InputError, match=words):
        planning.curve(plant, None, *arguments)
