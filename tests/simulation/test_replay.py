"""A contrast's own re-randomization test equals the one that calls back for each replicate."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import make_trial, quiet, refuses

ARMS = {"c": 1, "b": 1, "a": 1}
DESIGNS = [
    rc.PermutedBlock("site", allocation=ARMS),
    rc.Minimization(["site", "group"], ARMS),
    rc.Simple("site"),
]
SLOPES = {"outcome": "y", "covariates": ["x1", "group"]}
TIMES = {"time": "time", "event": "event", "covariates": "x1"}
LOGISTIC = "event ~ arm * x1 + x2"
ANALYSES = {
    "unadjusted": lambda d, **k: rc.unadjusted(d, outcome="y", **k).contrast(pairs="all"),
    "linear": lambda d, **k: rc.linear(d, variance="leave-one-out", **SLOPES, **k).contrast(),
    "calibrated": lambda d, **k: (
        rc.glm(d, LOGISTIC, family="binomial", **k)
        .calibrate("linear")
        .calibrate("joint", "mu0")
        .contrast("odds_ratio", "b")
    ),
    "its unadjusted": lambda d, **k: rc.linear(d, **SLOPES, **k).contrast().unadjusted,
    "theta": lambda d, **k: rc.glm(d, "count ~ arm + x1", family="negative_binomial", **k).contrast(
        "ratio"
    ),
    "given": lambda d, **k: rc.aipw(
        d, outcome="y", predictions={"a": "mu0", "b": "mu1", "c": "mu2"}, **k
    ).contrast(),
    "weights": lambda d, **k: rc.linear(d, **SLOPES, **k).contrast({"a": 1, "c": -1}),
    "conditional": lambda d, **k: rc.linear(d, variance="conditional", **SLOPES, **k).contrast(),
    "dropped": lambda d, **k: rc.unadjusted(d, outcome="gaps", missing="drop", **k).contrast(),
    "weighted": lambda d, **k: rc.linear(
        d, outcome="gaps", covariates="x1", missing="weight", **k
    ).contrast(),
    "crossfit": lambda d, **k: rc.crossfit(d, "linear", seed=1, **SLOPES, **k).contrast(),
    "hazard ratio": lambda d, **k: rc.hazard_ratio(d, **TIMES, **k),
    "rate": lambda d, **k: (
        rc.rate(d, events="count", exposure="time", **k).calibrate().contrast("ratio")
    ),
    "restricted mean": lambda d, **k: rc.restricted_mean(d, horizon=1, **TIMES, **k).contrast(),
    "curves": lambda d, **k: rc.survival_curves(d.round(0), **TIMES, **k).at(1).contrast(),
    "ranks": lambda d, **k: rc.mann_whitney(d, **SLOPES, **k),
    "mantel-haenszel": lambda d, **k: rc.mantel_haenszel(d, outcome="event", **k),
}


def assigned(design, n=150):
    trial = make_trial(n)
    arm = (
        np.array(design.assign(trial, seed=1))
        if design.allocation
        else np.array(list(ARMS))[trial.arm]
    )
    return trial.assign(arm=arm, time=np.exp(trial.x2), gaps=trial.y.mask(trial.index % 9 == 0))


@quiet
@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: type(design).__name__)
@pytest.mark.parametrize("name", ANALYSES)
def test_it_equals_the_test_with_a_callback(name, design):
    trial, shared = assigned(design), {"treatment": "arm", "design": design}
    own = ANALYSES[name](trial, **shared).randomization_test(replicates=6, seed=3)
    expected = rc.randomization_test(
        trial, lambda d: ANALYSES[name](d, **shared), replicates=6, seed=3, **shared
    )
    assert own.replicates.notna().all(axis=None)
    pd.testing.assert_frame_equal(own.replicates, expected.replicates, rtol=1e-7)
    pd.testing.assert_frame_equal(own.table(), expected.table(), rtol=1e-7)


@quiet
def test_refused_replicates_are_counted_and_explained():
    trial = make_trial(12, arms=2).assign(event=[1, 1, 1] + [0] * 9, arm=[0, 1] * 6)

    def ratio(data):
        return rc.unadjusted(data, outcome="event", treatment="arm").contrast("ratio")

    own = ratio(trial).randomization_test(replicates=60, seed=1)
    expected = rc.randomization_test(
        trial, ratio, treatment="arm", design=rc.Simple(), replicates=60, seed=1
    )
    assert own.warnings == expected.warnings != ()
    assert own.p_value == expected.p_value


def test_it_keeps_the_rows_that_were_analysed_or_says_that_it_cannot():
    design = DESIGNS[0]
    trial, options = assigned(design, 600), {"outcome": "y", "treatment": "arm", "design": design}
    contrast = rc.unadjusted(trial, **options).contrast()
    before = contrast.randomization_test(replicates=5, seed=1).replicates
    trial["y"] = trial.y.to_numpy()[::-1]
    pd.testing.assert_frame_equal(
        contrast.randomization_test(replicates=5, seed=1).replicates, before
    )
    columns = {name: np.array(trial[name]) for name in trial}
    contrast = rc.unadjusted(columns, **options).contrast()
    columns["y"][0] += 1
    with refuses("changed in place"):
        contrast.randomization_test()
    with refuses("saved or pickled"):
        rc.load(contrast.to_dict()).randomization_test()


def test_an_unseeded_crossfit_is_made_again_with_its_own_folds():
    contrast = rc.crossfit(make_trial(), "linear", treatment="arm", **SLOPES).contrast()
    test = contrast.randomization_test(replicates=3)
    np.testing.assert_allclose(test.statistic, contrast.table().statistic)
