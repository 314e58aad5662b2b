"""Rates, curves, ranks and common odds ratios, beside the packages that come with R."""

import numpy as np
import pytest

import robincar as rc
from robincar._rpy2 import r_objects

from . import real_trials

pytestmark = [pytest.mark.r_only, pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")]
DEATHS = "subset(survival::colon, etype == 2)"
TIMES = {"time": "time", "event": "status", "treatment": "rx"}
FIT = f"survival::survfit(survival::Surv(time, status) ~ rx, {DEATHS}, conf.type = 'log-log')"


def in_r(code):
    return np.array(r_objects().r(code))


def test_curves_medians_and_restricted_means():
    data = real_trials.colon()
    curves, sample = rc.survival_curves(data, variance="influence", **TIMES), (928 / 929) ** 0.5
    table = curves.table(times=[365, 1000, 2500])
    theirs = in_r(f"with(summary({FIT}, times = c(365, 1000, 2500)), c(surv, std.err, n.risk))")
    np.testing.assert_allclose(
        np.r_[table.estimate, table.se * sample, table.at_risk], theirs, rtol=1e-10
    )
    np.testing.assert_array_equal(
        curves.median().T, in_r(f"unlist(quantile({FIT}, 0.5))").reshape(3, 3)
    )
    means = rc.restricted_mean(data, horizon=2000, variance="influence", **TIMES)
    theirs = in_r(f"c(summary({FIT}, rmean = 2000)$table[, 5:6])")
    np.testing.assert_allclose(np.r_[means.estimate, means.se * sample], theirs, rtol=1e-10)


def test_the_logrank_test_of_all_arms():
    formula = "Surv(time, status) ~ rx + strata(sex)"
    theirs = in_r(f"library(survival); survdiff({formula}, {DEATHS})$chisq")
    ours = rc.logrank(real_trials.colon(), design=rc.Simple("sex"), stratified=True, **TIMES)
    assert ours.joint_test().statistic == pytest.approx(theirs[0], rel=1e-10)


def test_rates_ranks_and_the_common_odds_ratio():
    data, frame = real_trials.veteran(), "survival::veteran"
    rates = rc.rate(data, events="status", exposure="time", treatment="trt").estimate
    model = f"glm(status ~ 0 + factor(trt) + offset(log(time)), poisson, {frame}, epsilon = 1e-14)"
    np.testing.assert_allclose(rates, in_r(f"exp(coef({model}))"), rtol=1e-9)
    wins = in_r(f"wilcox.test(karno ~ trt, {frame}, exact = FALSE)$statistic")[0] / (69 * 68)
    ours = rc.mann_whitney(data, outcome="karno", treatment="trt", reference=2)
    assert ours.estimate.iloc[0] == pytest.approx(wins, rel=1e-12)
    test = f"with({frame}, mantelhaen.test(trt, time > 100, celltype))"
    shared = {"outcome": "long", "treatment": "trt", "strata": "celltype", "scale": "odds_ratio"}
    ours = rc.mantel_haenszel(data.assign(long=data.time > 100), **shared).table()
    theirs = in_r(f"with({test}, c(estimate, conf.int))")
    np.testing.assert_allclose(ours[["estimate", "lower", "upper"]].iloc[0], theirs, rtol=1e-10)
