"""Balanced random folds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._types import Array


def balanced_folds(rng: np.random.Generator, count: int, *groups: Array) -> Array:
    """Each patient's fold.

    Patients are dealt out in turn, sorted by the groups and at random within them. So fold sizes
    differ by at most one overall, in each level of the first group, and in each cell.
    """
    size = len(groups[0])
    cell, cells = np.zeros(size, np.uint8), 1
    for group in groups:
        # Numbered by first appearance, the groups give the same folds under any labels.
        codes, levels = pd.factorize(group)
        cells *= len(levels)
        # NumPy sorts short integers in linear time.
        kind = np.min_scalar_type(cells)
        cell = cell.astype(kind) * len(levels) + codes.astype(kind)
    shuffled = np.empty(size, np.intp)
    shuffled[rng.permutation(size)] = np.arange(size)
    folds = np.empty(size, np.int32)
    turns = np.tile(np.arange(count, dtype=np.int32), size // count + 1)[:size]
    folds[shuffled[np.argsort(cell[shuffled], kind="stable")]] = turns
    return folds
