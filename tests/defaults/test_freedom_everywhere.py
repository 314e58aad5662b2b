"""Every interval, test, plot, file and route uses the small-sample degrees of freedom."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import robincar as rc

from ..support import BLOCKS, assert_same
from . import naive
from .support import (
    LIMITS,
    Y,
    close,
    command_table,
    drawn_limits,
    long_table_of,
    page_of,
    reloaded,
    sized,
)

TRIAL = sized(7, 10, 13).assign(y=lambda d: d.y + 8)
ANCOVA = {"covariates": ["x1", "x2"], "method": "ancova", **Y}


def dense_table(covariates=("x1", "x2"), level=0.95):
    weights, hat = naive.ancova(TRIAL, covariates)
    weights, y = weights[1:] - weights[0], TRIAL.y.to_numpy()
    estimate, se = weights @ y, np.sqrt(naive.hc2(weights, hat, y).diagonal())
    df = naive.bell_mccaffrey(weights, hat)
    lower, upper = stats.t.interval(level, df, estimate, se)
    columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
    tests = {"statistic": estimate / se, "p_value": 2 * stats.t.sf(abs(estimate / se), df)}
    return pd.DataFrame(columns | tests), df


EXPECTED, DF = dense_table()


@pytest.fixture
def means():
    return rc.linear(TRIAL, **ANCOVA)


def test_df_is_infinite_for_a_normal_interval_and_residual_for_t():
    means = rc.linear(sized(100, 130), variance="conditional", **ANCOVA)
    assert np.isinf(means.df).all() and np.isinf(means.contrast().df).all()
    assert means.contrast().with_hypothesis(test="t").df.tolist() == [226]
    assert np.isinf(rc.linear(sized(100, 130), **ANCOVA).contrast().df).all()


@pytest.mark.parametrize("test", ["wald", "t"])
def test_tables(means, test):
    contrast = means.contrast().with_hypothesis(test=test)
    close(contrast.df, DF)
    close(contrast.table(), EXPECTED)
    close(contrast.table(0.8), dense_table(level=0.8)[0])
    df = naive.bell_mccaffrey(*naive.ancova(TRIAL, ["x1", "x2"]))
    close(means.table(test=test)[LIMITS].T, stats.t.interval(0.95, df, means.estimate, means.se))


def test_a_margin_on_one_side(means):
    table = means.contrast().table(null=-1, alternative="greater")
    close(table.p_value, stats.t.sf((EXPECTED.estimate + 1) / EXPECTED.se, DF))
    close(table.lower, EXPECTED.estimate - stats.t.ppf(0.95, DF) * EXPECTED.se)


def test_bonferroni(means):
    table = means.contrast().table(adjust="bonferroni")
    close(table[LIMITS], dense_table(level=0.975)[0][LIMITS])
    close(table.p_value, np.minimum(2 * EXPECTED.p_value, 1))


def test_max_t_combines_the_t_tests(means):
    weights, hat = naive.ancova(TRIAL, ["x1", "x2"])
    r = naive.hc2(weights[1:] - weights[0], hat, TRIAL.y.to_numpy())[0, 1] / EXPECTED.se.prod()

    def chance_of_either(p):
        z, x = stats.norm.isf(p / 2), np.linspace(-1, 1, 401)
        upper, lower = (stats.norm.cdf((s - r * x) * z / np.sqrt(1 - r**2)) for s in (1, -1))
        return 1 - integrate.simpson(stats.norm.pdf(x * z) * (upper - lower), x=x * z)

    table = means.contrast().table(adjust="max-t")
    close(table.p_value, [chance_of_either(p) for p in EXPECTED.p_value], 1e-3)
    tails = 2 * stats.t.sf((table.upper - table.estimate) / table.se, DF)
    close([chance_of_either(p) for p in tails], 0.05, 1e-3)


def test_a_ratio_has_t_limits_on_the_log_scale():
    by_arm, ratio = TRIAL.groupby("arm").y, rc.unadjusted(TRIAL, **Y).contrast("ratio")
    mean, n, spread = by_arm.mean().to_numpy(), by_arm.size().to_numpy(), by_arm.sem().to_numpy()
    weights, hat = naive.ancova(TRIAL, [])
    df = naive.bell_mccaffrey(weights[1:] / mean[1:, None] - weights[0] / mean[0], hat)
    se = np.hypot(spread[1:] / mean[1:], spread[0] / mean[0])
    assert (df < n[0] + n[1:] - 2).all()
    close(ratio.df, df)
    close(
        np.log(ratio.table()[LIMITS]).T, stats.t.interval(0.95, df, np.log(mean[1:] / mean[0]), se)
    )


def test_plots(means):
    close(drawn_limits(means.contrast()), EXPECTED[LIMITS])
    close(drawn_limits(rc.compare({"ancova": means})), EXPECTED[LIMITS])


@pytest.mark.parametrize("route", ["json", "pickle"])
def test_copies(means, route, tmp_path):
    def copied(result):
        return reloaded(result, tmp_path) if route == "json" else pickle.loads(pickle.dumps(result))

    for contrast in (copied(means).contrast(), copied(means.contrast())):
        close(contrast.df, DF)
        close(contrast.table(), EXPECTED)
        close(contrast.unadjusted.table(), dense_table([])[0])
        assert contrast.joint_test().denominator_df == means.contrast().joint_test().denominator_df
    close(copied(means).table(), means.table())
    close(copied(means).contrast(reference=2).df, means.contrast(reference=2).df)


def test_the_html_report(means, tmp_path):
    page = page_of(means.contrast(), tmp_path)
    for row in (*EXPECTED.itertuples(), *dense_table([])[0].itertuples()):
        assert f"({row.lower:.1f}, {row.upper:.1f})" in page
        assert f"{row.p_value:.4f}" in page
    assert f"Degrees of freedom: {DF[0]:.1f}, {DF[1]:.1f}" in page
    assert "t intervals" in page


def test_the_long_report(means, tmp_path):
    rows = long_table_of(means.contrast(), tmp_path).query("quantity == 'Difference of means'")
    for adjusted, (expected, df) in ((True, dense_table()), (False, dense_table([]))):
        table = rows[rows.adjusted == adjusted].pivot(
            index="group", columns="statistic", values="value"
        )
        close(table[expected.columns], expected)
        close(table.df, df)


def test_the_command(tmp_path, capsys):
    options = "--outcome y --covariates x1 x2 --method ancova"
    for more in ("", " --variance small-sample"):
        close(command_table(TRIAL, options + more, tmp_path, capsys)[EXPECTED.columns], EXPECTED)


@pytest.mark.parametrize("method", ["anova", "ancova", "anhecova", "ridge"])
@pytest.mark.parametrize("design", [rc.Simple(), BLOCKS], ids=repr)
def test_parquet_in_parts(method, design, tmp_path):
    # Sorted, so that some parts lack an arm or a level.
    trial = sized(30, 34, 41).sort_values(["arm", "group"], ignore_index=True)
    for part, rows in trial.groupby(trial.index // 23):
        rows.to_parquet(tmp_path / f"{part}.parquet", index=False)
    covariates = [] if method == "anova" else ["x1", "group"]
    stored, held = (
        rc.linear(data, covariates=covariates, method=method, design=design, **Y)
        for data in (tmp_path, trial)
    )
    assert_same(stored, held, 1e-7)
    assert np.isfinite(held.df).all()
    close(stored.df, held.df)
    close(stored.contrast().df, held.contrast().df)
