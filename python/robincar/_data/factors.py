"""Integer codes for labels, and their order over all parts of a trial."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._errors import InputError, Note
from .._messages import first_few
from .._threads import threads_for
from .._types import Array, Label
from .columns import Column, Labels

# With more, merging the labels of a factor's parts would in effect bring its rows to the client.
MAX_LEVELS = 2_000_000


class Levels(NamedTuple):
    """The labels that some rows hold. Those of several parts merge."""

    present: list[Label]
    declared: frozenset[tuple[Label, ...]]
    missing: int

    def merge(self, other: Levels) -> Levels:
        if len(self.present) > MAX_LEVELS:
            raise InputError(
                f"A column used as arms, strata or a factor has more than {MAX_LEVELS:,} distinct "
                f"values, such as {first_few(self.present, 3)}. Is it continuous, or an identifier?"
            )
        return Levels(
            list(dict.fromkeys(self.present + other.present)),
            self.declared | other.declared,
            self.missing + other.missing,
        )

    def ordered(self) -> list[Label]:
        """In the declared order if the parts agree on one; else sorted."""
        if self.declared == {tuple(self.present)}:
            return self.present
        if self.declared:
            longest = max(self.declared, key=len)
            present = set(self.present)
            if present <= set(longest) and all(_within(order, longest) for order in self.declared):
                return [label for label in longest if label in present]
        values: Any = self.present
        kinds = set(map(type, values))
        if kinds == {tuple}:
            kinds = set(map(type, chain.from_iterable(values)))
        if kinds <= {int, float, bool}:
            return sorted(values)
        return sorted(self.present, key=_sort_key)


class Factor(NamedTuple):
    """Positions in `levels.present`. -1 is missing."""

    codes: Array
    levels: Levels

    def coded(self, order: list[Label]) -> Array:
        """Positions in `order`. Missing values get the one after its last."""
        if self.levels.present == order and not self.levels.missing:
            return self.codes
        position = {label: i for i, label in enumerate(order)}
        if not position.keys() >= set(self.levels.present):
            raise InputError("The data changed between two passes over them: a new label appeared.")
        lookup = [position[label] for label in self.levels.present] + [len(order)]
        return np.array(lookup, np.int16 if len(order) < 2**15 else np.int32)[self.codes]


def as_factor(column: Column) -> Factor:
    if isinstance(column, Labels):
        codes, used = _encode(column.codes)
        missing = 0
        if used and used[0] < 0:
            codes, used = codes - 1, used[1:]
            missing = int(np.count_nonzero(codes < 0))
        declared = frozenset([tuple(column.levels)] if column.declared else [])
        return Factor(codes, Levels([column.levels[i] for i in used], declared, missing))
    values = column.values
    if column.exact is not None:
        known = ~np.isnan(values)
        codes = np.full(len(values), -1, np.int32)
        codes[known], distinct = pd.factorize(column.exact[known], sort=True)
        return Factor(codes, Levels(distinct.tolist(), frozenset(), int((~known).sum())))
    codes, present = _encode(values)
    if values.dtype.kind != "i" and column.meaning is not float:
        present = list(map(column.meaning, present))
    missing = int(np.count_nonzero(codes < 0)) if values.dtype.kind == "f" else 0
    return Factor(codes, Levels(present, frozenset(), missing))


def crossed(factors: Sequence[Factor]) -> Factor:
    """The combinations that occur, labelled by tuples. No factor may have missing values."""
    codes = factors[0].codes
    labels: list[Any] = [(label,) for label in factors[0].levels.present]
    for factor in factors[1:]:
        present = factor.levels.present
        size = len(present)
        wide = np.int16 if len(labels) * size < 2**15 else np.int64
        codes, used = _encode(codes.astype(wide, copy=False) * size + factor.codes)
        labels = [(*labels[code // size], present[code % size]) for code in used]
    return Factor(codes, Levels(labels, frozenset(), 0))


def with_missing_level(factor: Factor) -> Factor:
    """The missing values get the label None."""
    if not factor.levels.missing:
        return factor
    present = factor.levels.present
    return Factor(factor.coded(present), Levels([*present, None], frozenset(), 0))


def lookalike_note(name: str, labels: Sequence[Label]) -> list[Note]:
    """A warning about labels that print alike, such as 'Yes' and 'Yes '."""
    if str not in set(map(type, labels)):
        return []
    groups: dict[str, list[Label]] = {}
    for label in labels:
        groups.setdefault(str(label).strip(), []).append(label)
    alike = [label for group in groups.values() if len(group) > 1 for label in group]
    if not alike:
        return []
    problem = f"Column {name!r} has labels that differ only by surrounding spaces or by type"
    remedy = "They are kept apart; strip them if they mean the same."
    text = f"{problem}: {first_few(alike, 6)}. {remedy}"
    return [Note("lookalike_labels", text, f"{problem}. {remedy}")]


def not_numbers(labels: Sequence[Label]) -> Iterable[Label]:
    for label in labels:
        text = str(label).replace(",", ".")
        try:
            float(text.replace("_", "x"))
        except ValueError:
            yield label


def _encode(values: Array) -> tuple[Array, list[Any]]:
    """Codes, and the distinct values in ascending order. NaN gets -1."""
    if values.dtype.kind != "f":
        codes, levels = _core.encode_integers(values, threads_for(len(values)))
        if levels is not None:
            return codes, levels
    codes, distinct = pd.factorize(values, sort=True)
    return codes.astype(np.int32), distinct.tolist()


def _within(part: tuple[Label, ...], whole: tuple[Label, ...]) -> bool:
    remaining = iter(whole)
    return all(label in remaining for label in part)


@lru_cache(maxsize=4096, typed=True)
def _sort_key(label: Label) -> tuple[Any, ...]:
    if isinstance(label, Real):
        return (0, label)
    if isinstance(label, tuple):
        return (2, tuple(map(_sort_key, label)))
    return (1, str(label).casefold(), str(label))
