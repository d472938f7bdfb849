"""What one cycle is given, and what it finds."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from olefin.online.standing import notices_of
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.readings import Readings
from olefin.results import NEXT_MOVE, Result, plain

# The columns of each table of a cycle. The first is the index.
TABLES = {
    "meters": [
        "tag",
        "quantity",
        "unit",
        "state",
        "reason",
        "moves",
        "measured",
        "reconciled",
        "bias",
        "suspect",
    ],
    "parameters": ["name", "unit", "estimate", "sigma", "filtered"],
    "furnaces": ["furnace", "state", "header", "days_left"],
    "setpoints": ["name", "unit", "current", "optimum"],
    "moves": ["tag", "unit", "before", "target", "after", "outcome"],
}
FIGURES = ("profit", "optimum_profit", "move_gain", "move_gain_sigma", "chi_square", "chi_square_limit")
TEXTS = {
    "tag",
    "name",
    "furnace",
    "quantity",
    "unit",
    "state",
    "reason",
    "header",
    "outcome",
    "tag_unit",
    "stopped_by",
}
FLAGS = {"moves", "suspect"}
_NUMBERS = (
    {*FIGURES, *NEXT_MOVE, *(column for columns in TABLES.values() for column in columns)} - TEXTS - FLAGS
)


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """Give each known column its type, even in a table with no rows. A missing number is NaN."""
    return table.astype(
        {name: bool if name in FLAGS else float for name in table if name in _NUMBERS | FLAGS}
    )


def table_of(name: str, rows: Any = ()) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=TABLES[name])
    return typed(table).set_index(TABLES[name][0])


def move_of(rows: dict[str, dict[str, Any]] | None) -> pd.DataFrame | None:
    """Rebuild a next move's table from its JSON."""
    if rows is None:
        return None
    table = pd.DataFrame(
        list(rows.values()) or None, pd.Index(list(rows), name="name"), None if rows else NEXT_MOVE
    )
    return typed(table)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Cycle(Result):
    """The result of one online cycle.

    Its `status` is "ok", "doubtful", "overtaken", "unsteady", "stale", "bad_data", "settling" or "failed". Only
    "ok" may be acted on. With the verdict "do_not_act" there is no next move, and `moves` has only those that were
    sent. A figure is None, and a table empty, if the cycle did not get as far as that.

    Attributes
    ----------
    time : str
        The end of the window, in ISO 8601.
    id : int or None
        The cycle's number in the store.
    writing : str
        What became of the write: "off", "withheld", "unneeded", "pending", "written", "undone", "partial",
        "unknown" or "interrupted".
    reasons : tuple of str
        The reasons for the status and for the writing.
    currency : str
        The currency of the money, which is per hour.
    profit, optimum_profit : float or None
        The profit now, and at the optimum.
    move_gain, move_gain_sigma : float or None
        What the next move is expected to earn, and one sigma of that.
    chi_square, chi_square_limit : float or None
        The reconciliation's global test, and the most that passes it.
    meters : DataFrame
        A row for each tag: its `quantity` and `unit`, its `state` and `reason`, whether it `moves`, its `measured`
        and `reconciled` value, the `bias` (measured less reconciled), and whether it is a `suspect`.
    parameters : DataFrame
        A row for each estimated parameter, such as `F1.coke_thickness`: its `unit`, this cycle's `estimate` and
        `sigma`, and the `filtered` value that the optimiser got.
    furnaces : DataFrame
        A row for each furnace: its `state`, its `header` and the `days_left` of its run.
    setpoints : DataFrame
        A row for each set point: its `unit`, and its `current` and `optimum` value. These are reconciled values,
        not readings.
    moves : DataFrame
        A row for each controller, by its tag: the `unit`, its set point `before` and its `target`, the value that
        was read back `after` a write, and that write's `outcome`.
    next_move : DataFrame or None
        What to enter now, as in `Optimum`.
    """

    time: str
    id: int | None = None
    writing: str = "off"
    reasons: tuple[str, ...] = ()
    currency: str = ""
    profit: float | None = None
    optimum_profit: float | None = None
    move_gain: float | None = None
    move_gain_sigma: float | None = None
    chi_square: float | None = None
    chi_square_limit: float | None = None
    meters: pd.DataFrame = field(default_factory=lambda: table_of("meters"))
    parameters: pd.DataFrame = field(default_factory=lambda: table_of("parameters"))
    furnaces: pd.DataFrame = field(default_factory=lambda: table_of("furnaces"))
    setpoints: pd.DataFrame = field(default_factory=lambda: table_of("setpoints"))
    moves: pd.DataFrame = field(default_factory=lambda: table_of("moves"))
    next_move: pd.DataFrame | None = None
    _memory: dict[str, Any] = field(default_factory=dict)  # for the next cycle

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.verdict == "do_not_act":  # here, so that it holds too for a cycle that is overtaken later
            for name in ("next_move", "move_gain", "move_gain_sigma"):
                object.__setattr__(self, name, None)
            if self.writing in ("off", "withheld") and len(self.moves):
                object.__setattr__(self, "moves", table_of("moves"))

    def _notices(self) -> tuple[str, ...]:
        warnings = (*self.warnings, *self._notes)
        return notices_of(self.status, self.writing, self.reasons, warnings, self.suspects)

    @property
    def suspects(self) -> tuple[str, ...]:
        """The tags whose meters disagree with the rest."""
        return tuple(self.meters.index[self.meters["suspect"]])

    def summary(self) -> str:
        writing = "" if self.writing == "off" else f", {self.writing}"
        parts = [f"{self.time}: {self.status}{writing}. Verdict: {self.verdict.replace('_', ' ')}."]
        if self.profit is not None and self.optimum_profit is not None and self.verdict != "do_not_act":
            parts += [
                f"Profit {self.profit:,.0f} {self.currency}/h now, {self.optimum_profit:,.0f} at the optimum."
            ]
        if self.suspects:
            parts += [f"Suspects: {', '.join(self.suspects)}."]
        return " ".join([*parts, *self.reasons])


@dataclass(frozen=True)
class Inputs:
    """All that a cycle's result depends on, besides the configuration."""

    time: int  # microseconds
    data: Readings  # in the tags' units
    memory: dict[str, Any]  # left by the cycle before
    held: dict[str, float] = field(default_factory=dict)  # the controllers' set points, where they were read

    def packed(self) -> bytes:
        data = self.data
        signals = {
            tag: [np.diff(s.times, prepend=0).tolist(), plain(s.values.tolist()), s.reasons.tolist()]
            for tag, s in data.signals.items()
        }
        readings = {
            "source": data.source,
            "units": data.units,
            "is_utc": data.is_utc,
            "warnings": data.warnings,
        }
        content = {"time": self.time, "memory": self.memory, "held": self.held}
        return zlib.compress(json.dumps(content | {"readings": readings, "signals": signals}).encode())

    @classmethod
    def unpacked(cls, packed: bytes) -> "Inputs":
        content = json.loads(zlib.decompress(packed))
        signals = {
            tag: Signal(
                np.cumsum(steps, dtype=np.int64),
                np.array(values, float),
                np.array(reasons, object),
                np.zeros(len(steps), np.int32),
            )
            for tag, (steps, values, reasons) in content["signals"].items()
        }
        readings = content["readings"] | {"warnings": tuple(content["readings"]["warnings"])}
        return cls(content["time"], Readings(signals, **readings), content["memory"], content["held"])
