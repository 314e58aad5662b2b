"""Where a file's typed blocks go: into one frame, or into a temporary file."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .._progress import progress_bar
from .._types import Array
from .cells import whole_if_possible

# Each block has a cost of its own in an analysis.
_BLOCKS_AT_ONCE = 8


class _Place(NamedTuple):
    """Of one block of a column, in the temporary file."""

    start: int
    length: int
    schema: Any


def as_pandas(values: Any) -> Any:
    if pa.types.is_floating(values.type) or pa.types.is_null(values.type):
        return whole_if_possible(np.array(values.cast(pa.float64())))
    if pa.types.is_boolean(values.type) and values.null_count:
        return pd.array(values.to_numpy(), "boolean")
    return values.to_pandas().array


class _Growing:
    """Joining the blocks at the end would hold every column twice. Unused room takes no memory."""

    def __init__(self) -> None:
        self.values = self._room = np.empty(0)

    def add(self, values: Array) -> None:
        start, end = len(self.values), len(self.values) + len(values)
        if end > len(self._room):
            self._room = np.empty(2 * end if start else end)
            self._room[:start] = self.values
        self._room[start:end] = values
        self.values = self._room[:end]


class InMemory:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._numbers = [_Growing() for _ in names]
        self._others: list[list[Any]] = [[] for _ in names]

    def add(self, columns: Sequence[Any]) -> None:
        for values, numbers, others in zip(columns, self._numbers, self._others, strict=True):
            if pa.types.is_floating(values.type) or (pa.types.is_null(values.type) and not others):
                numbers.add(values.cast(pa.float64()).to_numpy(zero_copy_only=False))
            else:
                others.append(values)

    def frame(self) -> pd.DataFrame:
        columns = {}
        for name in self._names:
            numbers, others = self._numbers.pop(0).values, self._others.pop(0)
            if others:
                # Any numbers are the blanks of the first blocks.
                chunks = [chunk.cast(others[0].type) for chunk in (pa.nulls(len(numbers)), *others)]
                columns[name] = as_pandas(pa.chunked_array(chunks))
            else:
                columns[name] = whole_if_possible(numbers)
        return pd.DataFrame(columns, copy=False)


class OnDisk:
    """The file has no name, and vanishes with this object or the process."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._rows = names, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[dict[str, _Place]] = []

    def add(self, columns: Sequence[Any]) -> None:
        places = {}
        for name, values in zip(self._names, columns, strict=True):
            batch = pa.record_batch([values], [name])
            start = self._file.tell()
            places[name] = _Place(start, self._file.write(batch.serialize()), batch.schema)
        self._places.append(places)
        self._rows += len(columns[0])

    def blocks(self, names: list[str]) -> Iterator[pd.DataFrame]:
        with progress_bar(self._rows, "Analysing", "rows", elapsed=2) as bar:
            for first in range(0, len(self._places), _BLOCKS_AT_ONCE):
                places = self._places[first : first + _BLOCKS_AT_ONCE]
                columns = {name: self._column(name, places) for name in names}
                frame = pd.DataFrame(columns, copy=False)
                yield frame
                bar.update(len(frame))

    def _column(self, name: str, places: list[dict[str, _Place]]) -> Any:
        kinds = (block[name].schema.types[0] for block in self._places)
        kind = next((kind for kind in kinds if not pa.types.is_null(kind)), pa.null())
        chunks = []
        for start, length, schema in (block[name] for block in places):
            self._file.seek(start)
            batch = pa.ipc.read_record_batch(pa.py_buffer(self._file.read(length)), schema)
            chunks.append(batch.column(0).cast(kind))
        return as_pandas(pa.chunked_array(chunks))
