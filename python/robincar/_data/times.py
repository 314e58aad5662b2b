"""Counts of seconds as NumPy's dates and durations, which never wrap at midnight."""

from __future__ import annotations

import numpy as np

from .._types import Array, Floats

# Ten thousand years. A value beyond is no date, and its column stays one of plain numbers.
_MOST_SECONDS = 3.2e11


def spans(seconds: Floats) -> Array:
    if (np.abs(seconds) > _MOST_SECONDS).any():
        return seconds / 86400
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def moments(seconds: Floats, origin: str = "1970-01-01") -> Array:
    since, start = spans(seconds), np.datetime64(origin, "D")
    return np.asarray(since + (start if since.dtype.kind == "m" else start.astype(np.int64)))
