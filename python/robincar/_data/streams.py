"""Parts that never are in memory together. Each pass reads them again and applies the maps anew."""

import functools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Protocol, TypeVar

from .._errors import InputError
from .._types import State
from .frames import Frame, as_frame
from .parts import Parts

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Pass:
    """One pass over the data, as it travels to whoever holds the rows."""

    stages: tuple[Callable[[Any], Any], ...]
    merge_two: Callable[[Any, Any], Any]
    # Whether the first part that has rows is enough.
    is_brief: bool = False

    def summarize(self, frame: Frame) -> Any:
        """None stands for no rows, whose columns may not even have their types."""
        if frame.height == 0:
            return None
        value: Any = frame
        for stage in self.stages:
            value = stage(value)
        return value

    def over(self, frames: Iterable[Frame]) -> Any:
        total = None
        for frame in frames:
            total = self.merge(total, self.summarize(frame))
            if self.is_brief and total is not None:
                break
        return total

    def merge(self, *summaries: Any) -> Any:
        present = [summary for summary in summaries if summary is not None]
        return functools.reduce(self.merge_two, present) if present else None


class Reader(Protocol):
    kind: str
    keeps_order: bool = True
    names: list[str]

    def run(self, columns: list[str], work: Pass) -> Any: ...

    def state(self) -> State: ...


@dataclass(frozen=True)
class Streamed(Parts[T]):
    reader: Reader
    columns: tuple[str, ...] = ()
    stages: tuple[Callable[[Any], Any], ...] = ()
    is_brief: bool = False

    @property
    def keeps_order(self) -> bool:  # type: ignore[override]
        return self.reader.keeps_order

    def map(self, function: Callable[[T], U]) -> Parts[U]:
        return Streamed(self.reader, self.columns, (*self.stages, function), self.is_brief)

    def reduce(self, summarize: Callable[[T], U], merge: Callable[[U, U], U] = operator.add) -> U:
        work = Pass((*self.stages, summarize), merge, self.is_brief)
        total: U | None = self.reader.run(list(self.columns), work)
        if total is None:
            raise InputError("The data have no patients to analyse: they have no rows.")
        return total

    def first(self) -> Parts[T]:
        return replace(self, is_brief=True)

    def reading(self, columns: Iterable[str]) -> Parts[T]:
        return replace(self, columns=tuple(dict.fromkeys((*self.columns, *columns))))

    def whole(self, purpose: str) -> NoReturn:
        raise InputError(
            f"{purpose} needs all rows in memory, so it cannot work from {self.reader.kind}. "
            "Load the data into one frame first."
        )


class BlockReader(Reader):
    """Frames that a function gives again for each pass, as the command's large files are."""

    kind = "a file read in blocks"

    def __init__(self, names: list[str], blocks: Callable[[list[str]], Iterable[Any]]) -> None:
        self.names, self._blocks = names, blocks

    def run(self, columns: list[str], work: Pass) -> Any:
        return work.over(map(as_frame, self._blocks(columns)))

    def state(self) -> State:
        raise InputError("A result of the command cannot be pickled. Save it instead.")
