"""Ties, and the leave-one-out variance of times to an event. R's are from survival's coxph."""

import numpy as np
import pandas as pd
import pytest

import robincar as rc

from ..support import BLOCKS, assert_same, quiet, warns
from .support import TIMES, at_visits, close, command_table, reloaded, said, sized, variance_of

# m <- coxph(Surv(t, e) ~ arm, ties = ties, robust = TRUE), and with + strata(site), on
# at_visits(2): coef(m), sqrt(m$naive.var), and resid(m, "dfbeta")[1:4].
COXPH = {
    ("efron", False): (
        0.339895025973,
        0.180469620272,
        [0.00132008579474, -0.0145620385466, -0.0350365498655, 0.00565502770782],
    ),
    ("efron", True): (
        0.345828795375,
        0.181487192791,
        [0.00374170430215, -0.0148133344546, -0.0317495596686, 0.00465905511051],
    ),
    ("breslow", False): (
        0.259542572089,
        0.179748695067,
        [0.000620604704072, -0.0112497987956, -0.0281451447438, 0.00418325105056],
    ),
    ("breslow", True): (
        0.258844734211,
        0.180416834448,
        [0.00347865861847, -0.0119060303922, -0.0250051385002, 0.00362714071937],
    ),
}
ANALYSES = [rc.logrank, rc.hazard_ratio, rc.cox_score]


def log_ratio(trial, **options):
    return rc.hazard_ratio(trial, log=True, **TIMES, **options)


def ties_of(result):
    return result.to_dict()["method"]["ties"]


def evenly_spread(*sizes):
    """No patient has a high leverage."""
    trial, rng = sized(*sizes), np.random.default_rng(5)
    return trial.assign(**{name: rng.uniform(size=len(trial)) for name in ("x1", "x2", "x3", "x4")})


@pytest.mark.parametrize(("ties", "stratified"), COXPH)
def test_against_coxph(ties, stratified):
    design = BLOCKS if stratified else rc.Simple()
    result = log_ratio(at_visits(2), ties=ties, stratified=stratified, design=design)
    estimate, se, dfbeta = COXPH[ties, stratified]
    close([result.estimate, result.se], [[estimate], [se]])
    close(result.influence[:4] / 150, dfbeta)
    assert f"Ties: {ties.title()}'s" in said(result)


def test_the_default_at_visits_is_efrons(tmp_path):
    result = log_ratio(at_visits(2))
    close(result.estimate, COXPH["efron", False][0])
    for each in (result, reloaded(result, tmp_path)):
        assert "Efron's, since many events share their times" in said(each)


def test_the_published_variance_keeps_breslows():
    with warns("Breslow"):
        result = log_ratio(at_visits(2), variance="published")
    close([result.estimate[0:1], result.se[0:1]], np.c_[list(COXPH["breslow", False][:2])])
    named = log_ratio(at_visits(2), variance="published", ties="efron")
    close(named.estimate, COXPH["efron", False][0])


def test_light_ties_keep_breslows():
    trial = sized(150, 150).assign(t=lambda d: np.ceil(365 * d.t))
    assert trial.t[trial.e == 1].duplicated().sum() > 20
    assert ties_of(log_ratio(trial)) == "breslow"
    assert_same(log_ratio(trial), log_ratio(trial, ties="breslow"))


@quiet
@pytest.mark.parametrize("steps", [4, 20, 40, 60, 365])
def test_the_choice_of_ties_does_not_read_the_arms(steps):
    trial = sized(100, 100).assign(t=lambda d: np.ceil(steps * d.t))
    apart = trial.assign(arm=(trial.t.rank(method="first") + 60 * trial.x3 > 100) * 1)
    assert ties_of(log_ratio(trial)) == ties_of(log_ratio(apart))


@pytest.mark.parametrize("variance", ["published", "leave-one-out"])
def test_without_ties_the_two_agree(variance):
    trial, options = sized(90, 110), {"covariates": "x1", "design": BLOCKS, "variance": variance}
    assert_same(
        log_ratio(trial, ties="efron", **options), log_ratio(trial, ties="breslow", **options)
    )


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_command(ties, tmp_path, capsys):
    table = command_table(at_visits(2), f"--time t --event e --ties {ties}", tmp_path, capsys)
    close(np.log(table.estimate), COXPH[ties, False][0])


