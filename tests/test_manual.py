import re
from pathlib import Path

import pytest

import olefin
from olefin.example import write_example
from olefin.properties import load_mechanism

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    write_example(tmp_path)
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out


def test_the_file_examples_load(write, tmp_path):
    assert len(load_mechanism(write("k.toml", *blocks("docs/estimation.md", "toml"))).reactions) == 134
    assert olefin.reconcile_network(write("s.csv", *blocks("docs/reconciliation.md", "csv"))).redundancy == 1
    plant = write_example(tmp_path)[0].read_text().partition("[limits.furnaces]")[0]
    keys, _, tags = blocks("docs/plant-file.md", "toml")[0].partition("[tags]")
    text = "\n".join([keys, plant, *blocks("docs/optimization.md", "toml"), "[tags]", tags])
    state = olefin.reconcile(
        olefin.load_plant(write("mine.toml", text)), {"FI-101": 27000, "FI-102": 27.4, "LI-300": 1}
    )
    # Two meters of nearly equal sigma, 0.405 and 0.408 t/h, with a correlation of 0.4.
    assert state.table.loc["FI-102", ["reconciled", "sigma"]].tolist() == pytest.approx(
        [27.2, 0.4066 * 0.7**0.5], abs=0.005
    )


def test_the_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]
