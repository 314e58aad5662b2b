import numpy as np
import pytest

import robincar as rc

from .. import naive
from ..support import arrays, assert_same, fit, given, make_trial, quiet, warns

FORMS = ["decomposed", "residual", "within-arm", "influence"]


def predictions(trial):
    return trial.filter(like="mu").to_numpy()


@pytest.mark.parametrize("arms", [2, 3, 6])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("design", [rc.Simple, rc.PermutedBlock, rc.BiasedCoin, rc.Urn])
def test_variance_forms_and_designs(arms, form, design):
    trial = make_trial(arms=arms)
    omega = {rc.Simple: 1, rc.Urn: (arms - 1) / (arms + 1)}.get(design, 0)
    expected = naive.aipw(*arrays(trial), predictions(trial), omega, form)
    assert_same(given(trial, design=design("site"), variance=form), expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "kinds", [["strata"], ["linear"], ["joint"], ["strata", "linear", "joint"]]
)
def test_calibrations(trial, kinds, form):
    result, mu = given(trial, variance=form), predictions(trial)
    for kind in kinds:
        result, mu = result.calibrate(kind), naive.calibrate(*arrays(trial), mu, kind)
    assert_same(result, naive.aipw(*arrays(trial), mu, 0, form))
    np.testing.assert_allclose(result.predictions, mu, atol=1e-10)


def test_minimization_calibrates_strata_last_and_says_so(trial):
    result = given(trial, design=rc.Minimization("site")).calibrate("linear")
    mu = predictions(trial)
    for kind in ("strata", "linear", "strata"):
        mu = naive.calibrate(*arrays(trial), mu, kind)
    assert_same(result, naive.aipw(*arrays(trial), mu))
    assert "strata (for validity under minimization)" in repr(result)


def test_covariates_through_two_calibrations(trial):
    result = given(trial).calibrate("linear", "x1").calibrate("joint", ["group"])
    mu = naive.calibrate(*arrays(trial), np.c_[predictions(trial), trial.x1], "linear")
    dummies = np.c_[trial.group == "q", trial.group == "r"]
    mu = naive.calibrate(*arrays(trial), np.c_[mu, dummies], "joint")
    assert_same(result, naive.aipw(*arrays(trial), mu, 0))


@quiet
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [None, "strata", "joint"])
def test_strata_that_lack_an_arm(kind, form):
    trial = make_trial(n=300, strata=60)
    with warns(r"\d+ strata lack an arm, of 60"):
        result = given(trial, variance=form)
    mu = predictions(trial)
    if kind:
        result, mu = result.calibrate(kind), naive.calibrate(*arrays(trial), mu, kind)
    assert_same(result, naive.aipw(*arrays(trial), mu, 0, form))
    assert sum("lack an arm" in note for note in result.warnings) == 1


def test_logistic_model_over_many_tasks():
    trial = make_trial(n=100_000)
    y, arm, site = arrays(trial, "event")
    mu = naive.logistic_by_arm(y, arm, trial[["x1", "x2"]])
    result = fit(trial, "event ~ arm * (x1 + x2)", family="binomial").calibrate("joint")
    assert_same(result, naive.aipw(y, arm, site, naive.calibrate(y, arm, site, mu, "joint")), 1e-8)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_nearly_collinear_predictions_span_the_same_space(gap, unit):
    trial = make_trial(arms=2)
    result = given(trial.assign(mu0=trial.x1, mu1=unit * (trial.x1 + gap * trial.x2)))
    mu = naive.calibrate(*arrays(trial), trial[["x1", "x2"]].to_numpy(), "joint")
    # The sum keeps x2 only to rounding error over the gap.
    assert_same(result.calibrate("joint"), naive.aipw(*arrays(trial), mu), max(1e-9, 1e-15 / gap))


def test_collinear_and_constant_predictions(trial):
    result = given(trial.assign(mu0=trial.x1, mu1=7 - trial.x1 / 3, mu2=0.1)).calibrate("joint")
    mu = naive.calibrate(*arrays(trial), trial[["x1"]].to_numpy(), "joint")
    assert_same(result, naive.aipw(*arrays(trial), mu))


def test_predictions_influence_and_g_computation(trial):
    trial.index = trial.index[::-1] + 10
    y, arm, _ = arrays(trial)
    result, mu = given(trial), naive.shifted(y, arm, predictions(trial))
    weights = np.eye(3)[arm] / (np.bincount(arm) / len(y))
    phi = weights * naive.residuals(y, arm, mu)[:, None] + mu - mu.mean(axis=0)
    np.testing.assert_allclose(result.predictions, mu, atol=1e-12)
    np.testing.assert_allclose(result.influence, phi, atol=1e-12)
    np.testing.assert_allclose(result.g_computation, predictions(trial).mean(axis=0))
    assert result.influence.index.equals(trial.index)
    plain = rc.unadjusted(trial, outcome="y", treatment="arm")
    np.testing.assert_allclose(plain.g_computation, trial.groupby("arm").y.mean())
