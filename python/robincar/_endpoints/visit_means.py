"""Each arm's mean at a visit, from the models of a trial's visits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._data.columns import Numbers
from .._data.parts import InMemory
from .._engine.adjuster import Adjuster
from .._errors import InputError, Note, Refusal
from .._formula.syntax import name_node
from .._messages import argument
from .._models.outcome import Outcome
from .._models.predictions import Predicted, Predictions
from .._models.visit_model import VisitModel
from .._record.models import WorkingModel
from .._results.recorded import Related
from .._results.summary import Summary
from .._types import Floats, Label, State
from .incomplete import Gaps, IncompleteMeans, counts_text, with_stand_ins


class VisitMeans:
    def __init__(
        self,
        adjuster: Adjuster,
        outcomes: Floats,
        visits: Sequence[Label],
        names: Sequence[str],
        shared: bool,
    ) -> None:
        """`names` are the columns of the outcome and the visit."""
        self.adjuster, self.outcomes, self.visits, self.names = adjuster, outcomes, visits, names
        self._shared, self.notes = shared, list(adjuster.notes)
        patients, columns = adjuster.baseline.whole("")
        arms, self._patients = np.eye(len(adjuster.trial.arms)), patients
        self._covariates = x = _whitened(columns, len(outcomes))
        self._centre, spread = np.nanmean(outcomes, axis=0), np.nanstd(outcomes, axis=0)
        self._spread = np.where(spread > 0, spread, 1)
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

    @cached_property
    def observed(self) -> Any:
        """The patients with an outcome, by visit and arm."""
        return np.array(
            [np.bincount(self._patients.arm, own) for own in ~np.isnan(self.outcomes.T)], int
        )

    @cached_property
    def unadjusted(self) -> VisitMeans:
        return VisitMeans(
            self.adjuster.unadjusted(), self.outcomes, self.visits, self.names, self._shared
        )

    def over(self, places: Sequence[int]) -> IncompleteMeans:
        """The mean over these visits."""
        adjuster, trial, x = self.adjuster, self.adjuster.trial, self._covariates
        arms, chosen = len(trial.arms), np.isin(np.arange(len(self.visits)), places) / len(places)
        influence, predictions = np.zeros((arms, len(x))), []
        leaving_out = adjuster.variance == "leave-one-out"
        for arm in range(arms):
            group, intercept = (0, arm) if self._shared else (arm, 0)
            model, rows = self._models[group], self._rows[group]
            slopes = model.coefficients @ (chosen * self._spread)
            predictions.append(
                chosen @ self._centre + slopes[intercept] + x @ slopes[len(slopes) - x.shape[1] :]
            )
            # The covariates are centred, so the arm's mean is its intercept.
            gradient = np.zeros_like(model.coefficients)
            gradient[intercept] = chosen * self._spread
            influence[arm, rows] = model.influence(gradient, leaving_out=leaving_out)
        listed = ", ".join(str(self.visits[place]) for place in places)
        listed = listed if isinstance(self.visits[0], str) else f"{self.names[1]} {listed}"
        when = "at" if len(places) == 1 else "averaged over"
        text = f"{self.names[0]} {when} {listed}"
        parameters = arms + x.shape[1] * len(self._models)
        model_text = WorkingModel(self.description(text), text, parameters)
        parts = InMemory(Predicted(self._patients, predictions[0], predictions))
        own = Predictions(model_text, Outcome(name_node(self.names[0]), {}), parts, dict)
        own, others = with_stand_ins(own, np.zeros(len(x)), influence, None)
        gaps = np.isnan(self.outcomes[:, places])
        by_visit = [counts_text(trial, own) for own in gaps.T]
        facts = {"Missing": "; ".join(by_visit), "Assumption": self.assumption}
        fields = {"outcome_column": None, "observed": self.observed[max(places)].tolist()}
        about = Gaps(
            gaps.mean(axis=1),
            [others],
            float(self._spread[places].mean()),
            None,
            facts,
            self.sentences(text),
            fields,
        )
        related: dict[str, Related] = {
            "summary": Summary.later(
                adjuster.summary, lambda _: Numbers(self.outcomes[:, places].mean(axis=1))
            )
        }
        if adjuster.names:
            related["unadjusted"] = lambda: self.unadjusted.over(places)
        return IncompleteMeans.of(
            trial, adjuster.design, adjuster.variance, [own], self.notes, about, related
        )

    @property
    def assumption(self) -> str:
        given = ", ".join([self.adjuster.trial.treatment, *self.adjuster.names])
        return f"outcomes are missing at random, given {given} and the other visits"

    def description(self, outcome: str) -> str:
        on = f" on {', '.join(self.adjuster.names)}" if self.adjuster.names else ""
        return f"{outcome}{on}; {'shared by the arms' if self._shared else 'a model for each arm'}"

    def sentences(self, outcome: str) -> tuple[str, ...]:
        slopes = (
            f"slopes for {', '.join(self.adjuster.names)} at each visit and "
            if self.adjuster.names
            else ""
        )
        return (
            f"The mean of {outcome} under each arm, over all randomized patients, was estimated by "
            f"a model for repeated measures with {slopes}an unstructured covariance, "
            f"{'shared by the arms' if self._shared else 'separately in each arm'}, fitted by "
            "maximum likelihood.",
            f"This assumes that {self.assumption}.",
        )

    def _check_counts(self, slopes: int) -> None:
        trial, arms = self.adjuster.trial, self.observed.shape[1]
        for place, (visit, counts) in enumerate(zip(self.visits, self.observed, strict=True)):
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
                    f"At {self.names[1]} {visit!r}, arm {trial.arms[counts.argmin()]!r} has "
                    f"{counts.min()} outcomes, too few for {slopes} covariate columns and {place} "
                    f"earlier visits. Leave out that visit or some covariates{share}."
                )

    def _fitted(self, x: Floats, y: Floats) -> VisitModel:
        try:
            model = VisitModel(x, y, len(self.outcomes))
        except Refusal as refusal:
            raise InputError(
                f"The outcome at {self.names[1]} {self.visits[refusal.about[0]]!r} follows exactly "
                "from the covariates and the other visits, as a baseline visit does, or as any can "
                "among very few patients. Leave that visit out."
            ) from None
        if not model.converged:
            text = f"The model of the visits did not converge. Consider {argument('shared', True)}."
            self.notes.append(Note("not_converged", text))
        return model

    def state(self) -> State:
        return {
            "adjuster": self.adjuster.state(),
            "given": (self.outcomes, self.visits, self.names, self._shared),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> VisitMeans:
        return cls(Adjuster.from_state(state["adjuster"]), *state["given"])


def _whitened(columns: Sequence[Any], count: int) -> Floats:
    """Centred and uncorrelated, so that no answer depends on their units or coding."""
    x = np.array(columns, np.float64).reshape(len(columns), count)
    x -= x.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ji,ji->j", x, x) / count)
    x = x[sizes > 0] / sizes[sizes > 0, None]
    variances, directions = np.linalg.eigh(x @ x.T / count)
    kept = variances > 1e-10
    return np.asarray(x.T @ (directions[:, kept] / np.sqrt(variances[kept])))
