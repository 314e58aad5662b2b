"""Events per unit of exposure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._arguments import column_name, column_names
from .._data.batch import Patients
from .._designs import SIMPLE, Design
from .._engine.adjuster import Adjuster
from .._engine.analysis import Analysis
from .._engine.describing import Wording, endpoint_record
from .._engine.diagnostics import few_events_notes
from .._engine.intake import Intake
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._messages import counted
from .._models.profiles import profile_columns
from .._record.record import Record
from .._results.arm_means import ArmMeans
from .._simulation.origin import replayable
from .._types import Floats, State
from .derived import Endpoint, EndpointMeans, announced


@replayable
def rate(
    data: Any,
    *,
    events: str,
    exposure: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    design: Design = SIMPLE,
    variance: str = "leave-one-out",
    missing: str = "raise",
) -> ArmMeans:
    """Estimate each arm's rate: its mean events over its mean exposure.

    Both means are adjusted for the covariates, so the arm may change the exposure too. Any other
    ratio of two means, such as revenue per visit, is estimated in the same way.

    Parameters
    ----------
    data
        The trial, with a row for each patient, as in `glm`.
    events
        The column that counts each patient's events.
    exposure
        The column of their time at risk. The rates are per unit of it; durations count in days.
    covariates
        The columns or terms to adjust for, as in `linear`.
    variance
        ``"leave-one-out"``, or ``"influence"``, which is for large trials only.
    treatment, design, missing
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's rate. Use `contrast` for their ratio or difference.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> trial["years"] = trial.days / 365.25
    >>> rates = rc.rate(trial, events="rescue", exposure="years", treatment="arm")
    >>> rates.contrast("ratio").table()[["estimate", "se"]].round(3)
                    estimate    se
    contrast
    drug / placebo     0.577  0.05
    """
    columns = column_name("events", events), column_name("exposure", exposure)
    if events == exposure:
        raise InputError("The events and the exposure must be different columns.")
    names = column_names("covariates", covariates)
    intake = Intake(
        data, columns, treatment=treatment, design=design, missing=missing, covariates=names
    )
    profile_columns(intake.trial, columns)
    found = intake.trial.patients.reduce(partial(_faults, *columns))
    faults = (
        f"a negative value of {events!r}",
        f"a negative value of {exposure!r}",
        f"events in {events!r}, but no exposure in {exposure!r}",
    )
    for fault, count in zip(faults, found, strict=True):
        if count:
            raise InputError(f"{counted(count, 'patient has', 'patients have')} {fault}.")
    return announced(EndpointMeans(Rate(*columns), Adjuster.of(intake, columns, names, variance)))


class Rate(Endpoint):
    kind = "rate"

    def __init__(self, events: str, exposure: str) -> None:
        self._events, self._exposure = events, exposure
        self._totals: Floats | None = None

    def estimate(self, adjuster: Adjuster) -> tuple[Record, Analysis]:
        arms, columns = adjuster.trial.arms, (self._events, self._exposure)
        table = adjuster.table(*(partial(_values, name) for name in columns))
        events, exposure = self._checked_totals(table, arms)

        def combined(*weights: Any) -> tuple[Any, _core.CellTable]:
            by_arm = np.column_stack([np.broadcast_to(own, len(arms)) for own in weights])
            values = partial(_combined, *columns, by_arm)
            return values, _core.with_combined_outcome(table, by_arm)

        mean_events, mean_exposure = (adjuster.means(*combined(0.0, *own)) for own in np.eye(2))
        if (mean_exposure <= 0).any():
            raise InputError(
                f"The adjusted mean exposure of arm {arms[int(mean_exposure.argmin())]!r} is not "
                "positive. Use fewer covariates."
            )
        rates = mean_events / mean_exposure
        values, own_table = combined(rates, 1 / mean_exposure, -rates / mean_exposure)
        text = f"{self._events} per unit of {self._exposure}"
        analysis = adjuster.analyse(values, text, own_table)
        are_counts = (events == np.round(events)).all()
        notes = analysis.notes + tuple(
            few_events_notes(adjuster.trial, events) if are_counts else ()
        )
        sentence = (
            f"Each arm's rate was its mean of {self._events} over its mean of {self._exposure}."
        )
        wording = Wording(
            "rate", "Rates", "rates", text, sentence, {"exposure": exposure.tolist()}, events
        )
        return endpoint_record(
            analysis._replace(means=rates, notes=notes), wording, adjuster.names
        ), analysis

    def _checked_totals(self, table: _core.CellTable, arms: list[Any]) -> Floats:
        counts, means, _ = table.without_strata().state()
        totals = counts[0] * means[0][:, [0, -1]].T
        totals = np.where(
            np.isclose(totals, np.round(totals), 1e-13, 1e-9), np.round(totals), totals
        )
        if self._totals is not None and not np.allclose(totals, self._totals, 1e-10, 0):
            raise InputError(
                "The data were changed after this result was made. Analyse them again."
            )
        self._totals = totals
        if not totals[0].any():
            raise InputError(
                f"Column {self._events!r} has no events, so there is no rate to compare."
            )
        if not totals[1].all():
            raise InputError(
                f"Arm {arms[int(totals[1].argmin())]!r} has no exposure in {self._exposure!r}."
            )
        return np.asarray(totals)

    def state(self) -> State:
        return {"events": self._events, "exposure": self._exposure}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], adjuster: Adjuster) -> Rate:
        return cls(state["events"], state["exposure"])


def _values(name: str, patients: Patients) -> Floats:
    return numeric(name_node(name), patients.batch, {})


def _faults(events: str, exposure: str, patients: Patients) -> Any:
    count, time = _values(events, patients), _values(exposure, patients)
    return np.array(list(map(np.count_nonzero, (count < 0, time < 0, (count > 0) & (time == 0)))))


def _combined(events: str, exposure: str, weights: Floats, patients: Patients) -> Floats:
    constant, of_events, of_exposure = (own.take(patients.arm) for own in weights.T)
    constant += of_events * _values(events, patients)
    constant += of_exposure * _values(exposure, patients)
    return np.asarray(constant)
