"""Ordinary mistakes in a trial's rows. Python warns; the command refuses the certain ones."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from .._data.batch import Patients
from .._data.columns import Column, Labels
from .._data.trial import Trial
from .._errors import InputError, Note
from .._messages import advice, first_few, on_command_line
from .._privacy import SUBJECT_COLUMNS
from .._types import Array, Label

# The columns of ADaM that commonly tell one patient's rows apart.
_KEYS = ("PARAMCD", "AVISIT", "AVISITN", "VISIT", "ATPT", "APERIOD", "DTYPE", "ANL01FL")
_MOST_DROPPED = 0.1
_MOST_DROPPED_GAP = 0.05


def identifying_columns(columns: Iterable[str]) -> list[str]:
    """The subject's identifier, if there is one, and the keys that tell their rows apart."""
    names = {name.upper(): name for name in columns if isinstance(name, str)}
    subject = next((names[name] for name in SUBJECT_COLUMNS if name in names), None)
    return [] if subject is None else [subject, *(names[key] for key in _KEYS if key in names)]


_identifying_among = lru_cache(maxsize=16)(identifying_columns)


def repeated_subject_notes(trial: Trial) -> list[Note]:
    """Visits counted as patients would make every standard error too small."""
    if not (columns := _identifying_among(tuple(trial.column_names))):
        return []
    subject, *keys = columns
    try:
        repeats = trial.patients.reading([subject, *keys]).reduce(partial(_repeats, subject, keys))
    except InputError:
        # The analysis does not use these columns, so they must not stop it.
        return []
    if not repeats:
        return []
    label, varying = repeats[0]
    text = (
        "has several rows, but each row counts as a patient. Keep one row each"
        + advice("", " with --where")
        + (f"; they differ in {first_few(varying, quote=False)}." if varying else ".")
    )
    note = Note("repeated_subjects", f"{subject} {label!r} {text}", f"A {subject} {text}")
    return _mistake(note, certain=subject.upper() == "USUBJID" or bool(varying))


def censoring_notes(event: str, remedy: str) -> list[Note]:
    if event.upper() not in ("CNSR", "CENSORED"):
        return []
    text = (
        f"In ADaM, {event} is 0 for an event and positive for censoring, but here 1 is taken as "
        f"the event. {remedy}"
    )
    return _mistake(Note("censoring_as_event", text), certain=event.upper() == "CNSR")


def dropout_notes(trial: Trial, analysed: Array) -> list[Note]:
    dropped = np.array([trial.dropped[arm] for arm in trial.arms])
    randomized = analysed + dropped
    shares, overall = dropped / randomized, dropped.sum() / randomized.sum()
    ends = [shares.argmin(), shares.argmax()]
    by_chance = 2 * math.sqrt(overall * (1 - overall) * (1 / randomized[ends]).sum())
    uneven = np.ptp(shares) > max(_MOST_DROPPED_GAP, by_chance)
    if shares.max() <= _MOST_DROPPED and not uneven:
        return []
    listed = (f"{share:.0%} of {arm!r}" for arm, share in zip(trial.arms, shares, strict=True))
    text = (
        f"Missing values left out {first_few(listed, 6, quote=False)}"
        f"{', which is uneven' if uneven else ''}. The result describes the whole trial only if "
        "those patients are like the others in their arm."
    )
    return [Note("many_dropped", text)]


def _mistake(note: Note, *, certain: bool) -> list[Note]:
    """Python only warns, since a program may do this on purpose: a bootstrap repeats rows."""
    if certain and on_command_line.get():
        raise InputError(str(note))
    return [note]


def _repeats(
    subject: str, keys: Sequence[str], patients: Patients
) -> list[tuple[Label, list[str]]]:
    """The first subject with several rows, and the keys that differ between such rows."""
    column = patients.batch.column(subject)
    known = _values(column).dropna()
    repeated = known[known.duplicated(keep=False)]
    if repeated.empty:
        return []
    rows = pd.DataFrame({key: _values(patients.batch.column(key)) for key in keys}, repeated.index)
    varying = [key for key in keys if rows[key].groupby(repeated).nunique(dropna=False).max() > 1]
    first = repeated.tolist()[0]
    label = column.levels[int(first)] if isinstance(column, Labels) else column.meaning(first)
    return [(label, varying)]


def _values(column: Column) -> pd.Series[float]:
    if isinstance(column, Labels):
        return pd.Series(np.where(column.codes < 0, np.nan, column.codes))
    if column.exact is None:
        return pd.Series(column.values)
    return pd.Series(column.exact, dtype=object).mask(np.isnan(column.values))
