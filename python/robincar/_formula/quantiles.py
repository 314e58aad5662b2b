"""Exact quantiles of values in parts, from counts alone.

Of n sorted values x[0], ..., x[n - 1], with h = (n - 1) p, the quantile at p is
x[floor h] + (h - floor h) (x[ceil h] - x[floor h]).
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data.parts import Parts
from .._types import Array, Floats

_DIGIT_BITS = 13
_SIGN = np.uint64(1 << 63)


def quantiles(values: Parts[Floats], probabilities: Sequence[float]) -> list[float]:
    """R's default definition, which interpolates between order statistics. NaN without values."""
    if not probabilities:
        return []
    count = values.reduce(len)
    if count == 0:
        return [math.nan] * len(probabilities)
    positions = [(count - 1) * probability for probability in probabilities]
    ranks = [rounded(position) for position in positions for rounded in (math.floor, math.ceil)]
    statistics = _order_statistics(values.map(_sortable), ranks)
    return [
        below + (position % 1) * (above - below)
        for position, below, above in zip(positions, statistics[::2], statistics[1::2], strict=True)
    ]


def _sortable(x: Floats) -> Array:
    """Unsigned integers in the order of the floats."""
    bits = x.view(np.uint64)
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)


def _digit_counts(prefixes: list[int], known: int, bits: int, keys: Array) -> Array:
    digits = (keys >> np.uint64(64 - known - bits)).astype(np.int64) & ((1 << bits) - 1)
    leading = keys >> np.uint64(64 - known) if known else np.zeros_like(keys)
    return np.array([np.bincount(digits[leading == p], minlength=1 << bits) for p in prefixes])


def _order_statistics(keys: Parts[Array], ranks: list[int]) -> list[float]:
    """Radix selection: each pass fixes the next digit of every value that is sought."""
    prefixes, ranks = [0] * len(ranks), list(ranks)
    for known in range(0, 64, _DIGIT_BITS):
        bits = min(_DIGIT_BITS, 64 - known)
        distinct = sorted(set(prefixes))
        totals = keys.reduce(partial(_digit_counts, distinct, known, bits)).cumsum(axis=1)
        for i, prefix in enumerate(prefixes):
            running = totals[distinct.index(prefix)]
            digit = int(np.searchsorted(running, ranks[i], side="right"))
            ranks[i] -= int(running[digit - 1]) if digit else 0
            prefixes[i] = prefix << bits | digit
    chosen = np.array(prefixes, np.uint64)
    return np.where(chosen >= _SIGN, chosen ^ _SIGN, ~chosen).view(np.float64).tolist()  # type: ignore[no-any-return]
