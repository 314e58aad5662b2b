"""The two kinds of column, and how NumPy and pandas values become them."""

from __future__ import annotations

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.arrays import NumpyExtensionArray
from pyarrow import types

from .. import _core
from .._errors import InputError
from .._types import Array, Floats, Label
from .arrow_layouts import as_chunked, dictionary_codes, dictionary_order, is_text, plain_layout

_BORROWED = frozenset(map(np.dtype, ["f8", "f4", "i8", "i4", "i2", "i1", "u1", "bool"]))
_MEANINGS = {"f": float, "i": int, "u": int, "b": bool}
_TEMPORAL = (date, time, timedelta, np.datetime64, np.timedelta64, pd.Period)
# From this length the core codes labels first. pandas and Arrow take several times longer.
_WORTHWHILE = 10_000
# Ten thousand years. A value beyond is no date, and its column stays one of plain numbers.
_MOST_SECONDS = 3.2e11
_DAY = np.timedelta64(1, "D")


class Numbers(NamedTuple):
    """Values in a type that the core reads in place. NaN is missing."""

    values: Array
    # What the values stand for, since gaps turn integers and booleans into floats.
    meaning: type = float
    # Integers that are too long for those floats, so that identifiers stay distinct.
    exact: Array | None = None

    def missing(self) -> Array | None:
        return np.isnan(self.values) if self.values.dtype.kind == "f" else None

    def take(self, keep: Array) -> Numbers:
        exact = None if self.exact is None else self.exact[keep]
        return Numbers(self.values[keep], self.meaning, exact)

    def floats(self) -> Floats:
        return self.values.astype(np.float64, copy=False)


class Labels(NamedTuple):
    """Positions in `levels`, which may hold unused ones. -1 is missing."""

    codes: Array
    levels: list[Label]
    # Whether the user declared the levels and their order, as in a categorical.
    declared: bool = False
    # For value labels, as SPSS and Stata have them: the number that each level stands for.
    numbers: list[float] | None = None
    # Whether that order is one of rank, as in an ordered categorical.
    ordered: bool = False

    def missing(self) -> Array | None:
        return self.codes < 0

    def take(self, keep: Array) -> Labels:
        return self._replace(codes=self.codes[keep])

    def as_numbers(self) -> Floats | None:
        return None if self.numbers is None else np.array([*self.numbers, np.nan])[self.codes]


Column: TypeAlias = Numbers | Labels


def as_values(column: Column) -> Any:
    """A NumPy or pandas array that gives this column again."""
    if isinstance(column, Labels) and column.declared:
        return pd.Categorical.from_codes(column.codes, pd.Index(column.levels), column.ordered)
    if isinstance(column, Labels):
        return np.array([*column.levels, None], object)[column.codes]
    gaps = column.missing()
    if column.meaning is float or gaps is None:
        return column.values
    exact = column.exact
    if exact is None:
        exact = np.where(gaps, 0, column.values).astype(column.meaning)
    return np.where(gaps, None, exact.astype(object)) if gaps.any() else exact  # type: ignore[call-overload]


def categorical(codes: Array, labels: list[Any], ordered: bool) -> pd.Categorical:
    """Equal labels become one level. The label None is missing, as is the code -1."""
    recoded, levels = pd.factorize(pd.Series([*labels, None], dtype=object))
    return pd.Categorical.from_codes(recoded[codes], pd.Index(list(levels)), ordered)


def from_numpy(name: str, values: Array) -> Column:
    if values.dtype in _BORROWED and values.ndim == 1 and values.flags.aligned:
        return Numbers(values, _MEANINGS[values.dtype.kind])
    if values.ndim != 1:
        raise InputError(f"Column {name!r} must be one-dimensional; its shape is {values.shape}.")
    kind = values.dtype.kind
    if kind in "biuf":
        if values.dtype == np.uint64 and values.max(initial=0) >= 2**63:
            return whole_numbers(values, np.zeros(len(values), bool))
        return Numbers(values.astype(np.float64 if kind == "f" else np.int64), _MEANINGS[kind])
    if kind in "mM":
        if np.datetime_data(values.dtype)[0] in "YM":
            values = values.astype(f"{kind}8[s]")
        # Days since 1970, as R counts dates.
        return Numbers((values - np.datetime64(0, "D") if kind == "M" else values) / _DAY)
    if kind in "USTO":
        return _from_objects(name, values.astype(str) if kind == "S" else values)
    raise InputError(f"Column {name!r} has the type {values.dtype}, which cannot be analysed.")


