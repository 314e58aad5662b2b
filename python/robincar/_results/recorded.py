"""Results that read a record: labelled estimates, and the analyses that they are compared with."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from .. import _core, _shortcuts
from .._engine.run import Run
from .._errors import InputError, Refusal, RobinCarError, needs_rows
from .._lazy import lazy
from .._messages import argument, first_few
from .._record.record import MOST_SAVED_STRATA, Record
from .._request import Request
from .._saving import from_state
from .._types import Floats, State
from .base import Inference, Result, labelled

# Another analysis of the same patients: itself, a way to make it, or why there is none.
Related: TypeAlias = "Recorded | Callable[[], Any] | str"
# Which related analyses a state holds, and which of theirs.
_Tree: TypeAlias = Mapping[str, "_Tree"]
_ABOUT_PATIENTS: _Tree = {"summary": {}, "curves": {}}
_STORED: _Tree = {
    "unadjusted": {"naive": {}},
    "naive": {},
    "logrank": {},
    "means": {"unadjusted": {}, **_ABOUT_PATIENTS},
    **_ABOUT_PATIENTS,
}


class Linked(Result):
    """A result with the other analyses of its patients, and a way back to their rows."""

    # By role: "unadjusted"; "naive", which takes the randomization for simple; the "means"
    # behind a contrast; the "logrank" test beside a hazard ratio; and for a report, a "summary" of
    # the patients and their Kaplan-Meier "curves".
    _related: dict[str, Related]
    # A saved result has none.
    _run: Run | None = None

    def _relative(self, role: str) -> Any:
        """None if there is no such analysis to speak of."""
        other = self._related.get(role)
        if isinstance(other, str):
            raise InputError(other)
        if callable(other):
            other = self._related[role] = other()
        return self._sharing_rows(other)

    def _with_rows(self, purpose: str) -> Run:
        if self._run is None:
            raise needs_rows(purpose)
        return self._run

    def _related_states(self, tree: _Tree, *, whole: bool = False) -> State:
        states = {}
        for role in filter(self._related.__contains__, tree):
            try:
                other = self._relative(role)
            except RobinCarError as error:
                states[role] = {"unavailable": str(error)}
            else:
                keeps_rows = whole and role == "unadjusted"
                states[role] = other._state_with(tree[role], whole=keeps_rows, most_strata=0)
        return states

    def _link(self, state: Mapping[str, Any]) -> None:
        """To what a state holds: its run, if it is a pickle's, or else the stored analyses."""
        if "run" in state:
            run = Run.from_state(state["run"])
            vars(self).update(_run=run, _request=run.request, _related=run.endpoint.related(run))
            return
        vars(self)["_related"] = {
            role: str(other["unavailable"]) if "unavailable" in other else from_state(other)
            for role, other in state["related"].items()
        }


