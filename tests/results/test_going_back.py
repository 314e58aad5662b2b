"""A result that goes back to its data gives the same patients' answer, or refuses."""

import pickle

import numpy as np
import pytest

import robincar as rc

from .. import naive
from ..support import BLOCKS, assert_same, fit, make_trial, quiet, refuses


@pytest.fixture
def columns():
    return {name: column.to_numpy(copy=True) for name, column in make_trial().items()}


def test_a_changed_covariate_of_a_calibration_is_noticed(columns):
    means = fit(columns, variance="leave-one-out").calibrate("linear", "mu0")
    columns["mu0"][::2] += 1
    for copy in (means, pickle.loads(pickle.dumps(means))):
        for ask in (copy.calibrate, lambda own=copy: own.influence):
            with refuses("changed in place"):
                ask()


def test_a_change_in_the_last_digit_of_one_value_is_noticed(columns):
    means = fit(columns).calibrate("linear", "x2")
    columns["x2"][0] = np.nextafter(columns["x2"][0], np.inf)
    with refuses("changed in place"):
        means.calibrate("linear", "x1")


def test_a_new_covariate_is_not_paired_with_rows_that_have_moved(columns):
    means = fit(columns, "I(2 * y) ~ arm * x1")
    for values in columns.values():
        values[:] = values[::-1].copy()
    with refuses("changed in place"):
        means.calibrate("linear", "x2")


def test_a_contrast_keeps_its_own_pairs_and_weights(trial):
    pairs, weights = [(2, 0)], np.array([-1.0, 0, 1])
    contrasts = [fit(trial).contrast(pairs=pairs), fit(trial).contrast(weights)]
    pairs[0], weights[1] = (1, 0), 5
    means = trial.groupby("arm").y.mean()
    for contrast in contrasts:
        assert contrast.unadjusted.estimate.iloc[0] == pytest.approx(means[2] - means[0])


def test_mantel_haenszel_compares_with_the_same_patients(columns):
    site = columns["site"] = np.where(np.arange(900) < 200, np.nan, columns["site"])
    options = {"outcome": "event", "treatment": "arm", "design": BLOCKS, "missing": "drop"}
    result = rc.mantel_haenszel(columns, strata="group", **options)
    strata = np.nan_to_num(site, nan=4).astype(int)
    means, covariance = naive.aipw(columns["event"], columns["arm"], strata, np.zeros((900, 3)), 0)
    columns["event"][:] = 1 - columns["event"]
    differences = np.array([[-1, 1, 0], [-1, 0, 1]])
    assert_same(result.unadjusted, (differences @ means, differences @ covariance @ differences.T))


@quiet
@pytest.mark.parametrize(
    ("formula", "options", "covariates"),
    [
        ("event ~ arm + x1", {"event_value": 1}, "event"),
        ("exp(y) ~ arm + x1", {}, "y"),
        ("I(y - x1) ~ arm + x1", {}, "y"),
        ("I(y - x1) ~ arm", {}, ["x1", "y"]),
    ],
)
def test_the_outcome_is_no_covariate_however_it_is_written(trial, formula, options, covariates):
    with refuses("the treatment or the outcome"):
        fit(trial, formula, **options).calibrate("linear", covariates)


def test_a_baseline_may_adjust_a_change_from_it(trial):
    through_calibration = fit(trial, "I(y - x1) ~ arm").calibrate("linear", "x1")
    assert_same(through_calibration, fit(trial, "I(y - x1) ~ arm * x1"))
    with refuses("every column of the outcome"):
        fit(trial, "I(y - x1) ~ arm + x1 + y")


def test_a_change_in_a_dropped_patients_stratum_is_noticed():
    """They were randomized too, so a replicate assigns them."""
    rows = {name: column.to_numpy(copy=True) for name, column in make_trial().items()}
    rows["y"][0] = np.nan
    options = {"outcome": "y", "treatment": "arm", "missing": "drop"}
    contrast = rc.unadjusted(rows, design=rc.PermutedBlock("group", 6), **options).contrast()
    rows["group"][0] = next(label for label in rows["group"] if label != rows["group"][0])
    with refuses("changed in place"):
        contrast.randomization_test(replicates=9, seed=1)
