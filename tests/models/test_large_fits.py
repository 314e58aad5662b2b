"""Fits that start from a sample of the rows, and the trials on which that must give way."""

import dask.dataframe as dd
import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq
from scipy.special import digamma

import robincar as rc

from ..support import assert_same, fit, make_trial, quiet

LINKS = sm.families.links
FORMULA = "~ arm * (x1 + x2)"


@pytest.fixture(scope="module")
def large():
    trial = make_trial(100_000, arms=2)
    return trial.assign(positive=np.exp(trial.y / 3))


def assert_fits_as_statsmodels(result, trial, outcome, family):
    for arm, own in trial.groupby("arm"):
        model = sm.GLM(own[outcome], sm.add_constant(own[["x1", "x2"]]), family)
        theirs = model.fit(tol=1e-12, tol_criterion="params")
        errors = (result.model.coefficients[arm].to_numpy() - theirs.params) / theirs.bse
        np.testing.assert_allclose(errors, 0, atol=3e-6)
        yield theirs


@pytest.mark.parametrize(
    ("outcome", "options", "family"),
    [
        ("event", {"family": "binomial"}, sm.families.Binomial()),
        ("event", {"family": "binomial", "link": "probit"}, sm.families.Binomial(LINKS.Probit())),
        ("event", {"family": "binomial", "link": "cloglog"}, sm.families.Binomial(LINKS.CLogLog())),
        ("count", {"family": "poisson"}, sm.families.Poisson()),
        (
            "count",
            {"family": "negative_binomial", "theta": 2},
            sm.families.NegativeBinomial(alpha=0.5),
        ),
        ("positive", {"family": "gamma", "link": "log"}, sm.families.Gamma(LINKS.Log())),
        ("positive", {"link": "log"}, sm.families.Gaussian(LINKS.Log())),
    ],
)
def test_few_passes_reach_the_maximum(large, outcome, options, family):
    result = fit(large, outcome + FORMULA, **options)
    assert result.model.iterations <= 3
    theirs = assert_fits_as_statsmodels(result, large, outcome, family)
    assert result.model.deviance == pytest.approx(sum(own.deviance for own in theirs), 1e-10)


def test_theta_solves_its_own_equation(large):
    result = fit(large, "count" + FORMULA, family="negative_binomial")
    assert result.model.iterations <= 3
    family = sm.families.NegativeBinomial(alpha=1 / result.model.theta)
    fits = list(assert_fits_as_statsmodels(result, large, "count", family))
    y, mu = np.hstack([(own.model.endog, own.mu) for own in fits])

    def score(t):
        return np.sum(digamma(y + t) - digamma(t) - np.log1p(mu / t) + (mu - y) / (mu + t))

    assert result.model.theta == pytest.approx(brentq(score, 0.1, 10), 1e-8)
    assert result.model.deviance == pytest.approx(sum(own.deviance for own in fits), 1e-10)


def test_threads_order_and_route_change_nothing(large, tmp_path):
    def analyse(data):
        return fit(data, "event" + FORMULA, family="binomial", variance="leave-one-out")

    expected = analyse(large)
    try:
        for threads in (1, 3):
            rc.set_threads(threads)
            assert_same(analyse(large), expected, 0)
    finally:
        rc.set_threads(None)
    large.to_parquet(tmp_path / "t.parquet")
    by_arm = large.sort_values(["arm", "event"], ignore_index=True)
    routes = [tmp_path / "t.parquet", dd.from_pandas(large, 4), by_arm, dd.from_pandas(by_arm, 4)]
    for data in routes:
        assert_same(analyse(data), expected, 1e-7)


@quiet
@pytest.mark.parametrize("rows", [slice(1500, 1520), slice(None, None, 500)])
def test_separation_is_found_whether_or_not_the_sample_has_it(large, rows):
    trial = large.assign(rare=False)
    trial.loc[trial.index[rows], ["rare", "event"]] = [True, 1]
    result = fit(trial, "event ~ arm * (x1 + x2) + rare", family="binomial")
    assert "separates" in result.warnings[0]
    # The separated patients say nothing about the other coefficients.
    others = fit(trial[~trial.rare], "event" + FORMULA, family="binomial").model.coefficients
    np.testing.assert_allclose(result.model.coefficients.loc[others.index], others, atol=1e-7)


@quiet
def test_an_aliased_column_is_named(large):
    result = fit(
        large.assign(both=large.x1 + large.x2), f"event {FORMULA} + arm:both", family="binomial"
    )
    assert result.model.aliased == ("both",)
    assert_same(result, fit(large, "event" + FORMULA, family="binomial"), 1e-7)


@quiet
def test_rows_that_the_sample_misses_can_move_the_fit_far(large):
    trial = large.copy()
    trial.loc[1100:1900, ["x1", "count"]] = [12, 0]
    result = fit(trial, "count" + FORMULA, family="poisson")
    assert len(list(assert_fits_as_statsmodels(result, trial, "count", sm.families.Poisson()))) == 2


@pytest.mark.parametrize("features", [4, 5, 7, 8, 11, 12, 15, 16, 50])
@pytest.mark.parametrize("strata", [1, 300])
def test_tables_of_any_width_hold_each_cells_moments(features, strata):
    rng = np.random.default_rng(features)
    values = rng.normal(1e6, 1, (1 + features, 40_001))
    arm, stratum = rng.integers(2, size=40_001), rng.integers(strata, size=40_001)
    table = rc._core.tabulate(values[0], list(values[1:]), arm, 2, stratum, strata, 2)
    counts, means, products = table.state()
    for z, a in [(0, 0), (strata - 1, 1)]:
        own = values[:, (stratum == z) & (arm == a)]
        assert counts[z, a] == own.shape[1]
        np.testing.assert_allclose(means[z, a], 1e6 + (own - 1e6).mean(axis=1), 1e-14)
        np.testing.assert_allclose(products[z, a] / own.shape[1], np.cov(own, ddof=0), atol=1e-9)
