"""What must hold of every model of the visits, by algebra."""

from functools import partial

import numpy as np
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, quiet, refuses
from .support import USUAL, VISITS, codes_of, last, mmrm, repeated, visits_of, wide_trial

pytestmark = quiet
BY_SITE = "y ~ arm * visit + x + arm * site"
MODELS = {
    "default": partial(repeated, covariates=["x", "site"]),
    "each arm": partial(repeated, covariates=["x", "site"], shared=False),
    "shared": partial(repeated, covariates=["x", "site"], shared=True),
    "mmrm": partial(mmrm, formula=f"{USUAL} + site * visit"),
    "common effect": partial(mmrm, formula="y ~ arm + visit + x", covariance="ar1"),
    "sandwich": partial(mmrm, formula=BY_SITE, variance="sandwich"),
}
IMPUTED = partial(mmrm, formula=BY_SITE, after_dropout="jump-to-reference", reference=0)


def with_a_site_in_one_arm():
    trial = wide_trial(160)
    return trial.assign(site=trial.site.mask((trial.site == "p") & (trial.arm == 1), "q"))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("constant", [10, 1e6])
def test_a_constant_moves_only_its_arm(model, constant):
    trial = with_a_site_in_one_arm()
    moved = trial.assign(**{name: trial[name] + constant * trial.arm for name in VISITS})
    before, after = model(trial).at("v2"), model(moved).at("v2")
    assert_same(after, (before.estimate + np.array([0, constant]), before.vcov), 1e-6)


@pytest.mark.parametrize("model", [*MODELS.values(), IMPUTED], ids=[*MODELS, "imputed"])
def test_the_names_of_levels_change_nothing_where_an_arm_lacks_one(model):
    trial = with_a_site_in_one_arm()
    renamed = trial.assign(site=trial.site.replace({"p": "z", "s": "a"}))
    assert_same(model(renamed).at("v2"), model(trial).at("v2"), 1e-7)


@pytest.mark.parametrize("model", [partial(repeated, shared=True), mmrm])
def test_a_covariate_that_is_the_arm_leaves_the_others_adjustment_alone(model):
    trial = wide_trial().assign(dose=lambda d: 50 * d.arm)
    plain, with_dose = {"covariates": "x"}, {"covariates": ["x", "dose"]}
    if model is mmrm:
        plain, with_dose = {}, {"formula": f"{USUAL} + dose"}
    fit = last(model(trial, **with_dose))
    np.testing.assert_allclose(fit.estimate, last(model(trial, **plain)).estimate)
    assert "undetermined" in codes_of(fit)


@pytest.mark.parametrize("variance", ["auto", "leave-one-out", "influence", "small-sample"])
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS, rc.Minimization("site")], ids=str)
@pytest.mark.parametrize(("shared", "method"), [(None, "anhecova"), (True, "ancova")])
def test_with_nothing_missing_it_is_linear(variance, design, shared, method):
    trial = wide_trial(40, visits=12, dropout=0, skipped=0)
    options = {"covariates": "x", "design": design, "variance": variance}
    means = repeated(trial, shared=shared, **options).at("v11")
    expected = rc.linear(trial, outcome="v11", treatment="arm", method=method, **options)
    assert_same(means, expected)
    np.testing.assert_allclose(means.contrast().df, expected.contrast().df)


def test_a_visit_that_nobody_missed_is_linear_though_the_later_ones_are_shared():
    trial = wide_trial(40, skipped=0)
    fit = repeated(trial, covariates="x")
    assert "shared by the arms, since arm" in fit.at("v2").model.description
    assert_same(fit.at("v0"), rc.linear(trial, outcome="v0", covariates="x", treatment="arm"))


