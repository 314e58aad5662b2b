"""Whole survival curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, partial
from operator import attrgetter, methodcaller
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import column_names, number_between
from .._designs import SIMPLE
from .._engine.adjuster import Adjuster
from .._errors import InputError, announce, needs_rows
from .._models.covariates import Covariates
from .._record.record import Record
from .._results import curve_plot
from .._results.arm_means import ArmMeans
from .._results.base import Result, labelled
from .._results.recorded import Recorded
from .._results.summary import Summary
from .._saving import from_state
from .._types import Floats, State
from .curve_points import MOST_TIMES, Points, medians, spread
from .derived import EndpointMeans
from .kaplan_meier import AtTime, Curves, require_followed, survival_wording
from .times import FollowUp

_TIMES_BESIDE_A_RESULT = 60
_ABOUT_ONE_TIME = ("few_events", "small_sample")


class SurvivalCurves(Result):
    """Each arm's survival curve, made by `survival_curves`.

    An adjusted curve can rise a little, or pass 0 or 1. Its table, plot and medians use the lowest
    value so far, within those bounds. `at` gives the estimate as it is.
    """

    _kind = "survival_curves"
    # It describes the analysis. Its numbers are those of one time, and are not shown.
    _record: Record
    _points: Points
    # The end of each arm's follow-up.
    _ends: list[float]
    # None in a saved result.
    _made: Callable[[], tuple[Curves, Adjuster]] | None

    def __init__(self, curves: Curves, adjuster: Adjuster) -> None:
        steps = np.unique(np.concatenate([curve.time[1:] for curve in curves.by_arm]))
        ends = [curve.end for curve in curves.by_arm]
        record = AtTime(curves, min(steps[-1], *ends), restricted=False).estimate(adjuster)[0]
        assert record.counts is not None
        counts = record.counts._replace(events=[int(own.events.sum()) for own in curves.by_arm])
        record = record._replace(
            title="Survival curves",
            facts=record.facts | {"Outcome": curves.outcome} | counts.facts(),
            method={**record.method, "outcome": curves.outcome, "time": curves.time_name},
            description=(
                f"Survival curves for the {curves.outcome} were Kaplan and Meier's.",
                *record.description[1:],
            ),
            warnings=tuple(note for note in record.warnings if note.code not in _ABOUT_ONE_TIME),
            counts=counts,
        )
        points = Points.of(curves, adjuster, spread(steps, MOST_TIMES))
        vars(self).update(
            _record=record,
            _points=points,
            _ends=ends,
            _notes=record.warnings,
            _steps=steps,
            _made=lambda: (curves, adjuster),
        )

    @classmethod
    def _of_follow_up(cls, own: FollowUp) -> SurvivalCurves:
        """The plain curves that go with a log-rank test or a hazard ratio."""
        plain = Adjuster(
            own.trial.restratified(()),
            SIMPLE,
            (own.time_name,),
            (),
            Covariates((), ()),
            "influence",
            (),
        )
        return cls(Curves(own.time, own.event, (own.time_name, own.event_name), plain), plain)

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
        if self._made is None:
            return self._saved_at(time)
        curves, adjuster = self._made()
        result = EndpointMeans(AtTime(curves, time, restricted=False), adjuster)
        announce(note for note in result._notes if note not in self._notes)
        return self._leads_to(result, methodcaller("at", time))

    def table(self, level: float = 0.95, times: Iterable[float] | None = None) -> pd.DataFrame:
        """Return at_risk, the events so far, estimate, se, lower and upper, by arm and time.

        Each interval is for its own time, and is made on the log(-log) scale, as in SAS.

        Parameters
        ----------
        level
            The confidence level.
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
        bands = points.bands(number_between("level", level, 0, 1))
        names, tables = ("at_risk", "events", "estimate", "se", "lower", "upper"), {}
        for i, arm in enumerate(self._record.labels):
            columns = {n: own[:, i] for n, own in zip(names, (*points[3:], *bands), strict=True)}
            table = pd.DataFrame(columns, pd.Index(points.time, name="time"))
            tables[arm] = table[points.time <= self._ends[i]]
        return pd.concat(list(tables.values()), keys=self._index())

    def median(self, level: float = 0.95) -> pd.DataFrame:
        """Return each arm's median as estimate, lower and upper; NaN where it is not reached.

        The limits are the times at which the curve's own limits come to a half.

        Parameters
        ----------
        level
            The confidence level.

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
        if number_between("level", level, 0, 1) == 0.95:
            found = self._medians
        else:
            found = medians(
                *self._rows("A median at another level"), self._points, self._steps, level
            )
        return pd.DataFrame(found.copy(), self._index(), ["estimate", "lower", "upper"])

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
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
        caption = self._record.method["time"]
        return curve_plot.survival(ax, self.table(level), self._at_risk, self._ends, caption, level)

    def calibrate(
        self, kind: str = "joint", covariates: str | Iterable[str] = ()
    ) -> SurvivalCurves:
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
        curves, adjuster = self._rows("calibrate")
        names = column_names("covariates", covariates)
        calibrated = SurvivalCurves(curves, adjuster.calibrated(kind, names))
        return self._leads_to(calibrated, methodcaller("calibrate", kind, names))

    @cached_property
    def unadjusted(self) -> SurvivalCurves:
        """The Kaplan-Meier curves of the same patients, under the same design."""
        if self._made is None:
            return self
        curves, adjuster = self._made()
        plain = SurvivalCurves(curves, adjuster.unadjusted()) if adjuster.adjusts else self
        return self._leads_to(plain, attrgetter("unadjusted"))

    @property
    def variance_saved(self) -> pd.Series[float]:
        """The share of the unadjusted variance that adjustment removed, by arm and time."""
        saved = (
            1 - (self.table()["se"] / self.unadjusted.table()["se"].where(lambda se: se > 0)) ** 2
        )
        return saved.fillna(0).rename("variance_saved")

    def _rows(self, purpose: str) -> tuple[Curves, Adjuster]:
        if self._made is None:
            raise needs_rows(purpose)
        return self._made()

    def _index(self) -> pd.Index[Any]:
        assert self._record.counts is not None
        return labelled(self._record.counts.treatment, *self._record.labels)

    @cached_property
    def _steps(self) -> Floats:
        return np.unique(np.concatenate([curve.time[1:] for curve in self._rows("")[0].by_arm]))

    @cached_property
    def _medians(self) -> Floats:
        return medians(*self._rows(""), self._points, self._steps, 0.95)

    @cached_property
    def _at_risk(self) -> pd.DataFrame:
        """By arm, at a few round times."""
        by_arm = self._rows("")[0].by_arm
        times = curve_plot.round_times(max(curve.follow_up[-1] for curve in by_arm))
        return pd.DataFrame([curve.at_risk(times) for curve in by_arm], self._index(), times)

    def _points_at(self, times: Iterable[float]) -> Points:
        try:
            wanted = np.unique(np.array(times if np.isscalar(times) else list(times), np.float64))
        except (TypeError, ValueError):
            wanted = np.array([np.nan])
        if not len(wanted) or not (wanted >= 0).all():
            raise InputError(f"times must be numbers of at least 0; got {times!r}.")
        return Points.of(*self._rows("A table at other times"), wanted)

    def _saved_at(self, time: float) -> ArmMeans:
        record, points = self._record, self._points
        require_followed(record.labels, self._ends, time)
        row = int(np.searchsorted(points.time, time, "right")) - 1
        later = points.events[min(row + 1, len(points.time) - 1)]
        # The curve is known until the next stored time only if that holds the next events.
        if row < 0 or (
            time != points.time[row]
            and len(points.time) == MOST_TIMES
            and (later - points.events[row]).sum() > 1
        ):
            raise needs_rows("Survival at a time that is not in the table")
        assert record.counts is not None
        wording = survival_wording(time, record.method["outcome"], None)
        counts = record.counts._replace(events=points.events[row].tolist())
        found = record._replace(
            title=wording.title,
            estimates=points.estimates[row],
            covariance=points.covariances[row],
            facts=record.facts | {"Outcome": wording.outcome} | counts.facts(),
            method={**record.method, "time": time},
            counts=counts,
        )
        result = EndpointMeans.__new__(EndpointMeans)
        plain = {} if self.unadjusted is self else {"unadjusted": partial(self.unadjusted.at, time)}
        Recorded.__init__(result, found, plain)
        return result

    def _heading(self) -> tuple[str, dict[str, str]]:
        return "Survival curves: medians, with 95% intervals", dict(self._record.facts)

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        remarks = [f"Warning: {note}" for note in self._notes]
        unreached = ["A dash is a time that follow-up did not reach."]
        return self.median(), (unreached if np.isnan(self._medians).any() else []) + remarks

    def _state(self, *, whole: bool, with_related: bool = True) -> State:
        state = {
            "kind": self._kind,
            **self._record.state(whole=whole, most_strata=None if whole else 20),
        }
        state |= {
            "points": self._points.state(),
            "ends": self._ends,
            "medians": self._medians,
            "at_risk": {
                "times": self._at_risk.columns.tolist(),
                "counts": self._at_risk.to_numpy(),
            },
        }
        if whole and self._made is not None:
            curves, adjuster = self._made()
            return state | {"related": {}, "made": (curves.state(), adjuster.state())}
        related = {}
        if with_related and self.unadjusted is not self:
            related["unadjusted"] = self.unadjusted._state(whole=False, with_related=False)
        if with_related and self._summary:
            related["summary"] = self._summary._state_with()
        return state | {"related": related}

    def _state_with(self, *_: object, **__: object) -> State:
        """Beside another result, with enough points for a figure."""
        rows = spread(np.arange(len(self._points.time)), _TIMES_BESIDE_A_RESULT)
        fewer = Points(*(own[rows] for own in self._points))
        return self._state(whole=False, with_related=False) | {"points": fewer.state()}

    @cached_property
    def _summary(self) -> Any:
        return self._made and Summary(self._made()[1].summary())

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        result, record, at_risk = cls.__new__(cls), Record.from_state(state), state["at_risk"]
        vars(result).update(
            _record=record,
            _notes=record.warnings,
            _points=Points.from_state(state["points"]),
            _ends=list(map(float, state["ends"])),
            _medians=np.array(state["medians"], np.float64),
            _made=cache(partial(_remade, *state["made"])) if "made" in state else None,
        )
        for role, name in (("unadjusted", "unadjusted"), ("summary", "_summary")):
            if role in state["related"]:
                vars(result)[name] = from_state(state["related"][role])
        vars(result)["_at_risk"] = pd.DataFrame(
            at_risk["counts"], result._index(), at_risk["times"]
        )
        return result


def _remade(curves: State, adjuster: State) -> tuple[Curves, Adjuster]:
    restored = Adjuster.from_state(adjuster)
    return Curves.from_state(curves, restored), restored
