"""Patients of ordinary but unfriendly trials.

Each kind is called with a generator, each patient's dose and an effect. The dose is 0 in the first
arm and 1 in the last. Covariates are named x0, x1 and so on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .study import Trial


def baseline(
    rng: np.random.Generator, n: int, count: int, skewed: bool = False
) -> tuple[Trial, np.ndarray]:
    """Covariates, and a standard normal score in which the j-th has the weight 1 / j.

    Skewed covariates are log-normal. The score has their logarithms, so a linear model is wrong.
    """
    normal, weights = rng.normal(size=(count, n)), 1 / np.arange(1, count + 1)
    columns = np.exp(1.2 * normal) if skewed else normal
    score = weights @ normal / np.linalg.norm(weights)
    return {f"x{j}": column for j, column in enumerate(columns)}, score


class Measured(NamedTuple):
    """The first arm's outcome has variance 1, before any skew."""

    covariates: int
    r_squared: float = 0.5
    # The last arm's, over the first arm's.
    spread: float = 1
    slope: float = 1
    skewed_covariates: bool = False
    log_normal: bool = False

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        trial, score = baseline(rng, len(dose), self.covariates, self.skewed_covariates)
        signal = self.r_squared**0.5 * score * (1 + (self.slope - 1) * dose)
        noise = (1 - self.r_squared) ** 0.5 * rng.normal(size=len(dose)) * self.spread**dose
        y = signal + noise + effect * dose
        return trial | {"y": np.exp(y) if self.log_normal else y}


class Binary(NamedTuple):
    """The effect is the difference in risk. The covariates explain a share of a latent normal."""

    covariates: int
    risk: float
    r_squared: float = 0.4
    slope: float = 1

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        trial, score = baseline(rng, len(dose), self.covariates)
        loading = self.r_squared**0.5 * (1 + (self.slope - 1) * dose)
        latent = loading * score + (1 - loading**2) ** 0.5 * rng.normal(size=len(dose))
        return trial | {"y": (latent < ndtri(self.risk + effect * dose)).astype(float)}


class Times(NamedTuple):
    """The effect is the log hazard ratio given the covariates."""

    covariates: int
    hazard: float = 0.6
    # Of the log hazard on the score, in the first arm and in the last.
    slopes: tuple[float, float] = (0.8, 0.8)
    skewed_covariates: bool = False
    # If events are found only at visits, the time between them.
    visits: float = 0

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        n = len(dose)
        trial, score = baseline(rng, n, self.covariates, self.skewed_covariates)
        hazard = self.hazard * np.exp(np.interp(dose, [0, 1], self.slopes) * score + effect * dose)
        due, end = rng.exponential(size=n) / hazard, rng.uniform(1, 2.5, n)
        if self.visits:
            due, end = (np.ceil(time / self.visits) * self.visits for time in (due, end))
        return trial | {"time": np.minimum(due, end), "event": due <= end}


class Counts(NamedTuple):
    """Negative binomial counts over unequal times. The effect is the log rate ratio."""

    covariates: int
    rate: float

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        n = len(dose)
        trial, score = baseline(rng, n, self.covariates)
        years, frailty = rng.uniform(0.3, 1.7, n), rng.gamma(2, 0.5, n)
        rate = self.rate * frailty * np.exp(0.6 * score - 0.18 + effect * dose)
        return trial | {"years": years, "count": rng.poisson(rate * years)}


class Grades(NamedTuple):
    """The effect shifts a latent normal. `shares` are those of the first arm's lower grades."""

    covariates: int
    shares: tuple[float, ...]

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        trial = Measured(self.covariates)(rng, dose, effect)
        return trial | {"y": np.digitize(trial["y"], ndtri(np.cumsum(self.shares)))}


class InLevels(NamedTuple):
    """The j-th level has a share of 1 / j. All have the common effect; every other one has more."""

    patients: Measured | Binary
    levels: int
    common: float

    def __call__(self, rng: np.random.Generator, dose: np.ndarray, effect: float) -> Trial:
        shares = 1 / np.arange(1, self.levels + 1)
        level = rng.choice(self.levels, len(dose), p=shares / shares.sum())
        return self.patients(rng, dose, self.common + effect * (level % 2)) | {"level": level}
