"""R's saved objects and workspaces. rdata does the parsing."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._data.r_frames import NA_INTEGER, Vector, data_frame
from .._errors import InputError
from .._extras import optional
from .._messages import argument, first_few
from .decoding import code_page_note, unpacked
from .table import Options, Table
from .typed import Loaded, tidied

_KINDS = {"REAL": "double", "INT": "integer", "LGL": "logical"}
# The flags of a string that name its encoding.
_LATIN_1, _UTF_8 = 1 << 2, 1 << 3


def read_r(path: Path, options: Options, notes: list[str]) -> Table:
    rdata = optional("rdata", "files", "Reading R files")
    with unpacked(path) as file, warnings.catch_warnings(action="ignore", category=UserWarning):
        # It warns where the suffix is not the one that it expects.
        parsed = rdata.parser.parse_data(file.read())
    converter = _Converter(options.encoding or parsed.extra.encoding or "utf-8", notes)
    is_workspace = parsed.object.info.type.name == "LIST"
    objects = dict(converter.pairs(parsed.object)) if is_workspace else {"": parsed.object}
    frames = {name: node for name, node in objects.items() if converter.is_frame(node)}
    if not frames:
        raise InputError("It holds no R data frame.")
    chosen = [name for name in frames if options.sheet in (None, name)]
    if len(chosen) != 1:
        raise InputError(
            f"Its data frames are {first_few(frames, 10)}. Name one with {argument('sheet')}."
        )
    frame = converter.vector(frames[chosen[0]])
    row_names = frame.attributes["row.names"].values
    # R stores 1 to n as NA and n.
    compact = len(row_names) == 2 and row_names[0] == NA_INTEGER
    rows = abs(int(row_names[1])) if compact else len(row_names)
    return Loaded(tidied(data_frame(frame, rows), options))


class _Converter:
    def __init__(self, encoding: str, notes: list[str]) -> None:
        self._encoding, self._notes = encoding, notes

    def is_frame(self, node: Any) -> bool:
        classes = dict(self.pairs(node.attributes)).get("class")
        return classes is not None and "data.frame" in self.vector(classes).values

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self._text(symbol.value) or "", node.value[0]
            node = node.value[1]

    def vector(self, node: Any) -> Vector:
        kind = node.info.type.name
        if kind not in (*_KINDS, "STR", "VEC"):
            return Vector("other", [], {})
        attributes = {name: self.vector(value) for name, value in self.pairs(node.attributes)}
        if kind == "VEC":
            return Vector("list", list(map(self.vector, node.value)), attributes)
        if kind == "STR":
            texts = np.array(list(map(self._text, node.value)), object)
            return Vector("character", texts, attributes)
        if kind == "REAL":
            return Vector("double", np.asarray(np.ma.getdata(node.value), np.float64), attributes)
        values = np.ma.filled(np.ma.asarray(node.value).astype(np.int32), NA_INTEGER)
        return Vector(_KINDS[kind], values, attributes)

    def _text(self, node: Any) -> str | None:
        content: bytes | None = node.value
        if content is None or content.isascii():
            return None if content is None else content.decode()
        flags = node.info.gp
        declared = "cp1252" if flags & _LATIN_1 else "utf-8" if flags & _UTF_8 else self._encoding
        for encoding in (declared, "utf-8"):
            with suppress(UnicodeError, LookupError):
                return content.decode(encoding)
        self._notes.append(code_page_note())
        return content.decode("cp1252", "robincar-latin")
