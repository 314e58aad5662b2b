"""An analysis with its rows, as the plain data that a pickle holds, and back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from .. import _core
from .._data.parts import Deferred, InMemory, Parts
from .._data.stored import trial_from, trial_state
from .._data.trial import Trial
from .._formula.syntax import node_from, node_state
from .._formula.transforms import fit_transforms
from .._models.covariates import Covariates
from .._models.fitted_glm import restored_glm
from .._models.given import given_predictions, sample_means
from .._models.outcome import Outcome
from .._models.predictions import Predicted, Predictions, Traits
from .._record.record import Record
from .._saving import from_state
from .._types import State
from .analysis import Analysis, Repeat, with_covariates


def analysis_state(analysis: Analysis) -> State:
    """What its record does not hold."""
    first = analysis.repeats[0].predictions
    return {
        "trial": trial_state(analysis.trial),
        "outcome": node_state(first.outcome.node),
        "event_value": first.outcome.event_value,
        "columns": first.columns,
        "covariates": analysis.covariates,
        "chosen": analysis.chosen,
        "repeats": [
            {
                "model": own.model._state(whole=True),
                "parts": _parts_state(own),
                "core": core.state(),
            }
            for own, core in analysis.repeats
        ],
    }


def _parts_state(predictions: Predictions) -> State:
    if not isinstance(predictions.parts, InMemory):
        return predictions.recipe()
    _, outcome, features, leverage = predictions.parts.whole("A pickle")
    return {"kind": "arrays", "outcome": outcome, "features": features, "leverage": leverage}


def analysis_from(state: Mapping[str, Any], record: Record) -> Analysis:
    """Files are read only when a pass needs them."""
    assert record.design is not None
    trial, covariates = trial_from(state["trial"]), tuple(state["covariates"])
    outcome = Outcome(node_from(state["outcome"]), {}, state["event_value"])
    repeats = []
    for repeat in state["repeats"]:
        stored = repeat["parts"]
        parts: Parts[Predicted]
        if stored["kind"] == "arrays":
            arrays = stored["outcome"], stored["features"], stored["leverage"]
            parts = InMemory(Predicted(trial.patients.whole("A pickle"), *arrays))
        else:
            parts = Deferred(partial(_remade, trial, outcome, stored, covariates))
        model, traits = from_state(repeat["model"]), Traits(*repeat["core"]["model"])
        predictions = Predictions(model, outcome, parts, stored.copy, traits, state["columns"])
        core = _core.Analysis(repeat["core"], record.design._scheme, record.variance)
        repeats.append(Repeat(predictions, core))
    asked = state["repeats"][0]["core"]["asked_variance"]
    found = record.estimates, record.covariance, state["chosen"], record.warnings
    return Analysis(trial, record.design, asked, tuple(repeats), covariates, *found)


def _remade(
    trial: Trial, outcome: Outcome, recipe: State, covariates: tuple[tuple[str, ...], ...]
) -> Parts[Predicted]:
    if recipe["kind"] == "glm":
        parts = restored_glm(trial, recipe, outcome.event_value)
    elif recipe["kind"] == "given":
        columns = dict(zip(trial.arms, recipe["columns"], strict=True))
        parts = given_predictions(trial, outcome, columns).parts
    else:
        transforms = fit_transforms([outcome.node], trial.patients)
        parts = sample_means(trial, outcome._replace(transforms=transforms)).parts
    for names in filter(None, covariates):
        parts = with_covariates(parts, Covariates.of(trial, names, []))
    return parts
