"""Draw the README's figure: python readme_figure.py ../docs/adjustment.png."""

import sys

import robincar as rc

trial = rc.example_trial()
shared = {"treatment": "arm", "family": "binomial"}
blocks = rc.PermutedBlock(["region", "insulin"])
adjusted = rc.glm(trial, "response ~ arm * (age + bmi + hba1c)", design=blocks, **shared)
comparison = rc.compare(
    {
        "Unadjusted": rc.unadjusted(trial, outcome="response", treatment="arm"),
        "Counting the blocks": adjusted.unadjusted,
        "Adjusted for age, BMI and HbA1c too": adjusted.calibrate("joint"),
    }
)
print(comparison.table()[["estimate", "se"]])
comparison.plot().savefig(sys.argv[1], dpi=110)
