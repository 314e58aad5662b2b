"""The standard methods, which ignore the design. Each compares the last arm with the first."""

import math

import numpy as np
from scipy import special, stats

import robincar as rc

from .study import Answer, Trial, covariates_of

TIMES: Trial = {"time": "time", "event": "event"}


def _by_arm(trial: Trial, column: str) -> list[np.ndarray]:
    values, arm = np.asarray(trial[column], float), np.asarray(trial["arm"])
    return [values[arm == one] for one in range(max(arm.max(), 1) + 1)]


def _student(estimate: float, se: float, df: float) -> Answer:
    statistic, half = np.divide(estimate, se), special.stdtrit(df, 0.975) * se
    p_value = 2 * special.stdtr(df, -abs(statistic))
    return Answer(p_value, statistic, estimate, estimate - half, estimate + half)


def welch(trial: Trial) -> Answer:
    first, *_, last = _by_arm(trial, "y")
    if min(len(first), len(last)) < 2:
        return Answer(math.nan)
    parts = np.array([y.var(ddof=1) / len(y) for y in (first, last)])
    df = parts.sum() ** 2 / (parts**2 / [len(first) - 1, len(last) - 1]).sum()
    return _student(last.mean() - first.mean(), parts.sum() ** 0.5, df)


def classical_ancova(trial: Trial) -> Answer:
    """For two arms."""
    y = trial["y"]
    if not np.ptp(trial["arm"]):
        return Answer(math.nan)
    columns = [trial["arm"], np.ones(len(y))]
    columns += [(x - x.mean()) / x.std() for x in (trial[name] for name in covariates_of(trial))]
    matrix = np.column_stack(columns).astype(float)
    slopes, _, rank, _ = np.linalg.lstsq(matrix, y)
    df = len(y) - rank
    variance = ((y - matrix @ slopes) ** 2).sum() / df * np.linalg.pinv(matrix.T @ matrix)[0, 0]
    return _student(slopes[0], variance**0.5, df)


def miettinen_nurminen(trial: Trial, outcome: str = "y", kind: str = "difference") -> rc.Contrast:
    """Its test of no effect is Pearson's, times (n - 1) / n."""
    risks = rc.unadjusted(trial, outcome=outcome, treatment="arm")
    return risks.contrast(kind).with_hypothesis(test="score")


def logrank(trial: Trial) -> object:
    return rc.logrank(trial, treatment="arm", variance="published", **TIMES)


def cox(trial: Trial) -> rc.Contrast:
    return rc.hazard_ratio(trial, treatment="arm", variance="published", ties="efron", **TIMES)


def wilcoxon(trial: Trial, outcome: str = "y") -> Answer:
    first, *_, last = _by_arm(trial, outcome)
    test = stats.mannwhitneyu(last, first, method="asymptotic")
    wins = test.statistic / len(first) / len(last)
    return Answer(test.pvalue, wins - 0.5, wins)


def quasi_poisson(trial: Trial) -> Answer:
    """The rate ratio, with Pearson's dispersion."""
    counts, years = _by_arm(trial, "count"), _by_arm(trial, "years")
    totals = np.array([count.sum() for count in counts])
    if not totals.all():
        return Answer(math.nan)
    rates = totals / [time.sum() for time in years]
    pearson = sum(
        ((count - rate * time) ** 2 / (rate * time)).sum()
        for count, time, rate in zip(counts, years, rates, strict=True)
    )
    df = sum(map(len, counts)) - len(counts)
    se = (pearson / df * (1 / totals[0] + 1 / totals[-1])) ** 0.5
    p_value, statistic, *logs = _student(math.log(rates[-1] / rates[0]), se, df)
    return Answer(p_value, statistic, *np.exp(logs))


def welch_anova(trial: Trial) -> Answer:
    return Answer(stats.f_oneway(*_by_arm(trial, "y"), equal_var=False).pvalue)


def pearson(trial: Trial) -> Answer:
    counts = np.array([(y.sum(), len(y) - y.sum()) for y in _by_arm(trial, "y")])
    if not counts.sum(axis=0).all():
        return Answer(math.nan)
    return Answer(stats.chi2_contingency(counts, correction=False).pvalue)


def interaction_f(trial: Trial) -> Answer:
    """The two-way analysis of variance of two arms by level."""
    y, arm, level = np.asarray(trial["y"], float), trial["arm"], trial["level"]
    dummies = np.eye(level.max() + 1)[level]
    squares, ranks = [], []
    for matrix in (np.c_[dummies, arm], np.c_[dummies, dummies * arm[:, None]]):
        slopes, _, rank, _ = np.linalg.lstsq(matrix, y)
        squares.append(((y - matrix @ slopes) ** 2).sum())
        ranks.append(rank)
    df, left = ranks[1] - ranks[0], len(y) - ranks[1]
    return Answer(special.fdtrc(df, left, (squares[0] / squares[1] - 1) * left / df))
