"""Each arm's mean at a visit, from the models of a trial's visits; visit_model.py fits those.

An arm's mean is its model's prediction, averaged over the patients of all arms. Each arm has a
model of its own, unless the arms share one in which only their intercepts differ.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.trial import Trial
from .._errors import InputError, Note, Refusal
from .._messages import argument
from .._request import Request
from .._types import Floats, State
from .covariates import Covariates
from .visit_model import VisitModel


class VisitMeans:
    def __init__(
        self, trial: Trial, covariates: Covariates, request: Request, kept: State, notes: list[Note]
    ) -> None:
        """`kept` has the visits, and each patient's outcomes at them."""
        self._trial, self._visits, outcomes = trial, kept["visits"], kept["outcomes"]
        self._visit_column, self._shared = request["visit"], "shared" in request
        (batch, arm, _), arms = trial.patients.in_memory, len(trial.arms)
        columns = covariates.columns(batch, first_level=False)
        self._covariates = x = _whitened(columns, len(outcomes))
        self._centre, self.spread = np.nanmean(outcomes, axis=0), np.nanstd(outcomes, axis=0)
        # A visit whose outcome does not vary keeps its scale.
        self.spread[self.spread == 0] = 1
        # The patients with an outcome, by visit and arm.
        self.observed = np.array([np.bincount(arm, seen) for seen in ~np.isnan(outcomes.T)], int)
        self._check_counts(x.shape[1])
        if self._shared:
            self._rows, intercepts = [np.arange(len(x))], np.eye(arms)[arm]
        else:
            self._rows = [np.flatnonzero(arm == code) for code in range(arms)]
            intercepts = np.ones((len(x), 1))
        y = (outcomes - self._centre) / self.spread
        self._models = [self._fitted(np.c_[intercepts[at], x[at]], y[at]) for at in self._rows]
        if not all(model.converged for model in self._models):
            text = f"The model of the visits did not converge. Consider {argument('shared', True)}."
            notes.append(Note("not_converged", text))
        self.parameters = arms + x.shape[1] * len(self._models)

    def over(self, places: Sequence[int], *, leaving_out: bool) -> tuple[Floats, Floats]:
        """For the mean over these visits: the predictions, and the influence on each arm's mean.

        Each has a row for each arm and a column for each patient.
        """
        x, arms = self._covariates, len(self._trial.arms)
        chosen = np.isin(np.arange(len(self._visits)), places) / len(places)
        predictions, influence = np.empty((arms, len(x))), np.zeros((arms, len(x)))
        for arm in range(arms):
            group, intercept = (0, arm) if self._shared else (arm, 0)
            model, rows = self._models[group], self._rows[group]
            coefficients = model.coefficients @ (chosen * self.spread)
            slopes = coefficients[len(coefficients) - x.shape[1] :]
            predictions[arm] = chosen @ self._centre + coefficients[intercept] + x @ slopes
            # The covariates are centred, so the arm's mean is its intercept.
            gradient = np.zeros_like(model.coefficients)
            gradient[intercept] = chosen * self.spread
            influence[arm, rows] = model.influence(gradient, leaving_out=leaving_out)
        return predictions, influence

    def _check_counts(self, slopes: int) -> None:
        for place, (visit, counts) in enumerate(zip(self._visits, self.observed, strict=True)):
            arm, fewest = self._trial.arms[counts.argmin()], counts.min()
            beyond_intercepts = counts.sum() - len(counts) if self._shared else fewest - 1
            if fewest < 2 or beyond_intercepts <= slopes + place:
                could_share = not self._shared and fewest >= 2
                share = f", or pass {argument('shared', True)}" if could_share else ""
                raise InputError(
                    f"At {self._visit_column} {visit!r}, arm {arm!r} has {fewest} outcomes, too "
                    f"few for {slopes} covariate columns and {place} earlier visits. Leave out "
                    f"that visit or some covariates{share}."
                )

    def _fitted(self, x: Floats, y: Floats) -> VisitModel:
        try:
            return VisitModel(x, y, len(self._covariates))
        except Refusal as refusal:
            raise InputError(
                f"The outcome at {self._visit_column} {self._visits[refusal.about[0]]!r} follows "
                "exactly from the covariates and the other visits, as a baseline visit does, or as "
                "any can among very few patients. Leave that visit out."
            ) from None


def _whitened(columns: Sequence[Any], count: int) -> Floats:
    """Centred and uncorrelated, so that no answer depends on their units or coding."""
    x = np.array(columns, np.float64).reshape(len(columns), count)
    x -= x.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ji,ji->j", x, x) / count)
    x = x[sizes > 0] / sizes[sizes > 0, None]
    variances, directions = np.linalg.eigh(x @ x.T / count)
    kept = variances > 1e-10
    return np.asarray(x.T @ (directions[:, kept] / np.sqrt(variances[kept])))
