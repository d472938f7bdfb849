"""Reading and writing, against a real OPC UA server on loopback that answers as awkward ones do."""

import asyncio
import math
from contextlib import closing
from datetime import UTC, datetime, timedelta
from uuid import UUID

import numpy as np
import pytest
from asyncua import ua

from olefin import InputError
from olefin.online.configuration import Configuration
from olefin.online.connections import sources
from olefin.online.connections.writing import Writer
from olefin.online.records import Cycle, table_of
from olefin.plant_data.conditioning import quality
from olefin.plant_data.conditioning.snapshot import take_snapshot
from olefin.plant_data.opcua import Connection, ServerError
from olefin.plant_data.opcua_answers import _REFUSALS, microseconds
from olefin.plant_data.opcua_nodes import node_name
from tests.online.bench import Bench, Gateway, plant_file

GUID = "09087e75-8e5e-499b-954f-f2a9603db28a"
# Each tag's node as the plant file has it, and as the server must come to hold it.
NODES = {
    "ETHANE": ("ns=2;s=Area 1;FI=101.PV", ua.NodeId("Area 1;FI=101.PV", 2)),
    "PROPANE": ("nsu=urn:other%3Bsite;s=ns=3;i=5", ua.NodeId("ns=3;i=5", 3)),
    "ETHYLENE": ("i=4294967295", ua.NodeId(2**32 - 1, 2)),
    "PROPYLENE": (f"nsu=urn:test;g={GUID.upper()}", ua.NodeId(UUID(GUID), 2)),
    "FUEL-GAS": ("ns=65535;b=AP8Q/w==", ua.NodeId(b"\x00\xff\x10\xff", 65535)),
    "HYDROGEN": ("svr=0;ns=0;s=Wasserstoff ü", ua.NodeId("Wasserstoff ü", 0)),
}
MOVED = ("F1-FEED", "F1-T-OUT", "F2-FEED", "F2-T-OUT")
BACK = "Every set point is back as it was."


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    changes = {f"tags.{name}.node": node for name, (node, _) in NODES.items()}
    changes |= {"online.clock": "computer", "tags.F1-C2H4.checks": {"stepped": True}}
    with Bench(plant_file(tmp_path_factory.mktemp("opcua"), changes)) as bench:
        bench.configuration = Configuration.read(bench.path)
        for name, value in bench.setpoints().items():  # as a Float holds them
            bench.put(f"s={name}.SP", setting(float(np.float32(value))))
        yield bench


@pytest.fixture
def bench(shared, monkeypatch):
    """With a new source and writer. The server is left as it was found."""
    monkeypatch.setattr(sources, "computer_time", lambda: microseconds(shared.plant.time))
    shared.before = shared.setpoints()
    with closing(sources.ServerSource(shared.configuration, shared.path.parent)) as shared.source:
        shared.connection = connection = shared.source.connection
        shared.writer = Writer(shared.configuration, shared.source)
        connection.settings = connection.settings.model_copy(update={"timeout": "0.01 s"})  # for reading back
        yield shared
    monkeypatch.undo()
    for name, value in shared.before.items():
        shared.put(f"s={name}.SP", setting(value))
    for name in shared.plant.readings:
        shared.plant.inject(name, None)
    limit(shared, read=0, write=0)
    shared.put("ns=0;i=2259", ua.DataValue(ua.Variant(0, ua.VariantType.Int32)))
    shared.server.advance("1 min")


def setting(value, status="Good"):
    return ua.DataValue(ua.Variant(value, ua.VariantType.Float), ua.StatusCode(status))


def limit(bench, **most):
    for kind, count in most.items():
        node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{kind.title()}")
        bench.put(f"ns=0;i={node}", ua.DataValue(ua.Variant(count, ua.VariantType.UInt32)))


def move(bench):
    rows = [[name, "", bench.before[name], bench.before[name] + 0.5, None, ""] for name in MOVED]
    return bench.writer.write(Cycle(time="noon", moves=table_of("moves", rows), _memory={"held": {}}))


def is_flagged(cycle):
    says = "CHECK THE SET POINTS" in cycle.summary() and BACK not in cycle.summary()
    return says and "unsure_write" in [finding.code for finding in cycle.findings]


def have_moved(bench):
    return {name for name, value in bench.setpoints().items() if value != bench.before[name]}


# Writing


