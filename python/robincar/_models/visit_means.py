"""Each arm's mean at a visit, from the models of a trial's visits; visit_model.py fits those."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.trial import Trial
from .._errors import InputError, Note, Refusal
from .._messages import argument
from .._types import Array, Floats, Label
from .covariates import Covariates
from .visit_model import VisitModel


class Predicted(NamedTuple):
    """Each has a row for each arm and a column for each patient."""

    predictions: Floats
    # On the arm's mean, through the model's coefficients.
    influence: Floats


class VisitMeans:
    def __init__(
        self,
        trial: Trial,
        covariates: Covariates,
        outcomes: Floats,
        visits: Sequence[Label],
        notes: list[Note],
        *,
        visit_column: str,
        shared: bool,
    ) -> None:
        self._trial, self._outcomes, self._visits, self._notes = trial, outcomes, visits, notes
        self._visit_column, self._shared = visit_column, shared
        patients = trial.patients.in_memory
        columns = covariates.columns(patients.batch, first_level=False)
        arms = np.eye(len(trial.arms))
        self._covariates = x = _whitened(columns, len(outcomes))
        self._centre, self._spread = np.nanmean(outcomes, axis=0), spreads(outcomes)
        self._rows = (
            [np.arange(len(x))]
            if shared
            else [np.flatnonzero(patients.arm == a) for a in range(len(arms))]
        )
        self._check_counts(x.shape[1])
        y = (outcomes - self._centre) / self._spread
        intercepts = arms[patients.arm] if shared else np.ones((len(x), 1))
        self._models = [
            self._fitted(np.c_[intercepts[rows], x[rows]], y[rows]) for rows in self._rows
        ]

    def over(self, places: Sequence[int], *, leaving_out: bool) -> Predicted:
        """For the mean over these visits."""
        x, arms = self._covariates, len(self._trial.arms)
        chosen = np.isin(np.arange(len(self._visits)), places) / len(places)
        predictions, influence = np.empty((arms, len(x))), np.zeros((arms, len(x)))
        for arm in range(arms):
            group, intercept = (0, arm) if self._shared else (arm, 0)
            model, rows = self._models[group], self._rows[group]
            coefficients = model.coefficients @ (chosen * self._spread)
            slopes = coefficients[len(coefficients) - x.shape[1] :]
            predictions[arm] = chosen @ self._centre + coefficients[intercept] + x @ slopes
            # The covariates are centred, so the arm's mean is its intercept.
            gradient = np.zeros_like(model.coefficients)
            gradient[intercept] = chosen * self._spread
            influence[arm, rows] = model.influence(gradient, leaving_out=leaving_out)
        return Predicted(predictions, influence)

    @property
    def parameters(self) -> int:
        return len(self._trial.arms) + int(self._covariates.shape[1]) * len(self._models)

    def _check_counts(self, slopes: int) -> None:
        trial, arms = self._trial, len(self._trial.arms)
        observed = observed_counts(trial, self._outcomes)
        for place, (visit, counts) in enumerate(zip(self._visits, observed, strict=True)):
            enough = (
                counts.sum() > slopes + place + arms
                if self._shared
                else counts.min() > slopes + place + 1
            )
            if counts.min() < 2 or not enough:
                share = (
                    ""
                    if self._shared or counts.min() < 2
                    else f", or pass {argument('shared', True)}"
                )
                raise InputError(
                    f"At {self._visit_column} {visit!r}, arm {trial.arms[counts.argmin()]!r} has "
                    f"{counts.min()} outcomes, too few for {slopes} covariate columns and {place} "
                    f"earlier visits. Leave out that visit or some covariates{share}."
                )

    def _fitted(self, x: Floats, y: Floats) -> VisitModel:
        try:
            model = VisitModel(x, y, len(self._outcomes))
        except Refusal as refusal:
            raise InputError(
                f"The outcome at {self._visit_column} {self._visits[refusal.about[0]]!r} follows "
                "exactly from the covariates and the other visits, as a baseline visit does, or as "
                "any can among very few patients. Leave that visit out."
            ) from None
        if not model.converged:
            text = f"The model of the visits did not converge. Consider {argument('shared', True)}."
            self._notes.append(Note("not_converged", text))
        return model


def observed_counts(trial: Trial, outcomes: Floats) -> Array:
    """The patients with an outcome, by visit and arm."""
    arm = trial.patients.in_memory.arm
    return np.array([np.bincount(arm, is_observed) for is_observed in ~np.isnan(outcomes.T)], int)


def spreads(outcomes: Floats) -> Floats:
    """Each visit's standard deviation; 1 where there is none."""
    spread = np.nanstd(outcomes, axis=0)
    return np.where(spread > 0, spread, 1)


def _whitened(columns: Sequence[Any], count: int) -> Floats:
    """Centred and uncorrelated, so that no answer depends on their units or coding."""
    x = np.array(columns, np.float64).reshape(len(columns), count)
    x -= x.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ji,ji->j", x, x) / count)
    x = x[sizes > 0] / sizes[sizes > 0, None]
    variances, directions = np.linalg.eigh(x @ x.T / count)
    kept = variances > 1e-10
    return np.asarray(x.T @ (directions[:, kept] / np.sqrt(variances[kept])))
