"""Survival and Mantel-Haenszel analyses against RobinCar, and unadjusted against R itself."""

import numpy as np
import pytest

import robincar as rc
from robincar import compat
from robincar._r.session import call_robincar
from robincar._rpy2 import r_objects

from . import real_trials
from .survival_trials import survival_trial
from .test_compat import both, to_r

pytestmark = pytest.mark.filterwarnings("ignore::robincar.RobinCarWarning")


def colon():
    data = real_trials.colon().query("rx != 'Lev'").dropna()
    return data.rename(columns={"rx": "arm", "status": "event", "node4": "site"}), ["age", "nodes"]


def veteran():
    names = {"trt": "arm", "status": "event", "celltype": "site"}
    return real_trials.veteran().rename(columns=names), ["karno", "age"]


TRIALS = {
    "colon": colon,
    "veteran": veteran,
    "2:1": lambda: (survival_trial(ratio=2, digits=1), ["x1", "grade"]),
}
COLUMNS = {"time": "time", "event": "event", "treatment": "arm"}
R_COLUMNS = {"treat_col": "arm", "response_col": "time", "event_col": "event"}


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize("analysis", [rc.logrank, rc.hazard_ratio])
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize(
    ("design", "stratified"),
    [(rc.Simple, False), (rc.PermutedBlock, False), (rc.Minimization, False), (rc.Simple, True)],
)
def test_logrank_and_hazard_ratio(name, analysis, adjusted, design, stratified):
    data, covariates = TRIALS[name]()
    options = {
        "covariates": covariates * adjusted,
        "design": design("site"),
        "stratified": stratified,
    }
    check = rc.check_against_r(analysis, data, **COLUMNS, **options)
    assert check.agrees(1e-9), check


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("design", [rc.PermutedBlock, rc.BiasedCoin])
def test_cox_score_without_ties(name, adjusted, design):
    data, covariates = TRIALS[name]()
    data = data.assign(time=data.time.rank(method="first"))
    options = {"covariates": covariates * adjusted, "design": design("site")}
    # RobinCar cannot build its Cox model from a factor.
    options["covariates"] = [c for c in options["covariates"] if c != "grade"] + ["x2"] * (
        adjusted and name == "2:1"
    )
    check = rc.check_against_r(rc.cox_score, data, **COLUMNS, **options)
    # coxph stops at a relative change of 1e-9 in the likelihood.
    assert check.agrees(1e-7), check


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize(
    ("estimand", "variance"), [("ate", "mgr"), ("mh", "mgr"), ("mh", "gr"), ("mh", "sato")]
)
@pytest.mark.parametrize("sparse", [False, True])
def test_mantel_haenszel(name, estimand, variance, sparse):
    data = TRIALS[name]()[0]
    data = data.assign(site=np.arange(len(data)) % (len(data) // 3)) if sparse else data
    options = {"strata": "site", "estimand": estimand, "variance": variance}
    check = rc.check_against_r(
        rc.mantel_haenszel, data, outcome="event", treatment="arm", **options
    )
    assert check.agrees(1e-10), check


@pytest.mark.r_only
@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_unadjusted_results_are_rs_own(name, stratified, ties):
    data = TRIALS[name]()[0]
    data = data.assign(time=data.time * (1 + 1e-13 * (np.arange(len(data)) % 3)))
    chi_squared, log_ratio, se, cmh = r_objects().r(f"""function(d) {{
        strata <- survival::strata
        d$arm <- factor(d$arm)
        model <- survival::Surv(time, event) ~ arm {"+ strata(site)" * stratified}
        cox <- survival::coxph(model, d, ties = "{ties}", eps = 1e-11)
        cmh <- mantelhaen.test(table(d$arm, d$event, d$site), correct = FALSE)
        c(survival::survdiff(model, d)$chisq, coef(cox), sqrt(vcov(cox)), cmh$statistic)
    }}""")(to_r(data))
    options = COLUMNS | {"design": rc.Simple("site"), "stratified": stratified}
    assert rc.logrank(data, **options).statistic ** 2 == pytest.approx(chi_squared, rel=1e-10)
    ratio = rc.hazard_ratio(data, log=True, ties=ties, **options)
    assert (ratio.estimate.iloc[0], ratio.se.iloc[0]) == pytest.approx((log_ratio, se), abs=1e-10)
    test = rc.cmh_test(data, outcome="event", treatment="arm", strata="site")
    assert test.statistic**2 == pytest.approx(cmh, rel=1e-10)


def assert_same_numbers(ours, theirs, fields, rel):
    expected = [theirs.rx2("result").rx2(field)[0] for field in fields]
    assert [ours.result[field] for field in fields] == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("scheme", ["simple", "permuted-block", "pocock-simon"])
@pytest.mark.parametrize("method", ["CL", "CSL"])
def test_compat_logrank_and_covhr(scheme, method):
    data = survival_trial(ratio=2, digits=2).assign(patient=lambda d: d.index)
    arguments = R_COLUMNS | {"car_strata_cols": ["site", "sex"], "covariate_cols": ["x1", "x2"]}
    arguments |= {"car_scheme": scheme, "adj_method": method, "p_trt": 1 / 3, "ref_arm": 1}
    ours, theirs = both("robincar_tte", data, return_influence=True, id_col="patient", **arguments)
    assert_same_numbers(ours, theirs, ["U", "se", "statistic"], 1e-10)
    ids, values = map(np.array, theirs.rx2("result").rx2("inf_func"))
    np.testing.assert_allclose(ours.result.inf_func.inf_func, values[ids.argsort()], atol=1e-12)
    assert_same_numbers(*both("robincar_logrank", data, **arguments), ["statistic"], 1e-10)
    theirs = call_robincar("robincar_covhr", tight=True, df=to_r(data), **arguments)
    fields = ["theta_L", "se_theta_L", "theta_CL", "se_theta_CL"]
    assert_same_numbers(compat.robincar_covhr(data, **arguments), theirs, fields, 1e-10)


@pytest.mark.parametrize("scheme", ["simple", "permuted-block"])
def test_compat_coxscore_and_mh(scheme):
    data = survival_trial()
    arguments = R_COLUMNS | {
        "car_strata_cols": "site",
        "covariate_cols": ["x1", "x2"],
        "car_scheme": scheme,
    }
    assert_same_numbers(
        *both("robincar_coxscore", data, **arguments), ["U", "se", "statistic"], 1e-7
    )
    ours, theirs = both(
        "robincar_mh",
        data.astype({"arm": "category"}),
        treat_col="arm",
        response_col="event",
        strata_cols="site",
    )
    assert list(ours.result.iloc[0]) == pytest.approx(
        [column[0] for column in theirs.rx2("result")]
    )


# The deliberate differences of docs/differences-from-r.md.


def test_robincars_cox_score_depends_on_row_order():
    data = survival_trial(digits=0)
    orders = [data.sort_values(by, ascending=up) for by in ("arm", "event") for up in (True, False)]
    checks = [rc.check_against_r(rc.cox_score, rows, **COLUMNS).table().iloc[0] for rows in orders]
    assert np.ptp([check.statistic for check in checks]) < 1e-12
    assert np.ptp([check.r_statistic for check in checks]) > 1


def test_compat_takes_rs_positional_arguments():
    data, columns = survival_trial(), ("arm", "time", "event")
    theirs = call_robincar("robincar_logrank", adj_method="CL", df=to_r(data), **R_COLUMNS)
    ours = compat.robincar_logrank("CL", data, *columns)
    assert ours.result.statistic == pytest.approx(theirs.rx2("result").rx2("statistic")[0])


def test_robincars_cox_score_swaps_unequal_arms():
    data = survival_trial(n=3000, ratio=2)
    ours, theirs = both("robincar_coxscore", data, p_trt=2 / 3, **R_COLUMNS)
    # Without covariates, the score's variance is the log-rank test's.
    assert ours.result.se == pytest.approx(rc.logrank(data, **COLUMNS).table().se.iloc[0], rel=0.05)
    assert theirs.rx2("result").rx2("se")[0] > 1.15 * ours.result.se


def test_robincars_cox_score_drops_sparse_strata_from_its_variance():
    data = survival_trial()
    data.loc[:99, "site"] = 10 + data[:100].groupby("arm").cumcount()
    check = rc.check_against_r(rc.cox_score, data, design=rc.PermutedBlock("site"), **COLUMNS)
    ours, theirs = check.ours.table().iloc[0], check.r.rx2("result")
    assert theirs.rx2("U")[0] == pytest.approx(ours.score)
    sparse_part = (check.ours.influence[:100] ** 2).sum()
    assert ours.se**2 - theirs.rx2("se")[0] ** 2 == pytest.approx(sparse_part)


def test_robincars_cox_score_takes_arms_as_equal_under_simple_randomization():
    data = survival_trial(ratio=2)
    check, share = rc.check_against_r(rc.cox_score, data, **COLUMNS), data.arm.mean()
    gap = np.ptp(check.ours.influence.groupby(data.arm).mean())
    excess = check.r.rx2("result").rx2("se")[0] ** 2 - check.ours.table().se.iloc[0] ** 2
    assert excess == pytest.approx(len(data) * (0.25 - share * (1 - share)) * gap**2)


def test_times_equal_up_to_rounding_are_ties():
    data = survival_trial(digits=0)
    wobbled = data.assign(time=data.time + 1e-12 * data.arm)
    exact, near = (rc.check_against_r(rc.logrank, d, **COLUMNS) for d in (data, wobbled))
    assert near.ours.statistic == pytest.approx(exact.table().r_statistic.iloc[0])
    assert not near.agrees(0.1)


def test_robincars_hazard_ratio_stops_early():
    options = COLUMNS | {"covariates": "x1"}
    loose = [
        rc.check_against_r(rc.hazard_ratio, survival_trial(seed=seed), tight=False, **options)
        for seed in range(3)
    ]
    assert 1e-6 < max(check.largest_difference for check in loose) < 1e-2
    assert "1e-4" in loose[0].known_differences[0]


def test_heavy_ties_are_efrons_unless_rs_variance_is_named():
    data = survival_trial().assign(time=lambda d: np.ceil(d.time / d.time.median()))
    named = rc.hazard_ratio(data, **COLUMNS, variance="published")
    check = rc.check_against_r(rc.hazard_ratio, data, **COLUMNS)
    assert check.agrees(1e-9), check
    assert check.ours.estimate.iloc[0] == pytest.approx(named.estimate.iloc[0])
    default = rc.hazard_ratio(data, **COLUMNS)
    assert abs(np.log(default.estimate.iloc[0])) > 1.05 * abs(np.log(named.estimate.iloc[0]))


def test_a_stratum_with_one_arm_takes_nothing_from_the_stratified_variance():
    data = survival_trial()
    data.loc[(data.site == 0) & (data.arm == 0), "site"] = 1
    options = COLUMNS | {"covariates": "x1", "design": rc.PermutedBlock("site"), "stratified": True}
    check = rc.check_against_r(rc.logrank, data, **options)
    assert check.known_differences
    assert not check.agrees(1e-3)
    without = rc.check_against_r(rc.logrank, data[data.site > 0], **options)
    assert check.ours.statistic == pytest.approx(without.table().r_statistic.iloc[0])


def test_the_reference_reaches_r_when_named_by_its_text():
    data = survival_trial().astype({"arm": float})
    assert rc.check_against_r(rc.logrank, data, reference="1", **COLUMNS).agrees()
