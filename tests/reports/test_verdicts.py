"""The terminal, the page and the workbook all lead with the result's own verdict."""

import html
import re
from dataclasses import replace

import pandas as pd
import pytest

import olefin
from olefin.cli.output import finish
from olefin.messages import Notice
from olefin.online import read_history
from olefin.online.records import table_of
from olefin.online.storage.store import Store
from olefin.plant_data.exports.overview import overview_of
from olefin.reports.tables.cyclic import of_cyclic
from olefin.reports.tables.online import of_cycle, of_history
from olefin.reports.tables.optimum import of_advice, of_next_move
from olefin.reports.tables.schedules import of_line_up, of_plan
from olefin.reports.tables.sections import of_faults, of_reconciliation
from olefin.reports.tables.what_if import of_what_if
from olefin.results import Solve
from tests.online.test_store import add
from tests.reports import results
from tests.reports.moves import advised, next_move

NOTE, MINOR = Notice("Routine.", "kinetics_accuracy"), Notice("Slight.", "held")
CAUTION, STOP = Notice("Stale [red]<i>\x1b[2J.", "left_out"), Notice("=Tripped.", "unsteady")
SOLVES = (Solve("fit", "first", "failed", 7, 0.5), Solve("fit", "second", "ok", 12, 0.25, "it stalled"))
STUDIES = {
    "optimum": (lambda: advised(results.optimum()), of_advice),
    "reconciliation": (results.network, of_reconciliation),
    "what_if": (results.what_if, of_what_if),
    "line_up": (results.line_up, of_line_up),
    "plan": (results.plan, of_plan),
    "cyclic": (results.cyclic, of_cyclic),
    "cycle": (results.cycle, of_cycle),
}


@pytest.fixture
def shown(capsys, tmp_path):
    """The terminal's text, the page's text and the workbook's sheets."""

    def show(result, tables):
        capsys.readouterr()
        finish(result, False, tables(result), reports=[tmp_path / "a.html", tmp_path / "a.xlsx"])
        body = (tmp_path / "a.html").read_text(encoding="utf-8").split("</header>")[1].split("<script")[0]
        page = " ".join(html.unescape(re.sub("<.*?>", " ", body)).split())
        return capsys.readouterr(), page, pd.read_excel(tmp_path / "a.xlsx", None)

    return show


def is_in_order(text, *words):
    places = [text.index(word) for word in words]
    return places == sorted(places)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_do_not_act_leads_every_view_and_nothing_invites_action(name, shown):
    make, tables = STUDIES[name]
    result = replace(make(), warnings=(NOTE, MINOR, CAUTION, STOP), _notes=(), _solves=SOLVES)
    (out, err), page, book = shown(result, tables)
    assert out.split()[:3] == out.splitlines()[-1].split()[:3] == ["DO", "NOT", "ACT."]
    assert out.splitlines()[1].strip() == "- =Tripped." and "\x1b" not in out + err
    assert is_in_order(err, "Tripped", "Stale [red]<i>", "Slight") and "Routine" not in err
    assert is_in_order(out, "it stalled", "Note: Routine.")
    assert page.startswith("Do not act This result is not advice. =Tripped.")
    assert is_in_order(page, "Stale [red]<i>", "Slight.", "Routine notes", "Routine.", "it stalled")
    about = book["about"]
    assert about.head(2).to_numpy().tolist() == [["verdict", "do_not_act"], ["DO NOT ACT", "=Tripped."]]
    assert list(book["findings"]["message"].iloc[[0, -1]]) == ["=Tripped.", list(result.findings)[-1].message]
    assert book["solves"]["iterations"].tolist()[-2:] == [7, 12] and "next_move" not in book
    for text in (out, page, about.to_string()):
        assert not re.search(r"Next move|838\.7|\+412|move_gain|Best(:|  )", text)
        if name not in ("reconciliation", "cycle"):
            assert result.summary()[:40] not in " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize(("warnings", "word"), [((NOTE, MINOR), "Act"), ((NOTE, CAUTION), "Caution")])
