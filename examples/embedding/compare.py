"""Run the program named on the command line, and check its numbers against Python's."""

import subprocess
import sys

import numpy as np

import robincar as rc

i = np.arange(2000)
trial = {"stratum": i * i % 7 % 4, "mu0": i * 37 % 101 / 50, "mu1": i * 53 % 89 / 40}
design = rc.PermutedBlock("stratum", [3, 6], {0: 1, 1: 2})
trial["arm"] = np.asarray(design.assign(trial, seed=2024))
trial["y"] = trial["mu0"] + trial["arm"] * trial["mu1"] / 2 + trial["stratum"] + i * i % 97 / 40

shared = {"outcome": "y", "treatment": "arm", "design": design}
aipw = rc.aipw(trial, predictions={0: "mu0", 1: "mu1"}, **shared)
expected = {
    "aipw": aipw.contrast(),
    "strata": aipw.calibrate("strata").contrast(),
    "anhecova": rc.linear(trial, covariates=["mu0", "mu1"], **shared).contrast(),
    "ancova": rc.linear(trial, covariates=["mu0", "mu1"], method="ancova", **shared).contrast(),
    "joint": aipw.calibrate("joint").contrast(),
    "joint_ratio": aipw.calibrate("joint").contrast("ratio"),
}
lines = subprocess.check_output(sys.argv[1:], text=True).splitlines()
for line, (name, contrast) in zip(lines, expected.items(), strict=True):
    label, *numbers = line.split()
    assert label == name
    wanted = [contrast.estimate.iloc[0], contrast.se.iloc[0]]
    np.testing.assert_allclose(list(map(float, numbers)), wanted, rtol=1e-12, err_msg=name)
print(f"{len(lines)} analyses equal Python's")
