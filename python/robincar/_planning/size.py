"""How many patients a trial needs, and how many adjustment saves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import number_between
from .._errors import Note, announce
from .._record.record import notes_from, notes_state
from .._results import curve_plot, plots
from .._results.base import Result
from .._saving import as_label
from .._types import State
from .assumptions import Assumptions
from .scenario import Scenario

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
    alternative: str | None = None,
    sides: int | None = None,
    test: str = "wald",
    dropout: float | None = None,
    event_probability: float | None = None,
    exposure: float | None = None,
    dispersion: float | None = None,
) -> SampleSize:
    """Return the patients that an adjusted analysis needs, beside those of an unadjusted one.

    Parameters
    ----------
    effect
        The true difference or ratio, of an arm to the control.
    sd
        The outcome's standard deviation within an arm. Leave it out for proportions and rates.
    r_squared
        The share of the outcome's variance that the covariates explain, in new patients.
    power, alpha
        The power wanted, and the level of the test.
    allocation
        The arms' ratios with the control first, as a list or a dict; or the patients on treatment
        for each on control. With several arms, the power is that of each comparison.
    control
        The control arm's risk or rate; or its mean, for a ratio of means. By default the pilot's.
    scale
        ``"difference"``, ``"ratio"``, ``"odds_ratio"`` or ``"hazard_ratio"``. By default a
        difference, or the pilot's scale.
    pilot
        An earlier trial's arm means, contrast or hazard ratio, in place of `sd`, `r_squared` and
        `dispersion`. The variance of a risk, rate, count or survival moves to the planned means.
    margin
        The null value on that scale, such as -5 or 1.3 for non-inferiority.
    alternative
        ``"greater"`` or ``"less"``, to show that the effect lies above or below the null; or
        ``"two-sided"``. Without a direction, the trial is sized for the side where `effect` lies.
    sides
        By default 1 for ``"greater"`` and ``"less"``, and otherwise 2. With a direction, 2 gives
        a two-sided test's power in that direction.
    test
        ``"wald"``; or ``"score"``, for Farrington and Manning's size for a difference or ratio of
        proportions.
    dropout
        The share of patients who are expected to give no outcome. By default none, or that of a
        pilot from `repeated` or with ``missing="weight"``. It replaces such a pilot's.
    event_probability
        For a hazard ratio, the share of control patients who will have an event. Without it the
        size is in events.
    exposure
        For rates, a patient's mean time at risk, in the rate's unit. By default 1, or the pilot's.
    dispersion
        For rates, the k of a count whose variance before adjustment is mu + k mu^2. By default 0.
        This or `exposure` says that `control` is a rate.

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
    scenario = Scenario.checked(
        **{name: value for name, value in locals().items() if name != "power"}
    )
    scenario.aim.require_reachable()
    wanted = number_between("power", power, alpha, 1)
    size = SampleSize(scenario.assumptions(), wanted, scenario.notes())
    announce(size._notes)
    return size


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
    alternative: str | None = None,
    sides: int | None = None,
    test: str = "wald",
    dropout: float | None = None,
    event_probability: float | None = None,
    exposure: float | None = None,
    dispersion: float | None = None,
) -> float:
    """Return the power of an adjusted analysis. It is the inverse of `sample_size`.

    Parameters
    ----------
    n
        The patients in all arms; or for a hazard ratio without `event_probability`, the events.
    effect, sd, r_squared, alpha, allocation, control, scale, pilot, margin, alternative, sides
        As in `sample_size`.
    test, dropout, event_probability, exposure, dispersion
        As in `sample_size`.

    Returns
    -------
    float
        The chance of rejecting the null hypothesis in the direction to be shown. It is below
        `alpha` if the effect lies on the wrong side of the null for `alternative`.

    Examples
    --------
    >>> round(rc.power(n=300, effect=0.3, sd=1, r_squared=0.4), 2)
    0.92
    """
    scenario = Scenario.checked(**{name: value for name, value in locals().items() if name != "n"})
    chance = scenario.assumptions().power(number_between("n", n, 0, math.inf))
    announce(scenario.notes())
    return chance


class SampleSize(Result):
    """The size of a planned trial, made by `sample_size`."""

    _kind = "sample_size"
    _assumed: Assumptions
    _power: float

    def __init__(self, assumed: Assumptions, power: float, notes: Sequence[str]) -> None:
        vars(self).update(_assumed=assumed, _power=power, _notes=tuple(notes))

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
        notes = [note for note in self._notes if Note.code_of(note) == "effect_beyond_margin"]
        return SampleSize(assumed, self._power, notes)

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
        assumed = self._assumed._asdict()
        # Earlier releases refuse this field, so only a size that they would get wrong has it.
        if assumed["null_variance_ratio"] is None:
            del assumed["null_variance_ratio"]
        notes = notes_state(self._notes)
        return {"kind": self._kind, "power": self._power, "assumed": assumed, "warnings": notes}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        assumed = Assumptions(**state["assumed"])
        assumed = assumed._replace(arms=list(map(as_label, assumed.arms)))
        return cls(assumed, state["power"], notes_from(state.get("warnings", ())))
