import tomllib

import pytest

import olefin
from olefin.app.flowsheet.document import Checked
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.scene import laid_out
from tests.app.flowsheet.editing import EXAMPLES, Plant

AWKWARD = """format = 2
kinetics = "published"
unit_system = "us"
pipes = [["ethane", "warm"], ["propane", "warm"], ["warm", "gas"], ["cuts.ethane", "idle"], ["ethane", "fuel"]]
prices = { ethane = 300, propane = 400, ethylene = 1100, rest = 200, fuel_gas = 250, steam = 15 }
products = { ethylene = "cuts.ethylene", rest = "cuts.rest" }
[defaults.furnace]
to = "cuts"
coil = "published"
feed_flow = "25 t/h"
steam_ratio = 0.3
inlet_temperature = "650 degC"
outlet_temperature = "835 degC"
outlet_pressure = "0.9 bar g"
[units]
ethane = { type = "feed", composition = { C2H6 = "rest" }, to_fuel = "1 t/h" }
propane = { type = "feed", composition = { C3H8 = "rest" }, flow = "2 t/h" }
warm = { type = "heater", outlet_temperature = "50 degC" }
gas = { type = "header", balance = "ethane" }
idle = { type = "header" }
F1 = { type = "furnace", header = "gas" }
F2 = { type = "furnace", header = "off" }
cuts = { type = "splitter", outlets = { ethylene = ["C2H4"], ethane = ["C2H6"], rest = "rest" } }
"""
KLB = 0.45359237  # t


@pytest.mark.slow
def test_each_pipe_has_its_own_flow_past_added_mixers_and_idle_units(tmp_path):
    figures = Figures(olefin.simulate(olefin.Plant(tomllib.loads(AWKWARD))))
    plant = Plant(tmp_path / "plant.toml", AWKWARD)
    _, pipes = plant.document.scene(figures, Checked(), "")
    flows = {pipe.id.partition(":")[2]: pipe.flow * KLB for pipe in pipes}
    assert not plant.mistakes and "klb/h" in figures.caption()
    given = {"ethane>fuel": 1, "propane>warm": 2, "gas>F1": 25, "F1>cuts": 25 * 1.3}
    assert {id: flows[id] for id in given} == pytest.approx(given)
    assert flows["ethane>warm"] + 2 == pytest.approx(flows["warm>gas"])
    assert flows["warm>gas"] + flows["cuts.ethane>idle"] == pytest.approx(25)
    lines = {pipe.id: pipe.lines for pipe in pipes}
    assert lines["pipe:F2>cuts"] == [] and "goes to gas for now" in lines["pipe:cuts.ethane>idle"]
    (values,) = plant.document.panel("unit:F1", figures, Checked())[2]["Values"]()
    assert ["outlet_temperature", "1,535.0", "degF"] in values["rows"]


@pytest.mark.parametrize("example", ["", "ethane", "lpg", "naphtha"])
def test_an_example_fits_a_laptop_with_nothing_covered_and_only_recycles_going_back(example):
    document = Plant(EXAMPLES / example / "plant.toml").document
    for section in ("", "recovery"):
        scene = laid_out(*document.scene(Figures(), Checked(), section), None)
        assert scene["size"][0] < 1.25 * 940 and scene["size"][1] < 1.25 * 580
        drawn = [(own["at"], own["size"]) for own in (*scene["boxes"], *scene["pipes"]) if own["lines"]]
        for k, (at, size) in enumerate(drawn):
            assert all(any(2 * abs(at[n] - a[n]) >= size[n] + s[n] for n in (0, 1)) for a, s in drawn[:k])
        back = {pipe["ends"][1] for pipe in scene["pipes"] if "recycle" in pipe["marks"]}
        kinds = {document.outline.parts[id.removeprefix("unit:")].kind for id in back}
        assert kinds == {"chilling_train" if section else "header"}


def test_a_network_that_cannot_be_trusted_says_so_on_its_diagram(tmp_path):
    """No one balance is off by two sigmas, so no meter is set aside. Together they fail the global test."""
    rows = "".join(f"in{k},,n{k},100,1\nout{k},n{k},,102.6,1\n" for k in range(20))
    (path := tmp_path / "streams.csv").write_text(f"stream,from,to,measured,sigma\n{rows}")
    state = olefin.reconcile_network(path)
    assert state.verdict == "do_not_act" and "do not act" in Figures(state).caption()


def test_each_number_of_a_named_analysis_has_its_own_field():
    document = Plant(EXAMPLES / "naphtha" / "plant.toml").document
    blocks = document.panel("unit:naphtha", Figures(), Checked())[2]["Settings"]()
    for label in ("piona", "light"):
        (blocks,) = (own["blocks"] for own in blocks if own.get("label") == label)
    assert (blocks[1]["key"], blocks[1]["text"]) == (("units", "naphtha", "piona", "light", "P5"), "24")
