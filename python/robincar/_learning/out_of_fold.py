"""Out-of-fold predictions under each arm.

For arm a and fold k, the learners are fitted to the patients of arm a outside fold k, and predict
for everyone in fold k. Several learners are stacked: their weights w >= 0 minimize |y - P w|, where
P holds their own out-of-fold predictions within those patients, and are scaled to sum to one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from threadpoolctl import ThreadpoolController

from .._data.batch import Batch, gaps_in
from .._data.trial import Trial
from .._errors import InputError, RobinCarError
from .._messages import first_few
from .._models.covariates import Covariates
from .._models.outcome import Outcome
from .._progress import progress_bar
from .._random import stream
from .._record.models import CrossFit
from .._types import Array, Floats, Label
from .._workers import check_jobs, run_tasks
from .learners import Learner, features_of
from .linear_folds import linear_predictions

_STACKING_FOLDS = 5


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
    y = outcome.values(patients.batch).astype(np.float64)
    given = splitting.learner
    given = given if isinstance(given, list | tuple) else [given]
    if not given:
        raise InputError("learner is an empty list.")
    check_jobs(splitting.n_jobs)
    binary = bool(np.isin(y, (0, 1)).all())
    learners = [Learner(one, binary) for one in given]
    trains, observed, arms = patients.arm, None, trial.arms
    if trial.may_miss:
        # A patient without an outcome trains no arm's learner.
        observed = ~gaps_in(trial.may_miss, patients.batch)
        trains = np.where(observed, trains.astype(np.int32), -1)
    sizes = np.bincount(patients.arm, observed).astype(int)
    if sizes.min() < splitting.folds:
        raise InputError(
            f"Arm {arms[int(sizes.argmin())]!r} has {sizes.min()} patients, too few to be in "
            f"each of {splitting.folds} folds. Use fewer folds."
        )

    groups = [trains] if patients.stratum is None else [trains, patients.stratum]
    streams = (stream(splitting.seed, repeat) for repeat in range(splitting.repeats))
    splits = [balanced_folds(rng, splitting.folds, *groups) for rng in streams]
    values, weights = None, np.ones((splitting.repeats, len(arms), 1))
    # Threads share this limit, so one that finishes must not lift it for the others.
    with _thread_pools().limit(limits=1, user_api="blas"):
        if len(learners) == 1 and learners[0].is_least_squares and observed is None:
            values = linear_predictions(covariates, patients, y, splits, splitting.folds, len(arms))
        if values is None:
            stack = _Stack(learners, covariates, patients.batch, y, trains)
            values, weights = _by_learners(stack, trial, splits, splitting)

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


def _by_learners(
    stack: _Stack, trial: Trial, splits: Sequence[Array], splitting: Splitting
) -> tuple[Floats, Floats]:
    """For each repeat and arm: everyone's predictions, and the learners' weights."""
    # An arm's seeds follow its first patient, so that its label does not matter.
    arms, first = trial.arms, np.unique(trial.patients.in_memory.arm, return_index=True)[1].tolist()
    places = list(np.ndindex(splitting.repeats, len(arms), splitting.folds))
    tasks = [
        partial(stack.fit_fold, splits[r], a, k, arms[a], stream(splitting.seed, r, first[a], k))
        for r, a, k in places
    ]
    values = np.empty((splitting.repeats, len(arms), trial.size))
    weights = np.zeros((splitting.repeats, len(arms), len(stack.library)))
    fits = run_tasks(tasks, splitting.n_jobs)
    with progress_bar(len(tasks), "Cross-fitting", "models", splitting.progress) as bar:
        for (r, a, k), (fitted, used) in zip(places, fits, strict=True):
            values[r, a, splits[r] == k] = fitted
            weights[r, a] += used / splitting.folds
            bar.update()
    return values, weights


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


class _Stack:
    """All that a worker needs: the learners, the covariates in their forms, and the outcomes."""

    def __init__(
        self, learners: list[Learner], covariates: Covariates, batch: Batch, y: Floats, arm: Array
    ) -> None:
        features, names = cache(partial(features_of, covariates, batch)), covariates.source_columns
        self.library = [(one, list(map(features, one.forms(names)))) for one in learners]
        self._y, self._arm = y, arm

    def fit_fold(
        self, folds: Array, position: int, fold: int, label: Label, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """One arm's predictions for one fold, and the learners' weights."""
        train = np.flatnonzero((self._arm == position) & (folds != fold))
        test, seed = np.flatnonzero(folds == fold), int(rng.integers(2**31))
        try:
            # BLAS sums in another order on more threads, and n_jobs must not change the answer.
            with _thread_pools().limit(limits=1, user_api="blas"):
                weights = self._weights(train, rng, seed)
                fitted = sum(
                    weight * learner.fit_predict(x, self._y, train, test, seed)
                    for weight, (learner, x) in zip(weights, self.library, strict=True)
                    if weight > 0
                )
        except Exception as error:
            raise RobinCarError(
                f"The learner failed in arm {label!r}, fold {fold + 1}, with {len(train)} patients "
                f"to train on: {type(error).__name__}: {error}"
            ) from error
        return np.asarray(fitted), weights

    def _weights(self, train: Array, rng: np.random.Generator, seed: int) -> Floats:
        y, count = self._y, len(self.library)
        if count == 1 or len(train) < 2:
            return np.full(count, 1 / count)
        inner = balanced_folds(rng, _STACKING_FOLDS, np.zeros(len(train)))
        held_out = np.empty((len(train), count))
        for fold in np.unique(inner):
            held = inner == fold
            for column, (learner, x) in enumerate(self.library):
                held_out[held, column] = learner.fit_predict(x, y, train[~held], train[held], seed)
        weights, _ = nnls(held_out, y[train])
        if weights.sum() == 0:
            weights[np.argmin(((held_out - y[train, None]) ** 2).sum(axis=0))] = 1
        return np.asarray(weights / weights.sum())


def _errors(y: Floats, arm: Array, predictions: Floats) -> list[tuple[float, float]]:
    rows = []
    for position, predicted in enumerate(predictions):
        members = np.flatnonzero(arm == position)
        outcomes = y[members]
        squared, variance = np.mean((outcomes - predicted[members]) ** 2), outcomes.var()
        rows.append((float(np.sqrt(squared)), float(1 - squared / variance) if variance else 0.0))
    return rows


def balanced_folds(rng: np.random.Generator, count: int, *groups: Array) -> Array:
    """Each patient's fold.

    Patients are dealt out in turn, sorted by the groups and at random within them. So fold sizes
    differ by at most one overall, in each level of the first group, and in each cell.
    """
    size = len(groups[0])
    cell, cells = np.zeros(size, np.uint8), 1
    for group in groups:
        # Numbered by first appearance, the groups give the same folds under any labels.
        codes, levels = pd.factorize(group)
        cells *= len(levels)
        # NumPy sorts short integers in linear time.
        kind = np.min_scalar_type(cells)
        cell = cell.astype(kind) * len(levels) + codes.astype(kind)
    shuffled = np.empty(size, np.intp)
    shuffled[rng.permutation(size)] = np.arange(size)
    folds = np.empty(size, np.int32)
    turns = np.tile(np.arange(count, dtype=np.int32), size // count + 1)[:size]
    folds[shuffled[np.argsort(cell[shuffled], kind="stable")]] = turns
    return folds
