"""From a row for each visit to a row for each patient."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import counted
from .._types import Floats, Label, State
from .batch import Batch
from .columns import Column, Labels, as_values
from .frames import Frame
from .trial import changed_data

MOST_VISITS = 30
_DAYS = {"h": 1 / 24, "d": 1.0, "w": 7.0, "m": 30.4375, "y": 365.25}
_UNIT = re.compile(
    r"(?<![a-z])(h(?:ou)?rs?|h|days?|d|w(?:ee)?ks?|w|mo(?:nths?)?|m|y(?:ea)?rs?|y)(?![a-z])"
)


class PatientFrame(Frame):
    """A row for each patient. A column is taken from the visits' rows when it is first read."""

    def __init__(self, visits: Batch, subject: str) -> None:
        self._visits, self._subject, self._columns = visits, subject, dict[str, Column]()
        self.person, subjects = visits.factor(subject)
        if subjects.missing:
            gaps = counted(subjects.missing, "missing value")
            raise InputError(f"Column {subject!r} has {gaps}.")
        self.subjects = subjects.present
        self.names, self.height = visits.frame.names, len(self.subjects)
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
        rows, gaps = np.empty(self.height, np.int64), column.missing()
        rows[person] = np.arange(len(person))
        if gaps is not None and gaps.any():
            rows[person[~gaps]] = np.flatnonzero(~gaps)
        values = column[0] if isinstance(column, Labels) or column.exact is None else column.exact
        differs = values[rows][person] != values
        if gaps is not None:
            differs &= ~gaps
        if differs.any():
            raise InputError(
                f"Column {name!r} changes within patient "
                f"{self.subjects[person[differs.argmax()]]!r}. The arm, strata and covariates must "
                "be those at baseline, the same in every row."
            )
        return column.take(rows)


def by_visit(
    batch: Batch, patients: PatientFrame, visit: str, outcome: Floats
) -> tuple[list[Label], Floats]:
    """The visits; and the outcomes, with a row for each patient and a column for each visit."""
    person, subjects = patients.person, patients.subjects
    factor = batch.factor(visit)
    labels = _in_order(factor.levels.ordered(), batch.column(visit))
    if not 1 <= len(labels) <= MOST_VISITS:
        raise InputError(
            f"Column {visit!r} has {len(labels):,} values. It must name from 1 to {MOST_VISITS} "
            "scheduled visits."
        )
    # A row without a visit goes to a last column, which is dropped.
    place, count, width = factor.coded(labels), len(subjects), len(labels) + 1
    cell = person.astype(np.int64) * width + place
    table = np.full((count, width), np.nan)
    if (stray := (place == len(labels)) & ~np.isnan(outcome)).any():
        raise InputError(
            f"Patient {subjects[person[stray.argmax()]]!r} has an outcome without a {visit}."
        )
    rows = np.bincount(cell, minlength=table.size).reshape(table.shape)[:, :-1]
    if rows.max() > 1:
        who, when = np.unravel_index(rows.argmax(), rows.shape)
        raise InputError(
            f"Patient {subjects[who]!r} has {rows.max()} rows for {visit} "
            f"{labels[when]!r}. Keep one row for each visit: those of one parameter, flagged for "
            "analysis."
        )
    table.ravel()[cell] = outcome
    return labels, table[:, :-1]


def _in_order(labels: list[Label], column: Column) -> list[Label]:
    """A categorical that is merely alphabetical declares nothing."""
    if not all(isinstance(label, str) for label in labels):
        return labels
    assert isinstance(column, Labels)
    declared = column.declared and (column.ordered or labels != sorted(map(str, labels)))
    return labels if declared else sorted(labels, key=lambda label: _when(str(label).casefold()))


def _when(text: str) -> tuple[int, list[float], str]:
    """Screening and baseline come first, then visits by their numbers, and then those without."""
    numbers = [float(number) for number in re.findall(r"(?:(?<=\s)-)?\d+(?:\.\d+)?", text)]
    if len(numbers) == 1 and (unit := _UNIT.search(text)):
        numbers[0] *= _DAYS[unit[0][0]]
    early = next((i for i, word in enumerate(("screen", "base")) if word in text), None)
    stage = 4 if "follow" in text else 2 if numbers else 3
    return stage if early is None else early, numbers, text
