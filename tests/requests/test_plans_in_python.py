"""A plan's result, and all that comes from it, keeps the plan's patients and its hypothesis."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

import robincar as rc

from ..support import BLOCKS, make_trial, quiet, refuses

pytestmark = quiet
PLAIN = {"outcome": "y", "treatment": "arm"}


def result_of(analysis, data):
    (result,) = rc.run({"analysis": [analysis]}, data=data).values()
    return result


def long_table(result, folder):
    rc.report(result, folder / "long.csv")
    return pd.read_csv(folder / "long.csv").set_index(["quantity", "statistic"]).value.sort_index()


def test_what_is_derived_keeps_the_population_and_the_files_names_for_arms(trial, tmp_path):
    chosen = {"where": ["x2>0"], "arms": ["0=Placebo", "1=Low", "2=High"], "reference": 1}
    further = {"subgroups": ["group"], "rerandomize": 9, "seed": 1}
    result = result_of(PLAIN | {"covariates": ["x1"]} | chosen | further, trial)
    means = trial[trial.x2 > 0].groupby("arm").y.mean()
    again = result_of(result.unadjusted.request, trial)
    assert again.estimate.tolist() == pytest.approx([means[0] - means[1], means[2] - means[1]])

    subgroups = result.further["subgroups"]
    for derived in (subgroups, subgroups.unadjusted):
        again = result_of(derived.request, trial).further["subgroups"]
        pd.testing.assert_frame_equal(again.table(), derived.table())
    rc.report(result.unadjusted, tmp_path / "page.html")
    assert "for whom x2 was above 0" in (tmp_path / "page.html").read_text()


def test_the_test_that_no_arm_differs_ignores_a_margin(trial, tmp_path):
    contrast = rc.unadjusted(trial, **PLAIN).contrast()
    effects, covariance = contrast.estimate.to_numpy(), contrast.vcov.to_numpy()
    statistic = effects @ np.linalg.solve(covariance, effects)
    tested = contrast.with_hypothesis(null=effects)
    assert long_table(tested, tmp_path)["joint test", "statistic"].item() == pytest.approx(
        statistic
    )
    rc.report(tested, tmp_path / "page.html")
    assert stats.chi2.sf(statistic, 2) < 1e-4
    assert "no arm differs: p &lt; 0.0001" in (tmp_path / "page.html").read_text()


def test_margins_with_labels_go_to_their_comparisons(trial):
    contrast = rc.unadjusted(trial, **PLAIN).contrast()
    margins = contrast.estimate[::-1]
    for null in (margins, margins.to_dict()):
        assert contrast.table(null=null).statistic.tolist() == pytest.approx([0, 0])


def test_an_adjustment_that_is_taken_away_leaves_the_unadjusted_analysis_too(trial):
    result = result_of(PLAIN | {"covariates": ["x1"], "adjust": "bonferroni"}, trial)
    table = result.with_hypothesis(adjust="none").unadjusted.table()
    assert (table.p_value / (2 * stats.norm.sf(table.statistic.abs()))).tolist() == pytest.approx(
        [1, 1]
    )


def test_a_plan_takes_numpys_values_a_design_and_a_frame(trial):
    numpys = {"covariates": pd.Index(["x1", "x2"]), "reference": trial.arm.max()}
    analysis = PLAIN | numpys | {"null": np.float64(0.1), "design": BLOCKS}
    (result,) = rc.run({"data": trial, "analysis": [analysis]}).values()
    means = rc.linear(trial, covariates=["x1", "x2"], design=BLOCKS, **PLAIN)
    pd.testing.assert_frame_equal(result.table(), means.contrast(reference=2).table(null=0.1))


def test_plans_in_threads_leave_the_warnings_alone(trial):
    with warnings.catch_warnings(record=True, action="always") as raised:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: result_of(PLAIN, trial), range(16)))
        warnings.warn("later", stacklevel=1)
    assert [str(warning.message) for warning in raised] == ["later"]


def test_the_arms_may_be_in_the_file_of_visits(tmp_path):
    patients = make_trial(n=120, arms=2).assign(USUBJID=range(120))
    visits = pd.concat([patients.assign(week=1, y=patients.x2), patients.assign(week=2)])
    patients[["USUBJID", "x1"]].to_csv(tmp_path / "patients.csv", index=False)
    analysis = PLAIN | {"visit": "week", "covariates": ["x1"], "join": tmp_path / "patients.csv"}
    joined = result_of(analysis, visits.drop(columns="x1"))
    expected = rc.linear(patients, covariates="x1", **PLAIN).contrast()
    assert joined.estimate.tolist() == pytest.approx(expected.estimate.tolist())


def test_a_pickle_says_that_it_lacks_its_learner(trial):
    means = rc.crossfit(trial, Ridge(), covariates="x1", seed=1, progress=False, **PLAIN)
    assert result_of(means.request, trial).estimate.equals(means.contrast().estimate)
    with refuses("needs the analysis itself"):
        pickle.loads(pickle.dumps(means)).contrast().randomization_test()


def test_a_plans_warning_points_at_the_users_line(trial):
    with pytest.warns(rc.RobinCarWarning) as raised:
        result_of(PLAIN | {"covariates": ["same"]}, trial.assign(same="yes"))
    assert {warning.filename for warning in raised} == {__file__}
