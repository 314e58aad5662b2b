import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from statsmodels.stats.multitest import multipletests

import robincar as rc

from ..support import assert_same, fit, make_trial, quiet, refuses

FUNCTIONS = {
    "difference": lambda m: m[1:] - m[0],
    "ratio": lambda m: m[1:] / m[0],
    "log_ratio": lambda m: np.log(m[1:] / m[0]),
    "odds_ratio": lambda m: m[1:] / (1 - m[1:]) * (1 - m[0]) / m[0],
    "log_odds_ratio": lambda m: np.log(m[1:] / (1 - m[1:]) * (1 - m[0]) / m[0]),
}


@pytest.fixture
def means(trial):
    return fit(trial, "event ~ arm * (x1 + x2)", family="binomial")


def independent_means(effects):
    """Arms with equal, independent standard errors of 1, and these means."""
    spread = np.tile([-1.0, 1.0], 25) * 7
    arms = np.repeat(np.arange(len(effects)), 50)
    data = {"arm": arms, "y": np.tile(spread, len(effects)) + np.array(effects)[arms]}
    return rc.unadjusted(data, outcome="y", treatment="arm", variance="decomposed")


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_delta_method(means, kind):
    function, at = FUNCTIONS[kind], means.estimate.to_numpy()
    jacobian = np.array([function(at + 1e-20j * unit).imag / 1e-20 for unit in np.eye(3)]).T
    expected = function(at), jacobian @ means.vcov.to_numpy() @ jacobian.T
    assert_same(means.contrast(kind), expected)
    assert_same(means.contrast(function), expected, 1e-8)
    assert_same(means.contrast(function, jacobian=lambda _: jacobian), expected)


def test_references_pairs_and_matrices(means):
    assert list(means.contrast(reference=1).estimate.index) == ["0 - 1", "2 - 1"]
    assert_same(means.contrast(reference="1"), means.contrast([[1, -1, 0], [0, -1, 1]]))
    every = means.contrast(pairs="all")
    assert list(every.estimate.index) == ["1 - 0", "2 - 0", "2 - 1"]
    assert_same(every, means.contrast(np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])))
    assert_same(means.contrast(pairs=[(0, 2)]), means.contrast({2: -1, 0: 1}))
    frame = pd.DataFrame({2: [0.5], 1: [0.5], 0: [-1]}, index=["pooled"])
    assert_same(means.contrast(frame), means.contrast([-1, 0.5, 0.5]))


def test_two_sided_one_sided_and_non_inferiority(means):
    contrast = means.contrast()
    estimate, se = contrast.estimate, contrast.se
    table = contrast.table(level=0.9)
    assert list(table) == ["estimate", "se", "lower", "upper", "statistic", "p_value"]
    np.testing.assert_allclose(table[["lower", "upper"]].T, stats.norm.interval(0.9, estimate, se))
    np.testing.assert_allclose(table.p_value, 2 * stats.norm.sf(abs(estimate / se)))
    greater = contrast.table(level=0.975, null=-0.1, alternative="greater")
    np.testing.assert_allclose(greater.p_value, stats.norm.sf((estimate + 0.1) / se))
    np.testing.assert_allclose(greater.lower, contrast.table().lower)
    less = contrast.table(null=[0.1, 0.2], alternative="less")
    np.testing.assert_allclose(less.p_value, stats.norm.cdf((estimate - [0.1, 0.2]) / se))
    assert (greater.upper == np.inf).all()
    assert (less.lower == -np.inf).all()


@pytest.mark.parametrize("kind", ["ratio", "odds_ratio"])
def test_ratios_are_tested_on_the_log_scale(means, kind):
    ratio, log = (
        means.contrast(kind).table(null=0.8),
        means.contrast(f"log_{kind}").table(null=np.log(0.8)),
    )
    np.testing.assert_allclose(ratio[["lower", "upper"]], np.exp(log[["lower", "upper"]]))
    np.testing.assert_allclose(ratio.p_value, log.p_value)
    np.testing.assert_allclose(ratio.se, ratio.estimate * log.se)


def test_tiny_p_values_keep_their_digits():
    table = independent_means([0, 30]).contrast().table()
    assert table.p_value.iloc[0] == pytest.approx(2 * stats.norm.sf(30 / 2**0.5), rel=1e-9, abs=0)


@pytest.mark.parametrize("adjust", ["bonferroni", "holm"])
def test_bonferroni_and_holm(adjust):
    contrast = independent_means([0, 3.1, 0.4, 3.0]).contrast(pairs="all")
    table = contrast.table(adjust=adjust)
    np.testing.assert_allclose(
        table.p_value, multipletests(contrast.table().p_value, method=adjust)[1]
    )
    np.testing.assert_allclose(table.lower, contrast.table(level=1 - 0.05 / 6).lower)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_max_t_is_dunnetts_method(alternative):
    def chance(z):
        def beyond(u):
            one = stats.norm.sf(2**0.5 * z + u)
            one += stats.norm.cdf(u - 2**0.5 * z) * (alternative == "two-sided")
            return stats.norm.pdf(u) * one * (3 - 3 * one + one**2)

        return integrate.quad(beyond, -12, 12, epsabs=0, epsrel=1e-9)[0]

    table = (
        independent_means([0, 1, 3.2, 8]).contrast().table(adjust="max-t", alternative=alternative)
    )
    np.testing.assert_allclose(table.p_value, [chance(z) for z in table.statistic], rtol=1e-3)
    assert chance(((table.estimate - table.lower) / table.se).iloc[0]) == pytest.approx(
        0.05, rel=1e-3
    )


