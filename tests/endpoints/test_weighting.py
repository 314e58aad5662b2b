"""missing="weight", against stacked estimating equations solved numerically."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import robincar as rc
from validation import dropout

from ..support import BLOCKS, assert_same, fit, given, make_trial, quiet, refuses, warns

WEIGHT = {"missing": "weight", "treatment": "arm"}


@pytest.fixture
def gapped():
    trial = make_trial(n=3000, arms=2)
    lost = np.random.default_rng(1).random(3000) < expit(0.4 * trial.x1 - 0.3 * trial.x2 - 1)
    return trial.assign(y=trial.y.mask(lost), event=trial.event.mask(lost))


def stacked(trial, outcome, inverse_link, family):
    """The means and their sandwich, with both fits' equations."""
    seen, y = trial[outcome].notna().to_numpy(), trial[outcome].fillna(0).to_numpy()
    arms = np.eye(2)[trial.arm]
    x, z = np.c_[arms, trial.x1], np.c_[arms, trial.x2]

    def equations(values):
        beta, gamma, shares, means = np.split(values, [3, 6, 8])
        chance, residual = expit(z @ gamma), seen * (y - inverse_link(x @ beta))
        predicted = inverse_link(beta[:2] + beta[2] * x[:, 2:])
        aipw = predicted + arms / shares * (residual / chance)[:, None]
        return np.c_[
            x * residual[:, None], z * (seen - chance)[:, None], arms - shares, aipw - means
        ]

    beta = sm.GLM(y[seen], x[seen], family).fit(tol=1e-14).params
    gamma = sm.GLM(1.0 * seen, z, sm.families.Binomial()).fit(tol=1e-14).params
    values = np.r_[beta, gamma, arms.mean(axis=0), 0, 0]
    values[8:] = equations(values).mean(axis=0)[8:]
    slopes = [
        (equations(values + s) - equations(values - s)).sum(axis=0) / 2e-6
        for s in 1e-6 * np.eye(10)
    ]
    influence = np.linalg.solve(np.transpose(slopes), equations(values).T)[8:]
    return values[8:], influence @ influence.T


@pytest.mark.parametrize(
    ("outcome", "family", "inverse_link"),
    [("y", "Gaussian", lambda x: x), ("event", "Binomial", expit)],
)
def test_the_variance_counts_both_fits(gapped, outcome, family, inverse_link):
    options = {"family": family.lower(), "missing_model": "~ arm + x2", "variance": "influence"}
    result = rc.glm(gapped, f"{outcome} ~ arm + x1", **options, **WEIGHT)
    means, covariance = stacked(gapped, outcome, inverse_link, getattr(sm.families, family)())
    np.testing.assert_allclose(result.estimate, means, rtol=1e-8)
    # The two differ by terms of order 1 / n.
    assert_same(result, (means, covariance), 3 / len(gapped))


ANALYSES = {
    "unadjusted": lambda d, **k: rc.unadjusted(d, outcome="y", treatment="arm", design=BLOCKS, **k),
    "linear": lambda d, **k: rc.linear(d, outcome="y", covariates="x1", treatment="arm", **k),
    "glm": lambda d, **k: fit(d, "event ~ arm * x1", family="binomial", **k),
    "aipw": given,
    "crossfit": lambda d, **k: rc.crossfit(
        d, "linear", outcome="y", covariates="x1", treatment="arm", seed=1, **k
    ),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_estimator(gapped, name):
    analyse, whole = ANALYSES[name], make_trial(n=3000, arms=2)
    assert_same(analyse(whole, missing="weight"), analyse(whole), 0)
    result = analyse(gapped, missing="weight", missing_model="x1 + x2")
    assert result.n.sum() == 3000
    assert (abs(result.estimate - analyse(whole).estimate) < 2.5 * result.se).all()
    assert "missing at random" in repr(result)
    # No number depends on which patient's outcome stood in the gaps.
    if name != "crossfit":
        assert_same(analyse(gapped[::-1], missing="weight", missing_model="x1 + x2"), result, 1e-7)
    assert_same(pickle.loads(pickle.dumps(result)).calibrate("joint"), result.calibrate("joint"))
    assert_same(rc.load(result.to_dict()).unadjusted, result.unadjusted)


def test_the_tipping_point_is_the_analysis_of_shifted_outcomes(gapped):
    result = rc.unadjusted(gapped, outcome="y", variance="influence", **WEIGHT)
    tipping = result.tipping_point([-2, -0.1, 0, 0.5])
    row = tipping.table().loc["1 - 0", 0.5, -2]
    filled = gapped.y.fillna(gapped.groupby("arm").y.transform("mean") + 0.5 - 2.5 * gapped.arm)
    assert row.estimate == pytest.approx(filled.groupby(gapped.arm).mean().diff()[1])
    share = gapped.y.isna().groupby(gapped.arm).mean()
    added = (np.array([0.5, 2]) ** 2 * share * (1 - share) / 1500).sum()
    assert row.se**2 == pytest.approx(result.contrast().se.iloc[0] ** 2 + added, rel=1e-6)
    assert tipping.boundary().loc["1 - 0", 0].item() == -2
    assert rc.load(tipping.to_dict()).table().equals(tipping.table())
    assert len(tipping.plot().axes[0].texts) == 16


def test_extreme_weights_and_bad_input(gapped):
    with warns("chance of having an outcome is under 10%"):
        fit(gapped.assign(y=gapped.y.mask(gapped.x1 > 0.5)), missing="weight")
    with refuses("fewer than two outcomes"):
        fit(gapped.assign(y=gapped.y.mask(gapped.arm == 1)), missing="weight")
    with refuses("goes with"):
        fit(gapped, missing="drop", missing_model="~ x1")
    with refuses("cannot be a term"):
        fit(gapped, missing="weight", missing_model="~ y")
    with refuses("needs missing outcomes"):
        fit(gapped.dropna()).tipping_point()


@quiet
def test_a_small_version_of_the_study():
    table = dropout.study(dropout.DESIGNS["blocks"], 400, 100, 1)
    biased = table.index.str.contains("omplete cases")
    assert (abs(table.bias) > 4 * table.bias_mcse).tolist() == biased.tolist()


@quiet
def test_an_arm_without_events_has_no_ratio():
    rng = np.random.default_rng(1)
    arm, x = np.arange(200) % 2, rng.normal(size=200)
    y = np.where(rng.random(200) < 0.9, (rng.random(200) < 0.3) & (arm == 0), np.nan)
    options = {"treatment": "arm", "family": "binomial", "missing": "weight"}
    with refuses("Arm 1 has no events"):
        rc.glm({"arm": arm, "x": x, "y": y}, "y ~ arm + x", **options).contrast("ratio").table()
