"""The one way in for trial files.

A file's first bytes decide which reader it needs, since text is often saved as .xls.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._arguments import choice, whole_number
from .._errors import InputError, RobinCarError, announce
from .._messages import argument
from .arrow_files import ParquetTable, read_feather
from .decoding import is_workbook, unpacked
from .excel import read_excel
from .json_files import read_json
from .r_files import read_r
from .statistical import StatisticalTable
from .table import Blocks, Options, Table
from .text import TextTable

_Opener = Callable[[Path, Options, list[str]], Table]

_BY_START: dict[bytes, _Opener] = {
    b"PAR1": ParquetTable,
    b"\xd0\xcf\x11\xe0": read_excel,
    b"HEADER RECORD*******LIB": partial(StatisticalTable, "xport"),
    bytes(12) + b"\xc2\xea\x81\x60": partial(StatisticalTable, "sas7bdat"),
    b"$FL": partial(StatisticalTable, "sav"),
    b"<stata_dta>": partial(StatisticalTable, "dta"),
}
# These are read through any compression.
_BY_UNPACKED_START: dict[bytes, _Opener] = {
    b"ARROW1": read_feather,
    b"FEA1": read_feather,
    b"\xff\xff\xff\xff": read_feather,
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0"], read_r),
}
_BY_SUFFIX: dict[str, _Opener] = {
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


def read_trial(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    skip_rows: Iterable[int] = (),
    missing_values: str | Iterable[object] = (),
) -> pd.DataFrame:
    """Read a trial from text, Excel, SAS, SPSS, Stata, R, Parquet, Feather or JSON.

    Padding is stripped. Blanks and SAS's ``.`` are missing; ``NA`` is missing only among numbers.
    The options are needed only where an error or a warning asks for one. Excel, SAS, SPSS, Stata
    and R need the ``files`` extra. The columns' labels are kept in the frame's ``attrs["labels"]``.

    Parameters
    ----------
    path
        The file, or a folder of Parquet files.
    sheet
        The name of an Excel sheet or of a data frame in an R workspace, if there are several.
    encoding
        The code page of a file that is not Unicode, such as ``"cp1250"``.
    separator
        The character between the cells of a text file.
    decimal
        The decimal mark, ``"."`` or ``","``.
    header_row
        The row that holds the column names, counted from 1 as in an editor.
    skip_rows
        Rows to leave out, such as one of units or totals, counted in the same way.
    missing_values
        Further cells that mean missing, such as ``["NA", "-99"]``.

    Returns
    -------
    pandas.DataFrame
        The file's table, with a row for each of its rows.

    Examples
    --------
    >>> rc.example_trial().to_csv("trial.csv", index=False)
    >>> rc.read_trial("trial.csv").shape
    (1200, 11)
    """
    return open_file(**locals()).read()


def open_file(path: str | os.PathLike[str], **given: Any) -> TrialFile:
    """`given` has all the options of `read_trial`, as the user wrote them."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got a {type(path).__name__}.")
    separator, skipped, missing = given["separator"], given["skip_rows"], given["missing_values"]
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"separator must be one character; got {separator!r}.")
    if given["decimal"] is not None:
        choice("decimal", given["decimal"], (".", ","))
    if given["header_row"] is not None:
        given["header_row"] = whole_number("header_row", given["header_row"], 1)
    skipped = skipped if isinstance(skipped, Iterable) else [skipped]
    given["skip_rows"] = frozenset(whole_number("Each of skip_rows", row, 1) for row in skipped)
    is_one = isinstance(missing, str) or not isinstance(missing, Iterable)
    given["missing_values"] = frozenset(map(str, [missing] if is_one else missing))
    options, notes = Options(**given), list[str]()
    with reading(path, notes):
        return TrialFile(path, _open_table(Path(path).expanduser(), options, notes), notes)


class TrialFile(NamedTuple):
    """An open table, whose errors name the file."""

    path: str | os.PathLike[str]
    table: Table
    notes: list[str]

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        with reading(self.path, self.notes):
            return self.table.read(names)

    def blocks(self, names: Sequence[str]) -> Blocks:
        with reading(self.path, self.notes):
            return self.table.blocks(names)


@contextmanager
def reading(path: str | os.PathLike[str], notes: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {os.fspath(path)}. {error}") from None
    except (RobinCarError, MemoryError):
        raise
    except Exception as error:
        # Each library has exceptions of its own for a damaged file.
        damaged = f"It seems damaged ({type(error).__name__}: {error})"
        cause = getattr(error, "strerror", None) or damaged
        raise InputError(f"Cannot read {os.fspath(path)}. {cause}.") from error
    announce(dict.fromkeys(notes))
    notes.clear()


def _open_table(path: Path, options: Options, notes: list[str]) -> Table:
    reader = _reader_for(path)
    if options.sheet is not None and reader not in (read_excel, read_r):
        raise InputError(f"It has no sheets, so {argument('sheet')} does not apply.")
    if (options.header_row or options.skip_rows) and reader not in (read_excel, TextTable):
        raise InputError(
            f"{argument('header_row')} and {argument('skip_rows')} are for text and Excel files "
            "only."
        )
    return reader(path, options, notes)


def _reader_for(path: Path) -> _Opener:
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
