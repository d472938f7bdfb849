import pyomo.environ as pyo
import pytest
from idaes.core.util.model_statistics import degrees_of_freedom

import olefin
from olefin.unit_models.separation.recovery import PRODUCTS
from tests.flowsheets.closure import assert_plant_closes
from tests.flowsheets.plants import PRICES, SIMPLE, small_plant
from tests.harness import carried, specification
from tests.released import RELEASED


@pytest.mark.slow
def test_the_simple_plant_closes(simple):
    plant = simple
    before = specification(plant.model)
    plant.initialize()
    assert specification(plant.model) == before
    assert degrees_of_freedom(plant.model) == 0
    assert_plant_closes(plant)


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers", [["ethane"], ["propane", "off", "propane"], ["ethane", "propane", "ethane"]], ids="-".join
)
def test_any_line_up_starts_cold_and_closes(headers):
    changes = {
        "fresh_ethane.crossover": "1 t/h",
        "fresh_propane.crossover": "2 t/h",
        "furnaces.F1.outlet_temperature": "812 degC",
    }
    plant = small_plant(headers, changes)
    plant.initialize()
    assert_plant_closes(plant)
    assert carried([plant.model.fs.furnace["F1"].inlet])["mass"] == pytest.approx(24 / 3.6)


@pytest.mark.slow
def test_a_file_for_the_simple_section_gives_what_it_always_gave(simple, simple_state):
    best = olefin.optimize(simple, simple_state)
    assert (best.current.profit, best.profit) == pytest.approx((38753, 40535), abs=1)
    with pytest.raises(olefin.InputError, match=r'compressor: this needs recovery\.model = "detailed"'):
        olefin.load_plant(SIMPLE, {"compressor.stages": 4})
    with pytest.raises(olefin.InputError, match=r"coking_factor: this needs a \[coking\] table"):
        olefin.load_plant(SIMPLE, {"furnaces.F1.coking_factor": 2})


@pytest.mark.slow
def test_profit_is_products_less_feed_and_energy():
    plant = small_plant(
        changes={
            "prices.steam": 15,
            "recovery.fuel_per_recycle": 0.1,
            "fuel.wobbe_number": "11484.6 kcal/Nm3",
        }
    )
    operation = olefin.simulate(plant)
    flow = operation.table["value"]
    expected = sum(PRICES[name] * flow[f"products.{name}"] for name in PRODUCTS)
    expected -= 300 * flow["fresh_ethane.flow"] + 550 * flow["fresh_propane.flow"] + 15 * 0.3 * 48
    expected -= 250 * (flow["fuel.flow"] + 0.1 * (flow["ethane_recycle.flow"] + flow["propane_recycle.flow"]))
    assert operation.profit == pytest.approx(expected, abs=0.1)  # that Wobbe number is pure methane's


@pytest.mark.slow
def test_a_simulation_leaves_the_plant_as_it_was_and_says_when_it_extrapolates(simple):
    plant = simple
    plant.initialize()
    before = specification(plant.model, with_values=True)
    hot = olefin.simulate(plant, changes={"F1.outlet_temperature": "870 degC"})
    assert "outlet temperature of F1 is outside" in hot.warnings[0]
    with pytest.raises(olefin.SolveError, match="fresh feed"):
        olefin.simulate(plant, changes={"fresh_propane.crossover": "80 t/h"})
    with pytest.raises(olefin.InputError, match="more than the 54 t/h that the propane furnaces draw"):
        olefin.simulate(plant, changes={"fresh_ethane.crossover": "60 t/h"})
    assert specification(plant.model, with_values=True) == before
    assert olefin.simulate(plant).profit == pytest.approx(pyo.value(plant["profit"]))


