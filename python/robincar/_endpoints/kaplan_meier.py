"""Estimands that are read off each arm's Kaplan-Meier curve."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import column_names, number_between
from .._designs import SIMPLE, Design
from .._engine.adjuster import Adjuster, held
from .._engine.analysis import Analysis
from .._engine.describing import Wording, endpoint_record
from .._engine.diagnostics import few_events_notes
from .._errors import InputError
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._results.recorded import Related
from .._saving import class_of
from .._simulation.origin import replayable
from .._types import Array, Floats, Label, State
from .derived import Endpoint, EndpointMeans, announced
from .times import open_times


@replayable
def restricted_mean(
    data: Any,
    *,
    time: str,
    event: str,
    horizon: float,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "leave-one-out",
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
    treatment, covariates, design, variance, missing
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
    limit = number_between("horizon", horizon, 0, math.inf)
    shared = {
        "treatment": treatment,
        "design": design,
        "missing": missing,
        "covariates": covariates,
    }
    curves, adjuster = Curves.of(
        "restricted_mean", data, time, event, event_value, variance, shared
    )
    return announced(EndpointMeans(AtTime(curves, limit, restricted=True), adjuster))


class Curve(NamedTuple):
    # For the start and each time of an event.
    time: Floats
    events: Floats
    survival: Floats
    # Every patient's time, in order.
    follow_up: Floats

    @property
    def end(self) -> float:
        """Beyond this the curve is unknown."""
        return math.inf if self.survival[-1] == 0 else float(self.follow_up[-1])

    def at_risk(self, times: Any) -> Array:
        return np.asarray(len(self.follow_up) - np.searchsorted(self.follow_up, times))

    def events_by(self, times: Any) -> Array:
        steps = np.searchsorted(self.time, times, "right") - 1
        return np.asarray(np.cumsum(self.events)[steps].astype(np.int64))


class Curves:
    """A trial's Kaplan-Meier curves. It holds its own copy of the times and events."""

    def __init__(
        self, times: Floats, events: Array, names: Sequence[str], adjuster: Adjuster
    ) -> None:
        self.time_name, self.event_name = names
        self._columns, arms = (times, events), len(adjuster.trial.arms)
        rows = _core.Rows(times, [], adjuster.trial.patients.whole("").arm, None, None)
        self.core = _core.KaplanMeier(rows, events, arms)
        self.by_arm = [Curve(*self.core.curve(arm)) for arm in range(arms)]

    @classmethod
    def of(
        cls,
        purpose: str,
        data: Any,
        time: str,
        event: str,
        event_value: object,
        variance: str,
        shared: dict[str, Any],
    ) -> tuple[Curves, Adjuster]:
        shared["covariates"] = names = column_names("covariates", shared["covariates"])
        intake, times, events, text = open_times(purpose, data, time, event, event_value, shared)
        if not events.any():
            raise InputError(f"No patient has the event, where {text}, so every curve stays at 1.")
        adjuster = Adjuster.of(intake, [time, event], names, variance)
        return cls(times, events, (time, text), adjuster), adjuster

    @property
    def outcome(self) -> str:
        return f"time in {self.time_name} to an event (where {self.event_name})"

    def state(self) -> State:
        return {"columns": self._columns, "names": (self.time_name, self.event_name)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], adjuster: Adjuster) -> Curves:
        times, events = state["columns"]
        return cls(times, events, state["names"], adjuster)


def require_followed(arms: Sequence[Label], ends: Sequence[float], time: float) -> None:
    shortest = int(np.argmin(ends))
    if time > ends[shortest]:
        raise InputError(
            f"Arm {arms[shortest]!r} was not followed until {time:g}. The largest time possible is "
            f"{str(ends[shortest]).removesuffix('.0')}."
        )


def survival_wording(time: float, outcome: str, events: Any) -> Wording:
    sentence = (
        f"The probability of no event by {time:g}, for the {outcome}, was Kaplan and Meier's."
    )
    title, text = f"Survival at {time:g}", f"{outcome}, at {time:g}"
    return Wording(
        "survival", title, "survival probabilities", text, sentence, {"time": time}, events
    )


class AtTime(Endpoint):
    """Survival at a time, or the mean survival restricted to it."""

    kind = "kaplan_meier"

    def __init__(self, curves: Curves, time: float, *, restricted: bool) -> None:
        self._curves, self._time, self._restricted = curves, time, restricted

    def estimate(self, adjuster: Adjuster) -> tuple[Record, Analysis]:
        curves, time, trial = self._curves, self._time, adjuster.trial
        require_followed(trial.arms, [curve.end for curve in curves.by_arm], time)
        events = [int(curve.events_by(time)) for curve in curves.by_arm]
        wording, notes = (
            survival_wording(time, curves.outcome, events),
            few_events_notes(trial, events),
        )
        if self._restricted:
            if not any(events):
                raise InputError(f"No event comes before the horizon {time:g}.")
            sentence = (
                f"The restricted mean {curves.outcome} was the area under the Kaplan-Meier curve "
                f"up to {time:g}."
            )
            title, text = "Restricted mean survival times", f"{curves.outcome}, up to {time:g}"
            wording = Wording(
                "restricted_mean",
                title,
                "restricted means",
                text,
                sentence,
                {"horizon": time},
                events,
            )
        else:
            at_risk = [int(curve.at_risk(time)) for curve in curves.by_arm]
            notes += few_events_notes(trial, at_risk, f"patients at risk at {time:g}")
        analysis = adjuster.analyse(
            held(curves.core.values(time, self._restricted)), wording.outcome
        )
        noted = analysis._replace(notes=(*analysis.notes, *notes))
        return endpoint_record(noted, wording, adjuster.names), analysis

    def related(self, adjuster: Adjuster) -> dict[str, Related]:
        return {"curves": lambda: class_of("survival_curves")(self._curves, adjuster.unadjusted())}

    def state(self) -> State:
        return {"curves": self._curves.state(), "time": self._time, "restricted": self._restricted}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], adjuster: Adjuster) -> AtTime:
        curves = Curves.from_state(state["curves"], adjuster)
        return cls(curves, state["time"], restricted=state["restricted"])
