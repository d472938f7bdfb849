"""Stored cycles as tables over time, and running one of them again."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from olefin.errors import InputError, suggestion
from olefin.findings import Finding, findings_of, verdict_of
from olefin.messages import Notice
from olefin.online.records import FIGURES, TABLES, Cycle, typed
from olefin.online.standing import notices_of
from olefin.online.storage.schema import configurations, cycles, details
from olefin.online.storage.store import Store, iso, moment, origin_in
from olefin.plant_data.exports.times import time_in
from olefin.results import NEXT_MOVE, Origin, Result, Solve, plain

if TYPE_CHECKING:
    from olefin.flowsheets.registry import UnitTypes

_HEAD = ("plant", "mode", "status", "writing", "currency", *FIGURES)
_SAME = 1e-4  # relative; a solve from another start ends within its tolerance of the first


class Advice(NamedTuple):
    """What a cycle has that fits no cell of a table."""

    findings: tuple[Finding, ...]
    next_move: dict[str, dict[str, Any]] | None = None
    solves: tuple[Solve, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class History(Result):
    """Each table but `cycles` has a cycle's rows in turn, with its id and time before them.

    The verdict, findings and solves are the latest cycle's. The JSON has each cycle's own, and its next move.
    """

    cycles: pd.DataFrame  # status, verdict, writing, profits, chi-square, suspects and reasons
    meters: pd.DataFrame  # each tag's state, reading and bias
    parameters: pd.DataFrame  # such as F1.heat_transfer_factor and F1.coke_thickness
    furnaces: pd.DataFrame
    setpoints: pd.DataFrame
    moves: pd.DataFrame
    _advice: tuple[Advice, ...] = ()  # of each cycle

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_advice" not in state:  # an older release's, which has each cycle's reasons but not its warnings
            advice = tuple(
                Advice(findings_of(notices_of(c.status, c.writing, _some(c.reasons), (), _some(c.suspects))))
                for c in self.cycles.itertuples()
            )
            table = self.cycles.assign(
                verdict=[verdict_of(own.findings) for own in advice], move_gain_sigma=np.nan
            )
            vars(self).update(cycles=table, _advice=advice)

    def _notices(self) -> tuple[str, ...]:
        if not self._advice:
            return (Notice("There is no cycle to act on.", "no_cycles"), *super()._notices())
        latest = (finding.as_notice() for finding in self._advice[-1].findings)
        return tuple(dict.fromkeys((*latest, *super()._notices())))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables above, and each cycle's `findings`, `next_move` and `solves`."""
        rows: dict[str, list[Any]] = {"findings": [], "next_move": [], "solves": []}
        for cycle, time, own in zip(self.cycles["cycle"], self.cycles["time"], self._advice, strict=True):
            rows["findings"] += [(cycle, time, *finding) for finding in own.findings]
            rows["solves"] += [(cycle, time, *solve) for solve in own.solves]
            for name, move in (own.next_move or {}).items():
                rows["next_move"].append((cycle, time, name, *map(move.get, NEXT_MOVE)))
        columns = {"findings": Finding._fields, "next_move": ("name", *NEXT_MOVE), "solves": Solve._fields}
        return {name: getattr(self, name) for name in ("cycles", *TABLES)} | {
            name: typed(pd.DataFrame(own, columns=["cycle", "time", *columns[name]]))
            for name, own in rows.items()
        }

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for cycle, advice in zip(content["cycles"], self._advice, strict=True):
            cycle |= plain(advice._asdict())
        return content

    def summary(self) -> str:
        if self.cycles.empty:
            return "No cycles."
        counts = ", ".join(f"{n} {status}" for status, n in Counter(self.cycles["status"]).most_common())
        times, written = self.cycles["time"], (self.cycles["writing"] == "written").sum()
        return f"Cycles from {times.iloc[0]} to {times.iloc[-1]}: {counts}. Written: {written}."


def read_history(
    store: str | os.PathLike[str],
    plant: str | None = None,
    start: str | None = None,
    end: str | None = None,
    last: int | None = None,
) -> History:
    """The cycles from `start` to `end`, or the `last` so many of them.

    A time that states no zone is in the `data.timezone` of each cycle's plant file, or else in UTC.
    """
    if last is not None and not 0 < last < 2**31:
        raise InputError(f"last must be 1 or more, not {last}")
    with Store(store) as kept:
        if plant is not None:
            with kept.transaction() as connection:
                names = list(connection.scalars(sa.select(cycles.c.plant).distinct()))
            if plant not in names:
                raise InputError(f"{kept.name}: there is no plant '{plant}'{suggestion(plant, names)}")
        return history_of(kept, plant=plant, last=last, filters=_within(kept, plant, start, end))


