"""The example plant's files."""

import shutil
from pathlib import Path

from olefin.errors import InputError

FOLDER = Path(__file__).parent


def write_example(folder: Path, synthetic: bool = False) -> list[Path]:
    """Copy the example into a folder. A file that is there already is never replaced."""
    own = FOLDER / "synthetic" if synthetic else FOLDER
    sources = [own / "plant.toml", own / "data.csv", FOLDER / "scenarios.csv"]
    sources += [own / "truth.csv"] if synthetic else [FOLDER / "runs.csv", FOLDER / "measured.csv"]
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
