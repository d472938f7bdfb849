"""Makes docs/images/plan.png: the Gantt chart, the coke and the tanks of the benchmark's 90-day plan."""

import tempfile
from pathlib import Path

from PIL import Image

import olefin
from benchmarks.scheduling import COKE
from tests.released import RELEASED
from tests.reports.browser import viewing

PICTURE = Path(__file__).absolute().parents[1] / "docs/images/plan.png"
_CHARTS = ("gantt", "coke", "tank.ethane")


def draw(plan):
    with tempfile.TemporaryDirectory() as folder, viewing() as viewer:
        olefin.write_report(plan, report := Path(folder) / "plan.html")
        page, parts = viewer.open(report), []
        for name in _CHARTS:
            page.locator(f'.chart[data-name="{name}"]').locator("..").screenshot(
                path=Path(folder) / "part.png"
            )
            parts.append(Image.open(Path(folder) / "part.png").convert("RGB"))
    whole = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)), "white")
    for k, part in enumerate(parts):
        whole.paste(part, (0, sum(above.height for above in parts[:k])))
    whole.quantize(200, Image.Quantize.MAXCOVERAGE, 1).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1e3:.0f} kB.")


if __name__ == "__main__":
    draw(olefin.schedule_plan(olefin.load_plant(RELEASED / "plant.toml", COKE), 90))
