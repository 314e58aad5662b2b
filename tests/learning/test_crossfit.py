import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

import robincar as rc
from robincar._learning.learners import SHORT_NAMES

from .. import naive
from ..support import BLOCKS, arrays, assert_same, make_trial, refuses, warns


def crossfit(trial, learner, **options):
    defaults = {"outcome": "y", "covariates": ["x1", "x2"], "design": BLOCKS, "seed": 1}
    return rc.crossfit(trial, learner, treatment="arm", **(defaults | options))


def test_equation_5_with_out_of_fold_predictions():
    trial = make_trial(n=703)
    y, arm, site = arrays(trial)
    learner = LinearRegression()
    result = crossfit(trial, learner, folds=4)
    folds, x = result.model.folds.to_numpy(), np.c_[np.ones(703), trial.x1, trial.x2]
    mu, by_fold = np.empty((703, 3)), []
    for fold in range(4):
        held = folds == fold
        for a in range(3):
            train = ~held & (arm == a)
            mu[held, a] = x[held] @ np.linalg.lstsq(x[train], y[train], rcond=None)[0]
        by_fold.append(naive.shifted(y[held], arm[held], mu[held]).mean(axis=0))
    assert_same(result, (np.mean(by_fold, axis=0), naive.aipw(y, arm, site, mu, 0)[1]))
    for kind in ("strata", "linear", "joint"):
        calibrated = naive.calibrate(y, arm, site, mu, kind)
        assert_same(result.calibrate(kind), naive.aipw(y, arm, site, calibrated, 0))
    rmse = [np.sqrt(np.mean((y - mu[:, a])[arm == a] ** 2)) for a in range(3)]
    np.testing.assert_allclose(result.model.errors.rmse, rmse)
    assert f"Out-of-fold RMSE: 0: {rmse[0]:.4g}" in repr(result)
    assert not hasattr(learner, "coef_")


def test_folds_are_balanced():
    trial = make_trial(n=703)
    folds = crossfit(trial, "mean").model.folds
    for groups in ([np.zeros(703)], [trial.arm], [trial.arm, trial.site]):
        assert np.ptp(pd.crosstab(groups, folds).to_numpy(), axis=1).max() <= 1


@pytest.mark.parametrize("kind", [None, "strata", "linear", "joint"])
def test_median_rule(trial, kind):
    result = crossfit(trial, "knn", repeats=5)
    y, arm, site = arrays(trial)
    estimates = []
    for model in result._run.cohort.kept["repeats"]:
        mu, folds = model.predictions.to_numpy(), model.folds.to_numpy()
        # These folds have equal arms, so equation 5 is the pooled estimate.
        assert set(np.bincount(folds * 3 + arm)) == {60}
        estimates.append(
            naive.aipw(y, arm, site, naive.calibrate(y, arm, site, mu, kind) if kind else mu, 0)
        )
    median = np.median([e for e, _ in estimates], axis=0)
    widened = sorted(
        (v + np.outer(e - median, e - median) for e, v in estimates),
        key=lambda v: np.linalg.eigvalsh(v)[-1],
    )
    assert_same(result.calibrate(kind) if kind else result, (median, widened[2]))
    assert len({tuple(e) for e, _ in estimates}) == 5


def test_seed_fixes_learners_for_any_jobs_and_labels(trial):
    learners = [
        make_pipeline(StandardScaler(), RandomForestRegressor(4)),
        LassoCV(cv=KFold(2, shuffle=True)),
    ]
    result = crossfit(trial, learners, folds=2)
    assert_same(crossfit(trial, learners, folds=2, n_jobs=2), result, 0)
    renamed = crossfit(trial.assign(arm=-trial.arm, site=-trial.site), learners, folds=2)
    np.testing.assert_allclose(renamed.estimate[::-1], result.estimate, rtol=1e-12)
    assert not crossfit(trial, learners, folds=2, seed=2).estimate.equals(result.estimate)
    assert_same(pickle.loads(pickle.dumps(result)).calibrate(), result.calibrate(), 0)


def test_classifiers_give_probabilities(trial):
    model = crossfit(trial, LogisticRegression(C=1e9, tol=1e-10), outcome="event").model
    y, arm, _ = arrays(trial, "event")
    train = (model.folds != 0).to_numpy()
    # Held-out patients form a fourth arm, so that the twin predicts them without training on them.
    expected = naive.logistic_by_arm(y, np.where(train, arm, 3), trial[["x1", "x2"]])
    np.testing.assert_allclose(model.predictions[~train], expected[~train, :3], atol=1e-6)


