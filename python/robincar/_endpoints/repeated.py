"""A continuous outcome at scheduled visits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import column_name, column_names, find_label, flag
from .._data.batch import Batch
from .._data.source import Source
from .._data.visits import by_patient
from .._designs import SIMPLE, Design, checked_design
from .._engine.adjuster import Adjuster
from .._engine.intake import Intake
from .._errors import InputError, announce, needs_rows
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._formula.terms import read_covariates
from .._messages import first_few
from .._results import curve_plot
from .._results.arm_means import ArmMeans
from .._results.base import Result
from .._results.tipping import TippingPoint
from .._saving import as_label, from_state
from .._types import Label, State
from .visit_means import VisitMeans


def repeated(
    data: Any,
    *,
    outcome: str,
    visit: str,
    subject: str,
    treatment: str,
    covariates: str | Iterable[str] = (),
    shared: bool = False,
    design: Design = SIMPLE,
    variance: str = "leave-one-out",
    missing: str = "raise",
) -> RepeatedMeans:
    """Estimate each arm's mean at each visit, over all randomized patients.

    This is a mixed model for repeated measures (MMRM), with a robust variance that respects the
    design. It assumes that outcomes are missing at random, given the covariates and other visits.

    Parameters
    ----------
    data
        A row for each patient and visit, in memory. An absent row and a blank outcome mean the
        same.
        A patient who had no visit needs one row, to be counted.
    outcome, visit, subject
        The columns of the outcome, the scheduled visit and the patient.
    shared
        Whether the arms share their slopes and covariance, which suits small arms. By default each
        has its own.
    missing
        What to do about missing covariates, as in `glm`.
    treatment, covariates, design, variance
        As in `rate`.

    Returns
    -------
    RepeatedMeans
        The means by visit. Use `at` to compare the arms at one.

    Examples
    --------
    >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
    >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
    >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
    >>> fit.at(24).contrast().table()[["estimate", "se"]].round(3)
              estimate     se
    contrast
    1 - 0          4.0  1.658
    """
    given = {"outcome": outcome, "visit": visit, "subject": subject, "treatment": treatment}
    roles, names = (
        [column_name(*own) for own in given.items()],
        column_names("covariates", covariates),
    )
    source = Source(data)
    baseline = [
        treatment,
        *checked_design(design).strata,
        *read_covariates(names, source.names).columns,
    ]
    if len(set(roles)) < len(roles) or set(roles[:3]).intersection(baseline):
        raise InputError(
            "The outcome, visit, subject, arm, and covariates must be different columns."
        )
    source.require([*roles, *baseline])
    batch = Batch((), source.frames.whole("repeated"))
    values = numeric(name_node(outcome), batch, {})
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(f"Column {outcome!r} has an infinite value, or no values at all.")
    patients, visits, outcomes = by_patient(
        batch, subject, visit, values, list(dict.fromkeys(baseline))
    )
    intake = Intake(
        patients, [], treatment=treatment, design=design, missing=missing, covariates=names
    )
    if intake.trial.size < len(patients):
        outcomes = outcomes[
            patients.index.get_indexer(intake.trial.patients.whole("").batch.index())
        ]
    adjuster = Adjuster.of(intake, [outcome], names, variance)
    result = RepeatedMeans(
        VisitMeans(adjuster, outcomes, visits, (outcome, visit), flag("shared", shared))
    )
    announce(result._notes)
    return result


class RepeatedMeans(Result):
    """Each arm's mean at each visit, made by `repeated`.

    Attributes
    ----------
    visits
        The visits, in order.
    """

    visits: tuple[Label, ...]
    _kind = "repeated_means"
    # The columns of the outcome and the visit.
    _names: Sequence[str]
    _facts: dict[str, str]
    # By the places of the visits that they are averaged over.
    _means: dict[tuple[int, ...], ArmMeans]
    # None in a saved result.
    _made: Callable[[], VisitMeans] | None

    def __init__(self, made: VisitMeans) -> None:
        vars(self).update(
            visits=tuple(made.visits), _names=made.names, _means={}, _made=lambda: made
        )
        last = self.at(self.visits[-1])
        facts = last._facts() | {"Model": made.description(f"{made.names[0]} by {made.names[1]}")}
        del facts["Missing"]
        vars(self).update(_facts=facts, _notes=last._notes)

    def at(self, visit: Label | Sequence[Label]) -> ArmMeans:
        """Return the arm means at a visit, to be contrasted like any `ArmMeans`.

        Parameters
        ----------
        visit
            The visit; or a list of several, for the mean over them.

        Returns
        -------
        ArmMeans
            Each arm's mean there.

        Examples
        --------
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
        >>> fit.at(12).table().round(2)
             estimate    se  lower  upper
        arm
        0        1.25  0.59   0.09   2.41
        1        3.50  0.80   1.94   5.06
        """
        listed = (
            list(visit) if isinstance(visit, Iterable) and not isinstance(visit, str) else [visit]
        )
        found = [find_label(own, self.visits) for own in listed]
        if not found or None in found:
            raise InputError(f"The visits are {first_few(self.visits, 30)}; got {visit!r}.")
        places = tuple(sorted({place for place in found if place is not None}))
        if places not in self._means:
            if self._made is None:
                raise needs_rows("The mean over these visits")
            self._means[places] = self._made().over(list(places))
        return self._means[places]

    def average(self, visits: Sequence[Label] | None = None) -> ArmMeans:
        """Return the arm means averaged over visits.

        Parameters
        ----------
        visits
            By default all.

        Returns
        -------
        ArmMeans
            Each arm's mean over those visits.

        Examples
        --------
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
        >>> fit.average([12, 24]).table().round(2)
             estimate    se  lower  upper
        arm
        0        1.50  0.58   0.37   2.63
        1        4.62  0.86   2.94   6.31
        """
        return self.at(self.visits if visits is None else visits)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Return observed, missing, estimate, se, lower and upper, by visit and arm.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each visit and arm.

        Examples
        --------
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
        >>> table = fit.table(level=0.9)
        """

        def rows(means: ArmMeans) -> pd.DataFrame:
            observed = pd.Series(means._record.method["observed"], means.n.index)
            return pd.concat(
                [
                    observed.rename("observed"),
                    (means.n - observed).rename("missing"),
                    means.table(level),
                ],
                axis=1,
            )

        return pd.concat(
            [rows(self.at(visit)) for visit in self.visits],
            keys=pd.Index(self.visits, name=self._names[1]),
        )

    def plot(self, level: float = 0.95, ax: Any = None) -> Any:
        """Draw each arm's mean over the visits, and return the matplotlib figure.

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
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
        >>> figure = fit.plot()
        """
        return curve_plot.visits(ax, self.table(level), self._names[0], self._names[1], level)

    def tipping_point(
        self, visit: Label | Sequence[Label] | None = None, **options: Any
    ) -> TippingPoint:
        """Return the tipping-point analysis of a visit.

        Parameters
        ----------
        visit
            As in `at`. By default the last.
        options
            As in `ArmMeans.tipping_point`.

        Returns
        -------
        TippingPoint
            The contrast at each pair of shifts.

        Examples
        --------
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.repeated(rows, outcome="y", visit="week", subject="id", treatment="arm")
        >>> fit.tipping_point(24, shifts=[-8, 0, 8]).boundary()
                                  arm_shift
        contrast reference_shift
        1 - 0    -8.0                  -8.0
                  0.0                  -8.0
                  8.0                  -8.0
        """
        return self.at(self.visits[-1] if visit is None else visit).tipping_point(**options)

    @property
    def unadjusted(self) -> RepeatedMeans:
        """The same model without covariates."""
        if self._made is None:
            raise needs_rows("This")
        return RepeatedMeans(self._made().unadjusted)

    def _heading(self) -> tuple[str, dict[str, str]]:
        return "Arm means by visit, with 95% intervals", self._facts

    def _state(self, *, whole: bool) -> State:
        means = [*map(self.at, self.visits), self.average()]
        state = {
            "kind": self._kind,
            "visits": self.visits,
            "names": self._names,
            "facts": self._facts,
            "by_visit": [
                own._state_with(
                    {"unadjusted": {}} | ({"summary": {}} if own is means[-2] else {}),
                    whole=False,
                    most_strata=0,
                )
                for own in means
            ],
        }
        return state | ({"made": self._made().state()} if whole and self._made else {})

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        result, visits = cls.__new__(cls), tuple(map(as_label, state["visits"]))
        places = [*((place,) for place in range(len(visits))), tuple(range(len(visits)))]
        means = dict(zip(places, map(from_state, state["by_visit"]), strict=True))
        vars(result).update(
            visits=visits,
            _names=tuple(state["names"]),
            _facts=dict(state["facts"]),
            _notes=means[(len(visits) - 1,)]._notes,
            _means={} if "made" in state else means,
            _made=cache(partial(VisitMeans.from_state, state["made"])) if "made" in state else None,
        )
        return result
