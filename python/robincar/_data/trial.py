"""A trial: its arms, its strata and its patients."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .. import _core
from .._arguments import arm_position
from .._errors import InputError, Note
from .._lazy import lazy
from .._messages import argument, counted, first_few
from .._types import Floats, Label
from .batch import Batch, Patients
from .factors import Factor, Levels, crossed, lookalike_note, with_missing_level
from .frames import require_columns
from .parts import InMemory, Parts
from .source import Source

T = TypeVar("T")


@dataclass
class Trial:
    patients: Parts[Patients]
    column_names: Collection[str]
    treatment: str
    arms: list[Label]
    strata_columns: tuple[str, ...]
    # One label for each stratum; [None] where there are no strata.
    strata: list[Label]
    size: int
    missing: str
    dropped: Counter[Label]
    # Those that the analysis reads, with the treatment and the strata.
    columns: tuple[str, ...] = ()
    # The columns of an outcome whose gaps are made up for by weighting.
    may_miss: tuple[str, ...] = ()
    # Of each column, as it was when it was first analysed.
    fingerprints: dict[str, int] = field(default_factory=dict)

    @property
    def is_in_memory(self) -> bool:
        return isinstance(self.patients, InMemory)

    @lazy
    def strata_levels(self) -> Floats:
        """A row for each stratum, with the code of its level of each of the strata's columns."""
        if not self.strata_columns:
            return np.empty((1, 0))
        if len(self.strata_columns) == 1:
            return np.arange(float(len(self.strata)))[:, None]
        columns = []
        for labels in zip(*self.strata, strict=True):
            code = {label: i for i, label in enumerate(dict.fromkeys(labels))}
            columns.append(list(map(code.__getitem__, labels)))
        return np.array(columns, np.float64).T

    def arm_position(self, argument: str, label: object) -> int:
        return arm_position(argument, label, self.arms, self.treatment)

    def require_unchanged(self, columns: Sequence[str]) -> None:
        """For rows in memory. They are borrowed, so their owner may have changed them."""
        batch = self._all_rows
        if batch.remembered or self.fingerprints:
            self.take_fingerprints()
            self._confirm(_Marks.of(columns, Batch((), batch.frame)))
        batch.remember(columns)

    def take_fingerprints(self) -> None:
        """In memory this can wait until they are needed, which in a simulation is never."""
        for name in self._all_rows.remembered - self.fingerprints.keys():
            self.fingerprints[name] = self._all_rows.fingerprint(name).value

    @property
    def _all_rows(self) -> Batch:
        """The dropped patients count too: they were randomized."""
        batch = self.patients.in_memory.batch
        return batch if batch.keep is None else batch.with_dropped_rows

    def checked_pass(
        self,
        columns: Sequence[str],
        summarize: Callable[[Patients], T],
        merge: Callable[[T, T], T] = operator.add,
    ) -> T:
        """A pass over the patients, which fails if one of these columns has changed."""
        if self.is_in_memory:
            self.require_unchanged(columns)
            return summarize(self.patients.in_memory)
        marks_of = partial(_Marks.of, columns, in_order=self.patients.keeps_order)
        summary, marks = self.patients.reading(columns).reduce(
            lambda part: (summarize(part), marks_of(part.batch)),
            lambda first, later: (merge(first[0], later[0]), first[1].merge(later[1])),
        )
        self._confirm(marks)
        return summary

    def _confirm(self, marks: _Marks) -> None:
        is_same = self.is_in_memory or marks.size == self.size
        for name, fingerprint in marks.by_column.items():
            earlier = self.fingerprints.setdefault(name, fingerprint.value)
            is_same = is_same and earlier == fingerprint.value
        if not is_same:
            raise changed_data(in_memory=self.is_in_memory)

    def restratified(self, strata: tuple[str, ...]) -> Trial:
        """The same patients in other strata. A missing value there is a level of its own."""
        require_columns(self.column_names, strata)
        if not strata:
            pooled = self.patients.map(_pooled)
            return replace(self, patients=pooled, strata_columns=(), strata=[None])
        patients = self.patients.reading(strata)
        levels = patients.reduce(lambda part: _joint(strata, part.batch).levels, Levels.merge)
        labels = levels.ordered()
        recoded = patients.map(partial(_recode, strata, labels))
        columns = tuple(dict.fromkeys((*self.columns, *strata)))
        return replace(
            self, patients=recoded, strata_columns=strata, strata=labels, columns=columns
        )


def changed_data(*, in_memory: bool) -> InputError:
    when = "between two passes over them, as when a file is changed in place"
    if in_memory:
        when = "in place after this result was made"
    remedy = "Analyse them again, or pass a copy." if in_memory else "Analyse them again."
    return InputError(f"The data were changed {when}. {remedy}")


class _Marks(NamedTuple):
    """What tells some rows from any others."""

    size: int
    by_column: dict[str, _core.Fingerprint]

    @classmethod
    def of(cls, columns: Sequence[str], batch: Batch, *, in_order: bool = True) -> Self:
        if in_order:
            return cls(batch.size, {name: batch.fingerprint(name) for name in columns})
        # Each is then of a column together with those before it.
        names = accumulate(columns, lambda before, name: f"{before}\0{name}")
        return cls(batch.size, dict(zip(names, batch.fingerprints_of_rows(columns), strict=True)))

    def merge(self, later: Self) -> Self:
        joined = {name: mark + later.by_column[name] for name, mark in self.by_column.items()}
        return self._replace(size=self.size + later.size, by_column=joined)


