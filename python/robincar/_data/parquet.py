"""Parquet files, read in batches."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from .._errors import InputError
from .._progress import progress_bar
from .._types import State
from .._workers import one_ahead
from .frames import NarwhalsFrame
from .parquet_folder import Files, open_files
from .streams import Pass, Reader

# Values in a batch: 32 MB of doubles. Smaller batches save memory, but are much slower.
_BATCH_VALUES = 2**22
# Columns with no more values than this are decoded once for a whole analysis.
_HELD_VALUES = 4 * _BATCH_VALUES


class ParquetReader(Reader):
    kind = "files read in batches"

    def __init__(self, data: Any) -> None:
        if isinstance(data, str | os.PathLike):
            data = open_files(os.fspath(data))
        self._files = data if isinstance(data, Files) else Files(data, {}, {})
        # pandas stores its row labels under such a name.
        self.names = [n for n in self.schema.names if not n.startswith("__index_level_")]
        self._seconds = 0.0
        # The batches of the last columns read. It is None between analyses, when files may change.
        self.held: dict[tuple[str, ...], list[Any]] | None = None

    def state(self) -> State:
        return {"files": tuple(self._files)}

    def run(self, columns: list[str], work: Pass) -> Any:
        held = self.held
        if held is not None and self.height * len(columns) <= _HELD_VALUES:
            if (key := tuple(columns)) not in held:
                held.clear()
                held[key] = list(self.tables(columns))
            return work.over(map(NarwhalsFrame, held[key]))
        with closing(self.tables(columns, ahead=not work.is_brief)) as tables:
            return work.over(map(NarwhalsFrame, tables))

    @property
    def schema(self) -> Any:
        """Not an attribute, since a reader in a pickle of release 0.1 would lack it."""
        return self._files.dataset.schema

    @cached_property
    def height(self) -> int:
        return int(self._files.dataset.count_rows())

    def tables(self, columns: list[str], *, ahead: bool = False) -> Generator[Any, None, None]:
        """With `ahead`, each is decoded while the caller works on the one before."""
        self._files.require_one_type(columns)
        start, tables = time.monotonic(), self._joined(columns)
        try:
            with progress_bar(self.height, "Reading", "rows", elapsed=self._seconds) as bar:
                for table in one_ahead(tables) if ahead else tables:
                    yield table.replace_schema_metadata(self.schema.metadata)
                    bar.update(table.num_rows)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"The files cannot be read as one table: {error}") from error
        self._seconds += time.monotonic() - start

    def _joined(self, columns: list[str]) -> Iterator[Any]:
        """Small row groups are joined, since each batch has a cost of its own."""
        size = max(_BATCH_VALUES // len(columns), 1024)
        held, rows = [], 0
        for batch in self._batches(columns, size):
            held.append(batch)
            rows += batch.num_rows
            if 2 * rows >= size:
                yield pa.Table.from_batches(held)
                held, rows = [], 0
        if rows:
            yield pa.Table.from_batches(held)

    def _batches(self, columns: list[str], size: int) -> Iterator[Any]:
        """Arrow's scanner reads ahead without bound, so plain files are read directly."""
        import pyarrow.dataset as ds

        dataset = self._files.dataset
        try:
            plain = isinstance(dataset.format, ds.ParquetFileFormat)
            fragments = dataset.get_fragments()
        except (AttributeError, ValueError):
            # It is not made of files, or it is filtered.
            plain = False
        if not plain:
            yield from dataset.to_batches(columns=columns, batch_size=size, use_threads=False)
            return
        fields = [dataset.schema.field(name) for name in columns]
        for fragment in fragments:
            yield from _read(fragment, fields, self._keys(fragment), size)

    def _keys(self, fragment: Any) -> dict[str, Any]:
        """The columns that a file's folders give it, each as an array of one value."""
        from pyarrow.dataset import get_partition_keys

        given = get_partition_keys(fragment.partition_expression)
        keys = {name: pa.array([value]) for name, value in given.items()}
        path = fragment.path
        return keys | {
            name: by_file[path] for name, by_file in self._files.keys.items() if path in by_file
        }


def _read(fragment: Any, fields: list[Any], keys: dict[str, Any], size: int) -> Iterator[Any]:
    """A column that the file lacks comes from the name of its folder, or else is missing."""
    from pyarrow.parquet import ParquetFile

    with fragment.open() as source:
        file = ParquetFile(source, buffer_size=2**16, pre_buffer=False)
        stored = [field.name for field in fields if field.name in file.schema_arrow.names]
        groups = [group.id for group in fragment.row_groups]
        for batch in file.iter_batches(size, groups, stored) if groups else ():
            first = np.zeros(batch.num_rows, np.int8)
            arrays = [
                batch[f.name] if f.name in stored else keys.get(f.name, pa.nulls(1)).take(first)
                for f in fields
            ]
            typed = [array.cast(field.type) for array, field in zip(arrays, fields, strict=True)]
            yield pa.RecordBatch.from_arrays(typed, schema=pa.schema(fields))
