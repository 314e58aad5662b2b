import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import assert_same, fit, given, refuses

ESTIMATORS = {
    "glm": lambda data: fit(data, "y ~ arm * mu0"),
    "aipw": given,
    "linear": lambda data: rc.linear(
        data, outcome="y", covariates="mu0", treatment="arm", design=rc.Urn("site")
    ),
}


def test_errors_and_warnings_have_one_root():
    assert issubclass(rc.InputError, rc.RobinCarError)
    assert issubclass(rc.InputError, ValueError)
    assert issubclass(rc.RobinCarWarning, UserWarning)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("column", ["y", "mu0", "arm", "site"])
def test_missing_values_are_named_and_counted(trial, estimator, column):
    trial[column] = trial[column].mask(trial.index < 3)
    with refuses(f"Column '{column}' has 3 missing values"):
        ESTIMATORS[estimator](trial)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("column", ["y", "mu0", "arm", "site"])
def test_infinite_values_are_named_and_counted(trial, estimator, column):
    trial[column] = trial[column].astype(float).mask(trial.index < 2, -np.inf)
    with refuses(f"Column '{column}' has .*infinite value"):
        ESTIMATORS[estimator](trial)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_unknown_column_suggests_the_nearest(trial, estimator):
    with refuses("no column 'site'. Did you mean 'Site'"):
        ESTIMATORS[estimator](trial.rename(columns={"site": "Site"}))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_input_is_unchanged(trial, estimator):
    before = trial.copy()
    ESTIMATORS[estimator](trial).calibrate("joint", "x2").contrast().table()
    pd.testing.assert_frame_equal(trial, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[d.arm == 1], "only one arm"),
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: d.assign(arm=np.where(d.index == 0, 7, d.arm)), "Arm 7 .* only one patient"),
        (lambda d: pd.concat([d, d.x1], axis=1), "more than one column named 'x1'"),
        (lambda d: d.to_dict("list") | {"x2": [1.0]}, "one length"),
        (lambda d: d.to_dict("list") | {"x2": 1.0}, "a value for each patient"),
        (lambda d: d.to_dict("list") | {"x2": np.ones((len(d), 2))}, "one-dimensional"),
        (lambda d: d.assign(x2=[[1]] * len(d)), "numbers or labels"),
        (lambda d: d.assign(x2=1j), "complex"),
        (lambda d: d.assign(y=d.group), "holds labels"),
        (lambda d: d.to_numpy(), "must be a pandas, polars or Arrow frame"),
        (lambda d: None, "must be a pandas, polars or Arrow frame"),
    ],
)
def test_unusable_data(trial, change, message):
    with refuses(message):
        fit(change(trial))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "permuted-block"}, "design must be"),
        ({"design": rc.PermutedBlock("arm")}, "cannot also be one of the strata"),
        ({"variance": "within_arm"}, "Did you mean 'within-arm'"),
        ({"variance": "conditional"}, "needs a model's coefficients"),
        ({"missing": None}, "missing must be one of"),
        ({"outcome": "site"}, "outcome 'site' cannot also be one of the strata"),
        ({"outcome": "arm"}, "cannot also be the outcome"),
        ({"outcome": ["y"]}, "name of a column"),
    ],
)
def test_unusable_arguments(trial, options, message):
    with refuses(message):
        given(trial, **options)


@pytest.mark.parametrize(
    ("predictions", "message"),
    [
        ({0: "mu0", 1: "mu1"}, "lacks 2"),
        ({0: "mu0", 1: "mu1", 5: "mu2"}, "5, which is not an arm"),
        ({0: "mu0", 1: "mu1", 2: "group"}, "group holds labels"),
        (["mu0", "mu1", "mu2"], "must be a dict"),
    ],
)
def test_unusable_predictions(trial, predictions, message):
    with refuses(message):
        rc.aipw(trial, outcome="y", treatment="arm", predictions=predictions)


def test_values_too_large_to_square(trial):
    with refuses("too large"):
        given(trial.assign(y=trial.y * 1e200))


def test_changing_borrowed_arrays_is_noticed(trial):
    columns = {name: trial[name].to_numpy(copy=True) for name in trial}
    result = given(columns)
    columns["mu1"][5] += 1
    with refuses("changed in place"):
        result.calibrate("joint", "x1")


def test_reassigning_the_frames_columns_later_changes_nothing(trial):
    expected = given(trial.copy()).calibrate("joint", "x1")
    result = given(trial)
    for name in trial:
        trial[name] = trial[name].to_numpy()[::-1]
    assert_same(result.calibrate("joint", "x1"), expected)


def test_the_gap_is_named_where_arms_share_a_prediction(trial):
    data = trial.assign(gapped=trial.x1.mask(trial.index < 3))
    with refuses("'gapped' has 3 missing values"):
        rc.aipw(data, outcome="y", treatment="arm", predictions={0: "x2", 1: "x2", 2: "gapped"})


def test_an_empty_list_of_events_is_refused(trial):
    with refuses("at least one value"):
        rc.unadjusted(trial, outcome="event", treatment="arm", event_value=[])


def test_a_result_does_not_share_the_frames_index(trial):
    rc.unadjusted(trial, outcome="y", treatment="arm").influence.index.name = "patient"
    assert trial.index.name is None
