"""What a report holds, before it is written as HTML or handed out as figures."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from olefin.reports.drawing.charts import Chart
from olefin.reports.drawing.diagram import Diagram
from olefin.reports.tables.sections import Section
from olefin.results import Origin

Tone = Literal["", "good", "caution", "bad"]
Item = Section | Chart | Diagram


class Tile(NamedTuple):
    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


class Part(NamedTuple):
    title: str
    items: Sequence[Item]
    is_folded: bool = False  # for tables only, since a hidden chart has no width
    is_evidence: bool = False  # it proposes nothing, so it stands whatever the verdict


@dataclass(frozen=True)
class Page:
    """A report's page. After the verdict come the summary, tiles and `lead`, the lesser findings, and the parts."""

    title: str
    summary: str
    parts: Sequence[Part]
    tiles: Sequence[Tile] = ()
    lead: Sequence[Item] = ()
    source: str = ""

    @property
    def headline(self) -> str:
        """The summary's first sentence."""
        return re.split(r"(?<=\.) |\n", self.summary, maxsplit=1)[0]

    def pictures(self) -> Iterator[Chart | Diagram]:
        for item in [*self.lead, *(item for part in self.parts for item in part.items)]:
            if not isinstance(item, Section) and item:
                yield item


def origin_of(result: Any) -> Origin:
    """Find a result's plant and notes. A result that holds another takes that one's."""
    if hasattr(result, "notes") and hasattr(result, "plant"):
        return Origin(result.plant, result.notes)
    for holder in (result, *(getattr(result, key, None) for key in ("operation", "optimum", "study"))):
        if any(origin := getattr(holder, "_origin", ())):
            return Origin(*origin)
    return Origin()
