"""The two kinds of column, and how NumPy and pandas values become them."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._errors import InputError
from .._types import Array, Floats, Label
from .strings import distinct_elements, distinct_strings

_BORROWED = frozenset(map(np.dtype, ["f8", "f4", "i8", "i4", "i2", "i1", "u1", "bool"]))
_DAY = np.timedelta64(1, "D")


class Numbers(NamedTuple):
    """Values in a type that the core reads in place. NaN is missing."""

    values: Array
    # What the values stand for, since gaps turn integers and booleans into floats.
    meaning: type = float

    def missing(self) -> Array | None:
        return np.isnan(self.values) if self.values.dtype.kind == "f" else None

    def take(self, keep: Array) -> Numbers:
        return Numbers(self.values[keep], self.meaning)

    def floats(self) -> Floats:
        return self.values.astype(np.float64, copy=False)


class Labels(NamedTuple):
    """Positions in `levels`, which may hold unused ones. -1 is missing."""

    codes: Array
    levels: list[Label]
    # Whether the user declared the levels and their order, as in a categorical.
    declared: bool = False

    def missing(self) -> Array | None:
        return self.codes < 0

    def take(self, keep: Array) -> Labels:
        return Labels(self.codes[keep], self.levels, self.declared)


Column: TypeAlias = Numbers | Labels


def same_values(first: Column, second: Column) -> bool:
    if isinstance(first, Labels) and isinstance(second, Labels):
        position = {label: code for code, label in enumerate(first.levels)}
        recoded = np.array([*(position.get(label, -2) for label in second.levels), -1])
        return np.array_equal(first.codes, recoded[second.codes])
    return np.array_equal(first[0], second[0], equal_nan=True)


def from_numpy(name: str, values: Array) -> Column:
    if values.ndim != 1:
        raise InputError(f"Column {name!r} must be one-dimensional; its shape is {values.shape}.")
    kind = values.dtype.kind
    if kind in "biuf":
        if values.dtype not in _BORROWED or not values.flags.aligned:
            values = values.astype(np.float64 if kind == "f" else np.int64)
        return Numbers(values, float if kind == "f" else bool if kind == "b" else int)
    if kind in "mM":
        # Days since 1970, as R counts dates.
        return Numbers((values - np.datetime64(0, "D") if kind == "M" else values) / _DAY)
    if kind in "USTO":
        return _from_objects(name, values.astype(str) if kind == "S" else values)
    raise InputError(f"Column {name!r} has the type {values.dtype}, which cannot be analysed.")


def from_pandas(name: str, array: Any) -> Column:
    """From the NumPy or extension array that holds a pandas column."""
    dtype = array.dtype
    if isinstance(dtype, np.dtype) or isinstance(array, pd.arrays.NumpyExtensionArray):
        return from_numpy(name, np.asarray(array))
    if isinstance(dtype, pd.CategoricalDtype):
        return _labels(array.codes, dtype.categories.tolist(), declared=True)
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        return from_pandas(name, array.__arrow_array__().to_pandas().array)
    if dtype.kind in "biuf":
        meaning = float if dtype.kind == "f" else bool if dtype.kind == "b" else int
        if array.isna().any():
            return Numbers(array.to_numpy(np.float64, na_value=np.nan), meaning)
        return from_numpy(name, array.to_numpy(meaning))
    if dtype.kind == "M":
        return _from_dates(name, array)
    if dtype.kind == "m":
        return from_numpy(name, np.asarray(array.astype("timedelta64[ns]")))
    if isinstance(dtype, pd.StringDtype) or dtype.kind == "U":
        if getattr(dtype, "storage", None) == "python":
            return _from_objects(name, np.asarray(array))
        if quick := distinct_strings(array.__arrow_array__()):
            return Labels(*quick)
        codes, levels = array.factorize()
        return Labels(codes, levels.to_numpy(object).tolist())
    return _from_objects(name, array.to_numpy(object))


def from_anything(name: str, values: Any) -> Column:
    """A value of a dict of columns."""
    if type(values) is np.ndarray or isinstance(values, pd.api.extensions.ExtensionArray):
        return from_pandas(name, values)
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if np.ndim(values) != 1:
        raise InputError(f"Column {name!r} must be one-dimensional.")
    return from_pandas(name, pd.Series(values).array)


def _labels(codes: Array, levels: list[Any], *, declared: bool = False) -> Column:
    if not declared and not levels:
        return Numbers(np.full(len(codes), np.nan))
    return Labels(codes, levels, declared)


def _from_dates(name: str, values: Any) -> Column:
    stamps = pd.to_datetime(pd.Series(values).astype(object), utc=True)
    return from_numpy(name, stamps.dt.tz_localize(None).to_numpy())


def _from_objects(name: str, values: Array) -> Column:
    if quick := distinct_elements(values):
        return _from_each_object(name, quick[1]).take(quick[0])
    return _from_each_object(name, values)


def _from_each_object(name: str, values: Array) -> Column:
    values = values.astype(object, copy=False)
    try:
        codes, levels = pd.factorize(values)
    except TypeError as error:
        raise InputError(f"Column {name!r} must hold numbers or labels: {error}.") from error
    held = pd.api.types.infer_dtype(levels)
    if held in ("date", "datetime", "datetime64"):
        return _from_dates(name, values)
    if held in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
        meaning = {"integer": int, "boolean": bool}.get(held, float)
        numbers = np.append(levels.astype(np.float64), np.nan)
        # Identifiers too long for a float must stay distinct.
        if meaning is not int or np.abs(numbers[:-1]).max() < 2**53:
            return Numbers(numbers[codes], meaning)
    return _labels(codes, [x.item() if isinstance(x, np.generic) else x for x in levels])
