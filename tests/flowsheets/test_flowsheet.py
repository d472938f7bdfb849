"""Plants described in Python or in format 2."""

import ast
import re
import threading
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest

import olefin
from olefin.flowsheets.building import cold_start
from tests.flowsheets.closure import assert_plant_closes
from tests.flowsheets.own_units import small_flowsheet
from tests.flowsheets.plants import TOY
from tests.harness import DATA, carried, flows_of, molar_mass, specification


@pytest.fixture(scope="module")
def small():
    fs = small_flowsheet()
    fs.limit("F1.outlet_temperature", min="815 degC", max="845 degC")
    fs.tag("FEED", "F1.feed_flow", unit="t/h", sigma="1%")
    return fs.build()


def values(plant, changes=None, **options):
    return olefin.simulate(plant, changes=changes, **options).table["value"]


def masses(port):
    return {j: flow.value * molar_mass(j) for (_, j), flow in flows_of(port).items()}


@pytest.mark.slow
def test_the_design_s_calls_and_the_saved_file_give_one_answer(tmp_path):
    fs = olefin.Flowsheet("Ethane cracker", kinetics="published")
    fs.add("ethane", "feed", composition={"C2H6": "rest"})
    fs.add("gas", "header", balance="ethane")
    fs.add("F1", "furnace", header="gas", to="cuts", coil="published", feed_flow="25 t/h", steam_ratio=0.3,
           inlet_temperature="650 degC", outlet_temperature="835 degC", outlet_pressure="0.9 bar g")  # fmt: skip
    outlets = {"ethylene": ["C2H4"], "ethane": ["C2H6"], "fuel_gas": ["H2", "CH4"], "heavies": "rest"}
    fs.add("cuts", "splitter", outlets=outlets)
    fs.connect("cuts.ethane", "gas")
    fs.sell(ethylene="cuts.ethylene", fuel_gas="cuts.fuel_gas", heavies="cuts.heavies")
    fs.prices.update(ethane=300, ethylene=1100, fuel_gas=250, heavies=100)
    fs.limit("F1.outlet_temperature", min="815 degC", max="845 degC")
    fs.tag("FI-900", "products.ethylene", unit="t/h", sigma="1%")
    plant = fs.build()
    state = olefin.reconcile(plant, {"FI-900": 12.0})
    best = olefin.optimize(plant, state)
    fs.save(tmp_path / "plant.toml")
    loaded = olefin.load_plant(tmp_path / "plant.toml")
    assert (
        loaded.description == plant.description == olefin.Flowsheet.load(tmp_path / "plant.toml").description
    )
    assert olefin.optimize(loaded, state).profit == pytest.approx(best.profit, rel=1e-9)
    assert best.current.products_t_per_h["ethylene"] == pytest.approx(12, abs=0.01)
    assert ("wet_product", "products.heavies") in [(w.code, w.subject) for w in best.current.warnings]


@pytest.mark.slow
def test_the_file_with_two_feeds_loads_as_written():
    plant = olefin.load_plant(DATA / "two_feeds.toml")
    best = olefin.optimize(plant, olefin.reconcile(plant, {"FI-101": 25, "FI-010": 15.5, "FI-940": 3.5}))
    flow = best.optimum.table["value"]
    assert best.gain > 0 and flow["ethane.flow"] <= 17
    sold = sum(plant.prices[name] * made for name, made in best.optimum.products_t_per_h.items())
    methane = (flow["F1.fired_duty"] + flow["F2.fired_duty"]) * 3.6 / 50.03  # its heating value in MJ/kg
    assert best.profit == pytest.approx(
        sold - 300 * flow["ethane.flow"] - 500 * flow["butane.flow"] - 250 * methane, abs=1.5
    )
    assert_plant_closes(plant)
    assert {j for j, mass in masses(plant.units["cuts"].crude_c4).items() if mass} == {
        *("C4H6", "1-C4H8", "2-C4H8", "iC4H8", "nC4H10", "iC4H10")
    }


