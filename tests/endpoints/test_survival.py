import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import robincar as rc
from robincar import compat
from validation.survival_trials import survival_trial

from ..support import BLOCKS, assert_same, quiet, refuses, warns
from . import naive

COLUMNS = {"time": "time", "event": "event", "treatment": "arm"}
ANALYSES = [rc.logrank, rc.hazard_ratio, rc.cox_score]


@pytest.fixture
def trial():
    return survival_trial(n=400, ratio=2, digits=1)


def statistic(analysis, data, **options):
    options = COLUMNS | {"covariates": ["x1", "grade"], "design": BLOCKS} | options
    return analysis(data, **options).table().statistic.to_numpy()


def assert_like_twin(data, expected, **options):
    test, ratio = (
        rc.logrank(data, variance="published", **COLUMNS, **options),
        rc.hazard_ratio(data, log=True, variance="published", ties="breslow", **COLUMNS, **options),
    )
    found = test.statistic, ratio.estimate.iloc[0], ratio.se.iloc[0]
    assert found == pytest.approx((expected[0], *expected[2:]), abs=1e-10)
    assert test.p_value == pytest.approx(2 * stats.norm.sf(abs(expected[0])))
    return test


@pytest.mark.parametrize("covariates", [[], ["x1", "x2"], ["grade"], ["site"], ["site", "x1"]])
@pytest.mark.parametrize(
    ("design", "stratified"),
    [(rc.Simple, False), (rc.Minimization, False), (rc.Simple, True), (rc.Urn, True)],
)
@quiet
def test_against_the_twin(trial, covariates, design, stratified):
    x = (
        pd.get_dummies(trial[["x1", *covariates]].iloc[:, 1:], dtype=float)
        if covariates
        else np.empty((400, 0))
    )
    stratum = trial.site * (stratified or design is not rc.Simple)
    expected = naive.analyse(trial, x, stratum, stratified)
    test = assert_like_twin(
        trial, expected, covariates=covariates, design=design("site"), stratified=stratified
    )
    np.testing.assert_allclose(test.influence, expected[1], atol=1e-12)


@pytest.mark.parametrize("design", [rc.Simple, rc.PermutedBlock, rc.Urn])
@quiet
def test_cox_score_with_breslow_ties_and_a_sparse_stratum(trial, design):
    trial.loc[:2, "site"] = 3
    x = pd.get_dummies(trial[["x1", "grade"]], drop_first=True, dtype=float).to_numpy()
    slopes = PHReg(trial.time, x, trial.event, ties="breslow").fit(tol=1e-14).params
    time, event, arm = (trial[name].to_numpy() for name in ("time", "event", "arm"))
    shares, score, _, _ = naive.score_parts(time, event, arm, 0 * arm, np.exp(x @ slopes))
    share, variance = arm.mean(), 0
    imbalance = {rc.Simple: 1, rc.PermutedBlock: 0, rc.Urn: 1 / 3}[design] * share * (1 - share)
    for rows in trial.groupby(trial.site * (design is not rc.Simple)).indices.values():
        one, zero = shares[rows][arm[rows] == 1], shares[rows][arm[rows] == 0]
        if min(len(one), len(zero)) < 2:
            variance += np.sum(shares[rows] ** 2)
        else:
            within = share * one.var(ddof=1) + (1 - share) * zero.var(ddof=1)
            variance += len(rows) * (within + imbalance * (one.mean() - zero.mean()) ** 2)
    assert statistic(rc.cox_score, trial, design=design("site")) == pytest.approx(
        score / variance**0.5, abs=1e-9
    )


@pytest.mark.parametrize("analysis", ANALYSES)
def test_what_must_not_matter(trial, analysis):
    expected = pytest.approx(statistic(analysis, trial), abs=1e-9)
    wobble = 1 + 1e-12 * np.random.default_rng(0).normal(size=400)
    assert statistic(analysis, trial.sample(frac=1, random_state=0)) == expected
    assert statistic(analysis, trial.assign(time=trial.time * wobble)) == expected
    assert (
        statistic(analysis, trial.assign(time=trial.time * 1e-12, x1=1e9 * trial.x1 + 1e11))
        == expected
    )
    assert statistic(analysis, trial.assign(event=trial.event == 1)) == expected
    assert statistic(analysis, trial.assign(event=trial.event + 1), event_value=2) == expected
    assert statistic(analysis, trial.assign(event=1 - trial.event), event_value=0) == expected
    assert -statistic(analysis, trial, reference=1) == expected
    aliased = trial.assign(twice=2 * trial.x1, constant=0.1)
    assert statistic(analysis, aliased, covariates=["twice", "constant", "x1", "grade"]) == expected
    renamed = trial.assign(days=trial.time, time=trial.x1, status=trial.grade, treatment=trial.x1)
    assert (
        statistic(analysis, renamed, time="days", covariates=["time", "status", "treatment"])
        == expected
    )


