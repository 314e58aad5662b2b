"""One interface to the data frames that users hold in memory."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import first_few, nearest
from .._types import State
from .columns import Column, Labels, Numbers, from_anything, from_numpy, from_pandas
from .r_frames import from_r
from .strings import distinct_strings


class Frame(ABC):
    names: Collection[str]
    height: int
    _data: Any

    @abstractmethod
    def column(self, name: str) -> Column: ...

    def index(self) -> pd.Index[Any]:
        return pd.RangeIndex(self.height)

    def state(self) -> State:
        return {"frame": self._data, "added": {}}

    def with_column(self, name: str, values: Any) -> Frame:
        return _Extended(self, name, values)


class _Extended(Frame):
    def __init__(self, frame: Frame, name: str, values: Any) -> None:
        self._frame, self._name, self._values = frame, name, values
        self.names, self.height = [*frame.names, name], frame.height

    def column(self, name: str) -> Column:
        return from_anything(name, self._values) if name == self._name else self._frame.column(name)

    def index(self) -> pd.Index[Any]:
        return self._frame.index()

    def state(self) -> State:
        state = self._frame.state()
        return state | {"added": state["added"] | {self._name: self._values}}


class PandasFrame(Frame):
    _data: pd.DataFrame

    def __init__(self, data: pd.DataFrame) -> None:
        # A shallow copy keeps a result's rows when the user later sorts or reassigns theirs.
        self._data = data.copy(deep=False)
        self.names = self._columns = data.columns
        self.height = len(data)

    def column(self, name: str) -> Column:
        data: Any = self._data
        position = self._columns.get_loc(name)
        if not isinstance(position, int):
            raise InputError(f"The data have more than one column named {name!r}; rename one.")
        # Making a series of each column would be a quarter of a small trial's analysis.
        direct = getattr(data, "_get_column_array", None)
        return from_pandas(name, direct(position) if direct else data[name].array)

    def index(self) -> pd.Index[Any]:
        return self._data.index


class DictFrame(Frame):
    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = dict(data)
        self.names = list(data)
        lengths = {name: _length(name, values) for name, values in data.items()}
        self.height = next(iter(lengths.values()), 0)
        for name, length in lengths.items():
            if length != self.height:
                raise InputError(
                    f"Columns must have one length, but {name!r} has {length:,} values and "
                    f"{next(iter(lengths))!r} has {self.height:,}."
                )

    def column(self, name: str) -> Column:
        return from_anything(name, self._data[name])


class NarwhalsFrame(Frame):
    """polars, Arrow, and whatever else narwhals knows."""

    def __init__(self, data: Any) -> None:
        self._data = data.clone() if hasattr(data, "clone") else data
        frame = self._wrapped()
        self.names = frame.columns
        self.height = len(frame)

    def _wrapped(self) -> Any:
        import narwhals

        return narwhals.from_native(self._data, eager_only=True)

    def column(self, name: str) -> Column:
        import narwhals as nw

        series = self._wrapped().get_column(name)
        dtype = series.dtype
        if dtype.is_numeric() or dtype == nw.Boolean:
            meaning = bool if dtype == nw.Boolean else int if dtype.is_integer() else float
            if series.null_count() or dtype == nw.Decimal:
                return Numbers(series.cast(nw.Float64).to_numpy(), meaning)
            return from_numpy(name, series.to_numpy())
        if dtype == nw.Categorical and series.implementation.is_pyarrow():
            return from_pandas(name, series.to_native().to_pandas().array)
        if dtype == nw.Enum:
            return _coded(series, list(dtype.categories), declared=True)
        if dtype == nw.String and "pyarrow" in sys.modules:
            chunked = series.to_native()
            if not series.implementation.is_pyarrow():
                chunked = sys.modules["pyarrow"].chunked_array([series.to_arrow()])
            if quick := distinct_strings(chunked):
                return Labels(*quick)
        if dtype in (nw.String, nw.Categorical):
            return _coded(series, series.unique().drop_nulls().to_list(), declared=False)
        return from_numpy(name, series.to_numpy())


def _coded(series: Any, levels: list[Any], *, declared: bool) -> Labels:
    import narwhals as nw

    if not levels:
        return Labels(np.full(len(series), -1), levels, declared)
    if series.implementation.is_polars():
        # Several times faster than replacing the values.
        codes = nw.from_native(
            series.cast(nw.Enum(levels)).to_native().to_physical(), series_only=True
        ).cast(nw.Int32)
    else:
        codes = series.replace_strict(levels, range(len(levels)), return_dtype=nw.Int32)
    return Labels(codes.fill_null(-1).to_numpy(), levels, declared)


def _length(name: str, values: Any) -> int:
    try:
        if not isinstance(values, str):
            return len(values)
    except TypeError:
        pass
    raise InputError(f"Column {name!r} must have a value for each patient; got {values!r}.")


def outside_r(data: Any) -> Any:
    """An rpy2 data frame as a pandas frame; anything else as it is."""
    return from_r(data) if type(data).__module__.startswith("rpy2.") else data


def as_frame(data: Any) -> Frame:
    if isinstance(data, Frame):
        return data
    data = outside_r(data)
    if isinstance(data, pd.DataFrame):
        return PandasFrame(data)
    if isinstance(data, Mapping):
        return DictFrame(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return DictFrame({name: data[name] for name in data.dtype.names})
    import narwhals

    if type(data).__name__ == "RecordBatch":
        import pyarrow

        data = pyarrow.Table.from_batches([data])
    wrapped = narwhals.from_native(data, pass_through=True)
    if isinstance(wrapped, narwhals.DataFrame):
        return NarwhalsFrame(wrapped.to_native())
    advice = " Collect it first." if isinstance(wrapped, narwhals.LazyFrame) else ""
    raise InputError(
        "data must be a pandas, polars or Arrow frame, an R data frame, or a dict of columns; "
        f"got a {type(data).__name__}.{advice}"
    )


def require_columns(known: Collection[str], wanted: Iterable[str]) -> None:
    for name in wanted:
        if name not in known:
            hint = nearest(name, known) or f" The columns are {first_few(known, 12)}."
            raise InputError(f"The data have no column {name!r}.{hint}")
