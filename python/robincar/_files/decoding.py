"""From a text file's bytes to blocks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import InputError, Note
from .._messages import argument

BLOCK_BYTES = 2**22
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def line_blocks(file: Any, encoding: str | None, notes: list[str]) -> Iterator[tuple[range, bytes]]:
    """Each block with the numbers of its lines. Each line ends in a line feed alone."""
    # One note on the encoding is enough, though each block may give another.
    doubts: list[str] = []
    line, held = 1, b""
    for chunk in _chunks(file, encoding):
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


def _chunks(file: Any, encoding: str | None) -> Iterator[bytes]:
    chunk = file.read(BLOCK_BYTES)
    start = chunk[:4000]
    encoding = encoding or next((n for mark, n in _MARKS if start.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            yield decoder.decode(chunk).encode() if decoder else chunk
            chunk = file.read(BLOCK_BYTES)
        if decoder:
            yield decoder.decode(b"", True).encode()
    except (LookupError, TypeError, AttributeError):
        raise InputError(f"{argument('encoding')} names no known encoding: {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(
            f"It is not {encoding} text ({error}). Pass {argument('encoding')}."
        ) from None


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
