"""The t test and the score test."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import robincar as rc

from ..support import fit, make_trial, quiet, refuses, warns


def two_arms(*counts):
    """From the events and patients of each arm."""
    rows = [(a, i < events) for a, (events, n) in enumerate(counts) for i in range(n)]
    data = pd.DataFrame(rows, columns=["arm", "y"])
    return rc.unadjusted(data, outcome="y", treatment="arm", variance="within-arm")


@pytest.mark.parametrize("level", [0.9, 0.99])
def test_the_t_test_gives_the_classical_ancova(level):
    trial = make_trial(n=24)
    classical = smf.ols("y ~ C(arm) + x1 + group", trial).fit()
    means = fit(trial, "y ~ arm + x1 + group", variance="conditional")
    table, rows = means.contrast().table(level, test="t"), ["C(arm)[T.1]", "C(arm)[T.2]"]
    np.testing.assert_allclose(table.p_value, classical.pvalues[rows], rtol=1e-10)
    bounds = classical.conf_int(1 - level).loc[rows]
    np.testing.assert_allclose(table[["lower", "upper"]], bounds, rtol=1e-10)


def test_the_t_test_needs_a_linear_model(trial):
    with refuses("degrees of freedom of a linear model"):
        fit(trial, "event ~ arm + x1", family="binomial").contrast().table(test="t")


def test_the_score_test_of_equal_arms_is_pearsons():
    table = two_arms((12, 50), (23, 50)).contrast().table(test="score")
    pearson = stats.chi2_contingency([[12, 38], [23, 27]], correction=False)
    # Miettinen and Nurminen divide by one less than the patients.
    assert table.statistic.iloc[0] ** 2 == pytest.approx(pearson.statistic * 99 / 100, rel=1e-10)


@pytest.mark.parametrize("kind", ["difference", "ratio", "log_ratio"])
def test_the_score_interval_inverts_the_test(kind):
    contrast = two_arms((12, 50), (43, 90)).contrast(kind)
    for bound in contrast.table(test="score").iloc[0][["lower", "upper"]]:
        assert contrast.table(null=bound, test="score").p_value.iloc[0] == pytest.approx(0.05)


@quiet
def test_the_score_test_needs_proportions(trial):
    with refuses("proportions of a binary outcome"):
        fit(trial).contrast().table(test="score")


def test_an_arm_without_failures_warns():
    with warns("In arms 0, 1, fewer than 5 patients have an event, or fewer than 5 have none"):
        two_arms((49, 49), (46, 50))


def test_separation_names_the_term(trial):
    trial.loc[trial.group == "q", "event"] = 0
    with warns("group"):
        fit(trial, "event ~ arm + x1 + group", family="binomial")
