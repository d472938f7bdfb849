"""The planner's screen in a real browser, against the commands."""

import re

import pytest
from playwright.sync_api import expect

import olefin
from olefin.optimization.periods.deck_file import deck_tables
from olefin.optimization.planning.cases import read_cases
from tests.app.examples import FORMULA, SCRIPT, toy, write_plant
from tests.app.reading import chart, command, downloaded, section, shows, table, texts_in
from tests.app.serving import PATIENCE, paste, press, settled

pytestmark = pytest.mark.slow
expect.set_options(timeout=PATIENCE)


def check_cases(page, expected):
    shown = table(page, "Profit in")
    assert shown.keys() == {"(base)", *(case["name"] for case in expected["cases"])}
    for case in expected["cases"]:
        assert shown[case["name"]]["Status"] == case["status"]
        assert case["status"] != "ok" or shows(shown[case["name"]]["Profit"], case["profit_per_hour"])


def numbers_in(page):
    return re.findall(r"\d[\d,]*", page.inner_text("#planning .report"))


def test_cases_are_typed_pasted_compared_and_saved(workbench, visit, tmp_path):
    folder = toy(workbench.root / "cases")
    page = visit("cases/plant.toml", "planning")
    paste(page, "0 2", f"{SCRIPT}\t{FORMULA}\tshort\r\n1,200\t\t\r\n\t900,5\t\r\n")
    page.click("[data-cell='5 0']")
    page.keyboard.type("fresh propane max supply")
    page.keyboard.press("Tab")
    expect(page.locator("[data-cell='5 1']")).to_have_value("t/h")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "2", "2", "Enter"):
        page.keyboard.press(key)
    press(page, "Compare the cases")
    cases = {
        SCRIPT: {"prices.ethylene": 1200},
        FORMULA: {"prices.propylene": 900.5},
        "short": {"limits.fresh_propane.flow.max": "22 t/h"},
    }
    plant = olefin.load_plant(folder / "plant.toml")
    check_cases(page, olefin.what_if(plant, olefin.reconcile(plant, folder / "data.csv"), cases).to_dict())
    assert SCRIPT in page.text_content("[data-name=profit]") and not page.locator("main img").count()
    for link in (section(page, "Profit in").locator("a"), page.locator(".toolbar >> text=Excel")):
        assert {SCRIPT, FORMULA} <= texts_in(downloaded(page, link, tmp_path))

    press(page, "Save")
    assert f",'{FORMULA}," in (folder / "cases.csv").read_text()
    check_cases(page, command("what-if", folder / "plant.toml", folder / "cases.csv", folder / "data.csv"))
    assert not page.locator("#planning .stale").count()
    grid = downloaded(page, page.get_by_label("The grid as Excel"), tmp_path)
    assert {SCRIPT, FORMULA} <= texts_in(grid)
    assert read_cases(grid).cases == read_cases(folder / "cases.csv").cases

    other = visit("cases/plant.toml", "planning")
    assert other.input_value("[data-cell='0 3']") == FORMULA
    for own, price in ((page, "1300"), (other, "1400")):
        own.fill("[data-cell='1 2']", price)
        own.keyboard.press("Enter")
        expect(own.locator("#planning .stale")).to_be_visible()
    press(page, "Save")
    press(other, "Save")
    expect(other.locator(".notice.bad")).to_contain_text("changed by someone else")
    press(other, "Save a copy")
    assert ",1300," in (folder / "cases.csv").read_text() and ",1400," in (folder / "cases 2.csv").read_text()
    press(other, "Undo")
    assert other.input_value("[data-cell='1 2']") == "1200"


def test_an_examples_own_cases_open_with_plain_labels(workbench, visit):
    folder = workbench.example("released", "scenarios")
    lines = (folder / "scenarios.csv").read_text().splitlines()
    page = visit("scenarios/plant.toml", "planning")
    assert page.input_value("[data-cell='1 0']") == "Ethane price"
    labels = [own.input_value() for own in page.locator("[data-cell$=' 0']").all()]
    assert "F3 runs on" in labels and not [label for label in labels if "." in label]
    paste(page, "1 0", "\n".join(line.replace(",", "\t") for line in lines[:4]))
    page.get_by_label("Optimise each case").uncheck()
    press(page, "Compare the cases")
    press(page, "Save")
    assert (folder / "scenarios.csv").read_text().splitlines() == lines
    (folder / "scenarios.csv").write_text("\n".join(lines[:4]))
    files = (folder / name for name in ("plant.toml", "scenarios.csv", "data.csv"))
    check_cases(page, command("what-if", *files, "--simulate"))


def test_the_curve_the_deck_the_line_up_and_the_decokes_are_the_commands(workbench, visit, tmp_path):
    coking = {"coking": {"decoking_cost": 30000, "decoking_time": "2 d"}}
    plant = write_plant(workbench.root / "plans", coking)
    deck = plant.with_name("deck.csv")
    deck.write_text("# Illustrative.\nPeriod,Ethylene price (USD/t)\nJan 2027,1000\n")
    page = visit("plans/plant.toml", "planning")

    press(page, "One input, swept")
    page.get_by_label("Input").select_option("Ethylene price (USD/t)")
    page.get_by_label("From", exact=True).fill("1000")
    page.get_by_label("To", exact=True).fill("1100")
    press(page, "Sweep")
    points = command("curve", plant, "--input", "prices.ethylene", "--from", 1000, "--to", 1100)["points"]
    points = points.values() if isinstance(points, dict) else points
    assert chart(page, "curve")["profit"]["y"] == pytest.approx(
        [own["profit_per_hour"] for own in points], rel=1e-6
    )

    press(page, "Price deck")
    paste(page, "2 0", "Feb 2027\t1150\n")
    page.get_by_label("Keep today's line-up").check()
    press(page, "Plan the periods")
    press(page, "Save")
    assert deck.read_text().count("# Illustrative.") == 1
    grid = downloaded(page, page.get_by_label("The grid as Excel"), tmp_path)
    assert deck_tables(grid)[0].equals(deck_tables(deck)[0])
    expected = command("plan", plant, deck, "--keep-line-up")
    assert any(abs(float(own.replace(",", "")) / expected["profit"] - 1) < 1e-6 for own in numbers_in(page))

    press(page, "Line-up")
    press(page, "Choose the line-up")
    assert f"{command('schedule', 'line-up', plant)['profit']:,.0f}" in numbers_in(page)

    press(page, "Decoking plan")
    page.get_by_label("Days ahead").fill("10")
    settled(page)
    press(page, "Plan the decokes")
    assert f"{command('schedule', 'plan', plant, '--days', 10)['profit']:,.0f}" in numbers_in(page)
