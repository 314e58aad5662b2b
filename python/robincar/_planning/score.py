"""Farrington and Manning's (1990) size for the score test of two proportions.

The test divides treated - control - null, or for a ratio treated - null * control, by its standard
error at the risks that are most likely under the null. Each pair is ordered control, treated.
"""

from typing import NamedTuple

import numpy as np

from .._arguments import number_between
from .._types import Floats
from .aim import Aim


class ScoreMoments(NamedTuple):
    """Of the test's numerator. The variances are times the patients."""

    distance: float
    variance: float
    null_variance: float


def score_moments(aim: Aim, risks: Floats, shares: Floats) -> ScoreMoments:
    is_ratio = aim.scale == "ratio"
    if is_ratio:
        weights, offset = np.array([-aim.null, 1]), 0.0
    else:
        weights, offset = np.array([-1, 1]), number_between("margin", aim.null, -1, 1)

    def variance_at(at: Floats) -> float:
        return float(weights**2 @ (at * (1 - at) / shares))

    return ScoreMoments(
        distance=aim.sign * float(weights @ risks - offset),
        variance=variance_at(risks),
        null_variance=variance_at(risks_under_null(risks, shares, aim.null, is_ratio)),
    )


def risks_under_null(risks: Floats, shares: Floats, null: float, is_ratio: bool) -> Floats:
    """The two risks' maximum likelihood, given that their difference or ratio is `null`."""
    slopes = np.array([1, null if is_ratio else 1])
    offsets = np.array([0, 0 if is_ratio else null])
    low, high = max(0, -offsets[1]), min(1, (1 - offsets[1]) / slopes[1])
    # The log likelihood is concave in the control's risk, so its slope changes sign once.
    for _ in range(50):
        middle = (low + high) / 2
        fitted = offsets + slopes * middle
        rises = (shares * slopes * (risks - fitted)) @ (fitted * (1 - fitted))[::-1] > 0
        low, high = (middle, high) if rises else (low, middle)
    return np.asarray(fitted, np.float64)
