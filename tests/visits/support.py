"""Trials with a column for each visit."""

import numpy as np
import pandas as pd

import robincar as rc

VISITS = ["v0", "v1", "v2"]
USUAL = "y ~ arm * visit + x * visit"


def wide_trial(n=120, visits=3, dropout=0.15, skipped=0.05, arms=2, seed=0):
    """Those with high outcomes drop out more."""
    rng = np.random.default_rng(seed)
    arm, x, site = np.arange(n) % arms, rng.normal(size=n), rng.choice(list("pqrs"), n)
    y = (x + rng.normal(size=n) + (site == "p"))[:, None] + rng.normal(size=(n, visits))
    y += np.outer(arm, np.arange(1, visits + 1) / visits)
    leaves = rng.random(y.shape) < dropout * (0.5 + (y > 0.5))
    seen = np.c_[np.ones(n, bool), np.cumsum(leaves, axis=1)[:, :-1] == 0]
    y[~seen | (rng.random(y.shape) < skipped)] = np.nan
    outcomes = {f"v{visit}": y[:, visit] for visit in range(visits)}
    return pd.DataFrame({"arm": arm, "x": x, "site": site, **outcomes})


def visits_of(trial):
    return [name for name in trial if name.startswith("v")]


def repeated(trial, **options):
    return rc.repeated(trial, outcomes=visits_of(trial), treatment="arm", **options)


def mmrm(trial, formula=USUAL, **options):
    return rc.mmrm(trial, formula, outcomes=visits_of(trial), treatment="arm", **options)


def last(fit):
    return fit.at(fit.visits[-1]).contrast()


def as_rows(trial, names=None):
    """A row for each patient and visit. `names` are the visits'."""
    visits = visits_of(trial)
    patients = trial.assign(id=np.arange(len(trial)))
    rows = patients.melt(patients.columns.drop(visits).tolist(), visits, "when", "y")
    return rows.assign(when=rows.when.map(dict(zip(visits, names or visits, strict=True))))


def of_rows(rows, **options):
    return rc.repeated(rows, outcome="y", visit="when", subject="id", treatment="arm", **options)


def codes_of(result):
    return [warning["code"] for warning in result.to_dict()["warnings"]]
