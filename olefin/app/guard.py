"""Check each request's token, host and origin before any route sees it."""

import hashlib
import hmac
import secrets
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from olefin.errors import InputError

_SHORTEST_TOKEN = 8


class Refusal(NamedTuple):
    status: int
    words: str


class Guard:
    def __init__(self, port: int, token: str | None, proxy_url: str | None) -> None:
        if token is not None and len(token) < _SHORTEST_TOKEN:
            raise InputError(f"OLEFIN_TOKEN must have at least {_SHORTEST_TOKEN} characters")
        self.token = token or secrets.token_urlsafe(24)
        # A browser gives a host's cookies to all its ports, so this one is not the token itself.
        self.cookie_name = f"olefin-{port}"
        self.cookie = hmac.new(_bytes(self.token), f"cookie {port}".encode(), hashlib.sha256).hexdigest()
        self._origins = {f"http://{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}
        self.proxy = _checked(proxy_url) if proxy_url else None
        if self.proxy:
            usual = {"http": ":80", "https": ":443"}[self.proxy.scheme]
            self._origins.add(f"{self.proxy.scheme}://{self.proxy.netloc.lower().removesuffix(usual)}")
        self._hosts = {origin.partition("://")[2] for origin in self._origins}

    def refusal(self, request: Any) -> Refusal | None:
        headers = request.headers
        if headers.get("Host", "").lower() not in self._hosts:
            return Refusal(
                403, "The workbench does not answer to this host name. Behind a proxy, give --proxy-url."
            )
        if "Origin" in headers and headers["Origin"].lower() not in self._origins:
            return Refusal(403, "The workbench takes no request from another site.")
        is_link = request.path == "/" and headers.get("Sec-Fetch-Dest") == "document"
        if headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link:
            return Refusal(403, "The workbench takes no request from another site.")
        if tokens := request.query_arguments.get("token"):
            is_known = hmac.compare_digest(tokens[-1], _bytes(self.token))
        else:
            cookie = request.cookies.get(self.cookie_name)
            is_known = cookie is not None and hmac.compare_digest(_bytes(cookie.value), _bytes(self.cookie))
        if not is_known:
            return Refusal(
                401, "Open the workbench by the link that `olefin serve` printed. It ends in ?token=..."
            )
        return None


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _checked(url: str) -> Any:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and not (parts.username or parts.query):
            return parts
    except ValueError:
        pass
    raise InputError(f"--proxy-url {url}: write it like https://olefin.example.com/cracker/")
