"""Results in the shape of RobinCar's, for `compat` and for `to_r`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._rpy2 import plain_conversion, r_frame, r_list


def result_table(heading: str, labels: Sequence[Any], *columns: Any) -> pd.DataFrame:
    named = dict(zip(("estimate", "se", "pval (2-sided)"), columns, strict=True))
    return pd.DataFrame({heading: list(map(str, labels))} | named)


def as_r(fields: Mapping[str, Any]) -> Any:
    with plain_conversion() as ro:
        return r_list(
            {
                name.replace("g_estimate", "g.estimate"): _value(ro, value, name == "result")
                for name, value in fields.items()
            }
        )


def _value(ro: Any, value: Any, is_table: bool) -> Any:
    if isinstance(value, Mapping):
        return as_r(value)
    if isinstance(value, pd.Series):
        return ro.r("setNames")(_numbers(ro, value), _strings(ro, value.index))
    if not isinstance(value, pd.DataFrame):
        return ro.FloatVector([value])
    if is_table:
        return r_frame(
            {
                str(name): _numbers(ro, column)
                if column.dtype.kind == "f"
                else _strings(ro, column)
                for name, column in value.items()
            }
        )
    make = ro.r(
        "function(x, n, names) matrix(x, n, dimnames = list(if (n == length(names)) names, names))"
    )
    return make(_numbers(ro, value), len(value), _strings(ro, value.columns))


def _numbers(ro: Any, values: Any) -> Any:
    return ro.FloatVector(np.ravel(values.to_numpy(np.float64), "F"))


def _strings(ro: Any, values: Any) -> Any:
    return ro.StrVector([str(value) for value in values])
