import ctypes
import json
import os
import socket
import sqlite3
import struct
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from olefin import InputError
from olefin.online import read_history
from olefin.online.records import Cycle, Inputs, table_of
from olefin.online.storage import database, schema
from olefin.online.storage.store import LIVE, Store, StoreError
from olefin.plant_data.loading import as_readings

HOUR, NAME = 3600 * 10**6, "'; DROP TABLE olefin_cycles; -- Ünïcode"


def add(store, hour, plant=NAME, **changes):
    times = pd.date_range("1970-01-01", periods=3, freq="min", tz="UTC")
    inputs = Inputs(
        hour * HOUR, as_readings(pd.DataFrame({"A": [0.1, "I/O Timeout", 1 / 3]}, times)), {"k": hour}
    )
    meters = [[f"=T{k}", "q", "t/h", "good", "", False, 1 / 3, np.nan, 0.5, k == 1] for k in range(30)]
    cycle = Cycle(
        time=inputs.data.timestamp(inputs.time).isoformat(),
        profit=hour + 0.1,
        reasons=("a \0 reason",),
        meters=table_of("meters", meters),
        moves=table_of("moves", [["T", "degC", 835.0, 836.0, None, ""]]),
        _memory={"moved": hour},
    )
    return store.add(plant, LIVE, {"description": {"z": 1, "a": 2}}, inputs, replace(cycle, **changes))


def test_a_cycle_comes_back_as_it_was_stored(store):
    with Store(store, create=True) as kept:
        cycle = add(kept, 5)
    with Store(store) as kept:
        again, inputs, content = kept.load(cycle.id)
        assert kept.latest(NAME, LIVE) == (5 * HOUR, {"moved": 5}, content)
    assert again.to_json() == cycle.to_json()
    assert list(content["description"]) == ["z", "a"]  # the order of the furnaces matters
    signal = inputs.data.signals["A"]
    assert (signal.values[2], signal.reasons.tolist(), signal.times[2]) == (
        1 / 3,
        ["I/O Timeout"],
        120 * 10**6,
    )


def test_no_statement_needs_a_recent_sqlite(tmp_path, monkeypatch):
    """RETURNING came with 3.35, and SQLAlchemy leaves it out where it can for an older one."""
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 26, 0))
    with Store(tmp_path / "runs.db", create=True) as kept:
        statements = []
        sa.event.listen(kept._engine, "before_cursor_execute", lambda *given: statements.append(given[2]))
        assert [add(kept, hour).id for hour in (4, 9)] == [1, 2]
        assert kept.load(2)[0].profit == 9.1
    assert statements and not any("RETURNING" in statement for statement in statements)


def test_the_history_is_filtered_and_in_order(store):
    with Store(store, create=True) as kept:
        assert read_history(store).summary() == "No cycles."
        for hour, plant in [(3, NAME), (1, NAME), (2, "other"), (4, NAME)]:
            add(kept, hour, plant)
    assert read_history(store).cycles["profit"].tolist() == [1.1, 2.1, 3.1, 4.1]
    found = read_history(store, NAME, end="1970-01-01T05:00+02:00", last=5)
    assert found.cycles[["profit", "suspects"]].values.tolist() == [[1.1, "=T1"], [3.1, "=T1"]]
    assert found.meters["time"].unique().tolist() == [
        "1970-01-01T01:00:00+00:00",
        "1970-01-01T03:00:00+00:00",
    ]
    assert len(json.loads(read_history(store, last=1).to_json())["meters"]) == 30
    with pytest.raises(InputError, match="did you mean 'other'"):
        read_history(store, "othre")


def test_a_cycle_is_stored_wholly_and_once(store):
    with Store(store, create=True) as kept:
        add(kept, 1)
        with pytest.raises(StoreError, match=r"(?i)unique"):
            add(kept, 1)
        with pytest.raises(ValueError, match="zip"):  # in the last table to be written
            add(kept, 2, moves=pd.DataFrame({"unit": ["K"]}))
    assert (len(read_history(store).cycles), len(read_history(store).meters)) == (1, 30)


