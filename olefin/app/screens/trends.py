"""The Trends screen: balances and the online cycle's history, which rerun when their files change."""

from typing import Any

from olefin.app.bench import Study
from olefin.app.screen import action
from olefin.app.screens.views import Views
from olefin.app.studies import trends
from olefin.errors import InputError

_VIEWS = {"balances": "Balances", "cycles": "Online cycles", "earnings": "Promised against earned"}
_PERIODS = {"1 h": "Hour", "8 h": "Shift of 8 h", "12 h": "Shift of 12 h", "1 d": "Day", "7 d": "Week"}
_PERIODS |= {"1 month": "Month"}
_LAST = {"100": "The last 100", "500": "The last 500", "5000": "The last 5,000"}
_USUAL = {
    "data": "",
    "period": "1 d",
    "day_start": "00:00",
    "store": "",
    "plant": "",
    "last": "500",
    "tag": "",
}


class TrendsScreen(Views):
    name, title, template = "trends", "Trends", "trends.html"
    needs_subject = False
    _chosen: tuple[str, dict[str, str]] = ("", {})  # for which plant, and what

    def _choices(self) -> dict[str, str]:
        subject, stores = self.tab.subject, self.tab.folder.names("store")
        own = self._chosen[1] if self._chosen[0] == (subject.file if subject else "") else {}
        # A store in another subfolder is most likely another plant's.
        near = [name for name in stores if not subject or name == subject.beside(name.rpartition("/")[2])]
        return _USUAL | {"data": subject.data if subject else "", "store": next(iter(near), "")} | own

    def _views(self) -> dict[str, Any]:
        """List the views. A plant with a run store opens on its cycles, since its balances take long."""
        subject, views = self.tab.subject, dict(_VIEWS)
        if subject is None:
            del views["balances"]
        elif not subject.is_network and self._choices()["store"] and not self.view:
            return {"views": views, "view": "cycles"}
        return self.among(views)

    def _study(self) -> Study | None:
        view, chosen = self._views()["view"], self._choices()
        if view == "balances" and chosen["data"]:
            subject = self.subject.for_state().model_copy(
                update={"data": chosen["data"], "start": "", "end": ""}
            )
            settings = (chosen["period"], chosen["day_start"])
            key = (subject.file, view, chosen["data"], *settings)
            return Study(key, "Balances", trends.balances, (subject, *settings), subject.is_network)
        if view == "cycles" and chosen["store"]:
            arguments = (chosen["store"], chosen["plant"], int(chosen["last"]), chosen["tag"])
            return Study((chosen["store"], view, self.tab.id), "Cycles", trends.cycles, arguments, True)
        if view == "earnings" and chosen["store"]:
            of_plant = (chosen["store"], chosen["plant"])
            return Study((*of_plant, view), "Audit", trends.earnings, of_plant)
        return None

    def values(self) -> dict[str, Any]:
        standing = None
        if study := self._study():
            standing = self.tab.bench.standing(study)
            if study.is_light or standing.run:  # what takes long waits to be asked for once
                standing = self.kept_current(study)
        return {
            "standing": standing,
            "chosen": self._choices(),
            "periods": _PERIODS,
            "lasts": _LAST,
            **self._views(),
        }

    @action
    def choose(self, key: str, value: str) -> None:
        if key not in _USUAL or value not in {"period": _PERIODS, "last": _LAST}.get(key, [str(value)]):
            raise InputError(f"'{value}' is no choice for {key}.")
        name = self.tab.subject.file if self.tab.subject else ""
        self._chosen = (name, (self._chosen[1] if self._chosen[0] == name else {}) | {key: value})

    @action
    def run(self) -> None:
        if study := self._study():
            self.tab.bench.start(study, self.tab)
