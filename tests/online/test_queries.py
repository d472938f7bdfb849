"""Readings from a query, on SQLite and on a real PostgreSQL. The `store` fixture is an empty database."""

import json
import sqlite3
import traceback
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

import olefin
from olefin import InputError
from olefin.online import Loop, replay
from olefin.online.connections import sources
from olefin.online.storage.database import url_of
from olefin.plant_data.opcua_answers import microseconds
from olefin.plant_data.sql import Database
from tests.online.bench import as_toml, free_url, plant_file

SELECT = "SELECT tag, time, value FROM samples WHERE time >= :start AND time <= :end"
SECRET = "s3cr@t/w0rd"


class Historian:
    def __init__(self, store, folder):
        self.engine = sa.create_engine(url_of(store), poolclass=sa.NullPool)
        self.is_file, self.path = "://" not in store, folder / "historian.toml"
        self.url = f"sqlite:///{Path(store).name}" if self.is_file else store

    def add(self, table, name="samples"):
        table.to_sql(name, self.engine, index=False, if_exists="append")

    def add_wide(self, table):
        self.add(table.rename_axis("time").melt(var_name="tag", ignore_index=False).reset_index())

    def file(self, query=SELECT, **keys):
        keys = {"format": 1, "url": self.url, "query": query} | keys
        self.path.write_text("".join(f"{key} = {as_toml(x)}\n" for key, x in keys.items()))
        return self.path

    def count(self):
        return len(pd.read_sql_table("samples", self.engine))


@pytest.fixture
def historian(store, tmp_path):
    return Historian(store, tmp_path)


def hours(count, start="2024-10-26T12:00Z"):
    return pd.DataFrame({"FI-101": np.arange(count) + 0.125}, pd.date_range(start, periods=count, freq="h"))


def test_a_query_gives_what_its_export_would(historian, write):
    times = [datetime(2024, 1, 5, 10, minute) for minute in (0, 1, 2, 0)]
    rows = {
        "tag": ["FI-101", "FI-101", "FI-101", '\'=TI, "1"'],
        "time": times,
        "value": [1.234, None, 1e-7, 835.0],
        "quality": ["Good", "Good", "Bad", "Good"],
        "area": "it's: 100%",
    }
    historian.add(pd.DataFrame(rows))
    historian.add(pd.DataFrame(rows).assign(area="other", value=0.0))
    query = (
        "-- a: b; c\nSELECT tag, time, value, quality FROM samples WHERE area = :area AND tag <> ' :x; %';"
    )
    path = historian.file(query, parameters={"area": "it's: 100%"})
    data = olefin.read_data(path, decimal="comma", separator="semicolon", timezone="America/Bahia")
    assert list(data.signals) == ["FI-101", '\'=TI, "1"'] and not data.warnings
    assert data.samples["FI-101"].tolist() == pytest.approx([1.234, np.nan, np.nan], nan_ok=True)
    assert list(data.signals["FI-101"].reasons) == ["no value", "quality Bad"]
    assert data.period[0].isoformat() == "2024-01-05T13:00:00+00:00"
    with pytest.raises(InputError, match="gave no samples"):  # as a part of the query, it would give all
        olefin.read_data(historian.file(query, parameters={"area": "x' OR 'a' = 'a"}))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo"])
@pytest.mark.parametrize("stored", ["with a zone", "local", "as text"])
def test_the_period_is_exact_however_times_are_stored(historian, stored, zone):
    table = hours(30)  # over the night in which Berlin's clocks go back
    if stored == "local":
        table = table.tz_convert(zone).tz_localize(None)
    elif stored == "as text" and historian.is_file:
        table.index = [time.isoformat() for time in table.tz_convert("Asia/Tokyo").index]
    elif historian.is_file:
        table.index = table.index.strftime("%Y-%m-%dT%H:%MZ")
    historian.add_wide(table)
    path = historian.file(start="2024-10-26T20:00Z", end="2024-10-27T08:00Z", timezone=zone)
    assert olefin.read_data(path).samples["FI-101"].tolist() == [k + 0.125 for k in range(8, 21)]
    path = historian.file(last="2 h", end="2024-10-27T08:00Z", timezone=zone)
    assert olefin.read_data(path).samples["FI-101"].tolist() == [18.125, 19.125, 20.125]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM samples",
        "SELECT * FROM samples; DELETE FROM samples",
        "WITH gone AS (DELETE FROM samples RETURNING *) SELECT * FROM gone",
        "WITH one AS (SELECT 1) DELETE FROM samples RETURNING tag, time, value",
        "SELECT * INTO copy FROM samples",
    ],
)
def test_a_query_changes_nothing(historian, query):
    historian.add_wide(hours(3))
    with pytest.raises(InputError, match=r"one SELECT|the query failed"):
        olefin.read_data(historian.file(query))
    with pytest.raises(InputError, match="the query failed"):  # the database refuses it too
        list(Database(historian.url, historian.path.parent, 10).rows(query, {}))
    assert historian.count() == 3 and sa.inspect(historian.engine).get_table_names() == ["samples"]


