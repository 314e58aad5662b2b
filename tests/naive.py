"""The estimators written out row by row in NumPy, with dummies and no cell table."""

import numpy as np


def residuals(y, arm, mu):
    return y - mu[np.arange(len(y)), arm]


def shifted(y, arm, mu):
    r = residuals(y, arm, mu)
    return mu + [r[arm == a].mean() for a in range(mu.shape[1])]


def cell_means(r, arm, stratum, k, least=1):
    """m_a(z); zeros for a stratum with a cell of fewer than `least` patients."""
    m = np.zeros((stratum.max() + 1, k))
    for z in np.unique(stratum):
        cells = [r[(stratum == z) & (arm == a)] for a in range(k)]
        if min(map(len, cells)) >= least:
            m[z] = [cell.mean() for cell in cells]
    return m


def design_term(m, stratum, pi):
    omega = np.diag(pi) - np.outer(pi, pi)
    return sum(
        np.mean(stratum == z) * np.diag(m[z] / pi) @ omega @ np.diag(m[z] / pi)
        for z in np.unique(stratum)
    )


def aipw(y, arm, stratum, mu, omega=1.0, form="decomposed"):
    """`omega` is Omega as a multiple of its value under simple randomization."""
    n, k = mu.shape
    mu = shifted(y, arm, mu)
    r = residuals(y, arm, mu)
    pi = np.bincount(arm) / n
    m = cell_means(r, arm, stratum, k) * (omega < 1)
    if form == "influence":
        phi = np.eye(k)[arm] * ((r - m[stratum, arm]) / pi[arm])[:, None] + mu + m[stratum]
        return mu.mean(axis=0), (np.cov(phi.T) + omega * design_term(m, stratum, pi)) / n

    def cov(a, u, v):
        return np.cov(u[arm == a], v[arm == a])[0, 1]

    q = np.array([[cov(a, y, mu[:, b]) for b in range(k)] for a in range(k)])
    s = np.cov(mu.T)
    if form == "decomposed":
        v = (
            np.diag([(cov(a, y, y) - 2 * q[a, a] + s[a, a]) / pi[a] for a in range(k)])
            + q
            + q.T
            - s
        )
    elif form == "residual":
        v = np.diag([cov(a, r, r) / pi[a] for a in range(k)]) + q + q.T - s
    else:
        own = np.array([[cov(a, mu[:, a], mu[:, b]) for b in range(k)] for a in range(k)])
        v = q + q.T - (own + own.T) / 2
        for a in range(k):
            v[a, a] = np.mean(r[arm == a] ** 2) / pi[a] + 2 * cov(a, r, mu[:, a]) + own[a, a]
    return mu.mean(axis=0), (v - (1 - omega) * design_term(m, stratum, pi)) / n


def calibrate(y, arm, stratum, features, kind):
    """New predictions. For "strata" the features are the old ones."""
    stratum = np.zeros_like(stratum) if kind == "linear" else stratum
    dummies = np.eye(stratum.max() + 1)[stratum]
    new = []
    for a in range(arm.max() + 1):
        own = arm == a
        counts = dummies[own].sum(axis=0)
        if kind == "strata":
            fitted = features[:, a]
        else:
            x = np.column_stack([features, dummies])
            fitted = features @ np.linalg.lstsq(x[own], y[own], rcond=1e-11)[0][: features.shape[1]]
        sums = dummies[own].T @ (y - fitted)[own]
        intercepts = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
        new.append(fitted + intercepts[stratum])
    return np.column_stack(new)


def least_squares_by_arm(y, arm, x):
    x = np.column_stack([np.ones(len(y)), x])
    fits = [np.linalg.lstsq(x[arm == a], y[arm == a], rcond=None)[0] for a in range(arm.max() + 1)]
    return x @ np.array(fits).T


def logistic_by_arm(y, arm, x):
    x = np.column_stack([np.ones(len(y)), x])
    fits = []
    for a in range(arm.max() + 1):
        own, outcome, beta = x[arm == a], y[arm == a], np.zeros(x.shape[1])
        for _ in range(30):
            p = 1 / (1 + np.exp(-own @ beta))
            beta += np.linalg.solve(own.T @ (own * (p * (1 - p))[:, None]), own.T @ (outcome - p))
        fits.append(beta)
    return 1 / (1 + np.exp(-x @ np.array(fits).T))
