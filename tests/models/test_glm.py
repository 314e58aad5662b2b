import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import robincar as rc

from .. import naive
from ..support import arrays, assert_same, fit, make_trial, quiet, refuses, warns


def counterfactuals(model, trial):
    return np.column_stack([model.predict(trial.assign(arm=a)) for a in sorted(set(trial.arm))])


@quiet
@pytest.mark.parametrize(
    "right",
    [
        "C(arm) * (x1 + C(centre))",
        "C(arm) * x1 + C(centre) + group",
        "C(arm) * C(centre) + x1 + group",
    ],
)
def test_absorbed_factor_matches_dummies(right):
    trial = make_trial(n=6000).assign(centre=np.random.default_rng(1).integers(40, size=6000))
    model = smf.glm(f"event ~ {right}", trial, family=sm.families.Binomial()).fit(tol=1e-13)
    expected = naive.aipw(*arrays(trial, "event"), counterfactuals(model, trial), 0)
    assert_same(fit(trial, f"event ~ {right}", family="binomial"), expected, 1e-8)


def test_model_reports_each_arms_coefficients(trial):
    trial["x1"] += 50
    model = fit(trial, "count ~ arm * (x1 * x2 + group * x1)", family="poisson").model
    deviance = 0
    for arm, rows in trial.groupby("arm"):
        own = smf.glm("count ~ x1 * x2 + group * x1", rows, family=sm.families.Poisson())
        own = own.fit(tol=1e-13)
        names = {
            "(Intercept)": "Intercept",
            "group[q]": "group[T.q]",
            "x1:group[r]": "group[T.r]:x1",
        }
        for name in ["x1", "x2", "x1:x2", *names]:
            assert model.coefficients.loc[name, arm] == pytest.approx(
                own.params[names.get(name, name)]
            )
        deviance += own.deviance
    assert model.deviance == pytest.approx(deviance)
    assert (model.family, model.link, model.parameters, model.converged) == (
        "poisson",
        "log",
        24,
        True,
    )


@pytest.mark.parametrize("shares", [0, 1, 3000])
def test_binomial_deviance_of_events_and_shares(shares):
    trial = make_trial(n=3000).astype({"event": float})
    trial.loc[trial.index[:shares], "event"] = 0.2 + 0.5 * trial.event[:shares]
    expected = smf.glm("event ~ C(arm) + x1", trial, family=sm.families.Binomial()).fit(tol=1e-13)
    model = fit(trial, "event ~ arm + x1", family="binomial").model
    assert model.deviance == pytest.approx(expected.deviance, rel=1e-10)


def test_theta_is_the_maximum_likelihood_estimate(trial):
    expected = smf.negativebinomial("count ~ C(arm) + x1", trial).fit(disp=0, method="newton")
    model = fit(trial, "count ~ arm + x1", family="negative_binomial").model
    assert model.theta == pytest.approx(1 / expected.params["alpha"], rel=1e-6)


def test_underdispersed_counts_give_the_poisson_limit(trial):
    trial["count"] = np.random.default_rng(0).binomial(6, 1 / (1 + np.exp(-trial.x1 / 3)))
    with warns("theta is infinite"):
        result = fit(trial, "count ~ arm * x1", family="negative_binomial")
    assert result.model.theta == np.inf
    poisson = fit(trial, "count ~ arm * x1", family="poisson")
    assert_same(result, poisson)
    assert_same(fit(trial, "count ~ arm * x1", family="negative_binomial", theta=np.inf), poisson)


@pytest.mark.parametrize("extra", ["twice", "constant", "I(x1 - x2 + 1)"])
def test_later_aliased_column_is_dropped_and_named(trial, extra):
    trial = trial.assign(twice=2 * trial.x1, constant=0.1)
    with warns("aliased"):
        result = fit(trial, f"event ~ arm * (x1 + x2 + {extra})", family="binomial")
    assert result.model.aliased == (extra,)
    assert_same(result, fit(trial, "event ~ arm * (x1 + x2)", family="binomial"))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("level", ["p", "r"])
