"""Checks of SAS transport files, which record neither their length nor their number of rows."""

from __future__ import annotations

import mmap
from pathlib import Path

from .._errors import InputError

_RECORD = 80
_MEMBER = b"HEADER RECORD*******MEMB"
_ROWS = b"HEADER RECORD*******OBS"


def require_one_whole_table(path: Path, rows: int, row_width: int) -> None:
    """Only padding may follow the rows that were read."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content.find(_MEMBER) != content.rfind(_MEMBER):
            raise InputError("It holds several data sets. Export the one to analyse by itself.")
        end = content.find(_ROWS) + _RECORD + rows * row_width
        if len(content) % _RECORD or content[end:].strip(b" \0"):
            raise InputError("It ends in the middle of a record, so it is cut short or damaged.")
