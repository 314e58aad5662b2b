"""From a file to its bytes, through any compression, and to blocks of whole lines in UTF-8."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .._errors import InputError, Note
from .._messages import argument, first_few

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
BLOCK_BYTES = 2**22
# The numbers of some lines, and their text.
LineBlock = tuple[range, bytes]
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.startswith(("word/", "ppt/")) for name in names):
        raise InputError("It is a Word or PowerPoint document, which robincar does not read.")
    return "[Content_Types].xml" in names or "content.xml" in names


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        start = file.peek(8)[:8]
        if not start.startswith(b"PK\x03\x04"):
            mark = next(filter(start.startswith, _OPENERS), None)
            yield _OPENERS[mark](file) if mark else file
            return
        archive = zipfile.ZipFile(file)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise InputError(f"It is an archive of {first_few(names)}. Unpack the one to analyse.")
        yield archive.open(names[0])


def line_blocks(path: Path, encoding: str | None, notes: list[str]) -> Iterator[LineBlock]:
    """Each line ends in a line feed alone."""
    # One note on the encoding is enough, though each block may give another.
    doubts: list[str] = []
    line, held = 1, b""
    for chunk in _chunks(path, encoding):
        # A carriage return at the very end may be half of a line's end.
        end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            block, held = _cleaned(held + memoryview(chunk)[:end], line, doubts), chunk[end:]
            lines = range(line, line + count_lines(block))
            yield lines, block
            line = lines.stop
        else:
            held += chunk
    if held := held.rstrip(b"\x1a"):
        block = _cleaned(held + b"\n", line, doubts)
        yield range(line, line + count_lines(block)), block
    notes += doubts[:1]


def _chunks(path: Path, encoding: str | None) -> Iterator[bytes]:
    with unpacked(path) as file:
        first = file.read(BLOCK_BYTES)
        chunks = chain([first], iter(partial(file.read, BLOCK_BYTES), b""))
        start = first[:4000]
        encoding = encoding or next(
            (n for n, mark in _MARKS.items() if start.startswith(mark)), None
        )
        if encoding is None and start.count(0) > len(start) / 4:
            encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
        try:
            yield from map(str.encode, codecs.iterdecode(chunks, encoding)) if encoding else chunks
        except (LookupError, TypeError, AttributeError):
            problem = f"{argument('encoding')} names no known encoding: {encoding!r}."
            raise InputError(problem) from None
        except UnicodeError as error:
            problem = f"It is not {encoding} text ({error}). Pass {argument('encoding')}."
            raise InputError(problem) from None


def _cleaned(block: bytes, line: int, notes: list[str]) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in block:
        line += block.count(b"\n", 0, block.index(b"\0"))
        raise InputError(
            f"Line {line} has a NUL byte: the file is damaged, or in an unknown format."
        )
    while line == 1 and block.startswith(codecs.BOM_UTF8):
        block = block[3:]
    try:
        if not block.isascii():
            block.decode()
    except UnicodeError:
        return _from_code_page(block, line, notes).encode()
    return block


def _from_code_page(block: bytes, line: int, notes: list[str]) -> str:
    lenient = block.decode("utf-8", "replace")
    strays = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * strays:
        line += lenient.count("\n", 0, lenient.index("\ufffd"))
        notes.append(
            f"Line {line} has the first of {strays} bytes that are not UTF-8, read as Latin-1."
        )
        return block.decode("utf-8", "robincar-latin")
    text = block.decode("cp1252", "robincar-latin")
    example = re.search(r"[\w ]{0,12}[^\x00-\x7f][\w ]{0,12}", text)
    note = code_page_note(f", which gives {example[0]!r}" if example else "")
    notes.append(Note("uncoded", note, code_page_note()))
    return text


def count_lines(block: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def code_page_note(example: str = "") -> str:
    return (
        f"The file is not UTF-8 and does not name its code page. It was read as "
        f"Windows-1252{example}. If labels look wrong, pass {argument('encoding')}."
    )


def _as_latin(error: Any) -> tuple[str, int]:
    """Windows-1252 leaves five bytes undefined. Labels may differ in them, so they are kept."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("robincar-latin", _as_latin)
