"""The core's fit of a generalized linear model, in the names of its terms and arms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._data.trial import Trial
from .._errors import InputError, Note, Refusal
from .._messages import argument, first_few
from .._record.models import GLM
from .family import Family
from .model_matrix import ModelMatrix

_RANGES = {
    "binomial": "must lie between 0 and 1",
    **dict.fromkeys(("poisson", "negative_binomial"), "must not be negative"),
    **dict.fromkeys(("gamma", "inverse_gaussian"), "must be positive"),
}


class FittedGLM:
    # The codes of the core's warnings and refusals that need those names.
    WORDS = ("aliased", "separation")
    REFUSALS = ("outcome_range", "constant_outcome", "link_undefined", "not_estimable")

    def __init__(
        self,
        matrix: ModelMatrix,
        trial: Trial,
        details: Mapping[str, Any],
        warnings: Sequence[_core.Warning],
    ) -> None:
        self._matrix, self._trial, self._details = matrix, trial, details
        self._columns = {code: about for code, _, about in warnings}

    def described(self, description: str, outcome: str, family: Family) -> GLM:
        details = self._details
        terms, coefficients = self._matrix.reported(details["_coefficients"])
        return GLM(
            description=description,
            outcome=outcome,
            parameters=round(details["_rank"]),
            family=family.name,
            link=family.link,
            theta=details["theta"] if family.name == "negative_binomial" else None,
            aliased=tuple(self._aliased(self._matrix.names())),
            deviance=details["deviance"],
            iterations=round(details["iterations"]),
            converged=bool(details["converged"]),
            _arms=self._trial.arms,
            _terms=terms,
            _coefficients=coefficients,
            _is_private=bool(self._matrix.private_factors()) or self._has_a_lone_patient(),
        )

    def worded(self, note: Note) -> list[Note]:
        in_full = self._worded(note, self._matrix.names())
        private = self._matrix.private_factors(in_warning=True)
        anonymous = self._worded(note, self._matrix.names(unlabelled=private))
        return [Note(a.code, str(a), str(b)) for a, b in zip(in_full, anonymous, strict=True)]

    def _has_a_lone_patient(self) -> bool:
        """At a level, or at a combination of levels. In a very large trial the core counts none."""
        layout, counts = self._matrix.layout, self._details["_squares"].sum(axis=0)
        crossed = (term for term in layout.terms if term.factors and not term.numeric)
        if len(counts) and any(1 in counts[layout.spans[term.key]] for term in crossed):
            return True
        return any(1 in factor.sizes for factor in self._matrix.factors.values())

    def _worded(self, note: Note, names: Sequence[str]) -> list[Note]:
        if note.code == "separation":
            # The intercept drifts along with any other column.
            terms = [names[i] for i in self._columns["separation"] if names[i] != "(Intercept)"]
            cause = first_few(terms, quote=False) or f"an arm of {self._trial.treatment!r}"
            return [Note(note.code, f"{note} The cause is {cause}.")]
        if note.code != "aliased":
            return [note]
        is_kept_somewhere = self._details["_kept"][:, self._columns["aliased"]].any()
        code = "aliased_in_some_arms" if is_kept_somewhere else "aliased"
        dropped = first_few(self._aliased(names), 8, quote=False)
        notes = [Note(code, f"Dropped as aliased with earlier columns: {dropped}.")]
        if unseen := self._unseen_levels(names):
            text = (
                f"No patient has {first_few(unseen, quote=False)}. Predictions there use the arm's "
                "weighted mean of the other levels."
            )
            notes.append(Note("unseen_level", text))
        return notes

    def _aliased(self, names: Sequence[str]) -> list[str]:
        """With the arm, where only some arms lost the column."""
        arms, aliased = self._trial.arms, []
        for column in self._columns.get("aliased", ()):
            losers = [arms[arm] for arm in np.flatnonzero(self._details["_kept"][:, column] == 0)]
            where = "" if len(losers) == len(arms) else f" in arm {first_few(losers, 3)}"
            aliased.append(names[column] + where)
        return aliased

    def _unseen_levels(self, names: Sequence[str]) -> list[str]:
        """The levels that an arm needs a coefficient for but has no patient at."""
        layout, present = self._matrix.layout, self._details["_squares"] > 0
        return [
            f"{names[column]} in arm {self._trial.arms[arm]!r}"
            for term in layout.terms
            if term.by_arm and term.factors and not term.numeric
            for column in layout.spans[term.key]
            if present[:, column].any()
            for arm in np.flatnonzero(~present[:, column]).tolist()
        ]


def refused_fit(
    refusal: Refusal, matrix: ModelMatrix, family: Family, outcome: str, summary: Any
) -> InputError:
    low, high = summary.lowest, summary.highest
    if refusal.code == "not_estimable":
        return InputError(
            f"The conditional variance is undefined: {matrix.names()[refusal.about[0]]} cannot be "
            "estimated in every arm. Simplify the model, or use another variance."
        )
    if refusal.code == "constant_outcome":
        return InputError(f"The outcome {outcome} is {low:g} for every patient: no model can fit.")
    if refusal.code == "link_undefined":
        return InputError(
            f"The {family.link} link is undefined at {summary.mean:g}, the mean of "
            f"the outcome {outcome}."
        )
    advice = f" Name the event with {argument('event_value')}." if family.name == "binomial" else ""
    return InputError(
        f"For the {family.name} family the outcome {outcome} {_RANGES[family.name]}, but it runs "
        f"from {low:g} to {high:g}.{advice}"
    )
