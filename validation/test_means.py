"""Whole estimate vectors and covariance matrices, against live RobinCar."""

import numpy as np
import pytest

import robincar as rc

from . import real_trials
from .grid import CASES, EXACT, ITERATIVE, trial

pytestmark = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_simulated_trials(case):
    check = case.check()
    assert check.agrees(case.tolerance), check


@pytest.mark.parametrize("design", [rc.Simple, rc.PermutedBlock, rc.Minimization, rc.BiasedCoin])
@pytest.mark.parametrize("calibrate", [None, "linear", "joint"])
def test_colon(design, calibrate):
    check = rc.check_against_r(
        rc.glm,
        real_trials.colon(),
        "status ~ rx * (age + log(nodes + 1) + factor(differ)) + obstruct",
        treatment="rx",
        family="binomial",
        design=design(["node4", "sex"]),
        missing="drop",
        calibrate=calibrate,
    )
    assert list(check.table().index) == ["Obs", "Lev", "Lev+5FU"]
    assert check.agrees(EXACT), check


@pytest.mark.parametrize("variance", ["decomposed", "residual", "within-arm"])
@pytest.mark.parametrize(
    ("family", "tolerance"), [("poisson", EXACT), ("negative_binomial", ITERATIVE)]
)
def test_epilepsy(family, tolerance, variance):
    check = rc.check_against_r(
        rc.glm,
        real_trials.epilepsy(),
        "y ~ trt + lbase + lage",
        treatment="trt",
        family=family,
        variance=variance,
    )
    assert check.agrees(tolerance), check


@pytest.mark.parametrize("method", ["anova", "ancova", "anhecova"])
@pytest.mark.parametrize("contrast", [None, "difference", "ratio"])
def test_anorexia(method, contrast):
    check = rc.check_against_r(
        rc.linear,
        real_trials.anorexia(),
        outcome="Postwt",
        covariates="Prewt",
        treatment="Treat",
        method=method,
        contrast=contrast,
    )
    assert check.agrees(EXACT), check


def test_dot_and_awkward_names():
    data = trial(2)[["arm", "y", "x1", "x2", "site"]].rename(
        columns={"x1": "base line", "x2": "a.b"}
    )
    formula = "y ~ arm * . - arm:a.b + I(`base line`^2)"
    check = rc.check_against_r(rc.glm, data, formula, treatment="arm")
    assert check.agrees(EXACT), check


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_nearly_collinear_predictions(gap):
    data = trial(2).assign(other=lambda d: d.x1 + gap * d.x2)
    check = rc.check_against_r(
        rc.aipw,
        data,
        outcome="y",
        predictions={"A": "x1", "B": "other"},
        treatment="arm",
        design=rc.PermutedBlock("site"),
        calibrate="joint",
    )
    assert check.agrees(EXACT), check
    assert np.isfinite(check.table().to_numpy()).all()


def test_a_boolean_reaches_r_as_a_factor():
    data = rc.example_trial().assign(old=lambda trial: trial.age > 60)
    assert rc.check_against_r(rc.glm, data, "change ~ arm + old:hba1c", treatment="arm").agrees()
