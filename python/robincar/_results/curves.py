"""Whole survival curves, as a result holds and shows them. The core estimates them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _core
from .._arguments import floats_or_nan, number_between
from .._engine.describing import Wording
from .._engine.diagnostics import with_arms
from .._engine.run import Run
from .._errors import InputError, Note, Refusal, announce, needs_rows
from .._record.record import Record
from .._types import Floats, State
from . import curve_plot
from .arm_means import ArmMeans
from .base import labelled, with_level
from .curve_points import Points
from .recorded import Linked

_TIMES_BESIDE_A_RESULT = 60
# With fewer patients at risk, the core warns.
_ENOUGH_AT_RISK = 5
# Of the mean time, for files that do not hold their own.
_USUAL_TOLERANCE = 1.5e-8


def survival_wording(time: float, outcome: str) -> Wording:
    return Wording(
        title=f"Survival at {time:g}",
        noun="survival probabilities",
        outcome=f"{outcome}, at {time:g}",
        sentence=f"The probability of no event by {time:g}, for the {outcome}, was Kaplan and "
        "Meier's.",
        fields={"time": time},
    )


class SurvivalCurves(Linked):
    """Each arm's survival curve, made by `survival_curves`.

    An adjusted curve can rise a little, or pass 0 or 1. Its table, plot and medians use the lowest
    value so far, within those bounds. `at` gives the estimate as it is, with the same limits.
    """

    _kind = "survival_curves"
    # It describes the analysis. Its numbers are those of one time, and are not shown.
    _record: Record
    _points: Points
    # The end of each arm's follow-up.
    _ends: Floats
    # The last time at which each arm has enough patients at risk.
    _enough_until: list[float] | None
    # Times that are no further apart are one.
    _tolerance: float
    # Each arm's median, with its limits at the confidence level of the request.
    _medians: Floats
    # The numbers at risk that the plot shows: by arm, at a few round times.
    _at_risk: pd.DataFrame

    def __init__(self, record: Record, points: Points, overview: Mapping[str, Any]) -> None:
        """`overview` has the other fields, under their names in a saved file."""
        enough, at_risk = overview.get("enough_until"), overview["at_risk"]
        vars(self).update(
            _record=record,
            _notes=record.warnings,
            _points=points,
            _ends=np.array(overview["ends"], np.float64),
            _enough_until=enough and list(map(float, enough)),
            _tolerance=overview.get("tolerance", _USUAL_TOLERANCE * float(points.time.mean())),
            _medians=np.array(overview["medians"], np.float64),
        )
        vars(self)["_at_risk"] = pd.DataFrame(at_risk["counts"], self._index(), at_risk["times"])

    @classmethod
    def _of(cls, run: Run) -> Self:
        record, details = run.endpoint.record(run), run.details
        times = curve_plot.round_times(details["_last_time"])
        counts = Points.of(run.edited(times=times.tolist()).details).at_risk.T
        at_risk = {"times": times, "counts": counts}
        overview = details | {name: details[f"_{name}"] for name in ("enough_until", "tolerance")}
        overview["at_risk"] = at_risk
        curves = cls(record, Points.of(details), overview)
        return curves._with(_run=run, _request=run.request, _related=run.endpoint.related(run))

    def _at_level(self, level: float) -> Self:
        """Without its rows, it has the limits of its medians at one level only."""
        if self._run is None or self._chosen_level(level) == self._hypothesis.level:
            return self
        return self._of(self._run.edited(level=level))

    def at(self, time: float) -> ArmMeans:
        """Return each arm's survival at a time, to be contrasted like any `ArmMeans`.

        Parameters
        ----------
        time
            A time to which every arm was followed.

        Returns
        -------
        ArmMeans
            Each arm's share without the event.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
        >>> curves.at(180).contrast().table()[["estimate", "se"]].round(3)
                        estimate     se
        contrast
        drug - placebo     0.092  0.026
        """
        time = 0.0 if time == 0 else number_between("time", time, 0, math.inf)
        if self._run is None:
            return self._sharing_rows(self._saved_at(time))
        means = ArmMeans._of(self._run.edited(at=time, level=None))
        announce(note for note in means._notes if note not in self._notes)
        return means

    def table(
        self, level: float | None = None, times: Iterable[float] | None = None
    ) -> pd.DataFrame:
        """Return at_risk, the events so far, estimate, se, lower and upper, by arm and time.

        Each interval is for its own time, and is made on the log(-log) scale, as in SAS.

        Parameters
        ----------
        level
            The confidence level. By default 95%, or that of the plan that made the curves.
        times
            By default every time of an event; or if there are over 150, that many of them.

        Returns
        -------
        pandas.DataFrame
            A row for each arm and time.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
        >>> curves.table(times=[180])[["at_risk", "estimate"]].round(3)
                       at_risk  estimate
        arm     time
        placebo 180.0      289     0.723
        drug    180.0      652     0.815
        """
        points = self._points if times is None else self._points_at(times)
        by_name, index = (
            points.columns(self._chosen_level(level)),
            pd.Index(points.time, name="time"),
        )
        tables: list[pd.DataFrame] = []
        for arm, end in enumerate(self._ends):
            columns = {name: values[:, arm] for name, values in by_name.items()}
            tables.append(pd.DataFrame(columns, index).loc[self._is_followed(points.time, end)])
        return pd.concat(tables, keys=self._index())

    def median(self, level: float | None = None) -> pd.DataFrame:
        """Return each arm's median as estimate, lower and upper; NaN where it is not reached.

        The limits are the times at which the curve's own limits come to a half.

        Parameters
        ----------
        level
            The confidence level. By default 95%, or that of the plan that made the curves.

        Returns
        -------
        pandas.DataFrame
            A row for each arm.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
        >>> curves.median()
                 estimate  lower  upper
        arm
        placebo     395.0  331.0  465.0
        drug        709.0  615.0    NaN
        """
        medians = self._medians
        if (level := self._chosen_level(level)) != self._hypothesis.level:
            run = self._with_rows("A median at another level")
            medians = run.edited(level=level).details["medians"]
        return pd.DataFrame(medians.copy(), self._index(), ["estimate", "lower", "upper"])

    def plot(self, level: float | None = None, ax: Any = None) -> Any:
        """Draw the curves with their bands and numbers at risk, and return the matplotlib figure.

        Parameters
        ----------
        level, ax
            As in `Contrast.plot`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show or save.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
        >>> figure = curves.plot()
        """
        caption, level = self._record.method["time"], self._chosen_level(level)
        return curve_plot.survival(ax, self.table(level), self._at_risk, self._ends, caption, level)

    def calibrate(self, kind: str = "joint", covariates: str | Iterable[str] = ()) -> Self:
        """Return the curves with the strata, or further covariates, in the adjustment.

        Parameters
        ----------
        kind, covariates
            As for the result of `rate`.

        Returns
        -------
        SurvivalCurves
            New curves. These stay as they are.

        Examples
        --------
        >>> trial = rc.example_trial()
        >>> curves = rc.survival_curves(trial, time="days", event="rescue", treatment="arm")
        >>> adjusted = curves.calibrate("linear", "hba1c")
        """
        curves = self._of(self._with_rows("calibrate").calibrated(kind, covariates))
        announce(note for note in curves._notes if note not in self._notes)
        return curves

    @property
    def unadjusted(self) -> SurvivalCurves:
        """The Kaplan-Meier curves of the same patients, under the same design."""
        return self._relative("unadjusted") or self

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of the unadjusted variance that adjustment removed, by arm and time."""
        ratio = self.table()["se"] / self.unadjusted.table()["se"].where(lambda se: se > 0)
        return (1 - ratio**2).fillna(0).rename("variance_saved")

    def _index(self) -> pd.Index:
        assert self._record.counts is not None
        return labelled(self._record.counts.treatment, *self._record.labels)

    def _tied(self, time: float) -> float:
        """The stored time, or end of follow-up, that it differs from only by rounding."""
        known = np.union1d(self._points.time, self._ends).tolist()
        same = _core.tied_to(known, time, self._tolerance)
        return time if same is None else same

    def _is_followed(self, times: Floats, end: float) -> list[bool]:
        return [time <= end or _core.tied_to([end], time, self._tolerance) == end for time in times]

    def _points_at(self, times: Iterable[float]) -> Points:
        wanted = np.unique(floats_or_nan(times))
        if not len(wanted) or not (wanted >= 0).all():
            raise InputError(f"times must be numbers of at least 0; got {times!r}.")
        run = self._with_rows("A table at other times")
        return Points.of(run.edited(times=wanted.tolist()).details)

    def _saved_at(self, time: float) -> ArmMeans:
        record, points = self._record, self._points
        assert record.counts is not None and record.means is not None
        row, arms = self._saved_row(self._tied(time)), len(record.labels)
        estimates, covariance, events = np.ones(arms), np.zeros((arms, arms)), [0] * arms
        if row >= 0:
            estimates, covariance = points.estimates[row], points.covariances[row]
            events = points.events[row].tolist()
        at_risk = points.at_risk[max(row, 0)].tolist()
        if self._enough_until is not None:
            at_risk = [_ENOUGH_AT_RISK * (time <= last) for last in self._enough_until]
        warned = _core.warnings_at(time, events, at_risk)
        notes = [Note(code, with_arms(text, record.labels)) for code, text, _ in warned]
        wording = survival_wording(time, record.method["outcome"])
        counts, model = record.counts._replace(events=events), record.means.model
        description = model.description.replace(model.outcome, wording.outcome, 1)
        means = record.means._replace(
            model=replace(model, description=description, outcome=wording.outcome),
            g_computation=estimates.tolist(),
            # An arm's curve does not vary before its first event, or once it has come to 0.
            constants=np.where(covariance.diagonal() == 0, estimates.round(), np.nan).tolist(),
        )
        at_time = record._replace(
            title=wording.title,
            estimates=estimates,
            covariance=covariance,
            facts=record.facts | {"Outcome": wording.outcome} | counts.facts(),
            method={**record.method, "outcome": wording.outcome, **wording.fields},
            description=(wording.sentence, *record.description[1:]),
            warnings=(*record.warnings, *notes),
            counts=counts,
            means=means,
        )
        related = {
            role: partial(lambda role: self._relative(role).at(time), role)
            for role in self._related.keys() & {"unadjusted", "naive"}
        }
        return ArmMeans(at_time, self._request.edited(at=time, level=None), related)

    def _saved_row(self, time: float) -> int:
        """The row of the last stored time up to this one; -1 before the first event."""
        points = self._points
        try:
            _core.require_followed(self._ends.tolist(), time)
        except Refusal as refusal:
            raise InputError(with_arms(refusal.pattern, self._record.labels)) from None
        row = int(np.searchsorted(points.time, time, "right")) - 1
        if row < 0 or time == points.time[row] or len(points.time) < _core.most_curve_times:
            return row
        # The curve is known until the next stored time only if that holds the next event.
        if np.diff(points.events[row : row + 2], axis=0).sum() > 1:
            raise needs_rows("Survival at a time that is not in the table")
        return row

    def _heading(self) -> tuple[str, dict[str, str]]:
        title = with_level("Survival curves: medians", self._hypothesis.level)
        return title, dict(self._record.facts)

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        remarks = [f"Warning: {note}" for note in self._notes]
        unreached = ["A dash is a time that follow-up did not reach."]
        return self.median(), (unreached if np.isnan(self._medians).any() else []) + remarks

    def _state(self, *, whole: bool) -> State:
        state = self._state_of(self._points, whole=whole)
        if whole and self._run is not None:
            return state | {"run": self._run.state()}
        related = self._related_states({"summary": {}})
        if "unadjusted" in self._related:
            try:
                plain = self.unadjusted
                related["unadjusted"] = plain._state_of(plain._points, whole=False)
            except InputError as error:
                related["unadjusted"] = {"unavailable": str(error)}
        return state | {"related": related}

    def _state_with(self, *_: object, **__: object) -> State:
        """Its state when saved beside another result, with only enough points for a figure."""
        return self._state_of(self._points.thinned(_TIMES_BESIDE_A_RESULT), whole=False)

    def _state_of(self, points: Points, *, whole: bool) -> State:
        return {
            "kind": self._kind,
            **self._record.state(whole=whole, most_strata=None if whole else 20),
            **self._request_state(),
            "points": points.state(),
            "ends": self._ends,
            "enough_until": self._enough_until,
            "tolerance": self._tolerance,
            "medians": self._medians,
            "at_risk": {"times": list(self._at_risk.columns), "counts": self._at_risk.to_numpy()},
            "related": {},
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        curves = cls(Record.from_state(state), Points.from_state(state["points"]), state)
        curves._restored(state, curves._record.labels)._link(state)
        return curves
