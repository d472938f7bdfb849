"""The example plants' files."""

import shutil
from pathlib import Path

from olefin.errors import InputError, suggestion

FOLDER = Path(__file__).parent
EXAMPLES = ("gas", *sorted(path.parent.name for path in FOLDER.glob("*/scenarios.csv")))
NETWORK = "network"  # a table of streams, and no plant


def write_example(folder: Path, synthetic: bool = False, example: str = EXAMPLES[0]) -> list[Path]:
    """Copy an example into a folder. A file that is there already is never replaced."""
    if example not in (*EXAMPLES, NETWORK):
        raise InputError(f"there is no example '{example}'{suggestion(example, [*EXAMPLES, NETWORK])}")
    own = FOLDER / "synthetic" if synthetic else FOLDER
    sources = [own / "plant.toml", own / "data.csv", FOLDER / "scenarios.csv"]
    sources += [own / "truth.csv"] if synthetic else [FOLDER / "runs.csv", FOLDER / "measured.csv"]
    if example != EXAMPLES[0]:  # its readings are synthetic anyway
        sources = [FOLDER / example / name for name in ("plant.toml", "data.csv", "scenarios.csv")]
    sources += sources[0].parent.glob("deck.csv")
    if example == NETWORK:
        sources = [FOLDER / NETWORK / f"{name}.csv" for name in ("streams", "data", "nodes", "truth")]
    targets = [folder / source.name for source in sources]
    try:
        for source, target in zip(sources, targets, strict=True):
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(
                    f"{target}: this file differs from the example's and was left alone; choose another folder"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for source, target in zip(sources, targets, strict=True):
            if not target.exists():
                shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return targets
