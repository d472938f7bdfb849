"""Makes docs/images/line-up.png, the picture in the report of the line-up that docs/scheduling.md works through."""

import re
import tempfile
import tomllib
from pathlib import Path

from PIL import Image

import olefin
from tests.reports.browser import viewing

PICTURE = Path(__file__).absolute().parents[1] / "docs/images/line-up.png"


def main():
    page = (PICTURE.parents[1] / "scheduling.md").read_text(encoding="utf-8")
    description = tomllib.loads(re.search(r'title="three.toml"\n(.*?)```', page, re.DOTALL)[1])
    print(result := olefin.schedule_line_up(olefin.Plant(description)))
    with tempfile.TemporaryDirectory() as folder, viewing(scale=1.5) as viewer:
        olefin.write_report(result, report := Path(folder) / "line-up.html")
        viewer.open(report).locator("section:has(> .chart[data-name=line_up])").screenshot(path=PICTURE)
    Image.open(PICTURE).convert("RGB").quantize(64).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
