"""The small-sample variance and its degrees of freedom, against dense matrices."""

from itertools import combinations

import numpy as np
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, quiet
from . import naive
from .support import Y, close, said, sized, variance_of

SMALL = {"variance": "small-sample", **Y}
SIZES = [(11, 19), (9, 14, 20), (8, 12, 10, 17)]
pytestmark = quiet


def all_pairs(arms):
    pairs = [(b, a) for a, b in combinations(range(arms), 2)]
    return pairs, np.array([np.eye(arms)[b] - np.eye(arms)[a] for b, a in pairs])


def assert_hc2(trial, covariates, dense=None):
    means = rc.linear(trial, covariates=covariates, method="ancova", **SMALL)
    weights, hat = naive.ancova(trial, dense or covariates)
    (pairs, slopes), y = all_pairs(len(weights)), trial.y.to_numpy()
    contrast = means.contrast(pairs=pairs)
    assert variance_of(means) == "small-sample"
    assert_same(contrast, (slopes @ weights @ y, naive.hc2(slopes @ weights, hat, y)), 1e-7)
    close(contrast.df, naive.bell_mccaffrey(slopes @ weights, hat))
    close(means.df, naive.bell_mccaffrey(weights, hat))


def weights_of(analysis, trial):
    """The means are linear in the outcomes."""
    base = analysis(trial).estimate
    return np.array(
        [analysis(trial.assign(y=trial.y + e)).estimate - base for e in np.eye(len(trial))]
    ).T


@pytest.mark.parametrize("sizes", SIZES)
def test_unadjusted_means_have_students_errors(sizes):
    trial = sized(*sizes)
    means, by_arm = rc.unadjusted(trial, **SMALL), trial.groupby("arm").y
    assert_same(means, (by_arm.mean(), np.diag(by_arm.sem() ** 2)))
    close(means.df, np.array(sizes) - 1)
    weights, hat = naive.ancova(trial, [])
    pairs, slopes = all_pairs(len(sizes))
    close(means.contrast(pairs=pairs).df, naive.bell_mccaffrey(slopes @ weights, hat))


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("covariates", [["x1"], ["x1", "x2", "group"]])
def test_ancova_is_hc2(sizes, covariates):
    assert_hc2(sized(*sizes), covariates)


def test_ancova_with_a_factor_of_many_levels():
    trial = sized(70, 90).assign(centre=[f"c{i % 40}" for i in range(160)])
    assert_hc2(trial, ["x1", "centre"])


def test_ancova_with_an_aliased_column():
    trial = sized(14, 20, 17).assign(both=lambda d: d.x1 - 2 * d.x2)
    assert_hc2(trial, ["x1", "x2", "both", "x3"], dense=["x1", "x2", "x3"])


@pytest.mark.parametrize("method", ["anova", "anhecova"])
def test_any_contrast_of_separate_fits_has_bell_and_mccaffreys_df(method):
    trial, slopes = sized(9, 14, 12), np.array([[-1, 0.3, 0.7]])
    covariates = ["x1"] if method == "anhecova" else []

    def analysis(rows):
        return rc.linear(rows, covariates=covariates, method=method, **SMALL)

    contrast = analysis(trial).contrast(lambda means: slopes @ np.asarray(means))
    weights, hat = weights_of(analysis, trial), naive.hat_by_arm(trial, covariates)
    close(contrast.df, naive.bell_mccaffrey(slopes @ weights, hat), 1e-6)


@pytest.mark.parametrize("lacks_a_level", [False, True])
@pytest.mark.parametrize("sizes", [(18, 24), (16, 21, 18)])
def test_anhecovas_df(sizes, lacks_a_level):
    trial, covariates = sized(*sizes), ["x1", "group"]
    if lacks_a_level:
        trial.loc[(trial.arm == 0) & (trial.group == "r"), "group"] = "q"

    def analysis(rows):
        return rc.linear(rows, covariates=covariates, **SMALL)

    means, weights = analysis(trial), weights_of(analysis, trial)
    hat, (pairs, slopes) = naive.hat_by_arm(trial, covariates), all_pairs(len(sizes))
    assert hat.diagonal().max() < 0.99
    close(means.df, naive.bell_mccaffrey(weights, hat), 1e-6)
    close(means.contrast(pairs=pairs).df, naive.bell_mccaffrey(slopes @ weights, hat), 1e-6)


def test_anhecova_adds_nothing_to_hc2_where_the_slopes_differ_by_less_than_their_noise():
    trial = sized(15, 22)
    hat = naive.hat_by_arm(trial, ["x1"])
    y = trial.y - hat @ trial.y + trial.x1 * (1 + 0.01 * trial.arm)
    trial = trial.assign(y=y)

    def analysis(rows):
        return rc.linear(rows, covariates="x1", **SMALL)

    weights = np.diff(weights_of(analysis, trial), axis=0)
    close(analysis(trial).contrast().vcov, naive.hc2(weights, hat, y.to_numpy()))


@pytest.fixture(scope="module")
def large():
    trial = sized(120_000)[["x1", "x2", "site", "y"]]
    trial["arm"] = np.asarray(rc.PermutedBlock("site", 6, {0: 1, 1: 1, 2: 1}).assign(trial, 1))
    return trial.assign(y=trial.y + 2 * trial.site + trial.arm * (trial.x1 + trial.site))