def test_an_arm_without_events(trial):
    trial.loc[trial.arm == 0, "event"] = 0
    with warns("In arm 0, fewer than 5"):
        assert crossfit(trial, "logistic", outcome="event").estimate[0] == 0


def test_stack_favours_the_right_learner(trial):
    weights = crossfit(
        trial.assign(y=3 * trial.x1 + trial.y / 9), ["tree", "linear", "mean"]
    ).model.weights
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights.min(axis=None) >= 0
    assert weights["linear"].min() > 0.9


def test_levels_are_fixed_before_splitting(trial):
    trial.loc[0, "group"] = "rare"
    dummies = pd.get_dummies(trial.group, dtype=float)
    expected = crossfit(trial.join(dummies), "ridge", covariates=list(dummies))
    assert_same(crossfit(trial, "ridge", covariates="group"), expected)


def test_a_pipeline_can_select_and_encode_columns_by_name(trial):
    columns = make_column_transformer(
        (OneHotEncoder(drop="first"), ["group"]), (StandardScaler(), ["x1"])
    )
    result = crossfit(
        trial, make_pipeline(columns, LinearRegression()), covariates=["x1", "x2", "group"]
    )
    assert_same(result, crossfit(trial, "linear", covariates=["x1", "group"]))


@pytest.mark.parametrize(
    "name", sorted(SHORT_NAMES.keys() - {"mean", "random_forest", "gradient_boosting"})
)
def test_short_names_learn(name):
    trial = make_trial(n=400, arms=2).assign(event=lambda d: d.x1 > 0)
    assert crossfit(trial, name, outcome="event", folds=2).model.errors.r_squared.min() > 0.4


def test_progress(trial, capsys):
    crossfit(trial, "mean", progress=True)
    assert "Cross-fitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        ("forrest", {}, "Did you mean 'forest'"),
        (LinearRegression, {}, "must be a scikit-learn estimator"),
        ([], {}, "empty"),
        ("logistic", {}, "outcome is not 0/1"),
        (LinearSVC(), {"outcome": "event"}, "no probabilities"),
        ("mean", {"folds": 301}, "too few"),
        ("mean", {"folds": 1}, "folds must be"),
        ("mean", {"covariates": []}, "needs covariates"),
        ("mean", {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_refusals(trial, learner, options, message):
    with refuses(message):
        crossfit(trial, learner, **options)


def test_a_learners_failure_names_arm_and_fold(trial):
    with pytest.raises(rc.RobinCarError, match="failed in arm 0, fold 1"):
        crossfit(trial, RandomForestRegressor(-1))


@pytest.mark.parametrize("name", ["tree", "forest", "svm"])
def test_named_learners_do_not_depend_on_units(name):
    trial = make_trial(arms=2, n=400)
    plain = crossfit(trial, name, folds=2).contrast()
    rescaled = trial.assign(x1=trial.x1 * 1e-9, x2=trial.x2 * 1e9, y=trial.y * 1e3 + 1e11)
    found = crossfit(rescaled, name, folds=2).contrast()
    # A tree's ties, and an SVM's stopping point, may fall otherwise after rounding.
    assert_same(plain, (found.estimate / 1e3, found.vcov / 1e6), 0.05)


@pytest.mark.parametrize("covariates", [["x1", "far"], ["x1", "group", "rare"], ["x1", "near"]])
def test_the_linear_learner_is_scikit_learns_least_squares(covariates):
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    trial = make_trial()
    trial = trial.assign(
        far=trial.x2 + 1e5,
        near=trial.x1 + 1e-5 * trial.x2,
        rare=np.where(trial.index < 2, "a", "b"),
    )
    options = {
        "outcome": "y",
        "covariates": covariates,
        "treatment": "arm",
        "seed": 1,
        "repeats": 2,
    }
    theirs = rc.crossfit(trial, make_pipeline(StandardScaler(), LinearRegression()), **options)
    ours = rc.crossfit(trial, "linear", **options)
    np.testing.assert_allclose(ours.model.predictions, theirs.model.predictions, atol=1e-8)