def history_of(
    store: Store,
    plant: str | None = None,
    mode: str | None = None,
    start: int | None = None,
    end: int | None = None,
    last: int | None = None,
    filters: Sequence[sa.ColumnElement[bool]] = (),
) -> History:
    wanted = [
        cycles.c[key] == value for key, value in (("plant", plant), ("mode", mode)) if value is not None
    ]
    wanted += [] if start is None else [cycles.c.time >= moment(start)]
    wanted += [] if end is None else [cycles.c.time <= moment(end)]
    columns = store.columns(
        "id", "time", "is_utc", "reasons", "warnings", "configuration", *Advice._fields, *_HEAD
    )
    chosen = (
        sa.select(*columns)
        .where(*wanted, *filters)
        .order_by(cycles.c.time.desc(), cycles.c.id.desc())
        .limit(last)
    )
    part, tables = chosen.subquery(), {}
    with store.transaction() as connection:
        rows = connection.execute(chosen).all()[::-1]
        times = {row.id: iso(row.time, row.is_utc) for row in rows}
        for name, table in details.items():
            query = sa.select(table.c.cycle, *(table.c[column] for column in TABLES[name]))
            query = query.join(part, part.c.id == table.c.cycle).order_by(
                part.c.time, part.c.id, table.c.position
            )
            found = pd.DataFrame(map(tuple, connection.execute(query)), columns=["cycle", *TABLES[name]])
            found.insert(1, "time", found["cycle"].map(times))
            tables[name] = typed(found)
        origins = []
        for name, key in {row.plant: row.configuration for row in rows}.items():  # each plant's newest
            query = sa.select(configurations.c.content).where(configurations.c.digest == key)
            origins.append(origin_in(name, connection.execute(query).scalar_one()))
    suspects = tables["meters"][tables["meters"]["suspect"]].groupby("cycle")["tag"].agg(list)
    advice = tuple(_advice_in(row, suspects.get(row.id, ())) for row in rows)
    listed = [
        [
            r.id,
            times[r.id],
            *(getattr(r, name) for name in _HEAD),
            ", ".join(suspects.get(r.id, ())),
            " ".join(r.reasons),
        ]
        for r in rows
    ]
    table = typed(pd.DataFrame(listed, columns=["cycle", "time", *_HEAD, "suspects", "reasons"]))
    table.insert(table.columns.get_loc("status") + 1, "verdict", [verdict_of(own.findings) for own in advice])
    notes = tuple(dict.fromkeys(note for origin in origins for note in origin.notes))
    origin, solves = Origin(", ".join(o.plant for o in origins), notes), advice[-1].solves if advice else ()
    if len(origins) == 1:
        origin = origins[0]
    return History(cycles=table, **tables, _advice=advice, _origin=origin, _solves=solves)


def _advice_in(row: Any, suspects: Sequence[str]) -> Advice:
    if row.findings is None:  # stored by an older release
        return Advice(findings_of(notices_of(row.status, row.writing, row.reasons, row.warnings, suspects)))
    findings = tuple(Finding(**own) for own in row.findings)
    return Advice(findings, row.next_move, tuple(Solve(**own) for own in row.solves))


def _some(text: str) -> list[str]:
    return [text] if text else []


def rerun(
    store: str | os.PathLike[str], cycle: int, unit_types: "UnitTypes" = None, *, solver: str = "auto"
) -> Cycle:
    """Work a stored cycle out again from its stored inputs and configuration. Nothing is written or stored.

    A warning says where the answer differs from the stored one. `unit_types` are as for `load_plant`, and
    their source must be the one that the cycle ran with. `solver` is as for `optimize`.
    """
    from olefin.online.cycle import run_cycle
    from olefin.online.models import model_of
    from olefin.online.unconfirmed import reviewed
    from olefin.solvers.choice import check_solver, using

    solver = check_solver(solver)
    with Store(store) as kept:
        stored, inputs, content = kept.load(cycle)
    configuration = model_of(content, unit_types)
    with using(solver):
        again = replace(run_cycle(configuration, inputs), id=cycle, _origin=stored._origin)
    if stored.status == "overtaken" and again.status == "ok":  # by readings that came after its inputs
        again = replace(again, status=stored.status, reasons=stored.reasons)
    elif stored.writing != "off":
        again = reviewed(again, inputs.held, configuration.settings.controllers)
    # What became of its write cannot be worked out again, and still stands against acting on it.
    warnings = [finding.as_notice() for finding in stored.findings if finding.code == "unsure_write"]
    if differences := _differences(stored, again):
        warnings.append(
            Notice(f"This differs from the stored cycle in: {', '.join(differences)}.", "rerun_differs")
        )
    return replace(again, warnings=(*warnings, *again.warnings))


def _differences(stored: Cycle, again: Cycle) -> list[str]:
    found = [name for name in ("status", "suspects") if getattr(stored, name) != getattr(again, name)]
    numbers = {
        "profit": lambda c: [c.profit, c.optimum_profit],
        "setpoints": lambda c: c.setpoints["optimum"],
        "moves": lambda c: c.moves["target"],
    }
    if stored.next_move is not None:  # an older release stored none
        numbers["next move"] = lambda c: () if c.next_move is None else c.next_move["target"]
    for name, of in numbers.items():
        then, now = (np.array(of(c), float) for c in (stored, again))
        if then.shape != now.shape or not np.allclose(then, now, _SAME, _SAME, equal_nan=True):
            found.append(name)
    return found


def _moment(text: str, zone: str | None) -> datetime:
    return moment(int(time_in(text, zone).as_unit("us").asm8.view(np.int64)))


def _within(
    store: Store, plant: str | None, start: str | None, end: str | None
) -> list[sa.ColumnElement[bool]]:
    """Each cycle is judged in the zone of its own plant file. One whose times have no zone is taken as written."""
    if start is None and end is None:
        return []
    used = sa.select(cycles.c.configuration).where(sa.true() if plant is None else cycles.c.plant == plant)
    query = sa.select(configurations.c.digest, configurations.c.content).where(
        configurations.c.digest.in_(used)
    )
    zones = defaultdict(list)
    with store.transaction() as connection:
        for key, content in connection.execute(query):
            zones[content["description"].get("data", {}).get("timezone")].append(key)

    def between(zone: str | None) -> sa.ColumnElement[bool]:
        after = sa.true() if start is None else cycles.c.time >= _moment(start, zone)
        return after if end is None else after & (cycles.c.time <= _moment(end, zone))

    zoned = (
        cycles.c.is_utc & cycles.c.configuration.in_(keys) & between(zone) for zone, keys in zones.items()
    )
    return [sa.or_(~cycles.c.is_utc & between(None), *zoned)]
