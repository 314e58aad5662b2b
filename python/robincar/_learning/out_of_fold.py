"""Out-of-fold predictions under each arm."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from .._data.batch import Patients
from .._data.trial import Trial
from .._errors import InputError, RobinCarError
from .._messages import first_few
from .._models.covariates import Covariates
from .._models.outcome import Outcome
from .._models.profiles import gaps_in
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


class Splitting(NamedTuple):
    learner: Any
    folds: int
    repeats: int
    seed: int
    n_jobs: int | None
    progress: bool | None


def cross_fit(
    trial: Trial, outcome: Outcome, covariates: Covariates, splitting: Splitting
) -> list[CrossFit]:
    """Each repeat, with its predictions for everyone by learners of those who have an outcome."""
    patients = trial.patients.in_memory
    observed = ~gaps_in(trial.may_miss, patients.batch) if trial.may_miss else None
    y = outcome.values(patients.batch).astype(np.float64)
    given = (
        list(splitting.learner)
        if isinstance(splitting.learner, list | tuple)
        else [splitting.learner]
    )
    if not given:
        raise InputError("learner is an empty list.")
    check_jobs(splitting.n_jobs)
    binary = bool(np.isin(y, (0, 1)).all())
    learners = [Learner(one, binary) for one in given]
    arm, arms = patients.arm, trial.arms
    # A patient without an outcome trains no arm's learner.
    trains = arm if observed is None else np.where(observed, arm.astype(np.int32), -1)
    _check_sizes(trial, np.bincount(arm, observed).astype(int), splitting.folds)

    groups = [trains + 1 if observed is not None else arm]
    groups += [] if patients.stratum is None else [patients.stratum]
    splits = [
        balanced_folds(stream(splitting.seed, r), splitting.folds, *groups)
        for r in range(splitting.repeats)
    ]
    # Threads share this limit, so one that finishes must not lift it for the others.
    with _thread_pools().limit(limits=1, user_api="blas"):
        is_linear = len(learners) == 1 and learners[0].is_least_squares and observed is None
        tabled = _by_table(patients, arms, y, covariates, splits, splitting) if is_linear else None
        values, weights = tabled or _by_learners(
            patients, arms, y, covariates, splits, splitting, learners, trains
        )

    names = [one.name for one in learners]
    description = (
        f"{names[0] if len(names) == 1 else 'stack of ' + ', '.join(names)} for {outcome.text} on "
        f"{first_few((v.text for v in covariates.variables), 8, quote=False)}; cross-fitted in "
        f"{splitting.folds} folds"
    )
    if splitting.repeats > 1:
        description += f", median of {splitting.repeats} repeats"
    repeats = []
    for folds, predictions, by_learner in zip(splits, values, weights, strict=True):
        model = CrossFit(
            description=description,
            outcome=outcome.text,
            parameters=0,
            seed=splitting.seed,
            _rows=(patients.batch.index(), folds, predictions),
            _errors=pd.DataFrame(_errors(y, trains, predictions), arms, ["rmse", "r_squared"]),
            _weights=pd.DataFrame(by_learner, arms, names),
        )
        repeats.append(model)
    return repeats


def _by_table(
    patients: Patients,
    arms: Sequence[Label],
    y: Floats,
    covariates: Covariates,
    splits: Sequence[Array],
    splitting: Splitting,
) -> Fitted | None:
    if len(covariates.names(first_level=True)) > MOST_COLUMNS or splitting.folds > MOST_FOLDS:
        return None
    batch, shape, values = patients.batch, (splitting.folds, len(arms)), []
    columns = covariates.columns(batch, first_level=True)
    for folds in splits:
        predictions = linear_predictions(columns, y, patients.arm, folds, shape, batch.threads)
        if predictions is None:
            return None
        values.append(predictions)
    return values, np.ones((splitting.repeats, len(arms), 1))


def _by_learners(
    patients: Patients,
    arms: Sequence[Label],
    y: Floats,
    covariates: Covariates,
    splits: Sequence[Array],
    splitting: Splitting,
    learners: Sequence[Learner],
    trains: Array,
) -> Fitted:
    features = cache(partial(features_of, covariates, patients.batch))
    library = [(one, list(map(features, one.forms(covariates.source_columns)))) for one in learners]
    # An arm's seeds follow its first patient, so that its label does not matter.
    first = np.unique(patients.arm, return_index=True)[1].tolist()
    places = list(np.ndindex(splitting.repeats, len(arms), splitting.folds))
    fit = partial(_fit_fold, library, y, trains)
    tasks = [
        partial(fit, splits[r], a, j, arms[a], stream(splitting.seed, r, first[a], j))
        for r, a, j in places
    ]
    values = np.empty((splitting.repeats, len(arms), len(y)))
    weights = np.zeros((splitting.repeats, len(arms), len(learners)))
    with progress_bar(len(tasks), "Cross-fitting", "models", splitting.progress) as bar:
        for (r, a, j), (fitted, used) in zip(
            places, run_tasks(tasks, splitting.n_jobs), strict=True
        ):
            values[r, a, splits[r] == j] = fitted
            weights[r, a] += used / splitting.folds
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
    position: int,
    fold: int,
    label: Label,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One arm's predictions for one fold, and the learners' weights."""
    train, test = np.flatnonzero((arm == position) & (folds != fold)), np.flatnonzero(folds == fold)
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
        members = np.flatnonzero(arm == position)
        outcomes = y[members]
        squared, variance = np.mean((outcomes - predicted[members]) ** 2), outcomes.var()
        rows.append((float(np.sqrt(squared)), float(1 - squared / variance) if variance else 0.0))
    return rows
