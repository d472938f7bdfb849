"""A cycle's verdict, and how it, its findings, its next move and its solves are kept."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from olefin.messages import Notice
from olefin.online import read_history
from olefin.online.records import Cycle, table_of
from olefin.online.storage import schema
from olefin.online.storage.database import MIGRATIONS, engine_of, url_of, version_of
from olefin.online.storage.store import LIVE, Store, StoreError
from olefin.results import Solve
from tests.online.test_commands import olefin
from tests.online.test_store import NAME, add
from tests.reports.moves import next_move

RELEASED = Path(__file__).parents[1] / "data/released/olefin.db"
ADVICE = {
    "next_move": next_move(),
    "move_gain": 120.0,
    "move_gain_sigma": 30.0,
    "reasons": (),
    "meters": table_of("meters"),
    "moves": table_of("moves", [["TC-1", "degC", 835.0, 838.7, None, ""]]),
    "warnings": (Notice("Routine.", "kinetics_accuracy"), Notice("Small.", "held", "F2.feed_flow")),
    "_solves": (Solve("optimisation", "IPOPT", "ok", 12, 0.25, "the first one stalled"),),
}


@pytest.mark.parametrize(
    ("changes", "verdict", "code", "has_moves"),
    [
        ({}, "act", "held", True),
        ({"writing": "written"}, "act", "held", True),
        ({"writing": "pending"}, "caution", "not_written", True),
        ({"writing": "withheld", "reasons": ("No permit.",)}, "caution", "not_written", True),
        ({"writing": "partial", "reasons": ("It failed.",)}, "do_not_act", "unsure_write", True),
        ({"writing": "unknown"}, "do_not_act", "unsure_write", True),
        ({"writing": "interrupted"}, "do_not_act", "unsure_write", True),
        ({"status": "settling"}, "do_not_act", "no_answer", False),
        ({"status": "overtaken", "reasons": ("Shifted.",)}, "do_not_act", "doubt", False),
        ({"status": "doubtful", "reasons": (Notice("Stale.", "left_out"),)}, "do_not_act", "left_out", False),
        ({"warnings": (Notice("In wt%?", "wrong_unit"),)}, "do_not_act", "wrong_unit", False),
    ],
)
def test_a_cycle_that_must_not_be_acted_on_has_no_next_move(changes, verdict, code, has_moves):
    cycle = replace(Cycle(time="", **ADVICE), **changes)
    assert (cycle.verdict, cycle.findings[0].code, len(cycle.moves)) == (verdict, code, has_moves)
    answer = cycle.to_dict()
    assert {answer[key] is None for key in ("next_move", "move_gain", "move_gain_sigma")} == {
        verdict == "do_not_act"
    }
    assert set(cycle.reasons) <= {finding.message for finding in cycle.findings}


def test_advice_comes_back_as_it_was_stored(store):
    stale = {"status": "doubtful", "reasons": (Notice("Stale.", "left_out", "T"),)}
    with Store(store, create=True) as kept:
        changes = [stale, {"next_move": next_move().iloc[:0]}, {}]
        cycles = [add(kept, hour, **ADVICE | own) for hour, own in enumerate(changes)]
        loaded = [kept.load(cycle.id)[0] for cycle in cycles]
    assert [cycle.to_json() for cycle in loaded] == [cycle.to_json() for cycle in cycles]
    pd.testing.assert_frame_equal(loaded[2].next_move, next_move())
    assert list(loaded[1].next_move) == list(next_move())

    history = read_history(store)
    assert history.cycles["verdict"].tolist() == ["do_not_act", "act", "act"]
    assert (history.verdict, history.findings, history.solves) == (
        "act",
        cycles[2].findings,
        ADVICE["_solves"],
    )
    for listed, cycle in zip(json.loads(history.to_json())["cycles"], cycles, strict=True):
        for key in ("verdict", "findings", "next_move", "move_gain_sigma", "solves"):
            assert listed[key] == cycle.to_dict()[key]
    assert history.tables["next_move"]["target"].tolist() == [838.7, 26.19, 0.3]
    assert history.tables["findings"].loc[0, ["code", "subject"]].tolist() == ["left_out", "T"]
    assert read_history(store, end="1970-01-01T00:30").verdict == "do_not_act"
    assert read_history(store, start="2030-01-01").verdict == "caution"


def test_a_write_that_ends_badly_takes_the_stored_next_move_away(store):
    with Store(store, create=True) as kept:
        first = add(kept, 1, **ADVICE, writing="pending")
        kept.finish(replace(first, writing="unknown", reasons=("No answer.",)))
        add(kept, 2, **ADVICE, writing="pending")
        assert "CHECK THE SET POINTS" in kept.claim(NAME, LIVE)
        with kept.transaction() as connection:
            rows = connection.execute(
                sa.text("SELECT verdict, next_move, move_gain FROM olefin_cycles")
            ).all()
    assert rows == [("do_not_act", None, None)] * 2
    assert read_history(store).moves["target"].tolist() == [838.7] * 2  # what was sent stays on record


def released_in(store):
    """The release's own store, with its last cycle copied into each state that it has none of."""
    if "://" not in store:
        shutil.copy(RELEASED, store)
    old, engine = sa.MetaData(), engine_of(url_of(store))
    with engine_of(url_of(RELEASED)).connect() as source, engine.begin() as target:
        old.reflect(source)
        if "://" in store:
            config = Config(attributes={"connection": target})
            config.set_main_option("script_location", str(MIGRATIONS))
            command.upgrade(config, "0001")
            for table in (table for table in old.sorted_tables if table.name != schema.VERSION_TABLE):
                for row in source.execute(table.select()).mappings().all():
                    target.execute(table.insert(), dict(row))
        cycles = old.tables["olefin_cycles"]
        last = dict(source.execute(cycles.select().where(cycles.c.id == 4)).mappings().one())
        states = [
            {},
            {"writing": "partial"},
            {"writing": "withheld", "reasons": ["No."]},
            {"writing": "pending"},
            {},
        ]
        for k, own in enumerate(states, 5):
            target.execute(
                cycles.insert(),
                last | {"id": k, "time": last["time"].replace(second=k), "warnings": []} | own,
            )
        target.execute(
            old.tables["olefin_meters"].insert(), {"cycle": 9, "position": 0, "tag": "T", "suspect": True}
        )
    return [
        "caution",
        "do_not_act",
        "caution",
        "caution",
        "act",
        "do_not_act",
        "caution",
        "caution",
        "caution",
    ]


