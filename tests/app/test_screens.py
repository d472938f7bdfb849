"""Data, Advice and Trends in a real browser, against the commands."""

import re
import tomllib

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from tests.app.examples import COMMENT, FORMULA, SCRIPT, toy, write_plant
from tests.app.reading import chart, command, downloaded, section, shows, table, texts_in
from tests.app.serving import PATIENCE, go_to, idle, press, settled

pytestmark = pytest.mark.slow
expect.set_options(timeout=PATIENCE)


def check_advice(page, expected):
    press(page, "Next move")
    assert page.locator(".verdict:visible").get_attribute("class").split()[1] == expected["verdict"]
    moves = table(page, "Next move")
    assert moves.keys() == expected["next_move"].keys()
    for name, move in expected["next_move"].items():
        assert shows(moves[name]["Target"], move["tag_target" if moves[name]["Tag"] else "target"])
    profits = re.search(r"Profit ([\d,]+) → ([\d,]+)", page.inner_text(".tiles:visible")).groups()
    assert all(map(shows, profits, expected["profit_per_hour"].values()))


def check_readings(page, expected):
    press(page, "Measured against reconciled")
    shown, variables = table(page, "Readings"), expected["variables"]
    assert shown.keys() == {name for name, own in variables.items() if own["measured"] is not None}
    assert all(shows(row["Reconciled"], variables[name]["reconciled"]) for name, row in shown.items())


def test_advice_is_the_commands_and_a_meter_goes_out_of_service(workbench, visit, tmp_path):
    folder = toy(workbench.root / "advice")
    data = pd.read_csv(folder / "data.csv")
    data.assign(ETHYLENE=data["ETHYLENE"] * 1.1).to_csv(folder / "data.csv", index=False)
    page = visit("advice/plant.toml", "advice")
    press(page, "Reconcile and optimise")
    press(page, "Meters in service")
    assert page.locator("tr.flagged td:nth-child(2)").all_inner_texts() == ["ETHYLENE"]
    page.get_by_label("ETHYLENE in service").uncheck()
    expect(page.locator("#advice .stale")).to_contain_text("its inputs changed")
    press(page, "Bring it up to date")
    data.drop(columns="ETHYLENE").to_csv(tmp_path / "data.csv", index=False)
    expected = command("rto", folder / "plant.toml", tmp_path / "data.csv", "--out", tmp_path)
    check_advice(page, expected)
    assert SCRIPT in page.inner_text(".caveats") and not page.locator("#advice .stale").count()
    check_readings(page, expected["reconciliation"])
    assert {SCRIPT, FORMULA} <= texts_in(downloaded(page, section(page, "Readings").locator("a"), tmp_path))
    assert FORMULA in texts_in(downloaded(page, page.locator(".toolbar >> text=Excel"), tmp_path))
    report = downloaded(page, page.locator(".toolbar >> text=Report"), tmp_path).read_text()
    assert "(ETHYLENE out of service)" in report and "OUT OF DATE" not in report
    assert SCRIPT not in report and "&lt;img src=x" in report
    page.evaluate("Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: 1, pointNumber: 23}])")
    for view in page.locator("#advice .side button").all():
        view.click()
        idle(page)
    assert not page.locator("main img").count()

    # Any file that the result was made from counts, and so does changing it back.
    kinetics = (folder / "kinetics.toml").read_text()
    (folder / "kinetics.toml").write_text(f"{kinetics}\n")
    expect(page.locator("#advice .stale")).to_contain_text("kinetics.toml changed")
    old = downloaded(page, page.locator(".toolbar >> text=Report"), tmp_path)
    assert old.name.startswith("OUT OF DATE") and "<h1>OUT OF DATE" in old.read_text()
    assert "OUT OF DATE" in texts_in(downloaded(page, page.locator(".toolbar >> text=Excel"), tmp_path))
    (folder / "kinetics.toml").write_text(kinetics)
    expect(page.locator("#advice .stale")).to_have_count(0)


def test_a_viewer_reads_the_gas_example_by_keyboard(workbench, viewers, visit, best):
    workbench.example("released", "gas")
    page = visit("gas/plant.toml", "trends", viewers)
    assert "token" not in page.url
    page.keyboard.press("Alt+3")
    page.wait_for_selector("#advice .empty")
    while page.evaluate("document.activeElement.textContent") != "Reconcile and optimise":
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    idle(page)
    check_advice(page, best.to_dict())
    press(page, "Meters in service")
    assert page.get_by_label("F1-FEED in service").is_disabled()


