"""The workbook that a planner fills in, with its durations and chosen line-ups."""

import json

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.errors import InputError
from olefin.optimization import planning
from olefin.optimization.planning.cases import read_cases
from olefin.optimization.planning.checked_cases import checked_cases
from olefin.optimization.planning.sheets.cells import with_points
from tests.flowsheets.plants import toy_plant

SHEET = "Input,Unit,Base,one,Case 2\n"


def filled(plant, path, cases, bases=None):
    """As a planner would: by looking for each label, in the columns after the example."""
    planning.write_template(plant, path)
    book = openpyxl.load_workbook(path)
    sheet = book["Cases"]
    rows = {cell.value: cell.row for cell in sheet["A"]}
    for column, (name, values) in enumerate(cases.items(), start=5):
        for label, value in {"Input": name, **values}.items():
            sheet.cell(rows[label], column, value)
    for label, value in (bases or {}).items():
        sheet.cell(rows[label], 3, value)
    book["Cargoes"].append([])
    for row in (5, 6):
        for column, value in enumerate([f"spot {row}", "Fresh propane", 240, 500, 2], start=1):
            book["Cargoes"].cell(row, column, value)
    book.save(path)
    return path


def test_a_filled_template_gives_what_its_keys_give_in_tonnes_and_money_too(toy, tmp_path):
    short = {"Fresh ethane max supply": 15, "Duration": "2 weeks", "Notes": "a leak", "F1 coke thickness": 2}
    study = olefin.what_if(toy, None, filled(toy, tmp_path / "t.xlsx", {"short": short}))
    assert study.cases.index.tolist() == ["Example: higher ethane price", "short"]
    assert not [f for f in study.findings if f.code == "unused_input"]
    best, base = (
        olefin.optimize(toy, None, {"limits.fresh_ethane.flow.max": "15 t/h", "F1.coke_thickness": "2 mm"}),
        olefin.optimize(toy),
    )
    hours = 14 * 24
    assert study.totals.loc["short", ["days", "profit", "change"]].tolist() == pytest.approx(
        [14, hours * best.profit, hours * (best.profit - base.profit)], rel=1e-5
    )
    tonnes = study.tonnes[study.tonnes["case"] == "short"].set_index("material")
    assert tonnes.loc["fresh_ethane", ["base", "amount"]].tolist() == pytest.approx([17 * hours, 15 * hours])
    by_kind = tonnes.groupby("kind")["amount"].sum()
    assert by_kind["product"] == pytest.approx(by_kind["feed"])
    money = study.money.set_index(["case", "item"])["amount"]
    assert money["short", "ethylene"] == pytest.approx(1100 * tonnes.loc["ethylene", "amount"])
    assert money["Example: higher ethane price", "fresh_ethane"] == pytest.approx(-330 * 17 * 720)
    study.write(tmp_path / "out.xlsx")
    sheets = pd.read_excel(tmp_path / "out.xlsx", None)
    assert sheets["totals"]["profit (USD)"].tolist() == pytest.approx(study.totals["profit"].tolist())
    assert "amount (t)" in sheets["tonnes"]
    assert planning.cargo_values(toy, None, tmp_path / "t.xlsx").cargoes["tonnes"].tolist() == [240, 240]


def test_a_contract_may_speak_of_the_tonnes_in_a_cases_duration(tmp_path):
    plant = toy_plant(["ethane"], {"prices.ethylene": "1100 up to 5 t/h, then 900"})
    month = {"Ethylene price": "1000 up to 2400 t, then 700", "Duration": 10}
    study = olefin.what_if(plant, None, filled(plant, tmp_path / "t.xlsx", {"month": month}), optimize=False)
    made = study.tonnes.set_index(["case", "material"]).loc[("month", "ethylene"), "amount"]
    money = study.money.set_index(["case", "item"]).loc[("month", "ethylene")]
    assert made > 2400 and money["amount"] == pytest.approx(1000 * 2400 + 700 * (made - 2400))
    assert money["base"] == pytest.approx(1100 * 1200 + 900 * (made - 1200))
    assert study.cases.loc["month", "from_operation"] == pytest.approx(0, abs=1e-6)
    assert not [f for f in study.findings if f.code == "unused_input"]


def test_a_durations_co2_is_all_that_the_carbon_price_falls_on():
    plant = toy_plant(["ethane"], {"prices.co2": 80, "prices.steam": 18, "emissions.steam": 0.2})
    study = olefin.what_if(plant, None, {"day": {"duration": "1 d"}}, optimize=False)
    tonnes = study.tonnes.set_index("material").loc["co2", "amount"]
    assert tonnes > 24.1 * study.quantities.loc["day", "fuel.co2"]
    assert study.money.set_index("item").loc["co2", "amount"] == pytest.approx(-80 * tonnes)


