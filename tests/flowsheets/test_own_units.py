"""A user's own unit, or a stock IDAES one, in a plant."""

import json
import runpy
from pathlib import Path

import pytest
from idaes.models.unit_models import Separator
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.flowsheets import registry
from tests.flowsheets import own_units
from tests.flowsheets.closure import assert_plant_closes
from tests.flowsheets.own_units import Membrane, membrane_flowsheet, small_flowsheet
from tests.harness import enthalpy, flows_of


@pytest.fixture(scope="module")
def plant():
    return membrane_flowsheet().build()


def test_its_declarations_give_its_inputs_trades_and_limits(plant):
    operation = olefin.simulate(plant, changes={"membrane.recovery": "80 %"})
    value, flows = operation.table["value"], operation.streams["flow_t_per_h"]
    assert value["membrane.duty"] == pytest.approx(own_units.WORK * flows["hydrogen"] / 3.6 / 2.016e-3 / 1e6)
    assert operation.earnings["power"] == pytest.approx(-60 * value["membrane.duty"])
    assert operation.earnings["upkeep"] == pytest.approx(-2 * flows["cuts.ethane"])
    assert operation.earnings["heating_steam"] == pytest.approx(-15 * value["warmer.heat_duty"] * 3.6 / 2.315)
    best = olefin.optimize(plant)
    assert best.optimum.table.loc["membrane.duty", "value"] == pytest.approx(5.2)
    assert best.active_limits.set_index("name").loc["membrane.duty", "marginal_value"] > 0
    assert "membrane.recovery" in best.setpoints.index


def test_a_stock_unit_has_its_own_physics(plant):
    plant.initialize()
    flows = flows_of(plant.units["warmer"].inlet)
    heat = sum(flow.value * (enthalpy(j, 333.15) - enthalpy(j, 298.15)) for (_, j), flow in flows.items())
    assert plant["warmer.heat_duty"].value == pytest.approx(heat, rel=1e-6)


def test_a_stock_unit_earns_nothing_by_cooling_with_steam_and_is_not_heated_for_free_in_silence(plant):
    cooled = olefin.simulate(plant, changes={"warmer.outlet.temperature": "0 degC"})
    assert any("steam cannot cool it" in warning for warning in cooled.warnings)
    fs = membrane_flowsheet()
    fs.set("warmer", heat_from=None)
    assert fs.build().warnings == [
        "warmer: its heat_duty costs nothing and counts as no energy; name a utility with heat_from."
    ]


def test_its_tags_estimate_its_parameter(plant):
    truth = olefin.simulate(plant, changes={"membrane.recovery": "86 %"}).table["value"]
    readings = {
        name: truth[tag.quantity] * (1e3 if tag.unit.name == "kW" else 1) for name, tag in plant.tags.items()
    }
    estimate = olefin.reconcile(plant, readings).parameters.loc["membrane.recovery"]
    assert estimate["estimate"] == pytest.approx(86, abs=0.1) and estimate["sigma"] < 0.5


def test_a_stock_unit_with_options_and_indexed_inputs():
    fs = small_flowsheet()
    fs.tables["pipes"] = [["cuts.ethane", "tee"], ["tee.back", "gas"], ["tee.away", "fuel"]]
    fs.add(
        "tee", Separator, outlet_list=["back", "away"], split_basis="totalFlow", split_fraction={"away": 0.25}
    )
    plant = fs.build()
    flows = olefin.simulate(plant).streams["flow_t_per_h"]
    assert flows["tee.away"] == pytest.approx(0.25 * flows["cuts.ethane"])
    assert_plant_closes(plant, {"Separator": lambda unit: 0.0})


def test_a_unit_of_the_first_release_has_its_parameters_as_inputs():
    pipeline = runpy.run_path(str(Path(__file__).parents[2] / "examples/pipeline.py"))["PipelineData"]
    fs = small_flowsheet()
    fs.add("line", pipeline, length="50 m", bore={"value": "200 mm", "sigma": "5 mm"})
    fs.connect("cuts.fuel_gas", "line")
    fs.sell(fuel_gas="line")
    fs.tag("P", "line.outlet.pressure", unit="bar", sigma=0.001)
    plant = fs.build()
    assert {"line.length", "line.bore", "line.friction_factor"} <= plant.inputs().keys()
    # Isothermal flow loses the square of the pressure in proportion to the length.
    near, far = (
        64
        - (
            olefin.simulate(plant, changes={"line.length": length}).table["value"]["line.outlet.pressure"]
            + 1.01325
        )
        ** 2
        for length in ("50 m", "1 km")
    )
    assert far == pytest.approx(20 * near)


@pytest.mark.slow
def test_it_travels_to_workers(plant):
    cases = {"a": {"prices.upkeep": 5}, "b": {"warmer.outlet.temperature": "90 degC"}}
    here, there = (olefin.what_if(plant, None, cases, workers=n).cases["profit_per_hour"] for n in (1, 2))
    assert there.tolist() == pytest.approx(here.tolist(), rel=1e-8)


def test_a_worker_refuses_another_source_and_a_type_that_it_cannot_import():
    reference = registry.reference_to(Membrane)
    assert registry.imported_types({"Membrane": reference}) == {"Membrane": Membrane}
    with pytest.raises(olefin.InputError, match="source of the type 'Membrane'"):
        registry.imported_types({"Membrane": reference | {"digest": "0"}})

    class Local(Membrane):
        pass

    with pytest.raises(olefin.InputError, match="top level"):
        registry.check_portable({"Local": Local})


@pytest.mark.slow
def test_a_file_names_the_type_and_the_user_gives_its_code(tmp_path, monkeypatch):
    membrane_flowsheet().save(path := tmp_path / "plant.toml")
    refused = CliRunner().invoke(app, ["simulate", str(path)])
    assert (
        refused.exit_code == 2 and "unknown type 'Membrane'" in refused.output and "--units" in refused.output
    )
    arguments = ["--units", "tests.flowsheets.own_units", "--set", "ethane.flow=27 t/h", "--json"]
    found = json.loads(CliRunner().invoke(app, ["simulate", str(path), *arguments]).stdout)
    assert found["streams"]["ethane.direct"]["flow_t_per_h"] == pytest.approx(27)
    assert found["streams"]["hydrogen"]["H2_wt_percent"] == pytest.approx(100)

    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    points = [f"{name} = tests.flowsheets.own_units:{name}" for name in ("Membrane", "Heater")]
    (info / "entry_points.txt").write_text("\n".join(["[olefin.units]", *points]))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "installed_types", registry.installed_types.__wrapped__)
    assert olefin.load_plant(path).unit_types["Membrane"] is Membrane
