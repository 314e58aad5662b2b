"""The rule for small strata, and what the corrected default does."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robincar as rc
from robincar import compat
from validation import level
from validation.level_trials import Scenario

from ..support import assert_same, make_trial, quiet, warns

MINIMIZED = Scenario("minimization", 300, (1, 1), 20, 4)
BY_SITE = Scenario("blocks", 300, (1, 2), 30)
PUBLISHED = {"Mantel-Haenszel": "mgr"} | dict.fromkeys(
    ["Log-rank", "Stratified log-rank", "Hazard ratio", "Cox score"], "published"
)


def drawn(scenario, seed=0):
    trial = scenario.patients(np.random.default_rng(seed), scenario.n)
    trial = pd.DataFrame({name.removesuffix("_0"): values for name, values in trial.items()})
    return trial.assign(arm=scenario.design.assign(trial, seed=seed))


def numbers(result):
    saved = result.to_dict()
    return np.array(saved["estimates"]), np.array(saved["covariance"])


@quiet
@pytest.mark.parametrize("name", level.ANALYSES)
@pytest.mark.parametrize(
    ("strata", "each_arm", "corrected"), [(9, 40, False), (10, 99, True), (10, 100, False)]
)
def test_the_rule_at_its_edges(name, strata, each_arm, corrected):
    trial = drawn(BY_SITE._replace(n=2 * each_arm))
    trial = trial.assign(arm=trial.index % 2, site=trial.index // 2 % strata)
    shared = {"treatment": "arm", "design": rc.PermutedBlock("site")}
    default = level.ANALYSES[name](trial, **shared)
    assert ("since the strata are small (10 for 99 patients" in repr(default)) == corrected
    assert ("strata are small" in repr(default)) == corrected
    if corrected:
        expected = level.ANALYSES[name](trial, **shared, variance="leave-one-out")
        np.testing.assert_array_equal(numbers(default)[1], numbers(expected)[1])


def test_strata_that_the_analysis_does_not_use_change_nothing():
    shared = {"outcome": "y", "treatment": "arm", "design": rc.Simple("site")}
    trial = drawn(BY_SITE)
    assert_same(
        rc.unadjusted(trial, **shared), rc.unadjusted(trial, variance="decomposed", **shared)
    )


def test_main_effects_are_a_ridge_regression_on_the_margins():
    trial, design = drawn(MINIMIZED), MINIMIZED.design
    dummies = pd.get_dummies(trial[list(design.strata)].astype("category")).to_numpy(float)
    x = np.c_[np.eye(2)[trial.arm], dummies]
    penalty = np.diag([0, 0] + [3] * dummies.shape[1])
    coefficients = np.linalg.solve(x.T @ x + penalty, x.T @ trial.y)
    result = rc.unadjusted(trial, outcome="y", treatment="arm", design=design)
    expected = coefficients[:2] + dummies.mean(axis=0) @ coefficients[2:]
    np.testing.assert_allclose(result.estimate, expected, rtol=1e-10)
    assert "main effects" in repr(result)
    assert not result.guarantees.valid_under_every_design


def test_mantel_haenszel_is_a_regression_with_a_robust_error():
    trial = drawn(BY_SITE._replace(n=3000)).astype({"b": float})
    ours = rc.mantel_haenszel(
        trial, outcome="b", treatment="arm", strata="site", variance="leave-one-out"
    )
    theirs = smf.ols("b ~ arm + C(site)", trial.astype({"arm": int})).fit(cov_type="HC2")
    assert ours.estimate.iloc[0] == pytest.approx(theirs.params["arm"])
    assert ours.se.iloc[0] == pytest.approx(theirs.bse["arm"], rel=0.003)


@quiet
@pytest.mark.parametrize("scenario", [MINIMIZED, BY_SITE], ids=lambda s: s.scheme)
def test_a_small_version_of_the_level_study(scenario):
    names = ["Unadjusted", "Logistic, joint", "Hazard ratio", "Cox score", "Mantel-Haenszel"]
    table = level.simulated(scenario, level.bound(names, scenario.design, "auto"), 400, 1)
    assert not table.failed.any()
    assert (abs(table.power - 0.05) < 3 * (0.05 * 0.95 / 400) ** 0.5).all()


@quiet
@pytest.mark.parametrize("name", ["ANHECOVA", "Log-rank", "Mantel-Haenszel"])
def test_the_published_variance_warns_with_the_other_standard_error(name):
    scenario = BY_SITE._replace(sites=90)
    trial, shared = drawn(scenario), {"treatment": "arm", "design": scenario.design}
    with warns("leave-one-out"):
        result = level.ANALYSES[name](trial, variance=PUBLISHED.get(name, "decomposed"), **shared)
    remedy = level.ANALYSES[name](trial, variance="leave-one-out", **shared)
    told = re.search(r"standard error of ([\d.]+), against ([\d.]+\d)", " ".join(result.warnings))
    expected = [one.table().se.iloc[0] for one in (remedy, result)]
    assert list(map(float, told.groups())) == pytest.approx(expected, rel=1e-3)


@quiet
def test_compat_keeps_the_papers_variance():
    trial = make_trial(n=200, arms=2, strata=25)
    theirs = compat.robincar_linear(
        trial, "arm", "y", car_strata_cols=["site"], car_scheme="permuted-block"
    )
    shared = {"outcome": "y", "treatment": "arm", "design": rc.PermutedBlock("site")}
    paper = rc.unadjusted(trial, variance="decomposed", **shared)
    np.testing.assert_allclose(theirs.varcov, paper.vcov)
