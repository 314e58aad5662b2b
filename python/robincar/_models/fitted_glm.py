"""A generalized linear working model, from formula to predictions. The core fits it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from .. import _core
from .._data.batch import Patients
from .._data.parts import InMemory, Parts
from .._data.trial import Trial
from .._errors import InputError, Note, Refusal
from .._formula.terms import Formula
from .._messages import argument, first_few
from .._record.models import GLM
from .._threads import threads_for
from .._types import Array, Floats, Label, State
from .family import Family
from .model_matrix import ModelMatrix, formula_from, model_matrix
from .predictions import Predicted, Predictions, Traits

_RANGES = {
    "binomial": "must lie between 0 and 1",
    **dict.fromkeys(("poisson", "negative_binomial"), "must not be negative"),
    **dict.fromkeys(("gamma", "inverse_gaussian"), "must be positive"),
}


class FittedGLM:
    """A fit, with the rows that it was made from."""

    def __init__(
        self,
        trial: Trial,
        formula: Formula,
        family: Family,
        event_value: object,
        notes: list[Note],
        observed: Array | None = None,
    ) -> None:
        """In memory, it can be fitted to the `observed` patients alone. It predicts for all."""
        self._trial, self._family, self._columns = trial, family, formula.covariate_columns
        self._matrix, summary = model_matrix(trial, formula, event_value, notes)
        self._parts = everyone = trial.patients.map(partial(_with_rows, self._matrix))
        if observed is not None:
            patients = trial.patients.whole("")
            self._parts = InMemory((patients, self._matrix.rows(patients, observed)))
            outcomes = self._matrix.outcome.values(patients.batch)[observed]
            summary = _core.summarize([outcomes], len(outcomes), 1)[0]
        self._problem = self._matrix.layout, *family, summary
        try:
            self._glm = _core.fit_glm(*self._problem, *_source(trial, self._parts))
        except Refusal as refusal:
            raise _refused_outcome(refusal, family, self._matrix.outcome.text, summary) from None
        self._found = found = self._glm.describe(bool(formula.offsets))
        self._aliased: list[str] = []
        for code, message, columns in found["warnings"]:
            if code == "aliased":
                self._aliased = self._aliased_names(columns)
                if found["kept"][:, columns].any():
                    code = "aliased_in_some_arms"
                notes += _aliasing_notes(code, self._aliased, self._unseen_levels())
            elif code == "separation":
                notes.append(Note(code, f"{message} The cause is {self._separating(columns)}."))
            else:
                notes.append(Note(code, message))
        self._predicted = everyone.map(partial(_predict, self._matrix, self._glm))

    @property
    def traits(self) -> Traits:
        return Traits(*self._found["traits"])

    def parts(self, *, with_leverage: bool) -> Parts[Predicted]:
        if not with_leverage:
            return self._predicted.map(itemgetter(1))
        return self._predicted.map(partial(_with_leverage, self._weighed()))

    def predictions(self, description: str, *, with_leverage: bool) -> Predictions:
        matrix, family, found = self._matrix, self._family, self._found
        about = description, matrix, family, found, tuple(self._aliased), self._trial.arms
        fit = family.name, family.link, found["theta"], found["coefficients"], found["drifting"]
        return Predictions(
            cache(partial(_described, *about)),
            matrix.outcome,
            self.parts(with_leverage=with_leverage),
            partial(glm_recipe, matrix, fit, with_leverage),
            self.traits,
            self._columns,
            refit=partial(_with_problem, matrix, self._problem),
        )

    def influence(self, weights: Floats, *, with_predictions: bool) -> tuple[Floats, Floats]:
        """The fitted patients' influence through the coefficients, by arm, and their leverages.

        The influence is on the weighted sum of an arm's fitted means; `with_predictions`, plus the
        mean of everyone's predictions under it.
        """
        glm, rows, threads = (
            self._weighed(),
            self._parts.whole("")[1],
            threads_for(self._trial.size),
        )
        everyone = self._predicted.whole("")[0] if with_predictions else None
        return glm.influence(rows, weights, everyone, threads), glm.leverage(rows, threads)

    def conditional_covariance(self, form: str) -> Floats:
        try:
            return self._weighed().conditional_covariance(form, *_source(self._trial, self._parts))
        except Refusal as refusal:
            raise InputError(
                f"The conditional variance is undefined: {self._matrix.names()[refusal.about[0]]} "
                "cannot be estimated in every arm. Simplify the model, or use another variance."
            ) from None

    def _weighed(self) -> _core.FittedGlm:
        return self._glm.weighed(*_source(self._trial, self._parts))

    def _separating(self, columns: Sequence[int]) -> str:
        """The first column is the intercept, which drifts along with any other."""
        names = self._matrix.names()
        terms = [names[column] for column in columns if names[column] != "(Intercept)"]
        return first_few(terms, quote=False) if terms else f"an arm of {self._trial.treatment!r}"

    def _aliased_names(self, columns: Sequence[int]) -> list[str]:
        """With the arm, where only some arms lost the column."""
        names, arms, found = self._matrix.names(), self._trial.arms, []
        for column in columns:
            losers = [arms[arm] for arm in np.flatnonzero(self._found["kept"][:, column] == 0)]
            where = "" if len(losers) == len(arms) else f" in arm {first_few(losers, 3)}"
            found.append(names[column] + where)
        return found

    def _unseen_levels(self) -> list[str]:
        """The levels that an arm needs a coefficient for but has no patient at."""
        layout, names, present = (
            self._matrix.layout,
            self._matrix.names(),
            self._found["squares"] > 0,
        )
        return [
            f"{names[column]} in arm {self._trial.arms[arm]!r}"
            for term in layout.terms
            if term.by_arm and term.factors and not term.numeric
            for column in layout.spans[term.key]
            if present[:, column].any()
            for arm in np.flatnonzero(~present[:, column]).tolist()
        ]


def _described(
    description: str,
    matrix: ModelMatrix,
    family: Family,
    found: Mapping[str, Any],
    aliased: tuple[str, ...],
    arms: list[Label],
) -> GLM:
    terms, coefficients = matrix.reported(found["coefficients"])
    return GLM(
        description=description,
        outcome=matrix.outcome.text,
        parameters=Traits(*found["traits"]).parameters,
        family=family.name,
        link=family.link,
        theta=found["theta"] if family.name == "negative_binomial" else None,
        aliased=aliased,
        deviance=found["deviance"],
        iterations=found["steps"],
        converged=found["converged"],
        _arms=arms,
        _terms=terms,
        _coefficients=coefficients,
    )


def glm_recipe(matrix: ModelMatrix, fit: tuple[Any, ...], with_leverage: bool) -> State:
    """`fit` is the family, link, theta, coefficients, and whether those were drifting."""
    return {"kind": "glm", "formula": matrix.state(), "fit": fit, "with_leverage": with_leverage}


def restored_glm(
    trial: Trial, recipe: Mapping[str, Any], event_value: Label | None
) -> Parts[Predicted]:
    matrix, _ = model_matrix(trial, formula_from(recipe["formula"]), event_value, [])
    parts, with_leverage = trial.patients.map(partial(_with_rows, matrix)), recipe["with_leverage"]
    family, link, theta, coefficients, drifting = recipe["fit"]
    glm = _core.restore_glm(
        matrix.layout,
        family,
        link,
        theta,
        coefficients,
        drifting,
        with_leverage,
        *_source(trial, parts),
    )
    predicted = parts.map(partial(_predict, matrix, glm))
    return predicted.map(partial(_with_leverage, glm) if with_leverage else itemgetter(1))


def _source(trial: Trial, parts: Parts[tuple[Patients, _core.ModelRows]]) -> tuple[Any, int]:
    """What answers the core's passes: its own rows if they are in memory, or else a callback."""
    rows, size = parts.map(itemgetter(1)), trial.size
    if isinstance(rows, InMemory):
        return rows.whole(""), threads_for(size)

    def answer(request: _core.ModelPass) -> _core.ModelSums:
        asked = rows.first() if request.needs_one_part else rows
        return asked.reduce(lambda part: request.answer(part, threads_for(size)))

    return answer, 1


