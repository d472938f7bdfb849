"""Draws the pictures in docs/scheduling.md from the reports of its two worked examples."""

import io
import re
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

import olefin
from tests.reports.browser import viewing

DOCS = Path(__file__).absolute().parents[1] / "docs"


def draw(viewer, result, charts, name):
    """Stack these charts of the result's report in one picture."""
    print(result)
    olefin.write_report(result, report := Path(f"{name}.html").absolute())
    page = viewer.open(report)
    shots = [page.locator(f'section:has(> .chart[data-name="{chart}"])').screenshot() for chart in charts]
    parts = [Image.open(io.BytesIO(shot)).convert("RGB") for shot in shots]
    whole = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)), "white")
    for k, part in enumerate(parts):
        whole.paste(part, (0, sum(above.height for above in parts[:k])))
    whole.quantize(128, Image.Quantize.MAXCOVERAGE, 1).save(DOCS / f"images/{name}.png", optimize=True)


def main():
    page = (DOCS / "scheduling.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), viewing(scale=1.5) as viewer:
        for title, text in re.findall(r'title="(.*?)"\n(.*?)```', page, re.DOTALL):
            Path(title).write_text(text, encoding="utf-8")
        draw(viewer, olefin.schedule_line_up(olefin.load_plant("three.toml")), ["line_up"], "line-up")
        plan = olefin.schedule_plan(olefin.load_plant("spare.toml"), deck="weeks.csv")
        draw(viewer, plan, ["gantt", "coke", "tank.ethane"], "dated-plan")


if __name__ == "__main__":
    main()
