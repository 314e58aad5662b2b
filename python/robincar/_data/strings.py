"""A quick first coding of long columns of labels. The libraries' own takes several times longer."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._types import Array

_WORTHWHILE = 10_000


def distinct_elements(values: Array) -> tuple[Array, Array] | None:
    """Codes and labels of a NumPy array that holds only strings."""
    if len(values) < _WORTHWHILE or values.dtype.kind not in "OU" or not values.flags.aligned:
        return None
    try:
        codes, first_rows = _core.encode_elements(values)
    except (TypeError, UnicodeError):
        return None
    return None if first_rows is None else (codes, values[first_rows])


def distinct_strings(chunked: Any) -> tuple[Array, list[Any]] | None:
    """Codes and labels of an Arrow column of strings without nulls."""
    width = {"string": np.int32, "large_string": np.int64}.get(str(chunked.type))
    if width is None or len(chunked) < _WORTHWHILE or chunked.null_count:
        return None
    if chunked.num_chunks > 1 and chunked.nbytes >= 2**31:
        return None
    array = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
    _, offsets, content = array.buffers()
    starts = np.frombuffer(offsets, width, array.offset + len(array) + 1)[array.offset :]
    codes, first_rows = _core.encode_strings(np.frombuffer(content or b"", np.uint8), starts)
    return None if first_rows is None else (codes, array.take(first_rows).to_pylist())
