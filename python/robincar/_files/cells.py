"""From a column of cells to numbers, truth values, dates or text.

`typed_cells` has the rules. `typed_block` adds shortcuts for long columns of plain numbers or text.
"""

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
import pyarrow.compute as pc

from .._messages import spelled
from .._types import Array
from .table import Options

# A column with no more distinct cells may be one of codes.
FEW = 300
# Nothing, SAS's dot and Excel's #N/A.
BLANKS = ("", ".", "#N/A")
_NUMBERS, _TEXT = frozenset(["number"]), frozenset(["text"])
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
    """Text without padding, in one Unicode form. None for a blank."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    text = text if text.isascii() else unicodedata.normalize("NFC", text.strip("\ufeff\u200b"))
    return None if text in BLANKS else text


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
        are_pointed = self.kinds == _NUMBERS and self.marks == {"."}
        return are_pointed and not (self.spellings or self.has_na)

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
    cells_or_none = [None if is_no_number(cell) else cell for cell in cells]
    filled = [cell for cell in cells_or_none if cell is not None]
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
        return values, evidence._replace(kinds=_NUMBERS, spellings=spellings)
    with suppress(ValueError, OverflowError):
        if all(_duration(cell) is not None for cell in filled):
            durations = pa.array(list(map(_duration, cells_or_none)), pa.duration("us"))
            return durations, evidence._replace(kinds=frozenset(["duration"]))
        if all(isinstance(cell, date) or _ISO_DATE.fullmatch(str(cell)) for cell in filled):
            return _dates(cells_or_none), evidence._replace(kinds=frozenset(["date"]))
    return as_text(cells), evidence._replace(kinds=_TEXT)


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


def _dates(cells: Sequence[Any]) -> Any:
    texts = pd.Series([cell and str(cell) for cell in cells], dtype=object)
    moments = pd.to_datetime(texts, format="ISO8601", utc=True)
    return pa.array(moments.dt.tz_localize(None).dt.as_unit("us"))


def _duration(cell: Any) -> timedelta | None:
    if isinstance(cell, str):
        return pd.Timedelta(cell).to_pytimedelta() if _DURATION.fullmatch(cell) else None
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, date) and cell < type(cell)(1900, 3, 1) and cell.year >= 1899:
        # Excel shows 30 hours, formatted as a time of day, as a date just after its origin.
        return pd.Timestamp(cell).to_pydatetime() - datetime(1899, 12, 31)
    return cell if isinstance(cell, timedelta) else None


def as_pandas(values: Any) -> Any:
    if pa.types.is_floating(values.type) or pa.types.is_null(values.type):
        return whole_if_possible(np.array(values.cast(pa.float64())))
    if pa.types.is_boolean(values.type) and values.null_count:
        return pd.array(values.to_numpy(), "boolean")
    return values.to_pandas().array


def whole_if_possible(values: Array) -> Array:
    """SAS and Excel store every number as a float, but an arm should print as 1 and not 1.0."""
    for part in (values[:100], values):
        if not ((np.abs(part) < 2**53).all() and (part == np.round(part)).all()):
            return values
    return values.astype(np.int64)


def typed_block(cells: Any, mark: str, options: Options, text: bool) -> tuple[Any, Evidence]:
    """From Arrow strings, or a NumPy array of a spreadsheet's values. `text` keeps them text.

    A block that Arrow has already converted to numbers passes through, with no evidence.
    """
    if isinstance(cells, np.ndarray):
        return _of_values(cells, mark, options, text)
    if pa.types.is_floating(cells.type):
        return cells, Evidence()
    distinct = cells.slice(0, 3 * FEW).unique()
    is_varied = len(distinct) > FEW
    first = cleaned(distinct.slice(0, 20 if is_varied else FEW).to_pylist(), options)
    if not text and is_varied and not any(map(is_plainly_text, first)):
        if (typed := _plain_numbers(cells, first, mark, options)) is not None:
            return typed
        first = cleaned(_odd_cells(cells)[1].slice(0, FEW).to_pylist(), options)
    if text or any(map(is_plainly_text, first)):
        values = tidy_strings(cells, options)
        has_na = bool(pc.any(pc.equal(values, "NA")).as_py())
        return values, Evidence(_TEXT, frozenset(), has_na=has_na)
    coded = cells.dictionary_encode()
    values, evidence = typed_cells(coded.dictionary.to_pylist(), mark, options)
    return values.take(coded.indices), evidence


def arrow_strings(column: pd.Series) -> Any:
    return pa.table({"": column}).column(0).cast(pa.large_string())


def tidy_strings(cells: Any, options: Options) -> Any:
    """`cleaned`, for an array of large strings."""
    offsets, content = _buffers(cells)
    if not len(content):
        return pa.nulls(len(cells), cells.type)
    if content.max() > 127:
        coded = cells.dictionary_encode()
        return as_text(cleaned(coded.dictionary.to_pylist(), options)).take(coded.indices)
    if content.min() <= ord(" "):
        cells = pc.utf8_trim_whitespace(cells)
    elif not options.missing_values and np.diff(offsets).min() > len("#N/A"):
        return cells
    blank = pc.is_in(cells, pa.array([*BLANKS, *options.missing_values], cells.type))
    return pc.if_else(blank, None, cells) if blank.true_count else cells


def _buffers(cells: Any) -> tuple[Array, Array]:
    """Where each cell starts and the last ends, and their bytes."""
    _, offsets, content = cells.buffers()
    starts = np.frombuffer(offsets or bytes(8), np.int64)[cells.offset :][: len(cells) + 1]
    return starts - starts[0], np.frombuffer(content or b"", np.uint8)[starts[0] : starts[-1]]


def _odd_cells(cells: Any) -> tuple[Array, Any]:
    """Which cells do not end in a digit, and their distinct values."""
    offsets, content = _buffers(cells)
    last = content[np.maximum(offsets[1:] - 1, 0)]
    odd = (last - np.uint8(ord("0")) > 9) | (offsets[1:] == offsets[:-1])
    return odd, cells.filter(odd).unique()


def _plain_numbers(
    cells: Any, first: list[Any], mark: str, options: Options
) -> tuple[Any, Evidence] | None:
    """Arrow converts them, if none is spelled in a way that needs a closer look."""
    if options.missing_values or _buffers(cells)[1].min() <= ord(" "):
        cells = tidy_strings(cells, options)
    odd, distinct = _odd_cells(cells)
    gaps = cleaned(distinct.to_pylist(), options)
    if not all(map(is_no_number, gaps)):
        return None
    if distinct.null_count < len(distinct):
        cells = pc.if_else(odd, None, cells)
    offsets, content = _buffers(cells)
    is_marked = content == ord(mark)
    if mark == ",":
        if (content == ord(".")).any():
            return None
        with_points = np.where(is_marked, np.uint8(ord(".")), content)
        buffers = [pa.array(~odd).buffers()[1], pa.py_buffer(offsets), pa.py_buffer(with_points)]
        cells = pa.Array.from_buffers(cells.type, len(cells), buffers)
    try:
        numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    # A leading zero, or more digits than a float holds, may be an identifier's.
    size = np.abs(numbers)
    if (content.take(offsets[:-1][size >= 1]) == ord("0")).any() or (size >= 1e15).any():
        return None
    marks, marked = marks_of([cell for cell in first if not is_no_number(cell)])
    if len(marks) > 1 and is_marked.any():
        return None
    evidence = Evidence(_NUMBERS, marks, marked, "NA" in gaps)
    return pa.array(without_codes(numbers, options)), evidence


def _of_values(cells: Array, mark: str, options: Options, text: bool) -> tuple[Any, Evidence]:
    kinds = set(map(type, cells))
    if kinds == {str}:
        return typed_block(pa.array(cells, pa.large_string()), mark, options, text=text)
    if not text and kinds <= {float, int, str}:
        blank = cells == ""
        if str not in set(map(type, cells[~blank])):
            numbers = np.where(blank, np.nan, cells).astype(np.float64)
            return pa.array(without_codes(numbers, options)), Evidence(_NUMBERS)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if text:
        return as_text(cleaned(list(distinct), options)).take(codes), Evidence(_TEXT, frozenset())
    values, evidence = typed_cells(list(distinct), mark, options)
    return values.take(codes), evidence