@pytest.mark.parametrize("variance", ["auto", "leave-one-out"])
def test_one_gap_barely_moves_the_standard_error(variance):
    """One gap among 40 patients costs a little over 1%, however many visits came before."""
    ratios = []
    for seed in range(40):
        trial = wide_trial(40, visits=12, dropout=0, skipped=0, seed=seed)
        whole = rc.unadjusted(trial, outcome="v11", treatment="arm", variance=variance).contrast()
        trial.loc[0, "v11"] = np.nan
        ratios.append(last(repeated(trial, variance=variance)).se / whole.se)
    assert 1 < np.mean(ratios) < 1.03


@pytest.mark.parametrize("model", [partial(repeated, shared=False), repeated, mmrm])
def test_nearly_collinear_visits_give_what_their_differences_do(model):
    """With dropout alone, mixing a visit with an earlier one is only a change of variables."""
    trial = wide_trial(200, skipped=0)
    mixed = trial.assign(v1=trial.v0 + 1e-4 * trial.v1)
    assert_same(model(mixed).at("v2"), model(trial).at("v2"), 1e-4)


@pytest.mark.parametrize("model", [partial(repeated, covariates="x", shared=True), mmrm])
def test_a_covariate_that_explains_nearly_everything(model):
    trial = wide_trial()
    steep = trial.assign(**{name: trial[name] + 1e6 * trial.x for name in VISITS})
    np.testing.assert_allclose(last(model(steep)).estimate, last(model(trial)).estimate, 1e-6)


@pytest.mark.parametrize(("n", "shared"), [(200, False), (200, None), (30, None)])
def test_an_arm_that_is_constant_at_a_visit_has_that_mean(n, shared):
    trial = wide_trial(n)
    floored = trial.assign(v2=trial.v2.mask(trial.v2.notna() & (trial.arm == 1), 3.0))
    means = repeated(floored, covariates="x", shared=shared).at("v2")
    assert (means.estimate[1], means.se[1]) == pytest.approx((3, 0))
    if n > 30:
        assert means.estimate[0] == pytest.approx(
            repeated(trial, covariates="x").at("v2").estimate[0]
        )


def test_the_default_shares_only_where_the_counts_ask_for_it():
    small, large = wide_trial(60, visits=8, dropout=0.06, skipped=0.1), wide_trial(200)
    assert_same(
        last(repeated(small, covariates="x")), last(repeated(small, covariates="x", shared=True))
    )
    assert_same(
        last(repeated(large, covariates="x")), last(repeated(large, covariates="x", shared=False))
    )
    with refuses("cannot each have a model.*shared=True"):
        repeated(small.head(30), covariates="x", shared=False)


def test_more_visits_than_patients_fall_back_on_a_simpler_covariance():
    fit = last(repeated(wide_trial(16, visits=14, dropout=0.01)))
    assert "covariance_fallback" in codes_of(fit)
    assert "a heterogeneous-toeplitz covariance" in fit.to_dict()["description"][0]


@pytest.mark.parametrize("model", [repeated, mmrm])
def test_a_visit_that_repeats_the_last_value_is_named(model):
    trial = wide_trial(skipped=0)
    with refuses("'v2' and 'v_end' are the same"):
        model(trial.assign(v_end=trial[visits_of(trial)].ffill(axis=1).v2))


def test_a_named_variance_keeps_its_released_calibration():
    """The numbers are those of release 0.1."""
    trial = rc.example_trial()
    number = np.arange(len(trial))
    trial["early"] = trial.change / 2 + np.sin(number) / 3
    trial["final"] = trial.change.mask((number % 7 == 0) | ((trial.hba1c > 9) & (number % 2 == 0)))
    options = {"design": rc.PermutedBlock(["region", "insulin"]), "variance": "leave-one-out"}
    fit = rc.repeated(
        trial, outcomes=["early", "final"], covariates=["hba1c", "bmi"], treatment="arm", **options
    )
    np.testing.assert_allclose(
        fit.at("final").calibrate("joint").estimate, [-0.3451098330243, -0.6441381822858], 1e-9
    )
