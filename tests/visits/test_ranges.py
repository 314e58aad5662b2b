"""Tipping points and weighted means stay within what the outcome allows."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import robincar as rc

from ..support import quiet, warns
from .support import repeated, wide_trial

pytestmark = quiet
RARE = pd.DataFrame(
    {
        "arm": np.repeat([0, 1], 150),
        "y": np.r_[[1] * 7, [0] * 101, [np.nan] * 42, [1] * 3, [0] * 77, [np.nan] * 70],
    }
)


def weighted(trial):
    return rc.unadjusted(trial, outcome="y", treatment="arm", missing="weight")


@pytest.mark.parametrize(("control", "treated"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_the_corners_of_risks_are_the_filled_in_trials(control, treated):
    filled = RARE.fillna({"y": RARE.arm.map({0: control, 1: treated})})
    risks = filled.groupby("arm").y.agg(["mean", "sem"])
    for fit in (weighted(RARE), rc.load(weighted(RARE).to_dict())):
        corner = fit.tipping_point([-2, 2]).table().loc["1 - 0", 4 * control - 2, 4 * treated - 2]
        assert corner.estimate == pytest.approx(risks["mean"].diff()[1])
        assert corner.se == pytest.approx(np.hypot(*risks["sem"]))


def test_repeated_visits_of_a_binary_outcome_have_the_same_ends():
    trial = wide_trial(300)
    trial = trial.assign(
        **{v: (trial[v] > 1.5).where(trial[v].notna()) * 1.0 for v in ("v0", "v1", "v2")}
    )
    corner = repeated(trial.astype({"v0": float, "v1": float, "v2": float})).tipping_point(
        shifts=[-5]
    )
    expected = trial.v2.astype(float).fillna(0).groupby(trial.arm).mean().diff()[1]
    assert corner.table().estimate.iloc[0] == pytest.approx(expected)
    assert "stop at the ends of the outcome's range" in repr(corner)


def test_counts_stop_at_zero_only():
    counts = RARE.assign(y=3 * RARE.y)
    fit = rc.glm(counts, "y ~ arm", family="poisson", treatment="arm", missing="weight")
    row = fit.tipping_point([-9, 0, 9]).table().xs(0, level="reference_shift").estimate
    np.testing.assert_allclose(row + 21 / 108, [9 / 150, 9 / 80, 9 / 80 + 9 * 70 / 150])


def test_a_cell_without_an_estimate_is_not_unchanged():
    tipping = weighted(RARE.assign(y=3 * RARE.y)).tipping_point([-1, 0], kind="ratio")
    for copy in (tipping, rc.load(tipping.to_dict())):
        table = copy.table()
        assert table.changed.isna().tolist() == [True, True, True, False]
        assert table.estimate.isna().equals(table.changed.isna())
        assert "3 of the 4 give none" in " ".join(repr(copy).split())
    assert tipping.to_dict()["table"]["values"][-1] == [None, None, None, False]
    assert sum(text.get_text() == "none" for text in tipping.plot().axes[0].texts) == 3


@pytest.mark.parametrize("is_flipped", [False, True])
def test_a_weighted_risk_stays_between_zero_and_one(is_flipped):
    rng = np.random.default_rng(32)
    arm, x = rng.permutation(100) % 2, rng.normal(size=100)
    y = 1.0 * (rng.random(100) < expit(np.log(1 / 9) + 0.7 * x))
    y[rng.random(100) < expit(np.where(arm, 0, -0.95) + 0.8 * x)] = np.nan
    trial = pd.DataFrame({"arm": arm, "x": x, "y": abs(is_flipped - y)})
    with warns("which the outcome cannot be"):
        fit = rc.glm(trial, "y ~ arm * x", family="binomial", treatment="arm", missing="weight")
    assert fit.estimate[0] == pytest.approx(trial.y[arm == 0].fillna(1.0 * is_flipped).mean())
