"""The one way in for trial files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._arguments import choice, whole_number
from .._errors import InputError, RobinCarError, announce
from .formats import open_table
from .options import Options
from .table import Blocks, Table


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
    return open_file(
        path, sheet, encoding, separator, decimal, header_row, skip_rows, missing_values
    ).read()


def open_file(
    path: str | os.PathLike[str],
    sheet: str | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    header_row: int | None,
    skip_rows: Iterable[int],
    missing_values: str | Iterable[object],
) -> TrialFile:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got a {type(path).__name__}.")
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"separator must be one character; got {separator!r}.")
    if isinstance(missing_values, str) or not isinstance(missing_values, Iterable):
        missing_values = [missing_values]
    if not isinstance(skip_rows, Iterable):
        skip_rows = [skip_rows]
    options = Options(
        sheet,
        encoding,
        separator,
        None if decimal is None else choice("decimal", decimal, (".", ",")),
        None if header_row is None else whole_number("header_row", header_row, 1),
        frozenset(whole_number("Each of skip_rows", row, 1) for row in skip_rows),
        frozenset(map(str, missing_values)),
    )
    notes: list[str] = []
    with reading(path, notes):
        return TrialFile(path, open_table(Path(path).expanduser(), options, notes), notes)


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
