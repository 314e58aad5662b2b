"""Simulated times to an event, for the tests and the comparisons with R."""

from typing import Any

import numpy as np
import pandas as pd

import robincar as rc


def patients(rng: np.random.Generator, n: int, log_ratio: float = 0.0) -> dict[str, Any]:
    """Potential times and events in which a linear Cox model of the covariates is wrong."""
    x1, x2 = rng.normal(size=(2, n))
    site, sex = rng.integers(3, size=n), rng.integers(2, size=n)
    hazard = np.exp(0.7 * x1 + 0.4 * x2**2 + 0.6 * site - 0.8 * sex - 1)
    time, censored = rng.exponential(1 / hazard), rng.uniform(0.2, 4, n)
    trial = {"x1": x1, "x2": x2, "site": site, "sex": sex, "grade": rng.choice(list("abc"), n)}
    for arm, own in enumerate((time, time * np.exp(-log_ratio))):
        trial |= {f"time{arm}": np.minimum(own, censored), f"event{arm}": own <= censored}
    return trial


def survival_trial(n: int = 600, ratio: int = 1, seed: int = 0, digits: int = 12) -> pd.DataFrame:
    """Few `digits` make ties."""
    trial = pd.DataFrame(patients(np.random.default_rng(seed), n, -0.3))
    arm = np.asarray(rc.PermutedBlock("site", allocation={0: 1, 1: ratio}).assign(trial, seed))
    observed = {
        name: np.where(arm, trial.pop(f"{name}1"), trial.pop(f"{name}0"))
        for name in ("time", "event")
    }
    return trial.assign(
        arm=arm, time=observed["time"].round(digits), event=observed["event"].astype(int)
    )
