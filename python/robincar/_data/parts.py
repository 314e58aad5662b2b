"""A trial's rows in parts. Every analysis is maps over the parts and merges of their summaries."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Parts(ABC, Generic[T]):
    # Whether every pass meets the rows in the same order.
    keeps_order = True

    @abstractmethod
    def map(self, function: Callable[[T], U]) -> Parts[U]: ...

    @abstractmethod
    def reduce(self, summarize: Callable[[T], U], merge: Callable[[U, U], U] = operator.add) -> U:
        """Summarize each part, and merge the summaries in the parts' order."""

    @abstractmethod
    def reading(self, columns: Iterable[str]) -> Parts[T]:
        """The same parts, with these columns of the data at hand too."""

    def first(self) -> Parts[T]:
        """The first part alone, where that spares reading the others."""
        return self

    @abstractmethod
    def whole(self, purpose: str) -> T:
        """The only part, for work that needs all rows in memory; else an error naming it."""

    @property
    def in_memory(self) -> T:
        """The only part, where that has been made sure of."""
        return self.whole("This analysis")


class InMemory(Parts[T]):
    """One part. A map runs at once, so later passes reuse what it made."""

    def __init__(self, part: T) -> None:
        self._part = part

    def map(self, function: Callable[[T], U]) -> Parts[U]:
        return InMemory(function(self._part))

    def reduce(self, summarize: Callable[[T], U], merge: Callable[[U, U], U] = operator.add) -> U:
        return summarize(self._part)

    def reading(self, columns: Iterable[str]) -> Parts[T]:
        return self

    def whole(self, purpose: str) -> T:
        return self._part