class _Survey(NamedTuple):
    size: int
    # Of the treatment, and then of each column of the strata.
    levels: list[Levels]
    strata: Levels | None
    dropped: Counter[Label]

    @classmethod
    def of(cls, treatment: str, strata: tuple[str, ...], batch: Batch) -> Self:
        levels = [batch.factor(name).levels for name in (treatment, *strata)]
        joint = levels[1] if len(strata) == 1 else None
        if len(strata) > 1 and not any(column.missing for column in levels):
            joint = batch.factor(*strata).levels
        return cls(batch.size, levels, joint, batch.dropped(treatment))

    def merge(self, other: _Survey) -> _Survey:
        return _Survey(
            self.size + other.size,
            [a.merge(b) for a, b in zip(self.levels, other.levels, strict=True)],
            self.strata and other.strata and self.strata.merge(other.strata),
            self.dropped + other.dropped,
        )


def open_trial(
    source: Source,
    *,
    treatment: str,
    strata: tuple[str, ...],
    columns: Sequence[str],
    missing: str,
    notes: list[Note],
    may_miss: tuple[str, ...] = (),
) -> Trial:
    """Find the arms and strata. `columns` are the others that the analysis reads."""
    if treatment in strata:
        raise InputError(f"The treatment {treatment!r} cannot also be one of the strata.")
    if treatment in columns:
        raise InputError(f"The treatment {treatment!r} cannot also be the outcome or a covariate.")
    used = tuple(dict.fromkeys((treatment, *strata, *columns)))
    source.require(used)
    drops = missing == "drop"
    batches = Batch.of_parts(source.frames, used if drops else (treatment, *strata), drops)
    survey = batches.reduce(partial(_Survey.of, treatment, strata), _Survey.merge)

    if survey.size == 0:
        cause = (
            f"every row misses one of {first_few(used, 12)}"
            if survey.dropped
            else "they have no rows"
        )
        raise InputError(f"The data have no patients to analyse: {cause}.")
    for name, levels in zip((treatment, *strata), survey.levels, strict=True):
        if levels.missing:
            raise missing_values(name, levels.missing, can_fill=False)
        if math.inf in levels.present or -math.inf in levels.present:
            raise InputError(f"Column {name!r} has an infinite value, which is no arm or stratum.")
        notes += lookalike_note(name, levels.present)
    _check_arms(treatment, survey.levels[0].present, survey.dropped)
    for name, levels in zip(strata, survey.levels[1:], strict=True):
        check_discrete(name, levels.present, survey.size)

    arms = survey.levels[0].ordered()
    labels: list[Label] = survey.strata.ordered() if survey.strata else [None]
    return Trial(
        patients=coded_patients(batches.reading(used), treatment, arms, strata, labels),
        column_names=source.names,
        treatment=treatment,
        arms=arms,
        strata_columns=strata,
        strata=labels,
        size=survey.size,
        missing=missing,
        dropped=survey.dropped,
        columns=used,
        may_miss=may_miss,
    )


def missing_values(name: str, count: int, *, can_fill: bool) -> InputError:
    fill = f", or {argument('missing', 'indicator')} to keep them" if can_fill else ""
    return InputError(
        f"Column {name!r} has {counted(count, 'missing value')}. "
        f"Pass {argument('missing', 'drop')} to leave those patients out{fill}."
    )


def check_discrete(name: str, levels: list[Label], patients: int) -> None:
    """Refuse a measurement or an identifier that was given as strata by mistake."""
    if len(levels) <= 20:
        return
    fractional = float in set(map(type, levels)) and any(
        isinstance(level, float) and not level.is_integer() for level in levels
    )
    if fractional or len(levels) > 0.8 * patients:
        raise InputError(
            f"Column {name!r} is given as strata, but it looks continuous: it has "
            f"{len(levels):,} distinct values among {patients:,} patients. Use the categories that "
            "the randomization used (as text, if these are they), or make it a covariate."
        )


def _check_arms(treatment: str, arms: list[Label], dropped: Counter[Label]) -> None:
    if lost := [arm for arm in dropped if arm is not None and arm not in arms]:
        raise InputError(
            f"Every patient in arm {first_few(lost)} of {treatment!r} misses a value, so dropping "
            "them leaves the arm empty. Remove that arm from the data, or the column from the "
            "analysis."
        )
    if len(arms) < 2:
        raise InputError(
            f"The treatment {treatment!r} has only one arm, {arms[0]!r}; at least two are needed."
        )
    if len(arms) > _core.max_arms:
        raise InputError(
            f"The treatment {treatment!r} has {len(arms):,} arms, more than the limit of "
            f"{_core.max_arms:,}. Is it the right column?"
        )


def coded_patients(
    batches: Parts[Batch],
    treatment: str,
    arms: list[Label],
    strata: tuple[str, ...],
    labels: list[Label],
) -> Parts[Patients]:
    return batches.map(partial(_code, treatment, arms, strata, labels))


def _joint(strata: tuple[str, ...], batch: Batch) -> Factor:
    factors = [with_missing_level(batch.factor(name)) for name in strata]
    return factors[0] if len(factors) == 1 else crossed(factors)


def _pooled(patients: Patients) -> Patients:
    return patients._replace(stratum=None)


def _recode(strata: tuple[str, ...], labels: list[Label], patients: Patients) -> Patients:
    return patients._replace(stratum=_joint(strata, patients.batch).coded(labels))


def _code(
    treatment: str, arms: list[Label], strata: tuple[str, ...], labels: list[Label], batch: Batch
) -> Patients:
    stratum = batch.factor(*strata).coded(labels) if strata else None
    return Patients(batch, batch.factor(treatment).coded(arms), stratum)
