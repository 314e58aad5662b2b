"""The user's data, opened as parts."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Iterable
from typing import Any, Self, TypeVar

from .dask import DaskReader
from .frames import Frame, as_frame, require_columns
from .parquet import ParquetReader
from .parts import InMemory, Parts
from .streams import BlockReader, Reader, Streamed

T = TypeVar("T")


class Source:
    names: Collection[str]
    frames: Parts[Frame]

    def __init__(self, data: Any) -> None:
        if (reader := _reader(data)) is not None:
            self.names, self.frames = reader.names, Streamed(reader)
        else:
            frame = as_frame(data)
            self.names, self.frames = frame.names, InMemory(frame)

    @classmethod
    def of(cls, data: Any) -> Self:
        return data if isinstance(data, cls) else cls(data)

    def analysed_by(self, analysis: Callable[[Source], T]) -> T:
        """Its passes over a small file share one reading."""
        reader = getattr(self.frames, "reader", None)
        if reader is None or not isinstance(reader, ParquetReader):
            return analysis(self)
        reader.held = {}
        try:
            return analysis(self)
        finally:
            reader.held = None

    def require(self, columns: Iterable[str]) -> None:
        require_columns(self.names, columns)


def _reader(data: Any) -> Reader | None:
    if isinstance(data, BlockReader):
        return data
    if isinstance(data, str | os.PathLike) or _is_a(data, "pyarrow.dataset", "Dataset"):
        return ParquetReader(data)
    return DaskReader(data) if _is_a(data, "dask.dataframe", "DataFrame") else None


def _is_a(data: Any, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, the data cannot be of its class."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))
