"""Record R's answers for the grid, so that tests/ checks parity without R.

Run `python -m validation.record` from the repository's root.
"""

import json
import warnings

import numpy as np
import pandas as pd

from robincar._r.means import estimates_of
from robincar._r.session import versions

from .grid import CASES, DATA


def simulated_trial(arms: int) -> pd.DataFrame:
    rng = np.random.default_rng(arms)
    n = 180 * arms
    shares = np.array([2.0] + [3.0] * (arms - 1))
    arm = rng.choice(arms, n, p=shares / shares.sum())
    site, sex = rng.integers(3, size=n), rng.integers(2, size=n)
    x1, x2, w = rng.uniform(-1, 1, n), rng.uniform(-1, 1, n), rng.gamma(4, 0.5, n)
    signal = 0.2 * arm + (0.8 - 0.3 * arm) * x1 + x2**2 - 0.5 * x2 + 0.4 * site - 0.5 * sex
    columns = {
        "arm": np.array(list("ABCD"))[arm],
        "site": np.array(list("abc"))[site],
        "sex": np.array(["f", "m"])[sex],
        "grade": rng.choice(["high", "low", "mid"], n),
        "dose": rng.integers(1, 5, n),
        "x1": x1,
        "x2": x2,
        "w": w,
        "y": 2 * signal + np.log(w) + rng.normal(size=n),
        "binary": rng.binomial(1, 1 / (1 + np.exp(0.8 - signal))),
        "mild": rng.binomial(1, 0.3 + 0.04 * signal),
        "count": rng.poisson(np.exp(1 + 0.4 * signal) * rng.gamma(3, 1 / 3, n)),
        "positive": rng.gamma(12, np.exp(0.15 * signal) / 6),
    }
    return pd.DataFrame(columns).round(3)


def main() -> None:
    warnings.simplefilter("ignore")
    for arms in (2, 3, 4):
        path = DATA / f"trial_{arms}_arms.csv"
        if not path.exists():
            simulated_trial(arms).to_csv(path, index=False)
    lines = []
    for case in CASES:
        estimate, vcov = estimates_of(case.check().r)
        answer = json.dumps({"estimate": estimate.tolist(), "vcov": vcov.tolist()})
        lines.append(f"{json.dumps(case.name)}: {answer}")
    answers = ",\n".join(lines)
    text = f'{{"versions": {json.dumps(versions())}, "answers": {{\n{answers}\n}}}}\n'
    (DATA / "r_answers.json").write_text(text)


if __name__ == "__main__":
    main()
