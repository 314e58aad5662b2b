"""Delimited text, from bytes to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

from .._errors import InputError
from .._messages import argument
from .options import Options

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# Where two split a file equally well, the earlier wins.
_SEPARATORS = "\t;|,"


def read_rows(
    content: bytes, options: Options, notes: list[str]
) -> tuple[dict[int, list[Any]], str]:
    """The rows by the line on which each starts, and the separator."""
    text = _decode(content, options.encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} has a NUL byte: the file is damaged, or in an unknown format."
        )
    text = text.replace("\r\r\n", "\n")
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _likeliest_separator(text)
    text = _without_rs_missing(text, separator)
    reader, rows, line = _reader(text, separator), {}, 1
    spanning = {}
    try:
        for row in reader:
            if reader.line_num > line + 20:
                raise csv.Error("a quotation mark opens a cell that does not end")
            if reader.line_num > line:
                spanning[line] = reader.line_num
            rows[line], line = row, reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be read: {error}.") from error
    if spanning:
        width = Counter(map(len, filter(None, rows.values()))).most_common(1)[0][0]
        _refuse_swallowed_rows(text, spanning, separator, width)
    return rows, separator


def _refuse_swallowed_rows(text: str, spanning: dict[int, int], separator: str, width: int) -> None:
    """A cell may hold line breaks, but not if each of its lines is a whole row by itself."""
    lines = io.StringIO(text, newline=None).readlines()
    for first, last in spanning.items():
        filled = [line for line in lines[first - 1 : last] if line.strip()]
        if len(filled) > 1 and all(line.count(separator) >= width - 1 for line in filled):
            raise InputError(
                f"Line {first} has a quotation mark that makes one cell of the rows up to line "
                f"{last}. Remove it, or close it."
            )


def _without_rs_missing(text: str, separator: str) -> str:
    """R quotes every name and label, so there a bare NA is missing and "NA" is a label."""
    if not text.startswith('"') or "NA" not in text:
        return text
    pieces = text.split('"')
    bare = pieces[::2]
    words = set(re.findall(r"[^\W\d_]+", " ".join(bare)))
    if not words <= {"NA", "NaN", "Inf", "TRUE", "FALSE", "e"}:
        return text
    edge = re.escape(separator) + r"\r\n"
    missing = re.compile(rf"(?<![^{edge}])NA(?![^{edge}])")
    pieces[::2] = (missing.sub("", piece) if "NA" in piece else piece for piece in bare)
    return '"'.join(pieces)


def _reader(text: str, separator: str) -> Any:
    # Skipping spaces lets a quoted cell follow ", ".
    stream = io.StringIO(text, newline=None)
    return csv.reader(stream, delimiter=separator, skipinitialspace=True)


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{argument('encoding')} names no known encoding: {encoding!r}.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"It is not {encoding} text ({error}). Pass {argument('encoding')}."
            ) from None
    lenient = content.decode("utf-8", "replace")
    strays = lenient.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", lenient)) > 2 * strays:
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        notes.append(
            f"Line {line} has the first of {strays} bytes that are not UTF-8, read as Latin-1."
        )
        return content.decode("utf-8", "robincar-latin")
    text = content.decode("cp1252", "robincar-latin")
    example = re.search(r"[\w ]{0,12}[^\x00-\x7f][\w ]{0,12}", text)
    notes.append(code_page_note(f", which gives {example[0]!r}" if example else ""))
    return text


def code_page_note(example: str = "") -> str:
    return (
        f"The file is not UTF-8 and does not name its code page. It was read as "
        f"Windows-1252{example}. If labels look wrong, pass {argument('encoding')}."
    )


def _as_latin(error: Any) -> tuple[str, int]:
    """Windows-1252 leaves five bytes undefined. Labels may differ in them, so they are kept."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("robincar-latin", _as_latin)


def _likeliest_separator(text: str) -> str:
    """The one that gives the most rows the same number of cells."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = list(islice(_reader(text[:1_000_000], separator), 500))
        except csv.Error:
            return 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    return max(_SEPARATORS, key=merit)
