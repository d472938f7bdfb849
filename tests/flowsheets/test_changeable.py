import pytest

import olefin
from olefin.errors import InputError
from olefin.example import FOLDER
from olefin.flowsheets.changeable import changeable_inputs, key_of
from tests.flowsheets.plants import toy_plant


@pytest.fixture(scope="module")
def plant():
    return toy_plant(("ethane", "propane", "off"), {"limits.fresh_ethane.flow.max": "408 t/d"})


def check_that_base_values_change_nothing(plant):
    inputs = changeable_inputs(plant)
    assert len({own.label for own in inputs}) == len(inputs)
    given = {o.key: f"{o.base} {o.unit}" if o.unit else o.base for o in inputs if o.base is not None}
    change = plant.change(given)
    assert not change.layout and not change.held
    assert {name: change.values[name] for name in plant.inputs()} == pytest.approx(plant.values())
    before = {limit.key: limit.value for limit in plant.limits}, plant.prices
    with plant.restated(change):
        assert {limit.key: limit.value for limit in plant.limits} == pytest.approx(before[0])
        assert plant.prices == pytest.approx(before[1])


def test_each_base_value_in_its_unit_is_the_plants_own(plant):
    check_that_base_values_change_nothing(plant)
    inputs = {own.header: own for own in changeable_inputs(plant)}
    assert inputs["Fresh ethane max supply (t/d)"].base == 408
    assert inputs["Ethylene max production (t/h)"].base is None
    assert (inputs["F3 runs on"].base, inputs["F3 runs on"].choices) == ("off", ("ethane", "propane", "off"))


@pytest.mark.slow
@pytest.mark.parametrize("example", ["lpg", "naphtha"])
def test_and_so_in_the_examples(example):
    check_that_base_values_change_nothing(olefin.load_plant(FOLDER / example / "plant.toml"))


def test_a_header_is_a_label_or_a_key(plant):
    assert key_of(plant, " ethane  PRICE [USD/t]") == ("prices.ethane", "USD/t")
    assert key_of(plant, "f1.Steam ratio") == ("F1.steam_ratio", None)
    assert key_of(plant, "Start (d)", also=["start"]) == ("start", "d")
    with pytest.raises(InputError, match="did you mean 'Propane price'"):
        key_of(plant, "Propan price (USD/t)")
    with pytest.raises(InputError, match=r"did you mean 'prices\.propane'"):
        key_of(plant, "prices.propan")
