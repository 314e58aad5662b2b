"""R data frames, as rpy2 holds them, as pandas frames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._rpy2 import plain_conversion

_NA_INTEGER = -(2**31)
_DAYS = {"secs": 1 / 86400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0}


def from_r(data: Any) -> pd.DataFrame:
    """Factors keep their order, and NA is missing in every type."""
    with plain_conversion() as ro:
        if "data.frame" not in tuple(getattr(data, "rclass", ())):
            raise InputError(f"An R object given as data must be a data frame; got {type(data)}.")
        names, rows = list(data.do_slot("names")), int(ro.r("nrow")(data)[0])
        columns = [_column(ro, vector, rows) for vector in ro.vectors.ListVector(data)]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


def _column(ro: Any, vector: Any, rows: int) -> Any:
    kind, classes = vector.typeof.name, tuple(vector.rclass)
    if len(vector) != rows or kind not in ("REALSXP", "INTSXP", "LGLSXP", "STRSXP"):
        # A list or a matrix. It is refused by name only if the analysis reads it.
        return [[]] * rows
    if kind == "STRSXP":
        return pd.Series([None if x is ro.NA_Character else x for x in vector], dtype=object)
    # scale() makes a matrix of one column.
    values = np.array(vector.memoryview()).ravel() if rows else np.zeros(0, np.int32)
    if "integer64" in classes:
        values = values.view(np.int64)
        return pd.arrays.IntegerArray(values, values == -(2**63))
    if kind == "REALSXP":
        if "difftime" in classes:
            return values * _DAYS[vector.do_slot("units")[0]]
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        return np.where(np.isnan(values), np.nan, values) * (
            _DAYS["secs"] if "POSIXct" in classes else 1
        )
    missing = values == _NA_INTEGER
    if "factor" in classes:
        levels = ["NA" if x is ro.NA_Character else x for x in vector.do_slot("levels")]
        return pd.Categorical.from_codes(np.where(missing, 0, values) - 1, pd.Index(levels))
    if kind == "LGLSXP":
        return pd.arrays.BooleanArray(values != 0, missing)
    return pd.arrays.IntegerArray(values, missing)
