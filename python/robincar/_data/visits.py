"""From a row for each visit to a row for each patient."""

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


class PatientFrame(Frame):
    """A row for each patient. A column is taken from the visits' rows when it is first read."""

    def __init__(self, visits: Batch, subject: str) -> None:
        self._visits, self._subject, self._columns = visits, subject, dict[str, Column]()
        codes, subjects = visits.factor(subject)
        if subjects.missing:
            gaps = counted(subjects.missing, "missing value")
            raise InputError(f"Column {subject!r} has {gaps}.")
        self.subjects = subjects.present
        self.names, self.height = visits.frame.names, len(self.subjects)
        # Each row's patient, and each patient's last row.
        self.person, self._last = codes.astype(np.intp), np.empty(self.height, np.intp)
        self._last[self.person] = np.arange(len(codes))
        self._order = Batch((), visits.frame).fingerprint(subject).value

    def column(self, name: str) -> Column:
        if name not in self._columns:
            if Batch((), self._visits.frame).fingerprint(self._subject).value != self._order:
                raise changed_data(in_memory=True)
            self._columns[name] = self._at_baseline(name)
        return self._columns[name]

    def labels(self) -> Mapping[str, str]:
        return self._visits.frame.labels()

    def index(self) -> pd.Index:
        return pd.Index(self.subjects, name=self._subject)

    def state(self) -> State:
        """With every column that belongs to the patient."""
        columns = {}
        for name in self.names:
            with suppress(InputError):
                columns[name] = as_values(self.column(name))
        frame = pd.DataFrame(columns, self.index())
        frame.attrs["labels"] = dict(self.labels())
        return {"frame": frame}

    def _at_baseline(self, name: str) -> Column:
        """A value that only some of a patient's rows give is theirs."""
        column, person = self._visits.column(name), self.person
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
