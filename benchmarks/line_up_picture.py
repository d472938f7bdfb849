"""Makes docs/images/line-up.png, the picture in the report of the gas example's line-up."""

import tempfile
from pathlib import Path

from PIL import Image

import olefin
from olefin.example import FOLDER
from tests.reports.browser import viewing

PICTURE = Path(__file__).absolute().parents[1] / "docs/images/line-up.png"


def main():
    print(result := olefin.schedule_line_up(olefin.load_plant(FOLDER / "plant.toml")))
    with tempfile.TemporaryDirectory() as folder, viewing(scale=1.5) as viewer:
        olefin.write_report(result, report := Path(folder) / "line-up.html")
        viewer.open(report).locator("section:has(> .chart[data-name=line_up])").screenshot(path=PICTURE)
    Image.open(PICTURE).convert("RGB").quantize(64).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
