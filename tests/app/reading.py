"""What a screen shows, what it downloads, and what the commands give."""

import json

from openpyxl import load_workbook
from typer.testing import CliRunner

from olefin.cli.commands import app


def command(*words):
    done = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def section(page, title):
    return page.locator(".report section:visible").filter(has=page.locator(f"h3:text('{title}')")).first


def table(page, title):
    """Its rows by their first cells, each by its headers."""
    rows = section(page, title).evaluate(
        "own => [...own.querySelectorAll('tr')].map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return {row[0]: dict(zip(rows[0], row, strict=True)) for row in rows[1:]}


def shows(text, value):
    """Whether it is that value, to the digits that are shown."""
    return abs(float(text.replace(",", "")) - value) <= 0.51 * 10 ** -len(text.partition(".")[2])


def chart(page, name):
    """Each trace's values by its name."""
    page.wait_for_selector(f".chart.drawn[data-name='{name}']")
    traces = page.locator(f".chart[data-name='{name}']").evaluate("own => own.data")
    return {trace["name"]: trace for trace in traces}


def downloaded(page, link, folder):
    with page.expect_download() as download:
        link.click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def texts_in(workbook):
    """No cell may be a formula."""
    cells = [cell for sheet in load_workbook(workbook) for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    return {cell.value for cell in cells}
