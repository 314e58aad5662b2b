"""What each expression holds over the whole trial, and whether that can be analysed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients
from .._data.columns import Labels
from .._data.factors import Factor, Levels, as_factor
from .._data.frames import require_columns
from .._data.trial import Trial, missing_values
from .._errors import InputError
from .._formula.evaluate import Transforms, evaluate
from .._formula.syntax import Node, name_node
from .._messages import argument, counted
from .._types import Array, Label


class Usual(NamedTuple):
    """In a sample of an arm's patients, the value that most have, if there is one."""

    value: Label
    agreeing: int
    patients: int


class Profile(NamedTuple):
    # One for each numeric column of the expression. Booleans have both a summary and levels.
    summaries: list[_core.Summary]
    levels: Levels | None
    missing: int
    infinite: int
    # One for each arm; or none, if it is plain that an arm has no such value.
    usual: list[Usual]

    def merge(self, other: Profile) -> Profile:
        # A part in which a column of labels is all missing may have read it as numbers.
        summaries = [a + b for a, b in zip(self.summaries, other.summaries, strict=False)]
        levels = self.levels.merge(other.levels) if self.levels and other.levels else None
        return Profile(
            summaries or self.summaries or other.summaries,
            levels or self.levels or other.levels,
            self.missing + other.missing,
            self.infinite + other.infinite,
            [
                b if b.patients > a.patients else a
                for a, b in zip(self.usual, other.usual, strict=False)
            ],
        )


def factor_of(node: Node, batch: Batch, transforms: Transforms) -> Factor:
    if node.kind == "name":
        return batch.factor(node.value)
    return as_factor(evaluate(node, batch, transforms))


def gaps_in(columns: Iterable[str], batch: Batch) -> Array:
    """Whether each patient misses a value in any of the columns."""
    gaps = np.zeros(batch.size, bool)
    for name in columns:
        if (missing := batch.column(name).missing()) is not None:
            gaps |= missing
    return gaps


def profile_columns(
    trial: Trial, names: Sequence[str], *, fillable: Collection[str] = ()
) -> dict[str, Profile]:
    """Profiles by each column's text. Only `fillable` ones may have gaps, and only if asked."""
    require_columns(trial.column_names, names)
    nodes = [name_node(name) for name in names]
    profiles = _profile(trial, nodes, {})
    for name, profile in zip(names, profiles.values(), strict=True):
        if profile.infinite:
            raise InputError(
                f"Column {name!r} has {counted(profile.infinite, 'infinite value')}. "
                "Correct them, or mark them as missing."
            )
        if profile.missing and trial.missing == "drop":
            raise InputError(
                f"Column {name!r} has {counted(profile.missing, 'missing value')} among the "
                "patients already analysed. Drop those rows first, or fit with "
                f"{argument('missing', 'indicator')}."
            )
        is_filled = trial.missing == "indicator" and name in fillable
        if profile.missing and not is_filled and name not in trial.may_miss:
            raise missing_values(name, profile.missing, can_fill=name in fillable)
        if profile.missing == trial.size:
            raise InputError(f"Column {name!r} has no values: all {trial.size:,} are missing.")
    return profiles


def profile_expressions(
    trial: Trial, nodes: Sequence[Node], transforms: Transforms
) -> dict[str, Profile]:
    """Profiles by each expression's text. It may have gaps only where its columns do."""
    profiles = _profile(trial, nodes, transforms)
    for node in nodes:
        profile = profiles[node.text]
        undefined = profile.missing + profile.infinite
        if undefined and trial.missing == "indicator":
            undefined -= trial.patients.reduce(partial(_count_gaps, node.columns()))
        if undefined > 0:
            raise InputError(
                f"{node.text} is undefined or infinite for {counted(undefined, 'patient')}. "
                "Look for a logarithm or root of a value that is too small, or a division by zero."
            )
    return profiles


def _count_gaps(columns: Sequence[str], patients: Patients) -> int:
    return int(np.count_nonzero(gaps_in(columns, patients.batch)))


def _profile(trial: Trial, nodes: Sequence[Node], transforms: Transforms) -> dict[str, Profile]:
    if not nodes:
        return {}
    parts = trial.patients.reading(name for node in nodes for name in node.columns())
    profiles = parts.reduce(
        partial(_profile_batch, nodes, transforms, len(trial.arms)),
        lambda left, right: [a.merge(b) for a, b in zip(left, right, strict=True)],
    )
    return {node.text: profile for node, profile in zip(nodes, profiles, strict=True)}


def _profile_batch(
    nodes: Sequence[Node], transforms: Transforms, arms: int, patients: Patients
) -> list[Profile]:
    batch = patients.batch
    profiles = []
    for node in nodes:
        column = evaluate(node, batch, transforms)
        if isinstance(column, Labels):
            codes, levels = factor_of(node, batch, transforms)
            labels: dict[float, Label] = dict(enumerate(levels.present))
            usual = [
                Usual(labels.get(code), *counts)
                for code, *counts in _core.majorities(codes, patients.arm, arms)
            ]
            profiles.append(Profile([], levels, levels.missing, 0, usual))
            continue
        rows = [column.values] if column.values.ndim == 1 else list(column.values)
        if node.kind == "name":
            summaries = [batch.summary(node.value)]
        else:
            summaries = _core.summarize(rows, batch.size, batch.threads)
        truths = factor_of(node, batch, transforms).levels if column.meaning is bool else None
        usual = list(map(Usual._make, _core.majorities(rows[0], patients.arm, arms)))
        # A basis has its gaps in every column, and overflows first in its last.
        profiles.append(
            Profile(summaries, truths, summaries[-1].missing, summaries[-1].infinite, usual)
        )
    return profiles
