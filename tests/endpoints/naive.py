"""The survival analyses with a risk set written out for every event, and dummies for strata."""

import numpy as np
from scipy.optimize import brentq


def score_parts(time, event, arm, group, risk):
    """Each patient's share of the score; the score; its information; its log-rank variance."""
    shares, score, information, variance = np.zeros(len(time)), 0, 0, 0
    for i in np.flatnonzero(event):
        at_risk = (time >= time[i]) & (group == group[i])
        weights = risk * at_risk / (risk @ at_risk)
        expected, size = weights @ arm, at_risk.sum()
        shares[i] += arm[i] - expected
        shares -= weights * (arm - expected)
        score += arm[i] - expected
        information += expected * (1 - expected)
        tied = (event * at_risk * (time == time[i])).sum()
        variance += expected * (1 - expected) * (size - tied) / max(size - 1, 1)
    return shares, score, information, variance


def adjustment(shares, arm, x, stratum, stratified):
    dummies = np.eye(stratum.max() + 1)[stratum]
    full, group, share = np.column_stack([x, dummies]), stratum * stratified, arm.mean()
    fits = [
        full @ np.linalg.lstsq(full[arm == a], shares[arm == a], rcond=1e-10)[0] for a in (0, 1)
    ]
    m0, m1 = (f - (np.bincount(group, f) / np.bincount(group))[group] for f in fits)
    own = np.where(arm, m1, m0)
    spread = sum(
        np.sum(group == z) * np.var((m1 - m0)[group == z], ddof=1) for z in np.unique(group)
    )
    return own.sum(), share * (1 - share) * spread, shares - own + share * m1 + (1 - share) * m0


def analyse(trial, x, stratum, stratified=False):
    """The log-rank statistic and its influence values, and the log hazard ratio with its SE."""
    time, event, arm = (trial[name].to_numpy() for name in ("time", "event", "arm"))
    stratum = np.unique(stratum, return_inverse=True)[1]

    def at(log_ratio):
        return score_parts(time, event, arm, stratum * stratified, np.exp(log_ratio * arm))

    shares, score, _, variance = at(0)
    shift, explained, influence = adjustment(shares, arm, x, stratum, stratified)
    statistic = (score - shift) / np.sqrt(variance - explained)
    shares, _, information, _ = at(brentq(lambda t: at(t)[1], -3, 3, xtol=1e-14))
    shift, explained, _ = adjustment(shares, arm, x, stratum, stratified)
    root = brentq(lambda t: at(t)[1] - shift, -3, 3, xtol=1e-14)
    return statistic, influence, root, np.sqrt(information - explained) / information
