"""Bias and coverage with 30% dropout.

Run `python -m validation.dropout` from the repository's root. It prints a Markdown table.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import robincar as rc

STRATA = ["site", "sex"]
DESIGNS = {
    "simple": rc.Simple(),
    "blocks": rc.PermutedBlock(STRATA),
    "minimization": rc.Minimization(STRATA),
}
VISITS = ["v1", "v2", "v3"]
EFFECT = 0.5


def patients(rng: np.random.Generator, n: int) -> dict[str, Any]:
    """The arms lose different patients: by `w` for one visit, and by the last visit for several."""
    x, w = rng.normal(size=n), rng.uniform(-1.7, 1.7, n)
    site, sex = rng.integers(4, size=n), rng.integers(2, size=n)
    trial, base = (
        {"x": x, "w": w, "site": site, "sex": sex},
        0.6 * x + 0.4 * np.sin(2 * site) + 0.4 * sex,
    )
    for arm, sign in enumerate((-0.3, 1)):
        y = base + 0.8 * w + EFFECT * arm + rng.normal(size=n)
        trial[f"y{arm}"] = np.where(rng.random(n) < expit(0.9 - 0.8 * sign * w), y, np.nan)
        level, stays = rng.normal(size=n), np.ones(n, bool)
        for visit, name in enumerate(VISITS, 1):
            y = base + level + EFFECT * arm * visit / 3 + 0.7 * rng.normal(size=n)
            trial[f"{name}{arm}"] = np.where(stays, y, np.nan)
            stays &= rng.random(n) < expit(2 - 0.6 * sign * y - 0.2 * x)
    return trial


def by_visit(trial: dict[str, Any], **options: Any) -> rc.Contrast:
    n = len(trial["x"])
    rows = {name: np.tile(trial[name], 3) for name in ("x", "arm", *STRATA)}
    rows |= {"id": np.tile(np.arange(n), 3), "visit": np.repeat([1, 2, 3], n)}
    rows["y"] = np.concatenate([trial[name] for name in VISITS])
    return (
        rc.repeated(rows, outcome="y", visit="visit", subject="id", covariates="x", **options)
        .at(3)
        .contrast()
    )


def analyses(design: rc.Design) -> dict[str, Callable[[Any], rc.Contrast]]:
    shared: dict[str, Any] = {"treatment": "arm", "design": design}

    def glm(formula: str, missing: str, model: str | None, trial: Any) -> rc.Contrast:
        return rc.glm(trial, formula, missing=missing, missing_model=model, **shared).contrast()

    right, wrong = "y ~ arm * (x + w)", "y ~ arm * x"
    return {
        "Complete cases": partial(glm, wrong, "drop", None),
        "Weighted": partial(glm, right, "weight", None),
        "Wrong outcome model": partial(glm, wrong, "weight", "~ arm * w"),
        "Wrong weights": partial(glm, "y ~ arm + x + w", "weight", "~ arm + x"),
        "Last visit's complete cases": partial(glm, "v3 ~ arm * x", "drop", None),
        "Repeated": partial(by_visit, **shared),
        "Repeated, shared": partial(by_visit, shared=True, **shared),
    }


def study(design: rc.Design, n: int, replicates: int, n_jobs: int) -> pd.DataFrame:
    simulation = rc.simulate(
        patients,
        design,
        analyses(design),
        n=n,
        outcomes={arm: [f"{name}{arm}" for name in ("y", *VISITS)] for arm in (0, 1)},
        outcome=["y", *VISITS],
        truth=EFFECT,
        replicates=replicates,
        seed=n,
        n_jobs=n_jobs,
    )
    return simulation.table().droplevel("contrast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = list(analyses(rc.Simple()))
    print(f"| Trial | {' | '.join(names)} |\n{'|---' * (len(names) + 1)}|")
    for n in (100, 600):
        for name, design in DESIGNS.items():
            table = study(design, n, options.replicates, options.jobs)
            cells = (
                f"{row.bias:+.2f}, {100 * row.coverage:.1f}"
                + (f" ({row.failed:.0f} refused)" if row.failed else "")
                for row in table.itertuples()
            )
            print(f"| {name}, n = {n} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
