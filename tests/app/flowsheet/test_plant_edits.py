import difflib
import random
import sys

import pytest

import olefin
from olefin.app.flowsheet.catalogue import offered_types
from olefin.app.flowsheet.draft import Draft, Version
from olefin.app.flowsheet.forms import as_text, parsed
from olefin.app.flowsheet.plant import new_plant
from olefin.errors import InputError
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.files.upgrade import _comments
from tests.app.flowsheet.editing import EXAMPLES, Plant
from tests.flowsheets.own_units import Membrane
from tests.released import RELEASED

GAS, LPG = EXAMPLES / "plant.toml", EXAMPLES / "lpg" / "plant.toml"


def changed_lines(before, after):
    lines = difflib.unified_diff(before.split("\n"), after.split("\n"), n=0, lineterm="")
    return [line for line in lines if line[:2] not in ("--", "++", "@@")]


@pytest.mark.parametrize("example", ["", "ethane", "lpg", "naphtha"])
def test_a_sound_plant_shows_no_mistake(example):
    assert Plant(EXAMPLES / example / "plant.toml").document.problems == []


@pytest.mark.parametrize(
    ("op", "arguments", "lines"),
    [
        (
            "set",
            {"key": ["units", "compressor", "efficiency"], "text": "78 %", "sigma": "1 %"},
            [
                '-efficiency = { value = "80 %", sigma = "2 %" } # polytropic',
                '+efficiency = { value = "78 %", sigma = "1 %" } # polytropic',
            ],
        ),
        (
            "set",
            {"key": ["units", "fresh_propane", "composition"], "name": "CH4", "text": "0.2 mol%"},
            ['+composition.CH4 = "0.2 mol%"'],
        ),
        ("add", {"kind": "furnace"}, ['+F7 = { type = "furnace" }']),
        (
            "join",
            {"source": "fresh_ethane.flare", "target": "fuel"},
            ['+    ["fresh_ethane.flare", "fuel"],'],
        ),
        (
            "remove",
            {"id": "pipe:fresh_propane.crossover>ethane"},
            ['-    ["fresh_propane.crossover", "ethane"],'],
        ),
        (
            "limit",
            {"quantity": "fresh_propane.flow", "min": "9 t/h"},
            ['-flow = { max = "53 t/h" }', '+flow = { max = "53 t/h", min = "9 t/h" }'],
        ),
    ],
)
def test_an_edit_changes_its_own_lines_and_no_others(op, arguments, lines):
    assert changed_lines(GAS.read_text(), Plant(GAS).do(op, **arguments).text()) == lines


def test_a_table_that_goes_leaves_the_comment_above_the_next():
    plant = Plant(GAS).do("remove", id="unit:chilling_train")
    assert "chilling_train" not in plant.content["units"]
    assert "Its stages are ideal ones.\n[units.demethaniser]" in plant.text()


def test_line_ends_and_the_encoding_stay(tmp_path):
    before = "# Fábrica\r\nformat = 2\r\n\r\n[units]\r\n".encode("cp1252")
    (tmp_path / "plant.toml").write_bytes(before)
    plant = Plant(tmp_path / "plant.toml").do("add", kind="valve")
    assert plant.version.files["plant.toml"] == before + b'valve_1 = { type = "valve" }\r\n'
    assert "阀" in plant.do("rename", id="unit:valve_1", name="阀").content["units"]


@pytest.mark.slow
@pytest.mark.parametrize("path", [GAS, LPG])
def test_renaming_everything_leaves_the_same_plant_with_all_its_comments(path):
    plant, before = Plant(path), olefin.load_plant(path)
    units = [name for name, entry in plant.content["units"].items() if "type" in entry]
    for id in [*(f"unit:{name}" for name in units), *(f"product:{name}" for name in before.products)]:
        plant.do("rename", id=id, name=f"<{id.partition(':')[2]} 2>")
    after = olefin.Plant(plant.content)
    assert not after.spec.units.keys() & set(units)
    assert list(_comments(plant.text())) == list(_comments(path.read_text()))
    assert list(after.values().values()) == list(before.values().values())
    assert [limit.value for limit in after.limits] == [limit.value for limit in before.limits]
    assert (list(after.tags), after.prices) == (list(before.tags), before.prices)


