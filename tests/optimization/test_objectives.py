"""Optimising for something other than profit."""

import json

import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.errors import InputError
from olefin.flowsheets.files.writing import toml_of
from olefin.flowsheets.money.formulas import read_formula
from olefin.online import replay
from olefin.optimization import planning
from olefin.reports.pages.optimum import optimum_page
from olefin.reports.tables.optimum import of_advice
from tests.flowsheets.plants import TOY, description_of, toy_plant
from tests.optimization.planning.toy import CHANGES, HEADERS, READINGS

LEAST = {"limits.products.ethylene.min": "25 t/h"}


@pytest.fixture(scope="module")
def plant():
    return toy_plant(HEADERS, CHANGES)


def test_the_most_of_a_product_is_the_optimum_if_nothing_else_has_a_price(plant):
    state = olefin.reconcile(plant, READINGS)
    found = olefin.optimize(plant, state, maximize="ethylene")
    alone = olefin.optimize(plant, state, {"prices": dict.fromkeys(plant.prices, 0) | {"ethylene": 1000}})
    own = found.objective
    assert (own.name, own.sense, own.unit) == ("products.ethylene", "max", "t/h")
    assert own.optimum == pytest.approx(alone.profit / 1000, rel=1e-8)
    assert (own.sigma, own.move_sigma) == pytest.approx(
        (alone.gain_sigma / 1000, alone.move_gain_sigma / 1000), rel=1e-3
    )
    assert own.next_move - own.current == pytest.approx(alone.move_gain / 1000, rel=1e-4)
    assert found.active_limits["marginal_value"].tolist() == pytest.approx(
        (alone.active_limits["marginal_value"] / 1000).tolist(), abs=1e-4
    )
    assert found.active_limits["marginal_unit"].str.startswith("t/h per").all()
    # Money stays money.
    assert found.profit == pytest.approx(found.optimum.earnings.sum()) and found.gain_sigma is None
    assert json.loads(found.to_json())["objective"]["optimum"] == own.optimum
    assert found.summary().startswith("Optimised for the most of products.ethylene")
    shown = {section.title: section.remark for section in of_advice(found)}
    assert "change in products.ethylene" in shown["Active limits"] and "USD" not in next(iter(shown))
    assert "seeks the most of products.ethylene" in optimum_page(found).summary


@pytest.mark.parametrize("aim", ["co2", "energy"])
def test_the_marginal_value_of_a_least_is_in_its_own_unit_and_sign(plant, aim):
    here, there = (
        olefin.optimize(plant, changes={"limits.products.ethylene.min": f"{x} t/h"}, minimize=aim)
        for x in (25, 25.002)
    )
    worth = here.active_limits.set_index("name").loc["products.ethylene", "marginal_value"]
    assert worth > 0 and worth == pytest.approx(
        (there.objective.optimum - here.objective.optimum) / 0.002, rel=2e-3
    )


def test_among_equals_the_most_profitable_is_taken(plant):
    cap = {"limits.products.ethylene.max": "28 t/h"}
    assert olefin.optimize(plant, changes=cap, maximize="ethylene").profit == pytest.approx(
        olefin.optimize(plant, changes=cap).profit, rel=1e-4
    )


def test_text_and_pyomo_agree_with_a_carbon_price(plant):
    tiers = {"prices.ethylene": "1100 up to 28 t/h, then 100"}
    taxed = olefin.optimize(plant, changes=tiers | {"prices.co2": 60})
    text = olefin.optimize(plant, changes=tiers, maximize="profit - 60 * co2 [USD/h]").objective
    own = olefin.optimize(
        plant, changes=tiers, minimize=60 * 3.6 * plant["plant.co2"] - plant["profit"]
    ).objective
    assert (text.optimum, -own.optimum) == pytest.approx((taxed.profit, taxed.profit), rel=1e-8)
    assert (text.unit, own.unit) == ("USD/h", "SI")


@pytest.mark.slow
def test_the_plant_files_objective():
    plant = toy_plant(HEADERS, CHANGES | LEAST | {"objective.minimize": "plant.co2"})
    assert (
        olefin.optimize(plant).objective.sense == "min"
        and olefin.optimize(plant, maximize="profit").objective is None
    )
    values = planning.marginal_values(plant, None, ["products.ethylene"])
    assert "of plant.co2" in values.summary() and "USD" not in values.summary()
    assert planning.bottlenecks(plant, None, ["products.ethylene"]).limits["gain"].item() < 0
    assert any(
        "this study maximises profit" in w
        for w in olefin.what_if(plant, None, {"a": {"prices.co2": 1}}).warnings
    )


def test_arithmetic_on_quantities(plant):
    with plant.study():
        ethylene, hot = (
            3.6 * pyo.value(plant["products.ethylene"]),
            pyo.value(plant["F1.outlet_temperature"]) - 273.15,
        )
        found = read_formula("-(ethylene-1)/2/4 - -F1.outlet_temperature*1e-1", plant.quantities)
        assert (
            pyo.value(found.expression) == pytest.approx(-(ethylene - 1) / 8 + hot / 10)
            and found.unit is None
        )
    assert read_formula("energy / (ethylene + propylene)", plant.quantities).unit == "MW/(t/h)"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("ethylen", "maximize: unknown quantity 'ethylen'; did you mean 'ethylene'"),
        ("print('x')", "unknown quantity 'print'"),
        ("ethylene ** 2", "needs a quantity or a number at '\\* 2'"),
        ("(ethylene", "needs a closing bracket at its end"),
        ("ethylene / 0", "divides by zero"),
        ("2 + 2", "holds no quantity"),
        ("ethylene [kg/h]", "convert nothing"),
        ("(" * 30 + "ethylene", "nested"),
        ("F3.conversion", "does not exist in this line-up"),
        (5, "not 5"),
    ],
)
def test_a_bad_objective_is_refused(plant, given, words):
    with pytest.raises(InputError, match=words):
        olefin.optimize(plant, maximize=given)


@pytest.mark.slow
def test_the_command_takes_an_objective_and_the_online_cycle_none(tmp_path, write):
    description = {"format": 1, **description_of(HEADERS, TOY | CHANGES | {"objective.maximize": "ethylene"})}
    path = write("plant.toml", toml_of(description))
    data = write(
        "data.csv", f"time,{','.join(READINGS)}\n2024-01-05 08:00,{','.join(map(str, READINGS.values()))}\n"
    )
    words = ["rto", str(path), str(data), "--out", str(tmp_path), "--json", "--minimize", "co2 / ethylene"]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)["objective"]
    assert (found["name"], found["unit"]) == ("co2 / ethylene", "(t/h)/(t/h)")
    assert found["optimum"] < found["current"]
    with pytest.raises(InputError, match="maximises profit alone"):
        replay(path, data)
