"""Arm means after a shift of their missing outcomes.

A shift d moves an arm's mean by d times its share of missing outcomes. That share is itself an
estimate, so the delta method takes the joint covariance of the means and the shares. Where the
outcome has a range, a shift stops when it has taken the missing outcomes' mean to an end of that.
"""

import numpy as np

from .. import _core
from .._record.record import Record
from .._types import Floats


class Shifting:
    def __init__(self, means: Record) -> None:
        assert means.counts is not None
        gaps, self._means = means.method["missing"], means
        self._share, self._sizes = np.array(gaps["share"]), np.array(means.counts.analysed)
        cross = np.array(gaps["covariance_with_means"])
        self._joint = np.block([[means.covariance, cross], [cross.T, np.array(gaps["covariance"])]])

        # Files of earlier releases have no range, but those of risks have the events.
        ends = gaps.get("range", (0, 1) if means.is_of_risks else (-np.inf, np.inf))
        least, most = map(float, ends)
        self._is_binary = (least, most) == (0, 1)
        observed = np.array(gaps.get("totals", means.counts.events) or 0) / self._sizes
        has_gaps = self._share > 0
        assumed = (means.estimates - observed) / np.where(has_gaps, self._share, 1)
        # Each arm's limits. Adjustment can leave a mean beyond them, but a shift of 0 stays.
        self.lowest = np.where(has_gaps, np.minimum(least - assumed, 0), -np.inf)
        self.highest = np.where(has_gaps, np.maximum(most - assumed, 0), np.inf)

    def by(self, asked: Floats) -> Record:
        """`asked` has a shift for each arm."""
        means, shifts = self._means, np.clip(asked, self.lowest, self.highest)
        estimates = means.estimates + shifts * self._share
        # A risk that is taken to 0 must be 0, and not what rounding leaves.
        estimates[np.abs(estimates) < 1e-12 * np.abs(means.estimates)] = 0
        covariance = _core.delta_method(self._joint, np.c_[np.eye(len(shifts)), np.diag(shifts)])
        for arm in np.flatnonzero(self._is_binary & (asked != shifts) & (shifts != 0)):
            # Every missing outcome is now 0, or 1, so this is a plain proportion.
            risk = estimates[arm]
            covariance[arm] = covariance[:, arm] = 0
            covariance[arm, arm] = max(risk * (1 - risk), 0) / (self._sizes[arm] - 1)
        return means._replace(estimates=estimates, covariance=covariance, means=None)
