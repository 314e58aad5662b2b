"""Run the command on the command line, and check the analyses that it prints against Python's."""

import subprocess
import sys

import numpy as np

import robincar as rc

trial = rc.example_trial()
design = rc.PermutedBlock(["region", "insulin"], allocation={"placebo": 1, "drug": 2})
shared = {"treatment": "arm", "design": design}
times = {"time": "days", "event": "rescue", "covariates": "hba1c", **shared}


def logistic(**options: str) -> rc.Contrast:
    model = "response ~ arm * (age + bmi + hba1c)"
    return rc.glm(trial, model, family="binomial", **shared, **options).calibrate().contrast()


replayed = logistic().randomization_test(replicates=99, seed=1)
restricted = rc.restricted_mean(trial, horizon=180, **times).contrast()
expected = {
    "logistic": logistic().table(),
    "leave_one_out": logistic(variance="leave-one-out").table(),
    "mantel_haenszel": rc.mantel_haenszel(trial, outcome="response", **shared).table(),
    "logrank": rc.logrank(trial, **times).table(),
    "hazard_ratio": rc.hazard_ratio(trial, **times).table(),
    "rerandomized": logistic().table().assign(p_value=replayed.p_value),
    "restricted_mean": restricted.table(null=-5, alternative="greater"),
}
lines = subprocess.check_output(sys.argv[1:], text=True).splitlines()
assert lines
for name, *numbers in map(str.split, lines):
    printed = dict(zip(["estimate", "se", "lower", "upper", "p_value"], numbers, strict=True))
    table = expected[name].rename(columns={"score": "estimate"}).drop(columns="statistic")
    for column, wanted in table.iloc[0].items():
        np.testing.assert_allclose(float(printed[column]), wanted, rtol=1e-9, err_msg=name)
print(f"{len(lines)} analyses equal Python's")
