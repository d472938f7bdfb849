"""Reading a text file in the encodings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from olefin.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, else Windows-1252. Lines end in a plain newline."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive, not text; save it as CSV")
    marked = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    unmarked = ["utf-16-be" if raw[:1] == b"\0" else "utf-16-le"] if b"\0" in raw[:2] else []
    for encoding in marked or unmarked or ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Runs of accented letters are what another code page, or damaged UTF-8, looks like in Windows-1252.
        is_garbled = encoding == "cp1252" and re.search(r"[^\x00-\x7f]{3}|Ã[^\x00-\x7f]", text)
        if "\0" not in text and not is_garbled:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 by way of a neighbouring file, so that a failure leaves any earlier version whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
