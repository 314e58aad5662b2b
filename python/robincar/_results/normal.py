"""Tests and intervals from the normal distribution, one at a time or simultaneous."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from .._types import Floats

ALTERNATIVES = ("two-sided", "greater", "less")
ADJUSTMENTS = ("bonferroni", "holm", "max-t")


def upper_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def extremeness(statistics: Floats, alternative: str) -> Floats:
    if alternative == "two-sided":
        return np.abs(statistics)
    return -statistics if alternative == "less" else statistics


def p_values(
    statistics: Floats, covariance: Floats, alternative: str, adjust: str | None
) -> Floats:
    sides = 2 if alternative == "two-sided" else 1
    extremes = extremeness(statistics, alternative)
    raw = np.array([sides * upper_tail(z) for z in extremes])
    count = len(raw)
    if adjust is None or count == 1:
        return raw
    if adjust == "max-t":
        return np.array([_chance_of_any_beyond(z, covariance, sides) for z in extremes])
    if adjust == "bonferroni":
        return np.asarray(np.minimum(raw * count, 1.0))
    order = np.argsort(raw, kind="stable")
    adjusted = np.empty(count)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(count, 0, -1))
    return np.minimum(adjusted, 1.0)


def critical_value(level: float, covariance: Floats, alternative: str, adjust: str | None) -> float:
    """Holm's test has no intervals of its own, so it gets Bonferroni's."""
    sides = 2 if alternative == "two-sided" else 1
    single = -NormalDist().inv_cdf((1 - level) / sides)
    if adjust is None or len(covariance) == 1:
        return single
    bonferroni = -NormalDist().inv_cdf((1 - level) / sides / len(covariance))
    if adjust != "max-t":
        return bonferroni
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        return _chance_of_any_beyond(z, covariance, sides) - (1 - level)

    return float(brentq(excess, single - 0.01, bonferroni + 0.01, xtol=1e-6))


def _chance_of_any_beyond(z: float, covariance: Floats, sides: int) -> float:
    """Summed over which statistic is the first beyond z, so small chances keep their digits."""
    from scipy.stats import multivariate_normal

    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)
    single = upper_tail(z)
    if single == 0 or (sides == 2 and z <= 0):
        return sides * single
    # The paper's covariance need not be positive semi-definite.
    values, vectors = np.linalg.eigh(correlation)
    correlation = (vectors * np.maximum(values, 1e-12)) @ vectors.T
    total = single
    for size in range(2, len(spread) + 1):
        lower, upper = np.full(size, -z), np.full(size, z if sides == 2 else np.inf)
        lower[-1], upper[-1] = -np.inf, -z
        total += float(
            multivariate_normal.cdf(
                upper,
                cov=correlation[:size, :size],
                allow_singular=True,
                abseps=1e-4 * single,
                maxpts=200_000,
                lower_limit=lower,
                rng=np.random.default_rng(0),
            )
        )
    return min(sides * min(max(total, single), len(spread) * single), 1.0)
