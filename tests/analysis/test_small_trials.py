import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import robincar as rc
from validation.coverage import SCENARIOS

from .. import naive
from ..support import BLOCKS, arrays, assert_same, fit, given, make_trial, quiet, refuses, warns


def influence_of(y, arm, site, mu, left_out, blocks):
    """The leave-one-out covariance, given each patient's left-out residual."""
    n, k = mu.shape
    r = left_out - (np.bincount(arm, left_out) / np.bincount(arm))[arm]
    m = naive.cell_means(r, arm, site, k, least=2) * blocks
    sizes = np.bincount(site * k + arm)[site * k + arm]
    shrunk = np.where(m[site, arm] != 0, np.sqrt(1 - 1 / sizes), 1)
    own = (r - m[site, arm]) / shrunk / (np.bincount(arm) / n)[arm]
    return mu.mean(axis=0), np.cov((np.eye(k)[arm] * own[:, None] + mu + m[site]).T) / n


def refitted_residuals(y, arm, x):
    residuals = np.empty(len(y))
    for i in range(len(y)):
        others = (arm == arm[i]) & (np.arange(len(y)) != i)
        residuals[i] = y[i] - x[i] @ np.linalg.lstsq(x[others], y[others], rcond=None)[0]
    return residuals


@quiet
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS])
@pytest.mark.parametrize("covariates", [[], ["x1", "x2"]])
def test_leave_one_out_equals_refitting_without_each_patient(design, covariates):
    trial = make_trial(n=60, strata=7)
    y, arm, site = arrays(trial)
    mu = naive.least_squares_by_arm(y, arm, trial[covariates])
    left_out = refitted_residuals(y, arm, np.c_[np.ones(60), trial[covariates]])
    shared = {"outcome": "y", "treatment": "arm", "design": design, "variance": "leave-one-out"}
    result = (
        rc.linear(trial, covariates=covariates, **shared)
        if covariates
        else rc.unadjusted(trial, **shared)
    )
    assert_same(result, influence_of(y, arm, site, mu, left_out, design == BLOCKS))


@pytest.mark.parametrize("kind", ["linear", "joint"])
def test_leave_one_out_of_a_calibration_equals_refitting_it(kind):
    trial = make_trial(n=150)
    y, arm, site = arrays(trial)
    features = trial[["mu0", "mu1", "mu2", "x2"]].to_numpy()
    intercepts = np.eye(4)[site] if kind == "joint" else np.ones(150)
    left_out = refitted_residuals(y, arm, np.c_[intercepts, features])
    if kind == "joint":
        cell, stratum = np.bincount(site * 3 + arm)[site * 3 + arm], np.bincount(site)[site]
        left_out *= stratum / 3 / cell * np.sqrt(1 - 1 / cell)
    mu = naive.calibrate(y, arm, site, features, kind)
    result = given(trial, variance="leave-one-out").calibrate(kind, "x2")
    assert_same(result, influence_of(y, arm, site, mu, left_out, kind == "linear"))


def test_strata_count_once_whether_model_or_calibration_fits_them():
    trial = make_trial(n=150)
    in_model = fit(trial, "y ~ arm * factor(site)", variance="leave-one-out")
    plain = rc.unadjusted(
        trial, outcome="y", treatment="arm", design=BLOCKS, variance="leave-one-out"
    )
    for other in (plain.calibrate("strata"), plain.calibrate("joint"), in_model.calibrate("joint")):
        assert_same(other, in_model)


@pytest.mark.parametrize("centres", [3, 40])
def test_leave_one_out_uses_the_glms_hat_values(centres):
    trial = make_trial(n=3000).assign(centre=lambda d: d.index % centres)
    y, arm, site = arrays(trial, "event")
    formula = "event ~ C(arm) * x1 + C(centre)"
    model = smf.glm(formula, trial, family=sm.families.Binomial()).fit(tol=1e-14)
    mu = np.column_stack([model.predict(trial.assign(arm=a)) for a in range(3)])
    left_out = naive.residuals(y, arm, mu) / (1 - model.get_hat_matrix_diag())
    result = fit(trial, formula, family="binomial", variance="leave-one-out")
    assert_same(result, influence_of(y, arm, site, mu, left_out, True), 1e-8)