def test_the_migrations_give_the_present_schema_and_a_newer_one_is_refused(store):
    with Store(store, create=True) as kept, kept.transaction(writes=True) as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.VERSION
        connection.execute(sa.text("UPDATE olefin_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="schema 9999 needs a newer olefin"):
        Store(store)


def test_one_loop_at_a_time_holds_a_plant(store):
    with Store(store, create=True) as second:
        with Store(store) as first, Store(store) as third:
            first.claim(NAME, LIVE)
            third.claim("other", LIVE)
            with pytest.raises(StoreError, match="another loop"):
                second.claim(NAME, LIVE)
        second.claim(NAME, LIVE)


@pytest.mark.parametrize("store", ["postgresql"], indirect=True)
def test_a_lock_that_was_lost_with_its_connection_is_noticed(store):
    with Store(store, create=True) as first, Store(store) as second:
        first.claim(NAME, LIVE)
        holder = first._lock._connection.scalar(sa.select(sa.func.pg_backend_pid()))
        with second.transaction() as connection:
            connection.execute(sa.select(sa.func.pg_terminate_backend(holder, 5000)))
        second.claim(NAME, LIVE)
        with pytest.raises(StoreError, match="another loop"):
            first.claim(NAME, LIVE)


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's socket options")


def socket_of(connection):
    return socket.socket(fileno=os.dup(connection.connection.driver_connection.fileno()))


def deafen(own):
    """From now on this socket drops every packet unanswered, as a computer with no power does."""
    attach_filter, drop_all = 26, ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
    own.setsockopt(socket.SOL_SOCKET, attach_filter, struct.pack("HP", 1, ctypes.addressof(drop_all)))


@linux_only
@pytest.mark.parametrize("store", ["postgresql"], indirect=True)
def test_both_ends_of_the_lock_give_up_a_silent_peer_after_a_minute(store):
    names = ("keepalives_idle", "keepalives_interval", "keepalives_count", "user_timeout")
    options = (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT, socket.TCP_USER_TIMEOUT)
    with Store(store, create=True) as kept:
        kept.claim(NAME, LIVE)
        lock = kept._lock._connection
        of_server = [int(lock.exec_driver_sql(f"SHOW tcp_{name}").scalar()) for name in names]
        with socket_of(lock) as own:
            of_client = [own.getsockopt(socket.IPPROTO_TCP, option) for option in options]
            assert own.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    assert of_server == of_client == [30, 10, 3, 60_000]
    with (
        Store(f"{store}?keepalives_idle=7") as kept,
        kept.transaction() as connection,
        socket_of(connection) as own,
    ):
        assert own.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 7


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("store", ["postgresql"], indirect=True)
def test_a_dead_computer_loses_its_lock_and_an_idle_one_keeps_it(store, monkeypatch):
    monkeypatch.setattr(database, "_KEEPALIVES", {"idle": 1, "interval": 1, "count": 1})
    with Store(store, create=True) as dead, Store(store) as idle, Store(store) as standby:
        idle.claim("other", LIVE)
        dead.claim(NAME, LIVE)
        with socket_of(dead._lock._connection) as own:
            own.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 0)  # or it would say goodbye
            deafen(own)
        for _ in range(100):
            with suppress(StoreError):
                standby.claim(NAME, LIVE)
                break
            time.sleep(0.3)
        standby.claim(NAME, LIVE)
        # Had it only been cut off, it would learn of its loss, and not wait for ever.
        with pytest.raises(StoreError, match="another loop"):
            dead.claim(NAME, LIVE)
        with Store(store) as third, pytest.raises(StoreError, match="another loop"):
            third.claim("other", LIVE)


def keep_adding(location):
    with Store(location, create=True) as kept:
        kept.claim(NAME, LIVE)
        for hour in range(1, 2000):
            add(kept, hour, writing="pending")
            print(hour, flush=True)


def test_a_killed_process_leaves_whole_cycles_and_no_lock(store):
    code = "import sys; from tests.online.test_store import keep_adding; keep_adding(sys.argv[1])"
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", code, store], cwd=root, stdout=subprocess.PIPE) as child:
        assert [child.stdout.readline().strip() for _ in range(3)] == [b"1", b"2", b"3"]
        with Store(store) as kept, pytest.raises(StoreError, match="another loop"):
            kept.claim(NAME, LIVE)
        child.kill()
    time.sleep(0.2)  # PostgreSQL notices the closed socket a moment later
    with Store(store) as kept:
        kept.claim(NAME, LIVE)
    found = read_history(store)
    assert found.cycles["profit"].tolist() == pytest.approx(np.arange(len(found.cycles)) + 1.1)
    assert (
        found.meters.groupby("cycle").size().tolist() == [30] * len(found.cycles) == [30] * len(found.moves)
    )
    assert (found.cycles["writing"].iloc[-1], found.verdict) == ("interrupted", "do_not_act")


def test_what_is_no_store_gets_a_message(tmp_path):
    with pytest.raises(InputError, match="no such store"):
        read_history(tmp_path / "none.db")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a.db").write_text("time,FI-101\n" * 100)
    with pytest.raises(InputError, match="not a database"):
        read_history(tmp_path / "a.db")
    with pytest.raises(InputError, match="must be a file, or a URL") as refusal:
        read_history("mysql://me:hidden@/x")
    assert "hidden" not in str(refusal.value)


@pytest.mark.parametrize("store", ["postgresql"], indirect=True)
def test_a_password_stays_out_of_messages(store):
    url = sa.make_url(store).set(password="hidden", database="absent").render_as_string(hide_password=False)
    with pytest.raises(InputError, match="absent") as refusal:
        read_history(url)
    assert "hidden" not in str(refusal.value)
