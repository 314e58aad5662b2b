"""What a reader takes, and what it returns: a file's columns, to be read as they are needed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd


class Options(NamedTuple):
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    skip_rows: frozenset[int]
    missing_values: frozenset[str]

    @property
    def missing_numbers(self) -> list[float]:
        """A code such as -99 is missing however the file spells or stores it."""
        if not self.missing_values:
            return []
        numbers = pd.to_numeric(pd.Series(sorted(self.missing_values)), errors="coerce")
        return numbers.dropna().tolist()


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
        """Only for a table that counts its `cells`."""
        raise NotImplementedError

    def retyped(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As if the file held only these of its rows."""
        return rows

    def as_written(self) -> pd.DataFrame:
        """For copying to another file, where 3 must not become 3.0, nor 1.10 become 1.1."""
        return self.read().convert_dtypes(convert_string=False)
