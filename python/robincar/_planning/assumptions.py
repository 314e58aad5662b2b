"""From what is assumed of a trial to the variance of its estimate.

    n = (z[1 - alpha / sides] + z[power])^2 V (1 - R^2) / distance^2 + z[1 - alpha / sides]^2 / 2

V sums (g'(mean) sd)^2 / share over the control and the smallest other arm, where g is the scale of
the test. For a hazard ratio n counts events, V is Schoenfeld's sum of 1 / share, and the last term
is left out.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._arguments import choice, number_between
from .._errors import InputError
from .._messages import argument
from .._types import Floats, Label
from .pilot import Pilot

SCALES = ("difference", "ratio", "odds_ratio", "hazard_ratio")


class Assumptions(NamedTuple):
    """It is plain data. The first arm is the control, and each other has the same effect."""

    arms: Sequence[Label]
    shares: Sequence[float]
    # From the null to the effect, on the scale of the test.
    distance: float
    # The estimate's variance times the patients analysed, or for a hazard ratio the events.
    variance: float
    unadjusted_variance: float
    critical: float
    # The share of patients who are analysed, or have an event. None if events alone are planned.
    informative: float | None
    counts_events: bool
    facts: dict[str, str]

    def needed(self, power: float) -> float:
        """Patients analysed, or events."""
        z = self.critical + NormalDist().inv_cdf(power)
        return z**2 * self.variance / self.distance**2 + self._for_estimating_the_variance

    def power(self, size: float) -> float:
        useful = max(size * (self.informative or 1) - self._for_estimating_the_variance, 0)
        return NormalDist().cdf(self.distance * math.sqrt(useful / self.variance) - self.critical)

    @property
    def _for_estimating_the_variance(self) -> float:
        """Guenther's term, with which the normal formula gives the t test's size."""
        return 0 if self.counts_events else self.critical**2 / 2


def assumptions(
    effect: float,
    sd: float | None,
    r_squared: float,
    control: float | None,
    scale: str | None,
    pilot: Any,
    margin: float | None,
    alpha: float,
    sides: int,
    allocation: Any,
    dropout: float,
    event_probability: float | None,
) -> Assumptions:
    arms, shares = _allocation(allocation)
    known = None if pilot is None else Pilot(pilot)
    if known and (sd is not None or r_squared):
        raise InputError("A pilot gives sd and r_squared. Give one or the other.")
    scale = choice("scale", scale or (known.scale if known else "difference"), SCALES)
    is_ratio, lowest = scale != "difference", -math.inf if scale == "difference" else 0
    effect = number_between("effect", effect, lowest, math.inf)
    null = float(is_ratio) if margin is None else number_between("margin", margin, lowest, math.inf)
    if effect == null:
        raise InputError(f"effect equals the null value {null:g}, so no size gives power.")
    if sides not in (1, 2):
        raise InputError(f"sides must be 1 or 2; got {sides!r}.")
    if event_probability is not None and scale != "hazard_ratio":
        raise InputError(
            f"{argument('event_probability')} is for {argument('scale', 'hazard_ratio')}."
        )
    # The comparison with the smallest arm is the weakest.
    pair, kept = np.array([shares[0], min(shares[1:])]), 1 - _share("dropout", dropout)
    explained = known.explained(pair, scale) if known else _share("r_squared", r_squared)
    control = known.control if known and control is None else control
    informative: float | None = kept
    if scale == "hazard_ratio":
        plain, informative = _of_events(effect, np.array(shares), event_probability, kept)
    elif known and not known.is_binary:
        plain = known.unadjusted_variance(pair, _slopes(scale, control, effect))
    else:
        spreads = _spreads(sd, control, effect, scale) * _slopes(scale, control, effect)
        plain = float((spreads**2 / pair).sum())
        # Predictions that differ in spread between the arms add a little.
        explained *= 1 if known else 1 - np.diff(spreads)[0] ** 2 / plain
    stated = {"Effect": f"{scale.replace('_', ' ')} of {effect:g}, against a null of {null:g}"}
    for name, value in {"SD": sd, "Control": control, "Dropout": dropout or None}.items():
        if value is not None:
            stated[name] = f"{value:g}"
    stated["Variance saved"] = f"{explained:.1%}" + (", from the pilot" if known else "")
    level = number_between("alpha", alpha, 0, 0.5)
    return Assumptions(
        arms=arms,
        shares=shares,
        distance=abs(math.log(effect / null) if is_ratio else effect - null),
        variance=plain * (1 - explained),
        unadjusted_variance=plain,
        critical=NormalDist().inv_cdf(1 - level / sides),
        informative=informative,
        counts_events=scale == "hazard_ratio",
        facts=stated | {"Test": f"{'two' if sides == 2 else 'one'}-sided, at {100 * level:g}%"},
    )


def _share(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 <= float(value) < 1:
        return float(value)
    raise InputError(f"{name} must be at least 0 and below 1; got {value!r}.")


def _allocation(given: Any) -> tuple[list[Label], list[float]]:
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


def _means(scale: str, control: float | None, effect: float) -> Floats:
    if control is None:
        raise InputError(
            f"Give {argument('sd')} for a difference of means. Proportions and ratios need the "
            f"control arm's risk or mean, as {argument('control')}."
        )
    control = number_between("control", control, 0, 1 if scale == "odds_ratio" else math.inf)
    if scale == "odds_ratio":
        return np.array([control, effect * control / (1 - control + effect * control)])
    return np.array([control, control + effect if scale == "difference" else control * effect])


def _slopes(scale: str, control: float | None, effect: float) -> Floats:
    """Of the tested quantity, by each arm's mean."""
    if scale == "difference":
        return np.ones(2)
    means = _means(scale, control, effect)
    return 1 / means if scale == "ratio" else 1 / (means * (1 - means))


def _spreads(sd: float | None, control: float | None, effect: float, scale: str) -> Floats:
    if sd is not None:
        return np.full(2, number_between("sd", sd, 0, math.inf))
    risks = _means(scale, control, effect)
    if not 0 < risks.min() <= risks.max() < 1:
        raise InputError(
            f"The risks would be {risks[0]:g} and {risks[1]:g}, but must lie between 0 and 1. For "
            f"means, give {argument('sd')}."
        )
    return np.sqrt(risks * (1 - risks))


def _of_events(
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