def whole_numbers(integers: Array, gaps: Array) -> Numbers:
    values = np.where(gaps, np.nan, integers.astype(np.float64))
    return Numbers(values, int, integers if (np.abs(values) >= 2**53).any() else None)


def from_pandas(name: str, array: Any) -> Column:
    """From the NumPy or extension array that holds a pandas column."""
    dtype = array.dtype
    if isinstance(dtype, np.dtype | pd.SparseDtype) or isinstance(array, NumpyExtensionArray):
        return from_numpy(name, np.asarray(array))
    if isinstance(dtype, pd.CategoricalDtype):
        return Labels(array.codes, dtype.categories.tolist(), True, None, bool(dtype.ordered))
    if isinstance(dtype, pd.ArrowDtype):
        values = array.__arrow_array__()
        # Here only its narrow codes show that a dictionary was a pandas categorical.
        was_categorical = str(getattr(values.type, "index_type", "")) in ("int8", "int16")
        return from_arrow(name, values, dictionary_order(values) if was_categorical else None)
    if isinstance(dtype, pd.PeriodDtype):
        return from_pandas(name, array.to_timestamp())
    if dtype.kind in "biuf":
        meaning = _MEANINGS[dtype.kind]
        if not array.isna().any():
            return from_numpy(name, array.to_numpy(getattr(dtype, "numpy_dtype", meaning)))
        if meaning is int:
            return whole_numbers(array.to_numpy(dtype.numpy_dtype, na_value=0), array.isna())
        return Numbers(array.to_numpy(np.float64, na_value=np.nan), meaning)
    if dtype.kind in "Mm":
        return from_numpy(name, np.asarray(array.tz_convert(None)))
    if isinstance(dtype, pd.StringDtype) or dtype.kind == "U":
        if getattr(dtype, "storage", None) == "python":
            return _from_objects(name, np.asarray(array))
        return from_arrow(name, array.__arrow_array__())
    return _from_objects(name, array.to_numpy(object))


def from_arrow(name: str, values: Any, order: list[Label] | None = None) -> Column:
    """From a chunked array. `order` is the declared one of a factor's levels."""
    kind = values.type
    if types.is_dictionary(kind) and order is None and kind.ordered:
        order = dictionary_order(values)
    if types.is_dictionary(kind) and is_text(kind.value_type):
        column = Labels(*dictionary_codes(values))
    else:
        column = _from_plain_arrow(name, plain_layout(values))  # type: ignore[assignment]
    if order is None:
        return column
    if isinstance(column, Numbers):
        column = Labels(*dictionary_codes(plain_layout(values).dictionary_encode()))
    place = {label: i for i, label in enumerate(order)}
    if not place.keys() >= set(column.levels):
        return column
    codes = np.array([*map(place.get, column.levels), -1])[column.codes]
    return Labels(codes, order, True, None, bool(getattr(kind, "ordered", False)))


def _from_plain_arrow(name: str, values: Any) -> Column:
    kind = values.type
    if is_text(kind):
        return _labels(*(_distinct_strings(values) or dictionary_codes(values.dictionary_encode())))
    if types.is_integer(kind) and values.null_count:
        return whole_numbers(values.fill_null(0).to_numpy(), values.is_null().to_numpy())
    if types.is_boolean(kind) and values.null_count:
        return Numbers(values.cast("float64").to_numpy(), bool)
    if types.is_interval(kind):
        # Each is its months, days and nanoseconds.
        spans = np.array([span or (np.nan,) * 3 for span in values.to_pylist()], float)
        return Numbers(spans.reshape(-1, 3) @ [365.25 / 12, 1, 1e-9 / 86400])
    if types.is_time(kind):
        ticks = values.cast(f"int{kind.bit_width}").cast("int64")
        return from_numpy(name, ticks.cast(f"duration[{kind.unit}]").to_numpy())
    return from_numpy(name, values.to_numpy())


