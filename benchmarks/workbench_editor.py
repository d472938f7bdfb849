"""How long the flowsheet screen takes to open a network, and from an edit to its showing."""

import statistics
import time
from functools import partial

from tests.app.flowsheet.drawing import Board
from tests.app.serving import Visitor, settled
from tests.estimation.networks import random_network, saved

REPEATS = 3
NETWORKS = {"30 streams": (30, 12), "300 streams": (300, 12), "300 far-reaching streams": (300, 10**6)}
_PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def _seconds(page, act):
    """Until the answer is drawn and painted."""
    start = time.perf_counter()
    act()
    settled(page)
    page.evaluate(_PAINTED)
    return time.perf_counter() - start


def _of_network(server, visit, streams, reach):
    (folder := server.root / f"editor_{streams}_{reach}").mkdir()
    file = saved(random_network(streams, reach=reach), folder).relative_to(server.root).as_posix()
    start = time.perf_counter()
    page = visit(server, file, "flowsheet")
    page.wait_for_selector("#flowsheet .box", state="attached")
    page.evaluate(_PAINTED)
    found, board = {"open": time.perf_counter() - start}, Board(page)
    names = [lines[0] for lines in board.labels().values()]
    times = {"value": [], "remove": [], "undo": []}
    for number, name in enumerate(names[:: len(names) // REPEATS][:REPEATS]):
        board.screen.get_by_label("Find").fill(name)
        page.keyboard.press("Enter")
        settled(page)
        board.panel.get_by_label("measured", exact=True).fill(text := f"77.{number + 1}")
        times["value"].append(_seconds(page, partial(page.keyboard.press, "Enter")))
        assert board.labels()[f"stream:{name}"] == [name, text]
        board.screen.locator(".canvas").focus()
        for step, key, count in (("remove", "Delete", len(names) - 1), ("undo", "Control+z", len(names))):
            times[step].append(_seconds(page, partial(page.keyboard.press, key)))
            assert len(board.labels()) == count
    return found | {step: statistics.median(own) for step, own in times.items()}


def measure(server, browser):
    """Seconds for each step, by network."""
    visit, found = Visitor(browser), {}
    for title, (streams, reach) in NETWORKS.items():
        found[title] = _of_network(server, visit, streams, reach)
        visit.close()
    assert not visit.faults, visit.faults
    return found


def lines_of(found):
    small = found["30 streams"]["remove"]
    for title, own in found.items():
        yield (
            f"{title}: opens in {own['open']:.2f} s; a value shows in {own['value']:.2f} s, a removal in "
            f"{own['remove']:.2f} s ({own['remove'] / small:.1f} times that of 30), an undo in {own['undo']:.2f} s"
        )
