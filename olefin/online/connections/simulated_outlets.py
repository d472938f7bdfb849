"""How a simulated plant shows itself: as a growing CSV file, or as an OPC UA server on loopback."""

import csv
import hmac
import math
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from olefin.errors import InputError
from olefin.online.connections.simulated import SimulatedPlant
from olefin.plant_data.opcua_nodes import node_name
from olefin.plant_data.opcua_settings import PASSWORD, secret


class SimulatedFile:
    def __init__(self, plant: SimulatedPlant, path: Path) -> None:
        self._plant = plant
        try:
            self._file = path.open("x", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"{path}: cannot be made: {error.strerror}") from None
        self._rows = csv.writer(self._file)
        self._rows.writerow(["time", *plant.readings])
        self._write()

    def advance(self, step: str) -> None:
        self._plant.advance(step)
        self._write()

    def close(self) -> None:
        self._file.close()

    def _write(self) -> None:
        cells = ("Bad Input" if math.isnan(x) else f"{x:.8g}" for x in self._plant.readings.values())
        self._rows.writerow([self._plant.time.isoformat(), *cells])
        self._file.flush()


class SimulatedServer:
    """An OPC UA server at the address and nodes of the plant file's [online] tables, on the simulated clock.

    With security it shows the `server_certificate`, whose `key` it needs, and admits only the client's `certificate`.
    """

    def __init__(self, plant: SimulatedPlant, key: Path | None = None) -> None:
        from olefin.plant_data.opcua import background_loop

        self._plant, self._file = plant, plant._plant.spec.tables
        if (settings := self._file.online.opcua) is None:
            raise InputError("the plant file has no [online.opcua] table, so name a file to write to")
        if not settings.is_loopback:
            raise InputError(
                "online.opcua.url: a simulated plant is served only on loopback, such as 127.0.0.1"
            )
        if (settings.security == "none") != (key is None):
            raise InputError("the server's private key is needed with security, and only then")
        self._settings, self._folder = settings, Path(plant._plant.source).parent
        self._tags: dict[str, Any] = {}
        self._setpoints: dict[str, Any] = {}
        self._changes: dict[str, tuple[float | None, datetime]] = {}  # each tag's value, and since when
        self._loop = background_loop()
        try:
            self._loop.post(self._build(key))
            self.start()
        except BaseException as error:
            self._loop.stop()
            if isinstance(error, OSError | TypeError | ValueError):
                raise InputError(f"{settings.url} cannot be served: {error}") from None
            raise

    def start(self) -> None:
        self._loop.post(self._server.start())
        self._loop.post(self._publish())

    def stop(self) -> None:
        self._loop.post(self._server.stop())

    def close(self) -> None:
        self.stop()
        self._loop.stop()

    def advance(self, step: str) -> None:
        for name, node in self._setpoints.items():
            self._plant.setpoints[name] = self._server.read_attribute_value(node).Value.Value
        self._plant.advance(step)
        self._loop.post(self._publish())

    async def _build(self, key: Path | None) -> None:
        import socket

        from asyncua import Server, ua

        from olefin.plant_data.opcua import node_id

        settings, self._server = self._settings, Server()
        server = self._server
        await server.init()
        server.disable_clock()
        server.set_endpoint(settings.url)
        server.set_server_name("Simulated plant")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.UserNameIdentityToken if settings.user else ua.AnonymousIdentityToken])
        if key is not None:
            await self._secure(key)
        await server.set_application_uri(f"urn:olefin:simulated:{urlsplit(settings.url).port}")
        await server.register_namespace(settings.namespace or "urn:olefin:plant")

        async def add(node: str, value: Any, is_writable: bool) -> Any:
            if isinstance(uri := node_name(node).namespace, str):
                await server.register_namespace(unquote(uri))
            own = node_id(node, await server.get_namespace_array(), settings.namespace)
            added = await server.nodes.objects.add_variable(
                own, ua.QualifiedName(node, own.NamespaceIndex), value
            )
            await added.set_writable(is_writable)
            return added.nodeid

        for name, entry in self._file.tags.items():
            self._tags[name] = await add(entry.node or f"s={name}", 0.0, False)
        for name, controller in self._file.online.controllers.items():
            if controller.node and name in self._plant.setpoints:  # as Floats, like most control systems
                value = ua.Variant(self._plant.setpoints[name], ua.VariantType.Float)
                self._setpoints[name] = await add(controller.node, value, True)
        if settings.permit_node:
            await add(settings.permit_node, socket.gethostname(), True)

    async def _secure(self, key: Path) -> None:
        from asyncua import ua
        from asyncua.crypto import uacrypto
        from asyncua.crypto.permission_rules import User, UserRole

        settings, password = self._settings, secret(PASSWORD) or ""
        mode = "Sign" if settings.security == "sign" else "SignAndEncrypt"
        self._server.set_security_policy([ua.SecurityPolicyType[f"{settings.policy}_{mode}"]])
        await self._server.load_certificate(self._folder / str(settings.server_certificate))
        await self._server.load_private_key(key)
        trusted = uacrypto.der_from_x509(
            await uacrypto.load_certificate(self._folder / str(settings.certificate))
        )

        class Users:
            def get_user(self, _: Any, username: Any = None, certificate: Any = None, **given: Any) -> Any:
                is_known = not settings.user or (
                    username == settings.user
                    and hmac.compare_digest((given.get("password") or "").encode(), password.encode())
                )
                return User(role=UserRole.User) if is_known and certificate == trusted else None

        self._server.iserver.set_user_manager(Users())

    async def _publish(self) -> None:
        from asyncua import ua

        time, write = self._plant.time, self._server.write_attribute_value
        for name, value in self._plant.readings.items():
            code = ua.StatusCode(
                ua.StatusCodes.BadSensorFailure if math.isnan(value) else ua.StatusCodes.Good
            )
            # The source's time is that of the last change, and the server's that of its last look (Part 4, 7.11).
            shown = None if math.isnan(value) else value
            if name not in self._changes or self._changes[name][0] != shown:
                self._changes[name] = shown, time
            found = ua.DataValue(
                ua.Variant(value, ua.VariantType.Double),
                code,
                SourceTimestamp=self._changes[name][1],
                ServerTimestamp=time,
            )
            await write(self._tags[name], found)
        clock = ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        await write(clock, ua.DataValue(ua.Variant(time, ua.VariantType.DateTime)))