def test_the_operators_quantities_follow_from_the_ports(small):
    with small.study():
        furnace, value = small.model.fs.furnace["F1"], lambda name: pyo.value(small[name])
        fed, made = masses(furnace.inlet), masses(furnace.outlet)
        analysed = sum(made[j] for j in ("H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8"))
        moles = {j: mass / molar_mass(j) for j, mass in made.items()}
        assert value("F1.conversion") == pytest.approx(1 - made["C2H6"] / fed["C2H6"])
        assert value("F1.severity") == pytest.approx(made["C3H6"] / made["C2H4"])
        assert value("F1.yield.C5H10") == pytest.approx(made["C5H10"] / sum(fed.values()))
        assert value("F1.outlet.mass.C2H4") == pytest.approx(made["C2H4"] / analysed)
        assert value("F1.outlet.C5H10") / value("F1.outlet.H2") == pytest.approx(moles["C5H10"] / moles["H2"])
        assert value("F1.dry_gas.H2") == pytest.approx(moles["H2"] / (sum(moles.values()) - moles["H2O"]))
        assert value("cuts.fuel_gas.molar_flow") == pytest.approx(moles["H2"] + moles["CH4"])
        carbon = carried([furnace.fuel])["C"]
        co2 = (
            carbon * molar_mass("CO2") + 0.177 * masses(furnace.steam)["H2O"]
        )  # the dilution steam is bought
        assert value("plant.co2_per_ethylene") == pytest.approx(co2 / made["C2H4"])
        assert value("plant.energy_per_ethylene") == pytest.approx(value("F1.fired_duty") / made["C2H4"])


@pytest.mark.slow
def test_any_quantity_takes_a_tag_and_a_limit(small):
    fs = small_flowsheet()
    fs.tables["data"] = {"standard_conditions": {"Nm3": "0 degC, 101.325 kPa"}}
    fs.limit("F1.outlet_temperature", min="800 degC", max="860 degC")
    fs.limit("F1.yield.C2H4", max="70 wt%")
    fs.tag("FRESH", "ethane.molar_flow", unit="Nm3/h", sigma=0.1)
    plant = fs.build()
    best = olefin.optimize(plant, olefin.reconcile(plant, {"FRESH": 11000}))
    assert best.current.table.loc["ethane.flow", "value"] == pytest.approx(
        11000 / 22.414 * 30.07e-3, rel=1e-4
    )
    assert best.optimum.table.loc["F1.yield.C2H4", "value"] == pytest.approx(70)
    assert best.active_limits["name"].tolist() == ["F1.yield.C2H4"]


@pytest.mark.parametrize("key", ["conversion", "severity"])
def test_the_firing_may_hold_a_conversion_or_a_severity(small, key):
    there, fs = olefin.simulate(small, changes={"F1.outlet_temperature": "818 degC"}), small_flowsheet()
    target = "{} {}".format(*there.table.loc[f"F1.{key}"])
    fs.set("F1", **{key: target})
    fs.limit(f"F1.{key}", move="0.001 kg/kg" if key == "severity" else "1 %")
    plant = fs.build()
    assert values(plant)["F1.outlet_temperature"] == pytest.approx(818, abs=1e-5)
    assert values(small, {f"furnaces.{key}": target})["F1.outlet_temperature"] == pytest.approx(818, abs=1e-5)
    move = olefin.optimize(plant).setpoints.loc[f"F1.{key}", "change"]
    assert abs(move) == pytest.approx(0.001 if key == "severity" else 1)


def test_a_result_is_held_in_place_of_an_input(small):
    there = values(small, {"F1.feed_flow": "21 t/h"})
    assert values(small, {"ethane.flow": f"{there['ethane.flow']} t/h"})["F1.feed_flow"] == pytest.approx(21)
    made = {"products.ethylene": f"{there['products.ethylene']} t/h"}
    assert values(small, made, free="furnaces.feed_flow")["F1.feed_flow"] == pytest.approx(21)
    for changes, free, words in [
        (made, (), "too many specifications: products.ethylene is a result"),
        ({}, "F1.feed_flow", "too few specifications: F1.feed_flow is freed"),
        ({"ethane.flow": "12 t/h", "F1.feed_flow": "20 t/h"}, (), "both settle F1.feed_flow"),
    ]:
        with pytest.raises(olefin.InputError, match=words):
            olefin.simulate(small, changes=changes, free=free)
    with pytest.raises(olefin.SolveError, match=r"by moving F1\.oxygen, on which it does not depend"):
        olefin.simulate(small, changes=made, free="F1.oxygen")


