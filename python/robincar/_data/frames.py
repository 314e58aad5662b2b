"""One interface to the data frames that users hold in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import first_few, nearest
from .._shortcuts import shallow_copy
from .._types import Array, State
from .arrow_layouts import as_chunked, declared_order
from .columns import Column, Labels, from_anything, from_arrow, from_numpy, from_pandas
from .r_frames import from_r


class Frame(ABC):
    names: Collection[str]
    height: int
    _data: Any

    @abstractmethod
    def column(self, name: str) -> Column: ...

    def labels(self) -> Mapping[str, str]:
        """What a file said that its columns mean."""
        return {}

    def dtype(self, name: str) -> Any:
        """The column's type in pandas, if it came from there."""
        return None

    def index(self) -> pd.Index:
        return pd.RangeIndex(self.height)

    def state(self) -> State:
        return {"frame": self._data}

    def with_column(self, name: str, values: Any) -> Frame:
        return _Extended(self, name, values)


class _Extended(Frame):
    def __init__(self, frame: Frame, name: str, values: Any) -> None:
        self._frame, self._name, self._values = frame, name, values
        self.names, self.height = list(dict.fromkeys([*frame.names, name])), frame.height

    def column(self, name: str) -> Column:
        return from_anything(name, self._values) if name == self._name else self._frame.column(name)

    def labels(self) -> Mapping[str, str]:
        return self._frame.labels()

    def dtype(self, name: str) -> Any:
        return None if name == self._name else self._frame.dtype(name)

    def index(self) -> pd.Index:
        return self._frame.index()

    def state(self) -> State:
        """The added column need not fit into the user's kind of frame, so it stays apart."""
        state = self._frame.state()
        return state | {"added": state.get("added", {}) | {self._name: self._values}}


class PandasFrame(Frame):
    _data: pd.DataFrame

    def __init__(self, data: pd.DataFrame) -> None:
        # A shallow copy keeps a result's rows when the user later sorts or reassigns theirs.
        self._data = shallow_copy(data)
        self.names = names = _names_in(data.columns)
        self._positions = {name: position for position, name in enumerate(names)}
        self.height = len(data.index)

    def column(self, name: str) -> Column:
        data: Any = self._data
        position = self._positions[name]
        if len(self._positions) < len(self.names) and list(self.names).count(name) > 1:
            raise _repeated(name)
        # Making a series of each column would be a quarter of a small trial's analysis.
        direct = getattr(data, "_get_column_array", None)
        array = direct(position) if direct else data[name].array
        column = from_numpy(name, array) if type(array) is np.ndarray else from_pandas(name, array)
        return _with_numbers(column, data.attrs, name) if isinstance(column, Labels) else column

    def labels(self) -> Mapping[str, str]:
        labels = self._data.attrs.get("labels")
        return labels if isinstance(labels, Mapping) else {}

    def dtype(self, name: str) -> Any:
        return self._data[name].dtype

    def index(self) -> pd.Index:
        return self._data.index.view()


def _names_in(columns: pd.Index) -> list[Any]:
    """pandas takes five times as long to list Arrow's strings as Arrow does."""
    strings = getattr(getattr(columns, "_data", None), "_pa_array", None)
    return columns.tolist() if strings is None else strings.to_pylist()


def _with_numbers(column: Labels, attrs: Mapping[Any, Any], name: str) -> Labels:
    number = {label: value for value, label in attrs.get("value_labels", {}).get(name, ())}
    if not number or not number.keys() >= set(column.levels):
        return column
    return column._replace(numbers=[float(number[label]) for label in column.levels])


def _aligned(data: Mapping[str, Any]) -> dict[str, Any]:
    """Series are paired by their index, as pandas would pair them."""
    series = {name: values for name, values in data.items() if isinstance(values, pd.Series)}
    first = next(iter(series), "")
    for name, values in series.items():
        index = series[first].index
        if values.index.equals(index):
            continue
        same_rows = index.is_unique and len(values) == len(index) and index.isin(values.index).all()
        if not same_rows or len(series) < len(data):
            raise InputError(
                f"Columns {first!r} and {name!r} have different indexes, so it is unclear which "
                "rows belong together. Put the columns in one frame."
            )
        series[name] = values.reindex(index)
    return {**data, **series}


