"""The flowsheet screen in a real browser. Any console error or outside request fails a test."""

import tomllib

import pytest
from playwright.sync_api import expect

import olefin
from olefin.app.folder import Folder
from olefin.app.subject import Choices
from tests.app.flowsheet.drawing import Board
from tests.app.reading import command
from tests.app.serving import settled

pytestmark = pytest.mark.slow

WRITTEN_PLANT = """format = 2
kinetics = "published"
pipes = [["cuts.ethane", "gas"]]
prices.ethylene = [{ up_to = "9 t/h", price = 1100 }, { price = 900 }]
prices.ethane = 300
prices.rest = 200
prices.fuel_gas = 250
products = { ethylene = "cuts.ethylene", rest = "cuts.rest" }
limits.F1.outlet_temperature = { min = "815 degC", max = "845 degC" }
tags.FI-1 = { quantity = "F1.feed_flow", unit = "t/h", sigma = "1%" }
[units]
ethane = { type = "feed", composition = { C2H6 = "rest", CH4 = "1 mol%" } }
gas = { type = "header", balance = "ethane" }
cuts = { type = "splitter", outlets = { ethylene = ["C2H4", "C2H2"], ethane = ["C2H6"], rest = "rest" } }
[units.F1]
type = "furnace"
header = "gas"
to = "cuts"
coil = "published"
feed_flow = { value = "25 t/h", sigma = "1 t/h" }
steam_ratio = 0.3
inlet_temperature = "650 degC"
outlet_temperature = "835 degC"
outlet_pressure = "0.9 bar g"
"""
WRITTEN_NETWORK = "stream,from,to,measured,sigma\nfeed,,A,101,2\nlink,A,B,64,1%\nside,A,,,\nout,B,,65.5,1.5\n"
SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1<img src=x onerror=alert(2)>"


