"""One reader for each format. The libraries do the parsing."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._extras import optional
from .._messages import some
from .cells import tidy, typed_frame, whole_if_possible
from .grid import named_columns
from .options import Options, option
from .text import code_page_note, read_rows

Reader = Callable[[Path, Options, list[str]], pd.DataFrame]


def reader_for(path: Path) -> Reader:
    """By the file's first bytes where they tell, since text is often saved as .xls."""
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"PAR1"):
        return _parquet
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _excel
    if start.startswith(b"HEADER RECORD*******LIB"):
        return _read_stat("read_xport")
    if start.startswith(b"**COMPRESSED**"):
        raise InputError("It is a SAS CPORT file, which only SAS reads. Export it as XPORT.")
    by_suffix = {
        ".sas7bdat": _read_stat("read_sas7bdat"),
        ".dta": _read_stat("read_dta"),
        ".rds": _rds,
        ".parquet": _parquet,
    }
    return by_suffix.get(path.suffix.lower(), _text)


def _text(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    rows, separator = read_rows(path.read_bytes(), options, notes)
    return typed_frame(named_columns(rows, options), separator, options, notes)


def _excel(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    calamine = optional("python_calamine", "files", "Reading Excel files")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tables = [name for name, sheet in sheets.items() if sheet.width > 1 and sheet.height > 2]
    chosen = [options.sheet] if options.sheet is not None else tables or list(sheets)[:1]
    if len(chosen) != 1 or chosen[0] not in sheets:
        raise InputError(f"Its sheets are {some(sheets, 10)}. Name one with {option('sheet')}.")
    rows = dict(enumerate(sheets[chosen[0]].to_python(skip_empty_area=False), 1))
    return typed_frame(named_columns(rows, options), "", options, notes)


def _parquet(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    optional("pyarrow", "files", "Reading Parquet")
    frame = pd.read_parquet(path.resolve())
    return _tidied(frame.reset_index(drop=frame.index.names == [None]), options)


def _read_stat(function: str) -> Reader:
    def read(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
        pyreadstat = optional("pyreadstat", "files", "Reading SAS and Stata files")
        read_file = getattr(pyreadstat, function)
        try:
            frame, about = read_file(str(path), encoding=options.encoding)
        except UnicodeError:
            frame, about = read_file(str(path), encoding="WINDOWS-1252")
            notes.append(code_page_note())
        for name, labels in about.variable_value_labels.items():
            # Where only some values have labels, the column is a number with special codes.
            if set(frame[name].dropna()) <= set(labels) and len(set(labels.values())) == len(
                labels
            ):
                order = [labels[value] for value in sorted(labels, key=_numbers_first)]
                frame[name] = pd.Categorical(frame[name].map(labels), order)
        return _tidied(frame, options)

    return read


def _numbers_first(value: Any) -> tuple[bool, Any]:
    return isinstance(value, str), value


def _rds(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    rdata = optional("rdata", "files", "Reading R files")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        # It warns of each class that it has no constructor for, such as a tibble's.
        frame = rdata.read_rds(path, default_encoding=options.encoding or "utf-8")
    if not isinstance(frame, pd.DataFrame):
        raise InputError("It holds an R object that is not a data frame.")
    return _tidied(frame.reset_index(drop=True), options)


def _tidied(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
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
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
