"""Rates, ranks and survival curves, beside a linear analysis of as many rows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc

from .measure import Row, alternating, measure, within
from .trials import BLOCKS, COVARIATES, blocked_arms

_SHARED: dict[str, Any] = {"treatment": "arm", "design": BLOCKS}


def baseline(rng: np.random.Generator, n: int, covariates: list[str]) -> pd.DataFrame:
    x = rng.normal(size=(len(covariates), n))
    trial = pd.DataFrame(dict(zip(covariates, x - x.mean(axis=1, keepdims=True), strict=True)))
    stratum = rng.integers(50, size=n)
    return trial.assign(stratum=stratum, arm=blocked_arms(rng, stratum, 2), risk=x.sum(axis=0) / 4)


def timer(job: Callable[[], Any]) -> Any:
    job()
    return partial(measure, job, 1)


def one_outcome(_: bool) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 1_000_000
    trial = baseline(rng, n, COVARIATES)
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
    linear = timer(partial(rc.linear, trial, outcome="y", variance="leave-one-out", **shared))
    rate = timer(partial(rc.rate, trial, events="count", exposure="years", **shared))
    yield within(
        "Rates, 1,000,000 patients, 10 covariates", *alternating(7, rate, linear), "`linear`", 2
    )
    jobs = {
        "Mann-Whitney": partial(rc.mann_whitney, trial, outcome="y", **shared),
        "Restricted means": partial(rc.restricted_mean, trial, horizon=2, **times, **shared),
        "Whole survival curves": partial(rc.survival_curves, trial, **times, **shared),
    }
    for name, job in jobs.items():
        ours, base, sort = alternating(7, timer(job), linear, timer(partial(np.argsort, due)))
        sorts = (ours.seconds - base.seconds) / sort.seconds
        yield Row(
            f"{name}, likewise",
            ours,
            f"`linear` and {sorts:.1f} of NumPy's `argsort`",
            "at most 5",
            sorts <= 5,
        )