def test_the_released_store_is_read_as_it_is_and_migrated_by_a_writer(store):
    verdicts = released_in(store)

    def read():
        with Store(store) as kept, kept.transaction() as connection:
            cycles = [kept.load(k)[0] for k in range(1, 10)]
            version = version_of(connection)
        history = read_history(store)
        assert history.cycles["verdict"].tolist() == [cycle.verdict for cycle in cycles] == verdicts
        assert cycles[1].findings[0].message == "Moving: F2-FEED." and len(cycles[2].warnings) == 6
        return version, history.to_json(), [cycle.to_json() for cycle in cycles]

    before = read()
    with Store(store) as kept:
        kept.claim("another plant", LIVE)
        with kept.transaction() as connection:
            assert (
                list(connection.scalars(sa.text("SELECT verdict FROM olefin_cycles ORDER BY id"))) == verdicts
            )
    after = read()
    assert (before[0], after[0]) == ("0001", "0002") and before[1:] == after[1:]


def test_a_released_store_that_cannot_be_written_can_be_read(store):
    verdicts = released_in(store)

    def forbid(connection):  # a file's mode would not stop an administrator
        is_file = connection.dialect.name == "sqlite"
        connection.connection.cursor().execute(
            "PRAGMA query_only = 1" if is_file else "SET TRANSACTION READ ONLY"
        )

    sa.event.listen(sa.Engine, "begin", forbid)
    try:
        assert read_history(store).cycles["verdict"].tolist() == verdicts
        with pytest.raises(StoreError, match=r"read-?only"):
            Store(store, create=True)
    finally:
        sa.event.remove(sa.Engine, "begin", forbid)


def test_a_history_that_the_release_pickled_gets_verdicts():
    history = read_history(RELEASED, end="2026-12-24T19:45")
    del vars(history)["_advice"]
    vars(history)["cycles"] = history.cycles.drop(columns=["verdict", "move_gain_sigma"])
    again = pickle.loads(pickle.dumps(history))
    assert again.verdict == again.to_dict()["cycles"][1]["verdict"] == "do_not_act"


def test_strict_exits_with_4_on_the_latest_cycle(tmp_path):
    store = ["--store", tmp_path / "runs.db"]
    with Store(store[1], create=True) as kept:
        add(kept, 1, status="stale")
        add(kept, 2, writing="partial")
        add(kept, 3)
    olefin("history", *store, "--strict")
    olefin("history", *store, "--end", "1970-01-01T02:30")
    assert (
        olefin("history", *store, "--end", "1970-01-01T02:30", "--strict", "--json", code=4)["status"] == "ok"
    )
    olefin("history", *store, "--cycle", 2, "--strict", code=4)
    olefin("history", *store, "--cycle", 1, "--strict", code=3)
