import pytest

from olefin.app.flowsheet.draft import in_memory
from olefin.app.flowsheet.network import NEW_NETWORK
from olefin.errors import InputError
from olefin.plant_data.files.streams import read_network
from tests.app.flowsheet.editing import EXAMPLES, Network

EUROPEAN = (
    "# Bilanz\r\nStream;From;To;Measured;Sigma;Bemerkung\r\n;;;t/h;t/h;\r\n"
    'Zulauf;;Kühler;1.200,5;12,0;"alt; prüfen"\r\n\r\nAblauf;kühler;;1190;1,5%;\r\n'
)


def as_read(network):
    files = {name: in_memory(name, data) for name, data in network.version.files.items()}
    return read_network(files["streams.csv"], files.get("nodes.csv"), files.get("correlations.csv"))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_table_keeps_its_form_and_a_typed_point_is_a_decimal_point(encoding):
    network = Network(EUROPEAN.encode(encoding))
    assert network.fields("stream:Zulauf")["Measured"]["text"] == "1200.5"
    network.do("set", id="stream:Ablauf", column="measured", text="1.234")
    assert network.version.files["streams.csv"] == EUROPEAN.replace("1190", "1,2340").encode(encoding)
    assert as_read(network).streams[1].readings["flow"].value == 1.234
    with pytest.raises(InputError, match="unclear"):
        network.do("set", id="stream:Ablauf", column="measured", text="1,234")


def test_a_new_column_reaches_every_row():
    network = Network(EUROPEAN).do("set", id="stream:Ablauf", column="max", text="1300")
    assert 'Zulauf;;Kühler;1.200,5;12,0;"alt; prüfen";\n' in network.text()
    network.do("join", source="Kühler", target="")
    assert network.text().endswith("\nS1;Kühler;;;;;\n")


def test_the_row_numbers_of_pandas_stay_in_order():
    network = Network(",stream,from,to,measured,sigma\n0,a,,n,1,1\n1,b,n,,1,1\n")
    network.do("join", source="n").do("remove", id="stream:a")
    assert [stream.name for stream in as_read(network).streams] == ["b", "S1"]


def test_names_follow_into_the_other_tables_and_stay_text():
    network = Network(
        "stream,from,to,measured,sigma\na,,n,1,1\nb,N,,1,1\nc,n,,1,1\n",
        nodes="node,kind\nn,splitter\n",
        correlations="variable a,variable b,correlation\na,b,0.5\nb,c,0.1\n",
    )
    network.do("rename", id="node:n", name="=1+1").do("rename", id="stream:a", name='@<b>,"x"')
    read = as_read(network.do("remove", id="stream:c"))
    assert (read.nodes["=1+1"].kind, read.correlations) == ("splitter", {('@<b>,"x"', "b"): 0.5})
    assert "\nb,'=1+1,,1,1" in network.text()
    for name in ("B", "", "two\nlines"):
        with pytest.raises(InputError):
            network.do("rename", id='stream:@<b>,"x"', name=name)


def test_a_network_from_nothing():
    network = Network(NEW_NETWORK).do("add", kind="balance").do("add", kind="tank")
    assert network.version.unjoined == ("node 1", "tank 1")
    network.do("join", target="node 1").do("join", source="node 1", target="tank 1")
    network.do("set", id="stream:S1", column="measured", text="10")
    assert [problem.owner for problem in network.document.problems] == ["stream:S1"]  # it has no sigma
    network.do("set", id="stream:S1", column="sigma", text="2%")
    assert network.text() == f"{NEW_NETWORK}S1,,node 1,10,2%\nS2,node 1,tank 1,,\n"
    assert as_read(network).nodes["tank 1"].kind == "tank" and not network.document.problems
    assert [stream.name for stream in as_read(network.do("remove", id="node:tank 1")).streams] == ["S1"]


def test_each_mistake_is_on_its_own_stream():
    network = Network(*[(EXAMPLES / "network" / "streams.csv").read_bytes()], nodes="node,kind\ntank,tank\n")
    assert network.document.problems == []
    network.do("set", id="stream:export", column="sigma", text="much")
    network.do("set", id="stream:make-up", column="unit", text="t/h")
    network.do("set", id="stream:make-up", column="rollover", text="5")
    assert [problem.owner for problem in network.document.problems] == ["stream:make-up", "stream:export"]
