"""The manual and the example scripts, followed as a reader would."""

import importlib
import json
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pyomo.environ as pyo
import pytest
import typer
from idaes.core.util.initialization import propagate_state
from pyomo.network import Arc
from typer.testing import CliRunner

import olefin
from docs import reference
from olefin import unit_models
from olefin.cli.commands import app
from olefin.example import write_example
from olefin.flowsheets.files import format1
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.files.schema import Tube
from olefin.optimization.planning.cases import read_cases
from olefin.properties import load_mechanism
from tests.flowsheets.plants import TOY, description_of, toy_plant

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
WITHOUT_EXAMPLE = {
    "README.md",
    "tutorial.md",
    "flowsheets.md",
    "writing-a-unit.md",
    "online.md",
}  # the other pages' readers are in a folder of `init`
SHORT_FORMS = {"make demo": "olefin demo"}  # .ci/run installs it, and runs the same from a wheel
# Of these, the options are checked and nothing is run.
EXEMPT = {
    "make test": "it is what runs this",
    "make app": "it starts the server below",
    "olefin serve": "a server; tests/app starts it",
    "dask ": "servers; tests/optimization/planning starts a cluster",
    "olefin what-if plant.toml scenarios.csv --cluster": "it needs that cluster",
}


def blocks(page, language=r"\w+"):
    """Each one's language, title and text."""
    return re.findall(
        rf'^```({language})(?: title="(.*?)")?\n(.*?)^```', page.read_text(), re.DOTALL | re.MULTILINE
    )


def toml_of(name):
    return [text for _, _, text in blocks(ROOT / "docs" / name, "toml")]


@pytest.fixture(scope="module")
def built():
    return {}


@pytest.fixture
def folder(tmp_path, monkeypatch, built):
    """Equal plant files share one plant, for as long as no example leaves an edit in its model."""
    load_plant = olefin.load_plant

    def load_once(path, changes=None, unit_types=None):
        key = Path(path).read_text(), repr(changes), repr(unit_types)
        try:
            built[key].refuse_edits("another example")
        except (KeyError, olefin.InputError):
            built[key] = load_plant(path, changes, unit_types)
        built[key].source = str(path)
        return built[key]

    monkeypatch.setattr(olefin, "load_plant", load_once)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])  # as for a script in that folder
    return tmp_path


def check_options(words):
    typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])


def run_command(line):
    words = shlex.split(line, comments=True)
    words = shlex.split(SHORT_FORMS.get(shlex.join(words), shlex.join(words)))
    if line.startswith(tuple(EXEMPT)):
        if words[0] == "olefin":
            check_options(words)
        return ""
    assert words[0] == "olefin", f"neither run nor exempt: {line}"
    done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    assert done.exit_code == int(line.partition("# exits with ")[2] or 0), done.output
    return done.output


def is_quoted(quotation, output):
    """Whatever the line breaks. An ellipsis stands for any words."""
    pattern = ".*".join(map(re.escape, " ".join(quotation.split()).split("…")))
    return re.search(pattern, " ".join(output.split())) is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python|sh")], ids=lambda page: page.name
)
def test_the_page_can_be_followed(page, folder, capsys):
    if page.name not in WITHOUT_EXAMPLE:
        write_example(folder)
    output = ""
    for language, title, text in blocks(page):
        if title:
            (folder / title).write_text(text)
        elif language == "python":
            exec(text, {})
            assert (output := capsys.readouterr().out)
        elif language == "sh":
            output = "".join(map(run_command, text.splitlines()))
        elif language == "text":
            assert not [line for line in text.splitlines() if not is_quoted(line, output)], output


@pytest.mark.slow
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_the_script_runs(script, folder, monkeypatch, capsys):
    write_example(folder)
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert f"../examples/{script.name}" in (ROOT / "docs/commands.md").read_text()


def test_the_first_flowsheet_is_short():
    assert len(blocks(ROOT / "docs/flowsheets.md", "python")[0][2].splitlines()) <= 25


@pytest.mark.slow
def test_the_notebook_leads_to_advice_and_a_what_if(folder, capsys):
    """Its readings are the model's own but for one, so the truth is known."""
    notebook, names = json.loads((ROOT / "examples/plant_to_advice.ipynb").read_text()), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    state, best, truth = names["state"], names["best"], names["truth"].table["value"]
    assert list(state.suspects) == ["FI-900"]
    assert state.table.loc["FI-900", "reconciled"] == pytest.approx(truth["products.ethylene"], abs=0.05)
    assert 0 < best.move_gain < best.gain
    change = names["study"].cases["change"]
    assert change["dear ethane"] == pytest.approx(-100 * 36, rel=1e-3)  # it still takes the whole supply
    supply = best.active_limits.set_index("name").loc["ethane.flow", "marginal_value"]
    assert change["more ethane"] == pytest.approx(0.5 * supply, rel=0.1)  # less, as the yield falls
    assert olefin.load_plant("cracker.toml").fingerprint() == names["plant"].fingerprint()


