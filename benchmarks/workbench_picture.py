"""Makes docs/images/workbench.png: the example's flowsheet in the workbench, with the advice on it."""

import tempfile
from pathlib import Path

from PIL import Image

from olefin.example import write_example
from tests.app.serving import Visitor, browsing, go_to, idle, press, serving

PICTURE = Path(__file__).absolute().parents[1] / "docs/images/workbench.png"


def main():
    with tempfile.TemporaryDirectory() as folder, browsing() as browser:
        write_example(Path(folder))
        with serving(folder) as server:
            page = Visitor(browser, scale=1.5)(server, screen="advice")
            press(page, "Reconcile and optimise")
            go_to(page, "Flowsheet")
            page.wait_for_selector("#flowsheet .box")
            page.wait_for_selector(".checks:not([data-level=waiting])")
            idle(page)
            page.screenshot(path=PICTURE)
    Image.open(PICTURE).convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE, 1).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1e3:.0f} kB.")


if __name__ == "__main__":
    main()