def test_max_t_of_all_pairs_is_tukeys_method():
    table = independent_means([0, 1, 3.2, 5]).contrast(pairs="all").table(adjust="max-t")
    expected = stats.studentized_range.sf(abs(table.estimate), 4, np.inf)
    np.testing.assert_allclose(table.p_value, expected, rtol=1e-3)


def test_joint_test(means):
    contrast = means.contrast()
    wald = contrast.estimate @ np.linalg.solve(contrast.vcov, contrast.estimate)
    expected = pytest.approx((wald, 2, stats.chi2.sf(wald, 2)))
    assert tuple(contrast.joint_test()) == expected
    assert tuple(means.contrast(pairs="all").joint_test()) == expected
    assert means.contrast("ratio").joint_test() == pytest.approx(
        means.contrast("log_ratio").joint_test()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.contrast("diference"), "Did you mean 'difference'"),
        (lambda m: m.contrast(reference="placebo"), "not an arm"),
        (lambda m: m.contrast(reference=0, pairs="all"), "not both"),
        (lambda m: m.contrast(pairs=[(1, 1)]), "with itself"),
        (lambda m: m.contrast(pairs=(1, 0)), "list of"),
        (lambda m: m.contrast([1, -1]), "one column for each arm"),
        (lambda m: m.contrast([1, -1, np.nan]), "finite"),
        (lambda m: m.contrast(lambda x: np.log(-x)), "finite"),
        (lambda m: m.contrast(np.sum, jacobian=lambda x: [1, 1]), "shape"),
        (lambda m: m.contrast([0, 0, 0]).table(), "standard error of 0"),
        (lambda m: m.contrast().table(level=95), "level must be"),
        (lambda m: m.contrast().table(adjust="fdr"), "adjust must be"),
        (lambda m: m.contrast("ratio").table(null=0), "positive"),
        (lambda m: m.contrast(pairs="all").joint_test(null=0.1), "contradict"),
        (lambda m: m.calibrate("strata", "x1"), "takes no covariates"),
        (lambda m: m.calibrate("joint", "event"), "not a covariate"),
    ],
)
def test_refusals(means, call, message):
    with refuses(message):
        call(means)


def test_results_are_immutable_and_picklable(means):
    before = means.estimate.tolist()
    estimate = means.estimate
    estimate[:] = 0
    estimate.index.name = "other"
    assert (means.estimate.tolist(), means.estimate.index.name) == (before, "arm")
    with pytest.raises(AttributeError):
        means.estimate = 0
    calibrated = means.calibrate("linear")
    copy = pickle.loads(pickle.dumps(calibrated))
    assert_same(copy.calibrate("joint", "x1"), calibrated.calibrate("joint", "x1"), 0)
    assert repr(pickle.loads(pickle.dumps(means.contrast("ratio")))) == repr(
        means.contrast("ratio")
    )


def test_a_contrast_by_a_lambda_is_picklable(means):
    copy = pickle.loads(pickle.dumps(means.contrast(lambda m: m[1:] - m[0])))
    assert_same(copy, means.contrast(), 1e-8)
    assert_same(copy.unadjusted, means.contrast().unadjusted, 1e-8)


def test_header_says_what_was_done():
    means = fit(make_trial(), variance="residual").calibrate()
    assert means.n.tolist() == [300, 300, 300]
    text = " ".join(repr(means.contrast(reference=2)).split())
    for fact in (
        "Model: y ~ arm * (x1 + x2) (gaussian, identity link)",
        "Calibration: joint",
        "Design: permuted blocks by site",
        "Variance: residual",
        "Reference: 2",
        "Patients: 900 (0: 300, 1: 300, 2: 300)",
    ):
        assert fact in text


@quiet
@pytest.mark.parametrize("right", ["arm + x1", "arm * x1"])
def test_two_arms_without_events_do_not_differ(trial, right):
    means = fit(
        trial.assign(event=trial.event * (trial.arm == 2)), f"event ~ {right}", family="binomial"
    )
    assert means.contrast().estimate["1 - 0"] == 0
    with refuses("'1 - 0' has a standard error of 0"):
        means.contrast().table()
    assert means.contrast(reference=2).table().p_value.max() < 1e-6


def test_a_functions_derivative_survives_a_large_shift(trial):
    def relative(means):
        return (means[2] - means[0]) / (means[1] - means[0])

    shifted = fit(trial.assign(y=trial.y + 1e8)).contrast(relative)
    np.testing.assert_allclose(shifted.se, fit(trial).contrast(relative).se, rtol=1e-5)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_max_t_with_repeated_and_opposite_contrasts(alternative):
    contrast = independent_means([0, 2.5]).contrast([[-1, 1], [-2, 2], [1, -1]])
    found = contrast.table(adjust="max-t", alternative=alternative).p_value.iloc[0]
    assert found == pytest.approx(contrast.table().p_value.iloc[0])


@quiet
@pytest.mark.parametrize("variance", ["decomposed", "leave-one-out", "conditional-hc0"])
@pytest.mark.parametrize(
    ("values", "family"),
    [((None, 0, 0), "binomial"), ((1, 0, 0), "binomial"), ((0.1, 0.1, 0.1), "gaussian")],
)
def test_rounding_noise_is_no_effect_under_any_form(trial, values, family, variance):
    trial["y"] = np.choose(trial.arm, [trial.event if v is None else v for v in values])
    means = fit(trial, "y ~ arm * x1", family=family, variance=variance)
    assert means.estimate[[1, 2]].tolist() == list(values[1:])
    for form in ({2: 1, 1: -1}, lambda m: m[2] - m[1], lambda m: np.exp(m[2]) - np.exp(m[1])):
        with refuses("standard error of 0"):
            means.contrast(form).table()
