"""A user at the flowsheet screen."""

import re

from tests.app.serving import settled


class Board:
    def __init__(self, page):
        self.page, self.screen = page, page.locator("#flowsheet")
        self.panel = self.screen.locator("aside")

    def press(self, words, within=None):
        (within or self.screen).get_by_role("button", name=words, exact=True).click()
        settled(self.page)

    def tab(self, name):
        self.screen.get_by_role("tab", name=name).click()
        settled(self.page)

    def box(self, id):
        return self.screen.locator(f"[data-box={_quoted(id)}]")

    def select(self, id, tab=None):
        own = (
            self.screen.locator(f".label[data-id={_quoted(id)}]")
            if id.startswith(("stream", "pipe"))
            else self.box(id)
        )
        own.click()
        settled(self.page)
        if tab:
            self.tab(tab)

    def new(self, name, kind):
        self.press("New…")
        self.page.keyboard.type(name)
        self.press(f"New {kind}")

    def add(self, kind, name):
        self.press("Add…")
        self.press(kind, self.screen.locator(".popup"))
        self.fill(name=name)

    def fill(self, **values):
        for label, text in values.items():
            field = self.panel.get_by_label(label.replace("_", " "), exact=True).first
            field.fill(text)
            field.press("Enter")
            settled(self.page)

    def ask(self, form, *answers):
        """One of the small forms, by the keyboard."""
        form.locator("input").first.focus()
        for answer in answers:
            self.page.keyboard.insert_text(answer)
            self.page.keyboard.press("Tab")
        self.page.keyboard.press("Enter")
        settled(self.page)

    def drag(self, start, end=None, side="outlet"):
        """From a box's port to another box, or to the background."""
        mouse, corner = self.page.mouse, self.screen.locator(".canvas").bounding_box()
        mouse.move(*_centre(self.box(start).locator(f".port.{side}").bounding_box()))
        mouse.down()
        mouse.move(
            *(_centre(self.box(end).bounding_box()) if end else (corner["x"] + 5, corner["y"] + 5)), steps=3
        )
        mouse.up()
        settled(self.page)

    def verdict(self):
        """Once the full check is in."""
        checks = self.screen.locator(".checks:not([data-level=waiting])")
        return checks.locator("summary").text_content()

    def solve(self):
        self.screen.locator(".tools button").last.click()
        solved = re.compile("(Reconciled|Simulated) flows")
        self.screen.locator(".stage:not(.is-stale) .caption", has_text=solved).wait_for()

    def labels(self):
        """Each pipe's lines, by its id."""
        read = "all => all.map(own => [own.dataset.id, [...own.querySelectorAll('text')].map(t => t.textContent)])"
        return dict(self.screen.locator(".label").evaluate_all(read))

    def marked(self, mark):
        return set(
            self.screen.locator(f".canvas .{mark}").evaluate_all("all => all.map(own => own.dataset.id)")
        )


def _quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _centre(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
