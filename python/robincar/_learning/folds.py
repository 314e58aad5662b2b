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
    # Numbered by first appearance, the groups give the same folds under any labels.
    keys = [pd.factorize(group)[0] for group in reversed(groups)]
    size = len(groups[0])
    folds = np.empty(size, np.int32)
    folds[np.lexsort([rng.permutation(size), *keys])] = np.arange(size) % count
    return folds
