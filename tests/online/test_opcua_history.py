"""A real OPC UA server on loopback that keeps a history, and gives it five values at a time."""

from contextlib import closing

import numpy as np
import pytest
from asyncua import ua

from olefin.online.configuration import Configuration
from olefin.online.connections import sources
from olefin.plant_data import opcua_history
from tests.online.bench import STEP, Bench, plant_file

pytestmark = pytest.mark.slow


class Historian(Bench):
    def __init__(self, path):
        super().__init__(path, noise=0.1)
        server, self.requests = self.server._server, []
        self.manager = server.iserver.history_manager
        self.manager.storage.max_history_data_response_size = 5
        for node in self.server._tags.values():
            self.post(self.manager.storage.new_historized_node(node, None))
            self.post(server.write_attribute_value(node, ua.DataValue(True), ua.AttributeIds.Historizing))
        answer = self.manager.read_history

        async def counted(request):
            self.requests.append(request)
            return await answer(request)

        self.manager.read_history = counted

    def post(self, task):
        return self.server._loop.post(task)

    def run(self, steps, unarchived=()):
        for _ in range(steps):
            self.server.advance(STEP)
            for name, node in self.server._tags.items():
                if name not in unarchived:
                    value = self.server._server.read_attribute_value(node)
                    self.post(self.manager.storage.save_node_value(node, value))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    path = plant_file(tmp_path_factory.mktemp("history"), {"tags.F1-C2H4.checks": {"stepped": True}})
    with Historian(path) as bench:
        bench.configuration = Configuration.read(path)
        yield bench


def source_of(bench):
    bench.requests.clear()
    return closing(sources.ServerSource(bench.configuration, bench.path.parent))


def test_a_loop_advises_at_its_first_look(bench):
    bench.run(24)
    cycle = bench.connect(write=False).loop.step()
    assert cycle.status == "ok" and cycle.time == bench.plant.time.isoformat()
    archived = bench.manager.storage._datachanges[bench.server._tags["ETHANE"]]
    values = np.array([found.Value.Value for found in archived[-13:]])
    assert cycle.meters.loc["ETHANE", "measured"] == pytest.approx((values[1:] + values[:-1]).mean() / 2)
    pages = [r for r in bench.requests if r.NodesToRead[0].NodeId == bench.server._tags["ETHANE"]]
    assert [bool(r.NodesToRead[0].ContinuationPoint) for r in pages] == [False, True, True, True, True]


def test_a_gap_is_filled_with_each_status_and_a_value_that_stood_still(bench):
    bench.run(1)
    with source_of(bench) as source:
        start = source.poll()
        bench.plant.inject("F1-C2H4", "frozen")
        bench.plant.inject("PROPANE", "bad")
        bench.run(1, unarchived=["F1-C2H4", "F2-DP"])
        bench.plant.inject("PROPANE", None)
        bench.run(11, unarchived=["F1-C2H4", "F2-DP"])
        source.poll()
        bench.plant.inject("F1-C2H4", None)
        gap = {tag: s.take(s.times > start) for tag, s in source.readings().signals.items()}
    assert [len(gap[tag]) for tag in ("ETHANE", "PROPANE", "F1-C2H4", "F2-DP")] == [12, 12, 12, 1]
    assert list(gap["PROPANE"].reasons) == ["BadSensorFailure"] and gap["PROPANE"].is_bad[0]
    assert np.ptp(gap["F1-C2H4"].values) == 0


def test_pages_that_never_end_are_given_up_and_released(bench, monkeypatch):
    bench.run(6)
    node, read = bench.server._tags["ETHANE"], bench.manager.storage.read_node_history

    async def endless(own, start, end, count):
        values, point = await read(own, start, end, count)
        return values, start if own == node else point

    monkeypatch.setattr(bench.manager.storage, "read_node_history", endless)
    monkeypatch.setattr(opcua_history, "MOST_PAGES", 12)
    with source_of(bench) as source:
        source.poll()
        data = source.readings()
    pages = [r.ReleaseContinuationPoints for r in bench.requests if r.NodesToRead[0].NodeId == node]
    assert pages == [False] * 12 + [True]
    assert len(data.signals["ETHANE"]) == 1 < len(data.signals["PROPANE"])
    assert "history of ETHANE was not used (it has more than 12 pages" in data.warnings[0]
