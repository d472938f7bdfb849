"""What a study in a worker returns."""

from typing import Any, NamedTuple

from olefin.reports.page import Page


class Answer(NamedTuple):
    result: Any
    page: Page
    details: Any = None  # for the screen's own controls
