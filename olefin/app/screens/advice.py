"""The Advice screen: the verdict, the next move and its worth, and then the meters and limits."""

from typing import Any

from olefin.app.bench import Study
from olefin.app.screen import action, edit
from olefin.app.screens.views import Views
from olefin.app.studies.advice import Meter, advise
from olefin.app.subject import Subject


def advice_study(subject: Subject) -> Study:
    title = "Reconciliation" if subject.is_network else "Advice" if subject.data else "Simulation"
    return Study((subject.file, "advice"), title, advise, (subject.for_state(),))


class AdviceScreen(Views):
    name, title, template = "advice", "Advice", "advice.html"

    def values(self) -> dict[str, Any]:
        subject = self.subject
        standing = self.tab.bench.standing(advice_study(subject))
        page = standing.run and standing.run.answer and standing.run.answer.page
        parts = {f"part {part.title}": part for part in (page.parts if page else ()) if any(part.items)}
        read = {meter.name: meter for meter in standing.details or ()}
        meters = [*(Meter(name, "") for name in subject.out_of_service if name not in read), *read.values()]
        views = {"top": page.title if page else standing.study.title}
        views |= {"meters": "Meters in service"} if meters else {}
        views |= {key: part.title for key, part in parts.items()}
        return {"standing": standing, "parts": parts, "meters": meters, **self.among(views)}

    @action
    def run(self) -> None:
        self.tab.bench.start(advice_study(self.subject), self.tab)

    @edit
    def set_in_service(self, name: str, value: bool) -> None:
        others = [own for own in self.subject.out_of_service if own != name]
        self.tab.set(out_of_service=others if value else [*others, name])