def test_separation_warns_and_gives_the_limit(trial, link, level):
    trial.loc[(trial.group == level) & (trial.arm == 1), "event"] = 0
    with warns("separates"):
        result = fit(trial, "event ~ arm * group", family="binomial", link=link)
    means = trial.pivot_table("event", "group", "arm").loc[trial.group].to_numpy()
    assert_same(result, naive.aipw(*arrays(trial, "event"), means, 0), 1e-7)


def test_complete_separation(trial):
    trial["event"] = (trial.x1 > 0).astype(int)
    with warns("separates"):
        result = fit(trial, "event ~ arm + x1", family="binomial")
    np.testing.assert_allclose(result.estimate, trial.event.mean(), atol=0.01)


def test_extreme_fitted_values_alone_are_not_separation():
    trial = make_trial(n=5000)
    trial["event"] = np.random.default_rng(0).binomial(1, 1 / (1 + np.exp(-10 * trial.x1)))
    assert fit(trial, "event ~ arm * x1", family="binomial").warnings == ()


def test_perfect_fit(trial):
    result = fit(trial.assign(y=2 * trial.x1 + trial.arm), "y ~ arm + x1", variance="influence")
    np.testing.assert_allclose(result.contrast().estimate, [1, 2])
    assert result.model.converged


def test_offset_warns(trial):
    with warns("offset.*baseline"):
        fit(trial, "count ~ arm + offset(x2)", family="poisson")


def test_linear_methods(trial):
    y, arm, site = arrays(trial)
    options = {"outcome": "y", "treatment": "arm", "covariates": ["x1", "x2"]}
    mu = naive.least_squares_by_arm(y, arm, trial[["x1", "x2"]])
    assert_same(rc.linear(trial, **options), naive.aipw(y, arm, site, mu))
    mu = counterfactuals(smf.ols("y ~ C(arm) + x1 + x2", trial).fit(), trial)
    assert_same(rc.linear(trial, method="ancova", **options), naive.aipw(y, arm, site, mu))
    anova = rc.linear(trial, method="anova", **options)
    pd.testing.assert_series_equal(anova.se, trial.groupby("arm").y.sem(), check_names=False)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arm", {"family": "binomial"}, "y must lie between 0 and 1, but it runs from -"),
        ("y ~ arm", {"family": "poisson"}, "y must not be negative"),
        ("count ~ arm", {"family": "gamma"}, "count must be positive"),
        ("count ~ arm", {"family": "inverse_gaussian"}, "count must be positive"),
        ("I(0 * count) ~ arm", {"family": "poisson"}, "is 0 for every patient"),
        ("I(y - 9) ~ arm", {"link": "log"}, "log link is undefined"),
        ("y ~ arm", {"family": "binomal"}, "Did you mean 'binomial'"),
        ("y ~ arm", {"link": "logit"}, "link for the gaussian family"),
        ("y ~ arm", {"theta": 2}, "theta belongs to"),
        ("count ~ arm", {"family": "negative_binomial", "theta": -1}, "theta must be"),
        ("y ~ arm + I(x1 * 1e200)", {}, "too large"),
    ],
)
def test_refusals(trial, formula, options, message):
    with refuses(message):
        fit(trial, formula, **options)


def test_the_square_root_link_predicts_the_square_of_a_negative_predictor():
    rng = np.random.default_rng(0)
    arm, x = np.arange(400) % 2, np.append(-3, rng.uniform(size=399))
    data = {"arm": arm, "x": x, "y": rng.poisson(np.where(arm, 1 + 3 * x, 2) ** 2)}
    means = rc.glm(data, "y ~ arm * x", treatment="arm", family="poisson", link="sqrt")
    family = sm.families.Poisson(sm.families.links.Sqrt())
    with warnings.catch_warnings(action="ignore"):
        theirs = sm.GLM(data["y"][1::2], sm.add_constant(x[1::2]), family).fit(tol=1e-13)
    assert theirs.params @ [1, -3] < 0
    expected = np.mean((sm.add_constant(x) @ theirs.params) ** 2)
    assert means.g_computation[1] == pytest.approx(expected, rel=1e-7)
