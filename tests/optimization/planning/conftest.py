import pytest

import olefin
from tests.flowsheets.plants import toy_plant
from tests.optimization.planning.toy import CHANGES, HEADERS, READINGS


@pytest.fixture(scope="session")
def toy():
    return toy_plant(HEADERS, CHANGES)


@pytest.fixture(scope="session")
def toy_state(toy):
    return olefin.reconcile(toy, READINGS)


@pytest.fixture(scope="session")
def toy_best(toy, toy_state):
    return olefin.optimize(toy, toy_state)
