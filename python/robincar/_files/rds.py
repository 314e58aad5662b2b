"""R data frames, with the kinds of column that the rdata package leaves to its caller."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._extras import optional

Attributes = Mapping[str, Any]


def read_rds(path: Path, encoding: str | None) -> pd.DataFrame:
    rdata = optional("rdata", "files", "Reading R files")
    usual = rdata.conversion.DEFAULT_CLASS_MAP
    constructors = {
        **usual,
        "data.frame": partial(_frame, usual["data.frame"]),
        "factor": _factor,
        "ordered": _factor,
        "Date": partial(_times, "D"),
        "POSIXct": partial(_times, "s"),
    }
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        # It warns of each class that it has no constructor for, such as a tibble's.
        frame = rdata.read_rds(
            path, constructor_dict=constructors, default_encoding=encoding or "utf-8"
        )
    if not isinstance(frame, pd.DataFrame):
        raise InputError("It holds an R object that is not a data frame.")
    return frame.reset_index(drop=True)


def _frame(
    construct: Callable[[Any, Attributes], Any], columns: Mapping[str, Any], about: Attributes
) -> Any:
    """A matrix, such as scale() or Surv() makes, becomes name or name.1, name.2 and so on."""
    flat = {}
    for name, values in columns.items():
        if getattr(values, "ndim", 1) != 2:
            flat[name] = values
            continue
        for i, column in enumerate(parts := np.asanyarray(values).T, 1):
            flat[name if len(parts) == 1 else f"{name}.{i}"] = column
    return construct(flat, about)


def _factor(codes: Any, about: Attributes) -> pd.Categorical:
    """The level that addNA() makes is missing here."""
    levels = list(about["levels"])
    labels = np.array([None, *levels], object)[np.ma.filled(codes, 0)]
    return pd.Categorical(labels, [level for level in levels if level is not None])


def _times(unit: Any, values: Any, _: Attributes) -> Any:
    numbers = np.where(np.ma.getmaskarray(values), np.nan, values)
    return pd.to_datetime(numbers, unit=unit).array
