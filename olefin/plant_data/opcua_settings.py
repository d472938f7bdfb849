"""How to reach an OPC UA server. Passwords are no part of it: they come from the environment."""

import ipaddress
import os
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from olefin.errors import InputError
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.opcua_nodes import node_name
from olefin.plant_data.toml_file import Section

PASSWORD, KEY_PASSWORD = "OLEFIN_OPCUA_PASSWORD", "OLEFIN_OPCUA_KEY_PASSWORD"
_CERTIFICATES = ("certificate", "private_key", "server_certificate")


class ServerSettings(Section):
    url: str = Field(description="like `opc.tcp://host:4840`")
    namespace: str | None = Field(
        default=None,
        description="the URI of the nodes that state no `ns=` or `nsu=`; by default they are in namespace 0",
    )
    security: Literal["sign_and_encrypt", "sign", "none"] = Field(
        default="sign_and_encrypt", description="all but `none` need the three files below"
    )
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = Field(
        default="Basic256Sha256", description="the security policy"
    )
    certificate: str | None = Field(
        default=None,
        description="the client's `.der` or `.pem`, relative to this file, with an application URI",
    )
    private_key: str | None = Field(default=None, description="the client's, likewise")
    server_certificate: str | None = Field(default=None, description="pinned: no other server is accepted")
    user: str | None = Field(default=None, description="needs `sign_and_encrypt`; by default anonymous")
    sample_every: str = Field(default="1 min", description="the time between polls")
    history: bool = Field(
        default=True, description="whether the server's archive fills the window at the start and after a gap"
    )
    timeout: str = Field(default="4 s", description="the longest wait for the server")
    permit_node: str | None = Field(
        default=None,
        description="a text node that must hold this computer's host name, or nothing is written",
    )

    @field_validator("url")
    @classmethod
    def _is_address(cls, url: str) -> str:
        # No message repeats the URL, which might hold a password.
        if "@" in url or "?" in url:
            raise InputError(f"it must hold no user or password; set user, and {PASSWORD} in the environment")
        try:
            parts = urlsplit(url)
            if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
                return url
        except ValueError:
            pass
        raise InputError("write it like opc.tcp://host:4840, with the port")

    @field_validator("sample_every", "timeout")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        seconds_in(given)
        return given

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for key in _CERTIFICATES:
            if self.security != "none" and getattr(self, key) is None:
                raise InputError(f'{key} is required, unless security = "none"')
            if self.security == "none" and getattr(self, key) is not None:
                raise InputError(f'{key} would not be used with security = "none"')
        if self.user and self.security != "sign_and_encrypt":
            raise InputError('a user\'s password is sent only with security = "sign_and_encrypt"')
        if self.permit_node is not None:
            node_name(self.permit_node)
        return self

    @property
    def is_loopback(self) -> bool:
        host = urlsplit(self.url).hostname or ""
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"


def secret(variable: str) -> str | None:
    """Read a secret from an environment variable, or from the file that VARIABLE_FILE names."""
    if name := os.environ.get(f"{variable}_FILE"):
        try:
            return Path(name).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise InputError(f"{variable}_FILE does not name a readable UTF-8 file") from None
    return os.environ.get(variable) or None
