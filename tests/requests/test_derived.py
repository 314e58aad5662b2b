"""What is derived from a result has the right value, by algebra or by another computation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc
from robincar._cli.main import main

from ..support import BLOCKS, make_trial, quiet, refuses, warns

TIMES = {"time": "time", "event": "event", "treatment": "arm"}
VISITS = {"outcome": "y", "visit": "week", "subject": "id", "treatment": "arm"}


@pytest.fixture
def times():
    """No one is censored, so survival is the share of longer times."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    time = rng.exponential(np.exp(-x)).round(1) + 0.05
    return {
        "arm": np.arange(300) % 2,
        "x": x,
        "time": np.minimum(time, 3),
        "event": np.ones(300, int),
    }


@pytest.fixture
def visits():
    """No one misses a visit, so each visit's means are those of its rows alone."""
    patients = make_trial(n=300, arms=2).assign(id=range(300))
    earlier = patients.y + np.random.default_rng(1).normal(size=300)
    return pd.concat([patients.assign(week=1, y=earlier), patients.assign(week=2)])


def regression_means(outcome, arm, *covariates):
    """Each arm's least squares fit, at the covariates' means over all patients."""
    outcome, arm = np.asarray(outcome, float), np.asarray(arm)
    terms = np.column_stack([np.ones(len(arm)), *covariates])
    fits = [np.linalg.lstsq(terms[arm == a], outcome[arm == a], rcond=None)[0] for a in (0, 1)]
    return np.array(fits) @ terms.mean(axis=0)


def test_covariates_from_a_generator_are_kept_for_rerandomization():
    trial = make_trial(n=300, arms=2)

    def analysis(rows, covariates=("x1", "x2")):
        return rc.linear(rows, outcome="y", covariates=covariates, treatment="arm").contrast()

    contrast = analysis(trial, (name for name in trial if name.startswith("x")))
    control, treated = regression_means(trial.y, trial.arm, trial.x1, trial.x2)
    assert contrast.estimate.iloc[0] == pytest.approx(treated - control)
    # This one calls the analysis afresh for each replicate.
    afresh = rc.randomization_test(
        trial, analysis, treatment="arm", design=rc.Simple(), replicates=19, seed=1
    )
    test = contrast.randomization_test(replicates=19, seed=1)
    np.testing.assert_allclose(test.replicates, afresh.replicates)


def test_adjusted_curves_do_not_go_back_to_a_changed_covariate(times):
    curves = rc.survival_curves(times, covariates="x", **TIMES)
    expected = regression_means(times["time"] > 1, times["arm"], times["x"])
    np.testing.assert_allclose(curves.at(1).estimate, expected)
    times["x"][:] = times["x"][::-1].copy()
    with refuses("changed in place"):
        curves.at(1)


@quiet
def test_saved_curves_answer_for_the_time_that_is_asked(times):
    live = rc.survival_curves(times, **TIMES)
    saved = rc.load(live.to_dict())
    control, treated = regression_means(times["time"] > 0.5, times["arm"])
    # The curves end at 0, where there is no ratio.
    assert saved.at(0.5).contrast("ratio").estimate.iloc[0] == pytest.approx(treated / control)
    assert "0.5" in saved.at(0.5).model.outcome
    for time in (0.06, 0.5, 2.9):
        assert saved.at(time).warnings == live.at(time).warnings


def test_a_rate_of_censoring_comes_with_a_warning():
    trial = rc.example_trial().assign(CNSR=lambda rows: 1 - rows.rescue)
    with warns("CNSR is 0 for an event.*1 - CNSR"):
        rates = rc.rate(trial, events="CNSR", exposure="days", treatment="arm")
    totals = trial.groupby("arm", observed=True)[["CNSR", "days"]].sum()
    assert rates.estimate.to_dict() == pytest.approx((totals.CNSR / totals.days).to_dict())
    assert any("CNSR" in text for text in rates.contrast("ratio").warnings)


def test_a_visit_is_calibrated_on_a_further_baseline_column(visits):
    means = rc.repeated(visits, covariates="x1", **VISITS).at(2)
    last = visits[visits.week == 2]
    # The predictions of both arms are lines in x1, so they span it.
    expected = regression_means(last.y, last.arm, last.x1, last.x2)
    np.testing.assert_allclose(means.calibrate("linear", "x2").estimate, expected)


def test_saved_visits_keep_the_unadjusted_means_and_the_naive_error(visits):
    options = {"covariates": "x1", "variance": "influence"}
    saved = rc.load(rc.repeated(visits, design=BLOCKS, **VISITS, **options).to_dict())
    plain = visits.groupby(["week", "arm"]).y.mean()
    np.testing.assert_allclose(saved.unadjusted.table().estimate, plain)
    simple = rc.linear(visits[visits.week == 2], outcome="y", treatment="arm", **options)
    naive_se = rc.compare({"saved": saved.at(2)}).table().naive_se.iloc[0]
    assert naive_se == pytest.approx(simple.contrast().se.iloc[0])


def test_a_saved_result_is_tested_against_its_margin(tmp_path):
    trial, file, saved = make_trial(n=300, arms=2), tmp_path / "t.csv", tmp_path / "s.json"
    trial.to_csv(file, index=False)
    options = "--treatment arm --outcome y --null -0.2 --alternative greater --level 0.975"
    assert main(["analyze", str(file), *options.split(), "--save", str(saved)]) == 0
    arms = trial.groupby("arm").y
    difference, se = arms.mean().diff().iloc[1], np.sqrt((arms.var() / arms.count()).sum())
    row = rc.load(saved).table().iloc[0]
    assert row.p_value == pytest.approx(stats.norm.sf((difference + 0.2) / se))
    assert (row.lower, row.upper) == pytest.approx((difference - 1.959964 * se, np.inf), abs=1e-6)
