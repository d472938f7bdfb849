"""An OPC UA client that keeps each value's status, and connects again after the server was lost."""

import asyncio
import logging
import math
import sys
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

from olefin.errors import InputError, OlefinError
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.opcua_nodes import node_name
from olefin.plant_data.opcua_settings import KEY_PASSWORD, PASSWORD, ServerSettings, secret

try:
    from asyncua import Client, ua
    from asyncua.crypto import security_policies, uacrypto
    from asyncua.sync import ThreadLoop
except ImportError:
    raise InputError('OPC UA needs an extra: pip install "olefin[opcua]"') from None

from olefin.plant_data.opcua_answers import (
    NOT_SENT,
    NodeValue,
    WriteFailure,
    as_reading,
    as_setting,
    failure_of,
)
from olefin.plant_data.opcua_history import read_pages

SERVER_TIME, _SERVER_STATE = "ns=0;i=2258", "ns=0;i=2259"
_MAX_NODES_PER_READ, _MAX_NODES_PER_WRITE = "ns=0;i=11705", "ns=0;i=11707"
_MOST_NODES = 100  # in one read, since servers limit a message's size too
_Answer = TypeVar("_Answer")


class ServerError(OlefinError):
    """The server could not be reached, or refused. The next call connects again."""


def background_loop() -> Any:
    """Start an event loop on a thread, so that sessions are kept alive while the caller computes."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # its failures come back as errors
    loop = ThreadLoop(timeout=None)
    loop.daemon = True
    loop.start()
    return loop


def node_id(node: str, namespaces: Sequence[str], default: str | None = None) -> Any:
    """Make a node's id on a server with these namespaces. `default` is the URI for a node that states none."""
    stated, identifier = node_name(node)
    namespace = (default or 0) if stated is None else stated
    if isinstance(namespace, str):
        # A ";" in the URI must be escaped, but people paste one with a "%" of its own as it is.
        uri = unquote(namespace) if stated and unquote(namespace) in namespaces else namespace
        if uri not in namespaces:
            raise ServerError(f"it has no namespace '{uri}', only {', '.join(namespaces)}")
        namespace = namespaces.index(uri)
    return ua.NodeId(identifier, namespace)


