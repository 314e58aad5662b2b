import numpy as np
import pandas as pd
import pytest

import robincar as rc

from .. import naive
from ..support import arrays, assert_same, fit, given, make_trial, refuses, warns


def test_drop_is_positional_with_repeated_index_labels():
    data = pd.concat([make_trial(seed=1), make_trial(seed=2)])
    data.iloc[7, data.columns.get_loc("x1")] = np.nan
    kept = data[np.arange(len(data)) != 7]
    result = fit(data, missing="drop")
    y, arm, site = arrays(kept)
    assert_same(
        result, naive.aipw(y, arm, site, naive.least_squares_by_arm(y, arm, kept[["x1", "x2"]]), 0)
    )
    assert result.influence.index.equals(kept.index)


@pytest.mark.parametrize("term", ["arm:scale(x1)", "ns(x1, 3)", "arm:poly(x1, 2)"])
def test_drop_comes_before_any_transform(trial, term):
    gapped = trial.assign(x1=trial.x1.mask(trial.index == 0), y=trial.y.mask(trial.x1 > 1))
    formula = f"y ~ {term}"
    with warns("Missing values left out"):
        assert_same(fit(gapped, formula, missing="drop"), fit(gapped.dropna(), formula))
    with refuses("'x1' has 1 missing value"):
        fit(trial.assign(x1=gapped.x1), formula)


def test_drop_counts_by_arm_and_ignores_unused_columns(trial):
    trial = trial.assign(unused=np.nan, y=trial.y.mask(trial.index < 20))
    expected = np.bincount(trial.arm[1:20])
    result = given(
        trial.assign(arm=trial.arm.mask(trial.index == 0).astype("Int64")), missing="drop"
    )
    assert result.dropped.tolist() == expected.tolist()
    assert result.n.sum() == 880
    assert "dropped 20 (0: {}, 1: {}, 2: {}, no arm: 1)".format(*expected) in repr(result)


def test_drop_refuses_to_lose_an_arm_or_everyone(trial):
    with refuses("Every patient in arm 0"):
        fit(trial.assign(y=trial.y.mask(trial.arm == 0)), missing="drop")
    with refuses("every row misses"):
        fit(trial.assign(y=np.nan), missing="drop")
    with refuses("'mu0' has 1 missing value among the patients already analysed"):
        fit(trial.assign(mu0=trial.mu0.mask(trial.index == 0)), missing="drop").calibrate(
            "joint", "mu0"
        )


@pytest.fixture
def gapped(trial):
    positive = np.exp(trial.x1).mask(trial.index % 7 == 0)
    return trial.assign(
        x1=positive,
        group=trial.group.mask(trial.index % 5 == 0),
        dose=(trial.index % 4 / 1).where(trial.index % 9 > 0),
    )


@pytest.fixture
def filled(gapped):
    return gapped.assign(gap=gapped.x1.isna() * 1.0).fillna({"x1": 3, "group": "none", "dose": 9})


@pytest.mark.parametrize(
    ("short", "written_out"),
    [
        ("arm * (x1 + group)", "arm * (x1 + gap + group)"),
        ("arm + log(x1) + scale(x1) + factor(dose)", "arm + log(x1) + x1 + gap + factor(dose)"),
        ("arm * x1 * x2", "arm * (x1 + gap) * x2"),
        ("arm * poly(x1, 2) + I(x1 > 1)", "arm * (x1 + I(x1^2) + gap) + I(x1 > 1)"),
    ],
)
@pytest.mark.filterwarnings("ignore:Dropped as aliased")
def test_indicator_equals_filling_by_hand(gapped, filled, short, written_out):
    result = fit(gapped, f"event ~ {short}", family="binomial", missing="indicator")
    assert_same(result, fit(filled, f"event ~ {written_out}", family="binomial"), 1e-8)
    assert result.n.sum() == 900


def test_indicator_in_other_estimators(gapped, filled):
    shared = {"outcome": "y", "treatment": "arm"}
    ours, theirs = (
        {"covariates": ["x1", "group"], "missing": "indicator"},
        {"covariates": ["x1", "gap", "group"]},
    )
    expected = rc.linear(filled, **shared, **theirs)
    assert_same(rc.linear(gapped, **shared, **ours), expected)
    plain = rc.unadjusted(gapped, missing="indicator", **shared)
    assert_same(plain.calibrate("linear", ["x1", "group"]), expected)
    assert_same(
        rc.crossfit(gapped, "linear", seed=1, **shared, **ours),
        rc.crossfit(filled, "linear", seed=1, **shared, **theirs),
    )


@pytest.mark.parametrize("column", ["y", "arm", "site", "x2"])
def test_indicator_fills_only_covariates(trial, column):
    trial[column] = trial[column].mask(trial.index == 0)
    with refuses(
        f"'{column}' has 1 missing value. Pass missing=\"drop\" to leave those patients out.$"
    ):
        fit(trial, "y ~ arm + x1 + site + offset(x2)", missing="indicator")


def test_an_undefined_transform_is_not_missing(gapped):
    for missing in ("drop", "indicator"):
        with refuses("undefined or infinite"):
            fit(gapped, "y ~ arm + log(x1 - 1)", missing=missing)
