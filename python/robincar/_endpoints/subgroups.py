"""Any analysis, by the levels of baseline variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from typing import Any

import numpy as np

from .._arguments import column_names
from .._data.batch import Batch
from .._data.factors import crossed, with_missing_level
from .._data.frames import collected, rows_of
from .._data.source import Source
from .._errors import InputError, Note, announce, silenced
from .._messages import first_few
from .._results.arm_means import ArmMeans
from .._results.effects import Contrast
from .._results.subgroups import Level, Subgroups

_MOST_LEVELS = 200
# A subgroup's own variable is constant in it, which is no cause for a warning.
_EXPECTED = ("constant_covariate", "aliased")


def subgroups(data: Any, analysis: Callable[[Any], Any], *, by: str | Iterable[str]) -> Subgroups:
    """Run an analysis in each level of some baseline variables, and test for interaction.

    A level that cannot be analysed gets a row that says why.

    Parameters
    ----------
    data
        The trial, in memory.
    analysis
        A function that takes some of the rows and returns a contrast; or arm means, which stand
        for their differences from the first arm.
    by
        The columns whose levels are the subgroups. Each is taken by itself.

    Returns
    -------
    Subgroups
        The analysis of each level, and the tests of interaction.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> def analysis(rows):
    ...     return rc.linear(rows, outcome="change", covariates="hba1c", treatment="arm")
    >>> found = rc.subgroups(trial, analysis, by="insulin")
    >>> found.interaction().round(2)
              statistic  df  p_value
    variable
    insulin        0.07   1      0.8
    """
    if not callable(analysis):
        raise InputError("analysis must be a function that takes the data and returns a contrast.")
    names, data = column_names("by", by), collected(data)
    if not names:
        raise InputError("by must name at least one column.")
    source = Source(data)
    source.require(names)
    batch, overall = Batch((), source.frames.whole("subgroups")), _contrast(analysis(data))
    counts = overall._record.counts
    if counts is not None and counts.treatment in names:
        raise InputError(f"{counts.treatment!r} is the treatment, not a baseline variable.")
    unbalanced = [name for name in names if not _is_balanced(overall, batch, name)]

    def quietly() -> list[Level]:
        silenced.set(True)
        return [
            Level(
                name,
                label,
                *_analysed(analysis, rows_of(data, rows), rows, overall, name in unbalanced),
            )
            if label is not None
            else Level(name, "(missing)", int(rows.sum()), "These patients belong to no subgroup.")
            for name in names
            for label, rows in _levels(batch, name)
        ]

    levels = copy_context().run(quietly)
    notes = [
        Note(Note.code_of(note), f"{own.variable} = {own.label}: {note}")
        for own in levels
        if not isinstance(own.found, str)
        for note in own.found._notes
        if Note.code_of(note) not in _EXPECTED and note not in overall._notes
    ]
    announce(notes)
    return Subgroups(overall, levels, unbalanced, [*overall._record.warnings, *notes])


def _contrast(result: Any) -> Contrast:
    if not isinstance(result, ArmMeans | Contrast):
        raise InputError(f"analysis must return a contrast; it returned a {type(result).__name__}.")
    return result.contrast() if isinstance(result, ArmMeans) else result


def _levels(batch: Batch, name: str) -> Iterator[tuple[Any, Any]]:
    factor = batch.factor(name)
    labels = factor.levels.ordered()
    if len(labels) > _MOST_LEVELS or (len(labels) > 20 and 5 * len(labels) > batch.size):
        raise InputError(
            f"Column {name!r} has {len(labels):,} values, too many for subgroups. Cut it into "
            "groups."
        )
    codes = factor.coded(labels)
    for code, label in enumerate([*labels, None] if factor.levels.missing else labels):
        yield label, codes == code


def _is_balanced(overall: Contrast, batch: Batch, name: str) -> bool:
    """Whether each level is whole strata, or the variance does not rely on the design's balance."""
    design = overall._record.design
    if (
        design is None
        or design._scheme in ("simple", "minimization")
        or "naive" not in overall._related
    ):
        return True
    strata = [with_missing_level(batch.factor(own)) for own in design.strata]
    if not strata:
        return False
    split = crossed([*strata, with_missing_level(batch.factor(name))])
    return len(split.levels.present) == len(crossed(strata).levels.present)


def _analysed(
    analysis: Callable[[Any], Any], part: Any, rows: Any, overall: Contrast, unbalanced: bool
) -> tuple[int, Contrast | str]:
    size = int(np.count_nonzero(rows))
    try:
        found = _contrast(analysis(part))
        if unbalanced:
            found = _without_credit(found)
        found._inference(0.95)
    except Exception as error:
        return size, str(error) if isinstance(
            error, InputError
        ) else f"{type(error).__name__}: {error}"
    if strange := [label for label in found._labels if label not in overall._labels]:
        return size, f"It lacks the reference arm, and can only give {first_few(strange)}."
    return int(found._record.method["patients"]), found


def _without_credit(found: Contrast) -> Contrast:
    """With the variance of simple randomization, here and in its unadjusted analysis."""
    covariance = (found._relative("naive") or found)._record.covariance
    related = {"unadjusted": lambda: _without_credit(found.unadjusted)}
    kept = related if "unadjusted" in found._related else {}
    return type(found)(found._record._replace(covariance=covariance), kept)
