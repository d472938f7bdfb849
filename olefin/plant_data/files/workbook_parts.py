"""Two jobs on a workbook's XML that openpyxl does not do: reading the Strict form, and finding the last value."""

import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO

from olefin.plant_data.files.text_file import Opener

_BLOCK = 2**22  # bytes
_STRICT = re.compile(rb"""(\s(?:xmlns(?::\w+)?|Type)=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_TRANSITIONAL = rb"\1http://schemas.openxmlformats.org/\2/2006/"
# A cell that is not closed at once, with its column and row if it states them.
_FILLED = re.compile(rb"""<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr=["']([A-Z]+)(\d+)["'])?[^>]*+(?<!/)>(?!</)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")


@dataclass(frozen=True)
class Extent:
    """How far the values of any sheet reach. None where the cells do not state their places."""

    rows: int | None
    columns: int | None
    has_formulas: bool


def is_in_strict_form(opener: Opener) -> bool:
    with opener() as file, zipfile.ZipFile(file) as archive:
        name = next(name for name in archive.namelist() if name.endswith("workbook.xml"))
        with archive.open(name) as part:
            return bool(_STRICT.search(part.read(_BLOCK)))


def as_transitional(opener: Opener) -> Opener:
    """Copy a Strict Open XML workbook in memory, with the usual namespaces in place of its own."""
    with opener() as file, zipfile.ZipFile(file) as archive:
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
            for name in archive.namelist():
                with archive.open(name) as old, usual.open(name, "w", force_zip64=True) as new:
                    new.write(_with_usual_namespaces(old.read(_BLOCK)))  # they are declared at the top
                    shutil.copyfileobj(old, new)
    return partial(io.BytesIO, copy.getvalue())


def _with_usual_namespaces(xml: bytes) -> bytes:
    """Replace the namespaces within tags only, so that the text of cells stays as it is."""
    return re.sub(rb"<[^<>]*purl\.oclc[^<>]*>", lambda tag: _STRICT.sub(_TRANSITIONAL, tag[0]), xml)


def extent_of(opener: Opener) -> Extent:
    """Find how far the values reach. One formatted cell far away would otherwise cost a million empty ones."""
    from openpyxl.utils import column_index_from_string

    rows, letters, has_formulas = 0, set[bytes](), False
    with opener() as file, zipfile.ZipFile(file) as archive:
        for name in (name for name in archive.namelist() if not re.search("sharedStrings|/media/", name)):
            with archive.open(name) as part:
                for block in _whole_tags(part):
                    places = _FILLED.findall(block)
                    letters.update(column for column, _ in places)
                    rows = max(rows, max((int(row or 0) for _, row in places), default=0))
                    has_formulas = has_formulas or bool(_FORMULA.search(block))
    if not letters or b"" in letters:
        return Extent(None, None, True)
    return Extent(rows, max(column_index_from_string(column.decode()) for column in letters), has_formulas)


def _whole_tags(part: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := part.read(_BLOCK):
        whole, start, last = (rest + block).rpartition(b"<")
        rest = start + last[:_BLOCK]
        yield whole
    yield rest
