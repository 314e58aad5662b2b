"""The README's first example."""

import robincar as rc

trial = rc.example_trial()
design = rc.PermutedBlock(["region", "insulin"])
model = "response ~ arm * (age + bmi + hba1c)"
fit = rc.glm(trial, model, treatment="arm", family="binomial", design=design)
print(fit.calibrate("joint").contrast("difference"))
