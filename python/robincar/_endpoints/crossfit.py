"""The cross-fitted estimator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from .._arguments import whole_number
from .._data.source import Source
from .._designs import SIMPLE, Design
from .._engine.intake import checked_covariates
from .._errors import InputError
from .._extras import optional
from .._formula.terms import linear_formula
from .._models.covariates import Covariates
from .._models.profiles import profile_columns
from .._random import Seed, resolve_seed
from .._results.arm_means import ArmMeans
from .._simulation.origin import replayable
from .._types import Label
from .means import arm_means, check_variance_without_glm
from .weighting import weighted_intake


@replayable
def crossfit(
    data: Any,
    learner: Any,
    *,
    outcome: str,
    covariates: str | Iterable[str],
    treatment: str,
    folds: int = 5,
    repeats: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: Design = SIMPLE,
    variance: str = "auto",
    missing: str = "raise",
    event_value: Label | Sequence[Label] | None = None,
    missing_model: str | None = None,
) -> ArmMeans:
    """Estimate each arm's mean by AIPW with cross-fitted machine learning (the paper's equation 5).

    It needs scikit-learn, from the ``ml`` extra.

    Parameters
    ----------
    data
        The trial, with a row for each patient.
    learner
        A scikit-learn estimator or pipeline, which is cloned for each arm and fold; or one of the
        names ``"mean"``, ``"linear"``, ``"logistic"``, ``"glm"``, ``"gam"``, ``"ridge"``,
        ``"lasso"``, ``"tree"``, ``"forest"``, ``"boosting"``, ``"knn"`` and ``"svm"``; or a list of
        these, to stack with non-negative weights.
    outcome
        The outcome's column.
    covariates
        The columns or terms to predict from, as in `linear`. A learner that picks or encodes
        columns gets them with their own names and types; any other gets dummies.
    folds
        The number of folds. They are balanced on arm and stratum.
    repeats
        How often to split anew. The result is then the median over the splits.
    seed
        Fixes the folds, and every learner that has no ``random_state`` of its own.
    n_jobs
        The number of joblib workers. It does not change the result.
    progress
        Whether to show a progress bar. By default long runs show one in a terminal or notebook.
    treatment, design, variance, missing, event_value, missing_model
        As in `glm`.

    Returns
    -------
    ArmMeans
        Each arm's mean, with its standard error. Use `contrast` to compare the arms.

    Examples
    --------
    >>> trial = rc.example_trial()
    >>> names = {"outcome": "change", "covariates": ["hba1c", "bmi"], "treatment": "arm"}
    >>> rc.crossfit(trial, "linear", seed=1, **names).table().round(2)
             estimate    se  lower  upper
    arm
    placebo     -0.35  0.03  -0.42  -0.28
    drug        -0.64  0.02  -0.69  -0.60
    """
    optional("sklearn", "ml", "crossfit")
    from .._learning.out_of_fold import Plan, cross_fit

    names = checked_covariates(covariates, outcome)
    if not names:
        raise InputError("crossfit needs covariates to predict from; without any, use unadjusted.")
    folds, repeats = whole_number("folds", folds, 2), whole_number("repeats", repeats, 1, 1000)
    plan = Plan(learner, folds, repeats, resolve_seed(seed), n_jobs, progress)
    source = Source.of(data)
    source.frames.whole("crossfit")
    check_variance_without_glm(variance)
    shared = {"treatment": treatment, "design": design, "missing": missing, "covariates": names}
    intake, weighting = weighted_intake(source, [outcome], [outcome], missing_model, **shared)
    trial = intake.trial
    profile_columns(trial, [outcome])
    named = intake.outcome(outcome, event_value)
    features = Covariates.of(trial, names, intake.notes)
    patients = trial.patients.whole("crossfit")
    fit = partial(cross_fit, trial, patients, named, features, plan)
    if weighting is None:
        return arm_means(intake, fit(), variance)
    terms = linear_formula(outcome, intake.terms, interacting=True)
    return weighting.of_predictions(intake, partial(fit, weighting.observed), terms, variance)
