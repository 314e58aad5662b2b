"""Ridge regression, against one SVD and a search of the restricted likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc

from ..support import BLOCKS, assert_same, quiet
from . import naive
from .support import LIMITS, Y, close, command_table, reloaded, sized, variance_of

FOUR = ["x1", "x2", "x3", "x4"]


def ridge(trial, covariates=FOUR, **options):
    return rc.linear(trial, covariates=covariates, method="ridge", **Y, **options)


def by_svd(trial, covariates=FOUR):
    return naive.ridge(trial.arm, naive.columns_of(trial, covariates), trial.y.to_numpy())


@pytest.mark.parametrize("sizes", [(15, 15), (12, 31), (14, 20, 25)])
@pytest.mark.parametrize("covariates", [["x1"], FOUR, ["x1", "x2", "group"]])
def test_estimate_and_variance(sizes, covariates):
    trial = sized(*sizes)
    assert_same(ridge(trial, covariates).contrast(), by_svd(trial, covariates), 1e-6)


def test_two_arms_have_n_less_2_degrees_of_freedom(tmp_path):
    trial = sized(12, 31)
    contrast, (estimate, vcov) = ridge(trial).contrast(), by_svd(trial)
    for result in (contrast, reloaded(contrast, tmp_path)):
        close(result.df, 41)
        close(result.table()[LIMITS].T, stats.t.interval(0.95, 41, estimate, vcov[0] ** 0.5), 1e-6)


def test_a_large_trial():
    trial = sized(200, 260)
    estimate, vcov = by_svd(trial)
    assert_same(ridge(trial, variance="small-sample").contrast(), (estimate, vcov), 1e-6)
    close(ridge(trial).contrast().estimate, estimate, 1e-6)
    close(ridge(trial).contrast().vcov, vcov, 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_more_columns_than_patients(seed):
    trial, rng = sized(14, 16, seed=seed), np.random.default_rng(seed + 100)
    noisy = pd.DataFrame(trial[["x1"]].to_numpy() + rng.normal(size=(30, 45))).add_prefix("z")
    trial = trial.join(noisy)
    contrast = ridge(trial, list(noisy)).contrast()
    assert_same(contrast, by_svd(trial, list(noisy)), 1e-4)
    close(contrast.df, 28)


def test_a_penalty_that_reml_takes_to_zero():
    """The fit then passes through every patient, but each e / (1 - h) has a limit."""
    rng = np.random.default_rng(17)
    x = pd.DataFrame(rng.normal(size=(30, 45))).add_prefix("z")
    trial = sized(14, 16).join(x).assign(y=x.iloc[:, :10].sum(axis=1) + rng.normal(size=30))
    contrast, (estimate, vcov) = ridge(trial, list(x)).contrast(), by_svd(trial, list(x))
    close(contrast.estimate, estimate, 1e-3)
    close(contrast.se, vcov[0] ** 0.5, 0.01)


def test_useless_covariates_leave_the_plain_difference():
    trial = sized(15, 20)
    trial["y"] += trial.arm - naive.ancova(trial, FOUR)[1] @ trial.y
    close(ridge(trial).contrast().estimate, 1, 1e-6)


def test_a_factor_of_two_levels_is_its_indicator():
    trial = sized(15, 22).assign(high=lambda d: (d.x2 > 0.3) * 1)
    trial["text"] = np.where(trial.high, "a", "b")
    assert_same(ridge(trial, ["x1", "text"]).contrast(), by_svd(trial, ["x1", "high"]), 1e-6)
    assert_same(ridge(trial, ["x1", "text"]), ridge(trial, ["x1", "high"]), 1e-7)


def test_order_and_units_do_not_matter():
    trial = sized(15, 22)
    changed = trial.assign(
        group=pd.Categorical(trial.group, ["r", "p", "q"]),
        x1=1e5 * trial.x1 + 1e7,
        x2=-1e-5 * trial.x2,
        y=1e3 * trial.y + 1e6,
    )
    estimate, vcov = by_svd(trial, ["x1", "x2", "group"])
    assert_same(
        ridge(changed, ["group", "x2", "x1"]).contrast(), (1e3 * estimate, 1e6 * vcov), 1e-6
    )


@quiet
def test_a_constant_column_changes_nothing():
    trial = sized(15, 22).assign(same=0.1)
    assert_same(ridge(trial, [*FOUR, "same"]).contrast(), by_svd(trial), 1e-6)


def test_a_factor_of_many_levels():
    trial = sized(50, 70).assign(centre=[f"c{i % 40}" for i in range(120)])
    assert_same(ridge(trial, ["x1", "centre"]).contrast(), by_svd(trial, ["x1", "centre"]), 1e-6)


def test_the_command_and_a_plan(tmp_path, capsys):
    trial, options = sized(15, 22), "--outcome y --covariates x1 x2 x3 x4 --method ridge"
    (estimate, vcov), table = by_svd(trial), command_table(trial, options, tmp_path, capsys)
    close([table.estimate, table.se**2], [estimate, vcov[0]], 1e-6)
    analysis = {"name": "main", "outcome": "y", "covariates": FOUR, "method": "ridge"}
    results = rc.run({"treatment": "arm", "analysis": [analysis]}, trial)
    assert_same(results["main"], (estimate, vcov), 1e-6)


@quiet
@pytest.mark.parametrize("kind", ["strata", "linear", "joint"])
def test_calibration(kind):
    trial = sized(30, 36)
    means = ridge(trial, design=BLOCKS)
    sites, expected = pd.get_dummies(trial.site).to_numpy(float), []
    for arm, predicted in enumerate(np.asarray(means.predictions).T):
        model = {
            "strata": sites,
            "linear": np.c_[np.ones(66), predicted],
            "joint": np.c_[sites, predicted],
        }[kind]
        rows = trial.arm == arm
        slopes = np.linalg.lstsq(model[rows], (trial.y - predicted)[rows], rcond=None)[0]
        expected.append((predicted + model @ slopes).mean())
    calibrated = means.calibrate(kind)
    close(calibrated.estimate, expected)
    assert variance_of(calibrated) == ("small-sample" if kind == "strata" else "leave-one-out")


@quiet
def test_weighting_for_missing_outcomes():
    """With the same chance for a whole arm, the model is that of the patients with outcomes."""
    trial = sized(30, 36).assign(y=lambda d: d.y.mask(d.index % 6 == 0))
    means = ridge(trial, missing="weight", missing_model="~ arm")
    assert variance_of(means) == "leave-one-out"
    estimate, vcov = by_svd(trial.dropna())
    close(means.contrast().estimate, estimate, 1e-6)
    close(means.contrast().se, vcov[0] ** 0.5, 0.15)


def test_subgroups():
    trial = sized(45, 50)
    table = rc.subgroups(trial, ridge, by="group").table()
    expected = [by_svd(rows) for _, rows in trial.groupby("group")]
    close(table.estimate, [estimate[0] for estimate, _ in expected], 1e-6)
    close(table.se**2, [vcov[0, 0] for _, vcov in expected], 1e-6)


def test_a_randomization_test_chooses_the_penalty_afresh():
    trial, design, seen = sized(15, 15), rc.Simple(), []

    def analysis(rows):
        estimate, vcov = by_svd(rows)
        seen.append(abs(estimate[0]) / vcov[0, 0] ** 0.5)
        return ridge(rows).contrast()

    options = {"replicates": 39, "seed": 3}
    slow = rc.randomization_test(
        trial, analysis, treatment="arm", design=design, n_jobs=1, **options
    )
    quick = ridge(trial, design=design).contrast().randomization_test(**options)
    close([slow.p_value, quick.p_value], (1 + np.sum(np.array(seen[-39:]) >= seen[0])) / 40)
