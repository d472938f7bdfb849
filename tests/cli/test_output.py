"""A file that Excel holds open does not cost the result."""

import json
import os
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from olefin.cli.commands import app
from olefin.online.storage.store import Store
from tests.online.test_store import add

STREAMS = "stream,from,to,measured,sigma\nfeed,,tank,100,1\nproduct,tank,,98,1\n"
CLOSE = "cannot be written while it is open in Excel or another program; close it"


@pytest.fixture
def in_excel(monkeypatch):
    """Windows refuses to replace a file that is open. Elsewhere that refusal is imitated."""
    replace = Path.replace

    @contextmanager
    def holding(path):
        def refusing(source, target):
            if Path(target) == path:
                raise PermissionError(13, "Access is denied")
            return replace(source, target)

        with path.open("rb"), monkeypatch.context() as patch:
            if os.name != "nt":
                patch.setattr(Path, "replace", refusing)
            yield

    return holding


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_result_is_printed_and_the_other_reports_are_written(write, tmp_path, in_excel):
    book, other = write("open.xlsx", "earlier"), tmp_path / "other.xlsx"
    command = ["reconcile", write("streams.csv", STREAMS), "--report", book, "--report", other]
    with in_excel(book):
        plain, as_json = run(*command), run(*command, "--json")
    assert (plain.exit_code, as_json.exit_code) == (2, 2)
    assert "chi-square 2.0" in plain.stdout and plain.stdout.count("Wrote") == 1
    assert f"Error: {book}: {CLOSE}" in plain.stderr
    answer = json.loads(as_json.stdout)
    assert answer["variables"]["feed"]["reconciled"] == pytest.approx(99)
    assert list(answer["unwritten"]) == [str(book)]
    assert book.read_text() == "earlier" and openpyxl.load_workbook(other).sheetnames
    assert sorted(path.name for path in tmp_path.iterdir()) == ["open.xlsx", "other.xlsx", "streams.csv"]
    assert run(*command).exit_code == 0 and openpyxl.load_workbook(book).sheetnames


def test_an_export_is_treated_like_a_report(write, tmp_path, in_excel):
    with Store(tmp_path / "runs.db", create=True) as store:
        add(store, 7)
    with in_excel(table := write("cycles.csv", "earlier")):
        done = run("history", "--store", tmp_path / "runs.db", "--out", table, "--json")
    assert done.exit_code == 2 and CLOSE in done.stderr
    assert [cycle["profit"] for cycle in json.loads(done.stdout)["cycles"]] == [7.1]
