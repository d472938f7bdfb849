"""Makes docs/images/report.png, the first screen of the demo's report, and times the writing of that report."""

import contextlib
import tempfile
import time
from pathlib import Path

from PIL import Image

import olefin
from olefin.example import write_example
from tests.reports.browser import LAPTOP, viewing

PICTURE = Path(__file__).absolute().parents[1] / "docs/images/report.png"


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        plant_file, data, *_ = write_example(Path("olefin-demo"))
        plant, report = olefin.load_plant(plant_file), Path(folder) / "report.html"
        best = olefin.optimize(plant, olefin.reconcile(plant, data))
        began = time.process_time()
        olefin.write_report(best, report)
        print(
            f"The report takes {time.process_time() - began:.2f} s and {report.stat().st_size / 1e6:.1f} MB."
        )
        with viewing(scale=1.5) as viewer:
            page = viewer.open(report)
            links = page.locator("nav").bounding_box()
            height = min(links["y"] + links["height"] + 14, LAPTOP["height"])
            page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": LAPTOP["width"], "height": height})
    Image.open(PICTURE).convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE, 1).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1e3:.0f} kB.")


if __name__ == "__main__":
    main()
