"""R data frames, as rpy2 holds them, as pandas frames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._rpy2 import plain_conversion
from .r_columns import Vector, data_frame

_KINDS = {"REALSXP": "double", "INTSXP": "integer", "LGLSXP": "logical"}


def from_r(data: Any) -> pd.DataFrame:
    with plain_conversion() as ro:
        if "data.frame" not in tuple(getattr(data, "rclass", ())):
            raise InputError(f"An R object given as data must be a data frame; got {type(data)}.")
        return data_frame(_vector(ro, data), int(ro.r("nrow")(data)[0]))


def _vector(ro: Any, value: Any) -> Vector:
    kind = value.typeof.name
    if kind not in (*_KINDS, "STRSXP", "VECSXP"):
        return Vector("other", [], {})
    names = [name for name in value.list_attrs() if name != "row.names"]
    attributes = {name: _vector(ro, value.do_slot(name)) for name in names}
    if kind == "VECSXP":
        members = ro.rinterface.ListSexpVector(value)
        return Vector("list", [_vector(ro, member) for member in members], attributes)
    if kind == "STRSXP":
        texts = [None if x is ro.NA_Character else x for x in ro.rinterface.StrSexpVector(value)]
        return Vector("character", np.array(texts, object), attributes)
    numbers = np.array(value.memoryview()).ravel("F") if len(value) else np.zeros(0, np.int32)
    return Vector(_KINDS[kind], numbers, attributes)
