"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from .._data.arrow_layouts import declared_order, plain_layout
from .._data.columns import Labels, categorical, from_arrow
from .._data.parquet import ParquetReader
from .decoding import unpacked
from .table import Blocks, Options, Table
from .typed import Loaded, tidied


class ParquetTable(Table):
    def __init__(self, path: Path, options: Options, notes: list[str]) -> None:
        self._reader, self._options = ParquetReader(path), options
        index = (self._reader.schema.pandas_metadata or {}).get("index_columns", [])
        first = [name for name in index if name in self._reader.names]
        self._stored = {name: name.strip() for name in [*first, *self._reader.names]}
        self.names = list(self._stored.values())

    def cells(self, names: Sequence[str]) -> int:
        return self._reader.height * len(names)

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        stored = self._stored_names(names)
        empty = self._reader.schema.empty_table().select(stored)
        tables = list(self._reader.tables(stored)) or [empty]
        return as_pandas_frame(pa.concat_tables(tables), self._options)

    def blocks(self, names: Sequence[str]) -> Blocks:
        def frames(columns: list[str]) -> Iterator[pd.DataFrame]:
            for table in self._reader.tables(self._stored_names(columns)):
                yield as_pandas_frame(table, self._options)

        return frames

    def _stored_names(self, names: Sequence[str] | None) -> list[str]:
        return [stored for stored, name in self._stored.items() if names is None or name in names]


def read_feather(path: Path, options: Options, notes: list[str]) -> Table:
    import pyarrow.feather

    with unpacked(path) as file:
        content = pa.py_buffer(file.read())
    if content[:4].to_pybytes() == b"\xff" * 4:
        table = pa.ipc.open_stream(content).read_all()
    else:
        table = pyarrow.feather.read_table(content)
    kept = [i for i, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    return Loaded(as_pandas_frame(table.select(kept), options))


def as_pandas_frame(table: Any, options: Options) -> pd.DataFrame:
    columns = {i: _column(table, i) for i in range(table.num_columns)}
    frame = pd.DataFrame(columns, copy=False).set_axis(table.column_names, axis=1)
    frame.attrs = (table.schema.pandas_metadata or {}).get("attributes") or {}
    return tidied(frame, options)


def _column(table: Any, position: int) -> Any:
    values = table.column(position)
    if (order := declared_order(table, position)) is not None:
        column = from_arrow(table.column_names[position], values, order)
        if isinstance(column, Labels):
            ordered = bool(getattr(values.type, "ordered", False))
            factor = categorical(column.codes, column.levels, ordered)
            if column.declared:
                return factor
            return factor.reorder_categories(sorted(factor.categories))
    values = plain_layout(values)
    if values.null_count and (pa.types.is_integer(values.type) or pa.types.is_boolean(values.type)):
        gaps = values.is_null().to_numpy()
        filled = values.fill_null(pa.scalar(0).cast(values.type)).to_numpy()
        return pd.Series(filled).convert_dtypes().mask(gaps).array
    try:
        return values.to_pandas(date_as_object=False).array
    except (pa.ArrowException, ValueError, OverflowError):
        return pd.arrays.ArrowExtensionArray(values)