@pytest.mark.parametrize("status", ["BadOutOfRange", "BadUserAccessDenied", 0x803C0600])
def test_a_definite_refusal_undoes_the_rest(bench, monkeypatch, status):
    gateway = Gateway(bench, monkeypatch, {"F2-FEED": [(status, False)]})
    found = move(bench)
    assert found.writing == "undone" and BACK in found.reasons[0] and not have_moved(bench)
    assert not found._memory.get("unconfirmed") and list(gateway.requests[1]) == [
        "F1-FEED",
        "F1-T-OUT",
        "F2-T-OUT",
    ]


@pytest.mark.parametrize(
    "status",
    [
        "BadTimeout",
        "BadCommunicationError",
        "BadNoCommunication",
        "BadInternalError",
        "Uncertain",
        "GoodCompletesAsynchronously",
        0x8FFF0000,
    ],
)
def test_any_other_answer_may_still_land(bench, monkeypatch, status):
    gateway = Gateway(bench, monkeypatch, {"F2-FEED": [(status, False)]})
    found = move(bench)
    assert found.writing == "unknown" and is_flagged(found)
    assert "may still land for F2-FEED" in found.reasons[0]
    assert gateway.requests[1:] == [{name: bench.before[name] for name in MOVED}]


def test_a_write_that_timed_out_but_landed_is_written(bench, monkeypatch):
    gateway = Gateway(bench, monkeypatch, {"F2-FEED": [("BadTimeout", True)]})
    found = move(bench)
    assert found.writing == "written" and "BadTimeout for F2-FEED" in found.reasons[0]
    assert have_moved(bench) == set(MOVED) and len(gateway.requests) == 1


@pytest.mark.parametrize(
    ("lands", "writing", "left"), [(True, "undone", set()), (False, "partial", {"F2-FEED"})]
)
def test_putting_back_counts_only_if_it_is_read_back(bench, monkeypatch, lands, writing, left):
    script = {"F1-FEED": [("BadOutOfRange", False)], "F2-FEED": [("BadTimeout", True), ("BadTimeout", lands)]}
    Gateway(bench, monkeypatch, script)
    found = move(bench)
    assert (found.writing, have_moved(bench), is_flagged(found)) == (writing, left, not lands)


@pytest.mark.parametrize("status", ["BadCommunicationError", "UncertainSubNormal", "GoodLocalOverride"])
def test_a_set_point_that_cannot_be_read_back_is_put_back_with_the_others(bench, monkeypatch, status):
    bench.connection._accept_uncertain = True  # which is for readings
    gateway = Gateway(bench, monkeypatch, {"F2-FEED": [("BadCommunicationError", True)]})
    held = bench.server._server.iserver.aspace[bench.server._setpoints["F2-FEED"]].attributes[
        ua.AttributeIds.Value
    ]
    gateway.after_each = lambda: setattr(held, "value", setting(bench.before["F2-FEED"], status))
    found = move(bench)
    assert (
        found.writing == "unknown" and is_flagged(found) and math.isnan(found.moves.loc["F2-FEED", "after"])
    )
    assert gateway.requests[1:] == [{name: bench.before[name] for name in MOVED}]


@pytest.mark.parametrize(
    ("status", "writing"), [("BadTimeout", "unknown"), ("BadUserAccessDenied", "undone")]
)
def test_a_fault_of_the_whole_request_is_judged_like_that_of_a_node(bench, monkeypatch, status, writing):
    async def write(*_, **__):
        raise ua.UaStatusCodeError(ua.StatusCode(status).value)

    bench.writer.held()
    monkeypatch.setattr(bench.server._server.iserver.attribute_service, "write", write)
    found = move(bench)
    assert found.writing == writing and status in found.reasons[0]


def test_a_request_that_lands_after_the_client_gave_up_is_not_called_undone(bench, monkeypatch):
    bench.writer.held()
    client, late = bench.connection._client.uaclient, []

    async def write_attributes(*request):
        late.append(request)
        await asyncio.wait_for(asyncio.Event().wait(), 0)

    monkeypatch.setattr(client, "write_attributes", write_attributes)  # on this connection only
    gateway = Gateway(bench, monkeypatch)
    found = move(bench)
    assert len(late) == 1 and found.writing == "unknown" and is_flagged(found)
    assert gateway.requests == [{name: bench.before[name] for name in MOVED}]


def test_every_refusal_is_a_status_of_the_standard():
    assert all(ua.StatusCode(name).is_bad() for name in _REFUSALS)


# The server's limits