def from_anything(name: str, values: Any) -> Column:
    """A value of a dict of columns."""
    if type(values) is np.ndarray or isinstance(values, pd.api.extensions.ExtensionArray):
        return from_pandas(name, values)
    if hasattr(values, "to_pandas"):
        chunked = as_chunked(values)
        if chunked is not None:
            return from_arrow(name, chunked)
        values = values.to_pandas()
    if np.ndim(values) != 1:
        raise InputError(f"Column {name!r} must be one-dimensional.")
    # pandas would turn a list of long integers into floats at its first None.
    listed = isinstance(values, list | tuple) and any(value is None for value in values)
    return from_pandas(name, pd.Series(values, dtype=object if listed else None).array)


def _labels(codes: Array, levels: list[Any]) -> Column:
    return Labels(codes, levels) if levels else Numbers(np.full(len(codes), np.nan))


def _from_objects(name: str, values: Array) -> Column:
    first_rows = None
    if len(values) >= _WORTHWHILE and values.dtype.kind in "OU" and values.flags.aligned:
        # The core takes only strings.
        with suppress(TypeError, UnicodeError):
            codes, first_rows = _core.encode_elements(values)
    if first_rows is not None:
        return _from_each_object(name, values[first_rows]).take(codes)
    return _from_each_object(name, values)


def _from_each_object(name: str, values: Array) -> Column:
    values = values.astype(object, copy=False)
    try:
        codes, levels = pd.factorize(values)
    except TypeError as error:
        raise InputError(f"Column {name!r} must hold numbers or labels: {error}.") from error
    if len(levels) and all(isinstance(level, _TEMPORAL) for level in levels):
        return Numbers(np.array([*map(_days, levels), np.nan])[codes])
    held = pd.api.types.infer_dtype(levels)
    if held == "integer" or (held == "decimal" and all(x.as_tuple().exponent == 0 for x in levels)):
        is_gap = np.arange(len(levels) + 1) == len(levels)
        return whole_numbers(np.array([*map(int, levels), 0], object), is_gap).take(codes)
    if held in ("floating", "mixed-integer-float", "decimal", "boolean"):
        numbers = Numbers(np.append(levels.astype(np.float64), np.nan))
        return numbers._replace(meaning=bool if held == "boolean" else float).take(codes)
    return _labels(codes, [x.item() if isinstance(x, np.generic) else x for x in levels])


def _days(value: Any) -> float:
    """A duration's length, a time since midnight, or a date since 1970."""
    if isinstance(value, time):
        value = datetime.combine(date.min, value, None) - datetime.min
    if isinstance(value, timedelta):
        return value / timedelta(1)
    if isinstance(value, np.timedelta64):
        return float(value / _DAY)
    stamp = value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
    return float((stamp.to_datetime64() - np.datetime64(0, "D")) / _DAY)


def _distinct_strings(chunked: Any) -> tuple[Array, list[Any]] | None:
    """Codes and labels of an Arrow column of strings without nulls."""
    width = {"string": np.int32, "large_string": np.int64}.get(str(chunked.type))
    if width is None or len(chunked) < _WORTHWHILE or chunked.null_count:
        return None
    if chunked.num_chunks > 1 and chunked.nbytes >= 2**31:
        return None
    array = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
    _, offsets, content = array.buffers()
    starts = np.frombuffer(offsets, width, array.offset + len(array) + 1)[array.offset :]
    codes, first_rows = _core.encode_strings(np.frombuffer(content or b"", np.uint8), starts)
    return None if first_rows is None else (codes, array.take(first_rows).to_pylist())


def spans(seconds: Floats) -> Array:
    """As NumPy's durations, which never wrap at midnight."""
    if (np.abs(seconds) > _MOST_SECONDS).any():
        return seconds / 86400
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def moments(seconds: Floats, origin: str = "1970-01-01") -> Array:
    since, start = spans(seconds), np.datetime64(origin, "D")
    return np.asarray(since + (start if since.dtype.kind == "m" else start.astype(np.int64)))
