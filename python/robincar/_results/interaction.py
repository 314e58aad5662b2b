"""What each subgroup brings to the test of interaction.

The levels are independent, and each later level's contrasts are compared with their first. The
statistic is Wald's, d' V^-1 d for those differences d with covariance V. The test leans on
whichever level looks most precise, so it must allow for the noise in small levels' variances. It
does so by Welch's F test, with each level's degrees of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._errors import InputError
from .._record.record import Record
from .._types import Floats, Label
from .effects import Contrast

_ENOUGH_PATIENTS = 50
_ENOUGH_EVENTS = 10
_FOR_LARGE_TRIALS = ("decomposed", "residual", "within-arm", "influence")
# That variance's own inflation already allows for most of its noise.
_LEAVE_ONE_OUT_CREDIT = 2


def as_group(contrast: Contrast, labels: Sequence[Label]) -> _core.Group | None:
    """`labels` are the whole trial's contrasts. None if it has no usable standard error."""
    record = contrast._record
    covariance = _for_overfitting(record) * record.covariance + _for_few_events(record)
    steadier = record._replace(covariance=covariance)
    tested = contrast._with(_record=steadier)._in_core()
    try:
        values, covariance = tested.on_test_scale()
        _, rank, _, df = tested.joint_test([], "t" if contrast._hypothesis.test == "t" else "wald")
    except InputError:
        return None
    if "df" in record.method:
        # One variance with this many would give the contrasts' F test that denominator.
        df *= 1.5 * (rank + 1) / (rank + 2)
    elif math.isinf(df):
        df = _freedom_from_counts(record)
    return values.tolist(), covariance, list(map(labels.index, contrast._labels)), df


def _for_overfitting(record: Record) -> float:
    """The paper's variances do not count what an arm's slopes cost in a small level."""
    if record.counts is None or record.variance not in _FOR_LARGE_TRIALS:
        return 1
    sizes = record.with_outcome
    slopes = record.method.get("parameters", len(sizes)) / len(sizes) - 1
    if min(sizes) >= _ENOUGH_PATIENTS:
        return 1
    return float((min(sizes) + slopes) / max(min(sizes) - slopes, 1))


def _for_few_events(record: Record) -> Floats | float:
    """An arm with few events looks too precise, so it gets one more patient of each kind."""
    counts, method = record.counts, record.method
    is_difference = not record.is_ratio and method.get("contrast", "difference") == "difference"
    if not record.is_of_risks or not is_difference:
        return 0.0
    assert counts is not None and counts.events is not None
    events, sizes = np.array(counts.events), np.array(record.with_outcome)
    risks, eased = events / sizes, (events + 1) / (sizes + 2)
    added = (eased * (1 - eased) - risks * (1 - risks)) / sizes
    added[np.minimum(events, sizes - events) >= _ENOUGH_EVENTS] = 0
    arms = np.eye(len(sizes))
    slopes = np.array([arms[arm] - arms[base] for arm, base in record.compared_arms])
    return _core.delta_method(np.diag(added), slopes)


def _freedom_from_counts(record: Record) -> float:
    """Satterthwaite's for the two smallest arms' difference. Ratios hold their level without."""
    if record.counts is None or record.method.get("contrast") != "difference":
        return math.inf
    sizes = np.sort(record.with_outcome)[:2]
    if sizes[0] >= _ENOUGH_PATIENTS:
        return math.inf
    df = (1 / sizes).sum() ** 2 / (1 / (sizes**2 * np.maximum(sizes - 1, 1))).sum()
    return float(df * (_LEAVE_ONE_OUT_CREDIT if record.variance == "leave-one-out" else 1))
