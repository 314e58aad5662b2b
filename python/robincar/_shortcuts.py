"""Quicker ways to make pandas objects, whose constructors take as long as a small trial's fit.

They use pandas' internals. Each is tried once against the public way, which stands in if it fails.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ._types import Array

_blocks: Any = sys.modules.get("pandas.core.internals.blocks")
_managers: Any = sys.modules.get("pandas.core.internals.managers")
_pandas: Any = pd


def _quick_series(values: Array, index: pd.Index, name: str) -> Any:
    block = _blocks.NumpyBlock(values, _blocks.BlockPlacement(slice(0, len(values))), 1)
    series = _pandas.Series._from_mgr(_managers.SingleBlockManager(block, index), None)
    object.__setattr__(series, "_name", name)
    return series


def _quick_frame(values: Array, index: pd.Index, columns: pd.Index) -> Any:
    block = _blocks.NumpyBlock(values.T, _blocks.BlockPlacement(slice(0, values.shape[1])), 2)
    return _pandas.DataFrame._from_mgr(
        _managers.BlockManager((block,), [columns, index], False), None
    )


def _quick_copy(data: Any) -> Any:
    if data._attrs:
        return data.copy(deep=False)
    original = data._mgr
    blocks = [block.copy(deep=False) for block in original.blocks]
    manager = _managers.BlockManager(tuple(blocks), original.axes.copy(), False)
    manager._blknos, manager._blklocs = original.blknos.copy(), original.blklocs.copy()
    return _pandas.DataFrame._from_mgr(manager, None)


def _if_same(quick: Callable[..., Any], public: Callable[..., Any], *example: Any) -> Any:
    try:
        made, expected = quick(*example), public(*example)
        is_same = made.equals(expected) and vars(made).keys() == vars(expected).keys()
    except Exception:
        is_same = False
    return quick if is_same else public


_INDEX, _VALUES = pd.RangeIndex(2), np.arange(4.0).reshape(2, 2)
# These two are for numbers, which the caller gives away.
series = _if_same(
    _quick_series, lambda x, index, name: pd.Series(x, index, name=name), _VALUES[0], _INDEX, "x"
)
frame = _if_same(_quick_frame, pd.DataFrame, _VALUES, _INDEX, _INDEX)
shallow_copy = _if_same(_quick_copy, lambda data: data.copy(deep=False), pd.DataFrame(_VALUES))
