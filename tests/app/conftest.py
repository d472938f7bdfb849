import os

import pytest

from tests.app.serving import Visitor, browsing, serving
from tests.reports.browser import find_chromium


@pytest.fixture(scope="session")
def workbench(tmp_path_factory):
    """One server for all. Each test keeps to a subfolder of its own."""
    with serving(tmp_path_factory.mktemp("workbench"), "--upload-limit", "1") as served:
        yield served


@pytest.fixture(scope="session")
def viewers(workbench):
    with serving(workbench.root, "--read-only", "--proxy-url", "https://olefin.example/cracker/") as served:
        yield served


@pytest.fixture(scope="module")  # a Playwright that stayed open would hold the event loop against other tests
def chromium():
    if find_chromium() is None and not os.environ.get("OLEFIN_TEST_BROWSER"):
        pytest.skip("there is no chromium on PATH")
    with browsing() as browser:
        yield browser


@pytest.fixture
def visit(chromium, workbench):
    """Opens a plant's screen in a browser of its own. Any fault, in the page or the server, fails the test."""
    visitor, logged = Visitor(chromium), len(workbench.log.read_text())
    yield lambda plant="", screen="", server=workbench: visitor(server, plant, screen)
    faults = list(visitor.faults)
    visitor.close()
    assert faults == []
    assert "Traceback" not in workbench.log.read_text()[logged:]