@quiet
@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("where", ["site", "arm"])
def test_a_level_in_one_stratum_or_arm_only(trial, analysis, where):
    trial.loc[(trial[where] == 0) & (trial.grade == "a"), "grade"] = "only"
    relabelled = trial.assign(grade=trial.grade.replace({"only": "A", "a": "z"}))
    assert statistic(analysis, relabelled) == pytest.approx(statistic(analysis, trial), abs=1e-9)
    if where == "site" and analysis is rc.logrank:
        expected = naive.analyse(trial, pd.get_dummies(trial.grade, dtype=float), trial.site, True)
        assert_like_twin(trial, expected, covariates="grade", design=BLOCKS, stratified=True)


def test_strata_with_one_patient_one_arm_or_no_events(trial):
    trial.loc[trial.index[trial.event == 0][:12], "site"] = 3
    odd = pd.concat([trial[:1].assign(site=4), trial[1:9].assign(site=5, arm=1)])
    data, options = pd.concat([trial, odd]), {"covariates": "x1", "design": BLOCKS}
    with warns("2 strata lack one of the arms 1, 0: 4, 5"):
        test = assert_like_twin(
            data, naive.analyse(trial, trial.x1, trial.site, True), stratified=True, **options
        )
    assert test.influence.iloc[400:].eq(0).all()
    for analysis in ANALYSES:
        ties = {"ties": "breslow"} if analysis is rc.hazard_ratio else {}
        with warns("Their patients stay in"):
            with_odd = statistic(analysis, data, variance="published", **ties)
        assert with_odd == pytest.approx(statistic(analysis, trial), abs=0.5)


@pytest.mark.parametrize("arm", [0, 1])
def test_an_arm_without_events(trial, arm):
    trial.loc[trial.arm == arm, "event"] = 0
    with refuses(f"is infinite.*arm {arm} has no events"):
        rc.hazard_ratio(trial, **COLUMNS)
    arrays = (trial[name].to_numpy() for name in ("time", "event", "arm"))
    _, score, _, variance = naive.score_parts(*arrays, np.zeros(400), np.ones(400))
    with warns(f"In arm {arm}, fewer than 5 patients have an event"):
        assert rc.logrank(trial, **COLUMNS).statistic == pytest.approx(score / variance**0.5)


def test_a_level_without_events_in_the_cox_model(trial):
    trial.loc[trial.grade == "a", "event"] = 0
    with warns("infinite coefficient"):
        test = rc.cox_score(trial, covariates="grade", **COLUMNS)
    rest = rc.cox_score(trial[trial.grade != "a"], covariates="grade", **COLUMNS)
    assert test.table().score.iloc[0] == pytest.approx(rest.table().score.iloc[0], abs=1e-7)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_more_arms_are_each_compared_with_the_reference(analysis):
    trial = survival_trial(n=900, ratio=2)
    trial["arm"] += trial.arm * (trial.index % 2)
    pairs = [statistic(analysis, trial[trial.arm.isin([arm, 1])], reference=1)[0] for arm in (0, 2)]
    np.testing.assert_allclose(statistic(analysis, trial, reference=1), pairs, atol=1e-10)
    assert analysis(trial, **COLUMNS).influence.shape == (900, 2)


def test_hazard_ratios_of_three_arms_are_correlated_as_in_one_cox_model():
    trial = survival_trial(n=3000).assign(arm=lambda d: d.index % 3)
    ours = rc.hazard_ratio(trial, log=True, **COLUMNS)
    model = PHReg(trial.time, np.eye(3)[trial.arm][:, 1:], trial.event).fit()
    np.testing.assert_allclose(ours.vcov, model.cov_params(), rtol=0.05)
    np.testing.assert_allclose(np.sqrt((ours.influence**2).sum()) / 2000, ours.se, rtol=0.03)


