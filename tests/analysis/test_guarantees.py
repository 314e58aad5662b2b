import numpy as np
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, fit, given

SIMPLE, MINIMIZATION = rc.Simple("site"), rc.Minimization("site")
LOGISTIC, LINEAR = "event ~ arm * (x1 + x2)", "y ~ arm * (x1 + x2)"


# From the paper's theorems 3 to 5 and its example 1.
@pytest.mark.parametrize(
    ("formula", "design", "kinds", "any_design", "no_worse"),
    [
        ("y ~ arm", BLOCKS, [], False, True),
        ("y ~ arm", MINIMIZATION, [], True, True),
        (LOGISTIC, BLOCKS, [], False, False),
        (LOGISTIC, SIMPLE, ["linear"], False, True),
        (LOGISTIC, BLOCKS, ["linear"], False, False),
        (LOGISTIC, BLOCKS, ["strata"], True, False),
        (LOGISTIC, BLOCKS, ["strata", "linear"], False, False),
        (LOGISTIC, BLOCKS, ["joint"], True, True),
        (LOGISTIC, BLOCKS, ["joint", "strata"], True, True),
        (LOGISTIC, MINIMIZATION, ["linear"], True, False),
        (LOGISTIC, MINIMIZATION, ["joint"], True, True),
        ("event ~ arm * (x1 + factor(site))", BLOCKS, [], True, False),
        ("event ~ arm + x1 + factor(site)", BLOCKS, [], False, False),
        (LINEAR, SIMPLE, [], False, True),
        (LINEAR, BLOCKS, [], False, False),
        (LINEAR, MINIMIZATION, [], True, False),
        ("y ~ arm + x1", SIMPLE, [], False, False),
        ("y ~ arm * (x1 + site)", BLOCKS, [], False, False),
        ("y ~ arm * (x1 + factor(site))", BLOCKS, [], True, True),
        ("y ~ arm * (x1 + factor(site))", MINIMIZATION, [], True, True),
    ],
)
@pytest.mark.filterwarnings("ignore:site has 4 levels as strata")
def test_guarantees(trial, formula, design, kinds, any_design, no_worse):
    result = fit(
        trial, formula, family="binomial" if "event" in formula else "gaussian", design=design
    )
    for kind in kinds:
        result = result.calibrate(kind)
    assert result.guarantees == (any_design, no_worse)
    assert ("valid under every design" in repr(result)) == any_design


@pytest.mark.parametrize("design", [SIMPLE, BLOCKS, MINIMIZATION])
@pytest.mark.parametrize("variance", ["decomposed", "leave-one-out"])
def test_variance_saved_is_against_the_same_design_and_patients(trial, design, variance):
    trial = trial.assign(y=trial.y + 9, mu0=trial.mu0.mask(trial.index < 50))
    options = {"design": design, "variance": variance}
    result = given(trial, missing="drop", **options).calibrate("linear", "x2")
    plain = rc.unadjusted(trial[50:], outcome="y", treatment="arm", **options)
    assert_same(result.unadjusted, plain)
    np.testing.assert_allclose(result.variance_saved, 1 - (result.se / plain.se) ** 2)
    for kind, scale in (("difference", "difference"), ("ratio", "log_ratio")):
        expected = 1 - (result.contrast(scale, 1).se / plain.contrast(scale, 1).se) ** 2
        np.testing.assert_allclose(result.contrast(kind, 1).variance_saved, expected)
