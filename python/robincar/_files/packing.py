"""A file's bytes, through any compression."""

from __future__ import annotations

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from .._errors import InputError
from .._messages import first_few

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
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
