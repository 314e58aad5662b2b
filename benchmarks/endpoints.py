"""Rates, ranks, survival curves and repeated visits, beside a linear analysis of as many rows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from robincar._rpy2 import r_objects

from .measure import Row, alternating, faster, measure, require_agreement, within
from .peers import r_data
from .trials import BLOCKS, COVARIATES, blocked_arms

_SHARED: dict[str, Any] = {"treatment": "arm", "design": BLOCKS}
_GLS = """
function(d) {
  d$week <- factor(d$visit)
  sapply(split(d, d$arm), function(own) coef(nlme::gls(
    y ~ 0 + week + week:(x1 + x2 + x3 + x4 + x5), own, method = "ML",
    correlation = nlme::corSymm(form = ~ visit | id), weights = nlme::varIdent(form = ~ 1 | week)
  ))[["week6"]])
}
"""


def _baseline(rng: np.random.Generator, n: int, covariates: list[str]) -> pd.DataFrame:
    x = rng.normal(size=(len(covariates), n))
    trial = pd.DataFrame(dict(zip(covariates, x - x.mean(axis=1, keepdims=True), strict=True)))
    stratum = rng.integers(50, size=n)
    return trial.assign(stratum=stratum, arm=blocked_arms(rng, stratum, 2), risk=x.sum(axis=0) / 4)


def _timer(job: Callable[[], Any]) -> Any:
    job()
    return partial(measure, job, 1)


def one_outcome(_: bool) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 1_000_000
    trial = _baseline(rng, n, COVARIATES)
    due, years = rng.exponential(np.exp(0.2 * trial.arm - trial.risk)), rng.uniform(0.1, 3, n)
    trial = trial.assign(
        y=trial.risk + rng.normal(size=n),
        years=years,
        count=rng.poisson(years * np.exp(trial.risk)),
        time=np.minimum(due, years),
        event=due <= years,
    )
    shared, times = _SHARED | {"covariates": COVARIATES}, {"time": "time", "event": "event"}
    # Like the others, it has the leave-one-out variance.
    linear = _timer(partial(rc.linear, trial, outcome="y", variance="leave-one-out", **shared))
    rate = _timer(partial(rc.rate, trial, events="count", exposure="years", **shared))
    yield within(
        "Rates, 1,000,000 patients, 10 covariates", *alternating(7, rate, linear), "`linear`", 2
    )
    jobs = {
        "Mann-Whitney": partial(rc.mann_whitney, trial, outcome="y", **shared),
        "Restricted means": partial(rc.restricted_mean, trial, horizon=2, **times, **shared),
        "Whole survival curves": partial(rc.survival_curves, trial, **times, **shared),
    }
    for name, job in jobs.items():
        ours, base, sort = alternating(7, _timer(job), linear, _timer(partial(np.argsort, due)))
        sorts = (ours.seconds - base.seconds) / sort.seconds
        yield Row(
            f"{name}, likewise",
            ours,
            f"`linear` and {sorts:.1f} of NumPy's `argsort`",
            "at most 5",
            sorts <= 5,
        )


def _visits(n: int) -> pd.DataFrame:
    """Six visits, with a fifth of the later ones missed at random."""
    rng = np.random.default_rng(0)
    trial = _baseline(rng, n, COVARIATES[:5]).assign(id=np.arange(n), level=rng.normal(size=n))
    rows = trial.loc[trial.index.repeat(6)].reset_index(drop=True)
    visit = np.tile(np.arange(1, 7), n)
    whole = rows.risk + rows.level + 0.1 * visit * rows.arm + rng.normal(size=6 * n)
    return rows.assign(
        visit=visit, whole=whole, y=whole.mask((visit > 1) & (rng.random(6 * n) < 0.2))
    )


def _repeated(rows: pd.DataFrame) -> tuple[Any, Any]:
    names = {"outcome": "y", "visit": "visit", "subject": "id"}
    last = rc.repeated(rows, covariates=COVARIATES[:5], **names, **_SHARED).at(6)
    return last.estimate, last.vcov


def repeated(with_r: bool) -> Iterator[Row]:
    rows, shared = _visits(100_000), _SHARED | {"covariates": COVARIATES[:5]}
    linear = partial(rc.linear, rows, outcome="whole", variance="leave-one-out", **shared)
    runs = alternating(5, _timer(partial(_repeated, rows)), _timer(linear))
    yield within(
        "`repeated`, 100,000 patients, 6 visits, 5 covariates", *runs, "`linear` on those rows", 10
    )
    if with_r:
        rows = _visits(1000)
        ours = measure(partial(_repeated, rows))
        data = r_data({name: column.to_numpy() for name, column in rows.dropna().items()})
        theirs = measure(partial(r_objects().r(_GLS), data), 1)
        require_agreement(ours.answer, (theirs.answer, ours.answer[1]), 1e-3)
        yield faster("That model of 1,000 patients in `nlme::gls`", ours, theirs)