def test_a_base_that_was_typed_over_is_pointed_out(toy, tmp_path):
    path = filled(
        toy, tmp_path / "t.xlsx", {}, {"Duration": 30, "Propane price": 500, "Ethylene max production": 20}
    )
    found = [
        f.subject
        for f in olefin.what_if(toy, None, path, optimize=False).findings
        if f.code == "unused_input"
    ]
    assert found == ["duration", "prices.propane", "limits.products.ethylene.max"]


def test_the_template_offers_choices_keeps_text_as_text_and_replaces_nothing(tmp_path):
    plant = toy_plant(["ethane", "off"], {"name": "=1+1", "prices.currency": "=cmd"})
    planning.write_template(plant, path := tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(path)
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    row = next(cell.row for cell in book["Cases"]["A"] if cell.value == "F2 runs on")
    (rule,) = (rule for rule in book["Cases"].data_validations.dataValidation if f"E{row}" in rule.sqref)
    choices = book["Lists"][rule.formula1.partition("!")[2].replace("$", "")]
    assert [cell.value for (cell,) in choices] == [*plant.headers, "off"]
    before = path.read_bytes()
    with pytest.raises(InputError, match="exists and was left alone"):
        planning.write_template(plant, path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Ethan price,USD/t,300,320,", r"line 2: 'Ethan price' is no price.*did you mean 'Ethane price'"),
        ("Prices,,,320,", "line 2: 'Prices' is no price"),
        (",,,320,\nEthane price,USD/t,300,,", "line 2: '320' stands in a row with no input"),
        ("Ethane price,USD/t,300,,,320", "line 2: '320' stands in a column with no name"),
        (
            "Ethane price,USD/t,300,320,\nEthane price,USD/t,300,330,",
            "line 3: case 'one': it has another value",
        ),
        ("Ethane price,USD/t,300,320,5,", "line 2: 6 cells, but the header has 5"),
        ("Duration,d,,0,", "case 'one': duration: 0 d is not above zero"),
        ("Duration,,,30,", "case 'one': duration: a duration needs a unit"),
        ("Line-up,,,bets,", "the line-up is 'best' or 'as set', not 'bets'"),
        ("Line-up,,,best,\nF1 runs on,,,ethan,", "no header 'ethan'; did you mean 'ethane'"),
    ],
)
def test_a_slip_is_named_with_its_place(toy, write, rows, words):
    with pytest.raises(InputError, match=words):
        olefin.what_if(toy, None, write("cases.csv", SHEET + rows + "\n"))


def test_a_cargos_species_are_all_by_mass_if_any_feeds_are(tmp_path):
    plant = toy_plant(changes={"fresh_propane.minor_species.C2H6": "2 wt%"})
    planning.write_template(plant, tmp_path / "t.xlsx")
    headers = [cell.value for cell in openpyxl.load_workbook(tmp_path / "t.xlsx")["Cargoes"][4]]
    assert headers[-2:] == ["C2H6 (wt%)", "C3H8 (wt%)"]


def test_a_later_format_and_an_empty_sheet_are_refused(write):
    with pytest.raises(InputError, match="format 2 needs a later olefin"):
        read_cases(
            write(
                "a.csv",
                '(olefin template; x)\n"(olefin template, format 2)"\n' + SHEET + "Ethane price,,,1,\n",
            )
        )
    with pytest.raises(InputError, match="no case is filled in"):
        read_cases(write("b.csv", "Input,Unit,Base,Case 1\nEthane price,USD/t,300,\n"))


def test_a_cell_takes_its_rows_unit(toy, write):
    rows = "Fresh ethane C3H8 content,mol%,4,6%,\nFresh ethane max supply,t/h,17,400 t/d,\n"
    rows += 'Ethane price,USD/lb,,"0.1 up to 9 t/h, then 0.2",\n'
    assert read_cases(write("a.csv", SHEET + rows)).cases["one"] == {
        "Fresh ethane C3H8 content": "6 mol%",
        "Fresh ethane max supply": "400 t/d",
        "Ethane price": "0.1 USD/lb up to 9 t/h, then 0.2 USD/lb",
    }
    rows = "Input;Unit;a\nDuration;d;12,5\nEthylene price;USD/t;1100 up to 3000 t, then 700,5\n"
    (case,) = checked_cases(toy, read_cases(write("b.csv", rows + "Fresh ethane max supply;t/h;4,5 kt\n")))
    assert case.changes == {
        "prices.ethylene": [{"up_to": "10.0 t/h", "price": 1100}, {"price": 700.5}],
        "limits.fresh_ethane.flow.max": "15.0 t/h",
    }
    (case,) = checked_cases(toy, read_cases({"a": {"Fresh ethane max supply (t/d)": 400, "Duration (h)": 5}}))
    assert (case.changes, case.hours) == ({"limits.fresh_ethane.flow.max": "400 t/d"}, 5)


