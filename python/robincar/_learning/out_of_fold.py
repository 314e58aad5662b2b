"""Out-of-fold predictions under each arm."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from .. import _core
from .._data.batch import Patients
from .._data.parts import InMemory
from .._data.trial import Trial
from .._errors import InputError, RobinCarError
from .._messages import first_few
from .._models.covariates import Covariates
from .._models.outcome import Outcome
from .._models.predictions import Predicted, Predictions
from .._progress import progress_bar
from .._random import stream
from .._record.models import CrossFit
from .._types import Array, Floats, Label
from .._workers import check_jobs, run_tasks
from .features import features_of
from .folds import balanced_folds
from .learners import Learner, stack_weights
from .linear_folds import MOST_COLUMNS, MOST_FOLDS, linear_predictions

_STACKING_FOLDS = 5
# For each repeat and arm: everyone's predictions, and the learners' weights.
Fitted = tuple[list[Floats], Floats]


class Plan(NamedTuple):
    learner: Any
    folds: int
    repeats: int
    seed: int
    n_jobs: int | None
    progress: bool | None


def cross_fit(
    trial: Trial,
    patients: Patients,
    outcome: Outcome,
    covariates: Covariates,
    plan: Plan,
    observed: Array | None = None,
) -> list[Predictions]:
    """The predictions of each repeat, for everyone, by learners of the `observed` patients."""
    y = outcome.values(patients.batch).astype(np.float64)
    given = list(plan.learner) if isinstance(plan.learner, list | tuple) else [plan.learner]
    if not given:
        raise InputError("learner is an empty list.")
    check_jobs(plan.n_jobs)
    binary = bool(np.isin(y, (0, 1)).all())
    learners = [Learner(one, binary) for one in given]
    arm, arms = patients.arm, trial.arms
    # A patient without an outcome trains no arm's learner.
    trains = arm if observed is None else np.where(observed, arm.astype(np.int32), -1)
    _check_sizes(trial, np.bincount(arm, observed).astype(int), plan.folds)

    groups = [trains + 1 if observed is not None else arm]
    groups += [] if patients.stratum is None else [patients.stratum]
    splits = [
        balanced_folds(stream(plan.seed, r), plan.folds, *groups) for r in range(plan.repeats)
    ]
    # Threads share this limit, so one that finishes must not lift it for the others.
    with _thread_pools().limit(limits=1, user_api="blas"):
        is_linear = len(learners) == 1 and learners[0].is_least_squares and observed is None
        found = _by_table(patients, arms, y, covariates, splits, plan) if is_linear else None
        values, weights = found or _by_learners(
            patients, arms, y, covariates, splits, plan, learners, trains
        )

    names = [one.name for one in learners]
    description = (
        f"{names[0] if len(names) == 1 else 'stack of ' + ', '.join(names)} for {outcome.text} on "
        f"{first_few((v.text for v in covariates.variables), 8, quote=False)}; cross-fitted in "
        f"{plan.folds} folds"
    )
    if plan.repeats > 1:
        description += f", median of {plan.repeats} repeats"
    columns = covariates.source_columns
    repeats = []
    for folds, predictions, own_weights in zip(splits, values, weights, strict=True):
        model = CrossFit(
            description=description,
            outcome=outcome.text,
            parameters=0,
            seed=plan.seed,
            _rows=(patients.batch.index(), folds, predictions),
            _errors=pd.DataFrame(_errors(y, trains, predictions), arms, ["rmse", "r_squared"]),
            _weights=pd.DataFrame(own_weights, arms, names),
        )
        by_fold = _core.TablePass(plan.folds, len(arms), len(arms)).answer(
            _core.Rows(y, list(predictions), arm, folds, None), patients.batch.threads
        )
        means = _core.cross_fitted_means(by_fold)
        part = InMemory(Predicted(patients, y, list(predictions)))
        repeats.append(Predictions(model, outcome, part, columns=columns, cross_fitted=means))
    return repeats


def _by_table(
    patients: Patients,
    arms: Sequence[Label],
    y: Floats,
    covariates: Covariates,
    splits: Sequence[Array],
    plan: Plan,
) -> Fitted | None:
    if len(covariates.names(first_level=True)) > MOST_COLUMNS or plan.folds > MOST_FOLDS:
        return None
    batch, shape, values = patients.batch, (plan.folds, len(arms)), []
    columns = covariates.columns(batch, first_level=True)
    for folds in splits:
        if (
            own := linear_predictions(columns, y, patients.arm, folds, shape, batch.threads)
        ) is None:
            return None
        values.append(own)
    return values, np.ones((plan.repeats, len(arms), 1))


def _by_learners(
    patients: Patients,
    arms: Sequence[Label],
    y: Floats,
    covariates: Covariates,
    splits: Sequence[Array],
    plan: Plan,
    learners: Sequence[Learner],
    trains: Array,
) -> Fitted:
    features = cache(partial(features_of, covariates, patients.batch))
    library = [(one, list(map(features, one.forms(covariates.source_columns)))) for one in learners]
    # An arm's seeds follow its first patient, so that its label does not matter.
    first = np.unique(patients.arm, return_index=True)[1].tolist()
    places = list(np.ndindex(plan.repeats, len(arms), plan.folds))
    fit = partial(_fit_fold, library, y, trains)
    tasks = [
        partial(fit, splits[r], a, j, arms[a], stream(plan.seed, r, first[a], j))
        for r, a, j in places
    ]
    values = np.empty((plan.repeats, len(arms), len(y)))
    weights = np.zeros((plan.repeats, len(arms), len(learners)))
    with progress_bar(len(tasks), "Cross-fitting", "models", plan.progress) as bar:
        for (r, a, j), (fitted, used) in zip(places, run_tasks(tasks, plan.n_jobs), strict=True):
            values[r, a, splits[r] == j] = fitted
            weights[r, a] += used / plan.folds
            bar.update()
    return list(values), weights


def _check_sizes(trial: Trial, sizes: Array, folds: int) -> None:
    if sizes.min() < folds:
        raise InputError(
            f"Arm {trial.arms[int(sizes.argmin())]!r} has {sizes.min()} patients, too few to be in "
            f"each of {folds} folds. Use fewer folds."
        )


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _fit_fold(
    library: Sequence[tuple[Learner, Any]],
    y: Floats,
    arm: Array,
    folds: Array,
    own_arm: int,
    fold: int,
    label: Label,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One arm's predictions for one fold, and the learners' weights."""
    train, test = np.flatnonzero((arm == own_arm) & (folds != fold)), np.flatnonzero(folds == fold)
    seed = int(rng.integers(2**31))
    try:
        # BLAS sums in another order on more threads, and n_jobs must not change the answer.
        with _thread_pools().limit(limits=1, user_api="blas"):
            weights = _weights(library, y, train, rng, seed)
            fitted = sum(
                weight * learner.fit_predict(x, y, train, test, seed)
                for weight, (learner, x) in zip(weights, library, strict=True)
                if weight > 0
            )
    except Exception as error:
        raise RobinCarError(
            f"The learner failed in arm {label!r}, fold {fold + 1}, with {len(train)} patients to "
            f"train on: {type(error).__name__}: {error}"
        ) from error
    return np.asarray(fitted), weights


def _weights(
    library: Sequence[tuple[Learner, Any]],
    y: Floats,
    train: Array,
    rng: np.random.Generator,
    seed: int,
) -> Floats:
    if len(library) == 1 or len(train) < 2:
        return np.full(len(library), 1 / len(library))
    inner = balanced_folds(rng, _STACKING_FOLDS, np.zeros(len(train)))
    held_out = np.empty((len(train), len(library)))
    for fold in np.unique(inner):
        held = inner == fold
        for column, (learner, x) in enumerate(library):
            held_out[held, column] = learner.fit_predict(x, y, train[~held], train[held], seed)
    return stack_weights(held_out, y[train])


def _errors(y: Floats, arm: Array, predictions: Floats) -> list[tuple[float, float]]:
    rows = []
    for position, predicted in enumerate(predictions):
        own = np.flatnonzero(arm == position)
        outcomes = y[own]
        squared, variance = np.mean((outcomes - predicted[own]) ** 2), outcomes.var()
        rows.append((float(np.sqrt(squared)), float(1 - squared / variance) if variance else 0.0))
    return rows
