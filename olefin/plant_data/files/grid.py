"""A CSV file or a workbook's sheet as rows of text. Every table and historian export is read through this."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

from olefin.errors import InputError
from olefin.plant_data.files.options import DataOptions, option
from olefin.plant_data.files.text_file import OLD_WORKBOOK, ZIP, Opener, encoding_of, opener_of, reading

Line = tuple[int, list[str]]  # a row's number in the file, and its cells

LONGEST_LINE, MOST_COLUMNS = 2 * 10**6, 20_000
TOP = 100  # filled rows within which the header must lie
_GUARD = re.compile(r"(^|[;\t\n])'(?=['\"\s]*[-=+@])")  # the apostrophe that keeps text from being a formula
_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}  # a tie goes to the earlier
_MARKS = {"point": ".", "comma": ","}
_DECORATION = re.compile(r"[-=]{3,}|\(\d+ rows?( affected)?\)|sep=.?", re.IGNORECASE)
_END = "\0end"
_PROBES, _PROBED = 16, 2**18  # places, and bytes at each, from which the rows are estimated


@dataclass(frozen=True)
class Grid:
    path: Path
    options: DataOptions | None  # None where the caller offers its users no options
    lines: Callable[[], Iterator[Line]]  # from the top each time, with the cells as they stand
    form: dict[str, str]  # what was found: the encoding and separator, or the sheet
    size: int  # in bytes
    decimal: str | None = None  # where an option or the workbook settles it
    text: Callable[[], Iterator[str]] | None = None  # the lines of a CSV file, uncut
    about_rows: float = 0.0  # of a CSV file, by samples spread over it

    @property
    def is_sheet(self) -> bool:
        return "sheet" in self.form

    @property
    def separator(self) -> str:
        return _SEPARATORS[self.form["separator"]]

    @property
    def usual_decimal(self) -> str | None:
        return None if self.form.get("separator") == "semicolon" else "."

    def remedy(self, name: str, choices: str = "") -> str:
        return remedy(self.options, name, choices)

    def filled(self) -> Iterator[Line]:
        """Yield the rows that hold something, tidied, from below any comments at the top."""
        first = self.options.header_line if self.options else None
        has_begun = False
        for line, raw in self.lines():
            cells = [tidy(cell) for cell in raw]
            if line < (first or 0) or is_blank(cells):
                continue
            if has_begun or first or not cells[0].startswith("#"):
                if len(cells) > MOST_COLUMNS:
                    raise InputError(
                        f"{self.path}, line {line}: more columns than the limit of {MOST_COLUMNS:,}"
                    )
                has_begun = True
                yield line, cells


def remedy(options: DataOptions | None, name: str, choices: str = "") -> str:
    return f", or {option(name, choices)}" if options else ""


def tidy(cell: str) -> str:
    text = cell.strip().strip("\u200b\ufeff\x1a").strip()
    if text[:2] == '="' and re.fullmatch(r'="[^"]*"', text):  # how some programs keep leading zeros
        return text[2:-1]
    return _GUARD.sub(r"\1", text).strip() if "'" in text else text


def guarded(text: str) -> str:
    """Keep a spreadsheet from taking the text for a formula, even after a semicolon. `tidy` undoes this."""
    return re.sub(r"(^|[;\t\n])(?=['\"\s]*[-=+@])", r"\1'", text)


def is_blank(cells: list[str]) -> bool:
    """Tell whether a row is empty, or only a rule or a row count as database tools print them."""
    return all(_DECORATION.fullmatch(cell) for cell in cells if cell)


def open_grid(path: Path, options: DataOptions | None, largest: int) -> Grid:
    opener, size = opener_of(path, largest)
    with reading(path), opener() as file:
        start = file.read(4)
    if start == OLD_WORKBOOK:
        raise InputError(f"{path}: this is an old or password-protected workbook; save it as .xlsx or CSV")
    if start != ZIP:
        return text_grid(path, options, opener, size)
    from olefin.plant_data.files.workbook import open_sheet

    stated = _MARKS.get(options.decimal or "") if options else None
    name, lines, decimal, size = open_sheet(path, opener, options, stated, largest)

    def as_in_csv() -> Iterator[Line]:
        for line, cells in lines():
            yield line, [guarded(cell) if "'" in cell or '"' in cell else cell for cell in cells]

    return Grid(path, options, as_in_csv, {"sheet": name}, size, decimal)


def text_grid(path: Path, options: DataOptions | None, opener: Opener, size: int) -> Grid:
    given = options or DataOptions()
    encoding = encoding_of(path, opener, given.encoding, remedy(options, "encoding"))

    def text() -> Iterator[str]:
        try:
            with reading(path), io.TextIOWrapper(opener(), encoding) as file:
                for k, line in enumerate(iter(partial(file.readline, LONGEST_LINE + 1), "")):
                    if len(line) > LONGEST_LINE:
                        raise InputError(
                            f"{path}, line {k + 1}: longer than the limit of {LONGEST_LINE:,} characters"
                        )
                    if "\0" in line:
                        raise InputError(f"{path}, line {k + 1}: this is not text; the file may be damaged")
                    yield line if k else line.removeprefix("\ufeff")
        except UnicodeError:
            raise InputError(
                f"{path}: this is not all text in {encoding}; save it as UTF-8{remedy(options, 'encoding')}"
            ) from None

    top = list(islice(filter(str.strip, islice(text(), (given.header_line or 1) - 1, None)), TOP))
    if top and re.match(r'\s*(\{\s*("|$)|\[\s*(\{|$)|<[?!a-zA-Z]\w*[ >])', top[0]):
        raise InputError(f"{path}: this is JSON, XML or HTML, not a table; save it as CSV or .xlsx")
    found: str = max(_SEPARATORS, key=lambda name: _evenness(top, _SEPARATORS[name]))
    separator = given.separator or found
    return Grid(
        path,
        options,
        lambda: split(path, text(), _SEPARATORS[separator]),
        {"encoding": encoding, "separator": separator},
        size,
        _MARKS.get(given.decimal or ""),
        text,
        _about_rows(path, opener, size),
    )


def _about_rows(path: Path, opener: Opener, size: int) -> float:
    ends = 0
    with reading(path), opener() as file:
        for start in (offsets := range(0, size, max(size // _PROBES, _PROBED))):
            file.seek(start)
            block = file.read(_PROBED)
            ends += block.count(b"\n") or block.count(b"\r")
    return ends * max(size / (len(offsets) * _PROBED), 1) if size else 0.0


def split(path: Path, text: Iterable[str], separator: str, before: int = 0) -> Iterator[Line]:
    """Split lines of text into cells. They come after `before` other lines."""
    reader = csv.reader(chain(text, [_END]), delimiter=separator, skipinitialspace=True)
    line = before
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise InputError(f"{path}, line {line + 1}: a quotation mark is never closed")
            line = before + reader.line_num
            yield line, cells
    except csv.Error:
        raise InputError(
            f"{path}, line {line + 1}: a cell is longer than {csv.field_size_limit():,} characters, "
            "or a quotation mark is never closed"
        ) from None


def _evenness(top: list[str], separator: str) -> float:
    """Score a separator by how many rows it cuts to one length, less the later rows that it leaves whole."""
    text = "".join(line for line in top if not re.match(r'#|"?sep=', line, re.IGNORECASE)) or "".join(top)
    unquoted = re.sub(r'(?<![^\n,;\t| "])"[^"]*"', "q", text.replace('""', ""))
    lengths = [line.count(separator) for line in unquoted.split("\n") if line.strip(" ,;\t|")]
    if not any(lengths):
        return -float("inf")
    usual, count = Counter(filter(None, lengths)).most_common(1)[0]
    return count - 3 * lengths[lengths.index(usual) :].count(0)
