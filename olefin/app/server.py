"""The workbench's server, on loopback."""

import asyncio
import errno
import logging
import signal
import socket
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tornado import httpserver, web

from olefin.app.bench import Bench
from olefin.app.confinement import confine
from olefin.app.folder import Folder
from olefin.app.guard import Guard
from olefin.app.routes import Refused, routes
from olefin.app.tab import Tab
from olefin.errors import InputError
from olefin.flowsheets.registry import named_types

USUAL_PORT = 8470
_LARGEST_MESSAGE, _LARGEST_BODY = 16 * 10**6, 10**5  # bytes
_MOST_LEFT = 20  # closed tabs whose unsaved work is kept


class _Guarded(web.Application):
    def find_handler(self, request: Any, **options: Any) -> Any:
        if refusal := self.settings["server"].guard.refusal(request):
            return self.get_handler_delegate(request, Refused, {"refusal": refusal})
        return super().find_handler(request, **options)

    def log_request(self, handler: web.RequestHandler) -> None:
        """Log nothing, because an address may hold the token."""


class Server:
    """The workbench's server. Bad settings raise `InputError` on construction, before `run`."""

    def __init__(
        self,
        folder: Path,
        *,
        port: int | None,
        token: str | None,
        read_only: bool,
        proxy_url: str | None,
        upload_limit: int,
        unit_types: Sequence[str],
    ) -> None:
        self.bench, self.upload_limit = Bench(Folder(folder, read_only), unit_types), upload_limit
        named_types(unit_types)
        self._socket = _listening(port)
        self._port = self._socket.getsockname()[1]
        try:
            self.guard = Guard(self._port, token, proxy_url)
        except InputError:
            self._socket.close()
            raise
        self.tabs: dict[str, Tab] = {}
        self._is_redraw_due = False
        self.bench.on_change, self.bench.on_progress = self._redraw_soon, self._show_progress

    def run(self, opens_browser: bool) -> None:
        """Serve until Ctrl-C or SIGTERM."""
        confine(self.bench.folder.root)
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        with suppress(KeyboardInterrupt):
            asyncio.run(self._serve(opens_browser))

    async def _serve(self, opens_browser: bool) -> None:
        folder, query = self.bench.folder, f"/?token={quote(self.guard.token, safe='')}"
        application = _Guarded(
            routes(), server=self, websocket_max_message_size=_LARGEST_MESSAGE, websocket_ping_interval=30
        )
        httpserver.HTTPServer(application, max_body_size=_LARGEST_BODY).add_socket(self._socket)
        try:
            self.bench.solver.start()
            folder.scan()
            lines = [f"The workbench on {folder.root}{' (read-only)' * folder.read_only} is at"]
            lines += [link := f"http://127.0.0.1:{self._port}{query}"]
            lines += [self.guard.proxy.geturl().rstrip("/") + query] if self.guard.proxy else []
            print(*lines, "Ctrl-C stops it.", sep="\n", flush=True)
            if opens_browser:  # a browser in the terminal would not return
                threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
            while True:
                await asyncio.sleep(1)
                if any(tab.connection for tab in self.tabs.values()):
                    has_changed = self.bench.look()
                    for tab in list(self.tabs.values()):
                        tab.refresh(is_tick=not has_changed)
        finally:
            self.bench.close()

    def tab_for(self, key: str, is_back: bool) -> Tab:
        """Return a new tab, or the old one with its unsaved work if the page has reloaded or reconnected."""
        if (tab := self.tabs.get(key)) is None or (tab.connection and not is_back):
            tab = Tab(self.bench)
        self.tabs[tab.id] = tab
        if self.bench.folder.scan():
            self._redraw_soon()
        return tab

    def leave(self, tab: Tab) -> None:
        tab.connection = None
        del self.tabs[tab.id]
        self.bench.drop(tab.id)
        if tab.has_unsaved:
            self.tabs[tab.id] = tab
        for own in [own for own in self.tabs.values() if not own.connection][:-_MOST_LEFT]:
            del self.tabs[own.id]

    def _redraw_soon(self) -> None:
        if not self._is_redraw_due:
            self._is_redraw_due = True
            asyncio.get_running_loop().call_soon(self._redraw)

    def _redraw(self) -> None:
        self._is_redraw_due = False
        for tab in list(self.tabs.values()):
            tab.refresh()

    def _show_progress(self) -> None:
        for tab in self.tabs.values():
            tab.show_shell()


def _listening(port: int | None) -> socket.socket:
    try:
        listening = socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
        listening.setblocking(False)
        return listening
    except OSError as error:
        if port is None:
            return _listening(0)
        cause = "another program uses it" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"--port {port}: {cause}; choose another") from None