def test_a_table_of_measured_streams_is_reconciled_without_one(workbench, visit, tmp_path):
    (folder := workbench.root / "measured").mkdir()
    rows = f'stream,from,to,measured,sigma\nin,,a,100,1\n"{SCRIPT}",a,b,{{}}\nout,b,c,101,1\nend,c,,99.5,1\n'
    (folder / "streams.csv").write_text(rows.format("120,1"))
    (tmp_path / "streams.csv").write_text(rows.format(","))
    page = visit("measured/streams.csv", "advice")
    press(page, "Reconcile")
    assert list(table(page, "Suspects")) == [SCRIPT]
    press(page, "Meters in service")
    page.get_by_label(f"{SCRIPT} in service").uncheck()
    press(page, "Run again")
    check_readings(page, command("reconcile", tmp_path / "streams.csv"))


def test_an_export_is_brought_settled_matched_and_cut(workbench, visit, tmp_path):
    folder = toy(workbench.root / "data", history=True)
    rows = pd.read_csv(folder / "history.csv").assign(LEVEL=50.0)
    rows = rows.rename(columns={"F2-FEED": "F2_FEED.PV", "F1-T-BOX": "F1 firebox temp", "F2-DP": "PDI-204"})
    rows["time"] = pd.to_datetime(rows["time"]).dt.strftime("%d/%m/%Y %H:%M")
    rows.to_csv(export := tmp_path / "export.csv", sep=";", decimal=",", index=False)
    page = visit("data/plant.toml", "data")
    page.locator("#data input[type=file]").set_input_files(export)
    expect(page.locator(".failure")).to_contain_text("date_order")
    page.get_by_label("Date order").select_option("dmy")
    press(page, "Save these settings")
    shown = table(page, "Tags")
    for tag, own in command("data", export, "--date-order", "dmy")["tags"].items():
        assert shows(shown[tag]["Mean"], own["mean"]) and shown[tag]["First"] == own["first"]

    press(page, "Columns")
    offered = {
        tag: page.get_by_label(f"{tag} reads").input_value() for tag in ("F2_FEED.PV", "F1 firebox temp")
    }
    assert offered == {"F2_FEED.PV": "F2.feed_flow", "F1 firebox temp": "F1.firebox_temperature"}
    assert page.get_by_label("PDI-204 reads").input_value() == ""  # it could be either furnace's
    for key, text in {"reads": SCRIPT, "unit": "kPa", "sigma": "0.5"}.items():
        page.get_by_label(f"PDI-204 {key}").fill(text)
    page.get_by_label("Ignore LEVEL").check()
    press(page, "Save the matches")
    expect(page.locator(".notice.bad")).to_contain_text(f"unknown quantity '{SCRIPT}'")
    page.get_by_label("PDI-204 reads").fill("F2.pressure_drop")
    press(page, "Save the matches")
    expect(page.locator("#data .banner")).to_contain_text("Every column is known")
    saved = tomllib.loads(text := (folder / "plant.toml").read_text())
    assert text.startswith(COMMENT) and (saved["data"], saved["ignored_tags"]) == (
        {"date_order": "dmy"},
        ["LEVEL"],
    )

    press(page, "Stretch")
    page.get_by_label("Tag of trend 1").select_option(SCRIPT)
    expect(page.locator("#steadiness")).to_contain_text("Steady.")
    idle(page)
    assert next(iter(chart(page, "trend-0").values()))["y"] == pytest.approx(list(rows[SCRIPT]))
    box = page.locator(".trends .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.45 * box["width"], box["y"] + 30, steps=3)  # to just after the move
    page.mouse.up()
    expect(page.locator("#steadiness")).to_contain_text("not steady")
    page.fill("[name=start]", "2024-01-05 01:00")
    page.fill("[name=end]", "2024-01-05 02:30")
    press(page, "Use these rows")
    go_to(page, "Advice")
    press(page, "Reconcile and optimise")
    rows[rows["time"].between("05/01/2024 01:00", "05/01/2024 02:30")].to_csv(export, index=False)
    check_readings(page, command("reconcile", folder / "plant.toml", export))


def test_a_networks_column_is_matched_and_its_balances_follow_the_file(workbench, visit):
    folder = workbench.example("network", "steam")
    lines = (folder / "data.csv").read_text().replace(",FI-110,", ",FI_110,").splitlines(keepends=True)
    (folder / "data.csv").write_text("".join(lines[:78]))
    page = visit("steam/streams.csv", "data")
    press(page, "Columns")
    assert page.get_by_label("FI_110 reads").input_value() == "tank outlet"
    press(page, "Save the matches")
    assert "tank outlet,tank,deaerator,FI_110,t/h,1%," in (folder / "streams.csv").read_text()
    go_to(page, "Trends")
    expect(page.locator("#trends .verdict")).to_contain_text("3 of 3 periods")
    idle(page)
    page.click(".updatemenu-header")
    page.locator(".updatemenu-dropdown-button", has_text="FI_110").click()
    (folder / "data.csv").write_text("".join(lines[:126]))
    expect(page.locator("#trends .verdict")).to_contain_text("5 of 5 periods")
    idle(page)
    files = [folder / name for name in ("streams.csv", "data.csv", "nodes.csv")]
    periods = command("balance", *files[:2], "--nodes", files[2])["periods"]
    for key, trace in chart(page, "over-time").items():
        assert trace["y"] == pytest.approx(
            [own["variables"]["tank outlet"][key] for own in periods], rel=1e-6
        )


def test_a_plants_cycles_earnings_and_balances_are_the_commands(workbench, visit):
    folder = toy(workbench.root / "cycles", history=True)
    store = (folder / "olefin.db").read_bytes()
    (folder / "olefin.db").replace(folder / "olefin.late")
    (folder / "olefin.early").replace(folder / "olefin.db")
    page = visit("cycles/plant.toml", "trends")
    page.get_by_label("Tag").first.select_option(SCRIPT)
    expect(section(page, "onerror")).to_be_visible()
    early, run = chart(page, "tag")["measured"]["y"], page.get_attribute("#trends .report", "data-run")
    (folder / "olefin.late").replace(folder / "olefin.db")  # the cycle has gone on, and nothing is pressed
    expect(page.locator("#trends .report")).not_to_have_attribute("data-run", run)
    idle(page)
    assert len(chart(page, "tag")["measured"]["y"]) > len(early)
    history = command("history", "--store", folder / "olefin.db")
    for key in ("measured", "reconciled"):
        assert chart(page, "tag")[key]["y"] == [own[key] for own in history["meters"] if own["tag"] == SCRIPT]
    coke = [own["estimate"] for own in history["parameters"] if own["name"] == "F1.coke_thickness"]
    shown = chart(page, "coke_thickness")["F1"]["y"]  # with a gap where the move made a window unsteady
    assert len(shown) == len(history["cycles"]) and [own for own in shown if own is not None] == coke
    press(page, "Promised against earned")
    press(page, "Audit the moves")
    audit, gains = command("audit", "--store", folder / "olefin.db"), chart(page, "gains")
    assert gains["metered"]["y"] + gains["promised"]["y"] == pytest.approx([audit["gain"], audit["promised"]])
    press(page, "Balances")
    press(page, "Balance")
    (period,) = command("balance", folder / "plant.toml", folder / "data.csv")["periods"]
    expected = period["variables"]["F1-FEED"]["reconciled"]
    assert chart(page, "over-time")["reconciled"]["y"] == [pytest.approx(expected, rel=1e-5)]
    assert (folder / "olefin.db").read_bytes() == store and not page.locator("main img").count()


def test_a_plant_file_reaches_nothing_outside_and_runs_no_code(workbench, visit, tmp_path):
    write_plant(tmp_path)
    folder = write_plant(workbench.root / "kept").parent
    (folder / "link.toml").symlink_to(tmp_path / "kinetics.toml")
    (folder / "mechanism.yaml").write_text("extensions: [{type: python, name: own}]")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    page = visit("kept/plant.toml", "advice")
    for kinetics, cause in (
        (str(tmp_path / "kinetics.toml"), "nothing outside its folder"),
        ("link.toml", "nothing outside its folder"),
        ("mechanism.yaml", "can run code"),
    ):
        write_plant(folder, {"kinetics": kinetics})
        press(page, "Simulate")
        assert cause in page.inner_text(".failure")
    (folder / "plant.toml").write_text('format = 2\n[units]\nA = { type = "own.Unit" }\n')
    press(page, "Simulate")
    assert "unknown type" in page.inner_text(".failure")
    write_plant(folder)
    go_to(page, "Planning")
    for kinetics, cause in (
        (tmp_path / "kinetics.toml", "nothing outside its folder"),
        ("mechanism.yaml", "antera"),
    ):
        page.fill("[data-cell='1 0']", "kinetics")
        page.fill("[data-cell='1 1']", "")
        page.fill("[data-cell='1 2']", str(kinetics))
        press(page, "Compare the cases")
        assert cause in page.inner_text("#planning .failure")
    assert not (tmp_path / "ran").exists()


def test_a_study_is_cancelled_or_crashes_and_no_edit_is_lost(workbench, visit):
    toy(workbench.root / "crash")
    page = visit("crash/plant.toml", "planning")
    page.fill("[data-cell='1 2']", "1234")

    def begin():
        page.get_by_role("button", name="Compare the cases").click()
        settled(page)

    begin()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".failure")).to_contain_text("cancelled")
    begin()
    page.fill("[data-cell='2 2']", "987")  # the page is alive meanwhile
    page.keyboard.press("Enter")
    workers = [
        own for own in psutil.Process(workbench.process.pid).children() if "spawn_main" in str(own.cmdline())
    ]
    max(workers, key=lambda own: own.pid).kill()
    expect(page.locator(".failure")).to_contain_text("ended unexpectedly")
    page.reload()
    press(page, "Compare the cases")
    assert [page.input_value(f"[data-cell='{k} 2']") for k in (1, 2)] == ["1234", "987"]
    assert table(page, "Profit in")["Case 1"]["Status"] == "ok"
