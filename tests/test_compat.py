import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import robincar as rc
from robincar import compat
from validation.grid import DATA, trial

from .support import assert_same, quiet, refuses

ANSWERS = json.loads((DATA / "r_answers.json").read_text())["answers"]
BLOCKS = {"car_strata_cols": ["site", "sex"], "car_scheme": "permuted-block"}


def assert_recorded(result, name, tolerance=1e-8):
    np.testing.assert_allclose(result.result.estimate, ANSWERS[name]["estimate"], rtol=tolerance)
    np.testing.assert_allclose(result["varcov"], ANSWERS[name]["vcov"], rtol=tolerance)


@quiet
def test_a_ported_script_gives_rs_answers():
    data = trial(3)
    assert_recorded(compat.robincar_linear(data, "arm", "y", **BLOCKS), "3-arms/blocks/unadjusted")
    fit = compat.robincar_glm(
        data,
        "arm",
        "binary",
        "binary ~ arm * (x1 + x2 + w)",
        g_family=compat.binomial,
        variance_type=3,
        **BLOCKS,
    )
    assert_recorded(fit, "3-arms/blocks/within-arm")
    assert list(fit.result) == ["treat", "estimate", "se", "pval (2-sided)"]
    np.testing.assert_allclose(fit.mu_a.mean(), fit["g.estimate"])
    joint = compat.robincar_calibrate(pickle.loads(pickle.dumps(fit)), joint=True)
    assert_recorded(joint, "3-arms/blocks/joint+0")
    ratio = compat.robincar_contrast(joint, "log_ratio")
    assert_recorded(ratio, "3-arms/log_ratio")
    assert list(ratio.result.contrast) == ["log(treat B / A)", "log(treat C / A)"]


@pytest.mark.parametrize(
    ("response", "family", "name"),
    [
        ("count", "nb", "negative_binomial/log/None"),
        ("count", compat.negative_binomial(2.5), "negative_binomial/log/2.5"),
        ("binary", compat.binomial(link="probit"), "binomial/probit/None"),
        ("positive", "Gamma", "gamma/inverse/None"),
        ("positive", compat.inverse_gaussian, "inverse_gaussian/inverse_square/None"),
    ],
)
def test_families(response, family, name):
    both = compat.robincar_glm(
        trial(2),
        "arm",
        response,
        f"{response} ~ arm + x1 + x2",
        g_family=family,
        contrast_h="diff",
        **BLOCKS,
    )
    assert_recorded(both.main, f"2-arms/{name}/+", 1e-5)
    assert both.contrast.result.estimate[0] == pytest.approx(np.diff(both.main.result.estimate)[0])


def test_super_learner():
    data = trial(3).assign(joint=lambda d: d.site + d.sex)
    arguments = {
        "covariate_cols": ["x1"],
        "SL_libraries": ["SL.lm", "SL.mean"],
        "SL_learners": [Ridge()],
        **BLOCKS,
    }
    shared = {
        "outcome": "y",
        "treatment": "arm",
        "folds": 2,
        "seed": 4,
        "design": rc.PermutedBlock(["site", "sex"]),
    }
    learners = ["linear", "mean", Ridge()]
    one = compat.robincar_SL(data, "arm", "y", seed=4, **arguments)
    assert_same(one.native, rc.crossfit(data, learners, covariates=["x1", "joint"], **shared))
    median = compat.robincar_SL_median(
        3, 4, data, "arm", "y", covariate_to_include_strata=False, **arguments
    )
    assert_same(median.native, rc.crossfit(data, learners, covariates="x1", repeats=3, **shared))


def test_randomization():
    z = trial(4)[["site", "sex"]]
    assert compat.car_sr(100_000, 0.3, seed=1).mean() == pytest.approx(0.3, abs=0.005)
    blocks = rc.PermutedBlock(list(z), 6, {"c": 1, "t": 2}).assign(z, 1)
    assert list(compat.car_pb(z, ["c", "t"], [1 / 3, 2 / 3], 6, seed=1)) == list(blocks)
    minimized = rc.Minimization(list(z), {0: 1, 1: 1, 2: 1}, 0.9, "sd").assign(z, 1)
    assert list(compat.car_ps(z.to_numpy(), np.arange(3), [1, 1, 1], "SD", 0.9, seed=1)) == list(
        minimized
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d: compat.robincar_linear(d, "arm", "y", adj_method="ANCOVA"),
            "needs covariate_cols",
        ),
        (
            lambda d: compat.robincar_linear(d, "arm", "y", car_scheme="urn"),
            "needs car_strata_cols",
        ),
        (lambda d: compat.robincar_glm(d, "arm", "y", "count ~ arm"), "response_col"),
        (lambda d: compat.robincar_glm(d, "arm", "y", "y ~ arm", variance_type=4), "1, 2 or 3"),
        (
            lambda d: compat.robincar_SL(d, "arm", "y", SL_libraries="SL.rangr"),
            "Did you mean 'SL.ranger'",
        ),
        (
            lambda d: compat.robincar_calibrate(
                compat.robincar_linear(d, "arm", "y", contrast_h="diff")
            ),
            "main",
        ),
    ],
)
def test_refusals(call, message):
    with refuses(message):
        call(trial(2))


def test_the_package_carries_the_library():
    assert (Path(rc.get_include()) / "robincar" / "robincar.h").is_file()
    assert (Path(rc.get_cmake_dir()) / "robincarConfig.cmake").is_file()
