"""The server's routes. None is reached before the guard has let a request in."""

import asyncio
import filecmp
import json
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from tornado import web, websocket

from olefin.app import downloads
from olefin.app.bench import Run
from olefin.app.confinement import changed
from olefin.app.folder import READ_ONLY
from olefin.app.guard import Refusal
from olefin.app.kinds import TABLES
from olefin.app.rendering import REPORTS, rendered
from olefin.app.screens.planning import PlanningScreen
from olefin.app.tab import SCREENS, Tab
from olefin.errors import InputError
from olefin.plant_data.files.text_file import in_bytes
from olefin.reports.drawing.charts import Chart
from olefin.reports.tables.sections import Section

if TYPE_CHECKING:
    from olefin.app.server import Server

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Route(web.RequestHandler):
    @property
    def server(self) -> "Server":
        return self.settings["server"]

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("Cache-Control", "private, no-cache")
        self.clear_header("Server")

    def refuse(self, status: int, words: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(self.server.bench.folder.shortened(words).encode(errors="replace"))

    def attach(self, content: bytes, media_type: str) -> None:
        self.set_header("Content-Type", media_type)
        self.set_header("Content-Disposition", "attachment")
        self.finish(content)

    def run_of(self, key: str) -> Run | None:
        return next((run for run in self.server.bench.runs.values() if run.id == key), None)


@web.stream_request_body  # so that no stranger's body is waited for
class Refused(Route):
    def initialize(self, refusal: Refusal) -> None:
        self.SUPPORTED_METHODS = (self.request.method or "",)
        self._refusal = refusal

    def prepare(self) -> None:
        self.refuse(*self._refusal)

    def data_received(self, chunk: bytes) -> None:
        pass


class Shell(Route):
    def get(self) -> None:
        guard = self.server.guard
        if "token" in self.request.query_arguments:
            proxy = guard.proxy
            is_direct = self.request.host_name in ("127.0.0.1", "localhost")
            is_secure = proxy is not None and proxy.scheme == "https" and not is_direct
            self.set_cookie(guard.cookie_name, guard.cookie, httponly=True, samesite="Lax", secure=is_secure)
        self.finish(rendered("shell.html", screens=SCREENS, server=self.server))


class Static(web.StaticFileHandler, Route):
    def get_content_type(self) -> str:
        """Use fixed types: Windows's registry may call a script plain text, which browsers refuse."""
        return _TYPES[Path(self.absolute_path or "").suffix]


class ReportStyle(Route):
    def get(self) -> None:
        self.set_header("Content-Type", "text/css")
        self.finish(".report {\n" + (REPORTS / "page.css").read_text(encoding="utf-8") + "}\n")


class Socket(websocket.WebSocketHandler, Route):
    tab: Tab | None = None

    def check_origin(self, origin: str) -> bool:
        return True  # the guard has, and it knows the proxy's

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self.tab = self.server.tab_for(
            self.get_query_argument("tab", ""), "back" in self.request.query_arguments
        )
        self.tab.connection = self._send

    def _send(self, message: Mapping[str, Any]) -> None:
        with suppress(websocket.WebSocketClosedError):
            sent = self.write_message(json.dumps(message, allow_nan=False))
            sent.add_done_callback(lambda done: done.cancelled() or done.exception())

    def on_message(self, message: str | bytes) -> None:
        try:
            call = json.loads(message)
        except (ValueError, RecursionError):
            call = None
        if isinstance(call, dict) and self.tab:
            self.tab.receive(call)
        else:
            self.close(1003, "a call is one JSON object")

    def on_close(self) -> None:
        if self.tab and self.tab.connection == self._send:
            self.server.leave(self.tab)


class ChartOfRun(Route):
    def get(self, key: str, place: str) -> None:
        """Send a chart as JSON, or an empty object if a later run has replaced it."""
        run = self.run_of(key)
        chart = run and dict(enumerate(run.items)).get(int(place))
        self.finish(chart.spec() if isinstance(chart, Chart) else {})


class Download(Route):
    async def get(self, key: str, what: str) -> None:
        if (run := self.run_of(key)) is None or (answer := run.answer) is None:
            return self.refuse(404, "This result has been replaced by a later one.")
        place, _, suffix = what.partition(".")
        sections = {str(k): item for k, item in enumerate(run.items) if isinstance(item, Section)}
        if place.isdigit() and place not in sections:
            raise web.HTTPError(404)
        is_outdated = "outdated" in self.request.query_arguments or bool(changed(run.files))
        try:
            if suffix == "html":
                content = await asyncio.to_thread(downloads.report_of, answer, is_outdated)
            else:
                content = await asyncio.to_thread(
                    downloads.workbook_of, answer, sections.get(place), is_outdated
                )
        except InputError as error:
            return self.refuse(422, str(error))
        self.attach(content, "text/html; charset=utf-8" if suffix == "html" else _WORKBOOK)


class GridDownload(Route):
    """The cases or the deck as a tab has them, saved or not."""

    async def get(self, key: str) -> None:
        tab = self.server.tabs.get(key)
        screen = tab and tab.screens[PlanningScreen.name]
        try:
            if not isinstance(screen, PlanningScreen):
                raise InputError("This page is no longer connected; load it again.")
            self.attach(await asyncio.to_thread(downloads.grids_of, screen.grids()), _WORKBOOK)
        except InputError as error:
            self.refuse(404, str(error))


@web.stream_request_body
class Upload(Route):
    """Receives a table into the folder, atomically, and never replaces a file."""

    _file: IO[bytes] | None = None

    def prepare(self) -> None:
        folder, limit = self.server.bench.folder, self.server.upload_limit
        self._name, size = self.get_query_argument("name", ""), self.request.headers.get("Content-Length", "")
        if folder.read_only or self.request.method != "PUT":
            return self.refuse(403, READ_ONLY if folder.read_only else "Put a file here.")
        if not size.isdecimal() or int(size) > limit:
            words = f"An upload may have {in_bytes(limit)} at most. Copy a larger file into the folder."
            return self.refuse(413, words)
        try:
            if (path := folder.path(self._name)).suffix.lower() not in TABLES:
                raise InputError(f"{self._name}: only a table can be uploaded: {', '.join(TABLES)}")
            self._file = path.with_name(f".upload.{secrets.token_hex(4)}.partial").open("xb")
        except (InputError, OSError) as error:
            return self.refuse(400, str(error))
        connection: Any = self.request.connection
        connection.set_max_body_size(limit)

    def data_received(self, chunk: bytes) -> None:
        if self._file:
            self._file.write(chunk)

    def put(self) -> None:
        folder, name = self.server.bench.folder, self._name
        assert self._file
        try:
            with self._file as file:
                file.flush()
                os.fsync(file.fileno())
            with folder.writing(name) as path:
                if not (path.is_file() and filecmp.cmp(file.name, path, shallow=False)):
                    os.replace(file.name, folder.path(name := folder.unused(name)))
        except (InputError, OSError) as error:
            return self.refuse(400, str(error))
        finally:
            self.on_finish()
        folder.scan()
        self.server.bench.on_change()
        self.finish({"name": name})

    def on_finish(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()
            Path(self._file.name).unlink(missing_ok=True)

    def on_connection_close(self) -> None:
        self.on_finish()
        super().on_connection_close()


def routes() -> list[Any]:
    plotly: Any = find_spec("plotly")
    return [
        (r"/", Shell),
        (r"/ws", Socket),
        (r"/upload", Upload),
        (r"/chart/(\w+)/(\d{1,6})", ChartOfRun),
        (r"/download/(\w+)/(report\.html|tables\.xlsx|\d{1,6}\.xlsx)", Download),
        (r"/grid/([\w-]+)\.xlsx", GridDownload),
        (r"/report\.css", ReportStyle),
        (r"/(plotly\.min\.js)", Static, {"path": str(Path(plotly.origin).with_name("package_data"))}),
        (r"/static/([\w/-]+\.(?:js|css|svg))", Static, {"path": str(Path(__file__).parent)}),
    ]