@pytest.mark.parametrize("method", ["anova", "ancova", "anhecova"])
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS, rc.Minimization("site")], ids=repr)
def test_a_large_trial_approaches_the_papers_variance(method, design, large):
    covariates = [] if method == "anova" else ["x1", "x2"]
    small, paper, squares = (
        rc.linear(large, covariates=covariates, method=method, design=design, variance=name, **Y)
        for name in ("small-sample", "decomposed", "influence")
    )
    if isinstance(design, rc.Minimization):
        small, paper, squares = (each.calibrate("strata") for each in (small, paper, squares))
    assert variance_of(small) == "small-sample"
    # The decomposed form is a difference of large terms, and still noisy at this size.
    assert_same(small.contrast(), paper.contrast(), 0.05)
    assert_same(small.contrast(), squares.contrast(), 0.002)
    assert_same(small, squares, 0.002)
    assert small.contrast().df.min() > 70_000


@pytest.mark.parametrize("method", ["ancova", "anhecova"])
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS], ids=repr)
def test_names_of_arms_and_levels_change_nothing(method, design):
    trial = sized(25, 30, 36)
    renamed = trial.assign(
        arm=trial.arm.map({0: "c", 1: "a", 2: "b"}),
        group=trial.group.map({"p": "z", "q": "y", "r": "x"}),
        site=2 - trial.site,
    )
    options = {"covariates": ["x1", "group"], "method": method, "design": design, **SMALL}
    first = rc.linear(trial, **options).contrast()
    second = rc.linear(renamed, **options).contrast(reference="c")
    assert_same(second, first)
    close(second.df, first.df)


def test_the_outcomes_origin_and_units_change_nothing():
    trial, options = sized(20, 26), {"covariates": ["x1", "x2"], "design": BLOCKS, **SMALL}
    first = rc.linear(trial, **options).contrast()
    moved = trial.assign(y=1e-3 * trial.y + 100, x1=1e4 * trial.x1 + 1e6)
    second = rc.linear(moved, **options).contrast()
    close(second.se, 1e-3 * first.se, 1e-6)
    close(second.df, first.df, 1e-6)


WITHOUT_IT = {
    "logistic": lambda d, **v: rc.glm(
        d, "event ~ arm + x1", treatment="arm", family="binomial", **v
    ),
    "poisson": lambda d, **v: rc.glm(d, "count ~ arm * x1", treatment="arm", family="poisson", **v),
    "log link": lambda d, **v: rc.glm(d, "exposure ~ arm + x1", treatment="arm", link="log", **v),
    "linear calibration": lambda d, **v: rc.glm(d, "y ~ arm + x1", treatment="arm", **v).calibrate(
        "linear"
    ),
    "joint calibration": lambda d, **v: rc.glm(
        d, "y ~ arm * x1", treatment="arm", design=BLOCKS, **v
    ).calibrate("joint"),
    "small strata": lambda d, **v: rc.unadjusted(
        d.assign(site=np.arange(len(d)) % 12), design=BLOCKS, **Y, **v
    ),
    "weights": lambda d, **v: rc.linear(
        d.assign(y=d.y.mask(d.index % 7 == 0)), covariates="x1", missing="weight", **Y, **v
    ),
    "survival": lambda d, **v: rc.survival_curves(
        d, time="t", event="e", treatment="arm", covariates=["x1", "x2"], **v
    ).at(0.5),
    "ranks": lambda d, **v: rc.mann_whitney(d, covariates="x1", **Y, **v),
}


@pytest.mark.parametrize("asked", ["auto", "small-sample"])
@pytest.mark.parametrize("name", WITHOUT_IT)
def test_leave_one_out_stands_in_and_says_so(name, asked):
    trial, analysis = sized(30, 36), WITHOUT_IT[name]
    result = analysis(trial, variance=asked)
    assert variance_of(result) == "leave-one-out"
    # These three have it by default at any size, which needs no reason.
    is_usual = asked == "auto" and name in ("weights", "survival", "ranks")
    assert f"Variance: leave-one-out{'' if is_usual else ', since'}" in said(result)
    assert_same(result, analysis(trial, variance="leave-one-out"))
    assert np.isinf(result.df).all()


def test_a_rate_takes_it():
    trial, asked = sized(14, 22), "small-sample"
    rates = rc.rate(trial, events="count", exposure="exposure", treatment="arm", variance=asked)
    assert variance_of(rates) == "small-sample"
    close(rates.df, [13, 21])
    for arm, rows in trial.groupby("arm"):
        rate = rows["count"].sum() / rows.exposure.sum()
        close(rates.estimate[arm], rate)
        close(rates.se[arm], (rows["count"] - rate * rows.exposure).sem() / rows.exposure.mean())


@pytest.mark.parametrize("asked", ["auto", "small-sample"])
@pytest.mark.parametrize("covariates", [[], ["x1"]])
def test_a_restricted_mean_without_censoring_is_that_of_the_capped_times(asked, covariates):
    trial = sized(14, 22).assign(e=1, y=lambda d: d.t.clip(upper=0.8))
    options = {"treatment": "arm", "covariates": covariates, "variance": asked}
    means = rc.restricted_mean(trial, time="t", event="e", horizon=0.8, **options)
    assert variance_of(means) == "small-sample"
    if covariates:
        expected = rc.linear(trial, outcome="y", **options)
        assert_same(means, expected)
        close(means.df, expected.df)
    else:
        by_arm = trial.groupby("arm").y
        assert_same(means, (by_arm.mean(), np.diag(by_arm.sem() ** 2)))
        close(means.df, [13, 21])
