"""What the user says of a trial's patients, checked and turned into `Assumptions`."""

import math
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from .._arguments import number_between
from .._errors import InputError, Note
from .._messages import argument
from .._types import Floats
from .aim import Aim
from .assumptions import (
    Assumptions,
    Variance,
    arms_and_shares,
    planned_means,
    planned_risks,
    slopes,
    variance_of_events,
)
from .pilot import HazardPilot, MeansPilot, read_pilot
from .score import score_moments


class Scenario(NamedTuple):
    """The fields are the arguments of `sample_size`."""

    aim: Aim
    pilot: HazardPilot | MeansPilot | None
    allocation: Any
    sd: float | None
    r_squared: float
    control: float | None
    dropout: float | None
    event_probability: float | None
    exposure: float | None
    dispersion: float | None

    @classmethod
    def checked(cls, *, pilot: Any, scale: str | None, **given: Any) -> Self:
        pilot = None if pilot is None else read_pilot(pilot)
        of_aim = {
            name: given.pop(name)
            for name in ("effect", "margin", "alternative", "sides", "alpha", "test")
        }
        aim = Aim.checked(scale=scale or (pilot.scale if pilot else "difference"), **of_aim)
        if isinstance(pilot, MeansPilot) and given["control"] is None:
            given["control"] = pilot.control
        scenario = cls(aim, pilot, **given)
        scenario._check_numbers()
        scenario._check_combinations()
        return scenario

    def assumptions(self) -> Assumptions:
        aim = self.aim
        arms, shares = arms_and_shares(self.allocation)
        pair = self._pair
        kept = 1 - self._dropout
        if isinstance(self.pilot, MeansPilot):
            kept = self.pilot.information_kept(self._dropout, pair)
        informative: float | None = kept
        if aim.scale == "hazard_ratio":
            probability = self.event_probability
            plain, informative = variance_of_events(aim.effect, np.array(shares), probability, kept)
            explained = self.r_squared
            if isinstance(self.pilot, HazardPilot):
                explained = self.pilot.explained
        else:
            plain, explained = self._variance_of_means()
        distance, null_variance_ratio = aim.distance, None
        if aim.test == "score":
            moments = score_moments(aim, planned_risks(aim.scale, self.control, aim.effect), pair)
            distance, plain = moments.distance, moments.variance
            null_variance_ratio = moments.null_variance / moments.variance
            explained = explained if self.pilot else self.r_squared
        return Assumptions(
            arms=arms,
            shares=shares,
            distance=distance,
            variance=plain * (1 - explained),
            unadjusted_variance=plain,
            critical=aim.critical,
            informative=informative,
            counts_events=aim.scale == "hazard_ratio",
            facts=aim.facts() | self._facts(explained),
            null_variance_ratio=null_variance_ratio,
        )

    def notes(self) -> list[Note]:
        notes = self.aim.notes()
        if not self._is_of_stated_rates or not self.r_squared:
            return notes
        poisson = self._replace(dispersion=0)._variance_of_means().unadjusted
        most = 1 - poisson / self._variance_of_means().unadjusted
        if self.r_squared > most:
            message = (
                f"Covariates cannot explain the Poisson part of a count's variance. This "
                f"dispersion leaves {most:.1%} to explain, but r_squared is {self.r_squared:g}, so "
                f"the size may be too small. {argument('dispersion')} is that before adjustment."
            )
            notes.append(Note("r_squared_beyond_dispersion", message))
        return notes

    @property
    def _pair(self) -> Floats:
        """The shares of the control and of the smallest other arm, whose comparison is weakest."""
        _, shares = arms_and_shares(self.allocation)
        return np.array([shares[0], min(shares[1:])])

    @property
    def _dropout(self) -> float:
        if self.dropout is None and isinstance(self.pilot, MeansPilot):
            return self.pilot.dropout(self._pair)
        return self.dropout or 0

    @property
    def _is_of_stated_rates(self) -> bool:
        return self.pilot is None and (self.exposure is not None or self.dispersion is not None)

    @property
    def _is_of_risks(self) -> bool:
        if self.pilot is not None:
            return isinstance(self.pilot, MeansPilot) and self.pilot.kind == "risk"
        return self.sd is None and not self._is_of_stated_rates

    def _variance_of_means(self) -> Variance:
        scale, effect, control = self.aim.scale, self.aim.effect, self.control
        if isinstance(self.pilot, MeansPilot):
            assert control is not None
            return self.pilot.variance(self._pair, scale, control, effect, self.exposure)
        if self.sd is not None:
            spreads = np.full(2, float(self.sd))
        elif self._is_of_stated_rates:
            rates = planned_means(scale, control, effect, positive=True)
            spreads = np.sqrt(rates / (self.exposure or 1) + (self.dispersion or 0) * rates**2)
        else:
            risks = planned_risks(scale, control, effect)
            spreads = np.sqrt(risks * (1 - risks))
        scaled = spreads * slopes(scale, control, effect)
        plain = float((scaled**2 / self._pair).sum())
        # Predictions that differ in spread between the arms add a little.
        return Variance(plain, self.r_squared * float(1 - np.diff(scaled)[0] ** 2 / plain))

    def _facts(self, explained: float) -> dict[str, str]:
        numbers = {"SD": self.sd, "Control": self.control, "Exposure": self.exposure}
        if self._is_of_stated_rates:
            numbers |= {"Exposure": self.exposure or 1, "Dispersion": self.dispersion or 0}
        facts = {name: f"{value:g}" for name, value in numbers.items() if value is not None}
        if self.dropout:
            facts["Dropout"] = f"{self.dropout:g}"
        elif self._dropout:
            facts["Dropout"] = f"{self._dropout:.3g}, from the pilot"
        facts["Variance saved"] = f"{explained:.1%}" + (", from the pilot" if self.pilot else "")
        return facts

    def _check_numbers(self) -> None:
        _require_from_zero("r_squared", self.r_squared, below=1)
        if self.dropout is not None:
            _require_from_zero("dropout", self.dropout, below=1)
        if self.dispersion is not None:
            _require_from_zero("dispersion", self.dispersion, below=math.inf)
        for name, value in {"sd": self.sd, "exposure": self.exposure}.items():
            if value is not None:
                number_between(name, value, 0, math.inf)

    def _check_combinations(self) -> None:
        pilot, scale = self.pilot, self.aim.scale
        is_of_means = scale in ("difference", "ratio")
        if self.event_probability is not None and scale != "hazard_ratio":
            raise InputError(
                f"{argument('event_probability')} is for {argument('scale', 'hazard_ratio')}."
            )
        if pilot is not None:
            if self.sd is not None or self.r_squared:
                raise InputError("A pilot gives sd and r_squared. Give one or the other.")
            if self.dispersion is not None:
                raise InputError("A pilot gives the dispersion. Give one or the other.")
            if (scale == "hazard_ratio") != isinstance(pilot, HazardPilot):
                raise InputError(
                    "A hazard ratio is planned from a hazard ratio, and means from means."
                )
            has_exposure = isinstance(pilot, MeansPilot) and pilot.has_exposure
            if self.exposure is not None and not has_exposure:
                raise InputError(f"{argument('exposure')} needs a pilot of rates of counts.")
        if self._is_of_stated_rates:
            of_rates = f"{argument('exposure')} and {argument('dispersion')}"
            if self.sd is not None or not is_of_means:
                raise InputError(
                    f"{of_rates} are for a difference or ratio of rates, without {argument('sd')}."
                )
            if self.control is None:
                raise InputError(f"Give the control arm's rate as {argument('control')}.")
        if self.aim.test == "score" and not (self._is_of_risks and is_of_means):
            raise InputError(
                f"{argument('test', 'score')} is for a difference or ratio of proportions: give "
                f"the control arm's risk and no {argument('sd')}, or a pilot of a binary outcome."
            )


def _require_from_zero(name: str, value: object, *, below: float) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < below):
        upper = f" and below {below:g}" if below < math.inf else ", and finite"
        raise InputError(f"{name} must be at least 0{upper}; got {value!r}.")
