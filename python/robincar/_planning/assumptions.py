"""From what is assumed of a trial to the variance of its estimate.

    n = (z[1 - alpha / sides] + z[power])^2 V (1 - R^2) / distance^2 + z[1 - alpha / sides]^2 / 2

V sums (g'(mean) sd)^2 / share over the control and the smallest other arm, where g is the scale of
the test. For a hazard ratio n counts events, V is Schoenfeld's sum of 1 / share, and the last term
is left out. The score test leaves it out too, and multiplies z[1 - alpha / sides] by the ratio of
the standard errors under the null and under the effect.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._arguments import number_between
from .._errors import InputError
from .._messages import argument
from .._types import Floats, Label


class Variance(NamedTuple):
    # Of the unadjusted estimate, times the patients analysed.
    unadjusted: float
    # The share of it that adjustment saves.
    explained: float


class Assumptions(NamedTuple):
    """It is plain data. The first arm is the control, and each other has the same effect."""

    arms: Sequence[Label]
    shares: Sequence[float]
    # From the null to the effect, on the scale of the test. It is negative on the wrong side.
    distance: float
    # The estimate's variance times the patients analysed, or for a hazard ratio the events.
    variance: float
    unadjusted_variance: float
    critical: float
    # The share of patients who are analysed, or have an event. None if events alone are planned.
    informative: float | None
    counts_events: bool
    facts: dict[str, str]
    # For the score test, the variance under the null over that under the effect.
    null_variance_ratio: float | None = None

    def needed(self, power: float) -> float:
        """Patients analysed, or events."""
        z = max(self._threshold + NormalDist().inv_cdf(power), 0)
        return z**2 * self.variance / self.distance**2 + self._for_estimating_the_variance

    def power(self, size: float) -> float:
        useful = max(size * (self.informative or 1) - self._for_estimating_the_variance, 0)
        return NormalDist().cdf(self.distance * math.sqrt(useful / self.variance) - self._threshold)

    @property
    def _threshold(self) -> float:
        """What the estimate must pass, in its true standard errors."""
        return self.critical * math.sqrt(self.null_variance_ratio or 1)

    @property
    def _for_estimating_the_variance(self) -> float:
        """Guenther's term, with which the normal formula gives the t test's size."""
        is_score_test = self.counts_events or self.null_variance_ratio is not None
        return 0 if is_score_test else self.critical**2 / 2


def arms_and_shares(given: Any) -> tuple[list[Label], list[float]]:
    if given is None or isinstance(given, Real):
        given = (1, 1 if given is None else given)
    if not isinstance(given, Mapping | list | tuple) or len(given) < 2:
        raise InputError(
            f"allocation must give a ratio for each of two or more arms; got {given!r}."
        )
    if not isinstance(given, Mapping):
        others = [f"treatment {i}" if len(given) > 2 else "treatment" for i in range(1, len(given))]
        given = dict(zip(["control", *others], given, strict=True))
    ratios = [number_between("Each of allocation", ratio, 0, math.inf) for ratio in given.values()]
    return list(given), [ratio / sum(ratios) for ratio in ratios]


def planned_means(
    scale: str, control: float | None, effect: float, *, positive: bool = False
) -> Floats:
    """Of the control and treated arms."""
    if control is None:
        raise InputError(
            f"Give {argument('sd')} for a difference of means. Proportions and ratios need the "
            f"control arm's risk or mean, as {argument('control')}."
        )
    control = number_between("control", control, 0, 1 if scale == "odds_ratio" else math.inf)
    if scale == "odds_ratio":
        return np.array([control, effect * control / (1 - control + effect * control)])
    treated = control + effect if scale == "difference" else control * effect
    if positive and treated <= 0:
        raise InputError(
            f"The rates or means would be {control:g} and {treated:g}, but must be above 0."
        )
    return np.array([control, treated])


def slopes(scale: str, control: float | None, effect: float) -> Floats:
    """Of the tested quantity, by each arm's mean."""
    if scale == "difference":
        return np.ones(2)
    means = planned_means(scale, control, effect)
    return 1 / means if scale == "ratio" else 1 / (means * (1 - means))


def planned_risks(scale: str, control: float | None, effect: float) -> Floats:
    risks = planned_means(scale, control, effect)
    if not 0 < risks.min() <= risks.max() < 1:
        raise InputError(
            f"The risks would be {risks[0]:g} and {risks[1]:g}, but must lie between 0 and 1. For "
            f"means, give {argument('sd')}; for rates, {argument('exposure')}."
        )
    return risks


def variance_of_events(
    ratio: float, shares: Floats, probability: float | None, kept: float
) -> tuple[float, float | None]:
    """The variance times all arms' events, and the share of patients who have an event."""
    base, treated = shares[0], shares[1:].min()
    if probability is None:
        # Schoenfeld's formula.
        return 1 / base + 1 / treated, None
    risk = number_between("event_probability", probability, 0, 1, or_equal=True)
    # The arms' shares of the risk set drift as the control arm's survival falls.
    survival = 1 - risk * (np.arange(1000) + 0.5) / 1000
    hazards = treated * ratio * survival ** (ratio - 1)
    events = base * risk + (1 - base) * (1 - (1 - risk) ** ratio)
    return float(events / (risk * np.mean(base * hazards / (base + hazards)))), events * kept