def test_a_unit_goes_with_all_that_names_it():
    plant = Plant(EXAMPLES / "ethane" / "plant.toml").do("remove", id="unit:H5")
    assert "H5" not in plant.text() and plant.content["groups"] == {"serpentines": ["H6", "H7", "H8"]}
    assert list(Description(plant.content).read().running) == ["H1", "H2", "H3", "H4", "H6", "H7"]


def test_cutting_a_pipe_that_comes_from_the_defaults_cuts_that_one_alone():
    plant = Plant(LPG).do("remove", id="pipe:F2>recovery")
    assert plant.mistakes[0] == "F2: its outlet is open"
    assert len(plant.document.outline.entering("recovery")) == 4


def test_mistakes_show_all_at_once_and_go_as_they_are_mended(tmp_path):
    plant = Plant(tmp_path / "new.toml", new_plant("new"))
    for kind in ("feed", "header", "furnace", "perfect_recovery"):
        plant.do("add", kind=kind)
    plant.do("set", key=["units", "F1", "feed_flow"], text="25 degC")
    assert {"F1: its inlet is open", "F1 needs steam_ratio", "feed_1: its outlet is open"} < set(
        plant.mistakes
    )
    assert "degC" in plant.fields("unit:F1")["feed flow"]["fault"]
    assert plant.content["units"]["F1"]["feed_flow"] == "25 degC"
    open_before = sum(problem.is_missing for problem in plant.document.problems)
    plant.do("join", source="header_1", target="F1").do("set", key=["units", "F1", "steam_ratio"], text="0.3")
    assert "F1: its inlet is open" not in plant.mistakes
    assert sum(problem.is_missing for problem in plant.document.problems) == open_before - 1


def test_a_form_follows_the_units_place_and_its_firing_holds_one_thing():
    plant = Plant(LPG)
    assert "outlet pressure" not in plant.fields("unit:F1")  # the compressor's suction sets it
    assert "suction pressure" in plant.fields("unit:compressor").keys() - plant.fields("unit:booster").keys()
    for key, text in (("outlet temperature", "830 degC"), ("conversion", "60 %")):
        field = plant.fields("unit:F1")[key]
        plant.do("set", key=field["key"], text=text, instead=field["instead"])
    assert plant.content["units"]["F1"] == {"type": "furnace", "header": "c2", "conversion": "60 %"}


@pytest.mark.slow
def test_every_type_has_a_field_for_all_that_it_declares(tmp_path):
    for kind, declared in offered_types().items():
        plant = Plant(tmp_path / "new.toml", new_plant("new")).do("add", kind=kind)
        (name,) = plant.content["units"]
        keys = {field["key"][-1] for field in plant.fields(f"unit:{name}").values()}
        options = getattr(declared, "Options", declared).model_fields
        plain = {key for key, own in options.items() if "dict" not in str(own.annotation)}
        assert keys >= {*plain, *getattr(declared, "inputs", ())}, kind


@pytest.mark.parametrize(
    "value", [3, 2.5, True, "3", "true", "25 t/h", "2020-01-01", "inf", [1, "a"], {"a": {"b": 1}}]
)
def test_a_field_gives_back_the_value_that_it_shows(value):
    assert repr(parsed(as_text(value))) == repr(value)


def test_format_1_shows_and_is_edited_once_converted():
    plant = Plant(RELEASED / "plant.toml")
    assert {"F1", "recovery", "compressor"} < plant.document.outline.parts.keys()
    with pytest.raises(InputError, match="format 1"):
        plant.do("add", kind="valve")
    assert plant.do("upgrade").do("add", kind="valve").content["format"] == 2