class Connection:
    """A session with one server, opened at the first call. The paths of certificates are relative to `folder`."""

    def __init__(self, settings: ServerSettings, folder: Path, accept_uncertain: bool = False) -> None:
        self.settings, self._folder, self._accept_uncertain = settings, folder, accept_uncertain
        self._timeout, self._password = seconds_in(settings.timeout), secret(PASSWORD)
        if settings.user and self._password is None:
            raise InputError(
                f"the user '{settings.user}' needs a password: set {PASSWORD} or {PASSWORD}_FILE"
            )
        self._client: Any = None
        self._namespaces: list[str] = []
        self._most_read, self._most_written = _MOST_NODES, _MOST_NODES
        self._kinds: dict[str, Any] = {}  # kept, since a node that has gone bad no longer shows its type
        self._loop = background_loop()
        try:
            self._loop.post(self._new_client())  # so that a wrong file is found at the start
        except InputError:
            self._loop.stop()
            raise

    def close(self) -> None:
        if self._loop.is_alive():
            self._loop.post(self._drop())
            self._loop.stop()

    def read(self, nodes: Sequence[str]) -> list[NodeValue]:
        """Read these nodes as measurements. Only a live reading has a value."""
        return [as_reading(found, self._accept_uncertain) for found in self._attributes(nodes, "Value")]

    def history(self, node: str, start: int, end: int, is_late: Callable[[], bool]) -> list[NodeValue]:
        """Read a node's archived values, which may be none. Raise NoHistory if the server cannot give them all."""

        async def send(request: Any) -> Any:
            request.NodesToRead[0].NodeId = self._id(node)
            try:
                results = await self._client.uaclient.history_read(request)
            except ua.UaStatusCodeError as error:
                return ua.HistoryReadResult(ua.StatusCode(error.code))
            _check_count(results, [node])
            return results[0]

        found = read_pages(lambda request: self._call(partial(send, request)), start, end, is_late)
        return [as_reading(value, self._accept_uncertain) for value in found]

    def read_settings(self, nodes: Sequence[str]) -> list[NodeValue]:
        """Read set points and the like, which have a value only if it is certain and not forced."""
        return list(map(as_setting, self._attributes(nodes, "Value")))

    def check_running(self) -> None:
        """Raise unless the server's state is Running. One that has failed may still answer with good values."""
        if (state := self.read_settings([_SERVER_STATE])[0].number) > 0:
            name = {known.value: known.name for known in ua.ServerState}.get(int(state), f"{state:g}")
            raise ServerError(f"{self.settings.url}: its state is {name}, not Running")

    def identities(self, nodes: Sequence[str]) -> list[str]:
        """Give each node a name that is the same however the host and the namespace were spelled."""

        async def names() -> list[str]:
            server = f"{self._namespaces[1:2]} {urlsplit(self.settings.url).port}"
            return [f"{server} {self._id(node).to_string()}" for node in nodes]

        return self._call(names)

    def obstacles(self, nodes: Sequence[str]) -> dict[str, str]:
        """Find the nodes to which a number cannot be written, each with the reason."""
        found = self._learn_kinds(nodes)
        for node, level in zip(nodes, self._attributes(nodes, "UserAccessLevel"), strict=True):
            if (access := as_setting(level)).value is None:
                found.setdefault(node, access.status)
            elif not access.value & ua.AccessLevel.CurrentWrite.mask:
                found.setdefault(node, "it is read-only")
        return {node: found[node] for node in nodes if node in found}

    def write(self, values: Mapping[str, float]) -> dict[str, WriteFailure]:
        """Write in as few requests as the server allows, and give the nodes that did not plainly take their value.

        No request is repeated, and none follows one that had a failure.
        """
        unsent = dict.fromkeys(values, NOT_SENT)
        try:
            self._learn_kinds([node for node in values if node not in self._kinds])
        except ServerError:
            return unsent
        if not (values.keys() <= self._kinds.keys() and all(map(math.isfinite, values.values()))):
            return unsent
        while unsent:
            answers = self._write_some({node: values[node] for node in unsent})
            unsent = {node: NOT_SENT for node in unsent if node not in answers}
            if failures := {node: failure for node, failure in answers.items() if failure}:
                return failures | unsent
        return {}

    def _write_some(self, values: Mapping[str, float]) -> dict[str, WriteFailure | None]:
        """Send one request, for as many of the first values as it may hold."""
        sent: list[str] = []

        async def send() -> dict[str, WriteFailure | None]:
            nodes = list(values)[: self._most_written]
            ids = list(map(self._id, nodes))
            # With no timestamps, which some servers refuse.
            data = [ua.DataValue(ua.Variant(values[node], self._kinds[node])) for node in nodes]
            sent.extend(nodes)
            try:
                codes = await self._client.uaclient.write_attributes(ids, data)
            except ua.UaStatusCodeError as error:
                await self._drop()
                return dict.fromkeys(nodes, failure_of(error.code))
            _check_count(codes, nodes)
            return {node: failure_of(code.value) for node, code in zip(nodes, codes, strict=True)}

        try:
            return self._call(send)
        except ServerError as error:
            if sent:
                return dict.fromkeys(sent, WriteFailure(str(error), may_land=True))
            return dict.fromkeys(values, NOT_SENT)

    def _learn_kinds(self, nodes: Sequence[str]) -> dict[str, str]:
        """Note which type of number each node holds, and say why not for the others."""
        others = {}
        for node, found in zip(nodes, self._attributes(nodes, "Value"), strict=True):
            if (held := as_setting(found)).value is None:
                others[node] = held.status
            elif not isinstance(held.value, float):
                others[node] = "it holds neither a Float nor a Double"
            else:
                self._kinds[node] = found.Value.VariantType
        return others

    def _id(self, node: str) -> Any:
        return node_id(node, self._namespaces, self.settings.namespace)

    def _attributes(self, nodes: Sequence[str], attribute: str) -> list[Any]:
        """Read an attribute of all nodes. Each request has its own time limit, since a server may take few in one."""
        found: list[Any] = []
        while len(found) < len(nodes):
            found += self._call(partial(self._read_some, nodes[len(found) :], attribute))
        return found

    async def _read_some(self, nodes: Sequence[str], attribute: str = "Value") -> list[Any]:
        """Send one request, for as many of the first nodes as it may hold."""
        nodes = nodes[: self._most_read]
        request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both)
        request.NodesToRead = [ua.ReadValueId(self._id(node), ua.AttributeIds[attribute]) for node in nodes]
        try:
            found = await self._client.uaclient.read(request)
        except ua.UaStatusCodeError as error:
            if error.code != ua.StatusCodes.BadTooManyOperations or len(nodes) == 1:
                raise
            self._most_read = len(nodes) // 2  # it has a limit that it does not state
            return await self._read_some(nodes, attribute)
        _check_count(found, nodes)
        return found

    async def _stated_limit(self, node: str) -> int:
        """Read the server's limit on the nodes in one request. One with no limit gives 0, or lacks the node."""
        limit = as_setting((await self._read_some([node]))[0]).number
        return int(limit) if limit >= 1 else sys.maxsize

    def _call(self, action: Callable[[], Awaitable[_Answer]]) -> _Answer:
        async def attempt() -> _Answer:
            is_new = self._client is None
            try:
                async with asyncio.timeout(5 * self._timeout):
                    if is_new:
                        await self._connect()
                        is_new = False
                    return await action()
            except Exception as error:  # asyncua raises many types
                await self._drop()
                cause = str(error) or "no answer"
                if (
                    is_new
                    and self.settings.security != "none"
                    and not isinstance(error, ConnectionRefusedError)
                ):
                    cause += (
                        "; check that server_certificate is this server's, and that it trusts certificate"
                    )
                raise ServerError(f"{self.settings.url}: {cause}") from None

        return self._loop.post(attempt())

    async def _connect(self) -> None:
        self._client = await self._new_client()
        await self._client.connect()
        # Indices may change when the server restarts.
        self._namespaces = await self._client.get_namespace_array()
        self._most_read = min(await self._stated_limit(_MAX_NODES_PER_READ), _MOST_NODES)
        self._most_written = await self._stated_limit(_MAX_NODES_PER_WRITE)

    async def _drop(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), self._timeout)
            with suppress(Exception):
                client.disconnect_socket()

    async def _new_client(self) -> Any:
        from cryptography import x509

        settings = self.settings
        client = Client(settings.url, self._timeout, watchdog_intervall=max(self._timeout, 10.0))
        client.name = client.description = "olefin"
        if settings.user and self._password:
            client.set_user(settings.user)
            client.set_password(self._password)
        if settings.security == "none":
            return client
        own, key, pinned = (
            self._folder / str(name)
            for name in (settings.certificate, settings.private_key, settings.server_certificate)
        )
        key_password, path = secret(KEY_PASSWORD), pinned
        try:
            await uacrypto.load_certificate(pinned)
            names = (await uacrypto.load_certificate(path := own)).extensions.get_extension_for_class(
                x509.SubjectAlternativeName
            )
            client.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
            await uacrypto.load_private_key(path := key, key_password)
        except Exception as error:
            wanted = f"a private key, with its password in {KEY_PASSWORD} if it has one"
            wanted = wanted if path is key else "a certificate with an application URI"
            cause = (
                error.strerror if isinstance(error, OSError) else f"it should be {wanted}, as .pem or .der"
            )
            raise InputError(f"{path}: {cause}") from None
        modes = {
            "sign": ua.MessageSecurityMode.Sign,
            "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
        }
        policy = getattr(security_policies, f"SecurityPolicy{settings.policy}")
        await client.set_security(policy, own, key, key_password, pinned, modes[settings.security])
        return client


def _check_count(answers: Sequence[Any] | None, nodes: Sequence[str]) -> None:
    if len(answers or ()) != len(nodes):
        raise ServerError(f"it gave {len(answers or ())} answers for {len(nodes)} nodes")
