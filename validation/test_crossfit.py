"""The same out-of-fold predictions, fed to R and to robincar."""

import numpy as np
import pytest

import robincar as rc
from robincar._r.means import estimates_of

from .grid import DESIGNS, trial


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("calibrate", [None, "joint"])
def test_out_of_fold_predictions(arms, design, calibrate):
    # With every fold holding the same arms, equation 5 is R's pooled estimate.
    data = trial(arms)
    data = data[data.groupby("arm").cumcount() < data.groupby("arm").y.transform("size") // 3 * 3]
    shared = {"outcome": "y", "treatment": "arm", "design": DESIGNS[design]}
    ours = rc.crossfit(data, "tree", covariates=["x1", "x2", "site"], folds=3, seed=1, **shared)
    predictions = ours.model.predictions
    check = rc.check_against_r(
        rc.aipw,
        data.join(predictions),
        predictions={arm: arm for arm in predictions},
        calibrate=calibrate,
        **shared,
    )
    ours = ours.calibrate(calibrate) if calibrate else ours
    estimate, vcov = estimates_of(check.r)
    np.testing.assert_allclose(ours.estimate, estimate, atol=1e-10, rtol=0)
    np.testing.assert_allclose(ours.vcov, vcov, atol=1e-12, rtol=0)
