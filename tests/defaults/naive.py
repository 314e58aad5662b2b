"""The small-sample variance, ridge and the score tests, with dense matrices and closed forms."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq


def columns_of(trial, names):
    """A factor has a column for every level."""
    if not names:
        return np.empty((len(trial), 0))
    return pd.get_dummies(trial[list(names)]).to_numpy(float)


def ancova(trial, names):
    """Each arm mean's weights on the outcomes, and the hat matrix."""
    arms, x = pd.get_dummies(trial.arm).to_numpy(float), columns_of(trial, names)
    model = np.column_stack([arms, x - x.mean(axis=0)])
    inverse = np.linalg.pinv(model, 1e-10)
    return inverse[: arms.shape[1]], model @ inverse


def hat_by_arm(trial, names):
    arms, x = pd.get_dummies(trial.arm).to_numpy(float), columns_of(trial, names)
    model = np.column_stack([arms, *(arm[:, None] * x for arm in arms.T)])
    return model @ np.linalg.pinv(model, 1e-10)


def hc2(weights, hat, y):
    scaled = weights * (y - hat @ y) / np.sqrt(1 - hat.diagonal())
    return scaled @ scaled.T


def bell_mccaffrey(weights, hat):
    """For each row of weights."""
    roots = np.abs(np.atleast_2d(weights)) / np.sqrt(1 - hat.diagonal())
    matrices = [np.outer(root, root) * (np.eye(len(hat)) - hat) for root in roots]
    return np.array([np.trace(s) ** 2 / (s**2).sum() for s in matrices])


def ridge(arm, x, y):
    """Each arm's difference from the first, and their covariance."""
    arms = pd.get_dummies(arm).to_numpy(float)
    to_means = np.linalg.pinv(arms)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    u, s, vt = np.linalg.svd(z - arms @ to_means @ z, full_matrices=False)
    u, s, vt = u[:, s > 1e-8], s[s > 1e-8], vt[s > 1e-8]
    centred, df = y - arms @ to_means @ y, len(y) - arms.shape[1]
    along = u.T @ centred

    def criterion(log_penalty):
        penalty = np.exp(log_penalty)
        left = centred @ centred - along**2 @ (s**2 / (s**2 + penalty))
        return np.log(1 + s**2 / penalty).sum() + df * np.log(left)

    grid = np.arange(-8, 25, 0.1)
    best = grid[np.argmin([criterion(at) for at in grid])]
    if grid[0] < best < 20:
        best = brentq(lambda at: criterion(at + 1e-20j).imag, best - 0.1, best + 0.1)
    penalty = np.exp(best)
    means = to_means - to_means @ z @ (vt.T * (s / (s**2 + penalty))) @ u.T
    hat = arms @ to_means + (u * (s**2 / (s**2 + penalty))) @ u.T
    weights = means[1:] - means[0]
    scaled = weights * (y - hat @ y) / (1 - hat.diagonal())
    return weights @ y, scaled @ scaled.T


def score_of_difference(x0, n0, x1, n1, null):
    """Miettinen and Nurminen's, with the root of Farrington and Manning's cubic."""
    p0, p1, theta = x0 / n0, x1 / n1, n0 / n1
    a, b = 1 + theta, -(1 + theta + p1 + theta * p0 + null * (theta + 2))
    c, d = null**2 + null * (2 * p1 + theta + 1) + p1 + theta * p0, -p1 * null * (1 + null)
    v = b**3 / (3 * a) ** 3 - b * c / (6 * a**2) + d / (2 * a)
    u = np.copysign(np.sqrt(b**2 / (3 * a) ** 2 - c / (3 * a)), v)
    q1 = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3) - b / (3 * a)
    q0, n = q1 - null, n0 + n1
    return (p1 - p0 - null) / np.sqrt((q1 * (1 - q1) / n1 + q0 * (1 - q0) / n0) * n / (n - 1))


def score_of_ratio(x0, n0, x1, n1, null):
    n = n0 + n1
    a, b, c = n * null, -(n1 * null + x1 + n0 + x0 * null), x0 + x1
    q0 = 2 * c / (-b + np.sqrt(b**2 - 4 * a * c))
    q1 = null * q0
    variance = (q1 * (1 - q1) / n1 + null**2 * q0 * (1 - q0) / n0) * n / (n - 1)
    return (x1 / n1 - null * x0 / n0) / np.sqrt(variance)


def score_of_rate_ratio(x0, t0, x1, t1, null):
    """Given all the events, the arm's are binomial."""
    share, events = null * t1 / (null * t1 + t0), x0 + x1
    return (x1 - events * share) / np.sqrt(events * share * (1 - share))


def score_of_rate_difference(x0, t0, x1, t1, null):
    a, b, c = t0 + t1, (t0 + t1) * null - x0 - x1, -x0 * null
    r0 = (-b + np.sqrt(b**2 - 4 * a * c)) / (2 * a)
    return (x1 / t1 - x0 / t0 - null) / np.sqrt((r0 + null) / t1 + r0 / t0)


def welch(estimates, variances, df):
    """Welch's (1951) F statistic, and its denominator's degrees of freedom."""
    weights, k = 1 / variances, len(estimates)
    shares = weights / weights.sum()
    noise = ((1 - shares) ** 2 / df).sum()
    between = weights @ (estimates - shares @ estimates) ** 2 / (k - 1)
    return between / (1 + 2 * (k - 2) / (k**2 - 1) * noise), (k**2 - 1) / (3 * noise)
