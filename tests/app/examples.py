"""A plant of two furnaces on toy kinetics, which solves in a moment, with synthetic readings."""

import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomlkit

from olefin.online import SimulatedPlant, replay
from olefin.plant_data.files.table_writer import write_tables
from tests.flowsheets.plants import TOY
from tests.online.bench import START, STEP, described

SCRIPT = "<img src=x onerror=alert(1)></script>"
FORMULA = "=1+cmd|' /C calc'!A0"
COMMENT = "# A remark that every save must keep."
_SCRATCH = TemporaryDirectory()


def toy(folder, history=False):
    """Write the plant and its data.

    `history` adds history.csv, in which one set point moves, its run store, and that store after two hours.
    """
    shutil.copytree(_toy(), folder)
    if history:
        shutil.copytree(_history(), folder, dirs_exist_ok=True)
    return folder


def write_plant(folder, changes=None, name="plant.toml"):
    changes = {"furnace_defaults.outlet_temperature": "822 degC", "limits.fresh_propane": {}} | (
        changes or {}
    )
    content = described({"name": SCRIPT, "notes": [SCRIPT, FORMULA], "kinetics": "kinetics.toml"} | changes)
    del content["online"]["opcua"]
    if name == "plant.toml":
        content["online"]["controllers"] = {"F1-T-OUT": content["online"]["controllers"]["F1-T-OUT"]}
    content["tags"][SCRIPT] = content["tags"].pop("GASOLINE")
    content["tags"][FORMULA] = content["tags"].pop("HYDROGEN")
    folder.mkdir(exist_ok=True)
    shutil.copy(TOY["kinetics"], folder / "kinetics.toml")
    (folder / name).write_text(f"{COMMENT}\n{tomlkit.dumps({'format': 1} | content)}")
    return folder / name


@cache
def _twin():
    plant = write_plant(Path(_SCRATCH.name) / "twin", name="twin.toml")
    twin = SimulatedPlant(plant, start=START, noise=0.02, lag="5 min")
    return twin, twin.record("3.1 h", STEP)


@cache
def _toy():
    write_plant(folder := Path(_SCRATCH.name) / "toy")
    write_tables(folder / "data.csv", {"": _twin()[1].rename_axis("time")})
    return folder


@cache
def _history():
    (twin, before), plant = _twin(), _toy() / "plant.toml"
    (folder := Path(_SCRATCH.name) / "history").mkdir()
    (move,) = replay(plant, before, start="2024-01-05T03:00Z").moves.itertuples()
    twin.setpoints["F1-T-OUT"] += move.target - move.before
    rows = pd.concat([before, twin.record("4 h", STEP)])
    write_tables(folder / "history.csv", {"": rows.rename_axis("time")})
    replay(plant, rows, folder / "olefin.db", end="2024-01-05T02:00Z")
    shutil.copy(folder / "olefin.db", folder / "olefin.early")
    replay(plant, rows, folder / "olefin.db")
    return folder
