"""The order of visits: as the data declare or number them, or as their names say."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from .._errors import InputError, Note
from .._messages import argument, first_few
from .._types import Floats, Label
from .batch import Batch
from .columns import Column, Labels, Numbers
from .visit_names import by_names


def numbering_columns(visit: str, names: Collection[str]) -> list[str]:
    """Those that may number the visits, as CDISC names them. The likeliest comes first."""
    spelled = {name.upper(): name for name in names if isinstance(name, str) and name != visit}
    wanted = dict.fromkeys((f"{visit.upper()}N", f"{visit.upper()}NUM", "AVISITN", "VISITNUM"))
    return [spelled[name] for name in wanted if name in spelled]


def in_order(labels: Sequence[Label], batch: Batch, visit: str, notes: list[Note]) -> list[Label]:
    """`labels` are some of the column's, in its own order."""
    column, evident = batch.column(visit), _evident_order(labels, batch, visit)
    if isinstance(column, Labels) and column.declared:
        # Software sorts levels by the alphabet unless it is told otherwise, so that says little.
        texts = list(map(str, labels))
        if texts not in (sorted(texts), sorted(texts, key=str.casefold)):
            notes += contrary_order_notes(labels, batch, visit)
            return list(labels)
        if column.ordered or column.numbers:
            return evident or list(labels)
    if evident is None:
        raise InputError(
            f"The order of the visits in {visit!r} is not clear from their names: "
            f"{first_few(labels, 30)}. List those to analyse, in order, with {argument('visits')}."
        )
    return evident


def contrary_order_notes(visits: Sequence[Label], batch: Batch, visit: str) -> list[Note]:
    if (evident := _evident_order(visits, batch, visit)) in (None, list(visits)):
        return []
    text = (
        f"The visits are analysed in the order that was declared, {first_few(visits, 30)}, but "
        f"their numbers or names give {first_few(evident or (), 30)}."
    )
    return [Note("order_of_visits", text)]


def by_labels(labels: Sequence[Label]) -> list[Label] | None:
    """None if they alone leave the order in doubt."""
    if len(labels) < 2 or all(isinstance(label, int | float) for label in labels):
        return sorted(labels)  # type: ignore[type-var]
    return by_names(labels)


def _evident_order(labels: Sequence[Label], batch: Batch, visit: str) -> list[Label] | None:
    if all(isinstance(label, str) for label in labels):
        for name in numbering_columns(visit, batch.frame.names):
            if ordered := _by_numbers(labels, batch, visit, name):
                return ordered
    return by_labels(labels)


def _by_numbers(labels: Sequence[Label], batch: Batch, visit: str, name: str) -> list[Label] | None:
    """Only if the column gives each visit one number of its own."""
    (codes, levels), values, numbers = batch.factor(visit), _numbers_in(batch.column(name)), []
    for label in labels:
        held = values[(codes == levels.present.index(label)) & ~np.isnan(values)]
        if not len(held) or held.min() != held.max():
            return None
        numbers.append(held[0])
    if len(set(numbers)) < len(labels):
        return None
    return [labels[place] for place in np.argsort(numbers)]


def _numbers_in(column: Column) -> Floats:
    """They may have value labels, or be held as text."""
    if isinstance(column, Numbers):
        return column.floats()
    numbers = column.numbers or pd.to_numeric(list(map(str, column.levels)), errors="coerce")
    return np.array([*numbers, np.nan], np.float64)[column.codes]
