"""From a row for each visit to a row for each patient."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._messages import counted
from .._types import Array, Floats, Label
from .batch import Batch
from .columns import Column, Labels, as_values

MOST_VISITS = 30
_DAYS = {"h": 1 / 24, "d": 1.0, "w": 7.0, "m": 30.4375, "y": 365.25}
_UNIT = re.compile(
    r"(?<![a-z])(h(?:ou)?rs?|h|days?|d|w(?:ee)?ks?|w|mo(?:nths?)?|m|y(?:ea)?rs?|y)(?![a-z])"
)


class Visits(NamedTuple):
    # The columns that belong to the patient.
    patients: pd.DataFrame
    labels: list[Label]
    # A row for each patient and a column for each visit. NaN is missing.
    outcomes: Floats


def by_patient(
    batch: Batch, subject: str, visit: str, outcome: Floats, columns: Sequence[str]
) -> Visits:
    person, subjects = batch.factor(subject)
    if subjects.missing:
        raise InputError(f"Column {subject!r} has {counted(subjects.missing, 'missing value')}.")
    factor = batch.factor(visit)
    labels = _in_order(factor.levels.ordered(), batch.column(visit))
    if not 1 <= len(labels) <= MOST_VISITS:
        raise InputError(
            f"Column {visit!r} has {len(labels):,} values. It must name from 1 to {MOST_VISITS} "
            "scheduled visits."
        )
    # A row without a visit goes to a last column, which is dropped.
    place, count, width = factor.coded(labels), len(subjects.present), len(labels) + 1
    cell = person.astype(np.int64) * width + place
    table = np.full((count, width), np.nan)
    if (stray := (place == len(labels)) & ~np.isnan(outcome)).any():
        raise InputError(
            f"Patient {subjects.present[person[stray.argmax()]]!r} has an outcome without a "
            f"{visit}."
        )
    rows = np.bincount(cell, minlength=table.size).reshape(table.shape)[:, :-1]
    if rows.max() > 1:
        who, when = np.unravel_index(rows.argmax(), rows.shape)
        raise InputError(
            f"Patient {subjects.present[who]!r} has {rows.max()} rows for {visit} "
            f"{labels[when]!r}. "
            "Keep one row for each visit: those of one parameter, flagged for analysis."
        )
    table.ravel()[cell] = outcome
    some_row = np.empty(count, np.int64)
    some_row[person] = np.arange(batch.size)
    own = {n: _of_patients(batch.column(n), n, person, some_row, subjects.present) for n in columns}
    index = pd.Index(subjects.present, name=subject)
    patients = pd.DataFrame(own, index, copy=False)
    patients.attrs["labels"] = dict(batch.labels())
    return Visits(patients, labels, table[:, :-1])


def _of_patients(
    column: Column, name: str, person: Array, rows: Array, subjects: Sequence[Label]
) -> Any:
    """A value that only some of a patient's rows give is theirs."""
    gaps = column.missing()
    if gaps is not None and gaps.any():
        rows = rows.copy()
        rows[person[~gaps]] = np.flatnonzero(~gaps)
    values = column[0] if isinstance(column, Labels) or column.exact is None else column.exact
    differs = values[rows][person] != values
    if (differs := differs if gaps is None else differs & ~gaps).any():
        raise InputError(
            f"Column {name!r} changes within patient {subjects[person[differs.argmax()]]!r}. The "
            "arm, strata and covariates must be those at baseline, the same in every row."
        )
    return as_values(column.take(rows))


def _in_order(labels: list[Label], column: Column) -> list[Label]:
    """A categorical that is merely alphabetical declares nothing."""
    if not all(isinstance(label, str) for label in labels):
        return labels
    assert isinstance(column, Labels)
    declared = column.declared and (column.ordered or labels != sorted(map(str, labels)))
    return labels if declared else sorted(labels, key=lambda label: _when(str(label).casefold()))


def _when(text: str) -> tuple[int, list[float], str]:
    """Screening and baseline come first, then visits by their numbers, and then those without."""
    numbers = [float(own) for own in re.findall(r"(?:(?<=\s)-)?\d+(?:\.\d+)?", text)]
    if len(numbers) == 1 and (unit := _UNIT.search(text)):
        numbers[0] *= _DAYS[unit[0][0]]
    early = next((i for i, word in enumerate(("screen", "base")) if word in text), None)
    stage = 4 if "follow" in text else 2 if numbers else 3
    return stage if early is None else early, numbers, text