@pytest.mark.parametrize(
    ("power", "estimate", "model", "robust"),
    [
        (3, -0.431909595283, 0.187974738641, 0.229109982292),
        (1 / 3, 0.141183062313, 0.171247968164, 0.118921589032),
    ],
)
def test_leave_one_out_starts_from_the_larger_of_coxphs_errors(power, estimate, model, robust):
    """coxph(Surv(t) ~ arm, robust = TRUE), where the hazards cross."""
    i = np.arange(1, 201)
    arm = (i % 4 == 0) * 1
    time = (-np.log((i * 37 % 211 + 0.5) / 211)) ** np.where(arm, power, 1)
    trial = pd.DataFrame({"arm": arm, "t": time, "e": 1})
    result = log_ratio(trial, variance="leave-one-out")
    close(result.estimate, estimate)
    # Leaving one of 50 out inflates a share by 50 / 49.
    assert 1 - 1e-9 <= result.se.iloc[0] / max(model, robust) <= 50 / 49
    close(log_ratio(trial, variance="published").se, model)


@quiet
@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize(
    ("smallest", "covariates", "reason"),
    [(49, 1, "has 49 patients"), (50, 1, None), (74, 4, "has 74 patients for 4"), (75, 4, None)],
)
def test_few_patients_for_each_covariate(analysis, smallest, covariates, reason):
    trial, options = (
        evenly_spread(smallest, 90),
        {"covariates": ["x1", "x2", "x3", "x4"][:covariates], **TIMES},
    )
    result, name = analysis(trial, **options), "leave-one-out" if reason else "published"
    assert variance_of(result) == name
    close(result.table(), analysis(trial, variance=name, **options).table())
    assert not reason or f"since the smallest arm {reason}" in said(result)


@quiet
@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize(("events", "name"), [(31, "leave-one-out"), (32, "published")])
def test_few_events_for_each_covariate(analysis, events, name):
    trial = evenly_spread(200, 200).assign(e=lambda d: (d.index < events) * 1)
    result = analysis(trial, covariates=["x1", "x2"], **TIMES)
    assert variance_of(result) == name
    assert ("share of all events is 15" in said(result)) == (events == 31)


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("leverage", [0.19, 0.21])
def test_high_leverage(analysis, leverage):
    trial = evenly_spread(150, 200)
    first, *others = trial.index[trial.arm == 1]
    x, n = trial.x1[others], 200
    excess = (leverage - 1 / n) / (1 - leverage) * n / (n - 1)
    trial.loc[first, "x1"] = x.mean() + np.sqrt(excess * x.var(ddof=0) * (n - 1))
    z = trial.x1[trial.arm == 1] - trial.x1[trial.arm == 1].mean()
    close(1 / n + (z**2).max() / (z**2).sum(), leverage)
    result = analysis(trial, covariates="x1", **TIMES)
    assert variance_of(result) == ("leave-one-out" if leverage > 0.2 else "published")
    assert ("leverage of 0.21" in said(result)) == (leverage > 0.2)


@pytest.mark.parametrize("analysis", [rc.logrank, rc.hazard_ratio])
def test_small_unadjusted_trials_keep_the_classical_variance(analysis):
    assert variance_of(analysis(sized(20, 25), **TIMES)) == "published"


def test_the_cox_score_of_a_small_trial_is_no_bolder_than_the_log_rank_test():
    """Only two censored twins have the covariate, with opposite signs, so its slope is 0."""
    twins = pd.DataFrame({"arm": 0, "t": 1.0, "e": 0, "x": [1.0, -1.0]})
    shares = []
    for seed in range(20):
        trial = pd.concat([sized(13, 15, seed=seed).assign(x=0.0), twins])
        plain = rc.logrank(trial, variance="leave-one-out", **TIMES).statistic
        bound = plain / np.sqrt(1 + 1 / trial.e.sum())
        shares.append(rc.cox_score(trial, covariates="x", **TIMES).statistic / bound)
    close(max(shares), 1)
