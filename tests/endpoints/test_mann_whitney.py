"""Ranks, against all pairs of patients."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import assert_same, make_trial, refuses

COLUMNS = {"outcome": "count", "treatment": "arm"}


def wins(trial, arm, outcome="count"):
    own, base = (trial[outcome][trial.arm == a].to_numpy() for a in (arm, 0))
    return (np.sign(own[:, None] - base) + 1) / 2


@pytest.mark.parametrize("n", [900, 6000])
@pytest.mark.parametrize("outcome", ["count", "y", "close"])
def test_unadjusted_is_the_share_of_pairs_won(outcome, n):
    trial = make_trial(n).assign(close=lambda d: 1e9 + d.y)
    pairs = [wins(trial, arm, outcome) for arm in (1, 2)]
    by_base = np.cov([own.mean(axis=0) for own in pairs], ddof=0)
    covariance = (by_base + np.diag([own.mean(axis=1).var() for own in pairs])) * 3 / (n - 1)
    result = rc.mann_whitney(trial, outcome=outcome, treatment="arm", variance="influence")
    assert_same(result, ([own.mean() for own in pairs], covariance))


def test_adjusted_follows_the_formula():
    trial = make_trial(arms=2)
    pairs, shift = wins(trial, 1), 0
    for arm, sign, values in ((1, -1, pairs.mean(axis=1)), (0, 1, 1 - pairs.mean(axis=0))):
        x = trial.x1[trial.arm == arm]
        shift += sign * np.polyfit(x, values, 1)[0] * (x.mean() - trial.x1.mean())
    result = rc.mann_whitney(trial, covariates="x1", **COLUMNS)
    assert result.estimate.iloc[0] == pytest.approx(pairs.mean() + shift)
    assert result.variance_saved.iloc[0] > 0


def test_the_scales_agree_and_stay_in_range():
    data = {"arm": [0] * 8 + [1] * 8, "count": [*range(8), 6, *range(9, 16)]}
    chance, odds, net = (
        rc.mann_whitney(data, scale=s, **COLUMNS)
        for s in ("probability", "win_odds", "net_benefit")
    )
    limits = chance.table()[["estimate", "lower", "upper"]]
    assert (limits < 1).all(axis=None) and (chance.estimate + 2 * chance.se > 1).all()
    np.testing.assert_allclose(odds.table()[limits.columns], limits / (1 - limits))
    np.testing.assert_allclose(rc.load(net.to_dict()).table()[limits.columns], 2 * limits - 1)
    assert chance.table(null=0.6).p_value.iloc[0] == pytest.approx(
        odds.table(null=1.5).p_value.iloc[0]
    )


def test_labels_need_an_order(trial):
    levels = ["none", "mild", "bad"]
    trial["count"] = trial["count"].clip(upper=2)
    ordered = pd.Categorical.from_codes(trial["count"], levels, ordered=True)
    assert_same(
        rc.mann_whitney(trial.assign(count=ordered), **COLUMNS), rc.mann_whitney(trial, **COLUMNS)
    )
    for unordered in (ordered.as_unordered(), ordered.astype(str)):
        with refuses("labels with no order"):
            rc.mann_whitney(trial.assign(count=unordered), **COLUMNS)
    with refuses("wins every pair"):
        rc.mann_whitney(trial.assign(count=trial.arm), **COLUMNS)