def with_a_rare_level(seed, n=120, arms=2, intercept=-1.5):
    rng = np.random.default_rng(seed)
    x, level = rng.normal(size=n), rng.choice(list("pqra"), n, p=[0.5, 0.3, 0.15, 0.05])
    event = rng.random(n) < 1 / (1 + np.exp(-intercept - 0.8 * x))
    return pd.DataFrame({"arm": np.arange(n) % arms, "x": x, "level": level, "y": event})


@quiet
@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("seed", [3, 11, 17, 19])
def test_leave_one_out_with_a_separated_level(seed, link):
    trial = with_a_rare_level(seed)
    options = {"family": "binomial", "link": link, "design": rc.Simple()}
    first, last = (
        fit(data, "y ~ arm * (x + level)", variance="leave-one-out", **options)
        for data in (trial, trial[::-1].replace({"level": {"a": "s"}}))
    )
    plain = np.sqrt(trial.groupby("arm").y.var().sum() / 60)
    for one, other in ((first, last), (first.calibrate("linear"), last.calibrate("linear"))):
        assert_same(one, other, 1e-6)
        assert 0.8 * plain < one.contrast().se.iloc[0] < 1.3 * plain


def test_leave_one_out_adds_the_models_move_to_a_calibrated_residual():
    trial = make_trial(n=150)
    y, arm, site = arrays(trial)
    model = smf.ols("y ~ C(arm) + x1", trial).fit()
    mu = np.column_stack([model.predict(trial.assign(arm=a)) for a in range(3)])
    move = model.get_influence().resid_press - model.resid / (1 - 1 / 50)
    left_out = refitted_residuals(y, arm, np.c_[np.ones(150), mu[:, 0], trial.x2]) + move
    mu = naive.calibrate(y, arm, site, np.c_[mu[:, 0], trial.x2, trial.x2], "linear")
    result = fit(trial, "y ~ arm + x1", variance="leave-one-out").calibrate("linear", "x2")
    assert_same(result, influence_of(y, arm, site, mu, left_out.to_numpy(), True))


@quiet
@pytest.mark.parametrize("variance", ["influence", "leave-one-out"])
def test_joint_calibration_is_the_same_under_minimization_where_strata_lack_an_arm(variance):
    trial = make_trial(n=150, strata=20)
    assert not pd.crosstab(trial.site, trial.arm).all(axis=None)
    simple, minimized = (
        fit(trial, "event ~ arm + x1 + x2", family="binomial", design=design, variance=variance)
        for design in (rc.Simple("site"), rc.Minimization("site"))
    )
    assert_same(minimized.calibrate("joint"), simple.calibrate("joint"))


