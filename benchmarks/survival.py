"""The adjusted, stratified hazard ratio."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import robincar as rc
from robincar._r.session import call_robincar

from .measure import Row, faster, measure, require_agreement
from .peers import r_data
from .trials import BLOCKS, blocked_arms

COVARIATES = [f"x{j}" for j in range(5)]


def _trial(n: int) -> dict[str, Any]:
    """Nearly every time is distinct, but none is within rounding error of another."""
    rng = np.random.default_rng(0)
    stratum, x = rng.integers(10, size=n), rng.normal(size=(5, n))
    arm = blocked_arms(rng, stratum, 2)
    time = rng.exponential(np.exp(0.2 * arm - 0.3 * x.sum(axis=0) - 0.1 * stratum))
    censored = rng.uniform(0, 3, n)
    observed = {"time": np.minimum(time, censored).round(7), "event": (time <= censored) * 1}
    return dict(zip(COVARIATES, x, strict=True)) | observed | {"arm": arm, "stratum": stratum}


def _job(trial: dict[str, Any]) -> tuple[Any, Any]:
    ratio = rc.hazard_ratio(
        trial,
        time="time",
        event="event",
        treatment="arm",
        covariates=COVARIATES,
        design=BLOCKS,
        stratified=True,
        log=True,
    )
    return ratio.estimate, ratio.vcov


def hazard_ratio(with_r: bool) -> Iterator[Row]:
    trial = _trial(100_000)
    _job(_trial(1000))
    ours = previous = measure(lambda: _job(trial), 15)
    yield Row("Stratified hazard ratio, 100,000 patients, 5 covariates, 10 strata", ours)
    for n in (10**6, 10**7):
        large = measure(partial(_job, _trial(n)), 3)
        growth, n_log_n = large.seconds / previous.seconds, 10 * math.log(n) / math.log(n / 10)
        ratio = f"{growth:.1f} times the row above"
        yield Row(f"That with {n:,} patients", large, ratio, f"n log n gives {n_log_n:.0f}")
        previous = large
    if with_r:
        arguments = {
            "df": r_data(trial),
            "treat_col": "arm",
            "response_col": "time",
            "event_col": "event",
        }
        arguments |= {
            "covariate_cols": COVARIATES,
            "car_strata_cols": "stratum",
            "adj_method": "CSL",
        }
        in_r = measure(
            lambda: call_robincar("robincar_covhr", car_scheme="permuted-block", **arguments), 1
        )
        estimate, se = (
            in_r.answer.rx2("result").rx2(name)[0] for name in ("theta_CL", "se_theta_CL")
        )
        # RobinCar's root is good to 1e-4, which is 0.02 standard errors here.
        require_agreement(ours.answer, ([estimate], [[se**2]]), 0.02)
        yield faster("That hazard ratio in RobinCar", ours, in_r, 500)
