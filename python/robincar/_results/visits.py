"""Each arm's mean at each visit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._arguments import find_label
from .._engine.run import Run
from .._errors import InputError
from .._lazy import lazy
from .._messages import first_few
from .._saving import as_label, from_state
from .._types import Label, State
from . import curve_plot
from .arm_means import ArmMeans
from .base import with_level
from .recorded import Linked
from .tested import JointTest
from .tipping import TippingPoint

_STORED: Mapping[str, Any] = {"unadjusted": {"naive": {}}, "naive": {}}
# Arm means, by the places of the visits that they are averaged over.
_ByPlaces = dict[tuple[int, ...], ArmMeans]


def places_of(asked: object, visits: Sequence[Label]) -> tuple[int, ...]:
    """The positions among `visits` of the one visit, or the several, that were asked for."""
    listed = (
        list(asked)
        if isinstance(asked, Iterable) and not isinstance(asked, str | bytes)
        else [asked]
    )
    places = {find_label(visit, visits) for visit in listed}
    if not places or None in places:
        raise InputError(f"The visits are {first_few(visits, 30)}; got {asked!r}.")
    return tuple(sorted(place for place in places if place is not None))


def visits_at(places: Sequence[int], visits: Sequence[Label]) -> Label:
    """The visits at these positions, as a request holds them: one label, or a tuple."""
    return visits[places[0]] if len(places) == 1 else tuple(visits[place] for place in places)


def _with_run(stored: ArmMeans, run: Run) -> ArmMeans:
    related = run.endpoint.related(run) | stored._related
    if isinstance(plain := related.get("unadjusted"), ArmMeans):
        related["unadjusted"] = _with_run(plain, run.without_adjustment())
    return stored._with(_run=run, _request=run.request, _related=related)


class RepeatedMeans(Linked):
    """Each arm's mean at each visit, made by `repeated` and `mmrm`.

    Attributes
    ----------
    visits
        The visits, in order.
    """

    visits: tuple[Label, ...]
    _kind = "repeated_means"
    # The columns of the outcome and the visit.
    _names: Sequence[str]
    _means: _ByPlaces
    # Of a saved mixed model: the test of arm by visit, or why there is none.
    _interaction: Sequence[float] | str = "The test of arm by visit is for the results of mmrm."

    def __init__(self, visits: Sequence[Label], names: Sequence[str], means: _ByPlaces) -> None:
        vars(self).update(visits=tuple(visits), _names=names, _means=means)
        vars(self)["_notes"] = self.at(self.visits[-1])._notes

    @classmethod
    def _of(cls, run: Run) -> Self:
        """Only the last visit is analysed at once. The others go on from its fit."""
        visits = run.cohort.kept["visits"]
        last = run.edited(at=visits[-1]).result()
        names = run.endpoint.names(run)  # type: ignore[attr-defined]
        result = cls(visits, names, {(len(visits) - 1,): last})
        return result._with(_request=run.request, _run=last._run.edited(at=None))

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
        0        1.25  0.48  -0.27   2.77
        1        3.50  0.65   1.45   5.55
        """
        places = places_of(visit, self.visits)
        if places not in self._means:
            run = self._with_rows("The mean over these visits")
            self._means[places] = run.edited(at=visits_at(places, self.visits)).result()
        return self._sharing_rows(self._means[places])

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
        0        1.50  0.44   0.10   2.90
        1        4.63  0.56   2.81   6.46
        """
        return self.at(self.visits if visits is None else visits)

    def table(self, level: float | None = None) -> pd.DataFrame:
        """Return observed, missing, estimate, se, lower and upper, by visit and arm.

        Parameters
        ----------
        level
            The confidence level. By default 95%, or that of the plan that made the result.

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
        tables = []
        for means in map(self.at, self.visits):
            observed = means._record.method["observed"]
            counts = pd.DataFrame({"observed": observed, "missing": means.n - observed})
            tables.append(pd.concat([counts, means.table(self._chosen_level(level))], axis=1))
        return pd.concat(tables, keys=pd.Index(self.visits, name=self._names[1]))

    def plot(self, level: float | None = None, ax: Any = None) -> Any:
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
        level = self._chosen_level(level)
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

    def interaction(self) -> JointTest:
        """Return a mixed model's F test that the arms differ by the same amounts at every visit.

        With a sandwich, it takes no credit for the design. With `after_dropout`, it tests the
        differences of the imputed means.

        Returns
        -------
        JointTest
            Its ``statistic``, ``df``, ``p_value`` and ``denominator_df``.

        Examples
        --------
        >>> rows = {"id": [*range(8)] * 2, "arm": [0, 1] * 8, "week": [12] * 8 + [24] * 8}
        >>> rows["y"] = [1, 3, 2, 5, 0, 4, 2, 2, 2, 6, 1, 7, 1, 5, 3, None]
        >>> fit = rc.mmrm(rows, "y ~ arm * week", visit="week", subject="id", treatment="arm")
        >>> fit.interaction().df
        1
        """
        if isinstance(test := self._test_of_interaction, str):
            raise InputError(test)
        return JointTest._of(*map(float, test))

    @lazy
    def _test_of_interaction(self) -> Sequence[float] | str:
        if self._run is None or self._request["method"] != "mmrm":
            return self._interaction
        try:
            return list(self._run.edited(interaction=True).details["interaction"])
        except InputError as error:
            return str(error)

    def _interaction_remarks(self) -> list[str]:
        if isinstance(self._test_of_interaction, str):
            return []
        test = self.interaction()
        statistic = f"F({test.df}, {test.denominator_df:.1f})"
        if math.isinf(test.denominator_df):
            statistic = f"chi-squared({test.df})"
        p_value = "< 0.0001" if test.p_value < 1e-4 else f"= {test.p_value:.4f}"
        return [f"Arm by visit: {statistic} = {test.statistic:.2f}, p {p_value}."]

    @property
    def covariance(self) -> pd.DataFrame:
        """A mixed model's estimate of the covariance of a patient's visits."""
        if (matrix := self.at(self.visits[-1])._record.method.get("visit_covariance")) is None:
            raise InputError("The covariance of the visits is for the results of mmrm.")
        visits = pd.Index(self.visits, name=self._names[1])
        return pd.DataFrame(np.array(matrix), visits, visits)

    @property
    def unadjusted(self) -> RepeatedMeans:
        """The same model without covariates."""
        if self._run is not None:
            plain: RepeatedMeans = self._run.without_adjustment().result()
            # Those that a pickle holds keep their numbers.
            held = {places: at._related.get("unadjusted") for places, at in self._means.items()}
            plain._means.update({at: x for at, x in held.items() if isinstance(x, ArmMeans)})
            return plain._with(_request=plain._request.edited(**self._request.only(["level"])))
        request = self._request.edited(unadjusted=True, calibrate=None, calibrate_on=None)
        means = {places: at.unadjusted for places, at in self._means.items()}
        plain = RepeatedMeans(self.visits, self._names, means)
        lost = "This test needs the patients' rows, which a saved result does not hold."
        return self._sharing_rows(plain._with(_request=request, _interaction=lost))

    def _heading(self) -> tuple[str, dict[str, str]]:
        last = self.at(self.visits[-1])
        model = last.model.description.replace(last.model.outcome, " by ".join(self._names), 1)
        facts = last._facts() | {"Model": model}
        del facts["Missing"]
        # The table shows them.
        facts.pop("Visits", None)
        return with_level("Arm means by visit", self._hypothesis.level), facts

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        table, remarks = super()._shown()
        return table, [*self._interaction_remarks(), *remarks]

    def _state(self, *, whole: bool) -> State:
        last, by_visit = self.at(self.visits[-1]), []
        for means in [*map(self.at, self.visits), self.average()]:
            stored = {**_STORED, "summary": {}} if means is last else _STORED
            by_visit.append(means._state_with(stored, whole=False, most_strata=0))
        test = self._test_of_interaction
        state = {
            "kind": self._kind,
            "visits": self.visits,
            "names": self._names,
            "facts": self._heading()[1],
            "by_visit": by_visit,
            "without_interaction" if isinstance(test, str) else "interaction": test,
            **self._request_state(),
        }
        return state | ({"run": self._run.state()} if whole and self._run else {})

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        visits, names = tuple(map(as_label, state["visits"])), tuple(state["names"])
        places = [*((place,) for place in range(len(visits))), tuple(range(len(visits)))]
        means = dict(zip(places, map(from_state, state["by_visit"]), strict=True))
        result = cls(visits, names, means)._restored(state, means[(0,)]._labels)
        vars(result)["_interaction"] = state.get("interaction") or state.get(
            "without_interaction", cls._interaction
        )
        if "run" not in state:
            return result
        # A pickle keeps its numbers, whatever a later release would make of its rows.
        run = Run.from_state(state["run"])
        for at, stored in means.items():
            means[at] = _with_run(stored, run.edited(at=visits_at(at, visits)))
        return result._with(
            _run=run, _request=run.request.edited(**result._request.only(["level"]))
        )
