"""From a column of cells to numbers, truth values, dates or text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import argument, first_few, spelled
from .._types import Array
from .options import Options
from .table import Table

# Missing among numbers only: in a column of text, NA may be North America.
_NO_NUMBER = re.compile(r"NA|N/A|n/a|NaN|nan|NULL|null|\.[A-Z_a-z]")
_GROUPING = " '\u00a0\u202f\u2019"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
# Identifiers, which would change as numbers: 007, or more digits than a float holds.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_GROUPING}]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+\u2212]?(?:{digits}|[Ii]nf(?:inity)?)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("\u2212", "-", "," + _GROUPING),
    ",": str.maketrans("\u2212,", "-.", "." + _GROUPING),
}


def tidy(cell: Any) -> Any:
    """Text without padding, in one Unicode form. None for a blank, SAS's dot and Excel's #N/A."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    text = text if text.isascii() else unicodedata.normalize("NFC", text.strip("\ufeff\u200b"))
    return None if text in ("", ".", "#N/A") else text


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_no_number(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_NO_NUMBER.fullmatch(cell)))


class _Column:
    """Each distinct cell is looked at once."""

    def __init__(self, cells: Sequence[Any], missing: frozenset[str]) -> None:
        self._codes, distinct = pd.factorize(np.array(cells, object), use_na_sentinel=False)
        self._cells = [None if cell != cell or cell in missing else cell for cell in distinct]
        self._filled = [cell for cell in self._cells if not is_no_number(cell)]
        self.has_na = "NA" in self._cells
        texts: list[Any] = [cell for cell in self._filled if not isinstance(cell, int | float)]
        numeric = all(isinstance(text, str) and not _IDENTIFIER.fullmatch(text) for text in texts)
        # The decimal marks under which every cell is a number.
        self.marks = [m for m in _NUMBER if numeric and all(map(_NUMBER[m].fullmatch, texts))]
        self.marked = next((text for text in texts if self.marks and re.search("[.,]", text)), None)

    def values(self, mark: str, missing_numbers: list[float]) -> Any:
        filled = self._filled
        if not filled and self.has_na:
            return self._text()
        if filled and all(str(cell).casefold() in ("true", "false") for cell in filled):
            truths = [None if is_no_number(c) else str(c).casefold() == "true" for c in self._cells]
            return pd.array(truths, "boolean" if None in truths else "bool")[self._codes]
        if mark in self.marks:
            numbers = [
                np.nan if is_no_number(cell) else _number(cell, mark) for cell in self._cells
            ]
            return whole_if_possible(np.where(np.isin(numbers, missing_numbers), np.nan, numbers))[
                self._codes
            ]
        if all(isinstance(cell, date) or _ISO_DATE.fullmatch(str(cell)) for cell in filled):
            try:
                dates = [None if is_no_number(cell) else str(cell) for cell in self._cells]
                return pd.to_datetime(dates, format="ISO8601")[self._codes]  # type: ignore[arg-type]
            except ValueError:
                pass
        return self._text()

    def _text(self) -> Array:
        return _as_text(self._cells)[self._codes]


def _as_text(cells: Sequence[Any]) -> Array:
    return np.array([None if cell is None else spelled(cell) for cell in cells], object)


def _number(cell: Any, mark: str) -> float:
    return float(cell.translate(_TO_PYTHON[mark]) if isinstance(cell, str) else cell)


def whole_if_possible(values: Array) -> Array:
    """SAS and Excel store every number as a float, but an arm should print as 1 and not 1.0."""
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


class TableOfCells(Table):
    """From a text file or a sheet, whose columns declare no type."""

    def __init__(
        self, cells: Mapping[str, Sequence[Any]], separator: str, options: Options, notes: list[str]
    ) -> None:
        self._cells, self._options = cells, options
        columns = {name: _Column(own, options.missing_values) for name, own in cells.items()}
        self._mark = options.decimal or _decimal_mark(columns, separator)
        super().__init__(pd.DataFrame(self._typed(columns)))
        with_na = [name for name, column in columns.items() if column.has_na]
        as_label = [name for name in with_na if self._is_text(name)]
        if 0 < len(as_label) < len(with_na):
            notes.append(
                "NA marks missing numbers in this file, but was kept as a label in "
                f"{first_few(as_label)}. If it is missing there too, pass NA in "
                f"{argument('missing_values')}."
            )

    def rows(self, keep: pd.Series[bool]) -> pd.DataFrame:
        """A column may be text only because of a cell, such as <5, in a row that goes."""
        frame = super().rows(keep)
        if keep.all():
            return frame
        columns = {
            name: _Column(list(compress(cells, keep)), self._options.missing_values)
            for name, cells in self._cells.items()
            if self._is_text(name)
        }
        return pd.DataFrame(dict(frame.items()) | self._typed(columns), frame.index)

    def as_written(self) -> pd.DataFrame:
        return pd.DataFrame({name: _as_text(cells) for name, cells in self._cells.items()})

    def _is_text(self, name: str) -> bool:
        return self.frame[name].dtype.kind == "O"

    def _typed(self, columns: Mapping[str, _Column]) -> dict[str, Any]:
        codes = self._options.missing_numbers
        return {name: column.values(self._mark, codes) for name, column in columns.items()}


def _decimal_mark(columns: Mapping[str, _Column], separator: str) -> str:
    """One mark for the file. A column that needs the other stays text, which analyses refuse."""
    shown = {column.marks[0] for column in columns.values() if len(column.marks) == 1}
    mark = "," if shown == {","} or (len(shown) == 2 and separator == ";") else "."
    for name, column in columns.items():
        if len(column.marks) < 2 or not column.marked:
            continue
        # Without semicolons, a list such as 1,2 is too little to make 1.200 mean 1200.
        doubtful = mark == "," and separator != ";" and "." in column.marked
        if doubtful or (not shown and ("," in column.marked or separator == ";")):
            raise InputError(
                f"In column {name!r}, {column.marked} could have a decimal mark or a thousands "
                f"separator. Pass {argument('decimal')} as '.' or ','."
            )
    return mark
