"""Tests and intervals from the normal distribution, one at a time or simultaneous."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from .._types import Floats

ALTERNATIVES = ("two-sided", "greater", "less")
ADJUSTMENTS = ("bonferroni", "holm", "max-t")
_DRAWN_VALUES = 2**20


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
        chance = _chance_of_any_beyond(covariance, sides)
        return np.array([max(p, chance(z)) for p, z in zip(raw, extremes, strict=True)])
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

    chance = _chance_of_any_beyond(covariance, sides)
    return float(brentq(lambda z: chance(z) - (1 - level), single - 0.1, bonferroni + 0.01))


def _chance_of_any_beyond(covariance: Floats, sides: int) -> Callable[[float], float]:
    """A function of z, summed over which statistic is the largest.

    Given what the others hold apart from it, a statistic is the largest once it passes some
    threshold. Thresholds are drawn once for every z, and small chances keep their digits.
    """
    from scipy.special import ndtr, ndtri
    from scipy.stats import qmc

    # The paper's covariance need not be positive semi-definite.
    spread = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    loadings = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-10][:, ::-1]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    alike = np.abs(loadings @ loadings.T) if sides == 2 else loadings @ loadings.T
    loadings = loadings[~np.tril(alike > 1 - 1e-9, -1).any(axis=1)]

    log_draws = int(np.clip(math.log2(_DRAWN_VALUES / len(loadings)), 10, 17))
    points = qmc.Sobol(loadings.shape[1], bits=52, rng=0).random_base2(log_draws)
    statistics = loadings @ ndtri(points).T
    tails = np.empty_like(statistics)
    for j, own in enumerate(statistics):
        slopes = np.delete(loadings @ loadings[j], j)[:, None]
        rest = np.delete(statistics, j, axis=0) - slopes * own
        passes = rest / (1 - slopes)
        passes = np.maximum(passes, -rest / (1 + slopes)) if sides == 2 else passes
        tails[j] = ndtr(-passes.max(axis=0, initial=-np.inf))
    return lambda z: min(sides * float(np.minimum(tails, upper_tail(z)).mean(axis=1).sum()), 1.0)
