"""The rows of one part that an analysis uses."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._threads import threads_for
from .._types import Array, Label, State
from .columns import Column, Labels
from .factors import Factor, as_factor, crossed
from .frames import Frame
from .parts import Parts


class Batch:
    """A frame less the rows that miss a value in `complete`. Each column is converted once."""

    def __init__(self, complete: Sequence[str], frame: Frame) -> None:
        self.frame = frame
        self._columns = {name: frame.column(name) for name in complete}
        self._factors: dict[tuple[str, ...], Factor] = {}
        self._summaries: dict[str, _core.Summary] = {}
        self.keep: Array | None = None
        gaps = [gap for c in self._columns.values() if (gap := c.missing()) is not None]
        if gaps := [gap for gap in gaps if gap.any()]:
            self.keep = keep = ~np.logical_or.reduce(gaps)
            self._columns = {name: column.take(keep) for name, column in self._columns.items()}
        self.size = frame.height if self.keep is None else int(np.count_nonzero(self.keep))

    @classmethod
    def of_parts(cls, frames: Parts[Frame], columns: Sequence[str], drop: bool) -> Parts[Batch]:
        return frames.reading(columns).map(partial(cls, columns if drop else ()))

    @classmethod
    def of_rows(cls, frame: Frame, keep: Array | None) -> Batch:
        batch = cls((), frame)
        if keep is not None:
            batch.keep, batch.size = keep, int(np.count_nonzero(keep))
        return batch

    def state(self) -> State:
        return self.frame.state() | {"keep": self.keep}

    def read_again(self) -> Batch:
        return Batch.of_rows(self.frame, self.keep)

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

    def fingerprint(self, name: str) -> _core.Fingerprint:
        """It changes with any of the column's values, but not with the type that holds them."""
        column = self.column(name)
        if not isinstance(column, Labels):
            return self.summary(name).fingerprint
        return _core.fingerprint(column.codes, _keys(column.levels), self.threads)

    def fingerprint_of_codes(self, name: str) -> _core.Fingerprint:
        """The same, of a column without gaps as it was when it was made a factor."""
        codes, levels = self.factor(name)
        labels: list[Any] = levels.present
        keys = _keys(labels) if isinstance(self.column(name), Labels) else [*map(float, labels), 0]
        return _core.fingerprint(codes, keys, self.threads)

    def labels(self) -> Mapping[str, str]:
        return self.frame.labels()

    def dtype(self, name: str) -> Any:
        return self.frame.dtype(name)

    def factor(self, *names: str) -> Factor:
        """One column as a factor, or the combinations of several."""
        if names not in self._factors:
            self._factors[names] = (
                as_factor(self.column(names[0]))
                if len(names) == 1
                else crossed([self.factor(name) for name in names])
            )
        return self._factors[names]

    def dropped(self, by: str) -> Counter[Label]:
        """The rows left out, by their label in a column. None stands for a missing label."""
        if self.keep is None:
            return Counter()
        codes, levels = as_factor(self.frame.column(by).take(~self.keep))
        counts = np.bincount(codes + 1, minlength=len(levels.present) + 1).tolist()
        return +Counter(dict(zip([None, *levels.present], counts, strict=True)))

    def index(self) -> pd.Index[Any]:
        index = self.frame.index()
        return index if self.keep is None else index[self.keep]


def _keys(labels: Sequence[Label]) -> list[float]:
    """With one for a gap. Python's own hash of a label differs from one process to the next."""
    return [*(float(zlib.crc32(ascii(label).encode())) for label in labels), math.nan]


class Patients(NamedTuple):
    """A batch with the codes that all parts agreed on."""

    batch: Batch
    arm: Array
    stratum: Array | None
