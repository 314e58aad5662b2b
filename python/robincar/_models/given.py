"""Working models that need no fit: none at all, or the user's own predictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from .._data.batch import Patients
from .._data.columns import Numbers
from .._data.trial import Trial
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._messages import some
from .._types import Label
from .outcome import Outcome
from .working_model import Predicted, Predictions, WorkingModel


def sample_means(trial: Trial, outcome: Outcome) -> Predictions:
    arms = len(trial.arms)
    parts = trial.patients.map(partial(_predict_zero, outcome, arms))
    return Predictions.without_model(outcome.text, arms, parts)


def given_predictions(trial: Trial, outcome: Outcome, columns: Mapping[Label, str]) -> Predictions:
    by_position = {trial.arm_position("predictions", arm): name for arm, name in columns.items()}
    if lacking := [arm for i, arm in enumerate(trial.arms) if i not in by_position]:
        raise InputError(f"predictions needs a column for every arm; it lacks {some(lacking)}.")
    names = [by_position[i] for i in range(len(trial.arms))]
    description = f"AIPW of {outcome.text} with the predictions {some(names, quote=False)}"
    parts = trial.patients.map(partial(_read_predictions, outcome, names))
    return Predictions(WorkingModel(description, outcome.text, 0), parts)


def _predict_zero(outcome: Outcome, arms: int, patients: Patients) -> Predicted:
    return Predicted.without_model(patients, outcome.values(patients.batch), arms)


def _read_predictions(outcome: Outcome, names: Sequence[str], patients: Patients) -> Predicted:
    batch = patients.batch
    features = [
        column.values
        if isinstance(column := batch.column(name), Numbers)
        else numeric(name_node(name), batch, {})
        for name in names
    ]
    return Predicted(patients, outcome.values(batch), features)