@quiet
def test_leave_one_out_stays_bounded_through_several_calibrations():
    def errors(seed, design, sites):
        trial = with_a_rare_level(seed, n=60).assign(site=np.arange(60) * sites // 60)
        means = fit(
            trial, "y ~ arm * x", family="binomial", design=design, variance="leave-one-out"
        )
        return means.se, means.calibrate("linear").calibrate("linear").se

    for seed in range(100):
        before, after = errors(seed, rc.Minimization("site"), 9)
        assert (after / before).max() < 2
        # Twelve sites are calibrated by main effects, which add no bound of their own.
        minimized, simple = (errors(seed, d, 12)[1] for d in (rc.Minimization("site"), rc.Simple()))
        assert (minimized / simple).max() < 2


def test_a_calibration_that_extrapolates_warns():
    trial = with_a_rare_level(277, arms=3, intercept=-2)
    options = {"family": "binomial", "design": rc.Simple(), "variance": "leave-one-out"}
    with warns("fewer than 5 patients have an event"):
        means = fit(trial, "y ~ arm + x + level", **options)
    with warns("moved the mean of arm 1 by over 4 standard errors"):
        assert means.calibrate("linear").estimate[1] > 1


def test_given_predictions_have_no_leverage(trial):
    simple = rc.Simple()
    assert_same(
        given(trial, design=simple, variance="leave-one-out"),
        given(trial, design=simple, variance="influence"),
    )


@pytest.mark.parametrize(
    "scenario", [SCENARIOS[0], SCENARIOS[1], SCENARIOS[7]], ids=lambda s: s.name
)
@quiet
def test_a_small_version_of_the_coverage_study(scenario):
    table = scenario.run(600, n_jobs=1)
    assert table.failed["leave-one-out"] == table.failed["influence"] == 0
    assert table.coverage["leave-one-out"] > 0.94 > table.coverage["decomposed"]


def test_a_negative_variance_names_the_forms_that_cannot_be():
    x = np.array([-3.0, -1, 1, 3, -3, -1, 1, 3])
    data = {"arm": [0] * 4 + [1] * 4, "x": x, "y": x + np.array([0.1, -0.1, -0.1, 0.1] * 2)}
    with warns('fewer than 15 patients.*"leave-one-out"'):
        means = rc.linear(data, outcome="y", covariates="x", treatment="arm", variance="decomposed")
    assert means.se.min() > 0
    with refuses('negative for \'1 - 0\'.*"leave-one-out" or variance="influence"'):
        means.contrast()
    safe = rc.linear(data, outcome="y", covariates="x", treatment="arm", variance="leave-one-out")
    assert safe.contrast().se.min() > 0


@quiet
def test_a_negative_variance_of_a_mean_still_prints():
    y = [0.0, 10] + [0.0] * 20
    data = {"arm": [0] * 2 + [1] * 20, "y": y, "m": [0.0, 10] + [5.0] * 20}
    predictions = {0: "m", 1: "m"}
    means = rc.aipw(
        data, outcome="y", treatment="arm", predictions=predictions, variance="decomposed"
    )
    for ask in (lambda: means.se, lambda: means.vcov, means.table):
        with refuses("negative for 0"):
            ask()
    assert "No interval" in repr(means)


def test_many_strata_warn():
    trial = make_trial(n=600, arms=2, strata=30)
    with warns("leave-one-out"):
        given(trial, variance="decomposed")
    assert given(trial, design=rc.Simple("site"), variance="decomposed").warnings == ()
    assert given(trial, variance="leave-one-out").warnings == ()


@pytest.mark.parametrize(
    ("outcome", "family", "link", "theirs"),
    [
        ("y", "gaussian", None, sm.families.Gaussian()),
        ("event", "binomial", None, sm.families.Binomial()),
        ("event", "binomial", "probit", sm.families.Binomial(sm.families.links.Probit())),
        ("count", "poisson", None, sm.families.Poisson()),
    ],
)
@pytest.mark.parametrize("form", ["", "-hc0", "-hc1", "-hc3"])
@pytest.mark.parametrize("right", ["C(arm) * (x1 + group)", "C(arm) * x1 + x2"])
def test_conditional_forms(trial, outcome, family, link, theirs, form, right):
    model = smf.glm(f"{outcome} ~ {right}", trial, family=theirs).fit(
        tol=1e-15, tol_criterion="params", atol=1e-13
    )
    covariance = np.asarray(model.cov_params())
    if form:
        scores = model.model.score_obs(np.asarray(model.params), scale=1)
        scores /= (1 - model.get_hat_matrix_diag(observed=False))[:, None] if form == "-hc3" else 1
        bread = covariance / model.scale
        covariance = (
            bread @ scores.T @ scores @ bread * (900 / model.df_resid if form == "-hc1" else 1)
        )
    stacked = pd.concat([trial.assign(arm=a) for a in range(3)], ignore_index=True)
    under = np.split(smf.ols(f"y ~ {right}", stacked).exog, 3)
    means = [theirs.link.inverse(m @ model.params).mean() for m in under]
    gradient = np.array([theirs.link.inverse_deriv(m @ model.params) @ m / 900 for m in under])
    result = fit(
        trial, f"{outcome} ~ {right}", family=family, link=link, variance=f"conditional{form}"
    )
    assert_same(result, (means, gradient @ covariance @ gradient.T), 1e-6)
    assert "ignores the design" in repr(result)


@quiet
def test_conditional_refusals(trial):
    with refuses("cannot be calibrated"):
        fit(trial, variance="conditional").calibrate()
    assert_same(
        fit(trial, "y ~ arm * x1 + I(2 * x1)", variance="conditional"),
        fit(trial, "y ~ arm * x1", variance="conditional"),
    )
    trial.loc[(trial.arm == 1) & (trial.group == "p"), "group"] = "q"
    with refuses("cannot be estimated in every arm"):
        fit(trial, "y ~ arm * group", variance="conditional")
