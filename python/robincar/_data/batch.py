"""The rows of one part that an analysis uses."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .. import _core
from .._lazy import lazy
from .._threads import threads_for
from .._types import Array, Label, State
from .columns import Column, Labels
from .factors import Factor, as_factor, crossed
from .frames import Frame
from .parts import Parts

_NOBODY: Counter[Label] = Counter()


class Batch:
    """A frame less the rows that miss a value in `complete`. Each column is converted once."""

    def __init__(self, complete: Sequence[str], frame: Frame) -> None:
        self.frame = frame
        self._columns: dict[str, Column] = {}
        self._factors: dict[tuple[str, ...], Factor] = {}
        self._summaries: dict[str, _core.Summary] = {}
        self.remembered: set[str] = set()
        self.keep: Array | None = None
        self.size = frame.height
        if complete and (gaps := gaps_in(complete, self)).any():
            self.keep, self.size = ~gaps, int(np.count_nonzero(~gaps))
            self._columns = {name: column.take(~gaps) for name, column in self._columns.items()}

    @classmethod
    def of_parts(cls, frames: Parts[Frame], columns: Sequence[str], drop: bool) -> Parts[Batch]:
        return frames.reading(columns).map(partial(cls, columns if drop else ()))

    @classmethod
    def of_rows(cls, frame: Frame, keep: Array | None) -> Self:
        batch = cls((), frame)
        if keep is not None:
            batch.keep, batch.size = keep, int(np.count_nonzero(keep))
        return batch

    def state(self) -> State:
        return self.frame.state() | {"keep": self.keep}

    @lazy
    def with_dropped_rows(self) -> Batch:
        return Batch((), self.frame)

    @property
    def threads(self) -> int:
        return threads_for(self.size)

    def column(self, name: str) -> Column:
        if name not in self._columns:
            column = self.frame.column(name)
            self._columns[name] = column if self.keep is None else column.take(self.keep)
        return self._columns[name]

    def summary(self, name: str) -> _core.Summary:
        """Of a column of numbers."""
        if name not in self._summaries:
            values = [self.column(name)[0]]
            self._summaries[name] = _core.summarize(values, self.size, self.threads)[0]
        return self._summaries[name]

    def remember(self, names: Iterable[str]) -> None:
        """Fixes these columns' fingerprints, by making what an analysis needs of them anyway."""
        numbers = {}
        for name in names:
            if name not in self.remembered and not self._is_coded(name):
                if isinstance(column := self.column(name), Labels):
                    self.factor(name)
                else:
                    numbers[name] = column.values
            self.remembered.add(name)
        summaries = _core.summarize(list(numbers.values()), self.size, threads_for(self.size))
        self._summaries.update(zip(numbers, summaries, strict=True))

    def fingerprint(self, name: str) -> _core.Fingerprint:
        """It changes with any of the column's values, but not with the type that holds them."""
        column = self.column(name)
        if self._is_coded(name) and name not in self._summaries:
            codes, labels = self.factor(name).codes, self.factor(name).levels.present
        elif isinstance(column, Labels):
            codes, labels = column.codes, column.levels
        else:
            return self.summary(name).fingerprint
        keys: Any = _keys(labels) if isinstance(column, Labels) else [*labels, math.nan]
        return _core.fingerprint(codes, keys, self.threads)

    def fingerprints_of_rows(self, names: Sequence[str]) -> list[_core.Fingerprint]:
        numbers = [
            np.array(_keys(each.levels))[each.codes] if isinstance(each, Labels) else each.values
            for each in map(self.column, names)
        ]
        return _core.fingerprints_of_rows(numbers, self.size, self.threads)

    def _is_coded(self, name: str) -> bool:
        if (factor := self._factors.get((name,))) is None:
            return False
        return isinstance(self._columns[name], Labels) or not factor.levels.missing

    def factor(self, *names: str) -> Factor:
        """One column as a factor, or the combinations of several."""
        if names not in self._factors and len(names) == 1:
            self._factors[names] = as_factor(self.column(names[0]))
        elif names not in self._factors:
            self._factors[names] = crossed([self.factor(name) for name in names])
        return self._factors[names]

    def dropped(self, by: str) -> Counter[Label]:
        """The rows left out, by their label in a column. None stands for a missing label."""
        if self.keep is None:
            return _NOBODY
        codes, levels = as_factor(self.frame.column(by).take(~self.keep))
        counts = np.bincount(codes + 1, minlength=len(levels.present) + 1).tolist()
        return +Counter(dict(zip([None, *levels.present], counts, strict=True)))

    def index(self) -> pd.Index:
        index = self.frame.index()
        return index if self.keep is None else index[self.keep]


def gaps_in(columns: Iterable[str], batch: Batch) -> Array:
    """Whether each patient misses a value in any of the columns."""
    gaps = np.zeros(batch.size, bool)
    for name in columns:
        if (missing := batch.column(name).missing()) is not None:
            gaps |= missing
    return gaps


def _keys(labels: Sequence[Label]) -> list[Any]:
    """With one for a gap. Python's own hash of a label differs from one process to the next."""
    return [*(zlib.crc32(ascii(label).encode()) for label in labels), math.nan]


class Patients(NamedTuple):
    """A batch with the codes that all parts agreed on."""

    batch: Batch
    arm: Array
    stratum: Array | None
