"""Ordinary mistakes are caught, and the remedy that a message names works."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from validation.survival_trials import survival_trial

from ..support import assert_same, fit, quiet, refuses, warns

TIMES = {"time": "time", "event": "event", "treatment": "arm"}
WITH_COVARIATES = {
    "linear": lambda d, c: rc.linear(d, outcome="time", covariates=c, treatment="arm"),
    "calibrate": lambda d, c: rc.unadjusted(d, outcome="time", treatment="arm").calibrate(
        "linear", c
    ),
    "crossfit": lambda d, c: rc.crossfit(
        d, "linear", outcome="time", covariates=c, treatment="arm", seed=1
    ),
    "hazard_ratio": lambda d, c: rc.hazard_ratio(d, covariates=c, **TIMES),
}


@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_covariates_take_the_terms_of_a_formula(name):
    trial = survival_trial().assign(bili=lambda d: np.exp(d.x1))
    by_hand = trial.assign(centre=trial.site.astype("category"), product=trial.x1 * trial.x2)
    analyse = WITH_COVARIATES[name]
    assert_same(
        analyse(trial, ["factor(site)", "log(bili)", "x1:x2"]),
        analyse(by_hand, ["centre", "x1", "product"]),
        1e-8,
    )


@quiet
@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_a_covariate_that_is_the_arm(name):
    trial = survival_trial().assign(TRTPN=lambda d: 54 * d.arm)
    with warns("TRTPN is the treatment 'arm' under another name"):
        WITH_COVARIATES[name](trial, ["TRTPN"])


def test_a_twin_that_would_take_the_effect_is_refused(trial):
    with refuses("under another name"):
        fit(trial.assign(twin=trial.arm.map(dict(enumerate("abc")))), "y ~ twin + x1")


def test_the_treatment_given_nearly_follows_the_arm(trial):
    given = trial.arm.mask(trial.index % 50 == 0, 0)
    with warns("given is nearly the treatment"):
        fit(trial.assign(given=given), "y ~ arm + given")


def test_censoring_taken_as_the_event():
    trial = survival_trial()
    adam, columns = trial.assign(CNSR=1 - trial.event), TIMES | {"event": "CNSR"}
    with warns("CNSR is 0 for an event.*event_value=0"):
        rc.hazard_ratio(adam, **columns)
    assert_same(rc.hazard_ratio(adam, event_value=0, **columns), rc.hazard_ratio(trial, **TIMES))


def test_a_status_with_three_values():
    trial = survival_trial()
    status = trial.assign(event=trial.event * (1 + trial.sex))
    with refuses("holds 2. Name the value that is the event, or several, with event_value="):
        rc.hazard_ratio(status, **TIMES)
    assert_same(
        rc.hazard_ratio(status, event_value=[1, 2], **TIMES), rc.hazard_ratio(trial, **TIMES)
    )
    only_second = trial.assign(event=status.event == 2)
    assert_same(
        rc.hazard_ratio(status, event_value=2, **TIMES), rc.hazard_ratio(only_second, **TIMES)
    )
    with warns("never holds the event 3"):
        rc.hazard_ratio(status, event_value=[2, 3], **TIMES)


def test_repeated_subjects(trial):
    visits = pd.concat([trial.assign(USUBJID=trial.index, AVISIT=week) for week in ("W1", "W2")])
    with warns("USUBJID 0 has several rows.*differ in AVISIT"):
        fit(visits)
    assert_same(fit(visits[visits.AVISIT == "W2"]), fit(trial))


@pytest.mark.parametrize("function", ["log", "log10"])
def test_a_ratio_of_logarithms(trial, function):
    trial["level"] = np.exp(trial.y + 5)
    means = fit(trial, f"{function}(level) ~ arm")
    with warns('contrast."geometric_ratio"'):
        means.contrast("ratio")
    logs = trial.groupby("arm").y.mean()
    np.testing.assert_allclose(
        means.contrast("geometric_ratio").estimate, np.exp(logs - logs[0])[1:]
    )
    with refuses("needs a formula whose outcome is a logarithm"):
        fit(trial).contrast("geometric_ratio")


def test_uneven_dropout(trial):
    trial.loc[(trial.arm == 1) & (trial.index % 12 == 0), "y"] = np.nan
    with warns("0% of 0, .% of 1, 0% of 2, which is uneven"):
        fit(trial, missing="drop")


def test_codes_as_stratum_and_slope(trial):
    with warns(r"write factor\(site\)"):
        fit(trial, "y ~ arm + site")
    assert fit(trial, "y ~ arm + factor(site)").warnings == ()
