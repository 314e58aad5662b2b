"""How many patients a trial needs, and how many adjustment saves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import choice, number_between
from .._errors import InputError
from .._messages import argument
from .._results import curve_plot, plots
from .._results.base import Result
from .._saving import as_label
from .._types import State
from .assumptions import SCALES, Assumptions, arms_and_shares, slopes, spreads, variance_of_events
from .pilot import Pilot

Allocation = float | Sequence[float] | Mapping[Any, float] | None


def sample_size(
    *,
    effect: float,
    sd: float | None = None,
    r_squared: float = 0,
    power: float = 0.9,
    alpha: float = 0.05,
    allocation: Allocation = None,
    control: float | None = None,
    scale: str | None = None,
    pilot: Any = None,
    margin: float | None = None,
    sides: int = 2,
    dropout: float = 0,
    event_probability: float | None = None,
) -> SampleSize:
    """Return the patients that an adjusted analysis needs, beside those of an unadjusted one.

    Parameters
    ----------
    effect
        The true difference or ratio, of an arm to the control.
    sd
        The outcome's standard deviation within an arm. Leave it out for proportions.
    r_squared
        The share of the outcome's variance that the covariates explain, in new patients.
    power, alpha, sides
        The power wanted, and the level and sides of the test.
    allocation
        The arms' ratios with the control first, as a list or a dict; or the patients on treatment
        for each on control. With several arms, the power is that of each comparison.
    control
        The control arm's risk, for proportions; or its mean, for a ratio of means.
    scale
        ``"difference"``, ``"ratio"``, ``"odds_ratio"`` or ``"hazard_ratio"``. By default a
        difference, or the pilot's scale.
    pilot
        An earlier trial's arm means, contrast or hazard ratio, in place of `sd` and `r_squared`.
    margin
        For non-inferiority, the null value on that scale, such as -5 or 1.3.
    dropout
        The share of patients who are expected to give no outcome.
    event_probability
        For a hazard ratio, the share of control patients who will have an event. Without it the
        size is in events.

    Returns
    -------
    SampleSize
        The patients needed, with and without adjustment.

    Examples
    --------
    >>> size = rc.sample_size(effect=0.3, sd=1, r_squared=0.4, power=0.9)
    >>> size.total, size.unadjusted.total
    (284, 470)
    """
    arms, shares = arms_and_shares(allocation)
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
        plain, informative = variance_of_events(effect, np.array(shares), event_probability, kept)
    elif known and not known.is_binary:
        plain = known.unadjusted_variance(pair, slopes(scale, control, effect))
    else:
        scaled = spreads(sd, control, effect, scale) * slopes(scale, control, effect)
        plain = float((scaled**2 / pair).sum())
        # Predictions that differ in spread between the arms add a little.
        explained *= 1 if known else 1 - np.diff(scaled)[0] ** 2 / plain
    stated = {"Effect": f"{scale.replace('_', ' ')} of {effect:g}, against a null of {null:g}"}
    for name, value in {"SD": sd, "Control": control, "Dropout": dropout or None}.items():
        if value is not None:
            stated[name] = f"{value:g}"
    stated["Variance saved"] = f"{explained:.1%}" + (", from the pilot" if known else "")
    level = number_between("alpha", alpha, 0, 0.5)
    assumed = Assumptions(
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
    return SampleSize(assumed, number_between("power", power, alpha, 1))


def power(
    *,
    n: float,
    effect: float,
    sd: float | None = None,
    r_squared: float = 0,
    alpha: float = 0.05,
    allocation: Allocation = None,
    control: float | None = None,
    scale: str | None = None,
    pilot: Any = None,
    margin: float | None = None,
    sides: int = 2,
    dropout: float = 0,
    event_probability: float | None = None,
) -> float:
    """Return the power of an adjusted analysis. It is the inverse of `sample_size`.

    Parameters
    ----------
    n
        The patients in all arms; or for a hazard ratio without `event_probability`, the events.
    effect, sd, r_squared, alpha, allocation, control, scale, pilot, margin, sides, dropout
        As in `sample_size`.
    event_probability
        As in `sample_size`.

    Returns
    -------
    float
        The chance of rejecting the null hypothesis.

    Examples
    --------
    >>> round(rc.power(n=300, effect=0.3, sd=1, r_squared=0.4), 2)
    0.92
    """
    assumed = {name: value for name, value in locals().items() if name != "n"}
    return sample_size(**assumed)._assumed.power(number_between("n", n, 0, math.inf))


def _share(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 <= float(value) < 1:
        return float(value)
    raise InputError(f"{name} must be at least 0 and below 1; got {value!r}.")


class SampleSize(Result):
    """The size of a planned trial, made by `sample_size`."""

    _kind = "sample_size"
    _assumed: Assumptions
    _power: float

    def __init__(self, assumed: Assumptions, power: float) -> None:
        vars(self).update(_assumed=assumed, _power=power, _notes=())

    @property
    def total(self) -> int:
        """The patients to randomize; or for a hazard ratio with no probability, the events."""
        return (self.events or 0) if self._assumed.informative is None else int(self.by_arm.sum())

    @property
    def by_arm(self) -> pd.Series[int]:
        """Each arm's share of that, rounded up."""
        assumed = self._assumed
        size = assumed.needed(self._power) / (assumed.informative or 1)
        counts = [max(math.ceil(size * share - 1e-9), 2) for share in assumed.shares]
        return pd.Series(counts, pd.Index(list(assumed.arms), name="arm"), name="size")

    @property
    def events(self) -> int | None:
        """For a hazard ratio, the events needed."""
        return math.ceil(self._assumed.needed(self._power)) if self._assumed.counts_events else None

    @property
    def unadjusted(self) -> SampleSize:
        """The size that the sample means or the plain log-rank test would need."""
        facts = self._assumed.facts | {"Variance saved": "none"}
        assumed = self._assumed._replace(variance=self._assumed.unadjusted_variance, facts=facts)
        return SampleSize(assumed, self._power)

    def __int__(self) -> int:
        return self.total

    def table(self) -> pd.DataFrame:
        """Return the adjusted and unadjusted sizes, and what adjustment saves.

        Returns
        -------
        pandas.DataFrame
            The two sizes.

        Examples
        --------
        >>> size = rc.sample_size(effect=0.3, sd=1, r_squared=0.4, power=0.9)
        >>> size.table()
                      adjusted  unadjusted  saved
        control            142         235     93
        treatment          142         235     93
        all patients       284         470    186
        """
        sizes = {"adjusted": self, "unadjusted": self.unadjusted}
        table = pd.DataFrame({name: size._sizes() for name, size in sizes.items()})
        return table.assign(saved=table["unadjusted"] - table["adjusted"])

    def plot(self, ax: Any = None) -> Any:
        """Draw the power against the size, with and without adjustment; return the figure.

        Parameters
        ----------
        ax
            As in `Contrast.plot`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> size = rc.sample_size(effect=0.3, sd=1, r_squared=0.4, power=0.9)
        >>> figure = size.plot()
        """
        ax = plots.new_figure((7, 4.5)).subplots() if ax is None else ax
        plans, lines, names = {"Adjusted": self, "Unadjusted": self.unadjusted}, [], []
        sizes = np.linspace(0, 1.5 * max(size.total for size in plans.values()), 200)
        for (name, size), style in zip(plans.items(), curve_plot.styles(), strict=False):
            lines += ax.plot(sizes, list(map(size._assumed.power, sizes)), **style)
            ax.plot(size.total, size._assumed.power(size.total), "o", color=style["color"])
            names.append(f"{name}: {size.total:,}")
        ax.axhline(self._power, color="0.55", linewidth=1, linestyle=":")
        ax.set(xlim=(0, sizes[-1]), ylim=(0, 1))
        unit = "Events" if self._assumed.informative is None else "Patients"
        return curve_plot.finished(ax, lines, names, unit, "Power")

    def _sizes(self) -> pd.Series[int]:
        sizes = {}
        if self._assumed.informative is not None:
            sizes = {**self.by_arm, "all patients": self.total}
        return pd.Series(sizes if self.events is None else sizes | {"events": self.events})

    def _heading(self) -> tuple[str, dict[str, str]]:
        return f"Sample size for {100 * self._power:g}% power", self._assumed.facts

    def _state(self, *, whole: bool) -> State:
        return {"kind": self._kind, "power": self._power, "assumed": self._assumed._asdict()}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        assumed = Assumptions(**state["assumed"])
        return cls(assumed._replace(arms=list(map(as_label, assumed.arms))), state["power"])
