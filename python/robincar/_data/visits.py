"""The patients of repeated visits, with a row for each."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import counted
from .._types import State
from .batch import Batch
from .columns import Column, Labels, as_values
from .frames import Frame
from .trial import changed_data


class CopiedFrame(Frame):
    """A column is copied when it is first read, so that a result can go on to other visits later.

    The `key` column shows whether the rows are still in their order.
    """

    def __init__(self, rows: Batch, key: str, height: int) -> None:
        self._rows, self._key, self._columns = rows, key, dict[str, Column]()
        self.names, self.height = rows.frame.names, height
        self._order = Batch((), rows.frame).fingerprint(key).value

    def column(self, name: str) -> Column:
        if name not in self._columns:
            if Batch((), self._rows.frame).fingerprint(self._key).value != self._order:
                raise changed_data(in_memory=True)
            self._columns[name] = self._copied(name)
        return self._columns[name]

    def labels(self) -> Mapping[str, str]:
        return self._rows.frame.labels()

    def index(self) -> pd.Index:
        return self._rows.frame.index()

    def state(self) -> State:
        """With every column that belongs to the patient."""
        columns = {}
        for name in self.names:
            with suppress(InputError):
                columns[name] = as_values(self.column(name))
        frame = pd.DataFrame(columns).set_axis(self.index())
        frame.attrs["labels"] = dict(self.labels())
        return {"frame": frame}

    def _copied(self, name: str) -> Column:
        return self._rows.column(name).take(np.arange(self.height))


class PatientFrame(CopiedFrame):
    """A row for each patient, from a row for each visit."""

    def __init__(self, visits: Batch, subject: str) -> None:
        codes, subjects = visits.factor(subject)
        if subjects.missing:
            gaps = counted(subjects.missing, "missing value")
            raise InputError(f"Column {subject!r} has {gaps}.")
        self.subjects = subjects.present
        super().__init__(visits, subject, len(self.subjects))
        # Each row's patient, and each patient's last row.
        self.person, self._last = codes.astype(np.intp), np.empty(self.height, np.intp)
        self._last[self.person] = np.arange(len(codes))

    def index(self) -> pd.Index:
        return pd.Index(self.subjects, name=self._key)

    def _copied(self, name: str) -> Column:
        """A value that only some of a patient's rows give is theirs."""
        column, person = self._rows.column(name), self.person
        rows, gaps = self._last, column.missing()
        if gaps is not None and gaps.any():
            rows = rows.copy()
            rows[person[~gaps]] = np.flatnonzero(~gaps)
        values = column[0] if isinstance(column, Labels) or column.exact is None else column.exact
        differs = values[rows].take(person) != values
        if gaps is not None:
            differs &= ~gaps
        if differs.any():
            raise InputError(
                f"Column {name!r} changes within patient "
                f"{self.subjects[person[differs.argmax()]]!r}. The arm, strata and covariates must "
                "be those at baseline, the same in every row."
            )
        return column.take(rows)