def test_an_optimum_leads_with_its_next_move_and_the_moves_own_gain(warnings, word, shown):
    best = replace(advised(results.optimum()), warnings=warnings)
    (out, _), page, book = shown(best, of_advice)
    assert out.startswith(f"{word.upper()}.")
    assert page.startswith(f"{word} The next move is expected to add 412 USD/h")
    for text in (" ".join(out.split()), page):
        move = "FC-1 27,000 26,190 -810 kg/h checked range"
        assert is_in_order(
            text, "Next move, for +412 +/- 59 USD/h", move, "100 96.5 3.5 3.5 % priors", "Do not enter these"
        )
    assert list(book)[:3] == ["about", "next_move", "move_limits"]
    assert book["about"].set_index("item").loc["move_gain_sigma (USD/h)", "value"] == 30


@pytest.mark.slow
def test_an_optimum_with_no_move_promises_nothing(shown):
    best = replace(advised(results.optimum()), warnings=())
    still = next_move().assign(target=lambda t: t["current"], tag_target=lambda t: t["tag_current"])
    for changes, words in [
        ({"next_move": None, "move_gain": None, "move_limits": None}, "No next move is offered."),
        ({"next_move": still, "move_gain": 0.0}, "Keep the set points"),
        ({"move_gain": -50.0}, "changes the profit by -50 USD/h"),
    ]:
        page = shown(replace(best, **changes), of_advice)[1]
        assert words in page[:120] and "expected to add" not in page


def test_a_move_is_shown_in_its_meters_unit_or_else_its_own():
    assert [row[1:6] for row in of_next_move(next_move()).rows] == [
        ["TC-1", "835.0", "838.7", "+3.7", "degC"],
        ["FC-1", "27,000", "26,190", "-810", "kg/h"],
        ["", "0.300", "0.300", "keep", "kg/kg"],
    ]


def test_a_suspects_rivals_are_named(shown):
    state = results.network()
    state = replace(state, faults=state.faults.assign(rivals=[("FI-7", "FI-8")] * len(state.faults)))
    assert of_faults(state).rows[0][-1] == "FI-7, FI-8"
    assert shown(state, of_reconciliation)[2]["faults"]["rivals"][0] == "FI-7, FI-8"


def test_many_notes_of_a_kind_do_not_flood_the_terminal(shown):
    notes = [Notice(f"Meter {k} could hide a bias.", "hidden_bias", severity="note") for k in range(9)]
    state = replace(results.network(), warnings=(*notes, NOTE), _notes=())
    (out, _), page, _ = shown(state, of_reconciliation)
    assert out.count("Note: ") == 2 and "8 more" in out and all(note in page for note in notes)


def test_a_history_shows_only_its_newest_move_and_a_bad_write_what_was_sent(shown, tmp_path):
    sent = table_of("moves", [["TC-1", "degC", 835.0, 838.7, 836.1, "stuck"]])
    with Store(tmp_path / "runs.db", create=True) as store:
        add(store, 1, next_move=next_move(), move_gain=412.0, reasons=(), warnings=(MINOR,))
        (out, _), page, _ = shown(read_history(tmp_path / "runs.db"), of_history)
        assert all(words in text for words in ("26,190", MINOR) for text in (out, page))
        bad = add(store, 2, next_move=next_move(), moves=sent, writing="partial")
    (out, _), page, book = shown(read_history(tmp_path / "runs.db"), of_history)
    assert out.startswith("DO NOT ACT") and page.startswith("Do not act") and "26,190" not in out + page
    assert set(book["next_move"]["cycle"]) == {1}
    (out, _), page, book = shown(bad, of_cycle)
    assert "836.1" in out and "836.1" in page and book["moves"]["after"][0] == 836.1


def test_a_view_of_data_has_no_verdict(shown, tmp_path):
    (tmp_path / "data.csv").write_text("time,A\n2024-01-05 10:00,1\n2024-01-05 10:01,2\n")
    (out, _), page, book = shown(overview_of(olefin.read_data(tmp_path / "data.csv")), lambda _: [])
    assert "ACT" not in out and not page.startswith("Act") and "findings" not in book
