"""Adjusted survival curves at many times, and the times at which they cross a half."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._engine.adjuster import Adjuster, held
from .._types import Array, Floats, State
from .kaplan_meier import Curves

MOST_TIMES = 150
# With this many patients in the smallest arm for each parameter and stratum, leaving one out
# changes a standard error by under 0.1%. One pass then serves all times.
_AMPLE_PATIENTS = 1000
_MOST_TABLE_VALUES = 2**25


class Points(NamedTuple):
    """Each array has a row for each time, and a column for each arm."""

    time: Floats
    estimates: Floats
    covariances: Floats
    at_risk: Array
    # Up to each time.
    events: Array

    @classmethod
    def of(cls, curves: Curves, adjuster: Adjuster, times: Floats) -> Points:
        """The times ascend."""

        def values(time: float, _: object) -> Floats:
            return curves.core.values(time, False)

        if _one_pass_serves(adjuster, len(times)):
            (patients, columns), strata = adjuster.baseline.whole(""), len(adjuster.trial.strata)
            rows = _core.Rows(patients.arm, columns, patients.arm, patients.stratum, None)
            tables = curves.core.survival_tables(times, rows, strata, patients.batch.threads)
            plain = replace(adjuster, variance="influence")
            cores = [
                plain.lazily(partial(values, t), own) for t, own in zip(times, tables, strict=True)
            ]
        else:
            each = (held(values(time, None)) for time in times)
            cores = [adjuster.lazily(own, adjuster.table(own)) for own in each]
        estimates, covariances, _ = zip(*(core.findings() for core in cores), strict=True)
        at_risk = np.column_stack([curve.at_risk(times) for curve in curves.by_arm])
        events = np.column_stack([curve.events_by(times) for curve in curves.by_arm])
        return cls(times, np.array(estimates), np.array(covariances), at_risk, events)

    def merged(self, other: Points) -> Points:
        order = np.unique(np.r_[self.time, other.time], return_index=True)[1]
        return Points(*(np.concatenate(both)[order] for both in zip(self, other, strict=True)))

    def bands(self, level: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The curves, made to fall; their standard errors; and limits on the log(-log) scale."""
        estimates = np.minimum.accumulate(self.estimates.clip(0, 1))
        errors = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2).clip(0))
        inside, z = (estimates > 0) & (estimates < 1), NormalDist().inv_cdf((1 + level) / 2)
        with np.errstate(all="ignore"):
            power = np.where(inside, np.exp(-z * errors / (estimates * np.log(estimates))), 1)
            return estimates, errors, estimates**power, estimates ** (1 / power)

    def state(self) -> State:
        """A covariance is kept as its lower triangle."""
        rows, columns = np.tril_indices(self.estimates.shape[1])
        return self._asdict() | {"covariances": self.covariances[:, rows, columns]}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Points:
        time, estimates = (
            np.array(state["time"], np.float64),
            np.array(state["estimates"], np.float64),
        )
        rows, columns = np.tril_indices(arms := estimates.shape[1])
        covariances = np.empty((len(time), arms, arms))
        covariances[:, rows, columns] = covariances[:, columns, rows] = state["covariances"]
        return cls(
            time, estimates, covariances, np.array(state["at_risk"]), np.array(state["events"])
        )


def _one_pass_serves(adjuster: Adjuster, times: int) -> bool:
    trial, width = adjuster.trial, 1 + len(adjuster.covariates.names(first_level=False))
    smallest = np.bincount(trial.patients.whole("").arm).min()
    is_ample = (
        smallest >= _AMPLE_PATIENTS * width and smallest >= _AMPLE_PATIENTS * len(trial.strata) / 10
    )
    fits = times * len(trial.strata) * len(trial.arms) * width**2 < _MOST_TABLE_VALUES
    return bool(fits and is_ample)


def spread(times: Array, most: int) -> Array:
    """At most so many, evenly by rank, with the first and the last."""
    return (
        times[np.unique(np.linspace(0, len(times) - 1, most).round().astype(int))]
        if len(times)
        else times
    )


def medians(
    curves: Curves, adjuster: Adjuster, points: Points, steps: Floats, level: float
) -> Floats:
    """A row for each arm: where its curve, its lower limit and its upper limit come to a half.

    `steps` are all the times of events. Those around each crossing are filled in until it is exact.
    """
    while True:
        estimates, _, lower, upper = points.bands(level)
        below = np.stack([estimates, lower, upper], axis=2) <= 0.5 + 1e-12
        # A curve that has come to 0 has no limits there.
        below[:, :, 2] &= estimates > 0
        crossed, first = below.any(axis=0), below.argmax(axis=0)
        places = np.searchsorted(steps, points.time)
        gaps = [steps[places[i - 1] + 1 : places[i]] for i in np.unique(first[crossed]) if i > 0]
        most = MOST_TIMES if _one_pass_serves(adjuster, MOST_TIMES * len(gaps)) else 4
        between = np.concatenate([steps[:0], *(spread(gap, most) for gap in gaps)])
        if not len(between):
            break
        points = points.merged(Points.of(curves, adjuster, between))
    found = np.where(crossed, points.time[first], np.nan)
    for arm, curve in enumerate(curves.by_arm):
        # As in R and SAS, a curve that rests at a half has its median in the middle of that step.
        if abs(estimates[first[arm, 0], arm] - 0.5) <= 1e-12:
            later = curve.time[curve.time > found[arm, 0]]
            found[arm, 0] = (found[arm, 0] + (later[0] if len(later) else curve.follow_up[-1])) / 2
        found[arm, found[arm] > curve.end] = np.nan
    return found
