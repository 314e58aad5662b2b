"""Run the command on the command line, and check the analyses that it prints against Python's."""

import subprocess
import sys

import numpy as np

import robincar as rc

trial = rc.example_trial()
shared = {"treatment": "arm", "design": rc.PermutedBlock(["region", "insulin"])}
times = {"time": "days", "event": "rescue", "covariates": "hba1c", **shared}


def logistic(**options: str) -> rc.Contrast:
    model = "response ~ arm * (age + bmi + hba1c)"
    return rc.glm(trial, model, family="binomial", **shared, **options).calibrate().contrast()


expected = {
    "logistic": logistic(),
    "leave_one_out": logistic(variance="leave-one-out"),
    "mantel_haenszel": rc.mantel_haenszel(trial, outcome="response", **shared),
    "logrank": rc.logrank(trial, **times),
    "hazard_ratio": rc.hazard_ratio(trial, **times),
}
lines = subprocess.check_output(sys.argv[1:], text=True).splitlines()
assert lines
for name, *numbers in map(str.split, lines):
    found = dict(zip(["estimate", "se", "lower", "upper", "p_value"], numbers, strict=True))
    table = expected[name].table().rename(columns={"score": "estimate"}).drop(columns="statistic")
    for column, wanted in table.iloc[0].items():
        np.testing.assert_allclose(float(found[column]), wanted, rtol=1e-9, err_msg=name)
print(f"{len(lines)} analyses equal Python's")
