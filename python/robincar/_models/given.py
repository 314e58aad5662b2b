"""Working models that need no fit: none at all, or the user's own predictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from .._data.batch import Patients
from .._data.columns import Numbers
from .._data.parts import Parts
from .._data.trial import Trial
from .._errors import InputError
from .._formula.evaluate import numeric
from .._formula.syntax import name_node
from .._messages import first_few
from .._record.models import WorkingModel
from .._types import Label
from .outcome import Outcome
from .predictions import Predicted, Predictions, Traits


def sample_means(
    trial: Trial, outcome: Outcome, parts: Parts[Predicted] | None = None
) -> Predictions:
    """Of the outcomes that `parts` already hold, if they are given."""
    arms = len(trial.arms)
    if parts is None:
        parts = trial.patients.map(partial(_predict_zero, outcome, arms))
    else:
        parts = parts.map(partial(_without_predictions, arms))
    model = WorkingModel(f"unadjusted means of {outcome.text}", outcome.text, arms)
    return Predictions(model, outcome, parts, {"kind": "none"}.copy, Traits(arms, True, True))


def given_predictions(trial: Trial, outcome: Outcome, columns: Mapping[Label, str]) -> Predictions:
    by_position = {trial.arm_position("predictions", arm): name for arm, name in columns.items()}
    if lacking := [arm for i, arm in enumerate(trial.arms) if i not in by_position]:
        raise InputError(
            f"predictions needs a column for every arm; it lacks {first_few(lacking)}."
        )
    names = tuple(by_position[i] for i in range(len(trial.arms)))
    description = f"AIPW of {outcome.text} with the predictions {first_few(names, quote=False)}"
    parts = trial.patients.map(partial(_read_predictions, outcome, names))
    model = WorkingModel(description, outcome.text, 0)
    return Predictions(
        model, outcome, parts, {"kind": "given", "columns": names}.copy, columns=names
    )


def _predict_zero(outcome: Outcome, arms: int, patients: Patients) -> Predicted:
    return Predicted.without_model(patients, outcome.values(patients.batch), arms)


def _without_predictions(arms: int, part: Predicted) -> Predicted:
    return Predicted.without_model(part.patients, part.outcome, arms)


def _read_predictions(outcome: Outcome, names: Sequence[str], patients: Patients) -> Predicted:
    batch = patients.batch
    features = [
        column.values
        if isinstance(column := batch.column(name), Numbers)
        else numeric(name_node(name), batch, {})
        for name in names
    ]
    return Predicted(patients, outcome.values(batch), features)