@pytest.fixture
def board(visit, workbench, request):
    """On some files, in a folder of the test's own."""

    def opened(files, **more):
        folder = workbench.root / request.node.name.replace("[", "_").rstrip("]")
        folder.mkdir(exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        own = Board(visit(f"{folder.name}/{next(iter(files))}", "flowsheet", **more))
        own.folder = folder
        return own

    return opened


def test_a_drawn_plant_gives_the_numbers_of_its_written_twin(board):
    board = board({"written.toml": WRITTEN_PLANT, "readings.csv": "time,FI-1\n2026-01-01 00:00,26.1\n"})
    board.new("drawn", "plant")
    board.tab("Settings")
    board.fill(kinetics="published")
    board.add("feed", "ethane")
    for entry in (("C2H6", "rest"), ("CH4", "1 mol%")):
        board.ask(board.panel.locator("form.inline").first, *entry)
    board.add("header", "gas")
    board.add("splitter", "cuts")
    for entry in (("ethylene", "C2H4, C2H2"), ("ethane", "C2H6"), ("rest", "rest")):
        board.ask(board.panel.locator("form.inline").first, *entry)
    board.add("furnace", "F1")
    assert "6 degrees of freedom open" in board.verdict()
    board.drag("unit:ethane", "unit:gas")
    board.drag("unit:gas", "unit:F1")
    board.drag("unit:F1", "unit:cuts")
    board.drag("open:cuts.ethane", "unit:gas")
    board.drag("open:cuts.ethylene")
    board.fill(**{"price of ethylene": "1100 up to 9 t/h, then 900"})
    board.select("unit:cuts", "Pipes")  # the last one by its form
    board.panel.get_by_label("To", exact=True).select_option("")
    board.press("Join")
    board.select("unit:F1", "Settings")
    board.fill(coil="published", feed_flow="25 t/h", steam_ratio="0.3", inlet_temperature="650 degC")
    board.fill(outlet_temperature="835 degC", outlet_pressure="0.9 bar g", **{"feed flow, sigma": "1 t/h"})
    board.tab("Tags")
    board.ask(board.panel.locator("form"), "FI-1", "F1.feed_flow", "t/h", "1%")
    board.tab("Limits")
    board.ask(board.panel.locator("form"), "F1.outlet_temperature", "815 degC", "845 degC", "")
    board.press("Back to the whole")
    board.tab("Prices")
    board.fill(ethane="0.3 USD/kg", rest="200")
    assert "prices.fuel_gas: this price is missing" in board.verdict()  # which only the full check can know
    board.ask(board.panel.locator("form"), "fuel_gas", "250")
    assert (
        board.verdict().startswith(("No mistakes", "1 warning")) and "1 degree of freedom" in board.verdict()
    )
    board.press("Save")
    drawn, written = (
        command("rto", board.folder / f"{n}.toml", board.folder / "readings.csv", "--out", board.folder)
        for n in ("drawn", "written")
    )
    for key in ("profit_per_hour", "products_t_per_h"):
        assert drawn[key] == pytest.approx(written[key], rel=1e-7)


def test_a_drawn_network_gives_the_numbers_of_its_written_twin(board):
    board = board({"written.csv": WRITTEN_NETWORK})
    board.new("drawn", "network")
    for name in "AB":
        board.add("balance", name)
    board.drag("node:A", side="inlet")
    board.fill(name="feed", measured="101", sigma="2")
    board.drag("node:A", "node:B")
    board.fill(name="link", measured="64", sigma="1%")
    board.drag("node:A")
    board.fill(name="side")
    board.drag("node:B")
    board.fill(name="out", measured="65.5", sigma="1.5")
    assert "redundancy of 1" in board.verdict()
    board.solve()
    assert (board.folder / "drawn.csv").read_text() == WRITTEN_NETWORK
    side = command("reconcile", board.folder / "written.csv")["variables"]["side"]
    assert board.labels()["stream:side"] == ["side", f"{side['reconciled']:.1f} ± {side['sigma']:.1f}"]


def test_a_networks_numbers_are_the_commands(visit, workbench):
    folder = workbench.example("network", "flowsheet_network")
    board = Board(visit("flowsheet_network/streams.csv", "flowsheet"))
    board.solve()
    found = command("reconcile", folder / "streams.csv", folder / "data.csv", "--nodes", folder / "nodes.csv")
    labels = board.labels()
    assert len(labels) == 23
    for name, shown, *_ in labels.values():
        value = shown.partition(" ± ")[0]
        assert value == f"{found['variables'][name]['reconciled']:.{len(value.partition('.')[2])}f}"


def test_a_copy_keeps_its_meters_out_of_service_and_a_new_file_has_no_old_choices(board, workbench):
    board = board({"streams.csv": WRITTEN_NETWORK})
    choices = Choices(Folder(workbench.root))
    for file in ("streams.csv", "again.csv"):
        choices.set(f"{board.folder.name}/{file}", out_of_service=["link"])
    badge = board.page.locator("#choices")
    expect(badge).to_have_text("1 meter out of service")
    board.press("Save as…")
    board.page.keyboard.type("copy")
    board.press("Save a copy")
    board.solve()
    assert board.labels()["stream:link"] == ["link", "65.5 ± 1.5"]  # the one other meter on that line
    board.new("again", "network")
    expect(badge).to_have_text("")


def test_a_plants_flows_suspects_and_limits_are_the_commands(visit, workbench):
    folder = workbench.example("released", "flowsheet_plant")
    names, values = (line.split(",") for line in (folder / "data.csv").read_text().splitlines())
    k = names.index("F2-OUT-C2H4")
    values[k] = str(1.2 * float(values[k]))
    (folder / "data.csv").write_text(f"{','.join(names)}\n{','.join(values)}\n")
    board = Board(visit("flowsheet_plant/plant.toml", "flowsheet"))
    board.solve()
    found, labels = (
        command("rto", folder / "plant.toml", folder / "data.csv", "--out", folder / "out"),
        board.labels(),
    )
    now = {name: row["value"] for name, row in found["current"]["table"].items()}
    flows = {f"product:{name}": flow for name, flow in found["current"]["products_t_per_h"].items()}
    flows |= {"pipe:ethane>F1": now["F1.feed_flow"], "pipe:propane>F5": now["F5.feed_flow"]}
    flows["pipe:fresh_propane.crossover>ethane"] = now["fresh_propane.crossover"]
    flows["pipe:recovery.ethane_recycle>ethane"] = now["ethane_recycle.flow"]
    assert {id: labels[id][-1] for id in flows} == {id: f"{flow:.1f}" for id, flow in flows.items()}
    assert "pipe:F6>recovery" not in labels  # it is off
    assert found["reconciliation"]["suspects"] == ["F2-OUT-C2H4"] and board.marked("suspect") == {"unit:F2"}
    owners = {limit["name"].partition(".")[0] for limit in found["active_limits"]}
    assert {f"unit:{name}" for name in owners if name.startswith("F")} <= board.marked("limit") != set()
    expect(board.panel.locator(f".headline > .{found['verdict']}")).to_be_visible()
    gain = round(found["profit_per_hour"]["optimum"]) - round(found["profit_per_hour"]["current"])
    assert f"{gain:+,} USD/h" in board.panel.locator(".headline dd").all_inner_texts()
    board.select("unit:F2")
    expect(board.panel.locator("tr.flagged")).to_contain_text("F2-OUT-C2H4")
    board.press("Convert to format 2")
    expect(board.screen.locator(".caption")).to_contain_text("Out of date")
    assert board.labels() == labels


@pytest.mark.parametrize("file", ["plant.toml", "streams.csv"])
def test_names_stay_text(board, file):
    is_plant = file == "plant.toml"
    board = board({file: WRITTEN_PLANT if is_plant else WRITTEN_NETWORK})
    for id, name in zip(
        ["unit:F1", "product:rest"] if is_plant else ["node:A", "stream:link"], (SCRIPT, FORMULA), strict=True
    ):
        board.select(id, "Settings")
        board.fill(name=name)
    board.solve()
    board.select(f"{'unit' if is_plant else 'node'}:{SCRIPT}")
    for is_whole in (False, True):
        expect(board.panel.locator("h2")).to_have_text(
            ("Plant" if is_plant else file) if is_whole else SCRIPT
        )
        for tab in board.screen.get_by_role("tab").all_text_contents():
            board.tab(tab)
            assert not board.screen.locator("script, img").count()
        board.screen.locator(".canvas").press("Escape")
    assert FORMULA in board.screen.locator(".canvas").text_content()
    saved = (board.folder / file).read_text()
    assert FORMULA in tomllib.loads(saved)["products"] if is_plant else f"\n'{FORMULA},{SCRIPT}," in saved


def test_edits_outlast_a_reload_and_never_overwrite_anothers(board):
    board = board({"plant.toml": WRITTEN_PLANT})
    page, path = board.page, board.folder / "plant.toml"
    board.screen.locator(".canvas").press("ArrowDown")
    settled(page)
    page.keyboard.press("Delete")
    expect(board.box("unit:ethane")).to_have_count(0)
    page.keyboard.press("Control+z")
    expect(board.box("unit:ethane")).to_have_count(1)
    board.select("unit:F1", "Settings")
    board.panel.get_by_label("steam ratio", exact=True).fill("0.28")
    page.keyboard.press("Tab")  # typing goes on while the answer redraws the form
    page.keyboard.type("0.0125", delay=60)
    page.keyboard.press("Enter")
    settled(page)
    page.reload()
    expect(board.panel.get_by_label("steam ratio, sigma")).to_have_value("0.0125")
    path.write_text(theirs := f"# theirs\n{WRITTEN_PLANT}")
    board.press("Save")
    board.press("Save mine as…")
    page.keyboard.type("mine")
    board.press("Save a copy")
    assert path.read_text() == theirs
    assert olefin.load_plant(board.folder / "mine.toml").values()["F1.steam_ratio"] == 0.28


def test_a_viewer_changes_nothing(board, viewers):
    files = {"plant.toml": WRITTEN_PLANT, "streams.csv": WRITTEN_NETWORK}
    for order, id in ((files, "unit:F1"), (dict(reversed(files.items())), "node:A")):
        own = board(order, server=viewers)
        own.select(id, "Settings")
        for key in ("Delete", "Control+z", "Control+s"):
            own.screen.locator(".canvas").press(key)
        assert own.panel.locator("input[readonly]").count() and own.box(id).count()
        assert not own.screen.locator("[data-side], aside form, aside :is(input, select):read-write").count()
        assert own.screen.locator(".tools button").all_text_contents() == ["Solve"]
        assert {path.name: path.read_text() for path in own.folder.iterdir()} == files


def test_only_looking_is_open_to_viewers():
    from olefin.app.flowsheet.screen import FlowsheetScreen

    marks = {name: getattr(own, "changes_files", None) for name, own in vars(FlowsheetScreen).items()}
    assert {name for name, changes in marks.items() if changes is False} == {
        "select",
        "view",
        "turn",
        "solve",
    }
