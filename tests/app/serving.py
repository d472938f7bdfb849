"""A real `olefin serve` on loopback, and a browser that may reach nothing else."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from olefin.example import write_example
from tests.released import RELEASED
from tests.reports.browser import _FLAGS, LAPTOP, find_chromium

PATIENCE = 1000 * int(os.environ.get("OLEFIN_TEST_PATIENCE", 120))  # ms


@dataclass
class Served:
    root: Path
    address: str
    token: str
    process: subprocess.Popen
    log: Path

    def example(self, example, name):
        """In a subfolder. "released" is the quickest plant."""
        if example == "released":
            return shutil.copytree(RELEASED, self.root / name, ignore=shutil.ignore_patterns("synthetic"))
        write_example(self.root / name, example=example)
        return self.root / name

    def link(self, plant="", screen=""):
        return f"{self.address}/?{urlencode({'token': self.token, 'plant': plant})}#{screen}"


@contextmanager
def serving(folder, *flags, environment=None):
    command = [sys.executable, "-m", "olefin", "serve", str(folder), "--port", "0", "--no-browser", *flags]
    with tempfile.TemporaryDirectory() as scratch, (log := Path(scratch) / "log").open("w") as errors:
        variables = os.environ | (environment or {})
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=variables)
        with process:
            try:
                link = next((line for line in process.stdout if line.startswith("http")), None)
                assert link, log.read_text()
                yield Served(Path(folder), *link.strip().split("/?token="), process, log)
            finally:
                process.terminate()


class Visitor:
    """`faults` gathers console errors, dialogues, and any request that is not for the server."""

    def __init__(self, browser, scale=1):
        self._browser, self._scale, self._contexts, self.faults = browser, scale, [], []

    def __call__(self, server, plant="", screen=""):
        context = self._browser.new_context(viewport=LAPTOP, device_scale_factor=self._scale)
        self._contexts.append(context)
        page, own = context.new_page(), (server.address + "/", "blob:", "data:")
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", self._answer)
        page.on("request", lambda request: request.url.startswith(own) or self.faults.append(request.url))
        page.goto(server.link(plant, screen))
        settled(page)
        return page

    def _answer(self, dialog):
        if dialog.type != "beforeunload":
            self.faults.append(dialog.message)
        dialog.accept()

    def close(self):
        while self._contexts:
            self._contexts.pop().close()


def settled(page):
    """Until every call is answered."""
    page.wait_for_selector("body[data-calls='0']", state="attached")


@contextmanager
def browsing():
    no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=[*_FLAGS.split(), no_names]
        )
        yield browser
        browser.close()


def idle(page):
    """Until no study is under way, and every chart in view is drawn."""
    settled(page)
    page.wait_for_selector("#jobs progress", state="detached")
    page.wait_for_selector(".chart:visible:not(.drawn)", state="detached")


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()
    idle(page)


def go_to(page, screen):
    page.get_by_role("navigation", name="Screens").get_by_text(screen).click()
    page.wait_for_selector(f"#{screen.lower()} > *")
    settled(page)


def paste(page, cell, text):
    """As a spreadsheet's cells arrive from the clipboard."""
    page.locator(f"[data-cell='{cell}']").first.evaluate(
        """(cell, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            cell.focus();
            cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
        }""",
        text,
    )
    settled(page)