@pytest.mark.slow
def test_every_study_takes_every_kind_of_change_in_any_spelling(small):
    changes = {"prices.ethane": 350, "limits.F1.outlet_temperature.max": "838 degC", "ethane.CH4": "2 mol%"}
    before, prices = specification(small.model), small.prices
    built = small.variant(changes | {"F1.steam_ratio": 0.35})
    wanted = olefin.optimize(built).profit
    for key in (
        "F1.steam_ratio",
        "units.F1.steam_ratio",
        "furnaces.F1.steam_ratio",
        "gas_furnaces.steam_ratio",
    ):
        study = olefin.what_if(small, None, {"all": changes | {key: 0.35}})
        assert study.cases.loc["all", "profit_per_hour"] == pytest.approx(wanted, rel=1e-8)
    assert olefin.optimize(
        small, changes=changes | {"furnace_defaults.steam_ratio": 0.35}
    ).profit == pytest.approx(wanted)
    dearer = olefin.simulate(small, changes={"prices.ethane": 310})
    assert olefin.simulate(small).profit - dearer.profit == pytest.approx(
        10 * dearer.table.loc["ethane.flow", "value"]
    )
    assert (specification(small.model), small.prices) == (before, prices)
    with pytest.raises(olefin.InputError, match=r"did you mean 'F1\.feed_flow'"):
        olefin.simulate(small, changes={"F1.feed_flw": "1 t/h"})


def test_the_shares_of_a_cut_follow_the_prices():
    fs = small_flowsheet()
    fs.tables["pipes"] = [["cuts.ethane", "uses"], ["uses.back", "gas"], ["uses.burnt", "fuel"]]
    fs.add("uses", "divider", shares={"back": "rest", "sold": "20 %", "burnt": "10 %"})
    fs.sell(spare="uses.sold")
    fs.prices["spare"] = 100
    for share in ("sold", "burnt"):
        fs.limit(f"uses.{share}", max="100 %")
    plant = fs.build()
    # A tonne of ethane burns like 0.95 t of methane, and one that goes back saves a tonne of feed.
    for prices, best in [
        ({}, "back"),
        ({"spare": 301}, "sold"),
        ({"fuel_gas": 310}, "back"),
        ({"fuel_gas": 320}, "burnt"),
    ]:
        found = olefin.optimize(plant, changes={f"prices.{name}": price for name, price in prices.items()})
        assert found.optimum.table.loc[f"uses.{best}", "value"] == pytest.approx(100, abs=1e-4)
    assert_plant_closes(plant)


@pytest.mark.slow
def test_feeds_by_mass_as_liquid_and_with_inerts_and_an_idle_header():
    fs = small_flowsheet()
    fs.add(
        "lpg",
        "feed",
        composition={"C3H8": "70 wt%", "nC4H10": "29 wt%", "N2": "1 wt%"},
        liquid=True,
        flow="3 t/h",
    )
    fs.add("butane", "feed", composition={"nC4H10": "rest"})
    fs.add("warm", "heater", outlet_temperature="80 degC", utility="fuel")
    fs.add("c4", "header", balance="butane", when_idle="fuel")
    fs.add("F2", "furnace", header="off")
    fs.tables["units"]["cuts"]["outlets"]["butanes"] = ["nC4H10"]
    for source, target in [("lpg", "gas"), ("butane", "warm"), ("warm", "c4"), ("cuts.butanes", "c4")]:
        fs.connect(source, target)
    fs.prices["lpg"] = 500
    fs.limit("warm.duty", max="5 MW")
    plant = fs.build()
    operation = olefin.simulate(plant)
    assert_plant_closes(plant)
    assert masses(plant.units["lpg"].outlet)["nC4H10"] == pytest.approx(0.29 * 3 / 3.6)
    assert operation.streams.loc["cuts.butanes", "to"] == "fuel" and "warm" not in plant.graph
    assert 0.35 < operation.table.loc["gas.duty", "value"] / (3 / 3.6) < 0.45  # MJ/kg, to boil and warm LPG
    with pytest.raises(olefin.InputError, match=r"prices\.butane: this price is missing"):
        plant.variant({"F2.header": "c4"})
    both = plant.variant({"F2.header": "c4", "prices.butane": 500})
    assert olefin.simulate(both).streams.loc["cuts.butanes", "to"] == "c4"
    assert_plant_closes(both)


def test_a_mistyped_optional_price_is_named(small):
    assert "CO2" in olefin.simulate(small.variant({"prices.CO2": 80})).warnings[-1]
    assert not olefin.simulate(small).warnings


def test_a_change_of_a_group_is_idle_only_if_it_is_so_for_every_member():
    fs = small_flowsheet()
    fs.add("F2", "furnace", header="off")
    plant = fs.build()
    assert not olefin.simulate(plant, changes={"furnaces.steam_ratio": 0.28, "prices.ethane": 310}).warnings
    assert "has no effect" in olefin.simulate(plant, changes={"F2.steam_ratio": 0.28}).warnings[0]


