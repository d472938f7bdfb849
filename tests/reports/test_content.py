import json
import pickle
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import olefin
from olefin.cli.commands import app
from olefin.reports.pages.general import section_of
from olefin.reports.report import page_of
from tests.estimation.networks import bypass, random_network, saved
from tests.reports import results
from tests.reports.results import KINDS, NAME


def book_of(result, folder):
    olefin.write_report(result, folder / "tables.xlsx")
    return pd.read_excel(folder / "tables.xlsx", None, index_col=0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_each_kind_has_its_figures_and_every_table_in_python(kind, tmp_path):
    result = pickle.loads(pickle.dumps(kind()))
    assert set(KINDS[kind][0].split()) <= olefin.figures(result).keys()  # plotly checks every key
    olefin.write_report(result, tmp_path / "tables.xlsx")
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx", read_only=True)
    sheets = {name.replace(" ", "").removesuffix("2") for name in book.sheetnames}
    sheets |= {name.partition(" by ")[0].replace(" ", "_") for name in book.sheetnames}  # "totals by day"
    book.close()
    assert {name for name, value in vars(result).items() if isinstance(value, pd.DataFrame)} <= sheets


@pytest.mark.slow
def test_streams_balance_and_agree_with_the_named_quantities(best):
    streams, values = best.optimum.streams, best.optimum.table["value"]
    flows = streams["flow_t_per_h"]
    gained = flows.groupby(streams["from"]).sum() - flows.groupby(streams["to"]).sum()
    for unit in ("ethane_header", "propane_manifold", "effluent", "quench", "compressor", "c3_splitter"):
        assert gained[unit] == pytest.approx(0, abs=1e-6)
    assert flows["F1.outlet"] == pytest.approx(values["F1.feed_flow"] + values["F1.steam_flow"])
    assert flows["F1.transfer_line.outlet"] == pytest.approx(flows["F1.outlet"]) and "water" in flows
    assert flows["ethylene"] == pytest.approx(values["products.ethylene"])
    assert streams.loc["ethane_recycle", ["from", "to"]].tolist() == ["ethane_vaporiser", "ethane_header"]
    assert streams.index.is_unique


def test_coil_profiles_end_at_the_furnaces_outlets_and_stay_out_of_json(best):
    for operation in (best.current, best.optimum):
        values = operation.table["value"]
        for name, coil in operation.coils.groupby("furnace"):
            first, last = coil.iloc[0], coil.iloc[-1]
            assert (first["position_m"], last["position_m"]) == pytest.approx((0, 30.9))
            assert last["temperature_degC"] == pytest.approx(values[f"{name}.true_outlet_temperature"])
            drop = 100 * (first["pressure_bar_abs"] - last["pressure_bar_abs"])
            assert drop == pytest.approx(values[f"{name}.pressure_drop"])
            assert last["coke_mm"] == pytest.approx(values[f"{name}.coke_thickness"])
            assert last.filter(like="mol_percent").sum() == pytest.approx(100, abs=1e-4)
            shares = last[[f"{j}_dry_mol_percent" for j in ("H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8")]]
            assert 100 * shares["C2H4_dry_mol_percent"] / shares.sum() == pytest.approx(
                values[f"{name}.outlet.C2H4"]
            )
    assert not {"streams", "coils", "_readout", "_origin"} & json.loads(best.to_json())["optimum"].keys()


def test_the_workbook_has_units_notes_and_no_formula(tmp_path):
    best = results.optimum()
    book = book_of(best, tmp_path)
    assert book["optimum earnings"]["earnings (USD/h)"].sum() == pytest.approx(best.profit)
    assert {"optimum streams", "current coils", "reconciliation table"} <= book.keys()
    assert book["about"].loc["note", "value"] == f"SYNTHETIC {NAME}"
    assert book["about"].loc["gain_sigma (USD/h)", "value"] == pytest.approx(best.gain_sigma)
    assert {"ethylene.level (t)", "profit (USD/h)"} <= set(book_of(results.plan(), tmp_path)["plant"])
    # A formula would be read back as empty.
    assert list(book_of(results.network(), tmp_path)["table"].index[1:3]) == [NAME, "=1+1"]


@pytest.mark.slow
def test_what_failed_has_no_numbers(tmp_path):
    assert olefin.figures(results.what_if())["profit"].layout.yaxis.ticktext[1:] == ("2024",)
    assert len(olefin.figures(results.furnace_runs())["outlet"].data[0].x) == 1
    assert "best so far" in page_of(replace(results.cyclic(), status="time_limit")).summary
    cycles, trends = results.history().cycles, olefin.figures(results.history())
    assert cycles["status"].tolist() == ["ok", "unsteady", "ok"]
    assert trends["profit"].data[0].y == (cycles["profit"][0], None, cycles["profit"][2])
    assert trends["bias.t/h"].data[0].y == pytest.approx((results.BIAS, None, results.BIAS), abs=0.05)
    for status in ("ok", "doubtful"):
        cycle = replace(results.cycle(), status=status)
        olefin.write_report(cycle, tmp_path / "cycle.html")
        text, book = (tmp_path / "cycle.html").read_text(), book_of(cycle, tmp_path)
        shown = {"Where the moves lead" in text, f"{cycle.optimum_profit:,.0f}" in text, "setpoints" in book}
        assert shown == {status == "ok"}


@pytest.mark.slow
def test_the_pages_of_a_line_up_a_calibration_and_an_audit_show_what_was_found():
    found = results.line_up()
    assert f"{found.profit:,.0f}" in str(page_of(found).tiles) + page_of(found).summary
    assert olefin.figures(results.calibration())["multipliers"].data[0].x == pytest.approx([1.5], rel=0.05)
    metered, promised = olefin.figures(results.audit())["gains"].data
    assert promised.y == (results.cycle().move_gain,) and metered.y == pytest.approx(promised.y, rel=0.1)


def test_a_table_keeps_small_numbers_beside_large_ones():
    table = pd.DataFrame({"estimate": [4.6e16, 0.5, 3e-9, 1234.5678, np.nan]})
    assert section_of("", table).rows == [["4.6e+16"], ["0.5"], ["3e-09"], ["1,234.6"], [""]]


def test_a_large_network_is_drawn_round_its_suspect(tmp_path):
    table = random_network(700, unmeasured=0)
    table.loc[650, "measured"] += 500 * table.loc[650, "sigma"]
    state = olefin.reconcile_network(saved(table, tmp_path))
    diagram, chart = page_of(state).pictures()
    assert (
        state.suspects[0] == "s650" and ">s650<" in diagram.svg and f"of the {len(table)}" in diagram.remark
    )
    assert diagram.svg.count('class="pipe"') <= 48 and "s650" in chart.x["ticktext"]
    olefin.write_report(state, tmp_path / "large.html")
    assert '<tr class="flagged"><td>s650</td>' in (tmp_path / "large.html").read_text()


def test_what_cannot_be_reported_is_refused(tmp_path):
    with pytest.raises(olefin.InputError, match=r"must end in \.html or \.xlsx"):
        olefin.write_report(results.network(), tmp_path / "report.pdf")
    with pytest.raises(olefin.InputError, match="not a dict"):
        olefin.figures({})


def test_the_report_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code):
        done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
        assert done.exit_code == code, done.output
        return json.loads(done.stdout)

    bypass().drop(columns="true").to_excel("streams.xlsx", index=False)
    assert run("reconcile", "streams.xlsx", "--report", "a.html", "--report", "a.xlsx", code=0)["suspects"]
    assert "exchanger" in (tmp_path / "a.html").read_text() and len(pd.read_excel("a.xlsx", "table")) == 6
    assert "is an input" in run("reconcile", "streams.xlsx", "--report", "./streams.xlsx", code=2)["message"]
    assert "must end in" in run("coke", "absent.toml", "--report", "a.pdf", code=2)["message"]
    assert "--reprot" in run("coke", "absent.toml", "--reprot", "a.html", code=2)["message"]
    assert run("rtoo", code=2)["status"] == run("schedule", "plan", "a.toml", code=2)["status"] == "bad_input"

    results.stored(tmp_path / "olefin.db", ["ok"])
    (
        run("history", "--report", "all.html", code=0),
        run("history", "--cycle", 1, "--report", "one.html", code=0),
    )
    run("history", "--start", "2030-01-01", "--report", "none.html", code=0)
    assert all("<li>SYNTHETIC</li>" in (tmp_path / name).read_text() for name in ("all.html", "one.html"))
    assert "No cycles." in (tmp_path / "none.html").read_text()
