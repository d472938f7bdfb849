"""Stored cycles as tables over time."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from olefin.errors import InputError, suggestion
from olefin.findings import Finding, findings_of, verdict_of
from olefin.messages import Notice
from olefin.online.records import FIGURES, TABLES, typed
from olefin.online.standing import notices_of
from olefin.online.storage.schema import configurations, cycles, details
from olefin.online.storage.store import Store, iso, moment, origin_in
from olefin.plant_data.exports.times import time_in
from olefin.results import NEXT_MOVE, Origin, Result, Solve, plain

_HEAD = ("plant", "mode", "status", "writing", "currency", *FIGURES)


class Advice(NamedTuple):
    """The parts of a cycle that do not fit in one row of a table."""

    findings: tuple[Finding, ...]
    next_move: dict[str, dict[str, Any]] | None = None
    solves: tuple[Solve, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class History(Result):
    """Stored cycles as tables over time, oldest first.

    The verdict, findings and solves are the latest cycle's. With no cycle, the verdict is "caution". In the JSON,
    each cycle has its own, and its next move.

    Attributes
    ----------
    cycles : DataFrame
        A row for each cycle: its id as `cycle`, its `time`, `plant` and `mode` ("live" or "replay"), and then these
        fields of `Cycle`: `status`, `verdict`, `writing`, `currency`, `profit`, `optimum_profit`, `move_gain`,
        `move_gain_sigma`, `chi_square`, `chi_square_limit`, `suspects` and `reasons`.
    meters, parameters, furnaces, setpoints, moves : DataFrame
        The rows of each cycle's table of that name in turn, with the columns `cycle` and `time` before them.
    """

    cycles: pd.DataFrame
    meters: pd.DataFrame
    parameters: pd.DataFrame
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
        """All six tables by name, and three more with each cycle's `findings`, `next_move` and `solves`."""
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
    """Read stored cycles. The store is only read, so a loop may be running on it.

    Parameters
    ----------
    store : str or path
        An SQLite file or a PostgreSQL URL.
    plant : str, optional
        The `name` of the plant whose cycles to take. By default those of all plants are taken.
    start, end : str, optional
        The earliest and the latest cycle, in ISO 8601. A time that states no zone is in the `data.timezone` of each
        cycle's plant file, or else in UTC. By default there is no limit.
    last : int, optional
        Take only the newest so many. By default all are taken.

    Returns
    -------
    History
        Those cycles, which may be none.

    Raises
    ------
    InputError
        If the store cannot be read or has no such plant, a time cannot be read, or `last` is under 1.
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


def _moment(text: str, zone: str | None) -> datetime:
    return moment(int(time_in(text, zone).as_unit("us").asm8.view(np.int64)))


def _within(
    store: Store, plant: str | None, start: str | None, end: str | None
) -> list[sa.ColumnElement[bool]]:
    """Make the SQL filter for a period, in each cycle's own plant's zone. Times without a zone count as written."""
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
