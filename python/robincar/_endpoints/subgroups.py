"""Any analysis, by the levels of baseline variables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arguments import column_names
from .._data.batch import Batch
from .._data.factors import crossed, with_missing_level
from .._data.frames import collected, require_columns, rows_of
from .._data.source import Source
from .._errors import InputError, Note, announce, quietly
from .._messages import first_few
from .._results.comparison import as_contrast
from .._results.effects import Contrast
from .._results.subgroups import OF_NO_LEVEL, Subgroup, Subgroups, anonymous_levels
from .._types import Array, Label

_MOST_LEVELS = 200
# A subgroup's own variable is constant in it, which is no cause for a warning.
_EXPECTED = ("constant_covariate", "aliased")
_OF_THE_VARIANCE = ("risks", "df", "joint_df", "joint_test", "errors_under_null")
_NO_CONTRAST = "analysis must return a contrast; it returned"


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
    >>> groups = rc.subgroups(trial, analysis, by="insulin")
    >>> groups.interaction().round(2)
              statistic  df  p_value
    variable
    insulin        0.07   1      0.8
    """
    if not callable(analysis):
        raise InputError("analysis must be a function that takes the data and returns a contrast.")
    names, data = column_names("by", by), collected(data)
    if not names:
        raise InputError("by must name at least one column.")
    Source(data).require(names)
    return by_subgroups(data, analysis, names, as_contrast(analysis(data), _NO_CONTRAST))


def by_subgroups(
    data: Any, analysis: Callable[[Any], Any], names: Sequence[str], overall: Contrast
) -> Subgroups:
    batch, counts = Batch((), Source(data).frames.whole("subgroups")), overall._record.counts
    require_columns(batch.frame.names, names)
    if counts is not None and counts.treatment in names:
        raise InputError(f"{counts.treatment!r} is the treatment, not a baseline variable.")
    unbalanced = [name for name in names if not _is_balanced(overall, batch, name)]

    def level(name: str, label: Label, rows: Array) -> Subgroup:
        size = int(np.count_nonzero(rows))
        if "subject" in overall._request:
            # A patient has a row for each visit.
            size = len(np.unique(batch.factor(overall._request["subject"]).codes[rows]))
        if label is None:
            return Subgroup(name, "(missing)", size, OF_NO_LEVEL)
        result = _analysed(partial(analysis, rows_of(data, rows)), overall, name in unbalanced)
        size = size if isinstance(result, str) else int(result._record.method["patients"])
        return Subgroup(name, label, size, result)

    levels = [level(name, label, rows) for name in names for label, rows in _levels(batch, name)]
    notes = [
        Note(Note.code_of(note), f"{group}: {note}", f"{shown}: {Note.to_share(note)}")
        for group, shown in zip(levels, anonymous_levels(levels), strict=True)
        if not isinstance(group.result, str)
        for note in group.result._notes
        if Note.code_of(note) not in _EXPECTED and note not in overall._notes
    ]
    plain, of_all = overall._with(_further={}), overall._record.warnings
    result = Subgroups(plain, levels, unbalanced, [*of_all, *notes])
    announce(result._notes[len(of_all) :])
    return result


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
    has_credit = "naive" in overall._related
    if design is None or design._scheme in ("simple", "minimization") or not has_credit:
        return True
    *strata, factor = (with_missing_level(batch.factor(each)) for each in (*design.strata, name))
    if not strata:
        return len(factor.levels.present) == 1
    return len(crossed([*strata, factor]).levels.present) == len(crossed(strata).levels.present)


def _analysed(analysis: Callable[[], Any], overall: Contrast, unbalanced: bool) -> Contrast | str:
    """A subgroup's contrast, or the reason why it has none."""
    try:
        contrast = as_contrast(quietly(analysis), _NO_CONTRAST)
        if "score" in (contrast._hypothesis.test, overall._hypothesis.test):
            # The default test is settled once, on the whole trial.
            contrast = contrast._under({"test": overall._hypothesis.test})
        if unbalanced:
            contrast = _without_credit(contrast)
        contrast._inference()
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    if strange := [label for label in contrast._labels if label not in overall._labels]:
        return f"It lacks the reference arm, and can only give {first_few(strange)}."
    visit, of_all = contrast._request.get("at"), overall._request.get("at")
    if contrast._request.is_of_visits and visit != of_all:
        return f"It was analysed at the visit {visit!r}, and all patients at {of_all!r}."
    return contrast


def _without_credit(contrast: Contrast) -> Contrast:
    """With the variance of simple randomization, here and in its unadjusted analysis."""
    naive, record = (contrast._relative("naive") or contrast)._record, contrast._record
    method = {**record.method}
    method |= {name: naive.method[name] for name in _OF_THE_VARIANCE if name in naive.method}
    related = {"unadjusted": lambda: _without_credit(contrast.unadjusted)}
    kept = related if "unadjusted" in contrast._related else {}
    record = record._replace(covariance=naive.covariance, method=method)
    return type(contrast)(record, contrast._request, kept)
