"""Reading a text file in the encodings that editors and spreadsheets save, and replacing a file whole."""

import codecs
import io
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from olefin.errors import InputError

Opener = Callable[[], IO[bytes]]

LARGEST_IN_MEMORY = 100 * 10**6  # bytes
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLOCK, _BLOCKS_SEARCHED = 2**20, 256
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp874", "cp932", "gb18030", "cp949", "cp950", *(f"cp{n}" for n in range(1250, 1259))]
# What another code page, or damaged UTF-8, looks like in Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|Ã[^\x00-\x7f]|[a-z]{2}[³¹¿¾¼£¥][a-z]{2}")

# Each is shown a file before it is read, and may refuse it. The workbench keeps to its folder so.
BEFORE_READING: list[Callable[[Path], None]] = []


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def in_bytes(size: float) -> str:
    return f"{size / 1e9:.4g} GB" if size >= 1e9 else f"{size / 1e6:.4g} MB"


def opener_of(path: Path, largest: int) -> tuple[Opener, int]:
    """Return a way to open the file more than once, even if it is a pipe, and its size."""
    for check in BEFORE_READING:
        check(path)
    with reading(path):
        opener: Opener = lambda: path.open("rb")  # noqa: E731
        status = path.stat()
        size = status.st_size
        if not stat.S_ISREG(status.st_mode):
            largest = min(largest, LARGEST_IN_MEMORY)
            with opener() as file:
                content = file.read(largest + 1)
            opener, size = partial(io.BytesIO, content), len(content)
    if size > largest:
        raise InputError(f"{path}: the file is larger than the limit of {in_bytes(largest)}; split it")
    return opener, size


def encoding_of(path: Path, opener: Opener, stated: str | None = None, remedy: str = "") -> str:
    """Find the encoding: by the byte-order mark, else as stated, else by the bytes themselves."""
    with reading(path), opener() as file:
        block = file.read(_BLOCK)
        if block.startswith((ZIP, OLD_WORKBOOK, b"\x1f\x8b")):
            raise InputError(f"{path}: this is a workbook or an archive, not text; save it as CSV")
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding
        if stated and not codecs.lookup(stated).name.startswith("utf-16"):
            return codecs.lookup(stated).name.removesuffix("-sig")
        even, odd = block[:400:2].count(0), block[1:400:2].count(0)
        if 4 * max(even, odd) > len(block[:400]) > 0 and 8 * min(even, odd) < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        for _ in range(_BLOCKS_SEARCHED):
            if not block or not block.isascii():
                break
            block = file.read(_BLOCK)
        block += file.read(4)
    if block.isascii():  # any zero byte is met with its line
        return "utf-8"
    if b"\0" not in block:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(block, final=len(block) < _BLOCK)
            return "utf-8"
        except UnicodeDecodeError:
            text = block.decode("cp1252", "replace")
        if "\ufffd" not in text and not _GARBLED.search(text):
            return "cp1252"
    raise InputError(
        f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252{_likely(block)}; save it as UTF-8{remedy}"
    )


def _likely(block: bytes) -> str:
    """Suggest code pages for a message. A few words are too little to be sure of one."""
    if b"\0" in block:
        return ""
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", block) if not word.isascii()))[:200]
    found = [match.encoding for match in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)][:3]
    guesses = [f"'{words[0].decode(encoding, 'replace')[:30]}' in {encoding}" for encoding in found]
    return f" (a cell may read {' or '.join(guesses)})" if guesses else ""


def read_text(path: Path) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    opener, _ = opener_of(path, LARGEST_IN_MEMORY)
    encoding = encoding_of(path, opener)
    try:
        with reading(path), io.TextIOWrapper(opener(), encoding) as file:
            text = file.read().removeprefix("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not all text in {encoding}; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text; the file may be damaged")
    return text


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file to write, which then takes the path's place. A failure leaves the old file whole."""
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            try:
                partial.replace(path)
            except PermissionError:
                if not path.is_file() or not os.access(path, os.W_OK):
                    raise
                # Windows replaces no file that a program holds open.
                raise InputError(
                    f"{path}: cannot be written while it is open in Excel or another program; close it"
                ) from None
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