def test_scales_savings_and_pickling(trial):
    ratio, log = (
        rc.hazard_ratio(trial, covariates="x1", log=log, **COLUMNS) for log in (False, True)
    )
    assert isinstance(ratio, rc.Contrast)
    np.testing.assert_allclose(
        ratio.table()[["estimate", "lower"]], np.exp(log.table()[["estimate", "lower"]])
    )
    plain = rc.hazard_ratio(trial, log=True, **COLUMNS)
    assert_same(pickle.loads(pickle.dumps(log)).unadjusted, plain)
    np.testing.assert_allclose(ratio.variance_saved, 1 - (log.se / plain.se) ** 2)
    assert "Events:" in repr(pickle.loads(pickle.dumps(rc.logrank(trial, **COLUMNS))))


@pytest.mark.parametrize("analysis", ANALYSES)
def test_missing_values(trial, analysis):
    gapped = trial.assign(x1=trial.x1.mask(trial.index < 30))
    assert statistic(analysis, gapped, missing="drop") == pytest.approx(
        statistic(analysis, trial[30:])
    )
    filled = gapped.fillna(0).assign(gap=trial.index < 30)
    expected = statistic(analysis, filled, covariates=["x1", "gap", "grade"])
    assert statistic(analysis, gapped, missing="indicator") == pytest.approx(expected)


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(event=d.event + 1), "holds 2. Name the value"),
        (lambda d: d.assign(event=np.where(d.event, "dead", "alive")), "event_value"),
        (lambda d: d.assign(time=d.time.mask(d.index < 2, -1)), "2 negative times"),
        (lambda d: d.assign(time=d.time.mask(d.index < 2)), "'time' has 2 missing"),
        (lambda d: d.assign(time=d.time.mask(d.index < 1, np.inf)), "infinite"),
        (lambda d: d.assign(event=0), "no events"),
        (lambda d: d.assign(time=d.arm, event=d.arm), "both arms are at risk"),
    ],
)
def test_bad_data(trial, analysis, change, message):
    with refuses(message):
        statistic(analysis, change(trial))


def test_bad_arguments(trial):
    with refuses("minimization. Use logrank"):
        statistic(rc.cox_score, trial, design=rc.Minimization("site"), variance="published")
    with refuses("needs strata"):
        rc.logrank(trial, stratified=True, **COLUMNS)
    with refuses("different columns"):
        statistic(rc.logrank, trial, covariates="time")


def test_compat(trial):
    names = {"df": trial, "treat_col": "arm", "response_col": "time", "event_col": "event"}
    names |= {"covariate_cols": "x1", "car_strata_cols": "site", "car_scheme": "permuted-block"}
    statistic, _, log_ratio, se = naive.analyse(trial, trial.x1, trial.site, True)
    test = compat.robincar_logrank("CSL", p_trt=trial.arm.mean(), **names)
    ratio = compat.robincar_covhr(adj_method="CSL", p_trt=trial.arm.mean(), **names).result
    assert (test.result.statistic, ratio.theta_CL, ratio.se_theta_CL) == pytest.approx(
        (statistic, log_ratio, se)
    )
    with warns("p_trt is 0.5"):
        compat.robincar_coxscore(**names)


@pytest.mark.filterwarnings("error::robincar.RobinCarWarning")
def test_few_events_in_the_smaller_arm_warn():
    rng, rows = np.random.default_rng(0), np.arange(400)
    data = {"time": rng.exponential(size=400), "event": rows >= 0, "site": rows // 20}
    options = {"time": "time", "event": "event", "treatment": "arm"}
    options |= {"design": rc.PermutedBlock("site"), "variance": "published"}
    assert rc.logrank(data | {"arm": rows % 2}, **options).warnings == ()
    with warns("An arm has fewer than 5 events"), warns("80 patients for 20 strata"):
        rc.logrank(data | {"arm": rows % 5 > 0}, **options)


def test_log_is_any_kind_of_flag():
    trial, times = rc.example_trial(), {"time": "days", "event": "rescue", "treatment": "arm"}
    ratio, log = (rc.hazard_ratio(trial, log=flag, **times) for flag in (np.False_, np.True_))
    assert log.estimate.iloc[0] == pytest.approx(np.log(ratio.estimate.iloc[0]))
    with refuses("log must be True or False"):
        rc.hazard_ratio(trial, log="no", **times)
