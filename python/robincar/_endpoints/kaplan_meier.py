"""Estimands that are read off each arm's Kaplan-Meier curve.

Survival at t is the product of 1 - events / at risk over the times up to t. The restricted mean is
the area under that curve.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from .._designs import SIMPLE, Design
from .._engine.describing import Wording
from .._engine.endpoint import COMPARISON, FURTHER
from .._engine.run import Run, analyse
from .._errors import InputError
from .._formula.syntax import name_node
from .._messages import argument
from .._models.outcome import Outcome
from .._request import Hypothesis, Request
from .._results.arm_means import ArmMeans
from .._results.curves import SurvivalCurves, survival_wording
from .._results.recorded import Related
from .._types import Label, State
from .adjusted import Adjusted


def event_text(run: Run) -> str:
    """How an event is marked."""
    return Outcome(name_node(run.request["event"]), {}, run.request.get("event_value")).as_event


def plain_curves(run: Run, **changes: Any) -> Any:
    """The Kaplan-Meier curves of the same patients, to be shown beside another result."""
    shared = ("treatment", "design", "missing", "time", "event", "event_value", "covariates")
    others = dict.fromkeys(run.request.keys() - {*shared, "variance"})
    return run.edited(**others | changes | {"method": "survival", "unadjusted": True}).result()


def _time_text(run: Run) -> str:
    return f"time in {run.request['time']} to an event (where {event_text(run)})"


class FromCurves(Adjusted):
    def related(self, run: Run) -> dict[str, Related]:
        return super().related(run) | {"curves": lambda: plain_curves(run)}


class RestrictedMean(FromCurves):
    def wording(self, run: Run) -> Wording:
        outcome, horizon = _time_text(run), run.request["horizon"]
        return Wording(
            title="Restricted mean survival times",
            noun="restricted means",
            outcome=f"{outcome}, up to {horizon:g}",
            sentence=f"The restricted mean {outcome} was the area under the Kaplan-Meier curve up "
            f"to {horizon:g}.",
            fields={"horizon": horizon},
        )


class Survival(FromCurves):
    """At one time; or without one, whole curves."""

    def check_combinations(self, request: Request) -> None:
        super().check_combinations(request)
        if request.get("at", 0) < 0:
            raise InputError(f"{argument('at')} must be a time of at least 0.")
        usual = Hypothesis()._asdict()
        for name, value in request.only((*COMPARISON, *FURTHER, *usual)).items():
            if "at" not in request and name != "level" and value != usual.get(name):
                raise InputError(
                    f"Survival curves are compared at a time, so {self.options[name].label} needs "
                    f"{argument('at')}."
                )

    def fields(self, run: Run) -> State:
        is_whole = "at" not in run.request and "times" not in run.request
        return super().fields(run) | ({"medians": True} if is_whole else {})

    def wording(self, run: Run) -> Wording:
        outcome = _time_text(run)
        if "at" in run.request:
            return survival_wording(run.request["at"], outcome)
        return Wording(
            title="Survival curves",
            noun="survival probabilities",
            outcome=outcome,
            sentence=f"Survival curves for the {outcome} were Kaplan and Meier's.",
            fields={"time": run.request["time"]},
        )

    def result(self, run: Run) -> Any:
        return ArmMeans._of(run) if "at" in run.request else SurvivalCurves._of(run)

    def course(self, run: Run) -> State:
        return {"curves": run.edited(at=None).result()} if "at" in run.request else {}


_RESTRICTED_MEAN = RestrictedMean("restricted-mean")
_SURVIVAL = Survival("survival", drops=["times"])


def restricted_mean(
    data: Any,
    *,
    time: str,
    event: str,
    horizon: float,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
) -> ArmMeans:
    """Estimate each arm's restricted mean survival time: the area under its curve up to a horizon.

    Censoring must be independent of the outcome within each arm, as for Kaplan-Meier.

    Parameters
    ----------
    data, time, event, event_value
        As in `logrank`.
    horizon
        The time up to which survival is averaged. Every arm must have been followed that long.
    variance
        As in `rate`, but ``"auto"`` is ``"small-sample"`` where an arm has under 50 patients.
    treatment, covariates, design, missing
        As in `rate`.

    Returns
    -------
    ArmMeans
        Each arm's mean time without the event, up to the horizon.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> times = {"time": "days", "event": "rescue", "treatment": "arm"}
    >>> rc.restricted_mean(trial, horizon=180, covariates="hba1c", **times).table().round(1)
             estimate   se  lower  upper
    arm
    placebo     150.2  2.6  145.0  155.3
    drug        162.9  1.5  160.0  165.8
    """
    return analyse(_RESTRICTED_MEAN, **locals())


def survival_curves(
    data: Any,
    *,
    time: str,
    event: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
) -> SurvivalCurves:
    """Estimate each arm's survival curve: Kaplan-Meier's, adjusted for any covariates.

    Censoring must be independent of the outcome within each arm.

    Parameters
    ----------
    data, time, event, event_value
        As in `logrank`.
    treatment, covariates, design, variance, missing
        As in `rate`.

    Returns
    -------
    SurvivalCurves
        The curves, with their tables, medians and plot.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
    >>> curves.at(180).table().round(3)
             estimate     se  lower  upper
    arm
    placebo     0.723  0.022  0.676  0.764
    drug        0.815  0.014  0.786  0.840
    """
    return analyse(_SURVIVAL, **locals())
