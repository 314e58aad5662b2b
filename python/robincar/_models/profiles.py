"""What each expression holds over the whole trial, and whether that can be analysed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.batch import Batch, Patients, gaps_in
from .._data.columns import Labels
from .._data.factors import Factor, Levels, as_factor
from .._data.frames import require_columns
from .._data.trial import Trial, missing_values
from .._errors import InputError
from .._formula.evaluate import Transforms, evaluate
from .._formula.syntax import Node, name_node
from .._messages import argument, counted
from .._types import Label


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
    # The patients with each label.
    sizes: Counter[Label] = Counter()  # noqa: RUF012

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
            self.sizes + other.sizes,
        )


def factor_of(node: Node, batch: Batch, transforms: Transforms) -> Factor:
    if node.kind == "name":
        return batch.factor(node.value)
    return as_factor(evaluate(node, batch, transforms))


def profile_columns(
    trial: Trial, names: Sequence[str], *, fillable: Collection[str] = ()
) -> dict[str, Profile]:
    """Profiles by each column's text. Only `fillable` ones may have gaps, and only if asked."""
    require_columns(trial.column_names, names)
    profiles = _profile(trial, list(map(name_node, names)), {}, names, fillable)
    for name, profile in zip(dict.fromkeys(names), profiles.values(), strict=True):
        if profile.infinite or profile.missing:
            _check_gaps(trial, name, profile, can_fill=name in fillable)
    return profiles


def _check_gaps(trial: Trial, name: str, profile: Profile, *, can_fill: bool) -> None:
    if profile.infinite:
        raise InputError(
            f"Column {name!r} has {counted(profile.infinite, 'infinite value')}. "
            "Correct them, or mark them as missing."
        )
    if trial.missing == "drop":
        raise InputError(
            f"Column {name!r} has {counted(profile.missing, 'missing value')} among the "
            "patients already analysed. Drop those rows first, or fit with "
            f"{argument('missing', 'indicator')}."
        )
    if not (trial.missing == "indicator" and can_fill) and name not in trial.may_miss:
        raise missing_values(name, profile.missing, can_fill=can_fill)
    if profile.missing == trial.size:
        raise InputError(f"Column {name!r} has no values: all {trial.size:,} are missing.")


def profile_expressions(
    trial: Trial, nodes: Sequence[Node], transforms: Transforms
) -> dict[str, Profile]:
    """Profiles by each expression's text. It may have gaps only where its columns do."""
    columns = [name for node in nodes for name in node.columns()]
    profiles = _profile(trial, nodes, transforms, columns, columns)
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


def _profile(
    trial: Trial,
    nodes: Sequence[Node],
    transforms: Transforms,
    columns: Iterable[str],
    covariates: Collection[str],
) -> dict[str, Profile]:
    def of_part(patients: Patients) -> dict[str, Profile]:
        profiles = {}
        for node in nodes:
            # Only a covariate can be mistaken for the arm.
            is_judged = node.kind != "name" or node.value in covariates
            profiles[node.text] = _of_node(node, transforms, patients, arms if is_judged else 0)
        return profiles

    arms = len(trial.arms)
    return trial.patients.reading(columns).reduce(of_part, _merge_each)


def _merge_each(first: dict[str, Profile], later: dict[str, Profile]) -> dict[str, Profile]:
    return {text: profile.merge(later[text]) for text, profile in first.items()}


def _of_node(node: Node, transforms: Transforms, patients: Patients, arms: int) -> Profile:
    """With the usual value in each of so many `arms`."""
    batch = patients.batch
    column = evaluate(node, batch, transforms)
    if isinstance(column, Labels):
        codes, levels = factor_of(node, batch, transforms)
        labels: dict[float, Label] = dict(enumerate(levels.present))
        usual = [
            Usual(labels.get(code), *counts)
            for code, *counts in _core.majorities(codes, patients.arm, arms)
        ]
        sizes = dict(zip(levels.present, np.bincount(codes + 1)[1:].tolist(), strict=True))
        return Profile([], levels, levels.missing, 0, usual, Counter(sizes))
    if node.kind == "name":
        first, summaries = column.values, [batch.summary(node.value)]
    else:
        rows = list(np.atleast_2d(column.values))
        first, summaries = rows[0], _core.summarize(rows, batch.size, batch.threads)
    truths = factor_of(node, batch, transforms).levels if column.meaning is bool else None
    usual = list(map(Usual._make, _core.majorities(first, patients.arm, arms))) if arms else []
    # A basis has its gaps in every column, and overflows first in its last.
    return Profile(summaries, truths, summaries[-1].missing, summaries[-1].infinite, usual)