def _with_problem(
    matrix: ModelMatrix, problem: tuple[Any, ...], patients: Patients
) -> tuple[Any, ...]:
    return matrix.rows(patients), *problem


def _with_rows(matrix: ModelMatrix, patients: Patients) -> tuple[Patients, _core.ModelRows]:
    return patients, matrix.rows(patients)


def _predict(
    matrix: ModelMatrix, glm: _core.FittedGlm, part: tuple[Patients, _core.ModelRows]
) -> tuple[_core.ModelRows, Predicted]:
    patients, rows = part
    predictions = list(glm.predict(rows, patients.batch.threads))
    return rows, Predicted(patients, matrix.outcome.values(patients.batch), predictions)


def _with_leverage(glm: _core.FittedGlm, part: tuple[_core.ModelRows, Predicted]) -> Predicted:
    rows, predicted = part
    return predicted._replace(leverage=glm.leverage(rows, predicted.patients.batch.threads))


def _refused_outcome(
    refusal: Refusal, family: Family, name: str, summary: _core.Summary
) -> InputError:
    low, high = summary.lowest, summary.highest
    if refusal.code == "constant_outcome":
        return InputError(f"The outcome {name} is {low:g} for every patient: no model can fit.")
    if refusal.code == "link_undefined":
        return InputError(
            f"The {family.link} link is undefined at {summary.sum / summary.finite:g}, the mean of "
            f"the outcome {name}."
        )
    advice = f" Name the event with {argument('event_value')}." if family.name == "binomial" else ""
    return InputError(
        f"For the {family.name} family the outcome {name} {_RANGES[family.name]}, but it runs from "
        f"{low:g} to {high:g}.{advice}"
    )


def _aliasing_notes(code: str, aliased: list[str], unseen: list[str]) -> list[Note]:
    names = first_few(aliased, 8, quote=False)
    notes = [Note(code, f"Dropped as aliased with earlier columns: {names}.")]
    if unseen:
        notes.append(
            Note(
                "unseen_level",
                f"No patient has {first_few(unseen, quote=False)}. Predictions there use the arm's "
                "weighted mean of the other levels.",
            )
        )
    return notes
