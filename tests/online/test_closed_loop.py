"""Through a real OPC UA server on loopback."""

import socket
import zlib
from contextlib import closing

import pytest
from asyncua import ua

from olefin import InputError, SolveError
from olefin.online import Loop, cycle, loop, read_history, rerun
from olefin.online.connections import sources
from olefin.online.connections.writing import Writer
from olefin.online.records import Cycle, Inputs, table_of
from olefin.online.storage.store import Store, StoreError
from olefin.plant_data.opcua import Connection, ServerError
from olefin.plant_data.opcua_answers import microseconds
from tests.online.bench import Bench, Gateway, certificate, plant_file

PASSWORD = "not-for-any-log"


def is_written(found):
    return found.writing == "written"


@pytest.mark.slow
def test_the_plant_reaches_its_true_optimum_and_the_biased_meter_is_named(tmp_path):
    path = plant_file(tmp_path, {"online.settling": "1 h", "advice.back_off": 0})
    with Bench(path, noise=0.1, lag="1 min") as bench:
        best, plant = bench.plant.best_profit(), bench.plant
        assert plant.profit < 0.9 * best
        plant.inject("ETHANE-HEADER", "bias", 2.0)
        bench.connect()
        for _ in range(6):
            before, last = bench.setpoints(), bench.until(is_written)
            assert last.suspects == ("ETHANE-HEADER",)
            assert abs(bench.setpoints()["F2-T-OUT"] - before["F2-T-OUT"]) <= 5 + 1e-4
        bench.server.advance("5 min")
        assert plant.profit == pytest.approx(best, rel=1e-3)
        assert plant.true_value("F1.feed_flow") == pytest.approx(27.6, abs=0.05)
        assert plant.true_value("fresh_propane.flow") < 23.03
    again = rerun(bench.store, last.id)
    assert again.moves["target"].tolist() == pytest.approx(last.moves["target"].tolist(), rel=1e-6)
    assert not any("differs" in warning for warning in again.warnings)
    assert read_history(bench.store).moves["outcome"].tolist() == ["written"] * 36


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """On a signed and encrypted connection, with a user."""
    changes = {"online.settling": "1 h", "online.opcua.permit_node": "s=PERMIT"}
    changes |= {"tags.ETHYLENE.checks": {"max_age": "10 min"}, "online.optional_tags": ["HYDROGEN"]}
    # Small moves, so that every test finds more to gain.
    changes |= {f"online.controllers.{f}-T-OUT.move": 0.5 for f in ("F1", "F2")}
    changes["online.clock"] = "computer"
    folder = tmp_path_factory.mktemp("shared")
    own, key = certificate(folder, "client", PASSWORD.encode())
    pinned, server_key = certificate(folder, "server")
    security = {"certificate": own, "private_key": key, "server_certificate": pinned, "user": "rto"}
    changes |= {f"online.opcua.{k}": str(x) for k, x in (security | {"security": "sign_and_encrypt"}).items()}
    (folder / "secret").write_text(PASSWORD + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OLEFIN_OPCUA_PASSWORD", PASSWORD)
        patch.setenv("OLEFIN_OPCUA_KEY_PASSWORD_FILE", str(folder / "secret"))
        with Bench(plant_file(folder, changes), server_key, noise=0.1, lag="1 min") as bench:
            patch.setattr(sources, "computer_time", lambda: microseconds(bench.plant.time))
            bench.connect().until(is_written)
            yield bench


@pytest.fixture
def bench(shared):
    """Each test leaves it able to write again."""
    yield shared
    for tag in shared.plant.readings:
        shared.plant.inject(tag, None)
    shared.put("s=PERMIT", socket.gethostname())


def nothing_written(bench, wanted, most=4):
    before = bench.setpoints()
    found = bench.until(wanted, most)
    assert bench.setpoints() == pytest.approx(before, rel=3e-7)
    assert found.writing in ("withheld", "undone")
    return found


def says(words):
    return lambda found: words in " ".join(found.reasons)


@pytest.mark.slow
def test_a_bad_tag_stops_the_writing_unless_it_is_optional(bench):
    bench.plant.inject("F2-DP", "bad")
    assert (
        nothing_written(bench, lambda found: found.status == "doubtful").meters.loc["F2-DP", "state"] == "bad"
    )
    bench.plant.inject("F2-DP", None)
    bench.plant.inject("HYDROGEN", "bad")
    assert "BadSensorFailure" in bench.until(is_written).meters.loc["HYDROGEN", "reason"]


def test_nothing_is_written_while_the_plant_moves(bench, monkeypatch):
    advance = bench.server.advance

    def drifting(step):
        bench.plant.inject("F1-T-IN", "bias", bench.plant._bias("F1-T-IN") + 1)
        advance(step)

    monkeypatch.setattr(bench.server, "advance", drifting)
    assert nothing_written(bench, says("Moving: F1-T-IN")).status == "unsteady"


def test_nothing_is_written_on_values_that_the_server_no_longer_renews(bench, monkeypatch):
    monkeypatch.setattr(bench.plant, "_read", lambda *_: {})  # its clock runs on
    nothing_written(bench, says("not renewed"))
    monkeypatch.undo()
    bench.server.advance("5 min")


def test_nothing_is_written_if_the_solve_fails(bench, monkeypatch):
    def advise(*_, **__):
        raise SolveError("the optimisation did not converge")

    monkeypatch.setattr(cycle, "advise", advise)
    found = nothing_written(bench, lambda found: found.status == "failed")
    assert found.setpoints.empty and found.moves.empty and found.optimum_profit is None


def upset(bench):
    bench.plant.inject("F1-T-BOX", "bias", 30)
    bench.server.advance("1 min")


def failure(bench):
    bench.plant.inject("F1-T-BOX", "bad")
    bench.server.advance("1 min")


def operator(bench):
    bench.put(
        "s=F1-T-OUT.SP",
        ua.DataValue(ua.Variant(bench.setpoints()["F1-T-OUT"] - 0.01, ua.VariantType.Float)),
    )


def edit(bench):
    bench.path.write_text(bench.path.read_text().replace("23 t/h", "22 t/h"))


@pytest.mark.parametrize(
    ("meanwhile", "words"),
    [
        (upset, "The second check failed. Moving: F1-T-BOX"),
        (failure, "The newest sample is bad for F1-T-BOX"),
        (operator, "F1-T-OUT was changed during the cycle"),
        (lambda bench: bench.put("s=PERMIT", "another computer"), "permit node"),
        (edit, "The plant file has changed"),
    ],
)
def test_what_happens_during_the_solve_stops_the_write(bench, monkeypatch, meanwhile, words):
    def run_cycle(*arguments):
        if (found := cycle.run_cycle(*arguments)).status == "ok":
            meanwhile(bench)
        return found

    monkeypatch.setattr(loop, "run_cycle", run_cycle)
    text, before = bench.path.read_text(), bench.setpoints()
    found = bench.until(lambda found: found.status in ("ok", "overtaken"))
    assert (found.status == "overtaken") == (meanwhile is upset)
    bench.path.write_text(text)
    assert found.writing == "withheld" and words in found.reasons[0]
    assert bench.setpoints() == pytest.approx(before, abs=0.011)


@pytest.mark.parametrize(
    ("step", "words"), [(0.51, "beyond its move limit"), (99, "outside its min and max")]
)
def test_the_writer_does_not_trust_the_optimiser(bench, step, words):
    held = bench.loop._writer.held()
    moves = table_of("moves", [["F1-T-OUT", "degC", held["F1-T-OUT"], held["F1-T-OUT"] + step, None, ""]])
    assert words in bench.loop._writer._of_moves(Cycle(time="", moves=moves), Inputs(0, None, {}, held))


def test_writing_to_another_computer_needs_a_signed_connection(bench, monkeypatch):
    source = bench.loop._source
    monkeypatch.setattr(type(source.connection.settings), "is_loopback", False)
    monkeypatch.setattr(
        source.connection, "settings", source.connection.settings.model_copy(update={"security": "none"})
    )
    with pytest.raises(InputError, match="needs a signed connection"):
        Writer(bench.loop._configuration, source)


def test_a_partly_failed_write_is_undone_and_the_loop_goes_on(bench):
    space, node = bench.server._server.iserver.aspace, bench.server._setpoints["F2-T-OUT"]
    write = space.write_attribute_value

    async def refusing(target, *arguments):
        return (
            ua.StatusCode(ua.StatusCodes.BadOutOfRange) if target == node else await write(target, *arguments)
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(space, "write_attribute_value", refusing)
        found = nothing_written(bench, says("F2-T-OUT (BadOutOfRange)"))
    assert found.writing == "undone" and found.moves.loc["F1-T-OUT", "outcome"] == "undone"
    assert read_history(bench.store, last=1).moves["outcome"].tolist() == found.moves["outcome"].tolist()
    bench.until(is_written)


def test_a_write_whose_answer_is_lost_is_read_back_and_not_repeated(bench, monkeypatch):
    connection, sent = bench.loop._source.connection, []

    def write(values):
        sent.append(type(connection).write(connection, values))
        raise ServerError("no answer")

    monkeypatch.setattr(connection, "write", write)
    found = bench.until(is_written)
    assert len(sent) == 1 and bench.setpoints() == pytest.approx(found.moves["target"].to_dict())


def test_a_write_that_was_taken_but_does_not_show_is_not_called_undone(bench, monkeypatch):
    writer, sent = bench.loop._writer, []
    held, connection = writer.held(), writer._connection
    monkeypatch.setattr(connection, "write", lambda values: sent.append(values) or {})  # a slow gateway
    monkeypatch.setattr(connection, "settings", connection.settings.model_copy(update={"timeout": "0.01 s"}))
    before = held["F1-T-OUT"]
    moves = table_of("moves", [["F1-T-OUT", "degC", before, before + 0.5, None, ""]])
    found = writer.write(Cycle(time="", moves=moves, _memory={"held": held}))
    assert found.writing == "unknown" and "CHECK THE SET POINTS" in found.reasons[0]
    assert sent == [{"s=F1-T-OUT.SP": before + 0.5}, {"s=F1-T-OUT.SP": before}]


def is_held_back(found):
    return found.status == "doubtful" and says("landed only in part")(found)


@pytest.mark.slow
def test_no_write_follows_one_that_landed_late_until_it_is_put_back(bench, monkeypatch):
    connection, before = bench.loop._source.connection, bench.setpoints()
    monkeypatch.setattr(connection, "settings", connection.settings.model_copy(update={"timeout": "0.01 s"}))
    gateway = Gateway(bench, monkeypatch, {"F2-T-OUT": [("BadTimeout", False)]})
    found = bench.until(lambda found: found.writing == "unknown")
    assert "back as it was" not in found.summary() and bench.setpoints() == before
    bench.put(
        "s=F2-T-OUT.SP", ua.DataValue(ua.Variant(gateway.requests[0]["F2-T-OUT"], ua.VariantType.Float))
    )

    assert "unsure_write" in [finding.code for finding in bench.cycle().findings]
    for _ in range(2):
        found = nothing_written(bench, is_held_back)
        assert found.verdict == "do_not_act" and found.moves.empty
        assert (
            f"F2-T-OUT (now {bench.setpoints()['F2-T-OUT']:.7g}, was {before['F2-T-OUT']:.7g})"
            in found.reasons[0]
        )
    assert len(gateway.requests) == 2  # the move, and its undoing
    with Store(bench.store) as store:  # where a restarted loop finds it
        stored = store.load(found.id)[0]
    assert "unconfirmed" in stored._memory and stored.verdict == "do_not_act"
    again = rerun(bench.store, found.id)
    assert again.reasons == found.reasons and "rerun_differs" not in [
        finding.code for finding in again.findings
    ]

    bench.put("s=F2-T-OUT.SP", ua.DataValue(ua.Variant(before["F2-T-OUT"], ua.VariantType.Float)))
    assert "unsure_write" not in [finding.code for finding in bench.until(is_written).findings]


@pytest.mark.slow
def test_no_write_follows_one_that_was_killed_between_two_requests(bench, monkeypatch):
    connection, before = bench.loop._source.connection, bench.setpoints()

    def write(values):
        type(connection).write(connection, {"s=F1-T-OUT.SP": values["s=F1-T-OUT.SP"]})
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(connection, "write", write)
        bench.until(is_written)
    assert "F1-T-OUT (now" in nothing_written(bench, is_held_back).reasons[0]
    bench.put("s=F1-T-OUT.SP", ua.DataValue(ua.Variant(before["F1-T-OUT"] + 0.1, ua.VariantType.Float)))
    bench.until(is_written)  # an operator has taken it in hand


@pytest.mark.parametrize("words", ["permit node", "out of date"])
def test_what_happens_while_the_store_is_busy_stops_the_write(bench, monkeypatch, words):
    add = bench.loop._store.add

    def busy(*arguments):
        if arguments[-1].writing == "pending" and words == "permit node":
            bench.put("s=PERMIT", "another computer")
        return add(*arguments)

    monkeypatch.setattr(bench.loop._store, "add", busy)
    monkeypatch.setattr(loop, "_LONGEST_WAIT", 0.0)
    nothing_written(bench, says(words))
    assert read_history(bench.store, last=1).cycles["writing"].tolist() == ["withheld"]


def test_nothing_is_written_that_the_store_did_not_take(bench, monkeypatch):
    add, before = bench.loop._store.add, bench.setpoints()

    def full(*arguments):
        if arguments[-1].writing == "pending":
            raise StoreError("the disk is full")
        return add(*arguments)

    monkeypatch.setattr(bench.loop._store, "add", full)
    with pytest.raises(StoreError):
        bench.until(is_written)
    assert bench.setpoints() == before


@pytest.mark.slow
def test_the_loop_survives_a_restart_of_the_server(bench):
    bench.server.stop()
    try:
        found = nothing_written(bench, lambda found: found.status == "stale")
    finally:
        bench.server.start()
    assert any("opc.tcp://127.0.0.1" in warning for warning in found.warnings)
    bench.until(is_written)
    assert not bench.loop._source.problem


@pytest.mark.slow
def test_two_loops_cannot_both_write(bench, tmp_path):
    with pytest.raises(InputError, match="another loop is running"):
        Loop(bench.path, bench.store, write=True)
    # One with a store of its own, and another spelling of the nodes.
    (copy := tmp_path / "plant.toml").write_text(bench.path.read_text().replace('"s=F', '"ns=2;s=F'))
    first = bench.loop
    with Loop(copy, tmp_path / "other.db", write=True) as bench.loop:
        try:
            nothing_written(bench, says("Another loop on this computer"))
        finally:
            bench.loop = first


@pytest.mark.slow
def test_without_write_it_only_advises(bench, tmp_path):
    first, before = bench.loop, bench.setpoints()
    with Loop(bench.path, tmp_path / "advice.db") as bench.loop:
        try:
            found = bench.until(lambda found: found.status == "ok")
        finally:
            bench.loop = first
    assert found.writing == "off" and len(found.moves) == 6 and bench.setpoints() == before


class Killed(BaseException):
    pass


@pytest.mark.parametrize("is_sent", [False, True])
def test_a_write_that_was_cut_short_is_flagged_and_never_repeated(bench, monkeypatch, is_sent):
    connection, before = bench.loop._source.connection, bench.setpoints()

    def write(values):
        if is_sent:
            type(connection).write(connection, values)
        raise Killed

    monkeypatch.setattr(connection, "write", write)
    with pytest.raises(Killed):
        bench.until(is_written)
    monkeypatch.undo()
    after, bench.loop._last = bench.setpoints(), None  # all else that it knows, it reads from the store
    assert (after != before) == is_sent
    assert bench.loop.step() is None and bench.setpoints() == after
    (last,) = read_history(bench.store, last=1).cycles.itertuples()
    assert last.writing == "interrupted" and "CHECK THE SET POINTS" in last.reasons
    if is_sent:
        following = bench.cycle()
        assert following.writing == "withheld" and "CHECK THE SET POINTS" in following.warnings[0]


def connected(bench, **changes):
    settings = bench.loop._source.connection.settings.model_copy(update={"timeout": "0.5 s"} | changes)
    return closing(Connection(settings, bench.path.parent))


def test_only_the_pinned_server_and_the_known_client_meet(bench, tmp_path, monkeypatch):
    other, key = map(str, certificate(tmp_path, "other", PASSWORD.encode()))
    with (
        connected(bench, server_certificate=other) as connection,
        pytest.raises(ServerError, match="server_cert"),
    ):
        connection.read(["s=F1-FEED"])
    with connected(bench, certificate=other, private_key=key) as connection, pytest.raises(ServerError):
        connection.read(["s=F1-FEED"])
    with connected(bench, security="none", user=None) as connection, pytest.raises(ServerError):
        connection.read(["s=F1-FEED"])
    monkeypatch.setenv("OLEFIN_OPCUA_PASSWORD", f"{PASSWORD}!")
    with connected(bench) as connection, pytest.raises(ServerError, match="BadUserAccessDenied") as refusal:
        connection.read(["s=F1-FEED"])
    assert PASSWORD not in str(refusal.value)
    with pytest.raises(InputError, match="der: it should be a private key"):
        connected(bench, private_key=other)


def test_no_password_reaches_the_store(bench):
    with Store(bench.store) as store:
        stored, inputs, content = store.load(2)
    assert "rto" in str(content)
    assert PASSWORD not in f"{stored.to_json()} {content} {zlib.decompress(inputs.packed())}"
    assert PASSWORD.encode() not in bench.store.read_bytes()
