"""Which reader a file needs. Its first bytes decide, since text is often saved as .xls."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .._errors import InputError
from .._messages import argument
from .arrow_files import ParquetTable, read_feather
from .excel import read_excel
from .json_files import read_json
from .options import Options
from .packing import is_workbook, unpacked
from .r_files import read_r
from .statistical import StatisticalTable
from .table import Table
from .text import TextTable

Reader = Callable[[Path, Options, list[str]], Table]

_BY_START: dict[bytes, Reader] = {
    b"PAR1": ParquetTable,
    b"\xd0\xcf\x11\xe0": read_excel,
    b"HEADER RECORD*******LIB": partial(StatisticalTable, "xport"),
    bytes(12) + b"\xc2\xea\x81\x60": partial(StatisticalTable, "sas7bdat"),
    b"$FL": partial(StatisticalTable, "sav"),
    b"<stata_dta>": partial(StatisticalTable, "dta"),
}
# These are read through any compression.
_BY_UNPACKED_START: dict[bytes, Reader] = {
    b"ARROW1": read_feather,
    b"FEA1": read_feather,
    b"\xff\xff\xff\xff": read_feather,
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0"], read_r),
}
_BY_SUFFIX: dict[str, Reader] = {
    ".sas7bdat": partial(StatisticalTable, "sas7bdat"),
    ".dta": partial(StatisticalTable, "dta"),
    ".por": partial(StatisticalTable, "por"),
    ".parquet": ParquetTable,
    **dict.fromkeys([".rds", ".rda", ".rdata"], read_r),
    **dict.fromkeys([".json", ".jsonl", ".ndjson"], read_json),
}
_UNREAD = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"SQLite format": "an SQLite database",
    rb".{8}DUCK": "a DuckDB database",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"%PDF": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb".{257}ustar": "a tar archive",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|(?i:!doctype|html|table))": "an XML or HTML document",
}


def open_table(path: Path, options: Options, notes: list[str]) -> Table:
    reader = _reader_for(path)
    if options.sheet is not None and reader not in (read_excel, read_r):
        raise InputError(f"It has no sheets, so {argument('sheet')} does not apply.")
    if (options.header_row or options.skip_rows) and reader not in (read_excel, TextTable):
        raise InputError(
            f"{argument('header_row')} and {argument('skip_rows')} are for text and Excel files "
            "only."
        )
    return reader(path, options, notes)


def _reader_for(path: Path) -> Reader:
    if path.is_fifo():
        raise InputError("It is a pipe. Save its content as a file.")
    if path.is_dir():
        return ParquetTable
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(b"PK\x03\x04") and is_workbook(path):
        return read_excel
    if mark := next(filter(start.startswith, _BY_START), None):
        return _BY_START[mark]
    with unpacked(path) as file:
        start = file.read(512)
    if mark := next(filter(start.startswith, _BY_UNPACKED_START), None):
        return _BY_UNPACKED_START[mark]
    if start.startswith((*_BY_START, b"PK\x03\x04")):
        raise InputError("It is compressed, and only text is read that way. Unpack it first.")
    for pattern, kind in _UNREAD.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(
                f"It is {kind}, which robincar does not read. Export the table as CSV, Parquet or "
                "SAS XPORT."
            )
    if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', start):
        return read_json
    return _BY_SUFFIX.get(path.suffix.lower(), TextTable)
