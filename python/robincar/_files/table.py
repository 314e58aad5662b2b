"""What a reader returns: a file's columns, to be read as they are needed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

# Gives the named columns block by block, and can be called again.
Blocks = Callable[[list[str]], Iterator[pd.DataFrame]]


class Table(ABC):
    names: list[str]

    @abstractmethod
    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """These columns, or all, each in its type."""

    def cells(self, names: Sequence[str]) -> int:
        """About how many values these columns have, for a table that can be read in blocks."""
        return 0

    def blocks(self, names: Sequence[str]) -> Blocks:
        frame = self.read(names)
        return lambda columns: iter([frame[columns]])

    def retyped(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As if the file held only these of its rows."""
        return rows

    def as_written(self) -> pd.DataFrame:
        """For copying to another file, where 3 must not become 3.0, nor 1.10 become 1.1."""
        return self.read().convert_dtypes(convert_string=False)


class Loaded(Table):
    """From a format whose library reads it whole."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.names = frame, list(frame.columns)

    def read(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame if names is None else self._frame.loc[:, self._frame.columns.isin(names)]
