"""Small trials, where the cost is overhead; and assignment."""

import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import robincar as rc
from robincar._r.means import estimates_of
from robincar._r.session import call_robincar
from robincar._rpy2 import r_objects

from .jobs import SMALL_DESIGN, assigned, small_logistic, small_patients
from .measure import Row, Run, faster, measure, require_agreement
from .peers import r_data

# The assignment is timed, but the analyses use robincar's list so that the answers can be compared.
_R_ANALYSES = """
function(d, everything) suppressWarnings({
  fit <- function(...) RobinCar::robincar_glm(
    d, "arm", "y", car_strata_cols = "z", car_scheme = "permuted-block", ...)
  logistic <- fit(formula = y ~ arm * (xc + xb), g_family = binomial())
  joint <- RobinCar::robincar_calibrate(logistic, joint = TRUE)
  if (!everything) return(joint)
  RobinCar::car_pb(d["z"], trt_label = 1:2, trt_alc = c(1, 1), blocksize = 6L)
  fits <- list(fit(formula = y ~ arm), logistic, RobinCar::robincar_calibrate(logistic), joint)
  lapply(fits, RobinCar::robincar_contrast, contrast_h = "diff")
})
"""


def job_e(with_r: bool) -> Iterator[Row]:
    patients = small_patients()
    frame = pd.DataFrame(assigned(patients))

    def analysis() -> tuple[Any, Any]:
        joint = small_logistic(frame).calibrate("joint")
        return joint.estimate, joint.vcov

    def replicate() -> list[Any]:
        trial = assigned(patients)
        plain, fit = (
            rc.unadjusted(trial, outcome="y", treatment="arm", design=SMALL_DESIGN),
            small_logistic(trial),
        )
        fits = plain, fit, fit.calibrate("linear"), fit.calibrate("joint")
        return [(contrast.estimate, contrast.se) for contrast in (f.contrast() for f in fits)]

    one, whole = measure(analysis, 3000), measure(replicate, 3000)
    name = "E: logistic with joint calibration, 1,000 patients"
    yield Row(name, one, "", "under 1 ms", one.seconds < 1e-3)
    yield Row("One replicate of the paper's case I", whole)
    if with_r:
        numbers = {name: np.asarray(frame[name]) for name in ("arm", "y", "xc", "xb", "z")}
        data, analyses = r_data(numbers, ("arm", "z")), r_objects().r(_R_ANALYSES)
        in_r = measure(lambda: analyses(data, False), 21)
        require_agreement(one.answer, estimates_of(in_r.answer), 1e-5)
        yield faster("E in RobinCar", one, in_r)
        in_r = measure(lambda: analyses(data, True), 21)
        for (estimate, se), theirs in zip(whole.answer, in_r.answer, strict=True):
            require_agreement((estimate, np.diag(se**2)), estimates_of(theirs), 1e-5)
        yield faster("That replicate in RobinCar", whole, in_r, 100)


def import_time(_: bool) -> Iterator[Row]:
    program = "import pandas, timeit; print(timeit.timeit('import robincar', number=1))"
    runs = [float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(7)]
    seconds = float(np.median(runs))
    yield Row(
        "`import robincar` after pandas; each name loads on first use",
        Run(seconds, 0, None),
        "",
        "under 100 ms",
        seconds < 0.1,
    )


def minimization(with_r: bool) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    factors = {
        name: rng.integers(levels, size=10**6) for name, levels in (("a", 2), ("b", 4), ("c", 50))
    }
    design = rc.Minimization(list(factors), {"placebo": 1, "drug": 2})
    ours = measure(lambda: design.assign(factors, seed=1))
    name = "Minimization of 1,000,000 patients, 3 factors, 2:1"
    yield Row(name, ours, "", "under 1 s", ours.seconds < 1)
    if with_r:
        ro, few = r_objects(), r_data({k: v[:1000] for k, v in factors.items()}, tuple(factors))
        arguments = {"treat": ro.IntVector([0, 1]), "ratio": ro.IntVector([1, 2])}
        in_r = measure(lambda: call_robincar("car_ps", z=few, imb_measure="Range", **arguments), 1)
        yield Row("Minimization of 1,000 patients in RobinCar", in_r)