def test_a_loop_with_no_furnace_and_the_small_units():
    fs = small_flowsheet()
    fs.set("F1", to="dry")
    fs.add("dry", "drum")
    fs.add("down", "valve", outlet_pressure="1.2 bar")
    fs.add("round", "divider", shares={"on": "rest", "back": "90 %"})
    for source, target in [("dry", "down"), ("down", "round"), ("round.back", "down"), ("round.on", "cuts")]:
        fs.connect(source, target)
    plant = fs.build()
    flows = olefin.simulate(plant).streams["flow_t_per_h"]
    assert flows["down.outlet"] == pytest.approx(10 * flows["dry.outlet"])
    assert_plant_closes(plant)


def test_the_recycles_are_closed_by_degrees_where_newton_fails(small, monkeypatch):
    def fail(block):
        raise olefin.SolveError("no")

    monkeypatch.setattr(cold_start, "solve_square", fail)
    monkeypatch.setattr(cold_start, "_MOST_SWEEPS", 1)
    assert olefin.simulate(small.variant({})).profit == pytest.approx(olefin.simulate(small).profit, rel=1e-8)


def test_an_overfed_header_is_named():
    fs = small_flowsheet()
    fs.add("second", "feed", composition={"C2H6": "rest"}, flow="24 t/h", price="ethane")
    fs.connect("second", "gas")
    with pytest.raises(olefin.SolveError, match=r"header gas gets more .* C2H6, than the 25 t/h") as refusal:
        olefin.simulate(fs.build())
    assert refusal.value.status == "infeasible"


@pytest.mark.parametrize(
    "edit",
    [
        lambda fs: fs.gas.log_multiplier[1].fix(0.2),
        lambda fs: fs.furnace["F1"].coil.coke_growth[3].fix(1e-3),
        lambda fs: fs.furnace["F1"].firebox.air.temperature.fix(400),
        lambda fs: fs.F1.thermocouple.set_value(
            fs.furnace["F1"].outlet_temperature == fs.F1.outlet_temperature - 5
        ),
        lambda fs: (fs.F1.thermocouple.deactivate(), fs.furnace["F1"].outlet_temperature.fix()),
    ],
)
def test_a_state_is_refused_after_an_edit_that_it_does_not_cover(small, edit):
    plant = small.variant({})
    state = olefin.reconcile(plant, {"FEED": 24})
    plant.model.cap = pyo.Constraint(expr=plant["products.ethylene"] <= 9)
    plant.model.fs.price["ethane"] = 310
    assert olefin.optimize(plant, state).status == "ok"
    edit(plant.model.fs)
    with pytest.raises(
        olefin.InputError, match=r"fs\..* differs from the plant that the state was reconciled on"
    ):
        olefin.simulate(plant, state)
    covered = olefin.reconcile(plant, {"FEED": 24})
    assert olefin.simulate(plant, covered).profit == pytest.approx(covered.operation.profit)
    with pytest.raises(olefin.InputError, match="differs"):
        olefin.simulate(small, covered)


def test_a_study_keeps_other_threads_out(small):
    found = []
    other = threading.Thread(target=lambda: found.append(values(small)["F1.feed_flow"]))
    with small.study(changes={"F1.feed_flow": "20 t/h"}):
        other.start()
        time.sleep(0.3)
        assert not found
    other.join()
    assert found == [pytest.approx(25)]


@pytest.mark.slow
def test_only_the_sections_and_format_1_name_a_feed_or_a_column():
    """The ready perfect split is a section too. Examples in docstrings and messages do not count."""
    root = Path(olefin.__file__).parent
    allowed = {"sections", "format1.py", "recovery.py", "recovery_train.py"}
    name = re.compile(r"(fresh_)?(ethane|propane|de\w+aniser|debutaniser|c\d_splitter|crossover)[\w.]*")
    found = [
        f"{path.relative_to(root)}: {node.value}"
        for path in root.rglob("*.py")
        if not allowed & set(path.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and name.fullmatch(node.value.lstrip("."))
    ]
    assert found == []


def test_no_other_package_reads_a_private_member_of_the_plant():
    root = Path(olefin.__file__).parent
    paths = [path for path in root.rglob("*.py") if "flowsheets" not in path.parts]
    pattern = re.compile(r"(?<![\w])plant\._(?!plant\b)\w+|_plant\._\w+")
    assert [
        f"{path.name}: {use}" for path in paths for use in pattern.findall(path.read_text(encoding="utf-8"))
    ] == []


def test_the_kinetics_file_is_saved_relative_to_the_plant_file(tmp_path):
    (tmp_path / "mine.toml").write_text(Path(TOY["kinetics"]).read_text())
    small_flowsheet(tmp_path / "mine.toml").save(tmp_path / "plant.toml")
    assert 'kinetics = "mine.toml"' in (tmp_path / "plant.toml").read_text()
