"""Simulate the trial that robincar.example_trial() returns, and print it as CSV."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(2024)
n = 1200
trial = pd.DataFrame(
    {
        "region": rng.choice(["Americas", "Asia", "Europe"], n, p=[0.4, 0.25, 0.35]),
        "insulin": rng.choice(["no", "yes"], n, p=[0.6, 0.4]),
        "age": rng.normal(58, 9, n).round().astype(int),
        "bmi": rng.normal(31, 4.5, n).round(1),
        "hba1c": (7 + rng.gamma(3, 0.45, n)).round(1),
    }
)
drug = np.empty(n, int)
for rows in trial.groupby(["region", "insulin"]).indices.values():
    blocks = [rng.permutation([0, 0, 1, 1, 1, 1]) for _ in range(0, len(rows), 6)]
    drug[rows] = np.concatenate(blocks)[: len(rows)]
trial.insert(0, "arm", np.array(["placebo", "drug"])[drug])

severity = (
    0.7 * (trial.hba1c - 8.3)
    + 0.06 * (trial.bmi - 31)
    - 0.02 * (trial.age - 58)
    + 0.7 * (trial.insulin == "yes")
    + 0.3 * (trial.region == "Asia")
)
trial["change"] = (0.6 * severity - 0.6 - 0.3 * drug + rng.normal(0, 0.6, n)).round(2)
trial["response"] = (trial.change <= -0.5).astype(int)
trial["episodes"] = rng.poisson(np.exp(0.5 * severity - 0.2 * drug) * rng.gamma(2, 0.5, n))
to_rescue = rng.exponential(900 / np.exp(severity - 0.45 * drug))
followed = rng.uniform(300, 730, n)
trial["days"] = np.ceil(np.minimum(to_rescue, followed)).astype(int)
trial["rescue"] = (to_rescue <= followed).astype(int)
print(trial.to_csv(index=False), end="")
