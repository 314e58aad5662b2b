"""Farrington and Manning's (1990) size for the score test of two proportions.

The test divides treated - control - null, or for a ratio treated - null * control, by its standard
error at the risks that are most likely under the null. Each pair is ordered control, treated.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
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

    likeliest = _core.means_under_null(risks.tolist(), shares.tolist(), False, -weights[0], offset)
    return ScoreMoments(
        distance=aim.sign * float(weights @ risks - offset),
        variance=variance_at(risks),
        null_variance=variance_at(np.array(likeliest)),
    )
