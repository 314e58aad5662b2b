"""The rules of `cells`, with shortcuts for long columns of plain numbers or plain text."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._types import Array
from .cells import (
    FEW,
    Evidence,
    as_text,
    cleaned,
    is_no_number,
    is_plainly_text,
    marks_of,
    typed_cells,
    without_codes,
)
from .options import Options

_NUMBERS, _TEXT = frozenset(["number"]), frozenset(["text"])


def typed_block(cells: Any, mark: str, options: Options, text: bool) -> tuple[Any, Evidence]:
    """From Arrow strings, or a NumPy array of a spreadsheet's values. `text` keeps them text.

    Arrow numbers are more of a column of measurements, and show nothing new.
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


def arrow_strings(column: pd.Series[Any]) -> Any:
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
    blank = pc.is_in(cells, pa.array(["", ".", "#N/A", *options.missing_values], cells.type))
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
    pointed = cells
    if mark == ",":
        if (content == ord(".")).any():
            return None
        with_points = np.where(is_marked, np.uint8(ord(".")), content)
        buffers = [pa.array(~odd).buffers()[1], pa.py_buffer(offsets), pa.py_buffer(with_points)]
        pointed = pa.Array.from_buffers(cells.type, len(cells), buffers)
    if (numbers := _converted(cells, pointed)) is None:
        return None
    marks, marked = marks_of([cell for cell in first if not is_no_number(cell)])
    if len(marks) > 1 and is_marked.any():
        return None
    evidence = Evidence(_NUMBERS, marks, marked, "NA" in gaps)
    return pa.array(without_codes(numbers, options)), evidence


def _converted(cells: Any, pointed: Any) -> Array | None:
    """`pointed` has decimal points. None if a cell is no number, or may be an identifier."""
    try:
        numbers: Array = pointed.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    (offsets, content), size = _buffers(cells), np.abs(numbers)
    led = content.take(offsets[:-1][size >= 1]) == ord("0")
    return None if led.any() or (size >= 1e15).any() else numbers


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