def test_a_function_cannot_write_and_a_slow_query_is_stopped(historian):
    historian.add_wide(hours(3))
    if not historian.is_file:
        with historian.engine.begin() as connection:
            connection.exec_driver_sql("CREATE SEQUENCE counter")  # which no rollback puts back
        with pytest.raises(InputError, match="read-only transaction"):
            olefin.read_data(historian.file("SELECT tag, time, nextval('counter') AS value FROM samples"))
        cast = "SELECT tag, time, value FROM samples WHERE time >= :start::timestamp"
        assert len(olefin.read_data(historian.file(cast)).samples) == 3
    endless = "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n) SELECT max(k) FROM n"
    with pytest.raises(InputError, match="timeout"):
        olefin.read_data(historian.file(endless, timeout="0.1 s"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"query": "SELECT * FROM nowhere"}, "the query failed: .*nowhere"),
        ({"query": SELECT + " AND tag = :tga", "parameters": {"tag": "A"}}, ":tga has no value"),
        ({"parameters": {"tag": "A"}}, "the query has no :tag"),
        ({"strat": "2024-01-05"}, "did you mean 'start'"),
        ({"start": "yesterday"}, "start: 'yesterday' is not a time"),
        ({"start": "2024-01-05", "last": "1 h"}, "not both"),
        ({"start": "2030-01-01T00:00Z"}, "no samples from 2030"),
        ({"format": 2}, "needs a newer olefin"),
        ({"url": "sqlite:///absent.db"}, "there is no file"),
        ({"url": "nonsense://"}, "driver cannot be loaded"),
    ],
)
def test_a_mistake_is_placed(tmp_path, keys, words):
    historian = Historian(str(tmp_path / "plant.db"), tmp_path)
    historian.add_wide(hours(3))
    with pytest.raises(InputError, match=f"historian.toml.*{words}"):
        olefin.read_data(historian.file(**keys))
    assert not (tmp_path / "absent.db").exists()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://reader:s3cr%40t%2Fw0rd@{}/plant",
        "postgresql://reader:s3cr@t/w0rd@{}/plant",
        "postgresql://reader@{}/plant?password=s3cr%40t%2Fw0rd&sslmode=s3cr%40t%2Fw0rd",
        "postgresql://reader@{}/plant?sslmode=s3cr%40t%2Fw0rd",  # the driver repeats this one
        "postgresql:reader:s3cr@t/w0rd",
        ["s3cr@t/w0rd"],
    ],
)
def test_no_message_holds_a_password(tmp_path, monkeypatch, url):
    monkeypatch.setenv("OLEFIN_SQL_PASSWORD", SECRET)
    url = url.format(free_url("")) if isinstance(url, str) else url
    with pytest.raises(InputError) as caught:
        olefin.read_data(Historian(str(tmp_path / "a.db"), tmp_path).file(url=url))
    told = "".join(traceback.format_exception(caught.value))
    assert "s3cr" not in told and "w0rd" not in told


@pytest.mark.slow
def test_a_loop_follows_a_query_and_outlasts_the_database(historian, recorded, tmp_path, monkeypatch):
    table, path = recorded[2], plant_file(tmp_path, {"online.clock": "computer"})
    monkeypatch.setenv("OLEFIN_SQL_PASSWORD", SECRET)
    historian.add_wide(table)
    query, runs = historian.file(timezone="UTC"), tmp_path / "kept.db"
    expected = replay(path, table).cycles.set_index("time")

    def at(time):
        monkeypatch.setattr(sources, "computer_time", lambda: microseconds(datetime.fromisoformat(time)))
        return loop.step()

    def rename(old, new):
        with historian.engine.begin() as connection:
            connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

    with Loop(path, runs, query) as loop:
        first = at("2024-01-05T02:00:10Z")
        rename("samples", "away")
        lost = at("2024-01-05T03:00:10Z")
        rename("away", "samples")
        back = at("2024-01-05T04:00:10Z")
    assert [first.status, lost.status, back.status] == ["ok", "stale", "ok"]
    assert "the query failed" in " ".join(lost.warnings)
    for cycle in (first, back):
        assert cycle.chi_square == pytest.approx(expected.loc[cycle.time, "chi_square"], rel=1e-4)
    with closing(sqlite3.connect(runs)) as kept:
        stored = "".join(kept.iterdump()) + json.dumps(lost.to_dict())
    assert SECRET not in stored and historian.url not in stored
