import numpy as np
import pandas as pd
import pytest

import olefin
from olefin.optimization.planning import grid, sample
from olefin.optimization.planning.cases import read_cases
from olefin.optimization.planning.checked_cases import checked_cases
from olefin.plant_data.files.table_writer import write_tables

WANTED = {
    "=1+1": {"prices.propane": 420.5},
    "short": {"limits.fresh_ethane.flow.max": "15.5 t/h", "furnaces.F3.header": "ethane"},
}
TABLE = pd.DataFrame.from_dict(WANTED, orient="index").rename_axis("name")
TOML = """format = 1
cases."=1+1".prices.propane = 420.5
[cases.short]
"limits.fresh_ethane.flow.max" = "15.5 t/h"
furnaces.F3.header = "ethane"
"""
EUROPEAN = """Cases for March
Name;Prices.Propane (USD/t);limits.fresh_ethane.flow.max [t/h];furnaces.F3.header;Notes
=1+1;420,5;;;as quoted
short;;15,5;Ethane;
"""


def test_every_form_gives_the_same_cases(toy, write, tmp_path):
    for name in ("c.csv", "c.xlsx"):
        write_tables(tmp_path / name, {"cases": TABLE})
    files = [tmp_path / "c.csv", tmp_path / "c.xlsx", write("c.toml", TOML), write("e.csv", EUROPEAN)]
    files.append(write("m.csv", EUROPEAN.replace("15,5", "15.5 t/h")))
    for given in (*files, TABLE, TABLE.reset_index().assign(Notes="as quoted"), WANTED):
        assert {case.name: case.changes for case in checked_cases(toy, read_cases(given))} == WANTED


def test_a_name_that_starts_with_a_digit_is_no_number(write):
    table = read_cases(write("c.csv", "name,kinetics,furnaces.F1.coil\na,2024_fit.toml,4-pass\n"))
    assert table.cases["a"] == {"kinetics": "2024_fit.toml", "furnaces.F1.coil": "4-pass"}


def test_grids_and_samples(write):
    cases = grid({"prices.ethane": np.array([250, 300]), "prices.co2": [0, 40, 80]})
    assert len(cases) == 6
    assert cases["prices.ethane = 300, prices.co2 = 40"] == {"prices.ethane": 300, "prices.co2": 40}
    ranges = {"prices.ethane": (200, 400), "limits.fresh_ethane.flow.max": ("10 t/h", "20 t/h")}
    drawn = sample(ranges, 10, seed=3)
    assert drawn == sample(ranges, 10, seed=3) != sample(ranges, 10, seed=4)
    supplies = [float(case["limits.fresh_ethane.flow.max"].removesuffix(" t/h")) for case in drawn.values()]
    assert sorted(map(int, supplies)) == list(range(10, 20))  # one in each tenth
    text = """format = 1
    grid = { prices.ethane = [250, 300], prices.co2 = [0, 40, 80] }
    [sample]
    count = 10
    seed = 3
    ranges = { prices.ethane = [200, 400], limits.fresh_ethane.flow.max = ["10 t/h", "20 t/h"] }
    """
    assert read_cases(write("c.toml", text)).cases == cases | drawn
    with pytest.raises(olefin.InputError, match="two numbers in one unit"):
        sample({"a": ("1 t/h", "2000 kg/h")}, 4)
    with pytest.raises(olefin.InputError, match="needs a list"):
        grid({"furnaces.F3.header": "off"})
    with pytest.raises(olefin.InputError, match="1,000,000 cases"):
        grid(dict.fromkeys("abc", range(100)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,prices.ethane,prices.propain\na,1,\n", r"'prices\.propain' .* did you mean 'prices\.propane'"),
        ("name,limits.fresh_ethan.flow.max\na,1 t/h\n", r"did you mean 'limits\.fresh_ethane\.flow\.max'"),
        ("name,F1.feed_flw\na,20 t/h\n", r"did you mean 'F1\.feed_flow'"),
        ("name,furnaces.F9.header\na,ethane\n", "no price, limit, input or option"),
        ("name,prices.currency\na,EUR\n", "no price, limit, input or option"),
        ("name,prices.ethane\na,1\nb,cheap\n", "case 'b': prices.ethane: 'cheap' is not a price in USD/t"),
        ("name,prices.ethane (EUR/t)\na,1\n", "not a price in USD/t"),
        ("name,prices.ethane\na,10%\n", "not a price in USD/t"),
        ("name,prices.ethane\na,nan\n", "finite"),
        ("name,limits.fresh_ethane.flow.max\na,12\n", "case 'a': .* needs a unit"),
        ("name;prices.ethane;furnaces.F1.feed_flow\na;1,5;27.600 t/h\n", "line 2.*decimal mark"),
        ("name,furnaces.F3.header\na,on\n", "unknown header 'on'"),
        ("name,prices.ethane\na,1\na,2\n", "two cases are named 'a'"),
        ("name,prices.ethane\n,1\n", "line 2.*needs a name"),
        ("name,prices.ethane\n(base),1\n", "choose another"),
        ("prices.propane,prices.ethane\n1,1\n", "'name' is missing"),
    ],
)
def test_a_bad_table_is_refused_before_any_solving(toy, write, monkeypatch, text, message):
    monkeypatch.delattr(olefin.Plant, "study")
    with pytest.raises(olefin.InputError, match=message):
        olefin.what_if(toy, None, write("c.csv", text))