def test_a_move_is_sent_in_as_many_requests_as_the_server_needs(bench, monkeypatch):
    limit(bench, write=3)
    gateway = Gateway(bench, monkeypatch)
    assert move(bench).writing == "written" and have_moved(bench) == set(MOVED)
    assert list(map(len, gateway.requests)) == [3, 1]


def test_a_move_stops_at_a_request_in_doubt_but_putting_back_does_not(bench, monkeypatch):
    limit(bench, write=1)
    script = {"F1-FEED": [("Good", True), ("BadTimeout", True)], "F1-T-OUT": [("BadTimeout", True)]}
    gateway = Gateway(bench, monkeypatch, script)
    found = move(bench)
    assert [name for (name,) in gateway.requests] == ["F1-FEED", "F1-T-OUT"] * 2
    assert found.moves["outcome"].tolist() == ["undone", "undone", "not sent", "not sent"]
    assert found.writing == "undone" and not have_moved(bench)


@pytest.mark.parametrize(("stated", "real"), [(1, 1), (7, 7), (0, 7)])
def test_no_read_asks_for_more_than_the_server_allows(bench, monkeypatch, stated, real):
    service, refused = bench.server._server.iserver.attribute_service, []
    read = service.read

    def limited(request, **user):
        if len(request.NodesToRead) > real:
            refused.append(request)
            raise ua.uaerrors.BadTooManyOperations
        return read(request, **user)

    limit(bench, read=stated)
    monkeypatch.setattr(service, "read", limited)
    assert newest(bench) == bench.plant.readings
    assert bool(refused) == (not stated)


# Nodes and their statuses


def newest(bench):
    bench.source.poll(at_once=True)
    assert not bench.source.problem
    signals = bench.source.readings().signals
    return {name: own.reasons[-1] if own.is_bad[-1] else own.values[-1] for name, own in signals.items()}


def test_every_form_of_node_id_is_served_and_read(bench):
    found = newest(bench)
    for name, (_, node) in NODES.items():
        assert found[name] == bench.server._server.read_attribute_value(node).Value.Value > 0


def test_with_no_namespace_at_all_a_node_is_in_the_standard_one(bench, tmp_path):
    settings = bench.configuration.settings.opcua.model_copy(update={"namespace": None})
    with closing(Connection(settings, tmp_path)) as connection:
        assert connection.read(["s=Wasserstoff ü"])[0].number == bench.plant.readings["HYDROGEN"]


def test_an_unknown_namespace_is_named(bench):
    with pytest.raises(ServerError, match=r"no namespace 'urn:tset', only .*urn:test"):
        bench.connection.read(["nsu=urn:tset;s=F1-FEED"])


@pytest.mark.parametrize(
    "node",
    [
        "FI-101",
        "s=",
        "b=",
        "b=A",
        "i=-1",
        "i=4294967296",
        "ns=65536;i=1",
        "ns=2",
        "g=12",
        "svr=1;i=1",
        "i=٣",
        "ns=2;nsu=a;i=1",
    ],
)
def test_what_is_no_node_id_is_refused(node):
    with pytest.raises(InputError, match="is not a node"):
        node_name(node)


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (0x00960000, "GoodLocalOverride"),
        (0x00A50000, "GoodNoData"),
        (0x00300000, "GoodClamped"),
        (0x00000500, "Good, at its low limit"),
        (0x00000600, "Good, at its high limit"),
        (0x00000700, "Good, held constant"),
        (0x40910000, "UncertainSubstituteValue"),
        (0x40900000, "UncertainLastUsableValue"),
        (0x808C0500, "BadSensorFailure, at its low limit"),
        (0x8FFF0000, "Bad 0x8FFF0000"),
    ],
)
def test_what_is_not_a_live_reading_is_a_bad_sample_with_its_real_status(bench, code, reason):
    bench.connection._accept_uncertain = True
    bench.put("s=F1-DP", ua.DataValue(1.5, ua.StatusCode(code)))
    uncertain = ua.StatusCode(0x40950480)  # with a harmless flag
    bench.put("s=F2-DP", ua.DataValue(2.5, uncertain, SourceTimestamp=bench.plant.time))
    found = newest(bench)
    assert (found["F1-DP"], found["F2-DP"]) == (reason, 2.5)


def test_a_status_means_the_same_by_its_number_and_by_its_name():
    for name, code in vars(ua.StatusCodes).items():
        if isinstance(code, int):
            assert quality.level_of_status(code) == quality._level_of_words(name.casefold()), name


