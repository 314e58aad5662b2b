"""A survival or Mantel-Haenszel analysis, restated for R's RobinCar."""

from typing import Any

import numpy as np

from .._engine.run import Run
from .._errors import InputError
from .._types import State
from .means import RTrial
from .session import call_robincar

_CI_TYPES = {"mgr": "mGR", "gr": "GR", "sato": "Sato"}


def endpoint_in_r(run: Run, tight: bool) -> tuple[Any, float, float]:
    """RobinCar's result, its estimate and the standard error; or a test's statistic and 1."""
    request, method = run.request, run.request["method"]
    if len(run.trial.arms) != 2:
        name = method.replace("-", "_")
        raise InputError(f"RobinCar's {name} takes two arms; compare them a pair at a time.")
    trial, base = RTrial(run, run.covariate_names), run.trial.arms.index(request["reference"])
    if method == "mantel-haenszel":
        asked = {"estimand": request["estimand"].upper(), "ci_type": _CI_TYPES[request["variance"]]}
        result = call_robincar("robincar_mh", strata_cols=trial.strata, **trial.data | asked)
        estimate, se = _numbers(result, "estimate", "se")
        return result, -estimate if base else estimate, se

    share = float(np.mean(run.trial.patients.in_memory.arm != base))
    arguments: State = trial.data | trial.design | {"event_col": "event", "ref_arm": str(base)}
    arguments |= {"covariate_cols": trial.renamed(run.covariate_names), "p_trt": share}
    arguments["adj_method"] = "CSL" if "stratified" in request else "CL"
    if "stratified" in request and arguments["car_scheme"] == "simple":
        # RobinCar stratifies only under another design, and then does not ask which.
        arguments["car_scheme"] = "permuted-block"
    if method == "hazard-ratio":
        result = call_robincar("robincar_covhr", tight=tight, **arguments)
        log_ratio, se = _numbers(result, "theta_CL", "se_theta_CL")
        if request["contrast"] == "log_hazard_ratio":
            return result, log_ratio, se
        return result, np.exp(log_ratio), se * np.exp(log_ratio)
    if method == "cox-score":
        # Its variance is right only when p_trt is the reference's share.
        arguments |= {"adj_method": "coxscore", "p_trt": 1 - share}
    result = call_robincar("robincar_tte", **arguments)
    return result, _numbers(result, "statistic")[0], 1.0


def _numbers(result: Any, *names: str) -> list[float]:
    return [result.rx2("result").rx2(name)[0] for name in names]
