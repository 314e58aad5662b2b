"""The benchmarks' simulated trials, and robincar's analysis of each."""

from typing import Any

import numpy as np

import robincar as rc

COVARIATES = [f"x{j}" for j in range(1, 11)]
BLOCKS = rc.PermutedBlock("stratum")


def blocked_arms(rng: np.random.Generator, stratum: np.ndarray, arms: int) -> np.ndarray:
    design = rc.PermutedBlock("stratum", allocation=dict.fromkeys(range(arms), 1))
    assigned = design.assign({"stratum": stratum}, seed=int(rng.integers(2**32)))
    return np.asarray(assigned, np.int64)


def logistic_trial(n: int, seed: int = 0, sites: int = 0) -> dict[str, np.ndarray]:
    """3 arms, 10 covariates and 50 strata."""
    rng = np.random.default_rng(seed)
    stratum = rng.integers(50, size=n)
    arm = blocked_arms(rng, stratum, 3)
    trial = {name: rng.normal(size=n) for name in COVARIATES}
    eta = 0.2 * arm + 0.01 * stratum - 0.5 + 0.2 * arm * trial["x1"] + 0.3 * trial["x2"] ** 2
    for j, name in enumerate(COVARIATES):
        eta += 0.3 * (-1) ** j * trial[name]
    if sites:
        trial["site"] = rng.integers(sites, size=n)
        eta += 0.3 * np.sin(trial["site"])
    y = (rng.random(n) < 1 / (1 + np.exp(-eta))).astype(np.float64)
    return trial | {"y": y, "arm": arm, "stratum": stratum}


def predicted_trial(n: int, strata: int = 100, seed: int = 0) -> dict[str, np.ndarray]:
    """2 arms, with a prediction under each."""
    rng = np.random.default_rng(seed)
    stratum = rng.integers(strata, size=n)
    arm = blocked_arms(rng, stratum, 2)
    mu0 = rng.normal(size=n)
    mu1 = 0.5 + 0.8 * mu0 + 0.6 * rng.normal(size=n)
    y = np.where(arm == 1, mu1, mu0) + np.sin(stratum) + rng.normal(size=n)
    return {"y": y, "mu0": mu0, "mu1": mu1, "arm": arm, "stratum": stratum}


def formula(extra: str = "") -> str:
    return f"y ~ arm * ({' + '.join(COVARIATES)}{extra})"


def logistic_job(data: Any, extra: str = "") -> tuple[Any, Any]:
    fit = rc.glm(data, formula(extra), treatment="arm", family="binomial", design=BLOCKS)
    fit = fit.calibrate("joint")
    return fit.estimate, fit.vcov


def predicted_job(data: Any) -> tuple[Any, Any]:
    columns = {0: "mu0", 1: "mu1"}
    fit = rc.aipw(data, outcome="y", treatment="arm", predictions=columns, design=BLOCKS)
    fit = fit.calibrate("joint")
    return fit.estimate, fit.vcov
