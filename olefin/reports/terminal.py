"""Results as tables in the terminal."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from olefin.reports.sections import Section

_PIPE_WIDTH = 140


def show(sections: Iterable[Section], *paragraphs: str) -> None:
    """Everything is printed as plain Text, so that no name is taken for markup."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for section in (section for section in sections if section.rows):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for header in section.headers:
            justify = "right" if header.startswith(">") else "left"
            table.add_column(Text(header.removeprefix(">")), justify=justify, overflow="fold")  # type: ignore[arg-type]
        for row in section.rows:
            table.add_row(*map(Text, row))
        console.print(Text(section.title, "bold"), table, sep="\n")
        console.print(Text(section.remark + "\n" if section.remark else "", "dim"))
    for paragraph in paragraphs:
        console.print(Text(paragraph))
