"""What scikit-learn and joblib promise their users holds inside crossfit."""

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, TargetEncoder

import robincar as rc

from ..support import assert_same


def crossfit(trial, learner, covariates=("x1", "group"), **options):
    shared = {"outcome": "y", "treatment": "arm", "seed": 1, "folds": 2}
    return rc.crossfit(trial, learner, covariates=covariates, **shared, **options)


def encoding(encoder, which):
    columns = make_column_transformer((encoder, which), ("passthrough", ["x1"]))
    return make_pipeline(columns, LinearRegression())


class Witness(RegressorMixin, BaseEstimator):
    """Its predictions say whether the configuration reached it, and it demands its columns."""

    def __init__(self, dtypes=None):
        self.dtypes = dtypes

    def fit(self, x, y):
        assert x.dtypes.astype(str).to_dict() == self.dtypes
        return self

    def predict(self, x):
        return np.full(len(x), sklearn.get_config()["working_memory"])


class ByPosition(LinearRegression):
    def fit(self, x, y):
        return super().fit(x[:, :], y)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_a_learner_sees_the_users_columns_and_configuration(trial, backend):
    trial = trial.assign(flag=trial.x2 > 0, site=trial.site.astype("category"))
    names = ["x1", "count", "group", "flag", "site"]
    learner = Witness(trial[names].dtypes.astype(str).to_dict())
    with sklearn.config_context(working_memory=7), joblib.parallel_config(backend=backend):
        result = crossfit(trial, learner, names, n_jobs=2)
    assert (result.model.predictions == 7).all(axis=None)


def test_a_learner_that_takes_only_arrays_gets_one(trial):
    assert_same(crossfit(trial, ByPosition()), crossfit(trial, "linear"), 1e-8)


def test_columns_by_name_and_by_type(trial):
    trial["group"] = trial.group.astype(object)
    by_type = encoding(OneHotEncoder(), make_column_selector(dtype_include=object))
    assert_same(crossfit(trial, by_type), crossfit(trial, "linear"), 1e-8)
    named, placed = (
        HistGradientBoostingRegressor(max_iter=5, categorical_features=which)
        for which in (["group"], [1])
    )
    assert_same(crossfit(trial, named), crossfit(trial, placed))


def test_a_missing_level_among_numbers(trial):
    trial["group"] = pd.Categorical(trial.site.where(trial.site > 0).astype("Int64"))
    found = crossfit(trial, encoding(OneHotEncoder(), ["group"]), missing="indicator")
    assert_same(found, crossfit(trial, "linear", ["x1", "factor(site)"]), 1e-8)


def test_a_seed_fixes_the_answer(trial):
    grid = GridSearchCV(
        Pipeline([("m", LinearRegression())]), {"m": [RandomForestRegressor(3)]}, cv=2
    )
    for learner in (grid, encoding(TargetEncoder(), ["group"])):
        assert_same(crossfit(trial, learner), crossfit(trial, learner), 0)
