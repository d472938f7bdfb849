import os
import uuid

import pytest
import sqlalchemy as sa

from olefin.online import SimulatedPlant
from olefin.online.storage.database import url_of


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    """The location of an empty store."""
    if request.param == "sqlite":
        yield str(tmp_path / "runs.db")
        return
    if not (given := os.environ.get("OLEFIN_TEST_POSTGRES")):
        pytest.skip("OLEFIN_TEST_POSTGRES is not set")
    url, name = url_of(given), f"test_{uuid.uuid4().hex}"
    with sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE template0")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """A plant file, its simulated twin, and four steady hours of that twin's synthetic readings."""
    from tests.online.bench import START, STEP, plant_file  # not above: the store's tests need no OPC UA

    path = plant_file(tmp_path_factory.mktemp("recorded"))
    twin = SimulatedPlant(path, start=START, noise=0.1)
    return path, twin, twin.record("4 h", STEP)