@pytest.mark.slow
def test_a_block_can_be_added_by_hand(monkeypatch):
    """By the steps in writing-a-unit.md."""
    monkeypatch.syspath_prepend(ROOT / "examples")
    plant = toy_plant(["ethane"])
    plant.initialize()
    fs = plant.model.fs
    fs.line = importlib.import_module("pipeline").Pipeline(property_package=fs.gas)
    fs.line.length.fix(1e3)
    fs.to_line = Arc(source=fs.recovery.hydrogen, destination=fs.line.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(fs)
    propagate_state(fs.to_line)
    fs.line.initialize()
    arriving = fs.line.outlet.pressure[0]
    plant.model.delivery_pressure = pyo.Constraint(expr=arriving >= arriving.value)
    assert "delivery_pressure" in olefin.optimize(plant).active_limits["name"].tolist()


def test_no_example_escapes():
    commands = [line for page in PAGES for *_, text in blocks(page, "sh") for line in text.splitlines()]
    assert all(any(line.startswith(start) for line in commands) for start in EXEMPT)
    for *_, text in (
        block for page in PAGES for block in blocks(page, "console")
    ):  # for a server's own shell
        for words in map(shlex.split, text.splitlines()):
            check_options(words[words.index("olefin") :])
    fragments = [page.stem for page in PAGES for _, title, _ in blocks(page, "toml|csv") if not title]
    assert fragments == [
        "kinetics",
        "online",
        "optimization",
        "plant-data",
        "scheduling",
        "what-if",
    ]  # as below
    for page in PAGES:
        assert not re.search(
            r"^(    olefin |```(?!python|sh|text|toml|csv|console|nginx)\w)", page.read_text(), re.MULTILINE
        )


def test_the_fragments_of_files_load(write, tmp_path):
    assert len(load_mechanism(write("k.toml", *toml_of("kinetics.md"))).reactions) == 137
    assert len(read_cases(write("cases.toml", *toml_of("what-if.md"))).cases) == 1 + 3 * 2 + 20
    description = description_of(changes=TOY)
    for name in ("online.md", "scheduling.md"):
        assert Description(description | tomllib.loads(toml_of(name)[-1]), tmp_path).read()
    for name in ("optimization.md", "plant-data.md"):
        description |= tomllib.loads(toml_of(name)[0])
    state = olefin.reconcile(olefin.Plant(description), {"FI-101": 27000, "FI-102": 27.4, "LI-300": 1})
    # Two meters of nearly equal sigma, 0.405 and 0.408 t/h, with a correlation of 0.4.
    assert state.table.loc["FI-102", ["reconciled", "sigma"]].tolist() == pytest.approx(
        [27.2, 0.4066 * 0.7**0.5], abs=0.005
    )


@pytest.mark.slow
def test_the_reference_is_fresh_and_whole(monkeypatch):
    plants = reference.catalogue()
    pages = reference.pages(plants)
    for page, text in pages.items():
        assert page.read_text(encoding="utf-8") == text, "run python -m docs.reference"
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", "".join(pages.values())))))
    for plant in plants:
        keys = {part for name in plant.quantities for part in name.split(".")[1:] if not part.isdigit()}
        named = {*plant.spec.mechanism.species, *plant.products, *plant.prices}
        assert not {key for key in keys - named - words if not re.fullmatch(r"(inlet|branch)_\d+", key)}
        assert all(species in pages[reference.TYPES_PAGE] for species in plant.spec.mechanism.species)
    assert format1.PlantFile.model_fields.keys() <= words
    monkeypatch.setattr(Tube.model_fields["wall"], "description", None)
    with pytest.raises(ValueError, match="wall has no description"):
        reference.pages(plants)


def test_every_unit_and_command_is_described():
    names = ("units.md", "recovery.md", "coke.md", "writing-a-unit.md")
    text = "".join((ROOT / "docs" / name).read_text() for name in names)
    assert not [name for name in unit_models.__all__ if not re.search(rf"[`=]{name}\b", text)]
    text = (ROOT / "docs/commands.md").read_text()
    assert not [name for name in typer.main.get_command(app).commands if f"`{name}" not in text]
    assert not [
        name for name in olefin.__all__ if f"`{name}`" not in (ROOT / "docs/reference.md").read_text()
    ]


def test_the_links_lead_somewhere():
    broken, readme = [], PAGES[0].read_text()
    for page in PAGES:
        assert page is PAGES[0] or f"(docs/{page.name})" in readme
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            headings = (
                re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor and path.exists() else []
            )
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not path.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert not broken, "\n".join(broken)
