"""From a column of cells to numbers, truth values, dates or text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .._messages import spelled
from .._types import Array
from .options import Options

# A column with no more distinct cells may be one of codes.
FEW = 300
# Missing among numbers only: in a column of text, NA may be North America.
_NO_NUMBER = re.compile(r"NA|N/A|n/a|NaN|nan|NULL|null|\.[A-Z_a-z]")
_GROUPING = " '\u00a0\u202f\u2019"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?)?")
_DURATION = re.compile(r"(-?\d+ days?,? \+?)?\d+:[0-5]\d:[0-5]\d(\.\d+)?|\d+ days")
_WHOLE = re.compile(r"[-+]?\d+([., ']\d{3})*([.,]0*)?")
# Identifiers, which would change as numbers: 007, or more digits than a float holds.
_IDENTIFIER = re.compile(r"0\d+|[-+]?\d{16,}")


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


class Evidence(NamedTuple):
    """What some of a column's cells say about its type. That of several blocks merges."""

    # Of "number", "truth", "date", "duration" and "text"; or "NA" where that is all there is.
    kinds: frozenset[str] = frozenset()
    # The decimal marks under which every cell is a number, and a cell that has one.
    marks: frozenset[str] = frozenset(".,")
    marked: str | None = None
    has_na: bool = False
    # Where there are few, the cells that are numbers but could be codes, such as 1.10 and 1E3.
    spellings: frozenset[tuple[float, str]] = frozenset()

    def merge(self, other: Evidence) -> Evidence:
        return Evidence(
            self.kinds | other.kinds,
            self.marks & other.marks,
            self.marked or other.marked,
            self.has_na or other.has_na,
            self.spellings | other.spellings if len(self.spellings) < 20 * FEW else self.spellings,
        )

    @property
    def are_measurements(self) -> bool:
        """Whether they are numbers with a decimal point, too varied to be codes, with no NA."""
        return (
            self.kinds == {"number"} and self.marks == {"."} and not (self.spellings or self.has_na)
        )

    @property
    def is_mixed(self) -> bool:
        """Whether blocks were given different types, so that all must be read as text."""
        return len(self.kinds - {"NA"}) > 1 or self.kinds == {"NA"} or {"NA", "text"} <= self.kinds

    def merged_codes(self) -> tuple[str, str] | None:
        """Two cells that would become one number. 1 and 1.0 are not codes."""
        seen: dict[float, str] = {}
        for number, text in sorted(self.spellings):
            other = seen.setdefault(number, text)
            if other != text and not (_WHOLE.fullmatch(text) and _WHOLE.fullmatch(other)):
                return other, text
        return None


def is_plainly_text(cell: Any) -> bool:
    """One such cell makes its column text, whatever the others are."""
    if not isinstance(cell, str) or is_no_number(cell):
        return False
    if _IDENTIFIER.fullmatch(cell):
        return True
    is_time = _ISO_DATE.fullmatch(cell) or _DURATION.fullmatch(cell)
    return not (is_number(cell) or is_time or cell.casefold() in ("true", "false"))


def marks_of(texts: Sequence[str]) -> tuple[frozenset[str], str | None]:
    if any(map(_IDENTIFIER.fullmatch, texts)):
        return frozenset(), None
    marks = frozenset(m for m in _NUMBER if all(map(_NUMBER[m].fullmatch, texts)))
    return marks, next((text for text in texts if marks and re.search("[.,]", text)), None)


def typed_cells(distinct: Sequence[Any], mark: str, options: Options) -> tuple[Any, Evidence]:
    """An Arrow array of a column's distinct cells, which may be text or a spreadsheet's values."""
    cells = cleaned(distinct, options)
    absent = list(map(is_no_number, cells))
    filled = [cell for cell, gap in zip(cells, absent, strict=True) if not gap]
    cells_or_none = [None if gap else cell for cell, gap in zip(cells, absent, strict=True)]
    evidence = Evidence(has_na="NA" in cells)
    if not filled:
        kinds = frozenset(["NA"] if any(cells) else [])
        return pa.nulls(len(cells)), evidence._replace(kinds=kinds)
    if all(str(cell).casefold() in ("true", "false") for cell in filled):
        truths = [None if c is None else str(c).casefold() == "true" for c in cells_or_none]
        return pa.array(truths), evidence._replace(kinds=frozenset(["truth"]), marks=frozenset())
    texts = [cell for cell in filled if isinstance(cell, str)]
    is_numeric = all(isinstance(cell, str | int | float) for cell in filled)
    marks, marked = marks_of(texts) if is_numeric else (frozenset[str](), None)
    evidence = evidence._replace(marks=marks, marked=marked)
    if mark in marks:
        numbers = [np.nan if cell is None else _number(cell, mark) for cell in cells_or_none]
        spellings = frozenset((_number(t, mark), t) for t in (texts if len(texts) <= FEW else ()))
        values = pa.array(without_codes(np.array(numbers), options))
        return values, evidence._replace(kinds=frozenset(["number"]), spellings=spellings)
    for kind, convert in (("duration", _durations), ("date", _dates)):
        with suppress(ValueError, OverflowError):
            if (times := convert(filled, cells_or_none)) is not None:
                return pa.array(times), evidence._replace(kinds=frozenset([kind]))
    return as_text(cells), evidence._replace(kinds=frozenset(["text"]))


def cleaned(cells: Sequence[Any], options: Options) -> list[Any]:
    missing = options.missing_values
    return [None if cell != cell or cell in missing else cell for cell in map(tidy, cells)]


def as_text(cells: Sequence[Any]) -> Any:
    return pa.array([None if cell is None else spelled(cell) for cell in cells], pa.large_string())


def without_codes(numbers: Array, options: Options) -> Array:
    codes = options.missing_numbers
    return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers


def _number(cell: Any, mark: str) -> float:
    return float(cell.translate(_TO_PYTHON[mark]) if isinstance(cell, str) else cell)


def _dates(filled: Sequence[Any], cells: Sequence[Any]) -> Any:
    if not all(isinstance(cell, date) or _ISO_DATE.fullmatch(str(cell)) for cell in filled):
        return None
    texts = pd.Series([cell and str(cell) for cell in cells], dtype=object)
    return pd.to_datetime(texts, format="ISO8601", utc=True).dt.tz_localize(None).dt.as_unit("us")


def _durations(filled: Sequence[Any], cells: Sequence[Any]) -> Any:
    if any(_duration(cell) is None for cell in filled):
        return None
    return pa.array(list(map(_duration, cells)), pa.duration("us"))


def _duration(cell: Any) -> timedelta | None:
    if isinstance(cell, str):
        return pd.Timedelta(cell).to_pytimedelta() if _DURATION.fullmatch(cell) else None
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, date) and cell < type(cell)(1900, 3, 1) and cell.year >= 1899:
        # Excel shows 30 hours, formatted as a time of day, as a date just after its origin.
        return pd.Timestamp(cell).to_pydatetime() - datetime(1899, 12, 31)
    return cell if isinstance(cell, timedelta) else None


def whole_if_possible(values: Array) -> Array:
    """SAS and Excel store every number as a float, but an arm should print as 1 and not 1.0."""
    for part in (values[:100], values):
        if not ((np.abs(part) < 2**53).all() and (part == np.round(part)).all()):
            return values
    return values.astype(np.int64)
