"""Survival curves and restricted means, against statsmodels and a naive recipe."""

import pickle

import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import robincar as rc
from validation.survival_trials import survival_trial

from ..support import BLOCKS, assert_same, fit, quiet, refuses

COLUMNS = {"time": "time", "event": "event", "treatment": "arm"}


@pytest.fixture
def trial():
    return survival_trial(n=400, ratio=2, digits=1)


def patient_values(trial, limit, restricted):
    """From a matrix of patients by times."""
    values = np.empty(len(trial))
    for _, own in trial.groupby("arm"):
        times = np.unique(own.time[(own.event == 1) & (own.time <= limit)])
        at_risk = own.time.to_numpy()[:, None] >= times
        died = (own.time.to_numpy()[:, None] == times) & (own.event.to_numpy()[:, None] == 1)
        y, d = at_risk.sum(axis=0), died.sum(axis=0)
        curve = np.cumprod(1 - d / y)
        areas = np.cumsum((curve * np.diff([*times, limit]))[::-1])[::-1]
        estimate, weights = (times[0] + areas[0], areas) if restricted else (curve[-1], curve[-1])
        values[own.index] = estimate - len(own) * (died - at_risk * d / y) @ (weights / (y - d))
    return values


@pytest.mark.parametrize("restricted", [False, True])
def test_adjustment_is_that_of_each_patients_value(trial, restricted):
    options = {"covariates": ["x1", "grade"], "design": BLOCKS, **COLUMNS}
    if restricted:
        result = rc.restricted_mean(trial, horizon=1.55, **options)
    else:
        result = rc.survival_curves(trial, **options).at(1.55)
    trial["w"] = patient_values(trial, 1.55, restricted)
    assert_same(result, fit(trial, "w ~ arm * (x1 + grade)", variance="leave-one-out"))


@pytest.mark.parametrize("digits", [1, 12])
def test_unadjusted_is_kaplan_meier_with_greenwoods_variance(digits):
    trial = survival_trial(n=901, digits=digits)
    curves = rc.survival_curves(trial, variance="influence", **COLUMNS)
    for arm, own in trial.groupby("arm"):
        theirs = SurvfuncRight(own.time, own.event)
        table = curves.table(times=theirs.surv_times).loc[arm]
        np.testing.assert_allclose(table.estimate, theirs.surv_prob, rtol=1e-10, atol=1e-14)
        np.testing.assert_allclose(
            table.se.iloc[:-1], theirs.surv_prob_se[:-1] * (901 / 900) ** 0.5, rtol=1e-8
        )
        np.testing.assert_array_equal(table.at_risk, theirs.n_risk)
        expected = theirs.quantile(0.5), *theirs.quantile_ci(0.5, method="cloglog")
        np.testing.assert_allclose(curves.median().loc[arm], expected)


def test_a_curve_that_rests_at_a_half():
    data = {"time": [1.0, 2, 3, 7, 9, 10] * 2, "event": [1] * 12, "arm": [0] * 6 + [1] * 6}
    assert rc.survival_curves(data, **COLUMNS).median().estimate.tolist() == [5, 5]


def test_one_pass_gives_what_a_pass_for_each_time_does():
    # Only a trial this large takes all the times in one pass.
    trial = survival_trial(n=8000)
    options = {"covariates": ["x1", "x2"], "design": BLOCKS, "variance": "influence", **COLUMNS}
    curves = rc.survival_curves(trial, **options)
    table = curves.table().swaplevel()[["estimate", "se"]]
    for time in table.index.get_level_values("time")[10:140:20]:
        alone = curves.at(time).table()[["estimate", "se"]]
        np.testing.assert_allclose(table.loc[time], alone, rtol=1e-8, atol=1e-9)


@quiet
def test_an_adjusted_curve_is_shown_falling():
    trial = survival_trial(n=60)
    # An early event, in a patient whose covariate gives them a negative weight.
    trial.loc[trial.arm == 1, "x1"] += 2
    trial.loc[trial[(trial.arm == 0) & (trial.event == 1)].time.nsmallest(3).index[-1], "x1"] = -4
    curves = rc.survival_curves(trial, covariates="x1", **COLUMNS)
    table = curves.table().loc[0][:25]
    raw = np.array([curves.at(time).estimate[0] for time in table.index])
    assert (np.diff(raw) > 0).any()
    np.testing.assert_allclose(table.estimate, np.minimum.accumulate(raw.clip(0, 1)), atol=1e-12)
    assert (table.lower >= 0).all() and (table.upper <= 1).all()


def test_saving_pickling_and_plotting(trial):
    curves = rc.survival_curves(trial, covariates="x1", **COLUMNS)
    for other in (rc.load(curves.to_dict()), pickle.loads(pickle.dumps(curves))):
        assert repr(other) == repr(curves)
        assert other.table().equals(curves.table())
        assert_same(other.at(1.55).contrast(), curves.at(1.55).contrast())
        np.testing.assert_allclose(other.at(1).variance_saved, curves.at(1).variance_saved)
        texts = [text.get_text() for text in other.plot().axes[0].texts]
        assert {"At risk", str((trial.arm == 1).sum())} <= set(texts)


def test_bad_input(trial):
    last = trial.groupby("arm").time.max().min()
    with refuses(f"largest time possible is {last:g}"):
        rc.restricted_mean(trial, horizon=50, **COLUMNS)
    with refuses("No patient has the event"):
        rc.survival_curves(trial.assign(event=0), **COLUMNS)


@pytest.mark.parametrize("stratified", [False, True])
def test_the_logrank_test_of_all_arms(trial, stratified):
    trial["arm"] += trial.arm * trial.sex
    options = {"design": BLOCKS, "stratified": True} if stratified else {}
    expected = survdiff(
        trial.time, trial.event, trial.arm, strata=trial.site if stratified else None
    )
    found = rc.logrank(trial, **COLUMNS, **options).joint_test()
    assert (found.statistic, found.df) == (pytest.approx(expected[0]), 2)
    assert f"p = {found.p_value:.4g}" in repr(rc.hazard_ratio(trial, **COLUMNS, **options))