@pytest.mark.parametrize(
    "text", ["format = 2\nunits = 3", "format = 2\n[units", "[units]", "format = 2\npipes = [1]"]
)
def test_a_file_that_cannot_be_drawn_can_be_mended_as_text(tmp_path, text):
    plant = Plant(tmp_path / "plant.toml", text)
    assert not plant.document.is_drawn and plant.mistakes
    assert plant.do("text", file="plant.toml", text=new_plant("mended")).document.is_drawn


def test_a_file_imports_nothing_and_reads_nothing_outside_its_folder(tmp_path, monkeypatch):
    (tmp_path / "own_units.py").write_text("")
    (tmp_path / "kinetics.toml").write_text('format = 2\nbased_on = "published"\n[species.SECRET]')
    (tmp_path / "served").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    text = 'format = 2\nkinetics = "../kinetics.toml"\nunits.a.type = "own_units.Unit"\nunits.b.type = "own_units"'
    words = " ".join(Plant(tmp_path / "served" / "plant.toml", text).mistakes)
    assert "outside its folder" in words and "unknown type 'own_units'" in words
    assert "SECRET" not in words and "own_units" not in sys.modules


def test_undo_and_redo_pass_through_the_same_versions():
    versions = [Version({"a": bytes([k])}) for k in range(3)]
    draft = Draft(versions[0], versions[0].files)
    for version in versions[1:]:
        draft.take(version, "edit")
    assert draft.undo() and draft.undo() and not draft.undo() and not draft.changed
    assert draft.redo() and draft.now == versions[1]
    draft.take(versions[0], "another")
    assert not draft.redo()


@pytest.mark.slow
def test_any_run_of_edits_leaves_a_plant_that_can_be_shown():
    chance, plant, taken = random.Random(1), Plant(LPG), 0
    for step in range(40):
        units, ids = list(plant.document.outline.parts), list(plant.document.places())
        field = chance.choice(list(plant.fields(f"unit:{chance.choice(units)}").values()))
        op, arguments = chance.choice(
            [
                ("add", {"kind": chance.choice(list(offered_types()))}),
                ("join", {"source": chance.choice(units), "target": chance.choice([*units, ""])}),
                ("remove", {"id": chance.choice(ids)}),
                ("rename", {"id": chance.choice(ids), "name": f"=1+{step}"}),
                ("set", {"key": field["key"], "text": chance.choice(["", "3", "rest", "{}", "[1]"])}),
            ]
        )
        try:
            taken += plant.do(op, **arguments).document.is_drawn
        except InputError:
            continue
        assert plant.document.is_drawn
    assert taken > 25


def test_a_feed_may_name_its_analysis_as_a_file(tmp_path):
    (tmp_path / "cargo.csv").write_text("carbon number,P,I\n5,30,20\n6,25,25\n")
    plant = Plant(tmp_path / "new.toml", new_plant("new")).do("add", kind="feed")
    plant.do("set", key=plant.fields("unit:feed_1")["or a file"]["key"], text="cargo.csv", reads="text")
    assert plant.mistakes == ["feed_1: its outlet is open", "The plant has no furnace yet"]
    assert plant.content["units"]["feed_1"]["piona"] == "cargo.csv"
    assert "aromatics factor" in plant.fields("unit:feed_1")


def test_a_users_own_type_gets_its_form_and_ports(tmp_path, monkeypatch):
    monkeypatch.setitem(offered_types(), "membrane", Membrane)
    plant = Plant(tmp_path / "new.toml", new_plant("new")).do("add", kind="membrane")
    assert plant.document.palette()["Installed"] == ["membrane"]
    assert plant.fields("unit:membrane_1").keys() >= {"species", "recovery"}
    assert "membrane_1: the outlets permeate, outlet are open" in plant.mistakes
