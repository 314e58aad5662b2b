"""Simultaneous tests by the largest statistic: Dunnett's and Tukey's methods.

A statistic z has the adjusted p-value P(max Z_j >= z), or P(max |Z_j| >= |z|) on two sides, where
the Z_j are jointly normal or t with the estimates' correlation.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, ndtr, ndtri, stdtr, stdtrit
from scipy.stats import qmc

from .._types import Floats

_DRAWN_VALUES = 2**20
_SCALES = 64


def max_t(
    raw: Floats, covariance: Floats, sides: int, level: float, df: float
) -> tuple[Floats, float]:
    """The adjusted p-values, and the level that makes separate intervals simultaneous."""
    chance = _chance_of_any_beyond(covariance, sides)
    tails = (1 - level) / sides / np.array([1, len(raw)])
    beyond = partial(_chance_beyond, chance, sides, df)
    if math.isinf(df):
        single, bonferroni = -ndtri(tails)
        adjusted = [chance(p) for p in raw]
    else:
        single, bonferroni = -stdtrit(df, tails)
        bounds = -stdtrit(df, np.maximum(raw, 1e-300) / sides)
        adjusted = [beyond(z) if p < 1 else 1 for p, z in zip(raw, bounds.tolist(), strict=True)]
    critical = brentq(lambda bound: beyond(bound) - (1 - level), single - 0.1, bonferroni + 0.01)
    tail = ndtr(-critical) if math.isinf(df) else stdtr(df, -critical)
    return np.maximum(raw, adjusted), float(1 - sides * tail)


def _chance_beyond(chance: Callable[[float], float], sides: int, df: float, bound: float) -> float:
    """The chance that any statistic passes the bound.

    t statistics are normal ones over a common scale, so their chance is an average over it.
    What is averaged is the ratio to one statistic's chance, which is smooth and at least 1.
    """
    if math.isinf(df):
        return chance(float(sides * ndtr(-bound)))
    # Given that a statistic passes the bound, the scale lies about here.
    shrunk = np.sqrt(chdtri(df, (np.arange(_SCALES) + 0.5) / _SCALES) / (df + bound**2))
    singles = sides * ndtr(-bound * shrunk)
    weights = singles * np.exp(np.minimum((bound * shrunk) ** 2 / 2, 700))
    ratios = [chance(p) / p if p > 0 else 1 for p in singles]
    ratio = np.average(ratios, weights=np.maximum(weights, 1e-300))
    return min(float(ratio * sides * stdtr(df, -bound)), 1.0)


def _chance_of_any_beyond(covariance: Floats, sides: int) -> Callable[[float], float]:
    """A function of one statistic's p-value, summed over which statistic is the largest.

    Given what the others hold apart from it, a statistic is the largest once it passes some
    threshold. Thresholds are drawn once for every p-value, and small chances keep their digits.
    """
    # The paper's covariance need not be positive semi-definite.
    spread = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    # Rounding can flip a vector's sign, which would give other draws.
    vectors *= np.sign(vectors[(np.abs(vectors) > 1e-6).argmax(axis=0), np.arange(len(vectors))])
    loadings = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-10][:, ::-1]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    alike = np.abs(loadings @ loadings.T) if sides == 2 else loadings @ loadings.T
    loadings = loadings[~np.tril(alike > 1 - 1e-9, -1).any(axis=1)]

    log_draws = int(np.clip(math.log2(_DRAWN_VALUES / len(loadings)), 10, 17))
    points = qmc.Sobol(loadings.shape[1], bits=52, rng=0).random_base2(log_draws)
    statistics = loadings @ ndtri(points).T
    tails = np.empty_like(statistics)
    for j, statistic in enumerate(statistics):
        slopes = np.delete(loadings @ loadings[j], j)[:, None]
        rest = np.delete(statistics, j, axis=0) - slopes * statistic
        passes = rest / (1 - slopes)
        passes = np.maximum(passes, -rest / (1 + slopes)) if sides == 2 else passes
        tails[j] = ndtr(-passes.max(axis=0, initial=-np.inf))
    return lambda p: min(sides * float(np.minimum(tails, p / sides).mean(axis=1).sum()), 1.0)