def test_what_cannot_be_written_is_told_by_its_real_status(bench):
    bench.put("s=F1-FEED.SP", setting(1.0, "BadNoCommunication"))
    bench.put("s=F2-FEED.SP", setting(1.0, "GoodLocalOverride"))
    bench.put("s=F1-T-OUT.SP", setting(850.0, 0x600))  # at its limit, and free to come down
    nodes = ["s=F1-FEED.SP", "s=F2-FEED.SP", "s=F1-T-OUT.SP", "s=a;b=c", "s=F1-DP", "ns=0;i=2258"]
    assert bench.connection.obstacles(nodes) == {
        "s=F1-FEED.SP": "BadNoCommunication",
        "s=F2-FEED.SP": "GoodLocalOverride",
        "s=a;b=c": "BadNodeIdUnknown",
        "s=F1-DP": "it is read-only",
        "ns=0;i=2258": "it holds neither a Float nor a Double",
    }
    assert bench.writer.held()["F1-T-OUT"] == 850
    assert bench.connection.read(["ns=0;i=2258"])[0].reason.startswith("not a number")


# Freshness


def watch(bench, minutes, meanwhile=lambda: None):
    for _ in range(minutes // 5):
        bench.server.advance("5 min")
        meanwhile()
        found = newest(bench)
    return found


def test_a_constant_tag_keeps_its_source_time_and_stays_fresh(bench):
    since, value = bench.plant.time, bench.plant.readings["F1-C2H4"]
    bench.plant.inject("F1-C2H4", "frozen")  # as an analyser is between its results
    assert watch(bench, 90)["F1-C2H4"] == value and not bench.source.lagging(["F1-C2H4"])
    constant, noisy = (
        bench.server._server.read_attribute_value(bench.server._tags[n]) for n in ("F1-C2H4", "F1-DP")
    )
    assert constant.SourceTimestamp == since
    assert constant.ServerTimestamp == noisy.SourceTimestamp == since + timedelta(minutes=90)


@pytest.mark.parametrize("value", [7.0, 0.0])
def test_a_tag_that_the_server_stops_confirming_is_stale(bench, value):
    since = bench.plant.time

    def show(confirmed):
        bench.put("s=F1-C2H4", ua.DataValue(value, SourceTimestamp=since, ServerTimestamp=confirmed))

    assert watch(bench, 40, lambda: show(bench.plant.time))["F1-C2H4"] == value
    last = bench.plant.time
    assert watch(bench, 30, lambda: show(last))["F1-C2H4"] == value
    assert bench.source.lagging(["F1-C2H4", "F1-DP"]) == ["F1-C2H4"]
    assert watch(bench, 5, lambda: show(last))["F1-C2H4"] == "not renewed within 30 min"


@pytest.mark.parametrize(
    ("value", "changed", "confirmed", "expected"),
    [
        (7.0, "old", None, "not renewed within 30 min"),
        (7.0, None, "old", "not renewed within 30 min"),
        (7.0, "now", "old", 7.0),
        (7.0, "null", "null", 7.0),
        (0.0, "old", "old", 0.0),  # a shut line, on a server that renews neither time
    ],
)
def test_either_time_may_be_missing(bench, value, changed, confirmed, expected):
    now = bench.plant.time
    times = {
        "now": now,
        "old": now - timedelta(hours=70),
        "null": datetime(1601, 1, 1, tzinfo=UTC),
        None: None,
    }
    bench.put(
        "s=F1-DP", ua.DataValue(value, SourceTimestamp=times[changed], ServerTimestamp=times[confirmed])
    )
    assert newest(bench)["F1-DP"] == expected


def test_a_tag_that_died_before_the_start_is_frozen_in_the_first_window(bench):
    died = bench.plant.time - timedelta(hours=70)

    def show():
        bench.put("s=F1-DP", ua.DataValue(7.0, SourceTimestamp=died, ServerTimestamp=bench.plant.time))

    for minutes in (55, 30):  # and later by the samples alone
        watch(bench, minutes, show)
        states = take_snapshot(bench.source.readings()).tags["state"]
        assert (states["F1-DP"], states["F2-DP"]) == ("frozen", "good")


def test_a_server_that_is_not_running_gives_no_samples(bench):
    bench.put("ns=0;i=2259", ua.DataValue(ua.Variant(ua.ServerState.Suspended.value, ua.VariantType.Int32)))
    for _ in range(2):
        bench.source.poll()
        assert "its state is Suspended" in bench.source.problem
    assert not len(bench.source.readings().signals["F1-DP"])
