"""One reader for each format. The libraries do the parsing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._extras import optional
from .._messages import argument, first_few
from .cells import TableOfCells, tidy, whole_if_possible
from .grid import named_columns
from .options import Options
from .rds import read_rds
from .table import Table
from .text import code_page_note, read_rows
from .transport import require_one_whole_table

Reader = Callable[[Path, Options, list[str]], Table]

_UNSUPPORTED = {
    b"**COMPRESSED**": "It is a SAS CPORT file, which only SAS reads. Export it as XPORT.",
    b"$FL": "It is an SPSS file. Export it as CSV, Excel, SAS or Stata.",
    b"\x1f\x8b": "It is compressed. Unpack it first.",
}


def read_table(path: Path, options: Options, notes: list[str]) -> Table:
    reader = _reader_for(path)
    if options.sheet is not None and reader is not _excel:
        raise InputError(f"It has no sheets, so {argument('sheet')} does not apply.")
    if (options.header_row or options.skip_rows) and reader not in (_excel, _text):
        raise InputError(
            f"{argument('header_row')} and {argument('skip_rows')} are for text and Excel files "
            "only."
        )
    return reader(path, options, notes)


def _reader_for(path: Path) -> Reader:
    """By the file's first bytes where they tell, since text is often saved as .xls."""
    if path.is_fifo():
        raise InputError("It is a pipe. Save its content as a file.")
    with path.open("rb") as file:
        start = file.read(64)
    suffix = path.suffix.lower()
    if start.startswith(b"PAR1"):
        return _parquet
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _excel
    if start.startswith(b"HEADER RECORD*******LIB"):
        return partial(_read_stat, "read_xport")
    if suffix in (".rdata", ".rda"):
        raise InputError("It is an R workspace. Save the data frame by itself, with saveRDS().")
    for mark, advice in _UNSUPPORTED.items():
        if start.startswith(mark) and suffix != ".rds":
            raise InputError(advice)
    by_suffix: dict[str, Reader] = {
        ".sas7bdat": partial(_read_stat, "read_sas7bdat"),
        ".dta": partial(_read_stat, "read_dta"),
        ".rds": _rds,
        ".parquet": _parquet,
    }
    return by_suffix.get(suffix, _text)


def _text(path: Path, options: Options, notes: list[str]) -> Table:
    rows, separator = read_rows(path.read_bytes(), options, notes)
    return TableOfCells(named_columns(rows, options), separator, options, notes)


def _excel(path: Path, options: Options, notes: list[str]) -> Table:
    calamine = optional("python_calamine", "files", "Reading Excel files")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tables = [name for name, sheet in sheets.items() if sheet.width > 1 and sheet.height > 2]
    chosen = [options.sheet] if options.sheet is not None else tables or list(sheets)[:1]
    if len(chosen) != 1 or chosen[0] not in sheets:
        raise InputError(
            f"Its sheets are {first_few(sheets, 10)}. Name one with {argument('sheet')}."
        )
    rows = dict(enumerate(sheets[chosen[0]].to_python(skip_empty_area=False), 1))
    return TableOfCells(named_columns(rows, options), "", options, notes)


def _parquet(path: Path, options: Options, notes: list[str]) -> Table:
    optional("pyarrow", "files", "Reading Parquet")
    frame = pd.read_parquet(path.resolve())
    return _tidied(frame.reset_index(drop=frame.index.names == [None]), options)


def _read_stat(function: str, path: Path, options: Options, notes: list[str]) -> Table:
    read_file = getattr(optional("pyreadstat", "files", "Reading SAS and Stata files"), function)
    try:
        frame, about = read_file(str(path), encoding=options.encoding)
    except UnicodeError:
        frame, about = read_file(str(path), encoding="WINDOWS-1252")
        notes.append(code_page_note())
    if function == "read_xport":
        require_one_whole_table(path, len(frame), sum(about.variable_storage_width.values()))
    for name, labels in about.variable_value_labels.items():
        # Where only some values have labels, the column is a number with special codes.
        if set(frame[name].dropna()) <= set(labels) and len(set(labels.values())) == len(labels):
            order = [labels[value] for value in sorted(labels, key=_numbers_first)]
            frame[name] = pd.Categorical(frame[name].map(labels), order)
    return _tidied(frame, options)


def _numbers_first(value: Any) -> tuple[bool, Any]:
    return isinstance(value, str), value


def _rds(path: Path, options: Options, notes: list[str]) -> Table:
    return _tidied(read_rds(path, options.encoding), options)


def _tidied(frame: pd.DataFrame, options: Options) -> Table:
    """A typed file's text gets the same care as a text file's."""

    def label(value: Any) -> Any:
        cleaned = tidy(value)
        return None if isinstance(cleaned, str) and cleaned in options.missing_values else cleaned

    columns = []
    for _, column in frame.items():
        values: Any = column
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels = [label(value) for value in column.cat.categories]
            order = [value for value in dict.fromkeys(labels) if value is not None]
            values = pd.Categorical(np.array([*labels, None], object)[column.cat.codes], order)
        elif column.dtype.kind in "OU":
            values = column.astype(object).map(label, na_action="ignore")
        elif column.dtype.kind in "fiu":
            values = column.mask(column.isin(options.missing_numbers))
            if values.dtype.kind == "f" or values.hasnans:
                values = whole_if_possible(values.to_numpy(np.float64, na_value=np.nan))
        columns.append(values)
    names = [str(name).strip() for name in frame.columns]
    return Table(pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1))
