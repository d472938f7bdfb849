"""A screen that is drawn from a template, with a list of views down its side."""

from typing import Any, ClassVar

from olefin.app.bench import Standing, Study
from olefin.app.rendering import rendered
from olefin.app.screen import Screen, action
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.example import EXAMPLES, NETWORK


class Views(Screen):
    script = "static/views.js"
    template: ClassVar[str]
    needs_subject: ClassVar[bool] = True
    view = ""  # the first, until one is chosen
    _shown, _is_waiting = "", False

    @property
    def subject(self) -> Subject:
        if self.tab.subject is None:
            raise InputError("Choose a plant first.")
        return self.tab.subject

    def values(self) -> dict[str, Any]:
        """Return the template's variables."""
        raise NotImplementedError

    def among(self, views: dict[str, str]) -> dict[str, Any]:
        return {"views": views, "view": self.view if self.view in views else next(iter(views))}

    def kept_current(self, study: Study) -> Standing:
        """Return a study's standing, and start it if its answer is missing or out of date."""
        if self.tab.bench.standing(study).is_due:
            self._is_waiting = True
            if self.tab.bench.has_rested(study):
                self.tab.bench.start(study, self.tab)
        return self.tab.bench.standing(study)

    def show(self) -> None:
        tab, self._is_waiting = self.tab, False
        common = {"subject": tab.subject, "folder": tab.folder, "read_only": tab.read_only}
        if tab.subject is None and self.needs_subject:
            html = rendered("welcome.html", examples=[*EXAMPLES, NETWORK], **common)
        else:
            html = tab.folder.shortened(rendered(self.template, **common, **self.values()))
        if html != self._shown:
            self._shown = html
            self.send(html)

    def tick(self) -> None:
        """Redraw only if a study is waiting for its rest to end. Every other change redraws at once."""
        if self._is_waiting:
            self.show()

    def forget(self) -> None:
        self._shown = ""

    @action
    def try_again(self, key: list[str]) -> None:
        self.tab.bench.forgive(tuple(key))

    @action
    def go(self, view: str) -> None:
        self.view = str(view)
