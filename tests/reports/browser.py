"""Headless Chromium, as found on PATH, with no network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 768}
_FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"  # noqa: E501


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Viewer:
    """`faults` gathers console errors, dialogues, and any request but for the report itself."""

    def __init__(self, page):
        self.page, self.faults, self._address = page, [], None
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == self._address or self.faults.append(request.url))

    def open(self, path):
        self._address = path.as_uri()
        self.faults.clear()
        self.page.goto(self._address)
        if self.page.locator(".chart").count():
            self.page.wait_for_selector("body.drawn")
        return self.page


@contextmanager
def viewing(scale=1):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS.split())
        yield Viewer(browser.new_page(viewport=LAPTOP, device_scale_factor=scale, offline=True))
        browser.close()
