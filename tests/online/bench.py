"""A small instrumented plant, and a loop closed on its simulated twin through a real OPC UA server."""

import json
import socket
from contextlib import ExitStack, closing

from asyncua import ua
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from olefin.flowsheets.files.description import with_changes
from olefin.online import Loop, SimulatedPlant
from olefin.online.connections.simulated_outlets import SimulatedServer
from olefin.plant_data.opcua import node_id
from tests.flowsheets.plants import TOY, description_of

START, STEP = "2024-01-05T00:00:00Z", "5 min"
_OF_FURNACE = {
    "FEED": ("feed_flow", "t/h", "0.05 + 1%"),
    "STEAM": ("steam_flow", "kg/h", "20 + 1%"),
    "T-IN": ("inlet_temperature", "degC", 2),
    "T-OUT": ("outlet_temperature", "degC", 0.7),
    "P-OUT": ("outlet_pressure", "bar g", 0.01),
    "DP": ("pressure_drop", "kPa", 0.5),
    "T-BOX": ("firebox_temperature", "degC", 2),
    "C2H4": ("outlet.C2H4", "mol%", 0.2),
    "C2H6": ("outlet.C2H6", "mol%", 0.2),
}
_OF_PLANT = {
    "ETHANE": "fresh_ethane.flow",
    "PROPANE": "fresh_propane.flow",
    "ETHANE-HEADER": "ethane_header.flow",
    "ETHYLENE": "products.ethylene",
    "PROPYLENE": "products.propylene",
    "FUEL-GAS": "products.fuel_gas",
    "HYDROGEN": "products.hydrogen",
    "GASOLINE": "products.gasoline",
}
_CONTROLLERS = {"FEED": (15, 35, 2), "STEAM": (3000, 12000, 800), "T-OUT": (800, 850, 5)}


def free_url(scheme="opc.tcp://"):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"{scheme}127.0.0.1:{probe.getsockname()[1]}"


def certificate(folder, name, password=None):
    """The paths of a new self-signed certificate and its key."""
    key, names = cert_gen.generate_private_key(), [x509.UniformResourceIdentifier(f"urn:test:{name}")]
    made = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, [])
    lock = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    paths = folder / f"{name}.der", folder / f"{name}.pem"
    paths[0].write_bytes(made.public_bytes(serialization.Encoding.DER))
    paths[1].write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    )
    return paths


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(as_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def save(path, description):
    path.write_text("format = 1\n" + "".join(f"{key} = {as_toml(x)}\n" for key, x in description.items()))
    return path


def described(changes=None, headers=("ethane", "propane")):
    furnaces = [f"F{k + 1}" for k in range(len(headers))]
    tags = {
        f"{f}-{name}": {"quantity": f"{f}.{key}", "unit": unit, "sigma": sigma}
        for f in furnaces
        for name, (key, unit, sigma) in _OF_FURNACE.items()
    }
    tags |= {name: {"quantity": q, "unit": "t/h", "sigma": "0.005 + 0.5%"} for name, q in _OF_PLANT.items()}
    controllers = {
        f"{f}-{name}": {"node": f"s={f}-{name}.SP", "min": low, "max": high, "move": move}
        for f in furnaces
        for name, (low, high, move) in _CONTROLLERS.items()
    }
    server = {"url": free_url(), "namespace": "urn:test", "security": "none", "sample_every": STEP}
    own = {
        "tags": tags,
        "furnace_defaults.heat_transfer_factor": {"value": 1.0, "sigma": 0.1},
        "furnace_defaults.outlet_temperature_offset": {"value": "0 K", "sigma": "4 K"},
        "furnace_defaults.coke_thickness": {"value": "3 mm", "sigma": "1 mm"},
        "limits.fresh_ethane": {},
        "limits.fresh_propane": {"flow": {"max": "23 t/h"}},
        "online": {"every": "1 h", "settling": "2 h", "clock": "source", "controllers": controllers},
        "online.opcua": server | {"timeout": "2 s"},
    }
    return with_changes(description_of(headers, TOY | own), changes or {})


def plant_file(folder, changes=None, headers=("ethane", "propane")):
    return save(folder / "plant.toml", described(changes, headers))


class Bench(ExitStack):
    """The plant and the loop take turns, so no test depends on the real clock."""

    def __init__(self, path, key=None, step=STEP, **options):
        super().__init__()
        self.path, self.store, self.step = path, path.parent / "runs.db", step
        self.plant = SimulatedPlant(path, **{"lag": "5 min", "start": START} | options)
        self.server = self.enter_context(closing(SimulatedServer(self.plant, key)))
        self.loop = None

    def connect(self, write=True):
        self.loop = self.enter_context(Loop(self.path, self.store, write=write))
        return self

    def cycle(self):
        for _ in range(200):
            self.server.advance(self.step)
            if (found := self.loop.step()) is not None:
                return found
        raise AssertionError("no cycle came")

    def until(self, wanted, most=8):
        seen = []
        while len(seen) < most:
            seen.append(self.cycle())
            if wanted(seen[-1]):
                return seen[-1]
        raise AssertionError("\n".join(cycle.summary() for cycle in seen))

    def setpoints(self):
        """As the server holds them."""
        read = self.server._server.read_attribute_value
        return {name: read(node).Value.Value for name, node in self.server._setpoints.items()}

    def put(self, node, value):
        """Set a node from within the server."""
        server = self.server._server
        found = value if isinstance(value, ua.DataValue) else ua.DataValue(ua.Variant(value))
        own = node_id(node, self.server._loop.post(server.get_namespace_array()), "urn:test")
        self.server._loop.post(server.write_attribute_value(own, found))


class Gateway:
    """Stands between a bench's server and its set points, and records each request as {tag: value}.

    `script` gives a tag's answers to one write after another: a status, and whether the value lands. Later ones land.
    """

    def __init__(self, bench, patch, script=None):
        self.requests, self._script = [], {name: list(own) for name, own in (script or {}).items()}
        self._names = {node: name for name, node in bench.server._setpoints.items()}
        self._service = bench.server._server.iserver.attribute_service
        self._write, self.after_each = self._service.write, lambda: None
        patch.setattr(self._service, "write", self.write)

    async def write(self, request, **user):
        if not all(item.NodeId in self._names for item in request.NodesToWrite):
            return await self._write(request, **user)
        self.requests.append(
            {self._names[item.NodeId]: item.Value.Value.Value for item in request.NodesToWrite}
        )
        codes = []
        for item in request.NodesToWrite:
            status, lands = (self._script.get(self._names[item.NodeId]) or [("Good", True)]).pop(0)
            if lands:
                await self._write(ua.WriteParameters([item]), **user)
            codes.append(ua.StatusCode(status))
        self.after_each()
        return codes
