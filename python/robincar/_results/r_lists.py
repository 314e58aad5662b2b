"""Results in the shape of RobinCar's, for `compat` and for `to_r`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._rpy2 import plain_conversion, r_frame, r_list

_R_NAMES = {"g_estimate": "g.estimate"}


def result_table(heading: str, labels: Sequence[Any], *columns: Any) -> pd.DataFrame:
    named = dict(zip(("estimate", "se", "pval (2-sided)"), columns, strict=True))
    return pd.DataFrame({heading: list(map(str, labels))} | named)


def as_r(fields: Mapping[str, Any]) -> Any:
    with plain_conversion() as ro:
        converted = {name: _value(ro, value, name == "result") for name, value in fields.items()}
        return r_list({_R_NAMES.get(name, name): value for name, value in converted.items()})


def _value(ro: Any, value: Any, is_table: bool) -> Any:
    if isinstance(value, Mapping):
        return as_r(value)
    if isinstance(value, pd.Series):
        return ro.r("setNames")(_vector(ro, value), _strings(ro, value.index))
    if not isinstance(value, pd.DataFrame):
        return ro.FloatVector([value])
    if is_table:
        return r_frame({str(name): _vector(ro, column) for name, column in value.items()})
    names = _strings(ro, value.columns)
    by_row = names if len(value) == len(names) else ro.NULL
    numbers = ro.FloatVector(value.to_numpy(np.float64).ravel("F"))
    return ro.r("matrix")(numbers, len(value), dimnames=ro.r("list")(by_row, names))


def _vector(ro: Any, column: pd.Series) -> Any:
    return ro.FloatVector(column.to_numpy()) if column.dtype.kind == "f" else _strings(ro, column)


def _strings(ro: Any, values: Any) -> Any:
    return ro.StrVector([str(value) for value in values])