class Recorded(Linked, Inference):
    _record: Record
    # A column for each label, where the analysis gives influence values.
    _influence: pd.DataFrame | None = None

    _index_name: ClassVar[str] = "contrast"

    def __init__(
        self,
        record: Record,
        request: Request,
        related: Mapping[str, Related] | None = None,
        *,
        run: Run | None = None,
        influence: pd.DataFrame | None = None,
    ) -> None:
        vars(self).update(
            _record=record,
            _request=request,
            _run=run,
            _related=dict(related or {}),
            _influence=influence,
            _labels=record.labels,
            _notes=record.warnings,
        )

    def _facts(self) -> dict[str, str]:
        return dict(self._record.facts)

    def _in_core(self, test: str = "wald") -> _core.Tested:
        record, counts = self._record, self._event_counts() if test == "score" else None
        values = record.estimates.tolist()
        return _core.Tested(values, record.covariance, record.is_ratio, record.method, counts)

    def _event_counts(self) -> _core.EventCounts | None:
        """What a score test needs."""
        return None

    def _influence_values(self) -> Any:
        if self._influence is None:
            raise needs_rows(".influence")
        return self._influence.copy().squeeze("columns")

    def _index(self) -> pd.Index:
        return labelled(self._index_name, *self._labels)

    def _worded(self, refusal: Refusal) -> InputError:
        if refusal.code == "ratio_without_events":
            return self._without_events(refusal.about[0])
        labels, variance = first_few(self._labels[i] for i in refusal.about), self._record.variance
        safe_forms = (argument("variance", form) for form in ("leave-one-out", "influence"))
        safe = f"Analyse with the default variance, {' or '.join(safe_forms)}"
        messages = {
            "negative_variance": f"The {variance} variance is negative for {labels}, as it can be "
            f"in a small trial. {safe}, which cannot be negative.",
            "negative_combination": f"The {variance} variance is negative for a combination of "
            f"these contrasts. {safe}.",
            "ratio_not_positive": f"The contrast {labels} is not positive, so it has no interval "
            "on the log scale.",
            "no_variance": f"The contrast {labels} has a standard error of 0, so it has no test.",
        }
        return InputError(messages[refusal.code])

    def _without_events(self, place: int) -> InputError:
        record = self._record
        if "pairs" not in record.method or record.counts is None:
            return InputError(f"The contrast {self._labels[place]!r} has no finite logarithm.")
        is_denominator = bool(record.estimates[place] > 0)
        arm = record.counts.arms[record.compared_arms[place][is_denominator]]
        return InputError(
            f"Arm {arm!r} has no events, so the ratio has a zero "
            f"{'denominator' if is_denominator else 'numerator'} and no standard error. "
            f"{argument('test', 'score')} gives its limit and p-value, but max-t, re-randomization "
            "and the variance saved need the difference."
        )

    def _state(self, *, whole: bool) -> State:
        return self._state_with(_STORED, whole=whole, most_strata=MOST_SAVED_STRATA)

    def _state_with(self, tree: _Tree, *, whole: bool, most_strata: int) -> State:
        related = self._related_states(tree, whole=whole)
        record = self._record.state(whole=whole, most_strata=None if whole else most_strata)
        state = {"kind": self._kind, **record, **self._request_state(), "related": related}
        if whole and self._influence is not None:
            state["influence"] = self._influence
        return state

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        result, record = cls.__new__(cls), Record.from_state(state)
        Recorded.__init__(result, record, Request(), influence=state.get("influence"))
        result._restored(state, record.counts.arms if record.counts else ())._link(state)
        return result


class Estimates(Recorded):
    """A labelled vector of estimates with its covariance."""

    @property
    def estimate(self) -> pd.Series[float]:
        """The estimates."""
        return self._series(self._numbers[0], "estimate")

    @property
    def se(self) -> pd.Series[float]:
        """Their standard errors."""
        return self._series(self._errors(), "se")

    @property
    def df(self) -> pd.Series[float]:
        """The degrees of freedom of each one's interval and test; infinite for a normal one."""
        return self._series(self._in_core().degrees_of_freedom(self._hypothesis.test), "df")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        covariance, is_unknown = self._numbers[1].copy(), np.isnan(self._errors())
        if is_unknown.any():
            covariance[is_unknown] = covariance[:, is_unknown] = np.nan
        return _shortcuts.frame(covariance, index := self._index(), index.view())  # type: ignore[no-any-return]

    @lazy
    def _numbers(self) -> tuple[Floats, Floats]:
        """The estimates and their covariance."""
        return self._record.estimates, self._record.covariance

    def _series(self, values: Any, name: str) -> pd.Series:
        return _shortcuts.series(np.array(values), self._index(), name)  # type: ignore[no-any-return]

    def _freedom_facts(self) -> dict[str, str]:
        """A line for a header, unless the intervals are normal."""
        test = self._hypothesis.test
        if test != "t" and (test == "score" or "df" not in self._record.method):
            return {}
        each = [f"{df:.1f}".removesuffix(".0") for df in self.df]
        listed = first_few(each if len(set(each)) > 1 else each[:1], 8, quote=False)
        return {"Degrees of freedom": listed}

    def _errors(self) -> Floats:
        try:
            return _core.standard_errors(self._numbers[1])
        except Refusal as refusal:
            raise self._worded(refusal) from None

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        try:
            return super()._shown()
        except RobinCarError as error:
            remarks = [f"No interval: {error}", *(f"Warning: {note}" for note in self._notes)]
            return self.estimate.to_frame(), remarks