def test_a_coil_with_bends_from_the_plant_file():
    tube = {"tubes": 12, "outside_diameter": "124 mm", "wall": "8 mm"}
    coil = [
        tube | {"length": "40 m"},
        tube | {"bend_radius": "0.2 m", "bend_angle": "180 deg"},
        tube | {"length": "40 m"},
    ]
    plant = small_plant(["ethane"], {"coils.long": coil, "furnaces.F1.coil": "long"})
    plant.initialize()
    assert plant.model.fs.furnace["F1"].coil.config.sections[1].length == pytest.approx(0.6283185)
    assert_plant_closes(plant)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"27 t/h"', '"27 degC"', "furnace_defaults.feed_flow: 'degC' is not a unit of mass flow"),
        ('"27 t/h"', "27", "furnace_defaults.feed_flow: a mass flow needs a unit"),
        ('"27 t/h"', '"-27 t/h"', "furnace_defaults.feed_flow: the flow is negative"),
        ('"835 degC"', '"835 K"', "furnace_defaults.outlet_temperature: .* outside the plausible"),
        (
            "\nsteam_ratio = 0.3",
            "\nsteam_ration = 0.3",
            "furnace_defaults: unknown key 'steam_ration'; did you mean 'steam_ratio'",
        ),
        ("ethylene = 1100", "etylene = 1100", "prices: unknown key 'etylene'; did you mean 'ethylene'"),
        ("ethylene = 1100", "ethylene = nan", "prices.ethylene: nan .* must be finite"),
        ("minor_species.CH4", "minor_species.CH5", "fresh_ethane.minor_species.CH5: unknown species"),
        (
            'F2 = { header = "ethane" }',
            'F2 = { header = "etane" }',
            "furnaces.F2.header: .*did you mean 'ethane'",
        ),
        ('"F1.outlet.H2"', '"F1.outlet.He"', "tags.F1-OUT-H2: unknown quantity 'F1.outlet.He'"),
        ('unit = "kg/h"', 'unit = "m3/h"', "tags.F1-FEED: 'm3/h' is not a unit of mass flow"),
        ('unit = "mol%"', 'unit = "wt%"', "tags.F1-FEED-CH4: 'wt%' is not a unit of mole fraction"),
        ("sigma = 0.01", "sigma = 0", "tags.F1-STEAM-RATIO: sigma must be above zero"),
        (
            'min = "805 degC"',
            'min = "850 degC"',
            r"limits.furnaces.outlet_temperature.min \(850 degC\) is above",
        ),
        ("[limits.fresh_ethane]", "[limits.fresh_etane]", "limits: unknown key 'fresh_etane'"),
        ('wall = "7.9 mm"', 'wall = "79 mm"', r"coils.standard\[4\]: the wall is so thick"),
        ('value = "4 mm"', 'value = "40 mm"', "F1: coke_thickness: 40 mm of coke fills section 2"),
        ('"calibrated"', '"mine.toml"', "kinetics: .*mine.toml: no such kinetics file"),
        ("[c3_splitter]", "[c3_spliter]", "unknown key 'c3_spliter'; did you mean 'c3_splitter'"),
        ("stages = 160", "trays = 160", "c3_splitter: unknown key 'trays'"),
        ("stages = 5", "stages = 0", "compressor: stages: should be greater"),
        ("stages = 160", 'coolant = "propane"', "c3_splitter.coolant: there is no 'propane'"),
        ('"85 %"', "0.85", "chilling_train.hydrogen_recovery: a share needs a unit"),
        ('"19.5 bar"', '"28 bar"', "c2_splitter.pressure is above the 24.487 bar g at which its gas arrives"),
        (
            "[quench]",
            '[steam]\ntemperature = "250 degC"\n[quench]',
            "steam: temperature must lie between 318",
        ),
        ("\nsteam = 18", "\n", "prices.steam: the detailed recovery section needs it"),
        (
            'model = "detailed"',
            'model = "detailed"\nfuel_per_recycle = 0.1',
            "recovery.fuel_per_recycle: .*leave it out",
        ),
        (
            'coil = "standard"',
            'coil = "standard"\noutlet_pressure = "1 bar g"',
            "furnace_defaults.outlet_pressure: it follows from",
        ),
        ("F6 = {", "steam = {", "furnaces.steam: a furnace cannot have this name"),
        ('"2 d"', '"2"', "coking.decoking_time: a duration needs a unit"),
        ("format = 1", "", "the file must start with its format number"),
        ("[prices]", "[prices", r"not valid TOML: .*line \d+"),
    ],
)
def test_a_bad_plant_file_names_the_place_and_cause(write, old, new, message):
    text = (RELEASED / "plant.toml").read_text()
    assert old in text
    with pytest.raises(olefin.InputError, match=rf"plant\.toml: {message}"):
        olefin.load_plant(write("plant.toml", text.replace(old, new, 1)))
