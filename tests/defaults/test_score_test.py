"""The score tests of proportions, rates and ranks."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robincar as rc
from robincar._cli.main import main

from ..support import quiet, refuses
from . import naive
from .support import (
    LIMITS,
    Y,
    close,
    command_table,
    counted,
    drawn_limits,
    long_table_of,
    page_of,
    reloaded,
    said,
    sized,
)

pytestmark = quiet
Z = stats.norm.ppf(0.975)
SCORES = {"difference": naive.score_of_difference, "ratio": naive.score_of_ratio}
TABLES = [(18, 1500, 5, 1500), (3, 20, 9, 14), (40, 90, 77, 130), (1, 30, 28, 29), (25, 25, 20, 26)]


def compared(counts, kind="difference", **options):
    return rc.unadjusted(counted(*counts), **Y, **options).contrast(kind)


def rates(x0, n0, x1, n1):
    trial = counted(x0, n0, x1, n1).assign(years=lambda d: 1 + d.arm / 2)
    return rc.rate(trial, events="y", exposure="years", treatment="arm")


def ranks(control, treated, **options):
    arm = np.repeat([0, 1], [len(control), len(treated)])
    return rc.mann_whitney({"y": np.r_[control, treated], "arm": arm}, **Y, **options)


@pytest.mark.parametrize("variance", ["auto", "leave-one-out"])
@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("counts", TABLES)
def test_miettinen_and_nurminen(counts, kind, variance):
    row = compared(counts, kind, variance=variance).table(test="score").iloc[0]
    score = partial(SCORES[kind], *counts)
    close(row.statistic, score(float(kind == "ratio")))
    close(row.p_value, 2 * stats.norm.sf(abs(row.statistic)))
    close([score(row.lower), score(row.upper)], [Z, -Z], 1e-6)


@pytest.mark.parametrize(
    ("kind", "null"), [("difference", -0.1), ("difference", 0.2), ("ratio", 0.7), ("ratio", 1.5)]
)
@pytest.mark.parametrize("counts", TABLES[:3])
def test_margins_and_sides(counts, kind, null):
    table = partial(compared(counts, kind).table, 0.975, null, test="score")
    score = partial(SCORES[kind], *counts)
    above, below = table(alternative="greater").iloc[0], table(alternative="less").iloc[0]
    close([above.p_value, below.p_value], stats.norm.cdf([-score(null), score(null)]), 1e-6)
    close([score(above.lower), score(below.upper)], [Z, -Z], 1e-6)
    assert above.upper >= 1 and below.lower <= (0 if kind == "ratio" else -1)


@pytest.mark.parametrize("counts", [(20, 1000, 0, 1000), (0, 300, 7, 200)])
def test_a_ratio_with_no_events_in_one_arm(counts, tmp_path):
    wald, none_treated = compared(counts, "ratio"), counts[2] == 0
    contrast, score = wald.with_hypothesis(test="score"), partial(naive.score_of_ratio, *counts)
    name, end, z = ("upper", 0, -Z) if none_treated else ("lower", np.inf, Z)
    means = reloaded(rc.unadjusted(counted(*counts), **Y), tmp_path)
    for table in (
        contrast.table(),
        reloaded(contrast, tmp_path).table(),
        means.contrast("ratio").table(test="score"),
    ):
        row = table.iloc[0]
        assert row.estimate == row["lower" if none_treated else "upper"] == end
        close([row.statistic, score(row[name])], [score(1), z], 1e-6)
    drawn = drawn_limits(contrast)
    assert drawn.shape == (1, 2) and np.isfinite(drawn).all() and (drawn > 0).all()
    close(drawn[0, LIMITS.index(name)], row[name])
    assert f"{row[name]:.2f}" in page_of(contrast, tmp_path)
    rows = long_table_of(contrast, tmp_path)
    close(rows[(rows.statistic == name) & (rows.group == "1 / 0")].value.iloc[0], row[name])
    with refuses("score"):
        wald.table(test="wald")


def test_the_command_gives_a_vaccine_its_limit(tmp_path, capsys):
    counts, options = (20, 1000, 0, 1000), "--outcome y --contrast ratio --test score"
    table = command_table(counted(*counts), options, tmp_path, capsys)
    close(naive.score_of_ratio(*counts, table.upper.iloc[0]), -Z, 1e-6)


@pytest.mark.parametrize("sizes", [(60, 60), (20, 50)])
def test_a_difference_with_no_events_at_all(sizes):
    row = compared((0, sizes[0], 0, sizes[1])).table(test="score").iloc[0]
    inflated = Z**2 * sum(sizes) / (sum(sizes) - 1)
    close(row[LIMITS], [-inflated / (sizes[0] + inflated), inflated / (sizes[1] + inflated)])
    assert (row.estimate, row.p_value) == (0, 1)


def test_adjustment_scales_the_variance_under_the_null():
    trial = sized(200, 260).assign(y=lambda d: d.event)
    contrast = rc.glm(trial, "y ~ arm * x1", treatment="arm", family="binomial").contrast()
    factor = contrast.se.iloc[0] ** 2 / (trial.groupby("arm").y.sem() ** 2).sum()
    (x0, x1), row = trial.groupby("arm").y.sum(), contrast.table(test="score").iloc[0]

    def score(null):
        plain = naive.score_of_difference(x0, 200, x1, 260, null) / (x1 / 260 - x0 / 200 - null)
        return (row.estimate - null) * plain / factor**0.5

    close([score(0), score(row.lower), score(row.upper)], [row.statistic, Z, -Z], 1e-6)


@pytest.mark.parametrize("counts", [(12, 4000, 0, 3000), (0, 4000, 9, 3000)])
def test_a_rate_ratio_with_no_events_in_one_arm(counts):
    x0, n0, x1, n1 = counts
    row = rates(*counts).contrast("ratio").table(test="score").iloc[0]
    score = partial(naive.score_of_rate_ratio, x0, n0, x1, 1.5 * n1)
    close(row.statistic, score(1), 1e-6)
    close(score(row.lower if x1 else row.upper), Z if x1 else -Z, 1e-6)
    assert (row.upper if x1 else row.lower) == (np.inf if x1 else 0)


@pytest.mark.parametrize(
    ("kind", "score"),
    [("ratio", naive.score_of_rate_ratio), ("difference", naive.score_of_rate_difference)],
)
@pytest.mark.parametrize("count", [2, 5])
def test_rates_have_poissons_score_test_scaled_by_their_dispersion(kind, score, count):
    """One in `count` patients has that many events: a mean of 1, and a variance of `count` - 1."""
    y = count * (np.arange(200) % count == 0)
    trial = pd.DataFrame({"arm": np.repeat([0, 1], 100), "y": y, "years": np.repeat([1, 1.3], 100)})
    means = rc.rate(trial, events="y", exposure="years", treatment="arm", variance="small-sample")
    row = means.contrast(kind).table(test="score").iloc[0]
    nulls, factor = np.array([kind == "ratio", row.lower, row.upper]), (count - 1) * 100 / 99
    close(score(100, 100, 100, 130, nulls) / factor**0.5, [row.statistic, Z, -Z], 1e-6)


@pytest.mark.parametrize(
    ("counts", "is_score"),
    [
        ((2, 100, 9, 141), True),
        ((2, 100, 9, 140), False),
        ((9, 141, 2, 100), True),
        ((5, 100, 34, 300), True),
        ((5, 100, 35, 300), False),
        ((20, 100, 19, 300), True),
        ((95, 100, 266, 300), True),
        ((95, 100, 265, 300), False),
        ((0, 100, 5, 300), True),
        ((1, 20, 8, 40), True),
    ],
)
def test_the_default_test_of_a_difference(counts, is_score, tmp_path):
    contrast = compared(counts)
    for each in (contrast, reloaded(contrast, tmp_path)):
        row = each.table().iloc[0]
        close(
            row.statistic,
            naive.score_of_difference(*counts, 0) if is_score else row.estimate / row.se,
        )
        assert ("score, since the arms are unequal" in said(each)) == is_score


def test_naming_walds_test_or_a_variance_gives_the_earlier_numbers(tmp_path, capsys):
    counts = (2, 100, 14, 300)
    by_arm = counted(*counts).groupby("arm").y
    limits = stats.norm.interval(0.95, by_arm.mean().diff()[1], np.hypot(*by_arm.sem()))
    for table in (
        compared(counts).table(test="wald"),
        reloaded(compared(counts).with_hypothesis(test="wald"), tmp_path).table(),
        compared(counts, variance="decomposed").table(),
        command_table(counted(*counts), "--outcome y --test wald", tmp_path, capsys),
    ):
        close(table[LIMITS], [limits])


def ordinal(seed, chances):
    rng = np.random.default_rng(seed)
    return rng.choice(4, 30, p=chances), np.maximum(*rng.choice(4, (2, 70), p=chances))


@pytest.mark.parametrize("scale", ["probability", "win_odds", "net_benefit"])
@pytest.mark.parametrize("variance", ["auto", "influence"])
@pytest.mark.parametrize("times", [1, 3])
def test_the_score_test_of_ranks_is_wilcoxons(scale, variance, times):
    control, treated = (np.tile(each, times) for each in ordinal(1, [0.3, 0.3, 0.2, 0.2]))
    result = ranks(control, treated, scale=scale, variance=variance)
    for side in ("two-sided", "less", "greater"):
        expected = stats.mannwhitneyu(treated, control, use_continuity=False, alternative=side)
        close(result.table(test="score", alternative=side).p_value, expected.pvalue, 1e-6, 0)


@pytest.mark.parametrize(("tied", "is_score"), [(50, False), (51, True)])
def test_it_is_the_default_where_most_patients_tie(tied, is_score, tmp_path):
    y = np.minimum(np.arange(100), 100 - tied)
    is_control = (np.arange(100) % 3 == 0) | (np.arange(100) < 12)
    result = ranks(y[is_control], y[~is_control])
    wilcoxon = stats.mannwhitneyu(y[is_control], y[~is_control], use_continuity=False).pvalue
    for each in (result, reloaded(result, tmp_path)):
        assert np.isclose(each.table().p_value.iloc[0], wilcoxon, 1e-7, 0) == is_score
        assert ("score, since most patients share one outcome" in said(each)) == is_score


def test_an_arm_that_is_all_at_the_ceiling():
    control, treated = np.full(50, 4), np.repeat([1, 2, 3, 4], [2, 3, 4, 141])
    expected = stats.mannwhitneyu(control, treated, use_continuity=False).pvalue
    close(ranks(control, treated).table().p_value, expected)


@pytest.mark.parametrize(
    ("scale", "null"), [("probability", 0.5), ("win_odds", 1), ("net_benefit", 0)]
)
def test_the_interval_of_ranks_excludes_no_effect_exactly_when_it_rejects(scale, null):
    for seed in range(12):
        result = ranks(*ordinal(seed, [0.03, 0.04, 0.08, 0.85]), scale=scale)
        p = result.table().p_value.iloc[0]
        for alpha in (0.05, p * 0.999, p * 1.001):
            row = result.table(1 - alpha).iloc[0]
            assert row.lower < row.estimate < row.upper
            assert (row.lower > null or row.upper < null) == (p < alpha)


def test_a_shared_slope_cannot_make_one_event_certain():
    """The slope takes the adjusted risk of the arm without events below 0."""
    trial = counted(0, 40, 1, 20).assign(x=lambda d: 8.0 * d.y + (d.arm == 0) * np.arange(60) / 20)
    means = rc.linear(trial, covariates=["x"], method="ancova", **Y)
    row = means.contrast().table(test="score").iloc[0]
    assert means.estimate.iloc[0] < 0
    assert np.isfinite(row.statistic)
    assert row.lower < row.estimate < row.upper


def test_weighting_counts_the_patients_with_an_outcome():
    """With nothing to weight by, it is the test of those patients."""
    lost = pd.DataFrame({"arm": np.repeat([0, 1], [30, 10]), "y": np.nan})
    seen = counted(9, 120, 8, 50)
    contrast = rc.unadjusted(pd.concat([seen, lost]), missing="weight", **Y).contrast()
    expected = naive.score_of_difference(9, 120, 8, 50, 0)
    close(contrast.table(test="score").statistic, [expected])
    close(contrast.table().statistic, [expected])


def test_strata_that_are_allocated_differently_do_not_confound_it():
    parts = [counted(18, 180, 2, 20).assign(site=0), counted(12, 20, 108, 180).assign(site=1)]
    common = rc.mantel_haenszel(pd.concat(parts), strata="site", **Y)
    score, wald = (common.table(test=test).iloc[0] for test in ("score", "wald"))
    close(score.statistic, 0)
    close(score.upper - score.lower, wald.upper - wald.lower, 0.05)


def test_comparisons_that_share_no_arm_add_their_squares():
    trial = sized(40, 55, 70, 45).assign(y=lambda d: d.event)
    contrast = rc.unadjusted(trial, **Y).contrast(pairs=[(1, 0), (3, 2)])
    for null in (0, -0.1):
        squares = (contrast.table(test="score", null=null).statistic ** 2).sum()
        close(contrast.joint_test(test="score", null=null).statistic, squares)


def test_subgroups_have_the_whole_trials_test():
    parts = [counted(60, 400, 30, 200).assign(part="a"), counted(6, 60, 1, 20).assign(part="b")]
    groups = rc.subgroups(pd.concat(parts), partial(rc.unadjusted, **Y), by="part")
    alone = compared((6, 60, 1, 20))
    assert "score test" in said(alone)
    close(groups.table()[LIMITS].iloc[-1], alone.table(test="wald")[LIMITS].iloc[0])
    assert "With the small-sample variance, by the default's rule" in said(groups)


def test_a_ratio_without_events_in_other_places(tmp_path, capsys):
    trial = counted(18, 150, 0, 150)
    contrast = rc.unadjusted(trial, **Y).contrast("ratio").with_hypothesis(test="score")
    assert rc.compare({"plain": contrast}).table().variance_saved.isna().all()
    with refuses("no events or a mean of 0"):
        rc.sample_size(pilot=contrast, effect=0.5, control=0.1)
    trial.to_csv(tmp_path / "trial.csv", index=False)
    options = "--treatment arm --outcome y --contrast ratio --test score --format json"
    assert main(["analyze", str(tmp_path / "trial.csv"), *options.split()]) == 0
    (row,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (row["estimate"], row["se"]) == (0, None)


def test_a_report_of_ranks_takes_a_half_as_no_effect(tmp_path):
    table = long_table_of(rc.mann_whitney(sized(30, 30), **Y), tmp_path)
    assert table.query("statistic == 'null_value'").value.tolist() == [0.5]


@pytest.mark.parametrize(("events", "is_score"), [((4, 9, 16), True), ((4, 9, 17), False)])
def test_three_equal_arms_with_few_events_have_it_by_default(events, is_score):
    y = np.concatenate([np.arange(150) < count for count in events]) * 1
    trial = pd.DataFrame({"arm": np.repeat([0, 1, 2], 150), "y": y})
    contrast = rc.unadjusted(trial, **Y).contrast()
    pearson = stats.chi2_contingency(pd.crosstab(trial.arm, trial.y)).statistic
    assert np.isclose(contrast.joint_test().statistic, pearson * 449 / 450) == is_score
    assert ("since there are three or more arms" in said(contrast)) == is_score
