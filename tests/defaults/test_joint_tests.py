"""Tests that no arm differs, and tests of interaction."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc

from ..support import BLOCKS, quiet, warns
from . import naive
from .support import TIMES, Y, at_visits, close, counted, long_table_of, page_of, reloaded, sized

EVENT = {"outcome": "event", "treatment": "arm"}
X = {"covariates": ["x1", "x2"]}
WITHIN = {"design": BLOCKS, "stratified": True}


def of_means(analysis, kind="difference", test=None, **options):
    return lambda trial, reference: (
        analysis(trial, **options).contrast(kind, reference).with_hypothesis(test=test)
    )


LOGISTIC = {"formula": "event ~ arm + x1", "treatment": "arm", "family": "binomial"}
RATES = {"events": "count", "exposure": "exposure", "treatment": "arm"}
ANALYSES = {
    "means": of_means(rc.unadjusted, **Y),
    "ancova": of_means(rc.linear, method="ancova", **X, **Y),
    "ridge": of_means(rc.linear, method="ridge", **X, **Y),
    "anhecova in blocks": of_means(rc.linear, design=BLOCKS, **X, **Y),
    "ratios": of_means(rc.linear, "ratio", **X, **EVENT),
    "log ratios": of_means(rc.unadjusted, "log_ratio", **EVENT),
    "odds ratios": of_means(rc.glm, "odds_ratio", **LOGISTIC),
    "score of differences": of_means(rc.glm, test="score", **LOGISTIC),
    "score of ratios": of_means(rc.glm, "ratio", "score", **LOGISTIC),
    "rates": of_means(rc.rate, "ratio", **RATES, **X),
    "score of rates": of_means(rc.rate, "ratio", "score", **RATES),
    "cmh": partial(rc.cmh_test, strata="site", **EVENT),
    "cmh in blocks": partial(rc.cmh_test, design=BLOCKS, **EVENT),
    "mantel-haenszel in blocks": partial(rc.mantel_haenszel, design=BLOCKS, **EVENT),
    "common difference": partial(rc.mantel_haenszel, strata="site", estimand="mh", **EVENT),
    "score of mantel-haenszel": lambda d, reference: rc.mantel_haenszel(
        d, strata="site", reference=reference, **EVENT
    ).with_hypothesis(test="score"),
    "ranks": partial(rc.mann_whitney, **Y),
    "adjusted win odds": partial(rc.mann_whitney, scale="win_odds", design=BLOCKS, **X, **Y),
    "ranks at a ceiling": partial(rc.mann_whitney, **X, **EVENT),
}
for scale in ("difference", "ratio", "odds_ratio"):
    ANALYSES[f"mantel-haenszel {scale}"] = partial(
        rc.mantel_haenszel, strata="site", scale=scale, **EVENT
    )
for function in (rc.logrank, rc.hazard_ratio, rc.cox_score):
    ways = {"plain": {}, "adjusted": X, "in blocks": X | {"design": BLOCKS}}
    if function is not rc.cox_score:
        ways |= {"stratified": WITHIN, "adjusted and stratified": X | WITHIN}
    ANALYSES |= {
        f"{function.__name__} {way}": partial(function, **options, **TIMES)
        for way, options in ways.items()
    }


@quiet
@pytest.mark.parametrize("sizes", [(25, 32, 40), (110, 90, 130, 100)])
@pytest.mark.parametrize("name", ANALYSES)
def test_no_joint_test_depends_on_the_reference(name, sizes):
    trial = sized(*sizes)
    first, *others = (ANALYSES[name](trial, reference=arm).joint_test() for arm in range(3))
    assert first.df == len(sizes) - 1
    for other in others:
        close([*other, other.denominator_df], [*first, first.denominator_df])


def test_a_classical_ancova_has_the_f_test(tmp_path):
    trial = sized(6, 8, 7)
    full = trial.y - naive.ancova(trial, ["x1", "x2"])[1] @ trial.y
    reduced = trial.y - naive.ancova(trial.assign(arm=0), ["x1", "x2"])[1] @ trial.y
    f = (reduced @ reduced - full @ full) / 2 / (full @ full / 16)
    means = rc.linear(trial, method="ancova", variance="conditional", **X, **Y)
    contrast, p = means.contrast().with_hypothesis(test="t"), stats.f.sf(f, 2, 16)
    pairwise = means.contrast(pairs=[(1, 0), (2, 0), (2, 1)])
    for test in (
        contrast.joint_test(),
        reloaded(contrast, tmp_path).joint_test(),
        pairwise.joint_test(test="t"),
    ):
        close([*test, test.denominator_df], [f, 2, p, 16])
    assert f"F test that no arm differs: p = {p:.4f}" in page_of(contrast, tmp_path)


def test_one_contrasts_joint_test_is_its_t_test():
    contrast = rc.linear(sized(9, 16), **X, **Y).contrast()
    test, row = contrast.joint_test(), contrast.table().iloc[0]
    close([*test, test.denominator_df], [row.statistic**2, 1, row.p_value, contrast.df.iloc[0]])


def test_arms_of_equal_spread_have_welchs_anova():
    trial = sized(8, 13, 21, 10)
    by_arm = trial.groupby("arm").y
    trial["y"] = (trial.y - by_arm.transform("mean")) / by_arm.transform("std") + 0.3 * trial.arm
    sizes = by_arm.size().to_numpy()
    f, df = naive.welch(0.3 * np.arange(4), 1 / sizes, sizes - 1)
    test = rc.unadjusted(trial, **Y).contrast().joint_test()
    close([*test, test.denominator_df], [f, 3, stats.f.sf(f, 3, df), df])


def test_a_joint_test_unpacks_into_three():
    test = rc.unadjusted(sized(9, 12, 15), **Y).contrast().joint_test()
    statistic, df, p_value = test
    assert (statistic, df, p_value) == (test.statistic, 2, test.p_value)
    assert pickle.loads(pickle.dumps(test)).denominator_df == test.denominator_df < 36


@quiet
@pytest.mark.parametrize(
    ("analysis", "options", "expected"),
    [
        # survdiff(Surv(t, e) ~ arm), and with + strata(site)
        (rc.logrank, TIMES, 6.25081750255),
        (rc.hazard_ratio, TIMES, 6.25081750255),
        (rc.cox_score, TIMES, 6.25081750255),
        (rc.logrank, TIMES | WITHIN, 5.09236710189),
        (rc.hazard_ratio, TIMES | WITHIN, 5.09236710189),
        # mantelhaen.test(table(arm, e, site))
        (rc.cmh_test, {"outcome": "e", "treatment": "arm", "strata": "site"}, 2.49430363233),
        (rc.mantel_haenszel, {"outcome": "e", "treatment": "arm", "strata": "site"}, 2.49430363233),
    ],
)
def test_unadjusted_tests_are_rs(analysis, options, expected, tmp_path):
    result = analysis(at_visits(3), **options)
    for each in (result, reloaded(result, tmp_path)):
        close(each.joint_test(), [expected, 2, stats.chi2.sf(expected, 2)])


def robust_test_of_ranks(trial):
    """Wald's test of the arms' centred rank sums, with the covariance of their projections."""
    y, n, arms = trial.y.to_numpy(), len(trial), pd.get_dummies(trial.arm).to_numpy(float)
    wins = (np.sign(y[:, None] - y) + 1) / 2
    moves = pd.DataFrame(arms * wins.mean(1)[:, None] - wins @ arms / n)
    covariance = sum(len(rows) * rows.cov() for _, rows in moves.groupby(trial.arm)).to_numpy()
    totals = (wins.mean(1) - 0.5) @ arms
    return totals[1:] @ np.linalg.solve(covariance[1:, 1:], totals[1:])


def test_ranks_have_the_milder_of_kruskal_and_walliss_test_and_the_robust_one():
    is_robust = set()
    for sizes in [(12, 20, 15), (60, 70, 90, 55), (90, 40, 15), (15, 40, 90)]:
        trial = sized(*sizes).assign(y=lambda d: (d.y * (1 + d.arm) - 2 * d.arm).round())
        classical = stats.kruskal(*(y for _, y in trial.groupby("arm").y)).statistic
        statistic, df = min(classical, robust_test_of_ranks(trial)), len(sizes) - 1
        close(
            rc.mann_whitney(trial, **Y).joint_test(), [statistic, df, stats.chi2.sf(statistic, df)]
        )
        is_robust.add(statistic < classical)
    assert is_robust == {False, True}


def test_the_joint_score_test_is_pearsons_with_n_less_1():
    trial = sized(40, 55, 70)
    pearson = stats.chi2_contingency(pd.crosstab(trial.arm, trial.event)).statistic
    close(
        rc.unadjusted(trial, **EVENT).contrast().joint_test(test="score").statistic,
        pearson * 164 / 165,
    )


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_interaction_is_welchs_f_test(levels, tmp_path):
    sizes = [(6, 9), (14, 11), (8, 20), (25, 30)][:levels]
    parts = [sized(*each, seed=i).assign(level=i) for i, each in enumerate(sizes)]
    estimates, variances, df = [], [], []
    for rows in parts:
        by_arm, (weights, hat) = rows.groupby("arm").y, naive.ancova(rows, [])
        estimates.append(by_arm.mean().diff()[1])
        variances.append((by_arm.sem() ** 2).sum())
        df.extend(naive.bell_mccaffrey(weights[1] - weights[0], hat))
    f, below = naive.welch(*map(np.array, (estimates, variances, df)))
    trial = pd.concat(parts, ignore_index=True)
    groups = rc.subgroups(trial, partial(rc.unadjusted, **Y), by="level")
    for each in (groups, reloaded(groups, tmp_path)):
        close(
            each.interaction()[["df", "p_value"]], [[levels - 1, stats.f.sf(f, levels - 1, below)]]
        )


@quiet
@pytest.mark.parametrize("name", ["means", "ancova", "ratios", "odds ratios", "rates"])
def test_interaction_does_not_depend_on_the_reference(name):
    trial = sized(70, 90, 110)
    first, second = (
        rc.subgroups(trial, partial(ANALYSES[name], reference=arm), by="group").interaction()
        for arm in (0, 2)
    )
    close(second, first)


def test_interaction_says_when_it_leaves_a_level_out(tmp_path):
    cases = {"north": 0, "south": 29, "west": 31}
    parts = [counted(30, 300, x, 300).assign(region=name) for name, x in cases.items()]
    trial = pd.concat(parts, ignore_index=True)
    text = "interaction with 'region' leaves out 'north'"
    with warns(None) as caught:
        groups = rc.subgroups(trial, lambda d: rc.unadjusted(d, **Y).contrast("ratio"), by="region")
    assert sum(text in str(each.message) for each in caught) == 1
    assert groups.interaction().df.tolist() == [1]
    for each in (groups, reloaded(groups, tmp_path), pickle.loads(pickle.dumps(groups))):
        assert sum(text in warning for warning in each.warnings) == 1
    assert text in page_of(groups, tmp_path)
    assert long_table_of(groups, tmp_path).text.str.contains(text).any()


def test_interaction_is_silent_with_every_level():
    assert not rc.subgroups(sized(60, 70), partial(rc.unadjusted, **Y), by="group").warnings
