"""Who is let in, and what they may do, on the test's own server."""

import asyncio
import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import quote

import pytest
from tornado.websocket import websocket_connect
from typer.testing import CliRunner

from olefin.app.folder import READ_ONLY
from olefin.app.tab import SCREENS, Tab
from olefin.cli.commands import app

pytestmark = pytest.mark.slow

PATHS = ["/", "/ws", "/upload?name=a.csv", "/chart/a/0", "/download/a/report.html", "/report.css"]
PATHS += ["/plotly.min.js", "/static/static/shell.js", "/grid/a.xlsx", "/favicon.ico", "/nowhere"]
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE |= {"Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg=="}


def ask(server, path, method="GET", body=None, **headers):
    with closing(HTTPConnection(server.address.removeprefix("http://"), timeout=60)) as connection:
        connection.request(method, path, body, {key.replace("_", "-"): own for key, own in headers.items()})
        answer = connection.getresponse()
        return answer.status, b"" if answer.status == 101 else answer.read(), answer.headers


def cookie_of(server):
    return ask(server, f"/?token={server.token}")[2]["Set-Cookie"].partition(";")[0]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_route_needs_the_token_and_refuses_other_sites(workbench, viewers):
    cookie, others = cookie_of(workbench), cookie_of(viewers)
    for path in PATHS:
        own = UPGRADE if path == "/ws" else {}
        for method in ("GET", "HEAD", "PUT", "POST", "OPTIONS"):
            assert ask(workbench, path, method, **own)[0] == 401, (path, method)
        assert (
            ask(workbench, f"{path}{'&' if '?' in path else '?'}token=%ff{workbench.token}", **own)[0] == 401
        )
        assert (
            ask(workbench, path, Cookie=f"{cookie.partition('=')[0]}={others.partition('=')[2]}", **own)[0]
            == 401
        )
        for foreign in ({"Host": "other.example"}, {"Origin": viewers.address}, {"Origin": "null"}):
            assert ask(workbench, path, Cookie=cookie, **own, **foreign)[0] == 403, (path, foreign)
        assert ask(workbench, path, Cookie=cookie, Sec_Fetch_Site="same-site", **own)[0] == 403
    assert ask(workbench, "/ws", Cookie=cookie, Origin=workbench.address, **UPGRADE)[0] == 101
    status, _, headers = ask(
        workbench, "/", Cookie=cookie, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document"
    )
    assert status == 200 and "script-src 'self';" in headers["Content-Security-Policy"]
    for path in (
        "/static/server.py",
        "/static/../reports/writers/page.css",
        "/static/%2e%2e/reports/writers/page.css",
    ):
        assert ask(workbench, path, Cookie=cookie)[0] == 404
    assert workbench.token not in cookie + workbench.log.read_text()


def test_only_the_named_proxy_is_let_in(workbench, viewers):
    through = {"Host": "olefin.example", "Origin": "https://olefin.example"}
    status, page, headers = ask(viewers, f"/?token={viewers.token}", **through)
    assert status == 200 and "Secure" in headers["Set-Cookie"] and "HttpOnly" in headers["Set-Cookie"]
    assert b'="/' not in page  # so it works under any path
    assert ask(viewers, "/ws", Cookie=cookie_of(viewers), **through, **UPGRADE)[0] == 101
    assert ask(viewers, "/", **through)[0] == 401
    assert ask(workbench, f"/?token={workbench.token}", **through)[0] == 403


def test_an_upload_is_a_table_of_limited_size_that_replaces_nothing(workbench):
    (folder := workbench.root / "uploads").mkdir()
    cookie = cookie_of(workbench)

    def put(name, body, **headers):
        return ask(workbench, f"/upload?name={quote(name)}", "PUT", body, Cookie=cookie, **headers)[:2]

    names = [json.loads(put("uploads/a.csv", body)[1])["name"] for body in (b"1", b"1", b"2" * 10**6)]
    assert names == ["uploads/a.csv", "uploads/a.csv", "uploads/a 2.csv"]
    assert put("uploads/b.csv", None, Content_Length=str(10**6 + 1))[0] == 413
    assert put("uploads/b.csv", None, Transfer_Encoding="chunked")[0] == 413
    for name in ("uploads/b.py", "uploads/b.toml", "../b.csv", "uploads/.b.csv", "missing/b.csv", ""):
        assert put(name, b"")[0] == 400, name
    assert contents(folder) == {folder / "a.csv": b"1", folder / "a 2.csv": b"2" * 10**6}


def test_a_read_only_server_refuses_every_edit_whatever_the_page_shows(workbench, viewers):
    workbench.example("network", "viewed")
    before = contents(workbench.root)
    edits = [
        (getattr(kind, "name", ""), name)
        for kind in (Tab, *SCREENS)
        for name in dir(kind)
        if getattr(getattr(kind, name), "changes_files", False)
    ]

    async def errors(calls):
        socket, found = await websocket_connect(f"ws{viewers.address[4:]}/ws?token={viewers.token}"), []
        for screen, action in calls:
            await socket.write_message(json.dumps({"id": 1, "screen": screen, "action": action}))
            while "reply" not in (message := json.loads(await socket.read_message())):
                pass
            found.append(message["error"])
        socket.close()
        while await socket.read_message() is not None:
            pass
        return found

    *refused, unmarked = asyncio.run(errors([*edits, ("", "set")]))
    assert len(edits) > 8 and set(refused) == {READ_ONLY} and "no action" in unmarked
    assert ask(viewers, "/upload?name=a.csv", "PUT", b"", Cookie=cookie_of(viewers))[0] == 403
    assert contents(workbench.root) == before


def test_the_command_says_what_is_wrong(workbench, tmp_path):
    taken = workbench.address.rpartition(":")[2]
    for words, token, cause in (
        ([tmp_path / "none"], None, "no such folder"),
        ([tmp_path, "--port", taken], None, "another program uses it"),
        ([tmp_path, "--port", 0, "--proxy-url", "olefin.example"], None, "write it like"),
        ([tmp_path, "--port", 0], "", "at least 8 characters"),
    ):
        done = CliRunner().invoke(app, ["serve", *map(str, words)], env={"OLEFIN_TOKEN": token})
        assert done.exit_code == 2 and cause in done.output