class DictFrame(Frame):
    def __init__(self, data: Mapping[str, Any]) -> None:
        self.names = list(data)
        lengths = {name: _length(name, values) for name, values in data.items()}
        self.height = next(iter(lengths.values()), 0)
        for name, length in lengths.items():
            if length != self.height:
                raise InputError(
                    f"Columns must have one length, but {name!r} has {length:,} values and "
                    f"{next(iter(lengths))!r} has {self.height:,}."
                )
        self._data = _aligned(data)

    def column(self, name: str) -> Column:
        return from_anything(name, self._data[name])

    def dtype(self, name: str) -> Any:
        dtype = getattr(self._data[name], "dtype", None)
        return dtype if isinstance(dtype, np.dtype | pd.api.extensions.ExtensionDtype) else None


class NarwhalsFrame(Frame):
    """An Arrow table or a polars frame. Pickles of release 0.1 know it by this name."""

    def __init__(self, data: Any) -> None:
        self._data = data.clone() if hasattr(data, "clone") else data
        self.names = list(getattr(data, "column_names", None) or data.columns)
        self.height = len(data)

    def column(self, name: str) -> Column:
        data = self._data
        if hasattr(data, "column_names"):
            position, *others = data.schema.get_all_field_indices(name)
            if others:
                raise _repeated(name)
            return from_arrow(name, data.column(position), declared_order(data, position))
        if (chunked := as_chunked(data[name])) is None:
            return from_numpy(name, np.fromiter(data[name], object, len(data)))
        return from_arrow(name, chunked)


def _repeated(name: str) -> InputError:
    return InputError(f"The data have more than one column named {name!r}; rename one.")


def _length(name: str, values: Any) -> int:
    try:
        if not isinstance(values, str):
            return len(values)
    except TypeError:
        pass
    raise InputError(f"Column {name!r} must have a value for each patient; got {values!r}.")


def collected(data: Any) -> Any:
    """What can be read only once, or only in R, as a frame in memory; anything else as it is."""
    package = type(data).__module__.partition(".")[0]
    if package == "rpy2":
        return from_r(data)
    if package == "narwhals":
        return collected(data.to_native())
    if package == "polars" and hasattr(data, "collect"):
        return data.collect()
    is_stream = hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype")
    if not is_stream or isinstance(data, pd.DataFrame) or package == "polars":
        return data
    import pyarrow as pa

    try:
        return data if isinstance(data, pa.Table) else pa.table(data)
    except pa.ArrowException as error:
        raise InputError(f"data cannot be read as a table: {error}") from error


def as_frame(data: Any) -> Frame:
    data = data if isinstance(data, pd.DataFrame | Frame) else collected(data)
    if isinstance(data, pd.DataFrame):
        return PandasFrame(data)
    if isinstance(data, Frame):
        return data
    if isinstance(data, Mapping):
        return DictFrame(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return DictFrame({name: data[name] for name in data.dtype.names})
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        return NarwhalsFrame(data)
    import narwhals

    wrapped = narwhals.from_native(data, pass_through=True)
    if isinstance(wrapped, narwhals.DataFrame):
        return PandasFrame(wrapped.to_pandas())
    advice = " Collect it first." if isinstance(wrapped, narwhals.LazyFrame) else ""
    raise InputError(
        "data must be a pandas, polars or Arrow frame, an R data frame, or a dict of columns; "
        f"got a {type(data).__name__}.{advice}"
    )


def rows_of(data: Any, keep: Array) -> Any:
    """Some rows of collected data, in the kind of frame that the user gave."""
    if isinstance(data, Mapping):
        return pd.DataFrame(_aligned(data))[keep]
    if isinstance(data, pd.DataFrame | np.ndarray):
        return data[keep]
    return data.filter(keep)


def require_columns(known: Collection[str], wanted: Iterable[str]) -> None:
    for name in wanted:
        if name not in known:
            hint = nearest(name, known) or f" The columns are {first_few(known, 12)}."
            raise InputError(f"The data have no column {name!r}.{hint}")
