"""A trial: its arms, its strata and its patients."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arguments import arm_position, choice, column_name
from .._errors import InputError, Note
from .._messages import argument, counted, first_few
from .._types import Floats, Label
from .batch import Batch, Patients
from .factors import Factor, Levels, crossed, lookalike_note, with_missing_level
from .frames import require_columns
from .parts import InMemory, Parts
from .source import Source

MISSING = ("raise", "drop", "indicator")


@dataclass(frozen=True)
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

    @cached_property
    def strata_levels(self) -> Floats:
        """A row for each stratum, with the code of its level of each of the strata's columns."""
        if len(self.strata_columns) < 2:
            return np.arange(len(self.strata), dtype=np.float64)[:, None]
        columns = []
        for labels in zip(*self.strata, strict=True):
            code = {label: i for i, label in enumerate(dict.fromkeys(labels))}
            columns.append(list(map(code.__getitem__, labels)))
        return np.array(columns, np.float64).T

    def arm_position(self, argument: str, label: object) -> int:
        return arm_position(argument, label, self.arms, self.treatment)

    def reference_position(self, reference: object) -> int:
        return 0 if reference is None else self.arm_position("reference", reference)

    def labels_against(self, reference: int, sign: str) -> tuple[str, ...]:
        others = self.arms[:reference] + self.arms[reference + 1 :]
        return tuple(f"{arm} {sign} {self.arms[reference]}" for arm in others)

    def require_same_rows(self) -> None:
        """Before another column is read: its rows must still be those of the patients analysed."""
        if not isinstance(self.patients, InMemory):
            return
        batch, arm, _ = self.patients.whole("")
        again = batch.read_again()
        codes, levels = again.factor(self.treatment)
        same_arms = set(levels.present) == set(self.arms) and np.array_equal(
            Factor(codes, levels).coded(self.arms), arm
        )
        if not (same_arms and batch.has_same_values(again)):
            raise InputError(
                "The data were changed in place after this result was made. Analyse them again, "
                "or pass a copy."
            )

    def restratified(self, strata: tuple[str, ...]) -> Trial:
        """The same patients in other strata. A missing value there is a level of its own."""
        require_columns(self.column_names, strata)
        if not strata:
            pooled = self.patients.map(_pooled)
            return replace(self, patients=pooled, strata_columns=(), strata=[None])
        patients = self.patients.reading(strata)
        levels = patients.reduce(lambda own: _joint(strata, own.batch).levels, Levels.merge)
        labels = levels.ordered()
        recoded = patients.map(partial(_recode, strata, labels))
        return replace(self, patients=recoded, strata_columns=strata, strata=labels)


class _Survey(NamedTuple):
    size: int
    # Of the treatment, and then of each column of the strata.
    levels: list[Levels]
    strata: Levels | None
    dropped: Counter[Label]

    @classmethod
    def of(cls, treatment: str, strata: tuple[str, ...], batch: Batch) -> _Survey:
        levels = [batch.factor(name).levels for name in (treatment, *strata)]
        complete = strata and not any(found.missing for found in levels)
        joint = batch.factor(*strata).levels if complete else None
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
) -> Trial:
    """Find the arms and strata. `columns` are the others that the analysis reads."""
    column_name("treatment", treatment)
    if missing == "weight":
        raise InputError(f"{argument('missing', 'weight')} is for analyses of a mean outcome only.")
    choice("missing", missing, MISSING)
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
            "them "
            "leaves the arm empty. Remove that arm from the data, or the column from the analysis."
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
