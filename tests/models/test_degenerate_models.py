from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

from .. import naive
from ..support import arrays, assert_same, fit, given, make_trial, quiet, warns


@quiet
@pytest.mark.parametrize("lost", ["p", "r"])
def test_a_level_that_an_arm_lacks_gets_its_mean_intercept(trial, lost):
    trial.loc[(trial.arm != 0) & (trial.group == lost), "group"] = "q"
    with warns(rf"No patient has group\[{lost}\] in arm 1"):
        result = fit(trial, "y ~ arm * (group + x1)")
    y, arm, site = arrays(trial)
    mu = naive.calibrate(y, arm, pd.factorize(trial.group)[0], trial[["x1"]].to_numpy(), "joint")
    assert_same(result, naive.aipw(y, arm, site, mu, 0))


@quiet
@pytest.mark.parametrize(
    "right",
    [
        "arm * (group + x1)",
        "arm * group + x1",
        "arm * group * x1",
        "arm * group * sex",
        "arm * (region + group)",
        "arm:group + x1",
        "arm * (group + centre)",
    ],
)
@pytest.mark.parametrize("outcome", ["y", "count"])
def test_the_order_of_levels_never_matters(right, outcome):
    trial = make_trial(n=3000)
    trial.loc[(trial.arm == 1) & (trial.group == "p"), "group"] = "q"
    trial["sex"] = np.where((trial.x2 > 0) | ((trial.arm == 2) & (trial.group == "r")), "f", "m")
    trial["region"] = np.where(trial.group == "r", "east", "west")
    trial["centre"] = trial.group + (trial.index % 15).astype(str)
    results = []
    for i, order in enumerate(permutations("pqr")):
        flipped = {
            name: pd.Categorical(trial[name], sorted(set(trial[name]), reverse=bool(i % 2)))
            for name in ("sex", "region", "centre")
        }
        data = trial.assign(group=pd.Categorical(trial.group, order), **flipped)
        results.append(
            fit(data, f"{outcome} ~ {right}", family={"y": "gaussian", "count": "poisson"}[outcome])
        )
    for result in results[1:]:
        assert_same(result, results[0], 1e-8)


@quiet
@pytest.mark.parametrize("link", ["log", "identity"])
@pytest.mark.parametrize("seed", range(4))
def test_binomial_fit_at_its_boundary_is_the_constrained_maximum(link, seed):
    trial = make_trial(n=300, arms=2, seed=seed)
    trial["event"] = np.random.default_rng(seed).binomial(1, 1 / (1 + np.exp(-1 - 3 * trial.x1)))
    y, arm, site = arrays(trial, "event")
    x = np.c_[1 - arm, arm, trial.x1]
    inverse = np.exp if link == "log" else np.positive

    def mean_deviance(beta):
        mu = inverse(x @ beta)
        likelihood = np.maximum(np.where(y == 1, mu, 1 - mu), 1e-100)
        slope = (2 * y - 1) * (mu if link == "log" else 1) / likelihood
        return -2 * np.log(likelihood).mean(), -2 * slope @ x / len(y)

    bounds = LinearConstraint(x, *((-np.inf, 0) if link == "log" else (0, 1)))
    start = np.array([-0.5, -0.5, 0]) if link == "log" else np.array([0.6, 0.6, 0])
    best = minimize(mean_deviance, start, jac=True, constraints=bounds, tol=1e-14)
    # Just outside the bounds the deviance is lower, so the reference must be inside them.
    assert np.min(bounds.residual(best.x)) > -1e-10
    with warns("at its boundary"):
        result = fit(trial, "event ~ arm + x1", family="binomial", link=link)
    assert result.model.deviance == pytest.approx(best.fun * len(y), abs=1e-5)
    mu = inverse(best.x[:2] + best.x[2] * x[:, 2:])
    assert_same(result, naive.aipw(y, arm, site, mu, 0), 1e-4)


@pytest.mark.parametrize("variance", ["decomposed", "within-arm", "influence", "leave-one-out"])
@pytest.mark.parametrize("formula", ["y ~ arm * (x1 + x2)", "y ~ arm + x1 + x2", None])
def test_an_outcome_shifted_by_1e8(trial, formula, variance):
    def analyse(data):
        return fit(data, formula, variance=variance) if formula else given(data, variance=variance)

    shifted = analyse(trial.assign(**{name: trial[name] + 1e8 for name in ("y", "mu0", "mu1")}))
    # Doubles near 1e8 are 1.5e-8 apart, which is 2e-7 standard errors.
    assert_same(shifted.contrast(), analyse(trial).contrast(), 2e-6)
    assert_same(shifted.calibrate().contrast(), analyse(trial).calibrate().contrast(), 2e-6)


@pytest.mark.parametrize("right", ["arm * x1 * x2", "arm + ns(x1, 3) + poly(x2, 3) + x2:x1"])
def test_covariates_scaled_by_1e9_and_1e_minus_9(trial, right):
    def analyse(data):
        return fit(data, f"event ~ {right}", family="binomial").calibrate("joint", ["x1", "x2"])

    assert_same(analyse(trial.assign(x1=trial.x1 * 1e9, x2=trial.x2 * 1e-9)), analyse(trial), 1e-8)


def test_a_constant_factor_is_named(trial):
    with warns("is False for every patient"):
        assert_same(fit(trial, "y ~ arm + x1 + I(group == 'P')"), fit(trial, "y ~ arm + x1"))