@pytest.mark.parametrize(
    "sheet",
    [
        "Input;Unit;a\nDuration;d;12,5\nEthylene price;USD/t;1100 up to 20.125 t/h, then 700\n",
        'Input,Unit,a\nDuration,d,12.5\nEthylene price,USD/t,"1100 up to 20,125 t/h, then 700"\n',
    ],
    ids=["decimal comma", "decimal point"],
)
def test_a_tier_whose_mark_is_not_the_files_is_not_taken_for_thousands(sheet, write):
    with pytest.raises(InputError, match=r"decimal mark of '20.125' is unclear"):
        read_cases(write("a.csv", sheet))
    clear = sheet.replace("125 t/h", "5 t/h").replace("1100", "0.00005")
    (given,) = (x for key, x in read_cases(write("b.csv", clear)).cases["a"].items() if "price" in key)
    assert given == "5e-05 USD/t up to 20.5 t/h, then 700 USD/t"


@pytest.mark.slow
def test_a_spare_starts_when_another_is_down_on_workers_and_on_resuming_too(tmp_path):
    plant = toy_plant(["ethane", "off"], {"furnaces.F2.coke_thickness": "3 mm", "schedule.running.max": 1})
    cases = {
        "down": {"F1 runs on": "off", "line_up": "best"},  # by itself it would leave no furnace
        "named": {"F1.header": "off", "F2.header": "ethane"},
        "both down": {"F1.header": "off", "F2.header": "off", "line_up": "best"},
        "kept on": {"F2.header": "ethane", "limits.fresh_ethane.flow.max": "20 t/h", "line_up": "best"},
    }
    study = olefin.what_if(plant, None, cases, workers=2, resume=tmp_path / "r.jsonl")
    assert study.line_ups.loc[["down", "kept on"]].to_numpy().tolist() == 2 * [["off", "ethane"]]
    profits = study.cases["profit_per_hour"]
    assert profits["down"] == pytest.approx(profits["named"], rel=1e-7)
    assert study.cases.loc["both down", "status"] == "infeasible"
    again = olefin.what_if(plant, None, cases, resume=tmp_path / "r.jsonl")
    assert again.line_ups.equals(study.line_ups) and len((tmp_path / "r.jsonl").read_text().splitlines()) == 5
    with pytest.raises(InputError, match="table of cases has changed"):
        olefin.what_if(
            plant, None, cases | {"named": cases["named"] | {"line_up": "best"}}, resume=tmp_path / "r.jsonl"
        )
    with pytest.raises(InputError, match="cannot be simulated"):
        olefin.what_if(plant, None, cases, optimize=False)


@pytest.mark.slow
def test_a_line_up_that_cannot_stand_at_todays_set_points_is_still_found():
    """One furnace cannot take the crossover that two take today."""
    crossing = {"fresh_propane.crossover": "30 t/h", "limits.fresh_propane.crossover.max": "30 t/h"}
    plant = toy_plant(["ethane", "ethane"], crossing | {f"schedule.feeds.F{k}": ["ethane"] for k in (1, 2)})
    study = olefin.what_if(
        plant, None, {"named": {"F1.header": "off"}, "best": {"F1.header": "off", "line_up": "best"}}
    )
    assert study.cases["status"].tolist() == ["infeasible", "ok"]
    alone = olefin.optimize(toy_plant(["ethane"], crossing | {"fresh_propane.crossover": "1 t/h"}))
    assert study.cases.loc["best", "profit_per_hour"] == pytest.approx(alone.profit, rel=1e-6)
    assert "no effect" not in study.cases.loc["best", "warnings"]


@pytest.mark.slow
def test_init_writes_the_template_and_leaves_a_filled_one_alone(tmp_path):
    def init():
        return json.loads(
            CliRunner().invoke(app, ["init", str(tmp_path), "--example", "naphtha", "--json"]).stdout
        )

    path = tmp_path / "cases.xlsx"
    assert init()["files"][-1] == str(path)
    assert list(read_cases(path).cases.values()) == [{"Duration": "30 d", "Naphtha price": "649 USD/t"}]
    path.write_bytes(b"mine")
    assert init()["status"] == "ok" and path.read_bytes() == b"mine"


def test_a_point_among_words_is_no_thousands_mark_in_a_file_with_decimal_commas():
    assert [with_points(text, ",") for text in ("20.125", "20.5 t/h", "20,5 t/h")] == [
        "20125",
        "20.5 t/h",
        "20.5 t/h",
    ]
    with pytest.raises(InputError, match="unclear"):
        with_points("20.125 t/h", ",")
